//! Problems: raw values from a file or from code become a checked problem, once.

mod array;
mod builder;
pub(crate) mod constraints;
mod construction;
mod detection;
mod diagnostics;
mod domain;
mod episodes;
mod field;
mod flows;
mod goals;
mod impacts;
mod labels;
mod linearisation;
mod loading;
pub(crate) mod log;
mod matrix;
mod model_error;
mod parameter_spec;
mod parse;
pub(crate) mod periods;
mod places;
mod plume;
mod prediction;
mod rates;
mod refinement;
#[cfg(feature = "cli")]
mod resolution;
mod scenarios;
mod sensors;
mod sensors_spec;
mod simulation;
mod size;
mod spec;
mod table_spec;
#[cfg(test)]
mod tests;
mod transport;
mod transport_spec;
mod values;
mod variants;
mod weather;
mod wind_file;
mod zone;

pub use array::Array;
pub use builder::{Goal, MatrixProblem, Parameter};
#[cfg(feature = "cli")]
pub(crate) use domain::read_mesh;
pub use field::FieldProblem;
pub use linearisation::Linearisation;
pub(crate) use prediction::as_row;
#[cfg(feature = "cli")]
pub(crate) use resolution::{Resolution, WindFacts};
pub use simulation::Simulation;
#[cfg(feature = "cli")]
pub(crate) use values::{noise_from_file, values_from_file};

use crate::base::error::{Result, bail, ensure};
use crate::base::fingerprint::Fingerprint;
use crate::base::words;
use crate::events::{Events, Kind, Leaks};
use crate::field::Field;
use crate::io::table::{Description, WindRecord};
use crate::model::goal;
use crate::model::rose::Rose;
use crate::model::{Model, ModelError, Role, Scenario, Source, Unknown};
use crate::sites::{Constraints, Sites};
use refinement::Refinement;
use std::path::PathBuf;
use std::sync::Arc;

/// A linear model, Gaussian priors for its parameters, and candidate sensors; or a table of impacts.
///
/// Parameters keep one order everywhere: sources, boundary fluxes, the background and then the initial
/// state, or that of a matrix problem's list.
///
/// A clone shares the maps and the priors.
#[derive(Clone)]
pub struct Problem {
    /// At least one. They differ in nothing but their maps.
    pub(crate) scenarios: Vec<Scenario>,
    /// Other episodes of the same weather, to test a design on. Empty without episodes.
    pub(crate) held_out: Vec<Scenario>,
    /// Unless there is at most one steady wind.
    pub(crate) rose: Option<Rose>,
    pub(crate) records: Vec<WindRecord>,
    /// Of the files that hold its readings.
    readings: Description,
    /// The model under the rose's prevailing wind.
    prevailing: Option<Arc<Model>>,
    pub(crate) unknowns: Arc<[Unknown]>,
    /// If there are any, Φ is theirs.
    pub(crate) goals: Arc<[goal::Goal]>,
    pub(crate) sources: Vec<Source>,
    /// The times of each reading. A matrix problem has none.
    pub(crate) windows: Vec<[f64; 2]>,
    pub(crate) sites: Sites,
    /// Without it the model is taken as exact.
    pub(crate) model_error: Option<ModelError>,
    /// What its one parameter's prior came from, if it has no model.
    pub(crate) field: Option<Arc<Field>>,
    /// If its scenarios are a nonlinear model's Jacobians: the draws at which that failed.
    pub(crate) failed_draws: Option<usize>,
    pub(crate) leaks: Option<Leaks>,
    /// A problem that has these has no parameters.
    pub(crate) impacts: Option<Arc<Events>>,
    pub(crate) constraints: Constraints,
    pub(crate) notes: Vec<String>,
    /// The text that it was read from, and its folder.
    source_text: Option<Arc<(String, PathBuf)>>,
    /// Of those in the text, if one has been made certain.
    chosen_scenario: Option<String>,
    /// The largest weight of a sensor that truncations must allow for.
    pub(crate) heaviest_weight: f64,
    /// Whether format 1 of the `.npz` can hold it, so that its user may rely on that.
    pub(crate) fits_format_1: bool,
}

impl Problem {
    /// Refuses a problem whose saved operators would lose what its designs are checked against.
    pub(crate) fn check_can_be_saved(&self) -> Result<()> {
        self.kind().check_has_model()?;
        ensure!(
            self.field.is_none(),
            "a problem from samples or from a kernel has no sweeps to keep",
            "design from the problem itself"
        );
        Ok(())
    }

    pub(crate) fn kind(&self) -> Kind {
        match (&self.impacts, &self.leaks) {
            (Some(_), _) => Kind::Table,
            (None, Some(_)) => Kind::Detection,
            (None, None) => Kind::Model,
        }
    }

    /// The number of candidate sensors.
    pub fn candidates(&self) -> usize {
        self.sites.len()
    }

    /// The number of readings that each sensor gives: one for each time window.
    pub fn readings_per_sensor(&self) -> usize {
        self.model().per_sensor()
    }

    /// The name and the role of each parameter.
    pub fn parameters(&self) -> Vec<(&str, Role)> {
        self.unknowns.iter().map(|unknown| (unknown.name.as_str(), unknown.role)).collect()
    }

    /// The names of the goals. If there are any, Φ is the weighted sum of their variances.
    pub fn goals(&self) -> Vec<&str> {
        self.goals.iter().map(|goal| goal.label.name.as_str()).collect()
    }

    /// The name and the weight of each scenario. The weights sum to 1, and a problem that lists no
    /// scenarios has one named "default".
    pub fn scenarios(&self) -> Vec<(&str, f64)> {
        self.scenarios.iter().map(|scenario| (scenario.label.name.as_str(), scenario.label.weight)).collect()
    }

    /// The scenarios, and then the held-out episodes.
    pub(crate) fn all_scenarios(&self) -> impl Iterator<Item = &Scenario> {
        self.scenarios.iter().chain(&self.held_out)
    }

    /// The first scenario's model, for what all have in common.
    pub(crate) fn model(&self) -> &Model {
        &self.scenarios[0].model
    }

    /// The model, for work that needs to know which scenario occurred.
    pub(crate) fn only_model(&self) -> Result<&Model> {
        self.kind().check_has_model()?;
        ensure!(
            self.failed_draws.is_none(),
            "the problem has only the Jacobians of a nonlinear model, which give no readings",
            "run or fit that model itself"
        );
        ensure!(
            self.scenarios.len() == 1,
            ("the problem has {} scenarios, and readings come from one of them", self.scenarios.len()),
            (
                "choose with <scenario> among {}",
                words::listed(self.scenarios.iter().map(|scenario| &scenario.label.name))
            )
        );
        Ok(self.model())
    }

    /// Replaces the noise by one standard deviation for all candidates, or one for each. Offsets stay.
    pub fn set_noise(&mut self, noise: &[f64]) -> Result<()> {
        self.sites.replace_noise(noise)
    }

    /// What was done to the input, and what may be wrong with it, for the user to read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// How each wind record was read.
    pub fn records(&self) -> &[WindRecord] {
        &self.records
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Unknown> {
        self.unknowns.iter().filter(move |unknown| unknown.role == role)
    }

    /// The coefficients of all parameters with a role.
    pub(crate) fn size(&self, role: Role) -> usize {
        self.with_role(role).map(|unknown| unknown.mean.len()).sum()
    }

    /// The same after whitening, with the shared model error among the secondary ones.
    pub(crate) fn root_width(&self, role: Role) -> usize {
        let shared = if role == Role::Secondary { self.shared_width() } else { 0 };
        shared + self.with_role(role).map(|unknown| unknown.prior.root_width()).sum::<usize>()
    }

    pub(crate) fn index_of(&self, name: &str) -> Result<usize> {
        let names = || self.unknowns.iter().map(|unknown| unknown.name.as_str());
        match names().position(|parameter| parameter == name) {
            Some(index) => Ok(index),
            None => bail!("there is no parameter \"{name}\"", ("choose from {}", words::listed(names()))),
        }
    }

    /// Of all that determines the sweeps' results. Noise, costs and constraints do not.
    pub(crate) fn fingerprint(&self) -> String {
        let mut hasher = Fingerprint::default();
        hasher.add(env!("CARGO_PKG_VERSION").as_bytes());
        for scenario in self.all_scenarios() {
            hasher.add(scenario.model.fingerprint().as_bytes());
        }
        for unknown in self.unknowns.iter() {
            unknown.prior.fingerprint(hasher.add(&[unknown.role as u8]));
        }
        if let Some(ModelError { scatter, gain, shared }) = self.model_error {
            hasher.add(&[scatter, gain, shared]);
            self.emitters().for_each(|(_, source)| _ = hasher.add(&source.mean));
        }
        for goal in self.goals.iter() {
            match &goal.quantity {
                goal::Quantity::Linear(factors) => hasher.add(&factors.concat()),
                goal::Quantity::Concentration { position, window, .. } => hasher.add(position).add(window),
            };
        }
        hasher.finish()
    }
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Problem")
            .field("parameters", &self.parameters())
            .field("candidates", &self.candidates())
            .finish_non_exhaustive()
    }
}
