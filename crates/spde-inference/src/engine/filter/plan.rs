//! What the filter prepares once, for every θ.

use std::sync::Arc;

use sprs::CsMat;

use crate::Sites;
use crate::component::Latent;
use crate::engine::inputs::Inputs;
use crate::engine::layout::Layout;
use crate::engine::unknowns::{Design, Loaded, Unknowns, row_of};
use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::latent::time::{Process, Timeline};
use crate::latent::{DensePrior, Point};

/// The most memory for one factorisation. A fit holds one for each thread.
const MAX_BYTES: f64 = 4e9;

/// The sizes that set what a filter costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FilterSize {
    pub(crate) stations: usize,
    pub(crate) times: usize,
    /// The number of unknowns that do not change in time.
    border: usize,
    rows: usize,
}

impl FilterSize {
    /// For a model of these sites with this many static exact fields, and this many `others` among its unknowns.
    pub(crate) fn of(sites: &Sites, static_fields: usize, others: usize) -> Result<Self> {
        let (stations, times) =
            (sites.distinct_places().0.len(), Timeline::of(sites.required_times()?).len());
        Ok(Self { stations, times, border: static_fields * stations + others, rows: sites.len() })
    }

    /// About how many seconds one conditioning takes.
    pub(crate) fn cost(self) -> f64 {
        let (stations, border) = (self.stations as f64, self.border as f64);
        let flops = stations * (2.0 * stations * (stations + border) + border * border);
        let at_each_time = 2e-6 + 3e-9 * stations * (stations + border) + flops / 6e10;
        self.times as f64 * at_each_time + border.powi(3) / 2e10 + 3e-8 * self.rows as f64
    }

    pub(crate) fn require_room(self) -> Result<()> {
        let (stations, border) = (self.stations as f64, self.border as f64);
        let bytes =
            8.0 * ((self.times as f64 + 10.0) * stations * (stations + border) + 10.0 * border * border);
        if bytes <= MAX_BYTES {
            return Ok(());
        }
        Err(InferenceError::TooLarge(format!(
            "the exact covariance of {} places at {} times needs about {:.0} GB, and the limit is {:.0} GB; use the mesh \
             engine, or fewer distinct times",
            self.stations,
            self.times,
            (1e-9 * bytes).ceil(),
            1e-9 * MAX_BYTES
        )))
    }
}

/// An exact field, and its place among the model's components.
#[derive(Clone)]
pub(super) struct ExactField {
    pub(super) component: usize,
    pub(super) prior: Arc<dyn DensePrior>,
}

#[derive(Clone)]
pub(in crate::engine) struct FilterPlan {
    pub(super) stations: Vec<Point>,
    pub(super) station_of: Vec<usize>,
    pub(super) timeline: Timeline,
    /// The rows at each node. A time that is only predicted has none.
    pub(super) rows_at: Vec<Vec<usize>>,
    pub(super) changing: ExactField,
    pub(super) process: Process,
    pub(super) static_fields: Vec<ExactField>,
    /// The loading on the rows of each static field's stations, and then of the sparse unknowns.
    border: CsMat<f64>,
    /// Of the sparse unknowns and the fixed effects, which are all tied to each other.
    pub(in crate::engine) layout: Arc<Layout>,
}

impl FilterPlan {
    pub(in crate::engine) fn new(inputs: &Inputs, others: Vec<Arc<Loaded>>) -> Result<Self> {
        let (sites, mut changing, mut static_fields) = (inputs.sites(), Vec::new(), Vec::new());
        for (index, component) in inputs.structure.components.iter().enumerate() {
            let Latent::Dense(prior) = &component.latent else { continue };
            require_length("each site", sites.dimension(), prior.dimension())?;
            let has_copies = component.placement(sites)?.has_several_copies();
            require_setting(
                !has_copies,
                "a model that changes in time cannot have copies of an exact field",
            )?;
            let field = ExactField { component: index, prior: prior.clone() };
            match component.process {
                Some(process) => changing.push((field, process)),
                None => static_fields.push(field),
            }
        }
        require_setting(changing.len() == 1, "only one field can change in time")?;
        let (changing, process) = changing.swap_remove(0);

        let (unknowns, (stations, station_of)) =
            (Arc::new(Unknowns::new(inputs, others)?), sites.distinct_places());
        let placements = (static_fields.iter())
            .map(|field| inputs.component(field.component).placement(sites))
            .collect::<Result<Vec<_>>>()?;
        let first_sparse = static_fields.len() * stations.len();
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for (row, station) in station_of.iter().enumerate() {
            columns.extend((0..static_fields.len()).map(|field| field * stations.len() + station));
            values.extend(placements.iter().map(|placement| placement.weight(row)));
            let (own, loadings) = row_of(&unknowns.projector, row);
            columns.extend(own.iter().map(|unknown| first_sparse + unknown));
            values.extend(loadings);
            starts.push(columns.len());
        }
        let count = unknowns.count;
        let border = CsMat::new((sites.len(), first_sparse + count), starts, columns, values);
        let clique = CsMat::new((1, count), vec![0, count], (0..count).collect(), vec![1.0; count]);
        let layout = Arc::new(Layout::new(inputs, unknowns, &clique, None)?);
        let timeline = Timeline::of(sites.required_times()?);
        let rows_at = timeline.members(sites.required_times()?);
        Ok(Self { stations, station_of, timeline, rows_at, changing, process, static_fields, border, layout })
    }

    /// The same with nodes at the times of these new `sites` too, unless it needs none.
    pub(in crate::engine) fn widened(&self, inputs: &Inputs, sites: &Sites) -> Result<Option<Self>> {
        let Some(timeline) = self.timeline.widened(sites.required_times()?) else { return Ok(None) };
        let wider =
            Self { rows_at: timeline.members(inputs.sites().required_times()?), timeline, ..self.clone() };
        wider.size().require_room().map(|()| Some(wider))
    }

    pub(in crate::engine) fn size(&self) -> FilterSize {
        FilterSize {
            stations: self.stations.len(),
            times: self.timeline.len(),
            border: self.static_count() + self.layout.pattern.size(),
            rows: self.station_of.len(),
        }
    }

    /// The number of unknowns of the static fields, which come first in the border.
    pub(super) fn static_count(&self) -> usize {
        self.static_fields.len() * self.stations.len()
    }

    pub(super) fn border_size(&self) -> usize {
        self.size().border
    }

    /// The way to the rows from the border, with the static fields as their values at the stations.
    pub(super) fn border<'a>(&'a self, inputs: &'a Inputs) -> Design<'a> {
        Design { projector: &self.border, fixed: &inputs.design }
    }
}
