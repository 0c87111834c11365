//! A fit described for people: as plain text, and as a page with maps and checks.

mod charts;
mod family;
mod html;
mod maps;
mod residuals;
mod selection;
mod terms;
mod text;
mod time;
mod variation;
mod words;

use std::rc::Rc;

use spde_inference::{Fit, Hyperparameter, Observation, Parameter};
use spde_mesh::Region;

use crate::Remarks;

type PointMap<'a> = Rc<dyn Fn([f64; 2]) -> [f64; 2] + 'a>;
type Scale<'a> = (String, Rc<dyn Fn(f64) -> f64 + 'a>);

/// A fit, with the names and units that the user knows it by.
#[derive(Clone)]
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
    /// The names of the levels of each group effect, by its column.
    levels: Vec<(String, Vec<String>)>,
    /// Those of a point pattern, on the plane.
    points: Option<&'a [[f64; 2]]>,
    time: time::Spelling<'a>,
    dropped: usize,
    remarks: Remarks,
}

impl<'a> FitReport<'a> {
    /// A report on `fit` of `formula`, whose left side is `response`.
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
            levels: Vec::new(),
            points: None,
            time: time::Spelling {
                column: "time".into(),
                are_dates: false,
                label: Rc::new(|time| time.to_string()),
            },
            dropped: 0,
            remarks: Remarks::of(fit.notes(), fit.warnings()),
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
        Self { degrees: Some([Rc::new(to_plane), Rc::new(to_degrees)]), ..self }
    }

    /// Also maps the median on another scale, given its name and the monotone map to it.
    pub fn original_scale(self, name: impl Into<String>, map: impl Fn(f64) -> f64 + 'a) -> Self {
        Self { original: Some((name.into(), Rc::new(map))), ..self }
    }

    /// The part of the plane to map, and an outline to draw. The default is the box round the sites.
    pub fn region(self, region: Option<&'a Region>, outline: Option<&'a Region>) -> Self {
        Self { region, outline, ..self }
    }

    /// The labels of the replicates and of the noise groups.
    pub fn groups(self, replicates: &[String], noise_groups: &[String]) -> Self {
        Self { replicates: replicates.to_vec(), noise_groups: noise_groups.to_vec(), ..self }
    }

    /// The names of the levels of the group effect of `column`.
    pub fn levels(mut self, column: impl Into<String>, names: &[String]) -> Self {
        self.levels.push((column.into(), names.to_vec()));
        self
    }

    /// Says that the observations are the counts, in small cells, of these points on the model's plane.
    pub fn point_pattern(self, points: &'a [[f64; 2]]) -> Self {
        Self { points: Some(points), ..self }
    }

    /// The name of the column of times, whether they are days since 1970-01-01, and how one is written.
    pub fn time(
        self,
        column: impl Into<String>,
        are_dates: bool,
        label: impl Fn(f64) -> String + 'a,
    ) -> Self {
        Self { time: time::Spelling { column: column.into(), are_dates, label: Rc::new(label) }, ..self }
    }

    /// The number of rows that were left out.
    pub fn dropped(self, dropped: usize) -> Self {
        Self { dropped, ..self }
    }

    /// Shows these in place of the fit's own notes and warnings.
    pub fn remarks(self, remarks: Remarks) -> Self {
        Self { remarks, ..self }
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

    fn observation(&self) -> &dyn Observation {
        &**self.fit.predictor().model().observation()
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
