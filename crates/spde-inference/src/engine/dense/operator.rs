//! A field on a mesh as a source of covariance: G = BᵀD⁻¹B with B = K⁻¹SAᵀ, which needs only the factor of K.
//!
//! The rows of A are probes, which all replicates share: the distinct sites, or the nodes round them if those are fewer.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use gmrf_linalg::{SparseSolver, SymmetricPattern};
use rand::Rng;
use spde_assembly::{Operator, Sensitivity};
use sprs::CsMat;

use super::blocks::Blocks;
use super::source::{Crossing, Source};
use crate::Sites;
use crate::engine::unknowns::{Loaded, pairs, row_of};
use crate::error::{InferenceError, Result};
use crate::latent::{OperatorFactor, OperatorPrior, SparsePrior};
use crate::numeric::dot;

/// A row's loading as a combination of probes.
type Combination = Vec<(usize, f64)>;

pub(super) struct Probes {
    pub(super) loaded: Arc<Loaded>,
    pub(super) prior: Arc<OperatorPrior>,
    /// A, with a row for each probe.
    pub(super) matrix: CsMat<f64>,
    /// The rows of each class.
    combinations: Vec<Vec<Combination>>,
    solver: Arc<dyn SparseSolver>,
    /// The analysis of the whole precision, which only the variances of predictions need.
    whole: OnceLock<Result<(Arc<OperatorPrior>, SymmetricPattern)>>,
}

impl Probes {
    pub(super) fn new(
        loaded: Arc<Loaded>,
        prior: Arc<OperatorPrior>,
        blocks: &Blocks,
        solver: Arc<dyn SparseSolver>,
    ) -> Self {
        let loading = |row: usize| row_of(&loaded.matrix, row);
        let key = |row: usize| {
            (loading(row).0, loading(row).1.iter().map(|value| value.to_bits()).collect::<Vec<_>>())
        };
        let classes = || (0..blocks.classes.len()).map(|class| blocks.typical_rows(class));
        let (mut distinct, mut probe_of) = (Vec::new(), HashMap::new());
        for &row in classes().flatten() {
            probe_of.entry(key(row)).or_insert_with(|| {
                distinct.push(row);
                distinct.len() - 1
            });
        }
        let nodes: BTreeSet<usize> = distinct.iter().flat_map(|&row| loading(row).0).copied().collect();
        let nodes = Vec::from_iter(nodes);
        let by_nodes = nodes.len() < distinct.len();
        let combination = |&row: &usize| -> Combination {
            if !by_nodes {
                return vec![(probe_of[&key(row)], 1.0)];
            }
            let (own, weights) = loading(row);
            own.iter()
                .map(|node| nodes.partition_point(|other| other < node))
                .zip(weights.iter().copied())
                .collect()
        };
        let combinations = classes().map(|rows| rows.iter().map(combination).collect()).collect();
        let probes: Vec<(&[usize], &[f64])> = if by_nodes {
            nodes.chunks(1).map(|node| (node, &[1.0][..])).collect()
        } else {
            distinct.iter().map(|&row| loading(row)).collect()
        };
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for (own, weights) in &probes {
            columns.extend(*own);
            values.extend(*weights);
            starts.push(columns.len());
        }
        let matrix = CsMat::new((probes.len(), prior.size()), starts, columns, values);
        Self { loaded, prior, matrix, combinations, solver, whole: OnceLock::new() }
    }

    /// About how many seconds it takes to fill.
    pub(super) fn cost(&self) -> f64 {
        let probes = self.matrix.rows() as f64;
        let per_probe = 4e-10 * self.prior.symbolic.factor_entries() as f64
            + (5e-9 + 4e-11 * probes) * self.prior.size() as f64;
        let picked = |rows: &Vec<Combination>| (rows.iter().map(Vec::len).sum::<usize>() as f64).powi(2);
        self.prior.cost() + probes * per_probe + 1e-9 * self.combinations.iter().map(picked).sum::<f64>()
    }

    /// Adds to the lower triangle of each class's matrix, from the `gram` of two probes.
    pub(super) fn spread(&self, gram: impl Fn(usize, usize) -> f64, covariances: &mut [Mat<f64>]) {
        for (rows, covariance) in self.combinations.iter().zip(covariances) {
            for (j, from) in rows.iter().enumerate() {
                for (slot, to) in covariance.col_as_slice_mut(j)[j..].iter_mut().zip(&rows[j..]) {
                    *slot += combine(from, |b| combine(to, |a| gram(a, b)));
                }
            }
        }
    }

    /// The transpose of [`spread`](Self::spread), for symmetric weights.
    fn gather(&self, weights: &[Mat<f64>]) -> Mat<f64> {
        let mut sums = Mat::zeros(self.matrix.rows(), self.matrix.rows());
        for (rows, weights) in self.combinations.iter().zip(weights) {
            for (j, from) in rows.iter().enumerate() {
                for &(b, of_b) in from {
                    let sums = sums.col_as_slice_mut(b);
                    for (weight, to) in weights.col_as_slice(j).iter().zip(rows) {
                        to.iter().for_each(|&(a, of_a)| sums[a] += weight * of_a * of_b);
                    }
                }
            }
        }
        sums
    }
}

fn combine(combination: &[(usize, f64)], value: impl Fn(usize) -> f64) -> f64 {
    combination.iter().map(|&(probe, weight)| weight * value(probe)).sum()
}

fn read(matrix: &CsMat<f64>, row: usize, values: &[f64]) -> f64 {
    let (nodes, weights) = row_of(matrix, row);
    nodes.iter().zip(weights).map(|(&node, weight)| weight * values[node]).sum()
}

pub(super) struct OperatorSource {
    probes: Arc<Probes>,
    operator: Operator,
    factor: OperatorFactor,
    /// B, by columns.
    solved: Vec<f64>,
    /// D⁻¹B.
    weighted: Vec<f64>,
    gram: Mat<f64>,
}

impl OperatorSource {
    pub(super) fn new(probes: Arc<Probes>) -> Self {
        let (count, nodes) = probes.matrix.shape();
        Self {
            operator: Operator::new(&*probes.prior.field),
            factor: OperatorFactor::new(probes.prior.clone()),
            solved: vec![0.0; count * nodes],
            weighted: vec![0.0; count * nodes],
            gram: Mat::zeros(count, count),
            probes,
        }
    }

    /// The variance of the field under each row of `loading`, from the selected inverse of its precision.
    fn prior_variances(&self, theta: &[f64], loading: &CsMat<f64>) -> Result<Vec<f64>> {
        let analyse = || {
            let prior = OperatorPrior::whole(self.probes.prior.field.clone(), &*self.probes.solver, &[])?;
            let pattern = prior.pattern()?;
            Ok((Arc::new(prior), pattern))
        };
        let (prior, pattern) = self.probes.whole.get_or_init(analyse).clone()?;
        let mut state = prior.new_state();
        state.fill(theta);
        state.factorise()?;
        // The derivative of log det Q by an entry is that entry of Q⁻¹, counted twice off the diagonal.
        state.differentiate_determinant(1.0);
        let inverse = state.by_values();
        let variance = |row: usize| {
            pairs(loading, row).map(|(a, b, product)| Some(product * inverse[pattern.position(a, b)?])).sum()
        };
        (0..loading.rows()).map(variance).collect::<Option<_>>().ok_or_else(|| {
            InferenceError::Setting(
                "a cell's nodes are not neighbours in the field; use the precision route".into(),
            )
        })
    }
}

impl Source for OperatorSource {
    fn add_covariances(&mut self, theta: &[f64], covariances: &mut [Mat<f64>]) -> Result<()> {
        let Self { probes, operator, factor, solved, weighted, gram } = self;
        let (count, nodes) = probes.matrix.shape();
        probes.prior.field.fill(theta, operator);
        factor.factorise_operator(operator)?;
        solved.fill(0.0);
        for (weight, (probe, node)) in &probes.matrix {
            solved[probe * nodes + node] = weight * operator.scales[node];
        }
        factor.factor.solve(solved);
        for (weighted, solved) in weighted.chunks_mut(nodes).zip(solved.chunks(nodes)) {
            let terms = weighted.iter_mut().zip(solved).zip(&operator.weights);
            terms.for_each(|((slot, value), weight)| *slot = value / weight);
        }
        let [solved, weighted] =
            [&*solved, &*weighted].map(|values| MatRef::from_column_major_slice(values, nodes, count));
        matmul(&mut *gram, Accum::Replace, solved.transpose(), weighted, 1.0, Par::Seq);
        probes.spread(|a, b| gram[(a, b)], covariances);
        Ok(())
    }

    fn pull_back(&mut self, theta: &[f64], weights: &[Mat<f64>], gradient: &mut [f64]) {
        let (field, matrix) = (&*self.probes.prior.field, &self.probes.matrix);
        let (count, nodes) = matrix.shape();
        let mut sensitivity = Sensitivity::new(field);
        // The derivative by B, and then by the right-hand side SAᵀ.
        let mut adjoint = vec![0.0; nodes * count];
        matmul(
            MatMut::from_column_major_slice_mut(&mut adjoint, nodes, count),
            Accum::Replace,
            MatRef::from_column_major_slice(&self.weighted, nodes, count),
            self.probes.gather(weights),
            2.0,
            Par::Seq,
        );
        for (adjoint, solved) in adjoint.chunks(nodes).zip(self.solved.chunks(nodes)) {
            let terms = sensitivity.log_weights.iter_mut().zip(adjoint).zip(solved);
            terms.for_each(|((slot, a), b)| *slot -= 0.5 * a * b);
        }
        self.factor.factor.solve(&mut adjoint);
        for (weight, (probe, node)) in matrix {
            sensitivity.log_scales[node] +=
                weight * self.operator.scales[node] * adjoint[probe * nodes + node];
        }
        let [adjoint, solved] = [&adjoint, &self.solved]
            .map(|values| MatRef::from_column_major_slice(values, nodes, count).transpose().to_owned());
        let pattern = field.scheme().pattern();
        for node in 0..nodes {
            for entry in pattern.row(node) {
                sensitivity.matrix[entry] =
                    -dot(adjoint.col_as_slice(node), solved.col_as_slice(pattern.column(entry)));
            }
        }
        field.pull_back(theta, &sensitivity, gradient);
    }

    fn crossing<'a>(
        &'a mut self,
        theta: &[f64],
        _: &'a Sites,
        loading: Option<&'a CsMat<f64>>,
    ) -> Result<Box<dyn Crossing + 'a>> {
        let loading = loading.expect("a field on a mesh has a loading");
        let mut with_probes = self.weighted.clone();
        self.factor.factor.solve(&mut with_probes);
        with_probes
            .iter_mut()
            .zip(self.operator.scales.iter().cycle())
            .for_each(|(value, scale)| *value *= scale);
        let variances = self.prior_variances(theta, loading)?;
        Ok(Box::new(OperatorCrossing { source: self, loading, with_probes, variances }))
    }
}

struct OperatorCrossing<'a> {
    source: &'a mut OperatorSource,
    loading: &'a CsMat<f64>,
    /// The covariance of every node with one probe after another: SK⁻¹D⁻¹B.
    with_probes: Vec<f64>,
    variances: Vec<f64>,
}

impl Crossing for OperatorCrossing<'_> {
    fn variance(&self, site: usize) -> f64 {
        self.variances[site]
    }

    fn add_column(&self, site: usize, class: usize, sums: &mut [f64]) {
        let with_probe =
            |probe: usize| read(self.loading, site, &self.with_probes[probe * self.loading.cols()..]);
        for (sum, row) in sums.iter_mut().zip(&self.source.probes.combinations[class]) {
            *sum += combine(row, with_probe);
        }
    }

    fn draw(&mut self, rng: &mut dyn Rng, class: Option<usize>, sites: &[usize]) -> [Vec<f64>; 2] {
        let OperatorSource { probes, operator, factor, .. } = self.source;
        let nodes = factor.draw(operator, rng);
        let fitted = class.iter().flat_map(|&class| &probes.combinations[class]);
        [
            fitted.map(|row| combine(row, |probe| read(&probes.matrix, probe, &nodes))).collect(),
            sites.iter().map(|&site| read(self.loading, site, &nodes)).collect(),
        ]
    }
}
