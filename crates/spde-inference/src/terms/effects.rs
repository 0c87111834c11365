//! The split of the linear predictor into the effects of its terms.

use crate::numeric::mean;
use crate::{Effect, Sites, Specification};

impl Specification {
    /// The effects that, with the offset, add up to η: the fixed effects, the fields, and the added terms.
    ///
    /// `fixed` groups columns of the design under one name, such as the levels of a factor. Any other column is an
    /// effect by itself. A term's [straight line](crate::ModelTerm::linear_part) has mean zero over the `fitted` sites
    /// if there is an intercept, which takes the rest.
    pub fn effects(&self, fitted: &Sites, fixed: &[(String, Vec<String>)]) -> Vec<Effect> {
        let columns: Vec<(&str, &[f64])> = fitted.covariates().collect();
        let intercept = fitted.intercept();
        let (mut of_terms, mut lines) = (Vec::new(), Vec::new());
        for term in self.model_terms().into_iter().skip(usize::from(!self.has_static_field())) {
            let line = columns.iter().position(|(name, _)| Some(*name) == term.linear_part());
            let centre =
                line.filter(|_| intercept.is_some()).map(|column| (column, -mean(columns[column].1)));
            lines.extend(line);
            of_terms.push(Effect::new(term.name(), Vec::from_iter(line), Vec::from_iter(centre)));
        }
        let mut effects: Vec<Effect> = Vec::new();
        for (column, &(name, _)) in columns.iter().enumerate().filter(|(column, _)| !lines.contains(column)) {
            let group = fixed.iter().find(|(_, members)| members.iter().any(|member| member == name));
            let name = group.map_or(name, |(name, _)| name);
            let place = effects.iter().position(|effect| effect.name() == name).unwrap_or_else(|| {
                effects.push(Effect::new(name.into(), Vec::new(), Vec::new()));
                effects.len() - 1
            });
            effects[place].covariates.push(column);
            if Some(column) == intercept {
                let taken = of_terms.iter().flat_map(|effect| &effect.shifts);
                effects[place].shifts.extend(taken.map(|&(column, shift)| (column, -shift)));
            }
        }
        // A covariate may be called `field`.
        for effect in &mut effects {
            if of_terms.iter().any(|term| term.name() == effect.name()) {
                effect.name = format!("`{}`", effect.name);
            }
        }
        effects.into_iter().chain(of_terms).collect()
    }
}
