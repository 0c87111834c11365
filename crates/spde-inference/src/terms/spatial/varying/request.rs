//! What a user asks to vary, and the terms that this becomes on a mesh.

use std::sync::Arc;

use pc_priors::{Shrinkage, Tail};
use rand::Rng;
use spde_assembly::{Splines, project_on_mesh};
use spde_mesh::{Discretisation, Grid};

use super::parts::{needs_mesh, some_sites};
use super::{Aspect, Shape, VaryingPart};
use crate::error::{InferenceError, Result, require_length};
use crate::geometry::Geometry;
use crate::numeric::{largest, mean, spread};
use crate::{Engine, Family, FitOptions, Refusal, Setting, Sites, Support};

/// By default there is a spline for this many rows, within limits. The penalty decides how many are used.
const ROWS_PER_SPLINE: usize = 80;
const SPLINE_LIMITS: (usize, usize) = (16, 96);
/// With fewer rows in all, or for each spline, the weights can pass the surface through the observations.
const MIN_ROWS: usize = 30;
const LEAST_ROWS_PER_SPLINE: usize = 3;
const MAX_SPLINES: usize = 400;

type Function = Arc<dyn Fn(&[f64]) -> Vec<f64> + Send + Sync>;

/// How the strength of the shrinkage towards a stationary field is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strength {
    /// By the marginal likelihood, under the [bound on the effect](Variation::bound).
    #[default]
    Automatic,
    /// By five-fold cross-validation among multiples of the automatic scales. It takes about ten times as long.
    CrossValidation,
    /// As the automatic choice, but under the weakest prior whose intervals keep their coverage on stationary
    /// data simulated from the stationary fit. For covariates only.
    Coverage,
}

/// How the first field of a fit may change over the map. By default it does not.
#[derive(Clone)]
#[must_use]
pub struct Variation {
    smooth: Vec<Aspect>,
    covariates: Vec<(Aspect, String, Function)>,
    splines: Option<usize>,
    bound: Tail,
    pub(super) strength: Strength,
    pub(super) compare: bool,
}

impl Default for Variation {
    fn default() -> Self {
        Self {
            smooth: Vec::new(),
            covariates: Vec::new(),
            splines: None,
            bound: Tail::new(10.0, 0.05),
            strength: Strength::Automatic,
            compare: true,
        }
    }
}

impl Variation {
    /// Nothing varies.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lets `aspect` change smoothly.
    pub fn smooth(mut self, aspect: Aspect) -> Self {
        self.smooth.push(aspect);
        self
    }

    /// Lets the logarithm of the range or σ follow a covariate. `values` takes points, one after another, to the
    /// covariate at each, and must cover the whole mesh, which reaches well beyond the sites.
    pub fn covariate(
        mut self,
        aspect: Aspect,
        name: impl Into<String>,
        values: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        self.covariates.push((aspect, name.into(), Arc::new(values)));
        self
    }

    /// About how many splines each smooth aspect has. The default is one for 80 rows, from 16 to 96, but
    /// no more than one for three rows.
    pub fn splines(self, count: usize) -> Self {
        Self { splines: Some(count), ..self }
    }

    /// The prior probability that a term changes its aspect by more than this factor at some site. The default is
    /// a factor of 10 with probability 0.05.
    pub fn bound(self, factor: Tail) -> Self {
        Self { bound: factor, ..self }
    }

    /// How the strength of the shrinkage is set.
    pub fn strength(self, strength: Strength) -> Self {
        Self { strength, ..self }
    }

    /// Whether to refit without some rows and score against the stationary model there, which is the default.
    pub fn compare(self, compare: bool) -> Self {
        Self { compare, ..self }
    }

    /// Whether nothing varies.
    pub fn is_empty(&self) -> bool {
        self.smooth.is_empty() && self.covariates.is_empty()
    }

    /// Refuses what cannot work, before the stationary fit takes any time.
    pub(crate) fn check(&self, options: &FitOptions, sites: &Sites) -> std::result::Result<(), Refusal> {
        if self.is_empty() {
            return Ok(());
        }
        let (factor, probability) = (self.bound.limit(), self.bound.probability());
        let dimension = sites.dimension();
        let message = "a field that varies needs a mesh; leave out the exact engine";
        Refusal::unless(options.engine != Engine::Exact, Setting::Engine, message)?;
        let problems = [
            (
                options.mesh.as_ref().is_some_and(|mesh| mesh.triangles().is_none()),
                "a field can vary only on a mesh of triangles or intervals",
            ),
            (dimension > 2, "a field can vary only in one or two dimensions"),
            (
                self.smooth.contains(&Aspect::Anisotropy) && (dimension == 1 || options.isotropic),
                "the anisotropy can vary only in an anisotropic field in two dimensions",
            ),
            (
                self.covariates.iter().any(|(aspect, ..)| *aspect == Aspect::Anisotropy),
                "only the range and sigma can follow a covariate",
            ),
            (
                options.lacks_noise(),
                "a field that varies needs some noise; fix sigma_noise at a small number",
            ),
            (
                self.splines.is_some_and(|count| !(4..=MAX_SPLINES).contains(&count)),
                "the number of splines must be from 4 to 400",
            ),
            (
                !(factor > 1.0 && factor.is_finite() && probability > 0.0 && probability < 1.0),
                "the bound on the variation needs a factor above 1 and a probability strictly between 0 and 1",
            ),
            (
                self.strength == Strength::Coverage
                    && !(self.smooth.is_empty() && options.family == Family::Gaussian),
                "the strength can be set by coverage only for covariates and Gaussian observations",
            ),
            (sites.len() < MIN_ROWS, "a field that varies needs at least 30 rows; fit a stationary one"),
            (
                self.splines.is_some_and(|count| count > sites.len() / LEAST_ROWS_PER_SPLINE),
                "each spline needs at least three rows; lower the number of splines",
            ),
        ];
        problems
            .into_iter()
            .try_for_each(|(found, message)| Refusal::unless(!found, Setting::Variation, message))
    }

    pub(super) fn terms(
        &self,
        support: &Support,
        sites: &Sites,
        geometry: &Geometry,
        rng: &mut dyn Rng,
    ) -> Result<Vec<VaryingPart>> {
        let mut terms = Vec::new();
        for aspect in [Aspect::Range, Aspect::Sigma, Aspect::Anisotropy] {
            let own = self.covariates.iter().filter(|(own, ..)| *own == aspect);
            let columns =
                own.map(|(_, name, values)| Ok((name.clone(), at_nodes(name, values, support, sites)?)));
            let columns = columns.collect::<Result<Vec<_>>>()?;
            if !columns.is_empty() {
                terms.push(VaryingPart::new(aspect, Shape::Covariates(columns), 1.0, 1.0));
            }
            if self.smooth.contains(&aspect) {
                terms.push(VaryingPart::new(
                    aspect,
                    Shape::Splines(self.splines_for(sites, geometry)?),
                    1.0,
                    1.0,
                ));
            }
        }
        let bound = Tail::new(self.bound.limit().ln(), self.bound.probability());
        for term in &mut terms {
            let (penalty, design) = term.unit_prior(support, sites)?;
            term.rate =
                Shrinkage::bounding(penalty, design.transpose().as_slice(), bound, rng)?.scale().rate();
            term.scale = 1.0 / term.rate;
        }
        Ok(terms)
    }

    /// Nearly square cells over the box that holds all but the remote sites.
    fn splines_for(&self, sites: &Sites, geometry: &Geometry) -> Result<Splines> {
        let usual = (sites.len() / ROWS_PER_SPLINE).clamp(SPLINE_LIMITS.0, SPLINE_LIMITS.1);
        let count = self.splines.unwrap_or(usual.min(sites.len() / LEAST_ROWS_PER_SPLINE));
        let margin = 0.02 * geometry.extent;
        let furthest = |axis: usize, sign: f64| {
            let near = (0..sites.len()).filter(|row| geometry.remote.binary_search(row).is_err());
            sign * (largest(near.map(|row| sign * sites.site(row)[axis])) + margin)
        };
        if sites.dimension() == 1 {
            return Ok(Splines::new(Grid::line(furthest(0, -1.0), furthest(0, 1.0), count)?)?);
        }
        let [min, max] = [-1.0, 1.0].map(|sign| [furthest(0, sign), furthest(1, sign)]);
        let shape = ((max[0] - min[0]) / (max[1] - min[1])).sqrt();
        let cells = [shape, 1.0 / shape]
            .map(|share| ((share * (count as f64).sqrt()).round() as usize).clamp(1, count));
        Ok(Splines::new(Grid::rectangle(min, max, cells)?)?)
    }
}

/// A covariate projected on the mesh, with mean 0 and standard deviation 1 over the sites.
fn at_nodes(name: &str, function: &Function, support: &Support, sites: &Sites) -> Result<Vec<f64>> {
    let (mesh, values): (&dyn Discretisation, _) = match (support, support.triangles()) {
        (_, Some(mesh)) => (&**mesh, project_on_mesh(&**mesh, &**function)?),
        (Support::Intervals(mesh), None) => (mesh, function(mesh.positions())),
        (_, None) => return Err(needs_mesh()),
    };
    require_length(&format!("`{name}`"), values.len(), mesh.node_count())?;
    let at_sites: Vec<f64> =
        mesh.projector(&some_sites(sites))?.outer_iterator().map(|row| row.dot_dense(&values)).collect();
    let centre = mean(&at_sites);
    let sd = spread(&at_sites, centre);
    if !(sd > 1e-9 * centre.abs() && sd.is_finite()) {
        return Err(InferenceError::Data(format!(
            "`{name}` does not change from site to site; check that it covers the sites, in the same coordinates"
        )));
    }
    // Far outside the values seen, a straight line in the logarithm would give absurd coefficients.
    let [low, high] =
        [-1.0, 1.0].map(|sign| sign * (largest(at_sites.iter().map(|value| sign * value)) + 2.0 * sd));
    Ok(values.iter().map(|value| (value.clamp(low, high) - centre) / sd).collect())
}

impl std::fmt::Debug for Variation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let covariates: Vec<_> = self.covariates.iter().map(|(aspect, name, _)| (aspect, name)).collect();
        let mut variation = formatter.debug_struct("Variation");
        variation.field("smooth", &self.smooth).field("covariates", &covariates).finish_non_exhaustive()
    }
}
