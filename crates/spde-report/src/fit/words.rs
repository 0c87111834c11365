//! The sentences and tables that the text and the page share.

use spde_inference::{
    Estimate, Family, MeshReference, ParameterEstimate, PriorFamily, Side, Statement, Unit,
};

use super::FitReport;
use super::family::PRESENCE;
use crate::format_number;

pub(super) const NOISE: &str = "sigma_noise";
const OF_SHAPE: [&str; 6] = ["range_major", "range_minor", "ratio", "angle", "v1", "v2"];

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
        if self.points.is_some() {
            "log intensity"
        } else {
            self.observation().scale_name().unwrap_or(&self.response)
        }
    }

    pub(super) fn label(&self, found: &ParameterEstimate) -> String {
        let noise_group = self.noise_levels().position(|level| level.name == found.name);
        match (found.unit, noise_group.and_then(|group| self.noise_groups.get(group))) {
            (_, Some(label)) => format!("{NOISE}[{label}]"),
            (Unit::Length, _) => self.with_unit(&found.name),
            (Unit::Angle, _) => format!("{} (degrees)", found.name),
            _ => found.name.clone(),
        }
    }

    pub(super) fn noise_levels(&self) -> impl Iterator<Item = &ParameterEstimate> {
        self.fit.parameters().iter().filter(|found| found.name.starts_with(NOISE))
    }

    /// The parameters worth showing: an isotropic field has no shape.
    pub(super) fn shown(&self) -> impl Iterator<Item = &ParameterEstimate> {
        self.fit.parameters().iter().filter(|found| {
            !self.is_isotropic() || !OF_SHAPE.contains(&found.name.trim_end_matches(PRESENCE))
        })
    }

    /// A median in words, with its interval if it has one.
    pub(super) fn told(&self, found: &ParameterEstimate) -> String {
        let median = found.estimate.q50;
        let value = if found.unit == Unit::Length { self.length(median) } else { short(median) };
        self.interval(found).map_or(value.clone(), |interval| format!("{value} (95% interval {interval})"))
    }

    pub(super) fn interval(&self, found: &ParameterEstimate) -> Option<String> {
        let Estimate { q025: low, q975: high, sd, .. } = found.estimate;
        (low < high).then(|| format!("{} to {}", resolved(low, sd), resolved(high, sd)))
    }

    pub(super) fn overview(&self) -> Vec<(&'static str, String)> {
        let specification = self.fit.specification();
        let mut data = self.size_in_words();
        if self.replicates.len() > 1 {
            data += &format!(" in {} replicates", self.replicates.len());
        }
        if self.dropped > 0 {
            data += &format!(" ({} more dropped)", self.dropped);
        }
        let family = self.family_name();
        let fields = match (specification.fields.len(), specification.matern.dimension(), self.is_isotropic())
        {
            (1, 1, _) => "a Matérn field".into(),
            (1, _, true) => "an isotropic Matérn field".into(),
            (1, ..) => "an anisotropic Matérn field".into(),
            (count, ..) => format!("a sum of {count} Matérn fields"),
        };
        let smoothness = match specification.free_smoothness {
            Some(_) => "estimated smoothness".into(),
            None => format!("smoothness {}", specification.matern.smoothness()),
        };
        let axes: Vec<&str> = (0..specification.matern.dimension()).map(|index| self.axis(index)).collect();
        let mut rows = vec![
            ("Formula", self.formula.clone()),
            ("Data", data),
            ("Coordinates", format!("{}: {}", axes.join(", "), self.system)),
            ("Model", format!("{family}, with {fields} of {smoothness}")),
            ("Engine", self.engine()),
            ("Posterior", self.diagnostics()),
        ];
        rows.splice(4..4, self.time_overview().map(|time| ("Time", time)));
        rows.extend(self.approximation().map(|method| ("Integration", method.into())));
        if let Some(presence) = self.presence() {
            let parts = [
                Some(presence.engine()),
                Some(presence.diagnostics()),
                presence.approximation().map(Into::into),
            ];
            rows.push(("Presence", parts.into_iter().flatten().collect::<Vec<_>>().join("; ")));
        }
        rows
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
        let detail =
            if self.fit.specification().fields[0].has_detail { ", with the detail between them" } else { "" };
        format!("mesh of {} vertices{detail}; {error}", sizes.join(" + "))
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
            found.emulation_error.map(|_| {
                format!(
                    "the likelihood evaluated at {} draws and interpolated at the rest",
                    found.evaluations
                )
            }),
            found.r_hat.map(|r_hat| format!("R-hat {r_hat:.3}")),
            found.divergences.map(|count| format!("{count} divergences")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    pub(super) fn parameter_rows(&self) -> Rows {
        let mode_only = self.fit.is_mode_only();
        let row = |found: &ParameterEstimate| {
            let (estimate, held) = (found.estimate, found.held);
            let width = if found.has_moments { estimate.sd } else { (estimate.q975 - estimate.q025) / 4.0 };
            let number = |value| resolved(value, width);
            let mut row = vec![
                format!("{}{}", self.label(found), if held { ", held" } else { "" }),
                number(found.mode),
            ];
            if !mode_only {
                let cells = [
                    if found.has_moments { number(estimate.mean) } else { "n/a".into() },
                    if found.has_moments { short(estimate.sd) } else { "n/a".into() },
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
        let Some(presence) = self.presence() else { return self.own_findings() };
        let led = |lead: &str, mut sentences: Vec<String>| {
            sentences.iter_mut().take(1).for_each(|first| first.insert_str(0, lead));
            sentences
        };
        [led("Amount: ", self.own_findings()), led("Presence: ", presence.own_findings())].concat()
    }

    fn own_findings(&self) -> Vec<String> {
        let (mut sentences, count) = (Vec::new(), self.fit.specification().fields.len());
        for field in 0..count {
            let suffix = if field == 0 { String::new() } else { format!("_{}", field + 1) };
            let [range, sigma] =
                ["range", "sigma"].map(|name| self.fit.parameter(&format!("{name}{suffix}")));
            let Some((range, sigma)) = range.zip(sigma) else { continue };
            sentences.push(format!(
                "{} has a standard deviation of {} in {}, and its correlation fades over a distance of {}.",
                if count > 1 {
                    format!("Field {}", field + 1)
                } else if self.fit.specification().time.is_some() {
                    "The static field".into()
                } else {
                    "The field".into()
                },
                self.told(sigma),
                self.scale(),
                self.told(range),
            ));
            sentences.extend(self.anisotropy().filter(|_| field == 0));
        }
        let lacks_static_field = sentences.is_empty();
        sentences.extend(self.time_findings().unwrap_or_default());
        sentences.extend(self.anisotropy().filter(|_| lacks_static_field));
        sentences.extend(self.term_findings());
        let noise: Vec<&ParameterEstimate> = self.noise_levels().collect();
        let levels = || noise.iter().map(|found| found.estimate.q50);
        let size =
            if self.fit.specification().family == Family::Student { "scale" } else { "standard deviation" };
        match noise[..] {
            [] => {}
            [only] if only.mode == 0.0 => {
                sentences.push("The observations are taken to have no noise.".into())
            }
            [only] => sentences.push(format!(
                "Noise, and variation too fine for the sites to show, has a {size} of {}.",
                self.told(only)
            )),
            _ => sentences.push(format!(
                "The {size} of the noise is from {} to {} across the {} groups.",
                short(levels().fold(f64::INFINITY, f64::min)),
                short(levels().fold(0.0, f64::max)),
                noise.len()
            )),
        }
        sentences.extend(self.family_findings());
        if let Some(verdict) = self.verdict() {
            sentences.push(format!(
                "The field was free to change over the map, and these are its typical values. {verdict}"
            ));
        }
        sentences
    }

    fn anisotropy(&self) -> Option<String> {
        let get = |name| self.fit.parameter(name).filter(|_| !self.is_isotropic());
        let (ratio, angle) = (get("ratio")?, get("angle")?);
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
            self.length(get("range_major")?.estimate.q50),
            self.length(get("range_minor")?.estimate.q50),
            short(ratio.estimate.q50),
            self.interval(ratio).map(|interval| format!(" ({interval})")).unwrap_or_default()
        ))
    }

    pub(super) fn priors(&self) -> Vec<String> {
        let own = self.own_priors();
        let of_presence = self.presence().map(|presence| presence.own_priors()).unwrap_or_default();
        let further = of_presence
            .into_iter()
            .filter(|line| !own.contains(line))
            .map(|line| format!("presence, {line}"));
        own.iter().cloned().chain(further).collect()
    }

    fn own_priors(&self) -> Vec<String> {
        let specification = self.fit.specification();
        let is_length = |name: &str| self.fit.parameter(name).is_some_and(|found| found.unit == Unit::Length);
        let in_words = |Statement { name, tail, side, .. }: &Statement| {
            let limit = if is_length(name) { self.length(tail.limit()) } else { short(tail.limit()) };
            format!(
                "P({name} {} {limit}) = {}",
                if *side == Side::Below { '<' } else { '>' },
                tail.probability()
            )
        };
        let statements = self.fit.table().statements();
        let (of_ranges, others): (Vec<_>, Vec<_>) =
            (statements.iter().filter(|statement| statement.form.is_none()))
                .partition(|statement| is_length(&statement.name) || statement.name == "ratio");
        let [of_ranges, others] =
            [of_ranges, others].map(|all| all.into_iter().map(in_words).collect::<Vec<_>>().join(", "));
        let mut lines = Vec::from_iter((!of_ranges.is_empty()).then(|| match specification.prior {
            PriorFamily::Pc => format!("penalised complexity: {of_ranges}"),
            PriorFamily::ExponentialGaussian => format!("exponential-Gaussian: {of_ranges}"),
            PriorFamily::Uniform => "flat (improper) in log range and the anisotropy".into(),
            _ => "beta, nearly flat in the range from far below the sites' spacing or its given limit to far beyond the region".into(),
        }));
        lines.extend((!others.is_empty()).then(|| format!("penalised complexity: {others}")));
        lines.extend(
            statements
                .iter()
                .filter_map(|statement| Some(format!("{}: {}", statement.form?, in_words(statement)))),
        );
        lines.extend(
            specification.choices.priors.iter().map(|(names, _)| format!("custom: {}", names.join(", "))),
        );
        lines.push(match specification.fixed_effect_sd {
            Some(sd) => format!("fixed effects: normal, with mean 0 and sd {sd}"),
            None => "fixed effects: normal, and wide relative to the spread of the data".into(),
        });
        lines
    }
}
