//! True models with a static field and one that changes in time, and forecasts from them.

use rand::{Rng, RngExt};
use spde_inference::{Data, Sites, Temporal};

use super::truths::{
    CORRELATION, COVARIATE, Field, Kind, Local, NEW_SITES, SIDE, SIGMA_IN_TIME, SLOPE, Simulated,
};
use crate::error::Result;
use crate::experiments::common::{normal, pixels};
use crate::experiments::coverage::Unseen;
use crate::experiments::dense_matern::draw;

/// Each station is visited at each of these times with the chance below. The new sites are one step after the last.
const FITTED_TIMES: [usize; 6] = [0, 1, 2, 4, 5, 6];
const FORECAST_TIME: usize = 7;
const CHANCE_OF_VISIT: f64 = 0.5;

impl Kind {
    pub(super) fn temporal(self) -> Option<Temporal> {
        match self {
            Self::Autoregressive | Self::CountsInTime => Some(Temporal::Autoregressive),
            Self::RandomWalk => Some(Temporal::RandomWalk),
            _ => None,
        }
    }

    /// A table of visits to this many scattered `stations`.
    pub(super) fn simulate_in_time(
        self,
        stations: usize,
        field: Field,
        rng: &mut dyn Rng,
    ) -> Result<Simulated> {
        let scattered = (0..stations).map(|_| [(); 2].map(|()| rng.random_range(SIDE[0]..SIDE[1])));
        let points: Vec<[f64; 2]> = scattered.chain(pixels(SIDE, SIDE, [NEW_SITES; 2])).collect();
        let factor = field.shape.factor(&points);
        let lasting = draw(&factor, rng) * field.sigma;
        let [carried, added] = match self {
            Self::RandomWalk => [1.0, 1.0],
            _ => [CORRELATION, (1.0 - CORRELATION * CORRELATION).sqrt()],
        };
        let mut changing = vec![draw(&factor, rng)];
        for time in 0..FORECAST_TIME {
            changing.push(&changing[time] * carried + draw(&factor, rng) * added);
        }

        let all = FITTED_TIMES.into_iter().flat_map(|time| (0..stations).map(move |place| (place, time)));
        let visits: Vec<(usize, usize)> = all.filter(|_| rng.random_bool(CHANCE_OF_VISIT)).collect();
        let forecasts: Vec<(usize, usize)> =
            (stations..points.len()).map(|place| (place, FORECAST_TIME)).collect();
        let mut observe = |events: &[(usize, usize)]| -> Result<(Sites, Vec<Local>, Vec<f64>)> {
            let covariate: Vec<f64> = events.iter().map(|_| normal(rng)).collect();
            let local = |(&(place, time), value): (&(usize, usize), &f64)| Local {
                eta: self.intercept(stations, field)
                    + SLOPE * value
                    + lasting[place]
                    + SIGMA_IN_TIME * changing[time][place],
                presence: 1.0,
            };
            let truths: Vec<Local> = events.iter().zip(&covariate).map(local).collect();
            let values = truths.iter().map(|&local| self.observe(local, rng)).collect::<Result<_>>()?;
            let sites = Sites::planar(&Vec::from_iter(events.iter().map(|&(place, _)| points[place])))?
                .with_intercept()
                .with_covariate(COVARIATE, covariate)?
                .with_times(events.iter().map(|&(_, time)| time as f64).collect())?;
            Ok((sites, truths, values))
        };
        let (sites, _, values) = observe(&visits)?;
        let (new_sites, truths, new_values) = observe(&forecasts)?;
        Ok(Simulated {
            data: Data::new(sites, values)?,
            unseen: Unseen {
                sites: new_sites,
                surface: truths.iter().map(|local| local.eta).collect(),
                values: new_values,
                total: truths.iter().map(|&local| self.expectation(local)).sum(),
            },
        })
    }
}
