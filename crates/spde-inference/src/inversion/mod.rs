//! Linear inversion with a random length scale (Roininen, Girolami, Lasanen and Markkanen).

mod band;
mod collapsed;
mod determinant;
mod forward;
mod gibbs;
mod hamiltonian;
mod hyperfield;
mod layout;
mod marginal;
mod options;
mod problem;
mod record;
mod result;
#[cfg(test)]
mod tests;
mod tuning;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

pub use forward::{Blur, ForwardOperator, Integration, Interpolation};
pub use hyperfield::Hyperprior;
pub use options::{InversionOptions, Sampler};
pub use result::{Inversion, Trace};

use self::collapsed::{Collapsed, Eliminations, posterior_shape};
use self::problem::{Problem, State};
use self::record::{Record, Schedule, cannot_collapse};
use crate::error::Result;
use crate::parallel::map_bounded;

/// Recovers a signal v from `values` = Av + noise, keeping both its smooth parts and its jumps.
///
/// The prior is (1 − ℓ²Δ)(v − mean) = cσ ℓ^(d/2) W, in which the length scale ℓ = ℓ₀ g(u) follows a random
/// hyperfield u. Chains that have not mixed are not an error: [`Inversion::warnings`] says so.
///
/// ```
/// use spde_inference::{Interpolation, InversionOptions, Sites, invert, seeded};
///
/// let times: Vec<f64> = (0..20).map(f64::from).collect();
/// let values: Vec<f64> = times.iter().map(|&t| f64::from(t > 9.5) + 0.05 * (9.0 * t).sin()).collect();
/// let operator = Interpolation::new(Sites::new(1, times)?);
/// let options = InversionOptions::new().noise_sd(0.05).cells(20).iterations(100);
/// let result = invert(&operator, &values, &options, &mut seeded(1))?;
/// assert!(result.signal[10].mean - result.signal[9].mean > 0.8);
/// # Ok::<(), spde_inference::InferenceError>(())
/// ```
///
/// # Errors
/// If the values do not match the operator, are not finite or do not vary, if a setting is out of range, or if
/// the problem is too large.
pub fn invert(
    operator: &dyn ForwardOperator,
    values: &[f64],
    options: &InversionOptions,
    rng: &mut dyn Rng,
) -> Result<Inversion> {
    options.check()?;
    let problem = Problem::new(operator, values, options)?;
    let schedule = Schedule::new(&problem, options)?;
    let centre = problem.constant_mode();
    let start = |_| {
        let mut rng = ChaCha8Rng::seed_from_u64(rng.next_u64());
        Ok((problem.scattered_start(centre, &mut rng)?, rng))
    };
    let starts: Vec<(State, ChaCha8Rng)> = (0..options.chains).map(start).collect::<Result<_>>()?;
    let mut inversion = match schedule.sampler {
        Sampler::Collapsed => run_until_mixed(&problem, schedule, starts)?,
        Sampler::Gibbs => run_once(&problem, &schedule, &starts, gibbs::run)?,
        Sampler::Nuts | Sampler::Auto => {
            let first = run_once(&problem, &schedule, &starts, hamiltonian::run)?;
            match schedule.second_run(first.mixing) {
                Some(longer) => run_once(&problem, &longer, &starts, hamiltonian::run)?,
                None => first,
            }
        }
    };
    inversion.warnings.extend(result::check_residuals(operator.sites(), values, &inversion.fitted));
    Ok(inversion)
}

fn run_once(
    problem: &Problem,
    schedule: &Schedule,
    starts: &[(State, ChaCha8Rng)],
    run: fn(&Problem, &Schedule, State, &mut ChaCha8Rng) -> Result<Record>,
) -> Result<Inversion> {
    let run = |(): &mut (), chain: usize| {
        let (start, mut rng) = starts[chain].clone();
        run(problem, schedule, start, &mut rng)
    };
    let records: Vec<Record> =
        map_bounded(starts.len(), starts.len(), || (), run).into_iter().collect::<Result<_>>()?;
    Inversion::new(problem, schedule, &records)
}

fn run_until_mixed(
    problem: &Problem,
    mut schedule: Schedule,
    starts: Vec<(State, ChaCha8Rng)>,
) -> Result<Inversion> {
    let eliminations = Eliminations::new(problem, &posterior_shape(problem).ok_or_else(cannot_collapse)?);
    let mut chains: Vec<Collapsed> =
        starts.into_iter().map(|(start, rng)| Collapsed::new(problem, &eliminations, start, rng)).collect();
    let mut records: Vec<Record> = chains.iter().map(|_| Record::default()).collect();
    loop {
        chains
            .par_iter_mut()
            .zip(&mut records)
            .try_for_each(|(chain, record)| chain.run(&schedule, record))?;
        let inversion = Inversion::new(problem, &schedule, &records)?;
        let Some(longer) = schedule.next_round(inversion.mixing) else { return Ok(inversion) };
        if longer.thinning > schedule.thinning {
            records.iter_mut().for_each(Record::halve);
        }
        schedule = longer;
    }
}
