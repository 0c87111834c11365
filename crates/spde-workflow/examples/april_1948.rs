//! The map at the top of the project's README. Run it from the root of the repository.

use spde_workflow::spde_io::ReadOptions;
use spde_workflow::{FitRequest, Log, Output, PredictRequest, WorkflowError, read_table};

fn main() -> Result<(), WorkflowError> {
    let log = &mut Log::new();
    let gauges = read_table("docs/data/us_april_1948.csv", &ReadOptions::new(), log)?;
    let fitted = FitRequest::new("anomaly~1")?.run(&gauges, log)?;
    print!("{}", fitted.summary().to_text());

    PredictRequest::new(&fitted.saved()).on_grid(0.2, Output::file("us.png")?, log)?;
    for warning in log.warnings() {
        eprintln!("{} {}", warning.message, warning.remedy);
    }
    Ok(())
}
