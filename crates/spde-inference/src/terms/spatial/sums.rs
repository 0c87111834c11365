//! From one field to a sum of several.

use std::sync::Arc;

use pc_priors::Tail;

use super::meshing::{Mesher, Resolution};
use super::{FieldSpecification, Found, Search, Support, name_in_field};
use crate::Specification;
use crate::error::Result;
use crate::parameters::Values;

/// A later field gets a new mesh if it has fewer edges than this to its range.
const FEWEST_EDGES: f64 = 5.0;
/// A mesh is worth the change if its edges are shorter by this factor.
const SHRUNK: f64 = 0.8;

impl Search<'_> {
    /// A fitted model with a coarse field added, and its starting θ.
    pub(super) fn with_second_field(&self, found: &Found) -> Result<(Specification, Values)> {
        let mesher = Mesher::new(self.data.sites(), self.geometry, self.options);
        self.with_more_fields(&found.specification, &found.values(), 2, Some((&mesher, self.geometry.extent)))
    }

    /// Adds isotropic fields whose starting ranges climb from the first field's to the size of the region.
    /// `meshing` has the first field's edge length, unless the fields are exact.
    pub(super) fn with_more_fields(
        &self,
        single: &Specification,
        fitted: &Values,
        count: usize,
        meshing: Option<(&Mesher, f64)>,
    ) -> Result<(Specification, Values)> {
        let (extent, matern) = (self.geometry.extent, single.matern_at(fitted));
        let (range, sigma) = (fitted.get("range").unwrap_or(extent), fitted.get("sigma").unwrap_or(self.sd));
        let shortest = (0.5 * range).min(extent / 20.0);
        let mut sum = single.clone();
        // Range and σ shrink together, which keeps the roughness that the data fix.
        let mut starts = vec![(shortest, sigma * (shortest / range).powf(matern.smoothness()))];
        for index in 1..count {
            let range = shortest * (extent / shortest).powf(index as f64 / (count as f64 - 0.5));
            let support = match meshing {
                None => Support::Exact,
                Some((mesher, fine_edge)) => mesher
                    .uniform((range / 8.0).max(4.0 * fine_edge).min(extent / 25.0), range.max(extent))?,
            };
            let prior = Tail::new(range / 4.0, 0.05);
            sum.fields.push(FieldSpecification::new(support, prior, single.fields[0].sigma));
            starts.push((range, self.sd / (count as f64).sqrt()));
        }
        let mut start = fitted.moved_to(Arc::new(sum.parameters(self.data.sites())?));
        set_fields(&mut start, &starts);
        Ok((sum, start))
    }
}

fn set_fields(values: &mut Values, ranges_and_sigmas: &[(f64, f64)]) {
    for (field, &(range, sigma)) in ranges_and_sigmas.iter().enumerate() {
        values.set(&name_in_field("range", field), range);
        values.set(&name_in_field("sigma", field), sigma);
    }
}

/// Gives a finer mesh, of at most `budget` vertices, to each later field that has outgrown its own. Returns whether any
/// got one.
pub(super) fn refine_later_fields(
    sum: &mut Specification,
    fitted: &Values,
    mesher: &Mesher,
    budget: usize,
) -> Result<bool> {
    let mut is_refined = false;
    for (index, field) in sum.fields.iter_mut().enumerate().skip(1) {
        let (Some(range), Some(edge)) =
            (fitted.get(&name_in_field("range", index)), mesher.typical_edge(&field.support))
        else {
            continue;
        };
        if range < FEWEST_EDGES * edge {
            let finer = mesher.graded(&Resolution::of_later_field(range, budget))?.support;
            if mesher.typical_edge(&finer).is_some_and(|shorter| shorter < SHRUNK * edge) {
                (field.support, is_refined) = (finer, true);
            }
        }
    }
    Ok(is_refined)
}
