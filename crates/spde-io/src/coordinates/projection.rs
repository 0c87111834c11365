//! From the user's coordinates to the plane of a model.

use serde::{Deserialize, Serialize};

use super::names::{Axis, axis, declared_crs, find_coordinates};
use super::stereographic::Stereographic;
use super::{Converter, Crs, CrsChoice, near};
use crate::error::{Result, fail};
use crate::text::quoted;
use crate::{Boundary, Table};

const TOLERABLE_DISTORTION: f64 = 0.05;

/// The map from the user's coordinates to the plane in which a model measures distance.
///
/// Longitude and latitude are projected to km, conformally and with north up at the centre of the data.
/// Anything else is planar as given. All parameters are stored, so a saved projection never changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Projection {
    columns: Vec<String>,
    crs: Option<Crs>,
    stereographic: Option<Stereographic>,
    /// The user's longitudes run from 0 to 360.
    positive_longitudes: bool,
    distortion: f64,
    #[serde(default)]
    notes: Vec<String>,
}

impl Projection {
    /// Chooses the projection for one to three columns of a table. Columns named as latitude and longitude
    /// are put in the other order; see [`Projection::columns`].
    ///
    /// # Errors
    /// If a column is absent, repeated or not numeric, a longitude or latitude is out of range, or `crs`
    /// does not suit the columns.
    pub fn choose(table: &Table, columns: &[impl AsRef<str>], crs: CrsChoice) -> Result<Self> {
        let mut columns = resolve(table, columns)?;
        if !(1..=3).contains(&columns.len())
            || (1..columns.len()).any(|at| columns[..at].contains(&columns[at]))
        {
            fail!(Setting, "--coords takes one to three different columns");
        }
        let mut notes = Vec::new();
        if crs != CrsChoice::Planar && put_longitude_first(&mut columns) {
            notes.push(format!(
                "took {} as the first coordinate, since it is the longitude",
                quoted(&columns[0])
            ));
        }
        let declared = declared_crs(table, &columns);
        let system = match crs {
            CrsChoice::Auto => declared,
            CrsChoice::Planar => None,
            CrsChoice::Epsg(crs) if columns.len() == 1 => {
                fail!(Setting, "--crs {crs} needs two coordinates; see --coords")
            }
            CrsChoice::Epsg(crs) => Some(crs),
        };
        let values = columns.iter().map(|name| table.numbers(name)).collect::<Result<Vec<_>>>()?;
        let mut projection = Self {
            columns,
            crs: system,
            stereographic: None,
            positive_longitudes: false,
            distortion: 0.0,
            notes,
        };
        if let [x, y, ..] = &values[..] {
            let (rows, points): (Vec<usize>, Vec<[f64; 2]>) = (0..table.len())
                .map(|row| (row, [x[row], y[row]]))
                .filter(|(_, [x, y])| !x.is_nan() && !y.is_nan())
                .unzip();
            if system.is_some_and(Crs::is_geographic) {
                rows.iter()
                    .zip(&points)
                    .try_for_each(|(&row, &point)| check_degrees(point, || table.place(row)))?;
                projection.centre_on(&points)?;
            } else if crs != CrsChoice::Planar {
                projection.check_planar(&points, declared)?;
            }
        }
        if let Some(third) = projection.columns.get(2) {
            let unit = projection.unit().unwrap_or("the unit of the others");
            projection.notes.push(format!(
                "{} is a third coordinate, taken to be in {unit}; --coords chooses others",
                quoted(third)
            ));
        }
        Ok(projection)
    }

    fn centre_on(&mut self, points: &[[f64; 2]]) -> Result<()> {
        if points.is_empty() {
            fail!(Value, "the table has no rows with both a longitude and a latitude");
        }
        let mut plane = Stereographic::centred_on(points);
        self.positive_longitudes =
            points.iter().any(|point| point[0] > 180.0) && points.iter().all(|point| point[0] >= 0.0);
        plane.centre[0] = self.conventional(plane.centre[0]);
        self.distortion = points.iter().map(|&point| (plane.scale_at(point) - 1.0).abs()).fold(0.0, f64::max);
        self.stereographic = Some(plane);
        Ok(())
    }

    fn check_planar(&mut self, points: &[[f64; 2]], declared: Option<Crs>) -> Result<()> {
        let could_be_degrees = !points.is_empty() && points.iter().all(|&point| are_degrees(point));
        let names = format!("{} and {}", quoted(&self.columns[0]), quoted(&self.columns[1]));
        match self.crs {
            Some(crs) if could_be_degrees && declared.is_some_and(Crs::is_geographic) => fail!(
                Coordinates,
                "{names} hold degrees, but {crs} is in {}; --crs states the system that the data are in, so leave it out",
                crs.unit()
            ),
            _ if could_be_degrees => self.notes.push(format!(
                "{names} were taken as planar; if they are longitude and latitude, set --crs EPSG:4326"
            )),
            Some(crs) if crs.is_mercator() => {
                // A Mercator map stretches by 1 / cos(latitude).
                let to_degrees = Converter::new(Some(crs), Some(Crs::WGS84))?;
                let scale = |&[x, y]: &[f64; 2]| {
                    let (a, b) = (to_degrees.convert([x, y])?, to_degrees.convert([x, y + 100.0])?);
                    let [east, north] = Stereographic { centre: a, scale: 1.0 }.forward(b);
                    Some(0.1 / east.hypot(north))
                };
                let errors = points.iter().filter_map(scale).map(|scale| (scale - 1.0).abs());
                self.distortion = errors.filter(|error| error.is_finite()).fold(0.0, f64::max);
                self.notes.push(format!(
                    "{crs} is a Mercator projection, whose distances are off by up to {:.0}% here; give longitude and latitude instead",
                    100.0 * self.distortion
                ));
            }
            _ => {}
        }
        Ok(())
    }

    /// The coordinate columns of the fitted table, longitude or x first.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The user's system, if known. Longitude and latitude with no stated system count as WGS84.
    pub fn crs(&self) -> Option<Crs> {
        self.crs
    }

    /// Whether the user's coordinates are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.stereographic.is_some()
    }

    /// The unit of distance on the plane, if known.
    pub fn unit(&self) -> Option<&'static str> {
        if self.is_geographic() { Some("km") } else { self.crs.map(Crs::unit) }
    }

    /// The largest relative error of local distances at the data. It is measured for longitude and latitude
    /// and for Mercator systems, and is 0 otherwise.
    pub fn distortion(&self) -> f64 {
        self.distortion
    }

    /// Whether the distortion exceeds 5%, which deserves a warning.
    pub fn is_distorted(&self) -> bool {
        self.distortion > TOLERABLE_DISTORTION
    }

    /// What was assumed in choosing, in words for the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The projection in words.
    pub fn description(&self) -> String {
        match (self.stereographic, self.crs) {
            (Some(Stereographic { centre: [longitude, latitude], .. }), _) => format!(
                "longitude and latitude projected to km (stereographic, centred on {longitude:.2}, {latitude:.2}; distances within {:.2}%)",
                (1e4 * self.distortion).ceil() / 100.0
            ),
            (None, Some(crs)) => format!("planar as given, in {} ({crs})", crs.unit()),
            (None, None) => "planar as given".to_owned(),
        }
    }

    /// A point in the user's system, on the plane.
    pub fn forward(&self, point: [f64; 2]) -> [f64; 2] {
        self.stereographic.map_or(point, |plane| plane.forward(point))
    }

    /// A point on the plane, in the user's system and convention for longitude.
    pub fn inverse(&self, point: [f64; 2]) -> [f64; 2] {
        self.stereographic.map_or(point, |plane| {
            let [longitude, latitude] = plane.inverse(point);
            [self.conventional(longitude), latitude]
        })
    }

    fn conventional(&self, longitude: f64) -> f64 {
        near(longitude, if self.positive_longitudes { 180.0 } else { 0.0 })
    }

    /// The lower and upper corners, in the user's system, of the box round points on the plane. Across the
    /// date line, longitudes run on past ±180 so that the box stays small.
    pub fn bounds(&self, points: impl IntoIterator<Item = [f64; 2]>) -> [[f64; 2]; 2] {
        points.into_iter().fold([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]], |[low, high], point| {
            let [x, y] = self.stereographic.map_or(point, |plane| plane.inverse(point));
            [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
        })
    }

    /// The coordinate columns of a new table: those with the fitted names, else the usual ones.
    ///
    /// # Errors
    /// If there are none, or they are not of the fitted kind.
    pub fn find_columns(&self, table: &Table) -> Result<Vec<String>> {
        resolve(table, &self.columns).or_else(|error| match find_coordinates(table, None) {
            Ok(found) if found.len() == self.columns.len() && found.len() > 1 => {
                let comparable = declared_crs(table, &found).is_some() || !self.is_geographic();
                if comparable { Ok(found) } else { Err(error) }
            }
            _ => Err(error),
        })
    }

    /// The given rows of a table on the plane, one vector for each coordinate; NaN stays NaN. Columns that
    /// declare another system than the fitted ones (GeoJSON, or `lon` and `lat`) are converted.
    ///
    /// # Errors
    /// If a column is absent or not numeric, a point is out of range, or the systems cannot be related.
    pub fn project(
        &self,
        table: &Table,
        columns: &[impl AsRef<str>],
        rows: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let mut columns = resolve(table, columns)?;
        if columns.len() != self.columns.len() {
            fail!(
                Coordinates,
                "the fit has {} coordinates, but {} were named",
                self.columns.len(),
                columns.len()
            );
        }
        if rows.iter().any(|&row| row >= table.len()) {
            fail!(Misuse, "a row to project is beyond the table's {} rows", table.len());
        }
        if self.crs.is_some() {
            put_longitude_first(&mut columns);
        }
        let select =
            |name: &String| table.numbers(name).map(|all| rows.iter().map(|&row| all[row]).collect());
        let mut values: Vec<Vec<f64>> = columns.iter().map(select).collect::<Result<_>>()?;
        if let [x, y, ..] = &mut values[..] {
            let declared = declared_crs(table, &columns);
            let stated = declared.filter(|&crs| crs != Crs::WGS84);
            let same_names =
                columns.iter().zip(&self.columns).all(|(new, old)| new.eq_ignore_ascii_case(old));
            let converter = self.converter(stated, declared.is_some() && !same_names)?;
            for (index, &row) in rows.iter().enumerate() {
                [x[index], y[index]] = match [x[index], y[index]] {
                    point if point.iter().any(|value| value.is_nan()) => [f64::NAN; 2],
                    point => self.checked_forward(&converter, point, || table.place(row))?,
                };
            }
        }
        Ok(values)
    }

    /// A boundary's rings on the plane, converted from the system that it declares or implies.
    ///
    /// # Errors
    /// If a vertex is out of range, or the systems cannot be related.
    pub fn project_boundary(&self, boundary: &Boundary) -> Result<Vec<Vec<[f64; 2]>>> {
        // GeoJSON is often used for planar coordinates, without saying so.
        let converter = self.converter(boundary.crs, boundary.in_degrees && self.crs.is_some())?;
        let project = |(ring, number): (&Vec<[f64; 2]>, usize)| {
            let place = || format!("ring {number} of the boundary");
            ring.iter().map(|&point| self.checked_forward(&converter, point, place)).collect()
        };
        boundary.rings.iter().zip(1..).map(project).collect()
    }

    /// From a stated system, or from degrees of no stated datum, which are taken to be the fit's own.
    fn converter(&self, stated: Option<Crs>, in_degrees: bool) -> Result<Converter> {
        let from = stated.or((in_degrees && !self.is_geographic()).then_some(Crs::WGS84));
        let fitted_degrees = axis(&self.columns[0]) == Some(Axis::Longitude);
        if from.is_some_and(Crs::is_geographic) && self.crs.is_none() && !fitted_degrees {
            fail!(
                Coordinates,
                "the file has longitude and latitude, but the fitted coordinates are planar in no stated system; fit with --crs EPSG:n, or use the same coordinates"
            );
        }
        Converter::new(from, self.crs)
    }

    fn checked_forward(
        &self,
        converter: &Converter,
        point: [f64; 2],
        place: impl Fn() -> String,
    ) -> Result<[f64; 2]> {
        let Some(converted) = converter.convert(point) else {
            fail!(
                Coordinates,
                "{}: ({}, {}) cannot be converted to the fit's coordinate system; check the order of the coordinates",
                place(),
                point[0],
                point[1]
            );
        };
        if self.is_geographic() {
            check_degrees(converted, place)?;
        }
        Ok(self.forward(converted))
    }
}

fn resolve(table: &Table, columns: &[impl AsRef<str>]) -> Result<Vec<String>> {
    columns.iter().map(|name| Ok(table.names()[table.column(name.as_ref())?].clone())).collect()
}

fn put_longitude_first(columns: &mut [String]) -> bool {
    let swapped =
        matches!(columns, [a, b, ..] if axis(a) == Some(Axis::Latitude) && axis(b) == Some(Axis::Longitude));
    if swapped {
        columns.swap(0, 1);
    }
    swapped
}

fn are_degrees([longitude, latitude]: [f64; 2]) -> bool {
    longitude.abs() <= 360.0 && latitude.abs() <= 90.0
}

fn check_degrees([longitude, latitude]: [f64; 2], place: impl Fn() -> String) -> Result<()> {
    if are_degrees([longitude, latitude]) {
        return Ok(());
    }
    let remedy = if are_degrees([latitude, longitude]) {
        "the two may be swapped"
    } else {
        "correct the value, or if the coordinates are not degrees, set --crs to their EPSG code or to `none`"
    };
    fail!(
        Coordinates,
        "{}: longitude {longitude}, latitude {latitude} is not on the globe; {remedy}",
        place()
    )
}
