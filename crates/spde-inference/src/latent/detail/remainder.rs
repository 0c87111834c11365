//! The part of the detail at new sites that the knots do not determine.
//!
//! A draw has each site's exact variance. Its correlation is only of about the right length: it interpolates normal
//! values on a lattice. Each comes from a hash of its place there, so a seed gives one surface whatever the sites are.

use std::collections::HashMap;
use std::f64::consts::FRAC_PI_2;

use spde_assembly::Anisotropy;
use spde_scoring::normal_quantile;

use super::knots::Neighbourhood;
use super::stretch;
use crate::numeric::dot;

/// The lattice's spacing, times the detail's scale.
const SPACING: f64 = 1.6;
/// A site takes the corners of its cell in two lattices, the one twice as fine as the other.
const CORNERS: usize = 8;

pub(crate) struct Remainder<'a> {
    pub(crate) variances: Vec<f64>,
    pub(super) places: &'a [Neighbourhood],
    pub(super) replicates: &'a [usize],
    /// A fitted place, from which the lattices start.
    pub(super) origin: Neighbourhood,
    pub(super) kappa: f64,
    pub(super) anisotropy: Anisotropy,
}

/// The finaliser of Steele, Lea and Flood's SplitMix generator.
fn mixed(key: u64) -> u64 {
    let key = key.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let key = (key ^ (key >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let key = (key ^ (key >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    key ^ (key >> 31)
}

fn normal_of(key: u64) -> f64 {
    const BITS: u32 = f64::MANTISSA_DIGITS - 1;
    normal_quantile(((mixed(key) >> (u64::BITS - BITS)) as f64 + 0.5) / (1_u64 << BITS) as f64)
}

/// The whole number below `position`, and the next, with weights whose squares sum to 1.
fn either_side(position: f64) -> [(i64, f64); 2] {
    let below = position.floor();
    let (sine, cosine) = (FRAC_PI_2 * (position - below)).sin_cos();
    [(below as i64, cosine), ((below as i64).saturating_add(1), sine)]
}

impl Remainder<'_> {
    /// The key and the weight of each of a site's corners. `whitening` is H^(−1/2).
    fn corners(&self, site: usize, [xx, xy, yy]: [f64; 3]) -> impl Iterator<Item = (u64, f64)> {
        let (place, origin) = (&self.places[site], &self.origin);
        let [x, y] = [0, 1].map(|axis| (place.point[axis] - origin.point[axis]) / origin.edge);
        let spacing = SPACING / (self.kappa * stretch(self.kappa, place.edge) * origin.edge);
        let (of_replicate, sd) = (mixed(self.replicates[site] as u64), self.variances[site].sqrt());
        either_side(spacing.log2()).into_iter().flat_map(move |(level, of_level)| {
            let [columns, rows] =
                [xx * x + xy * y, xy * x + yy * y].map(|at| either_side(at / (level as f64).exp2()));
            columns.into_iter().flat_map(move |(column, of_column)| {
                rows.map(|(row, of_row)| {
                    let key =
                        [level, column, row].iter().fold(of_replicate, |key, &part| mixed(key ^ part as u64));
                    (key, sd * of_level * of_column * of_row)
                })
            })
        })
    }

    /// Adds one draw for each of the `keys` to the `sums` beside it.
    pub(crate) fn add_draws(&self, keys: impl Iterator<Item = u64>, sums: &mut [Vec<f64>]) {
        let whitening = Anisotropy::new(self.anisotropy.v().map(|v| -v / 2.0)).tensor();
        let (mut nodes, mut index_of, mut indices, mut weights) =
            (Vec::new(), HashMap::new(), Vec::new(), Vec::new());
        for (node, weight) in (0..self.places.len()).flat_map(|site| self.corners(site, whitening)) {
            indices.push(*index_of.entry(node).or_insert_with(|| {
                nodes.push(node);
                nodes.len() - 1
            }));
            weights.push(weight);
        }
        for (key, sums) in keys.zip(sums) {
            let values: Vec<f64> = nodes.iter().map(|node| normal_of(node ^ key)).collect();
            let sites = indices.as_chunks::<CORNERS>().0.iter().zip(weights.chunks(CORNERS));
            for (sum, (indices, weights)) in sums.iter_mut().zip(sites) {
                *sum += dot(&indices.map(|index| values[index]), weights);
            }
        }
    }
}
