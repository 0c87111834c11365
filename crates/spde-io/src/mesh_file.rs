//! The JSON form of a triangle mesh.

use std::path::Path;

use serde::Deserialize;

use crate::error::{Result, fail, read_with};
use crate::text::decode;
use crate::{IoError, Projection};

const VERSION: u64 = 1;

/// A mesh file: `{"version": 1, "vertices": [[x, y], ...], "triangles": [[i, j, k], ...]}`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshFile {
    /// The vertices' positions.
    pub vertices: Vec<[f64; 2]>,
    /// Each triangle's vertices, counted from 0.
    pub triangles: Vec<[usize; 3]>,
    /// The projection whose plane the vertices lie in, for a mesh made from longitude and latitude.
    pub projection: Option<Projection>,
}

#[derive(Deserialize)]
struct Versioned {
    version: Option<u64>,
}

/// Indices are floats because R and NumPy often write them as such.
#[derive(Deserialize)]
struct Content {
    vertices: Vec<[f64; 2]>,
    triangles: Vec<[f64; 3]>,
    spde_projection: Option<Projection>,
}

impl MeshFile {
    /// A mesh to write.
    pub fn new(vertices: Vec<[f64; 2]>, triangles: Vec<[usize; 3]>) -> Self {
        Self { vertices, triangles, projection: None }
    }

    /// Reads a file, or standard input if the path is `-`.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`MeshFile::from_bytes`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read_with(path.as_ref(), Self::from_bytes)
    }

    /// Parses a mesh, with or without a version. Checks the indices but not the geometry.
    ///
    /// # Errors
    /// If the JSON is malformed or of a newer version, or an index names no vertex.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes, None, &mut Vec::new())?;
        let malformed = |error| {
            IoError::Format(format!(
                r#"not a mesh file ({error}); expected {{"vertices": [[x, y], ...], "triangles": [[i, j, k], ...]}}"#
            ))
        };
        let Versioned { version } = serde_json::from_str(&text).map_err(malformed)?;
        if let Some(version) = version.filter(|&version| version > VERSION) {
            fail!(
                Format,
                "the mesh file has version {version}, and this program reads up to {VERSION}; update spde"
            );
        }
        let Content { vertices, triangles, spde_projection } =
            serde_json::from_str(&text).map_err(malformed)?;
        if triangles.is_empty() {
            fail!(Format, "the mesh has no triangles; `spde mesh` makes one");
        }
        let count = vertices.len() as f64;
        let indices = || triangles.iter().flatten();
        if indices().all(|index| (1.0..=count).contains(index)) && indices().any(|&index| index == count) {
            fail!(Format, "the triangles count vertices from 1, as R does; subtract 1 from every index");
        }
        if let Some(at) = indices().position(|index| !(0.0..count).contains(index) || index.fract() != 0.0) {
            let (triangle, index) = (at / 3, triangles[at / 3][at % 3]);
            fail!(
                Format,
                "triangle {triangle} names vertex {index}, but the {count} vertices are counted from 0"
            );
        }
        Ok(Self {
            projection: spde_projection,
            vertices,
            triangles: triangles.iter().map(|corners| corners.map(|index| index as usize)).collect(),
        })
    }

    /// The file's text, which reads back exactly.
    pub fn to_json(&self) -> String {
        let mut json =
            serde_json::json!({"version": VERSION, "vertices": self.vertices, "triangles": self.triangles});
        if let Some(projection) = &self.projection {
            json["spde_projection"] = serde_json::json!(projection);
        }
        format!("{json}\n")
    }
}
