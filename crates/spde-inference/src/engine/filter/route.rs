//! Conditioning by the filter, and its gradient.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par, Scale};

use super::factor::{Factor, Values};
use super::plan::FilterPlan;
use super::predict::Kriging;
use super::smoother::Smoother;
use super::stations::Fields;
use crate::engine::inputs::Inputs;
use crate::engine::joint::{Joint, Purpose};
use crate::engine::route::{Conditioner, Evidence, Given, weighed, weighed_residuals};
use crate::engine::target::{Moments, Target};
use crate::engine::unknowns::row_of;
use crate::error::{Result, require_finite};
use crate::latent::time::{Chain, Tridiagonal};
use crate::numeric::{add_multiple, dot};
use crate::parameters::add_own;

pub(in crate::engine) struct FilterRoute {
    plan: Arc<FilterPlan>,
    inputs: Arc<Inputs>,
    joint: Joint,
    fields: Option<Fields>,
    chain: Chain,
    factor: Factor,
    mean: Values,
    /// The posterior variance of each row's η, once asked for.
    row_variances: Option<Vec<f64>>,
}

/// The posterior's second moments, summed as the prior's log density takes them.
struct Sums {
    /// Σ Tₜₛ Cov(xₜ, xₛ) for the process's precision T. It need not be symmetric.
    in_space: Mat<f64>,
    /// The trace of Cov(xₜ, xₛ).
    in_time: Tridiagonal,
}

fn inner_product(left: MatRef<f64>, right: MatRef<f64>) -> f64 {
    left.col_iter().zip(right.col_iter()).map(|(left, right)| left.transpose() * right).sum()
}

fn trace(matrix: &Mat<f64>) -> f64 {
    matrix.diagonal().column_vector().sum()
}

impl Sums {
    /// Adds what the border gives, from the responses at a node and at the next.
    fn add(&mut self, node: usize, precision: &Tridiagonal, own: &Mat<f64>, next: &Mat<f64>) {
        let combined = own * Scale(precision.diagonal[node]) + next * Scale(2.0 * precision.below[node]);
        matmul(&mut self.in_space, Accum::Add, own, combined.transpose(), 1.0, Par::Seq);
        self.in_time.diagonal[node] += own.squared_norm_l2();
        self.in_time.below[node] += inner_product(own.as_ref(), next.as_ref());
    }
}

impl FilterRoute {
    pub(in crate::engine) fn new(plan: Arc<FilterPlan>, inputs: Arc<Inputs>, purpose: Purpose) -> Self {
        Self {
            joint: Joint::new(plan.layout.clone(), inputs.clone(), purpose),
            fields: None,
            chain: Chain::default(),
            factor: Factor::new(plan.stations.len()),
            mean: Values { states: Mat::new(), border: Mat::new() },
            row_variances: None,
            plan,
            inputs,
        }
    }

    fn fields(&self) -> &Fields {
        self.fields.as_ref().expect("the components are set before anything is conditioned")
    }

    fn solve(&self, values: &[f64]) -> Values {
        self.factor.solve(&self.plan, &self.inputs, self.fields(), values)
    }

    fn at_rows(&self, values: &Values) -> Vec<f64> {
        values.at_rows(&self.plan, &self.inputs, self.fields())
    }

    /// The states times the process's precision.
    fn times_precision(&self, states: &Mat<f64>) -> Mat<f64> {
        let mut values: Vec<f64> =
            (0..states.ncols()).flat_map(|node| states.col_as_slice(node)).copied().collect();
        self.chain.multiply_by_precision(&mut values);
        MatRef::from_column_major_slice(&values, states.nrows(), states.ncols()).to_owned()
    }

    /// One backward pass, which calls `visit` at each node. It finds the rows' variances if they are not known.
    fn smooth(&mut self, mut visit: impl FnMut(usize, &Smoother)) -> Mat<f64> {
        let (plan, design) = (&*self.plan, self.plan.border(&self.inputs));
        let mut smoother = Smoother::new(&self.factor, self.fields());
        let by_unknown = smoother.coloured_root.transpose().to_owned();
        let (mut variances, mut covariates) =
            (vec![0.0; plan.station_of.len()], vec![0.0; design.fixed.len()]);
        while let Some(node) = smoother.step_back() {
            visit(node, &smoother);
            for rows in
                plan.rows_at[node].chunks(plan.stations.len()).filter(|_| self.row_variances.is_none())
            {
                let mut loadings = Mat::zeros(plan.stations.len(), rows.len());
                let mut of_border = Mat::zeros(by_unknown.nrows(), rows.len());
                for (j, &row) in rows.iter().enumerate() {
                    loadings.col_mut(j).copy_from(self.fields().changing.loadings.col(plan.station_of[row]));
                    design.covariates(row, &mut covariates);
                    let (unknowns, values) = row_of(design.projector, row);
                    let fixed = (design.projector.cols()..).zip(&covariates);
                    for (unknown, &value) in unknowns.iter().copied().zip(values).chain(fixed) {
                        add_multiple(of_border.col_as_slice_mut(j), value, by_unknown.col_as_slice(unknown));
                    }
                }
                let found = smoother.variances(loadings.as_ref(), of_border);
                rows.iter().zip(found).for_each(|(&row, variance)| variances[row] = variance);
            }
        }
        let root = smoother.root;
        self.row_variances.get_or_insert(variances);
        root
    }

    /// The sums for the covariance plus ½(`left` · meanᵀ + its transpose), and the border's root.
    fn second_moments(&mut self, left: &Mat<f64>) -> (Sums, Mat<f64>) {
        let (mean, precision) = (&self.mean.states, self.factor.in_time.clone());
        let mut sums = Sums {
            in_space: left * self.times_precision(mean).transpose(),
            in_time: Tridiagonal::zeros(mean.ncols()),
        };
        let product = |a: usize, b: usize| dot(left.col_as_slice(a), mean.col_as_slice(b));
        for node in 0..mean.ncols() {
            sums.in_time.diagonal[node] = product(node, node);
            if node > 0 {
                sums.in_time.below[node - 1] =
                    f64::midpoint(product(node - 1, node), product(node, node - 1));
            }
        }
        let root = self.smooth(|node, smoother| {
            let Smoother { covariance, with_next, response, next_response, .. } = smoother;
            for j in 0..covariance.ncols() {
                let column = sums.in_space.col_as_slice_mut(j);
                add_multiple(column, precision.diagonal[node], covariance.col_as_slice(j));
                add_multiple(column, 2.0 * precision.below[node], with_next.col_as_slice(j));
            }
            sums.in_time.diagonal[node] += trace(covariance);
            sums.in_time.below[node] += trace(with_next);
            sums.add(node, &precision, response, next_response);
        });
        (sums, root)
    }

    fn add_gradient_of_changing_field(&self, theta: &[f64], sums: &Sums, gradient: &mut [f64]) {
        let (plan, field) = (&*self.plan, &self.fields().changing);
        let own = self.inputs.parameters_of(field.component(), theta);
        let (in_space, in_time) = plan.process.split(&own);
        let scaled = |traces: &[f64], factor: f64| traces.iter().map(|trace| factor * trace).collect();
        let by_entries = Tridiagonal {
            diagonal: scaled(&sums.in_time.diagonal, -0.5),
            below: scaled(&sums.in_time.below, -1.0),
        };
        add_own(gradient, &self.inputs.component(field.component()).parameters, |gradient| {
            let (by_space, by_time) = gradient.split_at_mut(in_space.len());
            field.pull_back(&sums.in_space, plan.timeline.len(), &plan.stations, by_space);
            plan.process.pull_back(
                in_time,
                &plan.timeline,
                &by_entries,
                0.5 * plan.stations.len() as f64,
                by_time,
            );
        });
    }

    fn kriging<'a>(&'a self, given: Given, target: &'a Target) -> Result<Kriging<'a>> {
        Kriging::new(&self.plan, &self.inputs, self.fields(), (&self.factor, &self.mean), given.theta, target)
    }
}

impl Conditioner for FilterRoute {
    fn set_components(&mut self, theta: &[f64]) -> Result<()> {
        let (plan, own) = (&*self.plan, self.inputs.parameters_of(self.plan.changing.component, theta));
        self.joint.set_priors(theta);
        self.fields = Some(Fields::new(plan, &self.inputs, theta)?);
        self.chain = plan.process.at(plan.process.split(&own).1).chain(&plan.timeline);
        self.factor.in_time = self.chain.precision();
        require_finite("the precision in time", &self.factor.in_time.diagonal)
    }

    fn condition(&mut self, response: &[f64], variances: &[f64]) -> Result<Evidence> {
        self.row_variances = None;
        let fields = self.fields.as_ref().expect("the components are set before anything is conditioned");
        let log_determinant =
            self.factor.factorise(&self.plan, &self.inputs, fields, &mut self.joint, variances)?
                - self.plan.stations.len() as f64 * self.chain.log_determinant()
                + variances.iter().map(|variance| variance.abs().ln()).sum::<f64>();
        self.mean = self.solve(&weighed(response, variances));
        let (of_static, of_joint) = self.mean.border.col_as_slice(0).split_at(self.plan.static_count());
        self.joint.mean = of_joint.to_vec();
        let fitted = self.at_rows(&self.mean);
        let alpha = weighed_residuals(response, &fitted, variances);
        let quadratic =
            alpha.iter().zip(variances).map(|(alpha, variance)| alpha * alpha * variance).sum::<f64>()
                + inner_product(self.mean.states.as_ref(), self.times_precision(&self.mean.states).as_ref())
                + dot(of_static, of_static)
                + self.joint.prior_quadratic();
        Ok(Evidence { log_determinant, quadratic, alpha, fitted })
    }

    fn joint(&mut self) -> &mut Joint {
        &mut self.joint
    }

    fn inverse_diagonal(&mut self, variances: &[f64]) -> Vec<f64> {
        if self.row_variances.is_none() {
            self.smooth(|_, _| {});
        }
        let of_eta = self.row_variances.iter().flatten();
        of_eta.zip(variances).map(|(of_eta, variance)| (1.0 - of_eta / variance) / variance).collect()
    }

    fn multiply_by_inverse(&mut self, vectors: &[f64], variances: &[f64]) -> Vec<f64> {
        let solved = |vector: &[f64]| {
            weighed_residuals(vector, &self.at_rows(&self.solve(&weighed(vector, variances))), variances)
        };
        vectors.chunks(variances.len()).flat_map(solved).collect()
    }

    fn variance_along(&mut self, tilt: &[f64], _: &[f64]) -> f64 {
        dot(tilt, &self.at_rows(&self.solve(tilt)))
    }

    fn add_gradient(&mut self, given: Given, tilt: Option<&[f64]>, gradient: &mut [f64]) -> Vec<f64> {
        let pull = tilt.map(|tilt| self.solve(tilt));
        let (mut left, mut left_of_border) = (self.mean.states.clone(), self.mean.border.clone());
        if let Some(Values { states, border }) = &pull {
            left += states * Scale(2.0);
            left_of_border += border * Scale(2.0);
        }
        let (sums, root) = self.second_moments(&left);
        self.add_gradient_of_changing_field(given.theta, &sums, gradient);
        let (stations, size) = (&self.plan.stations, self.plan.stations.len());
        for (index, field) in self.fields().static_fields.iter().enumerate() {
            let [root, left, mean] =
                [&root, &left_of_border, &self.mean.border].map(|all| all.subrows(index * size, size));
            add_own(gradient, &self.inputs.component(field.component()).parameters, |gradient| {
                field.pull_back(&(root * root.transpose() + left * mean.transpose()), 1, stations, gradient);
            });
        }
        let on_joint = pull.as_ref().map(|pull| &pull.border.col_as_slice(0)[self.plan.static_count()..]);
        self.joint.add_gradient(given.theta, on_joint, gradient);
        pull.map_or_else(Vec::new, |pull| self.at_rows(&pull))
    }

    fn moments(&mut self, given: Given, target: &Target) -> Result<Moments> {
        Ok(self.kriging(given, target)?.moments())
    }

    fn draws(&mut self, given: Given, target: &Target, seeds: &[u64]) -> Result<Vec<Vec<f64>>> {
        self.kriging(given, target)?.draws(seeds)
    }
}
