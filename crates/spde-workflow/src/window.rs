//! The parts of a grid's cells that lie within a region, with their true areas.

use spde_io::{Projection, RasterGrid};
use spde_mesh::Region;

use crate::output::tidy;
use crate::places::{holds_pole, outline};

/// Each row of cells is crossed by at least this many lines. The whole area is exact with any number.
const LINES_PER_ROW: usize = 8;
/// A smaller share of a cell than this is rounding.
const SLIVER: f64 = 1e-9;

/// What a region holds of one cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    /// The cell's number in the grid.
    pub(crate) cell: usize,
    /// In the user's coordinates.
    pub(crate) centre: [f64; 2],
    /// In the square of the plane's unit.
    pub(crate) area: f64,
}

/// The pieces of `region`, which is on the plane, in the cells of a `grid` in the user's coordinates.
pub(crate) fn pieces(region: &Region, grid: &RasterGrid, projection: &Projection) -> Vec<Piece> {
    let [width, height] = grid.cell_size();
    let piece = |(cell, share, centre): (usize, f64, [f64; 2])| Piece {
        cell,
        centre,
        area: share * width * height * projection.area_of_unit_square(centre),
    };
    // An outline that goes round a pole encloses nothing in degrees, so whole cells are taken by their centres.
    if holds_pole(region, projection, 90.0) || holds_pole(region, projection, -90.0) {
        let cells = (0..grid.cell_count()).map(|cell| (cell, 1.0, grid.centre(cell)));
        let is_inside = |(_, _, centre): &(usize, f64, [f64; 2])| {
            centre[1].abs() < 90.0 && region.contains(projection.forward(*centre))
        };
        return cells.filter(is_inside).map(piece).collect();
    }
    shares(&outline(region, projection), grid).into_iter().map(piece).collect()
}

/// The cell of `grid` that holds a point in the user's coordinates. A point beyond it gets the nearest.
pub(crate) fn cell_of(grid: &RasterGrid, point: [f64; 2]) -> usize {
    let ([column, row], [across, down]) = (in_cells(grid, point), grid.shape());
    (row as usize).min(down - 1) * across + (column as usize).min(across - 1)
}

/// The distances from the north-west corner, in cells.
fn in_cells(grid: &RasterGrid, [x, y]: [f64; 2]) -> [f64; 2] {
    let ([west, north], [width, height]) = (grid.north_west(), grid.cell_size());
    [(x - west) / width, (north - y) / height]
}

/// Each cell that the rings enclose any of, with the share of it and the centre of that share.
///
/// Between the heights of two vertices the edges do not cross, so the line midway gives the area exactly.
fn shares(rings: &[Vec<[f64; 2]>], grid: &RasterGrid) -> Vec<(usize, f64, [f64; 2])> {
    let ([across, down], [west, north], [width, height]) =
        (grid.shape(), grid.north_west(), grid.cell_size());
    let sides = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    let mut edges: Vec<[[f64; 2]; 2]> =
        sides.map(|(&from, &to)| [from, to].map(|end| in_cells(grid, end))).collect();
    edges.iter_mut().for_each(|ends| ends.sort_by(|a, b| a[1].total_cmp(&b[1])));
    edges.sort_by(|a, b| a[0][1].total_cmp(&b[0][1]));
    let mut vertices: Vec<f64> = edges.iter().flatten().map(|end| end[1]).collect();
    vertices.sort_by(f64::total_cmp);

    let (mut waiting, mut active, mut all) = (edges.into_iter().peekable(), Vec::new(), Vec::new());
    for row in 0..down {
        let [first, end] = [row, row + 1].map(|line| vertices.partition_point(|&y| y < line as f64));
        let even = (0..=LINES_PER_ROW).map(|line| row as f64 + line as f64 / LINES_PER_ROW as f64);
        let mut breaks: Vec<f64> = even.chain(vertices[first..end].iter().copied()).collect();
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        // The area and its two moments, for each cell.
        let mut sums = vec![[0.0; 3]; across];
        for slab in breaks.windows(2) {
            let (y, thickness) = (f64::midpoint(slab[0], slab[1]), slab[1] - slab[0]);
            active.extend(std::iter::from_fn(|| waiting.next_if(|[top, _]| top[1] <= y)));
            active.retain(|[_, bottom]| bottom[1] > y);
            let crossing = |[a, b]: &[[f64; 2]; 2]| a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]);
            let mut crossings: Vec<f64> = active.iter().map(crossing).collect();
            crossings.sort_by(f64::total_cmp);
            for &[from, to] in crossings.as_chunks().0 {
                for (column, sum) in sums.iter_mut().enumerate().take(to.ceil() as usize).skip(from as usize)
                {
                    let (left, right) = (from.max(column as f64), to.min(column as f64 + 1.0));
                    let area = thickness * (right - left);
                    *sum = [sum[0] + area, sum[1] + area * f64::midpoint(left, right), sum[2] + area * y];
                }
            }
        }
        for (column, [share, x, y]) in sums.into_iter().enumerate().filter(|(_, sum)| sum[0] > SLIVER) {
            let centre = [west + width * x / share, north - height * y / share];
            all.push((row * across + column, share, centre.map(tidy)));
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pieces_of_a_triangle_with_a_hole_have_its_area_and_centre() {
        let triangle = vec![[0.3, 0.2], [9.3, 0.2], [0.3, 6.2]];
        let hole = vec![[1.1, 1.1], [3.1, 1.1], [3.1, 2.1], [1.1, 2.1]];
        let grid = RasterGrid::covering([[0.3, 0.2], [9.3, 6.2]], [0.7; 2]).unwrap();
        let pieces = shares(&[triangle, hole], &grid);
        let area: f64 = pieces.iter().map(|(_, share, _)| 0.49 * share).sum();
        assert!((area - 25.0).abs() < 1e-12, "{area}");
        let moment: f64 = pieces.iter().map(|(_, share, centre)| 0.49 * share * centre[0]).sum();
        assert!((moment - (27.0 * 3.3 - 2.0 * 2.1)).abs() < 0.01, "{moment}");
        assert!(
            pieces.iter().all(|&(cell, share, centre)| share < 1.0 + 1e-12 && cell_of(&grid, centre) == cell)
        );
        assert!(pieces.iter().all(|&(cell, ..)| cell != cell_of(&grid, [1.8, 1.75])));
    }
}
