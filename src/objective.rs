//! Ψ and its gradient in factored form, in f64. Both backends and all optimisers are measured against it.

use crate::error::Result;
use crate::linalg::dense::{self, Cholesky, view};
use crate::linalg::{Dense, dot};

/// Below this root of a weight, T_i / S_i would underflow.
const SMALLEST_ROOT: f64 = 1e-100;

/// A sensor and its weight, which is positive.
pub(crate) type Weighted = (usize, f64);

/// The sensors of a vector of weights.
pub(crate) fn support(weights: &[f64]) -> Vec<Weighted> {
    weights.iter().copied().enumerate().filter(|entry| entry.1 > 0.0).collect()
}

pub(crate) fn binary(sensors: &[usize]) -> Vec<Weighted> {
    sensors.iter().map(|&sensor| (sensor, 1.0)).collect()
}

/// Many designs in one allocation.
#[derive(Default)]
pub(crate) struct Batch {
    ends: Vec<usize>,
    entries: Vec<Weighted>,
}

impl Batch {
    pub fn push(&mut self, design: impl IntoIterator<Item = Weighted>) {
        self.entries.extend(design);
        self.ends.push(self.entries.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, index: usize) -> &[Weighted] {
        &self.entries[if index == 0 { 0 } else { self.ends[index - 1] }..self.ends[index]]
    }
}

impl<D: IntoIterator<Item = Weighted>> FromIterator<D> for Batch {
    fn from_iter<I: IntoIterator<Item = D>>(designs: I) -> Self {
        let mut batch = Self::default();
        designs.into_iter().for_each(|design| batch.push(design));
        batch
    }
}

/// The results for a batch. `gradients` is empty unless they were asked for.
#[derive(Default)]
pub(crate) struct Values {
    pub psi: Vec<f64>,
    pub gradients: Vec<Vec<f64>>,
}

/// One criterion of some operators, with each reading divided by its noise.
pub(crate) struct Objective<'a> {
    primary: &'a Dense,
    secondary: Option<&'a Dense>,
    inverse_noise: Vec<f64>,
    /// Hᵀ: rank × readings, so that a reading's entries lie together.
    pub gains: Dense,
    pub per_sensor: usize,
    pub prior_trace: f64,
}

/// The factorisation of one design.
pub(crate) struct Factored {
    pub readings: Vec<usize>,
    pub roots: Vec<f64>,
    pub factor: Cholesky,
    /// Z = L⁻¹ S H
    pub whitened: Dense,
}

impl<'a> Objective<'a> {
    /// `noise` is each sensor's standard deviation.
    pub fn new(
        primary: &'a Dense,
        secondary: Option<&'a Dense>,
        h: &Dense,
        noise: &[f64],
        prior_trace: f64,
    ) -> Self {
        let per_sensor = h.nrows() / noise.len();
        let inverse_noise: Vec<f64> = (0..h.nrows()).map(|i| 1.0 / noise[i / per_sensor]).collect();
        let gains = dense::scale_columns(h.transpose(), &inverse_noise);
        Self { primary, secondary, inverse_noise, gains, per_sensor, prior_trace }
    }

    pub fn readings(&self) -> usize {
        self.inverse_noise.len()
    }

    pub fn sensors(&self) -> usize {
        self.readings() / self.per_sensor
    }

    pub fn rank(&self) -> usize {
        self.gains.nrows()
    }

    pub fn readings_of(&self, sensor: usize) -> std::ops::Range<usize> {
        sensor * self.per_sensor..(sensor + 1) * self.per_sensor
    }

    /// The readings of a design, each with the root of its weight.
    #[inline]
    pub fn slots(&self, design: &[Weighted]) -> impl Iterator<Item = (usize, f64)> {
        design.iter().flat_map(|&(sensor, weight)| self.readings_of(sensor).map(move |i| (i, weight.sqrt())))
    }

    #[inline]
    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        let at = i + j * self.readings();
        let sum = self.primary.as_slice()[at] + self.secondary.map_or(0.0, |c| c.as_slice()[at]);
        sum * (self.inverse_noise[i] * self.inverse_noise[j])
    }

    /// Columns of C.
    pub fn covariances_with(&self, readings: &[usize]) -> Dense {
        let mut block = Dense::zeros(self.readings(), readings.len());
        for (slot, &j) in readings.iter().enumerate() {
            let out = dense::column_mut(&mut block, slot);
            out.copy_from_slice(dense::column(self.primary, j));
            self.secondary.inspect(|c| crate::linalg::add_scaled(out, 1.0, dense::column(c, j)));
            out.iter_mut()
                .zip(&self.inverse_noise)
                .for_each(|(c, scale)| *c *= scale * self.inverse_noise[j]);
        }
        block
    }

    /// Runs `work` on the objective of some sensors alone, numbered in their order.
    pub fn within<T>(&self, sensors: &[usize], work: impl FnOnce(&Objective<'_>) -> T) -> T {
        let readings = crate::sites::readings_of(sensors, self.per_sensor);
        let c =
            Dense::from_fn(readings.len(), readings.len(), |a, b| self.covariance(readings[a], readings[b]));
        let h = self.gains.select_columns(&readings).transpose();
        work(&Objective::new(&c, None, &h, &vec![1.0; sensors.len()], self.prior_trace))
    }

    pub fn factor(&self, design: &[Weighted]) -> Result<Factored> {
        let (readings, roots): (Vec<usize>, Vec<f64>) = self.slots(design).unzip();
        let size = readings.len();
        let mut system = Dense::identity(size, size);
        for (a, b) in (0..size).flat_map(|b| (b..size).map(move |a| (a, b))) {
            system[(a, b)] += roots[a] * self.covariance(readings[a], readings[b]) * roots[b];
        }
        let factor = Cholesky::of_readings(&system)?;
        let whitened =
            factor.forward(Dense::from_fn(size, self.rank(), |a, k| roots[a] * self.gains[(k, readings[a])]));
        if !whitened.norm_squared().is_finite() {
            return Err(dense::too_little_noise());
        }
        Ok(Factored { readings, roots, factor, whitened })
    }

    pub fn psi(&self, design: &[Weighted]) -> Result<f64> {
        Ok(0.0 - self.factor(design)?.whitened.norm_squared())
    }

    /// Φ from Ψ, unless the two cancel.
    pub fn phi_of(&self, psi: f64) -> Result<f64> {
        Some(self.prior_trace + psi)
            .filter(|&phi| phi >= dense::CANCELLED * self.prior_trace)
            .ok_or_else(dense::too_little_noise)
    }

    /// Φ of a set of sensors.
    pub fn phi(&self, sensors: &[usize]) -> Result<f64> {
        self.phi_of(self.psi(&binary(sensors))?)
    }

    pub fn psi_and_gradient(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
        let Factored { readings, roots, factor, whitened } = self.factor(design)?;
        let psi = 0.0 - whitened.norm_squared();
        let t = factor.backward(whitened).transpose();
        let weighted = dense::scale_columns(t.clone(), &roots);
        let mut residual = &self.gains
            - dense::product(view(&weighted), view(&self.covariances_with(&readings)).transpose());
        for (slot, (&reading, &root)) in readings.iter().zip(&roots).enumerate() {
            if root > SMALLEST_ROOT {
                residual.set_column(reading, &(t.column(slot) / root));
            }
        }
        let of_sensors = residual.as_slice().chunks_exact(self.rank() * self.per_sensor);
        Ok((psi, of_sensors.map(|r| 0.0 - dot(r, r)).collect()))
    }

    /// By how much a design's estimate magnifies errors in the readings' maps, beside its own standard
    /// deviation. A sweep's error spreads over the mesh, so it is taken relative to the strongest signal.
    pub fn magnification(&self, design: &[Weighted]) -> Result<f64> {
        let Factored { readings, roots, factor, whitened } = self.factor(design)?;
        let phi = (self.prior_trace - whitened.norm_squared()).max(f64::EPSILON * self.prior_trace);
        let t = factor.backward(whitened);
        let of_slot =
            |a: usize| t.row(a).norm_squared() * (roots[a] * self.inverse_noise[readings[a]]).powi(2);
        let variances = (0..self.readings()).map(|i| self.covariance(i, i) / self.inverse_noise[i].powi(2));
        Ok((variances.fold(0.0, f64::max) * (0..readings.len()).map(of_slot).sum::<f64>() / phi).sqrt())
    }
}
