//! The sentences and tables that the text and the page share.

use pc_priors::Tail;
use spde_inference::{Binomial, Estimate, Family, Hyperparameter, MeshReference, Parameter, PriorFamily};

use super::FitReport;
use crate::format_number;

/// A header, then the rows.
pub(super) type Rows = Vec<Vec<String>>;

pub(super) fn short(value: f64) -> String {
    format_number(value, 3)
}

/// Enough digits, up to nine, to tell apart values that are `sd` apart.
fn resolved(value: f64, sd: f64) -> String {
    let digits = if sd > 0.0 { (value.abs() / sd).log10().ceil() + 1.0 } else { 3.0 };
    format_number(value, digits.clamp(3.0, 9.0) as usize)
}

fn header<const N: usize>(names: [&str; N]) -> Rows {
    vec![names.map(String::from).to_vec()]
}

impl FitReport<'_> {
    pub(super) fn length(&self, value: f64) -> String {
        self.unit.as_ref().map_or(short(value), |unit| format!("{} {unit}", short(value)))
    }

    pub(super) fn with_unit(&self, label: &str) -> String {
        self.unit.as_ref().map_or(label.into(), |unit| format!("{label} ({unit})"))
    }

    /// The scale on which the field adds to the fixed effects.
    pub(super) fn scale(&self) -> &str {
        match self.fit.specification().family {
            Family::Binomial(Binomial::Logit) => "log odds",
            Family::Binomial(_) => "probit",
            Family::Poisson => "log rate",
            _ => &self.response,
        }
    }

    pub(super) fn label(&self, found: &Hyperparameter) -> String {
        match found.parameter {
            Parameter::Range | Parameter::RangeMajor | Parameter::RangeMinor => {
                self.with_unit(&self.name_of(found))
            }
            Parameter::Angle => "angle (degrees)".into(),
            _ => self.name_of(found),
        }
    }

    /// The parameters worth showing: an isotropic field has no shape.
    pub(super) fn shown(&self) -> impl Iterator<Item = &Hyperparameter> {
        self.fit.hyperparameters().iter().filter(|found| {
            !self.is_isotropic()
                || matches!(found.parameter, Parameter::Range | Parameter::Sigma | Parameter::SigmaNoise)
        })
    }

    pub(super) fn interval(&self, found: &Hyperparameter) -> Option<String> {
        let Estimate { q025: low, q975: high, sd, .. } = found.estimate;
        (low < high).then(|| format!("{} to {}", resolved(low, sd), resolved(high, sd)))
    }

    pub(super) fn overview(&self) -> Vec<(&'static str, String)> {
        let specification = self.fit.specification();
        let mut data = format!("{} observations", self.fit.data().values().len());
        if self.replicates.len() > 1 {
            data += &format!(" in {} replicates", self.replicates.len());
        }
        if self.dropped > 0 {
            data += &format!(" ({} more dropped for missing values)", self.dropped);
        }
        let family = match specification.family {
            Family::Binomial(Binomial::Logit) => "binomial (logit link)",
            Family::Binomial(_) => "binomial (probit link)",
            Family::Poisson => "Poisson (log link)",
            _ => "Gaussian",
        };
        let fields = match (specification.fields.len(), specification.matern.dimension(), self.is_isotropic())
        {
            (1, 1, _) => "a Matérn field".into(),
            (1, _, true) => "an isotropic Matérn field".into(),
            (1, ..) => "an anisotropic Matérn field".into(),
            (count, ..) => format!("a sum of {count} Matérn fields"),
        };
        let axes: Vec<&str> = (0..specification.matern.dimension()).map(|index| self.axis(index)).collect();
        vec![
            ("Formula", self.formula.clone()),
            ("Data", data),
            ("Coordinates", format!("{}: {}", axes.join(", "), self.system)),
            ("Model", format!("{family}, with {fields} of smoothness {}", specification.matern.smoothness())),
            ("Engine", self.engine()),
            ("Posterior", self.diagnostics()),
        ]
    }

    pub(super) fn engine(&self) -> String {
        let fields = self.fit.specification().fields.iter();
        let sizes: Vec<String> =
            fields.filter_map(|field| Some(field.support.node_count()?.to_string())).collect();
        if sizes.is_empty() {
            return "exact covariance, with no mesh".into();
        }
        let error = self.fit.mesh_check().map_or("its error was not measured".into(), |check| {
            let reference = match check.reference {
                MeshReference::Exact => "the exact covariance",
                _ => "a finer mesh",
            };
            // Adding zero keeps the sign off a change that rounds to nothing.
            let percent = |error: f64| format!("{:+.1}%", (1000.0 * error).round() / 10.0 + 0.0);
            let (range, sigma) = (percent(check.range), percent(check.sigma));
            match check.sigma_noise.map(percent) {
                Some(noise) => format!("against {reference} it moves the range by {range}, sigma by {sigma} and the noise by {noise}"),
                None => format!("against {reference} it moves the range by {range} and sigma by {sigma}"),
            }
        });
        format!("mesh of {} vertices; {error}", sizes.join(" + "))
    }

    fn diagnostics(&self) -> String {
        if self.fit.is_mode_only() {
            return "the mode only; intervals leave out the uncertainty in the field's parameters".into();
        }
        let found = self.fit.diagnostics();
        let parts = [
            Some(format!("{}, {} draws", found.method, self.fit.predictor().draws().weights().len())),
            found.ess.map(|ess| format!("effective sample size {ess:.0}")),
            found.pareto_k.map(|k| format!("Pareto k {k:.2}")),
            found.r_hat.map(|r_hat| format!("R-hat {r_hat:.3}")),
            found.divergences.map(|count| format!("{count} divergences")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    pub(super) fn parameter_rows(&self) -> Rows {
        let mode_only = self.fit.is_mode_only();
        let row = |found: &Hyperparameter| {
            let (estimate, held) = (found.estimate, found.held);
            let number = |value| resolved(value, estimate.sd);
            let mut row = vec![
                format!("{}{}", self.label(found), if held { ", held" } else { "" }),
                number(found.mode),
            ];
            if !mode_only {
                let cells = [
                    number(estimate.mean),
                    short(estimate.sd),
                    number(estimate.q025),
                    number(estimate.q50),
                    number(estimate.q975),
                ];
                row.extend(cells.map(|cell| if held { String::new() } else { cell }));
            }
            row
        };
        let mut rows = header(["Parameter", "mode", "mean", "sd", "2.5%", "50%", "97.5%"]);
        rows[0].truncate(if mode_only { 2 } else { 7 });
        rows.extend(self.shown().map(row));
        rows
    }

    pub(super) fn effect_rows(&self) -> Rows {
        let mut rows = header(["Fixed effect", "mean", "sd", "2.5%", "50%", "97.5%"]);
        for (name, estimate) in self.fit.fixed_effects() {
            let number = |value| resolved(value, estimate.sd);
            rows.push(vec![
                name.clone(),
                number(estimate.mean),
                short(estimate.sd),
                number(estimate.q025),
                number(estimate.q50),
                number(estimate.q975),
            ]);
        }
        rows
    }

    pub(super) fn score_rows(&self) -> Rows {
        let loo = self.fit.loo();
        let mut rows = header(["MAE", "RMSE", "CRPS", "DSS", "log score", "interval score", "95% coverage"]);
        let losses = [loo.mae, loo.rmse, loo.crps, loo.dss, loo.log_score, loo.interval_score];
        let losses = losses.into_iter().map(|loss| format_number(loss, 4));
        rows.push(losses.chain([format!("{:.1}%", 100.0 * loo.coverage95)]).collect());
        rows
    }

    pub(super) fn evidence(&self) -> String {
        let marginal =
            self.fit.log_marginal_likelihood().map(|value| format!("; log marginal likelihood {value:.2}"));
        format!(
            "Log-likelihood at the mode {:.2}{}.",
            self.fit.log_likelihood(),
            marginal.unwrap_or_default()
        )
    }

    /// The estimates in sentences, at the posterior medians.
    pub(super) fn findings(&self) -> Vec<String> {
        let told = |found: &Hyperparameter, value: String| match self.interval(found) {
            Some(interval) => format!("{value} (95% interval {interval})"),
            None => value,
        };
        let of =
            |parameter| self.fit.hyperparameters().iter().filter(move |found| found.parameter == parameter);
        let mut sentences = Vec::new();
        for (range, sigma) in of(Parameter::Range).zip(of(Parameter::Sigma)) {
            let several = self.fit.specification().fields.len() > 1;
            sentences.push(format!(
                "{} has a standard deviation of {} in {}, and its correlation fades over a distance of {}.",
                if several { format!("Field {}", range.index + 1) } else { "The field".into() },
                told(sigma, short(sigma.estimate.q50)),
                self.scale(),
                told(range, self.length(range.estimate.q50)),
            ));
            sentences.extend(self.anisotropy().filter(|_| range.index == 0));
        }
        let noise: Vec<&Hyperparameter> = of(Parameter::SigmaNoise).collect();
        let levels = || noise.iter().map(|found| found.estimate.q50);
        match noise[..] {
            [] => {}
            [only] if only.mode == 0.0 => {
                sentences.push("The observations are taken to have no noise.".into())
            }
            [only] => sentences.push(format!(
                "Noise, and variation too fine for the sites to show, has a standard deviation of {}.",
                told(only, short(only.estimate.q50))
            )),
            _ => sentences.push(format!(
                "The standard deviation of the noise is from {} to {} across the {} groups.",
                short(levels().fold(f64::INFINITY, f64::min)),
                short(levels().fold(0.0, f64::max)),
                noise.len()
            )),
        }
        if let Some(verdict) = self.verdict() {
            sentences.push(format!(
                "The field was free to change over the map, and these are its typical values. {verdict}"
            ));
        }
        sentences
    }

    fn anisotropy(&self) -> Option<String> {
        let get = |parameter| self.fit.hyperparameter(parameter).filter(|_| !self.is_isotropic());
        let (ratio, angle) = (get(Parameter::Ratio)?, get(Parameter::Angle)?);
        let compass = [
            "east-west",
            "east-north-east to west-south-west",
            "north-east to south-west",
            "north-north-east to south-south-west",
            "north-south",
            "north-north-west to south-south-east",
            "north-west to south-east",
            "west-north-west to east-south-east",
        ];
        let degrees = angle.estimate.q50;
        if ratio.estimate.q50 == 1.0 {
            return Some("It is the same in every direction.".into());
        }
        let direction = match self.unit {
            Some(_) => format!(
                "{} ({degrees:.0}° anticlockwise from east)",
                compass[(degrees / 22.5).round() as usize % 8]
            ),
            None => format!("at {degrees:.0}° anticlockwise from the {} axis", self.axis(0)),
        };
        let (low, high) = (angle.estimate.q025, angle.estimate.q975);
        let doubt = if high - low > 90.0 {
            " The direction is poorly known, and the field may well be isotropic."
        } else {
            ""
        };
        Some(format!(
            "Correlation reaches furthest {direction}: {} that way and {} across, a ratio of {}{}.{doubt}",
            self.length(get(Parameter::RangeMajor)?.estimate.q50),
            self.length(get(Parameter::RangeMinor)?.estimate.q50),
            short(ratio.estimate.q50),
            self.interval(ratio).map(|interval| format!(" ({interval})")).unwrap_or_default()
        ))
    }

    pub(super) fn priors(&self) -> Vec<String> {
        let specification = self.fit.specification();
        let above =
            |name: &str, tail: Tail| format!("P({name} > {}) = {}", short(tail.limit()), tail.probability());
        let mut lines = Vec::new();
        for (index, field) in specification.fields.iter().enumerate() {
            let suffix = if index == 0 { String::new() } else { format!("_{}", index + 1) };
            let limit = self.length(field.range.limit());
            let ratio = field.ratio.map(|tail| format!(", {}", above("ratio", tail))).unwrap_or_default();
            let tails = format!("P(range{suffix} < {limit}) = {}{ratio}", field.range.probability());
            lines.push(match specification.prior {
                PriorFamily::Pc => format!("penalised complexity: {tails}"),
                PriorFamily::ExponentialGaussian => format!("exponential-Gaussian: {tails}"),
                PriorFamily::Uniform => format!("flat (improper) in log range{suffix} and the anisotropy"),
                _ => format!(
                    "beta, nearly flat from far below range{suffix} = {limit} to far beyond the region"
                ),
            });
            lines.push(format!("exponential: {}", above(&format!("sigma{suffix}"), field.sigma)));
        }
        if let (Family::Gaussian, Some(last)) = (specification.family, lines.last_mut()) {
            *last += &format!(", {}", above("sigma_noise", specification.noise));
        }
        lines.push(match specification.fixed_effect_sd {
            Some(sd) => format!("fixed effects: normal, with mean 0 and sd {sd}"),
            None => "fixed effects: normal, and wide relative to the spread of the data".into(),
        });
        lines
    }
}
