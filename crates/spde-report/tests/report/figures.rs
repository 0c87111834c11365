use crate::{config, texts};
use base64::prelude::{BASE64_STANDARD, Engine};
use proptest::prelude::*;
use spde_report::{Figure, Page, png_grid};

/// The ends of viridis.
const PURPLE: [u8; 4] = [0x44, 0x01, 0x54, 255];
const YELLOW: [u8; 4] = [0xfd, 0xe7, 0x25, 255];

fn decode(file: &[u8]) -> Vec<Vec<[u8; 4]>> {
    let mut decoder = png::Decoder::new(std::io::Cursor::new(file));
    decoder.set_transformations(png::Transformations::ALPHA);
    let mut reader = decoder.read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let info = reader.next_frame(&mut bytes).unwrap();
    bytes.chunks(info.line_size).map(|row| row.as_chunks().0.to_vec()).collect()
}

fn embedded(svg: &str) -> Vec<Vec<[u8; 4]>> {
    let data = svg.split("base64,").nth(1).unwrap().split('"').next().unwrap();
    decode(&BASE64_STANDARD.decode(data).unwrap())
}

fn noise(count: usize, mut state: u64) -> Vec<f64> {
    let next = move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    };
    std::iter::repeat_with(next).take(count).collect()
}

fn any_value() -> impl Strategy<Value = f64> {
    let special =
        vec![0.0, 1.0, 1.0 + 1e-12, -1.0, f64::NAN, f64::INFINITY, f64::MAX, f64::MIN, 5e-324, 1e-300, 1e15];
    prop_oneof![prop::sample::select(special), -10.0..10.0, prop::num::f64::ANY]
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn any_numbers_give_a_valid_figure(
        rows in prop::collection::vec([any_value(), any_value(), any_value()], 0..5),
        limits in [any_value(), any_value()],
        flags in any::<[bool; 6]>(),
        kind in 0..12,
    ) {
        let [x, y, z] = [0, 1, 2].map(|k| rows.iter().map(|row| row[k]).collect::<Vec<_>>());
        let ring: Vec<_> = rows.iter().map(|row| [row[0], row[1]]).collect();
        let weights: Vec<_> = y.iter().map(|y| y.abs()).collect();
        let mut figure = if flags[0] { Figure::map("") } else { Figure::new("") }.size(240, 240);
        if flags[1] { figure = figure.log_x(); }
        if flags[2] { figure = figure.log_y(); }
        if flags[3] { figure = figure.diverging(); }
        if flags[4] { figure = figure.x_limits(limits[0], limits[1]).colour_limits(limits[0], limits[1]); }
        if flags[5] { figure = figure.y_limits(limits[0], limits[1]); }
        let figure = match kind {
            0 => figure.line(&x, &y).dashed().steps(&x, &z),
            1 => figure.band(&x, &y, &z),
            2 => figure.coloured_points(&x, &y, &z),
            3 => figure.y_intervals(&x, &y, &z).points(&x, &y),
            4 => figure.histogram(&x, Some(&weights)),
            5 => figure.density(&x, Some(&weights)),
            6 => figure.ecdf(&x, None),
            7 => figure.bars(&vec!["a"; x.len()], &y),
            8 => figure.horizontal(limits[1]).vertical(limits[0]).diagonal(),
            9 => figure.ellipses(rows.iter().map(|r| ([r[0], r[1]], limits, r[2]))).arrows(ring.iter().map(|&p| (p, limits))),
            10 => figure.outline(&ring).mesh(&ring, &vec![[0, 1, 2]; ring.len() / 3]),
            _ => figure.raster(&z, 1, [0.0, 1.0], [1.0, 2.0]),
        };
        let svg = figure.to_svg().unwrap();
        let document = roxmltree::Document::parse(&svg).unwrap();
        let attributes = document.descendants().flat_map(|node| node.attributes()).filter(|a| a.name() != "href");
        for value in attributes.map(|a| a.value().to_owned()).chain(texts(&svg)) {
            prop_assert!(!value.contains("NaN") && !value.replace("infinite", "").contains("inf"), "{value}");
        }
        prop_assert_eq!(decode(&figure.to_png().unwrap())[0].len(), 480);
    }
}

#[test]
fn ticks_are_round_at_any_magnitude() {
    let cases = [
        (0.0, 0.7, "0.3"),
        (-3e20, 3e20, "−2×10²⁰"),
        (0.0, 6e-12, "3×10⁻¹²"),
        (6_500_000.0, 6_500_500.0, "6500200"),
        (1e9, 1e9 + 0.05, "(offset from 1000000000)"),
    ];
    for (low, high, label) in cases {
        let found = texts(&Figure::new("").x_limits(low, high).to_svg().unwrap());
        assert!(found.iter().any(|text| text == label), "{found:?}");
    }
    assert!(texts(&Figure::new("").log_y().y_limits(1e-8, 1e-3).to_svg().unwrap()).contains(&"10⁻⁶".into()));
}

#[test]
fn rasters_keep_their_orientation_gaps_and_aspect() {
    let values = [0.0, 1.0, f64::NAN, 0.5];
    let image = |y| embedded(&Figure::map("").raster(&values, 2, [0.0, 4.0], y).to_svg().unwrap());
    let (north_first, south_first) = (image([2.0, 0.0]), image([0.0, 2.0]));
    let (width, height) = (north_first[0].len(), north_first.len());
    assert!(width.abs_diff(2 * height) <= 2);
    assert_eq!(
        [north_first[5][5], north_first[5][width - 5], north_first[height - 5][5]],
        [PURPLE, YELLOW, [0; 4]]
    );
    assert_eq!(south_first[height - 5][5], PURPLE);
}

#[test]
fn zero_is_white_on_a_diverging_scale() {
    let figure = Figure::map("").diverging().raster(&[0.0, 5.0], 2, [0.0, 2.0], [0.0, 1.0]);
    for figure in [figure.clone(), figure.colour_limits(-1.0, 5.0)] {
        assert!(embedded(&figure.to_svg().unwrap())[9][9].iter().all(|&channel| channel > 230));
    }
}

#[test]
fn large_layers_stay_small_and_keep_their_extremes() {
    let (x, y, mut values) = (noise(100_000, 1), noise(100_000, 2), noise(1_000_000, 3));
    values[54_321] = 2.0;
    let raster = Figure::map("").raster(&values, 1000, [0.0, 1.0], [0.0, 1.0]);
    let points = Figure::map("").coloured_points(&x, &y, &values[..100_000]);
    for figure in [raster, points] {
        let svg = figure.to_svg().unwrap();
        assert!(svg.len() < 300_000, "{}", svg.len());
        assert!(embedded(&svg).concat().contains(&YELLOW));
    }
    let index: Vec<_> = (0..1_000_000).map(f64::from).collect();
    let svg = Figure::new("").line(&index, &values).y_limits(0.0, 2.1).to_svg().unwrap();
    let image = embedded(&svg);
    assert!(svg.len() < 300_000 && image[image.len() / 10].iter().any(|pixel| pixel[3] > 0));
}

#[test]
fn mistakes_are_named() {
    let figure = || Figure::new("t");
    let cases = [
        (figure().line(&[1.0], &[]), "line has inputs of lengths [1, 0]"),
        (figure().raster(&[1.0], 0, [0.0, 1.0], [0.0, 1.0]), "whole rows"),
        (figure().raster(&[1.0], 1, [0.0, 0.0], [0.0, 1.0]), "outer edges"),
        (figure().mesh(&[[0.0; 2]], &[[0, 0, 1]]), "triangle 0"),
        (figure().density(&[1.0], Some(&[-1.0])), "negative weight"),
        (figure().dashed(), "before any layer"),
        (figure().aspect(f64::NAN), "aspect"),
    ];
    for (figure, expected) in cases {
        assert!(figure.to_png().unwrap_err().to_string().contains(expected));
        assert!(Page::new("").figure(figure).to_html().unwrap_err().to_string().contains(expected));
    }
    assert!(png_grid(1, []).is_err());
}

#[test]
fn skipped_points_are_counted() {
    let svg = Figure::new("").log_y().points(&[1.0, 2.0, f64::NAN], &[1.0, -1.0, 1.0]).to_svg().unwrap();
    assert!(svg.contains("2 not drawn"));
}

#[test]
fn a_grid_repeats_the_single_image() {
    let figure = Figure::new("σ").points(&[1.0], &[1.0]);
    let (one, two) = (decode(&figure.to_png().unwrap()), decode(&png_grid(2, [&figure, &figure]).unwrap()));
    assert!(one[..50].concat().iter().any(|pixel| pixel[0] < 99), "the title is drawn");
    assert!(one.iter().map(|row| row.repeat(2)).eq(two));
}
