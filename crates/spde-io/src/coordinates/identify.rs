//! Finding the EPSG code of a system that a file only spells out.

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::description::Datum;
use super::{Crs, catalogue};

/// Names of datums, as [`key`] writes them, with their geographic systems.
const DATUMS: [(&str, u32); 14] = [
    ("wgs84", 4326),
    ("worldsystem84", 4326),
    ("northamerican83", 4269),
    ("northamerican27", 4267),
    ("etrs89", 4258),
    ("europeanterrestrialreferencesystem89", 4258),
    ("european50", 4230),
    ("osgb36", 4277),
    ("amersfoort", 4289),
    ("deutscheshauptdreiecksnetz", 4314),
    ("gda94", 4283),
    ("pulkovo42", 4284),
    ("sjtsk", 4156),
    ("tokyo", 4301),
];

/// A name without what dialects disagree on: case, punctuation, prefixes, filler words and the century.
pub(super) fn key(name: &str) -> String {
    const FILLERS: [&str; 5] = ["d", "gcs", "datum", "ensemble", "geodetic"];
    let lower = name.to_lowercase().replace('+', "plus");
    let words = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !FILLERS.contains(word));
    words.map(|word| word.strip_prefix("19").filter(|year| year.len() == 2).unwrap_or(word)).collect()
}

/// The geographic system whose datum has one of these names, and the ellipsoid and meridian of `datum`.
pub(super) fn geographic(names: [&str; 2], datum: &Datum) -> Option<Crs> {
    let keys = names.map(key);
    let named = DATUMS.iter().filter(|(name, _)| keys.iter().any(|key| key == name));
    named.filter_map(|&(_, code)| Crs::known(code)).find(|&crs| has_figure(crs, datum))
}

fn has_figure(crs: Crs, datum: &Datum) -> bool {
    const METRES: f64 = 1.0;
    const DEGREES: f64 = 1e-4;
    let terms = format!("+proj=longlat {} +pm={}", datum_terms(crs), crs.parameter("pm").unwrap_or("0"));
    Proj::from_proj_string(&terms).is_ok_and(|listed| {
        let (major, minor) = listed.ellipse_parameters();
        let flattening = if datum.inverse_flattening == 0.0 { 0.0 } else { datum.inverse_flattening.recip() };
        (major - datum.radius).abs() < METRES
            && (minor - datum.radius * (1.0 - flattening)).abs() < METRES
            && (listed.from_greenwich().to_degrees() - datum.prime_meridian).abs() < DEGREES
    })
}

/// The terms of a PROJ string that give the ellipsoid and its shift to WGS84.
pub(super) fn datum_terms(crs: Crs) -> String {
    const KEYS: [&str; 7] = ["datum", "ellps", "R", "a", "b", "rf", "towgs84"];
    Vec::from_iter(KEYS.iter().filter_map(|key| Some(format!("+{key}={}", crs.parameter(key)?)))).join(" ")
}

/// The listed projection of `base` that puts points where `custom` does.
pub(super) fn projected(custom: Crs, base: Crs, _name: &str) -> Option<Crs> {
    /// In metres from the false origin; far enough to tell scales and parallels apart.
    const PROBES: [[f64; 2]; 3] = [[1e4, 2e4], [-3e5, 4e5], [2e5, -5e5]];
    const METRES: f64 = 0.1;
    // With no datum on one side, none is shifted. What cannot be built or projected matches nothing.
    let globe = Proj::from_proj_string("+proj=longlat +ellps=WGS84").ok()?;
    let wanted = Proj::from_proj_string(custom.definition()).ok()?;
    let unit = wanted.to_meter();
    let is_alike = |crs: &Crs| {
        let Ok(listed) = Proj::from_proj_string(crs.definition()) else { return false };
        PROBES.iter().all(|[east, north]| {
            let (x, y) = ((wanted.false_easting() + east) / unit, (wanted.false_northing() + north) / unit);
            transform_xy(&wanted, &globe, x, y)
                .and_then(|(longitude, latitude)| transform_xy(&globe, &listed, longitude, latitude))
                .is_ok_and(|(u, v)| (u - x).hypot(v - y) * unit < METRES)
        })
    };
    let terms = datum_terms(base);
    catalogue::codes()
        .filter_map(|code| Crs::known(code.into()))
        .filter(|&crs| datum_terms(crs) == terms)
        .find(is_alike)
}
