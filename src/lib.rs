//! Where to put sensors, when you want to infer one thing while others are uncertain too.
//!
//! moed minimises the posterior variance Φ of the *primary* parameters of a linear Gaussian model, with the
//! *secondary* ones marginalized out. The model is pollutant transport on a mesh, or any set of matrices
//! (see [`MatrixProblem`]).
//!
//! A [`Problem`] becomes [`Operators`] on a [`Backend`]. That is the expensive step; any number of
//! [`Design`]s follow from it. Once sensors have given readings, a [`Posterior`] holds the estimate.
//!
//! ```
//! use moed::{Backend, DesignOptions, Operators, Posterior, Problem, Reading};
//!
//! let text = r#"
//!     mesh = { outline = [[0, 0], [2, 0], [2, 1], [0, 1]], size = 0.1 }
//!     velocity = { constant = [1.0, 0.0] }
//!     transport = { diffusion = 0.05, final_time = 1.0, steps = 40 }
//!     boundary = [{ name = "left", concentration = 0.0 }]
//!     source = [{ center = [0.4, 0.5], width = 0.1, prior = { mean = 5, sigma = 2, length = 0.3 } }]
//!     initial_state = { prior = { mean = 1.0, epsilon = 0.05, alpha = 2.0 } }
//!     sensors = { grid = [9, 5], noise = 0.01 }
//! "#;
//! let problem = Problem::from_toml(text, ".")?;
//! let backend = Backend::cpu(); // or Backend::auto(..), Backend::gpu(..)
//!
//! let operators = Operators::compute(&problem, &backend)?;
//! let design = operators.design(&DesignOptions::new().sensors(4), &backend)?;
//! assert!(design.lower_bound().is_some_and(|bound| bound <= design.phi()));
//! assert!(design.phi() < 0.5 * operators.prior_trace());
//!
//! // Pretend to measure, and infer the source's rate over time.
//! let values = problem.predict(&problem.draw(7), &backend)?;
//! let readings: Vec<_> = design.sensors().iter().map(|&s| Reading::new(s, 0, values[s])).collect();
//! let posterior = Posterior::new(&problem, &readings, &backend)?;
//! assert_eq!(posterior.mean("source")?.len(), 41);
//! assert!(posterior.std("source")?[30] < 1.0);
//! # Ok::<(), moed::Error>(())
//! ```
//!
//! The default feature `cli` builds the `moed` command. The library does not need it. The feature
//! `report`, which `cli` includes, adds `Outcome`.

mod backend;
mod base;
mod benchmark;
#[cfg(feature = "cli")]
mod cli;
mod design;
mod events;
mod fem;
mod field;
mod io;
mod linalg;
mod mesh;
mod model;
mod noise;
mod objective;
mod operators;
#[cfg(feature = "report")]
mod outcome;
mod posterior;
mod prior;
mod problem;
#[cfg(feature = "report")]
mod report;
mod rules;
mod score;
mod search;
mod sites;
#[cfg(feature = "cli")]
mod study;
mod sweep;
#[cfg(test)]
mod testing;

pub use backend::{Backend, Device, Event, Precision, devices};
pub use base::error::{Error, ErrorKind, Result};
pub use base::memory_file::MemoryFile;
#[cfg(feature = "cli")]
pub use cli::command;
pub use design::{Alarms, Check, Design, DesignOptions, Evaluation, GoalSpread, Nuisance};
pub use field::Validation;
pub use io::table::WindRecord;
pub use model::{LinearMap, Role};
pub use objective::criterion::{Criterion, Functional};
pub use operators::Operators;
pub use operators::views::{Coefficients, FieldView, MeshView, SiteList};
#[cfg(feature = "report")]
pub use outcome::Outcome;
pub use posterior::{GoalEstimate, ParameterEstimate, Period, Periods, Posterior, Reading};
pub use problem::{Array, FieldProblem, Goal, Linearisation, MatrixProblem, Parameter, Problem, Simulation};
pub use search::Method;
pub use sites::Group;
/// The versions of the matrix crates that the API uses.
pub use {nalgebra, sprs};

/// For this package's own benchmarks. It is not part of the API, and may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::benchmark::seconds_a_sparse_product;
}
