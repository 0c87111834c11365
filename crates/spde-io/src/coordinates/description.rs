//! A coordinate system as a file spells it out, and its PROJ string.

use super::{Crs, identify};
use crate::error::{Result, fail};

/// Stands for the name of a projection that we do not have.
pub(super) const UNIMPLEMENTED: &str = "unknown";
pub(super) const US_FOOT: f64 = 1200.0 / 3937.0;
pub(super) const FOOT: f64 = 0.3048;
const WGS84_RADIUS: f64 = 6_378_137.0;
const WGS84_INVERSE_FLATTENING: f64 = 298.257_223_563;

/// The figure of the earth that coordinates refer to, and where it lies.
#[derive(Clone, Debug, Default)]
pub(super) struct Datum {
    /// The geographic system of the catalogue that has this datum.
    pub(super) base: Option<Crs>,
    /// In metres.
    pub(super) radius: f64,
    /// 0 for a sphere.
    pub(super) inverse_flattening: f64,
    /// In degrees east of Greenwich.
    pub(super) prime_meridian: f64,
    /// Helmert's parameters to WGS84 as `+towgs84` takes them, if the file gives them.
    pub(super) shift: Vec<f64>,
}

/// A kind of map projection.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Method {
    /// One that PROJ knows by this name, and whose parameters need no translation.
    Plain(&'static str),
    /// Likewise, but its standard parallel is a latitude of true scale.
    Cylindrical(&'static str),
    SouthOrientedMercator,
    WebMercator,
    LambertConic,
    PolarStereographic,
    /// Hotine's, with the false origin at the centre or else at the natural origin.
    ObliqueMercator {
        from_centre: bool,
    },
    /// With axes to the east and north, or else to the south and west.
    Krovak {
        east_north: bool,
    },
    /// One that is not implemented, by its name in the file.
    Other(String),
}

/// Angles are in degrees and lengths in metres.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Parameters {
    pub(super) latitude: Option<f64>,
    pub(super) longitude: Option<f64>,
    pub(super) first_parallel: Option<f64>,
    pub(super) second_parallel: Option<f64>,
    pub(super) scale: Option<f64>,
    pub(super) azimuth: Option<f64>,
    pub(super) grid_angle: Option<f64>,
    pub(super) false_easting: Option<f64>,
    pub(super) false_northing: Option<f64>,
}

impl Datum {
    /// The system of longitude and latitude on this datum, in units of so many degrees.
    pub(super) fn geographic(&self, unit: f64) -> Result<Crs> {
        let unit = match unit {
            _ if is_near(unit, 1.0) => "",
            _ if is_near(unit, 0.9) => " +units=grads",
            _ => {
                fail!(Coordinates, "the file's angles are not in degrees; reproject it to EPSG:4326 in a GIS")
            }
        };
        match self.base {
            Some(base) if self.shift.is_empty() && (base.unit() == "degrees") == unit.is_empty() => Ok(base),
            _ => Crs::custom(&format!("+proj=longlat {}{unit}", self.terms()?)),
        }
    }

    /// The system of a projection from this datum, in units of so many metres. `name` chooses among EPSG
    /// codes that are alike.
    pub(super) fn projected(
        &self,
        name: &str,
        method: &Method,
        parameters: Parameters,
        unit: f64,
    ) -> Result<Crs> {
        let datum = match method {
            // Its latitudes are WGS84's, but are projected as if they were a sphere's.
            Method::WebMercator => format!("+a={WGS84_RADIUS} +b={WGS84_RADIUS} +nadgrids=@null"),
            _ => self.terms()?,
        };
        let custom = Crs::custom(&format!("{} {datum} {}", method.terms(parameters), unit_term(unit)?))?;
        let base = if *method == Method::WebMercator { Some(Crs::WGS84) } else { self.base };
        let listed =
            base.filter(|_| self.shift.is_empty()).and_then(|base| identify::projected(custom, base, name));
        Ok(listed.unwrap_or(custom))
    }

    fn terms(&self) -> Result<String> {
        let Self { radius, inverse_flattening, prime_meridian, .. } = *self;
        let mut terms = match self.base {
            Some(base) if self.shift.is_empty() => identify::datum_terms(base),
            _ if !(radius > 0.0 && (inverse_flattening == 0.0 || inverse_flattening > 1.0)) => {
                fail!(Format, "the coordinate system has no valid ellipsoid; export the file again")
            }
            _ if inverse_flattening == 0.0 => format!("+R={radius}"),
            _ => format!("+a={radius} +rf={inverse_flattening}"),
        };
        if !self.shift.is_empty() {
            terms +=
                &format!(" +towgs84={}", Vec::from_iter(self.shift.iter().map(f64::to_string)).join(","));
        } else if self.base.is_none() && self.is_modern() {
            terms += " +towgs84=0,0,0";
        }
        if let Some(listed) = self.base.and_then(|base| base.parameter("pm")) {
            terms += &format!(" +pm={listed}");
        } else if prime_meridian != 0.0 {
            terms += &format!(" +pm={prime_meridian}");
        }
        Ok(terms)
    }

    /// Datums on the ellipsoid of WGS84 or GRS80 come from satellites, and agree within a few metres.
    fn is_modern(&self) -> bool {
        self.radius == WGS84_RADIUS && (self.inverse_flattening - WGS84_INVERSE_FLATTENING).abs() < 1e-4
    }
}

impl Parameters {
    /// Of a UTM zone, which is negative in the south.
    pub(super) fn utm(zone: f64) -> Self {
        Self {
            longitude: Some(6.0 * zone.abs() - 183.0),
            scale: Some(0.9996),
            false_easting: Some(5e5),
            false_northing: Some(if zone < 0.0 { 1e7 } else { 0.0 }),
            ..Self::default()
        }
    }
}

/// A name as one short term of a PROJ string.
fn title(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    Vec::from_iter(words).join("_").chars().take(60).collect()
}

impl Method {
    pub(super) fn terms(&self, parameters: Parameters) -> String {
        let Parameters { mut latitude, mut longitude, mut first_parallel, mut scale, .. } = parameters;
        let (mut true_scale, mut centre, mut azimuth, mut grid_angle) = (None, None, None, None);
        let is_right_angle = |angle: Option<f64>| angle.is_some_and(|angle| is_near(angle.abs(), 90.0));
        let name = match self {
            Self::Plain(name) => name,
            Self::Cylindrical(name) => {
                true_scale = first_parallel.take();
                name
            }
            Self::SouthOrientedMercator => "tmerc +axis=wsu",
            Self::WebMercator => {
                first_parallel = None;
                "merc"
            }
            Self::LambertConic => {
                first_parallel = first_parallel.or(latitude);
                "lcc"
            }
            Self::PolarStereographic => {
                // WKT1 and GeoTIFF give the latitude of true scale as if it were the origin's.
                true_scale = first_parallel.take().or(latitude);
                latitude = true_scale.map(|parallel| 90_f64.copysign(parallel));
                true_scale = true_scale.filter(|_| !is_right_angle(true_scale));
                "stere"
            }
            Self::ObliqueMercator { from_centre: true } if is_right_angle(parameters.azimuth) => "somerc",
            Self::ObliqueMercator { from_centre } => {
                centre = longitude.take();
                (azimuth, grid_angle) = (parameters.azimuth, parameters.grid_angle.or(parameters.azimuth));
                if *from_centre { "omerc" } else { "omerc +no_uoff" }
            }
            Self::Krovak { east_north: true } => "krovak",
            Self::Krovak { east_north: false } => "krovak +axis=swu",
            Self::Other(name) => &format!("{UNIMPLEMENTED} +title={}", title(name)),
        };
        scale = scale.filter(|&scale| scale != 1.0);
        let terms = [
            ("lat_0", latitude),
            ("lon_0", longitude),
            ("lonc", centre),
            ("lat_1", first_parallel),
            ("lat_2", parameters.second_parallel),
            ("lat_ts", true_scale),
            ("alpha", azimuth),
            ("gamma", grid_angle),
            ("k_0", scale),
            ("x_0", parameters.false_easting),
            ("y_0", parameters.false_northing),
        ];
        // Rounding drops the noise from converting units, and a term of 0 is kept since some must be given.
        let given = terms
            .iter()
            .filter_map(|(key, value)| Some(format!(" +{key}={}", ((*value)? * 1e10).round() / 1e10)));
        format!("+proj={name}{}", String::from_iter(given))
    }
}

pub(super) fn unit_term(metres: f64) -> Result<String> {
    if !(metres > 0.0 && metres.is_finite()) {
        fail!(Format, "the coordinate system's unit is not a positive length; export the file again");
    }
    let named = [("m", 1.0), ("km", 1000.0), ("ft", FOOT), ("us-ft", US_FOOT)];
    match named.iter().find(|(_, size)| is_near(metres, *size)) {
        Some((name, _)) => Ok(format!("+units={name}")),
        None => Ok(format!("+to_meter={metres}")),
    }
}

/// Equal but for the digits that a file prints. The two kinds of foot differ by 2 in a million.
pub(super) fn is_near(value: f64, exact: f64) -> bool {
    (value / exact - 1.0).abs() < 1e-7
}
