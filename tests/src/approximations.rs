//! The approximations against closed forms, and against each other.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pc_priors::{AnisotropicPc, SdPc, Tail};
use spde_inference::{
    Adaptive, Approximation, ChainSummary, Draws, FitOptions, GaussianApproximation, ImportanceSampling,
    InferenceError, LogDensity, ModeSearch, Model, Nuts, Posterior, fit, pareto_smooth,
};
use spde_scoring::{Predictive, WeightedSample};

use crate::support::*;

struct Density(fn(&[f64]) -> f64);

impl LogDensity for Density {
    fn dimension(&self) -> usize {
        2
    }

    fn log_density(&self, point: &[f64]) -> Result<f64, InferenceError> {
        Some(self.0(point)).filter(|value| !value.is_nan()).ok_or(InferenceError::Numerical("NaN".into()))
    }

    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64, InferenceError> {
        gradient.copy_from_slice(&differences(self.0, point));
        self.log_density(point)
    }
}

/// A density that may be interpolated, and a count of its evaluations.
struct Costly(Density, AtomicUsize);

impl Costly {
    fn new(density: Density) -> Self {
        Self(density, AtomicUsize::new(0))
    }

    fn take_count(&self) -> usize {
        self.1.swap(0, Ordering::Relaxed)
    }
}

impl LogDensity for Costly {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn log_density(&self, point: &[f64]) -> Result<f64, InferenceError> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.log_density(point)
    }

    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64, InferenceError> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.log_density_gradient(point, gradient)
    }

    fn cheap_part(&self, point: &[f64]) -> Option<f64> {
        Some(point[0])
    }
}

/// x is the logarithm of a unit exponential, and y is N(x, 1). The integral is √(2π).
const SKEWED: Density = Density(|point| point[0] - point[0].exp() - 0.5 * (point[1] - point[0]).powi(2));
/// Mean (1, 2) and covariance [[1, 1], [1, 1.25]].
const GAUSSIAN: Density =
    Density(|point| -0.5 * (point[0] - 1.0).powi(2) - 2.0 * (point[1] - point[0] - 1.0).powi(2));

fn approximate(density: &dyn LogDensity, method: &dyn Approximation) -> Draws {
    let mode = ModeSearch::new().run(density, &vec![0.3; density.dimension()]).unwrap();
    assert!(mode.converged());
    method.approximate(density, &mode, &mut rng(1)).unwrap()
}

fn marginal(draws: &Draws, axis: usize) -> WeightedSample {
    WeightedSample::new(&draws.values(|point| point[axis]), draws.weights()).unwrap()
}

#[test]
fn the_mode_and_curvature_of_a_gaussian_are_found_past_failures() {
    let patchy = Density(|point| if point[1] > 2.2 { f64::NAN } else { GAUSSIAN.0(point) });
    let mode = ModeSearch::new().run(&patchy, &[-9.0, -20.0]).unwrap();
    assert!(mode.converged());
    assert_all_close(mode.point(), &[1.0, 2.0], 1e-3);
    assert_all_close(&mode.covariance(), &[1.0, 1.0, 1.0, 1.25], 1e-5);
}

#[test]
fn a_search_that_is_cut_short_or_has_no_top_says_so() {
    assert!(!ModeSearch::new().max_evaluations(3).run(&GAUSSIAN, &[-9.0, 20.0]).unwrap().converged());
    assert!(
        !ModeSearch::new()
            .run(&Density(|point| point[0] - point[1].powi(2)), &[0.0, 1.0])
            .unwrap()
            .converged()
    );
}

#[test]
fn a_gaussian_is_approximated_exactly() {
    let draws = approximate(&GAUSSIAN, &GaussianApproximation::default());
    assert_close(marginal(&draws, 1).mean(), 2.0, 1e-3);
    assert_close(marginal(&draws, 1).variance(), 1.25, 1e-5);
    assert_close(draws.diagnostics().log_normaliser.unwrap(), std::f64::consts::PI.ln(), 1e-5);
    let diagnostics = approximate(&GAUSSIAN, &ImportanceSampling::smoothed(1000)).diagnostics().clone();
    assert!(
        !diagnostics.doubtful
            && diagnostics.ess.unwrap() > 999.9
            && diagnostics.kl_from_gaussian.unwrap() < 1e-4
    );
}

#[test]
fn equal_weights_are_a_success() {
    let smoothed = pareto_smooth(&[-3.0; 200]).unwrap();
    assert_eq!(smoothed.pareto_k, 0.0);
    assert_all_close(&smoothed.log_weights, &[-(200f64.ln()); 200], 1e-12);
}

#[test]
fn a_skewed_density_has_its_closed_form_quantiles() {
    let methods: [&dyn Approximation; 2] = [&Adaptive::new().target_ess(4000), &Nuts::new().draws(8000)];
    for method in methods {
        let draws = approximate(&SKEWED, method);
        let (diagnostics, x) = (draws.diagnostics(), marginal(&draws, 0));
        assert!(!diagnostics.doubtful, "{diagnostics:?}");
        for p in [0.025, 0.5, 0.975] {
            let error = (p * (1.0 - p) / diagnostics.ess.unwrap()).sqrt();
            assert_close(x.cdf((-f64::ln(1.0 - p)).ln()), p, 4.0 * error);
        }
    }
    let diagnostics = approximate(&SKEWED, methods[0]).diagnostics().clone();
    assert_close(diagnostics.log_normaliser.unwrap(), 0.5 * std::f64::consts::TAU.ln(), 0.03);
    // E log p − E log q, with E x = −γ and var x = π²/6.
    let (gamma, variance) = (0.577_215_665_f64, std::f64::consts::PI.powi(2) / 6.0);
    assert_close(
        diagnostics.kl_from_gaussian.unwrap(),
        -gamma - 1.0 + 0.5 * (std::f64::consts::TAU.ln() + variance + gamma * gamma),
        0.06,
    );
}

#[test]
fn an_interpolated_density_has_its_closed_form_quantiles_from_few_evaluations() {
    let density = Costly::new(SKEWED);
    let mode = ModeSearch::new().run(&density, &[0.3, 0.3]).unwrap();
    for seed in 0..5 {
        density.take_count();
        let draws = Adaptive::new().approximate(&density, &mode, &mut rng(seed)).unwrap();
        let (diagnostics, x) = (draws.diagnostics(), marginal(&draws, 0));
        assert!(!diagnostics.doubtful && diagnostics.emulation_error.is_some(), "{diagnostics:?}");
        assert_eq!(diagnostics.evaluations, density.take_count());
        // Plain sampling needs at least one evaluation for each effective draw.
        assert!(2.0 * (diagnostics.evaluations as f64) < diagnostics.ess.unwrap(), "{diagnostics:?}");
        for p in [0.025, 0.5, 0.975] {
            let error = (p * (1.0 - p) / diagnostics.ess.unwrap()).sqrt();
            assert_close(x.cdf((-f64::ln(1.0 - p)).ln()), p, 4.0 * error);
        }
    }
}

#[test]
fn a_rough_density_or_a_given_size_has_every_draw_evaluated() {
    let rough = Density(|point| GAUSSIAN.0(point) + 0.7 * (1e3 * point[0] * point[1]).sin());
    let mode = ModeSearch::new().run(&GAUSSIAN, &[0.3, 0.3]).unwrap();
    for (density, method) in [(rough, Adaptive::new()), (GAUSSIAN, Adaptive::new().target_ess(1000))] {
        let draws = method.approximate(&Costly::new(density), &mode, &mut rng(1)).unwrap();
        assert_eq!(draws.diagnostics().emulation_error, None);
        assert_close(marginal(&draws, 1).mean(), 2.0, 0.1);
    }
}

#[test]
fn draws_outside_the_support_are_no_failures_of_an_interpolated_density() {
    struct Bounded;
    impl LogDensity for Bounded {
        fn dimension(&self) -> usize {
            2
        }

        fn log_density(&self, point: &[f64]) -> Result<f64, InferenceError> {
            Ok(GAUSSIAN.0(point) + self.cheap_part(point).unwrap())
        }

        fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64, InferenceError> {
            GAUSSIAN.log_density_gradient(point, gradient)
        }

        fn cheap_part(&self, point: &[f64]) -> Option<f64> {
            Some(if point[0] > 0.0 { 0.0 } else { f64::NEG_INFINITY })
        }
    }
    let draws = approximate(&Bounded, &Adaptive::new());
    assert!(draws.diagnostics().emulation_error.is_some());
    assert_eq!(draws.diagnostics().failures, 0);
    // The mean of N(1, 1) above zero is 1 + φ(1)/Φ(1).
    assert_close(marginal(&draws, 0).mean(), 1.2876, 0.05);
}

#[test]
fn a_fit_interpolates_for_a_clear_field_and_not_for_a_weak_one() {
    let is_interpolated = |points: &[[f64; 2]], values: Vec<f64>| {
        let found =
            fit(with_intercept(points, values), &FitOptions::new().isotropic(true), &mut rng(1)).unwrap();
        found.diagnostics().emulation_error.is_some()
    };
    let points = scatter(250, 1);
    assert!(is_interpolated(&points, simulate(&points, [0.3, 0.0, 0.0, 0.0, -1.2], 1)));
    assert!(!is_interpolated(&points[..100], normals(100, 2)));
}

#[test]
fn a_later_climb_stops_on_a_known_hill_and_goes_on_up_a_higher_one() {
    let (search, skewed) = (ModeSearch::new(), Costly::new(SKEWED));
    let starts = [vec![0.3, 0.3], vec![-0.3, -0.4]];
    let alone: usize =
        (starts.iter()).map(|start| search.run(&skewed, start).map(|_| skewed.take_count()).unwrap()).sum();
    assert_all_close(search.run_from_best(&skewed, &starts, 2).unwrap().point(), &[0.0, 0.0], 1e-3);
    assert!(skewed.take_count() < alone);

    let two_hills = Density(|point| {
        let hill = |centre: f64| (-0.5 * (point[0] - centre).powi(2)).exp();
        (hill(0.0) + 2.0 * hill(10.0)).ln() - point[1].powi(2)
    });
    let found = search.run_from_best(&two_hills, &[vec![0.1, 0.0], vec![7.0, 1.0]], 2).unwrap();
    assert_all_close(found.point(), &[10.0, 0.0], 1e-3);
}

#[test]
fn a_proposal_with_too_light_tails_is_doubted_and_replaced() {
    let peaked = Density(|point| point.iter().map(|x| -(0.0025 + x * x).sqrt()).sum());
    for method in [ImportanceSampling::smoothed(1000), ImportanceSampling::plain(1000)] {
        assert!(approximate(&peaked, &method).diagnostics().doubtful);
    }
    let short = Adaptive::new().max_draws(60);
    assert!(approximate(&peaked, &short.fallback(false)).diagnostics().doubtful);
    assert_eq!(approximate(&peaked, &short).diagnostics().method, "mcmc");
    assert_close(marginal(&approximate(&peaked, &Adaptive::new()), 0).variance(), 2.0, 0.2);
}

#[test]
fn chain_summaries_match_an_autoregression() {
    let chain = |seed| -> Vec<f64> {
        let step = |state: &mut f64, noise: &f64| {
            *state = 0.6 * *state + noise;
            Some(*state)
        };
        normals(5000, seed).iter().scan(0.0, step).collect()
    };
    let mut chains: Vec<Vec<f64>> = (0..4).map(chain).collect();
    let mixed = ChainSummary::of(&chains).unwrap();
    assert_close(mixed.ess, 20_000.0 * 0.4 / 1.6, 0.12);
    assert!(mixed.r_hat < 1.01);
    chains[0].iter_mut().for_each(|value| *value += 2.0);
    assert!(ChainSummary::of(&chains).unwrap().r_hat > 1.1);
}

#[test]
fn thinning_keeps_the_moments() {
    let draws = approximate(&SKEWED, &Adaptive::new());
    let (all, few) = (marginal(&draws, 1), marginal(&draws.thinned(32), 1));
    // As many random picks would miss the mean by 0.18 standard deviations.
    assert!((few.mean() - all.mean()).abs() < 0.06 * all.variance().sqrt());
    assert_close(few.variance() / all.variance(), 1.0, 0.2);
}

#[test]
fn adaptive_sampling_agrees_with_a_long_chain_on_fifteen_sites() {
    let model = Model::builder(data(15, 1)).exact_field(matern()).build().unwrap();
    let posterior = Posterior::new(model)
        .with_prior(0..3, Arc::new(AnisotropicPc::new(Tail::new(1.0, 0.01), Tail::new(10.0, 0.01)).unwrap()))
        .and_then(|posterior| posterior.with_prior([3], Arc::new(SdPc::new(Tail::new(10.0, 0.01)).unwrap())))
        .and_then(|posterior| posterior.with_prior([4], Arc::new(SdPc::new(Tail::new(1.5, 0.01)).unwrap())))
        .unwrap();
    let sampled = approximate(&posterior, &Adaptive::new().target_ess(4000).fallback(false));
    let chains = approximate(&posterior, &Nuts::new().draws(12_000));
    assert!(!sampled.diagnostics().doubtful && !chains.diagnostics().doubtful, "{:?}", chains.diagnostics());
    let inverse_size: f64 =
        [&sampled, &chains].iter().map(|draws| 1.0 / draws.diagnostics().ess.unwrap()).sum();
    for (axis, p) in (0..5).flat_map(|axis| [0.025, 0.5, 0.975].map(|p| (axis, p))) {
        let found = marginal(&sampled, axis).cdf(marginal(&chains, axis).quantile(p));
        assert_close(found, p, 4.0 * (p * (1.0 - p) * inverse_size).sqrt());
    }
}
