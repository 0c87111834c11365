//! Cells that are not plain numbers, and columns that may or may not be coordinates.

use crate::{Crs, CsvWriter, Decimal, IoError, Projection, ReadOptions, Table, find_coordinates};

use super::{assert_clean, assert_close, assert_noted, case, refused, table};

/// A table of one column, with a second to keep empty cells apart from blank lines.
fn column(name: &str, cells: &str) -> Table {
    table(format!("{name}\tother\n{}\t1\n", cells.replace('|', "\t1\n")))
}

fn coordinates(table: &Table, formula: &str) -> Result<String, IoError> {
    find_coordinates(table, Some(&formula.parse()?)).map(|names| names.join(","))
}

fn system(table: &Table) -> Option<Crs> {
    Projection::choose(table, &find_coordinates(table, None).unwrap(), Default::default()).unwrap().crs()
}

#[test]
fn less_usual_names_beat_a_lone_column() {
    assert_eq!(coordinates(&table(case("temperature_T.csv")), "ph~1").unwrap(), "UTM_E,UTM_N");
    let spanish = table(case("row_number_X.csv"));
    assert_eq!(
        (coordinates(&spanish, "zinc~1").unwrap().as_str(), system(&spanish)),
        ("LONGITUD,LATITUD", Some(Crs::WGS84))
    );
    let find = |header: &str| coordinates(&table(format!("{header},v\n1,2,3,4,5\n")), "v~1");
    refused(find("t,a,startLat,startLon"), &["--coords startLon,startLat", "--crs EPSG:4326"]);
    assert_eq!(find("t,a,Y_L93,X_L93").unwrap(), "X_L93,Y_L93");
    assert_eq!(find("time,a,Rechtswert,Hochwert").unwrap(), "Rechtswert,Hochwert");
    assert_eq!(find("UTM_E,UTM_N,lon,lat").unwrap(), "lon,lat");
    refused(find("lat_start,lon_start,lat_end,lon_end"), &["lon_start", "lon_end", "--coords"]);
    refused(find("a,b,east_wind,north_wind"), &["--coords"]);
    refused(find("a,b,long_term,lat_band"), &["--coords"]);
    assert_eq!(system(&table("longitud,latitud\n500000,5600000\n")), None);
}

#[test]
fn a_lone_column_is_not_taken_beside_possible_coordinates() {
    let renamed = |file: &str, old: &str| table(case(file).replace(old, "A,B"));
    refused(
        coordinates(&renamed("temperature_T.csv", "UTM_E,UTM_N"), "ph~1"),
        &["`T`", "`A`, `B`", "--coords"],
    );
    refused(coordinates(&renamed("row_number_X.csv", "LONGITUD,LATITUD"), "zinc~1"), &["`X`", "--coords"]);
    refused(coordinates(&table("T,a,b,v\n3,10.2,50.3,7\n4,10.1x,50.1,8\n"), "v~1"), &["--coords"]);
    let rows = "1,10.2,50.3,7\n2,10.1,50.1,8\n3,10.4,50.2,9\n4,10.3,50.5,7\n5,10.6,50.4,8\n";
    let find = |header: &str, formula| coordinates(&table(format!("{header}\n{rows}")), formula);
    refused(find("time,a,b,v", "v~1"), &["--coords time"]);
    assert_eq!(find("time,a,b,v", "v~a+b").unwrap(), "time");
    assert_eq!(find("X,x,y,v", "v~1").unwrap(), "x,y");
    refused(find("X,a,Y,v", "v~1"), &["--coords"]);
    assert_eq!(coordinates(&table("x,a,b,v\n0.1,-1,3,7\n0.2,1,0,8\n"), "v~1").unwrap(), "x");
}

#[test]
fn minutes_in_columns_of_their_own() {
    let read = table(case("degrees_and_minutes.csv"));
    assert_eq!(coordinates(&read, "zinc~1").unwrap(), "lon_deg,lat_deg");
    assert_close(&read.numbers("lat_deg").unwrap()[..2], &[50.68, 50.7], 1e-12);
    assert_close(&read.numbers("lon_deg").unwrap()[..2], &[10.76, 11.06], 1e-12);
    assert_noted(&read, "`lat_deg` together with `lat_min`");
    for text in [
        "LatD,LatM,LatS,LonD,LonM,LonS\n-0,30,36,-70,15,0\n1,0,0,NA,0,0\n",
        "Lat,Min,Sec,N/S,Lon,Min,Sec,E/W\n0,30,36,S,70,15,0,W\n1,0,0,N,70,,0,W\n",
        "lat_dd,lat_mm,lon_dd,lon_mm\n-0,30.6,-70,15\n1,0,70,NA\n",
        "Lat,Min,Lon,Min.1\n-0,30.6,-70,15\n1,0,70,NA\n",
        "lat,lat_m,lon,lon_m\n0,-30.6,-70,15\n1,0,70,NA\n",
        "lat,lon,lat_dir,lon_dir\n0.51,70.25,S,W\n1,70,N,\n",
    ] {
        let read = table(text);
        let names = find_coordinates(&read, None).unwrap();
        assert_close(&read.numbers(&names[0]).unwrap(), &[-70.25, f64::NAN], 1e-12);
        assert_close(&read.numbers(&names[1]).unwrap(), &[-0.51, 1.0], 1e-12);
        assert_eq!(system(&read), Some(Crs::WGS84));
        let mut writer = CsvWriter::new(Vec::new(), read.names(), &[""; 0]).unwrap();
        writer.write(&read, 0..2, &[[0.0; 2]; 0]).unwrap();
        assert_eq!(String::from_utf8(writer.finish().unwrap()).unwrap().lines().nth(1), text.lines().nth(1));
    }
    refused(table("lat_deg,lat_min\n50,30\n50,75\n").numbers("lat_deg"), &["line 3", "`75` in `lat_min`"]);
    assert_eq!(table("lat,lat_min,lat_max\n50,49,51\n").numbers("lat").unwrap(), [50.0]);
    assert_eq!(table("lat,min,mean\n50,3,7\n").numbers("lat").unwrap(), [50.0]);
    assert_eq!(table("lat,aspect\n50.5,S\n").numbers("lat").unwrap(), [50.5]);
}

#[test]
fn minutes_within_a_cell() {
    assert_clean(&table(case("dms.csv")), &["lon", "lat", "zinc"]);
    let south = "33°52′12″S|S 33 52.2|-33:52:12|33d52m12sS|33.87 S|33,87° S|-33º 52' 12''|33-52-12S|-33.87";
    assert_close(&column("lat", south).numbers("lat").unwrap(), &[-33.87; 9], 1e-12);
    assert_close(&column("lat", "33d52m12s|-0°30'").numbers("lat").unwrap(), &[33.87, -0.5], 1e-12);
    for faulty in ["33°72'N", "33°52'E", "-33°52'S", "33°52'O", "33.5°52'", "3352.2N"] {
        refused(column("lat", &format!("10°30'N|{faulty}")).numbers("lat"), &["line 3", faulty, "angle"]);
    }
    let unnamed = table("a,b,v\n33°30'S,70°15'W,7\n");
    assert_eq!((coordinates(&unnamed, "v~1").unwrap().as_str(), system(&unnamed)), ("b,a", Some(Crs::WGS84)));
    assert!(!column("zone", "12N|13N").is_numeric("zone").unwrap());
}

#[test]
fn columns_may_differ_in_their_decimal_mark() {
    let read = table(case("mixed_decimals.csv"));
    assert_clean(&read, &["zinc"]);
    assert_eq!([read.numbers("lon").unwrap()[0], read.numbers("lat").unwrap()[0]], [10.161, 50.082]);
    assert_eq!(table("lon\tv\n10,161\t2.5\n").numbers("lon").unwrap(), [10.161]);
    let planar = "x;v\n10.161;24,1\n10.461;25,6\n";
    refused(table(planar).numbers("x"), &["line 2", "--decimal"]);
    for (mark, x) in [(Decimal::Point, 10.161), (Decimal::Comma, 10161.0)] {
        let read = Table::from_bytes(planar.as_bytes(), &ReadOptions::new().decimal(mark)).unwrap();
        assert_eq!([read.numbers("x").unwrap()[0], read.numbers("v").unwrap()[0]], [x, 24.1]);
    }
    assert_eq!(table("x;y;v\n511.360;5.548.880;24,1\n").numbers("x").unwrap(), [511_360.0]);
}

#[test]
fn codes_for_missing_are_suspected() {
    let text = case("code_minus99.csv");
    let found = table(&text).suspected_codes("zinc").unwrap();
    assert_eq!((found.len(), found[0].value, &found[0].rows[..2]), (1, -99.0, &[1, 6][..]));
    let marked = Table::from_bytes(text.as_bytes(), &ReadOptions::new().na("-99")).unwrap();
    assert_eq!(marked.suspected_codes("zinc").unwrap(), []);
    let codes = |cells| -> Vec<f64> {
        column("v", cells).suspected_codes("v").unwrap().iter().map(|code| code.value).collect()
    };
    assert_eq!(codes("-3|4|9999|-999.9|2|-32768|1e21"), [-32768.0, -999.9, 9999.0, 1e21]);
    assert_eq!(codes("5|700|-9|-1|-1|-88"), [-88.0, -9.0, -1.0]);
    for ordinary in ["-105.2|-99|-94.1", "12|97|99", "-1|0|1|-1", "-8|-9|14", "99|99", "a|b|-99"] {
        assert_eq!(codes(ordinary), [0.0; 0], "{ordinary}");
    }
}

#[test]
fn a_detection_limit_is_never_called_missing() {
    let cells = ["1.5|x|BDL|2|3", "ND|ND|n.d.|2", "1|>2000|3", "1|0.5 U|3", "<LOD|< 0,5|1"];
    for read in
        cells.map(|cells| column("zinc", cells)).into_iter().chain([table(case("detection_limit.csv"))])
    {
        let message = read.numbers("zinc").unwrap_err().to_string();
        assert!(message.contains("detection limit") && message.starts_with("line "), "{message}");
        assert!(!message.contains("--na") && !message.contains("factor"), "{message}");
    }
    refused(column("state", "CO|ND|SD").numbers("state"), &["line 2", "is text"]);
}

#[test]
fn true_and_false_are_numbers_and_labels() {
    let read = table(case("true_false.csv"));
    assert_eq!(read.numbers("present").unwrap()[3..6], [1.0, 0.0, 1.0]);
    assert!(!read.is_numeric("present").unwrap());
    assert_eq!(read.factor("present").unwrap().levels, ["FALSE", "TRUE"]);
    for cells in ["yes|No|NA", "T|F|", "y|n|?", "WAHR|FALSCH|#NV"] {
        assert_close(&column("v", cells).numbers("v").unwrap(), &[1.0, 0.0, f64::NAN], 0.0);
    }
    refused(column("v", "yes|no|maybe").numbers("v"), &["line 4", "maybe", "neither"]);
}

#[test]
fn names_of_longitude_stand_for_each_other() {
    let read = table(case("at_Longitude.csv"));
    assert_eq!([read.column("lon").unwrap(), read.column("lat").unwrap()], [0, 1]);
    assert_eq!(table("lat,lng\n1,2\n").column("Longitude (deg)").unwrap(), 1);
    refused(table("lon_km,northing\n1,2\n").column("lon"), &["no column"]);
    refused(table("easting,northing\n1,2\n").column("y"), &["no column"]);
}

#[test]
fn spreadsheet_errors_are_missing() {
    assert_close(&table(case("spill.csv")).numbers("c").unwrap(), &[30.2, 94.5, 10.9, f64::NAN, 44.3], 0.0);
    for error in ["#CALC!", "#WERT!", "#¡DIV/0!", "#ЗНАЧ!", "#GETTING_DATA", "Err:502"] {
        assert_close(&column("v", &format!("1|{error}|2")).numbers("v").unwrap(), &[1.0, f64::NAN, 2.0], 0.0);
    }
}

#[test]
fn numbers_among_text_are_found() {
    let mixture = table(case("mostly_ND_covariate.csv")).numbers_among_text("nitrate").unwrap().unwrap();
    assert_eq!((mixture.first_text, mixture.first_number), (0, 5));
    let count = |cells| column("v", cells).numbers_among_text("v").unwrap().map(|mixture| mixture.numbers);
    assert_eq!(
        [count("bdl|bdl|4"), count("dry|dry|dry|3|5"), count("a|b|c|0.5")],
        [Some(1), Some(2), Some(1)]
    );
    assert_eq!([count("1|2a|2b"), count("clay|sand"), count("1|2|ND")], [None; 3]);
}

/// The expected values are from Python's `datetime`.
#[test]
fn dates_are_counted_in_days() {
    let days = |cells| column("d", cells).days("d");
    let march = "2021-03-01|2021/3/1|01-Mar-2021|March 1, 2021|2021-03-01T01:00:00+01:00|2021-03-01 12:00 AM";
    assert_eq!(days(march).unwrap(), [18687.0; 6]);
    assert_close(&days("1969-12-31 18:00|NA|2000-02-29").unwrap(), &[-0.25, f64::NAN, 11016.0], 0.0);
    assert_eq!(days("01.03.2021|25.03.2021").unwrap(), [18687.0, 18711.0]);
    assert_eq!(days("3/1/2021|3/25/2021").unwrap(), [18687.0, 18711.0]);
    refused(days("01/03/2021|02/03/2021"), &["line 2", "day or the month", "2021-03-01"]);
    refused(days("25/03/2021|03/25/2021"), &["line 3", "line 2"]);
    refused(days("25/03/21"), &["two digits"]);
    refused(days("2021-03-01|1900-02-29"), &["line 3", "not a date"]);
    let holds = |cells| column("d", cells).holds_dates("d").unwrap();
    assert!(holds(march) && holds("3/1/21|3/2/21|soon"));
    assert!(!holds("A-1-2|B-1-3") && !holds("2021|2022") && !holds("1.2.3|1.2.4"));
}
