//! Choosing the projection for a table.

use super::distortion::Distortion;
use super::incoming::converted;
use super::{Projection, are_degrees, check_degrees, order, resolve};
use crate::Table;
use crate::coordinates::stereographic::Stereographic;
use crate::coordinates::{Converter, Crs, CrsChoice, declared_crs};
use crate::error::{Result, fail};
use crate::text::quoted;

impl Projection {
    /// Chooses the projection for one to three columns of a table. Columns named as latitude and longitude
    /// are put in the other order; see [`Projection::columns`].
    ///
    /// # Errors
    /// If a column is absent, repeated or not numeric, a longitude or latitude is out of range, or `crs`
    /// does not suit the columns.
    pub fn choose(table: &Table, columns: &[impl AsRef<str>], crs: CrsChoice) -> Result<Self> {
        let mut projection = Self::planar(table, columns)?;
        let declared = declared_crs(table, &projection.columns);
        if crs != CrsChoice::Planar {
            let is_placed = crs != CrsChoice::Auto || declared.is_some();
            projection.notes.extend(order::put_east_first(table, &mut projection.columns, is_placed));
        }
        let declared = declared_crs(table, &projection.columns);
        projection.place(table, declared, crs)
    }

    /// As [`Projection::choose`], but the first column is the longitude or x, whatever the names say. This
    /// serves a table whose `latitude` holds longitudes. Later tables with these names are read alike.
    ///
    /// # Errors
    /// As [`Projection::choose`].
    pub fn choose_in_order(table: &Table, columns: &[impl AsRef<str>], crs: CrsChoice) -> Result<Self> {
        let mut projection = Self::planar(table, columns)?;
        let reversed = Vec::from_iter(projection.columns.iter().take(2).rev().cloned());
        let declared = declared_crs(table, &projection.columns).or(declared_crs(table, &reversed));
        projection.swaps_geometry = table.geometry() == Some(&reversed);
        projection.keeps_order = projection.swaps_geometry || order::is_north_first(&projection.columns);
        if projection.keeps_order {
            projection.notes.push(format!(
                "took {} as the longitude or x, against its name; so will later tables that have these names",
                quoted(&projection.columns[0])
            ));
        }
        projection.place(table, declared, crs)
    }

    /// The columns as they are, in no system.
    fn planar(table: &Table, columns: &[impl AsRef<str>]) -> Result<Self> {
        let columns = resolve(table, columns)?;
        let is_repeated = |at: usize| columns[..at].contains(&columns[at]);
        if !(1..=3).contains(&columns.len()) || (1..columns.len()).any(is_repeated) {
            fail!(Setting, "--coords takes one to three different columns");
        }
        Ok(Self {
            columns,
            crs: None,
            stereographic: None,
            positive_longitudes: false,
            distortion: 0.0,
            notes: Vec::new(),
            elongation: 0.0,
            centre: None,
            keeps_order: false,
            swaps_geometry: false,
            overruled: None,
        })
    }

    /// Settles the system, from what the table declares and what the user chose.
    fn place(mut self, table: &Table, declared: Option<Crs>, choice: CrsChoice) -> Result<Self> {
        self.crs = match choice {
            CrsChoice::Auto => declared,
            CrsChoice::Planar => None,
            CrsChoice::Epsg(crs) if self.columns.len() == 1 => {
                fail!(Setting, "--crs {crs} needs two coordinates; see --coords")
            }
            CrsChoice::Epsg(crs) => Some(crs),
        };
        let values = self.columns.iter().map(|name| table.numbers(name)).collect::<Result<Vec<_>>>()?;
        if let [x, y, ..] = &values[..]
            && choice != CrsChoice::Planar
        {
            let (rows, mut points): (Vec<usize>, Vec<[f64; 2]>) = (0..table.len())
                .map(|row| (row, [x[row], y[row]]))
                .filter(|(_, [x, y])| !x.is_nan() && !y.is_nan())
                .unzip();
            if !self.crs.is_some_and(Crs::is_geographic) {
                self.check_planar(&points, declared)?;
            }
            let converter = self.settle_with_geometry(table)?;
            for (point, &row) in points.iter_mut().zip(&rows) {
                *point = converted(&converter, *point, || table.place(row))?;
            }
            match self.crs {
                Some(crs) if crs.is_geographic() => {
                    crs.require_degrees()?;
                    let mut sites = rows.iter().zip(&points);
                    sites.try_for_each(|(&row, &point)| check_degrees(point, || table.place(row)))?;
                    self.centre_on(&points)?;
                }
                Some(crs) => self.measure(crs, &points),
                None => {}
            }
        }
        self.notes.extend(self.crs.and_then(Crs::caveat));
        if let Some(third) = self.columns.get(2) {
            let unit = self.unit().unwrap_or("the unit of the others");
            self.notes.push(format!(
                "{} is a third coordinate, taken to be in {unit}; --coords chooses others",
                quoted(third)
            ));
        }
        Ok(self)
    }

    /// What to do with positions whose file states another system than `--crs`. Any file may claim WGS84 for
    /// want of a way to say more, so there the user is believed, as for a system that we cannot convert.
    fn settle_with_geometry(&mut self, table: &Table) -> Result<Converter> {
        let stated = table.crs().filter(|_| table.geometry() == self.columns.get(..2));
        match stated.zip(self.crs).filter(|(stated, crs)| stated != crs) {
            Some((stated, crs)) if stated == Crs::WGS84 || stated.build().is_err() => {
                self.overruled = Some(stated);
                self.notes.push(format!(
                    "the file says {stated}, but its positions were taken to be in {crs}, as will those of later files that say so"
                ));
                Converter::new(None, None)
            }
            Some((stated, crs)) => {
                self.notes.push(format!("the positions were converted from the file's {stated} to {crs}"));
                Converter::new(Some(stated), Some(crs))
            }
            None => Converter::new(None, None),
        }
    }

    fn centre_on(&mut self, points: &[[f64; 2]]) -> Result<()> {
        if points.is_empty() {
            fail!(Value, "the table has no rows with both a longitude and a latitude");
        }
        let mut plane = Stereographic::centred_on(points);
        self.positive_longitudes =
            points.iter().any(|point| point[0] > 180.0) && points.iter().all(|point| point[0] >= 0.0);
        plane.centre[0] = self.conventional(plane.centre[0]);
        self.distortion = points.iter().map(|&point| (plane.scale_at(point) - 1.0).abs()).fold(0.0, f64::max);
        self.stereographic = Some(plane);
        Ok(())
    }

    fn check_planar(&mut self, points: &[[f64; 2]], declared: Option<Crs>) -> Result<()> {
        if points.is_empty() || !points.iter().all(|&[x, y]| are_degrees([x, y]) || are_degrees([y, x])) {
            return Ok(());
        }
        let could_be_degrees = points.iter().all(|&point| are_degrees(point));
        let names = format!("{} and {}", quoted(&self.columns[0]), quoted(&self.columns[1]));
        match self.crs {
            Some(crs) if could_be_degrees && declared.is_some_and(Crs::is_geographic) => fail!(
                Coordinates,
                "{names} hold degrees, but {crs} is in {}; --crs states the system that the data are in, so leave it out",
                crs.unit()
            ),
            _ if could_be_degrees || order::is_north_first(&self.columns) => self.notes.push(format!(
                "{names} were taken as planar; if they are longitude and latitude, set --crs EPSG:4326"
            )),
            _ => {}
        }
        Ok(())
    }

    /// Records how a projected system distorts the ground at the sites.
    fn measure(&mut self, crs: Crs, points: &[[f64; 2]]) {
        let measured = match Distortion::measure(crs, points) {
            Ok(measured) => measured,
            Err(cause) => return self.notes.push(format!("the map's distortion was not measured: {cause}")),
        };
        (self.distortion, self.elongation, self.centre) =
            (measured.scale, measured.elongation, measured.centre);
        if let Some([x, y]) = measured.stray {
            self.notes.push(format!(
                "the site at ({x}, {y}) has no place on the globe in {crs}; check --crs, the unit, and the order of the coordinates"
            ));
        }
        /// An axis ratio below this prints as 1.00.
        const CONFORMAL: f64 = 1.005;
        let (percent, ratio) = (100.0 * self.distortion, self.axis_ratio());
        if crs.is_mercator() {
            self.notes.push(format!(
                "{crs} is a Mercator projection, whose distances are off by up to {percent:.0}% here; give longitude and latitude instead"
            ));
        } else if self.is_distorted() {
            let angles = if ratio < CONFORMAL {
                String::new()
            } else {
                format!(", and itself adds an anisotropy of up to {ratio:.2}")
            };
            self.notes.push(format!(
                "here {crs} has distances off by up to {percent:.0}%{angles}; give longitude and latitude instead"
            ));
        }
    }
}
