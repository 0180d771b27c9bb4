//! A design's options, and its result.

use crate::runner::{Runner, choose, exception};
use moed::{Check, Criterion, DesignOptions, Functional, Group, Method, Outcome};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

const METHODS: [(&str, Method); 6] = [
    ("exchange", Method::Exchange),
    ("greedy", Method::Greedy),
    ("exhaustive", Method::Exhaustive),
    ("l0", Method::L0),
    ("l1", Method::L1),
    ("reweighted-l1", Method::ReweightedL1),
];

pub fn criterion_of(name: &str) -> PyResult<Criterion> {
    if ["a", "d"].contains(&name.to_lowercase().as_str()) {
        let remedy = "objective=\"variance\" is A-optimal, and objective=\"information\" is D-optimal";
        return Err(crate::runner::InputError::new_err(format!(
            "criterion is {name:?}; leave it out: {remedy}"
        )));
    }
    choose("criterion", name, &[("marginal", Criterion::Marginal), ("classical", Criterion::Classical)])
}

const OBJECTIVES: [(&str, Functional); 5] = [
    ("variance", Functional::Variance),
    ("information", Functional::Information),
    ("detection", Functional::Detection),
    ("time", Functional::Time),
    ("impact", Functional::Impact),
];

pub fn objective_of(name: &str) -> PyResult<Functional> {
    choose("objective", name, &OBJECTIVES)
}

/// Its members, and the fewest and the most of them.
type GroupLimits = (Vec<usize>, Option<usize>, Option<usize>);

fn group((members, at_least, at_most): GroupLimits) -> Group {
    at_most.into_iter().fold(Group::new(members).at_least(at_least.unwrap_or(0)), Group::at_most)
}

#[pyclass(frozen, module = "moed._native")]
pub struct Options {
    pub inner: DesignOptions,
    pub criterion: Criterion,
}

/// Applies a setting if it is given.
fn with<T>(
    options: DesignOptions,
    value: Option<T>,
    set: fn(DesignOptions, T) -> DesignOptions,
) -> DesignOptions {
    value.into_iter().fold(options, set)
}

#[pymethods]
impl Options {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn new(
        sensors: Option<usize>,
        method: &str,
        criterion: &str,
        objective: Option<&str>,
        gamma: Option<f64>,
        bound: bool,
        seed: u64,
        confirm: bool,
        budget: Option<f64>,
        min_distance: Option<f64>,
        fixed: Option<Vec<usize>>,
        forbidden: Option<Vec<usize>>,
        groups: Option<Vec<GroupLimits>>,
        tail: Option<f64>,
        spare: usize,
        detect: Option<f64>,
        reduce: Option<f64>,
        time_limit: Option<f64>,
    ) -> PyResult<Self> {
        let criterion = criterion_of(criterion)?;
        let mut inner = DesignOptions::new()
            .method(choose("method", method, &METHODS)?)
            .criterion(criterion)
            .spare(spare)
            .bound(bound)
            .seed(seed)
            .confirm(confirm);
        inner = with(inner, sensors, DesignOptions::sensors);
        inner = with(inner, gamma, DesignOptions::gamma);
        inner = with(inner, budget, DesignOptions::budget);
        inner = with(inner, min_distance, DesignOptions::min_distance);
        inner = with(inner, fixed, DesignOptions::fixed);
        inner = with(inner, forbidden, DesignOptions::forbidden);
        inner = with(inner, groups.map(|groups| groups.into_iter().map(group)), DesignOptions::groups);
        inner = with(inner, objective.map(objective_of).transpose()?, DesignOptions::objective);
        inner = with(inner, tail, DesignOptions::tail);
        inner = with(inner, detect, DesignOptions::detect);
        inner = with(inner, reduce, DesignOptions::reduce);
        inner = with(inner, time_limit, DesignOptions::time_limit);
        Ok(Self { inner, criterion })
    }
}

#[derive(Clone)]
#[pyclass(frozen, module = "moed._native")]
pub struct Design {
    pub operators: Arc<moed::Operators>,
    pub inner: Arc<moed::Design>,
    pub check: Option<Check>,
}

impl Design {
    fn outcome(&self) -> moed::Result<Outcome<'_>> {
        Ok(self.check.iter().fold(Outcome::new(&self.operators, &self.inner)?, Outcome::with_check))
    }
}

#[pymethods]
impl Design {
    fn json(&self) -> PyResult<String> {
        self.outcome().map(Outcome::json).map_err(exception)
    }

    fn verdict(&self) -> PyResult<Vec<String>> {
        self.outcome().map(Outcome::verdict).map_err(exception)
    }

    fn brief(&self) -> PyResult<String> {
        self.outcome().map(Outcome::brief).map_err(exception)
    }

    fn save(&self, py: Python<'_>, runner: &Runner, folder: PathBuf) -> PyResult<()> {
        let design = self.clone();
        runner.run(py, move |backend| design.outcome()?.save(folder, backend).map(drop))
    }
}
