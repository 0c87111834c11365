//! The exact Matérn covariance as a dense prior.

use rand::Rng;
use spde_assembly::{Kernel, MaternCovariance, RandomWaves};

use super::time::{Chain, Step};
use super::{Covariance, DensePrior, Point};
use crate::numeric::add_multiple;

impl DensePrior for MaternCovariance {
    fn dimension(&self) -> usize {
        self.matern().dimension()
    }

    fn parameter_count(&self) -> usize {
        self.matern().parameter_count()
    }

    fn at(&self, theta: &[f64]) -> Box<dyn Covariance + '_> {
        Box::new(MaternCovariance::at(self, theta))
    }
}

impl Covariance for Kernel<'_> {
    fn add_column(&self, point: Point, others: &[Point], sums: &mut [f64]) {
        self.add_covariances(point, others, sums);
    }

    fn pull_back<'a>(&self, points: &[Point], column: &dyn Fn(usize) -> &'a [f64], gradient: &mut [f64]) {
        let (places, mut below) = (points.iter().enumerate(), vec![0.0; gradient.len()]);
        self.pull_back_columns(
            places.map(|(j, &point)| (point, &points[j + 1..], &column(j)[j + 1..])),
            &mut below,
        );
        add_multiple(gradient, 2.0, &below);
        let trace = (0..points.len()).map(|j| column(j)[j]).sum();
        Kernel::pull_back(self, std::iter::once(([0.0; 3], trace)), gradient);
    }

    fn draw(&self, rng: &mut dyn Rng) -> Box<dyn Fn(Point) -> f64> {
        let waves = RandomWaves::new(self, rng);
        Box::new(move |point| waves.at(point))
    }

    fn draw_over_time(&self, chain: &Chain, points: &[Vec<Point>], rng: &mut dyn Rng) -> Vec<Vec<f64>> {
        let mut waves = RandomWaves::new(self, rng);
        let at_node = |(&Step { carried, variance }, points): (&Step, &Vec<Point>)| {
            waves.advance(carried, variance.sqrt(), rng);
            points.iter().map(|&point| waves.at(point)).collect()
        };
        chain.steps.iter().zip(points).map(at_node).collect()
    }
}
