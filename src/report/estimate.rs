//! The page on what some readings say.

use super::chart::{Chart, Style};
use super::map::Atlas;
use super::page::Page;
use super::ranges::{self, Row};
use super::svg::{BLUE, GREY, extent};
use super::verdict::assumption;
use super::{axis_label, file_stem, shares_a_figure};
use crate::base::words::{amount, estimated, rounded};
use crate::model::{Axis, Unknown};
use crate::operators::Scene;
use crate::posterior::{BAND, GoalEstimate, ParameterEstimate};
use crate::problem::Problem;

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// A sentence for each goal and each parameter, as far as anyone would read them, and what they assume.
pub(crate) fn verdict(
    problem: &Problem,
    estimates: &[ParameterEstimate],
    goals: &[GoalEstimate],
    misfit: f64,
) -> Vec<String> {
    const SPOKEN_PARAMETERS: usize = 12;
    let of_goal = |goal: &GoalEstimate| {
        format!(
            "{}: {}, where the prior said {} ± {}.",
            goal.name(),
            estimated(goal.mean(), goal.interval(), goal.unit()),
            rounded(goal.prior_mean(), 4),
            amount(goal.prior_std(), None)
        )
    };
    let of_parameter = |estimate: &ParameterEstimate| {
        let average = estimated(estimate.average.mean, estimate.average.interval, estimate.unit());
        if estimate.mean().len() == 1 {
            return format!("{}: {average}.", estimate.name());
        }
        let [low, high] = extent(estimate.mean().iter().copied()).map(|value| rounded(value, 3));
        let std = amount(mean(estimate.std().iter().copied()), None);
        format!("{}: on average {average}. It runs from {low} to {high}, typically ± {std}.", estimate.name())
    };
    let mut sentences: Vec<String> =
        goals.iter().map(of_goal).chain(estimates.iter().take(SPOKEN_PARAMETERS).map(of_parameter)).collect();
    sentences.extend(
        (estimates.len() > SPOKEN_PARAMETERS)
            .then(|| format!("The tables have {} more.", estimates.len() - SPOKEN_PARAMETERS)),
    );
    sentences.push(format!(
        "Intervals are at 95%. The misfit is {}, where up to about 1 is expected.",
        rounded(misfit, 2)
    ));
    sentences.push(assumption(problem.model_error));
    sentences
}

/// A parameter's band before and after, as a mean over its coefficients.
fn shared_row(unknown: &Unknown, estimate: &ParameterEstimate) -> Row {
    let middle = mean(unknown.mean.iter().copied());
    let std = mean(unknown.prior.variance().into_iter().map(f64::sqrt));
    Row {
        name: unknown.name.clone(),
        before: [middle - BAND * std, middle + BAND * std],
        after: [0, 1].map(|end| mean(estimate.interval().iter().map(|interval| interval[end]))),
        estimate: Some(mean(estimate.mean().iter().copied())),
    }
}

pub(crate) fn page(
    problem: &Problem,
    estimates: &[ParameterEstimate],
    sensors: &[usize],
    lead: &[String],
) -> Page {
    let scene = problem.model().transport().map(Scene::of);
    let atlas = scene.as_ref().and_then(|scene| Atlas::new(Some(scene), &problem.sites, &[]));
    let mut page = Page::new("What the readings say", lead);
    let is_shared = |unknown: &Unknown| shares_a_figure(unknown.axis, unknown.mean.len(), estimates.len());
    let shared: Vec<Row> = problem
        .unknowns
        .iter()
        .zip(estimates)
        .filter(|(unknown, _)| is_shared(unknown))
        .map(|(unknown, estimate)| shared_row(unknown, estimate))
        .collect();
    if !shared.is_empty() {
        let text = "The truth lies in each bar with a probability of 95%. A curve is shown by its mean band.";
        page.section("Estimates", text, vec![ranges::draw("estimates", "Each parameter", "value", &shared)]);
    }
    for (index, (unknown, estimate)) in problem.unknowns.iter().zip(estimates).enumerate() {
        if is_shared(unknown) {
            continue;
        }
        let Unknown { name, role, unit, .. } = unknown;
        let [mean, std] = [estimate.mean(), estimate.std()];
        let quantity = unit.as_deref().unwrap_or("value");
        let (stem, heading) = (file_stem(index, name), format!("{name} ({role})"));
        if let (Axis::Nodes, Some(atlas)) = (unknown.axis, &atlas) {
            let map = |title: &str, values: &[f64], range: [f64; 2], label: &str, kind: &str| {
                atlas.map(title).field(values, range, label).sensors(sensors).draw(&format!("{kind}-{stem}"))
            };
            let before: Vec<f64> = unknown.prior.variance().into_iter().map(f64::sqrt).collect();
            let range = extent(before.iter().chain(std).copied());
            let mut figures = map("Estimate", mean, extent(mean.iter().copied()), quantity, "estimate");
            figures.extend(map("Its uncertainty before", &before, range, "standard deviation", "prior-std"));
            figures.extend(map("Its uncertainty after", std, range, "standard deviation", "estimate-std"));
            page.section(&heading, "The posterior mean and standard deviation.", figures);
        } else {
            let along = unknown.axis.abscissae(mean.len());
            let mut chart = Chart::new(&format!("Estimate of “{name}”"), axis_label(unknown.axis), quantity);
            let band = Vec::from_iter(
                along.iter().zip(estimate.interval()).map(|(&x, &[low, high])| [x, low, high]),
            );
            chart.band("95% band", BLUE, &band);
            chart.add(
                "prior mean",
                Style::Dashed,
                GREY,
                along.iter().copied().zip(unknown.mean.iter().copied()),
            );
            chart.add("estimate", Style::Line, BLUE, along.iter().copied().zip(mean.iter().copied()));
            let text =
                "The posterior mean. At each point, the truth lies in the band with a probability of 95%.";
            page.section(&heading, text, vec![chart.draw(&format!("estimate-{stem}"))]);
        }
    }
    page
}
