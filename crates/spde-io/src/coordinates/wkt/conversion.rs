//! The names that each dialect gives to projections and their parameters.

use super::syntax::Node;
use super::{degrees_per_unit, unit};
use crate::coordinates::description::{Method, Parameters};
use crate::coordinates::identify::key;
use crate::error::Result;

/// The projection of a projected system, whose angles and lengths default to units of these sizes.
pub(super) fn read(system: &Node, degrees: f64, metres: f64) -> Result<(Method, Parameters)> {
    let conversion = system.child(&["CONVERSION"]).unwrap_or(system);
    let name = conversion.part(&["PROJECTION", "METHOD"])?.name();
    let mut method = method(name);
    let mut found = Parameters::default();
    let mut is_understood = true;
    for parameter in conversion.all(&["PARAMETER"]) {
        let value = parameter.number(1)?;
        let angle = Some(value * degrees_per_unit(parameter)?.unwrap_or(degrees));
        let length = Some(value * unit(parameter)?.unwrap_or(metres));
        let is_krovak = matches!(method, Method::Krovak { .. });
        match key(parameter.name()).replace("centre", "center").as_str() {
            "latitudeoforigin"
            | "latitudeofcenter"
            | "latitudeofnaturalorigin"
            | "latitudeoffalseorigin"
            | "latitudeofprojectioncenter"
            | "centralparallel" => found.latitude = angle,
            "centralmeridian"
            | "longitudeofcenter"
            | "longitudeoforigin"
            | "longitudeofnaturalorigin"
            | "longitudeoffalseorigin"
            | "longitudeofprojectioncenter" => found.longitude = angle,
            "standardparallel1" | "latitudeof1ststandardparallel" | "latitudeofstandardparallel" => {
                found.first_parallel = angle;
            }
            "standardparallel2" | "latitudeof2ndstandardparallel" => found.second_parallel = angle,
            "falseeasting" | "eastingatfalseorigin" | "eastingatprojectioncenter" => {
                found.false_easting = length
            }
            "falsenorthing" | "northingatfalseorigin" | "northingatprojectioncenter" => {
                found.false_northing = length
            }
            "azimuth" | "azimuthofinitialline" | "azimuthatprojectioncenter" => found.azimuth = angle,
            // ESRI turns Krovak's axes from south and west to east and north.
            "xyplanerotation" if is_krovak => method = Method::Krovak { east_north: value != 0.0 },
            "rectifiedgridangle" | "anglefromrectifiedtoskewgrid" | "xyplanerotation" => {
                found.grid_angle = angle
            }
            // The cone is the same in every Krovak system.
            "pseudostandardparallel1"
            | "latitudeofpseudostandardparallel"
            | "colatitudeofconeaxis"
            | "xscale"
            | "yscale"
                if is_krovak => {}
            "auxiliaryspheretype" if value == 0.0 => {}
            scale if scale.starts_with("scalefactor") => found.scale = Some(value),
            _ => is_understood = false,
        }
    }
    let directions = Vec::from_iter(system.all(&["AXIS"]).filter_map(|axis| Some(key(axis.values.get(1)?))));
    let points = |direction: &str| directions.iter().any(|given| given == direction);
    // Near a pole, both axes may point south.
    let is_reversed = points("west") || (points("south") && points("east"));
    let method = match method {
        _ if !is_understood => Method::Other(name.to_owned()),
        Method::Krovak { .. } if points("south") => Method::Krovak { east_north: false },
        // ESRI writes a south-oriented map as one with a negative scale.
        Method::Plain("tmerc")
            if found.scale.is_some_and(|scale| scale < 0.0) || (points("west") && points("south")) =>
        {
            found.scale = found.scale.map(f64::abs);
            Method::SouthOrientedMercator
        }
        Method::SouthOrientedMercator => Method::SouthOrientedMercator,
        _ if is_reversed => Method::Other(name.to_owned()),
        Method::Cylindrical("merc") if is_web_mercator(system) => Method::WebMercator,
        Method::Cylindrical("cea") if key(name) == "behrmann" => {
            found.first_parallel = Some(30.0);
            method
        }
        Method::Cylindrical("merc") => {
            // Old versions of GDAL give the latitude of true scale as the origin's.
            found.first_parallel =
                found.first_parallel.or(found.latitude.take().filter(|&angle| angle != 0.0));
            method
        }
        _ => method,
    };
    Ok((method, found))
}

/// WKT1 has no name for this projection, and passes it off as the ellipsoid's Mercator.
fn is_web_mercator(system: &Node) -> bool {
    let name = key(system.name());
    ["pseudomercator", "webmercator", "popularvisualisation"].iter().any(|part| name.contains(part))
        || system
            .all(&["EXTENSION"])
            .flat_map(|node| &node.values)
            .any(|text| text.contains("+nadgrids=@null"))
}

fn method(name: &str) -> Method {
    match key(name).as_str() {
        "transversemercator" | "gausskruger" => Method::Plain("tmerc"),
        "transversemercatorsouthorientated" => Method::SouthOrientedMercator,
        "lambertconformalconic"
        | "lambertconformalconic1sp"
        | "lambertconformalconic2sp"
        | "lambertconicconformal1sp"
        | "lambertconicconformal2sp" => Method::LambertConic,
        "albers" | "albersconicequalarea" | "albersequalarea" => Method::Plain("aea"),
        "equidistantconic" => Method::Plain("eqdc"),
        "mercator" | "mercator1sp" | "mercator2sp" | "mercatorvarianta" | "mercatorvariantb" => {
            Method::Cylindrical("merc")
        }
        "mercatorauxiliarysphere" | "popularvisualisationpseudomercator" => Method::WebMercator,
        "cylindricalequalarea" | "lambertcylindricalequalarea" | "behrmann" => Method::Cylindrical("cea"),
        "equirectangular" | "equidistantcylindrical" | "platecarree" => Method::Cylindrical("eqc"),
        "polarstereographic"
        | "polarstereographicvarianta"
        | "polarstereographicvariantb"
        | "stereographicnorthpole"
        | "stereographicsouthpole" => Method::PolarStereographic,
        "stereographic" => Method::Plain("stere"),
        "obliquestereographic" | "doublestereographic" => Method::Plain("sterea"),
        "hotineobliquemercator"
        | "hotineobliquemercatorvarianta"
        | "hotineobliquemercatorazimuthnaturalorigin"
        | "rectifiedskeworthomorphicnaturalorigin" => Method::ObliqueMercator { from_centre: false },
        "hotineobliquemercatorazimuthcenter"
        | "hotineobliquemercatorvariantb"
        | "obliquemercator"
        | "rectifiedskeworthomorphiccenter" => Method::ObliqueMercator { from_centre: true },
        "krovak" | "krovaknorthorientated" => Method::Krovak { east_north: true },
        "lambertazimuthalequalarea" => Method::Plain("laea"),
        "azimuthalequidistant" => Method::Plain("aeqd"),
        "cassini" | "cassinisoldner" => Method::Plain("cass"),
        "polyconic" | "americanpolyconic" => Method::Plain("poly"),
        "sinusoidal" => Method::Plain("sinu"),
        "mollweide" => Method::Plain("moll"),
        "robinson" => Method::Plain("robin"),
        "equalearth" => Method::Plain("eqearth"),
        _ => Method::Other(name.to_owned()),
    }
}
