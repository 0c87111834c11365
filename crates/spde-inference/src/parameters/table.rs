//! The table itself, which terms and observation models fill in.

use std::sync::Arc;

use pc_priors::{Prior, SdPc, Tail};

use super::choices::{Choices, chosen, covers};
use super::transform::Transform;
use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::{Model, Posterior};

/// A prior, with the parameters that it covers.
type JointPrior = (Vec<ParameterId>, Arc<dyn Prior>);

/// By default a standard deviation has one chance in twenty of being over this many times its typical size.
const SURPRISING_SD: f64 = 3.0;

/// A parameter's place in a [table](Parameters), and so in θ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParameterId(pub(crate) usize);

impl ParameterId {
    /// Its index in θ.
    pub fn index(self) -> usize {
        self.0
    }
}

/// What kind of number a quantity is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// A distance, in the unit of the coordinates.
    Length,
    /// A direction in degrees, of which 180 is a full turn.
    Angle,
    /// Anything else.
    Other,
}

/// Which values a [`Statement`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Those below its limit.
    Below,
    /// Those above it.
    Above,
}

/// The statement that sets the prior of one quantity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statement {
    /// The quantity.
    pub name: String,
    /// Its limit, and the probability of passing that.
    pub tail: Tail,
    /// The way in which the limit is passed.
    pub side: Side,
    /// The kind of prior in words, unless it is a plain PC prior.
    pub form: Option<&'static str>,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) transform: Transform,
    /// On the scale of θ, as is the held value.
    pub(super) start: f64,
    held: Option<f64>,
    may_be_zero: bool,
    is_sd: bool,
}

/// A parameter, or a function of some, that a summary shows.
#[derive(Clone)]
pub(super) struct Quantity {
    pub(super) name: String,
    pub(super) unit: Unit,
    pub(super) inputs: Vec<ParameterId>,
    formula: Formula,
}

/// A function of the whole of θ.
type Formula = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// Every parameter of a model, in the order of θ.
///
/// Each [term](crate::ModelTerm) and the [observation model](crate::Observation) add their own, with default priors.
/// The user's [choices](Choices) then replace those by name, so any parameter can be held or given another prior.
#[derive(Clone)]
pub struct Parameters {
    scale: f64,
    choices: Choices,
    pub(super) entries: Vec<Entry>,
    pub(super) quantities: Vec<Quantity>,
    priors: Vec<JointPrior>,
    statements: Vec<Statement>,
}

impl Parameters {
    /// An empty table, for a linear predictor that varies by about `scale`.
    pub fn new(scale: f64) -> Self {
        Self::with_choices(scale, Choices::default())
    }

    pub(crate) fn with_choices(scale: f64, choices: Choices) -> Self {
        Self {
            scale,
            choices,
            entries: Vec::new(),
            quantities: Vec::new(),
            priors: Vec::new(),
            statements: Vec::new(),
        }
    }

    /// The standard deviation of η that the fixed effects leave. Default priors should be relative to it.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The length of θ.
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// The parameter of this name. A term uses it to share one that an earlier term added.
    pub fn id(&self, name: &str) -> Option<ParameterId> {
        self.entries.iter().position(|entry| entry.name == name).map(ParameterId)
    }

    /// The value at θ of a parameter, or of a quantity that follows from some, such as `ratio`.
    pub fn value(&self, name: &str, theta: &[f64]) -> Option<f64> {
        let quantity = self.quantities.iter().find(|quantity| quantity.name == name)?;
        (theta.len() == self.count()).then(|| self.value_of(quantity, theta))
    }

    /// The statements that set the priors, apart from those that a prior of the caller's own replaced.
    pub fn statements(&self) -> &[Statement] {
        &self.statements
    }

    /// Adds a parameter, whose search starts at the value `start`. Its prior is flat until one is
    /// [set](Self::set_prior).
    ///
    /// # Errors
    /// If the name is taken, or the start is out of the transform's bounds.
    pub fn add(&mut self, name: &str, transform: Transform, start: f64) -> Result<ParameterId> {
        let id = self.add_hidden(name, transform, start)?;
        self.show(id, Unit::Other);
        Ok(id)
    }

    /// Adds a standard deviation, as its logarithm, under the PC prior with P(sd > 3 × `typical`) = 0.05.
    ///
    /// # Errors
    /// If the name is taken, or the prior is impossible.
    pub fn add_sd(&mut self, name: &str, typical: f64) -> Result<ParameterId> {
        self.add_sd_with(name, Self::default_sd_tail(typical), typical / 2.0)
    }

    /// The user's statement about the upper tail of `name`, or else `default`. A prior that is built from it can be
    /// changed by name, and shows in the summary.
    pub fn tail(&mut self, name: &str, default: Tail) -> Tail {
        self.state(name, default, Side::Above)
    }

    /// Sets the default prior of these parameters. It is a density over their entries in θ.
    ///
    /// # Errors
    /// If their number is not the prior's dimension.
    pub fn set_prior(&mut self, ids: &[ParameterId], prior: Arc<dyn Prior>) -> Result<()> {
        require_length("the list of a prior's parameters", ids.len(), prior.dimension())?;
        self.priors.push((ids.to_vec(), prior));
        Ok(())
    }

    /// The posterior of a `model` whose components and observations take these parameters.
    ///
    /// # Errors
    /// If the model's θ has another length, a held value is out of bounds, or two priors overlap.
    pub fn posterior(&self, model: Model) -> Result<Posterior> {
        require_length("the model's θ", model.parameter_count(), self.count())?;
        let mut posterior = Posterior::new(model);
        for (ids, prior) in self.final_priors()? {
            posterior = posterior.with_prior(ids.iter().map(|id| id.0), prior)?;
        }
        for id in self.ids() {
            if let Some(theta) = self.held_theta(id)? {
                posterior = posterior.with_held(id.0, theta)?;
            }
        }
        Ok(posterior)
    }

    pub(crate) fn default_sd_tail(typical: f64) -> Tail {
        Tail::new(SURPRISING_SD * typical, 0.05)
    }

    /// Adds a parameter that no summary shows.
    pub(crate) fn add_hidden(&mut self, name: &str, transform: Transform, start: f64) -> Result<ParameterId> {
        let theta = transform.to_theta(start);
        require_setting(
            theta.is_finite(),
            format!("`{name}` starts at {start}, but must be {}", transform.domain()),
        )?;
        self.add_hidden_at(name, transform, theta)
    }

    /// The same, with its start on the scale of θ.
    pub(crate) fn add_hidden_at(
        &mut self,
        name: &str,
        transform: Transform,
        theta: f64,
    ) -> Result<ParameterId> {
        require_setting(
            self.id(name).is_none(),
            format!("the model has `{name}` twice; give each term once"),
        )?;
        let entry = Entry {
            name: name.into(),
            transform,
            start: theta,
            held: None,
            may_be_zero: false,
            is_sd: false,
        };
        self.entries.push(entry);
        Ok(ParameterId(self.entries.len() - 1))
    }

    pub(crate) fn add_sd_with(&mut self, name: &str, default: Tail, start: f64) -> Result<ParameterId> {
        let prior = SdPc::new(self.tail(name, default))?;
        let id = self.add(name, Transform::Log, start)?;
        self.entries[id.0].is_sd = true;
        self.set_prior(&[id], Arc::new(prior)).map(|()| id)
    }

    pub(crate) fn show(&mut self, id: ParameterId, unit: Unit) {
        let Entry { name, transform, .. } = self.entries[id.0].clone();
        self.derive(&name, unit, &[id], move |theta| transform.to_value(theta[id.0]));
    }

    /// Shows a function of the whole of θ, which depends on these `inputs`.
    pub(crate) fn derive(
        &mut self,
        name: &str,
        unit: Unit,
        inputs: &[ParameterId],
        formula: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) {
        self.quantities.push(Quantity {
            name: name.into(),
            unit,
            inputs: inputs.to_vec(),
            formula: Arc::new(formula),
        });
    }

    pub(crate) fn state(&mut self, name: &str, default: Tail, side: Side) -> Tail {
        let tail = self.tail_of(name, default);
        if !self.choices.has_prior(name) {
            self.statements.push(Statement { name: name.into(), tail, side, form: None });
        }
        tail
    }

    /// The user's statement about `name`, or else `default`, without setting a prior by it.
    pub(crate) fn tail_of(&self, name: &str, default: Tail) -> Tail {
        chosen(&self.choices.tails, name).unwrap_or(default)
    }

    pub(crate) fn has_tail(&self, name: &str) -> bool {
        chosen(&self.choices.tails, name).is_some()
    }

    /// Says what kind of prior the statement about `name` sets.
    pub(crate) fn describe_prior(&mut self, name: &str, form: &'static str) {
        self.statements
            .iter_mut()
            .filter(|known| known.name == name)
            .for_each(|known| known.form = Some(form));
    }

    /// Lets a standard deviation be held at zero.
    pub(crate) fn allow_zero(&mut self, id: ParameterId) {
        self.entries[id.0].may_be_zero = true;
    }

    /// Holds a parameter as the model, or the user's choice of some other quantity, requires.
    pub(crate) fn hold(&mut self, id: ParameterId, value: f64) {
        self.hold_at(id, self.entries[id.0].transform.to_theta(value));
    }

    /// The same on the scale of θ.
    pub(crate) fn hold_at(&mut self, id: ParameterId, theta: f64) {
        self.entries[id.0].held = Some(theta);
    }

    /// The value at which the user wants `name` held.
    pub(crate) fn wanted(&self, name: &str) -> Option<f64> {
        chosen(&self.choices.held, name)
    }

    pub(crate) fn has_own_prior(&self, name: &str) -> bool {
        self.choices.has_prior(name)
    }

    pub(crate) fn name(&self, id: ParameterId) -> &str {
        &self.entries[id.0].name
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = ParameterId> + use<> {
        (0..self.count()).map(ParameterId)
    }

    /// The parameter of this name, or all of its kind.
    pub(crate) fn ids_of(&self, name: &str) -> Vec<ParameterId> {
        self.ids().filter(|&id| covers(name, self.name(id))).collect()
    }

    /// The statements about standard deviations, whose priors are exponential.
    pub(crate) fn sd_statements(&self) -> impl Iterator<Item = &Statement> {
        self.statements
            .iter()
            .filter(|statement| self.id(&statement.name).is_some_and(|id| self.entries[id.0].is_sd))
    }

    pub(crate) fn is_held(&self, id: ParameterId) -> bool {
        self.entries[id.0].held.is_some() || self.wanted(self.name(id)).is_some()
    }

    /// A held value is given back as it was given, without the rounding of the way to θ and back.
    pub(super) fn value_of(&self, quantity: &Quantity, theta: &[f64]) -> f64 {
        self.wanted(&quantity.name)
            .filter(|_| quantity.unit != Unit::Angle)
            .unwrap_or_else(|| (quantity.formula)(theta))
    }

    fn held_theta(&self, id: ParameterId) -> Result<Option<f64>> {
        let Entry { name, transform, held, may_be_zero, .. } = &self.entries[id.0];
        let Some(value) = self.wanted(name) else { return Ok(*held) };
        let theta = transform.to_theta(value);
        require_setting(
            theta.is_finite() || (*may_be_zero && value == 0.0),
            format!("{name} cannot be fixed at {value}; give {}", transform.domain()),
        )?;
        Ok(Some(theta))
    }

    /// The defaults, with the caller's own priors in place of those that they cover.
    fn final_priors(&self) -> Result<Vec<JointPrior>> {
        let mut priors = Vec::new();
        for (names, prior) in &self.choices.priors {
            match &names[..] {
                [kind] => priors.extend(self.ids_of(kind).into_iter().map(|id| (vec![id], prior.clone()))),
                // An early stage of a fit may lack some of the parameters.
                _ => priors.extend(
                    names
                        .iter()
                        .map(|name| self.id(name))
                        .collect::<Option<_>>()
                        .map(|ids| (ids, prior.clone())),
                ),
            }
        }
        let replaced: Vec<ParameterId> = priors.iter().flat_map(|(ids, _)| ids).copied().collect();
        for (ids, prior) in &self.priors {
            match ids.iter().filter(|id| replaced.contains(id)).count() {
                0 => priors.push((ids.clone(), prior.clone())),
                count => require_setting(
                    count == ids.len(),
                    format!(
                        "{} share one prior; give one for them all",
                        listed(ids.iter().map(|&id| self.name(id)))
                    ),
                )?,
            }
        }
        Ok(priors)
    }

    /// Refuses a held value that names no parameter, or is out of its bounds.
    pub(crate) fn require_known_holds(&self) -> Result<()> {
        let names = || self.quantities.iter().map(|quantity| quantity.name.as_str());
        if let Some((given, _)) =
            self.choices.held.iter().find(|(given, _)| !names().any(|name| covers(given, name)))
        {
            let parameters = listed(names().filter(|name| self.id(name).is_some()));
            return Err(InferenceError::Setting(format!(
                "{given} cannot be fixed in this model, whose parameters are {parameters}"
            )));
        }
        self.ids().try_for_each(|id| self.held_theta(id).map(drop))
    }

    /// Refuses a prior that names no parameter.
    pub(crate) fn require_known_priors(&self) -> Result<()> {
        let stated = || self.statements.iter().map(|statement| statement.name.as_str());
        for (given, _) in &self.choices.tails {
            require_setting(
                stated().any(|name| covers(given, name)),
                format!("{given} has no prior to state in this model; choose from {}", listed(stated())),
            )?;
        }
        for (names, prior) in &self.choices.priors {
            require_length("the list of a prior's parameters", names.len(), prior.dimension())?;
            for name in names {
                let known =
                    if names.len() == 1 { !self.ids_of(name).is_empty() } else { self.id(name).is_some() };
                let shown = self.quantities.iter().map(|quantity| quantity.name.as_str());
                let parameters = listed(shown.filter(|name| self.id(name).is_some()));
                require_setting(known, format!("there is no parameter `{name}`; choose from {parameters}"))?;
            }
        }
        self.final_priors().map(drop)
    }
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const MOST_NAMED: usize = 16;
    let names: Vec<&str> = names.collect();
    let more = if names.len() > MOST_NAMED { " and others" } else { "" };
    format!("{}{more}", names[..names.len().min(MOST_NAMED)].join(", "))
}

impl std::fmt::Debug for Parameters {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.entries.iter().map(|entry| &entry.name)).finish()
    }
}
