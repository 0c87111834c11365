//! `.prj` files, which beside an ASCII grid may still be in ArcInfo's form of keywords and values.

use super::Crs;
use super::description::{Datum, Method, Parameters, US_FOOT};
use crate::error::{Result, fail};
use crate::text::{quoted, trim};

/// The system in a `.prj` file, unless that is empty or says that the system is unknown.
pub(crate) fn read_prj(text: &str) -> Result<Option<Crs>> {
    let text = trim(text);
    let upper = text.to_uppercase();
    // GDAL writes a local grid where it knows no better.
    if text.is_empty() || upper.starts_with("LOCAL_CS") {
        Ok(None)
    } else if upper.starts_with("PROJECTION") {
        arc_info(&upper)
    } else {
        Crs::from_wkt(text).map(Some)
    }
}

fn arc_info(text: &str) -> Result<Option<Crs>> {
    let (head, tail) = text.split_once("PARAMETERS").unwrap_or((text, ""));
    let field = |key: &str| head.lines().find_map(|line| line.trim().strip_prefix(key)).map(str::trim);
    let number = |key: &str| field(key).map_or(Ok(0.0), sexagesimal);
    let name = field("PROJECTION").unwrap_or("");
    let other = || Crs::unimplemented(&format!("ArcInfo {name}")).map(Some);
    let code = match (field("DATUM"), field("SPHEROID")) {
        _ if name == "UNKNOWN" => return Ok(None),
        (Some("WGS84"), _) | (None, Some("WGS84") | None) => 4326,
        (Some("NAD83"), _) | (None, Some("GRS80" | "GRS1980")) => 4269,
        (Some("NAD27"), _) => 4267,
        _ => return other(),
    };
    let datum = Datum { base: Crs::known(code), ..Datum::default() };
    let unit = match field("UNITS") {
        Some("DD") | None if name == "GEOGRAPHIC" => return datum.geographic(1.0).map(Some),
        Some("METERS") | None => 1.0,
        Some("FEET") => US_FOOT,
        Some(_) => return other(),
    };
    let lines =
        tail.lines().filter_map(|line| line.split("/*").next()).filter(|line| !line.trim().is_empty());
    let listed: Vec<Option<f64>> = lines.map(|line| sexagesimal(line).map(Some)).collect::<Result<_>>()?;
    let none = Parameters::default();
    let (method, parameters) = match (name, &listed[..]) {
        _ if number("XSHIFT")? != 0.0 || number("YSHIFT")? != 0.0 => return other(),
        ("UTM", []) if number("ZONE")? != 0.0 => (Method::Plain("tmerc"), Parameters::utm(number("ZONE")?)),
        ("TRANSVERSE", &[scale, longitude, latitude, false_easting, false_northing]) => (
            Method::Plain("tmerc"),
            Parameters { scale, longitude, latitude, false_easting, false_northing, ..none },
        ),
        (
            "ALBERS" | "LAMBERT",
            &[first_parallel, second_parallel, longitude, latitude, false_easting, false_northing],
        ) => (
            if name == "ALBERS" { Method::Plain("aea") } else { Method::LambertConic },
            Parameters {
                first_parallel,
                second_parallel,
                longitude,
                latitude,
                false_easting,
                false_northing,
                ..none
            },
        ),
        _ => return other(),
    };
    datum.projected(name, &method, parameters, unit).map(Some)
}

/// A number, or degrees, minutes and seconds.
fn sexagesimal(text: &str) -> Result<f64> {
    let parts: std::result::Result<Vec<f64>, _> = text.split_whitespace().map(str::parse).collect();
    match parts.as_deref() {
        Ok(&[number]) => Ok(number),
        Ok(&[degrees, minutes, seconds]) => {
            Ok((degrees.abs() + minutes / 60.0 + seconds / 3600.0).copysign(degrees))
        }
        _ => fail!(Format, "{} is not a number or an angle; export the raster again", quoted(text)),
    }
}
