//! Coordinate systems in well-known text: WKT1, ESRI's dialect of it, and WKT2.

mod conversion;
mod syntax;

use super::description::{Datum, Method, is_near};
use super::{Crs, identify};
use crate::error::{Result, fail};
use crate::text::quoted;
use syntax::Node;

const GEOGRAPHIC: &[&str] =
    &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "GEODCRS", "GEODETICCRS", "BASEGEOGCRS", "BASEGEODCRS"];
const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];
const COMPOUND: &[&str] = &["COMPD_CS", "COMPOUNDCRS"];
const LOCAL: &[&str] = &["LOCAL_CS", "ENGCRS", "ENGINEERINGCRS"];
const UNITS: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];

pub(super) fn read(text: &str) -> Result<Crs> {
    system(&Node::parse(text)?, Vec::new())
}

/// `shift` is the datum shift that an enclosing `BOUNDCRS` gives.
fn system(node: &Node, shift: Vec<f64>) -> Result<Crs> {
    if let Some(crs) = listed(node) {
        return Ok(crs);
    }
    let is_geocentric = node.child(&["CS"]).is_some_and(|axes| axes.name().eq_ignore_ascii_case("cartesian"));
    // A rotated pole is a geographic system with a conversion of its own.
    if node.is(GEOGRAPHIC) && !is_geocentric && node.child(&["DERIVINGCONVERSION"]).is_none() {
        datum(node, shift)?.geographic(degrees_per_unit(node)?.unwrap_or(1.0))
    } else if node.is(PROJECTED) {
        let base = node.part(GEOGRAPHIC)?;
        let metres = unit(node)?.unwrap_or(1.0);
        let (method, parameters) = conversion::read(node, degrees_per_unit(base)?.unwrap_or(1.0), metres)?;
        match &method {
            // We cannot convert it, but with its code it is known to match data in the same system.
            Method::Other(name) if identify::key(name) == "newzealandmapgrid" && metres == 1.0 => {
                Crs::epsg(27200)
            }
            _ => datum(base, shift)?.projected(node.name(), &method, parameters, metres),
        }
    } else if node.is(COMPOUND) || node.is(&["SOURCECRS"]) {
        system(node.part(&[PROJECTED, GEOGRAPHIC, COMPOUND, LOCAL, &["BOUNDCRS"]].concat())?, shift)
    } else if node.is(&["BOUNDCRS"]) {
        system(node.part(&["SOURCECRS"])?, bound_shift(node)?)
    } else if node.is(LOCAL) {
        Crs::unimplemented("local grid")
    } else {
        fail!(
            Coordinates,
            "{} is not a map's coordinate system; reproject the file to EPSG:4326 in a GIS",
            quoted(node.name())
        )
    }
}

/// The system whose EPSG code the node gives, if the catalogue has it.
fn listed(node: &Node) -> Option<Crs> {
    let authority = node.all(&["AUTHORITY", "ID"]).find(|id| id.name().eq_ignore_ascii_case("EPSG"))?;
    // With a malformed code, the definition beside it still serves.
    Crs::known(authority.values.get(1)?.parse().ok()?)
}

/// The size of a node's unit, in metres or radians. WKT2 may give it with each axis.
fn unit(node: &Node) -> Result<Option<f64>> {
    node.child(UNITS).or_else(|| node.child(&["AXIS"])?.child(UNITS)).map(|unit| unit.number(1)).transpose()
}

fn degrees_per_unit(node: &Node) -> Result<Option<f64>> {
    Ok(unit(node)?.map(f64::to_degrees).map(|degrees| if is_near(degrees, 1.0) { 1.0 } else { degrees }))
}

fn datum(geographic: &Node, mut shift: Vec<f64>) -> Result<Datum> {
    let frame = geographic.part(&["DATUM", "GEODETICDATUM", "TRF", "ENSEMBLE"])?;
    let ellipsoid = frame.part(&["SPHEROID", "ELLIPSOID"])?;
    let prime_meridian = match geographic.child(&["PRIMEM", "PRIMEMERIDIAN"]) {
        // WKT1 has it in degrees, whatever the system's unit.
        Some(meridian) if geographic.is(&["GEOGCS"]) => meridian.number(1)?,
        Some(meridian) => {
            meridian.number(1)? * degrees_per_unit(meridian)?.or(degrees_per_unit(geographic)?).unwrap_or(1.0)
        }
        None => 0.0,
    };
    if let Some(helmert) = frame.child(&["TOWGS84"]) {
        let count = if helmert.values.len() > 3 { 7 } else { 3 };
        shift = (0..count).map(|index| helmert.number(index)).collect::<Result<_>>()?;
    }
    let mut datum = Datum {
        base: None,
        radius: ellipsoid.number(1)? * unit(ellipsoid)?.unwrap_or(1.0),
        inverse_flattening: ellipsoid.number(2)?,
        prime_meridian,
        shift,
    };
    datum.base = listed(geographic)
        .filter(|base| base.is_geographic())
        .or_else(|| identify::geographic([frame.name(), geographic.name()], &datum));
    Ok(datum)
}

/// Helmert's parameters in a `BOUNDCRS`, or none if it uses a grid file or leads elsewhere than to WGS84.
fn bound_shift(bound: &Node) -> Result<Vec<f64>> {
    let transformation = bound.part(&["ABRIDGEDTRANSFORMATION"])?;
    let to_wgs84 =
        bound.part(&["TARGETCRS"])?.children.iter().any(|target| identify::key(target.name()) == "wgs84");
    let numbers = transformation.all(&["PARAMETER"]).map(|parameter| parameter.number(1));
    let mut shift: Vec<f64> = numbers.collect::<Result<_>>()?;
    let turns_frame = identify::key(transformation.part(&["METHOD"])?.name()).starts_with("coordinateframe");
    match &mut shift[..] {
        [_, _, _] if to_wgs84 => {}
        [_, _, _, x, y, z, scale] if to_wgs84 => {
            // PROJ turns the point rather than the frame, and takes the scale in parts per million.
            [x, y, z].into_iter().for_each(|angle| *angle *= if turns_frame { -1.0 } else { 1.0 });
            *scale = (*scale - 1.0) * 1e6;
        }
        _ => shift.clear(),
    }
    Ok(shift)
}
