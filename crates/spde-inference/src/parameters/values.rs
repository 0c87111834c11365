//! A θ that knows its names, so that it can start the search in another model.

use std::sync::Arc;

use super::choices::covers;
use super::table::Parameters;

#[derive(Clone, Debug)]
pub(crate) struct Values {
    pub(crate) parameters: Arc<Parameters>,
    pub(crate) theta: Vec<f64>,
}

impl Values {
    /// The starting values.
    pub(crate) fn start(parameters: Arc<Parameters>) -> Self {
        Self { theta: parameters.entries.iter().map(|entry| entry.start).collect(), parameters }
    }

    pub(crate) fn get(&self, name: &str) -> Option<f64> {
        self.parameters.value(name, &self.theta)
    }

    /// The value of the first parameter of this kind.
    pub(crate) fn first(&self, kind: &str) -> Option<f64> {
        self.get(self.parameters.name(*self.parameters.ids_of(kind).first()?))
    }

    /// Sets the parameter of this name, or all of its kind. There may be none.
    pub(crate) fn set(&mut self, name: &str, value: f64) {
        for id in self.parameters.ids_of(name) {
            self.theta[id.index()] = self.parameters.entries[id.index()].transform.to_theta(value);
        }
    }

    /// These values in another model, whose other parameters are at their starts.
    pub(crate) fn moved_to(&self, parameters: Arc<Parameters>) -> Self {
        Self { theta: self.parameters.mover_to(&parameters)(&self.theta), parameters }
    }
}

impl Parameters {
    /// The map from a θ of this table to one of `other`, by name. One parameter stands for all of its kind.
    pub(crate) fn mover_to(&self, other: &Self) -> impl Fn(&[f64]) -> Vec<f64> + use<> {
        let source = |name: &str| self.entries.iter().position(|entry| covers(&entry.name, name));
        let sources: Vec<(Option<usize>, f64)> =
            other.entries.iter().map(|entry| (source(&entry.name), entry.start)).collect();
        move |theta| {
            sources.iter().map(|&(source, start)| source.map_or(start, |place| theta[place])).collect()
        }
    }
}
