//! The unchecked keys of the mesh, the wind, the transport and their scenarios.

use super::spec::{Label, OneOrMany, TableSpec};
use crate::model::dispersion::Stability;
use serde::{Deserialize, Serialize};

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
pub(super) struct ScenarioSpec {
    pub name: Option<String>,
    pub weight: Option<f64>,
    pub velocity: Option<VelocitySpec>,
    pub diffusion: Option<f64>,
    pub stability: Option<Stability>,
}
