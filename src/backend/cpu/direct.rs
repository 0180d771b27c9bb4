//! Sweeps by one sparse factorisation for each wind, and a panel of vectors a thread.

use crate::backend::Advance;
use crate::error::{Result, failure};
use crate::linalg::banded::Banded;
use crate::linalg::factor::Factors;
use crate::linalg::panel::{self, Kernel, Lanes};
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

enum Solver<'a> {
    Panels(&'a Factors),
    /// Slower, for the rare matrix that needs row exchanges.
    Pivoting(Box<Lu<usize, f64>>),
}

/// One stepper with its loads, in elimination order.
struct Prepared<'a> {
    solver: Solver<'a>,
    carry: &'a Banded,
    loads: Vec<Vec<f64>>,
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
    crate::limits::check_factors(sweep.steppers[0].space.fill().bytes())?;
    let order = &sweep.steppers[0].space.elimination().order;
    let prepare = |index: usize| {
        let stepper = sweep.steppers[index];
        let solver = match stepper.factors() {
            Some(factors) => Solver::Panels(factors),
            None => Solver::Pivoting(Box::new(pivoting_lu(&sparse::permute(&stepper.step, order))?)),
        };
        let rows = sweep.loads.get(index).into_iter().flat_map(Dense::row_iter);
        let loads = rows.map(|load| order.iter().map(|&i| load[i as usize]).collect()).collect();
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

fn pivoting_lu(matrix: &Sparse) -> Result<Lu<usize, f64>> {
    let entries: Vec<_> =
        matrix.iter().map(|(&value, (i, j))| Triplet::new(i as usize, j as usize, value)).collect();
    let matrix = SparseColMat::try_new_from_triplets(matrix.rows(), matrix.cols(), &entries).ok();
    matrix
        .and_then(|matrix| matrix.sp_lu().ok())
        .ok_or_else(|| failure!(Numerical, "the step matrix is singular", "use more steps"))
}

impl Ordered<'_> {
    /// Whether a drive acts on any of these vectors in a step.
    fn is_driven(drive: &Dense, vectors: &Range<usize>, step: usize) -> bool {
        drive.view((vectors.start, step), (vectors.len(), 1)).iter().any(|&amplitude| amplitude != 0.0)
    }

    /// Until this step, these vectors are zero.
    fn first_step(&self, vectors: &Range<usize>) -> usize {
        let sweep = self.sweep;
        if sweep.first.rows_range(vectors.clone()).iter().any(|&value| value != 0.0) {
            return 0;
        }
        let drives = || {
            sweep.amplitudes.unwrap_or_default().iter().chain(sweep.pulses.map(|pulses| pulses.amplitudes))
        };
        (0..sweep.steps())
            .find(|&step| drives().any(|drive| Self::is_driven(drive, vectors, step)))
            .unwrap_or(sweep.steps())
    }

    #[inline(always)]
    fn solve<S: Simd, const N: usize>(&self, simd: S, solver: &Solver<'_>, state: &mut [Lanes<S, N>]) {
        match solver {
            Solver::Panels(factors) => panel::substitute(simd, factors, state),
            Solver::Pivoting(lu) => {
                let nodes = self.order.len();
                let values = bytemuck::cast_slice_mut(&mut state[..nodes]);
                lu.solve_in_place(faer::MatMut::from_row_major_slice_mut(values, nodes, N * S::F64_LANES));
            }
        }
    }

    #[inline(always)]
    fn add_to_sum<S: Simd, const N: usize>(
        &self,
        simd: S,
        sum: &mut [Lanes<S, N>],
        weight: f64,
        state: &[Lanes<S, N>],
    ) {
        match &self.watched {
            None => {
                for (sum, x) in sum.iter_mut().zip(state) {
                    *sum = panel::add_scaled(simd, *sum, weight, x);
                }
            }
            Some(nodes) => {
                for (sum, &node) in sum.iter_mut().zip(nodes) {
                    *sum = panel::add_scaled(simd, *sum, weight, &state[node]);
                }
            }
        }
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
        let mut sums = vec![panel::zeros::<S, N>(sweep.summed_nodes()); sweep.weights.nrows()];
        let by_step = |block: &Dense| panel::load::<S, N>(block, &vectors, None);
        let amplitudes: Vec<_> = sweep.amplitudes.unwrap_or_default().iter().map(by_step).collect();
        let observers = if sweep.amplitudes.is_some() { 0 } else { sweep.load_count() };
        let mut responses = vec![panel::zeros::<S, N>(sweep.steps()); observers];
        let pulse_shapes =
            sweep.pulses.map(|pulses| panel::load::<S, N>(pulses.shapes, &vectors, Some(self.order)));
        let pulse_amplitudes = sweep.pulses.map(|pulses| by_step(pulses.amplitudes)).unwrap_or_default();

        let start = self.first_step(&vectors);
        let mut reported = 0;
        for step in start..sweep.steps() {
            let turn = sweep.turn(step);
            let Prepared { solver, loads, .. } = &self.steppers[turn.solve];
            if step > start {
                std::mem::swap(&mut state, &mut previous);
                panel::apply(simd, self.steppers[turn.carry].carry, &previous, &mut state);
            }
            for (load, amplitudes) in
                loads.iter().zip(&amplitudes).filter(|(_, own)| !panel::is_zero::<S, N>(&own[step]))
            {
                for (right, &share) in state.iter_mut().zip(load) {
                    *right = panel::add_scaled(simd, *right, share, &amplitudes[step]);
                }
            }
            if let Some(shapes) =
                pulse_shapes.as_ref().filter(|_| !panel::is_zero::<S, N>(&pulse_amplitudes[step]))
            {
                for (right, shape) in state.iter_mut().zip(shapes) {
                    for k in 0..N {
                        right[k] = simd.mul_add_e_f64s(pulse_amplitudes[step][k], shape[k], right[k]);
                    }
                }
            }
            self.solve(simd, solver, &mut state);
            for (load, responses) in loads.iter().zip(&mut responses) {
                let mut response = Zeroable::zeroed();
                for (x, &share) in state.iter().zip(load) {
                    response = panel::add_scaled(simd, response, share, x);
                }
                responses[step] = response;
            }
            for (sum, &weight) in
                sums.iter_mut().zip(&sweep.weights.column(step)).filter(|(_, weight)| **weight != 0.0)
            {
                self.add_to_sum(simd, sum, weight, &state);
            }
            if (step + 1) % STEPS_A_REPORT == 0 {
                (self.advance)(count * (step + 1 - std::mem::replace(&mut reported, step + 1)))?;
            }
        }
        (self.advance)(count * (sweep.steps() - reported))?;

        let sum_order = self.watched.is_none().then_some(self.order);
        Ok(Swept {
            sums: sums
                .into_iter()
                .map(|sum| panel::store::<S, N>(&sum[..sweep.summed_nodes()], count, sum_order))
                .collect(),
            responses: responses
                .iter()
                .map(|own| panel::store::<S, N>(&own[..sweep.steps()], count, None))
                .collect(),
            last: panel::store::<S, N>(&state[..sweep.nodes()], count, Some(self.order)),
            ..Swept::default()
        })
    }
}
