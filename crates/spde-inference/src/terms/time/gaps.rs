//! How the times of a table are spaced.

use crate::latent::time::Timeline;
use crate::numeric::quantile;

/// A correlation may be negative if the typical gap is at most this many whole steps. Over more, the data could not
/// show a sign that flips at each.
const FEW_STEPS: u32 = 4;
/// A gap is whole if it is within this share of a step of being so.
const NEARLY_WHOLE: f64 = 1e-6;

fn gaps(timeline: &Timeline) -> Vec<f64> {
    timeline.times().windows(2).map(|ends| ends[1] - ends[0]).collect()
}

/// The median gap between two or more times.
pub(super) fn typical_gap(timeline: &Timeline) -> f64 {
    // Of two middle gaps the shorter is taken, since an empty stretch is no guide.
    -quantile(&gaps(timeline).iter().map(|gap| -gap).collect::<Vec<_>>(), 0.5)
}

/// The longest step of which every gap is a multiple, if the typical one is only a few.
pub(super) fn whole_step(timeline: &Timeline) -> Option<f64> {
    let (gaps, typical) = (gaps(timeline), typical_gap(timeline));
    let divides_all = |step: &f64| {
        gaps.iter()
            .map(|gap| gap / step)
            .all(|steps| steps > 0.5 && (steps - steps.round()).abs() < NEARLY_WHOLE)
    };
    (1..=FEW_STEPS).map(|parts| typical / f64::from(parts)).find(divides_all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_whole_only_if_few_make_the_typical_gap() {
        let step = |times: &[f64]| whole_step(&Timeline::of(times));
        assert_eq!(step(&[2003.0, 2004.0, 2005.0, 2007.0, 2009.0, 2011.0]), Some(1.0));
        assert_eq!(step(&[0.0, 7.0, 21.0, 28.0]), Some(7.0));
        assert_eq!(step(&[0.0, 31.0, 59.0, 90.0, 120.0]), None);
    }
}
