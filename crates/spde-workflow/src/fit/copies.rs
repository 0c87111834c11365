//! Rows that were entered more than once. Taken as measurements, they would say that there is no noise.

use std::cmp::Ordering;

use rayon::prelude::*;
use spde_inference::Data;
use spde_io::Table;

use crate::error::Result;
use crate::{Log, Warning};

/// Leaves copies out of `data` and of its `rows` in the table, if no two measurements of one thing ever differ.
/// Where some do, equal ones may be equal by rounding, and are kept.
pub(super) fn leave_out(data: Data, rows: &mut Vec<usize>, table: &Table, log: &mut Log) -> Result<Data> {
    let (order, values) = (Order::of(&data), data.values());
    let mut sorted = Vec::from_iter(0..values.len());
    sorted.par_sort_by(|&a, &b| order.compare(a, b));
    let repeated = sorted.chunk_by(|&a, &b| order.compare(a, b).is_eq()).filter(|group| group.len() > 1);
    let (equal, varied): (Vec<&[usize]>, Vec<&[usize]>) =
        repeated.partition(|group| group.iter().all(|&site| values[site] == values[group[0]]));
    if equal.len() <= varied.len() {
        return Ok(data);
    }
    let mut copies: Vec<usize> = equal.iter().flat_map(|group| &group[1..]).copied().collect();
    copies.sort_unstable();
    let finding = format!(
        "{} of {} rows repeat an earlier one exactly, in place, covariates and response",
        copies.len(),
        values.len()
    );
    let in_table: Vec<usize> = copies.iter().map(|&site| rows[site]).collect();
    if !varied.is_empty() {
        let message =
            format!("{finding}. They were kept, since other repeats differ, and they lower the noise.");
        let remedy = "Remove the rows that were entered twice.";
        log.warn(Warning::new("repeats_too_alike", message, remedy).at(table, &in_table));
        return Ok(data);
    }
    let message = format!("{finding}, and were left out: they would say that there is no noise.");
    let remedy = "Remove them. If they are separate measurements, give them with more digits.";
    log.warn(Warning::new("duplicate_rows", message, remedy).at(table, &in_table));
    let kept: Vec<usize> = (0..values.len()).filter(|site| copies.binary_search(site).is_err()).collect();
    *rows = kept.iter().map(|&site| rows[site]).collect();
    Ok(data.select(&kept)?)
}

/// Sorts rows by all that the model knows of them but the response.
struct Order<'a> {
    dimension: usize,
    coordinates: &'a [f64],
    numbers: Vec<&'a [f64]>,
    labels: Vec<&'a [usize]>,
}

impl<'a> Order<'a> {
    fn of(data: &'a Data) -> Self {
        let sites = data.sites();
        let numbers = sites.covariates().chain(sites.columns()).map(|(_, values)| values);
        let labels = sites.label_columns().map(|(_, levels)| levels);
        Self {
            dimension: sites.dimension(),
            coordinates: sites.coordinates(),
            numbers: numbers.chain([sites.offsets()]).chain(sites.times()).collect(),
            labels: labels.chain([sites.replicates(), sites.noise_groups()]).collect(),
        }
    }

    fn compare(&self, a: usize, b: usize) -> Ordering {
        let along = |axis: usize| [a, b].map(|site| self.coordinates[site * self.dimension + axis]);
        let pairs =
            (0..self.dimension).map(along).chain(self.numbers.iter().map(|values| [values[a], values[b]]));
        (pairs.map(|[first, second]| first.total_cmp(&second)))
            .chain(self.labels.iter().map(|levels| levels[a].cmp(&levels[b])))
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }
}
