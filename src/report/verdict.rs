//! A design in plain words, for the terminal and the page.

use super::{alarms, leaks, standing};
use crate::base::words::{amount, counted, listed, percent, rounded};
use crate::design::{Check, Design, GoalSpread, is_unlike};
use crate::events::Kind;
use crate::io::table::WindRecord;
use crate::model::{Axis, ModelError};
use crate::objective::criterion::Criterion;
use crate::outcome::{Outcome, share};
use crate::sites::Sites;

/// A smaller share of the prior variance is what rounding alone can remove.
const NOTHING_SEEN: f64 = 1e-9;
/// Goals or parameters. Nobody would read more.
const SPOKEN_SPREADS: usize = 10;

pub(super) fn quoted<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    listed(names.into_iter().map(|name| format!("“{name}”")))
}

pub(crate) fn verdict(outcome: Outcome<'_>) -> Vec<String> {
    let Outcome { operators, design, .. } = outcome;
    if operators.kind() == Kind::Table {
        return [alarms::sentences(outcome), standing::sentences(outcome), vec![alarms::ASSUMPTION.into()]]
            .concat();
    }
    if let Some(field) = operators.field() {
        return super::field::sentences(outcome, field);
    }
    let summary = &operators.summary;
    let target = match &summary.goals[..] {
        [] => quoted(summary.primaries.iter().map(|primary| &primary.name)),
        goals => quoted(goals.iter().map(|goal| &goal.name)),
    };
    // What the design was made for comes first, with what is proven of it.
    let mut sentences = Vec::new();
    let mut of_leaks = leaks::sentences(outcome);
    let mut standing = standing::sentences(outcome);
    if design.options.functional().is_of_events() {
        sentences.append(&mut of_leaks);
        sentences.append(&mut standing);
    }
    sentences.extend(spreads(outcome));
    sentences.push(format!(
        "With {} of {}, the variance of {} falls by {}, from {} to Φ = {}.",
        design.sensors().len(),
        counted(operators.candidates(), "candidate"),
        target,
        percent(outcome.reduction()),
        variance(operators.prior_under(design.options.criterion)),
        variance(design.phi())
    ));
    let of_records = summary.records.iter().flat_map(WindRecord::sentences).cloned();
    if outcome.reduction() < NOTHING_SEEN && !design.options.looks_at_events() {
        sentences.push(match design.sensors() {
            [] => "No sensor is worth the penalty; lower gamma.".into(),
            _ => "These sensors see nothing of it, so the choice means nothing; \
                  check the windows, the positions and the noise."
                .into(),
        });
        sentences.extend(of_records);
        return sentences;
    }
    sentences.extend(scenarios(outcome));
    sentences.extend(weather(outcome));
    sentences.extend(beside_the_fixed(design));
    if design.options.criterion == Criterion::Classical && !summary.secondaries.is_empty() {
        sentences.push(format!(
            "That takes {} as known. With that uncertainty, Φ is {}.",
            quoted(&summary.secondaries),
            variance(design.phi_marginal())
        ));
    }
    sentences.extend(
        design
            .information()
            .map(|gain| format!("The expected gain in information is {} nats.", rounded(gain, 5))),
    );
    sentences.extend(standing);
    sentences.extend(nuisance(design));
    sentences.extend(of_leaks);
    sentences.extend(outcome.check.into_iter().flat_map(accuracy));
    sentences.extend(summary.failed_draws.map(|failed| linearised(summary.scenarios.len(), failed)));
    sentences.extend(of_records);
    // A function's problem has no keyword for model error.
    sentences.push(match summary.failed_draws {
        Some(_) => "This takes the model as exact.".into(),
        None => assumption(summary.model_error),
    });
    sentences.extend(summary.leaks.as_ref().map(|_| leaks::ASSUMPTION.into()));
    sentences
}

/// Further digits would not survive a change of the priors or of the weather.
fn variance(phi: f64) -> String {
    rounded(phi, 3)
}

/// A line for each goal, or else for each primary parameter.
fn spreads(Outcome { operators, design, .. }: Outcome<'_>) -> Vec<String> {
    let has_goals = !design.goals().is_empty();
    let spreads = if has_goals { design.goals() } else { design.parameters() };
    let baseline = design.baseline.as_ref().filter(|_| design.fixed().len() < design.sensors().len());
    let of_fixed = baseline.map_or(&[][..], |fixed| if has_goals { &fixed.goals } else { &fixed.parameters });
    let line = |(index, spread): (usize, &GoalSpread)| {
        let typical =
            match operators.summary.primaries.get(index).filter(|primary| !has_goals && primary.size > 1) {
                None => "",
                Some(primary) if matches!(primary.axis, Axis::Time { .. }) => ", at a typical time",
                Some(primary) if primary.axis == Axis::Nodes => ", at a typical node",
                Some(_) => ", for a typical coefficient",
            };
        let with_fixed = of_fixed
            .get(index)
            .map(|fixed| format!("± {} with the fixed sensors, ", amount(fixed.std(), None)));
        format!(
            "{}: ± {} before, {}± {} after{typical}.",
            spread.name(),
            amount(spread.prior_std(), spread.unit()),
            with_fixed.unwrap_or_default(),
            amount(spread.std(), None)
        )
    };
    let rest = (spreads.len() > SPOKEN_SPREADS)
        .then(|| format!("The JSON has {} more.", spreads.len() - SPOKEN_SPREADS));
    spreads.iter().take(SPOKEN_SPREADS).enumerate().map(line).chain(rest).collect()
}

pub(super) fn beside_the_fixed(design: &Design) -> Option<String> {
    let new = design.sensors().len().saturating_sub(design.fixed().len());
    let phi_fixed = design.phi_fixed().filter(|_| new > 0)?;
    Some(format!(
        "With {} alone Φ is {}; adding {} lowers it by {}.",
        counted(design.fixed().len(), "fixed sensor"),
        variance(phi_fixed),
        counted(new, "new one"),
        percent(share(phi_fixed - design.phi(), phi_fixed))
    ))
}

fn linearised(draws: usize, failed: usize) -> String {
    let failures = match failed {
        0 => String::new(),
        _ => format!(" It failed at {failed} more, for which this says nothing."),
    };
    format!(
        "The model is taken as linear near each of {} from the prior, which holds if the posterior is narrow.{failures}",
        counted(draws, "draw")
    )
}

pub(super) fn assumption(model_error: Option<ModelError>) -> String {
    match model_error {
        None => "This takes the model as exact; [model_error] would allow for its errors.".into(),
        Some(ModelError { scatter, gain, shared }) => {
            format!("This allows for model error with scatter {scatter}, gain {gain} and shared {shared}.")
        }
    }
}

/// The nuisances with Φ if they were known, the lowest first.
pub(super) fn worst_nuisances(design: &Design) -> Vec<(&str, f64)> {
    let mut ranked: Vec<_> = design
        .nuisances()
        .iter()
        .filter_map(|nuisance| Some((nuisance.name(), nuisance.phi_if_known()?)))
        .collect();
    ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
    ranked
}

fn nuisance(design: &Design) -> Option<String> {
    let &(name, phi) = worst_nuisances(design).first().filter(|_| design.nuisances().len() > 1)?;
    Some(format!("Of the nuisances, “{name}” hurts most: if it were known, Φ would be {}.", variance(phi)))
}

pub(crate) fn accuracy(check: &Check) -> Vec<String> {
    let [phi, refined] = [check.phi(), check.phi_refined()].map(|value| rounded(value, 6));
    let finding = match (check.phi_error(), check.parts) {
        (Some(0.0), _) => "The mesh and the steps cause no error that shows.".into(),
        (Some(error), [Some(of_steps), Some(of_mesh)]) => format!(
            "Φ is too {} by about {} ({}), most of that from the {}.",
            if of_steps + of_mesh > 0.0 { "high" } else { "low" },
            rounded(error, 2),
            percent(share(error, check.phi())),
            if of_steps.abs() >= of_mesh.abs() { "time steps" } else { "mesh" }
        ),
        (_, [Some(of_steps), Some(of_mesh)]) => format!(
            "The mesh and the steps are too coarse to tell the error: they cause about {} \
             and {}, which partly cancel.",
            rounded(of_mesh, 2),
            rounded(of_steps, 2)
        ),
        (_, [_, None]) => "The mesh is too coarse to tell the error; refine it, and check again.".into(),
        (_, [None, _]) => "The steps are too coarse to tell the error; use more, and check again.".into(),
    };
    let movement = percent(share(check.movement, check.phi()));
    vec![
        format!(
            "With halved edges and steps, Φ goes from {phi} to {refined}; all halvings \
             together move it by {movement}."
        ),
        finding,
    ]
}

fn scenarios(Outcome { operators, design, .. }: Outcome<'_>) -> Option<String> {
    let labels = &operators.summary.scenarios;
    let each = || labels.iter().zip(design.phi_by_scenario());
    let (worst, &highest) = each().max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| labels.len() > 1)?;
    let lowest = each().map(|(_, &phi)| phi).fold(highest, f64::min);
    Some(format!(
        "That is the mean of {} scenarios, in which Φ runs from {} to {}; the worst is “{}”{}.",
        labels.len(),
        variance(lowest),
        variance(highest),
        worst.name,
        worst.start.as_ref().map(|start| format!(", from {start}")).unwrap_or_default()
    ))
}

/// How far the figures hold in other weather.
fn weather(Outcome { operators, design, .. }: Outcome<'_>) -> Option<String> {
    let summary = &operators.summary;
    match design.phi_held_out() {
        Some(phi) if is_unlike(design.phi(), phi) => Some(format!(
            "On other episodes of the record Φ is {}, so these are too few to rely on.",
            variance(phi)
        )),
        Some(phi) => Some(format!("On other episodes of the record Φ is {}.", variance(phi))),
        None if summary.has_one_wind => Some("This holds for that one steady wind only.".into()),
        None if summary.rose.is_some() && summary.scenarios.len() == 1 => {
            Some("This holds for that one stretch of wind only.".into())
        }
        None => None,
    }
}

/// The chosen sensors with all that is known of them. `number` and `text` format the cells.
pub(crate) fn sensor_table(
    sites: &Sites,
    design: &Design,
    number: fn(f64) -> String,
    text: fn(&str) -> String,
) -> (Vec<&'static str>, Vec<Vec<String>>) {
    let mut header = vec!["index"];
    header.extend(sites.names.as_ref().map(|_| "name"));
    header.extend(&["x", "y", "z"][..sites.dimension]);
    let end_axes = if sites.ends.is_empty() { 0 } else { sites.dimension };
    header.extend(&["x2", "y2", "z2"][..end_axes]);
    header.extend(sites.have_noise().then_some("noise"));
    header.extend(sites.offset.first().map(|_| "offset"));
    header.extend(sites.noise_length.first().map(|_| "noise_length"));
    header.extend(sites.threshold.first().map(|_| "threshold"));
    header.extend(sites.cost.as_ref().map(|_| "cost"));
    header.extend(design.fixed().first().map(|_| "fixed"));
    let row = |&sensor: &usize| {
        let mut row = vec![sensor.to_string()];
        row.extend(sites.names.as_ref().map(|names| text(&names[sensor])));
        row.extend((0..sites.dimension).map(|k| number(sites.positions[sensor][k])));
        row.extend((0..end_axes).map(|k| sites.end(sensor).map_or(String::new(), |end| number(end[k]))));
        row.extend(sites.have_noise().then(|| number(sites.noise[sensor])));
        row.extend(sites.offset.get(sensor).copied().map(number));
        row.extend(sites.noise_length.get(sensor).copied().map(number));
        row.extend(sites.threshold.get(sensor).copied().map(number));
        row.extend(sites.cost.as_ref().map(|cost| number(cost[sensor])));
        let is_fixed = if design.fixed().contains(&sensor) { "yes" } else { "no" };
        row.extend(design.fixed().first().map(|_| is_fixed.to_string()));
        row
    };
    (header, design.sensors().iter().map(row).collect())
}
