//! The exact Matérn covariance as a dense prior.

use rand::Rng;
use spde_assembly::{FreeKernel, FreeMaternCovariance, Kernel, Matern, MaternCovariance, RandomWaves};

use super::time::{Chain, Step};
use super::{Covariance, DensePrior, Point};
use crate::numeric::add_multiple;

/// A Matérn covariance whose θ is that of a stationary field, followed by log ν if that is free.
#[derive(Clone, Debug)]
pub(crate) enum ExactMatern {
    Fixed(MaternCovariance),
    Free(FreeMaternCovariance),
}

impl ExactMatern {
    /// With a free ν, the family by which log κ gives the range.
    pub(crate) fn matern(&self) -> Matern {
        match self {
            Self::Fixed(covariance) => covariance.matern(),
            Self::Free(covariance) => covariance.reference(),
        }
    }

    pub(crate) fn with_theta(&self, theta: &[f64]) -> MaternAt<'_> {
        match self {
            Self::Fixed(covariance) => MaternAt::Fixed(covariance.at(theta)),
            Self::Free(covariance) => MaternAt::Free(covariance.at(theta)),
        }
    }
}

impl DensePrior for ExactMatern {
    fn dimension(&self) -> usize {
        self.matern().dimension()
    }

    fn parameter_count(&self) -> usize {
        self.matern().parameter_count() + usize::from(matches!(self, Self::Free(_)))
    }

    fn at(&self, theta: &[f64]) -> Box<dyn Covariance + '_> {
        Box::new(self.with_theta(theta))
    }
}

/// An [`ExactMatern`] at one θ.
pub(crate) enum MaternAt<'a> {
    Fixed(Kernel<'a>),
    Free(FreeKernel),
}

impl MaternAt<'_> {
    pub(crate) fn kernel(&self) -> Kernel<'_> {
        match self {
            Self::Fixed(kernel) => *kernel,
            Self::Free(free) => free.kernel(),
        }
    }

    pub(super) fn pull_back_columns<'a>(
        &self,
        columns: impl Iterator<Item = (Point, &'a [Point], &'a [f64])> + Clone,
        gradient: &mut [f64],
    ) {
        match self {
            Self::Fixed(kernel) => kernel.pull_back_columns(columns, gradient),
            Self::Free(free) => free.pull_back_columns(columns, gradient),
        }
    }
}

impl Covariance for MaternAt<'_> {
    fn add_column(&self, point: Point, others: &[Point], sums: &mut [f64]) {
        self.kernel().add_covariances(point, others, sums);
    }

    fn pull_back<'a>(&self, points: &[Point], column: &dyn Fn(usize) -> &'a [f64], gradient: &mut [f64]) {
        let (places, mut below) = (points.iter().enumerate(), vec![0.0; gradient.len()]);
        self.pull_back_columns(
            places.map(|(j, &point)| (point, &points[j + 1..], &column(j)[j + 1..])),
            &mut below,
        );
        add_multiple(gradient, 2.0, &below);
        let trace = (0..points.len()).map(|j| column(j)[j]).sum();
        self.kernel().pull_back(std::iter::once(([0.0; 3], trace)), gradient);
    }

    fn draw(&self, rng: &mut dyn Rng) -> Box<dyn Fn(Point) -> f64> {
        let waves = RandomWaves::new(&self.kernel(), rng);
        Box::new(move |point| waves.at(point))
    }

    fn draw_over_time(&self, chain: &Chain, points: &[Vec<Point>], rng: &mut dyn Rng) -> Vec<Vec<f64>> {
        let mut waves = RandomWaves::new(&self.kernel(), rng);
        let at_node = |(&Step { carried, variance }, points): (&Step, &Vec<Point>)| {
            waves.advance(carried, variance.sqrt(), rng);
            points.iter().map(|&point| waves.at(point)).collect()
        };
        chain.steps.iter().zip(points).map(at_node).collect()
    }
}
