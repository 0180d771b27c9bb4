//! Sweeps by one sparse factorisation and a panel of vectors a thread.

use crate::error::{Result, failure};
use crate::linalg::banded::Banded;
use crate::linalg::factor::Factors;
use crate::linalg::panel::{self, Kernel, Lanes};
use crate::linalg::{Dense, Sparse, sparse};
use crate::sweep::{Sweep, Swept};
use bytemuck::Zeroable;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use pulp::Simd;
use std::ops::Range;

enum Solver<'a> {
    Panels(&'a Factors),
    /// Slower, for the rare matrix that needs row exchanges.
    Pivoting(Box<Lu<usize, f64>>),
}

/// A sweep with its nodes in elimination order.
struct Ordered<'a> {
    sweep: &'a Sweep<'a>,
    order: &'a [u32],
    solver: Solver<'a>,
    carry: Banded,
    loads: Vec<Vec<f64>>,
    advance: &'a (dyn Fn(usize) + Sync),
}

pub(super) fn run(sweep: &Sweep<'_>, advance: &(dyn Fn(usize) + Sync)) -> Result<Swept> {
    let order = &sweep.stepper.space.elimination().order;
    let solver = match sweep.stepper.factors() {
        Some(factors) => Solver::Panels(factors),
        None => Solver::Pivoting(Box::new(pivoting_lu(&sparse::permute(&sweep.stepper.step, order))?)),
    };
    let loads =
        sweep.loads.row_iter().map(|load| order.iter().map(|&i| load[i as usize]).collect()).collect();
    let carry = Banded::new(&sparse::permute(&sweep.stepper.carry, order));
    Ok(Swept::stack(panel::for_each(
        sweep.vectors(),
        &Ordered { sweep, order, solver, carry, loads, advance },
    )))
}

fn pivoting_lu(matrix: &Sparse) -> Result<Lu<usize, f64>> {
    let entries: Vec<_> =
        matrix.iter().map(|(&value, (i, j))| Triplet::new(i as usize, j as usize, value)).collect();
    let matrix = SparseColMat::try_new_from_triplets(matrix.rows(), matrix.cols(), &entries).ok();
    matrix
        .and_then(|matrix| matrix.sp_lu().ok())
        .ok_or_else(|| failure!(Numerical, "the step matrix is singular", "use more steps"))
}

impl Kernel for Ordered<'_> {
    type Output = Swept;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, vectors: Range<usize>) -> Swept {
        const STEPS_A_REPORT: usize = 16;
        let (sweep, nodes, count) = (self.sweep, self.order.len(), vectors.len());
        let mut state = panel::load::<S, N>(sweep.first, &vectors, Some(self.order));
        let mut previous = panel::zeros::<S, N>(nodes);
        let mut sums = vec![panel::zeros::<S, N>(nodes); sweep.weights.nrows()];
        let mut series: Vec<Vec<Lanes<S, N>>> = match sweep.amplitudes {
            Some(amplitudes) => {
                amplitudes.iter().map(|block| panel::load::<S, N>(block, &vectors, None)).collect()
            }
            None => vec![panel::zeros::<S, N>(sweep.steps()); self.loads.len()],
        };
        let (driving, observing) = series.split_at_mut(sweep.amplitudes.map_or(0, <[Dense]>::len));
        for step in 0..sweep.steps() {
            if step > 0 {
                std::mem::swap(&mut state, &mut previous);
                panel::apply(simd, &self.carry, &previous, &mut state);
            }
            for (load, amplitudes) in self.loads.iter().zip(&*driving) {
                for (right, &share) in state.iter_mut().zip(load) {
                    *right = panel::add_scaled(simd, *right, share, &amplitudes[step]);
                }
            }
            match &self.solver {
                Solver::Panels(factors) => panel::substitute(simd, factors, &mut state),
                Solver::Pivoting(lu) => {
                    let values = bytemuck::cast_slice_mut(&mut state[..nodes]);
                    lu.solve_in_place(faer::MatMut::from_row_major_slice_mut(
                        values,
                        nodes,
                        N * S::F64_LANES,
                    ));
                }
            }
            for (load, responses) in self.loads.iter().zip(&mut *observing) {
                let mut response = Zeroable::zeroed();
                for (x, &share) in state.iter().zip(load) {
                    response = panel::add_scaled(simd, response, share, x);
                }
                responses[step] = response;
            }
            for (sum, &weight) in
                sums.iter_mut().zip(&sweep.weights.column(step)).filter(|entry| *entry.1 != 0.0)
            {
                for (sum, x) in sum.iter_mut().zip(&state) {
                    *sum = panel::add_scaled(simd, *sum, weight, x);
                }
            }
            if (step + 1) % STEPS_A_REPORT == 0 || step + 1 == sweep.steps() {
                (self.advance)(count * (step % STEPS_A_REPORT + 1));
            }
        }
        Swept {
            sums: sums
                .into_iter()
                .map(|sum| panel::store::<S, N>(&sum[..nodes], count, Some(self.order)))
                .collect(),
            responses: observing
                .iter()
                .map(|series| panel::store::<S, N>(&series[..sweep.steps()], count, None))
                .collect(),
            ..Swept::default()
        }
    }
}
