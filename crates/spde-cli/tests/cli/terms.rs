//! Group effects, smooth terms, varying coefficients, and parameters by name.

use spde_io::SavedFit;
use spde_workflow::{FitRequest, Log, Output, PredictRequest, read_table};

use crate::*;

const FORMULA: &str = "value~s(depth)+(1|farm)+dose+spatial(dose)+soil";

/// `data.csv` with a curve in `depth`, an effect of each of eight farms, a slope of `dose` and a factor.
fn farms() -> Folder {
    let (folder, mut rng) = (Folder::new(), rng());
    let line = |(row, [x, y, value]): (usize, [f64; 3])| {
        let (depth, dose) = (10.0 * rng.random::<f64>(), rng.sample::<f64, _>(StandardNormal));
        let value = value + (0.6 * depth).sin() + 0.3 * (row % 8) as f64 + dose * x / 100.0;
        format!(
            "{x},{y},{value},{depth},{dose},<farm{}>,{},{}\n",
            row % 8,
            ["clay", "sand"][row % 3 / 2],
            value.exp().round()
        )
    };
    let lines: String = sites(90).into_iter().enumerate().map(line).collect();
    folder.write("data.csv", &format!("x,y,value,depth,dose,farm,soil,count\n{lines}"));
    folder
}

#[test]
fn terms_are_fitted_saved_predicted_scored_and_drawn() {
    let folder = farms();
    let models = [
        (FORMULA.to_owned(), ""),
        (FORMULA.into(), "--max-edge 12"),
        (FORMULA.replace("value", "count"), "--family poisson"),
    ];
    for (formula, flags) in models {
        let summary =
            folder.json(&format!("fit data.csv --formula {formula} {flags} --posterior map --out fit"));
        for name in ["sigma_smooth[depth]", "sigma_group[farm]", "sigma_slope[dose]"] {
            assert!(summary["hyper"][name]["map"].as_f64().unwrap() > 0.1, "{name}");
            assert_eq!(summary["priors"][name]["probability"], 0.05);
        }
        let saved = SavedFit::read(folder.path("fit")).unwrap();
        assert!(folder.read("fit/fit.json").contains("\"version\": 2"));
        assert_eq!(saved.to_bytes().unwrap(), folder.read("fit/fit.json").into_bytes());
        let likelihood = saved.predictor().unwrap().model().log_likelihood(&saved.mode).unwrap();
        assert_close(likelihood, number(&summary, "log_likelihood"), 1e-9);

        let predicted = folder.ok("predict fit --at data.csv --terms");
        let terms = ["intercept", "dose", "soil", "field", "s(depth)", "(1 | farm)", "spatial(dose)"];
        let effects = terms.map(|term| column(&predicted, &format!("effect[{term}]")));
        for (row, mean) in column(&predicted, "mean").into_iter().enumerate() {
            assert_close(effects.iter().map(|effect| effect[row]).sum(), mean, 1e-6);
        }
        assert!(column(&predicted, "effect_sd[s(depth)]").iter().all(|&sd| sd > 0.0 && sd < 0.3));
        assert!(number(&folder.json("score fit --folds 2"), "coverage95") > 0.8);

        let page = folder.read("fit/report.html");
        assert!(
            ["s(depth)", "(1 | farm)", "spatial(dose): standard deviation", "&lt;farm3"]
                .iter()
                .all(|text| page.contains(text))
        );
        assert!(!page.contains("could not be drawn") && !page.contains("<farm3"));
    }
}

#[test]
fn new_levels_come_from_the_population_and_far_covariates_warn() {
    let folder = farms();
    let summary = folder.json("fit data.csv --formula value~s(depth)+(1|farm) --posterior map --out fit");
    let sigma = summary["hyper"]["sigma_group[farm]"]["map"].as_f64().unwrap();
    folder.write("some.csv", "x,y,depth,farm\n50,50,5,<farm1>\n50,50,5,new\n50,50,25,<farm1>\n");
    let found = folder.json("predict fit --at some.csv --terms");
    assert_eq!(found["predictions"]["effect[(1 | farm)]"][1], 0.0);
    assert_close(found["predictions"]["effect_sd[(1 | farm)]"][1].as_f64().unwrap(), sigma, 1e-9);
    assert!(found["notes"].to_string().contains("1 of 3 rows have a level of `farm` that was not fitted"));
    assert_eq!(warning(&found, "beyond_data")["lines"], serde_json::json!([4]));

    folder.write("none.csv", "x,y,depth,farm,value\n50,50,5,Farm 1,3\n60,50,5,Farm 2,3\n");
    warning(&folder.json("predict fit --at none.csv"), "new_levels");
    warning(&folder.json("score fit --test none.csv"), "new_levels");
    let (status, _, messages) = folder.run("predict fit --grid 20 --covariate depth=5");
    assert!(
        status == Some(0) && messages.contains("for a new level") && !messages.contains("new_levels"),
        "{messages}"
    );
    let (_, _, messages) = folder.run("predict fit --grid 20 --covariate depth=5 --covariate farm=<farm2>");
    assert!(!messages.contains("level"), "{messages}");
}

#[test]
fn terms_that_cannot_work_are_refused_with_a_remedy() {
    let folder = farms();
    for (right, words) in [
        ("s(soil)", "holds labels"),
        ("s(depth,k=5)", "one covariate"),
        ("(dose|farm)", "only an intercept"),
        ("(1|farm/soil)", "joins their labels"),
        ("1|farm", "put brackets"),
        ("s(depth):soil", "interaction"),
        ("s(0*depth)", "distinct values"),
        ("spatial(value)", "also a term"),
    ] {
        folder.refuses(&format!("fit data.csv --formula value~{right}"), &[words]);
    }
}

#[test]
fn parameters_are_held_and_given_priors_by_name() {
    let folder = farms();
    let fit = "fit data.csv --formula value~(1|farm) --noise-by soil --posterior map";
    let summary = folder.json(&format!(
        "{fit} --fix sigma_noise[clay]=0.5,ratio=2,angle=30 --prior-of sigma_group[farm]=0.1,0.01 --prior-of sigma_noise[sand]=0.1,0.01 --out fit"
    ));
    let hyper = &summary["hyper"];
    assert_eq!(
        (&hyper["sigma_noise[clay]"]["map"], &hyper["sigma_noise[sand]"]["held"]),
        (&0.5.into(), &false.into())
    );
    assert_eq!((&hyper["ratio"]["map"], &hyper["v1"]["held"]), (&2.0.into(), &true.into()));
    assert_eq!(summary["priors"]["sigma_group[farm]"]["limit"], 0.1);
    assert!(warning(&summary, "prior_conflict")["remedy"].to_string().contains("--prior-of"));
    assert!(number(&folder.json("score fit --folds 2"), "rmse") > 0.0);

    folder.refuses(&format!("{fit} --fix sigma_group[plot]=1"), &["sigma_group[farm]", "--fix"]);
    folder.refuses(&format!("{fit} --prior-of rho=1,0.1"), &["sigma_group[farm]", "--prior-of"]);
    folder.refuses(&format!("{fit} --prior-of range=1,0.1 --prior-range 2,0.1"), &["twice"]);
}

#[test]
fn a_fit_with_nothing_new_keeps_the_first_version() {
    let folder = Folder::with(&sites(30));
    folder.ok(&format!("{QUICK} --fix range=30 --out fit"));
    assert!(folder.read("fit/fit.json").contains("\"version\": 1"));
    folder.ok(&format!("{QUICK} --fields 2 --fix range_2=300 --out fit"));
    assert!(folder.read("fit/fit.json").contains("\"version\": 2"));
}

#[test]
fn the_library_gives_the_numbers_of_the_command() {
    let (folder, log) = (Folder::with(&sites(30)), &mut Log::new());
    let table = read_table(folder.path("data.csv"), &ReadOptions::new(), log).unwrap();
    let fitted = FitRequest::new("value~1").unwrap().run(&table, log).unwrap();
    let (found, expected) = (
        serde_json::from_str::<Value>(&fitted.summary().to_json()).unwrap(),
        folder.json("fit data.csv --formula value~1 --out fit"),
    );
    for key in ["hyper", "fixed", "loo", "priors", "posterior"] {
        assert_eq!(found[key], expected[key]);
    }
    let map = PredictRequest::new(&fitted.saved()).on_grid(10.0, Output::memory(), log).unwrap();
    let expected = column(&folder.ok("predict fit --grid 10"), "sd");
    assert_eq!(map.predicted, expected.len());
    map.values
        .column("sd")
        .unwrap()
        .iter()
        .zip(expected)
        .for_each(|(&found, expected)| assert_close(found, expected, 1e-9));
}
