//! PC priors for the range on bounded domains, beside the prior for an unbounded one.

use pc_priors::{BoundedRangePc, RangePc, Tail};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_report::{Figure, Page};

use super::common::{integral, largest, map, spaced};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options};

const TAIL: Tail = Tail::new(0.05, 0.05);
/// Each base range on the interval, and the range up to which the paper finds the two priors similar.
const INTERVALS: [(f64, f64); 2] = [(2.0, 0.25), (4.0, 0.5)];
const SQUARE_BASE: f64 = 4.0;
const SHORTEST: f64 = 1e-4;

pub(super) struct BoundedPriors {
    grids: [usize; 3],
}

#[derive(Serialize)]
pub(super) enum Domain {
    Interval { base: f64 },
    Square { points: usize },
}

/// The densities of the range under both priors.
#[derive(Serialize, Deserialize)]
pub(super) struct Curves {
    ranges: Vec<f64>,
    bounded: Vec<f64>,
    unbounded: Vec<f64>,
    /// The bounded prior's probability of a range below half the limit.
    lower_tail: f64,
}

impl Curves {
    fn count_up_to(&self, range: f64) -> usize {
        self.ranges.partition_point(|&other| other <= range)
    }

    /// P(range > limit) by quadrature, which checks the density against the rate it was given.
    fn mass_above(&self, limit: f64) -> f64 {
        let first = self.count_up_to(limit) - 1;
        integral(&self.ranges[first..], &self.bounded[first..])
    }

    /// The largest gap between the densities up to `range`, as a share of the unbounded prior's peak.
    fn gap_up_to(&self, range: f64) -> f64 {
        let gaps = self.bounded.iter().zip(&self.unbounded).map(|(a, b)| (a - b).abs());
        largest(gaps.take(self.count_up_to(range))) / largest(self.unbounded.iter().copied())
    }
}

impl Experiment for BoundedPriors {
    const NAME: &str = "bounded-priors";
    const TITLE: &str = "PC priors for the range on bounded domains";
    const SOURCE: &str = "Fuglstad, Simpson, Lindgren and Rue (2019), appendix B, figures 5 and 6";
    type Job = Domain;
    type Outcome = Curves;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        Ok(Self { grids: options.size([10, 15, 20], [10, 20, 40]) })
    }

    fn settings(&self) -> Value {
        json!({ "range_limit": TAIL.limit(), "probability": TAIL.probability() })
    }

    fn jobs(&self) -> Vec<Domain> {
        let intervals = INTERVALS.map(|(base, _)| Domain::Interval { base });
        intervals.into_iter().chain(self.grids.map(|points| Domain::Square { points })).collect()
    }

    fn run(&self, domain: &Domain, _: &mut ChaCha8Rng) -> Result<Curves> {
        let (base, bounded, unbounded) = match *domain {
            Domain::Interval { base } => {
                (base, BoundedRangePc::on_interval(TAIL, base, 1.0)?, RangePc::new(TAIL, 0.5, 1)?)
            }
            Domain::Square { points } => {
                let correlation = |z: f64| (1.0 + z) * (-z).exp();
                let bounded =
                    BoundedRangePc::on_grid(TAIL, SQUARE_BASE, 1.5, &[1.0, 1.0], points, correlation)?;
                (SQUARE_BASE, bounded, RangePc::new(TAIL, 1.5, 2)?)
            }
        };
        let mut ranges = map(&spaced(SHORTEST.ln(), base.ln() - 1e-6, 1500), f64::exp);
        ranges.insert(ranges.partition_point(|&range| range < TAIL.limit()), TAIL.limit());
        Ok(Curves {
            bounded: map(&ranges, |range| bounded.range_density(range)),
            unbounded: map(&ranges, |range| unbounded.range_density(range)),
            lower_tail: bounded.range_cdf(TAIL.limit() / 2.0),
            ranges,
        })
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (intervals, squares) = done.split_at(INTERVALS.len());
        let masses: Vec<f64> = done.iter().map(|(_, curves)| curves.mass_above(TAIL.limit())).collect();
        let claim = "Each density integrates to 0.95 above a range of 0.05";
        let mut claims = vec![Claim::between(claim, 0.95, &masses, 0.949..=0.951)];
        for ((base, limit), (_, curves)) in INTERVALS.iter().zip(intervals) {
            claims.push(Claim::between(
                format!(
                    "Base range {base}: the priors are similar below {limit} (largest gap over the peak)"
                ),
                "similar",
                &[curves.gap_up_to(*limit)],
                0.0..=0.1,
            ));
            let at = curves.count_up_to(base / 2.0);
            claims.push(Claim::between(
                format!("Base range {base}: the unbounded prior decays faster (its share of the other at half that)"),
                "faster",
                &[curves.unbounded[at] / curves.bounded[at]],
                0.0..=1.0,
            ));
        }
        let falling = |claim: &str, measure: &dyn Fn(&Curves) -> f64| {
            let values: Vec<f64> = squares.iter().map(|(_, curves)| measure(curves)).collect();
            let holds = values.is_sorted_by(|coarse, fine| coarse > fine);
            Claim::new(claim, "falls", values, "falls as the grid is refined", holds)
        };
        claims
            .push(falling("Coarser grids put more in the lower tail (probability below 0.025)", &|curves| {
                curves.lower_tail
            }));
        claims.push(falling(
            "Finer grids approach the unbounded prior (gap below 0.1 over the peak)",
            &|curves| curves.gap_up_to(0.1),
        ));
        let [coarse, middle, fine] = self.grids;
        Ok(Findings {
            size: format!("grids of {coarse}, {middle} and {fine} points a side"),
            claims,
            values: json!({ "mass_above_limit": masses }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let (intervals, squares) = done.split_at(INTERVALS.len());
        let chart = |title: String| Figure::new(title).axes("range", "density");
        let unbounded = |figure: Figure, curves: &Curves| {
            figure.line(&curves.ranges, &curves.unbounded).black().dashed().label("unbounded")
        };
        let on_interval = INTERVALS.iter().zip(intervals).map(|((base, _), (_, curves))| {
            let figure =
                chart(format!("Base range {base}")).line(&curves.ranges, &curves.bounded).label("bounded");
            unbounded(figure, curves).x_limits(0.0, *base)
        });
        page.heading("Figure 5: exponential covariance on [0, 1]").figures(2, on_interval);

        let on_square = |title: &str| {
            let figure =
                self.grids.iter().zip(squares).fold(chart(title.into()), |figure, (points, (_, curves))| {
                    figure.line(&curves.ranges, &curves.bounded).label(format!("{points} × {points}"))
                });
            unbounded(figure, &squares[0].1)
        };
        page.heading("Figure 6: smoothness 3/2 on [0, 1]², base range 4").figures(
            2,
            [
                on_square("Short ranges").x_limits(0.0, 0.5),
                on_square("All ranges").log_x().x_limits(0.003, SQUARE_BASE),
            ],
        );
        Ok(())
    }
}
