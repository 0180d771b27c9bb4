//! Minus the information and its gradient for a group of designs, from factorisations on the device.
//!
//! The kernels give the squared norms of the columns of L⁻¹ S H for any H. Columns of C there give what a
//! design explains of each channel, and those of the identity give the diagonal of (I + S C S)⁻¹.

use super::Gpu;
use super::evaluate::{OnDevice, Results, Shape, Wanted};
use super::excerpts::support_of;
use crate::base::error::Result;
use crate::linalg::{Dense, add_scaled};
use crate::objective::{Batch, Columns, Form, InformationForm, chosen_variance};

/// Columns of H in one go, well within what an invocation may loop over.
const MOST_COLUMNS: usize = 4096;

/// `slots` lists each design's channels with the roots of their weights.
pub(super) fn evaluate(
    gpu: &Gpu,
    form: &InformationForm<'_>,
    slots: &Batch,
    gradients: bool,
) -> Result<Results> {
    let count = slots.len();
    let support = support_of(slots);
    let slots = slots.renumbered(&support);
    let slopes = vec![vec![0.0; form.channels().len()]; if gradients { count } else { 0 }];
    let mut sum = Results { psi: vec![0.0; count], slopes, shrinkages: vec![0.0; count] };
    for (sign, form) in form.terms() {
        let term = Term {
            gpu,
            form,
            support: &support,
            slots: &slots,
            covariance: form.covariance(&support, &support)?,
        };
        let values = term.run(&Dense::zeros(1, support.len()))?;
        add_scaled(&mut sum.psi, sign, &values.psi);
        sum.shrinkages
            .iter_mut()
            .zip(values.shrinkages)
            .for_each(|(worst, shrinkage)| *worst = shrinkage.max(*worst));
        if gradients {
            for (slopes, variances) in sum.slopes.iter_mut().zip(term.remaining_variances()?) {
                add_scaled(slopes, sign / 2.0, &variances);
            }
        }
    }
    Ok(sum)
}

/// One of the two covariances.
struct Term<'a> {
    gpu: &'a Gpu,
    form: &'a dyn Columns,
    support: &'a [usize],
    slots: &'a Batch,
    /// Of the support.
    covariance: Dense,
}

impl Term<'_> {
    /// `signal` is Hᵀ, with a column for each channel of the support.
    fn run(&self, signal: &Dense) -> Result<Results> {
        let shape = Shape { rows: self.support.len(), support: self.support.len(), rank: signal.nrows() };
        shape.check(self.gpu)?;
        OnDevice::new(self.gpu, shape, |i, j| self.covariance[(i, j)], signal)
            .evaluate(self.slots, Wanted::LogDets)
    }

    /// For each design, the squared norms for some rows of Hᵀ, which `signal` makes a tile at a time.
    fn squares(&self, rows: usize, signal: impl Fn(&[usize]) -> Result<Dense>) -> Result<Vec<Vec<f64>>> {
        // Z takes at most half of the work buffer for four designs.
        let tile_rows = (self.gpu.buffer_reals() / (8 * (self.support.len() + 2)))
            .clamp(1, MOST_COLUMNS.min(self.gpu.budget.loops));
        let mut squares = vec![Vec::new(); self.slots.len()];
        for tile in Vec::from_iter(0..rows).chunks(tile_rows) {
            squares
                .iter_mut()
                .zip(self.run(&signal(tile)?)?.slopes)
                .for_each(|(all, of_tile)| all.extend(of_tile));
        }
        Ok(squares)
    }

    /// For each design, the variance that each channel keeps.
    fn remaining_variances(&self) -> Result<Vec<Vec<f64>>> {
        let size = self.support.len();
        let explained =
            self.squares(self.form.channels().len(), |rows| self.form.covariance(rows, self.support))?;
        let inverse =
            self.squares(size, |rows| Ok(Dense::from_fn(rows.len(), size, |i, j| f64::from(rows[i] == j))))?;
        let prior = self.form.sensor_blocks().diagonal();
        let of_design = |design: usize| {
            let mut variances = prior.clone();
            add_scaled(&mut variances, -1.0, &explained[design]);
            for &(slot, root) in self.slots.get(design) {
                let channel = self.support[slot];
                let weight = root * root;
                variances[channel] = chosen_variance(
                    self.covariance[(slot, slot)],
                    weight,
                    explained[design][channel],
                    inverse[design][slot] / weight,
                );
            }
            variances
        };
        Ok((0..self.slots.len()).map(of_design).collect())
    }
}
