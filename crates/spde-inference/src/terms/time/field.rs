//! The space-time field as a term of the model.

use std::sync::Arc;

use pc_priors::{CorrelationPc, RangePc, Tail};
use spde_assembly::Matern;

use super::{autocorrelation, gaps};
use crate::error::{InferenceError, Result, require_setting};
use crate::latent::time::{Process, Timeline};
use crate::parameters::signed_power;
use crate::terms::spatial::smoothness;
use crate::{
    Component, FieldSpecification, Fit, ModelTerm, ParameterId, Parameters, Side, Sites, Specification,
    Transform, Unit, Warning,
};

/// Times closer than this share of the typical gap are one time to rounding, and their precision is not finite.
const LEAST_GAP: f64 = 1e-9;
/// The default statements about the correlation one lag apart, where it may be negative and where it may not. A flat
/// prior on the distance from the base gives 0.5 and 0.71.
const SIGNED_TAIL: Tail = Tail::new(0.5, 0.7);
const POSITIVE_TAIL: Tail = Tail::new(0.5, 0.8);
const FIRST_CORRELATION: f64 = 0.6;

/// How a field changes in time. It prints as `ar1`, `iid` or `rw`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Temporal {
    /// A stationary autoregression, whose correlation is `rho` to the power of the gap.
    #[default]
    Autoregressive,
    /// A new field at each time.
    Independent,
    /// Steps with a variance of `sigma_time`² for each unit of time.
    RandomWalk,
}

impl Temporal {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Autoregressive, Self::Independent, Self::RandomWalk];
}

impl std::fmt::Display for Temporal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Autoregressive => "ar1",
            Self::Independent => "iid",
            Self::RandomWalk => "rw",
        })
    }
}

impl std::str::FromStr for Temporal {
    type Err = InferenceError;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|kind| kind.to_string() == name);
        found.copied().ok_or_else(|| {
            InferenceError::Setting(format!("`{name}` is no process in time; give ar1, iid or rw"))
        })
    }
}

/// A field whose covariance is a Matérn one in space times that of a process in time.
///
/// It has the first field's mesh, shape and range, and a standard deviation of its own, `sigma_time`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TimeField {
    /// How it changes.
    pub temporal: Temporal,
    /// Whether the first field is in the model beside it. If not, that only lends its mesh, shape and range.
    pub has_static_field: bool,
    /// Whether it has a range of its own, `range_time`.
    pub has_own_range: bool,
    /// The first fitted time. A random walk has the variance of one typical gap there.
    pub origin: f64,
    /// The median gap between the fitted times. `rho_gap` is the correlation that far apart.
    pub typical_gap: f64,
    /// A step of which every gap is a multiple, if the typical gap is at most four. The correlation one step apart may
    /// then be negative, and `rho` has its sign.
    pub step: Option<f64>,
}

impl TimeField {
    /// The most distinct times that a model may have.
    pub const MAX_TIMES: usize = 100_000;
    pub(crate) const SIGMA: &str = "sigma_time";
    pub(crate) const RANGE: &str = "range_time";

    /// The field for the `sites` to be fitted, beside a static one that has the same range.
    ///
    /// # Errors
    /// If they have no times, only one, too many, or two that differ only by rounding.
    pub fn new(sites: &Sites, temporal: Temporal) -> Result<Self> {
        let timeline = Timeline::of(sites.required_times()?);
        if timeline.len() < 2 {
            return Err(InferenceError::Data(
                "all the rows are at one time, so nothing shows how the field changes; fit without time"
                    .into(),
            ));
        }
        if timeline.len() > Self::MAX_TIMES {
            return Err(InferenceError::TooLarge(format!(
                "there are {} distinct times, and the limit is {}; round them to a longer step",
                timeline.len(),
                Self::MAX_TIMES
            )));
        }
        let (times, typical_gap) = (timeline.times(), gaps::typical_gap(&timeline));
        require_setting(
            (times[times.len() - 1] - times[0]).is_finite(),
            "the times are too large to work with; rescale them",
        )?;
        if let Some(ends) = times.windows(2).find(|ends| ends[1] - ends[0] < LEAST_GAP * typical_gap) {
            return Err(InferenceError::Data(format!(
                "the times {} and {} differ only by rounding; round them to a step",
                ends[0], ends[1]
            )));
        }
        let step = gaps::whole_step(&timeline);
        Ok(Self {
            temporal,
            has_static_field: true,
            has_own_range: false,
            origin: times[0],
            typical_gap,
            step,
        })
    }

    /// The gap at which θ holds the correlation, and the least that it can be there.
    fn lag_and_least(self) -> (f64, f64) {
        self.step.map_or((self.typical_gap, 0.0), |step| (step, -1.0))
    }

    fn process(self) -> Process {
        let (origin, (lag, least)) = (self.origin, self.lag_and_least());
        match self.temporal {
            Temporal::Autoregressive => Process::Autoregressive { origin, lag, least },
            Temporal::Independent => Process::Independent,
            Temporal::RandomWalk => Process::RandomWalk { origin, first_variance: self.typical_gap },
        }
    }

    /// The `sigma_time` at which the field, or its step over a typical gap, has a standard deviation of 1.
    pub(crate) fn unit_sigma(self) -> f64 {
        if self.temporal == Temporal::RandomWalk { self.typical_gap.sqrt().recip() } else { 1.0 }
    }

    fn declare_correlation(self, parameters: &mut Parameters) -> Result<ParameterId> {
        let (lag, least) = self.lag_and_least();
        let start = Transform::Logit(least, 1.0).to_theta(FIRST_CORRELATION);
        let id = parameters.add_hidden_at("rho", Transform::Correlation { lag, least }, start)?;
        parameters.show(id, Unit::Other);
        let process = self.process();
        let over_gap = move |theta: &[f64]| {
            process.at(&[theta[id.index()]]).covariance(self.origin, self.origin + self.typical_gap)
        };
        parameters.derive("rho_gap", Unit::Other, &[id], over_gap);

        // Over an even number of steps, the correlation does not show the sign of one.
        let is_one_lag = self.typical_gap < 1.5 * lag;
        if let Some(value) = parameters.wanted("rho_gap") {
            require_setting(
                is_one_lag,
                "the typical gap is several steps, so rho_gap cannot be fixed; fix rho",
            )?;
            require_setting(
                parameters.wanted("rho").is_none(),
                "rho_gap follows from rho; fix only one of them",
            )?;
            require_setting(
                value > least && value < 1.0,
                format!("rho_gap cannot be fixed at {value}; give a number strictly between {least} and 1"),
            )?;
            parameters.hold_at(id, Transform::Logit(least, 1.0).to_theta(value));
        }
        let default = if self.step.is_some() { SIGNED_TAIL } else { POSITIVE_TAIL };
        let is_per_unit = lag == 1.0 && !parameters.has_tail("rho_gap") || parameters.has_tail("rho");
        let at_lag = if is_one_lag && !is_per_unit {
            parameters.tail("rho_gap", default)
        } else {
            let tail =
                parameters.tail("rho", Tail::new(default.limit().powf(1.0 / lag), default.probability()));
            Tail::new(signed_power(tail.limit(), lag), tail.probability())
        };
        parameters.set_prior(&[id], Arc::new(CorrelationPc::new(at_lag, least)?)).map(|()| id)
    }
}

/// The field, with what it needs of the rest of the model.
#[derive(Debug)]
struct TimeTerm {
    field: TimeField,
    matern: Matern,
    first: FieldSpecification,
    extent: f64,
}

impl Specification {
    pub(crate) fn time_term(&self) -> Option<Arc<dyn ModelTerm>> {
        let (field, first) = (self.time?, self.fields.first()?.clone());
        Some(Arc::new(TimeTerm { field, matern: self.matern, first, extent: self.extent }))
    }

    pub(crate) fn has_static_field(&self) -> bool {
        self.time.is_none_or(|time| time.has_static_field)
    }

    /// The name of the larger of the first field's σ and that of the field in time, by which the range shows.
    pub(crate) fn leading_sigma(&self, value: impl Fn(&str) -> Option<f64>) -> &'static str {
        let in_time = self
            .time
            .filter(|time| !time.has_own_range)
            .and_then(|time| Some(value(TimeField::SIGMA)? / time.unit_sigma()));
        if in_time > value("sigma") { TimeField::SIGMA } else { "sigma" }
    }
}

impl TimeTerm {
    fn declare_range(&self, parameters: &mut Parameters) -> Result<ParameterId> {
        let log_kappa = Transform::LogReciprocal(self.matern.kappa(1.0));
        let range = parameters.add_hidden(TimeField::RANGE, log_kappa, self.extent / 4.0)?;
        parameters.show(range, Unit::Length);
        let tail =
            parameters.state(TimeField::RANGE, parameters.tail_of("range", self.first.range), Side::Below);
        let prior = RangePc::new(tail, self.matern.smoothness(), self.matern.dimension())?;
        parameters.set_prior(&[range], Arc::new(prior)).map(|()| range)
    }
}

impl ModelTerm for TimeTerm {
    fn name(&self) -> String {
        "field_time".into()
    }

    fn declare(&self, parameters: &mut Parameters) -> Result<Vec<ParameterId>> {
        let mut own: Vec<ParameterId> =
            ["range", "v1", "v2"].iter().filter_map(|name| parameters.id(name)).collect();
        if self.field.has_own_range {
            own[0] = self.declare_range(parameters)?;
        }
        let (unit, tail) = (self.field.unit_sigma(), self.first.sigma);
        let tail = Tail::new(unit * tail.limit(), tail.probability());
        own.push(parameters.add_sd_with(TimeField::SIGMA, tail, 0.5 * unit * parameters.scale())?);
        own.extend(parameters.id(smoothness::PARAMETER));
        if self.field.temporal == Temporal::Autoregressive {
            own.push(self.field.declare_correlation(parameters)?);
        }
        Ok(own)
    }

    fn components(&self, own: &[ParameterId], model: &Specification) -> Result<Vec<Component>> {
        let (in_space, in_time) = own.split_at(model.stationary_parameter_count());
        let terms = model.stationary_field(&self.first.support, in_space)?;
        Ok(terms.into_iter().map(|term| term.over_time(self.field.process(), in_time)).collect())
    }

    fn check(&self, fit: &Fit) -> Vec<Warning> {
        Vec::from_iter(autocorrelation::check(fit))
    }
}
