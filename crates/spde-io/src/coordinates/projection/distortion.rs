//! How a projected system distorts the ground.

use crate::coordinates::stereographic::Stereographic;
use crate::coordinates::{Converter, Crs};
use crate::error::Result;

/// Distortion varies slowly, so this many sites and the outermost ones are enough.
const MOST_SITES: usize = 2000;
const STEP_IN_METRES: f64 = 50.0;
/// Beyond a projection's domain, its inverse may still give a place, but that does not lead back.
const ROUND_TRIP_IN_METRES: f64 = 100.0;

/// The worst over some sites. With a and b the longest and shortest scales at a site, the half-axes of Tissot's
/// ellipse, `scale` is max(|a − 1|, |b − 1|) and `elongation` is a / b − 1.
#[derive(Default)]
pub(super) struct Distortion {
    pub(super) scale: f64,
    pub(super) elongation: f64,
    /// Of the sites that have a place, in WGS84.
    pub(super) centre: Option<[f64; 2]>,
    /// A site that has none.
    pub(super) stray: Option<[f64; 2]>,
}

impl Distortion {
    pub(super) fn measure(crs: Crs, points: &[[f64; 2]]) -> Result<Self> {
        let metres = crs.build()?.to_meter();
        let to_degrees = Converter::new(Some(crs), Some(Crs::WGS84))?;
        let to_map = Converter::new(Some(Crs::WGS84), Some(crs))?;
        let locate = |point: [f64; 2]| {
            let place = to_degrees.convert(point)?;
            let [x, y] = to_map.convert(place)?;
            ((x - point[0]).hypot(y - point[1]) * metres < ROUND_TRIP_IN_METRES).then_some(place)
        };
        let mut worst = Self::default();
        let mut places = Vec::new();
        for [x, y] in sample(points) {
            let Some(place) = locate([x, y]) else {
                worst.stray = Some([x, y]);
                continue;
            };
            places.push(place);
            // The ground covered by a step along an axis of the map, as a share of that step.
            let ground = |neighbour| {
                let km = Stereographic { centre: place, scale: 1.0 }.forward(to_degrees.convert(neighbour)?);
                Some(km.map(|km| 1000.0 * km / STEP_IN_METRES))
            };
            let step = STEP_IN_METRES / metres;
            // A site on the very edge of the map has no neighbour, and its fellows speak for it.
            let columns = ground([x + step, y]).zip(ground([x, y + step]));
            if let Some([longest, shortest]) = columns.map(scales).filter(|[longest, _]| longest.is_finite())
            {
                worst.scale = worst.scale.max(longest - 1.0).max(1.0 - shortest);
                worst.elongation = worst.elongation.max(longest / shortest - 1.0);
            }
        }
        worst.centre = (!places.is_empty()).then(|| Stereographic::centred_on(&places).centre);
        Ok(worst)
    }
}

/// The singular values of the inverse of the matrix with these columns, the larger first.
fn scales(([a, c], [b, d]): ([f64; 2], [f64; 2])) -> [f64; 2] {
    let (turning, mirroring) = ((a + d).hypot(c - b) / 2.0, (a - d).hypot(c + b) / 2.0);
    [(turning - mirroring).abs().recip(), (turning + mirroring).recip()]
}

fn sample(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mut chosen = Vec::from_iter(points.iter().step_by(points.len().div_ceil(MOST_SITES).max(1)));
    if points.len() > MOST_SITES {
        for axis in [0, 1] {
            chosen.extend(points.iter().min_by(|a, b| a[axis].total_cmp(&b[axis])));
            chosen.extend(points.iter().max_by(|a, b| a[axis].total_cmp(&b[axis])));
        }
    }
    chosen.into_iter().copied().collect()
}
