//! Sweeps by one sparse factorisation for each wind, and a panel of vectors a thread.

use crate::backend::Advance;
use crate::base::error::{Result, failure};
use crate::linalg::banded::{BAND, Banded};
use crate::linalg::factor::Factors;
use crate::linalg::panel::{self, Band, Kernel, Lanes};
use crate::linalg::{Dense, Sparse, ordering, sparse};
use crate::sweep::{Sweep, Swept};
use bytemuck::Zeroable;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use pulp::Simd;
use rayon::prelude::*;
use std::ops::Range;

const STEPS_A_REPORT: usize = 16;
/// A vector that has fallen to this share of its peak holds no more than the rounding of the steps before.
const FADED: f64 = 1e-13;
/// A look at the sizes costs a tenth of a step. It is even, so that no state fades before it is summed.
const STEPS_A_LOOK: usize = 4;

enum Solver<'a> {
    Panels(&'a Factors),
    /// Slower, for the rare matrix that needs row exchanges.
    Pivoting(Box<Lu<usize, f64>>),
}

/// One stepper with its loads, in elimination order.
struct Prepared<'a> {
    solver: Solver<'a>,
    carry: &'a Banded,
    loads: Vec<Vec<[f64; BAND]>>,
}

/// A sweep with its nodes in elimination order.
struct Ordered<'a> {
    sweep: &'a Sweep<'a>,
    order: &'a [u32],
    steppers: Vec<Prepared<'a>>,
    watched: Option<Vec<usize>>,
    advance: Advance<'a>,
}

pub(super) fn run(sweep: &Sweep<'_>, advance: Advance<'_>) -> Result<Swept> {
    crate::base::limits::check_factors(sweep.steppers[0].space.fill().bytes())?;
    let order = &sweep.steppers[0].space.elimination().order;
    let prepare = |index: usize| {
        let stepper = sweep.steppers[index];
        let solver = match stepper.factors() {
            Some(factors) => Solver::Panels(factors),
            None => Solver::Pivoting(Box::new(pivoting_lu(&sparse::permute(&stepper.step, order))?)),
        };
        let rows = sweep.loads.get(index).into_iter().flat_map(Dense::row_iter);
        let loads = rows.map(|load| in_bands(order, |node| load[node])).collect();
        Ok(Prepared { solver, carry: stepper.banded_carry(), loads })
    };
    let steppers = (0..sweep.steppers.len()).into_par_iter().map(prepare).collect::<Result<_>>()?;
    let watched = sweep.watched.map(|nodes| {
        let position = ordering::invert(order);
        nodes.iter().map(|&node| position[node] as usize).collect()
    });
    let panels = panel::for_each(sweep.vectors(), &Ordered { sweep, order, steppers, watched, advance });
    Ok(Swept::stack(panels.into_iter().collect::<Result<_>>()?))
}

/// A value for each node, in this order and padded.
fn in_bands(order: &[u32], value: impl Fn(usize) -> f64) -> Vec<[f64; BAND]> {
    let band =
        |nodes: &[u32]| std::array::from_fn(|a| nodes.get(a).map_or(0.0, |&node| value(node as usize)));
    order.chunks(BAND).map(band).collect()
}

fn pivoting_lu(matrix: &Sparse) -> Result<Lu<usize, f64>> {
    let entries: Vec<_> =
        matrix.iter().map(|(&value, (i, j))| Triplet::new(i as usize, j as usize, value)).collect();
    let matrix = SparseColMat::try_new_from_triplets(matrix.rows(), matrix.cols(), &entries).ok();
    matrix
        .and_then(|matrix| matrix.sp_lu().ok())
        .ok_or_else(|| failure!(Numerical, "the step matrix is singular", "use more steps"))
}

/// Of the pulses' shapes, unless all are zero there, as probes nearly everywhere are.
type ShapeBand<S, const N: usize> = Option<Box<Band<S, N>>>;

/// What enters the state in one step.
struct Inflow<'a, S: Simd, const N: usize> {
    /// B, and the state that it carries over. The first step has its right-hand side in place.
    carried: Option<(&'a Banded, &'a [Lanes<S, N>])>,
    /// Each with its amplitude.
    loads: Vec<(&'a [[f64; BAND]], Lanes<S, N>)>,
    /// With their amplitude.
    pulses: Option<(&'a [ShapeBand<S, N>], Lanes<S, N>)>,
}

impl<S: Simd, const N: usize> Inflow<'_, S, N> {
    #[inline(always)]
    fn band(&self, simd: S, band: usize, in_place: &Band<S, N>) -> Band<S, N> {
        let mut rows = match self.carried {
            Some((carry, previous)) => panel::band_of_product(simd, carry, band, previous),
            None => *in_place,
        };
        for (load, amplitude) in &self.loads {
            for a in 0..BAND {
                rows[a] = panel::add_scaled(simd, rows[a], load[band][a], amplitude);
            }
        }
        if let Some((shapes, amplitude)) = &self.pulses
            && let Some(shape) = &shapes[band]
        {
            for a in 0..BAND {
                for k in 0..N {
                    rows[a][k] = simd.mul_add_e_f64s(amplitude[k], shape[a][k], rows[a][k]);
                }
            }
        }
        rows
    }
}

/// Each load that observes a step's state, with its response so far.
struct Observers<'a, S: Simd, const N: usize>(Vec<(&'a [[f64; BAND]], &'a mut Lanes<S, N>)>);

impl<S: Simd, const N: usize> Observers<'_, S, N> {
    #[inline(always)]
    fn see(&mut self, simd: S, band: usize, rows: &Band<S, N>) {
        for (load, response) in &mut self.0 {
            let mut sum = **response;
            for a in 0..BAND {
                sum = panel::add_scaled(simd, sum, load[band][a], &rows[a]);
            }
            **response = sum;
        }
    }
}

/// Sets the vectors that have faded to zero, and raises the peaks. Returns whether all are zero.
#[inline(always)]
fn drop_faded<S: Simd, const N: usize>(simd: S, state: &mut [Lanes<S, N>], peaks: &mut Lanes<S, N>) -> bool {
    // Sums of sizes, since a maximum would lose NaN.
    let mut sizes: Lanes<S, N> = Zeroable::zeroed();
    for x in state.iter() {
        for k in 0..N {
            sizes[k] = simd.add_f64s(sizes[k], simd.abs_f64s(x[k]));
        }
    }
    let sizes: &mut [f64] = bytemuck::cast_slice_mut(&mut sizes);
    for (lane, (size, peak)) in sizes.iter_mut().zip(bytemuck::cast_slice_mut::<_, f64>(peaks)).enumerate() {
        *peak = peak.max(*size);
        if 0.0 < *size && *size < FADED * *peak {
            state.iter_mut().for_each(|x| bytemuck::cast_slice_mut(x)[lane] = 0.0_f64);
            *size = 0.0;
        }
    }
    sizes.iter().all(|&size| size == 0.0)
}

impl Ordered<'_> {
    #[inline(always)]
    fn solve<S: Simd, const N: usize>(
        &self,
        simd: S,
        solver: &Solver<'_>,
        state: &mut [Lanes<S, N>],
        inflow: &Inflow<'_, S, N>,
        observers: &mut Observers<'_, S, N>,
    ) {
        match solver {
            Solver::Panels(factors) => panel::substitute(
                simd,
                factors,
                state,
                #[inline(always)]
                |band, in_place| inflow.band(simd, band, in_place),
                #[inline(always)]
                |band, rows| observers.see(simd, band, rows),
            ),
            Solver::Pivoting(lu) => {
                for (band, rows) in state.as_chunks_mut().0.iter_mut().enumerate() {
                    *rows = inflow.band(simd, band, rows);
                }
                let nodes = self.order.len();
                let values = bytemuck::cast_slice_mut(&mut state[..nodes]);
                lu.solve_in_place(faer::MatMut::from_row_major_slice_mut(values, nodes, N * S::F64_LANES));
                for (band, rows) in state.as_chunks().0.iter().enumerate() {
                    observers.see(simd, band, rows);
                }
            }
        }
    }

    /// Adds two states, each with its weights. Large sums do not stay in cache, so one pass serves both.
    #[inline(always)]
    fn add_to_sums<S: Simd, const N: usize>(
        &self,
        simd: S,
        sums: &mut [Vec<Lanes<S, N>>],
        [earlier, later]: [&[Lanes<S, N>]; 2],
        weights: impl Fn(usize) -> [f64; 2],
    ) {
        let weighted = sums.iter_mut().enumerate().map(|(index, sum)| (sum, weights(index)));
        let mut weighted = Vec::from_iter(weighted.filter(|(_, weights)| *weights != [0.0; 2]));
        for place in 0..self.sweep.summed_nodes() {
            let node = self.watched.as_ref().map_or(place, |nodes| nodes[place]);
            for (sum, [of_earlier, of_later]) in &mut weighted {
                let partial = panel::add_scaled(simd, sum[place], *of_earlier, &earlier[node]);
                sum[place] = panel::add_scaled(simd, partial, *of_later, &later[node]);
            }
        }
    }

    #[inline(always)]
    fn pulse_shapes<S: Simd, const N: usize>(&self, vectors: &Range<usize>) -> Vec<ShapeBand<S, N>> {
        let shapes =
            self.sweep.pulses.map(|pulses| panel::load::<S, N>(pulses.shapes, vectors, Some(self.order)));
        let unless_zero =
            |band: &Band<S, N>| (!band.iter().all(panel::is_zero::<S, N>)).then(|| Box::new(*band));
        shapes.unwrap_or_default().as_chunks().0.iter().map(unless_zero).collect()
    }
}

impl Kernel for Ordered<'_> {
    type Output = Result<Swept>;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, vectors: Range<usize>) -> Result<Swept> {
        let sweep = self.sweep;
        let count = vectors.len();
        let mut state = panel::load::<S, N>(sweep.first, &vectors, Some(self.order));
        let mut previous = panel::zeros::<S, N>(sweep.nodes());
        let mut sums =
            Vec::from_iter((0..sweep.weights.nrows()).map(|_| panel::zeros::<S, N>(sweep.summed_nodes())));
        let by_step = |block: &Dense| panel::load::<S, N>(block, &vectors, None);
        let amplitudes: Vec<_> = sweep.amplitudes.unwrap_or_default().iter().map(by_step).collect();
        let observing = if sweep.amplitudes.is_some() { 0 } else { sweep.load_count() };
        let mut responses = vec![panel::zeros::<S, N>(sweep.steps()); observing];
        let pulse_shapes = self.pulse_shapes::<S, N>(&vectors);
        let pulse_amplitudes = sweep.pulses.map(|pulses| by_step(pulses.amplitudes));
        let is_on = |amplitude: &Lanes<S, N>| !panel::is_zero::<S, N>(amplitude);

        let mut is_zero = !state.iter().any(is_on);
        let mut peaks: Lanes<S, N> = Zeroable::zeroed();
        for step in 0..sweep.steps() {
            if step > 0 && step % STEPS_A_REPORT == 0 {
                (self.advance)(count * STEPS_A_REPORT)?;
            }
            let turn = sweep.turn(step);
            let Prepared { solver, loads, .. } = &self.steppers[turn.solve];
            let loads = || loads.iter().map(Vec::as_slice);
            let driving = Vec::from_iter(
                loads().zip(amplitudes.iter().map(|all| all[step])).filter(|(_, amplitude)| is_on(amplitude)),
            );
            let pulses = pulse_amplitudes
                .as_ref()
                .map(|all| all[step])
                .filter(is_on)
                .map(|amplitude| (&pulse_shapes[..], amplitude));
            if is_zero && driving.is_empty() && pulses.is_none() {
                continue;
            }
            let carries = step > 0 && !is_zero;
            if carries {
                std::mem::swap(&mut state, &mut previous);
            }
            is_zero = false;
            let carried = carries.then_some((self.steppers[turn.carry].carry, &previous[..]));
            let mut observers =
                Observers(loads().zip(responses.iter_mut().map(|all| &mut all[step])).collect());
            self.solve(simd, solver, &mut state, &Inflow { carried, loads: driving, pulses }, &mut observers);
            let ends_a_pair = step % 2 == 1;
            if ends_a_pair && carries {
                let weights = |sum: usize| [step - 1, step].map(|step| sweep.weights[(sum, step)]);
                self.add_to_sums(simd, &mut sums, [&previous, &state], weights);
            } else if ends_a_pair || step + 1 == sweep.steps() {
                self.add_to_sums(simd, &mut sums, [&state, &state], |sum| [0.0, sweep.weights[(sum, step)]]);
            }
            // Only under a changing wind do vectors start at many times, and outlast their effect.
            if !sweep.schedule.is_empty() && (step + 1) % STEPS_A_LOOK == 0 {
                is_zero = drop_faded(simd, &mut state, &mut peaks);
            }
        }
        (self.advance)(
            count * (sweep.steps() - sweep.steps().saturating_sub(1) / STEPS_A_REPORT * STEPS_A_REPORT),
        )?;

        let sum_order = self.watched.is_none().then_some(self.order);
        Ok(Swept {
            sums: sums
                .into_iter()
                .map(|sum| panel::store::<S, N>(&sum[..sweep.summed_nodes()], count, sum_order))
                .collect(),
            responses: responses
                .iter()
                .map(|response| panel::store::<S, N>(&response[..sweep.steps()], count, None))
                .collect(),
            last: panel::store::<S, N>(&state[..sweep.nodes()], count, Some(self.order)),
            ..Swept::default()
        })
    }
}
