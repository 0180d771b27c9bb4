//! A problem's sections as values, and the tables that they name.

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Value {
    Flag(bool),
    Whole(i64),
    Real(f64),
    Text(String),
    List(Vec<Value>),
    Map(BTreeMap<String, Value>),
}

impl Value {
    /// From plain dicts, lists, texts and numbers.
    pub fn of(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        if let Ok(map) = object.cast::<PyDict>() {
            let entries = map.iter().map(|(key, value)| Ok((key.extract()?, Self::of(&value)?)));
            return entries.collect::<PyResult<_>>().map(Self::Map);
        }
        if let Ok(list) = object.cast::<PyList>() {
            return list.iter().map(|item| Self::of(&item)).collect::<PyResult<_>>().map(Self::List);
        }
        if object.is_instance_of::<PyBool>() {
            object.extract().map(Self::Flag)
        } else if object.is_instance_of::<PyInt>() {
            object.extract().map(Self::Whole).or_else(|_| object.extract().map(Self::Real))
        } else if object.is_instance_of::<PyFloat>() {
            object.extract().map(Self::Real)
        } else {
            object.extract().map(Self::Text)
        }
    }
}

#[pyclass(frozen, module = "moed._native")]
pub struct MemoryFile(moed::MemoryFile);

#[pymethods]
impl MemoryFile {
    #[new]
    fn new(name: &str, contents: &[u8], header_lines: usize, labels: Vec<String>) -> Self {
        Self(moed::MemoryFile::new(name, contents.into(), header_lines, labels))
    }

    fn path(&self) -> &str {
        self.0.path()
    }
}
