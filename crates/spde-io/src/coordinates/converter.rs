//! Conversion of points between coordinate systems.

use proj4rs::Proj;

use super::{Crs, near};
use crate::error::Result;

/// Converts points from one system to another. Datums are shifted without grid files, which is good to
/// between one metre and some tens of metres, unless [`Crs::caveat`] says otherwise.
#[derive(Debug)]
pub struct Converter(Option<Box<[Proj; 2]>>);

impl Converter {
    /// Prepares a conversion. If either system is `None`, or they are equal, points pass unchanged.
    ///
    /// # Errors
    /// If a system uses a map projection that is not implemented.
    pub fn new(from: Option<Crs>, to: Option<Crs>) -> Result<Self> {
        match from.zip(to) {
            Some((from, to)) if from != to => Ok(Self(Some(Box::new([from.build()?, to.build()?])))),
            _ => Ok(Self(None)),
        }
    }

    /// The converted point, or `None` if it is missing or outside a system's domain.
    pub fn convert(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let finite = |point: [f64; 2]| point.iter().all(|value| value.is_finite()).then_some(point);
        let [x, y] = finite(point)?;
        let Some([from, to]) = self.0.as_deref() else { return Some(point) };
        let (x, y) = if from.is_latlong() { (near(x, 0.0).to_radians(), y.to_radians()) } else { (x, y) };
        let (x, y) = proj4rs::adaptors::transform_xy(from, to, x, y).ok()?;
        finite(if to.is_latlong() { [near(x.to_degrees(), 0.0), y.to_degrees()] } else { [x, y] })
    }
}
