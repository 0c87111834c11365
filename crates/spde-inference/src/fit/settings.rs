//! Whether the settings of a fit go together and suit the sites, and which engine they lead to.

use super::defaults::Scale;
use super::delta::SUFFIX;
use super::{Refusal, Setting};
use crate::engine::require_dense_fits;
use crate::terms::spatial::smoothness;
use crate::terms::time;
use crate::{
    Engine, FieldSpecification, FitOptions, InferenceError, Sites, Specification, Support, TimeField,
};

/// Up to this many rows, the exact covariance is about as quick as a mesh fine enough to match it.
const EXACT_ROWS: usize = 500;
/// Where a mesh would need several fields to give the smoothness, the exact covariance is taken unasked up to this many.
const SLOW_EXACT_ROWS: usize = 2000;
const MAX_FIELDS: usize = 5;
const LEAST_VERTEX_LIMIT: usize = 200;

impl FitOptions {
    /// Refuses at once what [`fit`](crate::fit()) would refuse of these settings at these sites, and says which
    /// settings to change.
    ///
    /// # Errors
    /// If they do not go together, name a parameter that the model lacks, or ask too much of the exact engine.
    pub fn check(&self, sites: &Sites) -> Result<(), Refusal> {
        let Some([presence, amount]) = self.delta_parts() else {
            return self.choose_exact(sites, &mut Vec::new()).map(drop);
        };
        amount.choose_exact(sites, &mut Vec::new())?;
        presence.check(sites).map_err(|mut refusal| {
            if let InferenceError::Setting(problem) = &mut refusal.error {
                *problem = format!("in the names that end in {SUFFIX}: {problem}");
            }
            refusal
        })
    }

    /// Whether to use the exact engine, once the settings have passed.
    pub(super) fn choose_exact(&self, sites: &Sites, notes: &mut Vec<String>) -> Result<bool, Refusal> {
        self.variation.check(self, sites)?;
        self.check_orthogonal(sites)?;
        self.check_mesh(sites.dimension())?;
        self.check_time(sites)?;
        self.check_smoothness()?;
        let outline = self.checked_outline(sites)?;
        if outline.time.is_some() {
            return time::choose_exact(self, &outline, sites, notes);
        }
        let blocks = outline.exact_block_sizes(sites)?;
        let fits =
            require_dense_fits(blocks.iter().copied()).map_err(|error| Refusal::of(Setting::Engine, error));
        if self.engine == Engine::Exact {
            let message = "the exact engine has no mesh; leave out the mesh settings, or use the mesh engine";
            Refusal::unless(!self.shapes_mesh(), Setting::Engine, message)?;
            return fits.map(|()| true);
        }
        let is_open = self.engine == Engine::Auto && !self.shapes_mesh();
        if sites.dimension() == 3 {
            Refusal::unless(is_open, Setting::Engine, "three coordinates need the exact engine")?;
            fits.clone()?;
        }
        let largest = blocks.iter().copied().max().unwrap_or(0);
        let reason = match () {
            () if sites.dimension() == 3 => "there are three coordinates".into(),
            () if !is_open || fits.is_err() || self.solver.is_some() => return Ok(false),
            () if sites.len() <= EXACT_ROWS => format!("there are only {} rows", sites.len()),
            () if largest <= EXACT_ROWS => format!("no replicate has more than {largest} rows"),
            () if self.has_fractional_order(sites.dimension()) && largest <= SLOW_EXACT_ROWS => {
                "a mesh only approximates this smoothness".into()
            }
            () => return Ok(false),
        };
        notes.push(format!("The exact engine is used, with no mesh, because {reason}."));
        Ok(true)
    }

    fn check_smoothness(&self) -> Result<(), Refusal> {
        let (held, stated) = (self.choices.held.iter(), self.choices.tails.iter());
        let mut names = held.map(|(name, _)| name).chain(stated.map(|(name, _)| name));
        Refusal::unless(
            self.estimates_smoothness || !names.any(|name| name == smoothness::PARAMETER),
            Setting::Smoothness,
            "the smoothness is a parameter only where it is estimated; ask for that, or set it as the model's own",
        )
    }

    fn check_orthogonal(&self, sites: &Sites) -> Result<(), Refusal> {
        let require =
            |holds: bool, message| Refusal::unless(holds || !self.orthogonal, Setting::Orthogonal, message);
        require(
            self.engine != Engine::Exact,
            "an orthogonal field needs a mesh; leave out the constraint or the exact engine",
        )?;
        require(
            sites.dimension() <= 2,
            "an orthogonal field needs a mesh, and there is none for three coordinates; choose two, or leave out the constraint",
        )?;
        require(
            self.temporal.is_none() && sites.replicates().iter().all(|&replicate| replicate == 0),
            "a field can be orthogonal only where there is one of it, with no time or replicates; leave out the constraint",
        )?;
        require(
            sites.covariates().len() > 0,
            "there is no intercept or covariate for the field to be orthogonal to; add one, or leave out the constraint",
        )
    }

    fn check_time(&self, sites: &Sites) -> Result<(), Refusal> {
        let Some(temporal) = self.temporal else {
            Refusal::unless(
                self.static_field,
                Setting::StaticField,
                "without time, the static field is the only one",
            )?;
            return Refusal::unless(
                !self.separate_ranges,
                Setting::SeparateRanges,
                "without time, there is only one range",
            );
        };
        TimeField::new(sites, temporal).map_err(|error| Refusal::of(Setting::Times, error))?;
        Refusal::unless(
            sites.replicates().iter().all(|&replicate| replicate == 0),
            Setting::Temporal,
            "replicates do not go with time; fit each by itself, or let the field be independent between the times",
        )?;
        Refusal::unless(
            self.static_field || (self.fields == 1 && !self.separate_ranges && self.variation.is_empty()),
            Setting::StaticField,
            "several fields, separate ranges and variation over the map all need the static field; keep it",
        )
    }

    fn check_mesh(&self, dimension: usize) -> Result<(), Refusal> {
        let fields = format!("the number of fields must be from 1 to {MAX_FIELDS}");
        Refusal::unless((1..=MAX_FIELDS).contains(&self.fields), Setting::Fields, fields)?;
        match &self.mesh {
            Some(Support::Custom(mesh)) => Refusal::unless(
                mesh.dimension() == dimension,
                Setting::Mesh,
                format!("the mesh has {} coordinates, and the sites {dimension}", mesh.dimension()),
            )?,
            mesh => Refusal::unless(
                dimension == 2 || (mesh.is_none() && self.boundary.is_none()),
                Setting::Mesh,
                "a mesh or boundary needs two coordinates",
            )?,
        }
        let remakes = self.max_edge.is_some() || self.boundary.is_some() || self.max_vertices.is_some();
        Refusal::unless(
            self.mesh.is_none() || !remakes,
            Setting::Mesh,
            "a given mesh is used as it is; leave out the edge length, boundary and vertex limit",
        )?;
        Refusal::unless(
            self.max_vertices.is_none_or(|limit| limit >= LEAST_VERTEX_LIMIT),
            Setting::MaxVertices,
            format!("the vertex limit must be at least {LEAST_VERTEX_LIMIT}"),
        )
    }

    /// A model with all the parameters that the fit will have, against which the names given have been checked.
    fn checked_outline(&self, sites: &Sites) -> Result<Specification, Refusal> {
        let mut outline = self.first_specification(sites, true, Scale::ANY, &mut Vec::new())?;
        let FieldSpecification { range, sigma, .. } = outline.fields[0];
        outline.fields.resize(self.fields, FieldSpecification::new(Support::Exact, range, sigma));
        let mut unheld = outline.clone();
        (unheld.held, unheld.choices.held) = (Vec::new(), Vec::new());
        let of_priors = unheld.parameters(sites)?.require_known_priors();
        of_priors.map_err(|error| Refusal::of(Setting::PriorOf, error))?;
        let of_holds = outline.parameters(sites).and_then(|parameters| parameters.require_known_holds());
        of_holds.map_err(|error| Refusal::of(Setting::Hold, error))?;
        Ok(outline)
    }
}
