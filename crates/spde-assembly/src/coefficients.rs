//! From θ to the local coefficients of the SPDE.

use crate::expansion::Expansion;
use crate::stationary::scale_exponent;
use crate::{Anisotropy, AssemblyError, Basis, Matern, Scheme};

/// The coefficients of (κ² − ∇·H∇)(u/s) = τW from place to place, or derivatives by them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LocalCoefficients {
    /// log κ at each node.
    pub log_kappa: Vec<f64>,
    /// log τ at each node.
    pub log_noise: Vec<f64>,
    /// log s at each node.
    pub log_scale: Vec<f64>,
    /// H at each of the scheme's tensor points.
    pub tensors: Vec<[f64; 3]>,
}

impl LocalCoefficients {
    /// Zeros for this many nodes and tensor points.
    pub fn zeros(nodes: usize, tensors: usize) -> Self {
        let zeros = vec![0.0; nodes];
        Self {
            log_kappa: zeros.clone(),
            log_noise: zeros.clone(),
            log_scale: zeros,
            tensors: vec![[0.0; 3]; tensors],
        }
    }
}

/// A map from θ to the coefficients at the nodes and tensor points of one scheme.
pub trait Coefficients: Send + Sync + std::fmt::Debug {
    /// The length of θ.
    fn parameter_count(&self) -> usize;

    /// The [order](crate::FieldModel::order) of the field.
    fn order(&self) -> usize {
        2
    }

    /// The coefficients at `theta`.
    fn evaluate(&self, theta: &[f64]) -> LocalCoefficients;

    /// Adds to `gradient` the derivative by θ of a function with these derivatives by the coefficients.
    fn pull_back(&self, theta: &[f64], by_local: &LocalCoefficients, gradient: &mut [f64]);
}

/// A local parameter of a Matérn field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// log κ.
    LogKappa,
    /// The first half-angle parameter.
    V1,
    /// The second half-angle parameter.
    V2,
    /// log σ.
    LogSigma,
}

/// A locally Matérn field in which log κ, v₁, v₂ and log σ are each a constant plus sums of basis functions.
///
/// θ is that of [`StationaryField`](crate::StationaryField), followed by the weights of each basis in the
/// order of the calls to [`vary`](Self::vary). Zero weights give the stationary field.
#[derive(Debug)]
pub struct HalfAngle {
    matern: Matern,
    order: usize,
    nodes: Vec<f64>,
    tensor_points: Vec<f64>,
    expansion: Expansion<Quantity>,
}

impl HalfAngle {
    /// Constant coefficients for a field of smoothness ν on `scheme`.
    ///
    /// # Errors
    /// If ν + d/2 is not 1, 2 or 3.
    pub fn new(scheme: &dyn Scheme, smoothness: f64) -> Result<Self, AssemblyError> {
        let matern = Matern::new(smoothness, scheme.discretisation().dimension())?;
        let (nodes, tensor_points) = (scheme.discretisation().nodes(), scheme.tensor_points());
        let expansion = Expansion::new(matern.parameter_count());
        Ok(Self { matern, order: matern.order()?, nodes, tensor_points, expansion })
    }

    /// Adds a weighted sum of the functions of `basis` to `quantity`.
    ///
    /// # Errors
    /// If the basis does not cover the scheme, or v is to vary in one dimension.
    pub fn vary(mut self, quantity: Quantity, basis: &dyn Basis) -> Result<Self, AssemblyError> {
        let dimension = self.matern.dimension();
        let possible = self.constant(quantity).is_some();
        crate::error::require(possible, "the dimension of an anisotropic field", dimension as f64, "2")?;
        self.expansion.push(quantity, basis.evaluate(self.points(quantity))?);
        Ok(self)
    }

    /// Adds one weight b that stretches the field along a given vector field w: alone, it makes the ratio of
    /// ranges exp(b|w|²). The sign of w does not matter.
    ///
    /// # Errors
    /// If the field is not finite somewhere, or the scheme is not in the plane.
    pub fn along(mut self, field: impl Fn([f64; 2]) -> [f64; 2]) -> Result<Self, AssemblyError> {
        let dimension = self.matern.dimension();
        crate::error::require(
            dimension == 2,
            "the dimension of an anisotropic field",
            dimension as f64,
            "2",
        )?;
        let vectors = self.tensor_points.chunks(2).map(|point| field([point[0], point[1]]));
        let doubled: Vec<_> = vectors.map(|[x, y]| [x * x - y * y, 2.0 * x * y]).collect();
        self.expansion.push_vectors([Quantity::V1, Quantity::V2], &doubled)?;
        Ok(self)
    }

    fn points(&self, quantity: Quantity) -> &[f64] {
        match quantity {
            Quantity::LogKappa | Quantity::LogSigma => &self.nodes,
            Quantity::V1 | Quantity::V2 => &self.tensor_points,
        }
    }

    /// The place in θ of the quantity's constant.
    fn constant(&self, quantity: Quantity) -> Option<usize> {
        match quantity {
            Quantity::LogKappa => Some(0),
            Quantity::V1 => (self.matern.dimension() == 2).then_some(1),
            Quantity::V2 => (self.matern.dimension() == 2).then_some(2),
            Quantity::LogSigma => Some(self.matern.parameter_count() - 1),
        }
    }

    /// The quantity at `theta`: log κ and log σ at the nodes, v at the tensor points.
    ///
    /// # Panics
    /// If θ is too short.
    pub fn local(&self, quantity: Quantity, theta: &[f64]) -> Vec<f64> {
        let constant = self.constant(quantity).map_or(0.0, |index| theta[index]);
        let mut values = vec![constant; self.points(quantity).len() / self.matern.dimension()];
        self.expansion.add(quantity, theta, &mut values);
        values
    }

    fn anisotropies(&self, theta: &[f64]) -> impl Iterator<Item = Anisotropy> {
        let pairs = self.local(Quantity::V1, theta).into_iter().zip(self.local(Quantity::V2, theta));
        pairs.map(|(v1, v2)| Anisotropy::new([v1, v2]))
    }

    fn pull_back_quantity(&self, quantity: Quantity, by_values: &[f64], gradient: &mut [f64]) {
        if let Some(index) = self.constant(quantity) {
            gradient[index] += by_values.iter().sum::<f64>();
        }
        self.expansion.pull_back(quantity, by_values, gradient);
    }
}

impl Coefficients for HalfAngle {
    fn parameter_count(&self) -> usize {
        self.expansion.parameter_count()
    }

    fn order(&self) -> usize {
        self.order
    }

    fn evaluate(&self, theta: &[f64]) -> LocalCoefficients {
        let log_kappa = self.local(Quantity::LogKappa, theta);
        let mut log_scale = self.local(Quantity::LogSigma, theta);
        let shift = -0.5 * self.matern.unit_variance().ln();
        for (log_scale, log_kappa) in log_scale.iter_mut().zip(&log_kappa) {
            *log_scale += scale_exponent(self.matern) * log_kappa + shift;
        }
        let tensors = self.anisotropies(theta).map(Anisotropy::tensor).collect();
        LocalCoefficients { log_noise: log_kappa.clone(), log_kappa, log_scale, tensors }
    }

    fn pull_back(&self, theta: &[f64], by_local: &LocalCoefficients, gradient: &mut [f64]) {
        let exponent = scale_exponent(self.matern);
        let by_log_kappa: Vec<f64> = (0..by_local.log_kappa.len())
            .map(|i| by_local.log_kappa[i] + by_local.log_noise[i] + exponent * by_local.log_scale[i])
            .collect();
        let (by_v1, by_v2): (Vec<f64>, Vec<f64>) = (self.anisotropies(theta).zip(&by_local.tensors))
            .map(|(anisotropy, &by_tensor)| anisotropy.pull_back(by_tensor).into())
            .unzip();
        self.pull_back_quantity(Quantity::LogKappa, &by_log_kappa, gradient);
        self.pull_back_quantity(Quantity::V1, &by_v1, gradient);
        self.pull_back_quantity(Quantity::V2, &by_v2, gradient);
        self.pull_back_quantity(Quantity::LogSigma, &by_local.log_scale, gradient);
    }
}
