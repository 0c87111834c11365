//! The distribution of η at new sites, given θ.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::Rng;
use sprs::CsMat;

use super::Model;
use super::joint::Purpose;
use super::method::Solver;
use super::plan::Plan;
use super::route::Conditioner;
use super::solution::Solution;
use super::target::{Effect, Loadings, Moments, Reach, Target};
use super::unknowns::{Unknowns, row_of};
use crate::Sites;
use crate::component::NO_LEVEL;
use crate::error::{InferenceError, Result, require_finite, require_length};
use crate::latent::PriorState;
use crate::numeric::{add_multiple, mean, spread};
use crate::parallel::{map_bounded, width_for};
use crate::random::Stream;

/// A posterior precision cannot hold observations without error, so they get this share of the response's spread.
const NEGLIGIBLE_ERROR: f64 = 1e-5;
/// Under errors of this many times that spread, the posterior is the prior.
const OVERWHELMING_ERROR: f64 = 1e13;

/// New sites with their loadings, and the unknowns that those refer to.
struct Places<'a> {
    sites: &'a Sites,
    loadings: Loadings,
    unknowns: Arc<Unknowns>,
    /// The model's own plan, if it is over those unknowns.
    plan: Option<Plan>,
}

impl Model {
    /// Whether each site lies within every mesh, and the reach of every other loading.
    pub fn covers(&self, sites: &Sites) -> Vec<bool> {
        let same_space = sites.dimension() == self.data().sites().dimension();
        let mut covered = vec![same_space; sites.len()];
        let components = self.inputs.structure.components.iter().filter(|_| same_space);
        for own in components.filter_map(|component| component.with_loading(|loading| loading.covers(sites)))
        {
            covered.iter_mut().zip(own).for_each(|(all, this)| *all &= this);
        }
        covered
    }

    /// The mean and variance of η at `sites`, given θ and the observations.
    ///
    /// # Errors
    /// If the sites lack a covariate or lie outside a mesh, or the model cannot be evaluated at θ.
    pub fn predict(&self, theta: &[f64], sites: &Sites) -> Result<Moments> {
        self.predict_each(&[theta], sites)?.swap_remove(0)
    }

    /// The means of [`predict`](Self::predict), which on a mesh need no selected inverse.
    pub(crate) fn predict_means(&self, theta: &[f64], sites: &Sites) -> Result<Vec<f64>> {
        let places = self.places(&[theta], sites)?;
        let target = self.target(&places, None)?;
        let (target, _) = target.at(&self.inputs, &places.unknowns, theta);
        let plan = self.plan_for(&places)?;
        let mut means = self
            .at_each(&plan, &[theta], 0.0, |route, solution, _| route.means(solution.given(), &target))
            .swap_remove(0)?;
        add_multiple(&mut means, 1.0, &target.prior_mean);
        Ok(means)
    }

    /// [`predict`](Self::predict) for each θ, in parallel.
    pub(crate) fn predict_each(&self, thetas: &[&[f64]], sites: &Sites) -> Result<Vec<Result<Moments>>> {
        let each = self.predict_parts(thetas, sites, &[None])?;
        Ok(each.into_iter().map(|parts| Ok(parts?.swap_remove(0))).collect())
    }

    /// For each θ, the moments of each part: an effect, or else the whole of η.
    pub(crate) fn predict_parts(
        &self,
        thetas: &[&[f64]],
        sites: &Sites,
        parts: &[Option<&Effect>],
    ) -> Result<Vec<Result<Vec<Moments>>>> {
        let places = self.places(thetas, sites)?;
        let mut targets = parts.iter().map(|&part| self.target(&places, part)).collect::<Result<Vec<_>>>()?;
        let plan = self.plan_for_variances(&places, &mut targets)?;
        Ok(self.at_each(&plan, thetas, 0.0, |route, solution, _| {
            let moments_of = |target: &Target| {
                let (target, remainders) = target.at(&self.inputs, &places.unknowns, &solution.theta);
                let mut moments = route.moments(solution.given(), &target)?;
                for (_, remainder) in remainders {
                    add_multiple(&mut moments.variances, 1.0, &remainder.variances);
                }
                add_multiple(&mut moments.means, 1.0, &target.prior_mean);
                self.for_unseen_copies(route, &places, &target, |prior, unseen| {
                    unseen.add_variances(prior, &mut moments.variances);
                })?;
                require_finite("a prediction", &moments.means)?;
                require_finite("a prediction's variance", &moments.variances)?;
                moments.variances.iter_mut().for_each(|variance| *variance = variance.max(0.0));
                Ok(moments)
            };
            targets.iter().map(moments_of).collect()
        }))
    }

    /// For each θ, one joint draw of η at `sites` for each of its seeds.
    pub(crate) fn sample_each(
        &self,
        thetas: &[&[f64]],
        seeds: &[Vec<u64>],
        sites: &Sites,
        reach: Reach,
    ) -> Result<Vec<Result<Vec<Vec<f64>>>>> {
        self.sample_with_errors(thetas, seeds, sites, reach, 0.0)
    }

    /// The prior variance that the group effects of these `columns` add to η. Nothing if one has no such effect.
    pub(crate) fn variance_between_levels(&self, columns: &[&str], theta: &[f64]) -> Option<f64> {
        let of_column = |column: &&str| {
            let components = self.inputs.structure.components.iter();
            components
                .filter_map(|component| component.variance_between_levels(column, theta))
                .reduce(|a, b| a + b)
        };
        columns.iter().map(of_column).sum()
    }

    /// Whether the work of a joint draw grows faster than the number of sites, or with that of the rows too.
    pub(crate) fn draws_densely(&self) -> bool {
        match &self.plan {
            Plan::Precision(_) => false,
            Plan::Dense(plan) => plan.has_dense_prior() || self.inputs.structure.replicates > 1,
            Plan::Filter(_) => true,
        }
    }

    /// Draws of η at the fitted sites from its prior, for Gaussian observations.
    pub(crate) fn sample_prior(&self, theta: &[f64], seeds: &[u64]) -> Result<Vec<Vec<f64>>> {
        let sites = self.data().sites();
        self.sample_with_errors(&[theta], &[seeds.to_vec()], sites, Reach::Anywhere, OVERWHELMING_ERROR)?
            .swap_remove(0)
    }

    fn sample_with_errors(
        &self,
        thetas: &[&[f64]],
        seeds: &[Vec<u64>],
        sites: &Sites,
        reach: Reach,
        least_error: f64,
    ) -> Result<Vec<Result<Vec<Vec<f64>>>>> {
        let places = self.places(thetas, sites)?;
        let mut target = self.target(&places, None)?;
        target.reach = reach;
        let results =
            self.at_each(&self.plan_for(&places)?, thetas, least_error, |route, solution, index| {
                let (target, remainders) = target.at(&self.inputs, &places.unknowns, &solution.theta);
                let must_flatten =
                    solution.has_negative_variances() && !route.draws_despite_negative_variances(&target);
                let flattened = must_flatten.then(|| solution.flattened(route)).transpose()?;
                let mut draws =
                    route.draws(flattened.as_ref().unwrap_or(solution).given(), &target, &seeds[index])?;
                self.for_unseen_copies(route, &places, &target, |prior, unseen| {
                    draws
                        .iter_mut()
                        .zip(&seeds[index])
                        .for_each(|(draw, &seed)| unseen.add_draw(prior, seed, draw));
                })?;
                for (component, remainder) in remainders {
                    let key = |&seed: &u64| Stream::Prior { component, copy: 0 }.of(seed).next_u64();
                    remainder.add_draws(seeds[index].iter().map(key), &mut draws);
                }
                for draw in &mut draws {
                    add_multiple(draw, 1.0, &target.prior_mean);
                    require_finite("a sample", draw)?;
                }
                Ok(draws)
            });
        Ok(results)
    }

    fn places<'a>(&self, thetas: &[&[f64]], sites: &'a Sites) -> Result<Places<'a>> {
        thetas.iter().try_for_each(|theta| require_length("θ", theta.len(), self.parameter_count()))?;
        sites.require_like(self.data().sites())?;
        self.inputs.structure.require_known_groups(sites)?;
        self.release_memory();
        let (unknowns, fields, plan) = match &self.plan {
            Plan::Precision(layout) => match layout.unknowns.widened(&self.inputs, sites)? {
                Some(wider) => (Arc::new(wider), Vec::new(), None),
                None => (layout.unknowns.clone(), Vec::new(), Some(self.plan.clone())),
            },
            Plan::Filter(plan) => {
                let wider = plan.widened(&self.inputs, sites)?.map_or_else(|| plan.clone(), Arc::new);
                (plan.layout.unknowns.clone(), Vec::new(), Some(Plan::Filter(wider)))
            }
            // For one copy of a mesh, a selected inverse serves any number of places at little cost for each.
            Plan::Dense(plan) if self.inputs.structure.replicates == 1 && !plan.has_dense_prior() => {
                let others = plan.layout.unknowns.members.iter().map(|(member, _)| member.clone());
                let all = plan.fields().into_iter().chain(others).collect();
                (Arc::new(Unknowns::new(&self.inputs, all)?), Vec::new(), None)
            }
            Plan::Dense(plan) => (plan.layout.unknowns.clone(), plan.fields(), Some(self.plan.clone())),
        };
        let loaded = unknowns.members.iter().map(|(member, _)| member).chain(&fields);
        let loadings = Loadings::new(&self.inputs, loaded.map(Arc::as_ref), sites)?;
        Ok(Places { sites, loadings, unknowns, plan })
    }

    fn target<'a>(&self, places: &'a Places, effect: Option<&Effect>) -> Result<Target<'a>> {
        Target::new(&self.inputs, &places.unknowns, places.sites, &places.loadings, effect)
    }

    fn plan_for(&self, places: &Places) -> Result<Plan> {
        places
            .plan
            .clone()
            .map_or_else(|| Plan::by_precision(&self.inputs, places.unknowns.clone(), None), Ok)
    }

    /// A plan that can give the targets' variances, which on the precision route need entries of their own.
    fn plan_for_variances(&self, places: &Places, targets: &mut [Target]) -> Result<Plan> {
        let mut serves = |plan: &Plan| {
            let Plan::Precision(layout) = plan else { return true };
            let find = |target: &mut Target| {
                layout
                    .entries_of(&target.projector)
                    .map(|entries| target.pair_entries = entries.into())
                    .is_some()
            };
            targets.iter_mut().all(find)
        };
        if let Some(plan) = places.plan.clone().filter(&mut serves) {
            return Ok(plan);
        }
        let whole = self.target(places, None)?.projector;
        let wider = Plan::by_precision(&self.inputs, places.unknowns.clone(), Some(&whole))?;
        Some(wider).filter(serves).ok_or_else(|| InferenceError::Numerical("a variance has no entry".into()))
    }

    /// Runs `job` with a route conditioned at each θ, and that θ's index. Gaussian errors are raised to
    /// `least_error`, a share of the response's spread.
    fn at_each<T: Send>(
        &self,
        plan: &Plan,
        thetas: &[&[f64]],
        least_error: f64,
        job: impl Fn(&mut dyn Conditioner, &Solution, usize) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        let values = self.data().values();
        let least_error = match plan {
            Plan::Precision(_) | Plan::Filter(_) => least_error.max(NEGLIGIBLE_ERROR),
            Plan::Dense(_) => least_error,
        };
        let floor = (least_error * spread(values, mean(values))).powi(2);
        let new_route = || plan.new_route(&self.inputs, Purpose::Prediction);
        map_bounded(thetas.len(), width_for(plan.cost()), new_route, |route, index| {
            let solver = Solver { floor, ..self.solver(self.for_predictions()) };
            let solution = solver.set_and_solve(&mut **route, thetas[index])?;
            job(&mut **route, &solution, index)
        })
    }

    /// Runs `job` for each copy of a sparse component that the target has and the data have not, with its prior.
    fn for_unseen_copies(
        &self,
        route: &mut dyn Conditioner,
        places: &Places,
        target: &Target,
        mut job: impl FnMut(&mut dyn PriorState, &Unseen),
    ) -> Result<()> {
        for ((member, _), prior) in places.unknowns.members.iter().zip(&mut route.joint().priors) {
            let component = member.component;
            let Some(matrix) = target.loadings.of(component).filter(|_| target.included[component]) else {
                continue;
            };
            let placement = self.inputs.component(component).placement(target.sites)?;
            let mut by_copy: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
            for row in (0..target.sites.len())
                .filter(|&row| (member.copies..NO_LEVEL).contains(&placement.copy(row)))
            {
                by_copy.entry(placement.copy(row)).or_default().push((row, placement.weight(row)));
            }
            if !by_copy.is_empty() {
                prior.factorise()?;
            }
            for (copy, rows) in by_copy {
                job(&mut **prior, &Unseen { stream: Stream::Prior { component, copy }, matrix, rows });
            }
        }
        Ok(())
    }
}

/// A copy of a component that no fitted row has, and whose posterior is therefore its prior.
struct Unseen<'a> {
    stream: Stream,
    matrix: &'a CsMat<f64>,
    /// The rows that take it, with their weights.
    rows: Vec<(usize, f64)>,
}

impl Unseen<'_> {
    fn read(&self, row: usize, values: &[f64]) -> f64 {
        let (columns, loadings) = row_of(self.matrix, row);
        columns.iter().zip(loadings).map(|(&column, loading)| loading * values[column]).sum()
    }

    fn add_variances(&self, prior: &mut dyn PriorState, variances: &mut [f64]) {
        let (mut solved, mut solved_for) = (vec![0.0; self.matrix.cols()], None);
        for &(row, weight) in &self.rows {
            let (columns, loadings) = row_of(self.matrix, row);
            if solved_for.replace((columns, loadings)) != Some((columns, loadings)) {
                solved.fill(0.0);
                columns.iter().zip(loadings).for_each(|(&column, &loading)| solved[column] = loading);
                prior.solve(&mut solved);
            }
            variances[row] += weight * weight * self.read(row, &solved);
        }
    }

    fn add_draw(&self, prior: &mut dyn PriorState, seed: u64, sums: &mut [f64]) {
        let values = prior.draw(&mut self.stream.of(seed));
        self.rows.iter().for_each(|&(row, weight)| sums[row] += weight * self.read(row, &values));
    }
}
