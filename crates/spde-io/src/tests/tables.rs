use crate::{Decimal, ReadOptions, Table};

use super::{assert_close, fixture, parse, refused, table};

const CLEAN: &str = "id,x,rain,site\n007,-1.5,1398,Cañón\n008,2.25,272,Big Creek\n009,3,2590,Akron\n";

#[track_caller]
fn assert_twin(content: impl AsRef<[u8]>, note: &str) {
    let twin = table(content);
    assert_eq!(twin.numbers("x").unwrap(), [-1.5, 2.25, 3.0]);
    assert_eq!(twin.numbers("rain").unwrap(), [1398.0, 272.0, 2590.0]);
    assert_eq!(twin.factor("site").unwrap().levels, ["Akron", "Big Creek", "Cañón"]);
    assert_eq!(twin.cell(0, twin.column("id").unwrap()).unwrap(), "007");
    let notes = twin.notes().join("\n");
    assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{notes}");
}

#[test]
fn separators_and_line_ends() {
    for separator in [",", ";", "\t", "|", " , "] {
        for end in ["\n", "\r\n", "\r", "\n\n"] {
            assert_twin(
                CLEAN.replace(',', separator).replace('\n', end),
                if end == "\n\n" { "blank" } else { "" },
            );
        }
    }
    assert_twin(CLEAN.replace('\n', ",\n"), "");
    assert_twin(format!("sep=:\n{}", CLEAN.replace(',', ":")), "");
    assert_twin(CLEAN.replace("id,x,rain", " ID ,X,\"Rain \"").trim_end(), "");
    let aligned = CLEAN.replace("Big Creek", "\"Big Creek\"").replace(',', "  \t ").replace('\n', " \n  ");
    assert_twin(&aligned, "");
    assert_twin(format!("# {aligned}"), "");
    assert_twin(aligned.replace('.', ","), "");
    assert_twin(format!("Rain at three of our many sites\n{aligned}"), "line 1");
}

#[test]
fn encodings() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let marked = format!("\u{feff}{CLEAN}");
    assert_twin(&marked, "");
    assert_twin(utf16(&marked, u16::to_be_bytes), "");
    assert_twin(utf16(CLEAN, u16::to_le_bytes), "");
    assert_twin(CLEAN.replace('ñ', "n\u{303}"), "");
    assert_twin(CLEAN.chars().map(|c| c as u8).collect::<Vec<_>>(), "windows-1252");
    let cyrillic = b"x,site\n1,\xce\xec\xf1\xea\n";
    refused(parse(cyrillic), &["line 2", "--encoding"]);
    let read = Table::from_bytes(cyrillic, &ReadOptions::new().encoding("cp1251")).unwrap();
    assert_eq!(read.cell(0, 1).unwrap(), "Омск");
}

#[test]
fn decimal_marks_and_thousands() {
    let german = CLEAN.replace(',', ";").replace('.', ",");
    assert_twin(&german, "");
    assert_twin(german.replace("1398", "1.398"), "thousands");
    assert_twin(german.replace("1398", "1.398,0").replace("2590", "2\u{a0}590"), "");
    assert_twin(CLEAN.replace("1398", "\"1,398\""), "thousands");
    assert_twin(CLEAN.replace("-1.5", "\u{2212}15e-1"), "");
    assert_eq!(table("value\n1,5\n2,25\n").numbers("value").unwrap(), [1.5, 2.25]);
    assert_eq!(table("my value\n1.125\n2\n").numbers("my value").unwrap(), [1.125, 2.0]);
}

#[test]
fn ambiguous_numbers_need_the_option() {
    for (cell, point, comma) in [("1,234", 1234.0, 1.234), ("1.234", 1.234, 1234.0)] {
        let text = format!("x;y\n1;7\n2;{cell}\n");
        refused(table(&text).numbers("y"), &["line 3", cell, "--decimal"]);
        for (mark, value) in [(Decimal::Point, point), (Decimal::Comma, comma)] {
            let read = Table::from_bytes(text.as_bytes(), &ReadOptions::new().decimal(mark)).unwrap();
            assert_eq!(read.numbers("y").unwrap(), [7.0, value]);
        }
    }
    refused(table("x;y\n1;1.5\n2;2,345\n3;3.25\n").numbers("y"), &["line 3", "2,345"]);
    refused(parse("x,y,z\n1,2,3,5\n2,4,6,25\n"), &["line 2", "4 fields"]);
}

#[test]
fn what_surrounds_the_data_is_skipped_and_noted() {
    assert_twin(format!("Rain, by site\n\n{CLEAN}"), "line 3 as the header");
    assert_twin(format!("Rain,,,\nRows:,3,,\n,,,\n{CLEAN}"), "line 4 as the header");
    assert_twin(format!("Place,,Weather,\n{CLEAN}"), "line 2 as the header");
    assert_twin(
        format!("# made by a, b, c, d\n{}", CLEAN.replace("\n009", "\n#1,2,3,x\n009")),
        "comment lines: 5",
    );
    assert_twin(CLEAN.replace("site\n", "site\n,km,mm,\n"), "units");
    assert_twin(CLEAN.replace("site\n", "site\n,-,-,\n"), "units");
    assert_twin(CLEAN.replace("site\n", "site\n,(km),(mm),(-)\n"), "units");
    assert_twin(CLEAN.replace("\n009", "\n\u{feff}id,x,rain,site\n009"), "repeated header lines: 4");
    assert_twin(format!("{CLEAN}Total,,4260,\n\nSource: us,,,\nPrinted today\n"), "summary row");
    assert_twin(format!("{CLEAN}Mean,1.25,1420,\nSD,2.4,1159,\n"), "line 6 as a summary");
    let skipped = Table::from_bytes(b"a,b\n1,2\n1990,1991\n3,4\n", &ReadOptions::new().skip(2)).unwrap();
    assert_eq!((skipped.numbers("1991").unwrap(), skipped.lines()), (vec![4.0], &[4][..]));
}

#[test]
fn data_are_not_taken_for_decoration() {
    assert_eq!(table("x,part\n1,total\n2,fine\n3,total\n").len(), 3);
    assert_eq!(table("state,x\nCO,1\nSD,2\n").len(), 2);
    assert_eq!(table("id,x\n#1,5\n#2,6\n").len(), 2);
    assert_eq!(table("x,y\n#N/A,5\n1,6\nNA,NA\n").len(), 3);
    assert_eq!(table("lon,lat,1990,1991,1992\n1,2,3,4,5\n").names()[4], "1992");
    assert_eq!(table("a,b\nu,v\nw,x\n").len(), 2);
    assert_eq!(table("x,s\n1,\"two\nlines, \"\"quoted\"\"\"\n2,b\n").lines(), [2, 4]);
    refused(table("id,y\na,bdl\nb,1\nc,2\nd,3\n").numbers("y"), &["line 2", "bdl"]);
    refused(table("y\n1\n2\n3\nbdl\n").numbers("y"), &["line 5", "bdl"]);
    refused(parse("x,y,z\n1,2,3\n4,5,6\n7,8"), &["line 4", "2 fields"]);
    refused(parse("1,2,3\n4,5,6\n"), &["no column names"]);
    refused(parse("x,s\n1,\"open\n2,b\n"), &["line 2", "quotation"]);
    refused(parse(""), &["empty"]);
}

#[test]
fn row_names_from_r() {
    for text in [
        "\"\",\"x\",\"y\"\n\"1\",5,6\n\"2\",7,8\n",
        "\"x\" \"y\"\n\"1\" 5 6\n\"2\" 7 8\n",
        "x\ty\n1\t5\t6\n2\t7\t8\n",
    ] {
        let read = table(text);
        assert_eq!(read.names(), ["x", "y"]);
        assert_eq!(read.numbers("x").unwrap(), [5.0, 7.0]);
    }
    assert_eq!(table("\"x\",\"y\"\n\"Oslo\",5,6\n\"Bergen\",7,8\n").names(), ["row_name", "x", "y"]);
}

#[test]
fn missing_values_and_stray_cells() {
    let text = b"i,y,f\n1,NA,none\n2,,NA\n3,n/a,none\n4,.,none\n5,-9999.0,none\n6,nd,none\n7,1,none\n";
    let read = Table::from_bytes(text, &ReadOptions::new().na("-9999").na("nd")).unwrap();
    assert_close(&read.numbers("y").unwrap(), &[&[f64::NAN; 6][..], &[1.0]].concat(), 0.0);
    assert_eq!(read.factor("f").unwrap().codes[..2], [Some(0), None]);
    assert!(table(text).notes()[0].contains("--na=-9999"));
    assert_eq!(table("i,dose\n1,none\n2,5\n3,5.0\n4,.\n").factor("dose").unwrap().levels, ["5", "none"]);
    for stray in ["<0.5", "12,3x", "Inf", "-inf", "1e999", "twelve", "(3)", "2,5"] {
        let read = table(format!("x;y\n1;1.5\n2;{stray}\n3;2.5\n"));
        assert!(read.is_numeric("y").unwrap());
        refused(read.numbers("y"), &["line 3", stray]);
    }
    assert!(table("i,y\n1,<0.5\n2,<0.5\n3,2\n").is_numeric("y").unwrap());
}

#[test]
fn column_lookup() {
    let read = table("t,T,Rain Fall,a,a\n1,2,3,4,5\n");
    assert_eq!([read.column("T").unwrap(), read.column("rainfall").unwrap()], [1, 2]);
    refused(read.column("rianfall"), &["did you mean `Rain Fall`"]);
    refused(read.column("a"), &["columns 4 and 5"]);
    refused(Table::read(fixture("absent.csv"), &ReadOptions::new()), &["absent.csv"]);
    assert!(!read.with_numbers("b", vec![]).unwrap_err().is_bad_input());
}

#[test]
fn workbooks() {
    let read = |name, options| Table::read(fixture(name), &options);
    let (book, csv) = (
        read("one_sheet.xlsx", ReadOptions::new()).unwrap(),
        read("design.csv", ReadOptions::new()).unwrap(),
    );
    assert_eq!(book.numbers("y").unwrap(), csv.numbers("y").unwrap());
    assert_eq!((book.factor("a").unwrap(), book.lines()), (csv.factor("a").unwrap(), csv.lines()));
    refused(read("two_sheets.xlsx", ReadOptions::new()), &["--sheet", "`first`, `second`"]);
    for sheet in ["Second", "2"] {
        assert_eq!(read("two_sheets.xlsx", ReadOptions::new().sheet(sheet)).unwrap().len(), 2);
    }
}

#[test]
fn geojson_points() {
    let features = r#""features": [
        {"geometry": {"type": "Point", "coordinates": [10.5, 60, 3]}, "properties": {"v": 1.125}},
        {"geometry": null, "properties": {"id": "007", "v": null}}]"#;
    let read = table(format!("{{{features}}}"));
    assert_eq!(read.names(), ["lon", "lat", "v", "id"]);
    assert_close(&read.numbers("lon").unwrap(), &[10.5, f64::NAN], 0.0);
    assert_close(&read.numbers("v").unwrap(), &[1.125, f64::NAN], 0.0);
    assert_eq!((read.crs().unwrap().code(), read.place(1).as_str()), (4326, "feature 2"));
    let legacy = table(format!(
        r#"{{"crs": {{"properties": {{"name": "urn:ogc:def:crs:EPSG::28992"}}}}, {features}}}"#
    ));
    assert_eq!((legacy.crs().unwrap().code(), legacy.names()[0].as_str()), (28992, "x"));
    let escaped = table(format!("{{{}}}", features.replace("007", r"e\u0301")));
    assert_eq!(escaped.factor("id").unwrap().levels, ["é"]);
    refused(parse(r#"{"type": "Polygon", "coordinates": []}"#), &["feature 1", "Polygon"]);
}
