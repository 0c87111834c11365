//! Inversion with a random length scale, against dense algebra and simulation from the prior.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};
use spde_assembly::{
    BoundaryCondition, FieldModel, FiniteDifferences, LengthLink, LengthScale, Scheme, VaryingField,
};
use spde_inference::{
    Blur, ForwardOperator, Hyperprior, Integration, Interpolation, InversionOptions, Sampler, Sites, Trace,
    WarningCode, invert,
};
use spde_mesh::{Discretisation, Grid};
use spde_scoring::ks_uniform;

use crate::support::{assert_all_close, assert_close, dense, normals, precision, rng};

/// L(ℓ) of the paper's equation 7 with periodic boundaries, scaled so that the signal has unit variance.
fn paper_operator(grid: &Grid, lengths: &[f64]) -> DMatrix<f64> {
    let ([columns, rows], h, dimension) = (grid.cells(), grid.spacing()[0], grid.dimension());
    let constant = if dimension == 1 { 4.0 } else { 4.0 * std::f64::consts::PI };
    let mut matrix = DMatrix::identity(lengths.len(), lengths.len());
    for (node, length) in lengths.iter().enumerate() {
        let (x, y) = (node % columns, node / columns);
        for (dx, dy) in [(1, 0), (columns - 1, 0), (0, 1), (0, rows - 1)].into_iter().take(2 * dimension) {
            matrix[(node, (y + dy) % rows * columns + (x + dx) % columns)] -= (length / h).powi(2);
            matrix[(node, node)] += (length / h).powi(2);
        }
        matrix.row_mut(node).unscale_mut((constant * (length / h).powi(dimension as i32)).sqrt());
    }
    matrix
}

fn line(cells: usize) -> Grid {
    Grid::line(0.0, cells as f64, cells).unwrap()
}

fn square(cells: usize) -> Grid {
    Grid::rectangle([0.0; 2], [cells as f64; 2], [cells; 2]).unwrap()
}

fn centres(grid: &Grid) -> Sites {
    Sites::new(grid.dimension(), grid.nodes()).unwrap()
}

fn step(count: usize) -> Vec<f64> {
    normals(count, 5).iter().enumerate().map(|(i, z)| f64::from(2 * i >= count) + 0.1 * z).collect()
}

#[test]
fn the_field_is_that_of_the_paper() {
    for grid in [Grid::line(0.0, 2.0, 7).unwrap(), Grid::rectangle([0.0; 2], [2.0, 1.5], [4, 3]).unwrap()] {
        let scheme = Arc::new(FiniteDifferences::new(grid.clone(), BoundaryCondition::Periodic));
        let coefficients = Arc::new(LengthScale::new(&*scheme, LengthLink::exponential()).unwrap());
        let field: Arc<dyn FieldModel> = Arc::new(VaryingField::new(scheme, coefficients).unwrap());
        let u = normals(grid.node_count(), 1);
        let root = paper_operator(&grid, &u.iter().map(|u| u.exp()).collect::<Vec<_>>());
        let found = dense(&precision(&field, &[u, vec![0.0, 0.0]].concat()));
        assert_all_close(found.as_slice(), (root.transpose() * root).as_slice(), 1e-10);
    }
}

#[test]
fn each_boundary_has_its_eigenfunctions_and_tilted_differences_converge() {
    use std::f64::consts::PI;
    type Wave = fn(f64, f64) -> f64;
    let cases: [(BoundaryCondition, [f64; 3], Wave, f64); 3] = [
        (BoundaryCondition::Neumann, [2.0, 0.0, 1.0], |x, y| (PI * x).cos() * (PI * y).cos(), 3.0),
        (BoundaryCondition::Dirichlet, [2.0, 0.0, 1.0], |x, y| (PI * x).sin() * (PI * y).sin(), 3.0),
        (BoundaryCondition::Periodic, [2.0, 0.7, 1.0], |x, y| (2.0 * PI * (x + y)).sin(), 4.0 * 4.4),
    ];
    for (boundary, tensor, wave, eigenvalue) in cases {
        let grid = Grid::rectangle([0.0; 2], [1.0; 2], [60, 50]).unwrap();
        let values: Vec<f64> = grid.nodes().chunks(2).map(|node| wave(node[0], node[1])).collect();
        let scheme = FiniteDifferences::tilted(grid, boundary);
        let (pattern, tensors) = (scheme.pattern(), vec![tensor; values.len()]);
        let mut matrix = vec![0.0; pattern.entry_count()];
        scheme.add_stiffness(&tensors, &mut matrix);
        for (node, value) in values.iter().enumerate() {
            let applied: f64 =
                pattern.row(node).map(|entry| matrix[entry] * values[pattern.column(entry)]).sum();
            assert!((applied / scheme.masses()[node] / (eigenvalue * PI * PI) - value).abs() < 0.003);
        }
        let (by_matrix, mut by_tensors) = (normals(matrix.len(), 2), vec![[0.0; 3]; values.len()]);
        scheme.pull_back(&by_matrix, &mut by_tensors);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        assert_close(dot(by_tensors.as_flattened(), tensors.as_flattened()), dot(&by_matrix, &matrix), 1e-9);
    }
}

/// When data are simulated from the prior, each truth has a uniform rank among its posterior draws.
fn calibrate(grid: Grid, prior: Hyperprior, link: LengthLink, sampler: Sampler, iterations: usize) {
    let (size, rng, boundary) = (grid.node_count(), &mut rng(7), BoundaryCondition::Periodic);
    let operator = Interpolation::new(centres(&grid));
    let model =
        InversionOptions::new().grid(grid.clone()).boundary_condition(boundary).hyperprior(prior).link(link);
    let held = model.hyper_scale(1.0).hyper_length(1.5).base_length(1.5).signal_sd(1.0).signal_mean(0.0);
    let options = held.noise_sd(0.3).sampler(sampler).chains(1).iterations(iterations);
    let mut ranks: [Vec<f64>; 3] = Default::default();
    for _ in 0..250 {
        let field = prior.sample(1.0, 1.5, &grid, boundary, rng).unwrap();
        let lengths: Vec<f64> = field.iter().map(|&u| 1.5 * link.log_with_slope(u).0.exp()).collect();
        let mut white = || DVector::<f64>::from_fn(size, |_, _| StandardNormal.sample(rng));
        let signal = paper_operator(&grid, &lengths).lu().solve(&white()).unwrap();
        let result = invert(&operator, (&signal + 0.3 * white()).as_slice(), &options, rng).unwrap();
        let level = |at: &dyn Fn(usize) -> f64| (0..size).map(|cell| at(cell).ln()).sum::<f64>();
        let count = result.signal[0].draws.len();
        let levels: Vec<f64> =
            (0..count).map(|draw| level(&|cell| result.length_scale[cell].draws[draw])).collect();
        let pairs = [
            (signal[1], &result.signal[1].draws),
            (lengths[size - 1], &result.length_scale[size - 1].draws),
            (level(&|cell| lengths[cell]), &levels),
        ];
        for (ranks, (truth, draws)) in ranks.iter_mut().zip(pairs) {
            let below = draws.iter().filter(|&&draw| draw < truth).count();
            ranks.push((below as f64 + rng.random::<f64>()) / (count + 1) as f64);
        }
    }
    for ranks in ranks {
        let test = ks_uniform(&ranks).unwrap();
        assert!(test.p_value > 0.001, "{prior:?} by {sampler:?}: {test:?}");
    }
}

#[test]
fn gibbs_is_calibrated() {
    calibrate(line(8), Hyperprior::Exponential, LengthLink::exponential(), Sampler::Gibbs, 400);
    calibrate(
        line(8),
        Hyperprior::CauchyNoise,
        LengthLink::reciprocal(1.0, 0.05).unwrap(),
        Sampler::Gibbs,
        400,
    );
    calibrate(square(3), Hyperprior::WhiteNoise, LengthLink::exponential(), Sampler::Gibbs, 200);
}

#[test]
fn nuts_is_calibrated() {
    calibrate(line(8), Hyperprior::Matern, LengthLink::exponential(), Sampler::Nuts, 60);
    calibrate(
        square(3),
        Hyperprior::CauchyNoise,
        LengthLink::reciprocal(1.0, 0.05).unwrap(),
        Sampler::Nuts,
        60,
    );
}

#[test]
fn the_default_sampler_is_calibrated_for_the_cauchy_hyperpriors() {
    let link = LengthLink::reciprocal(1.0, 0.05).unwrap();
    calibrate(line(8), Hyperprior::CauchyWalk, link, Sampler::Auto, 100);
    calibrate(line(8), Hyperprior::CauchyNoise, link, Sampler::Auto, 100);
}

#[test]
fn a_cauchy_hyperprior_runs_until_it_has_mixed() {
    let (operator, values) = (Interpolation::new(centres(&line(20))), step(20));
    for prior in [Hyperprior::CauchyWalk, Hyperprior::CauchyNoise] {
        let options = InversionOptions::new().hyperprior(prior).cells(20);
        let result = invert(&operator, &values, &options, &mut rng(1)).unwrap();
        assert_eq!(result.sampler, Sampler::Collapsed);
        assert!(result.mixing.ess >= 400.0 && result.warnings.is_empty(), "{:?}", result.mixing);
        assert!(result.signal[10].mean - result.signal[9].mean > 0.5);
        // The mean is over all the rounds, and the draws are thinned as they go on.
        let (cell, count) = (&result.signal[15], result.signal[15].draws.len());
        assert!(
            (cell.draws.iter().sum::<f64>() / count as f64 - cell.mean).abs() < 0.2 * cell.sd
                && count <= 4000
        );
    }
}

#[test]
fn the_collapsed_sampler_keeps_clear_of_noise_that_it_cannot_compute_with() {
    let operator = Interpolation::new(centres(&line(20)));
    let clean: Vec<f64> = (0..20).map(|cell| f64::from(cell >= 10)).collect();
    let options =
        InversionOptions::new().hyperprior(Hyperprior::CauchyWalk).cells(20).chains(2).iterations(300);
    let estimated = invert(&operator, &clean, &options, &mut rng(1)).unwrap();
    assert!(estimated.noise_sd.q025 > 4e-6 && estimated.noise_sd.q975 < 0.01, "{}", estimated.noise_sd.q50);
    assert_all_close(&estimated.fitted, &clean, 0.01);
    let held = invert(&operator, &step(20), &options.noise_sd(1e-9).iterations(20), &mut rng(1)).unwrap();
    assert_eq!(held.sampler, Sampler::Nuts);
}

#[test]
fn the_samplers_agree_when_every_scale_is_estimated() {
    let (operator, values) = (Interpolation::new(centres(&line(12))), step(12));
    let run = |sampler, iterations| {
        let options =
            InversionOptions::new().cells(12).hyper_scale(1.0).sampler(sampler).iterations(iterations);
        invert(&operator, &values, &options, &mut rng(3)).unwrap()
    };
    let (gibbs, nuts) = (run(Sampler::Gibbs, 40_000), run(Sampler::Nuts, 1000));
    assert!(gibbs.acceptance.len() == 12 && gibbs.acceptance.iter().all(|share| (0.25..0.5).contains(share)));
    let [gibbs, nuts]: [Vec<Trace>; 2] = [gibbs, nuts].map(|found| {
        [found.signal, found.length_scale, vec![found.base_length, found.signal_sd, found.noise_sd]].concat()
    });
    for (a, b) in gibbs.iter().zip(&nuts) {
        let below = b.draws.iter().filter(|&&draw| draw < a.q50).count() as f64 / b.draws.len() as f64;
        let error = 0.5 * (1.0 / a.mixing.unwrap().ess + 1.0 / b.mixing.unwrap().ess).sqrt();
        assert!(error < 0.04 && (below - 0.5).abs() < 4.0 * error, "{below} ± {error}");
    }
}

#[test]
fn a_constant_length_scale_gives_the_dense_posterior_mean_for_every_operator() {
    let (grid, values) = (Grid::line(0.0, 5.0, 10).unwrap(), normals(6, 4));
    let points = [0.4, 1.1, 1.1, 2.75, 3.0, 4.9];
    let sites = Sites::new(1, points.to_vec()).unwrap();
    let options = InversionOptions::new()
        .grid(grid.clone())
        .boundary_condition(BoundaryCondition::Periodic)
        .iterations(20);
    let options = options
        .hyperprior(Hyperprior::Constant)
        .base_length(0.8)
        .signal_sd(2.0)
        .signal_mean(0.5)
        .noise_sd(0.3);
    let root = paper_operator(&grid, &[0.8; 10]) / 2.0;
    let covariance = (root.transpose() * root).try_inverse().unwrap();
    let (direct, blur) = (Interpolation::new(sites.clone()), Blur::new(sites.clone(), 0.4).unwrap());
    let integral = DMatrix::from_fn(6, 10, |row, cell| (points[row] - 0.5 * cell as f64).clamp(0.0, 0.5));
    let cases: [(&dyn ForwardOperator, DMatrix<f64>, f64); 3] = [
        (&direct, dense(&direct.matrix(&grid).unwrap()), 0.0),
        (&blur, dense(&blur.matrix(&grid).unwrap()), 0.0),
        (&Integration::new(sites), integral, 1e7),
    ];
    for (operator, matrix, offset_variance) in cases {
        let (mean, noise) = (DVector::from_element(10, 0.5_f64), DMatrix::<f64>::identity(6, 6) * 0.09);
        let of_data = (&matrix * &covariance * matrix.transpose() + &noise).add_scalar(offset_variance);
        let weights = of_data.lu().solve(&(DVector::from_column_slice(&values) - &matrix * &mean)).unwrap();
        let result = invert(operator, &values, &options, &mut rng(1)).unwrap();
        let found: Vec<f64> = result.signal.iter().map(|trace| trace.mean).collect();
        assert_all_close(&found, (mean + &covariance * matrix.transpose() * &weights).as_slice(), 1e-5);
        assert_all_close(
            &result.fitted,
            (DVector::from_column_slice(&values) - noise * weights).as_slice(),
            1e-5,
        );
    }
}

#[test]
fn a_blur_has_its_width() {
    let grid = square(40);
    let matrix =
        dense(&Blur::new(Sites::planar(&[[20.3, 18.0]]).unwrap(), 3.0).unwrap().matrix(&grid).unwrap());
    let moment =
        |of: fn(&[f64]) -> f64| grid.nodes().chunks(2).zip(&matrix).map(|(at, w)| w * of(at)).sum::<f64>();
    assert_all_close(&[moment(|_| 1.0), moment(|at| at[0]), moment(|at| at[1])], &[1.0, 20.3, 18.0], 1e-4);
    assert_close(moment(|at| (at[1] - 18.0).powi(2)), 9.0 + 1.0 / 12.0, 0.01);
}

#[test]
fn units_and_threads_change_nothing() {
    let run = |scale: f64, threads: usize| {
        let sites = Sites::new(1, (0..20).map(|i| scale * f64::from(i)).collect()).unwrap();
        let values: Vec<f64> = step(20).iter().map(|value| value / scale).collect();
        let options = InversionOptions::new().cells(20).sampler(Sampler::Gibbs).iterations(50);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let result =
            pool.install(|| invert(&Interpolation::new(sites), &values, &options, &mut rng(1))).unwrap();
        [result.signal[3].mean * scale, result.length_scale[9].q50 / scale, result.noise_sd.mean * scale]
    };
    assert_eq!(run(1.0, 1), run(1.0, 3));
    assert_all_close(&run(1.0, 1), &run(1024.0, 1), 1e-6);
}

#[test]
fn the_default_grid_follows_crowded_sites_or_says_that_it_cannot() {
    let run = |places: Vec<f64>, options: InversionOptions| {
        let wave = |(row, noise): (usize, f64)| (row as f64 / 2.0).sin() + 0.05 * noise;
        let values: Vec<f64> = normals(places.len(), 1).into_iter().enumerate().map(wave).collect();
        let options = options.hyperprior(Hyperprior::Constant).chains(1).iterations(50);
        let result =
            invert(&Interpolation::new(Sites::new(1, places).unwrap()), &values, &options, &mut rng(1));
        let result = result.unwrap();
        let codes = result.warnings.iter().map(|warning| warning.code);
        (result.noise_sd.q50, codes.filter(|&code| code != WarningCode::PoorMixing).collect::<Vec<_>>())
    };
    let bursts = || (0..30).chain(1500..1530).map(f64::from).collect();
    let (noise, codes) = run(bursts(), InversionOptions::new());
    assert!(noise < 0.1 && codes.is_empty(), "{noise} {codes:?}");
    assert_eq!(run(bursts(), InversionOptions::new().cells(150)).1, [WarningCode::PoorCalibration]);
    let mistyped = run((0..30).chain([100_000]).map(f64::from).collect(), InversionOptions::new()).1;
    assert_eq!(mistyped[..2], [WarningCode::RemoteSite, WarningCode::MeshTooCoarse]);
}

#[test]
fn repeats_neither_refine_the_grid_nor_look_like_structure() {
    for offset in [0.0, 0.001] {
        let places: Vec<f64> = (0..160).map(|row| f64::from(row / 4) + offset * f64::from(row % 4)).collect();
        let mut values: Vec<f64> =
            places.iter().zip(normals(160, 1)).map(|(x, noise)| (x / 8.0).sin() + 0.2 * noise).collect();
        if offset == 0.0 {
            values.chunks_mut(4).for_each(|repeats| repeats.sort_by(f64::total_cmp));
        }
        let options = InversionOptions::new().hyperprior(Hyperprior::Constant).chains(1).iterations(50);
        let result =
            invert(&Interpolation::new(Sites::new(1, places).unwrap()), &values, &options, &mut rng(1))
                .unwrap();
        assert!(result.signal.len() < 250, "{}", result.signal.len());
        assert!(
            result.warnings.iter().all(|warning| warning.code == WarningCode::PoorMixing),
            "{:?}",
            result.warnings
        );
    }
}

#[test]
fn short_chains_say_so_and_bad_input_is_refused() {
    let (operator, options) = (Interpolation::new(centres(&line(40))), InversionOptions::new);
    let short = invert(&operator, &step(40), &options().sampler(Sampler::Gibbs).iterations(100), &mut rng(1));
    assert_eq!(short.unwrap().warnings[0].code, WarningCode::PoorMixing);
    let refused = |operator: &dyn ForwardOperator, values: &[f64], options: InversionOptions, words: &str| {
        let message = invert(operator, values, &options, &mut rng(1)).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    };
    refused(&operator, &step(39), options(), "39 values");
    refused(&operator, &[2.0; 40], options(), "constant");
    refused(&operator, &[f64::NAN; 40], options(), "row 0");
    refused(&operator, &step(40), options().noise_sd(0.0), "positive");
    refused(&operator, &step(40), options().cells(0), "three cells");
    refused(&operator, &step(40), options().cells(usize::MAX), "limit");
    refused(&operator, &step(40), options().grid(line(10)), "outside");
    let image = centres(&square(4));
    refused(&Interpolation::new(image.clone()), &step(16), options().sampler(Sampler::Collapsed), "use NUTS");
    refused(&Integration::new(image.clone()), &step(16), options(), "only a series");
    refused(
        &Interpolation::new(image),
        &step(16),
        options().hyperprior(Hyperprior::CauchyWalk),
        "needs a series",
    );
}
