//! How large sparse factors would be, found without storing them.

use super::{Sparse, ordering, sparse};

/// Following every row of L takes as long as L is large, so large matrices have about this many followed.
const SAMPLED_ROWS: usize = 20_000;
/// Of both factors, for each entry of one: values, indices, the bands' zeros, and the copies on the way.
const BYTES_AN_ENTRY: f64 = 48.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Fill {
    /// Below the diagonal of L.
    pub entries: f64,
    /// To compute L and U.
    pub multiply_adds: f64,
}

impl Fill {
    pub fn of(pattern: &Sparse, order: &[u32]) -> Self {
        let position = ordering::invert(order);
        let earlier = |row: usize| {
            let neighbours = sparse::row(pattern, order[row] as usize).0.iter();
            neighbours.map(|&node| position[node as usize] as usize).filter(move |&column| column < row)
        };
        let parents = elimination_tree(order.len(), earlier);
        let stride = order.len().div_ceil(SAMPLED_ROWS);
        let mut counts = vec![0; order.len()];
        let mut last_row = vec![usize::MAX; order.len()];
        // A row of L has entries on the tree's paths from the matrix's own entries up to the diagonal.
        for row in (0..order.len()).step_by(stride) {
            for mut column in earlier(row) {
                while column < row && std::mem::replace(&mut last_row[column], row) != row {
                    counts[column] += stride;
                    column = parents[column];
                }
            }
        }
        let counts = || counts.iter().map(|&count| count as f64);
        Self { entries: counts().sum(), multiply_adds: counts().map(|count| count * count).sum() }
    }

    /// At the peak of one factorisation.
    pub fn bytes(self) -> f64 {
        BYTES_AN_ENTRY * self.entries
    }
}

/// Each pivot's parent, by Liu's algorithm.
fn elimination_tree<I: Iterator<Item = usize>>(size: usize, earlier: impl Fn(usize) -> I) -> Vec<usize> {
    let mut parents = vec![usize::MAX; size];
    let mut ancestors = vec![usize::MAX; size];
    for row in 0..size {
        for mut column in earlier(row) {
            while column < row {
                let next = std::mem::replace(&mut ancestors[column], row);
                if next == usize::MAX {
                    parents[column] = row;
                }
                column = next;
            }
        }
    }
    parents
}
