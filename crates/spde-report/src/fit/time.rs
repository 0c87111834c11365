//! A field that changes in time: in words, as maps, as stations' series, and by its residuals.

use std::collections::BTreeMap;
use std::rc::Rc;

use spde_inference::{InferenceError, Temporal};

use super::FitReport;
use super::words::short;
use crate::{Figure, Page};

pub(super) const FLATTERY: &str = "Leave-one-out flatters a model in time, since each row is predicted from its neighbours in time too. To judge a map, hold out whole stations; to judge a forecast, score forecasts.";

const MAPS: usize = 6;
/// Each of those has this share of the cells of the main map.
const SHARE_OF_CELLS: f64 = 0.3;
const STATIONS: usize = 4;
/// A series shows its last rows, from the fewest to the most of these.
const ROWS_OF_SERIES: [usize; 2] = [5, 200];
/// Its band is broken where this many of its usual gaps pass without a row.
const LONG_GAP: f64 = 3.0;
const ROUNDING: f64 = 1e-6;
const DAYS_IN_A_YEAR: f64 = 365.2425;

type Result<T> = std::result::Result<T, InferenceError>;

/// The times as the user knows them.
#[derive(Clone)]
pub(super) struct Spelling<'a> {
    pub(super) column: String,
    pub(super) are_dates: bool,
    pub(super) label: Rc<dyn Fn(f64) -> String + 'a>,
}

impl Spelling<'_> {
    fn duration(&self, length: f64) -> String {
        let (count, unit) = match self.are_dates {
            true if 24.0 * length < 1.0 - ROUNDING => (24.0 * 60.0 * length, "minute"),
            true if length < 1.0 => (24.0 * length, "hour"),
            true => (length, "day"),
            false => (length, "unit"),
        };
        let count = if (count / count.round() - 1.0).abs() < ROUNDING {
            count.round().to_string()
        } else {
            short(count)
        };
        format!("{count} {unit}{}", if count == "1" { "" } else { "s" })
    }

    /// The label of an axis, and the position of each of some times in order.
    fn axis(&self, times: &[f64]) -> (String, Vec<f64>) {
        let (first, last) = (times[0], times[times.len() - 1]);
        match self.are_dates {
            false => (self.column.clone(), times.to_vec()),
            true if last - first > 3.0 * DAYS_IN_A_YEAR => {
                ("year".into(), times.iter().map(|day| 1970.0 + day / DAYS_IN_A_YEAR).collect())
            }
            true => {
                (format!("days since {}", (self.label)(first)), times.iter().map(|day| day - first).collect())
            }
        }
    }
}

/// A curve over some times in order, with NaN in each long gap, where nothing was predicted.
fn broken_at_gaps(times: &[f64], curve: &[f64]) -> Vec<f64> {
    let mut gaps: Vec<f64> =
        times.windows(2).map(|ends| ends[1] - ends[0]).filter(|&gap| gap > 0.0).collect();
    gaps.sort_by(f64::total_cmp);
    let longest = gaps.get(gaps.len() / 2).map_or(f64::INFINITY, |usual| LONG_GAP * usual);
    let follows_gap = |row: usize| row > 0 && times[row] - times[row - 1] > longest;
    (0..curve.len())
        .flat_map(|row| follows_gap(row).then_some(f64::NAN).into_iter().chain([curve[row]]))
        .collect()
}

impl FitReport<'_> {
    /// Each distinct time in order, with its number of rows.
    pub(super) fn times(&self) -> Vec<(f64, usize)> {
        let mut times = self.sites().times().unwrap_or_default().to_vec();
        times.sort_unstable_by(f64::total_cmp);
        times.chunk_by(f64::eq).map(|same| (same[0], same.len())).collect()
    }

    /// The last of the times that have most rows. The main maps show it.
    pub(super) fn main_time(&self) -> Option<f64> {
        self.times().into_iter().max_by_key(|(_, rows)| *rows).map(|(time, _)| time)
    }

    pub(super) fn time_remark(&self) -> Option<String> {
        Some(format!("The time is {} = {}.", self.time.column, (self.time.label)(self.main_time()?)))
    }

    pub(super) fn time_overview(&self) -> Option<String> {
        let (field, times) = (self.fit.specification().time?, self.times());
        let [first, last] = [times.first()?.0, times.last()?.0].map(&*self.time.label);
        let process = match field.temporal {
            Temporal::Independent => "is new at each time",
            Temporal::RandomWalk => "takes a random walk",
            _ => "follows an autoregression",
        };
        Some(format!(
            "{}: {} times from {first} to {last}, typically {} apart; {} field {process}",
            self.time.column,
            times.len(),
            self.time.duration(field.typical_gap),
            if field.has_static_field { "beside the static one, a" } else { "the" }
        ))
    }

    pub(super) fn time_findings(&self) -> Option<Vec<String>> {
        let (field, told) =
            (self.fit.specification().time?, |name| Some(self.told(self.fit.parameter(name)?)));
        let size = match field.temporal {
            Temporal::RandomWalk => {
                format!("steps over {} with a standard deviation of", self.time.duration(1.0))
            }
            _ => "a standard deviation of".into(),
        };
        let range = told("range_time").or(told("range").filter(|_| !field.has_static_field));
        let reach = range
            .map_or(String::new(), |range| format!(", and its correlation fades over a distance of {range}"));
        let memory = told("rho_gap").map(|correlation| {
            format!(
                "Over the typical gap of {}, its correlation in time is {correlation}.",
                self.time.duration(field.typical_gap)
            )
        });
        let first = format!(
            "The field that changes in time has {size} {} in {}{reach}.",
            told("sigma_time")?,
            self.scale()
        );
        Some([first].into_iter().chain(memory).collect())
    }

    pub(super) fn time_section(&self, page: &mut Page) {
        if self.fit.specification().time.is_none() {
            return;
        }
        page.heading("Over time");
        let mut show = |what: &str, words: &str, columns: usize, figures: Result<Vec<Figure>>| match figures {
            Ok(figures) if figures.is_empty() => {}
            Ok(figures) => drop(page.paragraph(words).figures(columns, figures)),
            Err(error) => drop(page.note(format!("{what} could not be drawn: {error}."))),
        };
        if self.sites().dimension() > 1 {
            let words = "The posterior mean on one colour scale, with all else as in the maps above.";
            show("The maps over time", words, self.map_columns() + 1, self.maps_over_time());
        }
        let words = "Some of the places with long series. Each band holds 95% of new observations there, given all the data.";
        show("The series", words, 2, self.series());
        let words = "The correlation between leave-one-out residuals at one place. The points should follow the line, which is negative at first because each row helps to predict its neighbours.";
        show("The autocorrelation", words, 2, self.autocorrelation());
    }

    fn maps_over_time(&self) -> Result<Vec<Figure>> {
        let (all, cells) = (self.times(), self.cells_of_share(SHARE_OF_CELLS));
        let count = MAPS.min(all.len());
        let shown: Vec<f64> =
            (0..count).map(|map| all[map * (all.len() - 1) / (count - 1).max(1)].0).collect();
        let (coordinates, places) = (cells.coordinates.repeat(count), cells.in_region.len());
        let times = shown.iter().flat_map(|&time| std::iter::repeat_n(time, places)).collect();
        let sites = self.typical_sites(coordinates)?.with_times(times)?;
        let surface = self.surface_at(&sites, &self.quick_predictor().with_components(1), |site| {
            cells.in_region[site % places]
        })?;
        let means = surface.values(|at| at.mean())?;
        let [low, high] = [f64::min, f64::max].map(|pick| means.iter().copied().fold(f64::NAN, pick));
        let map = |(&time, means): (&f64, &[f64])| {
            self.cell_map(&cells, &(self.time.label)(time), self.scale(), means).colour_limits(low, high)
        };
        Ok(shown.iter().zip(means.chunks(places)).map(map).collect())
    }

    /// The rows of each distinct place.
    pub(super) fn stations(&self) -> Vec<Vec<usize>> {
        let mut stations = BTreeMap::<Vec<u64>, Vec<usize>>::new();
        for (row, place) in self.sites().coordinates().chunks(self.sites().dimension()).enumerate() {
            stations.entry(place.iter().map(|value| value.to_bits()).collect()).or_default().push(row);
        }
        stations.into_values().collect()
    }

    fn series(&self) -> Result<Vec<Figure>> {
        let (times, mut stations) = (self.sites().times().unwrap_or_default(), self.stations());
        stations.retain(|rows| rows.len() >= ROWS_OF_SERIES[0] && self.points.is_none());
        let longest = stations.iter().map(Vec::len).max().unwrap_or(0);
        stations.retain(|rows| 2 * rows.len() >= longest);
        let stride = stations.len().div_ceil(STATIONS).max(1);
        let mut shown: Vec<Vec<usize>> = stations.into_iter().step_by(stride).collect();
        for rows in &mut shown {
            rows.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
            rows.drain(..rows.len().saturating_sub(ROWS_OF_SERIES[1]));
        }
        if shown.is_empty() {
            return Ok(Vec::new());
        }
        let predictions = self.quick_predictor().predict(&self.sites().select(&shown.concat())?)?;
        let mut sites = 0..;
        let figure = |rows: &Vec<usize>| {
            let (mut low, mut mean, mut high) = (Vec::new(), Vec::new(), Vec::new());
            for site in sites.by_ref().take(rows.len()) {
                let predictive = predictions.observation(site)?;
                low.push(predictive.quantile(0.025));
                mean.push(predictive.mean());
                high.push(predictive.quantile(0.975));
            }
            let (label, x) = self.time.axis(&Vec::from_iter(rows.iter().map(|&row| times[row])));
            let values: Vec<f64> = rows.iter().map(|&row| self.fit.data().values()[row]).collect();
            let (across, up) = self.positions(&rows[..1]);
            let named = [across[0], up[0]].into_iter().take(self.sites().dimension()).enumerate();
            let place: Vec<String> = named
                .map(|(axis, value)| format!("{} {}", self.axis(axis), crate::format_number(value, 5)))
                .collect();
            let [along, low, mean, high] = [&x, &low, &mean, &high].map(|curve| broken_at_gaps(&x, curve));
            let figure = Figure::new(place.join(", ")).axes(label, &self.response).band(&along, &low, &high);
            Ok(figure.line(&along, &mean).thickness(1.0).points(&x, &values).black().thickness(2.5))
        };
        shown.iter().map(figure).collect()
    }

    fn autocorrelation(&self) -> Result<Vec<Figure>> {
        let all = self.fit.autocorrelations()?;
        let column =
            |value: fn(&spde_inference::Autocorrelation) -> f64| all.iter().map(value).collect::<Vec<_>>();
        let (lags, unit) =
            (column(|found| found.lag), if self.time.are_dates { "days" } else { &self.time.column });
        let figure = Figure::new("Autocorrelation of the residuals")
            .axes(format!("lag ({unit})"), "correlation")
            .horizontal(0.0)
            .line(&lags, &column(|found| found.expected))
            .label("expected")
            .points(&lags, &column(|found| found.observed))
            .black()
            .label("observed");
        Ok(Vec::from_iter((!all.is_empty()).then_some(figure)))
    }
}
