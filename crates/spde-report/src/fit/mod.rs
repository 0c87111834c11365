//! A fit described for people: as plain text, and as a page with maps and checks.

mod charts;
mod html;
mod maps;
mod text;
mod variation;
mod words;

use spde_inference::{Fit, Hyperparameter, Parameter};
use spde_mesh::Region;

type PointMap<'a> = Box<dyn Fn([f64; 2]) -> [f64; 2] + 'a>;
type Scale<'a> = (String, Box<dyn Fn(f64) -> f64 + 'a>);

/// A fit, with the names and units that the user knows it by.
#[must_use]
pub struct FitReport<'a> {
    fit: &'a Fit,
    formula: String,
    response: String,
    axes: Vec<String>,
    unit: Option<String>,
    system: String,
    /// From longitude and latitude to the plane, and back.
    degrees: Option<[PointMap<'a>; 2]>,
    original: Option<Scale<'a>>,
    region: Option<&'a Region>,
    outline: Option<&'a Region>,
    replicates: Vec<String>,
    noise_groups: Vec<String>,
    dropped: usize,
    notes: Vec<String>,
    warnings: Vec<[String; 3]>,
}

impl<'a> FitReport<'a> {
    /// A report on `fit` of `formula`, whose left side is `response`. It shows only the notes and warnings that
    /// are added to it, so that the caller can put them in its users' terms.
    pub fn new(fit: &'a Fit, formula: impl Into<String>, response: impl Into<String>) -> Self {
        Self {
            fit,
            formula: formula.into(),
            response: response.into(),
            axes: Vec::new(),
            unit: None,
            system: "planar as given".into(),
            degrees: None,
            original: None,
            region: None,
            outline: None,
            replicates: Vec::new(),
            noise_groups: Vec::new(),
            dropped: 0,
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The names of the coordinates, the unit of distance if known, and the system in words.
    pub fn coordinates(self, axes: &[String], unit: Option<&str>, system: impl Into<String>) -> Self {
        Self { axes: axes.to_vec(), unit: unit.map(Into::into), system: system.into(), ..self }
    }

    /// Draws maps in longitude and latitude, given the maps to the model's plane and back.
    pub fn in_degrees(
        self,
        to_plane: impl Fn([f64; 2]) -> [f64; 2] + 'a,
        to_degrees: impl Fn([f64; 2]) -> [f64; 2] + 'a,
    ) -> Self {
        Self { degrees: Some([Box::new(to_plane), Box::new(to_degrees)]), ..self }
    }

    /// Also maps the median on another scale, given its name and the monotone map to it.
    pub fn original_scale(self, name: impl Into<String>, map: impl Fn(f64) -> f64 + 'a) -> Self {
        Self { original: Some((name.into(), Box::new(map))), ..self }
    }

    /// The part of the plane to map, and an outline to draw. The default is the box round the sites.
    pub fn region(self, region: Option<&'a Region>, outline: Option<&'a Region>) -> Self {
        Self { region, outline, ..self }
    }

    /// The labels of the replicates and of the noise groups.
    pub fn groups(self, replicates: &[String], noise_groups: &[String]) -> Self {
        Self { replicates: replicates.to_vec(), noise_groups: noise_groups.to_vec(), ..self }
    }

    /// The number of rows that were left out.
    pub fn dropped(self, dropped: usize) -> Self {
        Self { dropped, ..self }
    }

    /// Adds a note to the page.
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Adds a warning to the page.
    pub fn warning(mut self, code: &str, message: &str, remedy: &str) -> Self {
        self.warnings.push([code, message, remedy].map(Into::into));
        self
    }

    /// A parameter's name: `range` for the first field, `range_2` for the second, and `sigma_noise[LEVEL]`
    /// where there are noise groups.
    pub fn name_of(&self, found: &Hyperparameter) -> String {
        match (found.parameter, self.noise_groups.get(found.index)) {
            (Parameter::SigmaNoise, Some(level)) => format!("sigma_noise[{level}]"),
            (parameter, _) if found.index == 0 => parameter.to_string(),
            (parameter, _) => format!("{parameter}_{}", found.index + 1),
        }
    }

    /// Whether a parameter's value was given, or follows from ones that were.
    pub fn is_held(&self, found: &Hyperparameter) -> bool {
        let given = |parameter| self.fit.specification().held.iter().any(|(held, _)| *held == parameter);
        let shape = self.is_isotropic() || (given(Parameter::V1) && given(Parameter::V2));
        match found.parameter {
            Parameter::SigmaNoise => given(Parameter::SigmaNoise),
            _ if found.index > 0 => false,
            Parameter::RangeMajor | Parameter::RangeMinor => shape && given(Parameter::Range),
            Parameter::Ratio | Parameter::Angle => shape,
            Parameter::V1 | Parameter::V2 => shape || given(found.parameter),
            parameter => given(parameter),
        }
    }

    /// Whether the fit has only the mode of θ, and so no intervals for it.
    pub fn is_mode_only(&self) -> bool {
        self.fit.predictor().draws().points().all(|theta| theta == self.fit.mode())
    }

    fn is_isotropic(&self) -> bool {
        self.fit.specification().fields[0].ratio.is_none()
    }

    fn axis(&self, index: usize) -> &str {
        self.axes.get(index).map_or(["x", "y", "z"][index], String::as_str)
    }
}

impl std::fmt::Debug for FitReport<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("FitReport").field("formula", &self.formula).finish_non_exhaustive()
    }
}
