//! Every solver and instruction set against dense algebra, and against each other where that is too large.

mod batch;
mod constraints;
mod errors;
mod matrices;
mod ordering;
mod solvers;

use proptest::test_runner::{Config, RngSeed};

use crate::vector::Instructions;
use crate::{FaerCholesky, Simplicial, SparseSolver, Supernodal};

fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn solvers() -> Vec<Box<dyn SparseSolver>> {
    let mut solvers: Vec<Box<dyn SparseSolver>> =
        vec![Box::new(Simplicial::new()), Box::new(FaerCholesky::new())];
    solvers.extend(
        Instructions::available().map(|instructions| Box::new(Supernodal { instructions }) as Box<_>),
    );
    solvers
}

/// Compares to within 10⁻¹⁰ of the largest expected value, or of one.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], context: impl std::fmt::Debug) {
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().fold(1.0, |scale: f64, value| scale.max(value.abs()));
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= 1e-10 * scale,
            "{context:?}: {found} is not {expected} at {index}"
        );
    }
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}
