//! Problems: raw values from a file or from code become a checked problem, once.

mod builder;
mod diagnostics;
mod domain;
mod matrix;
mod parse;
mod sensors;
mod spec;
#[cfg(test)]
mod tests;
mod transport;
mod values;
mod zone;

pub use builder::{Array, MatrixProblem, Parameter};
pub(crate) use diagnostics::Resolution;
pub(crate) use domain::read_mesh;
pub(crate) use values::{coefficients_from_file, noise_from_file};

use crate::backend::Backend;

use crate::error::{Result, bail, ensure};
use crate::fingerprint::Fingerprint;
use crate::linalg::{Dense, dense};
use crate::model::{Model, Role, Unknown};

use crate::sites::{Constraints, Sites};
use crate::{io, random, words};
use std::path::Path;

const PAPER: &str = include_str!("../../examples/paper/problem.toml");

/// A linear model, Gaussian priors for its parameters, and candidate sensors.
///
/// Parameters keep one order everywhere: sources, boundary fluxes and then the initial state, or that of a
/// matrix problem's list.
pub struct Problem {
    pub(crate) model: Model,
    pub(crate) unknowns: Vec<Unknown>,
    pub(crate) sites: Sites,
    pub(crate) constraints: Constraints,
    notes: Vec<String>,
    /// Of the inputs that determine the maps.
    model_fingerprint: String,
}

impl Problem {
    /// Reads a problem file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = io::text::read_text(path)?;
        Self::from_toml(&text, path.parent().unwrap_or(Path::new(""))).map_err(|error| error.in_file(path))
    }

    /// Reads the text of a problem file, with paths relative to `folder`.
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        let spec = parse::spec(text, folder.as_ref())?;
        if spec.parameter.is_empty() { transport::build(&spec) } else { matrix::build(&spec) }
    }

    /// The model problem of Alexanderian, Petra, Stadler and Sunseri: a release between two buildings,
    /// an uncertain background, and 124 candidates. It is meshed, and its wind solved, on each call.
    pub fn paper() -> Result<Self> {
        Self::from_toml(PAPER, "")
    }

    fn new(model: Model, unknowns: Vec<Unknown>, sites: Sites, model_fingerprint: String) -> Result<Self> {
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
        Ok(Self {
            model,
            unknowns,
            sites,
            constraints: Constraints::default(),
            notes: Vec::new(),
            model_fingerprint,
        })
    }

    /// The number of candidate sensors.
    pub fn candidates(&self) -> usize {
        self.sites.len()
    }

    /// The number of readings that each sensor gives: one for each time window.
    pub fn readings_per_sensor(&self) -> usize {
        self.model.per_sensor()
    }

    /// The name and the role of each parameter.
    pub fn parameters(&self) -> Vec<(&str, Role)> {
        self.unknowns.iter().map(|unknown| (unknown.name.as_str(), unknown.role)).collect()
    }

    /// What was done to the input, and what may be wrong with it, for the user to read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// One draw of each parameter's coefficients from its prior.
    pub fn draw(&self, seed: u64) -> Vec<Vec<f64>> {
        let draw = |(stream, unknown): (u64, &Unknown)| {
            unknown.draw(&mut random::generator(seed, stream), 1).data.into()
        };
        (1..).zip(&self.unknowns).map(draw).collect()
    }

    /// All readings without noise, sensor by sensor, for these coefficients of each parameter.
    pub fn predict(&self, values: &[Vec<f64>], backend: &Backend) -> Result<Vec<f64>> {
        let (given, count) = (values.len(), self.unknowns.len());
        ensure!(given == count, "there are values for {given} parameters, but the problem has {count}");
        let values = self.unknowns.iter().zip(values).map(|(unknown, values)| as_row(unknown, values));
        Ok(dense::row(&self.model.predict(&values.collect::<Result<Vec<_>>>()?, &[], backend)?.readings, 0))
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Unknown> {
        self.unknowns.iter().filter(move |unknown| unknown.role == role)
    }

    pub(crate) fn index_of(&self, name: &str) -> Result<usize> {
        let names = || self.unknowns.iter().map(|unknown| unknown.name.as_str());
        match names().position(|own| own == name) {
            Some(index) => Ok(index),
            None => bail!("there is no parameter \"{name}\"", ("choose from {}", words::listed(names()))),
        }
    }

    /// Of all that determines the sweeps' results. Noise, costs and constraints do not.
    pub(crate) fn fingerprint(&self) -> String {
        let mut hasher = Fingerprint::default();
        hasher.add(env!("CARGO_PKG_VERSION").as_bytes()).add(self.model_fingerprint.as_bytes());
        for unknown in &self.unknowns {
            unknown.prior.fingerprint(hasher.add(&[unknown.role as u8]));
        }
        hasher.finish()
    }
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
