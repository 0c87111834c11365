//! The distribution of η at new sites, given θ.

use std::sync::Arc;

use faer::Mat;
use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use spde_assembly::RandomWaves;
use sprs::CsMat;

use super::dense::DenseRoute;
use super::exact::{ExactSource, lag};
use super::layout::{Layout, pairs, stack};
use super::precision::{PrecisionRoute, Rows};
use super::solution::Solution;
use super::{Fields, Inputs, Model, Plan};
use crate::Sites;
use crate::error::{Result, require_finite, require_length};
use crate::numeric::{dot, mean, normals, spread};
use crate::parallel::{map_bounded, width_for};

/// How many new sites share one triangular solve.
const BLOCK: usize = 256;

/// The mean and variance of η at each of some sites.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Moments {
    /// The means.
    pub means: Vec<f64>,
    /// The variances.
    pub variances: Vec<f64>,
}

struct Target<'a> {
    sites: &'a Sites,
    design: Vec<Vec<f64>>,
    prior_mean: Vec<f64>,
}

impl Model {
    /// Whether each site lies within every mesh.
    pub fn covers(&self, sites: &Sites) -> Vec<bool> {
        let fields = match &self.inputs.terms.fields {
            Fields::Mesh(fields) => &fields[..],
            Fields::Exact(_) => &[],
        };
        let same_space = sites.dimension() == self.data().sites().dimension();
        let mut weights = Vec::new();
        let mut inside = |site| {
            fields.iter().all(|field| field.model.scheme().discretisation().weights_at(site, &mut weights))
        };
        (0..sites.len()).map(|row| same_space && inside(sites.site(row))).collect()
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
        let target = self.target(&[theta], sites)?;
        let Some(projector) = self.stacked_projector(sites)? else {
            return Ok(self.predict(theta, sites)?.means);
        };
        let rows = Rows { projector: &projector, design: &target.design };
        let means = self
            .each_precision(&self.layout()?, &[theta], |route, _| Ok(rows.times(&route.mean)))
            .swap_remove(0)?;
        Ok(means.iter().zip(&target.prior_mean).map(|(mean, prior)| mean + prior).collect())
    }

    /// [`predict`](Self::predict) for each θ, in parallel.
    pub(crate) fn predict_each(&self, thetas: &[&[f64]], sites: &Sites) -> Result<Vec<Result<Moments>>> {
        let (target, inputs) = (self.target(thetas, sites)?, &self.inputs);
        let finish = |mut moments: Moments| {
            moments.means.iter_mut().zip(&target.prior_mean).for_each(|(mean, prior)| *mean += prior);
            require_finite("a prediction", &moments.means)?;
            require_finite("a prediction's variance", &moments.variances)?;
            moments.variances.iter_mut().for_each(|variance| *variance = variance.max(0.0));
            Ok(moments)
        };
        let Some(projector) = self.stacked_projector(sites)? else {
            return Ok(self.each_exact(thetas, |route, solution, _| {
                finish(exact_moments(inputs, route, solution, &target))
            }));
        };
        let entries_in = |layout: &Layout| -> Option<Vec<u32>> {
            let all = (0..projector.rows()).flat_map(|row| pairs(&projector, row));
            all.map(|(a, b, _)| layout.pattern.position(a, b).map(|entry| entry as u32)).collect()
        };
        let known = if let Plan::Precision(layout) = &self.plan {
            entries_in(layout).map(|entries| (layout.clone(), entries))
        } else {
            None
        };
        let (layout, entries) = match known {
            Some(known) => known,
            None => {
                let layout = self.new_layout(Some(&projector))?;
                let entries = entries_in(&layout).unwrap_or_default();
                (layout, entries)
            }
        };
        let rows = Rows { projector: &projector, design: &target.design };
        Ok(self.each_precision(&layout, thetas, |route, _| {
            finish(Moments { means: rows.times(&route.mean), variances: route.variances(rows, &entries) })
        }))
    }

    /// For each θ, one joint draw of η at `sites` for each of its seeds. A seed gives the same surface
    /// whatever the sites are.
    pub(crate) fn sample_each(
        &self,
        thetas: &[&[f64]],
        seeds: &[Vec<u64>],
        sites: &Sites,
    ) -> Result<Vec<Vec<Vec<f64>>>> {
        let (target, inputs) = (self.target(thetas, sites)?, &self.inputs);
        let each_seed = |index: usize, draw: &mut dyn FnMut(&mut dyn Rng) -> Vec<f64>| {
            let finish = |&seed| {
                let mut values = draw(&mut ChaCha8Rng::seed_from_u64(seed));
                values.iter_mut().zip(&target.prior_mean).for_each(|(value, prior)| *value += prior);
                require_finite("a sample", &values).map(|()| values)
            };
            seeds[index].iter().map(finish).collect()
        };
        let results = match self.stacked_projector(sites)? {
            None => self.each_exact(thetas, |route, solution, index| {
                each_seed(index, &mut |rng| exact_sample(inputs, route, solution, &target, rng))
            }),
            Some(projector) => self.each_precision(&self.layout()?, thetas, |route, index| {
                each_seed(index, &mut |rng| {
                    let mut latent = route.mean.clone();
                    gmrf_linalg::sample(&mut *route.factor, rng, &mut latent);
                    latent.iter_mut().zip(&route.mean).for_each(|(value, mean)| *value += mean);
                    Rows { projector: &projector, design: &target.design }.times(&latent)
                })
            }),
        };
        results.into_iter().collect()
    }

    fn target<'a>(&self, thetas: &[&[f64]], sites: &'a Sites) -> Result<Target<'a>> {
        thetas.iter().try_for_each(|theta| require_length("θ", theta.len(), self.parameter_count()))?;
        sites.require_like(self.data().sites())?;
        self.inputs.terms.require_known_groups(sites)?;
        self.release_memory();
        let (design, prior_mean) = self.inputs.terms.fixed.standardise(sites);
        Ok(Target { sites, design, prior_mean })
    }

    /// Nothing for exact fields.
    fn stacked_projector(&self, sites: &Sites) -> Result<Option<CsMat<f64>>> {
        let Fields::Mesh(fields) = &self.inputs.terms.fields else { return Ok(None) };
        let matrices = fields.iter().map(|field| field.projector(sites)).collect::<Result<Vec<_>>>()?;
        Ok(Some(stack(
            &matrices.iter().collect::<Vec<_>>(),
            sites.replicates(),
            self.inputs.terms.replicates,
        )))
    }

    fn layout(&self) -> Result<Arc<Layout>> {
        if let Plan::Precision(layout) = &self.plan { Ok(layout.clone()) } else { self.new_layout(None) }
    }

    fn new_layout(&self, targets: Option<&CsMat<f64>>) -> Result<Arc<Layout>> {
        let parts = match &self.plan {
            Plan::Precision(layout) => layout
                .blocks
                .iter()
                .map(|block| (block.prior.clone(), block.observation_matrix.clone()))
                .collect(),
            Plan::Covariance(plan) => plan.parts.clone(),
            Plan::Exact => Vec::new(),
        };
        Ok(Arc::new(Layout::new(&self.inputs, parts, targets)?))
    }

    fn each_precision<T: Send>(
        &self,
        layout: &Arc<Layout>,
        thetas: &[&[f64]],
        job: impl Fn(&mut PrecisionRoute, usize) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        // A posterior precision cannot hold observations without noise, so they get a negligible amount.
        let values = self.data().values();
        let noise_floor = (1e-5 * spread(values, mean(values))).powi(2);
        let new_route = || PrecisionRoute::new(layout.clone(), self.inputs.clone(), false);
        map_bounded(thetas.len(), width_for(layout.cost()), new_route, |route, index| {
            Solution::new(&self.inputs, route, thetas[index], noise_floor)?;
            job(route, index)
        })
    }

    fn each_exact<T: Send>(
        &self,
        thetas: &[&[f64]],
        job: impl Fn(&DenseRoute<ExactSource>, &Solution, usize) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        let new_route = || DenseRoute::new(ExactSource::new(&self.inputs), self.inputs.clone());
        map_bounded(thetas.len(), width_for(self.cost()), new_route, |route, index| {
            let solution = Solution::new(&self.inputs, route, thetas[index], 0.0)?;
            job(route, &solution, index)
        })
    }
}

impl Target<'_> {
    /// Writes the fields' covariance between one new site and each observation.
    fn cross_covariance(
        &self,
        inputs: &Inputs,
        source: &ExactSource,
        theta: &[f64],
        row: usize,
        column: &mut [f64],
    ) {
        let (point, replicate) = (crate::data::padded(self.sites.site(row)), self.sites.replicates()[row]);
        column.fill(0.0);
        for kernel in source.kernels(theta) {
            let observed = source.points.iter().zip(inputs.data.sites().replicates());
            for (slot, (&other, _)) in
                column.iter_mut().zip(observed).filter(|(_, (_, own))| **own == replicate)
            {
                *slot += kernel.covariance(lag(point, other));
            }
        }
    }

    fn covariates(&self, row: usize) -> DVector<f64> {
        DVector::from_fn(self.design.len(), |j, _| self.design[j][row])
    }
}

fn exact_moments(
    inputs: &Inputs,
    route: &DenseRoute<ExactSource>,
    solution: &Solution,
    target: &Target,
) -> Moments {
    let prior_variance: f64 =
        route.source.kernels(&solution.theta).iter().map(|kernel| kernel.variance()).sum();
    let mut moments = Moments::default();
    let mut cross = Mat::zeros(solution.variances.len(), BLOCK);
    for start in (0..target.sites.len()).step_by(BLOCK) {
        let rows = start..target.sites.len().min(start + BLOCK);
        for row in rows.clone() {
            let column = cross.col_as_slice_mut(row - start);
            target.cross_covariance(inputs, &route.source, &solution.theta, row, column);
            moments
                .means
                .push(dot(column, &solution.evidence.alpha) + target.covariates(row).dot(&route.fixed_mean));
        }
        route.whiten(cross.subcols_mut(0, rows.len()));
        for row in rows {
            let column = cross.col_as_slice(row - start);
            let unexplained = target
                .covariates(row)
                .map_with_location(|j, _, value| value - dot(route.whitened_design.col_as_slice(j), column));
            moments.variances.push(
                prior_variance - dot(column, column) + (&route.fixed_root * unexplained).norm_squared(),
            );
        }
    }
    moments
}

/// A draw from the prior, corrected by the kriging of its own misfit to the observations.
fn exact_sample(
    inputs: &Inputs,
    route: &DenseRoute<ExactSource>,
    solution: &Solution,
    target: &Target,
    rng: &mut dyn Rng,
) -> Vec<f64> {
    let kernels = route.source.kernels(&solution.theta);
    let waves: Vec<Vec<RandomWaves>> = (0..inputs.terms.replicates)
        .map(|_| kernels.iter().map(|kernel| RandomWaves::new(kernel, rng)).collect())
        .collect();
    let field = |sites: &Sites, row: usize| -> f64 {
        waves[sites.replicates()[row]]
            .iter()
            .map(|waves| waves.at(crate::data::padded(sites.site(row))))
            .sum()
    };
    let fixed_draw = route.fixed_root.tr_mul(&DVector::from_vec(normals(inputs.design.len(), rng)));
    let fixed = &route.fixed_mean + fixed_draw;
    let misfit: Vec<f64> = (normals(solution.variances.len(), rng).iter().enumerate())
        .map(|(row, noise)| {
            let trend: f64 =
                inputs.design.iter().zip(&fixed).map(|(column, coefficient)| column[row] * coefficient).sum();
            solution.response[row]
                - trend
                - field(inputs.data.sites(), row)
                - noise * solution.variances[row].sqrt()
        })
        .collect();
    let weights = route.solve_given_fixed(misfit);
    let mut column = vec![0.0; weights.len()];
    (0..target.sites.len())
        .map(|row| {
            target.cross_covariance(inputs, &route.source, &solution.theta, row, &mut column);
            target.covariates(row).dot(&fixed) + field(target.sites, row) + dot(&column, &weights)
        })
        .collect()
}
