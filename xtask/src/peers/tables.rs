//! The real tables of the scoreboard: all that have one continuous response at places on a plane.

use super::Result;
use crate::reproduce::DataFolder;

const EARTH_RADIUS: f64 = 6371.0;

/// x, y, the response, and then the covariates.
pub(super) struct Prepared {
    pub(super) columns: Vec<Vec<f64>>,
}

impl Prepared {
    fn new(place: [Vec<f64>; 2], others: impl IntoIterator<Item = Vec<f64>>) -> Self {
        Self { columns: place.into_iter().chain(others).collect() }
    }

    pub(super) fn len(&self) -> usize {
        self.columns[0].len()
    }
}

type Preparation = fn(&mut DataFolder) -> Result<Prepared>;

/// From the smallest up.
pub(super) const TABLES: [(&str, Preparation); 10] = [
    ("Paraná rainfall", |data| plain(data, "parana.csv", "rainfall")),
    ("Meuse zinc", meuse),
    ("Colorado precipitation, 1981", colorado),
    ("Norwegian precipitation", norway),
    ("Aral Sea chlorophyll", |data| plain(data, "aral.csv", "chl")),
    ("US anomalies, April 1948", april),
    ("US precipitation, 1981", |data| precipitation(data, "us_precip_1981.csv")),
    ("US precipitation, 1962", |data| precipitation(data, "us_precip_1962.csv")),
    ("California house values", california),
    ("Lucas County house prices", lucas),
];

fn each(values: &[f64], function: impl Fn(f64) -> f64) -> Vec<f64> {
    values.iter().copied().map(function).collect()
}

/// Lambert's equal-area projection about the mean position, in km. Both tools get the same plane.
fn on_plane(lon: &[f64], lat: &[f64]) -> [Vec<f64>; 2] {
    let [middle, level] =
        [lon, lat].map(|angles| (angles.iter().sum::<f64>() / angles.len() as f64).to_radians());
    let project = |(lon, lat): (&f64, &f64)| {
        let ((east, ahead), (north, radius)) =
            ((lon.to_radians() - middle).sin_cos(), lat.to_radians().sin_cos());
        let scale = EARTH_RADIUS * (2.0 / (1.0 + level.sin() * north + level.cos() * radius * ahead)).sqrt();
        (scale * radius * east, scale * (level.cos() * north - level.sin() * radius * ahead))
    };
    <(Vec<f64>, Vec<f64>)>::into(lon.iter().zip(lat).map(project).unzip())
}

fn plain(data: &mut DataFolder, file: &str, response: &str) -> Result<Prepared> {
    let [x, y, values] = data.columns(file, ["x", "y", response])?;
    Ok(Prepared::new([x, y], [values]))
}

fn meuse(data: &mut DataFolder) -> Result<Prepared> {
    let [x, y, zinc, distance] = data.columns("meuse.csv", ["x", "y", "zinc", "dist"])?;
    Ok(Prepared::new([x, y], [each(&zinc, f64::ln), each(&distance, f64::sqrt)]))
}

fn norway(data: &mut DataFolder) -> Result<Prepared> {
    let [x, y, rain, height] = data.columns("norway_precip.csv", ["x", "y", "precip", "elevation"])?;
    Ok(Prepared::new([x, y], [each(&rain, |millimetres| millimetres / 1000.0), height]))
}

fn colorado(data: &mut DataFolder) -> Result<Prepared> {
    let [year, all @ ..] =
        data.columns("colorado_precip_1971_1985.csv", ["year", "lon", "lat", "precip", "elevation"])?;
    let in_year = |column: Vec<f64>| {
        column.into_iter().zip(&year).filter(|(_, year)| **year == 1981.0).map(|pair| pair.0)
    };
    let [lon, lat, rain, height] = all.map(|column| Vec::from_iter(in_year(column)));
    Ok(Prepared::new(on_plane(&lon, &lat), [each(&rain, f64::ln), height]))
}

fn april(data: &mut DataFolder) -> Result<Prepared> {
    let [lon, lat, anomaly] = data.columns("us_april_1948.csv", ["lon", "lat", "anomaly"])?;
    Ok(Prepared::new(on_plane(&lon, &lat), [anomaly]))
}

fn precipitation(data: &mut DataFolder, file: &str) -> Result<Prepared> {
    let [lon, lat, rain, height] = data.columns(file, ["lon", "lat", "precip", "elevation"])?;
    Ok(Prepared::new(on_plane(&lon, &lat), [each(&rain, f64::ln), height]))
}

fn california(data: &mut DataFolder) -> Result<Prepared> {
    let [lon, lat, value, income] =
        data.columns("california_housing.csv", ["lon", "lat", "median_house_value", "median_income"])?;
    Ok(Prepared::new(on_plane(&lon, &lat), [value, income].map(|column| each(&column, f64::ln))))
}

fn lucas(data: &mut DataFolder) -> Result<Prepared> {
    let [x, y, price, living, lot, age, year] =
        data.columns("lucas_houses.csv", ["x", "y", "price", "TLA", "lotsize", "age", "syear"])?;
    let logs = [price, living, lot].map(|column| each(&column, f64::ln));
    Ok(Prepared::new([x, y], logs.into_iter().chain([each(&age, |age| age * age), age, year])))
}
