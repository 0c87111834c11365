//! The private steps against dense algebra and finite differences.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use spde_assembly::{
    BoundaryCondition, FiniteDifferences, LengthLink, LengthScale, Precision, PrecisionPlan, VaryingField,
};
use spde_mesh::{Discretisation, Grid};
use sprs::CsMat;

use super::collapsed::Windows;
use super::determinant::Sweep;
use super::hamiltonian::Target;
use super::hyperfield::{Hyperfield, stiffness};
use super::marginal::Marginal;
use super::*;
use crate::Sites;
use crate::numeric::normals;

const BOUNDARIES: [BoundaryCondition; 3] =
    [BoundaryCondition::Periodic, BoundaryCondition::Neumann, BoundaryCondition::Dirichlet];

fn dense(matrix: &CsMat<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.rows(), matrix.cols(), |i, j| matrix.get(i, j).copied().unwrap_or(0.0))
}

fn line(cells: usize) -> Grid {
    Grid::line(0.0, 3.0, cells).unwrap()
}

fn image(cells: [usize; 2]) -> Grid {
    Grid::rectangle([0.0; 2], [3.0, 4.0], cells).unwrap()
}

fn operators(dimension: usize) -> Vec<Box<dyn ForwardOperator>> {
    let coordinates = (0..9 * dimension).map(|i| 1.5 + 1.4 * (2.4 * (i * i) as f64).sin()).collect();
    let sites = Sites::new(dimension, coordinates).unwrap();
    vec![Box::new(Interpolation::new(sites.clone())), Box::new(Blur::new(sites, 0.3).unwrap())]
}

#[test]
fn determinant_ratios_match_dense_determinants() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let grids = [line(3), line(4), line(23), image([3, 3]), image([4, 7]), image([6, 5])];
    for (grid, boundary) in grids.iter().flat_map(|grid| BOUNDARIES.map(|boundary| (grid, boundary))) {
        let (stiffness, size) = (stiffness(grid, boundary), grid.node_count());
        let mut random = || normals(size, &mut rng).iter().map(|z| (2.0 * z - 1.0).exp()).collect::<Vec<_>>();
        let (mut reactions, proposed) = (random(), random());
        let mut matrix = dense(&stiffness) + DMatrix::from_diagonal(&reactions.clone().into());
        let mut visits = vec![0; size];
        let update = |node: usize, old: f64, inverse: f64| {
            visits[node] += 1;
            let mut changed = matrix.clone();
            changed[(node, node)] += proposed[node] - old;
            let (found, exact) =
                (1.0 + (proposed[node] - old) * inverse, changed.determinant() / matrix.determinant());
            assert!((found / exact - 1.0).abs() < 1e-10, "{grid:?} {boundary:?} {node}: {found} for {exact}");
            if node % 3 == 1 {
                return old;
            }
            matrix = changed;
            proposed[node]
        };
        Sweep::new(grid, &stiffness).run(&mut reactions, update).unwrap();
        assert_eq!(visits, vec![1; size]);
    }
}

#[test]
fn the_likelihood_is_that_of_the_general_operator_by_dense_algebra() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let link = LengthLink::reciprocal(2.0, 0.01).unwrap();
    for (grid, boundary) in [line(14), image([5, 4])].iter().flat_map(|grid| BOUNDARIES.map(|b| (grid, b))) {
        for operator in operators(grid.dimension()) {
            let (values, size) = (normals(9, &mut rng), grid.node_count());
            let options = InversionOptions::new()
                .grid(grid.clone())
                .boundary_condition(boundary)
                .link(link)
                .signal_mean(0.0);
            let problem = Problem::new(&*operator, &values, &options).unwrap();
            let theta = normals(size + 3, &mut rng);
            let scales = [0, 1, 2].map(|k| theta[size + k] - problem.units[k].ln());
            let state = State { field: theta[..size].to_vec(), scales };
            let found = Marginal::new(&problem).log_likelihood(&state).unwrap() - 9.0 * problem.units[2].ln();

            let scheme = Arc::new(FiniteDifferences::new(grid.clone(), boundary));
            let coefficients = Arc::new(LengthScale::new(&*scheme, link).unwrap());
            let field = Arc::new(VaryingField::new(scheme, coefficients).unwrap());
            let mut precision = Precision::new(Arc::new(PrecisionPlan::new(field)));
            precision.fill(&theta[..size + 2]);
            let (forward, values) = (dense(&operator.matrix(grid).unwrap()), DVector::from_vec(values));
            let covariance =
                &forward * dense(&precision.to_matrix()).try_inverse().unwrap() * forward.transpose()
                    + DMatrix::identity(9, 9) * (2.0 * theta[size + 2]).exp();
            let factor = covariance.cholesky().unwrap();
            let exact = -0.5 * (factor.ln_determinant() + values.dot(&factor.solve(&values)));
            assert!((found - exact).abs() < 1e-7 * (1.0 + exact.abs()), "{found} for {exact}");
        }
    }
}

#[test]
fn the_likelihood_after_a_change_in_a_window_is_that_of_a_whole_factorisation() {
    let rng = &mut ChaCha8Rng::seed_from_u64(5);
    let mut cases = operators(1);
    cases.push(Box::new(Integration::new(cases[0].sites().clone())));
    let links = [
        LengthLink::exponential(),
        LengthLink::reciprocal(2.0, 0.01).unwrap(),
        LengthLink::bounded(1.0, 0.1, 3.0).unwrap(),
    ];
    for (operator, link) in cases.iter().zip(links) {
        for (cells, boundary) in [3, 4, 5, 30].into_iter().flat_map(|cells| BOUNDARIES.map(|b| (cells, b))) {
            let options = InversionOptions::new().grid(line(cells)).boundary_condition(boundary).link(link);
            let problem = Problem::new(&**operator, &normals(9, rng), &options).unwrap();
            let eliminations = Eliminations::new(&problem, &posterior_shape(&problem).unwrap());
            let mut state = State { field: normals(cells, rng), scales: [0.7, 0.2, -0.9] };
            let mut windows = Windows::new(&problem, &eliminations);
            windows.reset(&state);
            let mut marginal = Marginal::new(&problem);
            let mut check = |found: f64, state: &State| {
                let exact = marginal.log_likelihood(state).unwrap();
                assert!((found - exact).abs() < 1e-7, "{cells} {boundary:?} {link}: {found} for {exact}");
            };
            for _ in 0..30 {
                let start = rng.random_range(0..cells);
                let window = normals(rng.random_range(1..=cells - start), rng);
                let mut changed = state.clone();
                changed.field[start..][..window.len()].copy_from_slice(&window);
                check(windows.log_likelihood_with(start, &window), &changed);
                if rng.random() {
                    windows.keep_window();
                    state = changed;
                }
            }
            check(windows.log_likelihood(), &state);
        }
    }
}

#[test]
fn the_gradient_for_nuts_matches_finite_differences() {
    use Hyperprior::*;
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let mut cases = operators(1);
    cases.push(Box::new(Integration::new(cases[0].sites().clone())));
    cases.extend(operators(2));
    let links = [
        LengthLink::exponential(),
        LengthLink::reciprocal(1.0, 0.01).unwrap(),
        LengthLink::bounded(1.0, 0.1, 3.0).unwrap(),
    ];
    let priors = [Constant, Matern, Exponential, CauchyWalk, CauchyNoise, WhiteNoise];
    for operator in &cases {
        for (prior, link) in priors.into_iter().zip(links.into_iter().cycle()) {
            if prior == CauchyWalk && operator.sites().dimension() == 2 {
                continue;
            }
            let options = InversionOptions::new().cells(6).hyperprior(prior).hyper_scale(0.5).link(link);
            let problem = Problem::new(&**operator, &normals(9, &mut rng), &options).unwrap();
            let mut target = Target::new(&problem).unwrap();
            let point: Vec<f64> = normals(target.dimension(), &mut rng).iter().map(|z| 0.5 * z).collect();
            let mut gradient = point.clone();
            target.log_density_gradient(&point, &mut gradient).unwrap();
            for (index, slope) in gradient.iter().enumerate() {
                let [above, below] = [1e-6, -1e-6].map(|step| {
                    let mut moved = point.clone();
                    moved[index] += step;
                    target.log_density_gradient(&moved, &mut point.clone()).unwrap()
                });
                let expected = (above - below) / 2e-6;
                assert!(
                    (slope - expected).abs() < 1e-5 * (1.0 + expected.abs()),
                    "{prior:?}: {slope} for {expected}"
                );
            }
        }
    }
}

#[test]
fn the_gaussian_hyperpriors_have_their_stated_covariances() {
    let covariance = |prior, length, grid: &Grid| {
        let field = Hyperfield::new(prior, 1.5, length, grid, BoundaryCondition::Periodic).unwrap();
        let whitener = dense(&field.whitener);
        (whitener.transpose() * whitener).try_inverse().unwrap() / 2.25
    };
    let exponential = covariance(Hyperprior::Exponential, 2.0, &image([3, 2]));
    assert!(
        (exponential[(0, 5)] - (-2.0_f64).exp()).abs() < 1e-12 && (exponential[(4, 4)] - 1.0).abs() < 1e-12
    );
    let matern = covariance(Hyperprior::Matern, 8.0, &Grid::line(0.0, 120.0, 120).unwrap());
    for lag in [0, 4, 16] {
        let z = lag as f64 / 8.0;
        assert!((matern[(0, lag)] - (1.0 + z) * (-z).exp()).abs() < 0.005);
    }
}

/// Geweke's test: a chain that starts at the truth keeps the joint distribution, however slowly it mixes.
#[test]
fn gibbs_keeps_the_distribution_of_a_cauchy_walk() {
    let (grid, boundary) = (Grid::line(0.0, 6.0, 6).unwrap(), BoundaryCondition::Periodic);
    let (link, rng) = (LengthLink::reciprocal(1.0, 0.05).unwrap(), &mut ChaCha8Rng::seed_from_u64(4));
    let operator = Interpolation::new(Sites::new(1, grid.nodes()).unwrap());
    let model = InversionOptions::new()
        .grid(grid.clone())
        .boundary_condition(boundary)
        .hyperprior(Hyperprior::CauchyWalk);
    let held =
        model.link(link).hyper_scale(1.0).hyper_length(2.0).base_length(1.5).signal_sd(1.0).signal_mean(0.0);
    let options = held.noise_sd(0.3).sampler(Sampler::Gibbs).iterations(30);
    let (stiffness, mut probabilities) = (dense(&stiffness(&grid, boundary)), [Vec::new(), Vec::new()]);
    let root = |lengths: &[f64]| {
        let entry = |i: usize, j: usize| stiffness[(i, j)] + f64::from(i == j) / lengths[i].powi(2);
        DMatrix::from_fn(6, 6, |i, j| 0.5 * lengths[i].powf(1.5) * entry(i, j))
    };
    for _ in 0..1500 {
        let field = Hyperprior::CauchyWalk.sample(1.0, 2.0, &grid, boundary, rng).unwrap();
        let lengths: Vec<f64> = field.iter().map(|&u| 1.5 * link.log_with_slope(u).0.exp()).collect();
        let signal = root(&lengths).lu().solve(&DVector::from(normals(6, rng))).unwrap();
        let values = signal + 0.3 * DVector::from(normals(6, rng));
        let problem = Problem::new(&operator, values.as_slice(), &options).unwrap();
        let mut schedule = Schedule::new(&problem, &options).unwrap();
        schedule.warm_up = 0;
        let record = gibbs::run(&problem, &schedule, State { field, scales: problem.guess }, rng).unwrap();
        let lengths: Vec<f64> = record.log_lengths[29].iter().map(|value| value.exp()).collect();
        let white = root(&lengths) * DVector::from(record.signals[29].clone()) * problem.units[1];
        // After three steps of scale ½ from a start of scale 1, u is Cauchy with scale 2½.
        let size = 1.0 / (lengths[3] / 1.5 - 0.05) - 1.0;
        probabilities[0].push((size / 2.5).atan() * std::f64::consts::FRAC_2_PI);
        probabilities[1].push(spde_scoring::normal_cdf(white[3]));
    }
    for probabilities in probabilities {
        let test = spde_scoring::ks_uniform(&probabilities).unwrap();
        assert!(test.p_value > 0.001, "{test:?}");
    }
}

/// The same test where the prior has no closed form.
///
/// Each statistic after the chain is ranked against its value in a fresh draw from the prior. ℓ₀ is estimated; the
/// priors of the other two scales depend on the data, so those are held.
fn keeps_the_joint_distribution(sampler: Sampler, prior: Hyperprior, link: LengthLink, sweeps: usize) {
    const CELLS: usize = 14;
    let (grid, boundary) = (Grid::line(0.0, CELLS as f64, CELLS).unwrap(), BoundaryCondition::Periodic);
    let rng = &mut ChaCha8Rng::seed_from_u64(4);
    let operator = Interpolation::new(Sites::new(1, grid.nodes()).unwrap());
    let model = InversionOptions::new().grid(grid.clone()).boundary_condition(boundary).hyperprior(prior);
    let held = model.link(link).hyper_scale(1.0).hyper_length(6.0).signal_sd(1.0).signal_mean(0.0);
    let options = held.noise_sd(0.3).sampler(sampler).iterations(sweeps);
    let stiffness = dense(&stiffness(&grid, boundary));
    let root = |lengths: &[f64]| {
        let entry = |i: usize, j: usize| stiffness[(i, j)] + f64::from(i == j) / lengths[i].powi(2);
        DMatrix::from_fn(CELLS, CELLS, |i, j| 0.5 * lengths[i].powf(1.5) * entry(i, j))
    };
    let from_prior = |rng: &mut ChaCha8Rng| {
        let field = prior.sample(1.0, 6.0, &grid, boundary, rng).unwrap();
        let log_base = (0.1 * (CELLS - 1) as f64).ln() + 1.5 * normals(1, rng)[0];
        let lengths: Vec<f64> =
            field.iter().map(|&u| (log_base + link.log_with_slope(u).0).clamp(-9.0, 10.0).exp()).collect();
        let signal = root(&lengths).lu().solve(&DVector::from(normals(CELLS, rng))).unwrap();
        (field, log_base, lengths, signal)
    };
    let statistics = |log_base: f64, lengths: &[f64], signal: DVector<f64>| {
        let roughness = lengths.windows(2).map(|pair| (pair[1] / pair[0]).ln().abs()).sum();
        let relative = |cell: usize| lengths[cell].ln() - log_base;
        [log_base, relative(0), relative(CELLS / 2), roughness, (root(lengths) * signal).norm()]
    };
    let mut reference = [(); 5].map(|()| Vec::new());
    for _ in 0..20_000 {
        let (_, log_base, lengths, signal) = from_prior(rng);
        reference.iter_mut().zip(statistics(log_base, &lengths, signal)).for_each(|(all, one)| all.push(one));
    }
    let mut ranks = [(); 5].map(|()| Vec::new());
    for _ in 0..800 {
        let (field, log_base, _, signal) = from_prior(rng);
        let values = signal + 0.3 * DVector::from(normals(CELLS, rng));
        let problem = Problem::new(&operator, values.as_slice(), &options).unwrap();
        let mut schedule = Schedule::new(&problem, &options).unwrap();
        schedule.warm_up = 0;
        let start = State { field, scales: problem.scales_from(&[log_base]) };
        let record = if sampler == Sampler::Gibbs {
            gibbs::run(&problem, &schedule, start, rng)
        } else {
            let eliminations = Eliminations::new(&problem, &posterior_shape(&problem).unwrap());
            let mut chain = Collapsed::new(&problem, &eliminations, start, ChaCha8Rng::from_rng(rng));
            let mut record = Record::default();
            chain.run(&schedule, &mut record).map(|()| record)
        };
        let (record, last) = (record.unwrap(), sweeps - 1);
        let lengths: Vec<f64> = record.log_lengths[last].iter().map(|value| value.exp()).collect();
        let signal = DVector::from(record.signals[last].clone()) * problem.units[1];
        let found = statistics(record.scales[last][0], &lengths, signal);
        for ((ranks, all), found) in ranks.iter_mut().zip(&reference).zip(found) {
            // A capped link gives ties, up to rounding.
            let [below, not_above] =
                [-1e-9, 1e-9].map(|slack| all.iter().filter(|&&one| one < found + slack).count());
            ranks.push((rng.random_range(below..=not_above) as f64 + 0.5) / (all.len() + 1) as f64);
        }
    }
    for (statistic, ranks) in ranks.iter().enumerate() {
        let test = spde_scoring::ks_uniform(ranks).unwrap();
        assert!(test.p_value > 0.001, "{prior:?} by {sampler:?}, statistic {statistic}: {test:?}");
    }
}

#[test]
fn the_samplers_keep_the_distribution_of_a_cauchy_walk() {
    let link = LengthLink::reciprocal(1.0, 0.05).unwrap();
    keeps_the_joint_distribution(Sampler::Gibbs, Hyperprior::CauchyWalk, link, 30);
    keeps_the_joint_distribution(Sampler::Collapsed, Hyperprior::CauchyWalk, link, 20);
}

#[test]
fn the_collapsed_sampler_keeps_the_distribution_of_cauchy_noise() {
    let link = LengthLink::reciprocal(1.0, 0.05).unwrap();
    keeps_the_joint_distribution(Sampler::Collapsed, Hyperprior::CauchyNoise, link, 20);
}

#[test]
fn the_collapsed_sampler_keeps_the_distribution_under_the_bounded_link() {
    let link = LengthLink::bounded(1.0, 0.05, 2.0).unwrap();
    keeps_the_joint_distribution(Sampler::Collapsed, Hyperprior::Exponential, link, 20);
    keeps_the_joint_distribution(Sampler::Collapsed, Hyperprior::Matern, link, 20);
}
