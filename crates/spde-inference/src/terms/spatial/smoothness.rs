//! The smoothness that all the fields share, and the components that give a field of it.

use std::sync::Arc;

use pc_priors::{Normal, Tail};
use spde_assembly::{
    FieldModel, FreeMaternCovariance, Matern, MaternCovariance, RationalMatern, Scheme, StationaryField,
};
use spde_scoring::normal_quantile;

use super::{Found, Support};
use crate::component::Latent;
use crate::error::{Result, require_setting};
use crate::latent::{Detail, ExactMatern};
use crate::parameters::Values;
use crate::{Component, ParameterId, Parameters, Specification, Transform};

pub(crate) const PARAMETER: &str = "smoothness";
/// The prior is log-normal with this tail, and a median of 1. A user's statement moves it, and keeps its spread.
const DEFAULT_TAIL: Tail = Tail::new(3.0, 0.05);
/// Of an operator on a mesh.
const MAX_ORDER: f64 = 4.0;

pub(super) fn declare(parameters: &mut Parameters) -> Result<ParameterId> {
    let in_sds = |tail: Tail| -normal_quantile(tail.probability());
    let (sd, tail) =
        (DEFAULT_TAIL.limit().ln() / in_sds(DEFAULT_TAIL), parameters.tail(PARAMETER, DEFAULT_TAIL));
    let mean = tail.limit().ln() - sd * in_sds(tail);
    require_setting(
        mean.is_finite(),
        "the prior of the smoothness needs a limit above zero, and a probability between 0 and 1",
    )?;
    Matern::new(parameters.wanted(PARAMETER).unwrap_or(mean.exp()), 1)?;
    let id = parameters.add(PARAMETER, Transform::Log, mean.exp())?;
    parameters.describe_prior(PARAMETER, "log-normal");
    parameters.set_prior(&[id], Arc::new(Normal::new(mean, sd)?)).map(|()| id)
}

/// The least smoothness of a whole order that is at least `wanted`, or else the greatest.
fn whole_above(wanted: f64, dimension: usize) -> f64 {
    let half = dimension as f64 / 2.0;
    (wanted + half).ceil().min(MAX_ORDER) - half
}

/// Lets the mesh give a free smoothness well above that of the `pilot`. Each further order costs several times as much.
pub(super) fn start_ceiling(specification: &mut Specification, pilot: &Values) {
    const ROOM: f64 = 1.3;
    let wanted = ROOM * specification.matern_at(pilot).smoothness();
    specification
        .free_smoothness
        .iter_mut()
        .for_each(|ceiling| *ceiling = whole_above(wanted, specification.matern.dimension()));
}

/// Raises the ceiling of `next` if the interval for the smoothness reaches past it, and returns whether it did.
pub(super) fn raise_ceiling(next: &mut Specification, found: &Found) -> bool {
    let Some(ceiling) = next.free_smoothness else { return false };
    let upper_end = next.matern_at(&found.values()).smoothness() * (2.0 * found.sd(PARAMETER)).exp();
    let wanted = whole_above(upper_end, next.matern.dimension());
    next.free_smoothness = Some(ceiling.max(wanted));
    wanted > ceiling
}

impl Specification {
    /// The family of the fields at these values.
    pub(crate) fn matern_at(&self, values: &Values) -> Matern {
        let free = values
            .get(PARAMETER)
            .and_then(|smoothness| Matern::new(smoothness, self.matern.dimension()).ok());
        free.unwrap_or(self.matern)
    }

    pub(crate) fn exact_covariance(&self) -> ExactMatern {
        match self.free_smoothness {
            None => ExactMatern::Fixed(MaternCovariance::new(self.matern)),
            Some(_) => ExactMatern::Free(FreeMaternCovariance::new(self.matern)),
        }
    }

    /// The sum that stands for a field on a mesh.
    pub(crate) fn rational(&self) -> Result<RationalMatern> {
        Ok(match self.free_smoothness {
            None => RationalMatern::new(self.matern)?,
            Some(ceiling) => RationalMatern::with_free_smoothness(self.matern, ceiling)?,
        })
    }

    /// The length of a stationary field's θ.
    pub(crate) fn stationary_parameter_count(&self) -> usize {
        self.matern.parameter_count() + usize::from(self.free_smoothness.is_some())
    }

    /// A stationary field, whose `parameters` are log κ, v in the plane, log σ, and log ν if that is free.
    pub(crate) fn stationary_field(
        &self,
        support: &Support,
        parameters: &[ParameterId],
    ) -> Result<Vec<Component>> {
        match support.scheme()? {
            None => Ok(vec![Component::of(Latent::Dense(Arc::new(self.exact_covariance())), parameters)]),
            Some(scheme) => self.stationary_on(scheme, parameters),
        }
    }

    pub(super) fn stationary_on(
        &self,
        scheme: Arc<dyn Scheme>,
        parameters: &[ParameterId],
    ) -> Result<Vec<Component>> {
        let base = StationaryField::new(scheme, self.rational()?.base().smoothness())?;
        self.terms_of(Arc::new(base), parameters)
    }

    /// The terms of the sum, given a field of its base family.
    pub(super) fn terms_of(
        &self,
        base: Arc<dyn FieldModel>,
        parameters: &[ParameterId],
    ) -> Result<Vec<Component>> {
        Ok(self.rational()?.terms(base)?.into_iter().map(|term| Component::field(term, parameters)).collect())
    }

    /// What a stationary field does between the nodes of `scheme`.
    pub(super) fn detail_below(&self, scheme: Arc<dyn Scheme>, parameters: &[ParameterId]) -> Component {
        Component::of(
            Latent::Detail(Arc::new(Detail { covariance: self.exact_covariance(), scheme })),
            parameters,
        )
    }
}
