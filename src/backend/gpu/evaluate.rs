//! Ψ and its gradient for batches of designs, on the device.

use super::Gpu;
use super::kernels::Kernel;
use super::kernels::dense::{Params, WORKGROUP};
use super::runtime::Launch;
use crate::error::Result;
use crate::linalg::largest;
use crate::objective::{Batch, Objective, Values, Weighted};
use std::cmp::Reverse;
use std::ops::Range;
use wgpu::Buffer;

/// A kernel, with the entries that it makes for each quad and the length of its loop.
type Pass = (Kernel, Params, usize, usize);

pub(super) struct OnDevice<'a> {
    pub gpu: &'a Gpu,
    pub objective: &'a Objective<'a>,
    covariance: Buffer,
    gains: Buffer,
    /// H is divided by this on the device, so that its units do not matter.
    pub gain_size: f64,
}

/// Where the parts of the work buffer start, in entries of each quad of designs. Z starts at 0.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub size: usize,
    pub factor: usize,
    pub scratch: usize,
    /// From here on is read back: the loss of digits, −Ψ, and −∂Ψ/∂w for each reading.
    pub results: usize,
    pub end: usize,
}

impl Layout {
    pub fn new(objective: &Objective<'_>, size: usize, gradients: bool) -> Self {
        let (rank, readings) = (objective.rank(), if gradients { objective.readings() } else { 0 });
        let factor = size * rank;
        let scratch = factor + size * (size + 1) / 2;
        let results = scratch + rank * readings.max(1);
        Self { size, factor, scratch, results, end: results + 2 + readings }
    }
}

impl<'a> OnDevice<'a> {
    pub fn new(gpu: &'a Gpu, objective: &'a Objective<'a>) -> Result<Self> {
        let (n, rank) = (objective.readings(), objective.rank());
        gpu.capacity((n * (n + 1) / 2).max(n * rank), || format!("the covariance of {n} readings"))?;
        gpu.check_loops(n.max(rank), || format!("a sum over {n} readings"))?;
        let triangle: Vec<f64> =
            (0..n).flat_map(|i| (0..=i).map(move |j| objective.covariance(j, i))).collect();
        let gain_size = largest(objective.gains.as_slice()).max(f64::MIN_POSITIVE);
        let gains = gpu.upload_reals((objective.gains.transpose() / gain_size).as_slice());
        Ok(Self { gpu, objective, covariance: gpu.upload_reals(&triangle), gains, gain_size })
    }

    /// The values, and for each design the factor by which its pivots shrank.
    pub fn evaluate(&self, designs: &Batch, gradients: bool) -> Result<(Values, Vec<f64>)> {
        let (count, per_sensor) = (designs.len(), self.objective.per_sensor);
        let size_of = |design: usize| (designs.get(design).len() * per_sensor).max(1);
        // Largest first: what cannot fit is refused at once, and a tile's designs need little padding.
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&design| Reverse(size_of(design)));
        let mut values =
            Values { psi: vec![0.0; count], gradients: vec![Vec::new(); if gradients { count } else { 0 }] };
        let (mut losses, mut rest) = (vec![0.0; count], &order[..]);
        while let Some(&first) = rest.first() {
            let layout = Layout::new(self.objective, size_of(first), gradients);
            let quads = self.gpu.capacity(4 * layout.end, || {
                format!("the factor of a design with {} readings", layout.size)
            })?;
            let alike = rest.partition_point(|&design| 2 * size_of(design) + 8 > layout.size);
            let (tile, later) = rest.split_at(alike.min(4 * quads));
            let (results, stride) =
                (self.run(designs, tile, layout, gradients)?, tile.len().next_multiple_of(4));
            for (lane, &design) in tile.iter().enumerate() {
                let negated = |entry: usize| 0.0 - results[entry * stride + lane] * self.gain_size.powi(2);
                (losses[design], values.psi[design]) = (results[lane], negated(1));
                if gradients {
                    let of_sensor = |sensor| self.objective.readings_of(sensor).map(|i| negated(2 + i)).sum();
                    values.gradients[design] = (0..self.objective.sensors()).map(of_sensor).collect();
                }
            }
            rest = later;
        }
        Ok((values, losses))
    }

    fn run(&self, designs: &Batch, tile: &[usize], layout: Layout, gradients: bool) -> Result<Vec<f64>> {
        let (quads, slots) =
            (tile.len().div_ceil(4), tile.iter().map(|&design| self.slots(designs.get(design))));
        let passes = self.passes(layout, quads, gradients);
        self.dispatch(
            &self.upload(slots, layout),
            &passes,
            4 * quads * layout.results..4 * quads * layout.end,
        )
    }

    /// A design's readings with the roots of their weights. Eliminating the largest variances first
    /// leaves a quarter of the rounding error.
    pub fn slots(&self, design: &[Weighted]) -> Vec<(usize, f64)> {
        let mut slots: Vec<_> = self.objective.slots(design).collect();
        slots.sort_by_cached_key(|&(i, root)| {
            Reverse((root * root * self.objective.covariance(i, i)).to_bits())
        });
        slots
    }

    /// The buffers of one tile: readings, roots and work.
    pub fn upload(
        &self,
        designs: impl ExactSizeIterator<Item = Vec<(usize, f64)>>,
        layout: Layout,
    ) -> [Buffer; 3] {
        let stride = designs.len().next_multiple_of(4);
        let (mut chosen, mut roots) = (vec![0u32; layout.size * stride], vec![0.0; layout.size * stride]);
        for (lane, slots) in designs.enumerate() {
            for (slot, (reading, root)) in slots.into_iter().enumerate() {
                (chosen[slot * stride + lane], roots[slot * stride + lane]) = (reading as u32, root);
            }
        }
        [self.gpu.upload(&chosen), self.gpu.upload_reals(&roots), self.gpu.zeros(layout.end * stride)]
    }

    /// Runs passes in as few submissions as the budget allows, and reads a range of the work buffer.
    pub fn dispatch(
        &self,
        [chosen, roots, work]: &[Buffer; 3],
        passes: &[Pass],
        read: Range<usize>,
    ) -> Result<Vec<f64>> {
        let (gpu, buffers) = (self.gpu, [&self.covariance, &self.gains, chosen, roots, work]);
        let (mut launches, mut queued) = (Vec::new(), 0);
        for &(kernel, params, entries, loops) in passes {
            let (invocations, cost) = (entries * params.quads as usize, loops + 4);
            let most = (gpu.budget.submission / cost).clamp(1, gpu.budget.workgroups.pow(2) * WORKGROUP);
            for first in (0..invocations).step_by(most) {
                let count = most.min(invocations - first);
                // A loop takes as long on an idle device as on a full one.
                let charge = count.max(1024) * cost;
                if queued + charge > gpu.budget.submission && !launches.is_empty() {
                    gpu.submit(&buffers, &std::mem::take(&mut launches), &[])?;
                    queued = 0;
                }
                queued += charge;
                let workgroups = count.div_ceil(WORKGROUP);
                let rows = workgroups.div_ceil(gpu.budget.workgroups);
                let params = Params { first: first as u32, end: (first + count) as u32, ..params };
                launches.push(Launch { kernel, params, workgroups: [workgroups.div_ceil(rows), rows] });
            }
        }
        Ok(gpu.reals(&gpu.submit(&buffers, &launches, &[(work, gpu.bytes_of(read))])?[0]))
    }

    pub fn passes(&self, layout: Layout, quads: usize, gradients: bool) -> Vec<Pass> {
        let (readings, rank, size) = (self.objective.readings(), self.objective.rank(), layout.size);
        let at = |column: usize, output: usize| Params {
            readings: readings as u32,
            rank: rank as u32,
            size: size as u32,
            quads: quads as u32,
            factor: layout.factor as u32,
            column: column as u32,
            output: output as u32,
            ..Params::default()
        };
        let sum = |input: usize, [terms, sums]: [usize; 2], output: usize, squared: bool| {
            let params = Params {
                input: input as u32,
                terms: terms as u32,
                squared: squared.into(),
                ..at(sums, output)
            };
            (Kernel::SumTerms, params, sums, terms)
        };
        let mut passes: Vec<_> =
            (0..size).map(|j| (Kernel::CholeskyColumn, at(j, layout.results), size - j + rank, j)).collect();
        passes.push(sum(0, [size, rank], layout.scratch, true));
        passes.push(sum(layout.scratch, [rank, 1], layout.results + 1, false));
        if gradients {
            passes.extend((1..size).rev().map(|j| (Kernel::BackSubstitute, at(j, 0), j * rank, 0)));
            passes.push((Kernel::Residual, at(0, layout.scratch), rank * readings, 2 * size));
            passes.push(sum(layout.scratch, [rank, readings], layout.results + 2, true));
        }
        passes
    }
}
