//! A latent component from outside the crates goes through `fit`.

use std::sync::Arc;

use gmrf_linalg::SymmetricPattern;
use pc_priors::Normal;
use spde_inference::{
    Component, Data, Engine, FitOptions, InferenceError, LatentPrior, Loading, ModelTerm, ParameterId,
    Parameters, Sites, Specification, Transform, fit,
};
use spde_scoring::MeanScores;
use sprs::CsMat;

use crate::support::*;

const YEARS: usize = 40;

/// An AR(1) effect of the year. Its parameters are the logarithm of its sd, and the log odds of its correlation.
#[derive(Debug)]
struct YearEffect;

const CORRELATION: Transform = Transform::Logit(-1.0, 1.0);

impl LatentPrior for YearEffect {
    fn parameter_count(&self) -> usize {
        2
    }

    fn pattern(&self) -> Result<SymmetricPattern, InferenceError> {
        let starts = (0..YEARS).map(|year| 2 * year).chain([2 * YEARS - 1]).collect();
        Ok(SymmetricPattern::new(starts, (1..2 * YEARS).map(|entry| entry / 2).collect())?)
    }

    fn fill(&self, theta: &[f64], values: &mut [f64]) {
        let rho = CORRELATION.to_value(theta[1]);
        let precision = (-2.0 * theta[0]).exp() / (1.0 - rho * rho);
        for (entry, value) in values.iter_mut().enumerate() {
            *value = precision * if entry % 2 == 0 { 1.0 + rho * rho } else { -rho };
        }
        (values[0], values[2 * YEARS - 2]) = (precision, precision);
    }
}

impl Loading for YearEffect {
    fn matrix(&self, sites: &Sites) -> Result<CsMat<f64>, InferenceError> {
        let (years, rows) = (sites.labels("year")?.to_vec(), sites.len());
        CsMat::try_new((rows, YEARS), (0..=rows).collect(), years, vec![1.0; rows])
            .map_err(|_| InferenceError::Data(format!("number the years from 0 to {}", YEARS - 1)))
    }
}

impl ModelTerm for YearEffect {
    fn name(&self) -> String {
        "ar1(year)".into()
    }

    fn declare(&self, parameters: &mut Parameters) -> Result<Vec<ParameterId>, InferenceError> {
        let sd = parameters.add_sd("sigma_year", parameters.scale())?;
        let rho = parameters.add("rho", CORRELATION, 0.0)?;
        parameters.set_prior(&[rho], Arc::new(Normal::new(0.0, 2.0)?))?;
        Ok(vec![sd, rho])
    }

    fn components(&self, own: &[ParameterId], _: &Specification) -> Result<Vec<Component>, InferenceError> {
        Ok(vec![Component::new(Arc::new(Self), Arc::new(Self), own)])
    }
}

#[test]
fn it_is_fitted_summarised_predicted_and_scored() {
    let step = |last: &mut f64, shock: f64| Some(std::mem::replace(last, 0.8 * *last + 0.6 * shock));
    let effects: Vec<f64> = normals(YEARS, 5).into_iter().scan(0.0, step).collect();
    let (points, years) = (scatter(320, 1), Vec::from_iter((0..320).map(|row| row % YEARS)));
    let values =
        simulate(&points, THETA, 1).iter().zip(&years).map(|(value, &year)| value + effects[year]).collect();
    let all = Data::new(
        Sites::planar(&points).unwrap().with_intercept().with_labels("year", years).unwrap(),
        values,
    );
    let [training, test] =
        [0..160, 160..320].map(|rows| all.as_ref().unwrap().select(&Vec::from_iter(rows)).unwrap());
    let options = FitOptions::new().term(Arc::new(YearEffect));

    let found = fit(training.clone(), &options, &mut rng(1)).unwrap();
    let rho = found.parameter("rho").unwrap().estimate;
    assert!(0.3 < rho.q025 && rho.q025 < 0.8 && 0.8 < rho.q975, "{rho:?}");

    let scored = |fit: &spde_inference::Fit| {
        MeanScores::of(&fit.predictor().predict(test.sites()).unwrap().scores(test.values()).unwrap())
            .unwrap()
    };
    assert!((0.89..=1.0).contains(&scored(&found).coverage95));
    assert!(scored(&found).crps < 0.7 * scored(&quick_fit(training.clone(), FitOptions::new())).crps);
    assert_close(
        scored(&quick_fit(training, options.engine(Engine::Mesh))).crps / scored(&found).crps,
        1.0,
        0.05,
    );

    let named = found.specification().effects(found.data().sites(), &[]);
    assert_eq!(
        named.iter().map(|effect| effect.name()).collect::<Vec<_>>(),
        ["intercept", "field", "ar1(year)"]
    );
    let of_year = &found.predictor().effects(test.sites(), &named).unwrap()[2].means;
    assert!(
        (1..YEARS)
            .all(|year| (of_year[year] - of_year[year - 1] - effects[year] + effects[year - 1]).abs() < 1.0)
    );
}
