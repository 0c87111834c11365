//! The half-angle parameterisation of Llamazares-Elias, Latz and Lindgren (Theorem 1, Proposition 1).

use nalgebra::{Matrix2, Vector2};

use crate::error::{AssemblyError, require};

/// A stretch of the plane that keeps area, H = exp([[v₁, v₂], [v₂, −v₁]]).
///
/// Each H has exactly one v. Symmetric tensors are written `[xx, xy, yy]`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Anisotropy(Vector2<f64>);

impl Anisotropy {
    /// The anisotropy with parameters `v`. Zero is isotropy.
    pub fn new(v: [f64; 2]) -> Self {
        Self(v.into())
    }

    /// From the longest range over the shortest, and the direction of the longest in degrees anticlockwise
    /// from the x axis.
    ///
    /// # Errors
    /// If the ratio is below 1, or either number is not finite.
    pub fn from_ratio_and_angle(ratio: f64, degrees: f64) -> Result<Self, AssemblyError> {
        require(ratio >= 1.0, "the ratio of ranges", ratio, "at least 1")?;
        require(true, "the angle", degrees, "finite")?;
        let (sin, cos) = (2.0 * degrees.to_radians()).sin_cos();
        Ok(Self(Vector2::new(cos, sin) * ratio.ln()))
    }

    /// Splits a tensor into its anisotropy and its size √det: the inverse of [`tensor`](Self::tensor).
    ///
    /// # Errors
    /// If the tensor is not positive definite.
    pub fn from_tensor([xx, xy, yy]: [f64; 3]) -> Result<(Self, f64), AssemblyError> {
        let determinant = Matrix2::new(xx, xy, xy, yy).determinant();
        require(xx > 0.0, "the tensor's first entry", xx, "positive")?;
        require(determinant > 0.0, "the tensor's determinant", determinant, "positive")?;
        let size = determinant.sqrt();
        let traceless = Vector2::new((xx - yy) / 2.0, xy) / size;
        Ok((Self(traceless / sinh_ratio(traceless.norm().asinh())), size))
    }

    /// From Fuglstad's H = γI + βwwᵀ, with w the unit vector at `degrees`. Also returns √det H.
    ///
    /// # Errors
    /// If that tensor is not positive definite.
    pub fn from_gamma_beta(gamma: f64, beta: f64, degrees: f64) -> Result<(Self, f64), AssemblyError> {
        let (sin, cos) = degrees.to_radians().sin_cos();
        Self::from_tensor([gamma + beta * cos * cos, beta * cos * sin, gamma + beta * sin * sin])
    }

    /// The γ and β for which H = γI + βwwᵀ, with w the unit vector at [`angle`](Self::angle).
    pub fn gamma_beta(self) -> (f64, f64) {
        let radius = self.0.norm();
        ((-radius).exp(), 2.0 * radius.sinh())
    }

    /// The parameters (v₁, v₂).
    pub fn v(self) -> [f64; 2] {
        self.0.into()
    }

    /// The longest range over the shortest, exp |v|.
    pub fn ratio(self) -> f64 {
        self.0.norm().exp()
    }

    /// The direction of the longest range, arg(v)/2, in degrees in [0, 180).
    pub fn angle(self) -> f64 {
        (self.0.y.atan2(self.0.x).to_degrees() / 2.0 + 180.0) % 180.0
    }

    /// The anisotropy whose tensor is H⁻¹.
    #[must_use]
    pub fn inverse(self) -> Self {
        Self(-self.0)
    }

    /// H, whose determinant is 1.
    pub fn tensor(self) -> [f64; 3] {
        let radius = self.0.norm();
        let traceless = self.0 * sinh_ratio(radius);
        [radius.cosh() + traceless.x, traceless.y, radius.cosh() - traceless.x]
    }

    /// Turns the derivatives of a function by the three numbers of H into its derivatives by v.
    pub fn pull_back(self, [xx, xy, yy]: [f64; 3]) -> [f64; 2] {
        let radius = self.0.norm();
        let by_traceless = Vector2::new(xx - yy, xy);
        let ratio = sinh_ratio(radius);
        let square = radius * radius;
        // (d/dr of sinh r / r) / r, whose closed form cancels near zero.
        let ratio_slope = if radius < 0.02 {
            1.0 / 3.0 + square / 30.0 + square * square / 840.0
        } else {
            (radius.cosh() - ratio) / square
        };
        (self.0 * ((xx + yy) * ratio + ratio_slope * by_traceless.dot(&self.0)) + by_traceless * ratio).into()
    }
}

fn sinh_ratio(radius: f64) -> f64 {
    if radius < 1e-8 { 1.0 } else { radius.sinh() / radius }
}
