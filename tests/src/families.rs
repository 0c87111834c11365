//! Each family's density, tails, derivatives and predictions, against R, differences and quadrature.

use std::sync::Arc;

use serde_json::{Value, from_value};
use spde_inference::{
    Data, Domain, Draws, Family, FitOptions, Model, ModelBuilder, Observation, Parameters, Predictor, Row,
    Transform,
};
use spde_scoring::Predictive;

use crate::support::*;

pub(crate) fn observation(family: Family) -> Arc<dyn Observation> {
    FitOptions::new().family(family).observation_model().unwrap()
}

/// Each family with parameters of its own, and values for those.
pub(crate) const FAMILIES: [(Family, &[f64]); 9] = [
    (Family::NegativeBinomial, &[0.7]),
    (Family::ZeroInflatedPoisson, &[-1.0]),
    (Family::ZeroInflatedNegativeBinomial, &[0.7, -1.0]),
    (Family::Tweedie, &[0.3, 0.2]),
    (Family::Gamma, &[1.0]),
    (Family::Lognormal, &[-0.7]),
    (Family::Beta, &[2.0]),
    (Family::Student, &[-0.5, 0.6]),
    (Family::DeltaGamma, &[1.0]),
];

/// Observations that the family can take.
pub(crate) fn data_of(family: Family, count: usize) -> Data {
    let value = |z: f64| match observation(family).domain() {
        Domain::Counts => (1.2 * z + 0.5).exp().floor(),
        Domain::NonNegative => (z.exp() - 0.6).max(0.0),
        Domain::Positive => z.exp(),
        Domain::Shares => 1.0 / (1.0 + z.exp()),
        _ => z.powi(3) / 2.0,
    };
    Data::new(sites(count, 1), normals(count, 7).into_iter().map(value).collect()).unwrap()
}

/// Adds the family to a model of one field, whose four parameters come first.
pub(crate) fn observed(builder: ModelBuilder, data: &Data, family: Family) -> ModelBuilder {
    let (mut parameters, observation) = (Parameters::new(1.0), observation(family));
    for name in ["a", "b", "c", "d"] {
        parameters.add(name, Transform::Log, 1.0).unwrap();
    }
    let own = observation.declare(&mut parameters, data.sites()).unwrap();
    builder.observation(observation, &own)
}

pub(crate) fn exact_model(data: &Data, family: Family) -> Model {
    observed(Model::builder(data.clone()).exact_field(matern()), data, family).build().unwrap()
}

struct Case {
    observation: Arc<dyn Observation>,
    theta: Vec<f64>,
    value: f64,
    eta: f64,
    /// The logarithms of the density and of both tails.
    expected: [f64; 3],
}

fn cases_from_r() -> Vec<Case> {
    let reference: Value = serde_json::from_str(include_str!("../reference/families.json")).unwrap();
    let case = |(name, theta, value, eta, density, lower, upper): (String, _, _, _, _, _, _)| {
        let family = match &*name {
            "poisson" => Family::Poisson,
            "nbinom" => Family::NegativeBinomial,
            "inflated poisson" => Family::ZeroInflatedPoisson,
            "inflated nbinom" => Family::ZeroInflatedNegativeBinomial,
            "gamma" => Family::Gamma,
            "lognormal" => Family::Lognormal,
            "beta" => Family::Beta,
            "student" => Family::Student,
            "tweedie" => Family::Tweedie,
            other => panic!("{other} is no family"),
        };
        Case { observation: observation(family), theta, value, eta, expected: [density, lower, upper] }
    };
    from_value::<Vec<_>>(reference["cases"].clone()).unwrap().into_iter().map(case).collect()
}

#[test]
fn densities_and_tails_are_those_of_r() {
    let (cases, row) = (cases_from_r(), Row::with_trials(1.0));
    assert_eq!(cases.len(), 44);
    for Case { observation, theta, value, eta, expected } in cases {
        let [lower, upper] = observation.log_tails(value, row, eta, &theta);
        let found = [observation.log_density(value, row, eta, &theta)[0], lower, upper];
        let agree =
            |(found, expected): (&f64, f64)| (found - expected).abs() <= 1e-9 * expected.abs().max(1.0);
        assert!(
            found.iter().zip(expected).all(agree),
            "{observation:?} at {value}: {found:?} for {expected:?}"
        );
    }
}

#[test]
fn derivatives_match_differences() {
    for (family, theta) in FAMILIES {
        let observation = observation(family);
        for (&value, eta) in data_of(family, 12).values().iter().zip(normals(12, 8)) {
            let at = |eta: f64| observation.log_density(value, Row::with_trials(1.0), eta, theta);
            for order in 0..3 {
                assert_close(at(eta)[order + 1], differences(|eta| at(eta[0])[order], &[eta])[0], 1e-6);
            }
        }
    }
}

/// Values that cover a domain, each with the length that it stands for. A count or a zero stands for 1.
fn nodes(domain: Domain) -> Vec<(f64, f64)> {
    const STEP: f64 = 0.02;
    let places = (-700..350).map(|node| STEP * (f64::from(node) + 0.5));
    match domain {
        Domain::Counts => (0..600).map(|count| (count.into(), 1.0)).collect(),
        Domain::Real => {
            (-400..400).map(|node| STEP * f64::from(node)).map(|z| (z.sinh(), STEP * z.cosh())).collect()
        }
        Domain::Shares => places
            .map(|z| 1.0 / (1.0 + (-z - 3.5).exp()))
            .map(|share| (share, STEP * share * (1.0 - share)))
            .collect(),
        _ => {
            let zero = domain.has_zeros().then_some((0.0, 1.0));
            zero.into_iter().chain(places.map(|z| (z.exp(), STEP * z.exp()))).collect()
        }
    }
}

#[test]
fn predictions_match_direct_summation() {
    // A delta model needs its other part.
    for (family, own) in FAMILIES.into_iter().filter(|(family, _)| !family.is_delta()) {
        let (data, observation) = (data_of(family, 20), observation(family));
        let theta = [&[0.0, 0.0, 0.0, -0.7], own].concat();
        let draws = Draws::new(theta.len(), theta, vec![1.0]).unwrap();
        let predictions =
            Predictor::new(exact_model(&data, family), draws).unwrap().predict(&sites(2, 2)).unwrap();
        let (surface, found) = (predictions.surface(0).unwrap(), predictions.observation(0).unwrap());
        let density = |value: f64| -> f64 {
            let etas =
                (-30..=30).map(|node| surface.mean() + 0.2 * f64::from(node) * surface.variance().sqrt());
            let joint = |eta| {
                observation.log_density(value, Row::with_trials(1.0), eta, own)[0] + surface.log_density(eta)
            };
            0.2 * surface.variance().sqrt() * etas.map(|eta| joint(eta).exp()).sum::<f64>()
        };
        let masses: Vec<(f64, f64)> = nodes(observation.domain())
            .into_iter()
            .map(|(value, length)| (value, length * density(value)))
            .collect();
        let expectation =
            |of: &dyn Fn(f64) -> f64| masses.iter().map(|&(value, mass)| mass * of(value)).sum::<f64>();
        let (mean, y) = (expectation(&|value| value), found.quantile(0.8));
        let distance = |to: f64| expectation(&|value| (value - to).abs());
        let crps = distance(y) - expectation(&distance) / 2.0;
        assert_all_close(
            &[1.0, found.mean(), found.variance(), found.log_density(y), found.crps(y)],
            &[
                expectation(&|_| 1.0),
                mean,
                expectation(&|value| (value - mean).powi(2)),
                density(y).ln(),
                crps,
            ],
            1e-3,
        );
        // The nodes are too far apart to place the end of this sum any closer.
        assert_close(found.cdf(y), expectation(&|value| f64::from(value <= y)), 0.01);
        assert!(found.cdf(y) > 0.8 - 1e-6 && found.cdf(y) - found.jump(y) < 0.8 + 1e-6, "{family:?}");
    }
}

#[test]
fn a_likelihood_that_rounding_has_swamped_is_an_error() {
    for family in [Family::Gamma, Family::Beta] {
        let model = exact_model(&data_of(family, 20), family);
        let at_dispersion = |dispersion: f64| model.log_likelihood(&[0.0, 0.0, 0.0, 0.0, dispersion.ln()]);
        assert_close(at_dispersion(1e8).unwrap(), at_dispersion(1e7).unwrap(), 1e-4);
        assert!(at_dispersion(1e16).is_err());
    }
}
