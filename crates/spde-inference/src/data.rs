//! Observations, and the places for which predictions are wanted.

use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::observation::Outcome;
use crate::{Censoring, Observation};

/// Places, each with all that a model needs to know about it but the response.
#[derive(Clone, Debug, PartialEq)]
pub struct Sites {
    dimension: usize,
    coordinates: Vec<f64>,
    covariates: Vec<(String, Vec<f64>)>,
    columns: Vec<(String, Vec<f64>)>,
    labels: Vec<(String, Vec<usize>)>,
    offsets: Vec<f64>,
    trials: Vec<f64>,
    replicates: Vec<usize>,
    noise_groups: Vec<usize>,
    times: Option<Vec<f64>>,
}

impl Sites {
    /// Sites with `dimension` coordinates each, given one site after another.
    ///
    /// # Errors
    /// If the dimension is not 1, 2 or 3, or a coordinate is missing or not finite.
    pub fn new(dimension: usize, coordinates: Vec<f64>) -> Result<Self> {
        require_setting((1..=3).contains(&dimension), "sites need one, two or three coordinates")?;
        require_length(
            "the list of coordinates",
            coordinates.len(),
            coordinates.len().next_multiple_of(dimension),
        )?;
        require_finite_rows("a coordinate", &coordinates, dimension)?;
        let count = coordinates.len() / dimension;
        Ok(Self {
            dimension,
            coordinates,
            covariates: Vec::new(),
            columns: Vec::new(),
            labels: Vec::new(),
            offsets: vec![0.0; count],
            trials: vec![1.0; count],
            replicates: vec![0; count],
            noise_groups: vec![0; count],
            times: None,
        })
    }

    /// Sites in the plane.
    ///
    /// # Errors
    /// If a coordinate is not finite.
    pub fn planar(points: &[[f64; 2]]) -> Result<Self> {
        Self::new(2, points.as_flattened().to_vec())
    }

    /// Adds a column of ones, named `intercept`.
    #[must_use]
    pub fn with_intercept(mut self) -> Self {
        self.covariates.push(("intercept".into(), vec![1.0; self.len()]));
        self
    }

    /// Adds a column to the design of the fixed effects.
    ///
    /// # Errors
    /// If there is not one finite value for each site.
    pub fn with_covariate(mut self, name: impl Into<String>, values: Vec<f64>) -> Result<Self> {
        let name = name.into();
        self.require_column(&format!("`{name}`"), &values)?;
        self.covariates.push((name, values));
        Ok(self)
    }

    /// Adds a column of numbers that a term reads, and that has no coefficient of its own.
    ///
    /// # Errors
    /// If there is not one finite value for each site.
    pub fn with_column(mut self, name: impl Into<String>, values: Vec<f64>) -> Result<Self> {
        let name = name.into();
        self.require_column(&format!("`{name}`"), &values)?;
        self.columns.retain(|(known, _)| *known != name);
        self.columns.push((name, values));
        Ok(self)
    }

    /// Adds a column that says which level each site has, counting from 0. At new sites, a number past the fitted
    /// ones is a new level.
    ///
    /// # Errors
    /// If there is not one number for each site.
    pub fn with_labels(mut self, name: impl Into<String>, levels: Vec<usize>) -> Result<Self> {
        let name = name.into();
        require_length(&format!("`{name}`"), levels.len(), self.len())?;
        self.labels.retain(|(known, _)| *known != name);
        self.labels.push((name, levels));
        Ok(self)
    }

    /// Sets a known term of the linear predictor.
    ///
    /// # Errors
    /// If there is not one finite value for each site.
    pub fn with_offsets(self, offsets: Vec<f64>) -> Result<Self> {
        self.require_column("the offset", &offsets)?;
        Ok(Self { offsets, ..self })
    }

    /// Sets the number of trials of binomial observations. The default is 1.
    ///
    /// # Errors
    /// If there is not one finite value for each site.
    pub fn with_trials(self, trials: Vec<f64>) -> Result<Self> {
        self.require_column("the number of trials", &trials)?;
        Ok(Self { trials, ..self })
    }

    /// Says which of several independent fields with one θ each site belongs to, counting from 0.
    ///
    /// # Errors
    /// If there is not one number for each site.
    pub fn with_replicates(self, replicates: Vec<usize>) -> Result<Self> {
        require_length("the list of replicates", replicates.len(), self.len())?;
        Ok(Self { replicates, ..self })
    }

    /// Says which noise level each site has, counting from 0.
    ///
    /// # Errors
    /// If there is not one number for each site.
    pub fn with_noise_groups(self, noise_groups: Vec<usize>) -> Result<Self> {
        require_length("the list of noise groups", noise_groups.len(), self.len())?;
        Ok(Self { noise_groups, ..self })
    }

    /// Gives each site a time, in any unit, for a field that [changes in time](crate::FitOptions::temporal).
    ///
    /// # Errors
    /// If there is not one finite value for each site.
    pub fn with_times(self, times: Vec<f64>) -> Result<Self> {
        self.require_column("the time", &times)?;
        Ok(Self { times: Some(times), ..self })
    }

    fn require_column(&self, name: &str, values: &[f64]) -> Result<()> {
        require_length(name, values.len(), self.len())?;
        require_finite_rows(name, values, 1)
    }

    /// The number of sites.
    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    /// Whether there are no sites.
    pub fn is_empty(&self) -> bool {
        self.offsets.is_empty()
    }

    /// The number of coordinates of each site.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The coordinates, one site after another.
    pub fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    /// The name and values of each column of the design.
    pub fn covariates(&self) -> impl ExactSizeIterator<Item = (&str, &[f64])> {
        self.covariates.iter().map(|(name, values)| (&name[..], &values[..]))
    }

    /// The name and values of each [further column](Self::with_column).
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, &[f64])> {
        self.columns.iter().map(|(name, values)| (&name[..], &values[..]))
    }

    /// The name and levels of each [column of labels](Self::with_labels).
    pub fn label_columns(&self) -> impl ExactSizeIterator<Item = (&str, &[usize])> {
        self.labels.iter().map(|(name, levels)| (&name[..], &levels[..]))
    }

    /// The further column, or else the covariate, of this name.
    ///
    /// # Errors
    /// If there is none.
    pub fn column(&self, name: &str) -> Result<&[f64]> {
        let found = self.columns().chain(self.covariates()).find(|(known, _)| *known == name);
        found.map(|(_, values)| values).ok_or_else(|| {
            InferenceError::Setting(format!("the sites have no column `{name}`; add it with `with_column`"))
        })
    }

    /// The column of labels of this name.
    ///
    /// # Errors
    /// If there is none.
    pub fn labels(&self, name: &str) -> Result<&[usize]> {
        self.label_columns().find(|(known, _)| *known == name).map(|(_, levels)| levels).ok_or_else(|| {
            InferenceError::Setting(format!("the sites have no labels `{name}`; add them with `with_labels`"))
        })
    }

    /// What an observation model knows of each site.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row> {
        (0..self.len()).map(|index| self.row(index))
    }

    /// The offsets.
    pub fn offsets(&self) -> &[f64] {
        &self.offsets
    }

    /// The numbers of trials.
    pub fn trials(&self) -> &[f64] {
        &self.trials
    }

    /// The replicate of each site.
    pub fn replicates(&self) -> &[usize] {
        &self.replicates
    }

    /// The noise group of each site.
    pub fn noise_groups(&self) -> &[usize] {
        &self.noise_groups
    }

    /// The time of each site, if they have times.
    pub fn times(&self) -> Option<&[f64]> {
        self.times.as_deref()
    }

    pub(crate) fn required_times(&self) -> Result<&[f64]> {
        self.times().ok_or_else(|| {
            InferenceError::Setting("the sites have no times; add them with `with_times`".into())
        })
    }

    /// These rows, in this order.
    ///
    /// # Errors
    /// If a row does not exist.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        if let Some(&row) = rows.iter().find(|&&row| row >= self.len()) {
            return Err(InferenceError::Row { row, problem: format!("there are only {} rows", self.len()) });
        }
        Ok(Self {
            dimension: self.dimension,
            coordinates: rows.iter().flat_map(|&row| self.site(row)).copied().collect(),
            covariates: pick_in_each(&self.covariates, rows),
            columns: pick_in_each(&self.columns, rows),
            labels: pick_in_each(&self.labels, rows),
            offsets: pick(&self.offsets, rows),
            trials: pick(&self.trials, rows),
            replicates: pick(&self.replicates, rows),
            noise_groups: pick(&self.noise_groups, rows),
            times: self.times().map(|times| pick(times, rows)),
        })
    }

    /// The same places for the first part of a delta model, which has no offset and one trial a row.
    #[must_use]
    pub fn for_presence(&self) -> Self {
        Self { offsets: vec![0.0; self.len()], trials: vec![1.0; self.len()], ..self.clone() }
    }

    /// The number of rows in the replicate that has most.
    pub(crate) fn largest_replicate(&self) -> usize {
        let mut labels = self.replicates.clone();
        labels.sort_unstable();
        labels.chunk_by(usize::eq).map(<[_]>::len).max().unwrap_or(0)
    }

    pub(crate) fn row(&self, index: usize) -> Row {
        Row { trials: self.trials[index], noise_group: self.noise_groups[index] }
    }

    /// The place among the covariates of the first that is constant and not zero.
    pub(crate) fn intercept(&self) -> Option<usize> {
        self.covariates()
            .position(|(_, values)| values.iter().all(|&value| value == values[0] && value != 0.0))
    }

    pub(crate) fn site(&self, row: usize) -> &[f64] {
        &self.coordinates[row * self.dimension..][..self.dimension]
    }

    /// Every site, with zeros for the coordinates not in use.
    pub(crate) fn points<const N: usize>(&self) -> Vec<[f64; N]> {
        self.coordinates.chunks(self.dimension).map(padded).collect()
    }

    /// The distinct places, in the order of their coordinates, and the place of each row.
    pub(crate) fn distinct_places(&self) -> (Vec<[f64; 3]>, Vec<usize>) {
        let points: Vec<[f64; 3]> = self.points();
        let mut places = points.clone();
        places.sort_unstable_by(|a, b| a.partial_cmp(b).expect("coordinates are finite"));
        places.dedup();
        let place_of = points.iter().map(|point| places.partition_point(|other| other < point)).collect();
        (places, place_of)
    }

    /// Checks that a model of `fitted` can be evaluated here.
    pub(crate) fn require_like(&self, fitted: &Self) -> Result<()> {
        require_length("each site", self.dimension, fitted.dimension)?;
        if fitted.times.is_some() {
            self.required_times()?;
        }
        let [found, expected] =
            [self, fitted].map(|sites| sites.covariates().map(|(name, _)| name).collect::<Vec<_>>());
        require_setting(
            found == expected,
            format!("the covariates are {found:?}, but the model needs {expected:?}"),
        )
    }
}

pub(crate) fn padded<const N: usize>(coordinates: &[f64]) -> [f64; N] {
    std::array::from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0))
}

pub(crate) fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| values[row]).collect()
}

fn pick_in_each<T: Copy>(columns: &[(String, Vec<T>)], rows: &[usize]) -> Vec<(String, Vec<T>)> {
    columns.iter().map(|(name, values)| (name.clone(), pick(values, rows))).collect()
}

/// How many levels labels that count from 0 have.
pub(crate) fn level_count(labels: &[usize]) -> usize {
    labels.iter().max().map_or(1, |last| last.saturating_add(1))
}

fn require_finite_rows(name: &str, values: &[f64], per_row: usize) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(index) => Err(InferenceError::Row {
            row: index / per_row,
            problem: format!("{name} is {}; correct or remove the row", values[index]),
        }),
    }
}

/// What the distribution of one observation may depend on, besides the linear predictor and the parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The number of trials.
    pub trials: f64,
    /// The noise group, counting from 0.
    pub noise_group: usize,
}

impl Row {
    /// A row in the first noise group.
    pub fn with_trials(trials: f64) -> Self {
        Self { trials, noise_group: 0 }
    }

    /// Equal for equal rows.
    pub(crate) fn signature(self) -> [u64; 2] {
        [self.trials.to_bits(), self.noise_group as u64]
    }
}

/// A response at each of some sites.
#[derive(Clone, Debug, PartialEq)]
pub struct Data {
    sites: Sites,
    values: Vec<f64>,
    /// Empty if no row is censored.
    censoring: Vec<Censoring>,
}

impl Data {
    /// Observations `values` at `sites`.
    ///
    /// # Errors
    /// If there are no sites, or not one finite value for each.
    pub fn new(sites: Sites, values: Vec<f64>) -> Result<Self> {
        if sites.is_empty() {
            return Err(InferenceError::Data(
                "there are no rows to fit; give at least three observations".into(),
            ));
        }
        sites.require_column("the response", &values)?;
        Ok(Self { sites, values, censoring: Vec::new() })
    }

    /// Says which values are only limits, and on which side of them the truth lies.
    ///
    /// # Errors
    /// If there is not one entry for each row.
    pub fn with_censoring(self, censoring: Vec<Censoring>) -> Result<Self> {
        require_length("the list of censored rows", censoring.len(), self.values.len())?;
        let has_any = censoring.iter().any(|&row| row != Censoring::Exact);
        Ok(Self { censoring: if has_any { censoring } else { Vec::new() }, ..self })
    }

    /// Whether any row is censored.
    pub fn is_censored(&self) -> bool {
        !self.censoring.is_empty()
    }

    /// How the truth stands to each value.
    pub fn censoring(&self) -> impl ExactSizeIterator<Item = Censoring> {
        (0..self.values.len()).map(|row| self.censoring_at(row))
    }

    /// Where the observations were made.
    pub fn sites(&self) -> &Sites {
        &self.sites
    }

    /// The responses.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// These rows, in this order.
    ///
    /// # Errors
    /// If there are none, or one does not exist.
    pub fn select(&self, rows: &[usize]) -> Result<Self> {
        Self::new(self.sites.select(rows)?, pick(&self.values, rows))?
            .with_censoring(rows.iter().map(|&row| self.censoring_at(row)).collect())
    }

    pub(crate) fn censoring_at(&self, row: usize) -> Censoring {
        self.censoring.get(row).copied().unwrap_or_default()
    }

    /// One row under a family whose parameters are `theta`.
    pub(crate) fn outcome<'a>(
        &self,
        row: usize,
        observation: &'a dyn Observation,
        theta: &'a [f64],
    ) -> Outcome<'a> {
        Outcome {
            observation,
            theta,
            value: self.values[row],
            censoring: self.censoring_at(row),
            row: self.sites.row(row),
        }
    }

    /// The first part of a delta model: 1 for each value above zero, and else 0, at the sites without their offsets.
    #[must_use]
    pub fn presence(&self) -> Self {
        let values = self.values.iter().map(|&value| f64::from(value > 0.0)).collect();
        Self { sites: self.sites.for_presence(), values, censoring: Vec::new() }
    }

    /// These observations followed by `other`.
    pub(crate) fn joined(&self, other: &Self) -> Result<Self> {
        other.sites.require_like(&self.sites)?;
        let mut sites = self.sites.clone();
        sites.coordinates.extend(&other.sites.coordinates);
        for (column, more) in sites.covariates.iter_mut().zip(&other.sites.covariates) {
            column.1.extend(&more.1);
        }
        for (name, values) in &mut sites.columns {
            values.extend(other.sites.column(name)?);
        }
        for (name, levels) in &mut sites.labels {
            levels.extend(other.sites.labels(name)?);
        }
        if let Some(times) = &mut sites.times {
            times.extend(other.sites.required_times()?);
        }
        sites.offsets.extend(&other.sites.offsets);
        sites.trials.extend(&other.sites.trials);
        sites.replicates.extend(&other.sites.replicates);
        sites.noise_groups.extend(&other.sites.noise_groups);
        Self::new(sites, [&self.values[..], &other.values].concat())?
            .with_censoring(self.censoring().chain(other.censoring()).collect())
    }
}
