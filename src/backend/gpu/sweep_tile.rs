//! One tile of a sweep on the device: its buffers, and the ticks that drive it to the end.

use super::Gpu;
use super::buffers::Buffer;
use super::kernels::Kernel;
use super::kernels::sweep::{
    BROKE_DOWN, FINISHED, FIRST, HISTORY, LANES, PARTIALS, Params, Progress, SCALARS, STALLED, VECTORS,
};
use super::matrices::Matrices;
use super::pace::Pace;
use super::packing::{pack, unpack};
use super::submission::{Launch, Pending};
use crate::backend::{Advance, Precision};
use crate::base::error::{Result, failure};
use crate::base::sync::locked;
use crate::linalg::Dense;
use crate::sweep::{Sweep, Swept};
use std::collections::VecDeque;

/// The squared norm at which a vector that began at size 1 counts as gone. Below it, the squares of
/// a converged residual's entries would be flushed to zero.
pub(super) const VANISHED_SQUARES: f32 = 1e-14;
const BLOCK_ROWS: usize = 4 * LANES;
/// Iterations of CG in f32 after which BiCGStab is tried, unless diffusion calls for it from the start. f64
/// needs twice as many of both.
const CG_PATIENCE: u32 = 32;
/// Keeps command buffers small when ticks are cheap.
const DISPATCHES_A_SUBMISSION: usize = 2048;

/// How a sweep is cut to fit the device.
pub(super) struct Plan {
    /// All but `groups` and `ticks`, which vary.
    params: Params,
    /// In one tile.
    pub vectors: usize,
    /// The ticks of one dispatch, if one workgroup holds all rows.
    resident_ticks: Option<usize>,
}

impl Plan {
    pub fn new(gpu: &Gpu, matrices: &Matrices, sweep: &Sweep<'_>) -> Result<Self> {
        let (rows, steps, loads, sums) =
            (sweep.nodes(), sweep.steps(), sweep.load_count(), sweep.weights.nrows());
        let pulsed = usize::from(sweep.pulses.is_some());
        let summed = sweep.summed_nodes();
        let loops_a_tick = |block_rows: usize| {
            // Both sides of each branch count, as they do on lavapipe.
            let of_row = 6 * (matrices.longest_row + 2) + sums + 2 * loads + 3;
            (block_rows.div_ceil(LANES) + 1) * of_row
                + (loads + 2 * PARTIALS) * (40 + rows.div_ceil(block_rows * LANES))
        };
        let resident = rows <= gpu.budget.resident_rows && loops_a_tick(rows) <= gpu.budget.loops;
        let block_rows = if resident { rows } else { BLOCK_ROWS.max(rows.div_ceil(gpu.budget.workgroups)) };
        let blocks = rows.div_ceil(block_rows);
        gpu.check_loops(loops_a_tick(block_rows), || {
            format!(
                "{rows} nodes with up to {} neighbours, {loads} sources and {sums} windows",
                matrices.longest_row - 1
            )
        })?;
        gpu.capacity((sweep.steppers.len() * loads + 1) * rows + (sums + 2) * steps, || {
            format!("{loads} sources on {rows} nodes and {sums} windows of {steps} steps")
        })?;
        let groups = [
            gpu.capacity(4 * ((VECTORS + pulsed) * rows).max(sums * summed), || {
                format!("four sensors' vectors for {rows} nodes and {sums} windows")
            })?,
            gpu.capacity(4 * (loads + pulsed) * steps, || {
                format!("four sensors' responses to {loads} sources over {steps} steps")
            })?,
            gpu.capacity(4 * (SCALARS + loads.max(PARTIALS) * blocks), || {
                format!("the sums of {loads} sources")
            })?,
            gpu.budget.workgroups,
        ];
        let params = Params {
            rows: rows as u32,
            steps: steps as u32,
            loads: loads as u32,
            sums: sums as u32,
            entries: matrices.entries as u32,
            blocks: blocks as u32,
            block_rows: block_rows as u32,
            symmetric: matrices.symmetric.into(),
            winds: sweep.steppers.len() as u32,
            pulsed: pulsed as u32,
            watching: sweep.watched.is_some().into(),
            sum_rows: summed as u32,
            driven: sweep.amplitudes.is_some().into(),
            max_iterations: gpu.budget.iterations,
            patience: match gpu.precision {
                _ if matrices.is_stiff => 0,
                Precision::F64 => 2 * CG_PATIENCE,
                Precision::F32 => CG_PATIENCE,
            },
            tolerance: if gpu.precision == Precision::F64 { 1e-12 } else { 1e-6 },
            negligible: VANISHED_SQUARES,
            ..Params::default()
        };
        let resident_ticks = resident.then(|| gpu.budget.loops / loops_a_tick(rows));
        Ok(Self { params, vectors: 4 * groups.into_iter().min().unwrap_or(1), resident_ticks })
    }

    /// Of each step's residual, relative to its right-hand side.
    pub fn tolerance(&self) -> f64 {
        self.params.tolerance.into()
    }

    /// For a solve of which only the size matters.
    pub fn rough(mut self) -> Self {
        self.params.tolerance = 0.03;
        self
    }
}

pub(super) struct Tile<'a> {
    gpu: &'a Gpu,
    matrices: &'a Matrices,
    pub params: Params,
    resident_ticks: Option<usize>,
    count: usize,
    tables: Buffer,
    pub vectors: Buffer,
    sums: Buffer,
    series: Buffer,
    scalars: Buffer,
    progress: Buffer,
}

/// Runs a sweep that is in the device's order and scale. Also returns the state before the last, if there is one.
pub(super) fn run(
    gpu: &Gpu,
    matrices: &Matrices,
    plan: &Plan,
    sweep: &Sweep<'_>,
    advance: Advance<'_>,
) -> Result<(Swept, Dense)> {
    let _turn = locked(&gpu.sweeping);
    Tile::new(gpu, matrices, plan, sweep).run(advance)
}

/// See `tables` in `shaders/common/sweep_layout.wgsl`.
fn tables(sweep: &Sweep<'_>) -> Vec<f64> {
    let mut values = Vec::new();
    sweep.loads.iter().for_each(|loads| values.extend(loads.transpose().as_slice()));
    values.extend(sweep.weights.as_slice());
    values.extend(
        (0..sweep.steps())
            .map(|step| sweep.turn(step))
            .flat_map(|turn| [turn.solve as f64, turn.carry as f64]),
    );
    if let Some(watched) = sweep.watched {
        let mut slots = vec![-1.0; sweep.nodes()];
        watched.iter().enumerate().for_each(|(slot, &row)| slots[row] = slot as f64);
        values.extend(slots);
    }
    values
}

impl<'a> Tile<'a> {
    /// The sweep's vectors and loads are in the device's order and scale.
    pub fn new(gpu: &'a Gpu, matrices: &'a Matrices, plan: &Plan, sweep: &Sweep<'_>) -> Self {
        let count = sweep.vectors();
        let rows = sweep.nodes();
        let loads = sweep.load_count();
        let groups = count.div_ceil(4);
        let vectors = gpu.zeros(4 * (VECTORS + plan.params.pulsed as usize) * groups * rows);
        let write = |vector: usize, block: &Dense| {
            let start = gpu.real_bytes() * 4 * vector * groups * rows;
            gpu.write(&vectors, start, &pack(gpu.precision, std::slice::from_ref(block)));
        };
        write(FIRST, sweep.first);
        let mut series = match sweep.amplitudes {
            Some(amplitudes) => pack(gpu.precision, amplitudes),
            None => vec![0; gpu.real_bytes() * 4 * groups * loads * sweep.steps()],
        };
        if let Some(pulses) = sweep.pulses {
            write(VECTORS, pulses.shapes);
            series.extend(pack(gpu.precision, std::slice::from_ref(pulses.amplitudes)));
        }
        // An empty buffer cannot be bound.
        series.resize(series.len().max(gpu.real_bytes() * 4), 0);
        Self {
            gpu,
            matrices,
            params: Params { groups: groups as u32, ..plan.params },
            resident_ticks: plan.resident_ticks,
            count,
            tables: gpu.upload_reals(&tables(sweep)),
            vectors,
            sums: gpu.zeros(4 * sweep.weights.nrows() * groups * sweep.summed_nodes()),
            series: gpu.upload(&series),
            scalars: gpu.zeros(4 * groups * (SCALARS + loads.max(PARTIALS) * plan.params.blocks as usize)),
            progress: gpu.upload(&vec![Progress::default(); groups]),
        }
    }

    pub fn buffers(&self) -> [&Buffer; 8] {
        let Self { matrices, tables, vectors, sums, series, scalars, progress, .. } = self;
        [&matrices.pattern, &matrices.values, tables, vectors, sums, series, scalars, progress]
    }

    pub fn launch(&self, kernel: Kernel, ticks: usize) -> Launch<Params> {
        let (groups, blocks) = (self.params.groups as usize, self.params.blocks as usize);
        let is_scalar = matches!(kernel, Kernel::StepLengths | Kernel::Convergence);
        let workgroups = [groups, if is_scalar { 1 } else { blocks }];
        Launch { kernel, params: Params { ticks: ticks as u32, ..self.params }, workgroups }
    }

    /// Queues some ticks in one submission, which reads back nothing but each group's progress.
    fn enqueue(&self, ticks: usize) -> Result<Pending> {
        let launches: Vec<_> = match self.resident_ticks {
            Some(most) => (0..ticks)
                .step_by(most)
                .map(|done| self.launch(Kernel::Resident, most.min(ticks - done)))
                .collect(),
            None => {
                let tick = [Kernel::Search, Kernel::StepLengths, Kernel::Descend, Kernel::Convergence];
                (0..ticks).flat_map(|_| tick.map(|kernel| self.launch(kernel, 1))).collect()
            }
        };
        let bytes = 0..self.params.groups as usize * size_of::<Progress>();
        self.gpu.enqueue(&self.buffers(), &launches, &[(&self.progress, bytes)])
    }

    fn pace(&self) -> Pace {
        let Params { rows, groups, steps, loads, sums, entries, .. } = self.params;
        let work_a_tick =
            groups as usize * (2 * entries as usize + (4 + loads + sums) as usize * rows as usize);
        let by_dispatches =
            self.resident_ticks.map_or(DISPATCHES_A_SUBMISSION / 4, |ticks| ticks * DISPATCHES_A_SUBMISSION);
        // A workgroup's ticks run one after another, so a few groups take as long as a device full of them.
        let idle = if self.resident_ticks.is_some() { (32 / groups as usize).max(1) } else { 1 };
        let safe = (self.gpu.budget.submission / (work_a_tick * idle)).clamp(1, by_dispatches);
        Pace::new(steps as usize, safe, by_dispatches, self.gpu.budget.submission_seconds)
    }

    fn run(&self, advance: Advance<'_>) -> Result<(Swept, Dense)> {
        let groups = self.params.groups as usize;
        let mut pace = self.pace();
        let mut queue = VecDeque::new();
        let mut reported = 0;
        let progress = loop {
            while let Some(ticks) = pace.next() {
                queue.push_back(self.enqueue(ticks)?);
            }
            let oldest = queue.pop_front().expect("the pace keeps one submission queued");
            let progress: Vec<Progress> = bytemuck::pod_collect_to_vec(&self.gpu.finish(oldest)?[0]);
            self.check(&progress)?;
            pace.record(&progress);
            let units = progress.iter().map(|group| group.step as usize).sum::<usize>() * self.count / groups;
            advance(units - std::mem::replace(&mut reported, units))?;
            if progress.iter().all(|group| group.phase == FINISHED) {
                break progress;
            }
        };
        let products: usize = progress.iter().map(|group| group.products as usize).sum();
        self.gpu.counters().products += products;
        let (swept, before_last) = self.read()?;
        Ok((Swept { sparse_products: products * self.count / groups, ..swept }, before_last))
    }

    fn check(&self, progress: &[Progress]) -> Result<()> {
        let Some(group) = progress.iter().find(|group| [BROKE_DOWN, STALLED].contains(&group.phase)) else {
            return Ok(());
        };
        let what = if group.phase == STALLED { "did not converge" } else { "broke down" };
        Err(failure!(
            Device,
            (
                "conjugate gradients on the GPU {what} in time step {}, after {} iterations",
                group.step + 1,
                group.iteration
            ),
            "use more steps or <backend cpu>"
        ))
    }

    fn read(&self) -> Result<(Swept, Dense)> {
        let Params { rows, groups, steps, loads, sums, driven, .. } = self.params;
        let [rows, groups, steps, sums] = [rows, groups, steps, sums].map(|n| n as usize);
        let gpu = self.gpu;
        let observed = if driven == 1 { 0 } else { loads as usize };
        let before_rows = if steps > 1 { rows } else { 0 };
        let state = |back: usize, rows: usize| {
            let start = (steps + HISTORY - back) % HISTORY * 4 * groups * self.params.rows as usize;
            (&self.vectors, gpu.bytes_of(start..start + 4 * groups * rows))
        };
        let series = (&self.series, gpu.bytes_of(0..4 * groups * observed * steps));
        let summed = self.params.sum_rows as usize;
        let all_sums = (&self.sums, gpu.bytes_of(0..sums * 4 * groups * summed));
        let read =
            gpu.submit::<Params>(&[], &[], &[all_sums, series, state(2, before_rows), state(1, rows)])?;
        let block = |which: usize, first_quad: usize, length: usize, stride: usize| {
            let bytes = &read[which][gpu.real_bytes() * 4 * first_quad..];
            unpack(gpu.precision, bytes, [self.count, length], stride)
        };
        let response = |load: usize| block(1, load * steps, steps, observed * steps);
        let sum = |index: usize| block(0, index * groups * summed, summed, summed);
        let swept = Swept {
            sums: (0..sums).map(sum).collect(),
            responses: (0..observed).map(response).collect(),
            last: block(3, 0, rows, rows),
            ..Swept::default()
        };
        Ok((swept, block(2, 0, before_rows, rows)))
    }
}
