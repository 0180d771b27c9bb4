//! The page on what some readings say.

use super::chart::{Chart, Style};
use super::map::Atlas;
use super::page::Page;
use super::ranges::{self, Row};
use super::svg::{BLUE, GREY, extent};
use super::{axis_label, file_stem, shares_a_figure};
use crate::model::{Axis, Role, Unknown};
use crate::operators::Scene;
use crate::posterior::GoalEstimate;
use crate::problem::Problem;
use crate::words::rounded;
use serde::Serialize;

/// Standard deviations in half of a 95% band.
const BAND: f64 = 1.959964;

#[derive(Serialize)]
pub(crate) struct Estimate<'a> {
    pub name: &'a str,
    pub role: Role,
    pub mean: &'a [f64],
    pub std: Vec<f64>,
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// A sentence for each goal and each parameter, as far as anyone would read them.
pub(crate) fn verdict(problem: &Problem, estimates: &[Estimate<'_>], goals: &[GoalEstimate]) -> Vec<String> {
    const SPOKEN: usize = 12;
    let of_goal = |goal: &GoalEstimate| {
        let [mean, prior_mean] = [goal.mean(), goal.prior_mean()].map(|value| rounded(value, 6));
        let [std, prior_std] = [goal.std(), goal.prior_std()].map(|value| rounded(value, 3));
        format!("{}: {mean} ± {std}, where the prior said {prior_mean} ± {prior_std}.", goal.name())
    };
    let sentence = |(unknown, estimate): (&Unknown, &Estimate<'_>)| {
        let [low, high] = extent(estimate.mean.iter().copied()).map(|value| rounded(value, 4));
        let (before, after) =
            (mean(unknown.prior.variance().into_iter().map(f64::sqrt)), mean(estimate.std.iter().copied()));
        let [before, after] = [before, after].map(|std| rounded(std, 3));
        let range = if low == high {
            format!("is {low}")
        } else {
            format!("runs from {low} at its lowest to {high} at its highest")
        };
        format!(
            "The estimate of “{}” ({}) {range}. Its mean standard deviation is {after} \
             where the prior's was {before}.",
            estimate.name, estimate.role
        )
    };
    let rest =
        estimates.len().checked_sub(SPOKEN + 1).map(|more| format!("The tables have {} more.", more + 1));
    goals
        .iter()
        .map(of_goal)
        .chain(problem.unknowns.iter().zip(estimates).take(SPOKEN).map(sentence))
        .chain(rest)
        .collect()
}

/// A parameter's band before and after, as a mean over its coefficients.
fn shared_row(unknown: &Unknown, estimate: &Estimate<'_>) -> Row {
    let band = |middle: f64, std: f64| [middle - BAND * std, middle + BAND * std];
    let middle = mean(estimate.mean.iter().copied());
    Row {
        name: unknown.name.clone(),
        before: band(
            mean(unknown.mean.iter().copied()),
            mean(unknown.prior.variance().into_iter().map(f64::sqrt)),
        ),
        after: band(middle, mean(estimate.std.iter().copied())),
        estimate: Some(middle),
    }
}

pub(crate) fn page(
    problem: &Problem,
    estimates: &[Estimate<'_>],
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
    for (index, (unknown, Estimate { name, role, mean, std })) in
        problem.unknowns.iter().zip(estimates).enumerate()
    {
        if is_shared(unknown) {
            continue;
        }
        let (stem, heading) = (file_stem(index, name), format!("{name} ({role})"));
        if let (Axis::Nodes, Some(atlas)) = (unknown.axis, &atlas) {
            let map = |title: &str, values: &[f64], range: [f64; 2], label: &str, kind: &str| {
                atlas.map(title).field(values, range, label).sensors(sensors).draw(&format!("{kind}-{stem}"))
            };
            let before: Vec<f64> = unknown.prior.variance().into_iter().map(f64::sqrt).collect();
            let range = extent(before.iter().chain(std).copied());
            let mut figures = map("Estimate", mean, extent(mean.iter().copied()), "value", "estimate");
            figures.extend(map("Its uncertainty before", &before, range, "standard deviation", "prior-std"));
            figures.extend(map("Its uncertainty after", std, range, "standard deviation", "estimate-std"));
            page.section(&heading, "The posterior mean and standard deviation.", figures);
        } else {
            let along = unknown.axis.abscissae(mean.len());
            let mut chart = Chart::new(&format!("Estimate of “{name}”"), axis_label(unknown.axis), "value");
            let band: Vec<_> = (0..mean.len())
                .map(|j| [along[j], mean[j] - BAND * std[j], mean[j] + BAND * std[j]])
                .collect();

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
