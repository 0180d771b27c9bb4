//! Ψ, its gradient and its updates from columns of C, for every form that has those.

use super::sensor_blocks::SensorBlocks;
use super::{Channels, Form, Updates, Weighted, binary};
use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense, add_scaled, product};
use std::ops::Range;
use std::sync::Arc;

/// Below this root of a weight, T_i / S_i would underflow.
const SMALLEST_ROOT: f64 = 1e-100;
/// Fetching and scaling an entry of C takes as long as this many multiply-adds in a matrix product.
const FETCH_WORK: f64 = 50.0;

/// A form that gives whole columns of C cheaply.
pub(crate) trait Columns: Form {
    /// Hᵀ
    fn whole_signal(&self) -> &Dense;

    /// The columns of C for all channels of these sensors.
    fn columns(&self, sensors: &[usize]) -> Result<Dense>;

    /// Those columns in the form's own terms, which may be far shorter. They combine as the columns do.
    fn short_columns(&self, sensors: &[usize]) -> Result<Dense> {
        self.columns(sensors)
    }

    /// Some rows of the columns that short ones stand for.
    fn rows_of(&self, short: &Dense, channels: &[usize]) -> Dense {
        short.select_rows(channels)
    }

    /// All their rows.
    fn in_full(&self, short: Dense) -> Dense {
        short
    }

    /// The diagonal blocks of C.
    fn sensor_blocks(&self) -> Arc<SensorBlocks>;

    /// The form of some sensors alone, numbered in their order.
    fn subset(&self, sensors: &[usize]) -> Result<Box<dyn Columns>>;

    /// ½ log det(I + S C S)
    fn half_log_det(&self, design: &[Weighted]) -> Result<f64> {
        Ok(Factored::new(self, design)?.factor.half_log_det())
    }

    /// The same, and the variance that each channel keeps, less its noise.
    fn remaining_variances(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
        let Factored { channels, roots, factor, .. } = Factored::new(self, design)?;
        let columns = self.columns(&Vec::from_iter(design.iter().map(|&(sensor, _)| sensor)))?;
        let explained = dense::column_squares(
            &factor.divide_rows(dense::scale_columns(columns.clone(), &roots)).transpose(),
        );
        let mut variances = self.sensor_blocks().diagonal();
        add_scaled(&mut variances, -1.0, &explained);
        let inverse_diagonal =
            dense::column_squares(&factor.forward(Dense::identity(roots.len(), roots.len())));
        for (slot, (&channel, root)) in channels.iter().zip(&roots).enumerate() {
            variances[channel] = chosen_variance(
                columns[(channel, slot)],
                root * root,
                explained[channel],
                inverse_diagonal[slot],
            );
        }
        Ok((factor.half_log_det(), variances))
    }

    /// Multiply-adds for that, with so many channels in the design.
    fn variances_work(&self, chosen: f64) -> f64 {
        chosen.powi(3) / 2.0 + chosen * self.channels().len() as f64 * (chosen / 2.0 + FETCH_WORK)
    }
}

/// What a channel of the design keeps of its prior variance, by whichever formula does not cancel.
/// `inverse_diagonal` is its entry of (I + S C S)⁻¹.
pub(crate) fn chosen_variance(prior: f64, weight: f64, explained: f64, inverse_diagonal: f64) -> f64 {
    if weight * prior > 1.0 { (1.0 - inverse_diagonal) / weight } else { prior - explained }
}

/// One design, with S the roots of its weights and L Lᵀ = I + S C S.
pub(crate) struct Factored {
    pub channels: Vec<usize>,
    pub roots: Vec<f64>,
    pub factor: Cholesky,
    /// L⁻¹ S H
    pub explained: Dense,
}

impl Factored {
    pub fn new(form: &(impl Form + ?Sized), design: &[Weighted]) -> Result<Self> {
        let (channels, roots): (Vec<usize>, Vec<f64>) = form.channels().slots(design).unzip();
        let mut system = form.covariance(&channels, &channels)?;
        for (b, column) in system.as_mut_slice().chunks_exact_mut(roots.len().max(1)).enumerate() {
            column.iter_mut().zip(&roots).for_each(|(entry, root)| *entry *= root * roots[b]);
            column[b] += 1.0;
        }
        let factor = Cholesky::of_readings(system)?;
        let explained = factor.forward(dense::scale_columns(form.signal(&channels), &roots).transpose());
        if !explained.norm_squared().is_finite() {
            return Err(dense::too_little_noise());
        }
        Ok(Self { channels, roots, factor, explained })
    }

    pub fn psi(&self) -> f64 {
        // Subtracted, so that no sensors give 0 and not −0.
        0.0 - self.explained.norm_squared()
    }
}

/// T = L⁻ᵀ L⁻¹ S H, R = H − C S T, and ∂Ψ/∂w_j = −‖R_j‖².
pub(super) fn psi_and_gradient(form: &dyn Columns, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
    let sensors: Vec<usize> = design.iter().map(|&(sensor, _)| sensor).collect();
    let factored = Factored::new(form, design)?;
    let psi = factored.psi();
    let Factored { channels, roots, factor, explained } = factored;
    let solution = factor.backward(explained).transpose();
    let weighted = dense::scale_columns(solution.clone(), &roots);
    let mut residual = form.whole_signal().clone();
    // Rows of the design itself are replaced below.
    let covers_all = channels.len() == residual.ncols() && sensors.is_sorted_by(|a, b| a < b);
    if !covers_all || roots.iter().any(|&root| root <= SMALLEST_ROOT) {
        residual -= product(&weighted, form.columns(&sensors)?.t());
    }
    // For a channel in the design R_i = T_i / S_i, which does not cancel.
    for (slot, (&channel, &root)) in channels.iter().zip(&roots).enumerate() {
        if root > SMALLEST_ROOT {
            residual.set_column(channel, &(solution.column(slot) / root));
        }
    }
    Ok((psi, gradient(form.channels(), &dense::column_squares(&residual))))
}

/// From ‖R_i‖² of each channel.
pub(super) fn gradient(channels: &Channels, squares: &[f64]) -> Vec<f64> {
    channels.sum_by_sensor(squares).iter().map(|sum| 0.0 - sum).collect()
}

/// With Q = (I + C)⁻¹ and T = Q H, sensor j's loss is ‖Q_jj^-½ T_j‖².
pub(super) fn losses(form: &dyn Form, sensors: &[usize]) -> Result<Vec<f64>> {
    let Factored { channels, factor, explained, .. } = Factored::new(form, &binary(sensors))?;
    let inverse_root = factor.forward(Dense::identity(channels.len(), channels.len()));
    let solution = factor.backward(explained);
    let loss = |slots: Range<usize>| {
        let columns = view(&inverse_root).subcols(slots.start, slots.len());
        let block = Cholesky::of_readings(columns.t().times(columns))?;
        Ok(block.forward(solution.rows_range(slots).into_owned()).norm_squared())
    };
    form.channels().restricted_to(sensors).each().map(loss).collect()
}

/// With Q = (I + C)⁻¹, sensor j adds −½ log det Q_jj to ½ log det(I + C).
pub(super) fn log_det_losses(form: &dyn Form, sensors: &[usize]) -> Result<Vec<f64>> {
    let Factored { channels, factor, .. } = Factored::new(form, &binary(sensors))?;
    let inverse_root = factor.forward(Dense::identity(channels.len(), channels.len()));
    let loss = |slots: Range<usize>| {
        -Cholesky::of_gram(&inverse_root.columns_range(slots).into_owned()).half_log_det()
    };
    Ok(form.channels().restricted_to(sensors).each().map(loss).collect())
}

/// A Cholesky factorisation, and the design's columns times T.
pub(super) fn evaluation_work(form: &dyn Form, chosen: f64) -> f64 {
    chosen.powi(3) / 6.0 + chosen * form.channels().len() as f64 * (form.rank() as f64 + FETCH_WORK)
}

/// A removal, the gains and an addition, each a pass over the design's columns and over H.
pub(super) fn swap_work(form: &dyn Form, chosen: f64) -> f64 {
    let channels = form.channels().len() as f64;
    let per_sensor = channels / form.channels().sensors() as f64;
    3.0 * per_sensor * channels * (chosen + form.rank() as f64)
}

/// C and H conditioned on the chosen channels K, which are written C̃ and H̃.
///
/// Choosing the channels J takes U Uᵀ from C̃ and U Vᵀ from H̃, where L Lᵀ = I + C̃_JJ, U = C̃_J L⁻ᵀ and
/// Vᵀ = L⁻¹ H̃_J. Dropping them again puts the same terms back.
pub(super) struct ColumnUpdates<'a> {
    form: &'a dyn Columns,
    chosen: Vec<usize>,
    /// The short columns of C, and those of Hᵀ, for K.
    columns: Dense,
    chosen_signal: Dense,
    /// Of I + C_KK.
    factor: Cholesky,
    /// H̃ᵀ
    signal: Dense,
    /// The diagonal blocks of C̃ − C.
    block_changes: SensorBlocks,
    explained: f64,
    /// If nothing has changed since. An exchange puts most sensors straight back.
    last_removal: Option<Change>,
}

/// The terms of one sensor, given the others in K.
struct Change {
    sensor: usize,
    /// Its short columns of C.
    columns: Dense,
    /// The rows that it adds to the factor.
    across: Dense,
    corner: Cholesky,
    u: Dense,
    v: Dense,
}

impl<'a> ColumnUpdates<'a> {
    pub fn new(form: &'a dyn Columns) -> Self {
        Self {
            form,
            chosen: Vec::new(),
            columns: Dense::zeros(0, 0),
            chosen_signal: Dense::zeros(form.rank(), 0),
            factor: Cholesky::default(),
            signal: form.signal(&Vec::from_iter(0..form.channels().len())),
            block_changes: SensorBlocks::zeros(form.channels()),
            explained: 0.0,
            last_removal: None,
        }
    }

    /// ½ log det(I + C_KK)
    pub fn half_log_det(&self) -> f64 {
        self.factor.half_log_det()
    }

    /// The diagonal blocks of C̃.
    pub fn blocks(&self) -> SensorBlocks {
        self.form.sensor_blocks().plus(&self.block_changes)
    }

    /// For a sensor that is not in K, whose columns of C these are.
    fn change(&self, sensor: usize, columns: Dense) -> Result<Change> {
        let added = Vec::from_iter(self.form.channels().of(sensor));
        let across = self.factor.forward(self.form.rows_of(&columns, &self.chosen));
        let mut corner = plus_identity(self.form.rows_of(&columns, &added));
        corner -= product(across.t(), &across);
        let corner = Cholesky::new(corner).ok_or_else(dense::too_little_noise)?;

        // C̃_J = C_J − C_K X and H̃_Jᵀ = H_Jᵀ − H_Kᵀ X, with X = (I + C_KK)⁻¹ C_KJ.
        let regression = self.factor.backward(across.clone());
        let mut covariance = columns.clone();
        let mut signal = self.form.signal(&added);
        if !self.chosen.is_empty() {
            covariance -= product(&self.columns, &regression);
            signal -= product(&self.chosen_signal, &regression);
        }
        let u = self.form.in_full(corner.divide_rows(covariance));
        let v = corner.divide_rows(signal);
        Ok(Change { sensor, columns, across, corner, u, v })
    }

    /// A sign of −1 chooses the sensor, and +1 drops it.
    fn apply(&mut self, Change { u, v, .. }: &Change, sign: f64) {
        self.signal += sign * product(v, u.t());
        self.block_changes.add_gram(sign, u);
        self.explained -= sign * v.norm_squared();
    }
}

fn plus_identity(mut matrix: Dense) -> Dense {
    (0..matrix.nrows()).for_each(|i| matrix[(i, i)] += 1.0);
    matrix
}

impl Updates for ColumnUpdates<'_> {
    fn add(&mut self, sensor: usize) -> Result<()> {
        let change = match self.last_removal.take().filter(|change| change.sensor == sensor) {
            Some(change) => change,
            None => self.change(sensor, self.form.short_columns(&[sensor])?)?,
        };
        self.apply(&change, -1.0);
        let channels = self.form.channels().of(sensor);
        self.factor.append(&change.across, &change.corner);
        if self.chosen.is_empty() {
            self.columns = Dense::zeros(change.columns.nrows(), 0);
        }
        dense::push_columns(&mut self.columns, view(&change.columns));
        dense::push_columns(
            &mut self.chosen_signal,
            view(&self.form.signal(&Vec::from_iter(channels.clone()))),
        );
        self.chosen.extend(channels);
        Ok(())
    }

    fn remove(&mut self, sensor: usize) -> Result<()> {
        let channels = self.form.channels().of(sensor);
        let first = self.chosen.iter().take_while(|&&channel| channel != channels.start).count();
        let slots = first..first + channels.len();
        self.chosen.drain(slots.clone());
        dense::take_columns(&mut self.chosen_signal, slots.clone());
        let columns = dense::take_columns(&mut self.columns, slots.clone());
        self.factor.remove(slots);
        let change = self.change(sensor, columns)?;
        self.apply(&change, 1.0);
        self.last_removal = Some(change);
        Ok(())
    }

    fn explained(&self) -> f64 {
        self.explained
    }

    fn gains(&mut self) -> Result<Vec<f64>> {
        Ok(self.blocks().gains(&self.signal))
    }
}
