//! Checks that vertices and triangles make a mesh.

use crate::MeshError;
use crate::error::require_finite;
use crate::geometry::{Point, dot, minus, sides, turn};

/// Turns every triangle anticlockwise and returns the boundary edges.
pub(crate) fn orient_and_check(
    vertices: &[Point],
    triangles: &mut [[usize; 3]],
) -> Result<Vec<[usize; 2]>, MeshError> {
    if triangles.is_empty() {
        return Err(MeshError::TooFew { needed: "one triangle" });
    }
    require_finite("vertex", vertices)?;
    let count = vertices.len();
    for (triangle, corners) in triangles.iter_mut().enumerate() {
        if let Some(&vertex) = corners.iter().find(|&&v| v >= count) {
            return Err(MeshError::NoSuchVertex { triangle, vertex, count });
        }
        let [a, b, c] = corners.map(|v| vertices[v]);
        let squared = |p, q| dot(minus(p, q), minus(p, q));
        let area = turn(a, b, c);
        if area.abs() <= 1e-14 * squared(a, b).max(squared(b, c)).max(squared(c, a)) {
            return Err(MeshError::DegenerateTriangle { triangle });
        }
        if area < 0.0 {
            corners.swap(1, 2);
        }
    }
    let mut used = vec![false; count];
    triangles.iter().flatten().for_each(|&v| used[v] = true);
    if let Some(vertex) = used.iter().position(|used| !used) {
        return Err(MeshError::UnusedVertex { vertex });
    }
    let boundary = check_edges(count, triangles)?;
    check_fans(vertices, triangles, &boundary)?;
    Ok(boundary)
}

fn check_edges(count: usize, triangles: &[[usize; 3]]) -> Result<Vec<[usize; 2]>, MeshError> {
    // A counting sort of the sides by their lower end.
    let mut starts = vec![0; count + 1];
    for [a, b] in triangles.iter().flat_map(|t| sides(t)) {
        starts[a.min(b)] += 1;
    }
    for v in 0..count {
        starts[v + 1] += starts[v];
    }
    let mut uses = vec![(0, 0); 3 * triangles.len()];
    for (triangle, corners) in triangles.iter().enumerate() {
        for (side, [a, b]) in sides(corners).enumerate() {
            starts[a.min(b)] -= 1;
            uses[starts[a.min(b)]] = (a.max(b), 3 * triangle + side);
        }
    }
    let corner = |side: usize, step: usize| triangles[side / 3][(side + step) % 3];
    let mut boundary = Vec::new();
    for low in 0..count {
        let around = &mut uses[starts[low]..starts[low + 1]];
        around.sort_unstable();
        for edge in around.chunk_by(|a, b| a.0 == b.0) {
            if let [(_, side)] = *edge {
                boundary.push([corner(side, 0), corner(side, 1)]);
                continue;
            }
            let mut pairs =
                [(0, 1), (0, 2), (1, 2)].into_iter().filter_map(|(i, j)| Some((edge[i].1, edge.get(j)?.1)));
            if let Some((a, b)) = pairs.find(|&(a, b)| corner(a, 2) == corner(b, 2)) {
                return Err(MeshError::RepeatedTriangle { first: a / 3, second: b / 3 });
            }
            if edge.len() > 2 {
                return Err(MeshError::OverusedEdge { edge: [low, edge[0].0] });
            }
            if corner(edge[0].1, 0) == corner(edge[1].1, 0) {
                return Err(MeshError::OverlappingTriangles { first: edge[0].1 / 3, second: edge[1].1 / 3 });
            }
        }
    }
    Ok(boundary)
}

/// The triangles at a vertex must not wind round it twice, nor overlap where the fan is open.
fn check_fans(
    vertices: &[Point],
    triangles: &[[usize; 3]],
    boundary: &[[usize; 2]],
) -> Result<(), MeshError> {
    let overlap = |a: usize, b: usize| MeshError::OverlappingTriangles { first: a.min(b), second: a.max(b) };
    let mut on_boundary = vec![false; vertices.len()];
    boundary.iter().for_each(|edge| on_boundary[edge[0]] = true);
    let mut eastward = vec![None; vertices.len()];
    let mut wedges = Vec::new();
    for (triangle, &[a, b, c]) in triangles.iter().enumerate() {
        for [v, from, to] in [[a, b, c], [b, c, a], [c, a, b]] {
            let [from, to] = [from, to].map(|w| minus(vertices[w], vertices[v]));
            if from[1] <= 0.0
                && to[1] > 0.0
                && let Some(other) = eastward[v].replace(triangle)
            {
                return Err(overlap(other, triangle));
            }
            if on_boundary[v] {
                wedges.push((
                    v,
                    from[1].atan2(from[0]),
                    turn([0.0; 2], from, to).atan2(dot(from, to)),
                    triangle,
                ));
            }
        }
    }
    wedges.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    for fan in wedges.chunk_by(|a, b| a.0 == b.0).filter(|fan| fan.len() > 1) {
        for [(_, start, width, first), (_, next, _, second)] in sides(fan) {
            if (next - start).rem_euclid(std::f64::consts::TAU) < width - 1e-9 {
                return Err(overlap(first, second));
            }
        }
    }
    Ok(())
}
