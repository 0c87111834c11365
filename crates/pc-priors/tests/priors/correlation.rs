//! The prior for a correlation in time.

use pc_priors::{CorrelationPc, NormalMap, Prior, Tail};

use crate::{assert_close, integrate};

#[test]
fn it_has_the_density_of_sorbye_and_rue() {
    let rate = 1.7_f64;
    let total = 1.0 - (-rate * 2.0_f64.sqrt()).exp();
    let above_half = (1.0 - (-rate * 0.5_f64.sqrt()).exp()) / total;
    let prior = CorrelationPc::new(Tail::new(0.5, above_half), -1.0).unwrap();
    for rho in [-0.9, 0.0, 0.6, 0.999_f64] {
        let published = rate * (-rate * (1.0 - rho).sqrt()).exp() / total / (2.0 * (1.0 - rho).sqrt());
        let density = prior.log_density(&[((1.0 + rho) / (1.0 - rho)).ln()]).exp();
        assert_close(density * 2.0 / (1.0 - rho * rho), published, 1e-9);
    }
}

#[test]
fn it_meets_statements_on_both_sides_of_flat() {
    for (least, probability) in [(-1.0, 0.7), (-1.0, 0.5), (-1.0, 0.05), (0.0, 0.8), (0.0, 0.2_f64)] {
        let prior = CorrelationPc::new(Tail::new(0.5, probability), least).unwrap();
        let limit = ((0.5_f64 - least) / 0.5).ln();
        assert_close(
            integrate(|theta| prior.log_density(&[theta]).exp(), limit, 80.0, 4000),
            probability,
            1e-6,
        );
        for z in [-6.0, -0.3, 1.0, 6.0] {
            let (mut theta, mut back, mut slope) = ([0.0], [0.0], [0.0]);
            prior.to_parameters(&[z], &mut theta);
            prior.to_normal(&theta, &mut back);
            assert_close(back[0], z, 1e-8);
            prior.log_density_gradient(&theta, &mut slope);
            let [ahead, behind] = [1e-5, -1e-5].map(|step| prior.log_density(&[theta[0] + step]));
            assert_close(slope[0], (ahead - behind) / 2e-5, 1e-6);
        }
    }
    assert!(CorrelationPc::new(Tail::new(-0.5, 0.5), 0.0).is_err());
    assert!(CorrelationPc::new(Tail::new(0.5, 1.0), 0.0).is_err());
}
