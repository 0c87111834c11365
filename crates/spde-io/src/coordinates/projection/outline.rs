//! Tracing on the plane the edges that are straight in a boundary's own system.

use super::Projection;
use crate::coordinates::{Converter, near};
use crate::error::{Result, fail};

/// A piece of an edge is straight enough if it sags by less than this share of its length. Along a parallel
/// at middle latitudes, that makes pieces of up to 20 km, which sag by 10 m.
const SAG: f64 = 5e-4;
/// In the plane's unit. It ends the halving of an edge that shrinks to a point, as one along a pole does.
const NEGLIGIBLE_SAG: f64 = 1e-6;
const MOST_HALVINGS: usize = 14;
const MOST_ADDED_VERTICES: usize = 2_000_000;

type Point = [f64; 2];

/// A vertex in the boundary's system, and on the plane.
#[derive(Clone, Copy)]
struct Vertex {
    given: Point,
    plane: Point,
}

pub(super) struct Tracer<'a> {
    projection: &'a Projection,
    converter: &'a Converter,
    is_in_degrees: bool,
    /// Of the sites, in degrees.
    centre: Option<Point>,
    added_vertices: usize,
    /// Whether the rings so far surround the centre's antipode an odd number of times.
    holds_antipode: bool,
}

impl<'a> Tracer<'a> {
    pub(super) fn new(projection: &'a Projection, converter: &'a Converter, is_in_degrees: bool) -> Self {
        let centre = projection.stereographic.map(|plane| plane.centre).or(projection.centre);
        Self { projection, converter, is_in_degrees, centre, added_vertices: 0, holds_antipode: false }
    }

    /// The stereographic plane has the antipode at infinity, so a region that holds it would turn inside out.
    pub(super) fn holds_antipode(&self) -> bool {
        self.holds_antipode && self.projection.is_geographic()
    }

    pub(super) fn ring(&mut self, ring: &[Point], number: usize) -> Result<Vec<Point>> {
        let vertices: Vec<Vertex> =
            ring.iter().map(|&given| self.vertex(given, number)).collect::<Result<_>>()?;
        let turns = if self.is_in_degrees { self.turns(ring) } else { vec![0.0; ring.len()] };
        if self.is_in_degrees
            && let Some([longitude, latitude]) = self.centre
        {
            self.holds_antipode ^= surrounds(ring, &turns, [longitude + 180.0, -latitude]);
        }
        let mut traced = Vec::with_capacity(ring.len());
        for (index, &from) in vertices.iter().enumerate() {
            let mut to = vertices[(index + 1) % ring.len()];
            to.given[0] += turns[index];
            self.trace([from, to], MOST_HALVINGS, number, &mut traced)?;
        }
        Ok(if traced.len() > ring.len() { without_slits(traced) } else { traced })
    }

    fn vertex(&self, given: Point, ring: usize) -> Result<Vertex> {
        // A place has one image, so that the two sides of a cut along a meridian meet exactly.
        let point = match given {
            [longitude, _] if !self.is_in_degrees || longitude.abs() > 540.0 => given,
            [_, latitude] if latitude.abs() == 90.0 && self.has_point_poles() => [0.0, latitude],
            [-180.0, latitude] if self.has_point_poles() => [180.0, latitude],
            [longitude, latitude] if longitude.abs() >= 360.0 => [near(longitude, 0.0), latitude],
            _ => given,
        };
        let place = || format!("ring {ring} of the boundary");
        Ok(Vertex { given, plane: self.projection.checked_forward(self.converter, point, place)? })
    }

    /// Whether the plane is whole at the poles and the date line, unlike a cylinder's or a cone's.
    fn has_point_poles(&self) -> bool {
        self.projection.is_geographic()
            || self
                .projection
                .crs
                .is_some_and(|crs| matches!(crs.parameter("proj"), Some("stere" | "laea" | "aeqd")))
    }

    /// Adds the edge's first vertex, and as many as it needs before its last.
    fn trace(
        &mut self,
        [from, to]: [Vertex; 2],
        halvings_left: usize,
        ring: usize,
        traced: &mut Vec<Point>,
    ) -> Result<()> {
        // This is the same in both directions, so that rings which share an edge share its pieces.
        let halfway = |a: Vertex, b: Vertex| {
            self.vertex([0, 1].map(|axis| a.given[axis].midpoint(b.given[axis])), ring)
        };
        let chord = [from.plane, to.plane];
        let tolerance = (SAG * length(chord)).max(NEGLIGIBLE_SAG);
        let middle = halfway(from, to)?;
        // An edge may bend both ways, and pass through the middle of its chord.
        let probes = [middle, halfway(from, middle)?, halfway(middle, to)?];
        if halvings_left == 0 || probes.iter().all(|probe| distance(chord, probe.plane) <= tolerance) {
            traced.push(from.plane);
            return Ok(());
        }
        self.added_vertices += 1;
        if self.added_vertices > MOST_ADDED_VERTICES {
            fail!(
                TooLarge,
                "the boundary has too many long edges to trace on the plane; clip it to the region of interest"
            );
        }
        self.trace([from, middle], halvings_left - 1, ring, traced)?;
        self.trace([middle, to], halvings_left - 1, ring, traced)
    }

    /// What to add to the longitude at the end of each edge. One of over 180° may run as written, or be the
    /// short way across the date line; it takes the way that passes nearer to the sites.
    fn turns(&self, ring: &[Point]) -> Vec<f64> {
        /// A ring that goes round a pole has no edge longer than this.
        const LONGEST_POLAR_EDGE: f64 = 120.0;
        let longitude = |index: usize| ring[index % ring.len()][0];
        let short_turn = |index: usize| {
            let span = longitude(index + 1) - longitude(index);
            if span.abs() > 180.0 { -360.0 * (span / 360.0).round() } else { 0.0 }
        };
        let circles_pole = (0..ring.len()).map(short_turn).sum::<f64>() != 0.0;
        let turn = |index: usize| {
            let (from, to) = (longitude(index), longitude(index + 1));
            let short_span = (to + short_turn(index) - from).abs();
            let is_as_written = if short_span == 0.0 {
                // A box round the globe goes on along the date line; a ring that only steps over it does not.
                longitude(index + ring.len() - 1) == from || longitude(index + 2) == to
            } else if circles_pole && short_span <= LONGEST_POLAR_EDGE {
                false
            } else {
                let middle = from.midpoint(to);
                self.centre.is_some_and(|[centre, _]| (near(centre, middle) - middle).abs() < 90.0)
            };
            if is_as_written { 0.0 } else { short_turn(index) }
        };
        (0..ring.len()).map(turn).collect()
    }
}

/// Whether a ring in degrees parts a point from the pole that lies outside the ring.
fn surrounds(ring: &[Point], turns: &[f64], [longitude, latitude]: Point) -> bool {
    // A ring that goes round the globe holds the nearer pole.
    let holds_north =
        turns.iter().sum::<f64>() != 0.0 && ring.iter().map(|point| point[1]).sum::<f64>() > 0.0;
    // The exact poles and meridians are often edges; the point just beside them is not.
    let (longitude, latitude) = (longitude + 1e-7, latitude.clamp(-89.999, 89.999));
    let crosses = |(index, &[x0, y0]): (usize, &Point)| {
        let [x1, y1] = ring[(index + 1) % ring.len()];
        let x1 = x1 + turns[index];
        let share = (near(longitude, x0.midpoint(x1)) - x0) / (x1 - x0);
        (0.0..1.0).contains(&share) && (y0 + share * (y1 - y0) > latitude) != holds_north
    };
    ring.iter().enumerate().filter(|&edge| crosses(edge)).count() % 2 == 1
}

/// Drops the parts where a ring goes out and comes back the same way, as a polar cap's does to the pole.
fn without_slits(ring: Vec<Point>) -> Vec<Point> {
    let mut kept = std::collections::VecDeque::new();
    for point in ring {
        if kept.len() >= 2 && kept[kept.len() - 2] == point {
            kept.pop_back();
        } else if kept.back() != Some(&point) {
            kept.push_back(point);
        }
    }
    // The ring may begin within a slit.
    while kept.len() > 3 {
        let last = kept.len() - 1;
        if kept[last] == kept[0] || kept[last - 1] == kept[0] {
            kept.pop_back();
        } else if kept[last] == kept[1] {
            kept.pop_front();
        } else {
            break;
        }
    }
    kept.into()
}

fn length([from, to]: [Point; 2]) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1])
}

/// From a point to the nearest point of a segment.
fn distance([from, to]: [Point; 2], point: Point) -> f64 {
    let [east, north] = [to[0] - from[0], to[1] - from[1]];
    let along = (point[0] - from[0]) * east + (point[1] - from[1]) * north;
    let share = if along > 0.0 { (along / (east * east + north * north)).min(1.0) } else { 0.0 };
    length([[from[0] + share * east, from[1] + share * north], point])
}
