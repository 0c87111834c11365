//! What a field is defined on.

use std::sync::Arc;

use spde_assembly::{IntervalElements, Scheme, TriangleElements};
use spde_mesh::{IntervalMesh, TriangleMesh, Triangulation};

use crate::error::Result;

/// What a field is defined on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Support {
    /// All of space, through its covariance.
    Exact,
    /// A mesh in the plane.
    Triangles(Arc<TriangleMesh>),
    /// A mesh on a line.
    Intervals(IntervalMesh),
    /// A mesh of the caller's own.
    Custom(CustomMesh),
}

/// A discretisation from outside the crates, which locates points in its own way.
#[derive(Clone, Debug)]
pub struct CustomMesh {
    scheme: Arc<dyn Scheme>,
    /// The same mesh as one of ours, for checks, pictures and files.
    triangles: Option<Arc<TriangleMesh>>,
}

impl CustomMesh {
    /// Finite elements on a triangulation. A fit on it is checked and saved like any other.
    ///
    /// # Errors
    /// If it is not a valid mesh.
    pub fn triangulation(mesh: Arc<dyn Triangulation>) -> Result<Self> {
        let copy = TriangleMesh::new(mesh.vertices().to_vec(), mesh.triangles().to_vec())?;
        Ok(Self { scheme: Arc::new(TriangleElements::new(mesh)?), triangles: Some(Arc::new(copy)) })
    }

    /// Any scheme, such as finite volumes on a grid. Its error is measured only where the exact covariance can be
    /// afforded, and a fit on it can neither vary over the map nor be saved.
    pub fn scheme(scheme: Arc<dyn Scheme>) -> Self {
        Self { scheme, triangles: None }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.scheme.discretisation().dimension()
    }
}

impl Support {
    /// The number of nodes, where there is a mesh.
    pub fn node_count(&self) -> Option<usize> {
        match self {
            Self::Exact => None,
            Self::Triangles(mesh) => Some(mesh.vertices().len()),
            Self::Intervals(mesh) => Some(mesh.positions().len()),
            Self::Custom(mesh) => Some(mesh.scheme.masses().len()),
        }
    }

    /// Its triangles, where it has any.
    pub fn triangles(&self) -> Option<&Arc<TriangleMesh>> {
        match self {
            Self::Exact | Self::Intervals(_) => None,
            Self::Triangles(mesh) => Some(mesh),
            Self::Custom(mesh) => mesh.triangles.as_ref(),
        }
    }

    pub(super) fn scheme(&self) -> Result<Option<Arc<dyn Scheme>>> {
        Ok(match self {
            Self::Exact => None,
            Self::Triangles(mesh) => Some(Arc::new(TriangleElements::new(mesh.clone())?)),
            Self::Intervals(mesh) => Some(Arc::new(IntervalElements::new(mesh.clone()))),
            Self::Custom(mesh) => Some(mesh.scheme.clone()),
        })
    }
}
