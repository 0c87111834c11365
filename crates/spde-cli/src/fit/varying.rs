//! The flags of `spde fit` that let the field change over the map.

use std::path::Path;

use clap::{Args, ValueEnum};
use pc_priors::Tail;
use spde_inference::{Aspect, Strength, Variation};
use spde_workflow::{FitRequest, Log, read_raster};

use crate::arguments::{Reading, With, tail};
use crate::failure::{Result, refuse};

#[derive(Args)]
#[command(next_help_heading = "A field that changes over the map")]
pub(super) struct Varying {
    /// Let any of range, sigma and anisotropy vary smoothly
    #[arg(long, value_name = "WHAT,...", value_delimiter = ',')]
    vary: Vec<Aspect>,
    /// Let the range follow a covariate (GeoTIFF, ESRI ASCII, or an x, y, value table). May be repeated
    #[arg(long, value_name = "[NAME=]RASTER")]
    range_by: Vec<String>,
    /// Let the field's sd follow a covariate. May be repeated
    #[arg(long, value_name = "[NAME=]RASTER")]
    sigma_by: Vec<String>,
    /// About how many splines each part of --vary has [default: one for 80 rows, from 16 to 96]
    #[arg(long, value_name = "N", requires = "vary")]
    splines: Option<usize>,
    /// P(a varying part changes by a factor above X at some site) = P [default: 10,0.05]
    #[arg(long, value_name = "X,P", value_parser = tail, allow_hyphen_values = true)]
    prior_variation: Option<Tail>,
    /// How to set the pull towards a stationary field [default: auto]
    #[arg(long, value_name = "METHOD")]
    penalty: Option<Penalty>,
    /// Skip the refits that score the varying field against the stationary one
    #[arg(long)]
    no_comparison: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Penalty {
    /// By the marginal likelihood
    Auto,
    /// By five-fold cross-validation, which is about ten times slower
    Cv,
    /// By coverage on simulated stationary data; for covariates only
    Coverage,
}

impl Varying {
    pub(super) fn add_to(
        &self,
        mut request: FitRequest,
        reading: &Reading,
        log: &mut Log,
    ) -> Result<FitRequest> {
        let varies = !(self.vary.is_empty() && self.range_by.is_empty() && self.sigma_by.is_empty());
        if !varies && (self.prior_variation.is_some() || self.penalty.is_some() || self.no_comparison) {
            refuse!("--prior-variation, --penalty and --no-comparison need --vary, --range-by or --sigma-by");
        }
        for (aspect, sources) in [(Aspect::Range, &self.range_by), (Aspect::Sigma, &self.sigma_by)] {
            for source in sources {
                let named = source.split_once('=').filter(|_| !Path::new(source).exists());
                let (column, path) =
                    named.map_or((None, Path::new(source)), |(name, path)| (Some(name), Path::new(path)));
                let name = column.map_or(path.file_stem().unwrap_or_default().to_string_lossy(), Into::into);
                request =
                    request.vary_by(aspect, name, read_raster(path, column, &reading.missing_values(), log)?);
            }
        }
        let variation = (self.vary.iter().copied().fold(Variation::new(), Variation::smooth))
            .with(self.splines, Variation::splines)
            .with(self.prior_variation, Variation::bound)
            .compare(!self.no_comparison)
            .strength(match self.penalty {
                None | Some(Penalty::Auto) => Strength::Automatic,
                Some(Penalty::Cv) => Strength::CrossValidation,
                Some(Penalty::Coverage) => Strength::Coverage,
            });
        Ok(request.variation(variation))
    }
}
