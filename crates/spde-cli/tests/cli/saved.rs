//! What a saved fit promises.

use spde_io::SavedFit;

use crate::*;

#[test]
fn fits_of_version_one_predict_as_they_did() {
    let folder = Folder::new();
    std::fs::copy(fixture("places.csv"), folder.path("places.csv")).unwrap();
    for name in ["exact", "mesh", "varying", "counts"] {
        std::fs::copy(fixture(&format!("{name}_v1.json")), folder.path("fit.json")).unwrap();
        let found = folder.ok("predict . --at places.csv");
        let expected = std::fs::read_to_string(fixture(&format!("{name}_v1.csv"))).unwrap();
        for name in ["mean", "sd", "sd_obs", "q025", "q975"] {
            let (found, expected) = (column(&found, name), column(&expected, name));
            assert_eq!(found.len(), expected.len());
            found.into_iter().zip(expected).for_each(|(found, expected)| assert_close(found, expected, 1e-6));
        }
    }
}

#[test]
fn a_mesh_of_version_one_keeps_its_projection() {
    let mesh = spde_io::MeshFile::read(fixture("mesh_file_v1.json")).unwrap();
    let [longitude, latitude] = mesh.projection.unwrap().inverse([0.0; 2]);
    assert!((10.5..11.8).contains(&longitude) && (60.2..60.9).contains(&latitude));
    assert!(
        spde_mesh::TriangleMesh::new(mesh.vertices, mesh.triangles)
            .unwrap()
            .edge_length_at([0.0; 2])
            .is_some()
    );
}

#[test]
fn a_fit_without_noise_reads_back_exactly_and_needs_no_other_file() {
    let rows = sites(30);
    let folder = Folder::with(&rows);
    folder.ok("fit data.csv --formula value~1 --fix sigma_noise=0 --posterior gaussian --draws 50 --out fit");
    let saved = SavedFit::read(folder.path("fit")).unwrap();
    assert_eq!(saved.mode.last(), Some(&f64::NEG_INFINITY));
    assert_eq!(saved.to_bytes().unwrap(), folder.read("fit/fit.json").into_bytes());

    let elsewhere = Folder::with(&rows);
    elsewhere.write("fit.json", &folder.read("fit/fit.json"));
    drop(folder);
    let means = column(&elsewhere.ok("predict . --at data.csv"), "mean");
    means.into_iter().zip(rows).for_each(|(mean, row)| assert_close(mean, row[2], 1e-4));
}

#[test]
fn damage_and_newer_versions_are_refused() {
    let folder = Folder::new();
    let text = std::fs::read_to_string(fixture("mesh_v1.json")).unwrap();
    let whole: Value = serde_json::from_str(&text).unwrap();
    let changed = |pointer: &str, value: Value| {
        let mut document = whole.clone();
        *document.pointer_mut(pointer).unwrap() = value;
        document.to_string()
    };
    for (content, word) in [
        (text[..text.len() / 2].to_owned(), "damaged"),
        (String::new(), "damaged"),
        ("{}".into(), "not a saved fit"),
        (changed("/version", 3.into()), "update spde"),
        (changed("/data/values", whole["data"]["values"].as_str().unwrap()[4..].into()), "checksum"),
        (changed("/data/values", whole["mode"].clone()), "damaged"),
        (changed("/mode", whole["data"]["values"].clone()), "damaged"),
        (changed("/loo/crps", whole["mode"].clone()), "damaged"),
        (changed("/model/fields", Value::Array(Vec::new())), "damaged"),
        (changed("/model/fields/0/support/triangles/triangles", whole["data"]["trials"].clone()), "damaged"),
        (changed("/recipe/projection/columns", Value::Array(Vec::new())), "damaged"),
    ] {
        folder.write("fit.json", &content);
        folder.refuses("score .", &[word]);
    }
}

#[test]
fn a_failed_run_leaves_the_earlier_fit_and_other_files_are_never_replaced() {
    let folder = Folder::with(&sites(20));
    folder.ok(&format!("{QUICK} --out fit"));
    folder.write("fit/notes.txt", "mine");
    let files =
        || ["fit.json", "summary.json", "report.html"].map(|name| folder.read(&format!("fit/{name}")));
    let before = files();
    folder.refuses(&format!("{QUICK} --max-edge 0.0001 --out fit"), &[]);
    folder.refuses("predict fit --grid 10 --out fit/summary.json", &["will not be replaced"]);
    assert!(before == files());

    folder.ok(&format!("{QUICK} --isotropic --out fit"));
    assert!(before != files() && folder.read("fit/notes.txt") == "mine");
    assert_eq!(std::fs::read_dir(folder.path("fit")).unwrap().count(), 4);

    folder.write("fit/report.html", "my own report");
    // The folder is checked before the table is even read.
    folder.refuses("fit absent.csv --formula value~1 --out fit", &["report.html", "not written by spde"]);
    assert_eq!(folder.read("fit/report.html"), "my own report");
}
