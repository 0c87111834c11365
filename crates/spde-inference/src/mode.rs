//! The mode of a log density, and the curvature there.

use std::cell::RefCell;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::BacktrackingLineSearch;
use argmin::solver::linesearch::condition::ArmijoCondition;
use argmin::solver::quasinewton::LBFGS;
use nalgebra::{DMatrix, DVector};

use crate::error::{InferenceError, Result, require_finite, require_length};
use crate::numeric::{largest, map_eigenvalues};
use crate::parallel::{map_bounded, width_for};
use crate::{LogDensity, Model};

/// No parameter moves further in one step. The parameters are logarithms, so this is a factor of 4.5.
const MAX_STEP: f64 = 1.5;
/// The curvature given to a flat direction, whose standard deviation is then 100.
const FLAT: f64 = 1e-4;
/// A search that rounding error stops this many standard deviations from the mode has still converged.
const GOOD_ENOUGH: f64 = 0.05;
/// Nearer the mode than this, the steps are lost in the error of expectation propagation.
const AMID_ITERATION: f64 = 0.03;
/// With more parameters than this, a Hessian by differences costs more than it saves.
const FEW: usize = 30;
/// Below this cost in seconds, further climbs are not noticed.
const CHEAP: f64 = 3e-3;
/// A climb that comes within this many standard deviations of a known mode, and is no higher, would end there.
const SAME_HILL: f64 = 0.5;
/// Along a flat direction a standard deviation is vast, so no parameter may differ by more than this.
const WIDEST_HILL: f64 = 1.0;

/// The highest point that a search found.
#[derive(Clone, Debug)]
pub struct Mode {
    point: Vec<f64>,
    log_density: f64,
    converged: bool,
    evaluations: usize,
    /// S, for which SSᵀ is the covariance. It is upper triangular.
    root: DMatrix<f64>,
}

impl Mode {
    /// The parameters.
    pub fn point(&self) -> &[f64] {
        &self.point
    }

    /// The log density there.
    pub fn log_density(&self) -> f64 {
        self.log_density
    }

    /// Whether the point is a maximum, to within a twentieth of a standard deviation.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// How many points the search tried.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// The inverse of the negative Hessian, row by row, with flat and rising directions made wide.
    pub fn covariance(&self) -> Vec<f64> {
        self.covariance_matrix().as_slice().to_vec()
    }

    pub(crate) fn covariance_matrix(&self) -> DMatrix<f64> {
        &self.root * self.root.transpose()
    }

    pub(crate) fn root(&self) -> &DMatrix<f64> {
        &self.root
    }

    fn is_top_of(&self, spot: &Spot) -> bool {
        let offset = &spot.point - DVector::from_column_slice(&self.point);
        let is_near = self.root.solve_upper_triangular(&offset).is_some_and(|steps| steps.norm() < SAME_HILL);
        self.converged && is_near && offset.amax() < WIDEST_HILL && spot.value <= self.log_density
    }
}

/// A search for the mode by L-BFGS, restarted in coordinates that whiten the latest curvature.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct ModeSearch {
    tolerance: Option<f64>,
    max_evaluations: usize,
    hessian: bool,
}

impl Default for ModeSearch {
    fn default() -> Self {
        Self { tolerance: None, max_evaluations: 1000, hessian: true }
    }
}

impl ModeSearch {
    /// The default search.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same, but stopping sooner where the model's likelihood is itself the end of an iteration.
    pub(crate) fn suiting(model: &Model) -> Self {
        Self { tolerance: model.propagates().then_some(AMID_ITERATION), ..Self::default() }
    }

    /// Stops this many standard deviations from the mode. The default is 1e-4, rising to 0.03 with the cost.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Gives up after this many points. The default is 1,000.
    pub fn max_evaluations(self, max_evaluations: usize) -> Self {
        Self { max_evaluations, ..self }
    }

    /// Whether to end with a Hessian from differences of the gradient, which is the default. Otherwise the
    /// density's own [estimate](LogDensity::curvature) serves, where it has one.
    pub fn hessian(self, hessian: bool) -> Self {
        Self { hessian, ..self }
    }

    /// Climbs from the highest of several starting points, and returns the highest mode. A cheap density gets
    /// `climbs` climbs, from that many of the highest; a costly one gets one.
    ///
    /// # Errors
    /// If the density or its gradient is finite at none of them.
    pub fn run_from_best(
        &self,
        density: &dyn LogDensity,
        starts: &[Vec<f64>],
        climbs: usize,
    ) -> Result<Mode> {
        starts
            .iter()
            .try_for_each(|start| require_length("a starting point", start.len(), density.dimension()))?;
        let heights = density.log_densities(&starts.concat());
        let height = |index: &usize| heights.get(*index).copied().flatten().unwrap_or(f64::NEG_INFINITY);
        let mut order: Vec<usize> = (0..starts.len()).collect();
        order.sort_by(|a, b| height(b).total_cmp(&height(a)));
        order.truncate(if density.cost() < CHEAP { climbs.max(1) } else { 1 });
        let Some((&highest, others)) = order.split_first() else {
            return Err(InferenceError::Setting("give at least one starting point".into()));
        };
        let first = self.run(density, &starts[highest]);
        let climb =
            |(): &mut (), rank: usize| self.climb(density, &starts[others[rank]], None, first.as_ref().ok());
        let later = map_bounded(others.len(), others.len().max(1), || (), climb);
        // A later climb must be clearly higher, so that rounding does not choose between two finds of one mode.
        let higher = |best: Result<Mode>, next: Result<Mode>| match (&best, &next) {
            (Ok(old), Ok(new)) if new.log_density > old.log_density + 1e-3 => next,
            (Err(_), Ok(_)) => next,
            _ => best,
        };
        later.into_iter().fold(first, higher)
    }

    /// Climbs from `start`.
    ///
    /// # Errors
    /// If the density or its gradient is not finite at `start`.
    pub fn run(&self, density: &dyn LogDensity, start: &[f64]) -> Result<Mode> {
        self.climb(density, start, None, None)
    }

    /// Climbs from the mode of a similar density, whose curvature steers the first steps.
    pub(crate) fn run_from(&self, density: &dyn LogDensity, similar: &Mode) -> Result<Mode> {
        self.climb(density, similar.point(), similar.covariance_matrix().try_inverse(), None)
    }

    /// `guess` is of the curvature. A climb that nears a mode `found` before returns that.
    fn climb(
        &self,
        density: &dyn LogDensity,
        start: &[f64],
        guess: Option<DMatrix<f64>>,
        found: Option<&Mode>,
    ) -> Result<Mode> {
        let size = density.dimension();
        require_length("the starting point", start.len(), size)?;
        let tolerance = self.tolerance.unwrap_or((0.3 * density.cost()).clamp(1e-4, 0.03));
        let climb = Climb {
            density,
            best: RefCell::new(Spot::at(density, start)?),
            evaluations: 1.into(),
            limit: self.max_evaluations,
        };
        let guessed = guess.is_some();
        let mut curvature = guess.unwrap_or_else(|| DMatrix::identity(size, size));
        let (mut round, mut stalls) = (0, 0);
        let distance = loop {
            let spot = climb.best.borrow().clone();
            if let Some(mode) = found.filter(|mode| mode.is_top_of(&spot)) {
                return Ok(mode.clone());
            }
            let estimate = density
                .curvature(spot.point.as_slice())
                .filter(|values| values.iter().all(|value| value.is_finite()));
            let estimated = estimate.is_some();
            // An estimate that leads nowhere is replaced by the real thing.
            if (round > 0 && !estimated && (self.hessian || !guessed) || stalls > 0 || round > 7)
                && size <= FEW
            {
                curvature = hessian(density, &spot, &curvature);
            } else if let Some(values) = estimate {
                curvature = DMatrix::from_vec(size, size, values);
            }
            let distance = inverse_root(&curvature, 0.0).tr_mul(&spot.gradient).norm();
            let known = round > 0 || estimated || guessed;
            if size == 0
                || (known && distance < tolerance)
                || stalls > 1
                || climb.evaluations.get() >= climb.limit
            {
                break (distance, estimated);
            }
            // Far from the mode the curvature changes quickly, and a fresh one is worth more than memory.
            let steps = match () {
                () if !estimated => 15 + 2 * size as u64,
                () if distance > 3.0 && size <= FEW => 1 + round / 4,
                () => 4 + size as u64 / 20 + round,
            };
            climb.run(
                &spot,
                &damped_root(&curvature, &spot.gradient),
                if known { 0.5 * tolerance } else { 1e-3 },
                steps,
            );
            let gain = climb.best.borrow().value - spot.value;
            stalls = if gain > 0.01 * tolerance * tolerance { 0 } else { stalls + 1 };
            round += 1;
        };
        let spot = climb.best.into_inner();
        let (distance, estimated) = distance;
        if self.hessian && estimated {
            curvature = hessian(density, &spot, &curvature);
        }
        let peaked = size == 0 || curvature.symmetric_eigenvalues().min() > -0.01;
        Ok(Mode {
            point: spot.point.as_slice().to_vec(),
            log_density: spot.value,
            converged: peaked && distance < GOOD_ENOUGH.max(tolerance),
            evaluations: climb.evaluations.get(),
            root: inverse_root(&curvature, 0.0),
        })
    }
}

#[derive(Clone)]
struct Spot {
    point: DVector<f64>,
    value: f64,
    gradient: DVector<f64>,
}

impl Spot {
    fn at(density: &dyn LogDensity, point: &[f64]) -> Result<Self> {
        let mut gradient = DVector::zeros(point.len());
        let value = density.log_density_gradient(point, gradient.as_mut_slice())?;
        if !value.is_finite() {
            return Err(InferenceError::Numerical(
                "the density is zero at the starting point; start within the prior's support".into(),
            ));
        }
        require_finite("the gradient", gradient.as_slice())?;
        Ok(Self { point: DVector::from_column_slice(point), value, gradient })
    }
}

/// S with SSᵀ = (|curvature| + ridge)⁻¹.
fn inverse_root(curvature: &DMatrix<f64>, ridge: f64) -> DMatrix<f64> {
    let identity = DMatrix::identity(curvature.nrows(), curvature.nrows());
    let lower =
        (curvature + &identity * (ridge + 1e-6 * FLAT)).cholesky().filter(|_| curvature.nrows() > FEW);
    let lower =
        lower.or_else(|| map_eigenvalues(curvature, |value| value.abs().max(FLAT) + ridge).cholesky());
    lower.and_then(|lower| lower.unpack().tr_solve_lower_triangular(&identity)).unwrap_or(identity)
}

/// The whitening with the least damping that keeps the first step within bounds.
fn damped_root(curvature: &DMatrix<f64>, gradient: &DVector<f64>) -> DMatrix<f64> {
    let mut ridge = 0.0;
    loop {
        let root = inverse_root(curvature, ridge);
        if (&root * root.tr_mul(gradient)).amax() < MAX_STEP || ridge > gradient.norm() {
            return root;
        }
        ridge = (4.0 * ridge).max(1e-3 * gradient.norm());
    }
}

/// The negative Hessian, from differences of the gradient along the axes of the `previous` estimate.
fn hessian(density: &dyn LogDensity, spot: &Spot, previous: &DMatrix<f64>) -> DMatrix<f64> {
    let size = spot.point.len();
    let mut steps = inverse_root(previous, 0.0);
    for mut step in steps.column_iter_mut() {
        step *= 0.01 / (10.0 * step.amax()).max(1.0);
    }
    let central = density.cost() < 0.02;
    let change = |(): &mut (), axis: usize| {
        let gradient = |sign: f64| {
            Spot::at(density, (&spot.point + steps.column(axis) * sign).as_slice())
                .ok()
                .map(|spot| spot.gradient)
        };
        let ahead = gradient(1.0);
        let behind = if central || ahead.is_none() { gradient(-1.0) } else { None };
        match (ahead, behind) {
            (Some(ahead), Some(behind)) => (behind - ahead) / 2.0,
            (Some(ahead), None) => &spot.gradient - ahead,
            (None, Some(behind)) => behind - &spot.gradient,
            (None, None) => previous * steps.column(axis),
        }
    };
    // Symmetrising in the whitened axes keeps errors in steep directions out of the flat ones.
    let changes = map_bounded(size, width_for(density.cost()), || (), change);
    let whitened = steps.tr_mul(&DMatrix::from_fn(size, size, |i, j| changes[j][i]));
    match steps.solve_upper_triangular(&DMatrix::identity(size, size)) {
        Some(back) => back.tr_mul(&((&whitened + whitened.transpose()) / 2.0)) * back,
        None => previous.clone(),
    }
}

/// The state that outlives one run of the optimiser.
struct Climb<'a> {
    density: &'a dyn LogDensity,
    best: RefCell<Spot>,
    evaluations: std::cell::Cell<usize>,
    limit: usize,
}

impl Climb<'_> {
    /// Whatever stops the optimiser, the best point is kept, so its own report is not needed.
    fn run(&self, from: &Spot, root: &DMatrix<f64>, tolerance: f64, steps: u64) {
        let problem = Whitened { climb: self, origin: &from.point, root };
        let attempt = || -> std::result::Result<(), Error> {
            let search = BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?).rho(0.4)?;
            let solver = LBFGS::new(search, 30).with_tolerance_grad(tolerance)?.with_tolerance_cost(0.0)?;
            let start = vec![0.0; from.point.len()];
            Executor::new(problem, solver)
                .configure(|state| state.param(start).cost(-from.value).max_iters(steps))
                .run()?;
            Ok(())
        };
        attempt().ok();
    }
}

/// The negative log density at origin + root · z.
struct Whitened<'a> {
    climb: &'a Climb<'a>,
    origin: &'a DVector<f64>,
    root: &'a DMatrix<f64>,
}

impl Whitened<'_> {
    fn point(&self, z: &[f64]) -> DVector<f64> {
        self.origin + self.root * DVector::from_column_slice(z)
    }
}

impl CostFunction for Whitened<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, z: &Vec<f64>) -> std::result::Result<f64, Error> {
        let (climb, point) = (self.climb, self.point(z));
        let step = largest((&point - &climb.best.borrow().point).iter().map(|change| change.abs()));
        if !(1e-9..f64::INFINITY).contains(&step) || climb.evaluations.get() >= climb.limit {
            return Err(Error::msg("no step is left"));
        }
        if step > MAX_STEP {
            return Ok(f64::INFINITY);
        }
        climb.evaluations.set(climb.evaluations.get() + 1);
        // A failure, or a value below the best, sends the line search back.
        let value = climb.density.log_density(point.as_slice()).unwrap_or(f64::NEG_INFINITY);
        Ok(if value > climb.best.borrow().value { -value } else { f64::INFINITY })
    }
}

impl Gradient for Whitened<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, z: &Vec<f64>) -> std::result::Result<Vec<f64>, Error> {
        let point = self.point(z);
        let mut best = self.climb.best.borrow_mut();
        if point != best.point {
            *best = Spot::at(self.climb.density, point.as_slice())?;
        }
        Ok((-self.root.tr_mul(&best.gradient)).as_slice().to_vec())
    }
}
