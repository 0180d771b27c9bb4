//! What operators remember of their problem, for constraints and reports.

use crate::events::Leaks;
use crate::io::table::WindRecord;
use crate::linalg::{Dense, dense};
use crate::mesh::{Mesh, Point};
use crate::model::rose::Rose;
use crate::model::{Axis, GoalLabel, ModelError, Role, ScenarioLabel, Source, Transport};
use crate::problem::Problem;
use crate::sites::{Constraints, Sites};
use serde::{Deserialize, Serialize};

/// A saved file keeps this as JSON, and the skipped fields as arrays.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub sites: Sites,
    pub constraints: Constraints,
    pub primaries: Vec<Primary>,
    /// Any shared model error comes first.
    pub secondaries: Vec<String>,
    /// Their whitened parameters. Format 1 may leave them out.
    #[serde(default)]
    pub secondary_widths: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub goals: Vec<GoalLabel>,
    pub sources: Vec<Source>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub model_error: Option<ModelError>,
    /// If the shared model error's map starts with the primary parameters' times a factor: that factor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeats_primaries: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub leaks: Option<Leaks>,
    /// If the scenarios are a nonlinear model's Jacobians.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed_draws: Option<usize>,
    #[serde(default = "one_scenario", skip_serializing_if = "is_one_scenario")]
    pub scenarios: Vec<ScenarioLabel>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held_out: Vec<ScenarioLabel>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rose: Option<Rose>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub records: Vec<WindRecord>,
    /// Whether the problem has one steady wind that is not still. Format 1 may leave it out.
    #[serde(default)]
    pub has_one_wind: bool,
    #[serde(skip)]
    pub per_sensor: usize,
    #[serde(skip)]
    pub prior_trace: f64,
    /// Of all primary coefficients in turn.
    #[serde(skip)]
    pub prior_variance: Vec<f64>,
    #[serde(skip)]
    pub scene: Option<Scene>,
}

fn one_scenario() -> Vec<ScenarioLabel> {
    vec![ScenarioLabel::default()]
}

fn is_one_scenario(scenarios: &[ScenarioLabel]) -> bool {
    scenarios == one_scenario()
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Primary {
    pub name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    pub axis: Axis,
    pub size: usize,
}

#[derive(Clone)]
pub(crate) struct Scene {
    pub mesh: Mesh,
    pub velocity: Vec<Point>,
}

impl Scene {
    pub fn of(transport: &Transport) -> Self {
        Self {
            mesh: transport.physics.space.mesh.clone(),
            velocity: transport.physics.typical_velocity().into(),
        }
    }
}

impl Summary {
    pub fn of(problem: &Problem) -> Self {
        let prevailing = problem.under_prevailing_wind();
        let transport = prevailing.as_ref().unwrap_or(problem).model().transport();
        let shared =
            Some(("shared model error".into(), problem.shared_width())).filter(|(_, width)| *width > 0);
        let others = problem
            .with_role(Role::Secondary)
            .map(|unknown| (unknown.name.clone(), unknown.prior.root_width()));
        let (secondaries, secondary_widths) = shared.into_iter().chain(others).unzip();
        Self {
            sites: problem.sites.clone(),
            constraints: problem.constraints.clone(),
            primaries: problem
                .with_role(Role::Primary)
                .map(|u| Primary {
                    name: u.name.clone(),
                    unit: u.unit.clone(),
                    axis: u.axis,
                    size: u.mean.len(),
                })
                .collect(),
            secondaries,
            secondary_widths,
            model_error: problem.model_error,
            repeats_primaries: problem.model_error.map(|error| error.shared).filter(|&shared| {
                shared > 0.0
                    && problem
                        .unknowns
                        .iter()
                        .all(|unknown| unknown.is_source == (unknown.role == Role::Primary))
            }),
            failed_draws: problem.failed_draws,
            leaks: problem.leaks.clone(),
            goals: problem.goals.iter().map(|goal| goal.label.clone()).collect(),
            sources: problem.sources.clone(),
            held_out: problem.held_out.iter().map(|scenario| scenario.label.clone()).collect(),
            rose: problem.rose.clone(),
            records: problem.records.clone(),
            has_one_wind: problem.scenarios.len() == 1 && problem.model().has_steady_wind(),
            scenarios: problem.scenarios.iter().map(|scenario| scenario.label.clone()).collect(),
            per_sensor: problem.model().per_sensor(),
            prior_trace: problem.with_role(Role::Primary).map(|unknown| unknown.prior.trace()).sum(),
            prior_variance: problem
                .with_role(Role::Primary)
                .flat_map(|unknown| unknown.prior.variance())
                .collect(),
            scene: transport.map(Scene::of),
        }
    }

    /// Scales a column for each goal by the root of its weight.
    pub fn weighted(&self, roots: Dense) -> Dense {
        dense::scale_columns(roots, &Vec::from_iter(self.goals.iter().map(|goal| goal.weight.sqrt())))
    }

    pub fn has_shared_error(&self) -> bool {
        self.model_error.is_some_and(|error| error.shared > 0.0)
    }

    /// With the held-out episodes.
    pub fn all_scenarios(&self) -> usize {
        self.scenarios.len() + self.held_out.len()
    }

    pub fn needs_format_3(&self) -> bool {
        self.model_error.is_some() || self.leaks.is_some() || !self.constraints.groups.is_empty()
    }

    /// Whether format 1 can describe it.
    pub fn is_plain(&self) -> bool {
        self.all_scenarios() == 1
            && self.goals.is_empty()
            && !self.needs_format_3()
            && self.sites.has_white_noise()
    }

    pub fn readings(&self) -> usize {
        self.sites.len() * self.per_sensor
    }
}
