//! Headers and rows that do not line up, or are not data.

use crate::{ReadOptions, Table};

use super::{assert_clean, assert_noted, case, parse, refused, table};

fn named(content: &str, names: &str) -> Result<Table, crate::IoError> {
    Table::from_bytes(content.as_bytes(), &ReadOptions::new().names(names.split(',')))
}

#[test]
fn an_unquoted_geometry_is_one_field() {
    assert_clean(&table(case("sf_write_csv.csv")), &["lon", "lat", "zinc", "ph"]);
    for text in [
        "\"v\",\"geometry\",\"w\"\n7,c(1.5, 2.5, 9),3\n8,c(3.5, 4.5, 9),4\n",
        "\"v\" \"geometry\" \"w\"\n\"1\" 7 list(c(1, 2), c(3, 4)) 3\n\"2\" 8 list(c(1, 2)) 4\n",
        "v geometry w\n7 POINT (1 2) 3\n8 POINT (3 4) 4\n",
    ] {
        let read = table(text);
        assert_eq!(
            (read.numbers("v").unwrap(), read.numbers("w").unwrap()),
            (vec![7.0, 8.0], vec![3.0, 4.0])
        );
    }
}

#[test]
fn a_date_and_its_time_are_one_field() {
    let read = table(case("datetime_with_space.txt"));
    assert_clean(&read, &["lon", "lat", "zinc", "ph"]);
    assert_noted(&read, "one value of column `time`");
    let early = table("timestamp x v\n01/03/2021 9:05:00 1.5 7\n01/03/2021 9:06:00 2.5 8\n");
    assert_eq!(
        (early.numbers("v").unwrap(), &*early.cell(1, 0).unwrap()),
        (vec![7.0, 8.0], "01/03/2021 9:06:00")
    );
    for apart in [
        "x date time\n1.5 2021-03-01 10:00\n2.5 2021-03-01 11:00\n",
        "x date time\n1 1.5 2021-03-01 10:00\n2 2.5 2021-03-01 11:00\n",
    ] {
        assert_eq!(table(apart).numbers("x").unwrap(), [1.5, 2.5]);
    }
}

#[test]
fn an_extra_field_never_shifts_the_names() {
    for (text, names) in [
        ("id x v soil\n1 1.5 7 heavy clay\n2 2.5 8 light sand\n", "id,x,v,weight,soil"),
        ("probe x v depth\n1 1.5 7 10 cm\n2 2.5 8 20 cm\n", "probe,x,v,depth,unit"),
        ("key x v taken\n1 1.5 7 2021-03-01 10:00\n2 2.5 8 2021-03-01 11:00\n", "key,x,v,day,hour"),
        ("site,x,v,who\nA,1.5,7,Lee, J\nB,2.5,8,Roy, K\n", "site,x,v,who,initial"),
        ("id\tx\tv\n1\t1.5\t7\t0.1\n2\t2.5\t8\t0.2\n", "id,x,v,error"),
        (",x,v\n1,1.5,7,0.1\n2,2.5,8,0.2\n", "row,x,v,error"),
    ] {
        refused(parse(text), &["line 2", "fields", "--names"]);
        assert_eq!(named(text, names).unwrap().numbers("v").unwrap(), [7.0, 8.0], "{text}");
    }
    let from_r = table("id\tx\tv\n1\tA\t1.5\t7\n2\tB\t2.5\t8\n");
    assert_eq!(from_r.numbers("v").unwrap(), [7.0, 8.0]);
    assert_noted(&from_r, "row name");
}

#[test]
fn names_can_be_given() {
    let bare = case("no_header.xyz");
    refused(parse(&bare), &["no column names", "--names"]);
    let read = named(&bare, "x, y, zinc").unwrap();
    assert_clean(&read, &["zinc"]);
    assert_eq!((read.numbers("x").unwrap()[0], read.lines()[0]), (511_360.0, 1));
    refused(named(&bare, "x,y"), &["2 names", "3 fields"]);
    let titled = named("Survey of 2021\n# by us\nA;1,5;7\nB;2,5;8\n", "site,x,v").unwrap();
    assert_eq!(titled.numbers("x").unwrap(), [1.5, 2.5]);
    assert_noted(&titled, "line 1 (`Survey of 2021`)");
    assert_eq!(named("1,ND\n2,5\n3,6\n", "x,v").unwrap().len(), 3);
}

#[test]
fn gslib() {
    let read = table(case("gslib.dat"));
    assert_clean(&read, &["zinc"]);
    assert_eq!((read.names().join(","), read.lines()[0]), ("x,y,zinc".to_owned(), 6));
    let grid = table("2 holes, 1998\r\n2 2 1 1\r\nX location\r\nAu, g/t\r\n\t1.5\t7\r\n\t2.5\t8\r\n");
    assert_eq!(grid.numbers("Au, g/t").unwrap(), [7.0, 8.0]);
    assert_noted(&grid, "GSLIB");
    assert_eq!(table("v\n2\nND\nND\n5\n").len(), 4);
}

#[test]
fn a_header_may_have_a_separator_of_its_own() {
    assert_clean(&table(case("savetxt_header.txt")), &["lon", "lat", "zinc", "ph"]);
    for text in [
        "# x,mean depth,v\n1.5e+00 3 7\n2.5e+00 4 8\n",
        "x;mean depth;v\n1.5\t3\t7\n2.5\t4\t8\n",
        "# run 4\n# x meandepth v\n1.5,3,7\n2.5,4,8\n",
        "x, mean depth, v\n1.5 3 7\n2.5 4 8\n",
    ] {
        let read = table(text);
        assert_eq!((read.numbers("meandepth").unwrap(), read.names().len()), (vec![3.0, 4.0], 3), "{text}");
        assert_noted(&read, "another separator");
    }
    assert_eq!(table("mean depth\n1,5\n2,25\n").numbers("mean depth").unwrap(), [1.5, 2.25]);
    assert_eq!(table("x,v\n# not checked\n1.5,7\n").names(), ["x", "v"]);
}

#[test]
fn summary_rows_are_no_sites() {
    let read = table(case("min_max_rows.csv"));
    assert_clean(&read, &["lon", "lat", "zinc"]);
    assert_noted(&read, "line 18, line 19, line 20 as a summary");
    let (header, rows) = ("site,x,v\n", "A,1,7\nB,2,8\nC,3,9\nD,4,12\nE,5,4\n");
    for text in [
        format!("{header}{rows}Min.,1,4\nMax.,5,12\n"),
        format!("{header}{rows}max,5,12\n"),
        format!("{header}{rows}n,5,5\nStd. Dev.,1.6,2.9\nMean (n=5),3,8\n"),
        format!("{header}{rows}count,5,5\nmean,3,8\nmin,1,4\n25%,2,7\n75%,4,9\nmax,5,12\n"),
        format!("{header}{rows}Median,3,8\n"),
        format!("{header}Mean,3,8\n{rows}"),
        format!("{header}{}", rows.replace("C,", "Subtotal,3,15\nC,")),
    ] {
        assert_eq!(table(&text).numbers("v").unwrap(), [7.0, 8.0, 9.0, 12.0, 4.0], "{text}");
    }
    assert_eq!(table(format!("{header}{rows}Max,2,6\n")).len(), 6);
    assert_eq!(table(format!("{header}{rows}SD,2,6\nTotal,17,46\n")).len(), 6);
}
