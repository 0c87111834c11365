//! The stored form of what a fit has for each row.

use serde::{Deserialize, Serialize};
use spde_inference::{Censoring, Data, Sites};
use spde_scoring::{Gaussian, Scores};

use super::packed::Packed;
use super::{Checked, require};

/// A row's censoring is stored as its place here.
const CENSORING: [Censoring; 5] =
    [Censoring::Exact, Censoring::Below, Censoring::AtMost, Censoring::Above, Censoring::AtLeast];

#[derive(Serialize, Deserialize)]
pub(super) struct StoredData {
    coordinates: Packed,
    values: Packed,
    covariates: Vec<(String, Packed)>,
    offsets: Packed,
    trials: Packed,
    replicates: Packed,
    noise_groups: Packed,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    columns: Vec<(String, Packed)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    labels: Vec<(String, Packed)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    censoring: Option<Packed>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    times: Option<Packed>,
}

impl StoredData {
    pub(super) fn of(data: &Data) -> Self {
        let sites = data.sites();
        let code = |row: Censoring| CENSORING.iter().take_while(|&&known| known != row).count() as f64;
        Self {
            censoring: data.is_censored().then(|| Packed(data.censoring().map(code).collect())),
            times: sites.times().map(Into::into),
            coordinates: sites.coordinates().into(),
            values: data.values().into(),
            covariates: sites.covariates().map(|(name, values)| (name.into(), values.into())).collect(),
            offsets: sites.offsets().into(),
            trials: sites.trials().into(),
            replicates: Packed::of_indices(sites.replicates()),
            noise_groups: Packed::of_indices(sites.noise_groups()),
            columns: sites.columns().map(|(name, values)| (name.into(), values.into())).collect(),
            labels: sites
                .label_columns()
                .map(|(name, levels)| (name.into(), Packed::of_indices(levels)))
                .collect(),
        }
    }

    pub(super) fn restore(self, dimension: usize) -> Checked<Data> {
        let mut sites = Sites::new(dimension, self.coordinates.0)?
            .with_offsets(self.offsets.0)?
            .with_trials(self.trials.0)?
            .with_replicates(self.replicates.indices())?
            .with_noise_groups(self.noise_groups.indices())?;
        for (name, values) in self.covariates {
            sites = sites.with_covariate(name, values.0)?;
        }
        for (name, values) in self.columns {
            sites = sites.with_column(name, values.0)?;
        }
        for (name, levels) in self.labels {
            sites = sites.with_labels(name, levels.indices())?;
        }
        if let Some(times) = self.times {
            sites = sites.with_times(times.0)?;
        }
        let data = Data::new(sites, self.values.0)?;
        let Some(codes) = self.censoring else { return Ok(data) };
        let censoring: Option<Vec<Censoring>> =
            codes.indices().into_iter().map(|code| CENSORING.get(code).copied()).collect();
        Ok(data.with_censoring(censoring.ok_or("a row has an unknown kind of censoring")?)?)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredScores {
    absolute_error: Packed,
    crps: Packed,
    dss: Packed,
    log_score: Packed,
    interval_score: Packed,
    covered95: Packed,
    pit: Packed,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pit_width: Option<Packed>,
}

impl StoredScores {
    pub(super) fn of(scores: &[Scores]) -> Self {
        let column = |part: fn(&Scores) -> f64| Packed(scores.iter().map(part).collect());
        Self {
            absolute_error: column(|row| row.absolute_error),
            crps: column(|row| row.crps),
            dss: column(|row| row.dss),
            log_score: column(|row| row.log_score),
            interval_score: column(|row| row.interval_score),
            covered95: column(|row| f64::from(row.covered95)),
            pit: column(|row| row.pit),
            pit_width: scores.iter().any(|row| row.pit_width > 0.0).then(|| column(|row| row.pit_width)),
        }
    }

    pub(super) fn restore(self, count: usize) -> Checked<Vec<Scores>> {
        let Self { absolute_error, crps, dss, log_score, interval_score, covered95, pit, pit_width } = self;
        let pit_width = pit_width.unwrap_or_else(|| Packed(vec![0.0; count]));
        let columns =
            [&absolute_error, &crps, &dss, &log_score, &interval_score, &covered95, &pit, &pit_width];
        require(columns.iter().all(|column| column.0.len() == count), "its scores do not match its rows")?;
        // `Scores` has no constructor, so every field of an arbitrary one is replaced.
        let mut scores = vec![Scores::of(&Gaussian::new(0.0, 1.0)?, 0.0)?; count];
        for (row, scores) in scores.iter_mut().enumerate() {
            scores.absolute_error = absolute_error.0[row];
            scores.squared_error = scores.absolute_error * scores.absolute_error;
            scores.crps = crps.0[row];
            scores.dss = dss.0[row];
            scores.log_score = log_score.0[row];
            scores.interval_score = interval_score.0[row];
            scores.covered95 = covered95.0[row] != 0.0;
            scores.pit = pit.0[row];
            scores.pit_width = pit_width.0[row];
        }
        Ok(scores)
    }
}
