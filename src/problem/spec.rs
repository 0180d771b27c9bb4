//! The keys of a problem file, unchecked. `docs/problem-file.md` describes them.

use super::places::Findings;
pub(super) use super::table_spec::{Maps, NumberOrFile, TableSpec};
use super::{Array, Refinement};
use crate::error::{Result, bail, ensure};
use crate::io::table::{Description, Home, Table};
use crate::model::dispersion::Stability;
use crate::model::{ModelError, Role};
use serde::{Deserialize, Serialize};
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
    #[serde(rename = "format")]
    pub _format: Option<u64>,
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
        if crate::io::memory::holds(name) {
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
#[serde(deny_unknown_fields)]
pub(super) struct MeshSpec {
    pub file: Option<String>,
    pub outline: Option<Vec<Vec<f64>>>,
    pub holes: Option<Vec<Vec<Vec<f64>>>>,
    pub size: Option<f64>,
    pub join: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct VelocitySpec {
    pub file: Option<TableSpec>,
    pub field: Option<OneOrMany>,
    pub constant: Option<Vec<f64>>,
    pub reynolds: Option<f64>,
    #[serde(default)]
    pub walls: Vec<WallSpec>,
    #[serde(default)]
    pub outlets: Vec<Label>,
    pub series: Option<TableSpec>,
    pub episodes: Option<usize>,
    pub rose: Option<TableSpec>,
}

impl VelocitySpec {
    /// Its record or its rose, with the key.
    pub fn weather(&self) -> Option<(&TableSpec, &'static str)> {
        self.series
            .as_ref()
            .map(|named| (named, "series"))
            .or(self.rose.as_ref().map(|named| (named, "rose")))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WallSpec {
    pub boundary: Label,
    pub velocity: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TransportSpec {
    #[serde(default)]
    pub model: ModelKind,
    pub diffusion: Option<f64>,
    pub stability: Option<Stability>,
    pub scale: Option<f64>,
    // Left out unless given, so that the fingerprints of other problems stay.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub meander: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub eddy_speed: Option<f64>,
    pub final_time: f64,
    /// A float, so that 1e3 is read too.
    pub steps: f64,
    #[serde(default)]
    pub decay: f64,
    #[serde(default, alias = "stabilisation")]
    pub stabilization: Stabilization,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Stabilization {
    #[default]
    None,
    Supg,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum ModelKind {
    #[default]
    Mesh,
    Plume,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SourceSpec {
    pub name: Option<String>,
    pub unit: Option<String>,
    pub role: Option<Role>,
    #[serde(alias = "centre")]
    pub center: Option<Vec<f64>>,
    pub file: Option<TableSpec>,
    pub width: Option<f64>,
    #[serde(default)]
    pub unit_mass: bool,
    pub field: Option<FieldPriorSpec>,
    pub prior: Option<MaternSpec>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BackgroundSpec {
    pub boundaries: Option<Vec<Label>>,
    pub role: Option<Role>,
    pub prior: Option<MaternSpec>,
    pub value: Option<f64>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct MaternSpec {
    pub mean: Option<NumberOrFile>,
    pub sigma: Option<f64>,
    pub length: Option<f64>,
    pub smoothness: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BoundarySpec {
    #[serde(alias = "boundary")]
    pub name: Label,
    pub concentration: Option<f64>,
    pub flux: Option<MaternSpec>,
    pub role: Option<Role>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct InitialSpec {
    pub role: Option<Role>,
    pub prior: Option<FieldPriorSpec>,
    pub value: Option<NumberOrFile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FieldPriorSpec {
    pub mean: Option<NumberOrFile>,
    pub epsilon: Option<f64>,
    pub alpha: Option<f64>,
    pub sigma: Option<f64>,
    pub length: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GoalSpec {
    pub name: Option<String>,
    pub unit: Option<String>,
    pub weight: Option<f64>,
    pub total: Option<OneOrMany>,
    pub region: Option<Vec<Vec<f64>>>,
    pub concentration: Option<Vec<f64>>,
    pub during: Option<Vec<f64>>,
    pub vector: Option<BTreeMap<String, VectorSpec>>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, a list of numbers, or a file name in quotes")]
pub(super) enum VectorSpec {
    List(Vec<f64>),
    Other(NumberOrFile),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ParameterSpec {
    pub name: Option<String>,
    pub unit: Option<String>,
    pub role: Option<Role>,
    pub map: Option<Maps>,
    pub covariance: Option<NumberOrFile>,
    pub precision: Option<NumberOrFile>,
    pub inner_product: Option<NumberOrFile>,
    pub mean: Option<NumberOrFile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ScenarioSpec {
    pub name: Option<String>,
    pub weight: Option<f64>,
    pub velocity: Option<VelocitySpec>,
    pub diffusion: Option<f64>,
    pub stability: Option<Stability>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a text in quotes, or a list of them")]
pub(super) enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

#[derive(Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SensorsSpec {
    pub file: Option<TableSpec>,
    pub grid: Option<Vec<usize>>,
    pub points: Option<Vec<Vec<f64>>>,
    pub fence: Option<FenceSpec>,
    #[serde(default)]
    pub anywhere: bool,
    pub region: Option<Vec<Vec<f64>>>,
    #[serde(default)]
    pub exclude: Vec<Vec<Vec<f64>>>,
    pub height: Option<Vec<f64>>,
    pub noise: Option<NumberOrFile>,
    pub offset: Option<f64>,
    pub noise_length: Option<f64>,
    pub windows: Option<Vec<Vec<f64>>>,
    pub every: Option<f64>,
    pub readings_per_sensor: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DetectionSpec {
    pub rate: Numbers,
    pub threshold: Option<f64>,
    pub readings: Option<usize>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a list of them")]
pub(super) enum Numbers {
    One(f64),
    Many(Vec<f64>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LinearisedSpec {
    #[serde(default)]
    pub failed: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SamplesSpec {
    pub file: TableSpec,
    pub targets: Option<TableSpec>,
    pub folds: Option<usize>,
    pub modes: Option<usize>,
    pub sensors: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct KernelSpec {
    pub sigma: Option<f64>,
    pub length: f64,
    pub smoothness: Option<f64>,
    pub mean: Option<f64>,
    pub targets: Option<TableSpec>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ImpactsSpec {
    pub file: TableSpec,
    pub events: Option<TableSpec>,
}

#[derive(PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FenceSpec {
    pub corners: Vec<Vec<f64>>,
    pub spacing: f64,
    pub height: Option<f64>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ConstraintsSpec {
    #[serde(default)]
    pub fixed: Vec<Label>,
    #[serde(default)]
    pub forbidden: Vec<Label>,
    pub min_distance: Option<f64>,
    pub budget: Option<f64>,
    #[serde(default)]
    pub groups: Vec<GroupSpec>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GroupSpec {
    pub members: Option<Vec<Label>>,
    pub region: Option<Vec<Vec<f64>>>,
    pub at_least: Option<usize>,
    pub at_most: Option<usize>,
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
