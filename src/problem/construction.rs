//! Putting a problem together from its scenarios, parameters and sites, with the checks that all kinds pass.

use super::weather::Weather;
use super::{Problem, spec};
use crate::base::error::{Result, ensure};
use crate::base::words;
use crate::io::table::Description;
use crate::model::{Role, Scenario, Unknown};
use crate::sites::{Constraints, Sites};
use std::sync::Arc;

impl Problem {
    pub(super) fn new(
        scenarios: Vec<Scenario>,
        mut unknowns: Vec<Unknown>,
        sites: Sites,
        has_goals: bool,
    ) -> Result<Self> {
        let lacks_primary = unknowns.iter().all(|unknown| unknown.role == Role::Secondary);
        let notes = Vec::from_iter((has_goals && lacks_primary).then(|| promote_sources(&mut unknowns)));
        ensure!(
            unknowns.iter().any(|unknown| unknown.role == Role::Primary),
            "no parameter is primary",
            "give role = \"primary\" to the one that you want to infer"
        );
        for (i, Unknown { name, .. }) in unknowns.iter().enumerate() {
            ensure!(!name.trim().is_empty(), "a parameter's name is empty", "give it one");
            ensure!(
                unknowns[..i].iter().all(|other| other.name != *name),
                "two parameters are named \"{name}\"",
                "rename one"
            );
        }
        let fits_format_1 = scenarios.len() == 1 && sites.has_white_noise() && !has_goals;
        Ok(Self { fits_format_1, notes, ..Self::bare(scenarios, unknowns, sites) })
    }

    pub(super) fn bare(scenarios: Vec<Scenario>, unknowns: Vec<Unknown>, sites: Sites) -> Self {
        Self {
            fits_format_1: false,
            field: None,
            failed_draws: None,
            leaks: None,
            impacts: None,
            model_error: None,
            heaviest_weight: 1.0,
            goals: Arc::new([]),
            source_text: None,
            chosen_scenario: None,
            scenarios,
            held_out: Vec::new(),
            rose: None,
            records: Vec::new(),
            readings: Description::default(),
            prevailing: None,
            sources: Vec::new(),
            windows: Vec::new(),
            unknowns: unknowns.into(),
            sites,
            constraints: Constraints::default(),
            notes: Vec::new(),
        }
    }

    pub(super) fn with_notes(mut self, notes: Vec<String>) -> Self {
        self.notes.extend(notes);
        self
    }

    pub(super) fn with_weather(
        spec: &spec::Spec,
        weather: Weather,
        unknowns: Vec<Unknown>,
        sites: Sites,
    ) -> Result<Self> {
        let Weather { scenarios, held_out, rose, records, prevailing } = weather;
        Ok(Self {
            held_out,
            rose,
            records,
            prevailing,
            ..Self::new(scenarios, unknowns, sites, !spec.goal.is_empty())?
        })
    }
}

/// Makes every source primary, or every parameter if none is a source, and says so. Goals need no primary
/// parameter, but the classical criterion does, and the parameters' order must not choose it.
fn promote_sources(unknowns: &mut [Unknown]) -> String {
    if !unknowns.iter().any(|unknown| unknown.is_source) {
        unknowns.iter_mut().for_each(|unknown| unknown.is_source = true);
    }
    let mut names = Vec::new();
    for source in unknowns.iter_mut().filter(|unknown| unknown.is_source) {
        source.role = Role::Primary;
        names.push(&source.name);
    }
    format!("no parameter is primary, so these are taken to be: {}", words::listed(names))
}
