//! The stored form of the ways in which a field varies.

use serde::{Deserialize, Serialize};
use spde_assembly::Splines;
use spde_inference::{Shape, VaryingPart};
use spde_mesh::Grid;

use super::packed::Packed;
use super::{Checked, require};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredPart {
    aspect: String,
    rate: f64,
    scale: f64,
    shape: StoredShape,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredShape {
    Splines { min: [f64; 2], max: [f64; 2], cells: [usize; 2] },
    Covariates(Vec<(String, Packed)>),
}

impl StoredPart {
    pub(super) fn of(term: &VaryingPart) -> Checked<Self> {
        let shape = match &term.shape {
            Shape::Splines(splines) => {
                let [min, max] = splines.grid().bounds();
                StoredShape::Splines { min, max, cells: splines.grid().cells() }
            }
            Shape::Covariates(columns) => StoredShape::Covariates(
                columns.iter().map(|(name, values)| (name.clone(), values[..].into())).collect(),
            ),
            _ => return Err("its kind of variation has no stored form".into()),
        };
        Ok(Self { aspect: term.aspect.to_string(), rate: term.rate, scale: term.scale, shape })
    }

    pub(super) fn restore(self, dimension: usize) -> Checked<VaryingPart> {
        require(self.rate > 0.0 && self.scale > 0.0, "its variation has no size")?;
        let shape = match self.shape {
            StoredShape::Splines { min, max, cells } => {
                let grid = if dimension == 1 {
                    Grid::line(min[0], max[0], cells[0])
                } else {
                    Grid::rectangle(min, max, cells)
                };
                Shape::Splines(Splines::new(grid?)?)
            }
            StoredShape::Covariates(columns) => {
                Shape::Covariates(columns.into_iter().map(|(name, values)| (name, values.0)).collect())
            }
        };
        Ok(VaryingPart::new(self.aspect.parse()?, shape, self.rate, self.scale))
    }
}
