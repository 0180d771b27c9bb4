//! How a design stands by what was minimised, in plain words: its worst cases, and what is proven.

use super::leaks::Clock;
use crate::base::words::{counted, joined, listed, percent, rounded};
use crate::objective::criterion::Functional;
use crate::outcome::{Optimality, Outcome};
use crate::search::Method;

pub(super) fn sentences(outcome: Outcome<'_>) -> Vec<String> {
    [worst_case(outcome), cheapness(outcome), optimality(outcome), surplus(outcome)]
        .into_iter()
        .flatten()
        .collect()
}

/// A value of the score, in the user's terms.
fn stated(outcome: Outcome<'_>, score: f64) -> String {
    match outcome.design.options.functional() {
        Functional::Variance => format!("Φ is {}", rounded(score, 3)),
        Functional::Information => format!("the gain is {} nats", rounded(-score, 5)),
        Functional::Detection => format!("the share missed is {}", percent(score)),
        Functional::Time => format!("an alarm takes {}", Clock::of(outcome).show(score)),
        Functional::Impact => format!("the impact is {}", rounded(score, 5)),
    }
}

/// What a tail or spares make of the score.
fn worst_case(outcome: Outcome<'_>) -> Option<String> {
    let Outcome { operators, design, .. } = outcome;
    let risk = design.options.risk();
    let items = if design.options.functional().is_of_events() { "event" } else { "scenario" };
    let tail = risk.tail.map(|share| match share {
        0.0 => format!("in the worst {items}"),
        share => format!("over the worst {} of the {items}s", percent(share)),
    });
    let lost = design.standing.lost.iter().map(|&sensor| operators.summary.sites.label(sensor));
    let failure = (risk.spare > 0).then(|| {
        format!("after the worst loss of {}, that of {}", counted(risk.spare, "sensor"), listed(lost))
    });
    let case =
        [tail, failure].into_iter().flatten().reduce(|tail, failure| format!("{tail}, and {failure}"))?;
    let floors = match design.options.has_floors() {
        true => " The floor holds for the mean with all sensors working, and not for that case.",
        false => "",
    };
    Some(format!(
        "The design was chosen for its worst case: {case}, {}.{floors}",
        stated(outcome, design.score())
    ))
}

fn cheapness(outcome: Outcome<'_>) -> Option<String> {
    let is_proven = outcome.design.standing.is_cheapest?;
    let has_costs = outcome.operators.summary.sites.cost.is_some();
    let need = match has_costs {
        true => format!("a cost of {}", rounded(outcome.cost(), 9)),
        false => counted(outcome.design.sensors().len(), "sensor"),
    };
    let less = if has_costs { "less" } else { "fewer" };
    let floors = floors(outcome);
    Some(match is_proven {
        true => format!("It takes {need} to {floors}; it is proven that {less} will not do."),
        false => format!("With {need} you {floors}; no way with {less} was found, but none is ruled out."),
    })
}

fn surplus(Outcome { design, .. }: Outcome<'_>) -> Option<String> {
    let needed = design.sensors().len() - design.standing.idle;
    let objective = design.options.functional().name();
    (design.standing.idle > 0)
        .then(|| format!("For the {objective} alone, {} would do as well.", counted(needed, "sensor")))
}

/// As in "detect 90% of the events".
fn floors(outcome: Outcome<'_>) -> String {
    let options = &outcome.design.options;
    let reduce = options.reduce.map(|share| format!("lower the variance by {}", percent(share)));
    let detect = options.detect.map(|share| format!("detect {} of the events", percent(share)));
    Vec::from_iter(detect.into_iter().chain(reduce)).join(" and ")
}

/// The designs that a claim of optimality speaks of, as in "5-sensor design that respects the budget".
fn rivals(outcome: Outcome<'_>) -> String {
    let design = match (outcome.design.standing.is_cheapest, outcome.size_of_rivals()) {
        (Some(_), _) => "equally cheap design".into(),
        (None, Some(count)) => format!("{count}-sensor design"),
        (None, None) => "design".into(),
    };
    let constraints = outcome.constraints();
    let kinds = [
        ("the fixed sensors", !constraints.fixed.is_empty()),
        ("the forbidden sites", !constraints.forbidden.is_empty()),
        ("the minimum distance", constraints.min_distance.is_some()),
        ("the groups", !constraints.groups.is_empty()),
        ("the budget", constraints.budget.is_some()),
        ("the floor", outcome.design.options.has_floors()),
    ];
    let kept: Vec<&str> = kinds.iter().filter(|(_, is_set)| *is_set).map(|(kind, _)| *kind).collect();
    if kept.is_empty() { design } else { format!("{design} that respects {}", joined(&kept)) }
}

/// The largest number of three digits that is not above a bound, which therefore still holds.
fn rounded_down(bound: f64) -> f64 {
    let unit = 10f64.powf(bound.log10().floor() - 2.0);
    if bound > 0.0 { (bound / unit).floor() * unit } else { 0.0 }
}

/// To two digits, and never down, so that a limit still holds.
fn percent_rounded_up(share: f64) -> f64 {
    let parts_of_a_percent = match share {
        0.1.. => 1.0,
        0.01.. => 10.0,
        _ => 100.0,
    };
    (100.0 * parts_of_a_percent * share).ceil().max(1.0) / parts_of_a_percent
}

fn optimality(outcome: Outcome<'_>) -> Option<String> {
    let options = &outcome.design.options;
    let rivals = rivals(outcome);
    let is_better = match options.functional() {
        Functional::Detection => "detects more",
        Functional::Time => "warns sooner",
        _ => "is better",
    };
    let case = if options.risk().is_mean() { "" } else { " in its worst case" };
    Some(match outcome.optimality() {
        Optimality::Proven if options.method == Method::Exhaustive => {
            format!("No {rivals} {is_better}{case}: all were tried.")
        }
        Optimality::Proven => format!("It is proven that no {rivals} {is_better}{case}."),
        Optimality::Within { gap, bound } => {
            let gap = percent_rounded_up(gap);
            let least = match options.functional() {
                Functional::Detection => format!("share missed ≥ {}", percent(rounded_down(bound))),
                Functional::Time => {
                    let clock = Clock::of(outcome);
                    format!("time ≥ {}", clock.show(clock.unit * rounded_down(bound / clock.unit)))
                }
                Functional::Variance => format!("Φ ≥ {}", rounded(rounded_down(bound), 3)),
                functional => format!("{} ≥ {}", functional.name(), rounded(rounded_down(bound), 3)),
            };
            format!("No {rivals} can be more than {gap}% better{case} ({least}).")
        }
        Optimality::InformationAtMost(most) => {
            format!("No {rivals} can gain more than {} nats{case}.", rounded(most * (1.0 + 1e-4), 5))
        }
        Optimality::NoUsefulBound => {
            format!("There is no useful bound on how much better another {rivals} could be.")
        }
        Optimality::NotAsked => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_has_two_digits_and_is_never_understated() {
        let shares = [0.0, 0.00341, 0.00999, 0.0471, 0.8912];
        assert_eq!(shares.map(percent_rounded_up), [0.01, 0.35, 1.0, 4.8, 90.0]);
    }
}
