use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use spde_assembly::{FftSimulator, Kernel, Matern, MaternCovariance, RandomWaves};
use spde_mesh::{Discretisation, Grid};

const THETA: [f64; 4] = [0.0, 0.3, 0.7, 0.4];

/// Checks the variance at each point and the variogram from the first, to four standard errors.
fn assert_covariance(kernel: &Kernel, points: &[[f64; 3]], mut draw: impl FnMut() -> Vec<f64>) {
    let draws: Vec<Vec<f64>> = (0..1500).map(|_| draw()).collect();
    let tolerance = 4.0 * (2.0 / draws.len() as f64).sqrt();
    let mean =
        |term: &dyn Fn(&[f64]) -> f64| draws.iter().map(|draw| term(draw)).sum::<f64>() / draws.len() as f64;
    for (index, point) in points.iter().enumerate().skip(1) {
        let lag = [0, 1, 2].map(|axis| point[axis] - points[0][axis]);
        let variogram = 2.0 * (kernel.variance() - kernel.covariance(lag));
        assert!((mean(&|draw| draw[index].powi(2)) / kernel.variance() - 1.0).abs() < tolerance);
        assert!((mean(&|draw| (draw[index] - draw[0]).powi(2)) / variogram - 1.0).abs() < tolerance);
    }
}

#[test]
fn fft_draws_have_the_kernels_covariance() {
    let covariance = MaternCovariance::new(Matern::new(1.0, 2).unwrap());
    let grid = Grid::rectangle([0.0, 0.0], [5.0, 2.0], [5, 3]).unwrap();
    let simulator = FftSimulator::new(&covariance.at(&THETA), &grid).unwrap();
    let points: Vec<[f64; 3]> = grid.nodes().chunks(2).map(|node| [node[0], node[1], 0.0]).collect();
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    assert_covariance(&covariance.at(&THETA), &points, || simulator.sample(&mut rng));
}

#[test]
fn waves_have_the_kernels_covariance_at_short_and_long_lags() {
    let covariance = MaternCovariance::new(Matern::new(1.0, 2).unwrap());
    let kernel = covariance.at(&THETA);
    let points = [[0.0; 3], [0.01, 0.0, 0.0], [0.5, 0.5, 0.0], [0.5, -0.5, 0.0], [0.0, 4.0, 0.0]];
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    assert_covariance(&kernel, &points, || {
        let waves = RandomWaves::new(&kernel, &mut rng);
        points.iter().map(|&point| waves.at(point)).collect()
    });
}
