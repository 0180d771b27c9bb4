//! Numbers and lists as messages and reports show them.

/// Rounded to `digits` significant digits, without trailing zeros.
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    exact(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
}

/// To `digits` significant digits, with the zeros that count: 0.30.
#[cfg(feature = "report")]
pub(crate) fn significant(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    let rounded: f64 = scientific.parse().unwrap_or(value);
    let exponent = scientific.rsplit('e').next().and_then(|text| text.parse::<isize>().ok());
    match exponent {
        Some(exponent @ -4..9) if value != 0.0 => {
            format!("{rounded:.*}", (digits - 1).saturating_add_signed(-exponent))
        }
        _ => exact(rounded),
    }
}

/// An amount to two digits, or three from 10 on, with its unit.
#[cfg(feature = "report")]
pub(crate) fn amount(value: f64, unit: Option<&str>) -> String {
    let number = significant(value, if value.abs() < 10.0 { 2 } else { 3 });
    unit.map_or(number.clone(), |unit| format!("{number} {unit}"))
}

/// An estimate and its 95% interval, all to the place of the second digit of the nearer end's distance.
#[cfg(feature = "report")]
pub(crate) fn estimated(value: f64, [low, high]: [f64; 2], unit: Option<&str>) -> String {
    let place = f64::min(value - low, high - value).log10().floor() - 1.0;
    let [value, low, high] = [value, low, high].map(|number| {
        let digits = number.abs().log10().floor() - place + 1.0;
        match digits as usize {
            0 => "0".into(),
            // Trailing zeros count only near the estimate's own precision.
            digits @ 1..=4 => significant(number, digits),
            digits => rounded(number, digits.min(9)),
        }
    });
    format!("{value}{}, between {low} and {high}", unit.map(|unit| format!(" {unit}")).unwrap_or_default())
}

/// The shortest text that reads back as the same number.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 {
        "0".into()
    } else if (1e-4..1e9).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// A fraction in percent. Rounding never turns a little into nothing, or nearly all into all.
pub(crate) fn percent(fraction: f64) -> String {
    if fraction != 0.0 && fraction.abs() < 1e-4 {
        "under 0.01%".into()
    } else if (0.9995..1.0 - 1e-12).contains(&fraction) {
        "over 99.9%".into()
    } else {
        format!("{}%", rounded(100.0 * fraction, if fraction.abs() < 0.1 { 2 } else { 3 }))
    }
}

/// "1 sensor", "2 sensors".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few items, and how many more there are.
pub(crate) fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN_ITEMS: usize = 12;
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.len() <= SHOWN_ITEMS {
        items.join(", ")
    } else {
        format!("{} and {} more", items[..SHOWN_ITEMS].join(", "), items.len() - SHOWN_ITEMS)
    }
}

/// "a, b and c".
#[cfg(feature = "report")]
pub(crate) fn joined(items: &[&str]) -> String {
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

pub(crate) fn mebibytes(bytes: u64) -> String {
    format!("{} MiB", rounded(bytes as f64 / f64::from(1 << 20), 3))
}

/// The choice most like a mistyped word.
pub(crate) fn nearest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |choice: &str| strsim::jaro_winkler(&word.to_lowercase(), &choice.to_lowercase());
    choices.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// Text that stays text in HTML, SVG and XML.
#[cfg(feature = "report")]
pub(crate) fn escape(text: &str) -> String {
    let text = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&#39;")
}

/// Without the characters that XML forbids and terminals obey.
#[cfg(feature = "report")]
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || c == '\u{fffe}' || c == '\u{ffff}', " ")
}

#[cfg(all(test, feature = "report"))]
mod tests {
    use super::*;

    #[test]
    fn amounts_and_estimates_keep_the_digits_that_mean_something() {
        let amounts = [0.3, 9.996, 2034.0, 1.234e-7, 0.0].map(|value| amount(value, None));
        assert_eq!(amounts, ["0.30", "10", "2030", "1.2e-7", "0"]);
        assert_eq!(estimated(2.2345, [1.1, 4.12], Some("g/s")), "2.2 g/s, between 1.1 and 4.1");
        assert_eq!(estimated(420.1234, [420.01, 420.24], None), "420.12, between 420.01 and 420.24");
        assert_eq!(estimated(2.2, [0.001, 5700.0], None), "2.2, between 0 and 5700");
        assert_eq!(estimated(-3.5, [-3.5, -3.5], None), "-3.5, between -3.5 and -3.5");
    }
}

/// A piece of a file as a message shows it: in quotes, short and without control characters.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN_CHARACTERS: usize = 60;
    let shown: String =
        text.chars().take(SHOWN_CHARACTERS).map(|c| if c.is_control() { '?' } else { c }).collect();
    format!("\"{shown}{}\"", if text.chars().nth(SHOWN_CHARACTERS).is_some() { "..." } else { "" })
}
