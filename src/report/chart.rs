//! Line, dot and bar charts.

use super::page::Figure;
use super::svg::{CHARACTER, Canvas, Key, Scale, TOP, WIDTH, extent, shortened, stroke};
use crate::base::words::rounded;

const PLOT_HEIGHT: f64 = 270.0;
/// A longer line is thinned to the highs and lows that its pixels show.
const LINE_POINTS: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Line,
    Dashed,
    Faint,
    Dots,
    /// A large diamond.
    Mark,
    /// A filled outline.
    Band,
}

struct Series {
    label: String,
    style: Style,
    colour: &'static str,
    points: Vec<[f64; 2]>,
}

pub(crate) struct Chart {
    title: String,
    labels: [String; 2],
    series: Vec<Series>,
    /// For each axis.
    pub log: [bool; 2],
    /// Whether the y axis includes zero.
    pub from_zero: bool,
    /// Whether x is in seconds since 1970.
    pub has_dates: bool,
    /// What the x axis includes, whatever the points.
    pub x_range: Option<[f64; 2]>,
}

fn thinned_curve(points: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    if points.len() <= LINE_POINTS {
        return points;
    }
    let ends = |run: &[[f64; 2]]| extent(run.iter().map(|p| p[1])).map(|y| [run[0][0], y]);
    points.chunks(2 * points.len() / LINE_POINTS).flat_map(ends).collect()
}

impl Chart {
    pub fn new(title: &str, x: &str, y: &str) -> Self {
        Self {
            title: title.into(),
            labels: [x.into(), y.into()],
            series: Vec::new(),
            log: [false; 2],
            from_zero: false,
            has_dates: false,
            x_range: None,
        }
    }

    /// A series without a label has no entry in the legend.
    pub fn add(
        &mut self,
        label: &str,
        style: Style,
        colour: &'static str,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let points = thinned_curve(points.into_iter().map(|(x, y)| [x, y]).collect());
        self.series.push(Series { label: label.into(), style, colour, points });
    }

    /// Each entry is x, the low value and the high one.
    pub fn band(&mut self, label: &str, colour: &'static str, entries: &[[f64; 3]]) {
        let (low, high) = (entries.iter().map(|e| (e[0], e[1])), entries.iter().rev().map(|e| (e[0], e[2])));
        self.add(label, Style::Band, colour, low.chain(high));
    }

    pub fn draw(&self, name: &str) -> Figure {
        let all = |axis: usize| {
            self.series.iter().flat_map(move |series| series.points.iter().map(move |p| p[axis]))
        };
        let scale = |axis: usize, pixels| {
            let range = extent(
                all(axis)
                    .filter(|&value| !self.log[axis] || value > 0.0)
                    .chain((axis == 1 && self.from_zero).then_some(0.0))
                    .chain(self.x_range.filter(|_| axis == 0).into_iter().flatten()),
            );
            Scale::new(range, pixels, self.log[axis] && range[0] > 0.0).padded()
        };
        let y = scale(1, [TOP + PLOT_HEIGHT, TOP]);
        let mut x = scale(0, [y.label_width() + 40.0, WIDTH - 22.0]);
        x.whole = self.labels[0] != "time" && all(0).all(|value| value.fract() == 0.0);
        x.has_dates = self.has_dates;
        let mut canvas = Canvas::new(&self.title);
        canvas.y_axis(&y, x.pixels, &self.labels[1]);
        let bottom = canvas.x_axis(&x, y.pixels[0], &self.labels[0]);
        for series in &self.series {
            series.draw(&mut canvas, series.points.iter().map(|p| [x.at(p[0]), y.at(p[1])]).collect());
        }
        let entries =
            self.series.iter().filter(|series| !series.label.is_empty() && !series.points.is_empty());
        let height =
            canvas.legend(entries.map(|series| (series.label.as_str(), series.key())).collect(), bottom);
        canvas.finish(name, height)
    }
}

impl Series {
    fn draw(&self, canvas: &mut Canvas, pixels: Vec<[f64; 2]>) {
        let colour = self.colour;
        match self.style {
            Style::Line | Style::Dashed if pixels.len() == 1 => {
                canvas.circle(pixels[0], 4.0, &stroke(colour, 2.0))
            }
            Style::Line => canvas.lines([pixels], &stroke(colour, 2.2)),
            Style::Dashed => canvas.lines([pixels], &(stroke(colour, 2.0) + r#" stroke-dasharray="6 4""#)),
            Style::Faint => canvas.lines([pixels], &(stroke(colour, 1.1) + r#" opacity="0.7""#)),
            Style::Band => canvas.lines([pixels], &format!(r#"fill="{colour}" opacity="0.25""#)),
            Style::Dots => pixels
                .iter()
                .for_each(|&p| canvas.circle(p, 3.5, &format!(r#"fill="{colour}" opacity="0.8""#))),
            Style::Mark => {
                let diamond = |&[x, y]: &[f64; 2]| {
                    [[x, y - 8.0], [x + 7.0, y], [x, y + 8.0], [x - 7.0, y], [x, y - 8.0]]
                };
                canvas.lines(pixels.iter().map(diamond), &format!(r#"fill="{colour}" stroke="white""#));
            }
        }
    }

    fn key(&self) -> Key<'_> {
        Box::new(|canvas, x, y| {
            let sample = match self.style {
                Style::Dots | Style::Mark => vec![[x, y]],
                Style::Band => {
                    vec![[x - 11.0, y - 6.0], [x + 11.0, y - 6.0], [x + 11.0, y + 6.0], [x - 11.0, y + 6.0]]
                }
                _ => vec![[x - 11.0, y], [x + 11.0, y]],
            };
            self.draw(canvas, sample);
        })
    }
}

/// Horizontal bars from zero, each with its label, value and colour.
pub(crate) fn bars(name: &str, title: &str, quantity: &str, bars: &[(String, f64, &'static str)]) -> Figure {
    const LABEL: usize = 26;
    let pitch = (PLOT_HEIGHT / bars.len().max(1) as f64).clamp(16.0, 44.0);
    let left =
        22.0 + CHARACTER * bars.iter().map(|bar| bar.0.chars().count().min(LABEL)).max().unwrap_or(0) as f64;
    let x = Scale::new(extent(bars.iter().map(|bar| bar.1).chain([0.0])), [left, WIDTH - 70.0], false);
    let mut canvas = Canvas::new(title);
    for (row, (label, value, colour)) in bars.iter().enumerate() {
        let middle = TOP + (row as f64 + 0.5) * pitch;
        canvas.text([left - 8.0, middle + 4.5], r#"text-anchor="end""#, &shortened(label, LABEL));
        canvas.rectangle(
            [left, middle - 0.35 * pitch],
            [x.at(*value) - left, 0.7 * pitch],
            &format!(r#"fill="{colour}""#),
        );
        canvas.text([x.at(*value) + 6.0, middle + 4.5], r#"font-size="12""#, &rounded(*value, 4));
    }
    let height = canvas.x_axis(&x, TOP + bars.len() as f64 * pitch + 4.0, quantity);
    canvas.finish(name, height)
}
