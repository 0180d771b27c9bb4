//! Problems: raw values from a file or from code become a checked problem, once.

mod array;
mod builder;
pub(crate) mod constraints;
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
pub(crate) mod log;
mod matrix;
mod model_error;
mod parse;
pub(crate) mod periods;
mod places;
mod plume;
mod rates;
mod refinement;
#[cfg(feature = "cli")]
mod resolution;
mod scenarios;
mod sensors;
mod simulation;
mod size;
mod spec;
mod table_spec;
#[cfg(test)]
mod tests;
mod transport;
mod values;
mod weather;
mod wind_file;
mod zone;

pub use array::Array;
pub use builder::{Goal, MatrixProblem, Parameter};
#[cfg(feature = "cli")]
pub(crate) use domain::read_mesh;
pub use field::FieldProblem;
pub use linearisation::Linearisation;
#[cfg(feature = "cli")]
pub(crate) use resolution::{Resolution, WindFacts};
pub use simulation::Simulation;
#[cfg(feature = "cli")]
pub(crate) use values::{noise_from_file, values_from_file};

use crate::backend::Backend;
use crate::error::{Result, bail, ensure};
use crate::events::{Events, Kind, Leaks};
use crate::field::Field;
use crate::fingerprint::Fingerprint;
use crate::io::table::{Description, WindRecord};
use crate::linalg::{Dense, dense};
use crate::model::goal;
use crate::model::{Model, ModelError, Role, Scenario, ScenarioLabel, Source, Unknown};
use crate::rose::Rose;
use crate::sites::{Constraints, Sites};
use crate::{io, random, words};
use refinement::Refinement;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use weather::Weather;

const PAPER: &str = include_str!("../../examples/paper/problem.toml");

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
    /// Reads a problem file, or an `.impact` file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if io::table::is_impact_file(path) {
            let file = toml::Value::from(path.to_string_lossy().as_ref());
            return Self::from_toml(&format!("impacts.file = {file}"), "");
        }
        let text = io::text::read_text(path)?;
        Self::from_toml(&text, path.parent().unwrap_or(Path::new(""))).map_err(|error| error.in_file(path))
    }

    /// Reads the text of a problem file, with paths relative to `folder`.
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Self::from_toml_and_arrays(text, folder, [])
    }

    /// As [`from_toml`](Self::from_toml), with arrays in place of the files of these names. Each can stand
    /// for one `map`, `covariance`, `precision`, `inner_product` or `mean` of a `[[parameter]]`, one
    /// vector of a goal, or the `file` or the `targets` of `[samples]`.
    pub fn from_toml_and_arrays(
        text: &str,
        folder: impl AsRef<Path>,
        arrays: impl IntoIterator<Item = (String, Array)>,
    ) -> Result<Self> {
        let folder = folder.as_ref();
        Self::from_source(parse::spec(text, folder)?, text.into(), arrays)
    }

    /// As [`from_toml_and_arrays`](Self::from_toml_and_arrays), with the sections as a map of values. Errors
    /// name the keys. A [`MemoryFile`](crate::MemoryFile) can stand for any table.
    pub fn from_sections(
        sections: &impl serde::Serialize,
        folder: impl AsRef<Path>,
        arrays: impl IntoIterator<Item = (String, Array)>,
    ) -> Result<Self> {
        let (spec, text) = parse::spec_of_sections(sections, folder.as_ref())?;
        Self::from_source(spec, text, arrays)
    }

    fn from_source(
        spec: spec::Spec,
        text: String,
        arrays: impl IntoIterator<Item = (String, Array)>,
    ) -> Result<Self> {
        let spec = spec::Spec { arrays: Mutex::new(arrays.into_iter().collect()), ..spec };
        Ok(Self { source_text: Some(Arc::new((text, spec.folder.clone()))), ..Self::from_spec(&spec)? })
    }

    fn from_spec(spec: &spec::Spec) -> Result<Self> {
        let problem = match (&spec.impacts, &spec.samples, &spec.kernel) {
            (Some(section), ..) => impacts::build(spec, section)?,
            (_, Some(section), _) => {
                field::from_samples_section(spec, section).map_err(|error| error.at("[samples]"))?
            }
            (.., Some(section)) => {
                field::from_kernel_section(spec, section).map_err(|error| error.at("[kernel]"))?
            }
            _ if spec.parameter.is_empty() => transport::build(spec)?,
            _ => matrix::build(spec)?,
        };
        let mut problem =
            problem.with_model_error(spec.model_error).map_err(|error| error.at("[model_error]"))?;
        problem.constraints =
            constraints::read(spec, &problem.sites).map_err(|error| error.at("[constraints]"))?;
        let leaks = spec.detection.as_ref().map(|section| detection::read(spec, section, &problem));
        problem.leaks = leaks.transpose().map_err(|error| error.at("[detection]"))?;
        problem.failed_draws = spec.linearised.as_ref().map(|section| section.failed);
        problem.fits_format_1 &= spec.fits_format_1();
        let goals =
            if spec.goal.is_empty() { problem.goals.clone() } else { goals::read(spec, &problem)?.into() };
        problem.notes.extend(spec.findings.take_notes());
        problem.sites.origin = spec.origin()?;
        ensure!(spec.readings.file.is_empty(), "[readings] takes no `file`", "give it as <data>");
        Ok(Self { goals, readings: spec.readings.clone(), ..problem })
    }

    /// The model problem of Alexanderian, Petra, Stadler and Sunseri: a release between two buildings,
    /// an uncertain background, and 124 candidates. It is meshed, and its wind solved, on each call.
    pub fn paper() -> Result<Self> {
        Self::from_toml(PAPER, "")
    }

    fn new(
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

    fn bare(scenarios: Vec<Scenario>, unknowns: Vec<Unknown>, sites: Sites) -> Self {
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

    fn with_notes(mut self, notes: Vec<String>) -> Self {
        self.notes.extend(notes);
        self
    }

    fn with_weather(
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

    /// The problem in which one scenario is certain. `name` may also be its index from 0.
    pub fn scenario(&self, name: &str) -> Result<Self> {
        let mut scenario = self.scenarios[scenarios::find(&self.scenarios, name)?].clone();
        scenario.label.weight = 1.0;
        Ok(Self { chosen_scenario: Some(scenario.label.name.clone()), ..self.under(vec![scenario]) })
    }

    fn under(&self, scenarios: Vec<Scenario>) -> Self {
        Self { scenarios, held_out: Vec::new(), rose: None, prevailing: None, ..self.clone() }
    }

    /// The problem of someone who takes the prevailing wind to blow all the time.
    pub(crate) fn under_prevailing_wind(&self) -> Option<Self> {
        let model = self.prevailing.clone()?;
        Some(self.under(vec![Scenario { label: ScenarioLabel::default(), model, start: None }]))
    }

    /// The held-out episodes with only some candidates, numbered in their order.
    pub(crate) fn held_out_among(&self, sensors: &[usize]) -> Self {
        self.under(self.held_out.clone()).among(sensors)
    }

    /// The scenarios with only some candidates, numbered in their order.
    pub(crate) fn among(&self, sensors: &[usize]) -> Self {
        let restricted = |scenario: &Scenario| Scenario {
            model: Arc::new(scenario.model.with_sensors(sensors)),
            ..scenario.clone()
        };
        let problem = self.under(self.scenarios.iter().map(restricted).collect());
        Self { sites: self.sites.select(sensors), constraints: Constraints::default(), ..problem }
    }

    /// The problem of someone who wants the primary parameters whole.
    #[cfg(feature = "report")]
    pub(crate) fn without_goals(&self) -> Self {
        Self { goals: Arc::new([]), held_out: Vec::new(), ..self.clone() }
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

    /// One draw of each parameter's coefficients from its prior.
    pub fn draw(&self, seed: u64) -> Vec<Vec<f64>> {
        let draw = |(stream, unknown): (u64, &Unknown)| {
            unknown.draw(&mut random::generator(seed, stream), 1).data.into()
        };
        (1..).zip(self.unknowns.iter()).map(draw).collect()
    }

    /// All readings without noise, sensor by sensor, for these coefficients of each parameter. A problem
    /// with several scenarios needs a choice of [`scenario`](Self::scenario) first.
    pub fn predict(&self, values: &[Vec<f64>], backend: &Backend) -> Result<Vec<f64>> {
        let (given, count) = (values.len(), self.unknowns.len());
        ensure!(given == count, "there are values for {given} parameters, but the problem has {count}");
        let values = self.unknowns.iter().zip(values).map(|(unknown, values)| as_row(unknown, values));
        Ok(dense::row(
            &self.only_model()?.predict(&values.collect::<Result<Vec<_>>>()?, &[], backend)?.readings,
            0,
        ))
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

/// Checks values given for a parameter.
pub(crate) fn as_row(unknown: &Unknown, values: &[f64]) -> Result<Dense> {
    let (name, size) = (&unknown.name, unknown.mean.len());
    ensure!(
        values.len() == size,
        ("\"{name}\" has {size} coefficients, but {} values were given", values.len())
    );
    ensure!(values.iter().all(|value| value.abs() < 1e100), "a value of \"{name}\" is not a finite number");
    Ok(Dense::from_row_slice(1, size, values))
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Problem")
            .field("parameters", &self.parameters())
            .field("candidates", &self.candidates())
            .finish_non_exhaustive()
    }
}
