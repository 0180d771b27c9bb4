//! Sparse matrices in bands of four rows, for the panel kernels.
//!
//! Neighbouring rows of a factor have nearly the same columns. Storing their union, zeros included, lets
//! one load of a node's values serve four rows, and the solves are bound by those loads.

use super::{Sparse, sparse};

pub(crate) const BAND: usize = 4;

#[derive(Debug)]
pub(crate) struct Banded {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<[f64; BAND]>,
}

impl Banded {
    pub fn new(matrix: &Sparse) -> Self {
        Self::from_entries(matrix, |_, _, value| Some(value))
    }

    /// `stored(row, column, value)` gives what to store for an entry, if anything.
    fn from_entries(matrix: &Sparse, mut stored: impl FnMut(usize, usize, f64) -> Option<f64>) -> Self {
        let mut banded = Self { starts: vec![0], columns: Vec::new(), values: Vec::new() };
        let (mut gathered, mut seen) = (vec![[0.0; BAND]; matrix.cols()], vec![usize::MAX; matrix.cols()]);
        for first in (0..matrix.rows()).step_by(BAND) {
            let start = banded.columns.len();
            for i in first..matrix.rows().min(first + BAND) {
                for (j, value) in
                    sparse::entries(matrix, i).filter_map(|(j, value)| Some((j, stored(i, j, value)?)))
                {
                    if std::mem::replace(&mut seen[j], first) != first {
                        banded.columns.push(j as u32);
                    }
                    gathered[j][i - first] = value;
                }
            }
            banded.columns[start..].sort();
            banded
                .values
                .extend(banded.columns[start..].iter().map(|&j| std::mem::take(&mut gathered[j as usize])));
            banded.starts.push(banded.columns.len());
        }
        banded
    }

    #[inline(always)]
    pub fn band(&self, band: usize) -> impl DoubleEndedIterator<Item = (&u32, &[f64; BAND])> {
        let span = self.starts[band]..self.starts[band + 1];
        self.columns[span.clone()].iter().zip(&self.values[span])
    }
}

/// A strictly triangular matrix, negated so that substitution only adds.
#[derive(Debug)]
pub(crate) struct Triangle {
    /// The entries that couple a band with others.
    pub outer: Banded,
    /// Those within each band.
    pub inner: Vec<[[f64; BAND]; BAND]>,
}

impl Triangle {
    pub fn new(matrix: &Sparse) -> Self {
        let mut inner = vec![[[0.0; BAND]; BAND]; matrix.rows().div_ceil(BAND)];
        let outer = Banded::from_entries(matrix, |i, j, value| {
            if i / BAND == j / BAND {
                inner[i / BAND][i % BAND][j % BAND] = -value;
            }
            (i / BAND != j / BAND).then_some(-value)
        });
        Self { outer, inner }
    }
}
