//! What the terminal and the page say of the leaks that a design detects.

use super::alarms::{SHOWN_BARS, by_count, staircase};
use super::chart::{Chart, Style, bars};
use super::page::{Figure, Page};
use super::svg::{BLUE, GREY, ORANGE, VERMILION};
use crate::base::compass::direction;
use crate::base::words::{amount, counted, joined, percent, rounded};
use crate::design::Alarms;
use crate::events::Leaks;
use crate::outcome::{AlarmStudy, Outcome, TradeOff, share};
use crate::score::highest;

pub(super) const ASSUMPTION: &str = "An alarm counts only the leak's own rise in the model's readings: no noise, background or \
model error, and so no false alarms.";
/// A larger fall of the share detected on other episodes would change what a user does.
const TOLERATED_FALL: f64 = 0.05;
const COMPASS_NAMES: [&str; 8] =
    ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
/// The curve of the share detected has so many points, and starts at this share of the smallest rate.
const CURVE_RATES: usize = 120;
const SMALLEST_SHOWN: f64 = 0.03;

/// The unit in which a problem's times are shown.
pub(super) struct Clock {
    pub unit: f64,
    name: Option<&'static str>,
}

impl Clock {
    pub fn of(outcome: Outcome<'_>) -> Self {
        match outcome
            .operators
            .summary
            .leaks
            .as_ref()
            .filter(|leaks| leaks.has_seconds)
            .map(|leaks| leaks.final_time)
        {
            None => Self { unit: 1.0, name: None },
            Some(..600.0) => Self { unit: 1.0, name: Some("s") },
            Some(..36_000.0) => Self { unit: 60.0, name: Some("min") },
            Some(_) => Self { unit: 3600.0, name: Some("h") },
        }
    }

    pub fn show(&self, time: f64) -> String {
        let number = rounded(time / self.unit, 3);
        self.name.map_or(number.clone(), |name| format!("{number} {name}"))
    }

    fn label(&self, quantity: &str) -> String {
        self.name.map_or(quantity.into(), |name| format!("{quantity}, in {name}"))
    }
}

/// Empty if the problem has no leaks.
pub(super) fn sentences(outcome: Outcome<'_>) -> Vec<String> {
    let Outcome { operators, design, .. } = outcome;
    let (Some(leaks), Some(alarms), Some(limits)) =
        (&operators.summary.leaks, design.alarms(), &design.alarm_limits)
    else {
        return Vec::new();
    };
    let rates = Vec::from_iter(leaks.rates.iter().map(|&rate| rounded(rate, 4)));
    let unit = leaks.unit.as_ref().map_or(" in rate".into(), |unit| format!(" {unit}"));
    let mut sentences = vec![format!(
        "The sensors detect {} of the leaks of {}{unit}; all candidates together would detect {}.",
        percent(alarms.detected()),
        joined(&Vec::from_iter(rates.iter().map(String::as_str))),
        percent(limits.detectable)
    )];
    sentences.extend(alarms.detected_held_out().map(|held_out| {
        let is_unlike = alarms.detected() - held_out > TOLERATED_FALL;
        let caution = if is_unlike { ", so these are too few to rely on" } else { "" };
        format!("On other episodes of the record they detect {}{caution}.", percent(held_out))
    }));
    sentences.extend(
        limits.detected_by_fixed.map(|fixed| format!("The fixed sensors alone detect {}.", percent(fixed))),
    );
    if alarms.detected() > 0.0 {
        let clock = Clock::of(outcome);
        let of_detected =
            (alarms.impact() - (1.0 - alarms.detected()) * leaks.final_time) / alarms.detected();
        sentences.push(format!(
            "An alarm comes after {} on average, or {} if a miss counts as {}.",
            clock.show(of_detected.max(0.0)),
            clock.show(alarms.impact()),
            clock.show(leaks.final_time)
        ));
    }
    sentences.push(reliable_size(leaks, alarms));
    sentences
}

fn reliable_size(leaks: &Leaks, alarms: &Alarms) -> String {
    let size = |rate: f64| amount(rate, leaks.unit.as_deref());
    match alarms.reliable_rate() {
        Some(rate) => format!("A leak of {} is caught nine times in ten.", size(rate)),
        None => format!("No leak up to {} is caught nine times in ten.", size(leaks.largest_credible_rate())),
    }
}

pub(super) fn sections(
    page: &mut Page,
    outcome: Outcome<'_>,
    study: &AlarmStudy,
    trade_off: Option<&TradeOff>,
) {
    let (Some(leaks), Some(alarms)) = (&outcome.operators.summary.leaks, outcome.design.alarms()) else {
        return;
    };
    if let Some(trade_off) = trade_off {
        both(page, outcome, alarms, trade_off);
    }
    let clock = Clock::of(outcome);
    page.section(
        "Which leaks are caught, and how soon",
        &format!(
            "{} An alarm takes {} at or above the threshold.",
            reliable_size(leaks, alarms),
            counted(leaks.readings, "reading")
        ),
        vec![by_size(outcome, leaks, study, alarms), by_time(leaks, study, &clock)],
    );
    page.section(
        "Which leaks are missed",
        "A scenario counts for the direction of its mean wind. Each direction's share of the weather is in brackets.",
        [by_source(leaks, study)].into_iter().chain(by_wind(leaks, study)).collect(),
    );
    by_count(page, outcome, study, alarms, (&clock.label("mean time to detection"), clock.unit));
}

fn both(page: &mut Page, outcome: Outcome<'_>, alarms: &Alarms, TradeOff { designs }: &TradeOff) {
    let (Some(first), Some(last)) = (designs.first(), designs.last()) else { return };
    let count = counted(outcome.design.sensors().len(), "sensor");
    let text = match designs.len() {
        1 => format!("Among the designs found with {count}, the one that measures best also detects most."),
        _ => format!(
            "With {count}, the design found to measure best leaves Φ = {} and detects {}. The one found to detect most \
             leaves Φ = {} and detects {}. The flag --detect gives those between.",
            rounded(first.phi, 3),
            percent(first.detected),
            rounded(last.phi, 3),
            percent(last.detected)
        ),
    };
    let points = || designs.iter().map(|design| (100.0 * design.detected, design.phi));
    let mut chart = Chart::new("Measuring against detecting", "share detected, in %", "Φ");
    chart.add("", Style::Faint, ORANGE, points());
    chart.add("the best found", Style::Dots, ORANGE, points());
    chart.add("this design", Style::Mark, BLUE, [(100.0 * alarms.detected(), outcome.design.phi())]);
    page.section("Measuring and detecting", &text, vec![chart.draw("trade-off")]);
    let sites = &outcome.operators.summary.sites;
    let rows = designs.iter().map(|design| {
        let labels = Vec::from_iter(design.sensors.iter().map(|&sensor| sites.label(sensor)));
        vec![percent(design.detected), rounded(design.phi, 4), labels.join(", ")]
    });
    page.table(&["detected", "Φ", "sensors"], &Vec::from_iter(rows));
}

fn by_size(outcome: Outcome<'_>, leaks: &Leaks, study: &AlarmStudy, alarms: &Alarms) -> Figure {
    let summary = &outcome.operators.summary;
    let curve_of = |sensors: &[usize]| {
        let least_rates =
            leaks.least_rates(&study.events.sightings, &summary.scenarios, &summary.sites.threshold, sensors);
        move |rate: f64| {
            let caught = least_rates.iter().take_while(|(least, _)| *least <= rate);
            (rate, 100.0 * caught.fold(0.0, |sum, (_, weight)| sum + weight))
        }
    };
    let smallest = SMALLEST_SHOWN * leaks.rates.iter().copied().fold(f64::INFINITY, f64::min);
    let size =
        |k: usize| smallest * (leaks.largest_credible_rate() / smallest).powf(k as f64 / CURVE_RATES as f64);
    let rate = leaks.unit.as_ref().map_or("rate".into(), |unit| format!("rate, in {unit}"));
    let mut chart = Chart::new("Detection against the size of the leak", &rate, "share detected, in %");
    let of_design = curve_of(outcome.design.sensors());
    let of_all = curve_of(&Vec::from_iter(0..summary.sites.len()));
    chart.add("all candidates", Style::Dashed, GREY, (0..=CURVE_RATES).map(size).map(of_all));
    chart.add("this design", Style::Line, BLUE, (0..=CURVE_RATES).map(size).map(&of_design));
    chart.add("the problem's rates", Style::Dots, BLUE, leaks.rates.iter().copied().map(&of_design));
    chart.add("nine in ten", Style::Mark, VERMILION, alarms.reliable_rate().map(&of_design));
    chart.log[0] = true;
    chart.from_zero = true;
    chart.draw("detected-by-size")
}

fn by_time(leaks: &Leaks, study: &AlarmStudy, clock: &Clock) -> Figure {
    let weighted = study.first_alarms.iter().zip(&study.events.table.weights);
    let corners =
        staircase(weighted.filter_map(|(time, &weight)| Some(((*time)? / clock.unit, weight))).collect());
    let end = (leaks.final_time / clock.unit, corners.last().map_or(0.0, |&(_, caught)| caught));
    let mut chart = Chart::new(
        "The time to detection",
        &clock.label("time since the leak began"),
        "share detected, in %",
    );
    chart.add("", Style::Line, BLUE, [(0.0, 0.0)].into_iter().chain(corners).chain([end]));
    chart.from_zero = true;
    chart.draw("time-to-detection")
}

/// For each of so many classes of events: its weight, and the percentage of that which is missed.
fn missed_by(classes: usize, study: &AlarmStudy, class_of: impl Fn(usize) -> usize) -> Vec<(f64, f64)> {
    let mut sums = vec![(0.0, 0.0); classes];
    for (event, (alarm, weight)) in study.first_alarms.iter().zip(&study.events.table.weights).enumerate() {
        let (all, missed) = &mut sums[class_of(event)];
        *all += weight;
        *missed += weight * f64::from(alarm.is_none());
    }
    sums.iter().map(|&(all, missed)| (all, (1e3 * share(missed, all)).round() / 10.0)).collect()
}

fn by_source(leaks: &Leaks, study: &AlarmStudy) -> Figure {
    let missed = missed_by(leaks.sources.len(), study, |event| event % leaks.count() / leaks.rates.len());
    let worst = highest((0..missed.len()).collect(), SHOWN_BARS, |source| missed[source].1);
    let rows = worst.iter().map(|&source| (leaks.sources[source].0.clone(), missed[source].1, VERMILION));
    bars("missed-by-source", "Sources, most missed first", "share missed, in %", &Vec::from_iter(rows))
}

/// `None` if all winds come from one direction.
fn by_wind(leaks: &Leaks, study: &AlarmStudy) -> Option<Figure> {
    let sector = |event: usize| match study.events.sightings[event / leaks.count()].wind {
        [0.0, 0.0] => COMPASS_NAMES.len(),
        wind => (direction(wind) / 360.0 * COMPASS_NAMES.len() as f64).round() as usize % COMPASS_NAMES.len(),
    };
    let sectors =
        COMPASS_NAMES.iter().chain(&["calm"]).zip(missed_by(COMPASS_NAMES.len() + 1, study, sector));
    let blowing = sectors.filter(|(_, (weight, _))| *weight > 0.0);
    let rows = Vec::from_iter(
        blowing.map(|(name, (weight, missed))| (format!("{name} ({})", percent(weight)), missed, VERMILION)),
    );
    (rows.len() > 1)
        .then(|| bars("missed-by-wind", "Winds, by where they come from", "share missed, in %", &rows))
}
