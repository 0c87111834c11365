//! The choices of an inversion.

use std::sync::Arc;

use spde_assembly::{BoundaryCondition, LengthLink};
use spde_mesh::Grid;

use super::Hyperprior;
use crate::Progress;
use crate::error::{Result, require_setting};

/// How the posterior is explored. Every sampler is exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampler {
    /// The collapsed sampler for a series with a Cauchy hyperprior or the bounded link, Gibbs for the bounded
    /// link elsewhere, and otherwise NUTS.
    #[default]
    Auto,
    /// Draws the signal given the length scale, then updates the hyperfield one cell at a time.
    Gibbs,
    /// The No-U-Turn sampler on the hyperfield, with the signal integrated out.
    Nuts,
    /// For a series: moves whole windows of the hyperfield, with the signal integrated out, and so can make,
    /// remove and carry an edge. By default it runs until the chains have mixed, within a limit.
    Collapsed,
}

/// The settings of [`invert`](crate::invert). Every default follows the units of the data.
#[derive(Clone)]
#[must_use]
pub struct InversionOptions {
    pub(super) hyperprior: Option<Hyperprior>,
    pub(super) hyper_scale: Option<f64>,
    pub(super) hyper_length: Option<f64>,
    pub(super) link: Option<LengthLink>,
    pub(super) base_length: Option<f64>,
    pub(super) signal_sd: Option<f64>,
    pub(super) signal_mean: Option<f64>,
    pub(super) noise_sd: Option<f64>,
    pub(super) boundary: Option<BoundaryCondition>,
    pub(super) cells: Option<usize>,
    pub(super) grid: Option<Grid>,
    pub(super) sampler: Sampler,
    pub(super) chains: usize,
    pub(super) iterations: Option<usize>,
    pub(super) warm_up: Option<usize>,
    pub(super) observer: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Default for InversionOptions {
    fn default() -> Self {
        Self {
            hyperprior: None,
            hyper_scale: None,
            hyper_length: None,
            link: None,
            base_length: None,
            signal_sd: None,
            signal_mean: None,
            noise_sd: None,
            boundary: None,
            cells: None,
            grid: None,
            sampler: Sampler::Auto,
            chains: 4,
            iterations: None,
            warm_up: None,
            observer: None,
        }
    }
}

impl InversionOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The prior of the hyperfield: by default exponential for a series, and Matérn for an image.
    pub fn hyperprior(self, hyperprior: Hyperprior) -> Self {
        Self { hyperprior: Some(hyperprior), ..self }
    }

    /// The [hyperprior's](Hyperprior) scale s.
    pub fn hyper_scale(self, scale: f64) -> Self {
        Self { hyper_scale: Some(scale), ..self }
    }

    /// The [hyperprior's](Hyperprior) length R. The default depends on the sites, and not on the grid.
    pub fn hyper_length(self, length: f64) -> Self {
        Self { hyper_length: Some(length), ..self }
    }

    /// The link: by default reciprocal for the Cauchy hyperpriors, and otherwise exponential.
    pub fn link(self, link: LengthLink) -> Self {
        Self { link: Some(link), ..self }
    }

    /// Holds ℓ₀, the factor on the link, which is otherwise estimated.
    pub fn base_length(self, length: f64) -> Self {
        Self { base_length: Some(length), ..self }
    }

    /// Holds σ, the prior standard deviation of the signal, which is otherwise estimated.
    pub fn signal_sd(self, sd: f64) -> Self {
        Self { signal_sd: Some(sd), ..self }
    }

    /// The prior mean of the signal. The default is the constant signal that fits best.
    pub fn signal_mean(self, mean: f64) -> Self {
        Self { signal_mean: Some(mean), ..self }
    }

    /// Holds the standard deviation of the noise, which is otherwise estimated.
    pub fn noise_sd(self, sd: f64) -> Self {
        Self { noise_sd: Some(sd), ..self }
    }

    /// Imposes a condition at the outer edge of the cells that span the sites. By default the condition is
    /// Neumann's, and a series gets a margin that keeps it away from the data.
    pub fn boundary_condition(self, boundary: BoundaryCondition) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// The number of cells along x, of which the first and last are centred on the outermost sites.
    pub fn cells(self, cells: usize) -> Self {
        Self { cells: Some(cells), ..self }
    }

    /// Uses this grid, with no margin, in place of [`cells`](Self::cells).
    pub fn grid(self, grid: Grid) -> Self {
        Self { grid: Some(grid), ..self }
    }

    /// The sampler.
    pub fn sampler(self, sampler: Sampler) -> Self {
        Self { sampler, ..self }
    }

    /// The number of chains, four by default.
    pub fn chains(self, chains: usize) -> Self {
        Self { chains, ..self }
    }

    /// The sweeps or trajectories of each chain after its warm-up. The default falls as the grid grows, and
    /// for an image or the collapsed sampler it rises, within a limit, while the chains have not mixed.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations: Some(iterations), ..self }
    }

    /// The iterations in which each chain is tuned, by default half as many as follow them.
    pub fn warm_up(self, warm_up: usize) -> Self {
        Self { warm_up: Some(warm_up), ..self }
    }

    /// Calls `observer`, from any thread, with the iterations done and their total over all chains.
    pub fn observer(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        let scales = [
            ("hyperprior's scale", self.hyper_scale),
            ("hyperprior's length", self.hyper_length),
            ("base length scale", self.base_length),
            ("standard deviation of the signal", self.signal_sd),
            ("standard deviation of the noise", self.noise_sd),
        ];
        for (name, value) in scales.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            let valid = value.is_normal() && value > 0.0;
            require_setting(valid, format!("the {name} is {value}, but must be positive and finite"))?;
        }
        require_setting(
            self.signal_mean.is_none_or(f64::is_finite),
            "the mean of the signal must be finite",
        )?;
        require_setting((1..=64).contains(&self.chains), "the number of chains must be from 1 to 64")?;
        let sensible = |count: Option<usize>| count.is_none_or(|count| (20..=1_000_000_000).contains(&count));
        require_setting(
            sensible(self.iterations) && sensible(self.warm_up),
            "each chain needs from 20 to 1,000,000,000 iterations, and the same holds for its warm-up",
        )
    }
}

impl std::fmt::Debug for InversionOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut options = formatter.debug_struct("InversionOptions");
        options.field("hyperprior", &self.hyperprior).field("sampler", &self.sampler).finish_non_exhaustive()
    }
}
