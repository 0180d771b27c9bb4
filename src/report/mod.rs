//! Figures as SVG, and pages that hold them and need no network.

mod alarms;
pub(crate) mod chart;
mod design;
#[cfg(feature = "cli")]
pub(crate) mod estimate;
pub(crate) mod estimate_record;
mod field;
mod files;
mod leaks;
pub(crate) mod map;
mod marks;
pub(crate) mod page;
mod periods;
mod projection;
mod questions;
mod ranges;
mod standing;
pub(crate) mod svg;
pub(crate) mod verdict;
mod weather;
mod wind_rose;

use crate::backend::Backend;
use crate::base::error::Result;
use crate::events::Kind;
use crate::model::Axis;
use crate::outcome::{AlarmStudy, Comparisons, Outcome};
use chart::{Chart, Style};
use map::Atlas;
use page::Figure;

/// The whole page on a design, with its comparisons.
fn full(outcome: Outcome<'_>, backend: &Backend) -> Result<page::Page> {
    let design = outcome.design;
    let operators = design.exact_operators.as_ref().unwrap_or(outcome.operators);
    let outcome = Outcome { operators, ..outcome };

    if operators.kind() == Kind::Table {
        return alarms::page(outcome, &AlarmStudy::of(outcome, backend)?);
    }
    let host = backend.host();
    let comparisons =
        Comparisons::of(outcome, if design.exact_operators.is_some() { &host } else { backend })?;
    // An interrupted comparison has failed alone.
    backend.stop().check()?;
    Ok(design::page(outcome, &comparisons))
}

/// A page with the verdict, the map and the sensors, which takes no time to make.
fn brief(outcome: Outcome<'_>) -> String {
    let Outcome { operators, design, .. } = outcome;
    let summary = &operators.summary;
    let mut page = page::Page::new("Where to put the sensors", &verdict::verdict(outcome));
    let atlas = Atlas::new(summary.scene.as_ref(), &summary.sites, &summary.sources);
    let map = atlas.iter().flat_map(|atlas| {
        atlas.map("Chosen sensors").sensors(design.sensors()).fixed(design.fixed()).draw("sensors")
    });
    page.section("The design", "", map.collect());
    let (header, rows) = verdict::sensor_table(
        &summary.sites,
        design,
        |value| crate::base::words::rounded(value, 7),
        str::to_string,
    );
    page.table(&header, &rows);
    page.html("The whole report has the comparisons and their figures.")
}

/// Whether a parameter joins others in one figure: it is a single number, or one of many curves.
pub(crate) fn shares_a_figure(axis: Axis, size: usize, parameters: usize) -> bool {
    const MOST_FIGURES: usize = 8;
    axis != Axis::Nodes && (size == 1 || parameters > MOST_FIGURES)
}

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
