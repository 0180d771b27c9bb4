//! A design as `design.json` has it. `docs/commands.md` describes the keys.

use super::Outcome;
use crate::backend::{Provenance, Work};
use crate::design::{Alarms, Check, GoalSpread, Nuisance};
use crate::events::Kind;
use crate::field::Validation;
use crate::io::table::WindRecord;
use crate::model::{ModelError, Time};
use crate::operators::Held;
use serde::Serialize;
use serde_json::{Map, Value, json};

const RECORD_FORMAT: u32 = 1;

#[derive(Serialize)]
pub(crate) struct Record<'a> {
    format: u32,
    #[serde(flatten)]
    provenance: &'a Provenance,
    criterion: Option<&'static str>,
    objective: &'static str,
    method: &'static str,
    n_candidates: usize,
    sensors: &'a [usize],
    fixed: &'a [usize],
    names: Option<Vec<&'a str>>,
    positions: Option<Vec<Vec<f64>>>,
    ends: Option<Vec<&'a [f64]>>,
    noise: Option<Vec<f64>>,
    score: f64,
    score_bound: Option<f64>,
    optimal: bool,
    tail: Option<f64>,
    spare: usize,
    detect: Option<f64>,
    reduce: Option<f64>,
    detected: Option<f64>,
    detected_held_out: Option<f64>,
    impact: Option<f64>,
    reliable_rate: Option<f64>,
    psi: Option<f64>,
    phi: Option<f64>,
    prior_trace: Option<f64>,
    phi_marginal: Option<f64>,
    phi_fixed: Option<f64>,
    phi_held_out: Option<f64>,
    validation: Option<Value>,
    kernel_error: Option<f64>,
    lower_bound: Option<f64>,
    information: Option<f64>,
    information_bound: Option<f64>,
    phi_refined: Option<f64>,
    phi_error: Option<f64>,
    parameters: Vec<Value>,
    goals: Vec<Value>,
    model_error: Option<ModelError>,
    nuisances: Vec<Value>,
    cost: f64,
    gamma: Option<f64>,
    relaxed_weights: Option<&'a [f64]>,
    scenarios: Vec<ScenarioRecord<'a>>,
    record: Option<&'a WindRecord>,
    records: &'a [WindRecord],
    form: Option<&'static str>,
    compression_error: Option<f64>,
    confirmed: Option<usize>,
    evaluations: usize,
    work: Work,
    seconds: Map<String, Value>,
}

#[derive(Serialize)]
struct ScenarioRecord<'a> {
    name: &'a str,
    weight: f64,
    start: Option<&'a Time>,
    phi: f64,
}

impl<'a> Outcome<'a> {
    pub(crate) fn cost(self) -> f64 {
        self.design.sensors().iter().fold(0.0, |sum, &sensor| sum + self.operators.summary.sites.cost(sensor))
    }

    /// The text of `design.json`.
    pub fn json(self) -> String {
        format!("{:#}\n", json!(self.record()))
    }

    pub(crate) fn record(self) -> Record<'a> {
        let Self { operators, design, check, earlier } = self;
        let spread = |spread: &GoalSpread| json!({ "name": spread.name(), "unit": spread.unit(), "prior_std": spread.prior_std(), "std": spread.std() });
        let nuisance =
            |nuisance: &Nuisance| json!({ "name": nuisance.name(), "phi_if_known": nuisance.phi_if_known() });
        let validation = |found: &Validation| json!({ "folds": found.folds(), "phi_without_sensors": found.phi_without_sensors(), "shows_gain": found.shows_gain() });
        let sites = &operators.summary.sites;
        let sensors = || design.sensors().iter().copied();
        let scenarios = operators.summary.scenarios.iter().zip(design.phi_by_scenario());
        let has_model = operators.kind() != Kind::Table;
        Record {
            format: RECORD_FORMAT,
            provenance: &design.provenance,
            criterion: has_model.then_some(design.options.criterion.name()),
            objective: design.options.functional().name(),
            method: design.options.method.name(),
            n_candidates: operators.candidates(),
            sensors: design.sensors(),
            fixed: design.fixed(),
            names: sites.names.as_ref().map(|names| sensors().map(|sensor| names[sensor].as_str()).collect()),
            positions: (sites.dimension > 0)
                .then(|| sensors().map(|sensor| sites.coordinates(sensor)).collect()),
            ends: (!sites.ends.is_empty())
                .then(|| sensors().map(|sensor| &sites.ends[sensor][..sites.dimension]).collect()),
            noise: has_model.then(|| sensors().map(|sensor| sites.noise[sensor]).collect()),
            score: design.score(),
            score_bound: design.score_bound(),
            optimal: design.optimal(),
            tail: design.options.tail,
            spare: design.options.spare,
            detect: design.options.detect,
            reduce: design.options.reduce,
            detected: design.alarms().map(Alarms::detected),
            detected_held_out: design.alarms().and_then(Alarms::detected_held_out),
            impact: design.alarms().map(Alarms::impact),
            reliable_rate: design.alarms().and_then(Alarms::reliable_rate),
            psi: has_model.then_some(design.psi()),
            phi: has_model.then_some(design.phi()),
            prior_trace: has_model.then_some(design.prior_trace),
            phi_marginal: has_model.then_some(design.phi_marginal()),
            phi_fixed: design.phi_fixed(),
            phi_held_out: design.phi_held_out(),
            validation: design.validation().map(validation),
            kernel_error: design.kernel_error(),
            lower_bound: design.lower_bound(),
            information: design.information(),
            information_bound: design.information_bound(),
            phi_refined: check.map(Check::phi_refined),
            phi_error: check.and_then(Check::phi_error),
            parameters: design.parameters().iter().map(spread).collect(),
            goals: design.goals().iter().map(spread).collect(),
            model_error: operators.summary.model_error,
            nuisances: design.nuisances().iter().map(nuisance).collect(),
            cost: self.cost(),
            gamma: design.gamma(),
            relaxed_weights: design.relaxed_weights(),
            scenarios: scenarios
                .map(|(label, &phi)| ScenarioRecord {
                    name: &label.name,
                    weight: label.weight,
                    start: label.start.as_ref(),
                    phi,
                })
                .collect(),
            record: operators.summary.records.first(),
            records: &operators.summary.records,
            form: operators.held.first().map(Held::form_name),
            compression_error: design.compression_error(),
            confirmed: design.confirmed,
            evaluations: design.evaluations(),
            work: design.work,
            seconds: earlier
                .iter()
                .chain(&design.seconds)
                .map(|&(stage, time)| (stage.into(), time.into()))
                .collect(),
        }
    }
}
