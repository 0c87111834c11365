//! The piecewise linear function nearest to a given one.

use spde_mesh::Triangulation;

use crate::error::{AssemblyError, require, require_length};

/// Each triangle is sampled in the square of this many equal parts.
const DIVISIONS: usize = 4;
/// Each sweep cuts the error to 0.6 of itself, or less.
const SWEEPS: usize = 60;

/// The values at the vertices that minimise the integrated squared distance from `function`, which takes a flat
/// list of points to a value at each. Unlike reading it at the vertices, this averages out detail that the mesh
/// cannot hold.
///
/// # Errors
/// If the function does not give one finite value for each point.
pub fn project_on_mesh(
    mesh: &dyn Triangulation,
    function: &dyn Fn(&[f64]) -> Vec<f64>,
) -> Result<Vec<f64>, AssemblyError> {
    let (vertices, samples) = (mesh.vertices(), samples());
    let place = |corners: &[usize; 3], shares: &[f64; 3], axis: usize| -> f64 {
        (0..3).map(|k| shares[k] * vertices[corners[k]][axis]).sum()
    };
    let points: Vec<f64> = (mesh.triangles().iter())
        .flat_map(|corners| {
            samples.iter().flat_map(move |shares| [0, 1].map(|axis| place(corners, shares, axis)))
        })
        .collect();
    let values = function(&points);
    require_length("a covariate", values.len(), points.len() / 2)?;
    values.iter().try_for_each(|&value| require(true, "a covariate's value", value, "finite"))?;

    // The mass matrix comes from the same samples, so that a linear function is reproduced exactly.
    let own = samples.iter().map(|shares| shares[0] * shares[0]).sum::<f64>() / samples.len() as f64;
    let other = (1.0 / 3.0 - own) / 2.0;
    let (mut masses, mut loads) = (vec![0.0; vertices.len()], vec![0.0; vertices.len()]);
    let mut areas = Vec::new();
    for (corners, values) in mesh.triangles().iter().zip(values.chunks(samples.len())) {
        let [a, b, c] = corners.map(|corner| vertices[corner]);
        let area = ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])).abs() / 2.0;
        for (k, &corner) in corners.iter().enumerate() {
            let sum: f64 = samples.iter().zip(values).map(|(shares, value)| shares[k] * value).sum();
            loads[corner] += area * sum / samples.len() as f64;
            masses[corner] += area / 3.0;
        }
        areas.push(area);
    }
    let mut solution: Vec<f64> = loads.iter().zip(&masses).map(|(load, mass)| load / mass).collect();
    for _ in 0..SWEEPS {
        let mut residuals = loads.clone();
        for (corners, area) in mesh.triangles().iter().zip(&areas) {
            let sum: f64 = corners.iter().map(|&corner| solution[corner]).sum();
            for &corner in corners {
                residuals[corner] -= area * (other * sum + (own - other) * solution[corner]);
            }
        }
        for ((value, residual), mass) in solution.iter_mut().zip(residuals).zip(&masses) {
            *value += 1.6 * residual / mass;
        }
    }
    Ok(solution)
}

/// The barycentric coordinates of the centre of each part of a triangle.
fn samples() -> Vec<[f64; 3]> {
    let mut samples = Vec::new();
    for (i, j) in (0..DIVISIONS).flat_map(|i| (0..DIVISIONS - i).map(move |j| (i, j))) {
        for third in [1.0, 2.0].into_iter().take(if i + j + 1 < DIVISIONS { 2 } else { 1 }) {
            let [a, b] = [i, j].map(|index| (index as f64 + third / 3.0) / DIVISIONS as f64);
            samples.push([a, b, 1.0 - a - b]);
        }
    }
    samples
}
