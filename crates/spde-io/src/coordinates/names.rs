//! Guessing which columns are the coordinates.

pub(super) use crate::axis::{Axis, axis};
use crate::axis::{is_among, qualified_axis, usual_axis};
use crate::error::{Result, fail};
use crate::text::{listed, quoted};
use crate::{Crs, Formula, Table};

const POSITION_WORDS: &str =
    "m km ft utm zone mga bng rd lambert gis map grid local loc location pos centroid";

/// For each axis, the columns that could hold it.
type Candidates = Vec<Vec<usize>>;

/// The coordinate columns of a table, by their names.
///
/// In order of preference: the file's geometry; `x` and `y` (or easting and northing), with `z` if the formula
/// does not use it; longitude and latitude; a pair of less usual names, such as `UTM_E` and `UTM_N`; a lone
/// `x` or `time`, unless other columns may be the real coordinates. The response is never a coordinate.
///
/// # Errors
/// If no such columns exist, or the choice is in doubt.
pub fn find_coordinates(table: &Table, formula: Option<&Formula>) -> Result<Vec<String>> {
    if let Some(names) = table.geometry() {
        return Ok(names.to_vec());
    }
    // A name that the table lacks may be a raster's, and is otherwise reported with the formula.
    let indices = |names: Vec<&str>| names.iter().filter_map(|name| table.column(name).ok()).collect();
    let search = Search {
        table,
        response: indices(formula.map_or(Vec::new(), Formula::response_columns)),
        predictors: indices(formula.map_or(Vec::new(), Formula::predictor_columns)),
    };
    let axes = match search.usual_pair().or_else(|| search.lettered_pair()) {
        Some(axes) => axes,
        None => search.less_usual()?,
    };
    if let Some(rivals) = axes.iter().find(|candidates| candidates.len() > 1) {
        let rivals = search.listed(rivals);
        fail!(Column, "{rivals} could each be the same coordinate; choose with --coords, or rename one");
    }
    Ok(axes.iter().map(|candidates| table.names()[candidates[0]].clone()).collect())
}

struct Search<'a> {
    table: &'a Table,
    response: Vec<usize>,
    predictors: Vec<usize>,
}

impl Search<'_> {
    fn columns(&self) -> impl Iterator<Item = (usize, &String)> {
        self.table.names().iter().enumerate().filter(|(index, _)| !self.response.contains(index))
    }

    fn listed(&self, columns: &[usize]) -> String {
        listed(columns.iter().map(|&index| quoted(&self.table.names()[index])))
    }

    /// The values that are there. A faulty cell gives none here, and an error once the column is used.
    fn values(&self, column: usize) -> Option<Vec<f64>> {
        let mut values = self.table.numbers_at(column).ok()?;
        values.retain(|value| !value.is_nan());
        Some(values)
    }

    fn usual(&self, wanted: Axis) -> Vec<usize> {
        let named = self.columns().filter(|(_, name)| usual_axis(name) == Some(wanted));
        let all: Vec<usize> = named.map(|(index, _)| index).collect();
        // Beside degrees, `lat_m` holds their minutes.
        all.iter()
            .find(|&&index| self.table.is_summed(index))
            .map_or_else(|| all.clone(), |&index| vec![index])
    }

    /// R calls the row names `X` when it reads back its own CSV.
    fn is_row_number(&self, column: usize) -> bool {
        const FEWEST_ROWS: usize = 5;
        let counts = |values: Vec<f64>| {
            values.len() >= FEWEST_ROWS
                && (values[0] == 0.0 || values[0] == 1.0)
                && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
        };
        self.table.names()[column] == "X" && self.values(column).is_some_and(counts)
    }

    fn usual_pair(&self) -> Option<Candidates> {
        let [longitude, latitude, mut x, y] =
            [Axis::Longitude, Axis::Latitude, Axis::X, Axis::Y].map(|axis| self.usual(axis));
        x.retain(|&column| !self.is_row_number(column));
        let has_degrees = !longitude.is_empty() && !latitude.is_empty();
        // GIS exports repeat longitude and latitude as X and Y, which must not then pass for planar.
        let repeats_degrees = || has_degrees && could_be_degrees(self.table, [x[0], y[0]]);
        if !x.is_empty() && !y.is_empty() && !repeats_degrees() {
            let z = self.usual(Axis::Z);
            let has_height = z.iter().any(|index| !self.predictors.contains(index));
            return Some(if has_height { vec![x, y, z] } else { vec![x, y] });
        }
        has_degrees.then(|| vec![longitude, latitude])
    }

    /// Two names that differ only in the word for the axis, such as `X_L93` and `Y_L93`.
    fn qualified_pair(&self, first: Axis, second: Axis) -> Option<Candidates> {
        let named = self.columns().filter(|&(index, _)| !self.is_row_number(index));
        let mut named: Vec<_> =
            named.filter_map(|(index, name)| Some((index, qualified_axis(name)?))).collect();
        // `x_wind` and `y_wind` are no position, so the other words must tell of one, or of its system.
        let tells_of_position =
            |word: &String| word.contains(char::is_numeric) || is_among(word, POSITION_WORDS);
        named.retain(|(_, (axis, words))| axis.is_angle() || words.iter().all(tells_of_position));
        let partnered = |wanted: Axis, partner: Axis| -> Vec<usize> {
            let has_partner =
                |words: &Vec<String>| named.iter().any(|(_, other)| other.0 == partner && other.1 == *words);
            let found = named.iter().filter(|(_, (axis, words))| *axis == wanted && has_partner(words));
            found.map(|(index, _)| *index).collect()
        };
        Some(vec![partnered(first, second), partnered(second, first)]).filter(|pair| !pair[0].is_empty())
    }

    fn less_usual(&self) -> Result<Candidates> {
        let Some(pair) = self.qualified_pair(Axis::Longitude, Axis::Latitude) else {
            return self
                .qualified_pair(Axis::X, Axis::Y)
                .map_or_else(|| Ok(vec![self.lone_coordinate()?]), Ok);
        };
        // `LONGITUD` can only be the site's longitude, but `home_lon` or `lon_grid` may be something else.
        let [longitude, latitude] = [pair[0][0], pair[1][0]].map(|column| &self.table.names()[column]);
        if axis(longitude).is_none() {
            fail!(
                Column,
                "the coordinates may be among {}; name them, as in --coords {longitude},{latitude}, with \
                 --crs EPSG:4326 if they are degrees",
                self.listed(&pair.concat())
            );
        }
        Ok(pair)
    }

    /// Columns of angles such as `10°09'E`, whatever their names.
    fn lettered_pair(&self) -> Option<Candidates> {
        let lettered = |axis| -> Vec<usize> {
            let columns = self.columns().map(|(index, _)| index);
            columns.filter(|&index| self.table.lettered_axis(index) == Some(axis)).collect()
        };
        let pair = vec![lettered(Axis::Longitude), lettered(Axis::Latitude)];
        pair.iter().all(|columns| !columns.is_empty()).then_some(pair)
    }

    fn lone_coordinate(&self) -> Result<Vec<usize>> {
        let has_half_a_pair =
            [Axis::Y, Axis::Longitude, Axis::Latitude].into_iter().any(|axis| !self.usual(axis).is_empty());
        let x = self.usual(Axis::X);
        let lone = if x.is_empty() { self.usual(Axis::Time) } else { x };
        if has_half_a_pair || lone.is_empty() {
            fail!(
                Column,
                "found no coordinates such as x and y, or lon and lat, among {}; name them with --coords",
                listed(self.table.names().iter().map(|name| quoted(name)))
            );
        }
        let columns = self.columns().map(|(index, _)| index);
        let spare: Vec<usize> =
            columns.filter(|index| !lone.contains(index) && !self.predictors.contains(index)).collect();
        if self.is_doubtful(lone[0], &spare) {
            let name = &self.table.names()[lone[0]];
            fail!(
                Column,
                "{} may be the only coordinate, or the coordinates may be among {}; name them with --coords, \
                 as in --coords {name} for a fit along a line",
                quoted(name),
                self.listed(&spare)
            );
        }
        Ok(lone)
    }

    /// Whether a lone `x` or `t` may be a row number or a temperature, beside coordinates of unknown names.
    fn is_doubtful(&self, lone: usize, spare: &[usize]) -> bool {
        let numeric: Vec<usize> =
            spare.iter().copied().filter(|&column| self.table.is_numeric_at(column)).collect();
        if numeric.len() < 2 {
            // Without a formula, one spare column is the response.
            return self.is_row_number(lone) && spare.len() > usize::from(self.response.is_empty());
        }
        let is_series =
            self.table.names()[lone] != "X" && self.values(lone).is_some_and(|all| all.is_sorted());
        // The origin of a map is usually far from the sites. A column with a faulty cell leaves the doubt.
        let is_far_from_zero = |&column: &usize| {
            let Some(values) = self.values(column) else { return true };
            let low = values.iter().copied().fold(f64::INFINITY, f64::min);
            let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            low < high && high - low < low.abs().min(high.abs())
        };
        !is_series || numeric.windows(2).any(|pair| pair.iter().all(is_far_from_zero))
    }
}

fn could_be_degrees(table: &Table, columns: [usize; 2]) -> bool {
    let is_small = |values: Vec<f64>| !values.iter().any(|value| value.abs() > 360.0);
    columns.into_iter().all(|column| table.numbers_at(column).is_ok_and(is_small))
}

/// Two coordinates by name, else the first two columns of a table that has just `width`.
pub(crate) fn find_pair(table: &Table, width: usize) -> Result<Vec<String>> {
    match find_coordinates(table, None) {
        Ok(names) if names.len() >= 2 => Ok(names[..2].to_vec()),
        _ if table.names().len() == width => Ok(table.names()[..2].to_vec()),
        _ => fail!(
            Column,
            "expected one pair of columns called x and y, or lon and lat, among {}; rename them",
            listed(table.names().iter().map(|name| quoted(name)))
        ),
    }
}

/// The system that a table's geometry or column names imply for these columns, taken in order.
pub(crate) fn declared_crs(table: &Table, columns: &[String]) -> Option<Crs> {
    let pair = columns.get(..2)?;
    if table.geometry() == Some(pair) {
        return table.crs();
    }
    let are_named_by = |axis: fn(&str) -> Option<Axis>| {
        axis(&pair[0]) == Some(Axis::Longitude) && axis(&pair[1]) == Some(Axis::Latitude)
    };
    let index = |name| table.names().iter().position(|known| known == name);
    let indices = [index(&pair[0])?, index(&pair[1])?];
    // A less usual name needs the values on its side.
    let in_degrees = are_named_by(usual_axis)
        || (are_named_by(axis) && could_be_degrees(table, indices))
        || indices.map(|index| table.lettered_axis(index)) == [Some(Axis::Longitude), Some(Axis::Latitude)];
    in_degrees.then_some(Crs::WGS84)
}
