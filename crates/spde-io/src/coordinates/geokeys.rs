//! Coordinate systems as the keys of a GeoTIFF.

use proj4rs::Proj;

use super::crs::USER_DEFINED;
use super::description::{Datum, FOOT, Method, Parameters, US_FOOT, is_near};
use super::{Crs, identify, read_prj};
use crate::error::{Result, fail};

const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const CITATION: u16 = 1026;
const GEOGRAPHIC_CODE: u16 = 2048;
const GEOGRAPHIC_CITATION: u16 = 2049;
const DATUM_CODE: u16 = 2050;
const ANGULAR_UNIT: u16 = 2054;
const ELLIPSOID_CODE: u16 = 2056;
const MAJOR_AXIS: u16 = 2057;
const MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const PRIME_MERIDIAN: u16 = 2061;
const SHIFT: u16 = 2062;
const PROJECTED_CODE: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const CONVERSION_CODE: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
const LINEAR_UNIT_SIZE: u16 = 3077;
// A parameter has a key for each kind of origin, and readers take whichever is there.
const FIRST_PARALLEL: &[u16] = &[3078];
const SECOND_PARALLEL: &[u16] = &[3079];
const LONGITUDE: &[u16] = &[3080, 3084, 3088, 3095];
const LATITUDE: &[u16] = &[3081, 3085, 3089];
const FALSE_EASTING: &[u16] = &[3082, 3086, 3090];
const FALSE_NORTHING: &[u16] = &[3083, 3087, 3091];
const SCALE: &[u16] = &[3092, 3093];
const AZIMUTH: &[u16] = &[3094];
const GRID_ANGLE: &[u16] = &[3096];

// Values of keys.
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;
const PIXEL_IS_AREA: u16 = 1;
const PIXEL_IS_POINT: u16 = 2;
const DEGREE: u16 = 9102;
const DEGREE_IN_ANY_NOTATION: u16 = 9122;
/// A zone's code is its number added to one of these.
const UTM_NORTH: u16 = 16000;
const UTM_SOUTH: u16 = 16100;
const LINEAR_UNITS: [(u16, f64); 4] = [(9001, 1.0), (9002, FOOT), (9003, US_FOOT), (9036, 1000.0)];
/// GDAL's mark for well-known text in a citation, which it writes where the keys fall short.
const WKT_MARK: &str = "ESRI PE String = ";

// Where a key's value is: in the directory itself, or in one of two TIFF tags.
const IN_PLACE: u16 = 0;
const IN_DOUBLES: u16 = 34736;
const IN_TEXT: u16 = 34737;

const METHODS: [(u16, Method); 19] = [
    (1, Method::Plain("tmerc")),
    (OBLIQUE, Method::ObliqueMercator { from_centre: false }),
    (7, Method::Cylindrical("merc")),
    (SECANT_CONE, Method::LambertConic),
    (TANGENT_CONE, Method::LambertConic),
    (10, Method::Plain("laea")),
    (11, Method::Plain("aea")),
    (12, Method::Plain("aeqd")),
    (13, Method::Plain("eqdc")),
    (14, Method::Plain("stere")),
    (POLAR, Method::PolarStereographic),
    (16, Method::Plain("sterea")),
    (17, Method::Cylindrical("eqc")),
    (18, Method::Plain("cass")),
    (22, Method::Plain("poly")),
    (23, Method::Plain("robin")),
    (24, Method::Plain("sinu")),
    (SOUTH_ORIENTED, Method::SouthOrientedMercator),
    (28, Method::Cylindrical("cea")),
];
const OBLIQUE: u16 = 3;
const SECANT_CONE: u16 = 8;
const TANGENT_CONE: u16 = 9;
const POLAR: u16 = 15;
const SOUTH_ORIENTED: u16 = 27;
/// GDAL's own code, which is EPSG's for the method.
const OBLIQUE_FROM_CENTRE: u16 = 9815;

/// The three tags that hold the keys. After a header, the directory has four numbers for each: the key, where
/// its value is, how many there are, and the value or its index.
#[derive(Debug, Default)]
pub(crate) struct GeoKeys {
    pub(crate) directory: Vec<u16>,
    pub(crate) doubles: Vec<f64>,
    pub(crate) text: String,
}

impl GeoKeys {
    fn entries(&self) -> impl Iterator<Item = &[u16; 4]> {
        self.directory.as_chunks().0.iter().skip(1)
    }

    fn range(&self, key: u16, place: u16) -> Option<std::ops::Range<usize>> {
        let &[.., count, start] = self.entries().find(|entry| entry[..2] == [key, place])?;
        Some(start.into()..usize::from(start) + usize::from(count))
    }

    /// A value that stands in the directory. 0 means that it is undefined.
    fn code(&self, key: u16) -> Option<u16> {
        self.entries()
            .find(|entry| entry[..2] == [key, IN_PLACE])
            .map(|entry| entry[3])
            .filter(|&code| code != 0)
    }

    fn numbers(&self, key: u16) -> &[f64] {
        self.range(key, IN_DOUBLES).and_then(|range| self.doubles.get(range)).unwrap_or(&[])
    }

    fn number(&self, keys: &[u16]) -> Option<f64> {
        keys.iter().find_map(|&key| self.numbers(key).first().copied())
    }

    fn citation(&self, key: u16) -> &str {
        self.range(key, IN_TEXT)
            .and_then(|range| self.text.get(range.start..range.end.min(self.text.len())))
            .unwrap_or("")
    }

    /// Whether the tie point is the centre of a cell, and not its corner.
    pub(crate) fn pixel_is_point(&self) -> bool {
        self.code(RASTER_TYPE) == Some(PIXEL_IS_POINT)
    }

    /// The system, if the keys give one.
    pub(crate) fn crs(&self) -> Result<Option<Crs>> {
        let is_dangling = |&[_, place, count, start]: &[u16; 4]| {
            place == IN_DOUBLES && usize::from(start) + usize::from(count) > self.doubles.len()
        };
        if self.entries().any(is_dangling) {
            fail!(Format, "the coordinate system's parameters are cut short; export the raster again");
        }
        let is_geographic = self.code(MODEL_TYPE) == Some(GEOGRAPHIC);
        let code = self.code(if is_geographic { GEOGRAPHIC_CODE } else { PROJECTED_CODE });
        if let Some(crs) = code.and_then(|code| Crs::known(code.into())) {
            return match self.linear_unit() {
                Some(metres) if !crs.is_geographic() => crs.with_unit(metres).map(Some),
                _ => Ok(Some(crs)),
            };
        }
        let citations = [PROJECTED_CITATION, CITATION, GEOGRAPHIC_CITATION].map(|key| self.citation(key));
        if let Some((_, text)) = citations.iter().find_map(|citation| citation.split_once(WKT_MARK)) {
            return read_prj(text);
        }
        let is_in_degrees = matches!(self.code(ANGULAR_UNIT), None | Some(DEGREE | DEGREE_IN_ANY_NOTATION));
        let unlisted = code.filter(|&code| code != USER_DEFINED);
        match (self.datum().filter(|_| is_in_degrees), self.conversion()) {
            (Some(datum), _) if is_geographic => datum.geographic(1.0).map(Some),
            (Some(datum), Some((method, parameters, metres))) => {
                datum.projected(self.citation(CITATION), &method, parameters, metres).map(Some)
            }
            _ if let Some(code) = unlisted => Crs::unimplemented(&format!("EPSG {code}")).map(Some),
            _ if self.code(METHOD).or(self.code(CONVERSION_CODE)).is_some() => {
                Crs::unimplemented(self.citation(CITATION)).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// In metres.
    fn linear_unit(&self) -> Option<f64> {
        let listed = LINEAR_UNITS.iter().find(|(code, _)| self.code(LINEAR_UNIT) == Some(*code));
        listed.map(|&(_, metres)| metres).or(self.number(&[LINEAR_UNIT_SIZE]))
    }

    fn datum(&self) -> Option<Datum> {
        // Datums 6200 to 6799 are those of the geographic systems 4200 to 4799.
        let of_datum =
            self.code(DATUM_CODE).filter(|code| (6200..6800).contains(code)).map(|code| code - 2000);
        let codes = [self.code(GEOGRAPHIC_CODE), of_datum].into_iter().flatten();
        let prime_meridian = self.number(&[PRIME_MERIDIAN]).unwrap_or(0.0);
        if let Some(base) = codes.filter_map(|code| Crs::known(code.into())).find(|crs| crs.is_geographic())
            && (prime_meridian == 0.0 || base.parameter("pm").is_some())
        {
            return Some(Datum { base: Some(base), ..Datum::default() });
        }
        let (radius, inverse_flattening) = match (self.number(&[MAJOR_AXIS]), self.number(&[MINOR_AXIS])) {
            (Some(major), Some(minor)) if major != minor => (major, major / (major - minor)),
            (Some(major), _) => (major, self.number(&[INVERSE_FLATTENING]).unwrap_or(0.0)),
            // GRS80 and WGS84, which differ by 0.1 mm.
            _ if matches!(self.code(ELLIPSOID_CODE), Some(7019 | 7030)) => (6_378_137.0, 298.257_223_563),
            _ => return None,
        };
        let shift = self.numbers(SHIFT).to_vec();
        let datum = Datum { base: None, radius, inverse_flattening, prime_meridian, shift };
        let mut names =
            self.citation(GEOGRAPHIC_CITATION).split('|').filter_map(|part| part.rsplit("= ").next());
        let names = [names.next(), names.next()].map(|name| name.unwrap_or(""));
        Some(Datum { base: identify::geographic(names, &datum), ..datum })
    }

    /// The projection, and the unit in metres.
    fn conversion(&self) -> Option<(Method, Parameters, f64)> {
        let metres = if self.code(LINEAR_UNIT).is_some() { self.linear_unit()? } else { 1.0 };
        let utm = |zone: f64| Some((Method::Plain("tmerc"), Parameters::utm(zone), metres));
        let method = match (self.code(METHOD), self.code(CONVERSION_CODE)) {
            (Some(OBLIQUE_FROM_CENTRE), _) => Method::ObliqueMercator { from_centre: true },
            (Some(code), _) => METHODS.into_iter().find(|(listed, _)| *listed == code)?.1,
            (None, Some(code @ 16001..=16060)) => return utm(f64::from(code - UTM_NORTH)),
            (None, Some(code @ 16101..=16160)) => return utm(-f64::from(code - UTM_SOUTH)),
            _ => return None,
        };
        let parameters = Parameters {
            latitude: self.number(LATITUDE),
            longitude: self.number(LONGITUDE),
            first_parallel: self.number(FIRST_PARALLEL),
            second_parallel: self.number(SECOND_PARALLEL),
            scale: self.number(SCALE),
            azimuth: self.number(AZIMUTH),
            grid_angle: self.number(GRID_ANGLE),
            false_easting: self.number(FALSE_EASTING).map(|length| length * metres),
            false_northing: self.number(FALSE_NORTHING).map(|length| length * metres),
        };
        Some((method, parameters, metres))
    }

    /// The keys of a system, or `None` if GeoTIFF has no way to state it.
    pub(crate) fn of(crs: Crs) -> Option<Self> {
        let (model, code_key) =
            if crs.is_geographic() { (GEOGRAPHIC, GEOGRAPHIC_CODE) } else { (PROJECTED, PROJECTED_CODE) };
        let mut keys = Self::default();
        keys.put_code(MODEL_TYPE, model);
        keys.put_code(RASTER_TYPE, PIXEL_IS_AREA);
        match crs.epsg_code() {
            Some(code) => keys.put_code(code_key, code),
            None => keys.spell_out(crs)?,
        }
        let entries = keys.directory.as_chunks_mut::<4>().0;
        entries.sort_unstable();
        keys.directory = [&[1, 1, 0, entries.len() as u16], entries.as_flattened()].concat();
        Some(keys)
    }

    fn put_code(&mut self, key: u16, code: u16) {
        self.directory.extend([key, IN_PLACE, 1, code]);
    }

    fn put_numbers(&mut self, key: u16, numbers: &[f64]) {
        self.directory.extend([key, IN_DOUBLES, numbers.len() as u16, self.doubles.len() as u16]);
        self.doubles.extend(numbers);
    }

    /// The code of a projection, and the unit.
    fn put_conversion(&mut self, code: u16, built: &Proj) {
        self.put_code(PROJECTED_CODE, USER_DEFINED);
        self.put_code(CONVERSION_CODE, code);
        let unit = LINEAR_UNITS.iter().find(|(_, size)| is_near(built.to_meter(), *size));
        self.put_code(LINEAR_UNIT, unit.map_or(USER_DEFINED, |(code, _)| *code));
        self.put_numbers(LINEAR_UNIT_SIZE, &[built.to_meter()]);
    }

    fn spell_out(&mut self, crs: Crs) -> Option<()> {
        // A system that we cannot convert is one whose parameters we may not have understood.
        let built = crs.build().ok()?;
        self.spell_out_datum(crs, &built)?;
        if crs.is_geographic() {
            return Some(());
        }
        let number = |term| crs.parameter(term)?.parse::<f64>().ok();
        let is_polar = number("lat_0").is_some_and(|latitude| latitude.abs() == 90.0);
        let method = match crs.parameter("proj")? {
            // GeoTIFF cannot project one ellipsoid's latitudes as another's, as the web's Mercator does.
            _ if crs.parameter("nadgrids").is_some() => return None,
            "utm" => {
                let hemisphere = if crs.definition().contains("+south") { UTM_SOUTH } else { UTM_NORTH };
                self.put_conversion(hemisphere + (number("zone")? as u16).min(60), &built);
                return Some(());
            }
            "tmerc" if crs.parameter("axis").is_some() => SOUTH_ORIENTED,
            "lcc" if number("lat_2").is_some() => SECANT_CONE,
            "lcc" => TANGENT_CONE,
            "stere" if is_polar => POLAR,
            "omerc" if crs.definition().contains("+no_uoff") => OBLIQUE,
            "omerc" => OBLIQUE_FROM_CENTRE,
            name => METHODS.iter().find(|(_, method)| matches!(method, Method::Plain(listed) | Method::Cylindrical(listed) if *listed == name))?.0,
        };
        self.put_conversion(USER_DEFINED, &built);
        self.put_code(METHOD, method);
        let metres = built.to_meter();
        let polar_true_scale = number("lat_ts").filter(|_| method == POLAR);
        let parameters = [
            (FIRST_PARALLEL, number("lat_1").or(number("lat_ts")).filter(|_| polar_true_scale.is_none())),
            (SECOND_PARALLEL, number("lat_2")),
            (LONGITUDE, number("lon_0").or(number("lonc"))),
            (LATITUDE, polar_true_scale.or(number("lat_0"))),
            (FALSE_EASTING, Some(built.false_easting() / metres)),
            (FALSE_NORTHING, Some(built.false_northing() / metres)),
            (SCALE, number("k_0").or(number("k"))),
            (AZIMUTH, number("alpha")),
            (GRID_ANGLE, number("gamma")),
        ];
        for (keys, value) in parameters {
            keys.iter().for_each(|&key| value.into_iter().for_each(|value| self.put_numbers(key, &[value])));
        }
        Some(())
    }

    fn spell_out_datum(&mut self, crs: Crs, built: &Proj) -> Option<()> {
        self.put_code(ANGULAR_UNIT, DEGREE);
        if crs.parameter("datum") == Some("WGS84") && built.from_greenwich() == 0.0 {
            self.put_code(GEOGRAPHIC_CODE, 4326);
            return Some(());
        }
        [GEOGRAPHIC_CODE, DATUM_CODE, ELLIPSOID_CODE]
            .into_iter()
            .for_each(|key| self.put_code(key, USER_DEFINED));
        let (major, minor) = built.ellipse_parameters();
        self.put_numbers(MAJOR_AXIS, &[major]);
        self.put_numbers(MINOR_AXIS, &[minor]);
        self.put_numbers(PRIME_MERIDIAN, &[built.from_greenwich().to_degrees()]);
        if let Some(shift) = crs.parameter("towgs84") {
            let shift: Vec<f64> = shift.split(',').map(|term| term.parse().ok()).collect::<Option<_>>()?;
            self.put_numbers(SHIFT, &shift);
        }
        Some(())
    }
}
