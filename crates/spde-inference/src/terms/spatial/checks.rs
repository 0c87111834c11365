//! The checks of a fit's fields.

use pc_priors::AnisotropicPc;

use super::{MeshReference, PriorFamily, name_in_field};
use crate::data::level_count;
use crate::numeric::{mean, quantile, spread};
use crate::warning::rounded;
use crate::{Family, Fit, Link, SpatialSlope, TimeField, Warning, WarningCode as Code};

/// A field whose range is under this many times the sites' spacing acts much as noise would.
const NOISY_RANGE: f64 = 2.0;
/// A smaller σ than this, on the scale of a link, adds little to the variance of a count.
const SLIGHT_SIGMA: f64 = 0.3;
/// Leave-one-out errors of counts are too large if their mean square, in predicted variances, is over this.
const MOST_DISPERSION: f64 = 1.5;
/// Sites lie in a layer if they spread this many times further across than down, or in holes if each horizontal
/// position has this many.
const LAYERED: f64 = 3.0;
/// A σ whose logarithm has a larger posterior sd may well be zero.
const VAGUE_LOG_SD: f64 = 0.6;
/// A sum of fields follows a rough one down to the range over this.
const RESOLVED_BY_SUM: f64 = 150.0;

pub(super) fn of_fields(fit: &Fit) -> Vec<Warning> {
    let checks = Checks { fit };
    let collapsed = checks.field_collapsed();
    // Without a field there is no range to identify, or for a mesh to move, unless the mesh is the cause.
    let has_field = collapsed.is_none() || fit.mesh_check.is_some_and(|check| check.worst() > 0.5);
    // These explain a strange range, for which a prior would be the wrong remedy.
    let misfit = checks.overdispersion(collapsed.is_none()).or_else(|| checks.depth());
    let of_range = |warning: Option<Warning>| warning.filter(|_| misfit.is_none());
    let of_field = [checks.mesh(), checks.smoothness(), checks.boundary(), of_range(checks.range())]
        .map(|warning| warning.filter(|_| has_field));
    let others = [collapsed, of_range(checks.range_conflict()), checks.ratio_conflict(), checks.line()];
    of_field.into_iter().chain(others).chain([misfit]).flatten().collect()
}

struct Checks<'a> {
    fit: &'a Fit,
}

impl Checks<'_> {
    fn value(&self, name: &str) -> f64 {
        self.fit.parameter(name).map_or(0.0, |found| found.mode)
    }

    /// The name of the σ by which the range shows.
    fn sigma(&self) -> &'static str {
        self.fit.specification.leading_sigma(|name| self.fit.parameter(name).map(|found| found.mode))
    }

    /// The posterior sd of a parameter's entry in θ, or zero if it is held.
    fn sd(&self, name: &str) -> f64 {
        self.fit.background.sds.iter().find(|(known, _)| known == name).map_or(0.0, |(_, sd)| *sd)
    }

    fn mesh(&self) -> Option<Warning> {
        let message = match self.fit.mesh_check {
            Some(check) if check.worst() > 0.1 => {
                let others = [
                    ("the ratio", check.ratio),
                    ("sigma_slope", check.sigma_slope),
                    ("the smoothness", check.smoothness),
                ];
                // Adding zero keeps the sign off a change that rounds to nothing.
                let moved =
                    |name: &str, error: f64| format!("{name} by {:+}%", (100.0 * error).round() + 0.0);
                let others =
                    others.into_iter().filter_map(|(name, error)| Some(format!(", {}", moved(name, error?))));
                format!(
                    "The mesh moves {}{} and {} from what the continuous model gives.",
                    moved("the range", check.range),
                    others.collect::<String>(),
                    moved("sigma", check.sigma)
                )
            }
            check => {
                // Only the first field's error is measured, and a range that is held shows none.
                let is_measured = |field: usize| field == 0 && check.is_some() && self.sd("range") > 0.0;
                let unmeasured =
                    (0..self.fit.specification.fields.len()).filter(|&field| !is_measured(field));
                self.mostly_detail()
                    .into_iter()
                    .chain(unmeasured.filter_map(|field| self.long_edges(field)))
                    .next()?
            }
        };
        let remedy = format!(
            "Predictions suffer less than these estimates. Use a finer mesh (a shorter maximum edge, or more vertices){}.",
            if self.fit.specification.needs_mesh() { "" } else { ", or the exact engine" }
        );
        Some(Warning::new(Code::MeshTooCoarse, message, &remedy))
    }

    /// What a finer mesh cannot show of the sum that stands for the smoothness.
    fn smoothness(&self) -> Option<Warning> {
        let (specification, found) = (&self.fit.specification, self.fit.smoothness());
        let support = &specification.fields[0].support;
        let sum =
            support.node_count().and(specification.rational().ok()).filter(|sum| sum.term_count() > 1)?;
        let (greatest, range) = (sum.base().smoothness(), self.value("range"));
        let is_unmeasured = self.fit.mesh_check.is_none_or(|check| check.reference != MeshReference::Exact);
        let is_left_to_detail = specification.fields[0].has_detail
            && self.typical_edge(0).is_none_or(|edge| range < RESOLVED_BY_SUM * edge);
        let is_unresolved = range > RESOLVED_BY_SUM * self.fit.background.spacing && !is_left_to_detail;
        let message = if found > greatest {
            format!(
                "The smoothness is {}, but a mesh gives at most {greatest}, so the fit may be wrong.",
                rounded(found)
            )
        } else if is_unresolved && is_unmeasured {
            format!(
                "The sites are {} apart, and the range is {}. At so small a part of its range, a field on this mesh is smoother than was asked for.",
                rounded(self.fit.background.spacing),
                rounded(range)
            )
        } else {
            return None;
        };
        let remedy =
            format!("Use the exact engine, or a smoothness of {greatest}, which a mesh gives as it is.");
        Some(Warning::new(Code::SmoothnessApproximated, message, &remedy))
    }

    /// The median edge of a field's mesh at the sites.
    fn typical_edge(&self, field: usize) -> Option<f64> {
        let mesh = self.fit.specification.fields[field].support.triangles()?;
        let edges: Vec<f64> =
            self.some_sites().iter().filter_map(|&site| mesh.edge_length_at(site)).collect();
        Some(quantile(&edges, 0.5))
    }

    /// The detail can give the right estimates on any mesh, but follows the field only between near neighbours.
    fn mostly_detail(&self) -> Option<String> {
        let (edge, range) = (self.typical_edge(0)?, self.value("range"));
        (self.fit.specification.fields[0].has_detail && edge > range / 2.0).then(|| {
            format!(
                "The mesh has edges of {} and the range is {}, so much of the field lies between the vertices. Its correlation among new sites is only roughly right, and with it the intervals for totals.",
                rounded(edge),
                rounded(range)
            )
        })
    }

    fn long_edges(&self, field: usize) -> Option<String> {
        let edge = self.typical_edge(field)?;
        let own = self
            .fit
            .parameter(&name_in_field("range_minor", field))
            .or(self.fit.parameter(&name_in_field("range", field)))?;
        let in_time = self.fit.parameter(TimeField::RANGE).filter(|_| field == 0);
        let range = own.mode * in_time.map_or(1.0, |in_time| (in_time.mode / self.value("range")).min(1.0));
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
        let mesh = self.fit.specification.fields[0].support.triangles()?;
        let (distance, range) =
            (quantile(&mesh.distance_to_boundary(&self.some_sites()), 0.05), self.value("range"));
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
        let (range, extent) = (self.value("range"), self.fit.specification.extent);
        let finding = match self.sd("range") {
            0.0 => return None,
            _ if range > 1.5 * extent => format!("is longer than the region is wide ({})", rounded(extent)),
            _ if range < self.fit.background.spacing => format!(
                "is shorter than the usual distance between sites ({})",
                rounded(self.fit.background.spacing)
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
        let (specification, trend_sd) = (&self.fit.specification, self.fit.background.trend_sd);
        let unit =
            if self.fit.predictor.model().observation().link() == Link::Identity { trend_sd } else { 1.0 };
        let is_small_and_vague =
            self.sd(self.sigma()) > VAGUE_LOG_SD && self.value(self.sigma()) < 0.5 * unit;
        // A varying coefficient that the data show gives the range a meaning, with or without the plain field.
        let table = &self.fit.table;
        let is_shown = |&id: &crate::ParameterId| self.sd(table.name(id)) <= VAGUE_LOG_SD;
        if table.ids_of(SpatialSlope::PARAMETER).iter().any(is_shown) {
            return None;
        }
        let collapsed = if specification.family == Family::Gaussian && !self.fit.data().is_censored() {
            // Other terms lower the error too, and so hide a field that does not.
            self.fit.loo().rmse > 0.98 * trend_sd
                || (is_small_and_vague && !specification.added_terms.is_empty())
        } else {
            is_small_and_vague
        };
        (collapsed && self.sd(self.sigma()) > 0.0).then(|| {
            Warning::new(
                Code::FieldCollapsed,
                "The field cannot be told from noise: nearby sites hardly help to predict each other, and the range means little.",
                "Check the coordinates, and look for outliers. If they are right, the covariates alone describe the data at this spacing.",
            )
        })
    }

    fn overdispersion(&self, has_field: bool) -> Option<Warning> {
        let sites = self.fit.data().sites();
        let remedy = match self.fit.specification.family {
            Family::Poisson | Family::ZeroInflatedPoisson => "Use the negative binomial family.",
            Family::Binomial(_) if sites.trials().iter().any(|&trials| trials > 1.0) => {
                "Give each row an effect of its own: add a column `row` that numbers the rows, and `(1 | row)` to the formula."
            }
            _ => return None,
        };
        let has_row_effect = sites.label_columns().any(|(_, levels)| level_count(levels) == sites.len());
        (!has_row_effect).then_some(())?;
        let squares: Vec<f64> = (self.fit.loo_scores().iter().zip(self.fit.loo_moments()))
            .filter(|(_, (_, sd))| *sd > 0.0)
            .map(|(scores, (_, sd))| scores.squared_error / (sd * sd))
            .collect();
        let dispersion = mean(&squares);
        let standard_error = spread(&squares, dispersion) / (squares.len() as f64).sqrt();
        let (range, spacing) = (self.value("range"), self.fit.background.spacing);
        let is_noisy = self.sd("range") > 0.0
            && range < NOISY_RANGE * spacing
            && self.value(self.sigma()) > SLIGHT_SIGMA;
        let message = if has_field && is_noisy {
            format!(
                "The counts may be overdispersed: the field has a range of {}, where sites are {} apart. So fine a field cannot be told from counts that vary more than their family allows, and may hide a wider pattern.",
                rounded(range),
                rounded(spacing)
            )
        } else if dispersion > MOST_DISPERSION && dispersion - 2.0 * standard_error > 1.0 {
            format!(
                "The counts are overdispersed: their leave-one-out errors have {} times the predicted variance.",
                rounded(dispersion)
            )
        } else {
            return None;
        };
        Some(Warning::new(Code::Overdispersion, message, remedy))
    }

    fn depth(&self) -> Option<Warning> {
        let sites = self.fit.data().sites();
        (sites.dimension() == 3).then_some(())?;
        let points: Vec<[f64; 3]> = sites.points();
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let values: Vec<f64> = points.iter().map(|point| point[axis]).collect();
            spread(&values, mean(&values))
        });
        let distinct = |axes: usize| {
            let key =
                |point: &[f64; 3]| point[..axes].iter().map(|value| value.to_bits()).collect::<Vec<_>>();
            points.iter().map(key).collect::<std::collections::HashSet<_>>().len() as f64
        };
        let stretch = x.max(y) / z;
        let is_in_holes = distinct(3) >= LAYERED * distinct(2);
        (z > 0.0 && (stretch.max(1.0 / stretch) > LAYERED || is_in_holes)).then(|| {
            Warning::new(
                Code::OneRangeForDepth,
                "One range serves the third coordinate and the first two, though they are sampled on different scales. If values change at another rate along the third, predictions between the sites are poor.",
                &format!("Multiply the third coordinate, in every table, by the ratio of the horizontal range to the vertical one. The sites' spreads suggest {}; score a few such factors on a test table.", rounded(stretch)),
            )
        })
    }

    /// The statement about `name`, if the prior has that tail.
    fn statement(&self, name: &str) -> Option<&crate::Statement> {
        let has_tails =
            matches!(self.fit.specification.prior, PriorFamily::Pc | PriorFamily::ExponentialGaussian);
        self.fit.table.statements().iter().find(|statement| statement.name == name && has_tails)
    }

    fn range_conflict(&self) -> Option<Warning> {
        let (statement, specification) = (self.statement("range")?, &self.fit.specification);
        let is_anisotropic = specification.fields[0].ratio.is_some();
        let power = if is_anisotropic { 1.0 } else { specification.matern.dimension() as f64 / 2.0 };
        let tail = statement.tail;
        self.fit
            .prior_conflict(statement, |range| tail.probability().powf((tail.limit() / range).powf(power)))
    }

    fn ratio_conflict(&self) -> Option<Warning> {
        let statement = self.statement("ratio")?;
        let prior = AnisotropicPc::new(self.fit.specification.fields[0].range, statement.tail).ok()?;
        self.fit.prior_conflict(statement, |ratio| 1.0 - prior.ratio_cdf(ratio))
    }

    fn line(&self) -> Option<Warning> {
        let has_free_shape = self.sd("v1") > 0.0 || self.sd("v2") > 0.0;
        (self.fit.background.flatness < 0.01 && has_free_shape).then(|| {
            Warning::new(
                Code::SitesOnALine,
                "The sites lie on a line, so the data say nothing about the range across it, and the anisotropy comes from the prior.",
                "Fit an isotropic field, or use the distance along the line as the only coordinate.",
            )
        })
    }
}
