//! Figures 4, 9, 12 and 13: the priors, and the posteriors for one data set.

use std::f64::consts::{PI, TAU};

use pc_priors::{AnisotropicPc, ExponentialGaussian};
use rand::Rng;
use serde::{Deserialize, Serialize};
use spde_report::{Figure, Page};

use crate::error::Result;
use crate::experiments::aniso_study::{Family, Study};
use crate::experiments::common::{integral, largest, map, pixels, spaced};
use crate::experiments::norway_data::{RANGE, RATIO};
use crate::reproduce::Claim;

const LOG_KAPPA: [f64; 2] = [-5.0, 5.0];
const V: [f64; 2] = [-4.5, 4.5];

/// The share of a density's mass within the window that falls in each cell.
#[derive(Serialize, Deserialize)]
pub(crate) struct Marginals {
    log_kappa: Vec<f64>,
    v: Vec<f64>,
}

impl Marginals {
    /// From log densities with a plane of v for each log κ.
    fn new(log_densities: &[f64], cells: usize) -> Self {
        let top = largest(log_densities.iter().copied());
        let masses = map(log_densities, |value| (value - top).exp());
        let (total, plane) = (masses.iter().sum::<f64>(), cells * cells);
        Self {
            log_kappa: masses.chunks(plane).map(|plane| plane.iter().sum::<f64>() / total).collect(),
            v: (0..plane).map(|cell| masses[cell..].iter().step_by(plane).sum::<f64>() / total).collect(),
        }
    }

    /// The total variation distances of log κ and of v.
    fn distances(&self, other: &Self) -> [f64; 2] {
        [(&self.log_kappa, &other.log_kappa), (&self.v, &other.v)]
            .map(|(a, b)| a.iter().zip(b).map(|(a, b)| 0.5 * (a - b).abs()).sum())
    }
}

fn log_kappas(cells: usize) -> Vec<f64> {
    pixels(LOG_KAPPA, [0.0, 1.0], [cells, 1]).iter().map(|point| point[0]).collect()
}

/// Each family's prior and posterior, with σ and σ_ε held at the values of a truth from the PC prior.
pub(super) fn marginals(cells: usize, rng: &mut dyn Rng) -> Result<Vec<[Marginals; 2]>> {
    let study = Study::new()?;
    let truth = study.truth(Family::Pc, rng)?;
    let (model, plane) = (study.simulate(&truth, rng)?, pixels(V, V, [cells; 2]));
    let thetas: Vec<[f64; 5]> = (log_kappas(cells).into_iter())
        .flat_map(|log_kappa| plane.iter().map(move |&[v1, v2]| [log_kappa, v1, v2, truth[3], truth[4]]))
        .collect();
    let likelihoods = model.log_likelihoods(thetas.as_flattened()).into_iter().collect::<Option<Vec<f64>>>();
    let likelihoods = likelihoods.ok_or("the likelihood failed on part of the grid")?;
    let both = |family: Family| {
        let density = family.wide()?;
        let prior: Vec<f64> = thetas.iter().map(|theta| density.log_density(&theta[..3])).collect();
        let posterior: Vec<f64> = prior.iter().zip(&likelihoods).map(|(a, b)| a + b).collect();
        Ok([Marginals::new(&prior, cells), Marginals::new(&posterior, cells)])
    };
    Family::ALL.into_iter().map(both).collect()
}

/// The total variation distances of log κ and of v between the two priors, and then between their posteriors.
pub(super) fn pc_from_eg(marginals: &[[Marginals; 2]]) -> [[f64; 2]; 2] {
    let (pc, eg) = (&marginals[Family::Pc as usize], &marginals[Family::ExponentialGaussian as usize]);
    [0, 1].map(|stage| pc[stage].distances(&eg[stage]))
}

/// The prior of figure 4.
fn steep() -> Result<AnisotropicPc> {
    Ok(AnisotropicPc::from_rates(16.0 * PI * PI, 16.0 * PI * PI)?)
}

fn v_density(prior: &AnisotropicPc, r: f64) -> f64 {
    let r = r.max(1e-6);
    prior.log_ratio_density(r) / (TAU * r)
}

pub(super) fn claims(marginals: &[[Marginals; 2]], are_resolved: bool) -> Result<Vec<Claim>> {
    let (steep, pc, eg) =
        (steep()?, AnisotropicPc::new(RANGE, RATIO)?, ExponentialGaussian::new(RANGE, RATIO)?);
    let peak = |end: f64, density: &dyn Fn(f64) -> f64| {
        spaced(0.0, end, 1001)
            .into_iter()
            .max_by(|a, b| density(*a).total_cmp(&density(*b)))
            .unwrap_or(f64::NAN)
    };
    let mass = |low: f64, high: f64, density: &dyn Fn(f64) -> f64| {
        let x = spaced(low, high, 4001);
        integral(&x, &map(&x, density))
    };
    let tails = [
        mass(0.01, 10.0, &|range| pc.range_density(range)),
        mass(0.01, 10.0, &|range| eg.range().range_density(range)),
        mass(10_f64.ln(), 10.0, &|r| pc.log_ratio_density(r)),
        mass(10_f64.ln(), 10.0, &|r| eg.log_ratio_density(r)),
    ];
    let peaks = [peak(0.02, &|kappa| steep.kappa_density(kappa)), peak(0.2, &|r| v_density(&steep, r))];
    let posterior = |family: Family| &marginals[family as usize][1];
    let alike = |claim: &str, published: &str, a, b, limit: f64| {
        let claim = format!("{claim} (total variation of log κ and of v)");
        Claim::between(claim, published, &posterior(a).distances(posterior(b)), 0.0..=limit)
            .tested_if(are_resolved)
    };
    Ok(vec![
        Claim::between("The PC prior's marginals peak at κ = 0 and v = 0", 0.0, &peaks, 0.0..=0.0),
        Claim::between("PC and EG put 0.05 below range 10 and above ratio 10", 0.05, &tails, 0.0499..=0.0501),
        Claim::between(
            "The PC prior's tail in |v| is lighter than EG's (ratio of densities at 4)",
            "lighter",
            &[pc.log_ratio_density(4.0) / eg.log_ratio_density(4.0)],
            0.0..=1.0,
        ),
        alike(
            "The PC and EG posteriors look the same",
            "indistinguishable",
            Family::Pc,
            Family::ExponentialGaussian,
            0.1,
        ),
        alike(
            "The uniform and beta posteriors are alike",
            "alike but for the support",
            Family::Uniform,
            Family::Beta,
            0.25,
        ),
    ])
}

pub(super) fn draw(marginals: &[[Marginals; 2]], page: &mut Page) -> Result<()> {
    let (steep, pc, eg) =
        (steep()?, AnisotropicPc::new(RANGE, RATIO)?, ExponentialGaussian::new(RANGE, RATIO)?);
    let (kappas, near) = (spaced(0.0, 0.02, 200), [-0.2, 0.2]);
    let plane: Vec<f64> =
        pixels(near, near, [101; 2]).iter().map(|v| v_density(&steep, v[0].hypot(v[1]))).collect();
    page.heading("Figure 4: the PC prior with both rates 16π²").figures(
        2,
        [
            Figure::new("Density of κ")
                .axes("κ", "density")
                .line(&kappas, &map(&kappas, |kappa| steep.kappa_density(kappa))),
            Figure::map("Density of v").axes("v₁", "v₂").raster(&plane, 101, near, near),
        ],
    );
    let pair = |label: &str, x: Vec<f64>, pc: &dyn Fn(f64) -> f64, eg: &dyn Fn(f64) -> f64| {
        let figure = Figure::new(format!("Density of {label}")).axes(label, "density");
        figure.line(&x, &map(&x, pc)).label("PC").line(&x, &map(&x, eg)).dashed().label("EG")
    };
    page.heading("Figure 9: the priors for Norway").figures(
        2,
        [
            pair("the range", spaced(0.5, 200.0, 400), &|x| pc.range_density(x), &|x| {
                eg.range().range_density(x)
            }),
            pair("|v|", spaced(0.0, 4.0, 200), &|r| pc.log_ratio_density(r), &|r| eg.log_ratio_density(r)),
        ],
    );

    let (stages, cells) = (["Prior", "Posterior"], marginals[0][0].log_kappa.len());
    let peaked = |values: &[f64]| {
        let top = largest(values.iter().copied());
        map(values, |value| value / top)
    };
    let curves = |stage: usize| {
        let figure = Figure::new(stages[stage]).axes("log κ", "density over its peak");
        Family::ALL.into_iter().zip(marginals).fold(figure, |figure, (family, own)| {
            figure.line(&log_kappas(cells), &peaked(&own[stage].log_kappa)).label(family.name())
        })
    };
    let planes = (0..2).flat_map(|stage| {
        Family::ALL.into_iter().zip(marginals).map(move |(family, own)| {
            let figure = Figure::map(format!("{}, {}", stages[stage], family.name())).axes("v₁", "v₂");
            figure.raster(&peaked(&own[stage].v), cells, V, V).colour_limits(0.0, 1.0)
        })
    });
    page.heading("Figures 12 and 13: four priors and their posteriors")
        .paragraph("One data set of the simulation study, with σ and σ_ε held. Marginals are sums over the window shown.")
        .figures(2, (0..2).map(curves))
        .figures(4, planes);
    Ok(())
}
