//! Figures 5 to 7 and 14 to 20, and tables 2 to 5.

use std::collections::BTreeMap;

use spde_report::{Figure, Page, format_number};

use super::cells::{Cell, Cells};
use super::claims::PUBLISHED_P;
use super::{Family, Method, Summary};
use crate::experiments::aniso_study::{PARAMETERS, Study};
use crate::experiments::common::{map, share, spaced};

pub(super) fn draw(study: &Study, cells: &Cells, page: &mut Page) {
    design(study, page);
    failures(cells, page);
    if Family::ALL.iter().any(|&family| cells.get(Method::Adaptive, family, family).is_some()) {
        page.heading("The recipe beside the default sampler").paragraph(
        "The truth is drawn from the fitted prior, so each curve should mostly stay in the band, which holds 95% at \
         each point. The recipe's uniform prior is the exception: it is improper.",
    );
    }
    for family in Family::ALL {
        let Some(adaptive) = cells.get(Method::Adaptive, family, family) else { continue };
        let both = [("recipe", cells.recipe(family, family)), ("default", adaptive)];
        let figures = both.map(|(name, cell)| {
            let curves = (0..5).map(|i| (PARAMETERS[i], cell.values(|fit| fit.below[i])));
            departures(format!("{} prior, {name}", family.name()), curves.collect())
        });
        page.figures(2, figures);
    }
    if !cells.compares_priors() {
        return ks_table(cells, page);
    }

    let by_parameter = |page: &mut Page, heading: &str, figure: &dyn Fn(Family, usize) -> Figure| {
        page.heading(heading).figures(4, (0..5).flat_map(|i| Family::ALL.map(|truth| figure(truth, i))));
    };
    by_parameter(page, "Figures 5 and 14: errors of the mode", &|truth, i| {
        let label = format!("error in {}", PARAMETERS[i]);
        cdfs(cells, truth, &Family::ALL, &label, |fit| fit.error[i]).x_limits(0.0, 5.0)
    });
    by_parameter(page, "Figures 6 and 15: lengths of 95% intervals", &|truth, i| {
        let label = format!("length for {}", PARAMETERS[i]);
        cdfs(cells, truth, &Family::ALL, &label, |fit| fit.length[i]).x_limits(0.0, 12.0)
    });
    let complexity =
        |truth, fitted| cdfs(cells, truth, fitted, "mean complexity", |fit| fit.complexity).log_x();
    page.heading("Figures 7 and 20: posterior complexity")
        .figures(4, Family::ALL.map(|truth| complexity(truth, &Family::ALL).x_limits(0.1, 1e5)))
        .figures(4, Family::ALL.map(|truth| complexity(truth, &Family::ALL[..2])));

    let coverage = |truth: Family| {
        let bars = |figure: Figure, fitted: Family| {
            figure.bars(&PARAMETERS, &cells.recipe(truth, fitted).coverage()).label(fitted.name())
        };
        Family::ALL.into_iter().fold(Figure::new(title(truth)).axes("", "coverage"), bars).horizontal(0.95)
    };
    page.heading("Figure 16: coverage of 95% intervals").figures(2, Family::ALL.map(coverage));
    page.table(
        "Coverage among the fits that did not fail",
        header(&PARAMETERS),
        cells.iter().map(|cell| row(cell, cell.coverage().map(|value| format!("{value:.3}")))),
    );
    by_parameter(page, "Figure 17: posterior probability below the truth", &|truth, i| {
        let label = format!("P({} ≤ truth)", PARAMETERS[i]);
        cdfs(cells, truth, &Family::ALL, &label, |fit| fit.below[i]).diagonal().x_limits(0.0, 1.0)
    });
    by_parameter(page, "Figure 18: departures from uniform", &|truth, i| {
        let curves =
            Family::ALL.map(|fitted| (fitted.name(), cells.recipe(truth, fitted).values(|fit| fit.below[i])));
        departures(format!("{}: {}", title(truth), PARAMETERS[i]), curves.into())
    });
    ks_table(cells, page);
    let kl = |truth| cdfs(cells, truth, &Family::ALL, "KL divergence", |fit| fit.kl.unwrap_or(f64::NAN));
    page.heading("Figure 19: divergence from the Gaussian at the mode").figures(4, Family::ALL.map(kl));
}

fn design(study: &Study, page: &mut Page) {
    let (x, y): (Vec<f64>, Vec<f64>) = study.points.iter().map(|&[x, y]| (x, y)).unzip();
    let mesh =
        Figure::map("Mesh and sites").mesh(study.mesh.vertices(), study.mesh.triangles()).points(&x, &y);
    page.heading("Design").figures(2, [mesh.colour(1)]).bullets([
        "The recipe is the paper's: Pareto-smoothed importance sampling from the Gaussian at the mode. The numbered \
         figures show it.",
        "The search for the mode starts from values found from the data, never from the truth.",
        "A box of width w holds ranges from 1/w to 10w, and v₁ and v₂ within ±log(10w)/√2, as in the authors' \
         scripts. Their text has ±10w.",
        "Uniform and beta truths come from the box of width 2 (Observation 5). The fitted beta prior has width 20, or \
         2 for beta truths. The fitted uniform prior is improper, except that the default sampler fits uniform truths \
         with their own box.",
    ]);
}

fn failures(cells: &Cells, page: &mut Page) {
    let columns = ["Fits", "Failed", "No mode found", "Good diagnostics", "Mean evaluations"];
    let counts = |cell: &Cell| {
        let counts = [cell.fits.len() + cell.failures.len(), cell.failures.len(), cell.unconverged()];
        let rates = [format!("{:.1}%", 100.0 * cell.good_share()), format!("{:.0}", cell.mean_evaluations())];
        row(cell, counts.map(|count| count.to_string()).into_iter().chain(rates))
    };
    page.heading("Failed and doubtful fits").table(
        "Failed fits are left out of the figures. Those with no mode or with poor diagnostics stay in.",
        header(&columns),
        cells.iter().map(counts),
    );
    let mut reasons = BTreeMap::new();
    cells.iter().flat_map(|cell| &cell.failures).for_each(|reason| *reasons.entry(*reason).or_insert(0) += 1);
    if !reasons.is_empty() {
        page.details("Why fits failed", |page| {
            page.bullets(reasons.iter().map(|(reason, count)| format!("{count} × {reason}")));
        });
    }
}

fn ks_table(cells: &Cells, page: &mut Page) {
    let shown = |p: f64| if p > 0.0 && p < 1e-3 { format!("{p:.0e}") } else { format_number(p, 2) };
    let p_values = |cell: &Cell| {
        let published = PUBLISHED_P[cell.case.truth as usize][cell.case.fitted as usize];
        let entries = cell.ks_p().into_iter().zip(published).map(|(p, published)| match cell.case.method {
            Method::Recipe => format!("{} ({})", shown(p), shown(published)),
            Method::Adaptive => shown(p),
        });
        row(cell, entries)
    };
    page.heading("Tables 2 to 5: KS tests");
    page.table(
        "Measured p, with the published one in brackets",
        header(&PARAMETERS),
        cells.iter().map(p_values),
    );
}

fn header<'a>(columns: &[&'a str]) -> Vec<&'a str> {
    [&["Sampler", "Truth", "Fitted"], columns].concat()
}

fn row(cell: &Cell, entries: impl IntoIterator<Item = String>) -> Vec<String> {
    let method = if cell.case.method == Method::Recipe { "recipe" } else { "default" };
    [method, cell.case.truth.name(), cell.case.fitted.name()]
        .map(String::from)
        .into_iter()
        .chain(entries)
        .collect()
}

fn title(truth: Family) -> String {
    format!("Truth {}", truth.name())
}

fn cdfs(
    cells: &Cells,
    truth: Family,
    fitted: &[Family],
    label: &str,
    value: impl Fn(&Summary) -> f64,
) -> Figure {
    fitted.iter().fold(Figure::new(title(truth)).axes(label, "CDF"), |figure, &fitted| {
        figure.ecdf(&cells.recipe(truth, fitted).values(&value), None).label(fitted.name())
    })
}

/// Each sample's CDF less the uniform one, over a pointwise 95% band.
fn departures(title: String, samples: Vec<(&str, Vec<f64>)>) -> Figure {
    let grid = spaced(0.0, 1.0, 101);
    let count = samples.iter().map(|(_, sample)| sample.len()).max().unwrap_or(0) as f64;
    let high = map(&grid, |p| 1.96 * (p * (1.0 - p) / count).sqrt());
    let band = Figure::new(title)
        .axes("probability", "CDF less uniform")
        .band(&grid, &map(&high, |y| -y), &high)
        .grey();
    samples.iter().fold(band, |figure, (name, sample)| {
        figure.line(&grid, &map(&grid, |p| share(sample.iter().map(|&value| value <= p)) - p)).label(*name)
    })
}
