//! `spde compare`.

use std::path::PathBuf;

use clap::Args;
use spde_io::SavedFit;
use spde_workflow::compare;

use crate::arguments::Common;
use crate::console::Console;
use crate::failure::Result;

const EXAMPLES: &str = "Example:
  spde fit rain.csv --formula 'log(precip) ~ 1' --out plain
  spde fit rain.csv --formula 'log(precip) ~ elevation' --out height
  spde compare plain height";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// Folders that `spde fit --out` wrote, for the same observations
    #[arg(value_name = "DIR", num_args = 2.., required = true)]
    fits: Vec<PathBuf>,
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let fits = arguments.fits.iter().map(|path| Ok(SavedFit::read(path)?)).collect::<Result<Vec<_>>>()?;
    let names = arguments.fits.iter().map(|path| path.display().to_string());
    let comparison = compare(names.zip(&fits), &mut console.log)?;
    console.show(&comparison.summary(&console.log), common.json)
}
