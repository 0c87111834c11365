//! Coordinate systems, by EPSG code or by definition.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};

use proj4rs::Proj;
use serde::{Deserialize, Serialize};

use super::description::{Method, Parameters, UNIMPLEMENTED, is_near, unit_term};
use super::{catalogue, corrections, wkt};
use crate::IoError;
use crate::error::{Result, fail};
use crate::text::quoted;

/// GeoTIFF's code for a system that has none of its own.
pub(super) const USER_DEFINED: u16 = 32767;
const LONGEST_DEFINITION: usize = 2000;

/// A two-dimensional coordinate system. Points are always (x, y) or (longitude, latitude), in that order.
///
/// It prints and serialises as its EPSG code. A file may also define a system that has no code, which prints
/// and serialises as a PROJ string.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Crs(Identity);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Identity {
    Epsg(u16),
    Custom(&'static str),
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    Epsg(u32),
    Custom(String),
}

impl Crs {
    /// EPSG:4326, the longitude and latitude of GPS and GeoJSON.
    pub const WGS84: Self = Self(Identity::Epsg(4326));

    /// The system with an EPSG code.
    ///
    /// # Errors
    /// If the code is unknown or names a geocentric system.
    pub fn epsg(code: u32) -> Result<Self> {
        match Self::known(code) {
            Some(crs) => Ok(crs),
            None => fail!(
                Coordinates,
                "EPSG:{code} is not a known map coordinate system; check the code, give --crs the system's WKT, or use --crs none for planar coordinates"
            ),
        }
    }

    pub(super) fn known(code: u32) -> Option<Self> {
        let crs = Self(Identity::Epsg(u16::try_from(code).ok()?));
        crs.parameter("proj").is_some_and(|kind| kind != "geocent").then_some(crs)
    }

    /// The system in the well-known text of a `.prj` file or a GeoPackage: WKT1, ESRI's dialect, or WKT2.
    ///
    /// Text with no code gets that of the same system in the catalogue, if there is one; see
    /// [`Crs::epsg_code`]. A projection that is not implemented is an error only once it must be converted.
    ///
    /// # Errors
    /// If the text is malformed, or is not that of a map's coordinate system.
    pub(crate) fn from_wkt(text: &str) -> Result<Self> {
        wkt::read(text)
    }

    /// The system with a PROJ string. Each distinct string is kept for good, so that `Crs` can be `Copy`.
    pub(super) fn custom(definition: &str) -> Result<Self> {
        static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
        if !definition.starts_with("+proj=") || definition.len() > LONGEST_DEFINITION {
            fail!(Coordinates, "{} does not define a coordinate system", quoted(definition));
        }
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        let definition = kept.get(definition).copied().unwrap_or_else(|| definition.to_owned().leak());
        kept.insert(definition);
        Ok(Self(Identity::Custom(definition)))
    }

    /// A system that we can name, but not convert.
    pub(super) fn unimplemented(name: &str) -> Result<Self> {
        Self::custom(&Method::Other(name.to_owned()).terms(Parameters::default()))
    }

    /// The same projection in a unit of so many metres.
    pub(super) fn with_unit(self, metres: f64) -> Result<Self> {
        // A system that cannot be built is refused when it is converted, whatever its unit.
        if self.build().map_or(true, |built| is_near(metres, built.to_meter())) {
            return Ok(self);
        }
        let is_unit = |term: &&str| term.starts_with("+units=") || term.starts_with("+to_meter=");
        let terms = Vec::from_iter(self.definition().split(' ').filter(|term| !is_unit(term)));
        Self::custom(&format!("{} {}", terms.join(" "), unit_term(metres)?))
    }

    /// The EPSG code, or 32767 for a system that has none, as in GeoTIFF.
    pub fn code(self) -> u32 {
        self.epsg_code().unwrap_or(USER_DEFINED).into()
    }

    /// The EPSG code, if the system has one.
    pub(crate) fn epsg_code(self) -> Option<u16> {
        match self.0 {
            Identity::Epsg(code) => Some(code),
            Identity::Custom(_) => None,
        }
    }

    /// Whether coordinates are longitude and latitude.
    pub fn is_geographic(self) -> bool {
        self.parameter("proj") == Some("longlat")
    }

    /// The unit of the coordinates, such as `m`, `us-ft` or `degrees`.
    pub fn unit(self) -> &'static str {
        self.parameter("units").unwrap_or(if self.is_geographic() { "degrees" } else { "map units" })
    }

    /// A doubt about where this system lies on the globe, in words for the user. It bears on conversions to
    /// and from other systems, such as GeoJSON's, and not on distances within it.
    pub fn caveat(self) -> Option<String> {
        let has_shift = ["datum", "towgs84", "nadgrids"].iter().any(|key| self.parameter(key).is_some());
        // Maps on a sphere, such as MODIS's, are made from WGS84's longitudes and latitudes as they are.
        let is_sphere = self.parameter("R").is_some()
            || self.parameter("a").is_some_and(|a| self.parameter("b") == Some(a));
        let fault = if self.parameter("proj") == Some(UNIMPLEMENTED) {
            return None;
        } else if self.has_rough_shift() {
            "has only a rough datum shift to WGS84"
        } else if has_shift || is_sphere {
            return None;
        } else {
            "has no known datum shift to WGS84"
        };
        Some(format!(
            "{self} {fault}, so places converted to or from it may be off by hundreds of metres; if that matters, reproject the file in a GIS"
        ))
    }

    fn has_rough_shift(self) -> bool {
        match self.0 {
            Identity::Epsg(code) => catalogue::has_rough_shift(code),
            Identity::Custom(_) => self.parameter("towgs84").is_some_and(|shift| {
                let mut rough = corrections::ROUGH_DATUMS.into_iter().map(|code| Self(Identity::Epsg(code)));
                rough.any(|base| base.parameter("towgs84") == Some(shift))
            }),
        }
    }

    /// Whether the first release knew this system, and placed it as we do. It knew none without a code.
    pub(super) fn is_as_first_released(self) -> bool {
        self.epsg_code().is_some_and(catalogue::is_as_first_released)
    }

    /// Refuses longitude and latitude in another unit.
    pub(super) fn require_degrees(self) -> Result<()> {
        if self.is_geographic() && self.unit() != "degrees" {
            fail!(
                Coordinates,
                "{self} is in {}, not degrees; reproject the file to EPSG:4326 in a GIS",
                self.unit()
            );
        }
        Ok(())
    }

    /// The system, ready to convert points.
    pub(super) fn build(self) -> Result<Proj> {
        self.require_degrees()?;
        if self.epsg_code().is_some_and(corrections::is_misplaced) {
            fail!(
                Coordinates,
                "cannot convert coordinates in {self}, which we cannot place within 100 m; reproject the file in a GIS"
            );
        }
        Proj::from_proj_string(self.definition()).map_err(|error| {
            let cause = match error {
                proj4rs::errors::Error::ProjectionNotFound => "its projection is not implemented".to_owned(),
                other => other.to_string(),
            };
            IoError::Coordinates(format!(
                "cannot convert coordinates in {self} ({cause}); reproject the file in a GIS"
            ))
        })
    }

    pub(super) fn is_mercator(self) -> bool {
        matches!(self.parameter("proj"), Some("merc" | "webmerc"))
    }

    /// The PROJ string.
    pub(super) fn definition(self) -> &'static str {
        match self.0 {
            Identity::Epsg(code) => catalogue::definition(code).unwrap_or(""),
            Identity::Custom(definition) => definition,
        }
    }

    pub(super) fn parameter(self, key: &str) -> Option<&'static str> {
        self.definition()
            .split(' ')
            .find_map(|item| item.strip_prefix('+')?.strip_prefix(key)?.strip_prefix('='))
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Identity::Epsg(code) => write!(formatter, "EPSG:{code}"),
            Identity::Custom(definition) => formatter.write_str(definition),
        }
    }
}

impl TryFrom<u32> for Crs {
    type Error = IoError;

    fn try_from(code: u32) -> Result<Self> {
        Self::epsg(code)
    }
}

impl From<Crs> for u32 {
    fn from(crs: Crs) -> Self {
        crs.code()
    }
}

impl TryFrom<Stored> for Crs {
    type Error = IoError;

    fn try_from(stored: Stored) -> Result<Self> {
        match stored {
            Stored::Epsg(code) => Self::epsg(code),
            Stored::Custom(definition) => Self::custom(&definition),
        }
    }
}

impl From<Crs> for Stored {
    fn from(crs: Crs) -> Self {
        match crs.0 {
            Identity::Epsg(code) => Self::Epsg(code.into()),
            Identity::Custom(definition) => Self::Custom(definition.to_owned()),
        }
    }
}

/// The value of `--crs`. Parses from `EPSG:n`, a bare code, well-known text, `none` or `auto`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CrsChoice {
    /// Go by the file and the column names.
    #[default]
    Auto,
    /// Planar as given, whatever the names.
    Planar,
    /// This system.
    Epsg(Crs),
}

impl FromStr for CrsChoice {
    type Err = IoError;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "none" => Ok(Self::Planar),
            "wgs84" => Ok(Self::Epsg(Crs::WGS84)),
            other if other.contains('[') => Crs::from_wkt(text).map(Self::Epsg),
            other => match other.trim_start_matches("epsg").trim_start_matches([':', ' ']).parse() {
                Ok(code) => Crs::epsg(code).map(Self::Epsg),
                Err(_) => fail!(
                    Setting,
                    "cannot read --crs {}; give a code such as EPSG:4326, or `none`",
                    quoted(text)
                ),
            },
        }
    }
}
