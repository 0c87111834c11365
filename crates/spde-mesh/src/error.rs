//! What can go wrong.

/// Why a mesh, grid, region or projector could not be made. Indices count from zero.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MeshError {
    /// There is too little input to work with.
    #[error("too little input: give at least {needed}")]
    #[non_exhaustive]
    TooFew {
        /// The least that would do.
        needed: &'static str,
    },
    /// A coordinate is NaN, infinite or so large that its square overflows.
    #[error("{what} {index} has a coordinate that is not finite or is beyond 1e150; correct or remove it")]
    #[non_exhaustive]
    NotFinite {
        /// The kind of item.
        what: &'static str,
        /// Its place in the input.
        index: usize,
    },
    /// A setting is out of range.
    #[error("{name} is {value:?}, but must be {requirement}")]
    #[non_exhaustive]
    Setting {
        /// The setting.
        name: &'static str,
        /// The value given.
        value: f64,
        /// The values allowed.
        requirement: &'static str,
    },
    /// A flat list of coordinates does not hold a whole number of points.
    #[error("{length} coordinates do not make whole points; give {dimension} for each point")]
    #[non_exhaustive]
    RaggedPoints {
        /// The number of coordinates.
        length: usize,
        /// The number in one point.
        dimension: usize,
    },
    /// A point lies in no cell.
    #[error("point {index} at {point:?} is outside the mesh; check its units, or extend the mesh")]
    PointOutside {
        /// Its place in the input.
        index: usize,
        /// Its coordinates.
        point: Vec<f64>,
    },
    /// The nodes of an interval mesh are out of order.
    #[error("node {index} is not above the one before it; sort the nodes and remove repeats")]
    #[non_exhaustive]
    NotIncreasing {
        /// The first node out of order.
        index: usize,
    },
    /// A triangle names a vertex that does not exist.
    #[error(
        "triangle {triangle} names vertex {vertex}, but there are {count} vertices; number them from zero"
    )]
    #[non_exhaustive]
    NoSuchVertex {
        /// The triangle.
        triangle: usize,
        /// The vertex it names.
        vertex: usize,
        /// The number of vertices.
        count: usize,
    },
    /// The corners of a triangle lie on one line.
    #[error("triangle {triangle} has no area; remove it or move a corner")]
    #[non_exhaustive]
    DegenerateTriangle {
        /// The triangle.
        triangle: usize,
    },
    /// Two triangles have the same corners.
    #[error("triangles {first} and {second} have the same corners; remove one")]
    #[non_exhaustive]
    RepeatedTriangle {
        /// The earlier triangle.
        first: usize,
        /// The later triangle.
        second: usize,
    },
    /// Two triangles that share a vertex cover the same ground.
    #[error("triangles {first} and {second} overlap; unfold the mesh there")]
    #[non_exhaustive]
    OverlappingTriangles {
        /// The earlier triangle.
        first: usize,
        /// The later triangle.
        second: usize,
    },
    /// An edge belongs to more than two triangles.
    #[error("the edge between vertices {} and {} is in more than two triangles; remove the extra ones", edge[0], edge[1])]
    #[non_exhaustive]
    OverusedEdge {
        /// The ends of the edge.
        edge: [usize; 2],
    },
    /// A vertex belongs to no triangle.
    #[error("vertex {vertex} is in no triangle; remove it")]
    #[non_exhaustive]
    UnusedVertex {
        /// The vertex.
        vertex: usize,
    },
    /// A ring encloses nothing.
    #[error("ring {ring} encloses no area; give it three corners that are not on one line")]
    #[non_exhaustive]
    DegenerateRing {
        /// The ring.
        ring: usize,
    },
    /// A ring crosses itself or another ring.
    #[error("ring {first} crosses {} near ({}, {}); redraw the boundary there",
        if first == second { "itself".to_owned() } else { format!("ring {second}") }, at[0], at[1])]
    #[non_exhaustive]
    CrossingRings {
        /// The earlier ring.
        first: usize,
        /// The later ring, or the same one.
        second: usize,
        /// Where they cross.
        at: [f64; 2],
    },
    /// A site lies outside the boundary, and no extension reaches it.
    #[error("site {index} at ({}, {}) is outside the boundary; widen the boundary or give the mesh an extension", at[0], at[1])]
    #[non_exhaustive]
    SiteOutsideBoundary {
        /// Its place in the input.
        index: usize,
        /// Its coordinates.
        at: [f64; 2],
    },
    /// The mesh would have too many nodes.
    #[error(
        "the mesh would have about {estimate} vertices, over the limit of {limit}; use longer edges or a smaller area, or raise the limit"
    )]
    #[non_exhaustive]
    TooLarge {
        /// The expected number of nodes.
        estimate: usize,
        /// The most allowed.
        limit: usize,
    },
    /// The geometry is beyond what the mesher can resolve.
    #[error("cannot make the mesh: {reason}")]
    #[non_exhaustive]
    Unresolvable {
        /// The cause and its remedy.
        reason: &'static str,
    },
}

/// Squares and cross products of coordinates up to this size are finite.
const LARGEST: f64 = 1e150;

pub(crate) fn is_usable(value: f64) -> bool {
    value.abs() <= LARGEST
}

pub(crate) fn require_finite(what: &'static str, points: &[[f64; 2]]) -> Result<(), MeshError> {
    match points.iter().position(|p| !(is_usable(p[0]) && is_usable(p[1]))) {
        Some(index) => Err(MeshError::NotFinite { what, index }),
        None => Ok(()),
    }
}

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    value: f64,
    requirement: &'static str,
) -> Result<(), MeshError> {
    if holds { Ok(()) } else { Err(MeshError::Setting { name, value, requirement }) }
}

pub(crate) fn require_positive(name: &'static str, value: f64) -> Result<(), MeshError> {
    require(value > 0.0 && is_usable(value), name, value, "positive and below 1e150")
}

pub(crate) fn require_not_negative(name: &'static str, value: f64) -> Result<(), MeshError> {
    require(value >= 0.0 && is_usable(value), name, value, "from zero to 1e150")
}
