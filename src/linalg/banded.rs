//! Sparse matrices in bands of four rows, for the panel kernels.
//!
//! Neighbouring rows of a factor have nearly the same columns. Storing their union, zeros included, lets
//! one load of a node's values serve four rows, and the solves are bound by those loads.

use std::sync::Arc;

pub(crate) const BAND: usize = 4;

/// Which columns each band has.
#[derive(Debug)]
struct Pattern {
    starts: Vec<usize>,
    columns: Vec<u32>,
}

#[derive(Debug)]
pub(crate) struct Banded {
    pattern: Arc<Pattern>,
    /// For each band, its columns in turn. A triangle's blocks on the diagonal follow them all.
    values: Vec<[f64; BAND]>,
}

/// Where each of a list of entries goes, worked out once for all matrices that have those entries.
#[derive(Debug)]
pub(crate) struct Layout {
    pattern: Arc<Pattern>,
    places: Vec<usize>,
    length: usize,
}

impl Layout {
    /// From the row and the column of each entry of a square matrix.
    pub fn new(size: usize, entries: &[[u32; 2]]) -> Self {
        Self::with_blocks(size, entries, false)
    }

    /// Likewise, but entries that couple rows of one band stand apart, for [`Banded::block`].
    pub fn of_triangle(size: usize, entries: &[[u32; 2]]) -> Self {
        Self::with_blocks(size, entries, true)
    }

    fn with_blocks(size: usize, entries: &[[u32; 2]], has_blocks: bool) -> Self {
        let at = |entry: usize| entries[entry].map(|index| index as usize);
        let is_in_block = |entry: usize| has_blocks && at(entry)[0] / BAND == at(entry)[1] / BAND;
        let mut by_band = vec![Vec::new(); size.div_ceil(BAND)];
        for entry in (0..entries.len()).filter(|&entry| !is_in_block(entry)) {
            by_band[at(entry)[0] / BAND].push(entry);
        }
        let mut pattern = Pattern { starts: vec![0], columns: Vec::new() };
        let mut places = vec![0; entries.len()];
        let mut last_band = vec![usize::MAX; size];
        let mut slots = vec![0; size];
        for (band, members) in by_band.into_iter().enumerate() {
            let start = pattern.columns.len();
            let columns = members.iter().map(|&entry| entries[entry][1]);
            pattern
                .columns
                .extend(columns.filter(|&j| std::mem::replace(&mut last_band[j as usize], band) != band));
            pattern.columns[start..].sort();
            (start..).zip(&pattern.columns[start..]).for_each(|(slot, &j)| slots[j as usize] = slot);
            members
                .iter()
                .for_each(|&entry| places[entry] = slots[at(entry)[1]] * BAND + at(entry)[0] % BAND);
            pattern.starts.push(pattern.columns.len());
        }
        let outer = pattern.columns.len();
        for entry in (0..entries.len()).filter(|&entry| is_in_block(entry)) {
            places[entry] = (outer + at(entry)[0]) * BAND + at(entry)[1] % BAND;
        }
        let length = outer + if has_blocks { size.next_multiple_of(BAND) } else { 0 };
        Self { pattern: Arc::new(pattern), places, length }
    }

    /// The matrix whose entries are these values times a factor.
    pub fn filled(&self, factor: f64, entries: &[f64]) -> Banded {
        let mut values = vec![[0.0; BAND]; self.length];
        let flat = values.as_flattened_mut();
        self.places.iter().zip(entries).for_each(|(&place, value)| flat[place] = factor * value);
        Banded { pattern: self.pattern.clone(), values }
    }
}

impl Banded {
    #[inline(always)]
    pub fn band(&self, band: usize) -> impl DoubleEndedIterator<Item = (&u32, &[f64; BAND])> {
        let span = self.pattern.starts[band]..self.pattern.starts[band + 1];
        self.pattern.columns[span.clone()].iter().zip(&self.values[span])
    }

    /// Of a triangle: a band's entries among its own rows, row by row.
    #[inline(always)]
    pub fn block(&self, band: usize) -> &[[f64; BAND]; BAND] {
        &self.values[self.pattern.columns.len()..].as_chunks().0[band]
    }
}
