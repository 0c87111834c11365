//! An inversion as CSV and as JSON.

use serde_json::{Value, json};
use spde_assembly::BoundaryCondition;
use spde_inference::{Hyperprior, Inversion, Sampler, Trace};
use spde_io::{CsvWriter, Table};
use spde_mesh::Discretisation;

use super::measurements::Measurements;
use crate::error::Result;

const STATISTICS: [&str; 5] = ["mean", "sd", "q025", "q50", "q975"];
const HYPERPRIORS: [(Hyperprior, &str); 6] = [
    (Hyperprior::Exponential, "exponential"),
    (Hyperprior::Matern, "matern"),
    (Hyperprior::CauchyWalk, "cauchy-walk"),
    (Hyperprior::CauchyNoise, "cauchy-noise"),
    (Hyperprior::WhiteNoise, "white-noise"),
    (Hyperprior::Constant, "constant"),
];
const BOUNDARIES: [(BoundaryCondition, &str); 3] = [
    (BoundaryCondition::Neumann, "neumann"),
    (BoundaryCondition::Periodic, "periodic"),
    (BoundaryCondition::Dirichlet, "dirichlet"),
];
const SAMPLERS: [(Sampler, &str); 3] =
    [(Sampler::Nuts, "nuts"), (Sampler::Gibbs, "gibbs"), (Sampler::Collapsed, "collapsed")];

fn name_in<T: PartialEq>(names: &[(T, &'static str)], value: T) -> Option<&'static str> {
    names.iter().find(|(known, _)| *known == value).map(|(_, name)| *name)
}

fn statistics(trace: &Trace) -> [f64; 5] {
    [trace.mean, trace.sd, trace.q025, trace.q50, trace.q975]
}

/// Each statistic with its value in every cell.
fn columns(traces: &[Trace]) -> impl Iterator<Item = (&'static str, Vec<f64>)> {
    let column = |index: usize| traces.iter().map(|trace| statistics(trace)[index]).collect();
    STATISTICS.into_iter().enumerate().map(move |(index, name)| (name, column(index)))
}

/// The centres of the cells along each axis, without the digits that only hold rounding.
fn centres(result: &Inversion) -> Vec<Vec<f64>> {
    let (nodes, dimension) = (result.grid.nodes(), result.grid.dimension());
    let axis = |axis: usize| {
        let decimals = (9.0 - result.grid.spacing()[axis].log10()).max(0.0) as usize;
        let tidy = |value: &f64| format!("{value:.decimals$}").parse().unwrap_or(*value) + 0.0;
        nodes[axis..].iter().step_by(dimension).map(tidy).collect()
    };
    (0..dimension).map(axis).collect()
}

pub(super) fn csv(data: &Measurements, result: &Inversion) -> Result<Vec<u8>> {
    let table = Table::from_columns(data.axes.iter().cloned().zip(centres(result)))?;
    let signal = columns(&result.signal).map(|(name, values)| (name.to_owned(), values));
    let length = columns(&result.length_scale).map(|(name, values)| (format!("length_scale_{name}"), values));
    let (names, values): (Vec<String>, Vec<Vec<f64>>) = signal.chain(length).unzip();
    let mut writer = CsvWriter::new(Vec::new(), &data.axes, &names)?;
    writer.write(&table, 0..table.len(), &values)?;
    Ok(writer.finish()?)
}

pub(super) fn document(
    is_derivative: bool,
    blur: Option<f64>,
    data: &Measurements,
    result: &Inversion,
) -> Value {
    let scale = |trace: &Trace| {
        let mut entry: Value = STATISTICS.into_iter().zip(statistics(trace)).collect();
        entry["held"] = trace.mixing.is_none().into();
        entry
    };
    let field = |traces: &[Trace]| {
        let mut entry: Value = columns(traces).collect();
        entry["r_hat"] = traces.iter().map(|trace| trace.mixing.map(|mixing| mixing.r_hat)).collect();
        entry["ess"] = traces.iter().map(|trace| trace.mixing.map(|mixing| mixing.ess)).collect();
        entry
    };
    let acceptance = |pick: fn(f64, f64) -> f64| result.acceptance.iter().copied().reduce(pick);
    json!({
        "format": "spde-inversion",
        "version": 1,
        "n_observations": data.values.len(),
        "n_dropped": data.dropped,
        "coordinates": {"columns": data.axes},
        "value": data.name,
        "differentiate": is_derivative,
        "blur": blur,
        "cells": result.grid.cells()[..data.axes.len()],
        "priors": {
            "hyperprior": name_in(&HYPERPRIORS, result.hyperprior),
            "hyper_scale": result.hyper_scale,
            "hyper_length": result.hyper_length,
            "link": result.link.to_string(),
            "boundary_condition": name_in(&BOUNDARIES, result.boundary_condition),
            "mean": result.signal_mean,
        },
        "hyper": {
            "base_length": scale(&result.base_length),
            "sigma": scale(&result.signal_sd),
            "sigma_noise": scale(&result.noise_sd),
        },
        "diagnostics": {
            "method": name_in(&SAMPLERS, result.sampler),
            "chains": result.chains,
            "warm_up": result.warm_up,
            "iterations": result.iterations,
            "r_hat": result.mixing.r_hat,
            "ess": result.mixing.ess,
            "divergences": result.divergences,
            "acceptance_min": acceptance(f64::min),
            "acceptance_max": acceptance(f64::max),
        },
        "centres": centres(result),
        "signal": field(&result.signal),
        "length_scale": field(&result.length_scale),
        "fitted": result.fitted,
    })
}
