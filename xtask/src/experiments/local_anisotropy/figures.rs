//! The paper's figures.

use spde_assembly::{Basis, Scheme};
use spde_report::{Figure, Page, format_number};

use super::claims::{SINGLES, climbs, over_fields, rows, shortfalls};
use super::torus::{SIDE, Torus, swirl, waves};
use super::{FIRST_WAVES, Form, LocalAnisotropy, TRUE_WAVES, WAVY, example_thetas};
use crate::error::Result;
use crate::experiments::common::{largest, mean, pixels};
use crate::reproduce::{Done, stream};

const CENTRES: [[f64; 2]; 6] =
    [[4.95, 1.95], [14.95, 2.05], [4.95, 7.95], [14.95, 7.95], [4.95, 4.95], [14.95, 4.95]];
const ARROWS: usize = 14;

fn image(title: impl Into<String>, values: &[f64]) -> Figure {
    Figure::map(title).raster(values, values.len().isqrt(), [0.0, SIDE], [0.0, SIDE])
}

fn arrow_points() -> Vec<[f64; 2]> {
    pixels([0.0, SIDE], [0.0, SIDE], [ARROWS; 2])
}

fn arrows(title: &str, vectors: &[[f64; 2]]) -> Figure {
    let half = 0.5 * SIDE / ARROWS as f64 / largest(vectors.iter().map(|[x, y]| x.hypot(*y)));
    let ends = |(at, v): ([f64; 2], &[f64; 2])| {
        [-half, half].map(|step| [at[0] + step * v[0], at[1] + step * v[1]]).into()
    };
    Figure::map(title).arrows(arrow_points().into_iter().zip(vectors).map(ends))
}

fn wavy_arrows(title: &str, frequencies: &[[i32; 2]], theta: &[f64]) -> Result<Figure> {
    let design = waves(frequencies)?.evaluate(arrow_points().as_flattened())?;
    let mut vectors = vec![[theta[2], theta[3]]; design.rows()];
    for (value, (point, function)) in &design {
        (0..2).for_each(|k| vectors[point][k] += value * theta[4 + k * design.cols() + function]);
    }
    Ok(arrows(title, &vectors))
}

pub(super) fn draw(
    experiment: &LocalAnisotropy,
    done: &Done<LocalAnisotropy>,
    page: &mut Page,
) -> Result<()> {
    let torus = Torus::new(experiment.cells[0])?;
    let distribution = torus.distribution(torus.constant()?.along(swirl)?)?;
    let sample = |title: &str, theta: &[f64]| -> Result<Figure> {
        Ok(image(title, &distribution.sample(theta, &mut stream("figure"))?).diverging())
    };
    let correlations = |theta: &[f64], variances: &[f64], [x, y]: [f64; 2]| -> Result<Figure> {
        let node = torus.scheme.discretisation().projector(&[x, y])?.indices()[0];
        let mut values = distribution.covariances(theta, node)?;
        values.iter_mut().zip(variances).for_each(|(value, own)| *value /= (own * variances[node]).sqrt());
        Ok(image(format!("Correlation with ({x}, {y})"), &values).colour_limits(0.0, 1.0))
    };
    let [isotropic, anisotropic, varying] = example_thetas();
    let mut figures = Vec::new();
    for (title, theta) in [("H = I", isotropic), ("γ = 1, β = 8, at 45°", anisotropic)] {
        figures.extend([
            sample(title, &theta)?,
            correlations(&theta, &distribution.variances(&theta)?, [9.95; 2])?,
        ]);
    }
    page.heading("Example 3.1: figures 1 and 2").figures(2, figures);

    let variances = distribution.variances(&varying)?;
    let vectors: Vec<_> = arrow_points().into_iter().map(swirl).collect();
    let mut figures = vec![
        arrows("The vector field", &vectors),
        sample("A draw", &varying)?,
        image("Variance", &variances),
    ];
    for centre in CENTRES {
        figures.push(correlations(&varying, &variances, centre)?);
    }
    page.heading("Example 3.2: figures 3 to 5").figures(3, figures);

    page.heading("Examples S1.1 and S1.3").table(
        "Estimates from exactly observed fields. Example S1.3 shows its vector field only as a picture; that of Example 3.2 is used.",
        ["Parameter", "Truth", "Mean estimate", "Sample sd", "Mean standard error", "Published standard error"],
        rows(done).map(|row| {
            let numbers = [row.truth, mean(row.estimates.iter().copied()), row.spread(), row.standard_error, row.published_error];
            [row.name.to_string()].into_iter().chain(numbers.map(|value| format_number(value, 3)))
        }),
    );

    let titles = ["From the truth", "From the first start", "From the second start"];
    let ends = titles.iter().zip(climbs(done, Form::GammaVector, experiment.cells[1]));
    let ends = ends.map(|(title, climb)| wavy_arrows(title, &FIRST_WAVES, &climb.theta));
    let chart = Figure::new("Where climbs from random starts end")
        .axes("log likelihood below the best mode", "share of starts");
    let chart = [(Form::GammaVector, "γI + vvᵀ"), (Form::HalfAngle, "half-angle")].into_iter().fold(
        chart,
        |chart, (form, name)| {
            chart.ecdf(&shortfalls(&climbs(done, form, experiment.cells[2])), None).label(name)
        },
    );
    page.heading("Example S1.2: local maxima").figures(3, ends.collect::<Result<Vec<_>>>()?).figure(chart);

    let figures = [
        wavy_arrows("Without the wave (1, 1)", &TRUE_WAVES[..2], &done[1].1.theta)?,
        wavy_arrows("With it", &TRUE_WAVES, &done[2].1.theta)?,
        wavy_arrows("The truth", &TRUE_WAVES, &WAVY)?,
    ];
    page.heading("Example S1.4: figure 5").figures(3, figures);

    let spreads = SINGLES.map(|single| {
        Figure::new(single.claim)
            .axes("value", "share of fields")
            .ecdf(&over_fields(done, single.figure), None)
            .vertical(single.published)
    });
    page.heading("The same figures from other fields")
        .paragraph("The line marks the published value.")
        .figures(3, spreads);
    Ok(())
}
