//! C and H conditioned on a set of sensors, kept up to date by rank updates.
//!
//! It is a Cholesky factorisation of C + I that pivots on the chosen readings. Adding a reading appends a
//! column. Removing one rotates the columns until it is the last, and drops that.

use crate::error::Result;
use crate::linalg::dense::{self, Cholesky};
use crate::linalg::{Dense, add_scaled};
use crate::objective::{Objective, binary};
use crate::sites::readings_of;
use pulp::Arch;

#[derive(Clone)]
pub(super) struct Conditioned<'a> {
    objective: &'a Objective<'a>,
    pub sensors: Vec<usize>,
    /// For each chosen reading, its column of the factor followed by its row of L⁻¹ H.
    columns: Vec<Vec<f64>>,
    /// H̃: readings × rank.
    gains: Dense,
    /// Each sensor's own block of C̃ + I. Entry (i, d) couples reading i with reading i + d.
    bands: Dense,
    /// Candidates whose gain has been looked at.
    pub evaluations: usize,
}

impl<'a> Conditioned<'a> {
    pub fn new(objective: &'a Objective<'a>, sensors: &[usize]) -> Result<Self> {
        let (n, per_sensor) = (objective.readings(), objective.per_sensor);
        let band = |i: usize, d: usize| {
            if i + d < n { objective.covariance(i + d, i) + f64::from(d == 0) } else { 0.0 }
        };
        let (gains, bands) = (objective.gains.transpose(), Dense::from_fn(n, per_sensor, band));
        let mut state =
            Self { objective, sensors: Vec::new(), columns: Vec::new(), gains, bands, evaluations: 0 };
        sensors.iter().try_for_each(|&sensor| state.add(sensor))?;
        Ok(state)
    }

    /// −Ψ
    pub fn explained(&self) -> f64 {
        self.columns.iter().flat_map(|column| &column[self.gains.nrows()..]).map(|z| z * z).sum()
    }

    /// Takes a column's share out of H̃ and C̃, or with the other sign puts it back.
    #[inline(always)]
    fn apply(&mut self, column: &[f64], sign: f64) {
        let (u, z) = column.split_at(self.gains.nrows());
        for (k, z) in z.iter().enumerate() {
            add_scaled(dense::column_mut(&mut self.gains, k), sign * z, u);
        }
        for d in 0..self.bands.ncols() {
            for (entry, (a, b)) in dense::column_mut(&mut self.bands, d).iter_mut().zip(u.iter().zip(&u[d..]))
            {
                *entry += sign * a * b;
            }
        }
    }

    pub fn add(&mut self, sensor: usize) -> Result<()> {
        for reading in self.objective.readings_of(sensor) {
            let mut column: Vec<f64> = self.objective.covariances_with(&[reading]).data.into();
            column[reading] += 1.0;
            column.extend(dense::column(&self.objective.gains, reading));
            Arch::new().dispatch(
                #[inline(always)]
                || {
                    for earlier in &self.columns {
                        add_scaled(&mut column, -earlier[reading], earlier);
                    }
                    let scale = 1.0 / column[reading].sqrt();
                    column.iter_mut().for_each(|value| *value *= scale);
                    self.apply(&column, -1.0);
                },
            );
            if !column[reading].is_finite() {
                return Err(dense::too_little_noise());
            }
            self.columns.push(column);
        }
        self.sensors.push(sensor);
        Ok(())
    }

    pub fn remove(&mut self, sensor: usize) {
        let per_sensor = self.objective.per_sensor;
        let Some(position) = self.sensors.iter().position(|&own| own == sensor) else { return };
        self.sensors.remove(position);
        let later = readings_of(&self.sensors[position..], per_sensor);
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for slot in (position * per_sensor..(position + 1) * per_sensor).rev() {
                    let mut leaving = self.columns.remove(slot);
                    for (column, &reading) in self.columns[slot..].iter_mut().zip(&later) {
                        let length = (column[reading].powi(2) + leaving[reading].powi(2)).sqrt();
                        let (cos, sin) = (column[reading] / length, leaving[reading] / length);
                        for (a, b) in column.iter_mut().zip(&mut leaving) {
                            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
                        }
                    }
                    self.apply(&leaving, 1.0);
                }
            },
        );
    }

    /// By how much Φ would fall with each candidate added. The values of chosen ones mean nothing.
    pub fn gains(&mut self) -> Vec<f64> {
        let (sensors, per_sensor) = (self.objective.sensors(), self.objective.per_sensor);
        self.evaluations += sensors - self.sensors.len();
        // Gaussian elimination within every sensor at once; entry [a][..] runs over the sensors.
        let of_window = |matrix: &Dense, a: usize| -> Dense {
            matrix.rows_with_step(a, sensors, per_sensor - 1).into_owned()
        };
        let split = |matrix: &Dense| (0..per_sensor).map(|a| of_window(matrix, a)).collect::<Vec<_>>();
        let mut total = vec![0.0; sensors];
        if per_sensor == 1 {
            add_gains(&mut total, &self.gains, &self.bands);
            return total;
        }
        let (mut gains, mut bands) = (split(&self.gains), split(&self.bands));
        for a in 0..per_sensor {
            let (pivot_gains, pivot_band) = (std::mem::take(&mut gains[a]), std::mem::take(&mut bands[a]));
            add_gains(&mut total, &pivot_gains, &pivot_band);
            for b in a + 1..per_sensor {
                let factors = pivot_band
                    .column(b - a)
                    .zip_map(&pivot_band.column(0), |entry, pivot| entry / pivot.max(1.0));
                let subtract = |out: &mut [f64], from: &[f64]| {
                    out.iter_mut()
                        .zip(from.iter().zip(factors.iter()))
                        .for_each(|(out, (x, f))| *out -= f * x)
                };
                (0..pivot_gains.ncols()).for_each(|k| {
                    subtract(dense::column_mut(&mut gains[b], k), dense::column(&pivot_gains, k))
                });
                (b..per_sensor).for_each(|c| {
                    subtract(dense::column_mut(&mut bands[b], c - b), dense::column(&pivot_band, c - a))
                });
            }
        }
        total
    }
}

/// total += ‖H̃_j‖² / (C̃_jj + 1). A true denominator is at least 1.
fn add_gains(total: &mut [f64], gains: &Dense, bands: &Dense) {
    let mut squares = vec![0.0; total.len()];
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for k in 0..gains.ncols() {
                squares.iter_mut().zip(dense::column(gains, k)).for_each(|(sum, h)| *sum += h * h);
            }
            for (total, (square, pivot)) in total.iter_mut().zip(squares.iter().zip(dense::column(bands, 0)))
            {
                *total += square / pivot.max(1.0);
            }
        },
    );
}

/// By how much Φ would rise without each of a design's sensors.
pub(crate) fn losses(objective: &Objective<'_>, sensors: &[usize]) -> Result<Vec<f64>> {
    let (factored, per_sensor) = (objective.factor(&binary(sensors))?, objective.per_sensor);
    let size = factored.readings.len();
    let inverse_root = factored.factor.forward(Dense::identity(size, size));
    let t = factored.factor.backward(factored.whitened);
    let loss = |position: usize| {
        let own = inverse_root.columns(position * per_sensor, per_sensor);
        let block = Cholesky::of_readings(&own.tr_mul(&own))?;
        Ok(block.forward(t.rows(position * per_sensor, per_sensor).into_owned()).norm_squared())
    };
    (0..sensors.len()).map(loss).collect()
}
