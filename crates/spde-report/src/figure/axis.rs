//! Axis ranges and ticks. Ranges are kept in axis units: log₁₀ of the value on a log axis.

use crate::number::typeset;

/// Magnitudes are held below this, so that differences stay finite.
const LARGEST: f64 = 1e305;

#[derive(Clone, Debug, Default)]
pub(super) struct AxisOptions {
    pub(super) label: String,
    pub(super) log: bool,
    pub(super) limits: Option<[f64; 2]>,
    pub(super) categories: Vec<String>,
}

impl AxisOptions {
    pub(super) fn is_log(&self) -> bool {
        self.log && self.categories.is_empty()
    }

    /// The limits in axis units, where they are given and usable.
    pub(super) fn ends(&self) -> [Option<f64>; 2] {
        match self.limits.unwrap_or([f64::NAN; 2]).map(|end| to_units(end, self.is_log())) {
            [Some(low), Some(high)] if low >= high => [None; 2],
            ends => ends,
        }
    }
}

pub(super) fn to_units(value: f64, log: bool) -> Option<f64> {
    let units = if log { value.log10() } else { value };
    units.is_finite().then(|| units.clamp(-LARGEST, LARGEST))
}

/// Whether rounding would swamp the difference.
pub(super) fn indistinct(low: f64, high: f64) -> bool {
    high - low <= 1e-13 * low.abs().max(high.abs()) + 1e-304
}

/// The range of the data on one axis.
pub(super) struct Extent {
    log: bool,
    /// Of all values, and of those that need a margin beyond them.
    all: [f64; 2],
    padded: [f64; 2],
    baseline: bool,
}

impl Extent {
    pub(super) fn new(log: bool) -> Self {
        let empty = [f64::INFINITY, f64::NEG_INFINITY];
        Self { log, all: empty, padded: empty, baseline: false }
    }

    pub(super) fn accepts(&self, value: f64) -> bool {
        value.is_finite() && (!self.log || value > 0.0)
    }

    pub(super) fn hold(&mut self, value: f64) {
        if let Some(v) = to_units(value, self.log) {
            self.all = [self.all[0].min(v), self.all[1].max(v)];
            self.padded = [self.padded[0].min(v), self.padded[1].max(v)];
        }
    }

    /// Whether the axis starts at a zero baseline.
    fn floored(&self) -> bool {
        self.baseline && self.all[0] == 0.0 && !self.log
    }

    /// Holds zero as the foot of bars and densities.
    pub(super) fn hold_baseline(&mut self) {
        self.hold_edge(0.0);
        self.baseline = true;
    }

    /// Holds a value that may lie on the frame.
    pub(super) fn hold_edge(&mut self, value: f64) {
        if let Some(v) = to_units(value, self.log) {
            self.all = [self.all[0].min(v), self.all[1].max(v)];
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) log: bool,
}

#[derive(Default)]
pub(super) struct Ticks {
    /// The fraction of the way along the axis, and the label.
    pub(super) marks: Vec<(f64, String)>,
    /// What must be added to the labels, if they would otherwise be too long.
    offset: Option<String>,
}

impl Ticks {
    pub(super) fn title(&self, label: &str) -> String {
        match &self.offset {
            // A long label may be cut short, and the offset must survive that.
            Some(offset) if label.chars().count() > 20 => format!("(offset from {offset}) {label}"),
            Some(offset) => format!("{label} (offset from {offset})").trim_start().into(),
            None => label.into(),
        }
    }
}

impl Axis {
    pub(super) fn new(options: &AxisOptions, extent: &Extent) -> Self {
        let log = extent.log;
        let [mut low, mut high] = extent.all;
        if !options.categories.is_empty() {
            (low, high) = (-0.5, options.categories.len() as f64 - 0.5);
        } else if low > high {
            (low, high) = (0.0, 1.0);
        } else {
            let ends = options.ends();
            let margin = 0.04 * (ends[1].unwrap_or(high) - ends[0].unwrap_or(low)).max(0.0);
            // An edge, such as the foot of a bar, stays on the frame unless data pass it.
            if extent.padded[0] == low && !extent.floored() {
                low -= margin;
            }
            if extent.padded[1] == high {
                high += margin;
            } else if extent.floored() {
                high = high.max(extent.padded[1] + margin);
            }
        }
        let room = |v: f64| if log || v.abs() < 1e-300 { 0.5 } else { 0.1 * v.abs() };
        match options.ends() {
            [Some(a), Some(b)] => (low, high) = (a, b),
            [Some(a), None] => (low, high) = (a, if high > a { high } else { a + room(a) }),
            [None, Some(b)] => (low, high) = (if low < b { low } else { b - room(b) }, b),
            [None, None] => {}
        }
        if indistinct(low, high) || log && high - low < 1e-12 {
            (low, high) = (low - room(low), high + room(high));
        }
        Self { low, high, log }
    }

    pub(super) fn span(&self) -> f64 {
        self.high - self.low
    }

    /// Widens the axis about its middle.
    pub(super) fn widen_to(&mut self, span: f64) {
        let extra = (span.min(LARGEST) - self.span()).max(0.0) / 2.0;
        (self.low, self.high) = (self.low - extra, self.high + extra);
    }

    /// How far along the axis a value lies; NaN if it has no place.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        to_units(value, self.log).map_or(f64::NAN, |v| ((v - self.low) / self.span()).clamp(-1e9, 1e9))
    }

    pub(super) fn value(&self, fraction: f64) -> f64 {
        let units = self.low + fraction * self.span();
        if self.log { 10f64.powf(units) } else { units }
    }

    /// Ticks at round values, about `count` of them.
    pub(super) fn ticks(&self, count: f64) -> Ticks {
        let ticks = self.ticks_near(count);
        // One tick gives no scale.
        if ticks.marks.len() < 2 { self.ticks_near(2.0 * count.max(2.5)) } else { ticks }
    }

    fn ticks_near(&self, count: f64) -> Ticks {
        let mut ticks =
            if self.log && self.span() > 0.9 { self.log_ticks(count) } else { self.linear_ticks(count) };
        ticks.marks.retain(|(at, _)| (-1e-9..=1.0 + 1e-9).contains(at));
        ticks
    }

    fn log_ticks(&self, count: f64) -> Ticks {
        let (low, high) = (self.low.max(-323.0), self.high.min(308.0));
        let multiples: &[i64] = match count / self.span() {
            each if each >= 2.4 || self.span() < 1.5 => &[1, 2, 5],
            each if each >= 1.6 || self.span() < 2.0 => &[1, 3],
            _ => &[1],
        };
        let stride = ((high - low) / (1.3 * count)).ceil().max(1.0) as i32;
        let stride = if stride > 3 { (stride + 4) / 5 * 5 } else { stride };
        let plain = low > -4.5 && high < 5.5;
        let powers = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % stride == 0);
        let marks = powers.flat_map(|power| {
            multiples.iter().map(move |&multiple| {
                let value = decimal(multiple, power);
                let label = if plain { format!("{value}") } else { format!("{multiple}e{power}") };
                (self.fraction(value), typeset(&label))
            })
        });
        Ticks { marks: marks.collect(), offset: None }
    }

    fn linear_ticks(&self, count: f64) -> Ticks {
        let [low, high] = [self.value(0.0), self.value(1.0).min(f64::MAX)];
        if indistinct(low, high) || !(high - low).is_finite() {
            return Ticks::default();
        }
        let (multiple, power) = round_step((high - low) / count.max(2.5));
        // Ticks are whole numbers of 10^power, so their labels carry no rounding error.
        let step = decimal(multiple, power);
        let [first, last] = [(low / step).floor(), (high / step).ceil()].map(|k| k as i64 * multiple);
        let largest = first.abs().max(last.abs());
        let base = if largest >= 10_000_000 { (first + last) / 2 / 1000 * 1000 } else { 0 };
        let shown = decimal((first - base).abs().max((last - base).abs()), power);
        let label = |units: i64| match decimal(units, power) {
            _ if units == 0 => "0".into(),
            value if (1e-3..1e7).contains(&shown) => {
                typeset(&format!("{value:.*}", (-power).max(0) as usize))
            }
            value => typeset(&format!("{value:e}")),
        };
        let marks = (first..=last)
            .step_by(multiple as usize)
            .map(|units| (self.fraction(decimal(units, power)), label(units - base)));
        let offset = match decimal(base, power) {
            _ if base == 0 => None,
            value if (1e-3..1e12).contains(&value.abs()) => Some(format!("{value}")),
            value => Some(format!("{value:e}")),
        };
        Ticks { marks: marks.collect(), offset: offset.as_deref().map(typeset) }
    }
}

/// The nearest of 1, 2 or 5 times a power of ten, as that multiple and power.
pub(super) fn round_step(step: f64) -> (i64, i32) {
    let power = step.log10().floor() as i32;
    match step / decimal(1, power) {
        ..1.5 => (1, power),
        ..3.2 => (2, power),
        ..7.1 => (5, power),
        _ => (1, power + 1),
    }
}

/// `units × 10^power`, correctly rounded.
pub(super) fn decimal(units: i64, power: i32) -> f64 {
    format!("{units}e{power}").parse().unwrap_or(f64::NAN)
}
