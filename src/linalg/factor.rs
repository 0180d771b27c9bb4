//! Multifrontal LU of a matrix with a symmetric pattern.
//!
//! Pivots stay on the diagonal. The sparse LUs of the usual crates exchange rows, which multiplies the
//! fill when advection dominates and hides the factors from the panel solver. Callers whose matrix is not
//! positive definite check [`Elimination::backward_error`].

use super::banded::{BAND, Banded, Layout};
use super::{Sparse, add_scaled, dot, largest, ordering, sparse};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::{Accum, MatMut, Par};
use pulp::{Arch, Simd, WithSimd};
use sprs::CsMatI;
use std::ops::{AddAssign, Div, Mul, MulAssign, Range, SubAssign};
use std::sync::OnceLock;

/// Real numbers, or complex ones that carry a derivative.
pub(crate) trait Scalar:
    faer::traits::ComplexField
    + Copy
    + Default
    + From<f64>
    + Mul<Output = Self>
    + Div<Output = Self>
    + AddAssign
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
    /// For each pivot, the matrix's entries that join the factors with it.
    arrows: Vec<Arrow>,
    arrow_starts: Vec<usize>,
    /// Of L and of U.
    triangles: OnceLock<[Layout; 2]>,
    of_matrix: OnceLock<Layout>,
}

/// The two entries that couple a pivot with itself or a later one, by their places among the matrix's values.
#[derive(Debug)]
struct Arrow {
    later: u32,
    right: usize,
    below: usize,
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
        let mut row = Vec::new();
        for i in 0..n {
            let neighbours = sparse::row(pattern, order[i] as usize).0.iter().map(|&j| position[j as usize]);
            let mut is_new = |&j: &u32| j as usize > i && std::mem::replace(&mut seen[j as usize], i) != i;
            for &child in &children[i] {
                row.extend(later[starts[child]..starts[child + 1]].iter().copied().filter(&mut is_new));
            }
            row.extend(neighbours.filter(is_new));
            row.sort();
            if let Some(&parent) = row.first() {
                children[parent as usize].push(i);
            }
            let continues = i > 0 && children[i].last() == Some(&(i - 1));
            match supernodes.last_mut() {
                Some(run) if continues && starts[i] - starts[i - 1] == row.len() + 1 => run.end += 1,
                _ => supernodes.push(i..i + 1),
            }
            later.append(&mut row);
            starts.push(later.len());
        }
        let mirrored = sparse::mirrored_places(pattern);
        let mut arrows = Vec::new();
        let mut arrow_starts = vec![0];
        for (i, &node) in order.iter().enumerate() {
            let places = pattern.indptr().outer_inds_sz(node as usize);
            let arrow = |right: usize| Arrow {
                later: position[pattern.indices()[right] as usize],
                right,
                below: mirrored[right],
            };
            arrows.extend(places.map(arrow).filter(|arrow| arrow.later as usize >= i));
            arrow_starts.push(arrows.len());
        }
        Self {
            order,
            starts,
            later,
            supernodes,
            arrows,
            arrow_starts,
            triangles: OnceLock::new(),
            of_matrix: OnceLock::new(),
        }
    }

    /// Where pivot `i`'s row of U, or column of L, lies among the stored entries.
    pub fn span(&self, i: usize) -> Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    /// The later pivots to which pivot `i` is coupled, in ascending order.
    pub fn coupled(&self, i: usize) -> &[u32] {
        &self.later[self.span(i)]
    }

    /// Factors a matrix with the pattern that this order was made for.
    pub fn eliminate<T: Scalar>(&self, matrix: &CsMatI<T, u32, usize>) -> Eliminated<T> {
        Arch::new().dispatch(Eliminating(self, matrix.data()))
    }

    #[inline(always)]
    fn eliminate_values<T: Scalar>(&self, values: &[T]) -> Eliminated<T> {
        let mut factors = Eliminated {
            lower: Vec::with_capacity(self.later.len()),
            pivots: Vec::with_capacity(self.order.len()),
            upper: Vec::with_capacity(self.later.len()),
        };
        // For each pivot, the Schur complements that wait for it, each with the pivot that left it.
        let mut waiting: Vec<Vec<(usize, Vec<T>)>> = vec![Vec::new(); self.order.len()];
        let mut slot = vec![0; self.order.len()];
        let mut slots = Vec::new();
        let mut front = Vec::new();
        let mut spare: Vec<Vec<T>> = Vec::new();
        for run in &self.supernodes {
            let (width, size) = (run.len(), 1 + self.coupled(run.start).len());
            slot[run.start] = 0;
            self.coupled(run.start).iter().enumerate().for_each(|(a, &j)| slot[j as usize] = a + 1);
            front.clear();
            front.resize(size * size, T::default());
            for (a, i) in run.clone().enumerate() {
                for &Arrow { later, right, below } in
                    &self.arrows[self.arrow_starts[i]..self.arrow_starts[i + 1]]
                {
                    front[a + size * slot[later as usize]] = values[right];
                    front[slot[later as usize] + size * a] = values[below];
                }
            }
            for (child, complement) in run.clone().flat_map(|i| std::mem::take(&mut waiting[i])) {
                slots.clear();
                slots.extend(self.coupled(child).iter().map(|&j| slot[j as usize]));
                for (&b, column) in slots.iter().zip(complement.chunks_exact(slots.len())) {
                    let sums = &mut front[size * b..][..size];
                    slots.iter().zip(column).for_each(|(&a, &value)| sums[a] += value);
                }
                spare.push(complement);
            }
            eliminate_front(&mut front, size, width);
            for a in 0..width {
                factors.pivots.push(front[a + size * a]);
                factors.lower.extend_from_slice(&front[a + 1 + size * a..size * (a + 1)]);
                factors.upper.extend((a + 1..size).map(|b| front[a + size * b]));
            }
            if let Some(&parent) = self.coupled(run.end - 1).first() {
                let mut complement = spare.pop().unwrap_or_default();
                complement.clear();
                complement.reserve_exact((size - width).pow(2));
                for column in front.chunks_exact(size).skip(width) {
                    complement.extend_from_slice(&column[width..]);
                }
                waiting[parent as usize].push((run.end - 1, complement));
            }
        }
        factors
    }

    /// Solves for one vector. [`Self::for_panels`] is for many.
    pub fn solve(&self, factors: &Eliminated<f64>, b: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = self.order.iter().map(|&i| b[i as usize]).collect();
        Arch::new().dispatch(
            #[inline(always)]
            || self.substitute(factors, &mut x),
        );
        ordering::invert(&self.order).into_iter().map(|i| x[i as usize]).collect()
    }

    #[inline(always)]
    fn substitute(&self, factors: &Eliminated<f64>, x: &mut [f64]) {
        // A supernode's columns share their rows, so its front is gathered once.
        let mut front = Vec::new();
        let gather = |front: &mut Vec<f64>, x: &[f64], first: usize| {
            front.clear();
            front.push(x[first]);
            front.extend(self.coupled(first).iter().map(|&j| x[j as usize]));
        };
        for run in &self.supernodes {
            gather(&mut front, x, run.start);
            for (a, i) in run.clone().enumerate() {
                let known = front[a];
                add_scaled(&mut front[a + 1..], -known, &factors.lower[self.span(i)]);
            }
            self.coupled(run.start).iter().zip(&front[1..]).for_each(|(&j, &value)| x[j as usize] = value);
        }
        for run in self.supernodes.iter().rev() {
            gather(&mut front, x, run.start);
            for (a, i) in run.clone().enumerate().rev() {
                front[a] =
                    (front[a] - dot(&front[a + 1..], &factors.upper[self.span(i)])) / factors.pivots[i];
            }
            x[run.clone()].copy_from_slice(&front[..run.len()]);
        }
    }

    /// The largest residual of a trial solve, each row's relative to the size of its terms.
    pub fn backward_error(&self, factors: &Eliminated<f64>, matrix: &Sparse) -> f64 {
        let trial: Vec<f64> = (0..matrix.rows()).map(|i| 0.5 + (i * 37 % 101) as f64 / 50.0).collect();
        let b = sparse::multiply(matrix, &trial);
        let reached = sparse::multiply(matrix, &self.solve(factors, &b));
        let scale =
            |i: usize| sparse::entries(matrix, i).map(|(j, value)| value.abs() * trial[j]).sum::<f64>();
        largest(&(0..b.len()).map(|i| (reached[i] - b[i]) / scale(i)).collect::<Vec<_>>())
    }

    /// A matrix in elimination order, for the panel kernels.
    pub fn banded(&self, matrix: &Sparse) -> Banded {
        let layout = self.of_matrix.get_or_init(|| {
            let position = ordering::invert(&self.order);
            let entries = matrix.iter().map(|(_, (i, j))| [i, j].map(|node| position[node as usize]));
            Layout::new(position.len(), &Vec::from_iter(entries))
        });
        layout.filled(1.0, matrix.data())
    }

    fn triangles(&self) -> &[Layout; 2] {
        self.triangles.get_or_init(|| {
            let size = self.order.len();
            let mut entries = Vec::with_capacity(self.later.len());
            (0..size).for_each(|i| entries.extend(self.coupled(i).iter().map(|&j| [j, i as u32])));
            let lower = Layout::of_triangle(size, &entries);
            entries.iter_mut().for_each(|entry| entry.reverse());
            [lower, Layout::of_triangle(size, &entries)]
        })
    }

    pub fn for_panels(&self, Eliminated { lower, pivots, upper }: Eliminated<f64>) -> Factors {
        let mut inverse_pivots = vec![[0.0; BAND]; pivots.len().div_ceil(BAND)];
        inverse_pivots
            .as_flattened_mut()
            .iter_mut()
            .zip(pivots)
            .for_each(|(inverse, pivot)| *inverse = 1.0 / pivot);
        let [of_lower, of_upper] = self.triangles();
        Factors {
            order: self.order.clone(),
            lower: of_lower.filled(-1.0, &lower),
            inverse_pivots,
            upper: of_upper.filled(-1.0, &upper),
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

    /// Such a root with its columns in elimination order, for the panel kernels.
    pub fn banded_root(&self, root: &Sparse) -> Banded {
        let position = ordering::invert(&self.order);
        let entries = Vec::from_iter(root.iter().map(|(_, (i, j))| [i, position[j as usize]]));
        Layout::new(position.len(), &entries).filled(1.0, root.data())
    }
}

/// Has the fronts' loops compiled for the processor's widest registers.
struct Eliminating<'a, T>(&'a Elimination, &'a [T]);

impl<T: Scalar> WithSimd for Eliminating<'_, T> {
    type Output = Eliminated<T>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Eliminated<T> {
        self.0.eliminate_values(self.1)
    }
}

/// Eliminates the first `width` unknowns of a dense front in place.
#[inline(always)]
fn eliminate_front<T: Scalar>(front: &mut [T], size: usize, width: usize) {
    const BLOCK_COLUMNS: usize = 16;
    for start in (0..width).step_by(BLOCK_COLUMNS) {
        let end = (start + BLOCK_COLUMNS).min(width);
        eliminate_columns(&mut front[..size * end], size, start..end);
        let whole = MatMut::from_column_major_slice_mut(front, size, size);
        let trailing = whole.submatrix_mut(start, start, size - start, size - start);
        let (corner, mut right, below, rest) = trailing.split_at_mut(end - start, end - start);
        solve_unit_lower_triangular_in_place(corner.as_ref(), right.as_mut(), Par::Seq);
        matmul(rest, Accum::Add, below.as_ref(), right.as_ref(), T::from(-1.0), Par::Seq);
    }
}

/// Eliminates some pivots from all the columns that follow them.
#[inline(always)]
fn eliminate_columns<T: Scalar>(columns: &mut [T], size: usize, pivots: Range<usize>) {
    for k in pivots {
        let (column, rest) = columns[size * k..].split_at_mut(size);
        let inverse = T::from(1.0) / column[k];
        column[k + 1..].iter_mut().for_each(|value| *value *= inverse);
        for other in rest.chunks_exact_mut(size) {
            let factor = other[k];
            other[k + 1..].iter_mut().zip(&column[k + 1..]).for_each(|(value, &l)| *value -= l * factor);
        }
    }
}

/// Unit L by columns and U by rows, both laid out as [`Elimination::span`] says.
pub(crate) struct Eliminated<T> {
    pub lower: Vec<T>,
    pub pivots: Vec<T>,
    upper: Vec<T>,
}

/// Unit L and U in elimination order, laid out for the panel kernels. They are negated, so that substitution only adds.
#[derive(Debug)]
pub(crate) struct Factors {
    pub order: Vec<u32>,
    pub lower: Banded,
    pub inverse_pivots: Vec<[f64; BAND]>,
    pub upper: Banded,
}
