//! The palette and the colour scales.

use super::Figure;
use super::axis::{Axis, Extent};
use crate::render::Rgba;

pub(super) fn palette(index: usize) -> Rgba {
    const OKABE_ITO: [u32; 8] =
        [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0xf0e442];
    Rgba::hex(OKABE_ITO[index % OKABE_ITO.len()])
}

/// Odd, so that zero has a level; under 256, so that a raster fits a PNG palette.
const LEVELS: usize = 255;

pub(super) struct ColourScale {
    pub(super) axis: Axis,
    /// Whether any value lies below, and above, the ends.
    pub(super) exceeded: [bool; 2],
    levels: Vec<Rgba>,
}

impl ColourScale {
    /// `None` if the figure colours nothing by value.
    pub(super) fn new(figure: &Figure) -> Option<Self> {
        let values = || figure.layers.iter().flat_map(|layer| layer.geometry.values());
        values().find(|value| value.is_finite())?;
        let mut extent = Extent::new(false);
        for &value in values() {
            extent.hold_edge(value);
            if figure.diverging {
                extent.hold_edge(-value);
            }
        }
        let axis = Axis::new(&figure.colours, &extent);
        let level = |i: usize| {
            let along = i as f64 / (LEVELS - 1) as f64;
            let colour = if figure.diverging {
                let value = axis.low + along * axis.span();
                colorous::RED_BLUE.eval_continuous(0.5 - 0.5 * value / axis.high.max(-axis.low))
            } else {
                colorous::VIRIDIS.eval_continuous(along)
            };
            Rgba([colour.r, colour.g, colour.b, 255])
        };
        Some(Self {
            exceeded: [values().any(|&v| v < axis.low), values().any(|&v| v > axis.high)],
            levels: (0..LEVELS).map(level).collect(),
            axis,
        })
    }

    /// The colour at a fraction of the way along the bar.
    pub(super) fn along(&self, fraction: f64) -> Rgba {
        self.levels[((fraction * LEVELS as f64) as usize).min(LEVELS - 1)]
    }

    pub(super) fn of(&self, value: f64) -> Rgba {
        self.along(self.axis.fraction(value.clamp(self.axis.low, self.axis.high)))
    }
}
