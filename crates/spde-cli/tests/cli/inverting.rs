//! `spde invert`.

use crate::Folder;

/// A step at time 15, with a time repeated, a gap, and a value missing.
fn series() -> Folder {
    let value = |time: i32| f64::from(time >= 15) + 0.05 * f64::from(7 * time).sin();
    let times = (0..30).filter(|time| !(4..7).contains(time)).chain([20]);
    let rows: String = times.map(|time| format!("{time},{}\n", value(time))).collect();
    let folder = Folder::new();
    folder.write("data.csv", &format!("time,level\n{rows}22,NA\n"));
    folder
}

#[test]
fn a_jump_is_kept_and_only_our_own_files_are_replaced() {
    let (folder, line) = (series(), "invert data.csv --cells 30 --iterations 100 --out result");
    let summary = folder.json(line);
    let at = |field: &str, cell: usize| summary[field]["q50"][cell].as_f64().unwrap();
    assert!(at("signal", 15) - at("signal", 14) > 0.8);
    assert!(3.0 * at("length_scale", 15) < at("length_scale", 26));
    assert_eq!(summary["warnings"][0]["code"], "rows_dropped");
    let table = folder.read("result/signal.csv");
    assert!(table.starts_with("time,mean,sd,") && table.lines().count() == 31);
    folder.ok(&format!("{line} --threads 1"));
    assert_eq!(folder.read("result/signal.csv"), table);
    folder.refuses("fit data.csv --formula level~1 --out result", &["signal.csv", "would be lost"]);
    folder.ok("fit data.csv --formula level~1 --posterior map --out fit");
    folder.refuses("invert data.csv --out fit", &["fit.json", "would be lost"]);
    folder.write("result/signal.csv", "someone else's");
    assert_eq!(folder.run(line).0, Some(2));
    assert_eq!(folder.read("result/signal.csv"), "someone else's");
}

#[test]
fn short_chains_warn_and_bad_flags_are_refused() {
    let folder = series();
    let (status, _, messages) = folder.run("invert data.csv --sampler gibbs --iterations 50");
    assert!(status == Some(0) && messages.contains("[poor_mixing]"), "{messages}");
    for flags in ["--value depth", "--coords time --value time", "--link bounded:1,2", "--cells 2"] {
        assert_eq!(folder.run(&format!("invert data.csv {flags}")).0, Some(2), "{flags}");
    }
}
