/// Rounds to a number of significant digits (1 to 17), keeping trailing zeros.
///
/// Magnitudes from 0.0001 up to 10⁹ are written in full (`0.00120`, `12300`) and others with an
/// exponent (`1.20e-7`). The result is ASCII. Zero is `0`, NaN is `n/a`, and the infinities are
/// `inf` and `-inf`.
pub fn format_number(value: f64, significant_digits: usize) -> String {
    if value.is_nan() {
        return "n/a".into();
    }
    if value == 0.0 {
        return "0".into();
    }
    let decimals = significant_digits.clamp(1, 17) - 1;
    let scientific = format!("{value:.decimals$e}");
    // The exponent is read after rounding, which can carry into the next decade.
    match exponent(&scientific) {
        Some(power @ -4..=8) if power <= decimals as i32 => {
            format!("{value:.*}", (decimals as i32 - power) as usize)
        }
        Some(-4..=8) => format!("{:.0}", scientific.parse().unwrap_or(value)),
        _ => scientific,
    }
}

fn exponent(scientific: &str) -> Option<i32> {
    scientific.split_once('e')?.1.parse().ok()
}

/// Rewrites `-2.5e-7` as `−2.5×10⁻⁷` and `1e9` as `10⁹`.
pub(crate) fn typeset(number: &str) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let Some((mantissa, power)) = number.split_once('e') else {
        return number.replace('-', "−");
    };
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    let power: String = power.chars().map(raise).collect();
    match mantissa {
        "1" => format!("10{power}"),
        "-1" => format!("−10{power}"),
        _ => format!("{}×10{power}", typeset(mantissa)),
    }
}
