//! Batches of designs for one scenario, in any form.
//!
//! A dense form that fits stays on the device. Of any other, the device gets the columns of C that a
//! group of designs touches, and for gradients the other rows a tile at a time.

use super::evaluate::{OnDevice, Results, Shape, Wanted};
use super::{Gpu, information};
use crate::base::error::Result;
use crate::objective::{Batch, Form, Values};
use std::collections::BTreeSet;
use std::ops::Range;

/// Designs share an excerpt while they touch at most this many channels: 8 MiB of C in f32.
const GROUP_CHANNELS: usize = 2048;
/// The host forms all entries of an excerpt. It may form this many for each that a design reads, and
/// the next number anyway, which takes as long as a submission.
const ENTRIES_FORMED_A_READ: usize = 8;
const FREE_ENTRIES: usize = 1 << 16;

pub(super) struct FormEvaluator<'a> {
    gpu: &'a Gpu,
    form: &'a dyn Form,
    resident: Option<OnDevice<'a>>,
}

/// The values of a batch, and for each design the factor by which its pivots shrank.
#[derive(Default)]
pub(super) struct Evaluated {
    pub values: Values,
    pub shrinkages: Vec<f64>,
}

impl<'a> FormEvaluator<'a> {
    pub fn new(gpu: &'a Gpu, form: &'a dyn Form) -> Self {
        let size = form.channels().len();
        let whole = Shape { rows: size, support: size, rank: form.rank() };
        let resident = form.as_dense().filter(|_| whole.check(gpu).is_ok()).map(|dense| {
            let signal = form.signal(&Vec::from_iter(0..size));
            OnDevice::new(gpu, whole, |i, j| dense.entry(j, i), &signal)
        });
        Self { gpu, form, resident }
    }

    pub fn evaluate(&self, designs: &Batch, gradients: bool) -> Result<Evaluated> {
        let channels = self.form.channels();
        let wanted = if gradients { Wanted::Gradients } else { Wanted::Psi };
        let mut evaluated = Evaluated::default();
        let mut keep = |results: Results| {
            evaluated.values.psi.extend(results.psi);
            evaluated
                .values
                .gradients
                .extend(results.slopes.iter().map(|slopes| channels.sum_by_sensor(slopes)));
            evaluated.shrinkages.extend(results.shrinkages);
        };
        match &self.resident {
            Some(device) => keep(
                device.evaluate(&designs.iter().map(|design| channels.slots(design)).collect(), wanted)?,
            ),
            None => {
                for group in self.groups(designs) {
                    let slots = group.map(|index| channels.slots(designs.get(index))).collect();
                    keep(match self.form.as_information() {
                        Some(form) => information::evaluate(self.gpu, form, &slots, gradients)?,
                        None => self.evaluate_group(&slots, wanted)?,
                    });
                }
            }
        }
        Ok(evaluated)
    }

    /// Runs of designs that together touch few channels, or else single designs.
    fn groups(&self, designs: &Batch) -> Vec<Range<usize>> {
        // The triangle of a group takes at most half of a buffer, and its rows of Z and R half of the work
        // buffer.
        let reals = self.gpu.buffer_reals();
        let most = GROUP_CHANNELS.min(reals.isqrt()).min(reals / (16 * (self.form.rank() + 1)));
        let mut entries_read = 0;
        let mut groups: Vec<Range<usize>> = Vec::new();
        let mut touched = BTreeSet::new();
        for (index, design) in designs.iter().enumerate() {
            let design_channels = || self.form.channels().slots(design).map(|(channel, _)| channel);
            touched.extend(design_channels());
            let design_entries = design_channels().count().pow(2);
            entries_read += design_entries;
            let is_worth_forming =
                touched.len().pow(2) <= FREE_ENTRIES + ENTRIES_FORMED_A_READ * entries_read;
            match groups.last_mut() {
                Some(group) if touched.len() <= most && is_worth_forming => group.end += 1,
                _ => {
                    groups.push(index..index + 1);
                    touched = design_channels().collect();
                    entries_read = design_entries;
                }
            }
        }
        groups
    }

    /// `slots` lists each design's channels with the roots of their weights.
    fn evaluate_group(&self, slots: &Batch, wanted: Wanted) -> Result<Results> {
        let support = support_of(slots);
        let slots = slots.renumbered(&support);
        let mut results = self.excerpt(&support, &support)?.evaluate(&slots, wanted)?;
        if wanted == Wanted::Psi {
            return Ok(results);
        }
        let channels = self.form.channels().len();
        let mut slopes = vec![vec![0.0; channels]; slots.len()];
        scatter_slopes(&mut slopes, &support, &results.slopes);
        let others: Vec<usize> = (0..channels).filter(|i| support.binary_search(i).is_err()).collect();
        for tile in others.chunks(self.tile_rows(support.len())) {
            let rows = [&support, tile].concat();
            scatter_slopes(
                &mut slopes,
                &rows,
                &self.excerpt(&rows, &support)?.evaluate(&slots, Wanted::Gradients)?.slopes,
            );
        }
        results.slopes = slopes;
        Ok(results)
    }

    /// A row takes `support` entries of C, and for each four designs `rank` + 1 of the work buffer. Half
    /// of each buffer is left to the support's own rows.
    fn tile_rows(&self, support: usize) -> usize {
        let per_row = support.max(4 * (self.form.rank() + 1));
        (self.gpu.buffer_reals() / (2 * per_row)).max(1)
    }

    /// `rows` start with the support.
    fn excerpt(&self, rows: &[usize], support: &[usize]) -> Result<OnDevice<'a>> {
        let shape = Shape { rows: rows.len(), support: support.len(), rank: self.form.rank() };
        shape.check(self.gpu)?;
        let covariance = self.form.covariance(rows, support)?;
        Ok(OnDevice::new(self.gpu, shape, |i, j| covariance[(i, j)], &self.form.signal(rows)))
    }
}

/// The channels of some designs, in ascending order.
pub(super) fn support_of(slots: &Batch) -> Vec<usize> {
    let mut support = slots.sensors();
    if support.is_empty() {
        // The shaders pad every design with channel 0, at weight 0.
        support.push(0);
    }
    support
}

fn scatter_slopes(slopes: &mut [Vec<f64>], channels: &[usize], found: &[Vec<f64>]) {
    for (all, found) in slopes.iter_mut().zip(found) {
        channels.iter().zip(found).for_each(|(&channel, &slope)| all[channel] = slope);
    }
}
