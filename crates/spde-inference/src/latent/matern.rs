//! The exact Matérn covariance as a dense prior.

use rand::Rng;
use spde_assembly::{Kernel, MaternCovariance, RandomWaves};

use super::time::{Chain, Step};
use super::{Covariance, DensePrior, Point};

fn lag(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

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
        for (sum, &other) in sums.iter_mut().zip(others) {
            *sum += self.covariance(lag(other, point));
        }
    }

    fn pull_back<'a>(&self, points: &[Point], column: &dyn Fn(usize) -> &'a [f64], gradient: &mut [f64]) {
        let terms = points.iter().enumerate().flat_map(|(j, &from)| {
            let weights = column(j);
            let below = points[j + 1..].iter().zip(&weights[j + 1..]);
            below.map(move |(&to, weight)| (lag(to, from), 2.0 * weight)).chain([([0.0; 3], weights[j])])
        });
        Kernel::pull_back(self, terms, gradient);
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
