//! Reading the user's files onto the model's plane, and showing the notes that they carry.

use std::path::Path;

use spde_inference::Sites;
use spde_io::{
    Boundary, CrsChoice, Formula, MeshFile, Projection, Raster, ReadOptions, Table, find_coordinates,
};
use spde_mesh::{Region, TriangleMesh};

use crate::error::{Result, refuse};
use crate::places::{bounds, points, span};
use crate::{Log, Setting, Warning, WorkflowError};

/// Which columns of a table are its coordinates, and what they mean. By default both are found from their names.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Coordinates {
    columns: Vec<String>,
    pub(crate) crs: CrsChoice,
}

impl Coordinates {
    /// Found from the columns' names.
    pub fn new() -> Self {
        Self::default()
    }

    /// One, two or three columns.
    pub fn columns(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// The system that they are in.
    pub fn crs(self, crs: CrsChoice) -> Self {
        Self { crs, ..self }
    }
}

/// Reads a table, and logs what was assumed about it.
///
/// # Errors
/// If it cannot be read, or has no rows.
pub fn read_table(path: impl AsRef<Path>, options: &ReadOptions, log: &mut Log) -> Result<Table> {
    let table = Table::read(&path, options)?;
    log.note_all(table.notes());
    if table.is_empty() {
        refuse!("{} has a header but no rows of data", path.as_ref().display());
    }
    Ok(table)
}

/// Reads the polygons of a boundary or a mask, and logs what was assumed about them.
///
/// # Errors
/// If they cannot be read.
pub fn read_boundary(path: impl AsRef<Path>, log: &mut Log) -> Result<Boundary> {
    let boundary = Boundary::read(path, &ReadOptions::new())?;
    boundary.notes.iter().for_each(|note| log.note(format!("in the boundary: {note}")));
    Ok(boundary)
}

/// Reads a raster, and logs what was assumed about it. If it is a table, `column` picks its values.
///
/// # Errors
/// If it cannot be read.
pub fn read_raster(
    path: impl AsRef<Path>,
    column: Option<&str>,
    options: &ReadOptions,
    log: &mut Log,
) -> Result<Raster> {
    let raster = Raster::read(&path, column, options)?;
    let name = column.map_or(path.as_ref().file_stem().unwrap_or_default().to_string_lossy(), Into::into);
    raster.notes().iter().for_each(|note| log.note(format!("in the raster of `{name}`: {note}")));
    Ok(raster)
}

/// Without a formula, a `z` is not taken as a third coordinate unasked, since it may be the response.
pub(crate) fn projection(
    table: &Table,
    coordinates: &Coordinates,
    formula: Option<&Formula>,
    log: &mut Log,
) -> Result<Projection> {
    let mut columns = coordinates.columns.clone();
    if columns.is_empty() {
        columns = find_coordinates(table, formula)?;
        columns.truncate(if formula.is_some() { 3 } else { 2 });
    }
    let projection = Projection::choose(table, &columns, coordinates.crs)?;
    log.note_all(projection.notes());
    if projection.is_geographic() {
        log.note(projection.description());
    }
    log.warn(projection.is_distorted().then(|| {
        Warning::new(
            "region_too_large",
            format!("The region is too large for this plane: distances are off by up to {:.0}%, which distorts the range and the anisotropy.", 100.0 * projection.distortion()),
            "Fit smaller regions one at a time, in longitude and latitude.",
        )
    }));
    Ok(projection)
}

pub(crate) fn region(boundary: &Boundary, projection: &Projection) -> Result<Region> {
    if projection.columns().len() != 2 {
        refuse!("a boundary or mask needs two coordinates");
    }
    Region::from_rings(projection.project_boundary(boundary)?)
        .map_err(|error| WorkflowError::from(error).about("the boundary"))
}

/// A mesh file on the plane of `projection`, whether it is in that plane, another one's, or degrees.
pub(crate) fn mesh(
    file: MeshFile,
    projection: &Projection,
    sites: &Sites,
    log: &mut Log,
) -> Result<TriangleMesh> {
    let mesh = TriangleMesh::new(file.vertices, file.triangles)
        .map_err(|error| WorkflowError::from(error).about("the mesh"))?;
    match file.projection {
        Some(own) if own == *projection => return Ok(mesh),
        Some(own) if projection.is_geographic() => {
            return Ok(mesh.transformed(|vertex| projection.forward(own.inverse(vertex)))?);
        }
        _ => {}
    }
    let sample: Vec<[f64; 2]> = points(sites).step_by(sites.len().div_ceil(500)).collect();
    let covered =
        |mesh: &TriangleMesh| sample.iter().filter(|&&site| mesh.edge_length_at(site).is_some()).count();
    if projection.is_geographic()
        && mesh
            .vertices()
            .iter()
            .all(|[longitude, latitude]| longitude.abs() <= 360.0 && latitude.abs() <= 90.0)
        && let Ok(projected) = mesh.transformed(|vertex| projection.forward(vertex))
        && covered(&projected) > covered(&mesh)
    {
        log.note("the mesh is in degrees, and was projected like the sites");
        return Ok(projected);
    }
    if sites.dimension() == 2 && covered(&mesh) == 0 {
        refuse!(
            [Setting::Mesh],
            "the mesh spans {}, but the sites span {} on the model's plane; check the units, or let a mesh be made for the sites",
            span(bounds(mesh.vertices().iter().copied()), &["x", "y"]),
            span(bounds(points(sites)), &["x", "y"])
        );
    }
    Ok(mesh)
}
