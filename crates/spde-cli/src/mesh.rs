//! `spde mesh`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use serde_json::{Value, json};
use spde_io::{Boundary, CrsChoice, MeshFile, Projection, Table, write_atomically};
use spde_mesh::{Hull, MeshBuilder, Region, TriangleMesh};
use spde_report::Figure;

use crate::arguments::{Common, Coordinates, Reading, With, not_negative, positive};
use crate::console::{Console, Warning, print, print_json};
use crate::failure::{Result, refuse};
use crate::inputs::{self, bounds, diagonal};
use crate::output::{extension, map_frame, require_apart};

const EXAMPLES: &str = "Examples:
  spde mesh rain.csv --max-edge 10 --out mesh.json --out mesh.png
  spde fit rain.csv --formula 'log(precip) ~ 1' --mesh mesh.json
  spde mesh --boundary lake.geojson --extension 0 > lake.json

Lengths and vertices are in the model's plane: km for longitude and latitude. Edges should be under
a fifth of the range, and the extension at least one range. Without --mesh, `spde fit` sees to both.";

#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true, group = ArgGroup::new("area").required(true).multiple(true))]
pub(crate) struct Arguments {
    /// A table of the sites to cover
    #[arg(group = "area")]
    data: Option<PathBuf>,
    /// The area to mesh finely: GeoJSON polygons or a table of vertices
    #[arg(long, value_name = "FILE", group = "area")]
    boundary: Option<PathBuf>,
    /// Write the mesh (.json) or a picture of it (.png, .svg). May be repeated [default: JSON on standard output]
    #[arg(long, value_name = "FILE")]
    out: Vec<PathBuf>,
    /// Longest edge in the fine zone [default: 1/60 of the region's diagonal, less for over 1,600 sites]
    #[arg(long, value_name = "X", value_parser = positive)]
    max_edge: Option<f64>,
    /// Width of the coarse zone round the fine one [default: 0.4 of the region's diagonal]
    #[arg(long, value_name = "X", value_parser = not_negative)]
    extension: Option<f64>,
    /// Longest edge in the coarse zone [default: a quarter of the extension]
    #[arg(long, value_name = "X", value_parser = positive)]
    outer_edge: Option<f64>,
    /// How far the fine zone reaches beyond the sites [default: two edges]
    #[arg(long, value_name = "X", value_parser = not_negative)]
    margin: Option<f64>,
    /// Follow the sites' outline, filling only gaps narrower than twice this [default: the convex hull]
    #[arg(long, value_name = "RADIUS", value_parser = positive, conflicts_with = "boundary")]
    concave: Option<f64>,
    /// Smallest angle of a triangle, up to 30 [default: 21]
    #[arg(long, value_name = "DEGREES", value_parser = not_negative)]
    min_angle: Option<f64>,
    /// Sites this close share a vertex, and the boundary may move this far [default: a third of an edge, for sites only]
    #[arg(long, value_name = "X", value_parser = not_negative)]
    merge_within: Option<f64>,
    /// Put no vertices on the sites, for more regular triangles
    #[arg(long)]
    regular: bool,
    /// Refuse a mesh with more vertices than this [default: 4000000]
    #[arg(long, value_name = "N")]
    max_vertices: Option<usize>,
    #[command(flatten)]
    coordinates: Coordinates,
    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    for out in &arguments.out {
        require_apart(Some(out), arguments.data.iter().chain(&arguments.boundary))?;
        if !["json", "png", "svg"].contains(&&*extension(out)) {
            refuse!("cannot write {}; end --out in .json, .png or .svg", out.display());
        }
    }
    let boundary = arguments.boundary.as_ref().map(|path| inputs::boundary(path, console)).transpose()?;
    let (projection, sites) = match (&arguments.data, &boundary) {
        (Some(path), _) => {
            sites_of(&inputs::table(path, &arguments.reading, console)?, &arguments.coordinates, console)?
        }
        (None, Some(boundary)) => (projection_of(boundary, arguments.coordinates.crs, console)?, Vec::new()),
        (None, None) => refuse!("give a table of sites or a --boundary"),
    };
    let region = boundary.map(|boundary| inputs::region(&boundary, &projection)).transpose()?;
    console.progress("making the mesh", None);
    let mesh = build(arguments, &sites, region.as_ref())?;
    let (vertices, triangles) = (mesh.vertices().len(), mesh.triangles().len());
    console.note(format!(
        "the mesh has {vertices} vertices and {triangles} triangles, and its smallest angle is {:.1}°",
        mesh.smallest_angle()
    ));

    let mut file = MeshFile::new(mesh.vertices().to_vec(), mesh.triangles().to_vec());
    file.projection = projection.is_geographic().then(|| projection.clone());
    for out in &arguments.out {
        let bytes = match &*extension(out) {
            "json" => file.to_json().into_bytes(),
            "png" => picture(&mesh, &sites, region.as_ref(), &projection).to_png()?,
            _ => picture(&mesh, &sites, region.as_ref(), &projection).to_svg()?.into_bytes(),
        };
        write_atomically(out, &bytes)?;
        console.status(&format!("wrote {}", out.display()));
    }
    console.end_progress();
    if arguments.out.is_empty() {
        print(&file.to_json())
    } else if common.json {
        let summary: Value = json!({"n_vertices": vertices, "n_triangles": triangles, "smallest_angle": mesh.smallest_angle(), "area": mesh.area()});
        print_json(&console.annotated(summary))
    } else {
        Ok(())
    }
}

fn sites_of(
    table: &Table,
    flags: &Coordinates,
    console: &mut Console,
) -> Result<(Projection, Vec<[f64; 2]>)> {
    let projection = inputs::projection(table, flags, None, console)?;
    if projection.columns().len() != 2 {
        refuse!("a mesh file needs two coordinates; see --coords");
    }
    let mut sites = inputs::on_plane(table, &projection, projection.columns())?;
    let is_known = |[x, y]: &[f64; 2]| !x.is_nan() && !y.is_nan();
    let lacking: Vec<usize> = (0..sites.len()).filter(|&row| !is_known(&sites[row])).collect();
    if !lacking.is_empty() {
        let message =
            format!("{} of {} rows lack a coordinate, and were dropped.", lacking.len(), table.len());
        console.warn(Warning::new("rows_dropped", message, "Fill in the coordinates.").at(table, &lacking));
    }
    sites.retain(is_known);
    Ok((projection, sites))
}

fn projection_of(boundary: &Boundary, crs: CrsChoice, console: &mut Console) -> Result<Projection> {
    let vertices = boundary.rings.concat();
    let crs = boundary.crs.filter(|_| crs == CrsChoice::Auto).map_or(crs, CrsChoice::Epsg);
    let could_be_degrees = vertices.iter().all(|[x, y]| x.abs() <= 360.0 && y.abs() <= 90.0);
    let names = if boundary.in_degrees && could_be_degrees { ["lon", "lat"] } else { ["x", "y"] };
    let table = Table::from_columns(
        [0, 1].map(|axis| (names[axis], vertices.iter().map(|vertex| vertex[axis]).collect())),
    )?;
    inputs::projection(&table, &Coordinates { coords: Vec::new(), crs }, None, console)
}

fn build(arguments: &Arguments, sites: &[[f64; 2]], region: Option<&Region>) -> Result<TriangleMesh> {
    let corners = region.into_iter().flat_map(|region| region.bounds());
    let size = diagonal(bounds(sites.iter().copied().chain(corners)));
    if size == 0.0 || !size.is_finite() {
        refuse!("a mesh needs sites at more than one location");
    }
    let edge = arguments.max_edge.unwrap_or(size / (1.5 * (sites.len() as f64).sqrt()).clamp(60.0, 1000.0));
    let extension = arguments.extension.unwrap_or(0.4 * size);
    let builder = MeshBuilder::new(edge)
        .sites(sites)
        .sites_as_vertices(!arguments.regular)
        .margin(arguments.margin.unwrap_or(2.0 * edge))
        .extension(extension)
        .outer_edge(arguments.outer_edge.unwrap_or((extension / 4.0).max(edge)))
        .with(region.cloned(), MeshBuilder::boundary)
        .with(arguments.concave.map(|radius| Hull::Concave { radius }), MeshBuilder::hull)
        .with(arguments.min_angle, MeshBuilder::min_angle)
        .with(arguments.merge_within, MeshBuilder::merge_within)
        .with(arguments.max_vertices, MeshBuilder::max_vertices);
    Ok(builder.build()?)
}

fn picture(
    mesh: &TriangleMesh,
    sites: &[[f64; 2]],
    region: Option<&Region>,
    projection: &Projection,
) -> Figure {
    let shown =
        |points: &[[f64; 2]]| points.iter().map(|&point| projection.bounds([point])[0]).collect::<Vec<_>>();
    let (vertices, sites) = (shown(mesh.vertices()), shown(sites));
    let title = format!("{} vertices", vertices.len());
    let figure = map_frame(&title, projection.columns(), projection.crs(), &vertices)
        .size(720, 600)
        .mesh(&vertices, mesh.triangles());
    let figure = region
        .iter()
        .flat_map(|region| region.rings())
        .fold(figure, |figure, ring| figure.outline(&shown(ring)));
    let [x, y] = [0, 1].map(|axis| sites.iter().map(|site| site[axis]).collect::<Vec<_>>());
    if sites.is_empty() { figure } else { figure.points(&x, &y).colour(1).thickness(3.0) }
}
