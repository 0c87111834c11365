//! What the dense route prepares once, for every θ.

use std::sync::Arc;

use faer::Mat;

use super::blocks::{Blocks, classify, rows_by_replicate};
use super::kernel::{KernelSource, fill_cost};
use super::operator::{OperatorSource, Probes};
use super::source::Source;
use super::space_time::SpaceTimeSource;
use crate::component::{Copies, Latent, Placement};
use crate::data::padded;
use crate::engine::inputs::Inputs;
use crate::engine::layout::Layout;
use crate::engine::unknowns::{Design, Loaded, Unknowns};
use crate::error::{InferenceError, Result, require_length};
use crate::{Observation, Sites};

/// Dense matrices of this many rows take about 3 GB for a gradient.
const MAX_DENSE_ROWS: usize = 10_000;
const MAX_DENSE_ENTRIES: f64 = (MAX_DENSE_ROWS * MAX_DENSE_ROWS) as f64;
const BYTES_PER_ENTRY: f64 = 32.0;
/// The covariances of a batch take 64 bytes for each pair of probes.
const MAX_BATCH_PROBES: usize = 1500;

pub(in crate::engine) struct DensePlan {
    pub(super) blocks: Blocks,
    pub(super) sources: Vec<Placed>,
    /// Of the components that stay unknowns, and the fixed effects.
    pub(in crate::engine) layout: Arc<Layout>,
    cost_of_blocks: f64,
}

pub(super) struct Placed {
    /// Its place among the model's components.
    pub(super) component: usize,
    pub(super) kind: Kind,
    /// Whether its covariance within a block needs weights, or zeros between copies.
    pub(super) is_modified: bool,
}

pub(super) enum Kind {
    Kernel(KernelSource),
    SpaceTime(SpaceTimeSource),
    Operator(Arc<Probes>),
}

impl Kind {
    pub(super) fn new_source(&self) -> Box<dyn Source> {
        match self {
            Self::Kernel(source) => Box::new(source.clone()),
            Self::SpaceTime(source) => Box::new(source.clone()),
            Self::Operator(probes) => Box::new(OperatorSource::new(probes.clone())),
        }
    }
}

/// About how many seconds one dense factorisation takes.
fn factor_cost(rows: usize) -> f64 {
    let rows = rows as f64;
    1e-6 + 2e-9 * rows * rows + rows.powi(3) / 6e10
}

/// About how many seconds it takes to condition on this many rows of this many exact fields.
pub(crate) fn dense_cost(rows: usize, fields: usize) -> f64 {
    factor_cost(rows) + fields as f64 * fill_cost(rows)
}

/// A bound, quick to find, on the cost of any dense plan for these sites.
pub(in crate::engine) fn least_cost(sites: &Sites) -> f64 {
    factor_cost(sites.largest_replicate())
}

/// Refuses blocks of these sizes if they would take too much memory.
pub(crate) fn require_dense_fits(sizes: impl Iterator<Item = usize> + Clone) -> Result<()> {
    let entries: f64 = sizes.clone().map(|rows| (rows as f64).powi(2)).sum();
    if entries <= MAX_DENSE_ENTRIES {
        return Ok(());
    }
    Err(InferenceError::TooLarge(format!(
        "a dense covariance of {} observations needs about {:.0} GB, and the limit is that of {MAX_DENSE_ROWS} \
         observations; use the mesh engine",
        sizes.sum::<usize>(),
        1e-9 * BYTES_PER_ENTRY * entries
    )))
}

fn require_room(what: &str, entries: f64) -> Result<()> {
    if entries <= MAX_DENSE_ENTRIES {
        return Ok(());
    }
    Err(InferenceError::TooLarge(format!(
        "{what} need about {:.0} GB on the dense route, and the limit is 3 GB; use the mesh engine, a coarser mesh or \
         fewer levels",
        1e-9 * BYTES_PER_ENTRY * entries
    )))
}

impl DensePlan {
    /// The dense components and these `fields` enter through their covariance, and the `others` stay unknowns.
    pub(in crate::engine) fn new(
        inputs: &Inputs,
        fields: Vec<Arc<Loaded>>,
        others: Vec<Arc<Loaded>>,
    ) -> Result<Self> {
        let (sites, components) = (inputs.sites(), &inputs.structure.components);
        let is_source = |index: &usize| others.iter().all(|other| other.component != *index);
        let sources: Vec<usize> = (0..components.len()).filter(is_source).collect();
        let by_replicate = sources.iter().all(|&index| components[index].copies == Copies::ByReplicate);
        let classes = classes_of(inputs, &sources, by_replicate)?;
        require_dense_fits(classes.iter().map(|members| members[0].len()))?;

        let unknowns = Arc::new(Unknowns::new(inputs, others)?);
        let design = Design { projector: &unknowns.projector, fixed: &inputs.design };
        let mut blocks = Blocks::new(classes, design, by_replicate.then(|| sites.replicates()));
        let widths = blocks.blocks.iter().map(|block| (block.rows.len() as f64, block.columns.len() as f64));
        require_room(
            "the other terms",
            widths.clone().map(|(rows, width)| width * (rows + width / 2.0)).sum(),
        )?;
        let of_members: f64 =
            widths.map(|(rows, width)| 2e-7 + rows * (2e-8 + 1e-10 * width * (rows + width))).sum();
        blocks.fill_designs(design);

        let of_class =
            |class| blocks.typical_rows(class).iter().map(|&row| padded(sites.site(row))).collect();
        let points = Arc::new((0..blocks.classes.len()).map(of_class).collect::<Vec<_>>());
        let mut cost_of_blocks =
            1e-5 + of_members + blocks.classes.iter().map(|class| factor_cost(class.size)).sum::<f64>();
        let mut placed = Vec::new();
        let mut place = |component: usize, kind: Kind| -> Result<()> {
            let placement = components[component].placement(sites)?;
            let mixes_copies = !by_replicate && placement.has_several_copies();
            placed.push(Placed { component, kind, is_modified: mixes_copies || placement.weights.is_some() });
            Ok(())
        };
        for &component in &sources {
            if let Latent::Dense(prior) = &components[component].latent {
                require_length("each site", sites.dimension(), prior.dimension())?;
                let source = KernelSource { prior: prior.clone(), points: points.clone() };
                cost_of_blocks += source.cost();
                let kind = match components[component].process {
                    Some(process) => Kind::SpaceTime(SpaceTimeSource::new(prior.clone(), process, sites)?),
                    None => Kind::Kernel(source),
                };
                place(component, kind)?;
            }
        }
        for (field, prior) in fields.iter().filter_map(|field| Some((field, field.operator.clone()?))) {
            let probes = Probes::new(field.clone(), prior, &blocks, inputs.structure.solver.clone());
            // A gradient holds as many copies of B as of a dense matrix, but a forced route may use twice the room.
            require_room(
                "the solves with the mesh",
                0.5 * probes.matrix.rows() as f64 * probes.matrix.cols() as f64,
            )?;
            cost_of_blocks += probes.cost();
            place(field.component, Kind::Operator(Arc::new(probes)))?;
        }
        let layout = Arc::new(Layout::new(inputs, unknowns, &blocks.cliques, None)?);
        Ok(Self { blocks, sources: placed, layout, cost_of_blocks })
    }

    /// About how many seconds it takes to fill and factorise the blocks.
    pub(in crate::engine) fn cost_of_blocks(&self) -> f64 {
        self.cost_of_blocks
    }

    /// The fields on meshes that enter through their covariance.
    pub(in crate::engine) fn fields(&self) -> Vec<Arc<Loaded>> {
        let field = |source: &Placed| match &source.kind {
            Kind::Operator(probes) => Some(probes.loaded.clone()),
            Kind::Kernel(_) | Kind::SpaceTime(_) => None,
        };
        self.sources.iter().filter_map(field).collect()
    }

    pub(in crate::engine) fn has_dense_prior(&self) -> bool {
        self.sources.iter().any(|source| !matches!(source.kind, Kind::Operator(_)))
    }

    pub(super) fn has_only_dense_priors(&self) -> bool {
        self.sources.iter().all(|source| !matches!(source.kind, Kind::Operator(_)))
    }

    pub(in crate::engine) fn suits_batches(&self) -> bool {
        self.lone_field().is_some()
    }

    /// The probes of the only source, if that is a small plain field on a mesh.
    pub(super) fn lone_field(&self) -> Option<&Arc<Probes>> {
        match &self.sources[..] {
            [Placed { kind: Kind::Operator(probes), is_modified: false, .. }] => {
                Some(probes).filter(|probes| probes.matrix.rows() <= MAX_BATCH_PROBES)
            }
            _ => None,
        }
    }

    /// A square matrix of zeros for each class.
    pub(super) fn new_matrices(&self) -> Vec<Mat<f64>> {
        self.blocks.classes.iter().map(|class| Mat::zeros(class.size, class.size)).collect()
    }
}

/// The number of rows in each replicate, counting only once those that can share a factorisation.
pub(crate) fn distinct_replicate_sizes(sites: &Sites, observation: &dyn Observation) -> Vec<usize> {
    let classes =
        classify_rows(rows_by_replicate(sites), sites, &[], observation.gaussian_errors().is_some());
    classes.iter().map(|members| members[0].len()).collect()
}

/// The rows of each block of each class.
fn classes_of(inputs: &Inputs, sources: &[usize], by_replicate: bool) -> Result<Vec<Vec<Vec<usize>>>> {
    let sites = inputs.sites();
    let groups = if by_replicate { rows_by_replicate(sites) } else { vec![(0..sites.len()).collect()] };
    let placements =
        sources.iter().map(|&index| inputs.component(index).placement(sites)).collect::<Result<Vec<_>>>()?;
    Ok(classify_rows(groups, sites, &placements, inputs.gaussian_errors().is_some()))
}

/// The variances of pseudo-observations depend on the response, so they do not repeat between blocks.
fn classify_rows(
    groups: Vec<Vec<usize>>,
    sites: &Sites,
    placements: &[Placement],
    variances_repeat: bool,
) -> Vec<Vec<Vec<usize>>> {
    let signature = |row: usize| {
        let weights = placements.iter().map(|placement| placement.weight(row));
        let numbers = sites.site(row).iter().copied().chain(weights).map(f64::to_bits);
        numbers.chain(sites.row(row).signature()).collect()
    };
    classify(groups, variances_repeat.then_some(&signature))
}
