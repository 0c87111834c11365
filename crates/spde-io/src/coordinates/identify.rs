//! Finding the EPSG code of a system that a file only spells out.

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::description::Datum;
use super::{Crs, catalogue};

/// Names of datums, as [`key`] writes them, that are unlike the catalogue's, with their geographic systems.
const ALIASES: [(&str, u16); 18] = [
    ("bogota", 4218),
    ("corregoalegre", 4225),
    ("etrf2000pl", 4258),
    ("european50ed77", 4154),
    ("hutzushan", 4236),
    ("israel", 4141),
    ("kertau", 4245),
    ("kgd2002", 4737),
    ("luref", 4181),
    ("magna", 4686),
    ("mexicanof93", 4483),
    ("northamerican83csrs", 4617),
    ("northamerican83harn", 4152),
    ("provisionalsamerican56", 4248),
    ("pulkovo42adj58", 4179),
    ("pulkovo42adj83", 4178),
    ("sirgas", 4170),
    ("worldsystem84", 4326),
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
    let is_named = |name: &str| !name.is_empty() && keys.iter().any(|key| key == name);
    let aliased = ALIASES.iter().filter(|(alias, _)| is_named(alias)).map(|&(_, code)| code);
    let systems = || catalogue::entries().filter(|(code, entry)| entry.base == Some(*code));
    let listed =
        systems().filter(|(_, entry)| is_named(&key(entry.name())) || is_named(&key(entry.datum_name())));
    let codes = aliased.chain(listed.map(|(code, _)| code));
    codes.filter_map(|code| Crs::known(code.into())).find(|&crs| has_figure(crs, datum))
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
pub(super) fn projected(custom: Crs, base: Crs, name: &str) -> Option<Crs> {
    /// In degrees from the projection's centre; far enough to tell scales and parallels apart.
    const PROBES: [[f64; 2]; 3] = [[0.1, 0.2], [-3.0, 2.0], [2.0, -3.0]];
    const METRES: f64 = 0.1;
    // With no datum on one side, none is shifted. What cannot be built or projected matches nothing.
    let globe = Proj::from_proj_string("+proj=longlat +ellps=WGS84").ok()?;
    let wanted = custom.build().ok()?;
    let angle =
        |keys: &[&str]| keys.iter().find_map(|key| custom.parameter(key)?.parse::<f64>().ok()).unwrap_or(0.0);
    let longitude = angle(&["lon_0", "lonc"]) + wanted.from_greenwich().to_degrees();
    let latitude = angle(&["lat_1", "lat_0"]).clamp(-80.0, 80.0);
    let is_alike = |crs: &Crs| {
        let Ok(listed) = Proj::from_proj_string(crs.definition()) else { return false };
        PROBES.iter().all(|[east, north]| {
            let on = |map| transform_xy(&globe, map, (longitude + east).to_radians(), (latitude + north).to_radians());
            matches!((on(&wanted), on(&listed)), (Ok((x, y)), Ok((u, v))) if (u - x).hypot(v - y) * wanted.to_meter() < METRES)
        })
    };
    let siblings = catalogue::entries().filter(|(_, entry)| entry.base == base.epsg_code());
    let siblings = siblings.filter_map(|(code, entry)| Some((Crs::known(code.into())?, entry.name())));
    let wanted_name: String = key(name).chars().take(100).collect();
    let unlikeness = |name| strsim::levenshtein(&key(name), &wanted_name);
    siblings.filter(|(crs, _)| is_alike(crs)).min_by_key(|&(_, name)| unlikeness(name)).map(|(crs, _)| crs)
}
