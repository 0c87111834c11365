//! Reading the user's files onto the model's plane, and showing the notes that they carry.

use std::path::Path;

use spde_inference::Sites;
use spde_io::{
    Boundary, Converter, Crs, CrsChoice, Formula, MeshFile, Projection, Raster, ReadOptions, Recipe, Table,
    find_coordinates,
};
use spde_mesh::{Region, TriangleMesh};

use crate::error::{Result, refuse};
use crate::places::{bounds, diagonal, points, span};
use crate::{Log, Setting, Warning, WorkflowError, codes};

/// Polygons smaller than this share of the sites' extent are in another unit.
const SPECK: f64 = 0.002;

/// Which columns of a table are its coordinates, and what they mean. By default both are found from their names.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Coordinates {
    columns: Vec<String>,
    pub(crate) crs: CrsChoice,
    keep_order: bool,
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

    /// Whether the first of those columns is the longitude or x even if its name says otherwise.
    pub fn keep_order(self, keep_order: bool) -> Self {
        Self { keep_order, ..self }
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

/// Reads the polygons of a boundary or a mask, and logs what was assumed about them. `options` may be those of the
/// main table: they serve only a file that cannot be read without them.
///
/// # Errors
/// If they cannot be read.
pub fn read_boundary(path: impl AsRef<Path>, options: &ReadOptions, log: &mut Log) -> Result<Boundary> {
    let boundary = Boundary::read(&path, &ReadOptions::new()).or_else(|_| Boundary::read(&path, options))?;
    boundary.notes.iter().for_each(|note| log.note(format!("in the boundary: {note}")));
    Ok(boundary)
}

/// The same for each value of one of their attributes.
///
/// # Errors
/// If they cannot be read, or lack that column.
pub fn read_boundaries(
    path: impl AsRef<Path>,
    column: &str,
    options: &ReadOptions,
    log: &mut Log,
) -> Result<Vec<(String, Boundary)>> {
    let read = |options: &ReadOptions| Boundary::read_by(&path, column, options);
    let all = read(&ReadOptions::new()).or_else(|_| read(options))?;
    all.iter()
        .flat_map(|(_, boundary)| &boundary.notes)
        .for_each(|note| log.note(format!("in the boundary: {note}")));
    Ok(all)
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
    codes::check_raster(&name, &raster, log)?;
    Ok(raster)
}

/// A raster's values at `places` in the user's coordinates: by cell if they are classes, and else interpolated.
pub(crate) fn sample(
    raster: &Raster,
    places: &[[f64; 2]],
    projection: &Projection,
    is_of_classes: bool,
) -> Result<Vec<f64>> {
    let to_raster = Converter::new(projection.crs(), raster.crs())?;
    let points: Vec<[f64; 2]> =
        places.iter().map(|&place| to_raster.convert(place).unwrap_or([f64::NAN; 2])).collect();
    Ok(if is_of_classes { raster.sample_cells(&points) } else { raster.sample(&points) })
}

/// Says what is assumed or doubtful about the system that a raster `stated`, beside that of the data.
pub(crate) fn note_raster_system(name: &str, stated: Option<Crs>, projection: &Projection, log: &mut Log) {
    match (stated, projection.crs()) {
        (None, Some(crs)) => log.note(format!("the raster of `{name}` states no coordinate system, and is taken to be in {crs}")),
        (Some(own), None) => log.note(format!("the raster of `{name}` is in {own}, and the sites, whose system is not stated, are taken to be in it too")),
        (Some(own), Some(crs)) => warn_of_conversion(own, crs, log),
        (None, None) => {}
    }
}

fn warn_of_conversion(from: Crs, to: Crs, log: &mut Log) {
    if from != to {
        warn_of_datum(from, log);
        warn_of_datum(to, log);
    }
}

/// For a result that was converted to or from `crs`.
pub(crate) fn warn_of_datum(crs: Crs, log: &mut Log) {
    let warning = |caveat: String| {
        let remedy = "CSV and GeoTIFF output, and files in the fit's own system, need no conversion.";
        Warning::new("datum_shift", format!("Coordinates were converted. {caveat}."), remedy)
    };
    log.warn(crs.caveat().map(warning));
}

/// The coordinate columns of a table of new rows: those `given`, or else the fit's or the usual ones.
pub(crate) fn locate(table: &Table, recipe: &Recipe, given: &[String], log: &mut Log) -> Result<Vec<String>> {
    let projection = &recipe.projection;
    let columns = match given {
        [] => {
            projection.find_columns(table).map_err(|error| WorkflowError::from(error).see(Setting::Coords))?
        }
        _ => given.to_vec(),
    };
    if given.is_empty() && columns != projection.columns() {
        log.note(format!("the coordinates are taken from {}", named(&columns)));
    }
    Ok(columns)
}

fn named(columns: &[String]) -> String {
    format!("`{}`", columns.join("`, `"))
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
    let choose = if coordinates.keep_order { Projection::choose_in_order } else { Projection::choose };
    let projection = choose(table, &columns, coordinates.crs)?;
    if coordinates.columns.is_empty() {
        log.note(format!("the coordinates are taken from {}", named(projection.columns())));
    }
    log.note_all(projection.notes());
    if projection.crs().is_some() {
        log.note(projection.description());
    }
    log.warn(distortion(&projection));
    Ok(projection)
}

fn distortion(projection: &Projection) -> Option<Warning> {
    let percent = 100.0 * projection.distortion();
    let crs = projection.crs().filter(|_| projection.is_distorted())?;
    Some(if projection.is_geographic() {
        Warning::new(
            "region_too_large",
            format!(
                "The region is too large for this plane: distances are off by up to {percent:.0}%, which distorts the range and the anisotropy."
            ),
            "Fit smaller regions one at a time, in longitude and latitude.",
        )
    } else {
        Warning::new(
            "distorted_system",
            format!(
                "At the sites, distances in {crs} are off by up to {percent:.0}%, and a circle on the ground has an axis ratio of up to {:.2}. The range and the anisotropy include that.",
                projection.axis_ratio()
            ),
            "Give the coordinates as longitude and latitude, or in a system made for the region.",
        )
    })
}

/// A boundary or mask for these sites. A file in degrees cannot be placed among sites whose system is not stated.
pub(crate) fn region_of_sites(
    boundary: &Boundary,
    projection: &Projection,
    sites: &Sites,
    log: &mut Log,
) -> Result<Region> {
    let region = region(boundary, projection)?;
    let ([low, high], of_sites) = (region.bounds(), bounds(points(sites)));
    let seems_in_degrees = are_degrees(&[low, high]) && !are_degrees(&of_sites);
    let is_apart = (0..2).any(|axis| high[axis] < of_sites[0][axis] || low[axis] > of_sites[1][axis]);
    let is_a_speck = diagonal([low, high]) < SPECK * diagonal(of_sites);
    match projection.crs() {
        None if seems_in_degrees && (is_a_speck || (is_apart && boundary.in_degrees)) => {
            refuse!(
                [Setting::Crs.to("EPSG:n")],
                "the polygons seem to be in degrees ({}), but the sites are planar in no stated system ({}); state the sites' system when fitting, or give the polygons in it",
                span([low, high], &["x", "y"]),
                span(of_sites, projection.columns())
            )
        }
        Some(crs) => {
            if let Some(own) = boundary.crs.or(boundary.in_degrees.then_some(Crs::WGS84)) {
                warn_of_conversion(own, crs, log);
            }
        }
        None => {}
    }
    Ok(region)
}

fn are_degrees(points: &[[f64; 2]]) -> bool {
    points.iter().all(|[longitude, latitude]| longitude.abs() <= 360.0 && latitude.abs() <= 90.0)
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
        && are_degrees(mesh.vertices())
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
