//! What the half-angle parameters do to a field, and what the priors for them look like.

mod fields;
mod priors;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_report::Page;

use self::fields::{Picture, Shape};
use self::priors::Marginals;
use crate::error::Result;
use crate::reproduce::{DataFolder, Done, Experiment, Findings, Options};

/// The cells along each axis that resolve the posteriors.
const FINE_CELLS: usize = 41;

#[derive(Serialize)]
pub(super) struct AnisoFields {
    max_edge: f64,
    cells: usize,
    #[serde(skip)]
    other_tables: usize,
}

#[derive(Serialize)]
pub(super) enum Job {
    Posteriors,
    Field(Shape),
    /// The posteriors for another simulated table.
    OtherTable(usize),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Outcome {
    Posteriors(Vec<[Marginals; 2]>),
    Field(Picture),
    /// The total variation between the PC and EG posteriors, of log κ and of v.
    Distances([f64; 2]),
}

fn split(done: &Done<AnisoFields>) -> (Vec<(Shape, &Picture)>, &[[Marginals; 2]]) {
    let (mut pictures, mut marginals) = (Vec::new(), &[][..]);
    for pair in done {
        match pair {
            (Job::Field(shape), Outcome::Field(picture)) => pictures.push((*shape, picture)),
            (_, Outcome::Posteriors(all)) => marginals = all,
            _ => {}
        }
    }
    (pictures, marginals)
}

impl Experiment for AnisoFields {
    const NAME: &str = "aniso-fields";
    const TITLE: &str = "Anisotropic fields and their priors";
    const SOURCE: &str = "Llamazares-Elias, Latz and Lindgren, figures 1 to 4, 9, 12 and 13";
    type Job = Job;
    type Outcome = Outcome;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        Ok(Self {
            max_edge: options.size(0.12, 0.06),
            cells: options.size(17, FINE_CELLS),
            other_tables: options.replicates(2, 20),
        })
    }

    fn settings(&self) -> Value {
        json!(self)
    }

    fn jobs(&self) -> Vec<Job> {
        [Job::Posteriors]
            .into_iter()
            .chain(Shape::ALL.map(Job::Field))
            .chain((0..self.other_tables).map(Job::OtherTable))
            .collect()
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        Ok(match job {
            Job::Posteriors => Outcome::Posteriors(priors::marginals(self.cells, rng)?),
            Job::OtherTable(_) => {
                Outcome::Distances(priors::pc_from_eg(&priors::marginals(self.cells, rng)?)[1])
            }
            Job::Field(shape) => Outcome::Field(shape.picture(self.max_edge)?),
        })
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (pictures, marginals) = split(done);
        let vertices = pictures[0].1.vertices;
        let distances = |(_, outcome): &(Job, Outcome)| {
            if let Outcome::Distances(own) = outcome { Some(*own) } else { None }
        };
        let [of_priors, of_posteriors] = priors::pc_from_eg(marginals);
        Ok(Findings {
            size: format!("fields on {vertices} vertices, posteriors on {}³ cells", self.cells),
            claims: [fields::claims(&pictures)?, priors::claims(marginals, self.cells >= FINE_CELLS)?]
                .concat(),
            values: json!({
                "vertices": vertices,
                "total_variation_of_pc_from_eg": {
                    "priors": of_priors,
                    "posteriors": of_posteriors,
                    "posteriors_for_other_tables": Vec::from_iter(done.iter().filter_map(distances)),
                },
            }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let (pictures, marginals) = split(done);
        fields::draw(&pictures, page);
        priors::draw(marginals, page)
    }
}
