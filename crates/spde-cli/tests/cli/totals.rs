//! `spde total`, and its guards.

use crate::*;

/// A fit of a positive amount, and `cells.csv` with 100 cells of area 100 for each of two years.
fn fitted(formula: &str) -> Folder {
    let (folder, mut rng) = (Folder::new(), rng());
    let rows = mapped(&sites(50), |[x, y, value]| {
        let depth = rng.random::<f64>();
        [x, y, depth, 100.0, (value + depth).exp()]
    });
    folder.write("data.csv", &csv("x,y,depth,area,amount", &rows));
    folder.ok(&format!("fit data.csv --formula {formula} --posterior map --out fit"));
    write_cells(&folder, |_| {});
    folder
}

fn write_cells(folder: &Folder, change: impl Fn(&mut Vec<[f64; 5]>)) {
    let cell =
        |index: u32| [5 + index % 10 * 10, 5 + index / 10 % 10 * 10, 2020 + index / 100].map(f64::from);
    let mut cells = (0..200).map(cell).map(|[x, y, year]| [x, y, year, 0.5, 100.0]).collect();
    change(&mut cells);
    folder.write("cells.csv", &csv("x,y,year,depth,area", &cells));
}

const BY_YEAR: &str = "total fit --at cells.csv --area area --by year";

#[test]
fn a_transformed_response_is_added_up_on_its_original_scale() {
    let folder = fitted("log(amount)~1");
    let predicted = folder.ok("predict fit --at cells.csv");
    let moments = column(&predicted, "mean").into_iter().zip(column(&predicted, "sd_obs"));
    let expected: f64 = moments.take(100).map(|(mean, sd)| 100.0 * (mean + sd * sd / 2.0).exp()).sum();
    let found = folder.json(BY_YEAR);
    let total = &found["totals"][0];
    assert_eq!(
        (&total["by"], &total["cells"], &total["area"]),
        (&"2020".into(), &100.into(), &10000.0.into())
    );
    assert_close(number(total, "mean"), expected, 0.1 * number(total, "sd"));
    assert!(["areas_differ", "cells_left_out", "extrapolated_total"].iter().all(|code| !warns(&found, code)));
    let average = number(&folder.json(&format!("{BY_YEAR} --average"))["totals"][0], "mean");
    assert_close(average * 10000.0 / number(total, "mean"), 1.0, 1e-9);

    folder.write("square.csv", "x,y\n0,0\n100,0\n100,100\n0,100\n");
    let over = &folder.json("total fit --over square.csv --grid 10")["totals"][0];
    assert_close(number(over, "mean"), expected, 0.1 * number(total, "sd"));
}

#[test]
fn wrong_totals_are_refused_or_warned_of() {
    let folder = fitted("log(amount)~depth");
    folder.refuses("total fit --at cells.csv --area 100", &["line 2", "line 102", "--by year"]);

    write_cells(&folder, |cells| cells[7][3] = f64::NAN);
    let found = folder.json(BY_YEAR);
    assert_eq!(warning(&found, "cells_left_out")["lines"][0], 9);
    warning(&found, "areas_differ");

    write_cells(&folder, |cells| cells[7][3] = 9.0);
    assert_eq!(warning(&folder.json(BY_YEAR), "extrapolated_total")["lines"][0], 9);

    write_cells(&folder, |cells| cells[7][4] = -1.0);
    folder.refuses(BY_YEAR, &["line 9", "--area"]);
}

#[test]
fn the_offset_is_stated_and_an_area_in_it_is_noticed() {
    let folder = fitted("amount~offset(log(area)) --family gamma");
    let found = folder.json(BY_YEAR);
    assert_close(number(&found, "offset.max"), 100_f64.ln(), 1e-12);
    warning(&found, "area_counted_twice");
    assert!(folder.ok(BY_YEAR).contains("is 4.605 in every cell"));
}

#[test]
fn the_logarithm_of_a_ratio_is_undone() {
    let [of_ratio, plain] =
        ["log(amount/area)~1", "log(amount)~1"].map(|formula| fitted(formula).json(BY_YEAR));
    assert_close(
        100.0 * number(&of_ratio["totals"][0], "mean") / number(&plain["totals"][0], "mean"),
        1.0,
        1e-3,
    );
}

#[test]
fn an_absent_group_is_averaged_over_and_its_levels_can_share_one_table() {
    let folder = fitted("log(amount)~1");
    let rows = Vec::from_iter(
        sites(60)
            .into_iter()
            .zip((0..4).cycle())
            .map(|([x, y, value], boat)| [x, y, f64::from(boat), (value + f64::from(boat) / 2.0).exp()]),
    );
    folder.write("data.csv", &csv("x,y,boat,amount", &rows));
    write_cells(&folder, |cells| cells.truncate(100));
    for model in ["log(amount)~(1|boat)", "amount~(1|boat) --family gamma"] {
        folder.ok(&format!("fit data.csv --formula {model} --fix sigma_group=0.8 --posterior map --out fit"));
        let [averaged, one_new] = ["", "--covariate boat=new"].map(|flag| {
            folder.json(&format!("total fit --at cells.csv --area 1 {flag}"))["totals"][0].clone()
        });
        // Both have one mean. The second also varies as a lognormal with the levels' σ.
        assert_close(number(&averaged, "mean") / number(&one_new, "mean"), 1.0, 0.1);
        assert!(number(&averaged, "sd") < 0.5 * number(&one_new, "sd"));
        let each = &folder.json("total fit --at cells.csv --area 1 --by boat")["totals"];
        assert_close((number(&each[3], "mean") / number(&each[0], "mean")).ln(), 1.5, 0.2);
    }
}

#[test]
fn too_few_drawn_cells_for_a_fine_field_draw_a_warning() {
    for (range, is_coarse) in [(1, true), (40, false)] {
        let folder = fitted(&format!("log(amount)~0 --isotropic --fix range={range},sigma=0.5"));
        folder.write("square.csv", "x,y\n0,0\n100,0\n100,100\n0,100\n");
        assert_eq!(
            warns(&folder.json("total fit --over square.csv --grid 1 --draws 200"), "coarse_total"),
            is_coarse
        );
    }
}
