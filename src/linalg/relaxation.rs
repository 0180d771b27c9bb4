//! Gauss–Seidel on octets. Where the mass matrix dominates, it needs fewer passes than a Krylov method, and
//! each moves half the bytes.
//!
//! The rows are cut into blocks that touch only the one before and the one after. So the even blocks can go
//! at once, and then the odd ones.

use super::octet::{Octet, WIDTH};
use super::{Sparse, sparse};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

/// Thin blocks read their neighbours' values as often as their own.
const MOST_BLOCKS: usize = 32;
const FEWEST_ROWS: usize = 1024;

/// The end of each block.
pub(super) fn blocks(matrix: &Sparse) -> Vec<usize> {
    let rows = matrix.rows();
    let usual = rows.div_ceil(MOST_BLOCKS).max(FEWEST_ROWS);
    let mut ends = Vec::new();
    let mut start = 0;
    let mut reach = 0;
    while start < rows {
        let end = (start + usual).max(reach).min(rows);
        let columns = (start..end).filter_map(|row| sparse::row(matrix, row).0.last());
        reach = columns.max().map_or(0, |&column| column as usize + 1);
        ends.push(end);
        start = end;
    }
    ends
}

/// A x = b, where A has a symmetric pattern.
pub(super) struct Equations<'a> {
    pub matrix: &'a Sparse,
    pub inverse_diagonal: &'a [f64],
    pub block_ends: &'a [usize],
    pub right: &'a [Octet],
}

impl Equations<'_> {
    /// One pass over the lanes in which `is_active` is 1. Returns the squared norms of the change and of x.
    pub fn relax(&self, x: &mut [Octet], is_active: Octet) -> [Octet; 2] {
        let mut squares = [Octet::default(); 2];
        for parity in 0..2 {
            let tasks = self.tasks(x, parity, is_active);
            let parts: Vec<[Octet; 2]> =
                tasks.into_par_iter().map(|task| Arch::new().dispatch(task)).collect();
            squares = parts.iter().fold(squares, |sum, part| [sum[0] + part[0], sum[1] + part[1]]);
        }
        squares
    }

    /// The change in a pass over all lanes. It may run while a lock is held, since it never picks up another
    /// thread's work.
    pub fn relax_on_this_thread(&self, x: &mut [Octet]) -> Octet {
        let mut changes = Octet::default();
        for parity in 0..2 {
            self.tasks(x, parity, Octet([1.0; WIDTH]))
                .into_iter()
                .for_each(|task| changes += Arch::new().dispatch(task)[0]);
        }
        changes
    }

    fn tasks<'t>(&'t self, mut rest: &'t mut [Octet], parity: usize, is_active: Octet) -> Vec<Task<'t>> {
        let mut tasks: Vec<Task<'t>> = Vec::new();
        let mut before: &[Octet] = &[];
        let mut start = 0;
        for (index, &end) in self.block_ends.iter().enumerate() {
            let (block, later) = rest.split_at_mut(end - start);
            if index % 2 == parity {
                tasks.push(Task { equations: self, start, before, block, after: &[], is_active });
            } else {
                before = block;
                tasks.last_mut().into_iter().for_each(|task| task.after = before);
            }
            rest = later;
            start = end;
        }
        tasks
    }
}

/// One block, between its neighbours.
struct Task<'a> {
    equations: &'a Equations<'a>,
    start: usize,
    before: &'a [Octet],
    block: &'a mut [Octet],
    after: &'a [Octet],
    is_active: Octet,
}

impl Task<'_> {
    #[inline(always)]
    fn value(&self, column: usize) -> &Octet {
        match self.block.get(column.wrapping_sub(self.start)) {
            Some(value) => value,
            None if column < self.start => &self.before[column + self.before.len() - self.start],
            None => &self.after[column - self.start - self.block.len()],
        }
    }
}

impl WithSimd for Task<'_> {
    type Output = [Octet; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Octet; 2] {
        let Equations { matrix, inverse_diagonal, right, .. } = *self.equations;
        let mut changes = Octet::default();
        let mut sizes = Octet::default();
        for offset in 0..self.block.len() {
            let row = self.start + offset;
            let (columns, values) = sparse::row(matrix, row);
            let mut residual = right[row];
            for (&column, &value) in columns.iter().zip(values) {
                residual.add_scaled(simd, -value, self.value(column as usize));
            }
            let scale = simd.splat_f64s(inverse_diagonal[row]);
            for k in 0..WIDTH / S::F64_LANES {
                let change = simd.mul_f64s(
                    residual.registers::<S>()[k],
                    simd.mul_f64s(scale, self.is_active.registers::<S>()[k]),
                );
                let x = simd.add_f64s(self.block[offset].registers::<S>()[k], change);
                self.block[offset].registers_mut::<S>()[k] = x;
                changes.registers_mut::<S>()[k] =
                    simd.mul_add_e_f64s(change, change, changes.registers::<S>()[k]);
                sizes.registers_mut::<S>()[k] = simd.mul_add_e_f64s(x, x, sizes.registers::<S>()[k]);
            }
        }
        [changes, sizes]
    }
}
