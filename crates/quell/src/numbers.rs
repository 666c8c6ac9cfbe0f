//! Numbers as people read them.

/// Six significant digits, with an exponent only where the number would be long without.
pub(crate) fn number(value: f64) -> String {
    significant(value, 6)
}

pub(crate) fn significant(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return "undefined".into();
    }
    // The shortest text of the rounded value has no trailing zeros.
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-3..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// A value and its error bar, both to the bar's last digit, as in `9.49145 ± 0.00005`.
///
/// The bar has one digit, or two if the first is 1. It is rounded up, and grows by the value's own rounding,
/// so the interval that is printed holds the one that is given.
pub(crate) fn with_bar(value: f64, bar: f64) -> String {
    if bar == f64::INFINITY {
        return "no limit".into();
    }
    // The divisions below round too.
    let bar = bar + 2.0 * f64::EPSILON * value.abs();
    if !bar.is_normal() {
        return format!("{} ± {}", number(value), significant(bar, 1));
    }
    let in_units = |place: i32| {
        let unit: f64 = format!("1e{place}").parse().unwrap_or(f64::NAN);
        let digits = (value / unit).round();
        let steps = (bar / unit + (value / unit - digits).abs()).ceil();
        (digits as i64, steps as i64, place)
    };
    let first = bar.log10().floor() as i32;
    let (digits, steps, place) =
        Some(in_units(first - 1)).filter(|&(_, steps, _)| steps < 20).unwrap_or(in_units(first));
    let is_plain = (1e-3..1e6).contains(&value.abs().max(bar));
    let show = |digits, is_plain| match is_plain {
        true => decimal(digits, place),
        false => scientific(digits, place),
    };
    // More zeros than these are hard to count.
    format!("{} ± {}", show(digits, is_plain), show(steps, is_plain && first >= -6))
}

/// `digits` times ten to the power `place`, with all those digits and no exponent.
fn decimal(digits: i64, place: i32) -> String {
    let Ok(decimals @ 1..) = usize::try_from(-place) else {
        return (digits * 10i64.pow(place.unsigned_abs())).to_string();
    };
    let padded = format!("{:01$}", digits.abs(), decimals + 1);
    let (whole, fraction) = padded.split_at(padded.len() - decimals);
    format!("{}{whole}.{fraction}", if digits < 0 { "-" } else { "" })
}

/// The same with an exponent.
fn scientific(digits: i64, place: i32) -> String {
    match digits.unsigned_abs().checked_ilog10() {
        Some(shift) => format!("{}e{}", decimal(digits, -(shift as i32)), place + shift as i32),
        None => "0".into(),
    }
}

pub(crate) fn point(coordinates: &[f64]) -> String {
    format!("({})", coordinates.iter().copied().map(number).collect::<Vec<_>>().join(", "))
}

/// A place that has been found in a domain of this length, without the noise of coordinates near zero.
pub(crate) fn place(coordinates: &[f64], length: f64) -> String {
    let shown = coordinates.iter().map(|&x| if x.abs() < 1e-6 * length { 0.0 } else { x });
    point(&shown.collect::<Vec<_>>())
}

/// A count with its thousands set apart.
pub(crate) fn grouped(count: usize) -> String {
    if count < 1000 {
        count.to_string()
    } else {
        format!("{},{:03}", grouped(count / 1000), count % 1000)
    }
}

/// A count with its noun.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

pub(crate) fn duration(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", significant(1e3 * seconds, 3))
    } else {
        format!("{} s", significant(seconds, 3))
    }
}

/// About `count` round values for an axis from `low` to `high`, with labels that tell them apart.
pub(crate) fn ticks(low: f64, high: f64, count: f64) -> Vec<(f64, String)> {
    let rough = (high - low) / count.max(1.0);
    if !rough.is_normal() || high - low < 1e-12 * low.abs() {
        return vec![(low, number(low))];
    }
    let decade = 10f64.powf(rough.log10().floor());
    let step =
        decade * [1.0, 2.0, 5.0].into_iter().find(|m| 1.4 * m * decade >= rough).unwrap_or(10.0);
    let multiples = (low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64;
    multiples.map(|multiple| multiple as f64 * step).map(|at| (at, significant(at, 14))).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::with_bar;

    #[test]
    fn a_value_has_the_digits_that_its_bar_supports() {
        for (value, bar, text) in [
            (9.491_452, 4.3e-5, "9.49145 ± 0.00005"),
            (9.491_454, 4.8e-5, "9.49145 ± 0.00006"),
            (-0.25, 1.23e-4, "-0.25000 ± 0.00013"),
            (0.5, 1.95e-2, "0.50 ± 0.02"),
            (3.0, 0.96, "3.0 ± 1.0"),
            (123_456.0, 240.0, "123500 ± 300"),
            (0.073_671_353_3, 2.1e-9, "0.073671353 ± 3e-9"),
            (1.234_567e-12, 3.1e-17, "1.23457e-12 ± 4e-17"),
            (-1.234_567e12, 1.21e8, "-1.23457e12 ± 1.3e8"),
            (-2e-18, 2.5e-9, "0 ± 3e-9"),
            (-1e-4, 0.025, "0.00 ± 0.03"),
            (0.0, 0.0, "0 ± 0"),
            (1.0, f64::INFINITY, "no limit"),
        ] {
            assert_eq!(with_bar(value, bar), text);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_printed_interval_holds_the_given_one(
            value in -10.0..10.0f64, scale in -200..200, share in -13.0..2.0f64,
        ) {
            let (value, bar) = (value * 10f64.powi(scale), 10f64.powf(share + f64::from(scale)));
            let text = with_bar(value, bar);
            let read: Vec<f64> = text.split(" ± ").map(|part| part.parse().unwrap()).collect();
            prop_assert!((read[0] - value).abs() + bar <= read[1] && read[1] < 2.0 * bar, "{}", text);
        }
    }
}
