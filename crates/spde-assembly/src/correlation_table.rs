//! Piecewise polynomials that stand in for the Bessel function in dense covariances.

use std::f64::consts::PI;

use nalgebra::{SMatrix, SVector};

use crate::Matern;

const TERMS: usize = 12;
/// Dropping this many bits of z² leaves its exponent and two bits more: four pieces to each doubling.
const SHIFT: u32 = 50;
const FIRST_PIECE: u64 = (1023 - 50) << 2;
const PIECES: usize = (50 + 15) << 2;

/// The correlation and its derivative by log z², as functions of z², to about 1e-14.
#[derive(Debug)]
pub(crate) struct CorrelationTable {
    matern: Matern,
    values: Vec<[f64; TERMS]>,
    slopes: Vec<[f64; TERMS]>,
}

impl CorrelationTable {
    pub(crate) fn new(matern: Matern) -> Self {
        let nodes = SVector::<f64, TERMS>::from_fn(|i, _| (PI * (i as f64 + 0.5) / TERMS as f64).cos());
        let powers = SMatrix::<f64, TERMS, TERMS>::from_fn(|i, j| nodes[i].powi(j as i32)).lu();
        let tabulate = |function: &dyn Fn(f64) -> f64| -> Vec<[f64; TERMS]> {
            (FIRST_PIECE..FIRST_PIECE + PIECES as u64)
                .map(|piece| {
                    let (low, high) = (f64::from_bits(piece << SHIFT), f64::from_bits((piece + 1) << SHIFT));
                    let mut terms = nodes.map(|t| function((low + (high - low) * (t + 1.0) / 2.0).sqrt()));
                    powers.solve_mut(&mut terms);
                    terms.into()
                })
                .collect()
        };
        let values = tabulate(&|z| matern.correlation(z));
        let slopes = tabulate(&|z| matern.correlation_slope(z));
        Self { matern, values, slopes }
    }

    #[inline]
    pub(crate) fn correlation(&self, square: f64) -> f64 {
        look_up(&self.values, square).unwrap_or_else(|| match square {
            0.0 => 1.0,
            _ if square < 1.0 => self.matern.correlation(square.sqrt()),
            _ => 0.0,
        })
    }

    #[inline]
    pub(crate) fn slope(&self, square: f64) -> f64 {
        look_up(&self.slopes, square).unwrap_or_else(|| {
            if square > 0.0 && square < 1.0 { self.matern.correlation_slope(square.sqrt()) } else { 0.0 }
        })
    }
}

#[inline]
fn look_up(pieces: &[[f64; TERMS]], square: f64) -> Option<f64> {
    let bits = square.to_bits();
    let c = pieces.get(usize::try_from((bits >> SHIFT).checked_sub(FIRST_PIECE)?).ok()?)?;
    let t = (bits & ((1 << SHIFT) - 1)) as i64 as f64 * (2.0 / (1u64 << SHIFT) as f64) - 1.0;
    // Estrin's grouping keeps the chain of dependent operations short.
    let t2 = t * t;
    let t4 = t2 * t2;
    let quad = |i: usize| (c[i] + c[i + 1] * t) + (c[i + 2] + c[i + 3] * t) * t2;
    Some(quad(0) + (quad(4) + quad(8) * t4) * t4)
}
