//! An inversion described for people: as plain text, and as a page.

use spde_inference::{Hyperprior, Inversion, Sampler, Sites, Trace};
use spde_mesh::Discretisation;

use crate::{Figure, Page, Remarks, ReportError, format_number, text_table};

const HEADER: [&str; 7] = ["", "mean", "2.5%", "median", "97.5%", "R-hat", "ESS"];

/// An inversion, with its data and the names that the user knows them by.
#[derive(Clone, Debug)]
#[must_use]
pub struct InversionReport<'a> {
    result: &'a Inversion,
    sites: &'a Sites,
    values: &'a [f64],
    axes: [String; 2],
    name: String,
    /// Set if the data do not measure the signal directly.
    signal_name: Option<String>,
    remarks: Remarks,
}

fn number(value: f64) -> String {
    format_number(value, 3)
}

fn each(traces: &[Trace], statistic: impl Fn(&Trace) -> f64) -> Vec<f64> {
    traces.iter().map(statistic).collect()
}

impl<'a> InversionReport<'a> {
    /// A report on the inversion of `values` at `sites`.
    pub fn new(result: &'a Inversion, sites: &'a Sites, values: &'a [f64]) -> Self {
        let (axes, name) = (["x".into(), "y".into()], "value".into());
        Self {
            result,
            sites,
            values,
            axes,
            name,
            signal_name: None,
            remarks: Remarks::of(&[], &result.warnings),
        }
    }

    /// Names the coordinates and the values.
    pub fn names(mut self, axes: &[String], name: impl Into<String>) -> Self {
        self.axes.iter_mut().zip(axes).for_each(|(own, axis)| own.clone_from(axis));
        Self { name: name.into(), ..self }
    }

    /// Names a signal that the data measure only indirectly, so that they are not drawn over it.
    pub fn signal_name(self, name: impl Into<String>) -> Self {
        Self { signal_name: Some(name.into()), ..self }
    }

    /// Shows these in place of the inversion's own notes and warnings.
    pub fn remarks(self, remarks: Remarks) -> Self {
        Self { remarks, ..self }
    }

    /// A summary for a terminal.
    pub fn to_text(&self) -> String {
        let rows: Vec<Vec<String>> =
            [HEADER.map(Into::into).to_vec()].into_iter().chain(self.rows()).collect();
        format!(
            "{}: {}\n{}\n\n{}\n{}\n",
            self.title(),
            self.size(),
            self.prior(),
            text_table(&rows, 1),
            self.sampling()
        )
    }

    /// The whole report as one HTML file.
    ///
    /// # Errors
    /// If the sites and values are not those of the inversion.
    pub fn to_html(&self) -> Result<String, ReportError> {
        let (result, mut page) = (self.result, Page::new(self.title()));
        page.subtitle(self.size());
        self.remarks.show_warnings(&mut page);
        if result.warnings.is_empty() {
            page.good("The chains have mixed.");
        }
        page.heading("Signal and length scale");
        if result.grid.dimension() == 1 {
            self.draw_series(&mut page);
        } else {
            self.draw_image(&mut page);
        }
        page.paragraph(
            "The length scale is the distance over which the signal stays smooth. It is short at jumps and \
             sharp bends, and long where the signal is flat or changes slowly.",
        );
        page.heading("Estimates").paragraph(self.prior()).table("", HEADER, self.rows());
        page.heading("Checks").paragraph(self.sampling()).figures(2, self.checks());
        self.remarks.show_notes(&mut page);
        page.to_html()
    }

    fn signal(&self) -> &str {
        self.signal_name.as_ref().unwrap_or(&self.name)
    }

    fn title(&self) -> String {
        format!("Inversion for {}", self.signal())
    }

    fn size(&self) -> String {
        let grid = &self.result.grid;
        let cells: Vec<String> = grid.cells()[..grid.dimension()].iter().map(usize::to_string).collect();
        format!("{} observations, {} cells", self.values.len(), cells.join(" × "))
    }

    fn prior(&self) -> String {
        let (result, scale) = (self.result, number(self.result.hyper_scale));
        let both = format!("scale {scale} and length {}", number(result.hyper_length));
        let field = match result.hyperprior {
            Hyperprior::Constant => return "The length scale is the same everywhere.".into(),
            Hyperprior::Matern => format!("a Matérn field of {both}"),
            Hyperprior::Exponential => format!("an exponential field of {both}"),
            Hyperprior::CauchyWalk => format!("a Cauchy walk of {both}"),
            Hyperprior::CauchyNoise => format!("Cauchy noise of scale {scale}"),
            Hyperprior::WhiteNoise => format!("white noise of scale {scale}"),
            _ => "a random field".into(),
        };
        format!("The length scale is the base length times {}, where u is {field}.", result.link.formula())
    }

    fn sampling(&self) -> String {
        let result = self.result;
        let accepted =
            |pick: fn(f64, f64) -> f64| result.acceptance.iter().map(|share| 100.0 * share).reduce(pick);
        let (name, detail) = match (result.sampler, accepted(f64::min).zip(accepted(f64::max))) {
            (Sampler::Nuts, _) => {
                ("NUTS", format!(", {} divergences", result.divergences.unwrap_or_default()))
            }
            (Sampler::Collapsed, _) => ("Collapsed sampler", String::new()),
            (_, Some((low, high))) => ("Gibbs", format!(", acceptance {low:.0} to {high:.0}%")),
            _ => ("Gibbs", String::new()),
        };
        format!(
            "{name}: {} × {} iterations after {} of warm-up{detail}. Largest R-hat {:.3}, smallest effective sample \
             size {:.0}.",
            result.chains, result.iterations, result.warm_up, result.mixing.r_hat, result.mixing.ess
        )
    }

    fn place(&self, cell: usize) -> String {
        let (grid, nodes) = (&self.result.grid, self.result.grid.nodes());
        let coordinate = |axis: usize| {
            let decimals = (1.0 - grid.spacing()[axis].log10().floor()).max(0.0) as usize;
            format!("{} = {:.decimals$}", self.axes[axis], nodes[cell * grid.dimension() + axis])
        };
        (0..grid.dimension()).map(coordinate).collect::<Vec<_>>().join(", ")
    }

    fn rows(&self) -> Vec<Vec<String>> {
        let (result, lengths) = (self.result, &self.result.length_scale);
        let mut rows = vec![
            ("noise sd".to_owned(), &result.noise_sd),
            ("signal sd".to_owned(), &result.signal_sd),
            ("base length".to_owned(), &result.base_length),
        ];
        if result.hyperprior != Hyperprior::Constant {
            for (name, sign) in [("shortest", 1.0), ("longest", -1.0)] {
                let cell = least(lengths, |trace| sign * trace.q50);
                rows.push((format!("{name} length, at {}", self.place(cell)), &lengths[cell]));
            }
        }
        let row = |(name, trace): (String, &Trace)| {
            let mixing = trace.mixing.map_or(["held".into(), String::new()], |mixing| {
                [format!("{:.3}", mixing.r_hat), format!("{:.0}", mixing.ess)]
            });
            [name]
                .into_iter()
                .chain([trace.mean, trace.q025, trace.q50, trace.q975].map(number))
                .chain(mixing)
                .collect()
        };
        rows.into_iter().map(row).collect()
    }

    fn draw_series(&self, page: &mut Page) {
        let (result, x, at) = (self.result, self.result.grid.nodes(), self.sites.coordinates());
        let chart = |title: &str, axis: &str| Figure::new(title).axes(&self.axes[0], axis);
        let banded = |figure: Figure, traces: &[Trace], centre: &str, middle: fn(&Trace) -> f64| {
            let (low, high) = (each(traces, |trace| trace.q025), each(traces, |trace| trace.q975));
            figure.band(&x, &low, &high).label("95% band").line(&x, &each(traces, middle)).label(centre)
        };
        let mut signal = chart("Signal", self.signal());
        if self.signal_name.is_none() {
            signal = signal.points(at, self.values).grey().label("data");
        }
        page.figure(banded(signal, &result.signal, "mean", |trace| trace.mean));
        let length = chart("Length scale", &format!("length, in units of {}", self.axes[0])).log_y();
        page.figure(banded(length, &result.length_scale, "median", |trace| trace.q50));
        if self.signal_name.is_some() {
            let mut pairs: Vec<(f64, f64)> = at.iter().copied().zip(result.fitted.iter().copied()).collect();
            pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (sorted, fitted): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
            let data = chart("Data", &self.name).points(at, self.values).grey().label("data");
            page.figure(data.line(&sorted, &fitted).label("fitted"));
        }
    }

    fn map(&self, title: &str, label: &str) -> Figure {
        Figure::map(title).axes(&self.axes[0], &self.axes[1]).colour_label(label)
    }

    fn at_sites(&self, figure: Figure, values: &[f64]) -> Figure {
        let axis =
            |axis: usize| self.sites.coordinates().iter().skip(axis).step_by(2).copied().collect::<Vec<_>>();
        figure.coloured_points(&axis(0), &axis(1), values)
    }

    fn draw_image(&self, page: &mut Page) {
        let (result, [min, max]) = (self.result, self.result.grid.bounds());
        let raster = |title: &str, label: &str, traces: &[Trace], statistic: fn(&Trace) -> f64| {
            let (x, y) = ([min[0], max[0]], [min[1], max[1]]);
            self.map(title, label).raster(&each(traces, statistic), result.grid.cells()[0], x, y)
        };
        let (signal, lengths) = (&result.signal, &result.length_scale);
        let figures = [
            self.at_sites(self.map("Data", &self.name), self.values),
            raster("Signal: mean", self.signal(), signal, |trace| trace.mean),
            raster("Length scale: median", "log10 length", lengths, |trace| trace.q50.log10()),
            raster("Signal: width of the 95% band", self.signal(), signal, |trace| trace.q975 - trace.q025),
            raster("Length scale: 2.5% quantile", "log10 length", lengths, |trace| trace.q025.log10()),
            raster("Length scale: 97.5% quantile", "log10 length", lengths, |trace| trace.q975.log10()),
        ];
        page.figures(2, figures);
    }

    fn checks(&self) -> Vec<Figure> {
        let result = self.result;
        let residuals: Vec<f64> =
            self.values.iter().zip(&result.fitted).map(|(value, fit)| value - fit).collect();
        let figure = if result.grid.dimension() == 1 {
            let chart = Figure::new("Residuals").axes(&self.axes[0], &self.name);
            chart.points(self.sites.coordinates(), &residuals).horizontal(0.0)
        } else {
            self.at_sites(self.map("Residuals", &self.name).diverging(), &residuals)
        };
        let mut figures =
            vec![figure.caption("The model takes the noise to be independent, and of one size everywhere.")];
        let chains = |title: String, trace: &Trace| {
            let length = (trace.draws.len() / result.chains).max(1);
            let steps: Vec<f64> = (1..=length).map(|step| step as f64).collect();
            let figure = Figure::new(title).axes("kept draw", "");
            trace.draws.chunks(length).fold(figure, |figure, chain| figure.line(&steps, chain).thickness(0.6))
        };
        if result.noise_sd.mixing.is_some() {
            figures.push(chains("Chains of the noise sd".into(), &result.noise_sd));
        }
        let slowest =
            |traces: &[Trace]| least(traces, |trace| trace.mixing.map_or(f64::INFINITY, |mixing| mixing.ess));
        let caption = |cell: usize| format!("At {}, where it mixes most slowly.", self.place(cell));
        let cell = slowest(&result.signal);
        figures.push(chains("Chains of the signal".into(), &result.signal[cell]).caption(caption(cell)));
        let cell = slowest(&result.length_scale);
        if result.length_scale[cell].mixing.is_some() {
            let figure = chains("Chains of the length scale".into(), &result.length_scale[cell]);
            figures.push(figure.log_y().caption(caption(cell)));
        }
        figures
    }
}

/// The cell with the least `key`.
fn least(traces: &[Trace], key: impl Fn(&Trace) -> f64) -> usize {
    (0..traces.len()).min_by(|&a, &b| key(&traces[a]).total_cmp(&key(&traces[b]))).unwrap_or(0)
}
