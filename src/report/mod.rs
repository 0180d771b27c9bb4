//! Figures as SVG, and pages that hold them and need no network.

pub(crate) mod chart;
pub(crate) mod design;
pub(crate) mod estimate;
mod facts;
pub(crate) mod map;
pub(crate) mod page;
mod projection;
pub(crate) mod svg;

use crate::model::Axis;
use chart::{Chart, Style};
use map::Atlas;
use page::Figure;

/// One named set of a parameter's coefficients.
pub(crate) struct Curve<'a> {
    pub label: &'a str,
    pub values: &'a [f64],
    pub style: Style,
    pub colour: &'static str,
}

impl<'a> Curve<'a> {
    pub fn new(label: &'a str, values: &'a [f64], style: Style, colour: &'static str) -> Self {
        Self { label, values, style, colour }
    }
}

pub(crate) fn axis_label(axis: Axis) -> &'static str {
    if matches!(axis, Axis::Time { .. }) { "time" } else { "coefficient" }
}

/// Curves in one chart or, for a field, a map for each label on one colour scale.
pub(crate) fn compare(
    name: &str,
    title: &str,
    quantity: &str,
    axis: Axis,
    curves: &[Curve<'_>],
    atlas: Option<&Atlas<'_>>,
) -> Vec<Figure> {
    if let (Axis::Nodes, Some(atlas)) = (axis, atlas) {
        let shown: Vec<_> = curves.iter().filter(|curve| !curve.label.is_empty()).collect();
        let range = svg::extent(shown.iter().flat_map(|curve| curve.values.iter().copied()));
        let maps = shown.iter().zip(1..).flat_map(|(curve, k)| {
            atlas
                .map(format!("{title}: {}", curve.label))
                .field(curve.values, range, quantity)
                .draw(&format!("{name}-{k}"))
        });
        return maps.collect();
    }
    let mut chart = Chart::new(title, axis_label(axis), quantity);
    for curve in curves {
        chart.add(
            curve.label,
            curve.style,
            curve.colour,
            axis.abscissae(curve.values.len()).into_iter().zip(curve.values.iter().copied()),
        );
    }
    chart.from_zero = true;
    vec![chart.draw(name)]
}

/// A parameter's name as part of a file name. Its number keeps different names apart.
pub(crate) fn file_stem(index: usize, name: &str) -> String {
    let plain: String =
        name.chars().take(40).map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' }).collect();
    format!("{}-{plain}", index + 1)
}

/// The 5th, 50th and 95th.
pub(crate) fn percentiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [5, 50, 95].map(|percent| values[values.len() * percent / 100])
}
