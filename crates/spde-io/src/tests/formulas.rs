mod learnt;

use crate::formula::{Frame, Required};
use crate::{Design, Formula, IoError, ReadOptions, Table};

use super::{assert_close, fixture, refused, table};

fn bind(formula: &str, data: &str) -> Result<Frame, IoError> {
    Formula::parse(formula)?.bind(&table(data), &Required::new())
}

#[test]
fn designs_match_r() {
    let data = Table::read(fixture("design.csv"), &ReadOptions::new()).unwrap();
    let reference = std::fs::read_to_string(fixture("model_matrix.txt")).unwrap().replace('\r', "");
    let cases: Vec<&str> = reference.trim().split("\n\n").collect();
    assert_eq!(cases.len(), 22);
    for case in cases {
        let (formula, columns) = case.split_once('\n').unwrap();
        let frame = Formula::parse(formula).unwrap().bind(&data, &Required::new()).unwrap();
        let (names, values): (Vec<&str>, Vec<&str>) =
            columns.lines().map(|line| line.split_once('\t').unwrap()).unzip();
        let names: Vec<String> = names.iter().map(|name| name.replace("(Intercept)", "intercept")).collect();
        assert_eq!(frame.names, names, "{formula}");
        for (column, values) in frame.columns.iter().zip(values) {
            assert_close(
                column,
                &values.split(' ').map(|value| value.parse().unwrap()).collect::<Vec<_>>(),
                1e-9,
            );
        }
    }
}

#[test]
fn binding_drops_and_lists_incomplete_rows() {
    let data = table("p,my x,t,n,g,unused\n1000,1,1,5,a,\n,2,1,5,b,\n\n3000,3,1,,,\n4000,4,100,6,c,\n");
    let formula = Formula::parse("p/1000 ~ `my x` + offset(log10(t)) + offset(1)").unwrap();
    let frame = formula.bind(&data, &Required::new().numbers(["n"]).labels(Some("g"))).unwrap();
    assert_eq!(formula.predictor_columns(), ["my x", "t"]);
    assert_eq!(frame.names, ["intercept", "`my x`"]);
    assert_eq!([&frame.response, &frame.offset, &frame.numbers[0]], [&[1.0, 4.0], &[1.0, 3.0], &[5.0, 6.0]]);
    assert_eq!(frame.labels.values().next().unwrap().levels, ["a", "c"]);
    let dropped: Vec<_> = frame.incomplete.iter().map(|row| (row.line, row.reason.as_str())).collect();
    assert_eq!(dropped, [(3, "no value for `p`"), (5, "no value for `n`, `g`")]);
}

#[test]
fn levels_that_look_alike_are_noted() {
    for (twin, notes) in [("MID", 1), ("mid.", 1), ("ｍｉｄ", 1), ("low", 0)] {
        let frame = bind("y ~ a", &format!("y,a\n1,mid\n2,mid\n3,{twin}\n")).unwrap();
        let alike = frame.notes.iter().filter(|note| note.contains("spell them alike"));
        assert_eq!((frame.names.len(), alike.count()), (2, notes), "{twin}");
    }
}

#[test]
fn faulty_data_are_named() {
    refused(bind("log(y) ~ 1", "y,x\n1,1\n0,1\n"), &["line 3", "`y` = 0", "log1p"]);
    refused(bind("y ~ I(1/x)", "y,x\n1,0\n"), &["line 2", "I(1/x)"]);
    refused(bind("y ~ elevaton", "y,elevation\n1,1\n"), &["did you mean `elevation`"]);
    refused(bind("y ~ x", "y,x\n1,1\n2,<0.5\n3,2\n"), &["line 3", "<0.5"]);
    refused(bind("y ~ a", "y,a\n1,u\n2,u\n"), &["only the level `u`"]);
    refused(bind("a ~ y", "y,a\n1,u\n2,v\n"), &["is text"]);
    refused(bind("y ~ x", "y,x\n"), &["no rows"]);
    refused(bind("y ~ x", "y,x\n1,\n"), &["no value for `x`"]);
    let ids: String = (0..10_000).map(|row| format!("1,s{}\n", row / 2)).collect();
    refused(bind("y ~ id", &format!("y,id\n{ids}")), &["`id` has 5000 levels"]);
}

#[test]
fn a_saved_design_applies_to_new_tables() {
    let fitted =
        bind("log(y) ~ a + factor(k)", "y,a,k\n1,none,07\n2,some,08\n3,some,07\n,lost,09\n").unwrap();
    let design: Design = serde_json::from_str(&serde_json::to_string(&fitted.design).unwrap()).unwrap();
    assert_eq!(design, fitted.design);
    assert_eq!(design.levels("k").unwrap(), ["07", "08"]);
    let none = Required::new();
    let new = design.apply(&table("K,A\n8,none\n,none\n"), &none).unwrap();
    assert_eq!(
        (new.names, new.columns, new.incomplete[0].line),
        (fitted.names, vec![vec![1.0], vec![0.0], vec![1.0]], 3)
    );
    refused(design.apply(&table("k,a\n7,some\n7,lost\n"), &none), &["line 3", "`lost`"]);
    let grid = Table::from_columns([("k", vec![7.0]), ("y", vec![1.0])])
        .unwrap()
        .with_labels("a", &["some"])
        .unwrap();
    let scored = design.apply_with_response(&grid, &none).unwrap();
    assert_eq!((scored.response, scored.columns.concat()), (vec![0.0], vec![1.0, 1.0, 0.0]));
}

#[test]
fn parse_errors_point_at_the_place() {
    let cases = [
        ("é ~ a + + ", 8),
        ("y ~ lg(x)", 4),
        ("y ~ log(x", 9),
        ("y ~ x^2", 5),
        ("y ~ x/2", 5),
        ("y", 1),
        ("y ~ `a", 4),
    ];
    for (text, expected) in cases {
        let result = Formula::parse(text);
        assert!(
            matches!(result, Err(IoError::Formula { position, .. }) if position == expected),
            "{text}: {result:?}"
        );
    }
    refused(Formula::parse("y ~ sqr(x)"), &["did you mean `sqrt`", "\n  y ~ sqr(x)\n      ^"]);
    for (unit, reason) in [("(", "nested"), ("log(", "nested"), ("I(-", "nested")] {
        refused(Formula::parse(&format!("y ~ {}x", unit.repeat(100_000))), &[reason]);
    }
    refused(Formula::parse(&format!("{}y ~ 1", "y+".repeat(100_000))), &["too long"]);
    let crossed: String = (0..40).map(|index| format!("x{index}*")).collect();
    refused(Formula::parse(&format!("y ~ {crossed}z")), &["1000 terms"]);
}

#[test]
fn monotone_left_sides_invert() {
    let transform = |left: &str| Formula::parse(&format!("{left} ~ 1")).unwrap().transform();
    for left in [
        "y",
        "log(y/1e+3 + 1)",
        "sqrt(y)",
        "3 - log10(y)",
        "(y^0.5 - 1)/0.5",
        "-2*log1p(y)",
        "exp(-y)",
        "(y - 4)^3",
    ] {
        let map = transform(left).unwrap();
        let response = bind(&format!("{left} ~ 1"), "y\n2\n5\n").unwrap().response;
        assert_close(&[map.forward(2.0), map.forward(5.0)], &response, 1e-12);
        assert_close(&[map.inverse(response[0]), map.inverse(response[1])], &[2.0, 5.0], 1e-9);
        assert_eq!((map.is_increasing(), map.is_identity()), (response[1] > response[0], left == "y"));
    }
    assert!(["y^2", "y/n", "1/y", "y*0"].into_iter().all(|left| transform(left).is_none()));
    assert_eq!(transform("sqrt(y)").unwrap().inverse(-1.0), 0.0);
    assert_eq!(transform("log(y)").unwrap().forward(-1.0), f64::NEG_INFINITY);
}
