//! The checks that every fit goes through.

use pc_priors::{AnisotropicPc, Tail};
use spde_scoring::{Scores, ks_uniform};

use super::search::Found;
use super::trend::Trend;
use super::{Family, Fit, Parameter, PriorFamily, Support, Warning, WarningCode as Code};
use crate::geometry::Geometry;
use crate::numeric::{largest, quantile};
use crate::warning::rounded;

pub(super) struct Checks<'a> {
    pub(super) fit: &'a Fit,
    pub(super) found: &'a Found,
    pub(super) geometry: &'a Geometry,
    pub(super) trend: &'a Trend,
    pub(super) lost_weight: f64,
}

impl Checks<'_> {
    pub(super) fn run(&self) -> Vec<Warning> {
        let collapsed = self.field_collapsed();
        // Without a field there is no range to identify, or for a mesh to move, unless the mesh is the cause.
        let has_field = collapsed.is_none() || self.found.mesh_check.is_some_and(|check| check.worst() > 0.5);
        let of_field =
            [self.mesh(), self.boundary(), self.range()].map(|warning| warning.filter(|_| has_field));
        let of_search = [
            self.convergence(),
            self.draws(),
            self.failures(),
            self.geometry.remote_warning(),
            self.separation(),
            collapsed,
        ];
        let of_data = [self.noise(), self.line(), self.collinearity(), self.outliers(), self.calibration()];
        of_search
            .into_iter()
            .chain(of_field)
            .flatten()
            .chain(self.prior_conflicts())
            .chain(of_data.into_iter().flatten())
            .collect()
    }

    fn value(&self, parameter: Parameter) -> f64 {
        self.fit.hyperparameter(parameter).map_or(0.0, |found| found.mode)
    }

    /// The posterior sd of one place in θ, from the curvature at the mode.
    fn sd(&self, place: usize) -> f64 {
        let posterior = &self.found.posterior;
        let rank = (0..place).filter(|&earlier| posterior.is_free(earlier)).count();
        if posterior.is_free(place) { self.found.mode.root().row(rank).norm() } else { 0.0 }
    }

    fn convergence(&self) -> Option<Warning> {
        (!self.found.mode.converged()).then(|| {
            Warning::new(
                Code::NoConvergence,
                "The search for the best parameters did not end at a maximum, so the estimates may be wrong.",
                "Use tighter priors, a simpler model (isotropic, or fewer fields), or fix a parameter.",
            )
        })
    }

    fn draws(&self) -> Option<Warning> {
        let diagnostics = self.fit.diagnostics();
        let ess = diagnostics.ess.unwrap_or_default();
        diagnostics.doubtful.then(|| match diagnostics.r_hat {
            Some(r_hat) => Warning::new(
                Code::PoorMixing,
                format!(
                    "The chains have not mixed well (R-hat {r_hat:.3}, effective sample size {ess:.0}, {} divergences), so the intervals may be wrong.",
                    diagnostics.divergences.unwrap_or_default()
                ),
                "Ask for more draws, or use tighter priors.",
            ),
            None => Warning::new(
                Code::PoorWeights,
                format!(
                    "A few draws carry most of the weight (effective sample size {ess:.0}, Pareto k {:.2}), so the intervals may be too short.",
                    diagnostics.pareto_k.unwrap_or_default().min(99.0)
                ),
                if diagnostics.method == "adaptive" { "Use tighter priors or a simpler model, or the MCMC posterior." } else { "Use the adaptive or MCMC posterior, with more draws." },
            ),
        })
    }

    fn failures(&self) -> Option<Warning> {
        let diagnostics = self.fit.diagnostics();
        let share = self.lost_weight.max(diagnostics.failures as f64 / diagnostics.evaluations.max(1) as f64);
        (self.lost_weight > 0.005 || share > 0.1).then(|| {
            Warning::new(
                Code::FailedEvaluations,
                format!("The model could not be evaluated at {:.0}% of the parameter values tried, and they were left out.", 100.0 * share),
                "Use priors that rule out extreme ranges and vanishing noise.",
            )
        })
    }

    fn mesh(&self) -> Option<Warning> {
        let message = match self.found.mesh_check {
            Some(check) if check.worst() > 0.1 => format!(
                "The mesh moves the range by {:+.0}% and sigma by {:+.0}% from what the continuous model gives.",
                100.0 * check.range,
                100.0 * check.sigma
            ),
            // Only the first field's error is measured, and a range that is held shows none.
            check => (usize::from(check.is_some() && self.found.posterior.is_free(0))
                ..self.found.specification.fields.len())
                .find_map(|field| self.long_edges(field))?,
        };
        let remedy = "Predictions suffer less than these estimates. Use a finer mesh (a shorter maximum edge, or more vertices), or the exact engine.";
        Some(Warning::new(Code::MeshTooCoarse, message, remedy))
    }

    fn long_edges(&self, field: usize) -> Option<String> {
        let specification = &self.found.specification;
        let Support::Triangles(mesh) = &specification.fields[field].support else { return None };
        let edges: Vec<f64> =
            self.some_sites().iter().filter_map(|&site| mesh.edge_length_at(site)).collect();
        let (edge, [range, _]) = (quantile(&edges, 0.5), specification.ranges(field, self.fit.mode()));
        (edge > range / 4.0).then(|| {
            format!(
                "Field {} has mesh edges of {} and a shortest range of {}, so its range and sigma describe the mesh as much as the field.",
                field + 1,
                rounded(edge),
                rounded(range)
            )
        })
    }

    fn some_sites(&self) -> Vec<[f64; 2]> {
        let sites = self.fit.data().sites();
        (0..sites.len())
            .step_by(sites.len().div_ceil(2000))
            .map(|row| crate::data::padded(sites.site(row)))
            .collect()
    }

    fn boundary(&self) -> Option<Warning> {
        let Support::Triangles(mesh) = &self.found.specification.fields[0].support else { return None };
        let (distance, range) =
            (quantile(&mesh.distance_to_boundary(&self.some_sites()), 0.05), self.value(Parameter::Range));
        (distance < 0.5 * range).then(|| {
            Warning::new(
                Code::BoundaryTooClose,
                format!(
                    "One site in twenty is within {} of the edge of the mesh, and the range is {}. The variance is inflated there.",
                    rounded(distance),
                    rounded(range)
                ),
                "Extend the mesh at least one range beyond the sites, or let it be made automatically.",
            )
        })
    }

    fn range(&self) -> Option<Warning> {
        let (range, extent) = (self.value(Parameter::Range), self.geometry.extent);
        let finding = match self.sd(0) {
            0.0 => return None,
            _ if range > 1.5 * extent => format!("is longer than the region is wide ({})", rounded(extent)),
            _ if range < self.geometry.spacing => format!(
                "is shorter than the usual distance between sites ({})",
                rounded(self.geometry.spacing)
            ),
            sd if sd > 0.75 => format!("could be {} times longer or shorter", rounded((1.96 * sd).exp())),
            _ => return None,
        };
        Some(Warning::new(
            Code::RangeNotIdentified,
            format!("The range ({}) {finding}, so it and sigma depend on the prior.", rounded(range)),
            "Predictions near the sites are little affected. Put a large-scale trend in the formula, or state what you know as a prior.",
        ))
    }

    fn field_collapsed(&self) -> Option<Warning> {
        let sigma = self.found.specification.parameters(0).end - 1;
        let collapsed = match self.found.specification.family {
            Family::Gaussian => self.fit.loo().rmse > 0.98 * self.trend.sd,
            _ => self.sd(sigma) > 0.6 && self.value(Parameter::Sigma) < 0.5,
        };
        (collapsed && self.found.posterior.is_free(sigma)).then(|| {
            Warning::new(
                Code::FieldCollapsed,
                "The field cannot be told from noise: nearby sites hardly help to predict each other, and the range means little.",
                "Check the coordinates, and look for outliers. If they are right, the covariates alone describe the data at this spacing.",
            )
        })
    }

    fn noise(&self) -> Option<Warning> {
        self.found.noise_vanished.then(|| {
            Warning::new(
                Code::NoiseVanished,
                format!(
                    "The noise level falls to nothing, so it is held at {} and the map passes through every observation.",
                    rounded(self.value(Parameter::SigmaNoise))
                ),
                "If rows were entered twice, remove the copies: they also flatter the leave-one-out scores.",
            )
        })
    }

    fn prior_conflicts(&self) -> Vec<Warning> {
        let specification = &self.found.specification;
        let (field, posterior) = (&specification.fields[0], &self.found.posterior);
        let has_tails = matches!(specification.prior, PriorFamily::Pc | PriorFamily::ExponentialGaussian);
        let power = if field.ratio.is_some() { 1.0 } else { specification.matern.dimension() as f64 / 2.0 };
        let above = |parameter, tail: Tail| {
            (parameter, tail, tail.probability().powf(self.value(parameter) / tail.limit()))
        };
        let ratio = field.ratio.filter(|_| has_tails).and_then(|tail| {
            Some((
                Parameter::Ratio,
                tail,
                1.0 - AnisotropicPc::new(field.range, tail).ok()?.ratio_cdf(self.value(Parameter::Ratio)),
            ))
        });
        let shorter =
            field.range.probability().powf((field.range.limit() / self.value(Parameter::Range)).powf(power));
        let tails = [
            (0, has_tails.then_some((Parameter::Range, field.range, shorter))),
            (1, ratio),
            (specification.parameters(0).end - 1, Some(above(Parameter::Sigma, field.sigma))),
            (specification.noise_start(), Some(above(Parameter::SigmaNoise, specification.noise))),
        ];
        let conflict = |(place, found): (usize, Option<(Parameter, Tail, f64)>)| {
            let (parameter, tail, probability) = found?;
            (posterior.is_free(place) && probability < 0.2 * tail.probability().min(0.05)).then(|| {
                let side = if parameter == Parameter::Range { "below" } else { "above" };
                Warning::new(
                    Code::PriorConflict,
                    format!(
                        "The {parameter} is {}, but its prior gives values {side} {} a probability of only {}. The prior is holding the estimate back.",
                        rounded(self.value(parameter)),
                        rounded(tail.limit()),
                        rounded(tail.probability())
                    ),
                    "Check the units of the prior's limit, and move it past the estimate.",
                )
            })
        };
        tails.into_iter().filter_map(conflict).collect()
    }

    fn line(&self) -> Option<Warning> {
        (self.geometry.flatness < 0.01 && (1..=2).any(|place| self.found.specification.fields[0].ratio.is_some() && self.sd(place) > 0.0)).then(|| {
            Warning::new(
                Code::SitesOnALine,
                "The sites lie on a line, so the data say nothing about the range across it, and the anisotropy comes from the prior.",
                "Fit an isotropic field, or use the distance along the line as the only coordinate.",
            )
        })
    }

    fn collinearity(&self) -> Option<Warning> {
        (!self.trend.collinear.is_empty()).then(|| {
            Warning::new(
                Code::CollinearCovariates,
                format!("The data can hardly separate the effects of `{}`, so their coefficients mean little one by one.", self.trend.collinear.join("`, `")),
                "Predictions at similar covariate values are not harmed. Remove one of them, or centre a variable before taking its powers and products.",
            )
        })
    }

    fn separation(&self) -> Option<Warning> {
        let (data, family) = (self.fit.data(), self.found.specification.family);
        family.likelihood()?;
        let (values, trials) = (data.values(), data.sites().trials());
        let events: Vec<usize> = (0..values.len()).filter(|&row| values[row] > 0.0).collect();
        // Any Poisson count could have been higher.
        let misses: Vec<usize> =
            (0..values.len()).filter(|&row| family == Family::Poisson || values[row] < trials[row]).collect();
        let message = if events.is_empty() {
            "Every count is zero, so the data only bound the rate from above.".into()
        } else if misses.is_empty() {
            "Every trial is a success, so the data only bound the probability from below.".into()
        } else {
            let separates = |(_, column): &(&str, &[f64])| {
                let top = |rows: &[usize], sign: f64| largest(rows.iter().map(|&row| sign * column[row]));
                column.iter().any(|&value| value != column[0])
                    && [1.0, -1.0].iter().any(|&sign| top(&misses, sign) <= -top(&events, -sign))
            };
            let (name, _) = data.sites().covariates().find(separates)?;
            format!(
                "`{name}` separates the rows with events from those without, so the data give its coefficient no upper limit in size."
            )
        };
        Some(Warning::new(
            Code::Separation,
            message,
            "The estimates then depend on the priors. Merge sparse groups, drop the covariate, or state a prior that you believe.",
        ))
    }

    fn outliers(&self) -> Option<Warning> {
        let scores = self.fit.loo_scores();
        let tail = |row: &usize| 2.0 * scores[*row].pit.min(1.0 - scores[*row].pit);
        // If the model is right, one fit in a hundred has such a row.
        let mut rows: Vec<usize> =
            (0..scores.len()).filter(|row| tail(row) < 0.01 / scores.len() as f64).collect();
        rows.sort_by(|a, b| scores[*b].log_score.total_cmp(&scores[*a].log_score));
        let message = match rows.len() {
            0 => return None,
            1 => "One observation is far from what its neighbours predict.".into(),
            count => format!(
                "{count} of {} observations are far from what their neighbours predict.",
                scores.len()
            ),
        };
        let remedy = "Check them for errors. If they are real, transform the response, or expect large errors more often than the intervals say.";
        Some(Warning { rows, ..Warning::new(Code::Outliers, message, remedy) })
    }

    fn calibration(&self) -> Option<Warning> {
        let (scores, coverage): (&[Scores], f64) = (self.fit.loo_scores(), self.fit.loo().coverage95);
        let margin = (3.0 * (0.95 * 0.05 / scores.len() as f64).sqrt()).max(0.03);
        // Intervals for counts cover more than they must, and their PIT is not uniform.
        let continuous = self.found.specification.family == Family::Gaussian;
        let test = ks_uniform(&scores.iter().map(|score| score.pit).collect::<Vec<_>>()).ok()?;
        let misshapen =
            continuous && (coverage > 0.95 + margin || (test.p_value < 0.001 && test.statistic > 0.08));
        (coverage < 0.95 - margin || misshapen).then(|| {
            let half = scores.iter().filter(|score| (score.pit - 0.5).abs() < 0.25).count() as f64 / scores.len() as f64;
            Warning::new(
                Code::PoorCalibration,
                format!(
                    "Leave-one-out errors do not have the predicted distribution: 95% intervals hold {:.1}% of the observations, and 50% intervals {:.1}%.",
                    100.0 * coverage,
                    100.0 * half
                ),
                "Transform a skewed response, add covariates, or let the field or the noise vary over the map.",
            )
        })
    }
}
