//! Figures 3 to 8: the inversions.

use spde_report::{Figure, Page, format_number};

use super::problems::{Estimate, Hypermodel, Measurements, derivative, integral, lattice, picture, signal};
use super::{AT_JUMP, DERIVATIVE_CELLS, Hypermodels, Job, SERIES_CELLS, TRACED, outcome};
use crate::experiments::common::{map, mean, spaced};
use crate::reproduce::Done;

fn against(title: impl Into<String>, truth: fn(f64) -> f64) -> Figure {
    let x = spaced(0.0, 10.0, 1001);
    Figure::new(title).axes("x", "").y_limits(-1.6, 1.6).line(&x, &map(&x, truth)).grey().thickness(1.0)
}

/// The mean, with a band of three standard deviations as in the paper.
fn banded(title: impl Into<String>, estimate: &Estimate, truth: fn(f64) -> f64) -> Figure {
    let edge = |sds: f64| {
        estimate.mean.iter().zip(&estimate.sd).map(|(mean, sd)| mean + sds * sd).collect::<Vec<_>>()
    };
    against(title, truth)
        .band(&estimate.nodes, &edge(-3.0), &edge(3.0))
        .line(&estimate.nodes, &estimate.mean)
        .colour(0)
}

fn mixing(estimate: &Estimate) -> String {
    format!(
        "Largest R-hat {}, smallest effective sample size {:.0}.",
        format_number(estimate.r_hat, 3),
        estimate.ess
    )
}

fn length(title: impl Into<String>, estimate: &Estimate) -> Figure {
    let [low, median, high] = &estimate.length;
    let figure = Figure::new(title).axes("x", "ℓ").log_y();
    figure.band(&estimate.nodes, low, high).line(&estimate.nodes, median).caption(mixing(estimate))
}

fn chain(title: String, draws: &[f64]) -> Figure {
    let steps = spaced(1.0, draws.len() as f64, draws.len());
    let running: Vec<f64> = (1..=draws.len()).map(|count| mean(draws[..count].iter().copied())).collect();
    Figure::new(title).axes("kept draw", "").line(&steps, draws).thickness(0.5).line(&steps, &running).black()
}

pub(super) fn draw(experiment: &Hypermodels, done: &Done<Hypermodels>, page: &mut Page) {
    page.heading("Figure 3: interpolation").figures(3, interpolation(done)).paragraph(
        "The truth is grey. Bands are three standard deviations for a signal, and 95% for a length scale. The \
         constant length scales of least error, and their σ, are chosen with the truth in hand.",
    );
    for (number, model) in (4..).zip(Hypermodel::COMPARED) {
        let refined = SERIES_CELLS.map(|cells| (cells, &outcome(done, Job::Refinement { model, cells })[0]));
        page.heading(format!("Figure {number}: finer grids, {}", model.name()));
        page.figures(
            3,
            refined.map(|(cells, estimate)| length(format!("Length scale, N = {cells}"), estimate)),
        );
        page.figures(
            3,
            refined.map(|(cells, estimate)| banded(format!("Signal, N = {cells}"), estimate, signal)),
        );
        let chains = TRACED.iter().zip(&refined[0].1.draws).flat_map(|(cell, [signal, length])| {
            let title = |name: &str| format!("{name} at element {}, with its running mean", cell + 1);
            [chain(title("ℓ"), length).log_y(), chain(title("v"), signal)]
        });
        page.figures(2, chains);
    }

    let jump = &outcome(done, Job::BoundedLink)[0];
    let densities = AT_JUMP.iter().zip(&jump.draws).map(|(&cell, [draws, _])| {
        let (centre, sd) = (jump.mean[cell], jump.sd[cell]);
        let v = spaced(centre - 3.5 * sd, centre + 3.5 * sd, 200);
        let gaussian =
            map(&v, |v| (-0.5 * ((v - centre) / sd).powi(2)).exp() / (sd * std::f64::consts::TAU.sqrt()));
        let figure = Figure::new(format!("Element {}", cell + 1)).axes("v", "density");
        figure
            .histogram(draws, None)
            .label("posterior")
            .line(&v, &gaussian)
            .dashed()
            .black()
            .label("Gaussian")
    });
    page.heading("Figure 6: the posterior at the jump").figures(3, densities);
    page.figures(2, [length("Length scale, bounded link", jump), banded("Signal", jump, signal)]);

    let data = Measurements::integral();
    let slopes = DERIVATIVE_CELLS.map(|cells| (cells, &outcome(done, Job::Derivative { cells })[0]));
    page.heading("Figure 7: differentiation");
    page.figure(
        against("101 noisy measurements", integral).y_limits(-0.2, 1.2).points(&data.sites, &data.values),
    );
    page.figures(
        3,
        slopes.map(|(cells, estimate)| banded(format!("Derivative, N = {cells}"), estimate, derivative)),
    );
    page.figures(3, slopes.map(|(cells, estimate)| length(format!("Length scale, N = {cells}"), estimate)));
    page.heading("Figure 8: an image").figures(2, image(experiment.side, done));
}

fn interpolation(done: &Done<Hypermodels>) -> Vec<Figure> {
    let (data, constants) = (Measurements::series(0), outcome(done, Job::Constant { draw: 0 }));
    let models = Hypermodel::COMPARED
        .map(|model| (model.name(), &outcome(done, Job::Refinement { model, cells: 161 })[0]));
    let mut figures = vec![against("81 noisy measurements", signal).points(&data.sites, &data.values)];
    figures.extend(models.map(|(name, estimate)| length(format!("{name}: length scale"), estimate)));
    for (row, (constant, kind)) in
        constants.iter().zip(["Long", "Least maximum error", "Least RMSE"]).enumerate()
    {
        let title = format!("{kind}: ℓ = {}", format_number(constant.length[1][0], 2));
        figures.push(against(title, signal).line(&constant.nodes, &constant.mean).colour(1));
        figures.extend(models.map(|(name, estimate)| {
            if row == 0 {
                return banded(format!("{name}: signal"), estimate, signal);
            }
            let alternate = |values: &[f64]| values[row - 1..].iter().step_by(2).copied().collect::<Vec<_>>();
            let title = format!("{name}: {} the data", if row == 1 { "at" } else { "between" });
            against(title, signal).points(&alternate(&estimate.nodes), &alternate(&estimate.mean))
        }));
    }
    figures
}

fn image(side: usize, done: &Done<Hypermodels>) -> Vec<Figure> {
    let [varying, constant] = [true, false].map(|varying| &outcome(done, Job::Image { varying })[0]);
    let panel = |title: &str, values: &[f64]| {
        let side = values.len().isqrt();
        let edges = [-5.0 / (side - 1) as f64, 10.0 + 5.0 / (side - 1) as f64];
        Figure::map(title).raster(values, side, edges, edges)
    };
    let heights = |title: &str, values: &[f64]| panel(title, values).colour_limits(-0.1, 1.1);
    let errors =
        |title: &str, of: &Estimate| panel(title, &of.errors(picture)).diverging().colour_limits(-0.1, 0.1);
    vec![
        heights("Unknown", &lattice(2 * side - 1).chunks(2).map(picture).collect::<Vec<_>>()),
        heights("Noisy measurements", &Measurements::image(side).values),
        panel("Median length scale", &map(&varying.length[1], f64::log10))
            .colour_label("log10 ℓ")
            .caption(mixing(varying)),
        heights("Mean signal", &varying.mean),
        errors("Error with a random length scale", varying),
        errors("Error with a constant length scale", constant),
    ]
}
