//! How wrong the model is, as shares of each source's part of a reading.

use crate::linalg::{Dense, add_scaled, dense};
use crate::noise::{Folding, SensorErrors};
use serde::{Deserialize, Serialize};

/// Standard deviations. The errors are uncorrelated with the parameters, so a linear estimate meets the
/// first two as noise, and the third as one more secondary parameter.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ModelError {
    /// Anew in each reading.
    pub scatter: f64,
    /// The same in all readings of one sensor.
    pub gain: f64,
    /// The same for all sources and sensors.
    pub shared: f64,
}

impl Default for ModelError {
    /// What plumes show beside measured releases.
    fn default() -> Self {
        Self { scatter: 1.0, gain: 0.3, shared: 0.3 }
    }
}

impl ModelError {
    /// What it adds to a sensor's noise, if the sources' parts have these second moments.
    pub fn covariance(self, moments: Dense) -> Dense {
        let mut covariance = moments;
        let scatter = self.scatter.powi(2) * covariance.diagonal();
        covariance *= self.gain.powi(2);
        covariance.set_diagonal(&(covariance.diagonal() + scatter));
        covariance
    }

    /// Turns a sensor's readings into channels that have its plain noise, although the
    /// readings have that covariance and the other errors too. `signal` is a root of the moments.
    pub fn folding(self, signal: &Dense, errors: SensorErrors) -> Folding {
        let SensorErrors { times, noise, noise_length, offset, mut independent } = errors;
        add_scaled(&mut independent, self.scatter.powi(2), &dense::row_squares(signal));
        independent.iter_mut().for_each(|variance| *variance /= noise * noise);
        let offset = Dense::from_element(times.len(), 1, offset);
        let columns = dense::join(vec![signal * self.gain, offset], times.len()) / noise;
        Folding::new(&times, noise_length, &independent, columns)
    }
}
