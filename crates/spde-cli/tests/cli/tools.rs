//! `spde simulate`, `mesh`, `prior`, `completions` and `--help`.

use spde_io::{CrsChoice, MeshFile, Projection};

use crate::*;

#[test]
fn a_fit_recovers_the_anisotropy_of_either_simulator() {
    let folder = Folder::new();
    for places in ["--n 200", "--grid 2"] {
        folder.ok(&format!(
            "simulate {places} --size 28,28 --range 10 --ratio 4 --angle -60 --noise 0.1 --out data.csv"
        ));
        let fit = folder.json(QUICK);
        assert_close(number(&fit, "hyper.angle.map"), 120.0, 15.0);
        assert_close(number(&fit, "hyper.ratio.map").ln(), 4_f64.ln(), 0.6);
        assert_close(number(&fit, "hyper.range.map").ln(), 10_f64.ln(), 0.7);
    }
}

#[test]
fn simulating_at_a_table_keeps_its_rows() {
    let folder = Folder::new();
    folder.write("data.csv", "name,lon,lat\na,10,60\nb,,60\nc,10,60\nd,12,61\n");
    let field = column(&folder.ok("simulate --at data.csv --range 50"), "field");
    assert!(field[0] == field[2] && field[1].is_nan() && field[3].is_finite() && field[3] != field[0]);
}

#[test]
fn a_mesh_for_longitude_and_latitude_goes_into_a_fit_in_km_or_degrees() {
    let folder = Folder::new();
    let rows = mapped(&sites(40), |[x, y, value]| [10.0 + x / 50.0, 60.0 + y / 100.0, value]);
    folder.write("data.csv", &csv("lon,lat,value", &rows));
    let made = folder.json("mesh data.csv --max-edge 15 --out mesh.json");
    let in_km = folder.json(&format!("{QUICK} --mesh mesh.json"));
    assert_eq!(in_km["mesh"]["vertices"], made["n_vertices"]);

    let table = Table::read(folder.path("data.csv"), &ReadOptions::new()).unwrap();
    let projection = Projection::choose(&table, &["lon", "lat"], CrsChoice::Auto).unwrap();
    let mesh = MeshFile::read(folder.path("mesh.json")).unwrap();
    let vertices = mesh.vertices.iter().map(|&vertex| projection.inverse(vertex)).collect();
    folder.write("degrees.json", &MeshFile::new(vertices, mesh.triangles).to_json());
    let in_degrees = folder.json(&format!("{QUICK} --mesh degrees.json"));
    assert_close(number(&in_degrees, "log_likelihood"), number(&in_km, "log_likelihood"), 1e-3);

    // Part of the table has another projection, to which the mesh must be carried over.
    let west: Vec<[f64; 3]> = rows.into_iter().filter(|row| row[0] < 11.2).collect();
    folder.write("data.csv", &csv("lon,lat,value", &west));
    let likelihood = |mesh| number(&folder.json(&format!("{QUICK} --mesh {mesh}")), "log_likelihood");
    assert_close(likelihood("mesh.json"), likelihood("degrees.json"), 1e-3);
}

#[test]
fn prior_samples_meet_their_statements() {
    let folder = Folder::new();
    for shape in ["--ratio 3,0.1", "--smoothness 2", "--isotropic", "--dimension 3"] {
        let command = format!("prior --range 10,0.5 --sigma 2,0.025 {shape}");
        let summary = folder.json(&command);
        assert_close(number(&summary, "range.q50"), 10.0, 1e-6);
        assert_close(number(&summary, "sigma.q975"), 2.0, 1e-9);
        assert_close(number(&summary, "rates.lambda_sigma"), -0.025_f64.ln() / 2.0, 1e-12);
        let ranges = column(&folder.ok(&format!("{command} --samples 4000")), "range");
        assert_close(ranges.iter().filter(|&&range| range < 10.0).count() as f64 / 4000.0, 0.5, 0.03);
    }
}

#[test]
fn every_command_has_examples_and_completions() {
    let folder = Folder::new();
    let script = folder.ok("completions bash");
    for command in ["fit", "predict", "score", "compare", "simulate", "mesh", "prior", "completions"] {
        let help = folder.ok(&format!("{command} --help"));
        assert!(
            help.split_once("Example")
                .is_some_and(|(_, examples)| examples.contains(&format!("spde {command}"))),
            "{command}"
        );
        assert!(script.contains(command));
    }
}
