//! From the user's coordinates to the plane of a model.

mod choice;
mod distortion;
mod incoming;
mod order;
mod outline;

use serde::{Deserialize, Serialize};

use super::stereographic::Stereographic;
use super::{Crs, near};
use crate::Table;
use crate::error::{Result, fail};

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
    /// The ratio of the map's longest scale to its shortest, less 1, at the worst site.
    #[serde(default)]
    elongation: f64,
    /// For a projected system, the centre of the sites in WGS84.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    centre: Option<[f64; 2]>,
    /// Columns are in the user's order, whatever their names say.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    keeps_order: bool,
    /// Those columns were a geometry, whose positions have the latitude or y first.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    swaps_geometry: bool,
    /// The fitted file stated this system but the user overruled it, so such files are taken to be in `crs`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    overruled: Option<Crs>,
}

impl Projection {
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

    /// The largest relative error of local distances at the data. It is 0 if the system is not known, or
    /// if a note says that it could not be measured.
    pub fn distortion(&self) -> f64 {
        self.distortion
    }

    /// The anisotropy that the map itself adds: the ratio of its longest scale to its shortest, at the site
    /// where that is largest. It is 1 for a map that preserves angles, or that was not measured.
    pub fn axis_ratio(&self) -> f64 {
        1.0 + self.elongation
    }

    /// Whether distances or the axis ratio are off by more than 5%, which deserves a warning.
    pub fn is_distorted(&self) -> bool {
        self.distortion.max(self.elongation) > TOLERABLE_DISTORTION
    }

    /// What was assumed in choosing, in words for the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The projection in words.
    pub fn description(&self) -> String {
        let site = |centre| {
            let percent = (1e4 * self.distortion).ceil() / 100.0;
            format!("centred on {}; distances within {percent:.2}%", compass(centre))
        };
        match (self.stereographic, self.crs) {
            (Some(plane), _) => {
                format!("longitude and latitude projected to km (stereographic, {})", site(plane.centre))
            }
            (None, Some(crs)) => match self.centre {
                Some(centre) => format!("planar as given, in {} ({crs}; sites {})", crs.unit(), site(centre)),
                None => format!("planar as given, in {} ({crs})", crs.unit()),
            },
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

    /// The area, in the square of the plane's [unit](Self::unit), of a unit square of the user's coordinates about this
    /// point. It is 1 unless those are degrees.
    pub fn area_of_unit_square(&self, [_, latitude]: [f64; 2]) -> f64 {
        if self.is_geographic() { super::stereographic::square_degree(latitude) } else { 1.0 }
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

    /// Whether a reader of the first version of saved fits would refuse or misread this projection.
    pub(crate) fn needs_second_version(&self) -> bool {
        self.keeps_order || self.crs.is_some_and(|crs| !crs.is_as_first_released())
    }
}

/// A place as in `10.56 E, 50.55 N`, in which swapped coordinates are easy to see.
fn compass([longitude, latitude]: [f64; 2]) -> String {
    let longitude = near(longitude, 0.0);
    let (east, north) = (if longitude < 0.0 { 'W' } else { 'E' }, if latitude < 0.0 { 'S' } else { 'N' });
    format!("{:.2} {east}, {:.2} {north}", longitude.abs(), latitude.abs())
}

fn resolve(table: &Table, columns: &[impl AsRef<str>]) -> Result<Vec<String>> {
    columns.iter().map(|name| Ok(table.names()[table.column(name.as_ref())?].clone())).collect()
}

fn are_degrees([longitude, latitude]: [f64; 2]) -> bool {
    longitude.abs() <= 360.0 && latitude.abs() <= 90.0
}

fn check_degrees([longitude, latitude]: [f64; 2], place: impl Fn() -> String) -> Result<()> {
    if are_degrees([longitude, latitude]) {
        return Ok(());
    }
    let remedy = if are_degrees([latitude, longitude]) {
        format!(
            "the two may be swapped: name the true longitude first in --coords, and add {}",
            order::KEEP_ORDER
        )
    } else {
        "correct the value, or if the coordinates are not degrees, set --crs to their EPSG code or to `none`"
            .into()
    };
    fail!(
        Coordinates,
        "{}: longitude {longitude}, latitude {latitude} is not on the globe; {remedy}",
        place()
    )
}
