//! What operators remember of their problem, for constraints and reports.

use crate::linalg::{Dense, dense};
use crate::mesh::{Mesh, Point};
use crate::model::{Axis, GoalLabel, Role, ScenarioLabel, Source, Transport};
use crate::objective::Channels;
use crate::problem::Problem;
use crate::rose::Rose;
use crate::sites::{Constraints, Sites};
use serde::{Deserialize, Serialize};

/// A saved file keeps this as JSON, and the skipped fields as arrays.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub sites: Sites,
    pub constraints: Constraints,
    pub primaries: Vec<Primary>,
    pub secondaries: Vec<String>,
    /// Their whitened parameters. Format 1 may leave them out.
    #[serde(default)]
    pub secondary_widths: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub goals: Vec<GoalLabel>,
    pub sources: Vec<Source>,
    #[serde(default = "one_scenario", skip_serializing_if = "is_one_scenario")]
    pub scenarios: Vec<ScenarioLabel>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held_out: Vec<ScenarioLabel>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rose: Option<Rose>,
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
        Self {
            sites: problem.sites.clone(),
            constraints: problem.constraints.clone(),
            primaries: problem
                .with_role(Role::Primary)
                .map(|u| Primary { name: u.name.clone(), axis: u.axis, size: u.mean.len() })
                .collect(),
            secondaries: problem.with_role(Role::Secondary).map(|unknown| unknown.name.clone()).collect(),
            secondary_widths: problem
                .with_role(Role::Secondary)
                .map(|unknown| unknown.prior.root_width())
                .collect(),
            goals: problem.goals.iter().map(|goal| goal.label.clone()).collect(),
            sources: problem.sources.clone(),
            held_out: problem.held_out.iter().map(|scenario| scenario.label.clone()).collect(),
            rose: problem.rose.clone(),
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

    /// The standard deviation of each channel's noise.
    pub fn channel_noise(&self, channels: &Channels) -> Vec<f64> {
        self.noise_of(channels, true)
    }

    pub fn noise_of(&self, channels: &Channels, with_offsets: bool) -> Vec<f64> {
        let mut noise = Vec::with_capacity(channels.len());
        for (sensor, own) in channels.each().enumerate() {
            let sigma = self.sites.noise[sensor];
            noise.resize(own.end, sigma);
            if with_offsets && self.sites.offset(sensor) > 0.0 {
                let whitening = self.sites.whitening(sensor, 0..self.per_sensor);
                noise[own.start] = sigma.hypot(whitening.offset_variance().sqrt());
            }
        }
        noise
    }

    /// Scales a column for each goal by the root of its weight.
    pub fn weighted(&self, roots: Dense) -> Dense {
        dense::scale_columns(roots, &Vec::from_iter(self.goals.iter().map(|goal| goal.weight.sqrt())))
    }

    /// With the held-out episodes.
    pub fn all_scenarios(&self) -> usize {
        self.scenarios.len() + self.held_out.len()
    }

    /// Whether format 1 can describe it.
    pub fn is_plain(&self) -> bool {
        self.all_scenarios() == 1 && self.goals.is_empty() && self.sites.has_white_noise()
    }

    pub fn readings(&self) -> usize {
        self.sites.len() * self.per_sensor
    }
}
