//! A mesh on a line.

use crate::error::is_usable;
use crate::{Discretisation, MeshError};

/// Nodes on a line at any spacing, with a piecewise linear basis.
#[derive(Debug, Clone, PartialEq)]
pub struct IntervalMesh {
    nodes: Vec<f64>,
}

impl IntervalMesh {
    /// A mesh with the given nodes.
    ///
    /// # Errors
    /// Unless there are two or more, finite and strictly increasing.
    pub fn new(nodes: Vec<f64>) -> Result<Self, MeshError> {
        if nodes.len() < 2 {
            return Err(MeshError::TooFew { needed: "two nodes" });
        }
        if let Some(index) = nodes.iter().position(|&x| !is_usable(x)) {
            return Err(MeshError::NotFinite { what: "node", index });
        }
        if let Some(index) = (1..nodes.len()).find(|&i| nodes[i] <= nodes[i - 1]) {
            return Err(MeshError::NotIncreasing { index });
        }
        Ok(Self { nodes })
    }

    /// The nodes, in increasing order.
    pub fn positions(&self) -> &[f64] {
        &self.nodes
    }
}

/// How far `x` is from `start` to `end`, from 0 to 1, if it is between them up to rounding.
pub(crate) fn fraction_within(start: f64, end: f64, x: f64) -> Option<f64> {
    let slack = 1e-12 * (end - start) + 8.0 * f64::EPSILON * start.abs().max(end.abs());
    (start - slack..=end + slack).contains(&x).then(|| ((x - start) / (end - start)).clamp(0.0, 1.0))
}

impl Discretisation for IntervalMesh {
    fn dimension(&self) -> usize {
        1
    }

    fn node_count(&self) -> usize {
        self.nodes.len()
    }

    fn nodes(&self) -> Vec<f64> {
        self.nodes.clone()
    }

    fn weights_at(&self, point: &[f64], weights: &mut Vec<(usize, f64)>) -> bool {
        weights.clear();
        let [x] = *point else { return false };
        let right = self.nodes.partition_point(|&node| node <= x).clamp(1, self.nodes.len() - 1);
        if let Some(t) = fraction_within(self.nodes[right - 1], self.nodes[right], x) {
            weights.extend([(right - 1, 1.0 - t), (right, t)]);
        }
        !weights.is_empty()
    }
}
