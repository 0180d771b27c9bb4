//! Orderings of a symmetric pattern. `order[i]` is the index that comes `i`th.

use super::Sparse;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

pub(crate) fn invert(order: &[u32]) -> Vec<u32> {
    let mut position = vec![0; order.len()];
    order.iter().enumerate().for_each(|(i, &index)| position[index as usize] = i as u32);
    position
}

/// Approximate minimum degree, for sparse factors.
pub(crate) fn least_fill(pattern: &Sparse) -> Vec<u32> {
    let n = pattern.rows();
    let columns: Vec<usize> = pattern.indices().iter().map(|&j| j as usize).collect();
    let starts = pattern.proper_indptr();
    let graph = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &columns);
    let (mut order, mut position) = (vec![0; n], vec![0; n]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(n, pattern.nnz()));
    amd::order(&mut order, &mut position, graph, amd::Control::default(), MemStack::new(&mut scratch))
        .expect("usize indices cannot overflow");
    order.into_iter().map(|i| i as u32).collect()
}

/// Reverse Cuthill–McKee, so that neighbouring rows read neighbouring entries of a vector.
pub(crate) fn most_local(pattern: &Sparse) -> Vec<u32> {
    sprs::linalg::reverse_cuthill_mckee(pattern.map(|_| 1u8).view()).perm.vec()
}
