//! Table 1, and figures 8, 10, 11, 21 and 22.

use spde_assembly::{Matern, MaternCovariance};
use spde_report::{Figure, Page, format_number};

use super::known::TABLE;
use super::{MAP_CELLS, Norway, Results, STATIONS, Variant, WEIGHTINGS, Whole};
use crate::error::Result;
use crate::experiments::common::{largest, map, mean, pixels, standard_error};
use crate::experiments::norway_data::{SCORES, mean_scores, to_theta};

pub(super) fn draw(norway: &Norway, results: &Results, page: &mut Page) -> Result<()> {
    let (country, wholes) = (&norway.country, results.wholes());
    page.note("Claims that start with “Recomputed” compare with dense algebra in NumPy, not with the paper.");
    if wholes.iter().any(|whole| !whole.good) {
        page.warning("doubtful", "A fit to all the stations has poor diagnostics.", "See results.json.");
    }
    let (land, [low, high]) = (norway.land(), country.mainland.bounds());
    let on_land = |title: &str, values: &[f64]| {
        let mut values = values.iter().copied();
        let cells: Vec<f64> =
            land.iter().map(|cell| cell.and_then(|_| values.next()).unwrap_or(f64::NAN)).collect();
        Figure::map(title).raster(&cells, MAP_CELLS[0], [low[0], high[0]], [low[1], high[1]])
    };
    let elevation = country.elevation_at(&land.iter().flatten().copied().collect::<Vec<_>>())?;
    let mesh = Figure::map("Mesh").mesh(country.mesh.vertices(), country.mesh.triangles());
    page.heading("Figure 8: the data").figures(
        3,
        [
            country.site_map("Precipitation (m)", norway.stations.sites(), norway.stations.values()),
            on_land("Elevation on the mesh (km)", &elevation),
            mesh.outline(&country.mainland.rings()[0]).thickness(0.5),
        ],
    );
    table(&wholes, page);

    let covariance = MaternCovariance::new(Matern::new(1.0, 2)?);
    let (kernel, lags) = (covariance.at(&to_theta(wholes[0].mode)[..4]), [-300.0, 300.0]);
    let values: Vec<f64> =
        pixels(lags, lags, [101; 2]).iter().map(|&[x, y]| kernel.covariance([x, y, 0.0])).collect();
    let [surface, field] = wholes[0].maps.as_ref().ok_or("the first fit has no maps")?;
    page.heading("Figure 10: the anisotropic PC model").figures(
        3,
        [
            on_land("Mean precipitation (m)", surface),
            on_land("Mean of the field (m)", field).diverging(),
            Figure::map("Covariance at the mode")
                .axes("east (km)", "north (km)")
                .raster(&values, 101, lags, lags),
        ],
    );
    subsets(norway, results, page);

    page.heading("Figures 21 and 22: where each model is better").paragraph(
        "The isotropic model's leave-one-out score less the anisotropic one's. Red favours anisotropy.",
    );
    for variant in &Variant::ALL[..2] {
        let difference = |score: usize| {
            let (name, scale): (_, fn(f64) -> f64) =
                if score == 0 { ("Error", f64::sqrt) } else { (SCORES[score], |x| x) };
            let pairs = wholes[2].scores[0].iter().zip(&wholes[*variant as usize].scores[0]);
            let values: Vec<f64> =
                pairs.map(|(isotropic, own)| scale(isotropic[score]) - scale(own[score])).collect();
            let limit = 0.5 * largest(map(&values, f64::abs));
            let figure =
                country.site_map(format!("{name}, {}", variant.name()), norway.stations.sites(), &values);
            figure.diverging().colour_limits(-limit, limit)
        };
        page.figures(3, (0..3).map(difference));
    }
    Ok(())
}

fn table(wholes: &[&Whole], page: &mut Page) {
    page.heading("Table 1: modes and 95% intervals");
    for variant in Variant::ALL {
        let (whole, known) = (wholes[variant as usize], TABLE[variant as usize]);
        let row = |&i: &usize| {
            let number = |value: f64| if i == 0 { format!("{value:.0}") } else { format!("{value:.2}") };
            let interval = |ends: [f64; 3]| format!("({}, {})", number(ends[0]), number(ends[2]));
            let modes = [
                ["range (km)", "v₁", "v₂", "σ", "σ_ε"][i].into(),
                number(known[i][1]),
                number(whole.mode[i]),
            ];
            modes
                .into_iter()
                .chain([known, whole.gaussian, whole.recipe, whole.adaptive].map(|table| interval(table[i])))
        };
        let header = ["", "Published mode", "Mode", "Published", "Gaussian", "Recipe", "Default sampler"];
        page.table(variant.name(), header, variant.free().iter().map(row));
    }
}

fn subsets(norway: &Norway, results: &Results, page: &mut Page) {
    let (wholes, sizes) =
        (results.wholes(), norway.sizes.iter().map(|&size| size as f64).collect::<Vec<_>>());
    page.heading("Figure 11: leave-one-out scores by number of stations").paragraph(format!(
        "Lower is better. Shared scores use the posterior of θ from all the stations, as the paper does. Reweighted \
         ones take the left-out station out of it. Bands are two standard errors. Failed fits: {}.",
        results.failures()
    ));
    for (weighting, (_, label)) in WEIGHTINGS.into_iter().enumerate() {
        let by_size = |score: usize, value: &dyn Fn([f64; 3]) -> f64| -> Vec<Vec<f64>> {
            norway
                .sizes
                .iter()
                .map(|&size| results.subsets(size, weighting, score).into_iter().map(value).collect())
                .collect()
        };
        let levels = |score: usize| {
            let figure = Figure::new(format!("{}, {label}", SCORES[score])).axes("stations", "");
            Variant::ALL.into_iter().fold(figure, |figure, variant| {
                let mut means: Vec<f64> =
                    by_size(score, &|all| all[variant as usize]).into_iter().map(mean).collect();
                means.push(mean_scores(&wholes[variant as usize].scores[weighting])[score]);
                figure.line(&[&sizes[..], &[STATIONS as f64]].concat(), &means).label(variant.name())
            })
        };
        let gains = |score: usize| {
            let gains = by_size(score, &|all| all[2] - all[0]);
            let at = |z: f64| {
                gains
                    .iter()
                    .map(|own| mean(own.iter().copied()) + z * standard_error(own))
                    .collect::<Vec<_>>()
            };
            let figure = Figure::new("Isotropic less anisotropic PC").axes("stations", SCORES[score]);
            figure.band(&sizes, &at(-2.0), &at(2.0)).line(&sizes, &at(0.0)).horizontal(0.0)
        };
        page.figures(3, (0..3).map(levels).chain((0..3).map(gains)));
        let row = |variant: Variant| {
            let scores = mean_scores(&wholes[variant as usize].scores[weighting]);
            [variant.name().to_string()].into_iter().chain(scores.map(|score| format_number(score, 4)))
        };
        page.table(format!("All stations, {label}"), [""].iter().chain(&SCORES), Variant::ALL.map(row));
    }
}
