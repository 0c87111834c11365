//! Small formulas on points, segments and boxes.

pub(crate) type Point = [f64; 2];
pub(crate) type Segment = [Point; 2];

pub(crate) fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

pub(crate) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    let d = minus(a, b);
    dot(d, d).sqrt()
}

/// The point `a + t (b − a)`.
pub(crate) fn between(a: Point, b: Point, t: f64) -> Point {
    [a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])]
}

/// Twice the area of a triangle, positive if it is anticlockwise.
pub(crate) fn turn(a: Point, b: Point, c: Point) -> f64 {
    let (u, v) = (minus(b, a), minus(c, a));
    u[0] * v[1] - u[1] * v[0]
}

/// The angle at `a`, in radians.
pub(crate) fn angle(a: Point, b: Point, c: Point) -> f64 {
    turn(a, b, c).abs().atan2(dot(minus(b, a), minus(c, a)))
}

/// How far along a segment its closest point to `p` is, from 0 to 1.
pub(crate) fn fraction_along([a, b]: Segment, p: Point) -> f64 {
    let along = minus(b, a);
    let squared = dot(along, along);
    if squared > 0.0 { (dot(minus(p, a), along) / squared).clamp(0.0, 1.0) } else { 0.0 }
}

pub(crate) fn distance_to_segment(segment: Segment, p: Point) -> f64 {
    let [a, b] = segment;
    distance(between([0.0; 2], minus(b, a), fraction_along(segment, p)), minus(p, a))
}

/// The sides of a ring or triangle, in order.
pub(crate) fn sides<T: Copy>(ring: &[T]) -> impl Iterator<Item = [T; 2]> + '_ {
    (0..ring.len()).map(|i| [ring[i], ring[if i + 1 == ring.len() { 0 } else { i + 1 }]])
}

/// The area of a ring, positive if it is anticlockwise.
pub(crate) fn ring_area(ring: &[Point]) -> f64 {
    sides(ring).map(|[a, b]| turn(ring[0], a, b) / 2.0).sum()
}

/// A key under which equal points hash alike; adding zero removes the sign of a negative zero.
pub(crate) fn key(p: Point) -> [u64; 2] {
    p.map(|x| (x + 0.0).to_bits())
}

/// An axis-aligned box.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bounds {
    pub(crate) min: Point,
    pub(crate) max: Point,
}

impl Bounds {
    pub(crate) const EMPTY: Self = Self { min: [f64::INFINITY; 2], max: [f64::NEG_INFINITY; 2] };

    pub(crate) fn of(points: impl IntoIterator<Item = Point>) -> Self {
        points.into_iter().fold(Self::EMPTY, |all, p| all.union(Self { min: p, max: p }))
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            min: [self.min[0].min(other.min[0]), self.min[1].min(other.min[1])],
            max: [self.max[0].max(other.max[0]), self.max[1].max(other.max[1])],
        }
    }

    pub(crate) fn grown(self, by: f64) -> Self {
        Self { min: self.min.map(|x| x - by), max: self.max.map(|x| x + by) }
    }

    pub(crate) fn centre(&self) -> Point {
        between(self.min, self.max, 0.5)
    }

    /// The longer side.
    pub(crate) fn extent(&self) -> f64 {
        (self.max[0] - self.min[0]).max(self.max[1] - self.min[1])
    }

    /// A distance that rounding of the coordinates inside could account for.
    pub(crate) fn rounding(&self) -> f64 {
        8.0 * f64::EPSILON * self.min.iter().chain(&self.max).fold(0.0, |m: f64, x| m.max(x.abs()))
    }

    pub(crate) fn meets(&self, other: &Self) -> bool {
        (self.min[0] <= other.max[0])
            & (other.min[0] <= self.max[0])
            & (self.min[1] <= other.max[1])
            & (other.min[1] <= self.max[1])
    }

    pub(crate) fn holds(&self, p: Point) -> bool {
        self.meets(&Self { min: p, max: p })
    }

    pub(crate) fn distance(&self, p: Point) -> f64 {
        let gap = [0, 1].map(|k| (self.min[k] - p[k]).max(p[k] - self.max[k]).max(0.0));
        dot(gap, gap).sqrt()
    }
}

/// The sine of the smallest angle, twice the area over the product of the two longer sides. It is
/// negative for a clockwise triangle.
pub(crate) fn smallest_sine(a: Point, b: Point, c: Point) -> f64 {
    let [x, y, z] = [minus(a, b), minus(b, c), minus(c, a)].map(|side| dot(side, side));
    turn(a, b, c) / (x * y).max(y * z).max(z * x).sqrt()
}
