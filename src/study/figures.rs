//! A study as a page.

use super::estimates::{NOISE_DRAWS, SECONDARY_DRAWS};
use super::{Run, Study};
use crate::base::words::{percent, rounded};
use crate::linalg::dense;
use crate::model::Axis;
use crate::operators::Scene;
use crate::problem::Problem;
use crate::report::chart::{Chart, Style};
use crate::report::map::Atlas;
use crate::report::page::{Figure, Page};
use crate::report::svg::{BLUE, GREEN, INK, ORANGE, VERMILION, extent};
use crate::report::{Curve, compare};

const MARGINAL: &str = "marginal";
const KNOWING: &str = "classical, true b";
const GUESSING: &str = "classical, random b";

/// The result in plain words.
pub(crate) fn verdict(study: &Study) -> Vec<String> {
    let Study { marginal, classical, estimates, .. } = study;
    let (errors, stds) = (
        &estimates.error_percentiles,
        estimates.std_marginal_design.iter().zip(&estimates.std_classical_design),
    );
    let smaller = stds.filter(|(marginal, classical)| **marginal < **classical * (1.0 - 1e-5)).count() as f64
        / study.truth.len() as f64;
    vec![
        format!(
            "With {}, the marginal design leaves Φ = {}. The classical design promises {} and leaves {}.",
            crate::base::words::counted(marginal.sensors.len(), "greedy sensor"),
            rounded(marginal.phi, 6),
            rounded(classical.phi, 6),
            rounded(classical.phi_marginal, 6)
        ),
        if marginal.sensors.iter().all(|sensor| classical.sensors.contains(sensor)) {
            "Both criteria choose the same sensors; with fewer (--sensors) they may differ.".into()
        } else {
            format!(
                "The marginal design has the smaller standard deviation at {} of the points of “{}”.",
                percent(smaller),
                study.parameter
            )
        },
        format!(
            "The median relative error of its estimate is {}. The classical estimate's is \
             {} if the secondary parameters b are known, and {} if they are guessed.",
            rounded(errors.marginal[1], 2),
            rounded(errors.classical_true_b[1], 2),
            rounded(errors.classical_random_b[1], 2)
        ),
    ]
}

/// Faint curves, of which only the first has an entry in the legend.
fn family<'a>(label: &'a str, members: &'a [Vec<f64>], colour: &'static str) -> Vec<Curve<'a>> {
    members
        .iter()
        .enumerate()
        .map(|(k, values)| Curve::new(if k == 0 { label } else { "" }, values, Style::Faint, colour))
        .collect()
}

pub(crate) fn page(problem: &Problem, study: &Study) -> Page {
    let transport = problem.model().transport();
    let (scene, axis) = (transport.map(Scene::of), problem.unknowns[study.index].axis);
    let atlas = Atlas::new(scene.as_ref(), &problem.sites, &problem.sources);
    let (atlas, mut page) = (atlas.as_ref(), Page::new("Marginal against classical design", &verdict(study)));

    let mut figures: Vec<Figure> = atlas
        .filter(|_| scene.is_some())
        .iter()
        .flat_map(|atlas| atlas.map("Domain and wind").wind("wind").draw("wind"))
        .collect();
    let mut curves = family("prior samples", &study.prior_samples, ORANGE);
    curves.push(Curve::new("truth", &study.truth, Style::Line, INK));
    figures.extend(compare(
        "prior-samples",
        &format!("The prior of “{}”", study.parameter),
        "value",
        axis,
        &curves,
        atlas,
    ));
    page.section(
        "The problem",
        &format!("The truth is itself a draw from the priors, with seed {}.", study.seed),
        figures,
    );
    if let Some(atlas) = atlas.filter(|_| scene.is_some()) {
        let text = "Each time is shown twice: the truth, then the same primary parameters with \
         another draw of the secondary ones. The two share a colour scale, which \
         leaves out the lowest and highest 2% of the values.";
        page.section("The secondary uncertainty matters", text, snapshots(study, atlas));
    }
    let text = "ℓ0 was run with one penalty γ for each mark. Each of its evaluations includes \
     a gradient; each of greedy's is a rank update.";
    page.section("Greedy against ℓ0", text, sparsification(study));
    page.section(
        "The two designs",
        "Both standard deviations allow for the secondary uncertainty.",
        designs(study, axis, atlas),
    );
    let text = format!(
        "The classical estimate needs a value for the secondary parameters b. The \
         errors are over {SECONDARY_DRAWS} draws of b and {NOISE_DRAWS} of the noise."
    );
    let mut figures = estimate_figures(study, axis, atlas);
    figures.extend(errors(study));
    page.section("The estimates", &text, figures);
    page
}

fn snapshots(study: &Study, atlas: &Atlas<'_>) -> Vec<Figure> {
    let mut figures = Vec::new();
    for (k, (time, states)) in study.snapshot_times.iter().zip(&study.snapshots).enumerate() {
        let mut sorted = states.as_slice().to_vec();
        sorted.sort_by(f64::total_cmp);
        let range = [sorted[sorted.len() / 50], sorted[sorted.len() - 1 - sorted.len() / 50]];
        for (case, name) in ["truth", "other"].iter().enumerate() {
            let (title, values) = (format!("t = {}, {name}", rounded(*time, 2)), dense::row(states, case));
            figures.extend(
                atlas.map(title).field(&values, range, "concentration").draw(&format!("snapshot-{k}-{name}")),
            );
        }
    }
    figures
}

fn sparsification(study: &Study) -> Vec<Figure> {
    let least = study.l0.iter().map(|run| run.n_sensors).min().unwrap_or(0);
    let chart = |name: &str, title: &str, quantity: &str, value: fn(&Run) -> f64| {
        let mut chart = Chart::new(title, "sensors", quantity);
        let point = |run: &Run| (run.n_sensors as f64, value(run));
        chart.add(
            "greedy",
            Style::Dots,
            ORANGE,
            study.greedy.iter().filter(|run| run.n_sensors >= least).map(point),
        );
        chart.add("ℓ0", Style::Mark, BLUE, study.l0.iter().map(point));
        chart.draw(name)
    };
    vec![
        chart("greedy-l0-psi", "What they reach", "Ψ", |run| run.psi),
        chart("greedy-l0-evaluations", "What they cost", "evaluations", |run| run.evaluations as f64),
    ]
}

fn designs(study: &Study, axis: Axis, atlas: Option<&Atlas<'_>>) -> Vec<Figure> {
    let mut figures = Vec::new();
    for (name, chosen) in [("marginal", &study.marginal), ("classical", &study.classical)] {
        figures.extend(atlas.iter().flat_map(|atlas| {
            atlas.map(format!("The {name} design")).sensors(&chosen.sensors).draw(&format!("design-{name}"))
        }));
    }
    let curves = [
        Curve::new("marginal design", &study.estimates.std_marginal_design, Style::Line, BLUE),
        Curve::new("classical design", &study.estimates.std_classical_design, Style::Dashed, VERMILION),
    ];
    figures.extend(compare(
        "design-std",
        "Posterior uncertainty",
        "standard deviation",
        axis,
        &curves,
        atlas,
    ));
    figures
}

fn estimate_figures(study: &Study, axis: Axis, atlas: Option<&Atlas<'_>>) -> Vec<Figure> {
    let map = &study.estimates.map;
    let sound = || {
        [
            Curve::new("truth", &study.truth, Style::Line, INK),
            Curve::new(MARGINAL, &map.marginal, Style::Line, BLUE),
            Curve::new(KNOWING, &map.classical_true_b, Style::Dashed, GREEN),
        ]
    };
    let mut all = family(GUESSING, &map.classical_random_b, VERMILION);
    // Guessed values of b can throw an estimate so far that the others would look alike beside it.
    all.extend(sound().into_iter().take(if axis == Axis::Nodes { 0 } else { 3 }));
    let mut figures = compare("map-estimates", "MAP estimates", "value", axis, &sound(), atlas);
    figures.extend(compare("map-estimates-guessed", "With b guessed", "value", axis, &all, atlas));
    figures
}

fn errors(study: &Study) -> [Figure; 2] {
    let (error, density) = (&study.estimates.error, &study.estimates.error_density);
    let mut scatter = Chart::new(
        "Promise against error, for one draw of the noise",
        "relative error",
        "Φ by its own criterion",
    );
    scatter.add(
        GUESSING,
        Style::Dots,
        VERMILION,
        error.classical_random_b.iter().map(|&error| (error, study.classical.phi)),
    );
    scatter.add(KNOWING, Style::Mark, GREEN, [(error.classical_true_b, study.classical.phi)]);
    scatter.add(MARGINAL, Style::Mark, BLUE, [(error.marginal, study.marginal.phi)]);
    let mut spread =
        Chart::new("Distribution of the error", "relative error", "density, each scaled to its peak");
    let ways = [
        (GUESSING, Style::Line, VERMILION, &density.classical_random_b),
        (KNOWING, Style::Dashed, GREEN, &density.classical_true_b),
        (MARGINAL, Style::Line, BLUE, &density.marginal),
    ];
    for (label, style, colour, bins) in ways {
        let peak = extent(bins.iter().map(|bin| bin[1]))[1];
        spread.add(label, style, colour, bins.iter().map(|bin| (10f64.powf(bin[0]), bin[1] / peak)));
    }
    (scatter.log[0], spread.log[0]) = (true, true);
    [scatter.draw("error-scatter"), spread.draw("error-distribution")]
}
