//! Figures 2 and 7 to 9, and tables 2 to 15.

use std::f64::consts::LN_10;

use rand::RngExt;
use spde_report::{Figure, Page, format_number};

use super::published::published;
use super::{
    Choice, EQUAL_TAILED, LOWER_BOUNDS, MaternCoverage, Performance, RANGE, RANGE_LIMITS, Results, SD_LIMITS,
    SHORTEST, Study, UPPER_BOUNDS, VARIANCE,
};
use crate::error::Result;
use crate::experiments::common::map;
use crate::reproduce::stream;

const QUANTITIES: [&str; 2] = ["range", "variance"];
const POINTS: usize = 1500;

pub(super) fn draw(experiment: &MaternCoverage, results: &Results, page: &mut Page) -> Result<()> {
    page.note(format!(
        "Posteriors come from quadrature, where the paper uses MCMC, and the binomial ones rest on the Laplace \
         approximation. The paper's sites are not published, so these are others. Failed replicates: {}.",
        results.failures()
    ));
    posterior(experiment, page)?;

    let against = |quantity: usize| {
        let figure =
            Figure::new(format!("Coverage of the {}", QUANTITIES[quantity])).axes("published", "measured");
        Study::ALL.into_iter().fold(figure.diagonal(), |figure, study| {
            let pair = |choice| {
                Some((
                    published(study, choice, quantity)?.coverage,
                    results.of(study, choice, quantity, EQUAL_TAILED).coverage,
                ))
            };
            let (x, y): (Vec<f64>, Vec<f64>) = study.choices().into_iter().filter_map(pair).unzip();
            figure.points(&x, &y).label(study.name())
        })
    };
    page.heading("Tables 2 to 4 beside the paper's").figures(2, [RANGE, VARIANCE].map(against));
    for (kind, heading) in
        [(EQUAL_TAILED, "Tables 2 to 8: equal-tailed"), (SHORTEST, "Tables 9 to 15: highest-density")]
    {
        page.heading(format!("{heading} intervals"))
            .paragraph("Coverage of 95% intervals, and their mean length in brackets.");
        for study in Study::ALL {
            tables(results, study, kind, page.subheading(study.name()));
        }
    }
    Ok(())
}

fn tables(results: &Results, study: Study, kind: usize, page: &mut Page) {
    let ours = |choice, quantity| Some(results.of(study, choice, quantity, kind));
    let theirs = |choice, quantity| published(study, choice, quantity).filter(|_| kind == EQUAL_TAILED);
    let pc = ("ρ₀/truth \\ σ₀", &RANGE_LIMITS[..], &SD_LIMITS[..]);
    table(page, "PC prior", pc, |row, column, quantity| ours(Choice::Pc(row, column), quantity));
    if kind == EQUAL_TAILED {
        table(page, "PC prior, as published", pc, |row, column, quantity| {
            theirs(Choice::Pc(row, column), quantity)
        });
    }
    if study == Study::Binomial {
        return;
    }
    let bounds = ("lower \\ upper", &LOWER_BOUNDS[..], &UPPER_BOUNDS[..]);
    table(page, "Uniform on the range", bounds, |a, b, quantity| ours(Choice::Uniform(a, b), quantity));
    table(page, "Uniform on its log", bounds, |a, b, quantity| ours(Choice::LogUniform(a, b), quantity));
    let row = |quantity: usize| {
        [
            QUANTITIES[quantity].into(),
            shown(ours(Choice::Jeffreys, quantity)),
            shown(theirs(Choice::Jeffreys, quantity)),
        ]
    };
    let columns = if kind == EQUAL_TAILED { 3 } else { 2 };
    let rows = [RANGE, VARIANCE].map(|quantity| row(quantity).into_iter().take(columns));
    page.table("Jeffreys' rule", &["", "Measured", "Published"][..columns], rows);
}

fn shown(performance: Option<Performance>) -> String {
    performance
        .map(|own| format!("{:.3} [{}]", own.coverage, format_number(own.length, 2)))
        .unwrap_or_default()
}

/// A prior's two settings along the rows and columns, for the range and then the variance.
fn table(
    page: &mut Page,
    caption: &str,
    (corner, rows, columns): (&str, &[f64], &[f64]),
    cell: impl Fn(f64, f64, usize) -> Option<Performance>,
) {
    let header = ["", corner].map(String::from).into_iter().chain(columns.iter().map(f64::to_string));
    let line = |(quantity, row): (usize, f64)| {
        let cells = columns.iter().map(|&column| shown(cell(row, column, quantity)));
        [QUANTITIES[quantity].into(), row.to_string()].into_iter().chain(cells).collect::<Vec<_>>()
    };
    let lines =
        [RANGE, VARIANCE].into_iter().flat_map(|quantity| rows.iter().map(move |&row| (quantity, row)));
    page.table(caption, header, lines.map(line));
}

/// The first replicate with true range 1.
fn posterior(experiment: &MaternCoverage, page: &mut Page) -> Result<()> {
    let (grid, field) = (&experiment.grid, experiment.field(1.0, 0)?);
    let likelihood = experiment.direct.likelihood(grid, &field);
    let (x, y): (Vec<f64>, Vec<f64>) = experiment.points.iter().map(|&[x, y]| (x, y)).unzip();
    let sites = Figure::map("Sites and values").coloured_points(&x, &y, &field).thickness(9.0);
    let mut joint = Figure::new("Draws from the joint posterior").axes("range", "σ").log_x().log_y();
    let mut margins = [("log₁₀ range", -1.5, 4.0), ("log₁₀ σ", -0.5, 2.0)].map(|(name, low, high)| {
        Figure::new("Marginal posterior, with 95% intervals").axes(name, "density").x_limits(low, high)
    });
    let mut rng = stream("joint posterior");
    for (name, choice, colour) in [("Jeffreys' rule", Choice::Jeffreys, 6), ("PC", Choice::Pc(0.1, 10.0), 1)]
    {
        let prior = grid.weights(&*choice.prior(1.0, &experiment.points)?);
        let marginals = grid.marginals(&likelihood, &prior);
        let range_quantile = grid.range.quantiles(&marginals[0]);
        let draw = |_| {
            let log_range = range_quantile(rng.random());
            let row = grid.range.cell_of(log_range) * prior.sd.len();
            let given: Vec<f64> =
                likelihood[row..].iter().zip(&prior.sd).map(|(value, weight)| value * weight).collect();
            (log_range.exp(), grid.sd.quantiles(&given)(rng.random()).exp())
        };
        let (ranges, sds): (Vec<f64>, Vec<f64>) = (0..POINTS).map(draw).unzip();
        joint = joint.points(&ranges, &sds).colour(colour).label(name);
        for ((figure, axis), masses) in margins.iter_mut().zip([&grid.range, &grid.sd]).zip(&marginals) {
            let total: f64 = masses.iter().sum();
            let density: Vec<f64> =
                masses.iter().zip(axis.widths()).map(|(mass, width)| LN_10 * mass / total / width).collect();
            let [low, high] = [0.025, 0.975].map(axis.quantiles(masses)).map(|end| end / LN_10);
            let curve =
                figure.clone().line(&map(&axis.centres, |x| x / LN_10), &density).colour(colour).label(name);
            *figure = curve.vertical(low).colour(colour).vertical(high).colour(colour);
        }
    }
    page.heading("Figures 2 and 7 to 9: one realisation with true range 1")
        .figures(2, [sites, joint].into_iter().chain(margins));
    Ok(())
}
