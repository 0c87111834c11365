//! The parts of a fit, timed inside this process.

use std::io::Write;
use std::process::Command;
use std::sync::Arc;
use std::time::Instant;

use gmrf_linalg::{SparseSolver, Supernodal, SymmetricPattern};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use spde_assembly::{FieldModel, Precision, PrecisionPlan, StationaryField, TriangleElements};
use spde_inference::{Data, Model, Sites};
use spde_mesh::{MeshBuilder, TriangleMesh};

use super::{Options, Result, Row, duration, process};

/// The shortest of several runs, which is the least disturbed.
fn best_of<T>(repeats: usize, mut job: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        std::hint::black_box(job());
        start.elapsed().as_secs_f64()
    };
    (0..repeats).map(once).fold(f64::INFINITY, f64::min)
}

fn on_threads<T: Send>(threads: usize, job: impl FnOnce() -> T + Send) -> Result<T> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(job))
}

fn scatter(count: usize) -> Vec<[f64; 2]> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    (0..count).map(|_| [rng.random(), rng.random()]).collect()
}

/// An irregular mesh of the unit square with at least this many vertices, a tenth of them at random sites.
fn builder(vertices: usize) -> MeshBuilder {
    MeshBuilder::new(1.22 / (vertices as f64).sqrt()).sites(&scatter(vertices / 10)).extension(0.0)
}

fn field(mesh: TriangleMesh) -> Result<Arc<dyn FieldModel>> {
    Ok(Arc::new(StationaryField::new(Arc::new(TriangleElements::new(Arc::new(mesh))?), 1.0)?))
}

pub(super) fn likelihood() -> Result<Vec<Row>> {
    const COUNT: usize = 400;
    let mesh = builder(2000).build()?;
    let job = format!("One likelihood, {} vertices, 15 sites, one core", mesh.vertices().len());
    let data = Data::new(Sites::planar(&scatter(15))?, (0..15).map(|row| f64::from(row).sin()).collect())?;
    let model = Model::builder(data).field(field(mesh)?).build()?;
    let thetas: Vec<f64> =
        scatter(COUNT).iter().flat_map(|[a, b]| [1.0 + a, b - 0.5, 0.2, 0.0, -1.0]).collect();
    let batched = on_threads(1, || best_of(5, || model.log_likelihoods(&thetas)))? / COUNT as f64;
    let alone = on_threads(1, || {
        best_of(5, || thetas.chunks(5).map(|theta| model.log_likelihood(theta)).collect::<Vec<_>>())
    })? / COUNT as f64;
    Ok(vec![Row {
        job,
        ours: format!("{} in batches", duration(batched)),
        peer: format!("{} one at a time (ours)", duration(alone)),
        target: "0.5 ms, or 3 times faster",
        holds: batched <= 5e-4 || 3.0 * batched <= alone,
    }])
}

pub(super) fn meshing() -> Result<Vec<Row>> {
    let builder = builder(200_000);
    let job = format!("Mesh of {} vertices", builder.build()?.vertices().len());
    let seconds = best_of(3, || builder.build());
    Ok(vec![Row { job, ours: duration(seconds), peer: String::new(), target: "2 s", holds: seconds <= 2.0 }])
}

pub(super) fn factorisation(options: &Options) -> Result<Vec<Row>> {
    let sizes = [(20_000, 10), (200_000, 3), (1_000_000, 2)];
    let rows = sizes[..if options.quick { 1 } else { 3 }]
        .iter()
        .map(|&(size, repeats)| factorise(options, size, repeats));
    Ok(rows.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

fn factorise(options: &Options, size: usize, repeats: usize) -> Result<[Row; 2]> {
    let mesh = builder(size).build()?;
    let positions = mesh.vertices().to_vec();
    let size = positions.len();
    let mut precision = Precision::new(Arc::new(PrecisionPlan::new(field(mesh)?)));
    precision.fill(&[4.0, 0.3, -0.2, 0.0]);
    let (pattern, values) = SymmetricPattern::from_matrix(precision.to_matrix().view())?;
    let pattern = pattern.with_positions(positions);

    let mut factor = Supernodal::new().analyse(&pattern)?.new_factor();
    factor.factorise(&values)?;
    let one = on_threads(1, || best_of(repeats, || factor.factorise(&values)))?;
    let two = on_threads(2, || best_of(repeats, || factor.factorise(&values)))?;
    let mut inverse = values.clone();
    let inversion = on_threads(1, || best_of(repeats, || factor.selected_inverse(&mut inverse)))?;
    let log_determinant = factor.log_determinant();
    drop(factor);

    let path = options.work_file("matrix.bin");
    let mut file = std::io::BufWriter::new(std::fs::File::create(&path)?);
    let header = [size, values.len()];
    let indices =
        [&header, pattern.column_starts(), pattern.rows()].into_iter().flatten().map(|&index| index as f64);
    indices.chain(values.iter().copied()).try_for_each(|number| file.write_all(&number.to_le_bytes()))?;
    file.flush()?;
    let script = process::script(options, "cholmod.R", include_str!("../../peers/cholmod.R"))?;
    let mut command = Command::new("Rscript");
    command
        .args([script, path.clone(), repeats.to_string()])
        .envs([("OPENBLAS_NUM_THREADS", "1"), ("OMP_NUM_THREADS", "1")]);
    let cholmod = process::run(&mut command, "R with OpenBLAS and the Matrix and jsonlite packages")?;
    std::fs::remove_file(path)?;
    if (cholmod.number("/log_determinant")? / log_determinant - 1.0).abs() > 1e-8 {
        return Err("CHOLMOD's log-determinant differs from ours".into());
    }
    let peer = cholmod.number("/seconds")?;
    Ok([
        Row {
            job: format!("Factorisation, {size} vertices"),
            ours: format!(
                "{} on one thread, {} on two ({:.2} times faster)",
                duration(one),
                duration(two),
                one / two
            ),
            peer: format!("CHOLMOD {}", duration(peer)),
            target: "no slower, and 1.5 times faster on two",
            holds: one <= peer && 1.5 * two <= one,
        },
        Row {
            job: format!("Selected inverse, {size} vertices"),
            ours: format!("{} ({:.2} factorisations)", duration(inversion), inversion / one),
            peer: String::new(),
            target: "2.5 factorisations",
            holds: inversion <= 2.5 * one,
        },
    ])
}
