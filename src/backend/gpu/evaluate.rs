//! Ψ and its gradient for batches of designs, on the device.

use super::Gpu;
use super::buffers::Buffer;
use super::kernels::Kernel;
use super::kernels::dense::{Params, WORKGROUP};
use super::submission::Launch;
use crate::base::error::Result;
use crate::linalg::{Dense, largest};
use crate::objective::Batch;
use std::cmp::Reverse;
use std::ops::Range;

/// A kernel, with the entries that it makes for each quad and the length of its loop.
type Pass = (Kernel, Params, usize, usize);

/// The part of C and H that is on the device.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub rows: usize,
    /// The first rows, which designs may use. C has columns only for those.
    pub support: usize,
    pub rank: usize,
}

impl Shape {
    /// Fails if the device cannot hold it or loop over it.
    pub fn check(self, gpu: &Gpu) -> Result<()> {
        let Self { rows, support, rank } = self;
        let entries = support * (support + 1) / 2 + (rows - support) * support;
        gpu.capacity(entries.max(rows * rank), || format!("the covariance of {support} readings"))?;
        gpu.check_loops(support.max(rank), || format!("a sum over {support} readings"))
    }
}

pub(super) struct OnDevice<'a> {
    gpu: &'a Gpu,
    shape: Shape,
    covariance: Buffer,
    signal: Buffer,
    /// C_ii of the support.
    variances: Vec<f64>,
    /// H is divided by this on the device, so that its units do not matter.
    pub signal_size: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Psi,
    Gradients,
    /// ½ log det(I + S C S) in place of Ψ, and the squared norm of each column of Z in place of the slopes.
    LogDets,
}

/// For each design of a batch.
pub(super) struct Results {
    pub psi: Vec<f64>,
    /// ∂Ψ/∂w for each row, or no designs if they were not asked for.
    pub slopes: Vec<Vec<f64>>,
    /// The largest ratio of a diagonal entry to its pivot.
    pub shrinkages: Vec<f64>,
}

/// Where the parts of the work buffer start, in entries of each quad of designs. Z starts at 0.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub size: usize,
    pub factor: usize,
    pub scratch: usize,
    /// From here on is read back: the loss of digits, −Ψ, and −∂Ψ/∂w for each reading or else Z's column
    /// sums and the pivots.
    pub results: usize,
    pub end: usize,
}

impl Layout {
    pub fn new(shape: Shape, size: usize, wanted: Wanted) -> Self {
        let rank = shape.rank;
        let readings = if wanted == Wanted::Gradients { shape.rows } else { 0 };
        let factor = size * rank;
        let scratch = factor + size * (size + 1) / 2;
        let results = scratch + rank * readings.max(1);
        let more = if wanted == Wanted::LogDets { rank + size } else { readings };
        Self { size, factor, scratch, results, end: results + 2 + more }
    }
}

impl<'a> OnDevice<'a> {
    /// `covariance` is asked for entries on and below the diagonal, and `signal` is Hᵀ.
    pub fn new(gpu: &'a Gpu, shape: Shape, covariance: impl Fn(usize, usize) -> f64, signal: &Dense) -> Self {
        let mut entries = Vec::new();
        for i in 0..shape.rows {
            entries.extend((0..shape.support.min(i + 1)).map(|j| covariance(i, j)));
        }
        let signal_size = largest(signal.as_slice()).max(f64::MIN_POSITIVE);
        Self {
            gpu,
            shape,
            covariance: gpu.upload_reals(&entries),
            signal: gpu.upload_reals((signal.transpose() / signal_size).as_slice()),
            variances: (0..shape.support).map(|i| covariance(i, i)).collect(),
            signal_size,
        }
    }

    /// Each design lists rows of the support, with the roots of their weights.
    pub fn evaluate(&self, designs: &Batch, wanted: Wanted) -> Result<Results> {
        let count = designs.len();
        let size_of = |design: usize| designs.get(design).len().max(1);
        // Largest first: what cannot fit is refused at once, and a tile's designs need little padding.
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&design| Reverse(size_of(design)));
        let mut results = Results {
            psi: vec![0.0; count],
            slopes: vec![Vec::new(); if wanted == Wanted::Psi { 0 } else { count }],
            shrinkages: vec![0.0; count],
        };
        let mut rest = &order[..];
        while let Some(&first) = rest.first() {
            let layout = Layout::new(self.shape, size_of(first), wanted);
            let quads = self.gpu.capacity(4 * layout.end, || {
                format!("the factor of a design with {} readings", layout.size)
            })?;
            let alike = rest.partition_point(|&design| 2 * size_of(design) + 8 > layout.size);
            let (tile, later) = rest.split_at(alike.min(4 * quads));
            let read = self.run(designs, tile, layout, wanted)?;
            let stride = tile.len().next_multiple_of(4);
            for (lane, &design) in tile.iter().enumerate() {
                let negated = |entry: usize| 0.0 - read[entry * stride + lane] * self.signal_size.powi(2);
                results.shrinkages[design] = read[lane];
                results.psi[design] = negated(1);
                let rank = self.shape.rank;
                match wanted {
                    Wanted::Psi => {}
                    Wanted::Gradients => {
                        results.slopes[design] = (0..self.shape.rows).map(|row| negated(2 + row)).collect()
                    }
                    Wanted::LogDets => {
                        // WGSL has no logarithm in f64.
                        let pivots = (0..layout.size).map(|slot| read[(2 + rank + slot) * stride + lane]);
                        results.psi[design] = pivots.map(f64::ln).sum::<f64>() / 2.0;
                        results.slopes[design] = (0..rank).map(|column| -negated(2 + column)).collect();
                    }
                }
            }
            rest = later;
        }
        Ok(results)
    }

    fn run(&self, designs: &Batch, tile: &[usize], layout: Layout, wanted: Wanted) -> Result<Vec<f64>> {
        let quads = tile.len().div_ceil(4);
        let slots = tile.iter().map(|&design| self.ordered(designs.get(design)));
        let passes = self.passes(layout, quads, wanted);
        self.dispatch(
            &self.upload(slots, layout),
            &passes,
            4 * quads * layout.results..4 * quads * layout.end,
        )
    }

    /// Eliminating the largest variances first leaves a quarter of the rounding error.
    pub fn ordered(&self, slots: &[(usize, f64)]) -> Vec<(usize, f64)> {
        let mut slots = slots.to_vec();
        slots.sort_by_cached_key(|&(row, root)| Reverse((root * root * self.variances[row]).to_bits()));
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
        let gpu = self.gpu;
        let buffers = [&self.covariance, &self.signal, chosen, roots, work];
        let (mut launches, mut queued) = (Vec::new(), 0);
        let mut running = None;
        for &(kernel, params, entries, loops) in passes {
            let (invocations, cost) = (entries * params.quads as usize, loops + 4);
            let most = (gpu.budget.submission / cost).clamp(1, gpu.budget.workgroups.pow(2) * WORKGROUP);
            for first in (0..invocations).step_by(most) {
                let count = most.min(invocations - first);
                // A loop takes as long on an idle device as on a full one.
                let charge = count.max(1024) * cost;
                if queued + charge > gpu.budget.submission && !launches.is_empty() {
                    let next = gpu.enqueue(&buffers, &std::mem::take(&mut launches), &[])?;
                    running.replace(next).map(|earlier| gpu.finish(earlier)).transpose()?;
                    queued = 0;
                }
                queued += charge;
                let workgroups = count.div_ceil(WORKGROUP);
                let rows = workgroups.div_ceil(gpu.budget.workgroups);
                let params = Params { first: first as u32, end: (first + count) as u32, ..params };
                launches.push(Launch { kernel, params, workgroups: [workgroups.div_ceil(rows), rows] });
            }
        }
        let last = gpu.enqueue(&buffers, &launches, &[(work, gpu.bytes_of(read))])?;
        running.map(|earlier| gpu.finish(earlier)).transpose()?;
        Ok(gpu.reals(&gpu.finish(last)?[0]))
    }

    pub fn passes(&self, layout: Layout, quads: usize, wanted: Wanted) -> Vec<Pass> {
        let Shape { rows: readings, support, rank } = self.shape;
        let size = layout.size;
        let at = |column: usize, output: usize| Params {
            readings: readings as u32,
            support: support as u32,
            rank: rank as u32,
            size: size as u32,
            quads: quads as u32,
            factor: layout.factor as u32,
            column: column as u32,
            output: output as u32,
            pivots: if wanted == Wanted::LogDets { (layout.results + 2 + rank) as u32 } else { 0 },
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
        if wanted == Wanted::LogDets {
            passes.push(sum(0, [size, rank], layout.results + 2, true));
            return passes;
        }
        passes.push(sum(0, [size, rank], layout.scratch, true));
        passes.push(sum(layout.scratch, [rank, 1], layout.results + 1, false));
        if wanted == Wanted::Gradients {
            passes.extend((1..size).rev().map(|j| (Kernel::BackSubstitute, at(j, 0), j * rank, 0)));
            passes.push((Kernel::Residual, at(0, layout.scratch), rank * readings, 2 * size));
            passes.push(sum(layout.scratch, [rank, readings], layout.results + 2, true));
        }
        passes
    }
}
