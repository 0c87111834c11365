//! Figures 1 to 3: covariances and realisations by finite elements, with κ = σ = 1.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use spde_assembly::{
    Anisotropy, Covariates, HalfAngle, Matern, MaternCovariance, Quantity, TriangleElements, VaryingField,
};
use spde_mesh::{MeshBuilder, Region};
use spde_report::{Figure, Page};

use crate::error::Result;
use crate::experiments::common::{largest, pixels};
use crate::experiments::mesh_field::MeshField;
use crate::reproduce::{Claim, stream};

const HALF_SIDE: f64 = 4.0;
const WINDOW: [f64; 2] = [-HALF_SIDE, HALF_SIDE];
const PIXELS: usize = 121;

#[derive(Clone, Copy, Serialize)]
pub(crate) enum Shape {
    Constant([f64; 2]),
    /// The half-angle vector is (−y, x).
    Circular,
    /// v = (x, y).
    Radial,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Picture {
    pub(super) vertices: usize,
    covariance: Vec<f64>,
    sample: Vec<f64>,
    /// The direction in which the covariance is highest a short way from the centre, in degrees.
    direction: f64,
}

impl Shape {
    pub(super) const ALL: [Self; 6] = [
        Self::Constant([1.0, 0.0]),
        Self::Constant([0.0, 1.0]),
        Self::Constant([-1.0, 0.0]),
        Self::Constant([0.0, -1.0]),
        Self::Circular,
        Self::Radial,
    ];

    fn v(self, [x, y]: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Constant(v) => v,
            Self::Circular => {
                [y * y - x * x, -2.0 * x * y].map(|part| part / x.hypot(y).max(f64::MIN_POSITIVE))
            }
            Self::Radial => [x, y],
        }
    }

    fn centre(self) -> [f64; 2] {
        if matches!(self, Self::Constant(_)) { [0.0; 2] } else { [2.0; 2] }
    }

    fn name(self) -> String {
        match self {
            Self::Constant([v1, v2]) => format!("v = ({v1}, {v2})"),
            Self::Circular => "Half-angle vector (−y, x)".into(),
            Self::Radial => "v = (x, y)".into(),
        }
    }

    pub(super) fn picture(self, max_edge: f64) -> Result<Picture> {
        let corners =
            [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(|corner| corner.map(|x| x * HALF_SIDE));
        let builder = MeshBuilder::new(max_edge).boundary(Region::from_rings(vec![corners.into()])?);
        let mesh = Arc::new(builder.extension(6.0).outer_edge(0.6).build()?);
        let scheme = Arc::new(TriangleElements::new(mesh.clone())?);
        let mut coefficients = HalfAngle::new(&*scheme, 1.0)?;
        for (part, quantity) in [Quantity::V1, Quantity::V2].into_iter().enumerate() {
            let values = mesh.vertices().iter().map(|&point| self.v(point)[part]).collect();
            coefficients = coefficients.vary(quantity, &Covariates::new(mesh.clone(), vec![values])?)?;
        }
        let field = MeshField::new(Arc::new(VaryingField::new(scheme, Arc::new(coefficients))?))?;
        let (theta, [x, y]) = ([0.0, 0.0, 0.0, 0.0, 1.0, 1.0], self.centre());
        let covariance = field.covariance_with(&theta, [x, y])?;

        // The second Fourier coefficient around a circle points along the long axis.
        let angles: Vec<f64> = (0..360).map(|degrees| f64::from(degrees).to_radians()).collect();
        let circle: Vec<[f64; 2]> =
            angles.iter().map(|angle| [x + 0.5 * angle.cos(), y + 0.5 * angle.sin()]).collect();
        let around = field.interpolate(&covariance, &circle)?;
        let moment =
            |wave: fn(f64) -> f64| around.iter().zip(&angles).map(|(c, angle)| c * wave(2.0 * angle)).sum();
        let points = pixels(WINDOW, WINDOW, [PIXELS; 2]);
        Ok(Picture {
            vertices: mesh.vertices().len(),
            covariance: field.interpolate(&covariance, &points)?,
            sample: field
                .interpolate(&field.sample(&theta, &mut stream("one noise for all shapes"))?, &points)?,
            direction: Anisotropy::new([moment(f64::cos), moment(f64::sin)]).angle(),
        })
    }
}

pub(super) fn claims(pictures: &[(Shape, &Picture)]) -> Result<Vec<Claim>> {
    let directions = |claim: &str, pictures: &[(Shape, &Picture)], published: Vec<f64>, tolerance: f64| {
        // An axis at 179° is 1° from one at 0°.
        let nearest = |((_, picture), angle): (&(Shape, &Picture), &f64)| {
            angle + (picture.direction - angle + 90.0).rem_euclid(180.0) - 90.0
        };
        let measured: Vec<f64> = pictures.iter().zip(&published).map(nearest).collect();
        let holds = measured.iter().zip(&published).all(|(a, b)| (a - b).abs() <= tolerance);
        Claim::new(claim, published, measured, format!("within {tolerance}°"), holds)
    };
    let (constant, varying) = pictures.split_at(4);
    let (exact, points) = (MaternCovariance::new(Matern::new(1.0, 2)?), pixels(WINDOW, WINDOW, [PIXELS; 2]));
    let gap = |(shape, picture): &(Shape, &Picture)| {
        let [v1, v2] = shape.v([0.0; 2]);
        let kernel = exact.at(&[0.0, v1, v2, 0.0]);
        largest(
            points
                .iter()
                .zip(&picture.covariance)
                .map(|(&[x, y], value)| (value - kernel.covariance([x, y, 0.0])).abs()),
        )
    };
    let variances: Vec<f64> =
        constant.iter().map(|(_, picture)| picture.covariance[PIXELS * PIXELS / 2]).collect();
    let gaps: Vec<f64> = constant.iter().map(gap).collect();
    Ok(vec![
        directions(
            "The longest correlation turns at half the speed of v",
            constant,
            vec![0.0, 45.0, 90.0, 135.0],
            2.0,
        ),
        Claim::between("The variance is σ² whatever v is", 1.0, &variances, 0.97..=1.03),
        Claim::between("The covariance on the mesh is the Matérn one (largest gap)", 0.0, &gaps, 0.0..=0.03),
        directions(
            "Where v varies, correlation at (2, 2) follows the half-angle vector",
            varying,
            vec![135.0, 22.5],
            5.0,
        ),
    ])
}

pub(super) fn draw(pictures: &[(Shape, &Picture)], page: &mut Page) {
    let centres = pixels([-1.125, 1.125], [-1.125, 1.125], [9; 2]);
    let angle = |v: [f64; 2]| Anisotropy::new(v).angle().to_radians();
    let arrow = |&v: &[f64; 2]| {
        let length = 0.12 * v[0].hypot(v[1]);
        (v, [v[0] + length * angle(v).cos(), v[1] + length * angle(v).sin()])
    };
    let ellipse = |&v: &[f64; 2]| {
        let ratio = Anisotropy::new(v).ratio();
        (v, [0.035 * ratio, 0.035 / ratio], Anisotropy::new(v).angle())
    };
    page.heading("Figure 1: the half-angle parameters").figures(
        2,
        [
            Figure::map("The half-angle vector, scaled down")
                .axes("v₁", "v₂")
                .arrows(centres.iter().map(arrow)),
            Figure::map("H, with axes in proportion to its eigenvalues")
                .axes("v₁", "v₂")
                .ellipses(centres.iter().map(ellipse)),
        ],
    );
    let raster = |shape: Shape, label: &str, values: &[f64]| {
        Figure::map(shape.name()).colour_label(label).raster(values, PIXELS, WINDOW, WINDOW)
    };
    let (constant, varying) = pictures.split_at(4);
    for (heading, pictures) in [("Figure 2: constant v", constant), ("Figure 3: varying v", varying)] {
        let covariances =
            pictures.iter().map(|(shape, picture)| raster(*shape, "covariance", &picture.covariance));
        let samples =
            pictures.iter().map(|(shape, picture)| raster(*shape, "u", &picture.sample).diverging());
        page.heading(heading).figures(pictures.len(), covariances.chain(samples));
    }
    page.paragraph(
        "These are covariances with (2, 2). Since |v| grows without bound, the variance is not σ², and the mesh cannot \
         resolve the short axis far from the origin.",
    );
}
