//! A design's options, and its result.

use crate::runner::{Runner, choose, exception};
use moed::{Check, Criterion, DesignOptions, Functional, Method, Outcome};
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
    choose("criterion", name, &[("marginal", Criterion::Marginal), ("classical", Criterion::Classical)])
}

pub fn objective_of(name: &str) -> PyResult<Functional> {
    choose("objective", name, &[("variance", Functional::Variance), ("information", Functional::Information)])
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
        objective: &str,
        gamma: Option<f64>,
        bound: bool,
        seed: u64,
        confirm: bool,
        budget: Option<f64>,
        min_distance: Option<f64>,
        fixed: Option<Vec<usize>>,
        forbidden: Option<Vec<usize>>,
    ) -> PyResult<Self> {
        let criterion = criterion_of(criterion)?;
        let mut inner = DesignOptions::new()
            .method(choose("method", method, &METHODS)?)
            .criterion(criterion)
            .objective(objective_of(objective)?)
            .bound(bound)
            .seed(seed)
            .confirm(confirm);
        inner = with(inner, sensors, DesignOptions::sensors);
        inner = with(inner, gamma, DesignOptions::gamma);
        inner = with(inner, budget, DesignOptions::budget);
        inner = with(inner, min_distance, DesignOptions::min_distance);
        inner = with(inner, fixed, DesignOptions::fixed);
        inner = with(inner, forbidden, DesignOptions::forbidden);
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

    fn save(&self, py: Python<'_>, runner: &Runner, folder: PathBuf) -> PyResult<()> {
        let own = self.clone();
        runner.run(py, move |backend| own.outcome()?.save(folder, backend).map(drop))
    }
}
