//! The ways in which a total goes wrong, and what is said of each.

use spde_inference::{Sites, Total};
use spde_io::{Projection, Recipe, SavedFit, Selection, Table};
use spde_report::format_number;

use super::cells::Cells;
use super::result::Offset;
use crate::error::{Result, refuse};
use crate::warning::some_of;
use crate::{Log, Setting, Warning, places};

/// Areas that differ by less than this share are the same.
const SAME_AREA: f64 = 0.005;
/// The area of a cell suits the spacing of the rows if it is within this factor of its square.
const SUITS_SPACING: f64 = 1.5;
/// Extrapolated cells dominate if they hold this share of a total, and this many times their share of its area.
const DOMINANT: (f64, f64) = (0.25, 3.0);
/// Or this share of it, whatever their area.
const MOSTLY: f64 = 0.5;

/// What went into one group's total.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub(super) cells: usize,
    pub(super) area: f64,
    /// The same for its cells without a prediction.
    pub(super) missing_cells: usize,
    pub(super) missing_area: f64,
}

fn percent(share: f64) -> String {
    format!("{}%", format_number(100.0 * share, 2))
}

/// A grid that is repeated for each year, and summed without `by`, counts its area once for each. An average may
/// run over time too.
pub(super) fn refuse_repeats(cells: &Cells, selection: &Selection, is_average: bool) -> Result<()> {
    let (sites, rows) = (&selection.sites, &selection.rows);
    let place = |site: usize| {
        sites.coordinates()[site * sites.dimension()..][..sites.dimension()]
            .iter()
            .chain(sites.times().filter(|_| is_average).map(|times| &times[site]))
            .map(|x| (x + 0.0).to_bits())
    };
    let order = |a: &usize, b: &usize| {
        cells.groups[rows[*a]].cmp(&cells.groups[rows[*b]]).then_with(|| place(*a).cmp(place(*b)))
    };
    let mut sorted = Vec::from_iter(0..if cells.are_rows { rows.len() } else { 0 });
    sorted.sort_by(order);
    let mut repeats = sorted.windows(2).filter(|pair| order(&pair[0], &pair[1]).is_eq());
    let Some(&[first, second]) = repeats.next() else { return Ok(()) };
    let (table, [first, second]) = (&cells.table, [rows[first], rows[second]]);
    let differs = |column: &usize| table.cell(first, *column) != table.cell(second, *column);
    let by = (0..table.names().len()).find(differs).filter(|_| cells.labels.is_empty());
    refuse!(
        [by.map_or(Setting::By.into(), |column| Setting::By.to(&table.names()[column]))],
        "{} and {} are the same cell, which would be counted twice in {} ({} rows repeat a cell); give a total for each year or other group, or remove the repeats",
        table.place(first),
        table.place(second),
        cells.name(cells.groups[first]),
        1 + repeats.count()
    )
}

/// The size of each group, of which these `rows` have predictions. `incomplete` of the others lack a value.
pub(super) fn sizes(cells: &Cells, rows: &[usize], incomplete: usize, log: &mut Log) -> Result<Vec<Size>> {
    let (mut sizes, mut missing) = (vec![Size::default(); cells.group_count()], Vec::new());
    for (row, (&group, &area)) in cells.groups.iter().zip(&cells.areas).enumerate() {
        let size = &mut sizes[group];
        if rows.binary_search(&row).is_ok() {
            (size.cells, size.area) = (size.cells + 1, size.area + area);
        } else {
            (size.missing_cells, size.missing_area) = (size.missing_cells + 1, size.missing_area + area);
            missing.push(row);
        }
    }
    let reasons = format!(
        "{incomplete} lack a covariate or a coordinate, and {} are outside the mesh",
        missing.len() - incomplete
    );
    if let Some(group) = sizes.iter().position(|size| size.area == 0.0) {
        refuse!(
            "no area of {} can be predicted (of all the cells, {reasons}); check the units and the order of the coordinates",
            cells.name(group)
        );
    }
    if !missing.is_empty() {
        let short = sizes.iter().enumerate().filter(|(_, size)| size.missing_cells > 0);
        let share = |(group, size): (usize, &Size)| {
            format!(
                "{} of {}",
                percent(size.missing_area / (size.area + size.missing_area)),
                cells.name(group)
            )
        };
        let message = format!(
            "{} of {} cells have no prediction, and are left out: {reasons}. By area that is {}.",
            missing.len(),
            cells.areas.len(),
            some_of(short.map(share).collect::<Vec<_>>().into_iter())
        );
        let remedy = "Fill in the covariates, or fit again with a boundary that holds every cell.";
        log.warn(
            Warning::new("cells_left_out", message, remedy)
                .at(&cells.table, if cells.are_rows { &missing } else { &[] }),
        );
    }
    let by_area = |a: &usize, b: &usize| sizes[*a].area.total_cmp(&sizes[*b].area);
    let ends =
        [(0..sizes.len()).min_by(by_area), (0..sizes.len()).max_by(by_area)].map(|group| group.unwrap_or(0));
    if sizes[ends[0]].area < (1.0 - SAME_AREA) * sizes[ends[1]].area {
        let [least, most] =
            ends.map(|group| format!("{} for {}", format_number(sizes[group].area, 5), cells.name(group)));
        let message = format!(
            "The groups' areas differ, from {least} to {most}, so their totals differ for that reason too."
        );
        let remedy = "For an index over time, give every group the same cells. To compare regions, take their averages.";
        log.warn(Warning::new("areas_differ", message, remedy));
    }
    Ok(sizes)
}

/// The unit of a table's areas, if its rows lie on a grid whose cells have them. Otherwise says what the grid suggests.
pub(super) fn unit_of_areas(
    plane: &[[f64; 2]],
    areas: &[f64],
    projection: &Projection,
    log: &mut Log,
) -> Option<String> {
    let places = places::in_user_system(plane, projection);
    let median = |mut values: Vec<f64>| {
        let middle = values.len().checked_sub(1)? / 2;
        Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
    };
    let lines = [0, 1].map(|axis| {
        let mut values: Vec<f64> =
            places.iter().map(|place| place[axis]).filter(|value| value.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    });
    let is_grid =
        projection.columns().len() == 2 && lines.iter().all(|lines| 2 * lines.len() <= places.len());
    is_grid.then_some(())?;
    let [width, height] =
        lines.each_ref().map(|lines| median(lines.windows(2).map(|pair| pair[1] - pair[0]).collect()));
    let spacing = width? * height? * projection.area_of_unit_square([0.0, median(lines[1].clone())?]);
    let (given, unit) = (median(areas.to_vec())?, places::area_unit(projection));
    if (given / spacing).ln().abs() < SUITS_SPACING.ln() {
        return Some(unit);
    }
    log.note(format!(
        "the rows lie on a grid with cells of {} {unit}, and their area is given as {}; it must be in the unit that the response is per",
        format_number(spacing, 3),
        format_number(given, 3)
    ));
    None
}

pub(super) fn note_assumptions(recipe: &Recipe, table: &Table, log: &mut Log) {
    let formula = recipe.design.formula();
    let lacks = |name: &&str| table.column(name).is_err();
    let lacks_trials = formula.has_trials() && formula.response_columns().iter().any(lacks);
    if lacks_trials || recipe.trials.as_deref().filter(lacks).is_some() {
        log.note("the cells give no number of trials, so each has one");
    }
    if let Some(grouping) = recipe.noise_groups.as_ref().filter(|grouping| lacks(&&*grouping.column)) {
        log.note(format!(
            "there is no column `{}`, so any noise is that of `{}`",
            grouping.column, grouping.levels[0]
        ));
    }
}

/// The offset that was used, with a warning if it holds the area, which is then counted twice.
pub(super) fn offset(recipe: &Recipe, cells: &Cells, sites: &Sites, log: &mut Log) -> Option<Offset> {
    let (terms, columns): (Vec<&str>, Vec<Vec<&str>>) = recipe.design.formula().offsets().unzip();
    let is_in_offset = |area: &&String| columns.iter().flatten().any(|name| name.eq_ignore_ascii_case(area));
    if let Some(area) = cells.area_column.as_ref().filter(is_in_offset) {
        let message =
            format!("`{area}` is both in the offset and the area of each cell, so it is counted twice.");
        let remedy = "Give each cell an area of 1, since the offset holds it already.";
        log.warn(Warning::new("area_counted_twice", message, remedy).see([Setting::Area.to(1)]));
    }
    let [low, high] = [f64::min, f64::max].map(|pick| sites.offsets().iter().copied().fold(f64::NAN, pick));
    (!terms.is_empty()).then(|| Offset { terms: terms.join(" + "), low, high })
}

/// A sum over a group's cells, and over those of them that lie beyond the data.
#[derive(Clone, Copy, Default)]
struct Share {
    all: f64,
    beyond: f64,
}

impl Share {
    fn add(&mut self, value: f64, is_beyond: bool) {
        self.all += value;
        self.beyond += if is_beyond { value } else { 0.0 };
    }
}

#[derive(Clone, Default)]
struct Extrapolated {
    total: Share,
    area: Share,
}

/// Warns of totals that a few cells beyond the data dominate. `parts` are what the `sites`, at these `rows`, add.
pub(super) fn extrapolation(
    saved: &SavedFit,
    cells: &Cells,
    (sites, rows): (&Sites, &[usize]),
    parts: &[f64],
    log: &mut Log,
) {
    let fitted = saved.data.sites();
    let mut is_beyond = vec![false; sites.len()];
    let mut causes = Vec::new();
    let mut add = |cause: String, test: &dyn Fn(usize) -> bool| {
        let before = is_beyond.iter().filter(|&&is| is).count();
        is_beyond.iter_mut().enumerate().for_each(|(site, is)| *is |= test(site));
        causes.extend((is_beyond.iter().filter(|&&is| is).count() > before).then_some(cause));
    };
    for ((name, known), (_, new)) in
        fitted.covariates().chain(fitted.columns()).zip(sites.covariates().chain(sites.columns()))
    {
        let [low, high] = [f64::min, f64::max].map(|pick| known.iter().copied().fold(f64::NAN, pick));
        add(format!("`{name}`"), &|site| !(low..=high).contains(&new[site]));
    }
    if fitted.dimension() == 2
        && let Ok(near) = places::surroundings(fitted, saved.specification.extent)
    {
        let points = Vec::from_iter(places::points(sites));
        add("their place".into(), &|site| !near.contains(points[site]));
    }
    let mut sums = vec![Extrapolated::default(); cells.group_count()];
    for ((&row, part), &is_beyond) in rows.iter().zip(parts).zip(&is_beyond) {
        let sum = &mut sums[cells.groups[row]];
        sum.total.add(part.abs(), is_beyond);
        sum.area.add(cells.areas[row], is_beyond);
    }
    let finding = |(group, sum): (usize, &Extrapolated)| {
        let [of_total, of_area] = [sum.total, sum.area].map(|share| share.beyond / share.all);
        let dominates = of_total > DOMINANT.0 && of_total > DOMINANT.1 * of_area;
        (dominates || of_total > MOSTLY).then(|| {
            format!("{} of {} on {} of its area", percent(of_total), cells.name(group), percent(of_area))
        })
    };
    let findings: Vec<String> = sums.iter().enumerate().filter_map(finding).collect();
    if !findings.is_empty() {
        let mut worst: Vec<usize> =
            (0..sites.len()).filter(|&site| is_beyond[site] && cells.are_rows).collect();
        worst.sort_by(|&a, &b| parts[b].abs().total_cmp(&parts[a].abs()));
        let message = format!(
            "Cells that lie beyond the data, by {}, hold {}.",
            some_of(causes.into_iter()),
            some_of(findings.into_iter())
        );
        let remedy = "Leave out the cells that the survey could not have sampled, or hold their covariates within the fitted values.";
        log.warn(
            Warning::new("extrapolated_total", message, remedy)
                .at(&cells.table, &worst.iter().map(|&site| rows[site]).collect::<Vec<_>>()),
        );
    }
}

pub(super) fn quality_of_draws(cells: &Cells, totals: &[Total], log: &mut Log) {
    let names = |is_doubtful: fn(&Total) -> bool| {
        let groups = Vec::from_iter((0..totals.len()).filter(|&group| is_doubtful(&totals[group])));
        (!groups.is_empty()).then(|| some_of(groups.into_iter().map(|group| cells.name(group))))
    };
    log.warn(names(|total| !total.has_moments).map(|names| {
        let message =
            format!("A few draws carry the mean and sd of {names}, which are therefore unreliable.");
        Warning::new("long_tailed_total", message, "Use the median and the interval.")
    }));
    log.warn(names(|total| total.is_drawn_coarsely).map(|names| {
        let message = format!(
            "Only some cells of {names} were drawn, and the field is finer than their spacing, so the sd and the interval are too wide."
        );
        let remedy = "Fit on a mesh, where up to 50,000 cells are drawn, or split the region into groups.";
        Warning::new("coarse_total", message, remedy).see([Setting::Engine.to("mesh"), Setting::By.into()])
    }));
}
