//! Coordinate columns, reference systems, and the plane that a model works in.

mod catalogue;
mod converter;
mod corrections;
mod crs;
mod description;
mod geokeys;
mod identify;
mod names;
mod prj;
mod projection;
mod stereographic;
mod wkt;

pub use converter::Converter;
pub use crs::{Crs, CrsChoice};
pub(crate) use geokeys::GeoKeys;
pub use names::find_coordinates;
pub(crate) use names::{declared_crs, find_pair};
pub(crate) use prj::read_prj;
pub use projection::Projection;

/// The same meridian, within 180° of `centre`. A longitude already there is returned exactly.
pub(crate) fn near(longitude: f64, centre: f64) -> f64 {
    if (longitude - centre).abs() <= 180.0 {
        longitude
    } else {
        longitude - 360.0 * ((longitude - centre) / 360.0).round()
    }
}
