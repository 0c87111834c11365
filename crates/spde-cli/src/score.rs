//! `spde score`.

use std::path::{Path, PathBuf};

use clap::{Args, value_parser};
use serde_json::{Value, json};
use spde_inference::{Data, Family, cross_validate};
use spde_io::SavedFit;
use spde_report::{format_number, text_table};
use spde_scoring::{Folds, MeanScores, Scores, ks_uniform};

use crate::arguments::{Common, Method, Reading, positive, probability};
use crate::console::{Console, Warning, print, print_json};
use crate::failure::{Failure, Result, refuse};
use crate::fit::scores_json;
use crate::{extents, inputs};

const DEFAULT_FOLDS: u32 = 5;
/// The joint score factorises a dense matrix of the fitted and test rows at each θ.
const MOST_JOINT_ROWS_EXACT: usize = 2000;

const EXAMPLES: &str = "Examples:
  spde score rain                     leave-one-out, with no refit
  spde score rain --test other.csv    new observations
  spde score rain --folds 10          refit without each tenth of the rows
  spde score rain --blocks 100        refit without whole blocks, to test how gaps are filled

Scores are on the scale of the formula's left side, and lower is better.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The folder that `spde fit --out` wrote
    #[arg(value_name = "DIR")]
    fit: PathBuf,
    /// Score the rows of this table
    #[arg(long, value_name = "TABLE", conflicts_with_all = ["folds", "blocks", "hold_out", "posterior"])]
    test: Option<PathBuf>,
    /// With --test, leave out the joint log score, which costs about as much as the others together
    #[arg(long, requires = "test")]
    no_joint: bool,
    /// Cross-validate in this many folds
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(2..))]
    folds: Option<u32>,
    /// Make the folds (5 by default) of square blocks of this size: km for longitude and latitude
    #[arg(long, value_name = "SIZE", value_parser = positive)]
    blocks: Option<f64>,
    /// Refit once, without this random share of the rows
    #[arg(long, value_name = "SHARE", value_parser = probability, conflicts_with_all = ["folds", "blocks"])]
    hold_out: Option<f64>,
    /// The posterior of each refit [default: adaptive, or map if the fit has only its mode]
    #[arg(long, value_name = "METHOD")]
    posterior: Option<Method>,
    #[command(flatten)]
    reading: Reading,
}

struct Scored {
    method: &'static str,
    title: String,
    scores: Vec<Scores>,
    /// −log of the joint predictive density, summed over the folds.
    joint: Option<f64>,
    /// Further entries of the JSON.
    details: Vec<(&'static str, Value)>,
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let saved = SavedFit::read(&arguments.fit)?;
    let Scored { method, title, scores, joint, details } = match arguments {
        Arguments { test: Some(path), .. } => on_test(&saved, path, arguments, console)?,
        Arguments { folds: None, blocks: None, hold_out: None, posterior, .. } => {
            if posterior.is_some() {
                refuse!("--posterior is for refits; add --folds, --blocks or --hold-out");
            }
            let (title, scores) = ("Leave-one-out".into(), saved.loo_scores.clone());
            Scored { method: "loo", title, scores, joint: None, details: Vec::new() }
        }
        _ => by_refitting(&saved, arguments, common, console)?,
    };
    console.end_progress();
    let means = MeanScores::of(&scores)?;
    // The PIT of a count is not uniform even under the true model.
    let pits: Vec<f64> = scores.iter().map(|score| score.pit).collect();
    let pit = (saved.specification.family == Family::Gaussian).then(|| ks_uniform(&pits)).transpose()?;
    if common.json {
        let mut document = scores_json(&means);
        document["method"] = method.into();
        document["joint_log_score"] = json!(joint);
        document["pit"] =
            json!(pit.map(|test| json!({"ks_statistic": test.statistic, "p_value": test.p_value})));
        details.into_iter().for_each(|(key, value)| document[key] = value);
        return print_json(&console.annotated(document));
    }
    let losses = [
        ("MAE", means.mae),
        ("RMSE", means.rmse),
        ("CRPS", means.crps),
        ("Dawid-Sebastiani", means.dss),
        ("log score", means.log_score),
        ("95% interval score", means.interval_score),
    ];
    let losses =
        losses.into_iter().chain(joint.map(|joint| ("joint log score, per row", joint / means.n as f64)));
    let mut rows: Vec<Vec<String>> =
        losses.map(|(name, loss)| vec![name.into(), format_number(loss, 4)]).collect();
    rows.push(vec!["95% coverage".into(), format!("{:.1}%", 100.0 * means.coverage95)]);
    let response = saved.recipe.design.formula().response();
    let mut text = format!(
        "{title}: {} observations of {response} (lower scores are better)\n\n{}",
        means.n,
        text_table(&rows, 1)
    );
    if let Some(test) = pit {
        text += &format!(
            "\nThe PIT values are {:.3} from uniform (Kolmogorov-Smirnov p = {}, if they are independent).\n",
            test.statistic,
            format_number(test.p_value, 2)
        );
    }
    print(&text)
}

fn on_test(saved: &SavedFit, path: &Path, arguments: &Arguments, console: &mut Console) -> Result<Scored> {
    let table = inputs::table(path, &arguments.reading, console)?;
    let selection = saved.recipe.observations(&table)?;
    console.warn(Warning::incomplete("rows_dropped", "were not scored", &table, &selection.incomplete));
    if selection.rows.is_empty() {
        refuse!("no row of {} has all the values that the fit needs", path.display());
    }
    let (predictor, places) = (saved.predictor()?, Vec::from_iter(inputs::points(&selection.sites)));
    let covered = predictor.model().covers(&selection.sites);
    let (inside, outside): (Vec<usize>, Vec<usize>) = (0..covered.len()).partition(|&site| covered[site]);
    let in_table = |sites: &[usize]| sites.iter().map(|&site| selection.rows[site]).collect::<Vec<_>>();
    if inside.is_empty() {
        refuse!("every row is outside the mesh: {}; check the units", extents::both(saved, &places));
    }
    console.warn(extents::check(saved, &places));
    if !outside.is_empty() {
        let message =
            format!("{} of {} rows are outside the mesh, and were not scored.", outside.len(), table.len());
        let remedy = "To score them, fit again with a --boundary that holds them.";
        console.warn(Warning::new("outside_mesh", message, remedy).at(&table, &in_table(&outside)));
    }

    let all = Data::new(selection.sites, selection.response)?;
    let (bar, mut scores) = (console.progress("scoring", Some(inside.len())), Vec::new());
    for chunk in inside.chunks(predictor.chunk_size()) {
        let test = all.select(chunk)?;
        let scored =
            predictor.predict(test.sites()).and_then(|predictions| predictions.scores(test.values()));
        scores.extend(scored.map_err(|error| Failure::in_table(error, &table, &in_table(chunk)))?);
        bar.inc(chunk.len() as u64);
    }
    let is_exact = saved.specification.fields[0].support.node_count().is_none();
    let joint = if arguments.no_joint {
        None
    } else if is_exact && inside.len() > MOST_JOINT_ROWS_EXACT {
        console.note(format!(
            "the exact engine gives a joint log score for up to {MOST_JOINT_ROWS_EXACT} test rows"
        ));
        None
    } else {
        console.progress("scoring the rows jointly", None);
        let joint = predictor.joint_log_score(&all.select(&inside)?);
        joint.inspect_err(|error| console.note(format!("there is no joint log score: {error}"))).ok()
    };
    let details = vec![("n_dropped", selection.incomplete.len().into()), ("n_outside", outside.len().into())];
    Ok(Scored { method: "test", title: "Test table".into(), scores, joint, details })
}

fn by_refitting(
    saved: &SavedFit,
    arguments: &Arguments,
    common: &Common,
    console: &mut Console,
) -> Result<Scored> {
    let (sites, rng) = (saved.data.sites(), &mut common.rng());
    let count = arguments.folds.unwrap_or(DEFAULT_FOLDS) as usize;
    let (method, title, folds) = match (arguments.hold_out, arguments.blocks) {
        (Some(share), _) => ("hold_out", "Hold-out".into(), Folds::hold_out(sites.len(), share, rng)?),
        (None, Some(size)) => (
            "blocks",
            format!("{count} folds of blocks of size {size}"),
            Folds::spatial_blocks(sites.coordinates(), sites.dimension(), size, count, rng)?,
        ),
        (None, None) => {
            ("folds", format!("{count}-fold cross-validation"), Folds::random(sites.len(), count, rng)?)
        }
    };
    let like_fit = if saved.draws.weights().len() == 1 { Method::Map } else { Method::Adaptive };
    let approximation = arguments.posterior.unwrap_or(like_fit).approximation(None);
    console.progress("refitting without each fold", None);
    let (specification, data) = (&saved.specification, saved.data.clone());
    let results = if specification.terms.is_empty() {
        cross_validate(&specification.posterior(data)?, &saved.mode, &folds, &*approximation, rng)
    } else {
        let scales: Vec<f64> = specification.terms.iter().map(|term| term.scale).collect();
        specification.hierarchy(data)?.validate(&saved.mode, &scales, &folds, &*approximation, rng)
    };
    let results = results.map_err(|error| Failure::from(error).about("a refit failed"))?;
    let doubtful = results.iter().filter(|fold| fold.doubtful).count();
    console.warn((doubtful > 0).then(|| {
        let message = format!(
            "{doubtful} of {} refits did not converge, or their draws failed their checks.",
            results.len()
        );
        Warning::new(
            "doubtful_refits",
            message,
            "Hold out fewer rows at a time, or choose another --posterior.",
        )
    }));
    let each =
        results.iter().map(|fold| Ok(scores_json(&MeanScores::of(&fold.scores)?))).collect::<Result<_>>()?;
    Ok(Scored {
        method,
        title,
        joint: Some(results.iter().map(|fold| fold.joint_log_score).sum()),
        scores: results.into_iter().flat_map(|fold| fold.scores).collect(),
        details: vec![("folds", each)],
    })
}
