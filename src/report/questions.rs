//! The report's sections on the goals and on the nuisances.

use super::chart::bars;
use super::map::Atlas;
use super::page::Page;
use super::ranges::{self, Row};
use super::svg::{BLUE, GREY, VERMILION};
use super::verdict::{quoted, worst_nuisances};
use super::weather::against;
use crate::base::words::{amount, rounded};
use crate::design::{Design, GoalSpread};
use crate::outcome::{Outcome, Substitute, share};

const SHOWN_NUISANCES: usize = 20;

pub(super) fn goals(page: &mut Page, design: &Design) {
    if design.goals().is_empty() {
        return;
    }
    let row = |goal: &GoalSpread| Row {
        name: goal.name().into(),
        before: [0.0, 100.0],
        after: [0.0, 100.0 * share(goal.std(), goal.prior_std())],
        estimate: None,
    };
    let rows: Vec<Row> = design.goals().iter().map(row).collect();
    let figure =
        ranges::draw("goals", "Uncertainty of the goals", "standard deviation, in % of the prior's", &rows);
    page.section("The goals", "Each goal's standard deviation before and after measuring.", vec![figure]);
    let cells = |goal: &GoalSpread| {
        vec![
            goal.name().into(),
            format!("± {}", amount(goal.prior_std(), goal.unit())),
            format!("± {}", amount(goal.std(), goal.unit())),
        ]
    };
    page.table(&["goal", "before", "after"], &Vec::from_iter(design.goals().iter().map(cells)));
}

pub(super) fn whole_parameters(
    page: &mut Page,
    outcome: Outcome<'_>,
    other: &Substitute,
    atlas: Option<&Atlas<'_>>,
) {
    let phi = outcome.design.phi();
    let names = quoted(outcome.operators.summary.primaries.iter().map(|primary| &primary.name));
    let text = format!(
        "A design for all of {names} leaves the goals Φ = {}: {} this design.",
        rounded(other.phi, 5),
        against(other.phi, phi)
    );
    let rows = [("for the whole".into(), other.phi, VERMILION), ("for the goals".into(), phi, BLUE)];
    let mut figures = vec![bars("cost-of-the-whole", "The goals' Φ under the two designs", "Φ", &rows)];
    if let Some(atlas) = atlas {
        figures.extend(
            atlas.map("The design for the whole").sensors(other.design.sensors()).draw("whole-sensors"),
        );
    }
    page.section("What a design for the whole would cost the goals", &text, figures);
}

pub(super) fn nuisances(page: &mut Page, design: &Design) {
    let ranked = worst_nuisances(design);
    if ranked.is_empty() {
        return;
    }
    let mut rows = vec![("none".to_string(), design.phi_marginal(), GREY)];
    rows.extend(ranked.iter().take(SHOWN_NUISANCES).map(|&(name, phi)| (name.into(), phi, BLUE)));
    page.section(
        "Which nuisance hurts",
        "Φ of the same sensors if one thing were known. The shortest bar is what to \
         calibrate or measure first.",
        vec![bars("nuisances", "Φ if this were known", "Φ", &rows)],
    );
}
