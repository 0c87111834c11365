//! `spde prior`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, value_parser};
use pc_priors::{AnisotropicPc, NormalMap, RangePc, SdPc, Tail};
use rand::Rng;
use serde_json::json;
use spde_assembly::{Anisotropy, Matern};
use spde_io::{CsvWriter, Table, write_atomically};
use spde_report::{Figure, format_number, png_grid, text_table};

use crate::arguments::{Common, positive, tail};
use crate::console::{Console, print};
use crate::failure::{Result, refuse};
use crate::files::extension;

const QUANTILES: [(&str, f64); 3] = [("q025", 0.025), ("q50", 0.5), ("q975", 0.975)];
const DEFAULT_SAMPLES: u32 = 1000;

const EXAMPLES: &str = "Examples:
  spde prior --prior-range 10,0.05 --prior-ratio 10,0.05 --prior-sigma 3,0.05
  spde prior --prior-range 10,0.05 --isotropic --out prior.png
  spde prior --prior-range 10,0.05 --samples 1000 > draws.csv

The flags mean what they mean in `spde fit`, and may be shortened to --range, --ratio, --sigma and --noise.";

#[derive(Args)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("statements").required(true).multiple(true))]
pub(crate) struct Arguments {
    /// P(range < X) = P
    #[arg(long, alias = "range", value_name = "X,P", value_parser = tail, group = "statements")]
    prior_range: Option<Tail>,
    /// P(longest range / shortest range > X) = P [default in two dimensions: 10,0.05]
    #[arg(long, alias = "ratio", value_name = "X,P", value_parser = tail, requires = "prior_range", conflicts_with = "isotropic")]
    prior_ratio: Option<Tail>,
    /// P(sd of the field > X) = P
    #[arg(long, alias = "sigma", value_name = "X,P", value_parser = tail, group = "statements")]
    prior_sigma: Option<Tail>,
    /// P(sd of the noise > X) = P
    #[arg(long, alias = "noise", value_name = "X,P", value_parser = tail, group = "statements")]
    prior_noise: Option<Tail>,
    /// Make the range the same in every direction
    #[arg(long)]
    isotropic: bool,
    /// Matérn smoothness
    #[arg(long, value_name = "NU", default_value_t = 1.0, value_parser = positive)]
    smoothness: f64,
    /// Number of coordinates
    #[arg(long, value_name = "D", default_value_t = 2, value_parser = value_parser!(u8).range(1..=3))]
    dimension: u8,
    /// Draw this many samples, and print them as CSV unless --out takes them
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000))]
    samples: Option<u32>,
    /// Write samples (.csv) or the densities (.png). May be repeated
    #[arg(long, value_name = "FILE")]
    out: Vec<PathBuf>,
}

struct Marginal {
    name: &'static str,
    statement: Tail,
    rate: (&'static str, f64),
    quantiles: [f64; QUANTILES.len()],
    /// Values across the bulk of the distribution, with the density at each.
    curve: Vec<(f64, f64)>,
}

/// The marginals, and the joint priors that samples come from.
struct Priors {
    marginals: Vec<Marginal>,
    range: Option<Box<dyn NormalMap>>,
    is_anisotropic: bool,
    sds: Vec<(&'static str, SdPc)>,
    matern: Matern,
}

impl Priors {
    fn of(arguments: &Arguments) -> Result<Self> {
        let matern = Matern::new(arguments.smoothness, arguments.dimension.into())?;
        let is_anisotropic = matern.dimension() == 2 && !arguments.isotropic;
        if !is_anisotropic && arguments.prior_ratio.is_some() {
            refuse!("--prior-ratio needs --dimension 2");
        }
        let mut priors = Self { marginals: Vec::new(), range: None, is_anisotropic, sds: Vec::new(), matern };
        match arguments.prior_range {
            Some(range) if is_anisotropic => {
                // This prior's range is √8/κ, which is that of the field over √ν.
                let (root, ratio) =
                    (matern.smoothness().sqrt(), arguments.prior_ratio.unwrap_or(Tail::new(10.0, 0.05)));
                let prior = AnisotropicPc::new(Tail::new(range.limit() / root, range.probability()), ratio)?;
                let (quantile, density) =
                    (|p| root * prior.range_quantile(p), |x| prior.range_density(x / root) / root);
                priors.marginals.push(Marginal::new(
                    "range",
                    range,
                    ("lambda_theta", prior.lambda_theta()),
                    quantile,
                    density,
                ));
                let (quantile, density) = (|p| prior.ratio_quantile(p), |x| prior.ratio_density(x));
                priors.marginals.push(Marginal::new(
                    "ratio",
                    ratio,
                    ("lambda_v", prior.lambda_v()),
                    quantile,
                    density,
                ));
                priors.range = Some(Box::new(prior));
            }
            Some(range) => {
                let prior = RangePc::new(range, matern.smoothness(), matern.dimension())?;
                let (quantile, density) = (|p| prior.range_quantile(p), |x| prior.range_density(x));
                priors.marginals.push(Marginal::new(
                    "range",
                    range,
                    ("lambda_kappa", prior.rate()),
                    quantile,
                    density,
                ));
                priors.range = Some(Box::new(prior));
            }
            None => {}
        }
        for (name, rate, statement) in [
            ("sigma", "lambda_sigma", arguments.prior_sigma),
            ("sigma_noise", "lambda_sigma_noise", arguments.prior_noise),
        ] {
            if let Some(statement) = statement {
                let prior = SdPc::new(statement)?;
                let (quantile, density) = (|p| prior.quantile(p), |x| prior.density(x));
                priors.marginals.push(Marginal::new(
                    name,
                    statement,
                    (rate, prior.rate()),
                    quantile,
                    density,
                ));
                priors.sds.push((name, prior));
            }
        }
        Ok(priors)
    }

    fn draw(&self, rng: &mut dyn Rng) -> Vec<(&'static str, f64)> {
        let (mut values, mut theta) = (Vec::new(), [0.0; 3]);
        if let Some(prior) = &self.range {
            prior.sample(rng, &mut theta[..if self.is_anisotropic { 3 } else { 1 }]);
            values.push(("range", self.matern.range(theta[0].exp())));
            if self.is_anisotropic {
                let shape = Anisotropy::new([theta[1], theta[2]]);
                values.extend([
                    ("ratio", shape.ratio()),
                    ("angle", shape.angle()),
                    ("v1", theta[1]),
                    ("v2", theta[2]),
                ]);
            }
        }
        for (name, prior) in &self.sds {
            prior.sample(rng, &mut theta[..1]);
            values.push((name, theta[0].exp()));
        }
        values
    }

    fn samples(&self, count: u32, rng: &mut dyn Rng) -> Vec<(&'static str, Vec<f64>)> {
        let rows: Vec<_> = (0..count).map(|_| self.draw(rng)).collect();
        (0..rows[0].len()).map(|at| (rows[0][at].0, rows.iter().map(|row| row[at].1).collect())).collect()
    }
}

impl Marginal {
    fn new(
        name: &'static str,
        statement: Tail,
        rate: (&'static str, f64),
        quantile: impl Fn(f64) -> f64,
        density: impl Fn(f64) -> f64,
    ) -> Self {
        let (low, high) = (quantile(0.001), quantile(0.99));
        let values = (0..=300).map(|step| low * (high / low).powf(f64::from(step) / 300.0));
        let curve = values.map(|x| (x, density(x))).collect();
        Self { name, statement, rate, quantiles: QUANTILES.map(|(_, p)| quantile(p)), curve }
    }

    fn words(&self) -> String {
        let side = if self.name == "range" { '<' } else { '>' };
        format!("P({} {side} {}) = {}", self.name, self.statement.limit(), self.statement.probability())
    }

    fn figure(&self) -> Figure {
        let on_log_axis = self.name == "range";
        let scaled = |&(x, density): &(f64, f64)| (x, if on_log_axis { density * x } else { density });
        let (x, y): (Vec<f64>, Vec<f64>) = self.curve.iter().map(scaled).unzip();
        let figure =
            Figure::new(self.words()).line(&x, &y).vertical(self.statement.limit()).y_limits(0.0, f64::NAN);
        if on_log_axis {
            figure.log_x().axes(self.name, "density of the logarithm")
        } else {
            figure.axes(self.name, "density")
        }
    }
}

fn csv(samples: &[(&'static str, Vec<f64>)]) -> Result<Vec<u8>> {
    let table = Table::from_columns(samples.iter().cloned())?;
    let mut writer = CsvWriter::new(Vec::new(), table.names(), &[""; 0])?;
    writer.write(&table, 0..table.len(), &[[0.0]; 0])?;
    Ok(writer.finish()?)
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let priors = Priors::of(arguments)?;
    if let Some(out) = arguments.out.iter().find(|out| !["csv", "png"].contains(&&*extension(out))) {
        refuse!("cannot write {}; end --out in .csv or .png", out.display());
    }
    let samples = priors.samples(arguments.samples.unwrap_or(DEFAULT_SAMPLES), &mut common.rng());
    for out in &arguments.out {
        let figures: Vec<Figure> = priors.marginals.iter().map(Marginal::figure).collect();
        let bytes =
            if extension(out) == "csv" { csv(&samples)? } else { png_grid(figures.len().min(2), &figures)? };
        write_atomically(out, &bytes)?;
        console.status(&format!("wrote {}", out.display()));
    }
    let prints_samples =
        arguments.samples.is_some() && !arguments.out.iter().any(|out| extension(out) == "csv");
    if common.json {
        let mut document = json!({"rates": {}});
        for marginal in &priors.marginals {
            document["rates"][marginal.rate.0] = marginal.rate.1.into();
            document[marginal.name] =
                json!({"limit": marginal.statement.limit(), "probability": marginal.statement.probability()});
            for ((key, _), value) in QUANTILES.into_iter().zip(marginal.quantiles) {
                document[marginal.name][key] = value.into();
            }
        }
        if prints_samples {
            document["samples"] = samples.into_iter().collect();
        }
        // Every command's JSON has these two, and a prior raises neither.
        (document["warnings"], document["notes"]) = (json!([]), json!([]));
        return print(&format!("{document:#}\n"));
    }
    if prints_samples {
        return print(&String::from_utf8_lossy(&csv(&samples)?));
    }
    let mut rows = vec![["Statement", "Rate", "2.5%", "50%", "97.5%"].map(String::from).to_vec()];
    for marginal in &priors.marginals {
        let labels =
            [marginal.words(), format!("{} = {}", marginal.rate.0, format_number(marginal.rate.1, 5))];
        rows.push(
            labels.into_iter().chain(marginal.quantiles.map(|value| format_number(value, 3))).collect(),
        );
    }
    print(&text_table(&rows, 2))
}
