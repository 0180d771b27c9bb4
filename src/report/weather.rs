//! The report's sections on scenarios and on the wind.

use super::chart::{Chart, Style, bars};
use super::map::Atlas;
use super::page::{Figure, Page};
use super::svg::{BLUE, GREY, VERMILION, extent};
use super::wind_rose;
use crate::base::compass::direction;
use crate::base::words::{percent, rounded};
use crate::design::Design;
use crate::model::ScenarioLabel;
use crate::model::rose::Rose;
use crate::outcome::{Outcome, Substitute, share};

/// More scenarios than this get a curve, and bars for the worst only.
const SHOWN_SCENARIO_BARS: usize = 16;

pub(super) fn scenarios(page: &mut Page, Outcome { operators, design, .. }: Outcome<'_>) {
    let summary = &operators.summary;
    let mut figures = Vec::from_iter(summary.rose.as_ref().map(wind_rose::draw));
    if summary.scenarios.len() == 1 {
        if !figures.is_empty() {
            page.section("The wind", "The design is for this one stretch of the wind's record.", figures);
        }
        return;
    }
    let mut ranked: Vec<(&ScenarioLabel, f64)> =
        summary.scenarios.iter().zip(design.phi_by_scenario().iter().copied()).collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let has_many = ranked.len() > SHOWN_SCENARIO_BARS;
    figures.extend(has_many.then(|| spread(&ranked, design)));
    let row = |&(label, phi): &(&ScenarioLabel, f64)| {
        (format!("{} ({})", label.name, percent(label.weight)), phi, BLUE)
    };
    let rows: Vec<_> = ranked.iter().take(SHOWN_SCENARIO_BARS).map(row).collect();
    let title = if has_many {
        format!("The {SHOWN_SCENARIO_BARS} worst scenarios")
    } else {
        "Scenarios, worst first".into()
    };
    figures.push(bars("scenarios", &title, "Φ", &rows));
    page.section(
        "How the design fares in each scenario",
        "The sensors stay, the conditions vary, and whoever estimates knows which occurred. Each scenario's \
         weight is in brackets.",
        figures,
    );
    let dated = |&(label, phi): &(&ScenarioLabel, f64)| {
        Some(vec![label.name.clone(), label.start.as_ref()?.to_string(), rounded(phi, 3)])
    };
    let episodes = Vec::from_iter(ranked.iter().take(SHOWN_SCENARIO_BARS).filter_map(dated));
    if !episodes.is_empty() {
        page.table(&["episode", "from", "Φ"], &episodes);
    }
}

/// `ranked` has the worst first.
fn spread(ranked: &[(&ScenarioLabel, f64)], design: &Design) -> Figure {
    let mut chart = Chart::new("The spread of Φ", "share of the time in which Φ is lower, in %", "Φ");
    let mut steps = Vec::new();
    let mut below = 0.0;
    for (label, phi) in ranked.iter().rev() {
        steps.push((below, *phi));
        below += 100.0 * label.weight;
        steps.push((below, *phi));
    }
    chart.add("scenarios", Style::Line, BLUE, steps);
    chart.add("their mean", Style::Dashed, GREY, [0.0, 100.0].map(|x| (x, design.phi())));
    if let Some(held_out) = design.phi_held_out() {
        chart.add(
            "the held-out episodes' mean",
            Style::Dashed,
            VERMILION,
            [0.0, 100.0].map(|x| (x, held_out)),
        );
    }
    let [low, high] = extent(ranked.iter().map(|(_, phi)| *phi));
    chart.log[1] = high > 10.0 * low;
    chart.from_zero = !chart.log[1];
    chart.draw("scenario-spread")
}

pub(super) fn prevailing(
    page: &mut Page,
    design: &Design,
    rose: &Rose,
    steady: &Substitute,
    atlas: Option<&Atlas<'_>>,
) {
    let text = format!(
        "A design for a steady wind from {:.0}° promises Φ = {}, but in the whole \
         weather it delivers {}: {} this design.",
        direction(rose.prevailing),
        rounded(steady.design.phi(), 5),
        rounded(steady.phi, 5),
        against(steady.phi, design.phi())
    );
    let rows = [
        ("prevailing, as promised", steady.design.phi(), GREY),
        ("prevailing, in truth", steady.phi, VERMILION),
        ("this design", design.phi(), BLUE),
    ];
    let rows = rows.map(|(label, phi, colour)| (label.into(), phi, colour));
    let mut figures = vec![bars("cost-of-prevailing-wind", "Φ of the two designs", "Φ", &rows)];
    if let Some(atlas) = atlas {
        let map =
            atlas.map("The design for the prevailing wind").wind("wind").sensors(steady.design.sensors());
        figures.extend(map.draw("prevailing-sensors"));
    }
    page.section("What a design for the prevailing wind alone would cost", &text, figures);
}

/// As in "12% more than".
pub(super) fn against(value: f64, reference: f64) -> String {
    match share(value - reference, reference) {
        0.0 => "the same as".into(),
        more if more > 1.0 => format!("{} times as much as", rounded(1.0 + more, 2)),
        more if more > 0.0 => format!("{} more than", percent(more)),
        less => format!("{} less than", percent(-less)),
    }
}
