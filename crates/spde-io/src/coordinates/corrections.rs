//! Where the catalogue disagrees with PROJ, as found by converting five places in the area of every code.

/// Widely used codes that are newer than the catalogue, with that of a geographic system of the same datum.
pub(super) const ADDED: [(u16, u16, &str); 5] = [
    (9354, 4326, "+proj=stere +lat_0=-90 +lat_ts=-65 +lon_0=0 +datum=WGS84 +units=m"),
    (9377, 4686, "+proj=tmerc +lat_0=4 +lon_0=-73 +k=0.9992 +x_0=5000000 +y_0=2000000 +ellps=GRS80 +units=m"),
    (9473, 7844, "+proj=aea +lat_0=0 +lon_0=132 +lat_1=-18 +lat_2=-36 +ellps=GRS80 +units=m"),
    (9793, 4171, LAMBERT_93),
    (9794, 4171, LAMBERT_93),
];
const LAMBERT_93: &str =
    "+proj=lcc +lat_0=46.5 +lon_0=3 +lat_1=49 +lat_2=44 +x_0=700000 +y_0=6600000 +ellps=GRS80 +units=m";

/// Terms that a code lacks or has wrong.
const TERMS: [(u16, &str); 3] = [(2065, "+axis=swu"), (3167, "+x_0=804670.24"), (5513, "+axis=swu")];

/// Shifts to WGS84 that a datum lacks or has wrong, by its geographic system.
const SHIFTS: [(u16, &str); 9] = [
    (4161, "-233.43,6.65,173.64"),                             // Pampa del Castillo
    (4162, "-114.62,475.96,675.02,1.162,-2.347,-1.592,6.342"), // Korean 1985
    (4240, "293,836,318,0.5,1.6,-2.8,2.1"),                    // Indian 1975
    (4688, "347.175,1077.618,2623.677,33.9058,-70.6776,9.4013,186.0647"), // Fatu Iva 72
    (4745, "612.4,77,440.2,-0.054,0.057,-2.797,2.55"),         // RD/83
    (4746, "599.4,72.4,419.2,-0.062,-0.022,-2.723,6.46"),      // PD/83
    (4751, "-11,851,5"),                                       // Kertau (RSO)
    (4805, "577.326,90.129,463.919,5.137,1.474,5.297,2.4232"), // MGI (Ferro)
    (5681, "584.9636,107.7175,413.8067,1.1155,0.2824,-3.1384,7.9922"), // DB_REF
];

/// Datums that PROJ knows by name, spelt out so that a GeoTIFF can state them. NAD27 is defined by grid files,
/// and has its mean shift over the contiguous US.
const NAMED_DATUMS: [(&str, &str); 9] = [
    ("NAD27", "+ellps=clrk66 +towgs84=-8,160,176"),
    ("NAD83", "+ellps=GRS80 +towgs84=0,0,0"),
    ("GGRS87", "+ellps=GRS80 +towgs84=-199.87,74.79,246.62"),
    ("OSGB36", "+ellps=airy +towgs84=446.448,-125.157,542.06,0.1502,0.247,0.8421,-20.4894"),
    ("carthage", "+ellps=clrk80ign +towgs84=-263,6,431"),
    ("hermannskogel", "+ellps=bessel +towgs84=577.326,90.129,463.919,5.137,1.474,5.297,2.4232"),
    ("ire65", "+ellps=mod_airy +towgs84=482.53,-130.596,564.557,-1.042,-0.214,-0.631,8.15"),
    ("nzgd49", "+ellps=intl +towgs84=59.47,-5.04,187.44,0.47,-0.1,1.024,-4.5993"),
    ("potsdam", "+ellps=bessel +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"),
];

/// Codes that we would put kilometres from where PROJ does. All but the last two are deprecated.
const MISPLACED: [u16; 13] = [3752, 3973, 3974, 3975, 4055, 6200, 6871, 6996, 6997, 26591, 26592, 8044, 8045];

/// Geographic systems whose one shift is over 100 m from PROJ's, or from none where PROJ has none, somewhere.
pub(super) const ROUGH_DATUMS: [u16; 17] =
    [3906, 4142, 4144, 4161, 4169, 4260, 4264, 4287, 4294, 4317, 4620, 4630, 4631, 4675, 4695, 4718, 4731];
/// Likewise for zones at the rim of a datum's area.
const ROUGH_ZONES: [u16; 51] = [
    2420, 2421, 2441, 2442, 2492, 2493, 3146, 3147, 3148, 3370, 3833, 3837, 3838, 4399, 4401, 5520, 5631,
    5670, 5671, 5680, 20248, 20348, 20357, 20358, 21422, 21423, 21462, 21463, 21482, 21483, 22275, 23946,
    26193, 26194, 26195, 26701, 26739, 27037, 27038, 28402, 28403, 28462, 28463, 29220, 31266, 31267, 31268,
    31276, 31277, 31278, 31279,
];

/// The PROJ string of a code, from the catalogue's and the WKT beside it.
pub(super) fn corrected(code: u16, base: Option<u16>, listed: &str, text: &str) -> String {
    // New Zealand's grid file is not here, but its datum has a shift too.
    let mut definition = listed.replace(" +nadgrids=nzgd2kgrid0005.gsb", "");
    if let Some((name, terms)) =
        NAMED_DATUMS.iter().find(|(name, _)| listed.contains("+datum=") && listed.contains(name))
    {
        definition = definition.replace(&format!("+datum={name}"), terms);
    }
    if let Some((_, term)) = TERMS.iter().find(|(corrected, _)| *corrected == code) {
        definition = with_term(&definition, term);
    }
    if let Some((_, shift)) = SHIFTS.iter().find(|(datum, _)| Some(*datum) == base) {
        definition = with_term(&definition, &format!("+towgs84={shift}"));
    }
    // Datums from satellites agree within a few metres. Without this, no shift would apply to the other side
    // of a conversion either.
    let is_modern = listed.contains("+ellps=GRS80") || listed.contains("+ellps=WGS84");
    if is_modern && !definition.contains("+towgs84=") {
        definition += " +towgs84=0,0,0";
    }
    if listed.starts_with("+proj=longlat") && text.contains(r#"UNIT["grad""#) {
        definition += " +units=grads";
    }
    definition
}

/// The definition with `term` in place of any that has its key.
fn with_term(definition: &str, term: &str) -> String {
    let key = |term| str::split(term, '=').next();
    let others = definition.split(' ').filter(|&other| key(other) != key(term));
    Vec::from_iter(others.chain([term])).join(" ")
}

pub(super) fn is_misplaced(code: u16) -> bool {
    MISPLACED.contains(&code)
}

pub(super) fn has_rough_shift(code: u16, base: Option<u16>) -> bool {
    ROUGH_ZONES.contains(&code) || base.is_some_and(|base| ROUGH_DATUMS.contains(&base))
}

/// Whether the code is new, or its places moved by over 100 m.
pub(super) fn is_corrected(code: u16, base: Option<u16>) -> bool {
    ADDED.iter().any(|&(added, ..)| added == code)
        || TERMS.iter().any(|&(corrected, _)| corrected == code)
        || SHIFTS.iter().any(|&(datum, _)| Some(datum) == base)
}
