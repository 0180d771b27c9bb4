//! What the terminal and the page say of a table of impacts.

use super::chart::{Chart, Style, bars};
use super::map::Atlas;
use super::page::{Figure, Page};
use super::svg::{BLUE, GREY, ORANGE, VERMILION};
use super::verdict::{sensor_table, verdict};
use crate::base::error::Result;
use crate::base::words::{counted, percent, rounded};
use crate::design::Alarms;
use crate::outcome::{AlarmStudy, Outcome, share};
use crate::score::{Score, highest};

pub(super) const ASSUMPTION: &str =
    "These figures are for the table's events, to which the design is fitted; on others it may do worse.";
pub(super) const SHOWN_BARS: usize = 16;

pub(super) fn sentences(Outcome { operators, design, .. }: Outcome<'_>) -> Vec<String> {
    let Some((alarms, limits)) = design.alarms().zip(design.alarm_limits.as_ref()) else { return Vec::new() };
    let mut sentences = vec![
        format!(
            "With {} of {}, the mean impact falls by {}, from {} to {}.",
            design.sensors().len(),
            counted(operators.candidates(), "candidate"),
            percent(share(limits.undetected_impact - alarms.impact(), limits.undetected_impact)),
            rounded(limits.undetected_impact, 5),
            rounded(alarms.impact(), 5)
        ),
        format!(
            "The sensors detect {} of the {}{}; all candidates together would detect {}.",
            percent(alarms.detected()),
            counted(limits.events, "event"),
            if limits.has_equal_weights { "" } else { ", by weight" },
            percent(limits.detectable)
        ),
    ];
    sentences.extend(
        limits.detected_by_fixed.map(|fixed| format!("The fixed sensors alone detect {}.", percent(fixed))),
    );
    sentences
}

pub(super) fn page(outcome: Outcome<'_>, study: &AlarmStudy) -> Result<Page> {
    let Outcome { operators, design, .. } = outcome;
    let sites = &operators.summary.sites;
    let mut page = Page::new("Where to put the sensors", &verdict(outcome));
    if let Some(atlas) = Atlas::new(None, sites, &[]) {
        let map = atlas.map("Chosen sensors").large().sensors(design.sensors()).fixed(design.fixed());
        page.section("The design", "The chosen sensors among all candidates.", map.draw("sensors"));
    }
    let Some(alarms) = design.alarms() else { return Ok(page) };
    by_count(&mut page, outcome, study, alarms, ("mean impact", 1.0));
    impacts(&mut page, outcome, study)?;
    let rises = Vec::from_iter(study.without_each.iter().map(|[_, impact]| impact - alarms.impact()));
    let bar = |place: usize| (sites.label(design.sensors()[place]), rises[place], BLUE);
    let ranked = highest((0..rises.len()).collect(), SHOWN_BARS, |place| rises[place]);
    page.section(
        "What the loss of each sensor would cost",
        "Each bar is for that sensor failing alone.",
        vec![bars(
            "sensor-loss",
            "Sensors, most needed first",
            "rise in the mean impact",
            &Vec::from_iter(ranked.into_iter().map(bar)),
        )],
    );
    let (mut header, mut rows) = sensor_table(sites, design, |value| rounded(value, 7), str::to_string);
    header.extend(["detected without it", "mean impact without it"]);
    for (row, &[detected, impact]) in rows.iter_mut().zip(&study.without_each) {
        row.extend([percent(detected), rounded(impact, 5)]);
    }
    page.table(&header, &rows);
    Ok(page)
}

/// `impact` is that figure's name, and the unit to divide it by.
pub(super) fn by_count(
    page: &mut Page,
    outcome: Outcome<'_>,
    study: &AlarmStudy,
    alarms: &Alarms,
    impact: (&str, f64),
) {
    let count = outcome.design.sensors().len() as f64;
    let draw = |name: &str, title: &str, (quantity, unit): (&str, f64), curve: &[(f64, f64)], value: f64| {
        let mut chart = Chart::new(title, "sensors", quantity);
        chart.add("greedy", Style::Line, ORANGE, curve.iter().map(|&(count, value)| (count, value / unit)));
        chart.add("this design", Style::Mark, BLUE, [(count, value / unit)]);
        chart.from_zero = true;
        chart.draw(name)
    };
    let kind = if outcome.operators.summary.leaks.is_some() { "time" } else { "impact" };
    let detected = ("share detected, in %", 0.01);
    page.section(
        "How many sensors the alarms need",
        "Each curve adds the best sensor for its own figure, again and again, whatever the budget and the groups.",
        vec![
            draw("detected-by-count", "Detection against the number of sensors", detected, &study.detected_by_count, alarms.detected()),
            draw("impact-by-count", &format!("The {} against the number of sensors", kind), impact, &study.impact_by_count, alarms.impact()),
        ],
    );
}

/// For each value, the weighted share of them that are no higher, in percent, as the corners of a staircase.
pub(super) fn staircase(mut weighted: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    weighted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut corners = Vec::new();
    let mut below = 0.0;
    for equal in weighted.chunk_by(|a, b| a.0 == b.0) {
        corners.push((equal[0].0, below));
        below += 100.0 * equal.iter().map(|(_, weight)| weight).sum::<f64>();
        corners.push((equal[0].0, below));
    }
    corners
}

fn impacts(page: &mut Page, outcome: Outcome<'_>, study: &AlarmStudy) -> Result<()> {
    let table = &study.events.table;
    let losses = table.losses(outcome.design.sensors())?;
    let spread =
        |impacts: &[f64]| staircase(impacts.iter().copied().zip(table.weights.iter().copied()).collect());
    let mut chart =
        Chart::new("The spread of the impacts", "impact", "share of the events with no more, in %");
    chart.add("no sensors", Style::Dashed, GREY, spread(&table.undetected));
    chart.add("this design", Style::Line, BLUE, spread(&losses));
    page.section(
        "Which events still do harm",
        "The bars are the events that add most to the mean impact. Those that no chosen sensor detects are marked.",
        vec![chart.draw("impact-spread"), worst_events(study, &losses)],
    );
    Ok(())
}

fn worst_events(study: &AlarmStudy, losses: &[f64]) -> Figure {
    let weights = &study.events.table.weights;
    let worst = highest((0..losses.len()).collect(), SHOWN_BARS, |event| weights[event] * losses[event]);
    let bar = |event: usize| {
        let name = &study.events.names[event];
        match study.first_alarms[event] {
            Some(_) => (name.clone(), weights[event] * losses[event], BLUE),
            None => (format!("{name} (missed)"), weights[event] * losses[event], VERMILION),
        }
    };
    bars(
        "worst-events",
        "Events, most harmful first",
        "part of the mean impact",
        &Vec::from_iter(worst.into_iter().map(bar)),
    )
}
