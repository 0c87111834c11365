use crate::{Converter, Crs};

use crate::tests::{assert_close, refused};

const WGS84: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;
const NAD27: &str = r#"GEOGCS["GCS_North_American_1927",DATUM["D_North_American_1927",SPHEROID["Clarke_1866",6378206.4,294.978698213898]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;

/// ESRI's text for a projected system in metres.
fn esri(base: &str, method: &str, parameters: &[(&str, f64)]) -> String {
    let parameters = parameters.iter().map(|(name, value)| format!(r#"PARAMETER["{name}",{value}],"#));
    format!(
        r#"PROJCS["made up",{base},PROJECTION["{method}"],{}UNIT["Meter",1.0]]"#,
        String::from_iter(parameters)
    )
}

fn utm(base: &str, meridian: f64) -> String {
    let parameters = [("False_Easting", 5e5), ("Central_Meridian", meridian), ("Scale_Factor", 0.9996)];
    esri(base, "Transverse_Mercator", &parameters)
}

fn place(text: &str, degrees: [f64; 2]) -> [f64; 2] {
    let crs = Crs::from_wkt(text).unwrap();
    Converter::new(Some(Crs::WGS84), Some(crs)).unwrap().convert(degrees).unwrap()
}

#[test]
fn text_without_a_code_gets_that_of_its_twin() {
    let code = |text: &str| Crs::from_wkt(text).unwrap().epsg_code();
    assert_eq!(code(WGS84), Some(4326));
    assert_eq!(code(&utm(WGS84, 15.0)), Some(32633));
    assert_eq!(code(&format!("\u{feff}{},VERTCS[\"height\"]\r\n", utm(NAD27, -105.0))), Some(26713));
    assert_eq!(code(&utm(WGS84, 15.25)), None);
    let on_grs80 = |name: &str| WGS84.replace("WGS_1984", name).replace("298.257223563", "298.257222101");
    assert_eq!(
        code(&utm(&on_grs80("ETRS_1989"), 9.0).replace("made up", "ETRS_1989_UTM_Zone_32N")),
        Some(25832)
    );
    assert_eq!(code(&utm(&on_grs80("North_American_1983_HARN"), -123.0)), Some(3740));
    // A name does not count if the ellipsoid belies it.
    assert_eq!(code(&on_grs80("Tokyo")), None);
    assert_eq!(
        code(&esri(WGS84, "Mercator_Auxiliary_Sphere", &[]).replace("made up", "WGS_84_Pseudo_Mercator")),
        Some(3857)
    );
    assert_eq!(code(r#"PROJCS["a ""b""",AUTHORITY["EPSG","27700"]]"#), Some(27700));
    assert_eq!(code(r#"COMPOUNDCRS["c", PROJCRS["p", ID["EPSG", 28992]], VERTCRS["v"]]"#), Some(28992));
}

/// The expected values are from pyproj.
#[test]
fn a_system_without_a_code_is_placed_and_saved() {
    let parameters = [
        ("Central_Meridian", -96.0),
        ("Standard_Parallel_1", 29.5),
        ("Standard_Parallel_2", 45.5),
        ("Latitude_Of_Origin", 37.5),
    ];
    let albers = esri(WGS84, "Albers", &parameters);
    assert_close(&place(&albers, [-105.0, 40.0]), &[-760_465.745, 316_227.719], 0.001);
    let crs = Crs::from_wkt(&albers).unwrap();
    assert_eq!((crs.code(), crs.unit()), (32767, "m"));
    assert_eq!(serde_json::from_str::<Crs>(&serde_json::to_string(&crs).unwrap()).unwrap(), crs);
    assert_eq!(serde_json::to_string(&Crs::WGS84).unwrap(), "4326");

    let second_version = r#"PROJCRS["made up",
        BASEGEOGCRS["b", DATUM["d", ELLIPSOID["e", 6378137, 298.257222101, LENGTHUNIT["metre", 1]]]],
        CONVERSION["c", METHOD["Lambert Azimuthal Equal Area"],
            PARAMETER["Latitude of natural origin", 50, ANGLEUNIT["grad", 0.015707963267949]],
            PARAMETER["Longitude of natural origin", 7, ANGLEUNIT["degree", 0.0174532925199433]],
            PARAMETER["False easting", 1000, LENGTHUNIT["metre", 1]]],
        CS[Cartesian, 2], AXIS["x", east, LENGTHUNIT["foot", 0.3048]], AXIS["y", north, LENGTHUNIT["foot", 0.3048]]]"#;
    assert_close(&place(second_version, [8.0, 46.0]), &[257_432.034, 366_199.344], 0.001);
}

#[test]
fn what_is_not_understood_is_not_converted() {
    for text in [
        esri(WGS84, "Fuller", &[]),
        esri(WGS84, "Sinusoidal", &[("Twist", 3.0)]),
        r#"LOCAL_CS["mine"]"#.into(),
    ] {
        let crs = Crs::from_wkt(&text).unwrap();
        refused(Converter::new(Some(crs), Some(Crs::WGS84)), &["cannot convert"]);
    }
    refused(Crs::from_wkt(r#"GEOCCS["earth"]"#), &["`earth`", "reproject"]);
    refused(Crs::from_wkt(&WGS84.replace("6378137.0", "big")), &["SPHEROID", "number"]);
    refused(Crs::from_wkt(&"A[".repeat(40_000)), &["WKT"]);
    let whole = utm(NAD27, -105.0);
    (0..whole.len()).for_each(|end| refused(Crs::from_wkt(&whole[..end]), &["WKT"]));
}

#[test]
fn a_datum_shift_is_taken_from_the_text_or_said_to_be_missing() {
    let unknown =
        r#"GEOGCS["g",DATUM["d",SPHEROID["s",6377397.155,299.1528128]],UNIT["degree",0.0174532925199433]]"#;
    assert!(Crs::from_wkt(unknown).unwrap().caveat().unwrap().contains("no known datum shift"));
    let tokyo = [139.715, 35.665];
    let in_wgs84 = [139.711_771_1, 35.668_239_3];
    let first_version = unknown.replace("128]", "128],TOWGS84[-146.414,507.337,680.507]");
    assert_close(&place(&first_version, in_wgs84), &tokyo, 1e-6);
    let second_version = format!(
        r#"BOUNDCRS[SOURCECRS[{unknown}],TARGETCRS[GEOGCRS["WGS 84"]],ABRIDGEDTRANSFORMATION["t",
        METHOD["Geocentric translations"],PARAMETER["X",-146.414],PARAMETER["Y",507.337],PARAMETER["Z",680.507]]]"#
    );
    assert_close(&place(&second_version, in_wgs84), &tokyo, 1e-6);
    assert_eq!(Crs::from_wkt(&second_version).unwrap().caveat(), None);
}
