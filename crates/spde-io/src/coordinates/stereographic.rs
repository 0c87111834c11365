//! The oblique stereographic projection of the WGS84 ellipsoid.

use serde::{Deserialize, Serialize};

const EQUATORIAL_RADIUS_KM: f64 = 6378.137;
const ECCENTRICITY: f64 = 0.081_819_190_842_621_5;

/// The ellipsoid is mapped to a sphere by the conformal latitude χ, and the sphere to the plane by
///
/// (x, y) = 2R (cos χ sin Δλ, cos χ₀ sin χ − sin χ₀ cos χ cos Δλ) / (1 + cos c),
///
/// where c is the angle from the centre, and R gives the centre its `scale`. Both steps preserve angles,
/// so the projection adds no anisotropy of its own.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Stereographic {
    /// Longitude and latitude, in degrees.
    pub(super) centre: [f64; 2],
    pub(super) scale: f64,
}

/// The isometric latitude of a sphere, less that of the ellipsoid.
fn flattening_term(latitude: f64) -> f64 {
    ECCENTRICITY * (ECCENTRICITY * latitude.sin()).atanh()
}

/// tan χ. In floating point the tangent of a right angle is finite, so the poles need no special case.
fn conformal_tangent(latitude: f64) -> f64 {
    (latitude.tan().asinh() - flattening_term(latitude)).sinh()
}

/// The radius, in km, of the sphere that has the ellipsoid's scale at a latitude.
fn local_radius(latitude: f64) -> f64 {
    let cosine_ratio = conformal_tangent(latitude).hypot(1.0) / latitude.tan().hypot(1.0);
    EQUATORIAL_RADIUS_KM * cosine_ratio / (1.0 - (ECCENTRICITY * latitude.sin()).powi(2)).sqrt()
}

impl Stereographic {
    /// Centred on the mean direction of the points, and true to scale at the median point, so that a
    /// stray site spoils neither.
    pub(super) fn centred_on(points: &[[f64; 2]]) -> Self {
        let [x, y, z] = points.iter().fold([0.0; 3], |[x, y, z], point| {
            let [longitude, latitude] = point.map(f64::to_radians);
            [x + latitude.cos() * longitude.cos(), y + latitude.cos() * longitude.sin(), z + latitude.sin()]
        });
        let centre =
            [y.atan2(x), z.atan2(x.hypot(y))].map(|angle| (angle.to_degrees() * 100.0).round() / 100.0 + 0.0);
        let unit = Self { centre, scale: 1.0 };
        let mut scales: Vec<f64> = points.iter().map(|&point| unit.scale_at(point)).collect();
        let median = *scales.select_nth_unstable_by((points.len() - 1) / 2, f64::total_cmp).1;
        Self { centre, scale: ((1e6 / median).round() / 1e6).max(0.5) }
    }

    fn centre_sin_cos(&self) -> (f64, f64) {
        conformal_tangent(self.centre[1].to_radians()).atan().sin_cos()
    }

    fn radius(&self) -> f64 {
        self.scale * local_radius(self.centre[1].to_radians())
    }

    /// The point on the unit sphere, east and north of the centre, and the factor 2 / (1 + cos c).
    fn rotated(&self, [longitude, latitude]: [f64; 2]) -> ([f64; 2], f64) {
        let (sin0, cos0) = self.centre_sin_cos();
        let (sin, cos) = conformal_tangent(latitude.to_radians()).atan().sin_cos();
        let (east, ahead) = (longitude - self.centre[0]).to_radians().sin_cos();
        let up = sin0 * sin + cos0 * cos * ahead;
        ([cos * east, cos0 * sin - sin0 * cos * ahead], 2.0 / (1.0 + up).max(1e-15))
    }

    pub(super) fn forward(&self, point: [f64; 2]) -> [f64; 2] {
        let (direction, stretch) = self.rotated(point);
        let factor = self.radius() * stretch;
        direction.map(|component| factor * component)
    }

    /// The longitude is within 180° of the centre's.
    pub(super) fn inverse(&self, point: [f64; 2]) -> [f64; 2] {
        let diameter = 2.0 * self.radius();
        let [u, v] = point.map(|value| value / diameter);
        let (east, north, up) = (2.0 * u, 2.0 * v, 1.0 - u * u - v * v);
        let (sin0, cos0) = self.centre_sin_cos();
        let (ahead, polar) = (cos0 * up - sin0 * north, sin0 * up + cos0 * north);
        let conformal = polar.atan2(east.hypot(ahead));
        let isometric = conformal.tan().asinh();
        // Each step gains a factor of the squared eccentricity, 1/150.
        let latitude =
            (0..7).fold(conformal, |latitude, _| (isometric + flattening_term(latitude)).sinh().atan());
        [self.centre[0] + east.atan2(ahead).to_degrees(), latitude.to_degrees()]
    }

    /// Distance on the plane over distance on the ground.
    pub(super) fn scale_at(&self, point: [f64; 2]) -> f64 {
        self.radius() * self.rotated(point).1 / local_radius(point[1].to_radians())
    }
}

/// The area in km² that one square degree would have at the scale of this latitude, on the ellipsoid.
pub(super) fn square_degree(latitude: f64) -> f64 {
    let (sine, cosine) = latitude.to_radians().sin_cos();
    let per_radian = EQUATORIAL_RADIUS_KM / (1.0 - (ECCENTRICITY * sine).powi(2));
    per_radian.to_radians().powi(2) * (1.0 - ECCENTRICITY * ECCENTRICITY) * cosine.max(0.0)
}
