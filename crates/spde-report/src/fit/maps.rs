//! The surface, the data and the mesh, in the user's coordinates.

use std::any::Any;

use spde_inference::{Censoring, GroupEffect, InferenceError, ModelTerm, Predictions, Predictor, Sites};
use spde_scoring::Predictive;

use super::FitReport;
use crate::Figure;

const CELLS: f64 = 20_000.0;
const CURVE_POINTS: usize = 400;

type Result<T> = std::result::Result<T, InferenceError>;

pub(super) fn bounds(points: impl IntoIterator<Item = [f64; 2]>) -> [[f64; 2]; 2] {
    points.into_iter().fold([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]], |[low, high], [x, y]| {
        [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
    })
}

pub(super) fn evenly(low: f64, high: f64) -> Vec<f64> {
    (0..=CURVE_POINTS).map(|step| low + (high - low) * step as f64 / CURVE_POINTS as f64).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn is_group(term: &dyn ModelTerm, column: &str) -> bool {
    (term as &dyn Any).downcast_ref::<GroupEffect>().is_some_and(|group| group.column() == column)
}

/// A grid of cells over the maps' window.
pub(super) struct Cells {
    window: [[f64; 2]; 2],
    across: usize,
    /// Each centre on the model's plane, with the depth if there is one.
    pub(super) coordinates: Vec<f64>,
    pub(super) in_region: Vec<bool>,
}

/// Predictions at those of some places that the model covers.
pub(super) struct Surface {
    predictions: Predictions,
    /// The place of each prediction.
    covered: Vec<usize>,
    places: usize,
}

impl Surface {
    pub(super) fn values(&self, summary: impl Fn(&dyn Predictive) -> f64) -> Result<Vec<f64>> {
        let mut values = vec![f64::NAN; self.places];
        for (row, &place) in self.covered.iter().enumerate() {
            values[place] = summary(&self.predictions.surface(row)?);
        }
        Ok(values)
    }
}

impl FitReport<'_> {
    pub(super) fn sites(&self) -> &Sites {
        self.fit.data().sites()
    }

    pub(super) fn shown_at(&self, point: [f64; 2]) -> [f64; 2] {
        self.degrees.as_ref().map_or(point, |[_, to_degrees]| to_degrees(point))
    }

    fn all_shown(&self, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
        points.iter().map(|&point| self.shown_at(point)).collect()
    }

    /// The first two coordinates of these rows, as two columns.
    pub(super) fn positions(&self, rows: &[usize]) -> (Vec<f64>, Vec<f64>) {
        let (coordinates, dimension) = (self.sites().coordinates(), self.sites().dimension());
        let position = |&row: &usize| {
            let site = &coordinates[row * dimension..][..dimension];
            let [x, y] = self.shown_at([site[0], site.get(1).copied().unwrap_or(0.0)]);
            (x, y)
        };
        rows.iter().map(position).unzip()
    }

    /// The box that the maps show.
    pub(super) fn window(&self) -> [[f64; 2]; 2] {
        let [low, high] = match self.region {
            Some(region) => bounds(self.all_shown(&region.rings().concat())),
            None => {
                let (x, y) = self.positions(&Vec::from_iter(0..self.sites().len()));
                bounds(x.into_iter().zip(y).map(Into::into))
            }
        };
        let pad = 0.01 * (high[0] - low[0]).max(high[1] - low[1]);
        [low.map(|x| x - pad), high.map(|x| x + pad)]
    }

    /// How much longer a unit of y is than a unit of x.
    pub(super) fn aspect(&self, [low, high]: [[f64; 2]; 2]) -> f64 {
        let latitude = if self.degrees.is_some() { f64::midpoint(low[1], high[1]) } else { 0.0 };
        1.0 / latitude.to_radians().cos().max(0.1)
    }

    /// Maps of a long, low region would be slivers side by side.
    pub(super) fn map_columns(&self) -> usize {
        let window @ [low, high] = self.window();
        if high[0] - low[0] > 2.5 * self.aspect(window) * (high[1] - low[1]) { 1 } else { 2 }
    }

    pub(super) fn map(&self, title: &str, draw: impl FnOnce(Figure) -> Figure) -> Figure {
        let figure =
            draw(Figure::map(title).axes(self.axis(0), self.axis(1)).aspect(self.aspect(self.window())));
        let rings = self.outline.iter().flat_map(|outline| outline.rings());
        rings.fold(figure, |figure, ring| figure.outline(&self.all_shown(ring)))
    }

    /// The replicate with the most rows, and those rows. With time, they are those of the main time.
    pub(super) fn main_replicate(&self) -> (usize, Vec<usize>) {
        let replicates = self.sites().replicates();
        let mut counts = vec![0_usize; replicates.iter().max().map_or(1, |last| last + 1)];
        replicates.iter().for_each(|&replicate| counts[replicate] += 1);
        let main = (0..counts.len()).rev().max_by_key(|&replicate| counts[replicate]).unwrap_or(0);
        let (times, shown) = (self.sites().times(), self.main_time());
        let is_shown = |&row: &usize| replicates[row] == main && times.map(|times| times[row]) == shown;
        (main, (0..replicates.len()).filter(is_shown).collect())
    }

    fn has_covariates(&self) -> bool {
        self.sites().covariates().any(|(_, values)| values.iter().any(|&value| value != values[0]))
    }

    /// The middle of the third coordinate, at which maps cut through.
    fn depth(&self) -> Option<f64> {
        let third = self.sites().coordinates().iter().skip(2).step_by(3);
        (self.sites().dimension() == 3).then(|| mean(&third.copied().collect::<Vec<_>>()))
    }

    /// What the pictures of the surface hold constant or leave out.
    pub(super) fn surface_remarks(&self) -> String {
        let replicate = self.replicates.get(self.main_replicate().0).filter(|_| self.replicates.len() > 1);
        let remarks = [
            Some(format!("The surface is shown without noise, as {}.", self.scale())),
            self.time_remark(),
            self.fit.presence().map(|_| "The mean is the probability of presence times the mean amount.".into()),
            self.fit.specification().family.is_zero_inflated().then(|| "The rate is that before the extra zeros.".into()),
            (self.has_covariates() && self.points.is_some()).then(|| "The covariates are held at their means, apart from in the map of the whole intensity.".into()),
            (self.has_covariates() && self.points.is_none()).then(|| "The covariates are known only at the sites, so they are held at their means: this is the field alone, not a full prediction. For that, give the covariates to the predict command.".into()),
            (!self.fit.specification().added_terms.is_empty()).then(|| "The other terms are taken at the means of their covariates, and each group effect at a new level, whose spread is included.".into()),
            (self.points.is_none() && self.sites().offsets().iter().any(|&offset| offset != 0.0)).then(|| "The offset is left out.".into()),
            replicate.map(|label| format!("Of the {} replicates, this is {label}, which has the most rows.", self.replicates.len())),
            self.depth().map(|depth| format!("The maps cut through {} = {}.", self.axis(2), super::words::short(depth))),
        ];
        remarks.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    /// Sites at these places in the main replicate, with every number at its mean and a new level of each group.
    pub(super) fn typical_sites(&self, coordinates: Vec<f64>) -> Result<Sites> {
        self.sites_with(coordinates, "", &[])
    }

    /// The same, but with the numbers or levels of one `column` at these `values`.
    pub(super) fn sites_with(&self, coordinates: Vec<f64>, column: &str, values: &[f64]) -> Result<Sites> {
        let (fitted, mut sites) = (self.sites(), Sites::new(self.sites().dimension(), coordinates)?);
        let places = sites.len();
        let numbers =
            |name: &str, own: &[f64]| if name == column { values.to_vec() } else { vec![mean(own); places] };
        for (name, own) in fitted.covariates() {
            sites = sites.with_covariate(name, numbers(name, own))?;
        }
        for (name, own) in fitted.columns() {
            sites = sites.with_column(name, numbers(name, own))?;
        }
        for (name, own) in fitted.label_columns() {
            let levels = match self.fit.specification().added_terms.iter().any(|term| is_group(&**term, name))
            {
                true if name == column => values.iter().map(|&level| level as usize).collect(),
                true => vec![own.iter().max().map_or(0, |last| last + 1); places],
                // A term from outside may not know new levels.
                false => vec![own[0]; places],
            };
            sites = sites.with_labels(name, levels)?;
        }
        if let Some(time) = self.main_time() {
            sites = sites.with_times(vec![time; places])?;
        }
        sites.with_replicates(vec![self.main_replicate().0; places])
    }

    /// With few values of θ, which is enough for a picture.
    pub(super) fn quick_predictor(&self) -> Predictor {
        let nodes: usize =
            self.fit.specification().fields.iter().filter_map(|field| field.support.node_count()).sum();
        let is_costly = nodes * self.replicates.len().max(self.times().len()).max(1) > 50_000;
        self.fit.predictor().clone().with_components(if is_costly { 1 } else { 6 })
    }

    /// The surface at the `wanted` ones of some places, with the covariates at their means.
    fn surface(&self, coordinates: Vec<f64>, wanted: impl Fn(usize) -> bool) -> Result<Surface> {
        self.surface_at(&self.typical_sites(coordinates)?, &self.quick_predictor(), wanted)
    }

    pub(super) fn surface_at(
        &self,
        sites: &Sites,
        predictor: &Predictor,
        wanted: impl Fn(usize) -> bool,
    ) -> Result<Surface> {
        let places = sites.len();
        let inside = predictor.model().covers(sites);
        let covered: Vec<usize> = (0..places).filter(|&place| inside[place] && wanted(place)).collect();
        Ok(Surface { predictions: predictor.predict(&sites.select(&covered)?)?, covered, places })
    }

    /// These rows' observations on the scale of the surface, less their offsets.
    fn observed(&self, rows: &[usize]) -> Vec<f64> {
        let (values, all) = (self.fit.data().values(), Vec::from_iter(self.sites().rows()));
        let linked = |row: usize| match self.observation().ignores(values[row]) {
            true => f64::NAN,
            false => self.observation().rough_predictor(values[row], all[row]),
        };
        rows.iter().map(|&row| linked(row) - self.sites().offsets()[row]).collect()
    }

    pub(super) fn curves(&self) -> Result<Vec<Figure>> {
        let ([[low, _], [high, _]], rows) = (self.window(), self.main_replicate().1);
        let x = evenly(low, high);
        let surface = self.surface(x.clone(), |_| true)?;
        let mut observed = self.observed(&rows);
        let terms = &self.fit.specification().added_terms;
        let own = self.sites().select(&rows)?;
        let typical = self.typical_sites(own.coordinates().to_vec())?;
        for term in terms {
            let [own, typical] = [self.effect(&**term, &own)?, self.effect(&**term, &typical)?];
            for (value, (own, typical)) in observed.iter_mut().zip(own.means.iter().zip(typical.means)) {
                *value -= own - typical;
            }
        }
        for ((name, values), (_, effect)) in self.sites().covariates().zip(self.fit.fixed_effects()) {
            if terms.iter().any(|term| term.linear_part() == Some(name)) {
                continue;
            }
            let centre = mean(values);
            observed
                .iter_mut()
                .zip(&rows)
                .for_each(|(value, &row)| *value -= effect.mean * (values[row] - centre));
        }
        let chart = |title: &str| Figure::new(title).axes(self.axis(0), self.scale());
        let centre = chart("Posterior mean and the data")
            .band(&x, &surface.values(|at| at.quantile(0.025))?, &surface.values(|at| at.quantile(0.975))?)
            .label("95% interval of the surface")
            .points(&self.positions(&rows).0, &observed)
            .black()
            .label(if self.has_covariates() { "data, at the mean covariates" } else { "data" })
            .line(&x, &surface.values(|at| at.mean())?)
            .label("mean");
        let spread =
            chart("Posterior standard deviation").line(&x, &surface.values(|at| at.variance().sqrt())?);
        Ok(vec![centre, spread.y_limits(0.0, f64::NAN)])
    }

    pub(super) fn cells(&self) -> Cells {
        self.cells_of_share(1.0)
    }

    /// With this share of the usual number of cells.
    pub(super) fn cells_of_share(&self, share: f64) -> Cells {
        let window @ [low, high] = self.window();
        // The exact engine's work for each cell grows with the square of the number of rows, or in time of places.
        let is_exact = self.fit.specification().fields[0].support.node_count().is_none();
        let size = if self.sites().times().is_some() {
            self.stations().len()
        } else {
            self.main_replicate().1.len()
        };
        let cells = share
            * if is_exact { (CELLS * (300.0 / size as f64).powi(2)).clamp(1500.0, CELLS) } else { CELLS };
        let shape = (high[0] - low[0]) / (self.aspect(window) * (high[1] - low[1]));
        let [across, down] =
            [cells * shape, cells / shape].map(|square| square.sqrt().clamp(8.0, 600.0) as usize);
        let centre = |cell: usize| {
            let shares = [
                ((cell % across) as f64 + 0.5) / across as f64,
                ((cell / across) as f64 + 0.5) / down as f64,
            ];
            let point = [0, 1].map(|axis| low[axis] + shares[axis] * (high[axis] - low[axis]));
            self.degrees.as_ref().map_or(point, |[to_plane, _]| to_plane(point))
        };
        let (centres, depth) = (Vec::from_iter((0..across * down).map(centre)), self.depth());
        let coordinates = centres.iter().flat_map(|centre| centre.iter().copied().chain(depth)).collect();
        let in_region =
            centres.iter().map(|&centre| self.region.is_none_or(|region| region.contains(centre))).collect();
        Cells { window, across, coordinates, in_region }
    }

    /// A map with one value for each cell.
    pub(super) fn cell_map(&self, cells: &Cells, title: &str, label: &str, values: &[f64]) -> Figure {
        let [low, high] = cells.window;
        self.map(title, |figure| {
            figure.raster(values, cells.across, [low[0], high[0]], [low[1], high[1]]).colour_label(label)
        })
    }

    pub(super) fn surface_maps(&self) -> Result<Vec<Figure>> {
        let cells = self.cells();
        let surface = self.surface(cells.coordinates.clone(), |cell| cells.in_region[cell])?;
        let map = |title: &str, label: &str, values: Vec<f64>| self.cell_map(&cells, title, label, &values);
        let mut maps = vec![
            map("Posterior mean", self.scale(), surface.values(|at| at.mean())?),
            map("Posterior standard deviation", self.scale(), surface.values(|at| at.variance().sqrt())?),
        ];
        if let Some((name, to_original)) = &self.original {
            maps.push(map(
                "Posterior median, on the original scale",
                name,
                surface.values(|at| to_original(at.quantile(0.5)))?,
            ));
        }
        maps.extend((self.has_covariates() && self.points.is_some()).then(|| self.intensity_map()));
        Ok(maps)
    }

    pub(super) fn data_map(&self) -> Figure {
        if let Some(points) = self.points {
            let (x, y): (Vec<f64>, Vec<f64>) = self.all_shown(points).into_iter().map(Into::into).unzip();
            return self.map("Points", |figure| figure.points(&x, &y).black().thickness(1.5));
        }
        let rows = self.main_replicate().1;
        let (values, censoring) = (self.fit.data().values(), Vec::from_iter(self.fit.data().censoring()));
        let (zeros, others): (Vec<usize>, Vec<usize>) =
            rows.iter().partition(|&&row| self.observation().ignores(values[row]));
        let (measured, limits): (Vec<usize>, Vec<usize>) =
            others.iter().partition(|&&row| censoring[row] == Censoring::Exact);
        self.map("Observations", |mut figure| {
            for (rows, label) in
                [(zeros, "zero"), (limits, "censored")].iter().filter(|(rows, _)| !rows.is_empty())
            {
                let (x, y) = self.positions(rows);
                let drawn = figure.points(&x, &y).thickness(2.5).label(*label);
                figure = if *label == "zero" { drawn.grey() } else { drawn.black() };
            }
            let (x, y) = self.positions(&measured);
            let label = if self.fit.presence().is_some() { "log amount" } else { self.scale() };
            figure.coloured_points(&x, &y, &self.observed(&measured)).colour_label(label)
        })
    }

    /// A pattern's covariates are known in the cells in which it was counted.
    fn intensity_map(&self) -> Figure {
        let (x, y) = self.positions(&Vec::from_iter(0..self.sites().len()));
        let counts = self.fit.loo_moments().iter().zip(self.sites().offsets());
        let values: Vec<f64> = counts.map(|((mean, _), log_area)| mean.ln() - log_area).collect();
        self.map("The whole intensity, with its covariates", |figure| {
            figure.coloured_points(&x, &y, &values).colour_label(self.scale())
        })
    }

    pub(super) fn mesh_maps(&self) -> Vec<Figure> {
        let fields = &self.fit.specification().fields;
        let shown = if self.points.is_some() { 0 } else { self.sites().len() };
        let (x, y) = self.positions(&Vec::from_iter((0..shown).step_by(self.sites().len().div_ceil(2000))));
        let draw = |(index, field): (usize, &spde_inference::FieldSpecification)| {
            let mesh = field.support.triangles()?;
            let owner = if fields.len() > 1 { format!("Field {}: ", index + 1) } else { String::new() };
            Some(self.map(&format!("{owner}{} vertices", mesh.vertices().len()), |figure| {
                figure
                    .mesh(&self.all_shown(mesh.vertices()), mesh.triangles())
                    .points(&x, &y)
                    .colour(1)
                    .thickness(2.0)
            }))
        };
        fields.iter().enumerate().filter_map(draw).collect()
    }
}
