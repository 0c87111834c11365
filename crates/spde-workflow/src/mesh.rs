//! A triangle mesh from sites or a boundary.

use serde_json::json;
use spde_io::{Boundary, CrsChoice, MeshFile, Projection, Table};
use spde_mesh::{Hull, MeshBuilder, Region, TriangleMesh};
use spde_report::Figure;

use crate::builder::With;
use crate::error::{Result, refuse};
use crate::output::map_frame;
use crate::places::{self, bounds, diagonal};
use crate::{Coordinates, Log, Setting, Summary, Warning, inputs};

/// What mesh to make. Lengths are in the model's plane: km for longitude and latitude.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct MeshRequest {
    max_edge: Option<f64>,
    extension: Option<f64>,
    outer_edge: Option<f64>,
    margin: Option<f64>,
    concave: Option<f64>,
    min_angle: Option<f64>,
    merge_within: Option<f64>,
    max_vertices: Option<usize>,
    regular: bool,
    boundary: Option<Boundary>,
    coordinates: Coordinates,
}

/// A mesh, with what it was made for.
#[derive(Clone, Debug)]
pub struct Meshed {
    mesh: TriangleMesh,
    sites: Vec<[f64; 2]>,
    region: Option<Region>,
    projection: Projection,
}

impl MeshRequest {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The longest edge in the fine zone. The default is 1/60 of the region's diagonal, and less for over 1,600 sites.
    pub fn max_edge(self, max_edge: f64) -> Self {
        Self { max_edge: Some(max_edge), ..self }
    }

    /// The width of the coarse zone round the fine one. The default is 0.4 of the diagonal.
    pub fn extension(self, extension: f64) -> Self {
        Self { extension: Some(extension), ..self }
    }

    /// The longest edge in the coarse zone. The default is a quarter of the extension.
    pub fn outer_edge(self, outer_edge: f64) -> Self {
        Self { outer_edge: Some(outer_edge), ..self }
    }

    /// How far the fine zone reaches beyond the sites. The default is two edges.
    pub fn margin(self, margin: f64) -> Self {
        Self { margin: Some(margin), ..self }
    }

    /// Follows the sites' outline, filling only gaps narrower than twice this. The default is their convex hull.
    pub fn concave(self, concave: f64) -> Self {
        Self { concave: Some(concave), ..self }
    }

    /// The smallest angle of a triangle, in degrees. The default is 21.
    pub fn min_angle(self, min_angle: f64) -> Self {
        Self { min_angle: Some(min_angle), ..self }
    }

    /// Sites this close share a vertex, and a boundary may move this far.
    pub fn merge_within(self, merge_within: f64) -> Self {
        Self { merge_within: Some(merge_within), ..self }
    }

    /// Refuses a mesh with more vertices than this. The default is 4,000,000.
    pub fn max_vertices(self, max_vertices: usize) -> Self {
        Self { max_vertices: Some(max_vertices), ..self }
    }

    /// Whether to put no vertices on the sites, for more regular triangles.
    pub fn regular(self, regular: bool) -> Self {
        Self { regular, ..self }
    }

    /// The area to mesh finely, in place of the sites' hull.
    pub fn boundary(self, boundary: Boundary) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// The columns of coordinates, and their system.
    pub fn coordinates(self, coordinates: Coordinates) -> Self {
        Self { coordinates, ..self }
    }

    /// Meshes the sites of a table, the boundary, or both.
    ///
    /// # Errors
    /// If there is neither, or the settings cannot give a mesh.
    pub fn run(&self, table: Option<&Table>, log: &mut Log) -> Result<Meshed> {
        let (projection, sites) = match (table, &self.boundary) {
            (Some(table), _) => sites_of(table, &self.coordinates, log)?,
            (None, Some(boundary)) => (projection_of(boundary, self.coordinates.crs, log)?, Vec::new()),
            (None, None) => refuse!([Setting::Boundary], "give a table of sites or a boundary"),
        };
        let region =
            self.boundary.as_ref().map(|boundary| inputs::region(boundary, &projection)).transpose()?;
        log.start("making the mesh");
        let mesh = self.build(&sites, region.as_ref())?;
        let meshed = Meshed { mesh, sites, region, projection };
        log.note(meshed.description());
        Ok(meshed)
    }

    fn build(&self, sites: &[[f64; 2]], region: Option<&Region>) -> Result<TriangleMesh> {
        let corners = region.into_iter().flat_map(|region| region.bounds());
        let size = diagonal(bounds(sites.iter().copied().chain(corners)));
        if size == 0.0 || !size.is_finite() {
            refuse!("a mesh needs sites at more than one location");
        }
        let edge = self.max_edge.unwrap_or(size / (1.5 * (sites.len() as f64).sqrt()).clamp(60.0, 1000.0));
        let extension = self.extension.unwrap_or(0.4 * size);
        let builder = MeshBuilder::new(edge)
            .sites(sites)
            .sites_as_vertices(!self.regular)
            .margin(self.margin.unwrap_or(2.0 * edge))
            .extension(extension)
            .outer_edge(self.outer_edge.unwrap_or((extension / 4.0).max(edge)))
            .with(region.cloned(), MeshBuilder::boundary)
            .with(self.concave.map(|radius| Hull::Concave { radius }), MeshBuilder::hull)
            .with(self.min_angle, MeshBuilder::min_angle)
            .with(self.merge_within, MeshBuilder::merge_within)
            .with(self.max_vertices, MeshBuilder::max_vertices);
        Ok(builder.build()?)
    }
}

fn sites_of(table: &Table, coordinates: &Coordinates, log: &mut Log) -> Result<(Projection, Vec<[f64; 2]>)> {
    let projection = inputs::projection(table, coordinates, None, log)?;
    if projection.columns().len() != 2 {
        refuse!([Setting::Coords], "a mesh file needs two coordinates");
    }
    let mut sites = places::on_plane(table, &projection, projection.columns())?;
    let is_known = |[x, y]: &[f64; 2]| !x.is_nan() && !y.is_nan();
    let lacking: Vec<usize> = (0..sites.len()).filter(|&row| !is_known(&sites[row])).collect();
    if !lacking.is_empty() {
        let message =
            format!("{} of {} rows lack a coordinate, and were dropped.", lacking.len(), table.len());
        log.warn(Warning::new("rows_dropped", message, "Fill in the coordinates.").at(table, &lacking));
    }
    sites.retain(is_known);
    Ok((projection, sites))
}

fn projection_of(boundary: &Boundary, crs: CrsChoice, log: &mut Log) -> Result<Projection> {
    let vertices = boundary.rings.concat();
    let crs = boundary.crs.filter(|_| crs == CrsChoice::Auto).map_or(crs, CrsChoice::Epsg);
    let could_be_degrees = vertices.iter().all(|[x, y]| x.abs() <= 360.0 && y.abs() <= 90.0);
    let names = if boundary.in_degrees && could_be_degrees { ["lon", "lat"] } else { ["x", "y"] };
    let table = Table::from_columns(
        [0, 1].map(|axis| (names[axis], vertices.iter().map(|vertex| vertex[axis]).collect())),
    )?;
    inputs::projection(&table, &Coordinates::new().crs(crs), None, log)
}

impl Meshed {
    /// The mesh, as a fit takes it and a file holds it.
    pub fn file(&self) -> MeshFile {
        let mut file = MeshFile::new(self.mesh.vertices().to_vec(), self.mesh.triangles().to_vec());
        file.projection = self.projection.is_geographic().then(|| self.projection.clone());
        file
    }

    /// Its size and quality.
    pub fn summary(&self, log: &Log) -> Summary {
        let document = json!({
            "n_vertices": self.mesh.vertices().len(),
            "n_triangles": self.mesh.triangles().len(),
            "smallest_angle": self.mesh.smallest_angle(),
            "area": self.mesh.area(),
        });
        Summary::new(document, self.description() + "\n", log)
    }

    fn description(&self) -> String {
        let (vertices, triangles) = (self.mesh.vertices().len(), self.mesh.triangles().len());
        let angle = self.mesh.smallest_angle();
        format!(
            "The mesh has {vertices} vertices and {triangles} triangles, and its smallest angle is {angle:.1}°."
        )
    }

    /// The mesh with its sites and boundary, in the user's coordinates.
    pub fn picture(&self) -> Figure {
        let Self { mesh, sites, region, projection } = self;
        let shown = |points: &[[f64; 2]]| {
            points.iter().map(|&point| projection.bounds([point])[0]).collect::<Vec<_>>()
        };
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
}
