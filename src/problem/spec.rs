//! The keys of a problem file, unchecked. `docs/problem-file.md` describes them.

pub(super) use super::parameter_spec::{
    BackgroundSpec, BoundarySpec, FieldPriorSpec, GoalSpec, InitialSpec, KernelSpec, LinearisedSpec,
    MaternSpec, ParameterSpec, SamplesSpec, SourceSpec, VectorSpec,
};
use super::places::Findings;
pub(super) use super::sensors_spec::{
    ConstraintsSpec, DetectionSpec, FenceSpec, GroupSpec, ImpactsSpec, Numbers, SensorsSpec,
};
pub(super) use super::table_spec::{Maps, NumberOrFile, TableSpec};
pub(super) use super::transport_spec::{
    MeshSpec, ModelKind, ScenarioSpec, Stabilization, TransportSpec, VelocitySpec,
};
use super::{Array, Refinement};
use crate::base::error::{Result, bail, ensure};
use crate::io::table::{Description, Home, Table};
use crate::model::ModelError;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;

pub(super) const FORMAT: u64 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Spec {
    #[serde(skip)]
    pub folder: PathBuf,
    /// Set for the finer copies that `check` compares a problem with.
    #[serde(skip)]
    pub refinement: Option<Refinement>,
    /// In place of the episodes: when each period starts, from the wind record's first row.
    #[serde(skip)]
    pub period_starts: Option<Vec<f64>>,
    #[serde(skip)]
    pub findings: Findings,
    /// Those that stand in for files, until they are taken.
    #[serde(skip)]
    pub arrays: Mutex<BTreeMap<String, Array>>,
    pub origin: Option<Vec<f64>>,
    pub mesh: Option<MeshSpec>,
    pub velocity: Option<VelocitySpec>,
    pub transport: Option<TransportSpec>,
    #[serde(default)]
    pub source: Vec<SourceSpec>,
    #[serde(default)]
    pub boundary: Vec<BoundarySpec>,
    pub background: Option<BackgroundSpec>,
    pub initial_state: Option<InitialSpec>,
    #[serde(default)]
    pub parameter: Vec<ParameterSpec>,
    #[serde(default)]
    pub scenario: Vec<ScenarioSpec>,
    #[serde(default)]
    pub goal: Vec<GoalSpec>,
    pub sensors: Option<SensorsSpec>,
    pub model_error: Option<ModelError>,
    pub detection: Option<DetectionSpec>,
    pub impacts: Option<ImpactsSpec>,
    pub samples: Option<SamplesSpec>,
    pub kernel: Option<KernelSpec>,
    pub linearised: Option<LinearisedSpec>,
    #[serde(default)]
    pub readings: Description,
    #[serde(default)]
    pub constraints: ConstraintsSpec,
}

impl Spec {
    /// Whether it has only keys that format 1 of the `.npz` knows.
    pub fn fits_format_1(&self) -> bool {
        let has_weather = self.velocity.as_ref().and_then(VelocitySpec::weather).is_some();
        let is_plume = self.transport.as_ref().is_some_and(|transport| transport.model == ModelKind::Plume);
        !has_weather
            && !is_plume
            && self.background.is_none()
            && self.goal.is_empty()
            && self.detection.is_none()
            && self.constraints.groups.is_empty()
            && self.source.iter().all(|source| source.field.is_none())
            && self.sensors.as_ref().is_some_and(|sensors| {
                let has_zone =
                    sensors.region.is_some() || !sensors.exclude.is_empty() || sensors.height.is_some();
                !has_zone && !sensors.anywhere && sensors.every.is_none() && sensors.fence.is_none()
            })
    }

    /// For a kind of problem that needs no model: its own section, and the keys of `[sensors]` that it takes.
    pub fn refuse_all_but(&self, section: &str, sensor_keys: &[&str]) -> Result<()> {
        let has_other_keys = |given: &SensorsSpec| {
            let noise = given.noise.clone().filter(|_| sensor_keys.contains(&"noise"));
            *given != SensorsSpec { file: given.file.clone(), noise, ..SensorsSpec::default() }
        };
        let parts = [
            ("[mesh]", self.mesh.is_some()),
            ("[velocity]", self.velocity.is_some()),
            ("[transport]", self.transport.is_some()),
            ("[[source]]", !self.source.is_empty()),
            ("[[boundary]]", !self.boundary.is_empty()),
            ("[background]", self.background.is_some()),
            ("[initial_state]", self.initial_state.is_some()),
            ("[[parameter]]", !self.parameter.is_empty()),
            ("[[scenario]]", !self.scenario.is_empty()),
            ("[[goal]]", !self.goal.is_empty()),
            ("[detection]", self.detection.is_some()),
            ("[model_error]", self.model_error.is_some()),
            ("[linearised]", self.linearised.is_some()),
            ("[impacts]", self.impacts.is_some()),
            ("[samples]", self.samples.is_some()),
            ("[kernel]", self.kernel.is_some()),
        ];
        if let Some((part, _)) = parts.iter().find(|&&(part, is_given)| is_given && part != section) {
            bail!("a problem with {section} has no {part}", "remove one or the other");
        }
        ensure!(
            !self.sensors.as_ref().is_some_and(has_other_keys),
            ("beside {section}, [sensors] takes only {}", sensor_keys.join(" and ")),
            "remove the other keys"
        );
        Ok(())
    }

    /// `key` is the one that has named it.
    pub fn table(&self, named: &TableSpec, key: &'static str) -> Table {
        Table { path: self.path(named.name()), description: named.0.clone(), home: Home::Key(key) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        if crate::base::memory_file::holds(name) {
            return name.into();
        }
        let as_written = self.folder.join(name);
        // A problem written on Windows should still run on a cluster.
        // TOML also reads the backslashes of "data\new.csv" as escapes.
        let escapes = [
            ('\\', "/"),
            ('\t', "/t"),
            ('\n', "/n"),
            ('\r', "/r"),
            ('\u{8}', "/b"),
            ('\u{c}', "/f"),
            ('\u{1b}', "/e"),
        ];
        let with_slashes =
            escapes.iter().fold(name.to_string(), |name, (escape, meant)| name.replace(*escape, meant));
        if as_written.exists() { as_written } else { self.folder.join(with_slashes) }
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a text in quotes, or a list of them")]
pub(super) enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a whole number from 0, or a name in quotes")]
pub(super) enum Label {
    Number(usize),
    Name(String),
}

impl Label {
    pub fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Name(name) => name.clone(),
        }
    }
}
