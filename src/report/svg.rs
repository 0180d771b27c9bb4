//! The pieces that charts and maps share: a canvas, scales, axes and legends.

use super::page::Figure;
use crate::base::words::{escape, rounded};

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub(crate) const BLUE: &str = "#0072b2";
pub(crate) const VERMILION: &str = "#d55e00";
pub(crate) const GREEN: &str = "#009e73";
pub(crate) const ORANGE: &str = "#e69f00";
pub(crate) const GREY: &str = "#808890";
pub(crate) const INK: &str = "#1c2127";

pub(super) const WIDTH: f64 = 520.0;
pub(super) const TOP: f64 = 42.0;
/// A generous guess at the width of a character of the labels' font.
pub(super) const CHARACTER: f64 = 7.2;

/// The least and the greatest finite value.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let [low, high] =
        finite.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], v| [low.min(v), high.max(v)]);
    if low <= high { [low, high] } else { [0.0, 1.0] }
}

pub(super) fn shortened(text: &str, most: usize) -> String {
    if text.chars().count() <= most {
        text.into()
    } else {
        text.chars().take(most - 1).chain(['…']).collect()
    }
}

/// Maps values to pixels.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    values: [f64; 2],
    pub pixels: [f64; 2],
    log: bool,
    /// Whether ticks must be whole numbers.
    pub whole: bool,
    /// Whether the values are seconds since 1970.
    pub has_dates: bool,
}

impl Scale {
    pub fn new([low, high]: [f64; 2], pixels: [f64; 2], log: bool) -> Self {
        let pad = if high - low > 1e-11 * high.abs() {
            0.0
        } else if high == 0.0 {
            1.0
        } else {
            0.05 * high.abs()
        };
        Self {
            values: [if low == 0.0 { 0.0 } else { low - pad }, high + pad],
            pixels,
            log,
            whole: false,
            has_dates: false,
        }
    }

    /// With a little room beyond both ends, except at zero.
    pub fn padded(self) -> Self {
        let [low, high] = self.values;
        let values = if self.log {
            [low * (low / high).powf(0.05), high * (high / low).powf(0.05)]
        } else {
            [if low == 0.0 { 0.0 } else { low - 0.04 * (high - low) }, high + 0.04 * (high - low)]
        };
        Self { values, ..self }
    }

    /// Where a value lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let [value, low, high] = [value, self.values[0], self.values[1]]
            .map(|v| if self.log { v.max(f64::MIN_POSITIVE).ln() } else { v });
        ((value - low) / (high - low)).clamp(0.0, 1.0)
    }

    pub fn at(&self, value: f64) -> f64 {
        self.pixels[0] + self.share(value) * (self.pixels[1] - self.pixels[0])
    }

    /// Round values with their labels, about `gap` pixels apart.
    pub fn ticks(&self, gap: f64) -> Vec<(f64, String)> {
        let ([low, high], most) = (self.values, ((self.pixels[1] - self.pixels[0]).abs() / gap).max(2.0));
        if self.has_dates {
            return date_ticks([low, high], most).map(|(value, text)| (self.at(value), text)).collect();
        }
        let values: Vec<f64> = if self.log && high > 8.0 * low {
            let decades = (high / low).log10();
            let factors: &[f64] = if 3.0 * decades <= 1.5 * most { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let powers =
                (low.log10().floor() as i32..=high.log10() as i32).step_by((decades / most).ceil() as usize);
            powers.flat_map(|power| factors.iter().map(move |factor| factor * 10f64.powi(power))).collect()
        } else {
            let least = ((high - low) / most).max(if self.whole { 1.0 } else { 0.0 });
            let unit = 10f64.powf(least.log10().floor());
            let step = [1.0, 2.0, 5.0]
                .map(|factor| factor * unit)
                .into_iter()
                .find(|&step| step >= least)
                .unwrap_or(10.0 * unit);
            (0..=most as usize + 1).map(|k| ((low / step - 1e-9).ceil() + k as f64) * step).collect()
        };
        let inside = values
            .into_iter()
            .filter(|&value| value >= low - 1e-9 * low.abs() && value <= high + 1e-9 * high.abs());
        inside.map(|value| (self.at(value), rounded(value, 12).replace('-', "−"))).collect()
    }

    /// The room that its labels need beside it.
    pub fn label_width(&self) -> f64 {
        self.ticks(45.0).iter().map(|tick| tick.1.chars().count()).max().unwrap_or(1) as f64 * CHARACTER
    }
}

/// At whole minutes, hours or days.
fn date_ticks([low, high]: [f64; 2], most: f64) -> impl Iterator<Item = (f64, String)> {
    const DAY: f64 = 86_400.0;
    let least = (high - low) / most;
    let short = [1.0, 5.0, 15.0, 60.0, 180.0, 360.0, 720.0].map(|minutes| 60.0 * minutes);
    let step = short.into_iter().find(|&step| step >= least).unwrap_or((least / DAY).ceil() * DAY);
    let format = if step < DAY { "%b %-d %H:%M" } else { "%Y-%m-%d" };
    ((low / step).ceil() as i64..=(high / step).floor() as i64).filter_map(move |k| {
        let seconds = k as f64 * step;
        Some((seconds, jiff::Timestamp::from_second(seconds as i64).ok()?.strftime(format).to_string()))
    })
}

/// Draws a legend's key around a point.
pub(super) type Key<'a> = Box<dyn Fn(&mut Canvas, f64, f64) + 'a>;

pub(super) struct Canvas {
    /// By which it is enlarged where the page has room.
    magnification: f64,
    title: String,
    body: String,
}

impl Canvas {
    pub fn new(title: &str) -> Self {
        let mut canvas = Self { magnification: 1.0, title: title.into(), body: String::new() };
        canvas.text([14.0, 24.0], r#"font-size="15" font-weight="600""#, &shortened(title, 60));
        canvas
    }

    pub fn magnified(self, magnification: f64) -> Self {
        Self { magnification, ..self }
    }

    /// Markup that holds no text of the user's.
    pub fn add(&mut self, element: String) {
        self.body += &element;
        self.body.push('\n');
    }

    pub fn text(&mut self, [x, y]: [f64; 2], attributes: &str, text: &str) {
        self.add(format!(r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#, escape(text)));
    }

    pub fn upright_text(&mut self, [x, y]: [f64; 2], text: &str) {
        self.text(
            [x, y],
            &format!(r#"text-anchor="middle" transform="rotate(-90 {x:.1} {y:.1})""#),
            &shortened(text, 42),
        );
    }

    /// One path of several lines.
    pub fn lines<L: IntoIterator<Item = [f64; 2]>>(
        &mut self,
        lines: impl IntoIterator<Item = L>,
        attributes: &str,
    ) {
        let point =
            |(k, [x, y]): (usize, [f64; 2])| format!("{}{x:.1} {y:.1}", if k == 0 { 'M' } else { 'L' });
        let path: String =
            lines.into_iter().flat_map(|line| line.into_iter().enumerate().map(point)).collect();
        self.add(format!(r#"<path d="{path}" {attributes}/>"#));
    }

    pub fn rectangle(&mut self, [x, y]: [f64; 2], [width, height]: [f64; 2], attributes: &str) {
        self.add(format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" {attributes}/>"#
        ));
    }

    pub fn circle(&mut self, [x, y]: [f64; 2], radius: f64, attributes: &str) {
        self.add(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" {attributes}/>"#));
    }

    /// Returns the first free height below it.
    pub fn x_axis(&mut self, x: &Scale, level: f64, label: &str) -> f64 {
        let ticks = x.ticks(60f64.max(x.label_width() + 14.0));
        let marks = ticks.iter().map(|tick| [[tick.0, level], [tick.0, level + 5.0]]);
        self.lines(marks.chain([x.pixels.map(|pixel| [pixel, level])]), &stroke(GREY, 1.0));
        ticks
            .iter()
            .for_each(|(pixel, text)| self.text([*pixel, level + 19.0], r#"text-anchor="middle""#, text));
        self.text([(x.pixels[0] + x.pixels[1]) / 2.0, level + 38.0], r#"text-anchor="middle""#, label);
        level + 50.0
    }

    /// Grid lines run from `left` to `right`.
    pub fn y_axis(&mut self, y: &Scale, [left, right]: [f64; 2], label: &str) {
        let ticks = y.ticks(45.0);
        self.lines(ticks.iter().map(|tick| [[left, tick.0], [right, tick.0]]), &stroke("#e3e6e9", 1.0));
        let marks = ticks.iter().map(|tick| [[left - 5.0, tick.0], [left, tick.0]]);
        self.lines(marks.chain([y.pixels.map(|pixel| [left, pixel])]), &stroke(GREY, 1.0));
        ticks
            .iter()
            .for_each(|(pixel, text)| self.text([left - 8.0, pixel + 4.5], r#"text-anchor="end""#, text));
        self.upright_text([left - y.label_width() - 18.0, (y.pixels[0] + y.pixels[1]) / 2.0], label);
    }

    /// Flows entries in rows from `top`, and returns the first free height below them.
    pub fn legend(&mut self, entries: Vec<(&str, Key<'_>)>, top: f64) -> f64 {
        let (mut x, mut y) = (WIDTH, top - 10.0);
        for (label, key) in entries {
            let label = shortened(label, 60);
            let width = 42.0 + label.chars().count() as f64 * (CHARACTER - 0.3);
            if x + width > WIDTH {
                (x, y) = (20.0, y + 20.0);
            }
            key(self, x + 11.0, y);
            self.text([x + 28.0, y + 4.5], "", &label);
            x += width;
        }
        y + 16.0
    }

    pub fn finish(self, name: &str, height: f64) -> Figure {
        let Self { magnification, body, .. } = self;
        let title = escape(&self.title);
        let height = height.ceil();
        let [shown_width, shown_height] = [WIDTH, height].map(|length| magnification * length);
        let svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{shown_width}" height="{shown_height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{INK}">
<title>{title}</title>
<rect width="100%" height="100%" fill="white"/>
{body}</svg>
"#
        );
        Figure { name: name.into(), svg }
    }
}

pub(super) fn stroke(colour: &str, width: f64) -> String {
    format!(r#"fill="none" stroke="{colour}" stroke-width="{width}" stroke-linejoin="round""#)
}
