//! `spde mesh`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use spde_io::write_atomically;
use spde_workflow::{MeshRequest, read_boundary, read_table};

use crate::arguments::{Common, Coordinates, Reading, With, not_negative, positive};
use crate::console::{Console, print};
use crate::failure::{Result, refuse};
use crate::files::{extension, require_apart};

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
    let log = &mut console.log;
    let request = MeshRequest::new()
        .with(arguments.max_edge, MeshRequest::max_edge)
        .with(arguments.extension, MeshRequest::extension)
        .with(arguments.outer_edge, MeshRequest::outer_edge)
        .with(arguments.margin, MeshRequest::margin)
        .with(arguments.concave, MeshRequest::concave)
        .with(arguments.min_angle, MeshRequest::min_angle)
        .with(arguments.merge_within, MeshRequest::merge_within)
        .with(arguments.max_vertices, MeshRequest::max_vertices)
        .regular(arguments.regular)
        .coordinates(arguments.coordinates.choice())
        .with(
            arguments
                .boundary
                .as_ref()
                .map(|path| read_boundary(path, &arguments.reading.options(), log))
                .transpose()?,
            MeshRequest::boundary,
        );
    let table = arguments
        .data
        .as_ref()
        .map(|path| read_table(path, &arguments.reading.options(), log))
        .transpose()?;
    let meshed = request.run(table.as_ref(), log)?;
    for out in &arguments.out {
        let bytes = match &*extension(out) {
            "json" => meshed.file().to_json().into_bytes(),
            "png" => meshed.picture().to_png()?,
            _ => meshed.picture().to_svg()?.into_bytes(),
        };
        write_atomically(out, &bytes)?;
        console.status(&format!("wrote {}", out.display()));
    }
    console.end_progress();
    match (arguments.out.is_empty(), common.json) {
        (true, _) => print(&meshed.file().to_json()),
        (false, true) => console.show(&meshed.summary(&console.log), true),
        (false, false) => Ok(()),
    }
}
