//! A distribution known by its CDF, as a short table from which the CRPS and quantiles follow.
//!
//! The normal quantile of the CDF is nearly straight in the logarithm of an amount, or the log odds of a share, so a
//! cubic through about twenty knots is good to a part in a thousand or better.

use spde_scoring::{Predictive, normal_cdf, normal_quantile};

use crate::{Domain, Link};

/// Knots go out until the normal score is this large. They are refined only within the smaller bound.
const FARTHEST_SCORE: f64 = 4.3;
const REFINED_SCORE: f64 = 3.7;
/// Scores are clipped here, where the CDF's own error takes over.
const LARGEST_SCORE: f64 = 5.5;
/// An interval is split if the score rises by more than this across it, or strays by more from a neighbour's line.
const MOST_RISE: f64 = 0.8;
const MOST_BEND: f64 = 0.12;
/// Every count up to this one is a knot.
const SMALL_COUNT: f64 = 24.0;
/// Runs of more counts than this are integrated, and not summed.
const LONG_RUN: f64 = 12.0;
const BISECTIONS: usize = 36;
/// Each of these makes a quantile about a hundred times closer.
const CORRECTIONS: usize = 2;
const MAX_KNOTS: usize = 200;
/// Less probability than this is lost in the error of the CDF.
const NEGLIGIBLE: f64 = 1e-9;
/// Beyond these, an exponential overflows, or a share rounds to 1.
const FARTHEST_LOGARITHM: f64 = 700.0;
const LARGEST_LOG_ODDS: f64 = 36.0;

#[derive(Clone, Copy)]
struct Knot {
    value: f64,
    /// The value on the straightening scale.
    place: f64,
    /// The normal quantile of the CDF, given that the value is not zero.
    score: f64,
}

pub(super) struct Tabulated {
    domain: Domain,
    /// The probability of exactly zero.
    zero: f64,
    knots: Vec<Knot>,
}

/// The multiple of the largest power of two from `low` to `high`. Different rows then often choose the same.
fn roundest(low: f64, high: f64) -> f64 {
    let step = (high - low).log2().ceil().exp2();
    let candidates = [step, step / 2.0].map(|step| (low / step).ceil() * step);
    candidates.into_iter().find(|&candidate| candidate <= high).unwrap_or(low)
}

impl Tabulated {
    pub(super) fn of(predictive: &dyn Predictive, domain: Domain) -> Self {
        let zero = if domain.has_zeros() { predictive.cdf(0.0) } else { 0.0 };
        let mut table = Self { domain, zero, knots: Vec::new() };
        if zero < 1.0 - NEGLIGIBLE {
            table.span(predictive);
            while table.knots.len() < MAX_KNOTS && table.refine(predictive) {}
        }
        table
    }

    fn link(&self) -> Link {
        match self.domain {
            Domain::Real => Link::Identity,
            Domain::Shares => Link::Logit,
            Domain::Positive | Domain::NonNegative | Domain::Counts => Link::Log,
        }
    }

    /// A round value whose place is about `centre`, give or take `leeway`.
    fn round_value(&self, centre: f64, leeway: f64) -> f64 {
        let [low, high] = [centre - leeway, centre + leeway];
        match self.domain {
            Domain::Real => roundest(low, high),
            Domain::Counts => roundest(low.exp(), high.exp()).round().clamp(1.0, f64::MAX),
            Domain::Shares => {
                self.link().inverse(roundest(low, high).clamp(-FARTHEST_LOGARITHM, LARGEST_LOG_ODDS))
            }
            _ => roundest(low, high).clamp(-FARTHEST_LOGARITHM, FARTHEST_LOGARITHM).exp(),
        }
    }

    fn knot(&self, predictive: &dyn Predictive, value: f64) -> Knot {
        let score = normal_quantile((predictive.cdf(value) - self.zero) / (1.0 - self.zero));
        Knot { value, place: self.link().apply(value), score: score.clamp(-LARGEST_SCORE, LARGEST_SCORE) }
    }

    /// Goes out from the mean both ways, in steps that double.
    fn span(&mut self, predictive: &dyn Predictive) {
        let (mean, sd) = (predictive.mean() / (1.0 - self.zero), predictive.variance().sqrt());
        let (centre, width) = match self.domain {
            Domain::Real => (mean, sd.max(f64::EPSILON * mean.abs()).max(f64::MIN_POSITIVE)),
            Domain::Shares => (self.link().apply(mean), (sd / (mean * (1.0 - mean))).clamp(1e-9, 1.0)),
            _ => (mean.ln(), (sd / mean).clamp(1e-9, 1.0)),
        };
        let middle = self.knot(predictive, self.round_value(centre, width / 4.0));
        self.knots.push(middle);
        for sign in [-1.0, 1.0] {
            let mut latest = middle;
            for distance in (0..64).map(|doublings| width * 2f64.powi(doublings)) {
                let beyond = normal_cdf(-sign * latest.score) * (1.0 - self.zero);
                if sign * latest.score > FARTHEST_SCORE || beyond < NEGLIGIBLE {
                    break;
                }
                let value = self.round_value(middle.place + sign * distance, distance / 4.0);
                if sign * (value - latest.value) > 0.0 {
                    latest = self.knot(predictive, value);
                    self.knots.push(latest);
                }
            }
        }
        self.knots.sort_by(|a, b| a.value.total_cmp(&b.value));
    }

    /// The slope of the line across the interval that starts at this knot.
    fn secant(&self, interval: usize) -> Option<f64> {
        let (from, to) = (self.knots.get(interval)?, self.knots.get(interval.checked_add(1)?)?);
        Some((to.score - from.score) / (to.place - from.place))
    }

    /// Splits each interval that needs it. Returns whether any did.
    fn refine(&mut self, predictive: &dyn Predictive) -> bool {
        let split = |interval: usize| {
            let (from, to) = (self.knots[interval], self.knots[interval + 1]);
            let (length, own) = (to.place - from.place, self.secant(interval)?);
            let is_usable = |other: &usize| {
                self.knots.iter().skip(*other).take(2).all(|knot| knot.score.abs() < LARGEST_SCORE)
            };
            let others = [interval.wrapping_sub(1), interval + 1].into_iter().filter(is_usable);
            let bends = others
                .filter_map(|other| self.secant(other))
                .any(|other| (other - own).abs() * length > MOST_BEND);
            let is_small_count = self.domain == Domain::Counts && from.value < SMALL_COUNT;
            // An unbounded response has no scale that straightens it, but its CDF is cheap.
            let most_rise = if self.domain == Domain::Real { MOST_RISE / 2.0 } else { MOST_RISE };
            let matters = from.score < REFINED_SCORE && to.score > -REFINED_SCORE;
            (matters && (own * length > most_rise || bends || is_small_count)).then_some(())?;
            let mut value = self.round_value(from.place + length / 2.0, length / 6.0);
            if self.domain == Domain::Counts {
                value = value.max(from.value + 1.0).min(to.value - 1.0);
            }
            let is_inside = |own: f64, low: f64, high: f64| low < own && own < high;
            (is_inside(value, from.value, to.value)
                && is_inside(self.link().apply(value), from.place, to.place))
            .then(|| self.knot(predictive, value))
        };
        let added: Vec<Knot> = (0..self.knots.len() - 1).filter_map(split).collect();
        self.knots.extend(&added);
        self.knots.sort_by(|a, b| a.value.total_cmp(&b.value));
        !added.is_empty()
    }

    /// The score within one interval, as a function of the place: a cubic that never turns back.
    fn cubic(&self, interval: usize) -> impl Fn(f64) -> f64 + use<> {
        let (from, to) = (self.knots[interval], self.knots[interval + 1]);
        let (length, rise) = (to.place - from.place, to.score - from.score);
        // The slope of the parabola through this interval and a neighbour, times this one's length.
        let slope = |other: usize| {
            let Some(secant) = self.secant(other) else { return rise };
            let share = length / (length + self.knots[other + 1].place - self.knots[other].place);
            (rise + share * (secant * length - rise)).min(3.0 * rise).max(0.0)
        };
        let (start, end) = (slope(interval.wrapping_sub(1)), slope(interval + 1));
        move |place| {
            let t = (place - from.place) / length;
            from.score + t * (rise + (1.0 - t) * ((start - rise) * (1.0 - t) - (end - rise) * t))
        }
    }

    /// Nothing for a `p` too extreme for the table. The table's own error is taken out by the CDF of `predictive`.
    pub(super) fn quantile(&self, predictive: &dyn Predictive, p: f64) -> Option<f64> {
        if self.zero > 0.0 && p <= self.zero {
            return Some(0.0);
        }
        let score = normal_quantile((p - self.zero) / (1.0 - self.zero));
        let above = self.knots.partition_point(|knot| knot.score < score);
        if above == 0 || above == self.knots.len() {
            return self.knots.get(above).map(|knot| knot.value).filter(|_| self.zero > 0.0);
        }
        (score.abs() < REFINED_SCORE || self.zero > 0.0).then_some(())?;
        let (cubic, ends) = (self.cubic(above - 1), [above - 1, above].map(|knot| self.knots[knot].place));
        let value_at = |score: f64| {
            let [mut low, mut high] = ends;
            for _ in 0..BISECTIONS {
                let middle = f64::midpoint(low, high);
                if cubic(middle) < score { low = middle } else { high = middle }
            }
            self.link().inverse(high)
        };
        let mut aim = score;
        for _ in 0..CORRECTIONS {
            aim += score - self.knot(predictive, value_at(aim)).score;
        }
        Some(value_at(aim))
    }

    /// ∫ F² up to `limit`.
    pub(super) fn crps_below(&self, limit: f64) -> f64 {
        let [first, last] = self.ends();
        self.zero.powi(2) * limit.min(first).max(0.0)
            + self.integral([first, limit.min(last)], |cdf| cdf * cdf)
            + (limit - last).max(0.0)
    }

    /// ∫ (1 − F)² from `limit` on.
    pub(super) fn crps_above(&self, limit: f64) -> f64 {
        let [first, last] = self.ends();
        let start = if self.zero > 0.0 { 0.0 } else { first };
        (start - limit).max(0.0)
            + (1.0 - self.zero).powi(2) * (first - limit.max(start)).max(0.0)
            + self.integral([limit.max(first), last], |cdf| (1.0 - cdf).powi(2))
    }

    fn ends(&self) -> [f64; 2] {
        [self.knots.first(), self.knots.last()].map(|knot| knot.map_or(0.0, |knot| knot.value))
    }

    /// The integral of a function of the CDF between two values within the knots.
    fn integral(&self, [low, high]: [f64; 2], function: impl Fn(f64) -> f64) -> f64 {
        let of_interval = |interval: usize| {
            let (mut from, mut to) =
                (self.knots[interval].value.max(low), self.knots[interval + 1].value.min(high));
            if from >= to {
                return 0.0;
            }
            let cubic = self.cubic(interval);
            let height = |place: f64| function(self.zero + (1.0 - self.zero) * normal_cdf(cubic(place)));
            if self.domain == Domain::Counts {
                if to - from <= LONG_RUN {
                    let counts =
                        (0..(to.ceil() - from.floor()) as usize).map(|step| from.floor() + step as f64);
                    return counts
                        .map(|count| ((count + 1.0).min(to) - count.max(from)) * height(count.ln()))
                        .sum();
                }
                // A sum over counts is the integral from half a count lower.
                (from, to) = (from - 0.5, to - 0.5);
            }
            self.gauss_legendre([from, to].map(|value| self.link().apply(value)), height)
        };
        (0..self.knots.len().saturating_sub(1)).map(of_interval).sum()
    }

    /// ∫ `height` d(value) between two places.
    fn gauss_legendre(&self, [from, to]: [f64; 2], height: impl Fn(f64) -> f64) -> f64 {
        const OUTER: f64 = 0.387_298_334_620_741_7;
        const RULE: [(f64, f64); 3] =
            [(0.5 - OUTER, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + OUTER, 5.0 / 18.0)];
        let panels = if self.domain == Domain::Real { 1.0 } else { (to - from).ceil().max(1.0) };
        let length = (to - from) / panels;
        let integrand = |place: f64| {
            let value = self.link().inverse(place);
            height(place)
                * match self.domain {
                    Domain::Real => 1.0,
                    Domain::Shares => value * (1.0 - value),
                    _ => value,
                }
        };
        let panel = |index: usize| -> f64 {
            RULE.iter().map(|(node, weight)| weight * integrand(from + length * (index as f64 + node))).sum()
        };
        length * (0..panels as usize).map(panel).sum::<f64>()
    }
}
