//! The choice of a route, from the sizes.

use std::sync::Arc;

use sprs::CsMat;

use super::dense::{DensePlan, DenseRoute, dense_cost, least_cost, require_dense_fits};
use super::filter::{FilterPlan, FilterRoute, FilterSize};
use super::inputs::{Inputs, Route};
use super::joint::Purpose;
use super::layout::Layout;
use super::precision::PrecisionRoute;
use super::route::Conditioner;
use super::unknowns::{Loaded, Unknowns};
use crate::component::Copies;
use crate::error::{Result, require_setting};

/// The posterior precision of one copy of a field costs about this many factors of its operator.
const FACTORS_PER_COPY: f64 = 4.0;

#[derive(Clone)]
pub(super) enum Plan {
    Precision(Arc<Layout>),
    Dense(Arc<DensePlan>),
    Filter(Arc<FilterPlan>),
}

impl Plan {
    pub(super) fn choose(inputs: &Inputs) -> Result<Self> {
        let mut loaded = Vec::new();
        for index in 0..inputs.structure.components.len() {
            loaded.extend(Loaded::new(inputs, index)?.map(Arc::new));
        }
        if inputs.structure.changes_in_time() {
            return Self::over_time(inputs, loaded);
        }
        let (fields, others): (Vec<_>, Vec<_>) =
            loaded.iter().cloned().partition(|member| splits_by_replicate(inputs, member));
        let possible = fields.iter().all(|field| has_covariance(inputs, field));
        match inputs.structure.route {
            Route::Covariance => {
                require_setting(possible, "the covariance route needs symmetric operators of order 2")?;
                return Ok(Self::Dense(Arc::new(DensePlan::new(inputs, fields, others)?)));
            }
            Route::Auto if possible && !fields.is_empty() => {
                let of_field =
                    |field: &Arc<Loaded>| field.prior.cost() * (1.0 + FACTORS_PER_COPY * field.copies as f64);
                let by_precision: f64 = fields.iter().map(of_field).sum();
                // A dense plan that is refused, as too large, only leaves the other route.
                if least_cost(inputs.sites()) < by_precision
                    && let Ok(plan) = DensePlan::new(inputs, fields, others)
                    && plan.cost_of_blocks() < by_precision
                {
                    return Ok(Self::Dense(Arc::new(plan)));
                }
            }
            Route::Auto | Route::Precision => {}
        }
        if loaded.len() < inputs.structure.components.len() {
            return Ok(Self::Dense(Arc::new(DensePlan::new(inputs, Vec::new(), loaded)?)));
        }
        Self::by_precision(inputs, Arc::new(Unknowns::new(inputs, loaded)?), None)
    }

    /// The fields of such a model are all on meshes, or all exact.
    fn over_time(inputs: &Inputs, loaded: Vec<Arc<Loaded>>) -> Result<Self> {
        let (route, rows) = (inputs.structure.route, inputs.sites().len());
        let exact_fields = inputs.structure.components.len() - loaded.len();
        if loaded.iter().any(|member| member.timeline.is_some()) {
            require_setting(
                exact_fields == 0,
                "a field on a mesh that changes in time needs a mesh for every field",
            )?;
            require_setting(
                route != Route::Covariance,
                "a field on a mesh that changes in time needs some noise; fix sigma_noise at a small number",
            )?;
            return Self::by_precision(inputs, Arc::new(Unknowns::new(inputs, loaded)?), None);
        }
        let others = inputs.design.len() + loaded.iter().map(|member| member.unknown_count()).sum::<usize>();
        let filter = FilterSize::of(inputs.sites(), exact_fields - 1, others)?;
        let by_filter = match route {
            Route::Auto if require_dense_fits([rows].into_iter()).is_ok() => {
                filter.require_room().is_ok() && filter.cost() < dense_cost(rows, exact_fields)
            }
            Route::Auto | Route::Precision => true,
            Route::Covariance => false,
        };
        Ok(if by_filter {
            filter.require_room()?;
            Self::Filter(Arc::new(FilterPlan::new(inputs, loaded)?))
        } else {
            Self::Dense(Arc::new(DensePlan::new(inputs, Vec::new(), loaded)?))
        })
    }

    /// The precision route, whose selected inverse also serves the rows of `wanted`.
    pub(super) fn by_precision(
        inputs: &Inputs,
        unknowns: Arc<Unknowns>,
        wanted: Option<&CsMat<f64>>,
    ) -> Result<Self> {
        Ok(Self::Precision(Arc::new(Layout::new(inputs, unknowns.clone(), &unknowns.projector, wanted)?)))
    }

    pub(super) fn cost(&self) -> f64 {
        match self {
            Self::Precision(layout) => layout.cost(),
            Self::Dense(plan) => plan.cost_of_blocks() + plan.layout.cost(),
            Self::Filter(plan) => plan.size().cost(),
        }
    }

    pub(super) fn new_route(&self, inputs: &Arc<Inputs>, purpose: Purpose) -> Box<dyn Conditioner> {
        match self {
            Self::Precision(layout) => Box::new(PrecisionRoute::new(layout.clone(), inputs.clone(), purpose)),
            Self::Dense(plan) => Box::new(DenseRoute::new(plan.clone(), inputs.clone(), purpose)),
            Self::Filter(plan) => Box::new(FilterRoute::new(plan.clone(), inputs.clone(), purpose)),
        }
    }
}

/// Whether this is a field that leaves the replicates independent.
fn splits_by_replicate(inputs: &Inputs, member: &Loaded) -> bool {
    member.operator.is_some()
        && match inputs.component(member.component).copies {
            Copies::ByReplicate => true,
            Copies::One => inputs.structure.replicates == 1,
            Copies::ByLabels(_) => false,
        }
}

/// Whether a field's covariance follows from one factor of its operator.
fn has_covariance(inputs: &Inputs, member: &Loaded) -> bool {
    inputs.component(member.component).constraints.is_empty()
        && member
            .operator
            .as_ref()
            .is_some_and(|prior| prior.field.order() == 2 && prior.field.scheme().is_symmetric())
}
