//! Small operations on compressed rows.

use super::Sparse;
use sprs::CsMatI;

#[inline(always)]
pub(crate) fn row<T>(matrix: &CsMatI<T, u32, usize>, i: usize) -> (&[u32], &[T]) {
    let span = matrix.indptr().outer_inds_sz(i);
    (&matrix.indices()[span.clone()], &matrix.data()[span])
}

pub(crate) fn entries(matrix: &Sparse, i: usize) -> impl Iterator<Item = (usize, f64)> {
    let (columns, values) = row(matrix, i);
    columns.iter().zip(values).map(|(&j, &value)| (j as usize, value))
}

/// Zeros that couple every pair of indices in each group, and each index with itself.
pub(crate) fn pattern(size: usize, groups: &[u32], group_size: usize) -> Sparse {
    let mut groups_of = vec![Vec::new(); size];
    for group in groups.chunks_exact(group_size) {
        group.iter().for_each(|&i| groups_of[i as usize].push(group));
    }
    let mut starts = vec![0];
    let mut columns = Vec::new();
    let mut last_row = vec![u32::MAX; size];
    for (i, groups) in (0..).zip(groups_of) {
        let start = columns.len();
        let coupled = groups.into_iter().flatten().copied().chain([i]);
        columns.extend(coupled.filter(|&j| std::mem::replace(&mut last_row[j as usize], i) != i));
        columns[start..].sort_unstable();
        starts.push(columns.len());
    }
    let zeros = vec![0.0; columns.len()];
    Sparse::new((size, size), starts, columns, zeros)
}

/// Where an entry that the pattern holds lies among the values.
#[inline]
pub(crate) fn place(matrix: &Sparse, i: u32, j: u32) -> usize {
    let span = matrix.indptr().outer_inds_sz(i as usize);
    span.start + matrix.indices()[span].binary_search(&j).expect("the pattern couples a cell's nodes")
}

/// Adds `local(a, b)` at each pair of `indices`, which the pattern must hold.
pub(crate) fn scatter(matrix: &mut Sparse, indices: &[u32], local: impl Fn(usize, usize) -> f64) {
    for (a, &i) in indices.iter().enumerate() {
        for (b, &j) in indices.iter().enumerate() {
            let place = place(matrix, i, j);
            matrix.data_mut()[place] += local(a, b);
        }
    }
}

/// A weighted sum of matrices with one pattern. Unlike `sprs` arithmetic it keeps entries that are zero.
pub(crate) fn combine(terms: &[(f64, &Sparse)]) -> Sparse {
    let mut sum = terms[0].1.map(|_| 0.0);
    terms.iter().for_each(|(factor, term)| super::add_scaled(sum.data_mut(), *factor, term.data()));
    sum
}

/// Replaces each entry by `change(row, column, value)`.
pub(crate) fn update(matrix: &mut Sparse, mut change: impl FnMut(usize, usize, f64) -> f64) {
    for (i, mut row) in matrix.outer_iterator_mut().enumerate() {
        row.iter_mut().for_each(|(j, value)| *value = change(i, j, *value));
    }
}

pub(crate) fn transpose<T: Clone + Default>(matrix: &CsMatI<T, u32, usize>) -> CsMatI<T, u32, usize> {
    matrix.transpose_view().to_csr()
}

/// For each entry of a symmetric pattern, the place of the one across the diagonal.
pub(crate) fn mirrored_places(pattern: &Sparse) -> Vec<usize> {
    let mut next = pattern.proper_indptr().to_vec();
    let place = |&j: &u32| {
        next[j as usize] += 1;
        next[j as usize] - 1
    };
    pattern.indices().iter().map(place).collect()
}

/// The matrix with row and column `order[i]` moved to `i`.
pub(crate) fn permute<T: Copy>(matrix: &CsMatI<T, u32, usize>, order: &[u32]) -> CsMatI<T, u32, usize> {
    let position = super::ordering::invert(order);
    let (mut starts, mut moved) = (vec![0], Vec::with_capacity(matrix.nnz()));
    for &i in order {
        let (start, (columns, values)) = (moved.len(), row(matrix, i as usize));
        moved.extend(columns.iter().zip(values).map(|(&j, &value)| (position[j as usize], value)));
        moved[start..].sort_unstable_by_key(|entry| entry.0);
        starts.push(moved.len());
    }
    let (columns, values) = moved.into_iter().unzip();
    CsMatI::new(matrix.shape(), starts, columns, values)
}

pub(crate) fn multiply(matrix: &Sparse, x: &[f64]) -> Vec<f64> {
    (0..matrix.rows()).map(|i| entries(matrix, i).map(|(j, value)| value * x[j]).sum()).collect()
}

pub(crate) fn diagonal(matrix: &Sparse) -> Vec<f64> {
    (0..matrix.rows()).map(|i| matrix.get(i, i).copied().unwrap_or(0.0)).collect()
}
