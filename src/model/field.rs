//! What an uncertain initial state adds to the covariance of all readings, a few columns at a time.

use super::{Layout, Physics, Rows, Term, Transport};
use crate::backend::{Backend, Stage};
use crate::base::error::Result;
use crate::linalg::{Dense, dense};
use crate::mesh::locate::Probe;
use crate::prior::{BiLaplacian, FieldPrior, Prior};
use std::sync::Arc;

/// The transport of the initial state alone.
pub(crate) struct FieldModel {
    pub transport: Transport,
    pub prior: BiLaplacian,
}

/// Of G Σ Gᵀ: all readings × the readings of some sensors.
pub(crate) struct FieldColumns {
    pub columns: Dense,
    /// The relative error of one time step, where it is more than f64 rounding.
    pub error: f64,
}

impl FieldModel {
    pub fn new(mut physics: Physics, windows: Dense, probes: Arc<[Probe]>, prior: FieldPrior) -> Self {
        // What is known adds nothing uncertain.
        physics.held = physics.held.iter().map(|held| held.map(|_| 0.0)).collect();
        physics.known_background = 0.0;
        let prior = BiLaplacian::new(physics.space.clone(), prior.epsilon, prior.alpha);
        let layout =
            Layout { inputs: Vec::new(), terms: vec![Term::InitialState], known_initial: None, windows };
        Self { transport: Transport::new(physics, Arc::new(layout), probes), prior }
    }

    /// Vector-steps for one sensor's columns.
    pub fn steps_a_sensor(&self) -> usize {
        self.transport.lags() + self.transport.windows().nrows() * self.transport.physics.steps
    }

    /// An adjoint sweep gives the sensors' rows of G, and a forward sweep carries Σ Gᵀ to all candidates.
    pub fn columns(&self, sensors: &[usize], backend: &Backend, stage: &Stage<'_>) -> Result<FieldColumns> {
        let spread = |_, rows: Rows| {
            Ok((self.prior.times_root_transposed(&self.prior.times_root(&rows.maps[0])), rows.error))
        };
        let (groups, errors): (Vec<Dense>, Vec<f64>) =
            self.transport.rows(sensors, None, backend, stage, spread)?.into_iter().unzip();
        let states = dense::stack(groups, self.transport.nodes());
        let prediction = self.transport.predict(&[states], &[], backend, stage)?;
        Ok(FieldColumns {
            columns: prediction.readings.transpose(),
            error: errors.into_iter().fold(prediction.error, f64::max),
        })
    }
}
