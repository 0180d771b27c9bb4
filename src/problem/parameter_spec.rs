//! The unchecked keys of the parameters, their priors, and the goals that are made of them.

use super::spec::{Label, Maps, NumberOrFile, OneOrMany, TableSpec};
use crate::model::Role;
use serde::Deserialize;
use std::collections::BTreeMap;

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
    pub unit_mass: Option<bool>,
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
