//! The statistical model: readings = Σ map · parameter + known part + noise.

mod linear;
mod physics;
#[cfg(test)]
mod tests;
mod transport;
pub(crate) mod windows;

pub use linear::LinearMap;
pub(crate) use linear::{Linear, Matrix};
pub(crate) use physics::{Input, Physics};
pub(crate) use transport::{Source, Transport};

use crate::backend::{Backend, Portions, Stage};
use crate::error::Result;
use crate::linalg::Dense;
use crate::mesh::Mesh;
use crate::prior::Prior;
use crate::random::{self, Generator};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Whether a parameter is what you want to know, or merely uncertain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Designs minimise its posterior variance.
    Primary,
    /// Designs allow for it.
    Secondary,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::Primary { "primary" } else { "secondary" })
    }
}

/// What a parameter's coefficients stand for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Axis {
    /// Equally spaced times from 0.
    Time {
        final_time: f64,
    },
    Nodes,
    Index,
}

impl Axis {
    /// The time or the index of each coefficient.
    pub fn abscissae(self, size: usize) -> Vec<f64> {
        let at = |j: usize| match self {
            Self::Time { final_time } => final_time * j as f64 / (size - 1) as f64,
            _ => j as f64,
        };
        (0..size).map(at).collect()
    }
}

/// An independent Gaussian block.
pub(crate) struct Unknown {
    pub name: String,
    pub role: Role,
    pub axis: Axis,
    pub mean: Vec<f64>,
    pub prior: Box<dyn Prior>,
}

impl Unknown {
    /// Draws from the prior, one a row.
    pub fn draw(&self, generator: &mut Generator, count: usize) -> Dense {
        let mut draws =
            self.prior.times_root_transposed(&random::normal(generator, count, self.prior.root_width()));
        draws.column_iter_mut().zip(&self.mean).for_each(|(mut column, &mean)| column.add_scalar_mut(mean));
        draws
    }
}

/// Some sensors' rows of the model, sensor by sensor and then window by window.
pub(crate) struct Rows {
    /// For each parameter: readings × size.
    pub maps: Vec<Dense>,
    /// What the readings would be with every parameter zero.
    pub known: Vec<f64>,
    /// The relative error of one time step, where it is more than f64 rounding.
    pub error: f64,
}

pub(crate) struct Prediction {
    /// cases × readings, without noise.
    pub readings: Dense,
    /// For each step that was asked for: cases × nodes.
    pub snapshots: Vec<Dense>,
}

pub(crate) enum Model {
    Transport(Box<Transport>),
    Linear(Linear),
}

impl Model {
    pub fn transport(&self) -> Option<&Transport> {
        match self {
            Self::Transport(transport) => Some(transport),
            Self::Linear(_) => None,
        }
    }

    pub fn per_sensor(&self) -> usize {
        match self {
            Self::Transport(transport) => transport.windows.nrows(),
            Self::Linear(linear) => linear.per_sensor,
        }
    }

    pub fn physics(&self) -> Option<&Physics> {
        self.transport().map(|transport| &transport.physics)
    }

    pub fn mesh(&self) -> Option<&Mesh> {
        self.physics().map(|physics| &physics.space.mesh)
    }

    /// Computes the rows of some lists of sensors, a portion of one list at a time. Each portion goes to
    /// `keep` as soon as it is finished, and the results return in order.
    pub fn map_rows<T: Send>(
        &self,
        lists: &[Vec<usize>],
        backend: &Backend,
        keep: impl Fn(&[usize], Rows) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let count = lists.iter().map(Vec::len).sum();
        let (Portions { vectors, concurrent }, stage) =
            (self.portions(backend, count), self.rows_stage(backend, count));
        let portions = lists.iter().flat_map(|list| list.chunks(vectors));
        let work = |sensors: &[usize]| keep(sensors, self.rows(sensors, backend, &stage)?);
        if !concurrent {
            return portions.map(work).collect();
        }
        // The bridge hands each thread one portion at a time, which bounds the memory.
        let numbered = portions.enumerate().par_bridge().map(|(index, sensors)| Ok((index, work(sensors)?)));
        Ok(numbered.collect::<Result<BTreeMap<_, _>>>()?.into_values().collect())
    }

    fn rows_stage<'a>(&self, backend: &'a Backend, sensors: usize) -> Stage<'a> {
        match self {
            Self::Transport(transport) => backend.stage("adjoint sweeps", sensors * transport.lags()),
            Self::Linear(_) => backend.stage("rows of the maps", sensors),
        }
    }

    fn portions(&self, backend: &Backend, sensors: usize) -> Portions {
        const BYTES: usize = 96 << 20;
        let Self::Transport(transport) = self else {
            // Fixed, because a dense product rounds differently for other shapes.
            return Portions { vectors: 64, concurrent: true };
        };
        let Portions { vectors, concurrent } = backend.portions(sensors);
        Portions { vectors: vectors.min((BYTES / transport.bytes_a_sensor() / 4 * 4).max(4)), concurrent }
    }

    fn rows(&self, sensors: &[usize], backend: &Backend, stage: &Stage<'_>) -> Result<Rows> {
        match self {
            Self::Transport(transport) => transport.rows(sensors, backend, stage),
            Self::Linear(linear) => linear.rows(sensors).inspect(|_| stage.advance(sensors.len())),
        }
    }

    /// Runs the model for each row of the parameters' values.
    pub fn predict(
        &self,
        values: &[Dense],
        snapshot_steps: &[usize],
        backend: &Backend,
    ) -> Result<Prediction> {
        match self {
            Self::Transport(transport) => {
                backend.attempt(|| transport.predict(values, snapshot_steps, backend))
            }
            Self::Linear(linear) => {
                Ok(Prediction { readings: linear.predict(values)?, snapshots: Vec::new() })
            }
        }
    }
}
