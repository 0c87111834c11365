//! Terms that learn from the fitted table, and the rest of R's notation.

use serde_json::{Value, json};

use super::bind;
use crate::formula::Required;
use crate::tests::coordinates::choose;
use crate::tests::{assert_close, case, fixture, refused, table};
use crate::{Design, Formula, IoError, Recipe, Roles, Selection};

fn read(name: &str) -> String {
    std::fs::read_to_string(fixture(name)).unwrap().replace('\r', "")
}

fn saved(formula: &str) -> Value {
    serde_json::to_value(bind(formula, &read("formulas_fitted.csv")).unwrap().design).unwrap()
}

fn reloaded(design: &Design) -> Design {
    let copy = serde_json::from_str(&serde_json::to_string(design).unwrap()).unwrap();
    assert_eq!(design, &copy);
    copy
}

fn recipe(formula: &str, data: &str, roles: &Roles) -> Result<(Recipe, Selection), IoError> {
    Recipe::bind(&table(data), &Formula::parse(formula)?, choose(data, "none")?, roles)
}

#[test]
fn saved_designs_match_r_on_fitted_and_new_data() {
    let (data, new, reference) =
        (read("formulas_fitted.csv"), table(read("formulas_new.csv")), read("formulas.txt"));
    let cases: Vec<&str> = reference.trim().split("\n\n").collect();
    assert_eq!(cases.len(), 37);
    for case in cases {
        let (formula, columns) = case.split_once('\n').unwrap();
        let fitted = bind(formula, &data).unwrap();
        let predicted = reloaded(&fitted.design).apply(&new, &Required::new()).unwrap();
        let columns: Vec<Vec<&str>> = columns.lines().map(|line| line.split('\t').collect()).collect();
        let names: Vec<String> =
            columns.iter().map(|parts| parts[0].replace("(Intercept)", "intercept")).collect();
        assert_eq!((&fitted.names, &predicted.names), (&names, &names), "{formula}");
        for (index, parts) in columns.iter().enumerate() {
            for (frame, values) in [(&fitted, parts[1]), (&predicted, parts[2])] {
                let expected: Vec<f64> = values.split(' ').map(|value| value.parse().unwrap()).collect();
                assert_close(&frame.columns[index], &expected, 1e-10);
            }
        }
        let by_term: Vec<String> = fitted.design.fixed_terms().into_iter().flat_map(|term| term.1).collect();
        assert_eq!(by_term, names[usize::from(names[0] == "intercept")..], "{formula}");
        assert!(fitted.design.formula().is_new(), "{formula}");
    }
}

#[test]
fn released_formulas_are_saved_as_before() {
    let frame = bind("y/2 ~ a + I(pi*abs)", "y,a,pi,abs\n1,u,2,1\n2,v,3,2\n3,u,4,2\n").unwrap();
    assert_eq!(frame.columns[2], [2.0, 6.0, 8.0]);
    assert!(frame.notes[0].contains("is the column `pi`"), "{:?}", frame.notes);
    assert!(!frame.design.formula().is_new());
    let text = serde_json::to_string(&frame.design).unwrap();
    assert_eq!(text, r#"{"formula":"y/2 ~ a + I(pi*abs)","levels":{"a":["u","v"]}}"#);
}

#[test]
fn pi_keeps_its_fitted_meaning() {
    let constant = reloaded(&bind("y ~ 0 + I(pi*x)", "y,x\n1,1\n").unwrap().design);
    assert!(constant.formula().is_new());
    assert_eq!(constant.formula().predictor_columns(), ["x"]);
    let new = constant.apply(&table("x,pi\n1,5\n"), &Required::new()).unwrap();
    assert_eq!(new.columns, [[std::f64::consts::PI]]);
    let column = reloaded(&bind("y ~ I(pi*x)", "y,x,PI\n1,1,2\n").unwrap().design);
    refused(column.apply(&table("x,z\n1,1\n"), &Required::new()), &["no column `pi`"]);
}

#[test]
fn scalings_come_from_the_complete_rows_wherever_they_stand() {
    let formula =
        "scale(y) ~ 0 + I(scale(x)^2) + scale(y*x) - scale(y*x) + offset(scale(-x)) + spatial(scale(2*x))";
    let fitted = bind(formula, "y,x\n10,1\n20,3\n30,5\n,100\n").unwrap();
    assert_eq!(fitted.response, [-1.0, 0.0, 1.0]);
    let design = reloaded(&fitted.design);
    let new = design.apply(&table("x,z\n9,0\n"), &Required::new()).unwrap();
    assert_eq!([new.columns[0][0], new.offset[0], new.slopes[0].1[0]], [9.0, -3.0, 3.0]);
    assert_eq!(design.formula().transform().unwrap().inverse(2.0), 40.0);
    for left in ["scale(y)", "abs(y)", "sin(y)", "I(y > 1)", "cbind(y, n)"] {
        assert_eq!(Formula::parse(&format!("{left} ~ 1")).unwrap().transform(), None, "{left}");
    }
}

#[test]
fn dot_takes_the_columns_without_a_role() {
    let data =
        "x,y,count,n,g,time,mean depth,Slope,id\n0,0,1,5,u,1,3,2,a\n1,0,2,5,v,2,1,4,b\n0,1,3,5,u,3,2,9,c\n";
    let roles = Roles::new().trials("n");
    let (fitted, selection) = recipe("count ~ . - ID + (1 | g) + offset(time)", data, &roles).unwrap();
    assert_eq!(selection.notes, ["`.` in the formula stands for `mean depth`, `Slope`"]);
    let new =
        reloaded(&fitted.design).apply(&table("extra,slope,time,mean depth\n1,2,3,4\n"), &Required::new());
    let new = new.unwrap();
    assert_eq!(new.names, ["intercept", "`mean depth`", "Slope"]);
    assert_eq!(new.columns.concat(), [1.0, 4.0, 2.0]);
    refused(recipe("count ~ .", data, &roles), &["like an id", ". - id"]);
    refused(recipe("count ~ . - id - slop", data, &roles), &["did you mean `Slope`"]);
}

#[test]
fn cbind_gives_the_trials() {
    let data = "x,y,yes,no,n\n0,0,1,4,5\n1,0,2,0,2\n0,1,0,3,3\n1,1,1,,\n";
    for (formula, with_only_n) in [("cbind(yes, no) ~ 1", 1.0), ("cbind(yes, n - yes) ~ 1", 7.0)] {
        let (fitted, selection) = recipe(formula, data, &Roles::new()).unwrap();
        assert!(fitted.design.formula().has_trials());
        assert_eq!((&selection.response[..], selection.incomplete.len()), (&[1.0, 2.0, 0.0][..], 1));
        let again = table(data);
        for read in [selection, fitted.observations(&again).unwrap(), fitted.sites(&again).unwrap()] {
            assert_eq!(read.sites.trials(), [5.0, 2.0, 3.0]);
        }
        assert_eq!(fitted.sites(&table("x,y\n0,0\n")).unwrap().sites.trials(), [1.0]);
        assert_eq!(fitted.sites(&table("x,y,n\n0,0,7\n")).unwrap().sites.trials(), [with_only_n]);
        refused(recipe(formula, data, &Roles::new().trials("n")), &["already gives the trials"]);
    }
    assert!(!Formula::parse("yes ~ 1").unwrap().has_trials());
    refused(bind("cbind(yes, no - yes) ~ 1", data), &["line 3", "-2 failures"]);
}

#[test]
fn dates_need_a_reading() {
    let data = "y,date\n1,1970-01-03\n2,1970-02-01\n3,1970-01-03\n4,\n";
    for formula in ["y ~ date", "y ~ .", "y ~ s(date)", "y ~ ns(date, 2)"] {
        refused(bind(formula, data), &["factor(date)", "as.numeric(date)", "days"]);
    }
    assert_eq!(bind("y ~ as.numeric(date)", data).unwrap().columns[1], [2.0, 31.0, 2.0]);
    assert_eq!(bind("y ~ factor(date)", data).unwrap().columns[1], [0.0, 1.0, 0.0]);
    let released = json!({"formula": "y ~ date", "levels": {"date": ["1970-01-03", "1970-02-01"]}});
    let released: Design = serde_json::from_value(released).unwrap();
    assert_eq!(released.apply(&table(data), &Required::new()).unwrap().columns[1], [0.0, 1.0, 0.0]);
}

#[test]
fn text_becomes_a_factor_only_openly() {
    let data = case("mostly_ND_covariate.csv");
    refused(bind("zinc~nitrate", &data), &["line 2", "`ND`", "factor(nitrate)", "correct the cells"]);
    assert!(!bind("zinc~nitrate", &data).unwrap_err().to_string().contains("--na"));
    assert!(bind("zinc~factor(nitrate)", &data).unwrap().notes.is_empty());
    refused(bind("y ~ x", "y,x\n1,0.5\n2,dry\n3,dry\n"), &["line 3", "`dry`", "factor(x)", "--na"]);
    let notes = |formula| bind(formula, "y,a\n1,u\n2,v\n3,u\n").unwrap().notes;
    assert_eq!(notes("y ~ a"), ["`a` is read as a factor with 2 levels; `u` is the baseline"]);
    assert_eq!(notes("y ~ 0 + a"), ["`a` is read as a factor with 2 levels; each has its own coefficient"]);
}

#[test]
fn comparisons_serve_as_responses_and_know_their_labels() {
    let frame =
        bind("I(y > 1) ~ I(a == 'u') + I(on == TRUE)", "y,a,on\n1,u,yes\n2,v,yes\n3,,no\n4,u,no\n").unwrap();
    assert_eq!(frame.response, [0.0, 1.0, 1.0]);
    assert_eq!(frame.columns[1..], [[1.0, 0.0, 1.0], [1.0, 1.0, 0.0]]);
    assert_eq!(reloaded(&frame.design).levels("a").unwrap(), ["u", "v"]);
}

#[test]
fn data_that_cannot_carry_a_term_are_refused() {
    let data = "y,x,one,a,huge,far\n1,0,1,clay,1e308,1\n2,0,1,sand,-1e308,2\n3,0,1,clay,1,3\n4,0,1,clay,2,4\n\
                5,0,1,clay,3,5\n6,1,1,clay,4,6\n7,2,1,clay,5,1e15\n";
    let cases: [(&str, &[&str]); 12] = [
        ("poly(x, 3)", &["poly(x, 3)", "4 different values", "lower the degree"]),
        ("bs(x, 4)", &["lower df"]),
        ("ns(one)", &["remove the term"]),
        ("ns(x, 2)", &["knots coincide", "between 0 and 2"]),
        ("ns(x, knots = 2)", &["strictly between", "0 and 2"]),
        ("scale(one)", &["same in every row"]),
        ("scale(huge)", &["too large"]),
        ("poly(huge, 2)", &["rescale"]),
        ("poly(far, 5)", &["lower the degree"]),
        ("ns(huge, 2)", &["overflows"]),
        ("as.numeric(a)", &["line 2", "`clay`", "is text"]),
        ("I(a == 'Clay')", &["did you mean `clay`"]),
    ];
    for (term, parts) in cases {
        refused(bind(&format!("y ~ {term}"), data), parts);
    }
    refused(bind("y ~ I(x > 2)", data), &["false in every row"]);
    let cubic = bind("x ~ bs(y)", data).unwrap().design;
    refused(cubic.apply(&table("y,z\n1e200,1\n"), &Required::new()), &["line 2", "overflows"]);
}

#[test]
fn faulty_calls_are_explained() {
    let cases = [
        ("log(Zn (mg/kg))~1", "back quotes round its name: `Zn (mg/kg)`"),
        ("y ~ poly(x, 0)", "whole number from 1 to 25"),
        ("y ~ poly(x, z)", "whole number"),
        ("y ~ ns(x, 1e18)", "from 1 to 200"),
        ("y ~ bs(x, 2)", "at least the degree, 3"),
        ("y ~ ns(x, 3, knots = 1)", "either df or knots"),
        ("y ~ ns(x, knot = 1)", "did you mean `knots`"),
        ("y ~ ns(x, df = 2, df = 3)", "once each"),
        ("y ~ ns(x, knots = quantile(x, 0.5))", "as numbers"),
        ("y ~ poly(x, 2, raw = 1)", "TRUE or FALSE"),
        ("y ~ log(poly(x, 2))", "term of its own"),
        ("y ~ log(.)", "name a column"),
        ("y ~ I(x = 2)", "`==`"),
        ("y ~ I(a < 'u')", "`==` or `!=`"),
        ("y ~ I(a == 'u)", "never closed"),
        ("y ~ x > 2", "inside I()"),
        ("y ~ s(x > 2)", "as.numeric()"),
        ("y ~ a/(1 | g)", "cannot be part of an interaction"),
        ("cbind(y) ~ 1", "two counts"),
        ("y ~ cbind(a, b)", "whole left side"),
    ];
    for (formula, part) in cases {
        refused(Formula::parse(formula), &[part]);
    }
    for unit in ["scale(", "as.numeric(", "I(x > ", "scale(x + "] {
        refused(Formula::parse(&format!("y ~ {}x", unit.repeat(100_000))), &["nested"]);
    }
}

#[test]
fn damaged_designs_are_refused() {
    let cases = [
        ("y ~ scale(x)", "/scalings", json!([])),
        ("y ~ scale(x)", "/scalings/0/spread", json!(0.0)),
        ("y ~ scale(x)", "/formula", json!("y ~ x")),
        ("y ~ . - day", "/dot", Value::Null),
        ("y ~ poly(x, 2)", "/bases", json!({})),
        ("y ~ poly(x, 2)", "/bases/poly(x, 2)/orthogonal/steps", json!([])),
        ("y ~ poly(x, 2)", "/bases/poly(x, 2)/orthogonal/steps/1/norm", json!(-1.0)),
        ("y ~ ns(x, 3)", "/bases/ns(x, 3)", json!({"powers": {"degree": 3}})),
        ("y ~ ns(x, 3)", "/bases/ns(x, 3)/natural/knots/interior", json!([6.0, 4.0])),
        ("y ~ ns(x, 3)", "/bases/ns(x, 3)/natural/knots/interior", json!([4.0])),
        ("y ~ bs(x)", "/bases/bs(x)/b_spline/knots/boundary", json!([1.0, 1.0])),
        ("y ~ bs(x)", "/bases/bs(x)/b_spline/degree", json!(u32::MAX)),
    ];
    for (formula, place, damage) in cases {
        let mut stored = saved(formula);
        *stored.pointer_mut(place).unwrap() = damage;
        assert!(serde_json::from_value::<Design>(stored).is_err(), "{formula} at {place}");
    }
}
