use crate::{config, texts};
use proptest::prelude::*;
use spde_report::{Figure, Page, ReportError, format_number};

fn awkward() -> impl Strategy<Value = String> {
    let markup = vec![
        "<script>", "</svg>", "&amp;", "\"", "'", "]]>", "<!--", " ", "\n", "\r", "\t", "\0", "\x1b",
        "\u{ffff}", "σ²", "</dl>\n",
    ];
    let part = prop_oneof![
        prop::sample::select(markup).prop_map(String::from),
        any::<char>().prop_map(String::from)
    ];
    prop::collection::vec(part, 0..120).prop_map(|parts| parts.concat())
}

/// What a reader should see: the text, with stand-ins for control characters.
fn shown(text: &str) -> String {
    let show = |c: char| match c {
        '\t' | '\n' | '\r' => c,
        _ if c < ' ' => char::from_u32('␀' as u32 + c as u32).unwrap(),
        _ if c.is_control() || c == '\u{fffe}' || c == '\u{ffff}' => '\u{fffd}',
        _ => c,
    };
    text.chars().map(show).collect()
}

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn figure_text_stays_text(text in awkward()) {
        let t = |i: usize| format!("{i}{text}");
        let figure = Figure::new(t(0)).axes(t(1), t(2)).colour_label(t(3)).alt(t(7))
            .bars(&[t(4)], &[1.0]).label(t(5)).y_categories(&[t(6)]).coloured_points(&[0.0], &[0.0], &[1.0]);
        let svg = figure.to_svg().unwrap();
        let found = texts(&svg);
        for i in 0..7 {
            prop_assert!(found.contains(&shown(&t(i))), "text {i}");
        }
        let document = roxmltree::Document::parse(&svg).unwrap();
        prop_assert_eq!(document.root_element().attribute("aria-label").unwrap(), shown(&t(7)));
        prop_assert!(document.descendants().all(|node| !node.has_attribute("id")));
    }

    #[test]
    fn page_text_stays_text(text in awkward()) {
        let t = |i: usize| format!("{i}{text}");
        let mut page = Page::new(t(0));
        page.subtitle(t(1)).heading(t(2)).subheading(t(3)).paragraph(t(4)).bullets([t(5)]).preformatted(t(6))
            .key_figure(t(7), t(8), t(9)).key_figure("a", 1, "").table(t(10), [t(11)], [[t(12)]]).warning(t(13), t(14), t(15))
            .details(t(16), |page| { page.good(t(17)).note(t(18)); }).figure(Figure::new("").caption(t(19)));
        let html = page.to_html().unwrap();
        prop_assert!(html.find(r#"<meta name="generator" content="spde">"#).unwrap() < 260);
        prop_assert!(!html.contains("<script"));
        let found = texts(&html[html.find("<body>").unwrap()..html.rfind("</html>").unwrap()]);
        for i in 0..20 {
            prop_assert!(found.contains(&shown(&t(i))), "text {i}");
        }
    }

    #[test]
    fn numbers_read_back_to_their_digits(mantissa in 1.0..10.0f64, power in -12..12, digits in 1..12usize) {
        let value = -mantissa * 10f64.powi(power);
        let read: f64 = format_number(value, digits).parse().unwrap();
        prop_assert!((read - value).abs() <= 0.5001 * 10f64.powi(power + 1 - digits as i32));
    }
}

#[test]
fn numbers_are_rounded_as_by_hand() {
    let cases = [
        (0.9996, "1.00"),
        (999.6, "1000"),
        (12345.0, "12300"),
        (-0.0012, "-0.00120"),
        (1.2e-7, "1.20e-7"),
        (-0.0, "0"),
        (f64::NAN, "n/a"),
        (f64::NEG_INFINITY, "-inf"),
    ];
    for (value, expected) in cases {
        assert_eq!(format_number(value, 3), expected);
    }
}

#[test]
fn tables_align_numbers_and_refuse_ragged_rows() {
    let html = Page::new("").table("", ["a", "b"], [["x", "-1.5"], ["y", "n/a"]]).to_html().unwrap();
    assert!(html.contains(r#"<td>y</td><td class="n">n/a</td>"#));
    let ragged = Page::new("").table("", ["a", "b"], [[1]]).to_html();
    assert!(matches!(ragged, Err(ReportError::Table { row: 1, found: 1, expected: 2, .. })));
}

#[test]
fn only_long_pages_have_contents() {
    let mut page = Page::new("");
    assert!(!page.heading(1).heading(2).heading(3).to_html().unwrap().contains("<nav"));
    assert!(page.heading(4).to_html().unwrap().contains(r##"href="#section-4""##));
}
