use super::{refused, table};
use crate::{IoError, Table, TimeColumn};

/// The first of March 2021.
const MARCH: f64 = 18687.0;

fn column(cells: &str) -> Table {
    table(format!("t\tother\n{}\t1\n", cells.replace('|', "\t1\n")))
}

/// An empty format or step is none.
fn read(cells: &str, format: &str, step: &str) -> Result<(Vec<f64>, Vec<String>), IoError> {
    let table = column(cells);
    let time = TimeColumn::of(&table, "t", format.parse().ok(), step.parse().ok())?;
    let times = time.read(&table)?;
    let labels: Vec<String> = times.iter().map(|&value| time.label(value)).collect();
    assert_eq!(time.read(&column(&labels.join("|")))?, times, "{labels:?}");
    Ok((times, labels))
}

#[test]
fn every_spelling_gives_its_day() {
    for (cells, format, days) in [
        ("2021-03-01|2021-03-25", "", [0.0, 24.0]),
        ("01.03.2021|25.03.2021", "", [0.0, 24.0]),
        ("3/1/2021|3/25/2021", "", [0.0, 24.0]),
        ("01/03/2021|02/03/2021", "dmy", [0.0, 1.0]),
        ("03/01/21|03/02/21", "mdy", [0.0, 1.0]),
        ("21-03-01|21-03-02", "ymd", [0.0, 1.0]),
        ("20210301|20210401", "", [0.0, 31.0]),
        ("2021030106|2021030118", "", [0.25, 0.75]),
        ("2021-03-01T07:00+01:00|1 March 2021 6:00 PM", "", [0.25, 0.75]),
        ("2021-03|2021-04", "", [0.0, 31.0]),
        ("202103|202104", "", [0.0, 31.0]),
        ("Mar 2021|04/2021", "", [0.0, 31.0]),
        ("2021-Q1|2021Q2", "", [-59.0, 31.0]),
        ("2021-W09|2020-W53", "", [0.0, -63.0]),
    ] {
        assert_eq!(read(cells, format, "").unwrap().0, days.map(|day| MARCH + day), "{cells}");
    }
    assert_eq!(read("1999-00|2012/2013", "", "").unwrap().0, [1999.0, 2012.0]);
    assert_eq!(read("2007-08|2008-09", "season", "").unwrap().0, [2007.0, 2008.0]);
    assert_eq!(read("0.30000000000000004|1600000000", "", "").unwrap().0, [0.3, 1.6e9]);
}

#[test]
fn two_readings_are_refused_with_the_flag_that_settles_them() {
    refused(read("01/03/2021|02/03/2021", "", ""), &["line 2", "--time-format dmy", "--time-format mdy"]);
    refused(read("2007-08|2008-09", "", ""), &["line 2", "--time-format month", "--time-format season"]);
    refused(read("2007.08|2007.09", "", ""), &["--time-format number", "--time-format month"]);
    refused(read("25/03/21|26/03/21", "", ""), &["--time-format dmy"]);
    refused(read("25/03/2021|03/25/2021", "", ""), &["line 2", "line 3"]);
    refused(read("2021-03-01|2021-02-30|2021-03-02", "", ""), &["line 3", "no date"]);
    for cells in ["202052|202101", "2020366|2021001", "28022021|01032021"] {
        refused(read(cells, "", ""), &["line 2", "--time-format number"]);
    }
    let fitted = TimeColumn::of(&column("2021-03-01"), "t", None, None).unwrap();
    for cell in ["10/03/21", "44265"] {
        refused(fitted.read(&column(cell)), &["line 2", "no date"]);
    }
    refused(read("1|2", "", "week"), &["no dates", "--time-step"]);
}

#[test]
fn times_move_to_the_start_of_their_step() {
    for (step, start) in [
        ("hour", "2021-05-16 23:00:00"),
        ("day", "2021-05-16"),
        ("week", "2021-05-10"),
        ("month", "2021-05"),
        ("quarter", "2021-04"),
        ("year", "2021"),
    ] {
        assert_eq!(read("2021-05-16 23:59|1969-12-31", "", step).unwrap().1[0], start);
    }
    assert_eq!(
        read("2021-01-01T00:00:00+01:00|2021-01-31 23:00-05:00", "", "month").unwrap().1,
        ["2021-01"; 2]
    );
    assert_eq!(read("2021-W05|2021-W09", "", "").unwrap().1, ["2021-02-01", "2021-03-01"]);
    assert_eq!(read("0.3|-0.05|0.39", "", "0.1").unwrap().0, [0.3, -0.1, 0.3]);
}
