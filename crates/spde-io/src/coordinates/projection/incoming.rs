//! Bringing tables and boundaries to the plane of a fit.

use super::outline::Tracer;
use super::{Projection, check_degrees, order, resolve};
use crate::coordinates::names::{Axis, axis, declared_crs, find_coordinates};
use crate::coordinates::{Converter, Crs};
use crate::error::{Result, fail};
use crate::text::folded;
use crate::{Boundary, Table};

impl Projection {
    /// The coordinate columns of a new table: those with the fitted names, else the usual ones.
    ///
    /// # Errors
    /// If there are none, or they are not of the fitted kind.
    pub fn find_columns(&self, table: &Table) -> Result<Vec<String>> {
        let with_fitted_names = resolve(table, &self.columns).map(|mut columns| {
            self.put_in_order(table, &mut columns);
            columns
        });
        with_fitted_names.or_else(|error| match find_coordinates(table, None) {
            Ok(found) if found.len() == self.columns.len() && found.len() > 1 => {
                let comparable = declared_crs(table, &found).is_some() || !self.is_geographic();
                if comparable { Ok(found) } else { Err(error) }
            }
            _ => Err(error),
        })
    }

    /// The given rows of a table on the plane, one vector for each coordinate; NaN stays NaN. Columns that
    /// declare another system than the fitted ones (GeoJSON, or `lon` and `lat`) are converted.
    ///
    /// # Errors
    /// If a column is absent or not numeric, a point is out of range, or the systems cannot be related.
    pub fn project(
        &self,
        table: &Table,
        columns: &[impl AsRef<str>],
        rows: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let mut columns = resolve(table, columns)?;
        if columns.len() != self.columns.len() {
            fail!(
                Coordinates,
                "the fit has {} coordinates, but {} were named",
                self.columns.len(),
                columns.len()
            );
        }
        if rows.iter().any(|&row| row >= table.len()) {
            fail!(Misuse, "a row to project is beyond the table's {} rows", table.len());
        }
        self.put_in_order(table, &mut columns);
        let select =
            |name: &String| table.numbers(name).map(|all| rows.iter().map(|&row| all[row]).collect());
        let mut values: Vec<Vec<f64>> = columns.iter().map(select).collect::<Result<_>>()?;
        if let [x, y, ..] = &mut values[..] {
            let declared = declared_crs(table, &columns);
            // Names alone say nothing of the datum, but a geometry does.
            let is_geometry = self.crs.is_some() && table.geometry() == columns.get(..2);
            let stated = declared.filter(|&crs| is_geometry || crs != Crs::WGS84);
            let same_names = self.has_names(&columns);
            let converter = self.converter(stated, declared.is_some() && !same_names)?;
            for (index, &row) in rows.iter().enumerate() {
                [x[index], y[index]] = match [x[index], y[index]] {
                    point if point.iter().any(|value| value.is_nan()) => [f64::NAN; 2],
                    point => self.checked_forward(&converter, point, || table.place(row))?,
                };
            }
        }
        Ok(values)
    }

    fn has_names(&self, columns: &[String]) -> bool {
        columns.iter().zip(&self.columns).all(|(new, fitted)| folded(new) == folded(fitted))
    }

    /// The fitted names mean what they meant in the fit, even if that was against their sense. A geometry's
    /// names are ours, and so are true, unless it was a geometry that the user swapped.
    fn put_in_order(&self, table: &Table, columns: &mut [String]) {
        let [first, second, ..] = &*columns else { return };
        let reversed = [second.clone(), first.clone()];
        let is_reversed = if table.geometry() == Some(&reversed) {
            !self.swaps_geometry
        } else if table.geometry() == Some(&columns[..2]) {
            self.swaps_geometry && self.has_names(&reversed)
        } else if self.swaps_geometry {
            order::is_north_first(columns)
        } else if self.has_names(&columns[..2]) {
            false
        } else {
            self.has_names(&reversed) || order::is_north_first(columns)
        };
        if is_reversed && self.crs.is_some() {
            columns.swap(0, 1);
        }
    }

    /// A boundary's rings on the plane, converted from the system that it declares or implies. An edge is
    /// straight in that system, and gains vertices where it curves on the plane.
    ///
    /// # Errors
    /// If a vertex is out of range, the systems cannot be related, or the boundary holds the point opposite
    /// the sites on the globe.
    pub fn project_boundary(&self, boundary: &Boundary) -> Result<Vec<Vec<[f64; 2]>>> {
        // GeoJSON is often used for planar coordinates, without saying so.
        let converter = self.converter(boundary.crs, boundary.in_degrees && self.crs.is_some())?;
        let own_system = boundary.crs.or(boundary.in_degrees.then_some(Crs::WGS84)).or(self.crs);
        let is_in_degrees = self.crs.is_some() && own_system.is_some_and(Crs::is_geographic);
        let mut tracer = Tracer::new(self, &converter, is_in_degrees);
        let rings = boundary.rings.iter().zip(1..).map(|(ring, number)| tracer.ring(ring, number));
        let rings = rings.collect::<Result<_>>()?;
        if tracer.holds_antipode() {
            fail!(
                Coordinates,
                "the boundary covers the side of the globe opposite the sites, which has no place on their plane; clip it to the region of interest"
            );
        }
        Ok(rings)
    }

    /// From a stated system, or from degrees of no stated datum, which are taken to be the fit's own.
    fn converter(&self, stated: Option<Crs>, in_degrees: bool) -> Result<Converter> {
        let from = stated.or((in_degrees && !self.is_geographic()).then_some(Crs::WGS84));
        let fitted_degrees = axis(&self.columns[0]) == Some(Axis::Longitude);
        if from.is_some_and(Crs::is_geographic) && self.crs.is_none() && !fitted_degrees {
            fail!(
                Coordinates,
                "the file has longitude and latitude, but the fitted coordinates are planar in no stated system; fit with --crs EPSG:n, or use the same coordinates"
            );
        }
        Converter::new(from.filter(|&from| self.overruled != Some(from)), self.crs)
    }

    pub(super) fn checked_forward(
        &self,
        converter: &Converter,
        point: [f64; 2],
        place: impl Fn() -> String,
    ) -> Result<[f64; 2]> {
        let converted = converted(converter, point, &place)?;
        if self.is_geographic() {
            check_degrees(converted, place)?;
        }
        Ok(self.forward(converted))
    }
}

pub(super) fn converted(
    converter: &Converter,
    point: [f64; 2],
    place: impl Fn() -> String,
) -> Result<[f64; 2]> {
    let Some(converted) = converter.convert(point) else {
        fail!(
            Coordinates,
            "{}: ({}, {}) cannot be converted to the fit's coordinate system; check the order of the coordinates",
            place(),
            point[0],
            point[1]
        );
    };
    Ok(converted)
}
