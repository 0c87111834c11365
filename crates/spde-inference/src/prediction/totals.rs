//! Sums of the expected response over groups of cells, from joint draws.
//!
//! Every cell's expectation is found once, at a central θ. The draws then need only some of a large group's cells:
//! those tell by how much each draw departs from that expectation. So memory and time grow slowly with the cells.

use std::ops::Range;
use std::sync::Arc;

use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::representatives::{Representative, choose};
use super::summation::{Response, Summation};
use super::{MAX_MOMENTS, Predictor, affordable};
use crate::data::level_count;
use crate::engine::Reach;
use crate::error::{InferenceError, Result, require_finite, require_length, require_setting};
use crate::numeric::{dot, mean, spread};
use crate::{Draws, Estimate, Moments, Sites, pareto_smooth};

const MOST_THETAS: usize = 32;
/// The most cells that are drawn together: on a mesh, and from a dense covariance.
const MOST_SPARSE_CELLS: usize = 50_000;
const MOST_DENSE_CELLS: usize = 1200;
/// The three-point Gauss-Hermite rule.
const NORMAL_NODES: [(f64, f64); 3] =
    [(-1.732_050_807_568_877_2, 1.0 / 6.0), (0.0, 2.0 / 3.0), (1.732_050_807_568_877_2, 1.0 / 6.0)];
/// The draws cannot estimate the mean of a tail with a larger Pareto shape.
const MOST_SHAPE: f64 = 0.7;
/// Drawing only some cells may add this share of a total's variance, which is a tenth of its standard deviation.
const MOST_SAMPLING_VARIANCE: f64 = 0.2;

/// The posterior of one group's total.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// Its distribution.
    pub estimate: Estimate,
    /// False if the tail is so long that only the quantiles are of use.
    pub has_moments: bool,
    /// True if the cells that were drawn are too far apart for the field, so that the interval is too wide.
    pub is_drawn_coarsely: bool,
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

    /// Some of the draws, with nothing for those at which the model fails.
    fn surfaces(
        &self,
        summation: &Summation,
        draws: Range<usize>,
        sites: &Sites,
        batches: &[usize],
    ) -> Result<Vec<Option<Surface>>> {
        let runs = self.draws[draws].chunk_by(|a, b| a.0 == b.0);
        let (thetas, seeds): (Vec<&[f64]>, Vec<Vec<u64>>) =
            runs.map(|run| (self.pool.point(run[0].0), run.iter().map(|(_, seed)| *seed).collect())).unzip();
        let each = self.predictor.model.sample_each(&thetas, &seeds, sites, Reach::Within(batches))?;
        let mut surfaces = Vec::new();
        for ((result, theta), seeds) in each.into_iter().zip(thetas).zip(&seeds) {
            let response = Arc::new(summation.at(self.predictor, theta)?);
            match result {
                Ok(etas) => surfaces
                    .extend(etas.into_iter().map(|eta| Some(Surface { eta, response: response.clone() }))),
                Err(_) => surfaces.extend(seeds.iter().map(|_| None)),
            }
        }
        Ok(surfaces)
    }
}

/// One draw of one part of the model.
struct Surface {
    eta: Vec<f64>,
    response: Arc<Response>,
}

/// The cells that are drawn for one group.
struct Group {
    representatives: Vec<Representative>,
    /// What all of the group's cells are expected to add up to.
    expected: f64,
    /// The same by the representatives alone.
    expected_of_representatives: f64,
    is_positive: bool,
}

impl Group {
    /// The total, where the representatives add up to `sum`. A ratio keeps a positive total so.
    fn total(&self, sum: f64) -> f64 {
        let (of_all, of_these) = (self.expected, self.expected_of_representatives);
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
        self.require_whole()?;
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
            let expected = cells.iter().map(|&cell| part(cell)).sum();
            Group {
                representatives,
                expected,
                expected_of_representatives: of_these,
                is_positive: cells.iter().all(|&cell| part(cell) >= 0.0),
            }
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
                cells <= MOST_SPARSE_CELLS
            };
            let count = rest.iter().take(MAX_MOMENTS / summation.draws).take_while(fits).count().max(1);
            let draws = draw_batch(summation, &rest[..count], most, &plan, of_presence.as_ref())?;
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
        let at_centre = |predictor: &Self, sites: &Sites| -> Result<(Moments, Response)> {
            let centre = predictor.components.thinned(1);
            let response = summation.at(predictor, centre.point(0))?;
            Ok((predictor.model.predict(centre.point(0), sites)?, response))
        };
        let (cells, mut all) = (Vec::from_iter(0..summation.sites.len()), (Vec::new(), Vec::new()));
        for chunk in cells.chunks(self.chunk_size()) {
            let sites = summation.cells(chunk)?;
            let (moments, response) = at_centre(self, &sites)?;
            let presence =
                self.presence().map(|presence| at_centre(presence, &sites.for_presence())).transpose()?;
            let of_cell = |cell: usize| {
                let (mean, sd) =
                    over_nodes(&moments, cell, |eta| response.summand(summation, sites.row(cell), eta));
                let (share, spread) = (presence.as_ref()).map_or((1.0, 0.0), |(log_odds, response)| {
                    over_nodes(log_odds, cell, |eta| response.presence(eta))
                });
                (share * mean, (share * sd).hypot(spread * mean))
            };
            all.extend((0..chunk.len()).into_par_iter().map(of_cell).collect::<Vec<_>>());
        }
        Ok(all)
    }
}

/// The mean and standard deviation of a function of one site's η.
fn over_nodes(moments: &Moments, site: usize, function: impl Fn(f64) -> f64) -> (f64, f64) {
    let values = NORMAL_NODES
        .map(|(z, weight)| (weight, function(moments.means[site] + z * moments.variances[site].sqrt())));
    let mean: f64 = values.iter().map(|(weight, value)| weight * value).sum();
    (mean, values.iter().map(|(weight, value)| weight * (value - mean).powi(2)).sum::<f64>().sqrt())
}

/// One draw of a group's total.
#[derive(Clone, Copy)]
struct Drawn {
    total: f64,
    /// The same sum with every other representative negated. Its variance is about what drawing only those adds.
    contrast: f64,
}

/// The totals of these groups in each draw at which the model works.
fn draw_batch(
    summation: &Summation,
    groups: &[Group],
    most_together: usize,
    plan: &Plan,
    of_presence: Option<&Plan>,
) -> Result<Vec<Vec<Drawn>>> {
    let cells: Vec<usize> =
        groups.iter().flat_map(|group| &group.representatives).map(|chosen| chosen.cell).collect();
    let (sites, mut all) = (summation.cells(&cells)?, Vec::new());
    // The groups need not be drawn jointly, though they share each solution of the model.
    let mut batches = vec![0];
    for size in groups.iter().map(|group| group.representatives.len()) {
        match batches.last_mut() {
            Some(last) if *last + size <= most_together => *last += size,
            _ => batches.push(size),
        }
    }
    let at_once = MAX_MOMENTS / cells.len().max(1);
    for first in (0..summation.draws).step_by(at_once) {
        let draws = first..summation.draws.min(first + at_once);
        let surfaces = plan.surfaces(summation, draws.clone(), &sites, &batches)?;
        let log_odds = of_presence
            .map(|plan| plan.surfaces(summation, draws, &sites.for_presence(), &batches))
            .transpose()?;
        let of_draw = |(index, surface): (usize, &Option<Surface>)| {
            let (surface, mut places) = (surface.as_ref()?, 0..);
            let log_odds = log_odds.as_ref().map_or(Some(None), |all| all[index].as_ref().map(Some))?;
            let of_group = |group: &Group| {
                let (mut sum, mut contrast) = (0.0, 0.0);
                for (chosen, place) in group.representatives.iter().zip(&mut places) {
                    let share =
                        log_odds.map_or(1.0, |log_odds| log_odds.response.presence(log_odds.eta[place]));
                    let summand = surface.response.summand(summation, sites.row(place), surface.eta[place]);
                    let part = chosen.multiple * summation.weights[chosen.cell] * share * summand;
                    sum += part;
                    contrast = (1.0 - 1.0 / chosen.multiple).sqrt() * part - contrast;
                }
                Drawn { total: group.total(sum), contrast }
            };
            Some(groups.iter().map(of_group).collect::<Vec<Drawn>>())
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
    fn of(drawn: &[Drawn]) -> Result<Self> {
        let (draws, contrasts): (Vec<f64>, Vec<f64>) =
            drawn.iter().map(|draw| (draw.total, draw.contrast)).unzip();
        require_finite("a total", &[dot(&draws, &draws)]).map_err(|_| {
            InferenceError::Data(
                "a total is too large to hold; check the cells' covariates, and their units".into(),
            )
        })?;
        let estimate = Estimate::of_sample(&draws, &vec![1.0; draws.len()])?;
        let log_sizes: Vec<f64> = draws.iter().map(|draw| draw.abs().max(f64::MIN_POSITIVE).ln()).collect();
        let is_narrow = estimate.sd <= estimate.q975 - estimate.q025;
        Ok(Self {
            estimate,
            has_moments: is_narrow
                && (estimate.sd == 0.0 || pareto_smooth(&log_sizes)?.pareto_k <= MOST_SHAPE),
            is_drawn_coarsely: spread(&contrasts, mean(&contrasts)).powi(2)
                > MOST_SAMPLING_VARIANCE * estimate.sd.powi(2),
        })
    }
}
