//! The vector of unknowns: every copy of every sparse component, and then the fixed effects.

use std::sync::Arc;

use sprs::CsMat;

use super::inputs::Inputs;
use crate::Sites;
use crate::component::{Copies, Latent};
use crate::data::level_count;
use crate::error::{InferenceError, Result, require_setting};
use crate::latent::time::Timeline;
use crate::latent::{AnalysedPrior, Detail, DetailPrior, Kronecker, OperatorPrior, SparsePrior, slab_length};
use crate::numeric::{add_multiple, dot};

/// A factor, its selected inverse and their scratch memory take about 16 GB at this size.
const MAX_FACTOR_ENTRIES: usize = 700_000_000;
/// About the fewest entries that the factor has for each node of a mesh.
const LEAST_ENTRIES_PER_NODE: usize = 40;
/// A component with no more unknowns than this is eliminated last, with the fixed effects.
const FEW_UNKNOWNS: usize = 100;
/// Levels are numbers, so a stray large one would make an unknown for each number below it.
const MOST_EMPTY_LEVELS: usize = 1_000_000;

/// A sparse component, analysed and loaded on the fitted rows.
pub(super) struct Loaded {
    /// Its place among the model's components.
    pub(super) component: usize,
    pub(super) prior: Arc<dyn SparsePrior>,
    /// The same prior, if it is that of a field which does not change in time.
    pub(super) operator: Option<Arc<OperatorPrior>>,
    /// The same prior, if it is that of the detail below a mesh.
    pub(super) detail: Option<Arc<DetailPrior>>,
    /// The times at which a field that changes has its nodes.
    pub(super) timeline: Option<Timeline>,
    /// The loading of one copy.
    pub(super) matrix: CsMat<f64>,
    pub(super) copies: usize,
}

impl Loaded {
    /// Nothing for a dense component.
    pub(super) fn new(inputs: &Inputs, index: usize) -> Result<Option<Self>> {
        let timeline =
            inputs.component(index).process.map(|_| inputs.sites().required_times().map(Timeline::of));
        Self::on(inputs, index, timeline.transpose()?)
    }

    /// The same with nodes at the times of these new `sites` too, unless it needs none.
    pub(super) fn widened(&self, inputs: &Inputs, sites: &Sites) -> Result<Option<Self>> {
        let wider = self.timeline.as_ref().zip(sites.times()).and_then(|(own, times)| own.widened(times));
        wider.map_or(Ok(None), |timeline| Self::on(inputs, self.component, Some(timeline)))
    }

    fn on(inputs: &Inputs, index: usize, timeline: Option<Timeline>) -> Result<Option<Self>> {
        let (component, sites, solver) = (inputs.component(index), inputs.sites(), &*inputs.structure.solver);
        let (prior, operator): (Arc<dyn SparsePrior>, _) = match &component.latent {
            Latent::Dense(_) => return Ok(None),
            Latent::Detail(detail) => return Self::of_detail(detail, index, sites).map(Some),
            Latent::Sparse(prior, _) => (Arc::new(AnalysedPrior::new(prior.clone(), solver)?), None),
            Latent::Operator(field) => {
                let prior = Arc::new(match &component.constraints[..] {
                    [] => OperatorPrior::new(field.clone(), solver)?,
                    constraints => OperatorPrior::whole(field.clone(), solver, constraints)?,
                });
                match component.process.zip(timeline.clone()) {
                    Some((process, timeline)) => (Arc::new(Kronecker::new(prior, process, timeline)?), None),
                    None => (prior.clone(), Some(prior)),
                }
            }
        };
        let copies = match &component.copies {
            Copies::One => 1,
            Copies::ByReplicate => inputs.structure.replicates,
            Copies::ByLabels(name) => {
                let count = level_count(sites.labels(name)?);
                let numbered = count <= sites.len() + MOST_EMPTY_LEVELS;
                require_setting(numbered, format!("number the levels of `{name}` from 0, without gaps"))?;
                count
            }
        };
        let mut loaded = Self {
            component: index,
            prior,
            operator,
            detail: None,
            timeline,
            matrix: CsMat::zero((0, 0)),
            copies,
        };
        loaded.matrix = loaded.matrix_at(inputs, sites)?;
        Ok(Some(loaded))
    }

    fn of_detail(detail: &Arc<Detail>, component: usize, sites: &Sites) -> Result<Self> {
        let (prior, matrix) = DetailPrior::new(detail.clone(), sites)?;
        let prior = Arc::new(prior);
        Ok(Self {
            component,
            detail: Some(prior.clone()),
            prior,
            operator: None,
            timeline: None,
            matrix,
            copies: 1,
        })
    }

    /// The loading of one copy at any sites whose times it has, unless it is detail.
    pub(super) fn matrix_at(&self, inputs: &Inputs, sites: &Sites) -> Result<CsMat<f64>> {
        let (component, size) = (inputs.component(self.component), self.prior.size());
        let Some(timeline) = &self.timeline else { return component.matrix(sites, size) };
        let width = size / timeline.len();
        let (starts, mut columns, values) = component.matrix(sites, width)?.into_raw_storage();
        for (ends, node) in starts.windows(2).zip(timeline.nodes(sites.required_times()?)) {
            columns[ends[0]..ends[1]].iter_mut().for_each(|column| *column += node * width);
        }
        Ok(CsMat::new((sites.len(), size), starts, columns, values))
    }

    pub(super) fn unknown_count(&self) -> usize {
        self.copies.saturating_mul(self.prior.size())
    }

    /// Whether it has so many times that the ordering should cut between them.
    fn is_long(&self) -> bool {
        self.timeline.as_ref().is_some_and(|times| times.len() > slab_length(self.prior.size() / times.len()))
    }

    /// Whether the ordering may mix its unknowns with a mesh's nodes. `beside_long` one, all that lasts through time
    /// would tie the times together, and so comes last.
    fn is_ordered_freely(&self, beside_long: bool) -> bool {
        self.timeline.is_some()
            || (!beside_long && (self.operator.is_some() || self.unknown_count() > FEW_UNKNOWNS))
    }
}

/// The sparse components side by side.
pub(super) struct Unknowns {
    /// Each with its first unknown. Those that are ordered freely come first.
    pub(super) members: Vec<(Arc<Loaded>, usize)>,
    /// The number of unknowns before the fixed effects.
    pub(super) count: usize,
    /// Their loading on the fitted rows.
    pub(super) projector: CsMat<f64>,
}

impl Unknowns {
    pub(super) fn new(inputs: &Inputs, mut loaded: Vec<Arc<Loaded>>) -> Result<Self> {
        let has_long = loaded.iter().any(|member| member.is_long());
        loaded.sort_by_key(|member| !member.is_ordered_freely(has_long));
        let (mut members, mut count) = (Vec::new(), 0_usize);
        for member in loaded {
            let next = count.saturating_add(member.unknown_count());
            members.push((member, std::mem::replace(&mut count, next)));
        }
        require_room(count, count.saturating_mul(inputs.design.len() + LEAST_ENTRIES_PER_NODE))?;
        // A solver needs something to factorise, so a model with no unknowns gets one that no row sees.
        let count = count.max(usize::from(inputs.design.is_empty()));
        let mut unknowns = Self { members, count, projector: CsMat::zero((0, count)) };
        unknowns.projector = unknowns.stack(inputs, inputs.sites(), |member| Some(&member.matrix))?;
        Ok(unknowns)
    }

    /// The same with nodes at the times of these new `sites` too, unless it needs none.
    pub(super) fn widened(&self, inputs: &Inputs, sites: &Sites) -> Result<Option<Self>> {
        let (mut members, mut has_grown) = (Vec::new(), false);
        for (member, _) in &self.members {
            let wider = member.widened(inputs, sites)?;
            has_grown |= wider.is_some();
            members.push(wider.map_or_else(|| member.clone(), Arc::new));
        }
        has_grown.then(|| Self::new(inputs, members)).transpose()
    }

    /// The members' loadings side by side, weighted, with each row moved to the unknowns of its copy. A member
    /// without a `matrix` is left out, as is a copy that has no unknowns.
    pub(super) fn stack<'a>(
        &'a self,
        inputs: &Inputs,
        sites: &Sites,
        matrix: impl Fn(&'a Loaded) -> Option<&'a CsMat<f64>>,
    ) -> Result<CsMat<f64>> {
        let mut parts = Vec::new();
        for (member, first) in &self.members {
            let placement = inputs.component(member.component).placement(sites)?;
            parts.extend(matrix(member).map(|matrix| (matrix, placement, member.copies, *first)));
        }
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in 0..sites.len() {
            for &(matrix, placement, copies, first) in &parts {
                let (copy, weight) = (placement.copy(row), placement.weight(row));
                for entry in matrix.indptr().outer_inds_sz(row) {
                    let value = weight * matrix.data()[entry];
                    if value != 0.0 && copy < copies {
                        columns.push(first + copy * matrix.cols() + matrix.indices()[entry]);
                        values.push(value);
                    }
                }
            }
            starts.push(columns.len());
        }
        Ok(CsMat::new((sites.len(), self.count), starts, columns, values))
    }

    /// Where the freely ordered unknowns lie, if any belongs to a mesh. Others lie amid the rows that see them.
    pub(super) fn positions(&self, sites: &Sites) -> Option<Vec<[f64; 2]>> {
        self.members.iter().find(|(member, _)| member.operator.is_some() || member.timeline.is_some())?;
        let has_long = self.members.iter().any(|(member, _)| member.is_long());
        let mut positions = Vec::new();
        for (member, first) in self.members.iter().filter(|(member, _)| member.is_ordered_freely(has_long)) {
            positions.extend(match member.prior.positions() {
                Some(own) => own.repeat(member.copies),
                None => self.centroids(*first..first + member.unknown_count(), sites),
            });
        }
        Some(positions)
    }

    fn centroids(&self, unknowns: std::ops::Range<usize>, sites: &Sites) -> Vec<[f64; 2]> {
        let points: Vec<[f64; 2]> = sites.points();
        let mut sums = vec![([0.0; 2], 0.0); unknowns.len()];
        for (_, (row, unknown)) in
            self.projector.iter().filter(|(_, (_, unknown))| unknowns.contains(unknown))
        {
            let (sum, count) = &mut sums[unknown - unknowns.start];
            add_multiple(sum, 1.0, &points[row]);
            *count += 1.0;
        }
        sums.into_iter()
            .map(|(sum, count)| if count > 0.0 { sum.map(|x| x / count) } else { points[0] })
            .collect()
    }
}

pub(super) fn require_room(unknowns: usize, entries: usize) -> Result<()> {
    if entries <= MAX_FACTOR_ENTRIES {
        return Ok(());
    }
    Err(InferenceError::TooLarge(format!(
        "a model with {unknowns} nodes needs about {:.0} GB, and the limit is 16 GB; use a coarser mesh, or fewer \
         replicates, times or covariates",
        16.0 * entries as f64 / MAX_FACTOR_ENTRIES as f64
    )))
}

/// Z = [A X], the way from the unknowns to some rows.
#[derive(Clone, Copy)]
pub(super) struct Design<'a> {
    pub(super) projector: &'a CsMat<f64>,
    /// X, by columns.
    pub(super) fixed: &'a [Vec<f64>],
}

impl Design<'_> {
    /// Zx.
    pub(super) fn times(self, unknowns: &[f64]) -> Vec<f64> {
        let dot_row =
            |row: sprs::CsVecView<f64>| row.iter().map(|(node, weight)| weight * unknowns[node]).sum();
        let mut result: Vec<f64> = self.projector.outer_iterator().map(dot_row).collect();
        for (column, &coefficient) in self.fixed.iter().zip(&unknowns[self.projector.cols()..]) {
            add_multiple(&mut result, coefficient, column);
        }
        result
    }

    /// Zᵀv.
    pub(super) fn transpose_times(self, values: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; self.projector.cols()];
        for (row, value) in self.projector.outer_iterator().zip(values) {
            row.iter().for_each(|(node, weight)| result[node] += weight * value);
        }
        result.extend(self.fixed.iter().map(|column| dot(column, values)));
        result
    }

    /// Writes one row of X.
    pub(super) fn covariates(self, row: usize, into: &mut [f64]) {
        into.iter_mut().zip(self.fixed).for_each(|(slot, column)| *slot = column[row]);
    }
}

/// The columns and values of one row of a sparse matrix.
pub(super) fn row_of(matrix: &CsMat<f64>, row: usize) -> (&[usize], &[f64]) {
    let range = matrix.indptr().outer_inds_sz(row);
    (&matrix.indices()[range.clone()], &matrix.data()[range])
}

/// Each pair of a row's unknowns once, as (later, earlier), with its coefficient in AᵀA.
pub(super) fn pairs(matrix: &CsMat<f64>, row: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    let (nodes, weights) = row_of(matrix, row);
    (0..nodes.len()).flat_map(move |a| (0..=a).map(move |b| (nodes[a], nodes[b], weights[a] * weights[b])))
}
