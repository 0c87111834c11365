//! `spde invert`.

mod arguments;
mod measurements;

use serde_json::{Value, json};
use spde_inference::{Inversion, Trace, WarningCode, invert};
use spde_io::{CsvWriter, Table};
use spde_mesh::Discretisation;
use spde_report::InversionReport;

pub(crate) use self::arguments::Arguments;
use self::arguments::{BoundaryName, HyperpriorName, SamplerName};
use self::measurements::Measurements;
use crate::arguments::Common;
use crate::console::{Console, Warning, print};
use crate::failure::Result;
use crate::output;

pub(crate) const FILES: [&str; 3] = ["signal.csv", "summary.json", "report.html"];
const STATISTICS: [&str; 5] = ["mean", "sd", "q025", "q50", "q975"];

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let folder =
        arguments.out.as_ref().map(|out| output::folder(out, &FILES, crate::fit::FILES[0])).transpose()?;
    let data = measurements::read(arguments, console)?;
    let operator = arguments.operator(data.sites.clone())?;
    let bar = console.progress("sampling", Some(1000));
    let options = arguments.options().observer(move |progress| {
        bar.set_position(progress.total.map_or(0, |total| 1000 * progress.done / total) as u64)
    });
    let result = invert(&*operator, &data.values, &options, &mut common.rng())?;
    console.end_progress();
    let source = data.source.as_ref().map(|(table, rows)| (table, &rows[..]));
    for warning in &result.warnings {
        let flags = match warning.code {
            WarningCode::PoorMixing => "--iterations, --cells",
            WarningCode::MeshTooCoarse | WarningCode::PoorCalibration => "--cells",
            WarningCode::RemoteSite => "--na",
            _ => "--noise, --sampler",
        };
        console.warn(Warning::translated(warning, Some(flags), source));
    }

    let mut report = InversionReport::new(&result, &data.sites, &data.values).names(&data.axes, &data.name);
    if arguments.differentiate {
        report = report.signal_name(format!("derivative of {}", data.name));
    } else if arguments.blur.is_some() {
        report = report.signal_name(format!("{} without the blur", data.name));
    }
    report = report.remarks(console.remarks());
    let summary = format!("{:#}\n", console.annotated(document(arguments, &data, &result)));
    if let (Some(folder), Some(out)) = (folder, &arguments.out) {
        let (table, page) = (csv(&data, &result)?, report.to_html()?);
        folder.write(&[(FILES[0], &table), (FILES[1], summary.as_bytes()), (FILES[2], page.as_bytes())])?;
        console.status(&format!("wrote {} in {}", FILES.join(", "), out.display()));
    }
    print(&if common.json { summary } else { report.to_text() })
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

fn csv(data: &Measurements, result: &Inversion) -> Result<Vec<u8>> {
    let table = Table::from_columns(data.axes.iter().cloned().zip(centres(result)))?;
    let signal = columns(&result.signal).map(|(name, values)| (name.to_owned(), values));
    let length = columns(&result.length_scale).map(|(name, values)| (format!("length_scale_{name}"), values));
    let (names, values): (Vec<String>, Vec<Vec<f64>>) = signal.chain(length).unzip();
    let mut writer = CsvWriter::new(Vec::new(), &data.axes, &names)?;
    writer.write(&table, 0..table.len(), &values)?;
    Ok(writer.finish()?)
}

fn document(arguments: &Arguments, data: &Measurements, result: &Inversion) -> Value {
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
        "differentiate": arguments.differentiate,
        "blur": arguments.blur,
        "cells": result.grid.cells()[..data.axes.len()],
        "priors": {
            "hyperprior": HyperpriorName::of(result.hyperprior),
            "hyper_scale": result.hyper_scale,
            "hyper_length": result.hyper_length,
            "link": result.link.to_string(),
            "boundary_condition": BoundaryName::of(result.boundary_condition),
            "mean": result.signal_mean,
        },
        "hyper": {
            "base_length": scale(&result.base_length),
            "sigma": scale(&result.signal_sd),
            "sigma_noise": scale(&result.noise_sd),
        },
        "diagnostics": {
            "method": SamplerName::of(result.sampler),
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
