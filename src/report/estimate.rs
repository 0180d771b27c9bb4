//! The page on what some readings say.

use super::chart::{Chart, Style};
use super::map::Atlas;
use super::page::Page;
use super::svg::{BLUE, GREY, extent};
use super::{axis_label, file_stem};
use crate::model::{Axis, Role};
use crate::operators::Scene;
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

/// A sentence for each parameter.
pub(crate) fn verdict(problem: &Problem, estimates: &[Estimate<'_>]) -> Vec<String> {
    let sentence = |(unknown, estimate): (&crate::model::Unknown, &Estimate<'_>)| {
        let [low, high] = extent(estimate.mean.iter().copied()).map(|value| rounded(value, 4));
        let (before, after) =
            (mean(unknown.prior.variance().into_iter().map(f64::sqrt)), mean(estimate.std.iter().copied()));
        let [before, after] = [before, after].map(|std| rounded(std, 3));
        format!(
            "The estimate of “{}” ({}) runs from {low} at its lowest to {high} at its highest. Its mean standard deviation is {after} where the prior's was {before}.",
            estimate.name, estimate.role
        )
    };
    problem.unknowns.iter().zip(estimates).map(sentence).collect()
}

pub(crate) fn page(
    problem: &Problem,
    estimates: &[Estimate<'_>],
    sensors: &[usize],
    about_readings: String,
) -> Page {
    let scene = problem.model().transport().map(Scene::of);
    let atlas = scene.as_ref().and_then(|scene| Atlas::new(Some(scene), &problem.sites, &[]));
    let mut page =
        Page::new("What the readings say", &[vec![about_readings], verdict(problem, estimates)].concat());
    for (index, (unknown, Estimate { name, role, mean, std })) in
        problem.unknowns.iter().zip(estimates).enumerate()
    {
        let (stem, heading) = (file_stem(index, name), format!("{name} ({role})"));
        if let (Axis::Nodes, Some(atlas)) = (unknown.axis, &atlas) {
            let map = |title: &str, values: &[f64], label: &str, kind: &str| {
                atlas
                    .map(title)
                    .field(values, extent(values.iter().copied()), label)
                    .sensors(sensors)
                    .draw(&format!("{kind}-{stem}"))
            };
            let mut figures = map("Estimate", mean, "concentration", "estimate");
            figures.extend(map("Its uncertainty", std, "standard deviation", "estimate-std"));
            page.section(&heading, "The posterior mean and standard deviation.", figures);
        } else {
            let along = unknown.axis.abscissae(mean.len());
            let mut chart = Chart::new(&format!("Estimate of “{name}”"), axis_label(unknown.axis), "value");
            let mut band: Vec<_> = (0..mean.len())
                .map(|j| [along[j], mean[j] - BAND * std[j], mean[j] + BAND * std[j]])
                .collect();
            if let [[x, low, high]] = band[..] {
                band = vec![[x - 0.5, low, high], [x + 0.5, low, high]];
            }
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
