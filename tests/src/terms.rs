//! Group effects, smooth terms and varying coefficients against dense algebra, on every route.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pc_priors::Tail;
use spde_assembly::Matern;
use spde_inference::{
    Binomial, Data, Draws, Family, FieldSpecification, GroupEffect, Model, ModelTerm, Parameters, Predictor,
    Route, Sites, Smooth, SpatialSlope, Specification, Support,
};

use crate::own_likelihood::Logistic;
use crate::routes::assert_gradient;
use crate::support::*;

const FITTED: usize = 36;
/// The rows after the fitted ones have a new level, a replicate of their own, and heights beyond the data.
const ALL: usize = 44;
const FIXED_SD: f64 = 3.0;
const FIELD: [f64; 4] = [-0.35, 0.5, 0.4, 0.1];
const NOISE: f64 = -1.2;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Group,
    Smooth,
    Slope,
}

const CHOICES: [&[Kind]; 5] =
    [&[], &[Kind::Group], &[Kind::Smooth], &[Kind::Slope], &[Kind::Group, Kind::Smooth, Kind::Slope]];

#[derive(Clone, Copy, Debug)]
enum Replicates {
    One,
    /// Each at sites of its own.
    Apart,
    /// At the same nine sites, in changing orders, so that they can share a factorisation.
    Network,
}

struct Case {
    all: Sites,
    specification: Specification,
    /// Without the observations' own parameters.
    theta: Vec<f64>,
    /// The prior covariance of η at all the rows.
    covariance: DMatrix<f64>,
}

impl Case {
    fn new(kinds: &[Kind], replicates: Replicates, on_mesh: bool) -> Self {
        let (mut points, mut heights) = (scatter(ALL, 1), normals(ALL, 2));
        heights[ALL - 1] = 4.0;
        let labels: Vec<usize> = match replicates {
            Replicates::One => vec![0; ALL],
            Replicates::Apart => {
                (0..ALL).map(|row| if row < FITTED { 2 * (row % 2) } else { row % 3 }).collect()
            }
            Replicates::Network => {
                points = (0..ALL)
                    .map(|row| if row < FITTED { points[(row + row / 9) % 9] } else { points[row] })
                    .collect();
                (0..ALL).map(|row| row / 9 % 4).collect()
            }
        };
        let levels: Vec<usize> = (0..ALL).map(|row| if row < FITTED { row % 5 } else { row % 7 }).collect();
        let all =
            (Sites::planar(&points).unwrap().with_intercept().with_covariate("height", heights.clone()))
                .and_then(|sites| sites.with_column("dose", normals(ALL, 3)))
                .and_then(|sites| sites.with_labels("farm", levels.clone())?.with_replicates(labels.clone()))
                .unwrap();
        let fitted = all.select(&Vec::from_iter(0..FITTED)).unwrap();

        let of_field = |theta: &[f64]| match on_mesh {
            true => mesh_covariance(&field(mesh(2.0), 1.0), theta, &all),
            false => exact_covariance(theta, &all),
        };
        let (mut theta, mut terms) = (FIELD.to_vec(), Vec::<Arc<dyn ModelTerm>>::new());
        let mut covariance = trend_covariance(&all, FIXED_SD)
            + of_field(&FIELD).map_with_location(|i, j, value| f64::from(labels[i] == labels[j]) * value);
        for (kind, log_sd) in kinds.iter().zip([-0.4_f64, 0.3, -0.8]) {
            theta.push(log_sd);
            covariance += (2.0 * log_sd).exp()
                * match kind {
                    Kind::Group => {
                        terms.push(Arc::new(GroupEffect::new(&fitted, "farm").unwrap()));
                        DMatrix::from_fn(ALL, ALL, |i, j| f64::from(levels[i] == levels[j]))
                    }
                    Kind::Smooth => {
                        let smooth = Smooth::new(&fitted, "height").unwrap();
                        terms.push(Arc::new(smooth.clone()));
                        spline_covariance(smooth.knots(), &heights)
                    }
                    Kind::Slope => {
                        terms.push(Arc::new(SpatialSlope::new(&fitted, "dose").unwrap()));
                        let (unit, dose) =
                            (of_field(&[&FIELD[..3], &[0.0]].concat()), all.column("dose").unwrap());
                        unit.map_with_location(|i, j, value| dose[i] * dose[j] * value)
                    }
                };
        }
        let support = if on_mesh { Support::Triangles(Arc::new(mesh(2.0))) } else { Support::Exact };
        let tail = Tail::new(2.0, 0.05);
        let mut first = FieldSpecification::new(support, tail, tail);
        first.ratio = Some(tail);
        let mut specification = Specification::new(Matern::new(1.0, 2).unwrap(), vec![first], 10.0, tail);
        specification.added_terms = terms;
        Self { all, specification, theta, covariance }
    }

    fn each() -> impl Iterator<Item = (Self, Route)> {
        let engines = [(false, Route::Auto), (true, Route::Precision), (true, Route::Covariance)];
        let layouts = [Replicates::One, Replicates::Apart, Replicates::Network];
        let models = CHOICES.into_iter().flat_map(move |kinds| layouts.map(|replicates| (kinds, replicates)));
        models.flat_map(move |(kinds, replicates)| {
            engines.map(|(on_mesh, route)| (Self::new(kinds, replicates, on_mesh), route))
        })
    }

    fn rows(&self, rows: std::ops::Range<usize>) -> Sites {
        self.all.select(&Vec::from_iter(rows)).unwrap()
    }

    /// Built from the terms by hand, so that the route can be forced.
    fn model(&self, values: Vec<f64>, route: Route) -> Model {
        let (sites, mut parameters) = (self.rows(0..FITTED), Parameters::new(1.0));
        let mut builder = Model::builder(Data::new(sites.clone(), values).unwrap());
        for term in self.specification.model_terms() {
            let own = term.declare(&mut parameters).unwrap();
            builder = term
                .components(&own, &self.specification)
                .unwrap()
                .into_iter()
                .fold(builder, |b, c| b.component(c));
        }
        let observation = self.specification.observation().unwrap();
        let own = observation.declare(&mut parameters, &sites).unwrap();
        builder.observation(observation, &own).fixed_effect_sd(FIXED_SD).route(route).build().unwrap()
    }

    fn of_fitted(&self) -> DMatrix<f64> {
        self.covariance.view((0, 0), (FITTED, FITTED)).into()
    }

    /// The mean and covariance of η at the other rows, given Gaussian observations.
    fn kriged(&self, values: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let factor =
            (self.of_fitted() + DMatrix::identity(FITTED, FITTED) * (2.0 * NOISE).exp()).cholesky().unwrap();
        let cross = self.covariance.view((0, FITTED), (FITTED, ALL - FITTED));
        let prior = self.covariance.view((FITTED, FITTED), (ALL - FITTED, ALL - FITTED));
        (
            cross.transpose() * factor.solve(&DVector::from_column_slice(values)),
            prior - cross.transpose() * factor.solve(&cross),
        )
    }
}

/// The prior of `s(x)` at σ = 1, in another basis: its second derivative is a sum of hat functions on the knots.
fn spline_covariance(knots: &[f64], x: &[f64]) -> DMatrix<f64> {
    let (mut mass, mut basis) =
        (DMatrix::zeros(knots.len(), knots.len()), DMatrix::zeros(x.len(), knots.len()));
    for (k, ends) in knots.windows(2).enumerate() {
        let width = ends[1] - ends[0];
        let mut block = mass.view_mut((k, k), (2, 2));
        block += DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 2.0]) * width / 6.0;
        for (row, x) in x.iter().enumerate() {
            // Twice the integral of a constant and of a ramp over this interval.
            let (reach, inside) = (x - ends[0], (x - ends[0]).clamp(0.0, width));
            let rising = (reach * inside.powi(2) / 2.0 - inside.powi(3) / 3.0) / width;
            basis[(row, k)] += reach * inside - inside.powi(2) / 2.0 - rising;
            basis[(row, k + 1)] += rising;
        }
    }
    let centre = x[..FITTED].iter().sum::<f64>() / FITTED as f64;
    let sd = (x[..FITTED].iter().map(|x| (x - centre).powi(2)).sum::<f64>() / FITTED as f64).sqrt();
    let line = DMatrix::from_fn(x.len(), 2, |row, power| ((x[row] - centre) / sd).powi(power as i32));
    let bends = &basis - &line * (line.rows(0, FITTED).transpose() * basis.rows(0, FITTED)) / FITTED as f64;
    let covariance = &bends * mass.try_inverse().unwrap() * bends.transpose();
    let mean_square = covariance.diagonal().rows(0, FITTED).mean();
    covariance * (1.0 - 1e-4) / mean_square + &line * line.transpose() * 1e-4 / 2.0
}

#[test]
fn gaussian_models_match_dense_algebra() {
    for (case, route) in Case::each() {
        let (values, theta) = (normals(FITTED, 4), [&case.theta[..], &[NOISE]].concat());
        let model = case.model(values.clone(), route);
        let observed = case.of_fitted() + DMatrix::identity(FITTED, FITTED) * (2.0 * NOISE).exp();
        let expected = gaussian_log_density(observed.clone(), &values);
        assert!((model.log_likelihood(&theta).unwrap() - expected).abs() < 1e-8);
        assert!((model.log_likelihoods(&theta)[0].unwrap() - expected).abs() < 1e-8);
        assert_gradient(&model, &theta);

        let inverse = observed.try_inverse().unwrap();
        let left_out =
            values[3] - inverse.row(3).tr_dot(&DVector::from_column_slice(&values)) / inverse[(3, 3)];
        assert_close(model.conditional(&theta).unwrap().loo_means[3], left_out, 1e-8);

        let (found, (means, covariance)) =
            (model.predict(&theta, &case.rows(FITTED..ALL)).unwrap(), case.kriged(&values));
        assert_all_close(&found.means, means.as_slice(), 1e-7);
        assert_all_close(&found.variances, covariance.diagonal().as_slice(), 1e-7);
    }
}

#[test]
fn other_families_match_a_dense_laplace_approximation() {
    for (index, (mut case, route)) in Case::each().enumerate() {
        // Four families over three routes, so that every pair occurs.
        let family = [
            Family::Poisson,
            Family::Binomial(Binomial::Logit),
            Family::Binomial(Binomial::Probit),
            Family::Custom,
        ];
        case.specification.family = family[index % 4];
        case.specification.custom_observation = Some(Arc::new(Logistic));
        let own = if case.specification.family == Family::Custom { vec![-0.5] } else { Vec::new() };
        let values: Vec<f64> = normals(FITTED, 4).iter().map(|&value| f64::from(value > 0.0)).collect();
        let (model, theta) = (case.model(values.clone(), route), [&case.theta[..], &own].concat());

        let (prior, rows) = (case.of_fitted(), Vec::from_iter(case.all.rows()));
        let (mut eta, mut expected) = (DVector::<f64>::zeros(FITTED), 0.0);
        for _ in 0..30 {
            let at = |k: usize| {
                DVector::from_fn(FITTED, |i, _| {
                    model.observation().log_density(values[i], rows[i], eta[i], &own)[k]
                })
            };
            let (density, slope, weights) = (at(0).sum(), at(1), DMatrix::from_diagonal(&-at(2)));
            let system = (DMatrix::identity(FITTED, FITTED) + &prior * &weights).lu();
            expected = density - 0.5 * slope.dot(&eta) - 0.5 * system.determinant().ln();
            eta = system.solve(&(&prior * (weights * &eta + slope))).unwrap();
        }
        assert!((model.log_likelihood(&theta).unwrap() - expected).abs() < 1e-8, "case {index}");
        assert_gradient(&model, &theta);
    }
}

#[test]
fn draws_have_the_joint_distribution_and_do_not_depend_on_the_other_sites() {
    const DRAWS: usize = 400;
    let full = |(case, _): &(Case, Route)| case.specification.added_terms.len() == 3;
    for (case, route) in Case::each().filter(full) {
        let (values, theta) = (normals(FITTED, 4), [&case.theta[..], &[NOISE]].concat());
        let predictor = Predictor::new(case.model(values.clone(), route), Draws::single(&theta)).unwrap();
        let draws = predictor.sample(&case.rows(FITTED..ALL), DRAWS, &mut rng(1)).unwrap();
        let (means, covariance) = case.kriged(&values);
        let root = covariance.cholesky().unwrap().unpack();
        let whitened = root
            .solve_lower_triangular(&DMatrix::from_fn(ALL - FITTED, DRAWS, |i, j| draws[j][i] - means[i]));
        let second_moments = whitened.map(|z| &z * z.transpose() / DRAWS as f64).unwrap();
        // Over four standard errors of a variance, and nearly six of a covariance.
        assert!((second_moments - DMatrix::identity(ALL - FITTED, ALL - FITTED)).amax() < 0.29);

        let [of_all, of_some] =
            [FITTED, ALL - 3].map(|first| predictor.sample(&case.rows(first..ALL), 2, &mut rng(2)).unwrap());
        assert_all_close(&of_some[0], &of_all[0][ALL - 3 - FITTED..], 1e-9);
    }
}

#[test]
fn effects_add_up_and_each_has_its_own_variance() {
    for on_mesh in [false, true] {
        let mut case = Case::new(CHOICES[4], Replicates::Apart, on_mesh);
        case.specification.fixed_effect_sd = Some(FIXED_SD);
        let (values, theta) = (normals(FITTED, 4), [&case.theta[..], &[NOISE]].concat());
        let (fitted, new) = (case.rows(0..FITTED), case.rows(FITTED..ALL));
        let posterior =
            case.specification.posterior(Data::new(fitted.clone(), values.clone()).unwrap()).unwrap();
        let effects = case.specification.effects(&fitted, &[]);
        let names: Vec<&str> = effects.iter().map(|effect| effect.name()).collect();
        assert_eq!(names, ["intercept", "field", "(1 | farm)", "s(height)", "spatial(dose)"]);
        let predictor = Predictor::new(posterior.model().clone(), Draws::single(&theta)).unwrap();
        let found = predictor.effects(&new, &effects).unwrap();
        let sums: Vec<f64> =
            (0..new.len()).map(|row| found.iter().map(|effect| effect.means[row]).sum()).collect();
        assert_all_close(&sums, case.kriged(&values).0.as_slice(), 1e-7);

        let (levels, variance) = (case.all.labels("farm").unwrap(), (2.0 * theta[4]).exp());
        let observed =
            (case.of_fitted() + DMatrix::identity(FITTED, FITTED) * (2.0 * NOISE).exp()).cholesky().unwrap();
        for (row, found) in (FITTED..).zip(&found[2].variances) {
            let cross =
                DVector::from_fn(FITTED, |other, _| variance * f64::from(levels[other] == levels[row]));
            assert_close(*found, variance - cross.dot(&observed.solve(&cross)), 1e-7);
        }
    }
}

#[test]
fn many_replicates_on_a_coarse_mesh_share_its_nodes() {
    let sites = sites(240, 1).with_replicates((0..240).map(|row| row / 4).collect()).unwrap();
    let builder =
        Model::builder(Data::new(sites.clone(), normals(240, 1)).unwrap()).field(field(mesh(4.0), 1.0));
    assert!(mesh(4.0).vertices().len() < sites.len());
    let [by_precision, by_covariance] =
        [Route::Precision, Route::Covariance].map(|route| builder.clone().route(route).build().unwrap());
    assert_close(
        by_covariance.log_likelihood(&THETA).unwrap(),
        by_precision.log_likelihood(&THETA).unwrap(),
        1e-10,
    );
    assert_gradient(&by_covariance, &THETA);
    let [found, expected] = [by_covariance, by_precision].map(|model| model.predict(&THETA, &sites).unwrap());
    assert_all_close(&found.means, &expected.means, 1e-8);
    assert_all_close(&found.variances, &expected.variances, 1e-8);
}
