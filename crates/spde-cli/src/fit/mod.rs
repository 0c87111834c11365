//! `spde fit`.

mod arguments;
mod summary;
mod varying;

use spde_inference::{Data, Fit, FitOptions, Progress, Sites, Stage, WarningCode};
use spde_io::{Formula, Grouping, Recipe, Roles, SavedFit, Table};
use spde_mesh::Region;
use spde_report::FitReport;

pub(crate) use self::arguments::Arguments;
pub(crate) use self::summary::{difference_json, scores_json, tail_json};
use crate::arguments::{Common, With};
use crate::console::{Console, Warning, print};
use crate::failure::{Failure, Result};
use crate::scale::Scale;
use crate::{inputs, output};

pub(crate) const FILES: [&str; 3] = [SavedFit::FILE_NAME, "summary.json", "report.html"];

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let formula = Formula::parse(&arguments.formula)?;
    let options = arguments.options(console)?;
    let folder =
        arguments.out.as_ref().map(|out| output::folder(out, &FILES, crate::invert::FILES[0])).transpose()?;

    let table = inputs::table(&arguments.data, &arguments.reading, console)?;
    let projection = inputs::projection(&table, &arguments.coordinates, Some(&formula), console)?;
    let model = &arguments.model;
    let roles = Roles::new()
        .with(model.trials.as_ref(), Roles::trials)
        .with(model.replicate.as_ref(), Roles::replicate)
        .with(model.noise_by.as_ref(), Roles::noise_group);
    let (recipe, selection) = Recipe::bind(&table, &formula, projection, &roles)?;
    console.note_all(&selection.notes);
    console.warn(Warning::incomplete("rows_dropped", "were dropped", &table, &selection.incomplete));
    let boundary = match &arguments.mesh.boundary {
        Some(path) => Some(inputs::region(&inputs::boundary(path, console)?, &recipe.projection)?),
        None => None,
    };
    console.warn(boundary.as_ref().and_then(|region| misplaced(region, &selection.sites)));
    let mesh = arguments
        .mesh
        .mesh
        .as_ref()
        .map(|path| inputs::mesh(path, &recipe.projection, &selection.sites, console));

    let variation =
        arguments.varying.variation(&recipe.projection, &selection.sites, &arguments.reading, console)?;

    let bar = console.progress("starting", None);
    let options = options
        .with(boundary.clone(), FitOptions::boundary)
        .with(mesh.transpose()?, FitOptions::mesh)
        .variation(variation)
        .observer(move |progress| bar.set_message(describe(progress)));
    let rng = &mut common.rng();
    let fit = Data::new(selection.sites, selection.response)
        .and_then(|data| spde_inference::fit(data, &options, rng))
        .map_err(|error| Failure::in_table(error, &table, &selection.rows))?;
    console.note_all(fit.notes());
    fit.warnings().iter().for_each(|warning| console.warn(translated(warning, &table, &selection.rows)));
    drop(table);

    let dropped = selection.incomplete.len();
    let report = report(&fit, &recipe, console).dropped(dropped);
    let summary =
        format!("{:#}\n", console.annotated(summary::document(arguments, &fit, &recipe, &report, dropped)));
    let text = if common.json { summary.clone() } else { report.to_text() };
    if let (Some(folder), Some(out)) = (folder, &arguments.out) {
        console.progress("writing the report", None);
        let saved = SavedFit::new(&fit, recipe.clone(), boundary.clone()).to_bytes()?;
        let (sites, extent) = (fit.data().sites(), fit.specification().extent);
        let area = boundary
            .clone()
            .or_else(|| (sites.dimension() > 1).then(|| inputs::surroundings(sites, extent).ok())?);
        let page = report.region(area.as_ref(), boundary.as_ref()).to_html(rng)?;
        folder.write(&[(FILES[0], &saved), (FILES[1], summary.as_bytes()), (FILES[2], page.as_bytes())])?;
        console.status(&format!("wrote {} in {}", FILES.join(", "), out.display()));
    }
    console.end_progress();
    print(&text)
}

fn describe(progress: Progress) -> String {
    let stage = match progress.stage {
        Stage::Start => "finding starting values",
        Stage::Mesh => "making the mesh",
        Stage::Mode => "finding the mode",
        Stage::MeshCheck => "measuring the mesh's error",
        Stage::HeldOut => "comparing with a stationary field on held-out rows",
        Stage::Variation => "letting the field vary",
        Stage::Posterior => "drawing from the posterior",
        Stage::Validation => "leaving out each row in turn",
        _ => "fitting",
    };
    if progress.done == 0 { stage.into() } else { format!("{stage} ({} evaluations)", progress.done) }
}

fn misplaced(boundary: &Region, sites: &Sites) -> Option<Warning> {
    let outside = inputs::points(sites).filter(|&site| !boundary.contains(site)).count();
    (2 * outside > sites.len()).then(|| {
        let message = format!(
            "{outside} of {} sites are outside the boundary. On the model's plane it spans {}, and they span {}.",
            sites.len(),
            inputs::span(boundary.bounds(), &["x", "y"]),
            inputs::span(inputs::bounds(inputs::points(sites)), &["x", "y"])
        );
        Warning::new("sites_outside_boundary", message, "Check that --boundary has the units of the table.")
    })
}

/// With lines of the file in place of rows, and the flags that carry out the remedy.
fn translated(warning: &spde_inference::Warning, table: &Table, rows: &[usize]) -> Warning {
    let flags = match warning.code {
        WarningCode::NoConvergence => Some("--prior-range, --isotropic, --fields, --fix, --prior-variation"),
        WarningCode::PoorWeights => Some("--posterior, --draws"),
        WarningCode::PoorMixing => Some("--draws"),
        WarningCode::FailedEvaluations => Some("--prior-range, --prior-noise"),
        WarningCode::MeshTooCoarse => Some("--max-edge, --max-vertices, --engine exact"),
        WarningCode::BoundaryTooClose => Some("`spde mesh --extension`"),
        WarningCode::RangeNotIdentified => Some("--prior-range"),
        WarningCode::FieldCollapsed => Some("--coords"),
        WarningCode::PriorConflict => {
            Some("--prior-range, --prior-ratio, --prior-sigma, --prior-noise, --prior-variation")
        }
        WarningCode::PoorCalibration => Some("--formula, --noise-by, --vary"),
        WarningCode::VariationHurts => Some("--noise-by"),
        WarningCode::RemoteSite => Some("--na"),
        WarningCode::SitesOnALine => Some("--isotropic, --coords"),
        WarningCode::GapsFilledBadly => Some("--fields"),
        WarningCode::Separation => Some("--prior-fixed-sd"),
        _ => None,
    };
    Warning::translated(warning, flags, Some((table, rows)))
}

fn report<'a>(fit: &'a Fit, recipe: &'a Recipe, console: &Console) -> FitReport<'a> {
    let (formula, projection) = (recipe.design.formula(), &recipe.projection);
    let levels =
        |grouping: &'a Option<Grouping>| grouping.as_ref().map_or(&[][..], |grouping| &grouping.levels);
    let mut report = FitReport::new(fit, formula.to_string(), formula.response())
        .coordinates(projection.columns(), projection.unit(), projection.description())
        .groups(levels(&recipe.replicates), levels(&recipe.noise_groups));
    if projection.is_geographic() {
        // The box round a point is the point, with longitudes that run on across the date line.
        report = report.in_degrees(|point| projection.forward(point), |point| projection.bounds([point])[0]);
    }
    if let Some(scale) = Scale::of(formula, fit.specification().family) {
        report = report.original_scale(scale.name().to_owned(), move |value| scale.to_user(value));
    }
    report.remarks(console.remarks())
}
