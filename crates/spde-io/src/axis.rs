//! What a column's name says about the coordinate in it.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Axis {
    Longitude,
    Latitude,
    X,
    Y,
    Z,
    Time,
}

impl Axis {
    pub(crate) fn is_angle(self) -> bool {
        matches!(self, Self::Longitude | Self::Latitude)
    }
}

/// Whether a word is in a list of words with spaces between them.
pub(crate) fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

const LENGTH_UNITS: &str = "m km ft utm";
const EXTRAS: &str = "deg degree degrees dd dec decimal wgs84 coord coords coordinate point site station gps";

/// Recognises a usual name whatever its case, punctuation and unit, as in `Longitude (deg)` or `x_km`.
pub(crate) fn usual_axis(name: &str) -> Option<Axis> {
    let lower = name.to_lowercase();
    let words = lower
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !is_among(word, LENGTH_UNITS) && !is_among(word, EXTRAS));
    Some(match words.collect::<String>().as_str() {
        "lon" | "long" | "lng" | "longitude" | "decimallongitude" | "lone" | "longitudee" => Axis::Longitude,
        "lat" | "latitude" | "decimallatitude" | "latn" | "latituden" => Axis::Latitude,
        "x" | "easting" | "eastings" | "east" | "xcoord" | "utmx" | "xkm" => Axis::X,
        "y" | "northing" | "northings" | "north" | "ycoord" | "utmy" | "ykm" => Axis::Y,
        "z" => Axis::Z,
        "t" | "time" | "times" => Axis::Time,
        _ => return None,
    })
}

/// Longitude or latitude by a usual name that states no unit of length. All such names mean the same.
pub(crate) fn usual_angle(name: &str) -> Option<Axis> {
    let is_length = || words(name).iter().any(|word| is_among(word, LENGTH_UNITS));
    usual_axis(name).filter(|axis| axis.is_angle() && !is_length())
}

/// The words of a name, in lower case: `startLat (deg)` has three.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower_case = false;
    for letter in name.chars() {
        if after_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        after_lower_case = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// The words for each axis, which may also be run together with one of [`ENDINGS`].
const STEMS: [(Axis, &str); 4] = [
    (
        Axis::Longitude,
        "lon long lng longitude longitud longitudine längengrad laengengrad долгота 经度 経度 경도",
    ),
    (Axis::Latitude, "lat latitude latitud latitudine breitengrad широта 纬度 緯度 위도"),
    (Axis::X, "x east easting este utme utmx rechtswert ostwert"),
    (Axis::Y, "y north northing norte utmn utmy hochwert nordwert"),
];
const ENDINGS: &str = "d dd deg dec dms gis gps wgs84 loc location pos coord utm m mm min s ss sec";

/// The axis that one word of a name stands for, and the other words: `lat_min` and `LATMIN` give `min`.
pub(crate) fn split_axis(name: &str) -> Option<(Axis, Vec<String>)> {
    let mut words = words(name);
    let in_grid = words.iter().any(|word| is_among(word, "utm coord coords mga bng lv95"));
    let stem = |word: &str| match word {
        "e" if in_grid => Some((Axis::X, String::new())),
        "n" if in_grid => Some((Axis::Y, String::new())),
        _ => STEMS.iter().find_map(|&(axis, stems)| {
            // A photograph's tags are `GPSLatitude` and `GPSLatitudeRef`.
            let word = word.strip_prefix("gps").unwrap_or(word);
            let mut endings = stems.split(' ').filter_map(|stem| word.strip_prefix(stem));
            endings
                .find(|ending| ending.is_empty() || is_among(ending, ENDINGS))
                .map(|ending| (axis, ending.into()))
        }),
    };
    let (place, (axis, ending)) =
        words.iter().enumerate().find_map(|(place, word)| Some((place, stem(word)?)))?;
    words[place] = ending;
    words.retain(|word| !word.is_empty());
    Some((axis, words))
}

/// The axis of a less usual name, such as `lat_gis`, `LONGITUD` or `UTM_E`, with the words that its partner
/// must share.
pub(crate) fn qualified_axis(name: &str) -> Option<(Axis, Vec<String>)> {
    // With these the column is a part of a coordinate, is derived from one, or counts the other way.
    const OTHERWISE: &str = "min minutes max sec seconds hem hemisphere dir ref err error sd se var scaled std \
                             norm centred centered rad radians proj s w south west";
    let (axis, mut others) = split_axis(name)?;
    let is_otherwise =
        |word: &String| is_among(word, OTHERWISE) || (axis.is_angle() && is_among(word, LENGTH_UNITS));
    if others.iter().any(is_otherwise) {
        return None;
    }
    others.retain(|word| !is_among(word, EXTRAS) && !is_among(word, "d dms e n east north"));
    Some((axis, others))
}

/// The axis that a name stands for with nothing else in it, be the name usual or not.
pub(crate) fn axis(name: &str) -> Option<Axis> {
    let unqualified = || qualified_axis(name).filter(|(_, others)| others.is_empty());
    usual_axis(name).or_else(|| Some(unqualified()?.0))
}

/// Longitude or latitude, if any word of a name stands for one.
pub(crate) fn named_angle(name: &str) -> Option<Axis> {
    usual_axis(name).or_else(|| Some(qualified_axis(name)?.0)).filter(|axis| axis.is_angle())
}
