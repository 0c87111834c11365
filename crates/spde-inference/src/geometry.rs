//! Where the sites are: the size of the region, and how closely it is sampled.

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::data::padded;
use crate::error::{InferenceError, Result};
use crate::numeric::{largest, mean, quantile, squared_distance};
use crate::{Sites, Warning, WarningCode};

/// A site this many times further from the middle than nine in ten are is probably a typing error.
const REMOTE: f64 = 10.0;
/// Sites closer than this share of the region are one place.
const SAME_PLACE: f64 = 1e-9;

pub(crate) struct Geometry {
    /// The rows at each distinct place.
    rows: Vec<usize>,
    starts: Vec<usize>,
    /// The two nearest other places to each place, with their distances.
    pub(crate) neighbours: Vec<[(usize, f64); 2]>,
    /// About the diameter of the sites, leaving out remote ones. It does not change when they are turned.
    pub(crate) extent: f64,
    /// The median distance from a place to the nearest other.
    pub(crate) spacing: f64,
    /// The rows that are very far from the rest.
    pub(crate) remote: Vec<usize>,
    /// The sites' spread across their main axis, over that along it.
    pub(crate) flatness: f64,
}

impl Geometry {
    pub(crate) fn of(sites: &Sites) -> Result<Self> {
        let points: Vec<[f64; 3]> = sites.points();
        let axis =
            |rows: &[usize], axis: usize| rows.iter().map(|&row| points[row][axis]).collect::<Vec<_>>();
        let mut rows: Vec<usize> = (0..points.len()).collect();
        rows.par_sort_by(|&a, &b| points[a].partial_cmp(&points[b]).unwrap_or(std::cmp::Ordering::Equal));
        let mut starts: Vec<usize> =
            (0..rows.len()).filter(|&k| k == 0 || points[rows[k]] != points[rows[k - 1]]).collect();
        let firsts: Vec<usize> = starts.iter().map(|&start| rows[start]).collect();
        starts.push(rows.len());

        let middle = [0, 1, 2].map(|k| quantile(&axis(&firsts, k), 0.5));
        let distance = |row: usize| squared_distance(&points[row], &middle).sqrt();
        let distances: Vec<f64> = firsts.iter().map(|&row| distance(row)).collect();
        let usual = if firsts.len() > 4 {
            quantile(&distances, 0.9_f64.min(1.0 - 1.0 / (firsts.len() - 1) as f64))
        } else {
            f64::INFINITY
        };
        let remote: Vec<usize> = (0..points.len()).filter(|&row| distance(row) > REMOTE * usual).collect();
        let near: Vec<usize> =
            firsts.iter().copied().filter(|&row| distance(row) <= REMOTE * usual).collect();
        let centred = [0, 1, 2].map(|k| {
            let values = axis(&near, k);
            let centre = mean(&values);
            values.iter().map(|value| value - centre).collect::<Vec<_>>()
        });
        let scatter = nalgebra::Matrix3::from_fn(|i, j| {
            crate::numeric::dot(&centred[i], &centred[j]) / near.len() as f64
        });
        // This is the diagonal of a box that is evenly filled.
        let extent = (12.0 * scatter.trace()).sqrt();
        if !extent.is_finite() || largest(distances.iter().copied()) > 1e100 {
            return Err(InferenceError::Data(
                "the coordinates are too large to work with; check them, or rescale them".into(),
            ));
        }
        if firsts.len() < 2 || extent <= (1e-14 * largest(middle.map(f64::abs))).max(1e-100) {
            return Err(InferenceError::Data("all the rows are at one location, so there is no spatial pattern to fit; check the coordinate columns".into()));
        }
        let widest = scatter.symmetric_eigenvalues().max();

        let scaled = firsts.iter().map(|&row| [0, 1, 2].map(|k| (points[row][k] - middle[k]) / extent));
        let mut neighbours = match sites.dimension() {
            // On the diagonal, a line's boxes have area, which the tree needs.
            1 => nearest(scaled.map(|[x, ..]| [x / 2f64.sqrt(); 2]).collect()),
            2 => nearest::<2>(scaled.map(|point| padded(&point)).collect()),
            _ => nearest(scaled.collect()),
        };
        neighbours.iter_mut().flatten().for_each(|(_, distance)| *distance *= extent);
        let spacing =
            quantile(&neighbours.iter().map(|[(_, distance), _]| *distance).collect::<Vec<_>>(), 0.5);
        Ok(Self {
            rows,
            starts,
            neighbours,
            extent,
            spacing,
            remote,
            flatness: ((scatter.trace() - widest).max(0.0) / widest).sqrt(),
        })
    }

    pub(crate) fn remote_warning(&self) -> Option<Warning> {
        let rows = self.remote.clone();
        let message = match rows.len() {
            0 => return None,
            1 => "One site is very far from the rest.".into(),
            count => format!("{count} sites are very far from the rest."),
        };
        let remedy = "Check for a typing error, swapped coordinates, or a code for a missing value.";
        Some(Warning { rows, ..Warning::new(WarningCode::RemoteSite, message, remedy) })
    }

    pub(crate) fn place_count(&self) -> usize {
        self.neighbours.len()
    }

    pub(crate) fn rows_at(&self, place: usize) -> &[usize] {
        &self.rows[self.starts[place]..self.starts[place + 1]]
    }

    /// Places without end, in steps of the golden ratio through the table, which spread evenly however early they stop.
    pub(crate) fn spread_places(&self) -> impl Iterator<Item = usize> {
        let mut places: Vec<usize> = (0..self.place_count()).collect();
        places.sort_unstable_by_key(|&place| self.rows_at(place)[0]);
        (0_u32..).map(move |step| {
            places[((f64::from(step) * 0.618_033_988_75).fract() * places.len() as f64) as usize]
        })
    }

    /// The first two coordinates of each place.
    pub(crate) fn places(&self, sites: &Sites) -> Vec<[f64; 2]> {
        (0..self.place_count()).map(|place| padded(sites.site(self.rows_at(place)[0]))).collect()
    }
}

fn nearest<const N: usize>(points: Vec<[f64; N]>) -> Vec<[(usize, f64); 2]> {
    let tree = RTree::bulk_load(
        points.iter().enumerate().map(|(index, &point)| GeomWithData::new(point, index)).collect(),
    );
    let two_nearest = |(own, point): (usize, &[f64; N])| {
        let found = tree
            .nearest_neighbor_iter_with_distance_2(*point)
            .take(64)
            .map(|(other, square)| (other.data, square.sqrt()));
        let mut others = found.filter(|&(_, distance)| distance > SAME_PLACE);
        let first = others.next().unwrap_or((own, SAME_PLACE));
        [first, others.next().unwrap_or(first)]
    };
    points.par_iter().enumerate().map(two_nearest).collect()
}
