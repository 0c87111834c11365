//! Smoothing, numbering and the return to the user's coordinates.

use super::plan::Plan;
use super::refine::Refined;
use super::seed::{Role, Vertex};
use crate::geometry::{distance, smallest_sine};
use crate::tree::BoxTree;
use crate::{MeshError, TriangleMesh};

const SWEEPS: usize = 3;

pub(super) fn mesh(plan: &Plan, refined: &Refined) -> Result<TriangleMesh, MeshError> {
    let all = refined.vertices();
    let tree = BoxTree::of_points(&all.iter().map(|v| v.at).collect::<Vec<_>>());
    let mut numbers = vec![0; all.len()];
    let mut vertices = Vec::with_capacity(all.len());
    for &old in tree.order().iter().filter(|&&old| all[old].role != Role::Scaffold) {
        numbers[old] = vertices.len();
        vertices.push(all[old]);
    }
    let mut triangles = refined.triangles();
    for corners in &mut triangles {
        *corners = corners.map(|old| numbers[old]);
        let lowest = (0..3).min_by_key(|&k| corners[k]).unwrap_or(0);
        corners.rotate_left(lowest);
    }
    triangles.sort_unstable();
    smooth(plan, &mut vertices, &triangles);
    TriangleMesh::new(vertices.iter().map(|v| v.world).collect(), triangles).map_err(|_| {
        MeshError::Unresolvable {
            reason: "the boundary is so thin that its triangles have no area; widen it or add an extension",
        }
    })
}

/// Moves each vertex of the front towards the centre of its neighbours, if that widens the smallest
/// angle around it and keeps its edges within their limits.
fn smooth(plan: &Plan, vertices: &mut [Vertex], triangles: &[[usize; 3]]) {
    let corners = triangles.iter().flat_map(|&[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]]);
    let mut corners: Vec<_> = corners.filter(|corner| vertices[corner[0]].role == Role::Front).collect();
    corners.sort_unstable();
    for _ in 0..SWEEPS {
        for fan in corners.chunk_by(|a, b| a[0] == b[0]) {
            let quality = |p| {
                fan.iter()
                    .map(|&[_, b, c]| smallest_sine(p, vertices[b].at, vertices[c].at))
                    .fold(1.0, f64::min)
            };
            let centre = [0, 1]
                .map(|k| fan.iter().map(|corner| vertices[corner[1]].at[k]).sum::<f64>() / fan.len() as f64);
            if quality(centre) > quality(vertices[fan[0][0]].at).max(plan.min_angle.sin()) + 0.01 {
                let moved = Vertex::new(plan, centre, Role::Front);
                if fan
                    .iter()
                    .map(|corner| &vertices[corner[1]])
                    .all(|v| 2.0 * distance(v.at, centre) <= v.limit + moved.limit)
                {
                    vertices[fan[0][0]] = moved;
                }
            }
        }
    }
}
