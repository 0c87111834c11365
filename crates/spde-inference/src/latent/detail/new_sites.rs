//! The detail at new sites: a combination of the nearest knots, and a remainder that the data say nothing about.

use rayon::prelude::*;
use sprs::CsMat;

use super::conditional::Conditional;
use super::knots::Neighbourhood;
use super::prior::KNOTS_PER_TASK;
use super::{DetailPrior, Remainder};
use crate::Sites;
use crate::error::Result;

pub(crate) struct NewSites {
    places: Vec<Neighbourhood>,
    replicates: Vec<usize>,
}

/// A matrix with a 1 for each neighbour of each place.
pub(super) fn ones_at_neighbours(places: &[Neighbourhood], knots: usize) -> CsMat<f64> {
    let (mut starts, mut columns) = (vec![0], Vec::new());
    for place in places {
        columns.extend(place.knots());
        starts.push(columns.len());
    }
    let ones = vec![1.0; columns.len()];
    CsMat::new((places.len(), knots), starts, columns, ones)
}

impl NewSites {
    pub(crate) fn new(prior: &DetailPrior, sites: &Sites) -> Result<Self> {
        let places = prior.knots.near(sites, &prior.detail.edges_at(sites)?);
        Ok(Self { places, replicates: sites.replicates().to_vec() })
    }

    /// The loading, with ones in place of the weights, which depend on θ.
    pub(crate) fn pattern(&self, prior: &DetailPrior) -> CsMat<f64> {
        ones_at_neighbours(&self.places, prior.knots.all.len())
    }

    /// The weights in the order of that pattern, and the remainder.
    pub(crate) fn at(&self, prior: &DetailPrior, theta: &[f64]) -> (Vec<f64>, Remainder<'_>) {
        let (at, knots) = (prior.at(theta), &prior.knots.all);
        let kernel = at.kernel();
        let of_place = |place: &Neighbourhood| {
            if place.knots().any(|knot| knots[knot].point == place.point) {
                return Conditional { weights: [1.0; _], variance: 0.0 };
            }
            at.conditional(&kernel, place)
        };
        let conditionals: Vec<Conditional> =
            self.places.par_iter().with_min_len(KNOTS_PER_TASK).map(of_place).collect();
        let rows = self.places.iter().zip(&conditionals);
        let weights = rows.flat_map(|(place, conditional)| &conditional.weights[..place.knots().len()]);
        let remainder = Remainder {
            variances: conditionals.iter().map(|conditional| conditional.variance).collect(),
            places: &self.places,
            replicates: &self.replicates,
            origin: knots[0],
            kappa: kernel.kappa(),
            anisotropy: kernel.anisotropy(),
        };
        (weights.copied().collect(), remainder)
    }
}
