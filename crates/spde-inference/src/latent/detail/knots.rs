//! The places at which the detail is an unknown, and the neighbours on which each is conditioned.

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::Sites;
use crate::data::level_count;

/// The most neighbours of a place. Saved fits rely on this and the next.
pub(super) const NEIGHBOURS: usize = 8;
/// How far away a neighbour may be, in edges.
const REACH: f64 = 1.5;

type Tree = RTree<GeomWithData<[f64; 2], usize>>;

/// A place, with the knots that it is conditioned on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Neighbourhood {
    pub(super) point: [f64; 2],
    pub(super) edge: f64,
    knots: [u32; NEIGHBOURS],
    count: usize,
}

impl Neighbourhood {
    /// In rising order.
    pub(super) fn knots(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.knots[..self.count].iter().map(|&knot| knot as usize)
    }

    /// The nearest knots in `tree` that come `before` this one. A knot at the very point makes all others needless.
    fn find(tree: &Tree, point: [f64; 2], edge: f64, before: usize) -> Self {
        let near = tree.nearest_neighbor_iter_with_distance_2(point);
        let within_reach = near.take_while(|(_, square)| *square <= (REACH * edge).powi(2));
        let mut found = Self { point, edge, knots: [0; NEIGHBOURS], count: 0 };
        for (knot, square) in within_reach.filter(|(knot, _)| knot.data < before).take(NEIGHBOURS) {
            found.knots[found.count] = knot.data as u32;
            found.count += 1;
            if square == 0.0 {
                break;
            }
        }
        found.knots[..found.count].sort_unstable();
        found
    }
}

/// The distinct places of each replicate. Each is conditioned on earlier ones of its own replicate.
pub(super) struct Knots {
    pub(super) all: Vec<Neighbourhood>,
    /// One for each replicate.
    trees: Vec<Tree>,
}

impl Knots {
    /// `edges` has the mesh's edge at each site. Neither the order of the sites nor their unit matters.
    pub(super) fn new(sites: &Sites, edges: &[f64]) -> Self {
        let mut places = vec![Vec::new(); level_count(sites.replicates())];
        for ((point, &replicate), &edge) in in_plane(sites).into_iter().zip(sites.replicates()).zip(edges) {
            places[replicate].push((point, edge));
        }
        let mut knots = Self { all: Vec::new(), trees: Vec::new() };
        places.into_iter().for_each(|places| knots.add_replicate(&scattered(places)));
        knots
    }

    fn add_replicate(&mut self, places: &[([f64; 2], f64)]) {
        let (first, mut tree, mut done) = (self.all.len(), Tree::new(), 0);
        // In a tree of twice as many places as have been done, at least half of those found come earlier.
        while done < places.len() {
            let end = (2 * done).max(NEIGHBOURS).min(places.len());
            let indexed =
                places[..end].iter().zip(first..).map(|(place, knot)| GeomWithData::new(place.0, knot));
            tree = Tree::bulk_load(indexed.collect());
            let find =
                |index: usize| Neighbourhood::find(&tree, places[index].0, places[index].1, first + index);
            self.all.par_extend((done..end).into_par_iter().map(find));
            done = end;
        }
        self.trees.push(tree);
    }

    /// The neighbourhood of each site among all the knots.
    pub(super) fn near(&self, sites: &Sites, edges: &[f64]) -> Vec<Neighbourhood> {
        let (points, no_knots) = (in_plane(sites), Tree::new());
        let find = |row: usize| {
            let tree = self.trees.get(sites.replicates()[row]).unwrap_or(&no_knots);
            Neighbourhood::find(tree, points[row], edges[row], usize::MAX)
        };
        (0..sites.len()).into_par_iter().map(find).collect()
    }
}

/// A line is laid along the diagonal, where its boxes have the area that the tree needs.
fn in_plane(sites: &Sites) -> Vec<[f64; 2]> {
    match sites.dimension() {
        1 => sites.coordinates().iter().map(|x| [x * std::f64::consts::FRAC_1_SQRT_2; 2]).collect(),
        _ => sites.points(),
    }
}

/// The distinct places, in steps of the golden ratio through their sorted list. Early ones then lie all over the map,
/// and surround the later ones, which is far more accurate than a sweep across it.
fn scattered(mut places: Vec<([f64; 2], f64)>) -> Vec<([f64; 2], f64)> {
    const GOLDEN_FRACTION: u64 = 0x9e37_79b9_7f4a_7c15;
    places.sort_unstable_by(|a, b| a.0.partial_cmp(&b.0).expect("coordinates are finite"));
    places.dedup_by_key(|place| place.0);
    let mut ranked: Vec<_> = (0_u64..).map(|rank| rank.wrapping_mul(GOLDEN_FRACTION)).zip(places).collect();
    ranked.sort_unstable_by_key(|(turn, _)| *turn);
    ranked.into_iter().map(|(_, place)| place).collect()
}
