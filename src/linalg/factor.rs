//! Multifrontal LU of a matrix with a symmetric pattern.
//!
//! Pivots stay on the diagonal. The sparse LUs of the usual crates exchange rows, which multiplies the
//! fill when advection dominates and hides the factors from the panel solver. Callers whose matrix is not
//! positive definite check [`Elimination::backward_error`].

use super::banded::{BAND, Banded, Triangle};
use super::{Sparse, largest, ordering, sparse};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, Par};
use sprs::CsMatI;
use std::ops::{Div, Mul, MulAssign, Range, SubAssign};

/// Real numbers, or complex ones that carry a derivative.
pub(crate) trait Scalar:
    faer::traits::ComplexField
    + Copy
    + Default
    + From<f64>
    + Mul<Output = Self>
    + Div<Output = Self>
    + MulAssign
    + SubAssign
{
}
impl Scalar for f64 {}
impl Scalar for faer::c64 {}

/// The elimination order and the pattern of the factors, shared by all matrices on one mesh.
#[derive(Debug)]
pub(crate) struct Elimination {
    pub order: Vec<u32>,
    starts: Vec<usize>,
    later: Vec<u32>,
    /// Runs of pivots that are eliminated in one dense front.
    pub supernodes: Vec<Range<usize>>,
}

impl Elimination {
    pub fn new(pattern: &Sparse) -> Self {
        Self::in_order(pattern, ordering::least_fill(pattern))
    }

    pub fn in_order(pattern: &Sparse, order: Vec<u32>) -> Self {
        let (n, position) = (order.len(), ordering::invert(&order));
        let (mut starts, mut later) = (vec![0], Vec::<u32>::new());
        let mut supernodes: Vec<Range<usize>> = Vec::new();
        let (mut children, mut seen) = (vec![Vec::<usize>::new(); n], vec![usize::MAX; n]);
        for i in 0..n {
            let mut row = Vec::new();
            let own = sparse::row(pattern, order[i] as usize).0.iter().map(|&j| position[j as usize]);
            let inherited = children[i].iter().flat_map(|&child| &later[starts[child]..starts[child + 1]]);
            for j in inherited.copied().chain(own) {
                if j as usize > i && std::mem::replace(&mut seen[j as usize], i) != i {
                    row.push(j);
                }
            }
            row.sort();
            if let Some(&parent) = row.first() {
                children[parent as usize].push(i);
            }
            let continues = i > 0 && children[i].last() == Some(&(i - 1));
            match supernodes.last_mut() {
                Some(run) if continues && starts[i] - starts[i - 1] == row.len() + 1 => run.end += 1,
                _ => supernodes.push(i..i + 1),
            }
            later.extend(row);
            starts.push(later.len());
        }
        Self { order, starts, later, supernodes }
    }

    /// Where pivot `i`'s row of U, or column of L, lies among the stored entries.
    pub fn span(&self, i: usize) -> Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    /// The later pivots to which pivot `i` is coupled, in ascending order.
    pub fn coupled(&self, i: usize) -> &[u32] {
        &self.later[self.span(i)]
    }

    fn upper_triangle(&self, values: Vec<f64>) -> Sparse {
        let n = self.order.len();
        Sparse::new((n, n), self.starts.clone(), self.later.clone(), values)
    }

    /// Factors a matrix with the pattern that this order was made for.
    pub fn eliminate<T: Scalar>(&self, matrix: &CsMatI<T, u32, usize>) -> Eliminated<T> {
        let by_rows = sparse::permute(matrix, &self.order);
        let by_columns = sparse::transpose(&by_rows);
        let mut factors = Eliminated {
            lower: Vec::with_capacity(self.later.len()),
            pivots: Vec::with_capacity(self.order.len()),
            upper: Vec::with_capacity(self.later.len()),
        };
        // For each pivot, the negated Schur complements that wait for it, each with the pivot that left it.
        let mut waiting: Vec<Vec<(usize, Vec<T>)>> = vec![Vec::new(); self.order.len()];
        let (mut slot, mut front) = (vec![0; self.order.len()], Vec::new());
        for run in &self.supernodes {
            let (width, size) = (run.len(), 1 + self.coupled(run.start).len());
            slot[run.start] = 0;
            self.coupled(run.start).iter().enumerate().for_each(|(a, &j)| slot[j as usize] = a + 1);
            front.clear();
            front.resize(size * size, T::default());
            for (a, i) in run.clone().enumerate() {
                let (columns, in_row) = sparse::row(&by_rows, i);
                for ((&j, &right), &below) in columns.iter().zip(in_row).zip(sparse::row(&by_columns, i).1) {
                    if j as usize >= i {
                        front[a + size * slot[j as usize]] = right;
                        front[slot[j as usize] + size * a] = below;
                    }
                }
            }
            for (child, complement) in run.clone().flat_map(|i| std::mem::take(&mut waiting[i])) {
                let slots: Vec<usize> = self.coupled(child).iter().map(|&j| slot[j as usize]).collect();
                for (&b, column) in slots.iter().zip(complement.chunks_exact(slots.len())) {
                    slots.iter().zip(column).for_each(|(&a, &value)| front[a + size * b] -= value);
                }
            }
            eliminate_front(MatMut::from_column_major_slice_mut(&mut front, size, size), width);
            for a in 0..width {
                factors.pivots.push(front[a + size * a]);
                factors.lower.extend_from_slice(&front[a + 1 + size * a..size * (a + 1)]);
                factors.upper.extend((a + 1..size).map(|b| front[a + size * b]));
            }
            if let Some(&parent) = self.coupled(run.end - 1).first() {
                let mut complement = Vec::with_capacity((size - width).pow(2));
                for column in front.chunks_exact(size).skip(width) {
                    complement.extend(column[width..].iter().map(|&value| value * T::from(-1.0)));
                }
                waiting[parent as usize].push((run.end - 1, complement));
            }
        }
        factors
    }

    /// Solves for one vector. [`Self::for_panels`] is for many.
    pub fn solve(&self, factors: &Eliminated<f64>, b: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = self.order.iter().map(|&i| b[i as usize]).collect();
        for i in 0..x.len() {
            let known = x[i];
            self.coupled(i)
                .iter()
                .zip(&factors.lower[self.span(i)])
                .for_each(|(&j, l)| x[j as usize] -= l * known);
        }
        for i in (0..x.len()).rev() {
            let known: f64 = self
                .coupled(i)
                .iter()
                .zip(&factors.upper[self.span(i)])
                .map(|(&j, u)| u * x[j as usize])
                .sum();
            x[i] = (x[i] - known) / factors.pivots[i];
        }
        ordering::invert(&self.order).into_iter().map(|i| x[i as usize]).collect()
    }

    /// The largest residual of a trial solve, each row's relative to the size of its terms.
    pub fn backward_error(&self, factors: &Eliminated<f64>, matrix: &Sparse) -> f64 {
        let trial: Vec<f64> = (0..matrix.rows()).map(|i| 1.5 + (i as f64).sin()).collect();
        let b = sparse::multiply(matrix, &trial);
        let reached = sparse::multiply(matrix, &self.solve(factors, &b));
        let scale = sparse::multiply(&matrix.map(|value| value.abs()), &trial);
        largest(&(0..b.len()).map(|i| (reached[i] - b[i]) / scale[i]).collect::<Vec<_>>())
    }

    /// A matrix in elimination order, for the panel kernels.
    pub fn banded(&self, matrix: &Sparse) -> Banded {
        Banded::new(&sparse::permute(matrix, &self.order))
    }

    pub fn for_panels(&self, Eliminated { lower, pivots, upper }: Eliminated<f64>) -> Factors {
        let mut inverse_pivots = vec![[0.0; BAND]; pivots.len().div_ceil(BAND)];
        inverse_pivots
            .as_flattened_mut()
            .iter_mut()
            .zip(pivots)
            .for_each(|(inverse, pivot)| *inverse = 1.0 / pivot);
        let lower = Triangle::new(&sparse::transpose(&self.upper_triangle(lower)));
        Factors {
            order: self.order.clone(),
            lower,
            inverse_pivots,
            upper: Triangle::new(&self.upper_triangle(upper)),
        }
    }

    /// R with RᵀR equal to a positive definite matrix. Its columns are in the matrix's own order.
    pub fn root(&self, matrix: &Sparse) -> Sparse {
        let Eliminated { pivots, upper, .. } = self.eliminate(matrix);
        let (n, mut starts, mut columns, mut values) = (pivots.len(), vec![0], Vec::new(), Vec::new());
        for (i, root) in pivots.iter().map(|pivot| pivot.sqrt()).enumerate() {
            columns.push(self.order[i]);
            values.push(root);
            columns.extend(self.coupled(i).iter().map(|&j| self.order[j as usize]));
            values.extend(upper[self.span(i)].iter().map(|value| value / root));
            starts.push(columns.len());
        }
        Sparse::new_from_unsorted((n, n), starts, columns, values).expect("an order repeats no index")
    }
}

/// Eliminates the first `width` unknowns of a dense front in place.
fn eliminate_front<T: Scalar>(mut front: MatMut<'_, T>, width: usize) {
    const BLOCK: usize = 32;
    let size = front.nrows();
    for start in (0..width).step_by(BLOCK) {
        let end = (start + BLOCK).min(width);
        for k in start..end {
            let (done, mut rest) = front.rb_mut().submatrix_mut(k, k, size - k, end - k).split_at_col_mut(1);
            let column = done.col_mut(0).try_as_col_major_mut().expect("column-major").as_slice_mut();
            let inverse = T::from(1.0) / column[0];
            column[1..].iter_mut().for_each(|value| *value *= inverse);
            for other in rest.rb_mut().col_iter_mut() {
                let other = other.try_as_col_major_mut().expect("column-major").as_slice_mut();
                let factor = other[0];
                other[1..].iter_mut().zip(&column[1..]).for_each(|(value, &l)| *value -= l * factor);
            }
        }
        let trailing = front.rb_mut().submatrix_mut(start, start, size - start, size - start);
        let (corner, mut right, below, rest) = trailing.split_at_mut(end - start, end - start);
        solve_unit_lower_triangular_in_place(corner.as_ref(), right.rb_mut(), Par::Seq);
        matmul(rest, Accum::Add, below.as_ref(), right.as_ref(), T::from(-1.0), Par::Seq);
    }
}

/// Unit L by columns and U by rows, both laid out as [`Elimination::span`] says.
pub(crate) struct Eliminated<T> {
    pub lower: Vec<T>,
    pub pivots: Vec<T>,
    upper: Vec<T>,
}

/// Unit L and U in elimination order, laid out for the panel kernels.
#[derive(Debug)]
pub(crate) struct Factors {
    pub order: Vec<u32>,
    pub lower: Triangle,
    pub inverse_pivots: Vec<[f64; BAND]>,
    pub upper: Triangle,
}
