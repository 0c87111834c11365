//! Sums of the expected response over groups of cells, from joint draws.
//!
//! Every cell's expectation is found once, at a central θ. The draws then need only some of a large group's cells:
//! those tell by how much each draw departs from that expectation. So memory and time grow slowly with the cells.

use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::representatives::{Representative, choose};
use super::{MAX_MOMENTS, Predictor, affordable};
use crate::data::level_count;
use crate::engine::Reach;
use crate::error::{InferenceError, Result, require_finite, require_length, require_setting};
use crate::{Draws, Estimate, Link, Moments, Row, Sites, pareto_smooth};

const DEFAULT_DRAWS: usize = 2000;
const MOST_THETAS: usize = 32;
/// The most cells that are drawn together: on a mesh, and from a dense covariance.
const MOST_SPARSE_CELLS: usize = 50_000;
const MOST_DENSE_CELLS: usize = 1200;
/// The three-point Gauss-Hermite rule.
const NORMAL_NODES: [(f64, f64); 3] =
    [(-1.732_050_807_568_877_2, 1.0 / 6.0), (0.0, 2.0 / 3.0), (1.732_050_807_568_877_2, 1.0 / 6.0)];
/// The draws cannot estimate the mean of a tail with a larger Pareto shape.
const MOST_SHAPE: f64 = 0.7;

/// What to add up.
#[derive(Clone, Copy)]
#[must_use]
pub struct Summation<'a> {
    sites: &'a Sites,
    weights: &'a [f64],
    groups: Option<&'a [usize]>,
    summand: &'a (dyn Fn(f64, f64) -> f64 + Sync),
    draws: usize,
}

impl<'a> Summation<'a> {
    /// The expected response at each site, times its weight, which is usually an area.
    pub fn new(sites: &'a Sites, weights: &'a [f64]) -> Self {
        Self { sites, weights, groups: None, summand: &|mean, _| mean, draws: DEFAULT_DRAWS }
    }

    /// Gives a total for each of these groups, which count from 0.
    pub fn by(self, groups: &'a [usize]) -> Self {
        Self { groups: Some(groups), ..self }
    }

    /// Adds up this function of the mean and variance of an observation given η, in place of the mean. It can undo a
    /// transform of the response.
    pub fn of(self, summand: &'a (dyn Fn(f64, f64) -> f64 + Sync)) -> Self {
        Self { summand, ..self }
    }

    /// The number of joint draws. The default is 2,000.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }
}

impl std::fmt::Debug for Summation<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Summation").field("sites", &self.sites.len()).finish_non_exhaustive()
    }
}

/// The posterior of one group's total.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// Its distribution.
    pub estimate: Estimate,
    /// False if the tail is so long that only the quantiles are of use.
    pub has_moments: bool,
}

/// What [`Predictor::totals`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Totals {
    /// One for each group.
    pub totals: Vec<Total>,
    /// About what each site adds, before its weight.
    pub summands: Vec<f64>,
    /// The share of the draws that was left out, because the model failed at their θ.
    pub lost_weight: f64,
}

/// Which θ and which seed each draw of one part of the model has. Draws with one θ follow each other.
struct Plan<'a> {
    predictor: &'a Predictor,
    pool: Draws,
    draws: Vec<(usize, u64)>,
}

impl<'a> Plan<'a> {
    fn new(predictor: &'a Predictor, count: usize, rng: &mut dyn Rng) -> Self {
        let size = predictor.chosen_count.unwrap_or(affordable(&predictor.model).min(MOST_THETAS));
        let pool = predictor.draws.thinned(size);
        let copies = pool.copies(count, rng.random()).into_iter().enumerate();
        let thetas = copies.flat_map(|(theta, copies)| std::iter::repeat_n(theta, copies));
        Self { predictor, draws: thetas.map(|theta| (theta, rng.next_u64())).collect(), pool }
    }

    /// η for some of the draws, or nothing for those at which the model fails.
    fn surfaces(&self, draws: std::ops::Range<usize>, sites: &Sites) -> Result<Vec<Option<Vec<f64>>>> {
        let runs = self.draws[draws].chunk_by(|a, b| a.0 == b.0);
        let (thetas, seeds): (Vec<&[f64]>, Vec<Vec<u64>>) =
            runs.map(|run| (self.pool.point(run[0].0), run.iter().map(|(_, seed)| *seed).collect())).unzip();
        let each = self.predictor.model.sample_each(&thetas, &seeds, sites, Reach::TheseSites)?;
        let of_theta = |(result, seeds): (Result<Vec<Vec<f64>>>, &Vec<u64>)| match result {
            Ok(surfaces) => surfaces.into_iter().map(Some).collect(),
            Err(_) => vec![None; seeds.len()],
        };
        Ok(each.into_iter().zip(&seeds).flat_map(of_theta).collect())
    }
}

/// The cells that are drawn for one group.
struct Group {
    representatives: Vec<Representative>,
    /// What the whole group is expected to add up to, and what they are.
    expected: [f64; 2],
    is_positive: bool,
}

impl Group {
    /// The total, where the representatives add up to `sum`. A ratio keeps a positive total so.
    fn total(&self, sum: f64) -> f64 {
        let [of_all, of_these] = self.expected;
        if self.is_positive && of_these > 0.0 { sum * (of_all / of_these) } else { sum + (of_all - of_these) }
    }
}

impl Predictor {
    /// The posterior of a weighted sum over each group of sites, with the uncertainty in θ.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict), or if a weight is not finite, or a group has no site.
    pub fn totals(&self, summation: &Summation, rng: &mut dyn Rng) -> Result<Totals> {
        let Summation { sites, weights, groups, .. } = *summation;
        require_length("the list of weights", weights.len(), sites.len())?;
        require_length("the list of groups", groups.map_or(sites.len(), <[_]>::len), sites.len())?;
        require_setting(weights.iter().all(|weight| weight.is_finite()), "every weight must be finite")?;
        require_setting(summation.draws >= 10, "a total needs at least 10 draws")?;
        let mut members = vec![Vec::new(); groups.map_or(1, level_count).min(sites.len() + 1)];
        let last = members.len() - 1;
        (0..sites.len())
            .for_each(|cell| members[groups.map_or(0, |groups| groups[cell]).min(last)].push(cell));
        require_setting(
            members.iter().all(|cells| !cells.is_empty()),
            "number the groups from 0, without gaps",
        )?;

        let (summands, spreads) = self.central_summands(summation)?;
        let sizes: Vec<f64> =
            spreads.iter().zip(weights).map(|(spread, weight)| spread * weight.abs()).collect();
        let is_dense =
            self.model.draws_densely() || self.presence().is_some_and(|part| part.model.draws_densely());
        let most = if is_dense { MOST_DENSE_CELLS } else { MOST_SPARSE_CELLS };
        let group = |cells: &Vec<usize>| {
            let (representatives, part) =
                (choose(cells, &sizes, sites, most), |cell: usize| weights[cell] * summands[cell]);
            let of_these = representatives.iter().map(|chosen| chosen.multiple * part(chosen.cell)).sum();
            let expected = [cells.iter().map(|&cell| part(cell)).sum(), of_these];
            Group { representatives, expected, is_positive: cells.iter().all(|&cell| part(cell) >= 0.0) }
        };
        let groups: Vec<Group> = members.iter().map(group).collect();

        let plan = Plan::new(self, summation.draws, rng);
        let of_presence = self.presence().map(|presence| Plan::new(presence, summation.draws, rng));
        let mut totals = Totals { totals: Vec::new(), summands, lost_weight: 0.0 };
        let mut rest = &groups[..];
        while !rest.is_empty() {
            let mut cells = 0;
            let fits = |group: &&Group| {
                cells += group.representatives.len();
                cells <= most
            };
            let count = rest.iter().take(MAX_MOMENTS / summation.draws).take_while(fits).count().max(1);
            let draws = draw_batch(summation, &rest[..count], &plan, of_presence.as_ref())?;
            totals.lost_weight = totals.lost_weight.max(1.0 - draws.len() as f64 / summation.draws as f64);
            let summarise =
                |group: usize| Total::of(&draws.iter().map(|draw| draw[group]).collect::<Vec<_>>());
            totals.totals.extend((0..count).into_par_iter().map(summarise).collect::<Result<Vec<_>>>()?);
            rest = &rest[count..];
        }
        Ok(totals)
    }

    /// About the mean and the standard deviation of each site's summand, at a central θ.
    fn central_summands(&self, summation: &Summation) -> Result<(Vec<f64>, Vec<f64>)> {
        let at_centre = |predictor: &Self, sites: &Sites| -> Result<(Moments, Vec<f64>)> {
            let centre = predictor.components.thinned(1);
            Ok((
                predictor.model.predict(centre.point(0), sites)?,
                predictor.model.observation_parameters(centre.point(0)),
            ))
        };
        let (cells, mut all) = (Vec::from_iter(0..summation.sites.len()), (Vec::new(), Vec::new()));
        for chunk in cells.chunks(self.chunk_size()) {
            let sites = summation.sites.select(chunk)?;
            let (moments, own) = at_centre(self, &sites)?;
            let presence =
                self.presence().map(|presence| at_centre(presence, &sites.for_presence())).transpose()?;
            let of_cell = |cell: usize| {
                let (mean, sd) =
                    over_nodes(&moments, cell, |eta| self.summand(summation, sites.row(cell), eta, &own));
                let (share, spread) = (presence.as_ref()).map_or((1.0, 0.0), |(log_odds, _)| {
                    over_nodes(log_odds, cell, |eta| Link::Logit.inverse(eta))
                });
                (share * mean, (share * sd).hypot(spread * mean))
            };
            all.extend((0..chunk.len()).into_par_iter().map(of_cell).collect::<Vec<_>>());
        }
        Ok(all)
    }

    fn summand(&self, summation: &Summation, row: Row, eta: f64, own: &[f64]) -> f64 {
        let (mean, variance) = self.model.observation().mean_and_variance(row, eta, own);
        (summation.summand)(mean, variance)
    }
}

/// The mean and standard deviation of a function of one site's η.
fn over_nodes(moments: &Moments, site: usize, function: impl Fn(f64) -> f64) -> (f64, f64) {
    let values = NORMAL_NODES
        .map(|(z, weight)| (weight, function(moments.means[site] + z * moments.variances[site].sqrt())));
    let mean: f64 = values.iter().map(|(weight, value)| weight * value).sum();
    (mean, values.iter().map(|(weight, value)| weight * (value - mean).powi(2)).sum::<f64>().sqrt())
}

/// The totals of these groups in each draw at which the model works.
fn draw_batch(
    summation: &Summation,
    groups: &[Group],
    plan: &Plan,
    of_presence: Option<&Plan>,
) -> Result<Vec<Vec<f64>>> {
    let cells: Vec<usize> =
        groups.iter().flat_map(|group| &group.representatives).map(|chosen| chosen.cell).collect();
    let (sites, mut all) = (summation.sites.select(&cells)?, Vec::new());
    let at_once = MAX_MOMENTS / cells.len().max(1);
    for first in (0..summation.draws).step_by(at_once) {
        let draws = first..summation.draws.min(first + at_once);
        let surfaces = plan.surfaces(draws.clone(), &sites)?;
        let log_odds = of_presence.map(|plan| plan.surfaces(draws, &sites.for_presence())).transpose()?;
        let of_draw = |(index, surface): (usize, &Option<Vec<f64>>)| {
            let (surface, mut places) = (surface.as_ref()?, 0..);
            let log_odds = log_odds.as_ref().map_or(Some(None), |all| all[index].as_ref().map(Some))?;
            let own =
                plan.predictor.model.observation_parameters(plan.pool.point(plan.draws[first + index].0));
            let part = |(chosen, place): (&Representative, usize)| {
                let share = log_odds.map_or(1.0, |log_odds| Link::Logit.inverse(log_odds[place]));
                let summand = plan.predictor.summand(summation, sites.row(place), surface[place], &own);
                chosen.multiple * summation.weights[chosen.cell] * share * summand
            };
            let total =
                |group: &Group| group.total(group.representatives.iter().zip(&mut places).map(part).sum());
            Some(groups.iter().map(total).collect::<Vec<f64>>())
        };
        all.par_extend(surfaces.par_iter().enumerate().filter_map(of_draw));
    }
    if 2 * all.len() < summation.draws {
        return Err(InferenceError::Numerical(
            "the model fails at most of its draws; fit it with tighter priors".into(),
        ));
    }
    Ok(all)
}

impl Total {
    fn of(draws: &[f64]) -> Result<Self> {
        let squares: f64 = draws.iter().map(|draw| draw * draw).sum();
        require_finite("a total", &[squares]).map_err(|_| {
            InferenceError::Data(
                "a total is too large to hold; check the cells' covariates, and their units".into(),
            )
        })?;
        let estimate = Estimate::of_sample(draws, &vec![1.0; draws.len()])?;
        let log_sizes: Vec<f64> = draws.iter().map(|draw| draw.abs().max(f64::MIN_POSITIVE).ln()).collect();
        let is_narrow = estimate.sd <= estimate.q975 - estimate.q025;
        Ok(Self {
            estimate,
            has_moments: is_narrow
                && (estimate.sd == 0.0 || pareto_smooth(&log_sizes)?.pareto_k <= MOST_SHAPE),
        })
    }
}
