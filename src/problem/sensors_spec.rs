//! The unchecked keys of the candidate sensors, what they detect, and the constraints on choosing them.

use super::spec::{Label, NumberOrFile, TableSpec};
use serde::Deserialize;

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
