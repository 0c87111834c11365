//! `--auto`, `--smoothness estimate` and the detail below the mesh.

use super::*;

#[track_caller]
fn assert_saved_whole(folder: &Folder, summary: &Value) {
    let saved = spde_io::SavedFit::read(folder.path("fit")).unwrap();
    let again = saved.predictor().unwrap().model().log_likelihood(&saved.mode).unwrap();
    assert_close(again, number(summary, "log_likelihood"), 1e-8);
    assert_eq!(serde_json::from_str::<Value>(&folder.read("fit/fit.json")).unwrap()["version"], 2);
}

#[test]
fn an_estimated_smoothness_is_summarised_saved_and_used() {
    let folder = Folder::with(&sites(60));
    for engine in ["--engine exact", "--max-vertices 200"] {
        let flags = "--smoothness estimate --prior-of smoothness=1,0.05 --isotropic --out fit";
        let summary = folder.json(&format!("{QUICK} {engine} {flags}"));
        assert_eq!(summary["smoothness"], summary["hyper"]["smoothness"]["map"]);
        assert_eq!(summary["priors"]["smoothness"]["limit"], 1.0);
        assert_saved_whole(&folder, &summary);
        assert_eq!(folder.ok("predict fit --at data.csv --samples 2").lines().count(), 61);
    }
    folder.refuses(&format!("{QUICK} --smoothness rough"), &["--smoothness", "estimate"]);
    folder.refuses(&format!("{QUICK} --fix smoothness=0.5"), &["--smoothness", "estimated"]);
}

#[test]
fn the_detail_is_saved_and_follows_into_validation() {
    let folder = Folder::with(&sites(100));
    let summary = folder.json(&format!("{QUICK} --max-edge 40 --out fit"));
    assert_eq!(summary["mesh"]["detail"], true);
    assert_saved_whole(&folder, &summary);
    assert_eq!(folder.json("score fit --folds 2")["n"], 100);
}

#[test]
fn an_automatic_fit_says_what_it_tried_and_keeps_what_was_given() {
    let folder = Folder::with(&sites(80));
    let tried = |summary: &Value| -> Vec<Value> {
        summary["selection"]["candidates"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| own["model"].clone())
            .collect()
    };
    let summary = folder.json(&format!("{QUICK} --auto --out fit"));
    assert_eq!(tried(&summary)[..3], ["as given", "estimated smoothness", "2 fields"]);
    assert!(tried(&summary).contains(&summary["selection"]["chosen"]));
    assert!(number(&summary, "selection.expected.crps") > 0.0);
    assert!(folder.read("fit/report.html").contains("The choice of model"));

    let kept = format!("{QUICK} --auto --smoothness 1 --fields 1 --family gaussian --engine exact");
    assert_eq!(tried(&folder.json(&kept)), ["as given"]);
    assert!(folder.ok(&kept).contains("no other was fitted"));
    assert!(folder.json(QUICK)["selection"].is_null());
}
