//! Kriging from the blocks of the dense route.

use std::collections::BTreeMap;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

use super::blocks::Blocks;
use super::factor::BlockFactor;
use super::plan::DensePlan;
use super::source::{Crossing, Source};
use crate::component::Placement;
use crate::data::pick;
use crate::engine::inputs::Inputs;
use crate::engine::joint::Joint;
use crate::engine::route::Given;
use crate::engine::target::{Moments, Target};
use crate::engine::unknowns::{Design, row_of};
use crate::error::{InferenceError, Result};
use crate::numeric::{dot, normals};
use crate::random::Stream;

/// How many new sites share one triangular solve.
const SITES_PER_SOLVE: usize = 256;
/// Sites may coincide, so their covariance gets this share of the prior variance on its diagonal: the least that works.
const JITTERS: [f64; 3] = [1e-10, 1e-7, 1e-4];

/// One source, between the fitted rows and the new sites.
struct Tie<'a> {
    component: usize,
    crossing: Box<dyn Crossing + 'a>,
    is_modified: bool,
    fitted: Placement<'a>,
    new: Placement<'a>,
}

pub(super) struct Kriging<'a> {
    blocks: &'a Blocks,
    fitted_design: Design<'a>,
    ties: Vec<Tie<'a>>,
    joint: &'a mut Joint,
    factors: &'a [BlockFactor],
    whitened_designs: &'a [Mat<f64>],
    given: Given<'a>,
    design: Design<'a>,
    /// The new sites that join each block, batch by batch. Those of a replicate with no rows join none.
    groups: Vec<(Option<usize>, Vec<usize>)>,
}

impl<'a> Kriging<'a> {
    pub(super) fn new(
        plan: &'a DensePlan,
        inputs: &'a Inputs,
        sources: &'a mut [Box<dyn Source>],
        joint: &'a mut Joint,
        (factors, whitened_designs): (&'a [BlockFactor], &'a [Mat<f64>]),
        given: Given<'a>,
        target: &'a Target,
    ) -> Result<Self> {
        let mut ties = Vec::new();
        for (placed, source) in
            plan.sources.iter().zip(sources).filter(|(placed, _)| target.included[placed.component])
        {
            let component = placed.component;
            let own = inputs.parameters_of(component, given.theta);
            let [fitted, new] =
                [inputs.sites(), target.sites].map(|sites| inputs.component(component).placement(sites));
            let (fitted, new) = (fitted?, new?);
            // The fitted rows may all have one copy where the new sites have another.
            let is_modified = placed.is_modified || (plan.blocks.is_whole() && new.has_several_copies());
            let crossing = source.crossing(&own, target.sites, target.loadings.of(component))?;
            ties.push(Tie { component, crossing, is_modified, fitted, new });
        }
        let mut groups: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        let batches = target.reach.batches(target.sites.len());
        for (site, &replicate) in target.sites.replicates().iter().enumerate() {
            groups.entry((plan.blocks.joined_by(replicate), batches[site])).or_default().push(site);
        }
        Ok(Self {
            blocks: &plan.blocks,
            fitted_design: plan.layout.design(inputs),
            ties,
            joint,
            factors,
            whitened_designs,
            given,
            design: target.design(),
            groups: groups.into_iter().map(|((block, _), sites)| (block, sites)).collect(),
        })
    }

    /// Writes k, the sources' covariance between one new site and each row of its block.
    fn cross_covariance(&self, site: usize, block: usize, column: &mut [f64]) {
        let class = self.blocks.blocks[block].class;
        column.fill(0.0);
        for tie in &self.ties {
            if !tie.is_modified {
                tie.crossing.add_column(site, class, column);
                continue;
            }
            let mut plain = vec![0.0; column.len()];
            tie.crossing.add_column(site, class, &mut plain);
            for ((sum, value), &row) in column.iter_mut().zip(plain).zip(self.blocks.rows(block)) {
                if tie.fitted.copy(row) == tie.new.copy(site) {
                    *sum += tie.fitted.weight(row) * tie.new.weight(site) * value;
                }
            }
        }
    }

    /// The mean is zᵀμ + kᵀα. With u = z − ZᵀD⁻¹k, the variance is the prior's − kᵀD⁻¹k + uᵀP⁻¹u.
    pub(super) fn moments(&mut self) -> Moments {
        let (mut moments, size) = (self.before_kriging(), self.joint.mean.len());
        for (block, sites) in &self.groups {
            for sites in sites.chunks(SITES_PER_SOLVE) {
                let mut unexplained = self.loadings(sites);
                if let Some(block) = *block {
                    self.krige(block, sites, &mut moments, &mut unexplained);
                }
                let mut solved = unexplained.clone();
                self.joint.factor.solve(&mut solved);
                for ((unexplained, solved), &site) in
                    unexplained.chunks(size).zip(solved.chunks(size)).zip(sites)
                {
                    moments.variances[site] += dot(unexplained, solved);
                }
            }
        }
        moments
    }

    /// zᵀμ, and the sources' prior variance.
    fn before_kriging(&self) -> Moments {
        let means = self.design.times(&self.joint.mean);
        let prior_variance = |site| {
            self.ties.iter().map(|tie| tie.new.weight(site).powi(2) * tie.crossing.variance(site)).sum()
        };
        Moments { variances: (0..means.len()).map(prior_variance).collect(), means }
    }

    /// z for one site after another.
    fn loadings(&self, sites: &[usize]) -> Vec<f64> {
        let size = self.joint.mean.len();
        let mut loadings = vec![0.0; size * sites.len()];
        for (loading, &site) in loadings.chunks_mut(size).zip(sites) {
            let (unknowns, values) = row_of(self.design.projector, site);
            unknowns.iter().zip(values).for_each(|(&unknown, &value)| loading[unknown] = value);
            self.design.covariates(site, &mut loading[self.design.projector.cols()..]);
        }
        loadings
    }

    /// Adds what one block says of some sites to their moments, and takes it from their loadings. Returns L⁻¹k.
    fn krige(&self, block: usize, sites: &[usize], moments: &mut Moments, loadings: &mut [f64]) -> Mat<f64> {
        let own = &self.blocks.blocks[block];
        let factor = &self.factors[own.class];
        let alpha = pick(self.given.alpha, self.blocks.rows(block));
        let mut cross = Mat::zeros(alpha.len(), sites.len());
        for (j, &site) in sites.iter().enumerate() {
            self.cross_covariance(site, block, cross.col_as_slice_mut(j));
            moments.means[site] += dot(cross.col_as_slice(j), &alpha);
        }
        factor.whiten(cross.as_mut());
        let design = self.whitened_designs[own.class].subcols(own.columns.start, own.columns.len());
        let mut explained = Mat::zeros(design.ncols(), sites.len());
        factor.product(explained.as_mut(), design, cross.as_ref());
        for (j, (&site, loading)) in sites.iter().zip(loadings.chunks_mut(self.joint.mean.len())).enumerate()
        {
            moments.variances[site] -= factor.squared_norm(cross.as_ref(), j);
            for ((_, unknown), value) in self.blocks.columns(block).zip(explained.col_as_slice(j)) {
                loading[unknown] -= value;
            }
        }
        cross
    }

    /// Draws that hold at these sites only: the mean, plus uᵀ(x − μ) for a draw x of the unknowns, plus what the
    /// sources' own covariance leaves once the block is known.
    pub(super) fn draws_at_sites(&mut self, seeds: &[u64]) -> Result<Vec<Vec<f64>>> {
        let (mut moments, size) = (self.before_kriging(), self.joint.mean.len());
        let prior_variances = moments.variances.clone();
        let mut deviations = Vec::with_capacity(size * seeds.len());
        for &seed in seeds {
            let unknowns = self.joint.draw(&mut Stream::Unknowns.of(seed));
            deviations.extend(unknowns.iter().zip(&self.joint.mean).map(|(value, mean)| value - mean));
        }
        let deviations = MatRef::from_column_major_slice(&deviations, size, seeds.len());
        let mut draws = vec![vec![0.0; moments.means.len()]; seeds.len()];
        for (group, (block, sites)) in self.groups.iter().enumerate() {
            let (mut covariance, mut unexplained) = (self.covariance_among(sites), self.loadings(sites));
            if let Some(block) = *block {
                let cross = self.krige(block, sites, &mut moments, &mut unexplained);
                let mut explained = Mat::zeros(sites.len(), sites.len());
                self.factors[self.blocks.blocks[block].class].product(
                    explained.as_mut(),
                    cross.as_ref(),
                    cross.as_ref(),
                );
                covariance -= explained;
            }
            let root = root_with_jitter(covariance, &pick(&prior_variances, sites))?;
            let noise: Vec<f64> = seeds
                .iter()
                .flat_map(|&seed| normals(sites.len(), &mut Stream::Errors { block: group }.of(seed)))
                .collect();
            let mut values = Mat::from_fn(sites.len(), seeds.len(), |i, _| moments.means[sites[i]]);
            let noise = MatRef::from_column_major_slice(&noise, sites.len(), seeds.len());
            matmul(&mut values, Accum::Add, root, noise, 1.0, Par::Seq);
            let unexplained = MatRef::from_column_major_slice(&unexplained, size, sites.len());
            matmul(&mut values, Accum::Add, unexplained.transpose(), deviations, 1.0, Par::Seq);
            for (j, draw) in draws.iter_mut().enumerate() {
                sites.iter().zip(values.col_as_slice(j)).for_each(|(&site, &value)| draw[site] = value);
            }
        }
        Ok(draws)
    }

    /// The lower triangle of the sources' prior covariance among some new sites.
    fn covariance_among(&self, sites: &[usize]) -> Mat<f64> {
        let (mut covariance, mut plain) = (Mat::zeros(sites.len(), sites.len()), vec![0.0; sites.len()]);
        for tie in &self.ties {
            for (j, &from) in sites.iter().enumerate() {
                plain.fill(0.0);
                tie.crossing.add_among_sites(from, &sites[j..], &mut plain);
                for ((sum, value), &to) in
                    covariance.col_as_slice_mut(j)[j..].iter_mut().zip(&plain).zip(&sites[j..])
                {
                    if tie.new.copy(from) == tie.new.copy(to) {
                        *sum += tie.new.weight(from) * tie.new.weight(to) * value;
                    }
                }
            }
        }
        covariance
    }

    /// The unknowns from their posterior; then the sources from their prior, corrected by the kriging of the misfit.
    pub(super) fn draw(&mut self, seed: u64) -> Vec<f64> {
        let unknowns = self.joint.draw(&mut Stream::Unknowns.of(seed));
        let (mut values, trend) = (self.design.times(&unknowns), self.fitted_design.times(&unknowns));
        let groups = std::mem::take(&mut self.groups);
        for (block, sites) in &groups {
            let rows = block.map_or(&[][..], |block| self.blocks.rows(block));
            let errors = normals(rows.len(), &mut Stream::Errors { block: block.unwrap_or(0) }.of(seed));
            let misfit = |(&row, error): (&usize, f64)| {
                self.given.response[row] - trend[row] - error * self.given.variances[row].sqrt()
            };
            let mut misfit: Vec<f64> = rows.iter().zip(errors).map(misfit).collect();
            let class = block.map(|block| self.blocks.blocks[block].class);
            for tie in &mut self.ties {
                tie.add_prior_draw(seed, class, (rows, &mut misfit), (sites, &mut values));
            }
            let (Some(block), Some(class)) = (*block, class) else { continue };
            let mut weights = MatMut::from_column_major_slice_mut(&mut misfit, rows.len(), 1);
            self.factors[class].whiten(weights.as_mut());
            self.factors[class].finish_solve(weights);
            let mut column = vec![0.0; rows.len()];
            for &site in sites {
                self.cross_covariance(site, block, &mut column);
                values[site] += dot(&column, &misfit);
            }
        }
        self.groups = groups;
        values
    }
}

/// The Cholesky factor of a lower triangle that may be singular.
pub(in crate::engine) fn root_with_jitter(
    mut covariance: Mat<f64>,
    prior_variances: &[f64],
) -> Result<Mat<f64>> {
    for jitter in JITTERS {
        for (j, variance) in prior_variances.iter().enumerate() {
            covariance[(j, j)] += (jitter * variance).max(f64::MIN_POSITIVE);
        }
        if let Ok(factor) = covariance.llt(Side::Lower) {
            return Ok(factor.L().to_owned());
        }
    }
    Err(InferenceError::Numerical(
        "the covariance of the places is not positive definite; fit on a mesh".into(),
    ))
}

impl Tie<'_> {
    /// Draws each copy that the rows or sites have. It is taken from the rows' misfit, and added to the sites' values.
    fn add_prior_draw(
        &mut self,
        seed: u64,
        class: Option<usize>,
        (rows, misfit): (&[usize], &mut [f64]),
        (sites, values): (&[usize], &mut [f64]),
    ) {
        let mut sites_of: BTreeMap<usize, Vec<usize>> =
            rows.iter().map(|&row| (self.fitted.copy(row), Vec::new())).collect();
        sites.iter().for_each(|&site| sites_of.entry(self.new.copy(site)).or_default().push(site));
        for (copy, sites) in sites_of {
            let rng = &mut Stream::Prior { component: self.component, copy }.of(seed);
            let [at_rows, at_sites] = self.crossing.draw(rng, class, &sites);
            for ((misfit, value), &row) in misfit.iter_mut().zip(at_rows).zip(rows) {
                *misfit -= f64::from(self.fitted.copy(row) == copy) * self.fitted.weight(row) * value;
            }
            sites
                .iter()
                .zip(at_sites)
                .for_each(|(&site, value)| values[site] += self.new.weight(site) * value);
        }
    }
}
