//! C and H from blocks, a strip of columns at a time, so that no map is ever in memory whole.

use super::block::{Block, Product};
use super::truncation::rank_tolerance;
use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::linalg::dense::{self, view, view_mut};
use crate::linalg::{Dense, add_scaled};
use faer::{MatMut, MatRef};
use std::ops::Range;

/// 16 MiB.
const STRIP_ENTRIES: usize = 2 << 20;
/// A Gram product over fewer columns is held back by memory.
const NARROWEST_STRIP: usize = 256;
/// Squares of anything larger overflow.
pub(super) const HUGE: f64 = 1e150;

/// In the readings' own units, with a row for each channel.
#[derive(PartialEq)]
pub(crate) struct DataSpace {
    /// F Σ Fᵀ of the primary parameters, and of the secondary ones.
    pub c_primary: Dense,
    pub c_secondary: Dense,
    /// H Hᵀ = F Σ M Σ Fᵀ. With goals it is the channels' map from the goals' directions instead.
    pub h: Dense,
    /// F Σ of the primary parameters side by side, for pointwise variances, unless it is too large.
    pub cross: Option<Dense>,
    /// F S of the secondary parameters side by side, to tell their parts apart, if that is needed and small.
    pub secondary: Option<Dense>,
    /// With goals, the rows of Wᵀ for its columns.
    pub secondary_goals: Option<Dense>,
}

pub(super) fn check_variance(is_in_range: bool) -> Result<()> {
    ensure!(is_in_range, "the readings' variance overflows", "rescale the maps or the priors");
    Ok(())
}

impl DataSpace {
    /// The blocks cover every candidate of one scenario once, in order. `noise` is that of each channel. See
    /// [`Summary::repeats_primaries`](super::Summary::repeats_primaries).
    pub(super) fn assemble(
        blocks: &[Block],
        noise: &[f64],
        step_error: f64,
        directions: Option<&[Dense; 2]>,
        repeats_primaries: Option<f64>,
        backend: &Backend,
    ) -> Result<Self> {
        let repeated = repeats_primaries.map_or(0, |_| blocks[0].width(Product::Primary));
        let summed = [Product::Primary, Product::Secondary, Product::Weighted];
        let columns: usize = summed.iter().map(|&product| blocks[0].width(product)).sum();
        let stage = backend.stage("operators", columns - repeated);
        let advance = |columns: usize| {
            stage.advance(columns);
            backend.stop().check()
        };
        let strips = Strips { blocks, channels: noise.len(), advance: &advance };
        let [of_primary, of_secondary] = [0, 1].map(|role| directions.map(|both| &both[role]));
        // No goal depends on the shared model error, so its columns add nothing to H.
        let (secondary, (primary, weighted)) = rayon::join(
            || strips.gram_and_product(Product::Secondary, repeated, of_secondary),
            || (strips.gram_and_product(Product::Primary, 0, of_primary), strips.narrowed(Product::Weighted)),
        );
        let [c_primary, h_primary] = primary?;
        let [mut c_secondary, h_secondary] = secondary?;
        if let Some(factor) = repeats_primaries {
            add_scaled(c_secondary.as_mut_slice(), factor * factor, c_primary.as_slice());
        }
        let spread = |i: usize| (c_primary[(i, i)] + c_secondary[(i, i)] + noise[i].powi(2)).sqrt();
        let spreads: Vec<f64> = (0..noise.len()).map(spread).collect();
        let weighted = weighted?;
        check_variance(spreads.iter().chain(&weighted).all(|value| value.abs() < HUGE))?;
        let h = match directions {
            None => compressed_signal(weighted, spreads, step_error),
            Some(_) => dense::join(vec![h_primary, h_secondary], noise.len()),
        };
        let cross_width = blocks[0].width(Product::Cross);
        let cross = (cross_width > 0).then(|| strips.read(Product::Cross, 0..cross_width)).transpose()?;
        Ok(Self { c_primary, c_secondary, h, cross, secondary: None, secondary_goals: None })
    }

    pub(super) fn keep_secondary(&mut self, blocks: &[Block]) -> Result<()> {
        let strips = Strips { blocks, channels: self.h.nrows(), advance: &|_| Ok(()) };
        self.secondary = Some(strips.read(Product::Secondary, 0..blocks[0].width(Product::Secondary))?);
        let primaries = blocks[0].width(Product::Primary);
        self.secondary_goals =
            blocks[0].goals.as_ref().map(|roots| roots.rows_range(primaries..).into_owned());
        Ok(())
    }
}

/// H with few columns. Each row is judged beside its channel's own spread, so that readings in different
/// units all keep their digits.
fn compressed_signal(mut weighted: Dense, spreads: Vec<f64>, step_error: f64) -> Dense {
    let spreads = nalgebra::DVector::from_vec(spreads);
    weighted.column_iter_mut().for_each(|mut column| column.component_div_assign(&spreads));
    dense::scale_rows(dense::compress(&weighted, rank_tolerance(step_error)), spreads.as_slice())
}

struct Strips<'a> {
    blocks: &'a [Block],
    channels: usize,
    advance: &'a (dyn Fn(usize) -> Result<()> + Sync),
}

impl Strips<'_> {
    /// Some columns of a product, for all channels.
    fn read(&self, product: Product, columns: Range<usize>) -> Result<Dense> {
        let mut strip = Dense::zeros(self.channels, columns.len());
        self.read_into(product, columns.start, view_mut(&mut strip)).map(|()| strip)
    }

    fn read_into(&self, product: Product, first: usize, mut strip: MatMut<'_, f64>) -> Result<()> {
        for stored in self.blocks.iter().map(|block| block.product(product)) {
            let (rows, later) = strip.split_at_row_mut(stored.shape().0);
            stored.copy_columns(first, rows)?;
            strip = later;
        }
        Ok(())
    }

    /// Hands over the strips from a column on, each with its first. The width depends on nothing but the problem, so
    /// sums come out the same however it was shared out.
    fn for_each(
        &self,
        product: Product,
        first: usize,
        narrowest: usize,
        mut work: impl FnMut(usize, MatRef<'_, f64>),
    ) -> Result<()> {
        let total = self.blocks[0].width(product);
        let width = (STRIP_ENTRIES / self.channels).max(narrowest);
        let mut buffer = Dense::zeros(self.channels, width.min(total.saturating_sub(first)));
        for start in (first..total).step_by(width) {
            let mut strip = view_mut(&mut buffer).subcols_mut(0, width.min(total - start));
            self.read_into(product, start, strip.as_mut())?;
            work(start, strip.as_ref());
            (self.advance)(strip.ncols())?;
        }
        Ok(())
    }

    /// Of a product from a column on: its Gram matrix, and itself times any directions.
    fn gram_and_product(
        &self,
        product: Product,
        first: usize,
        directions: Option<&Dense>,
    ) -> Result<[Dense; 2]> {
        let mut gram = Dense::zeros(self.channels, self.channels);
        let mut along = Dense::zeros(self.channels, directions.map_or(0, Dense::ncols));
        self.for_each(product, first, NARROWEST_STRIP, |start, strip| {
            dense::add_scaled_gram(view_mut(&mut gram), 1.0, strip);
            if let Some(directions) = directions {
                along += crate::linalg::product(strip, view(directions).subrows(start, strip.ncols()));
            }
        })?;
        if self.blocks[0].width(product) > first {
            dense::mirror(&mut gram);
        }
        Ok([gram, along])
    }

    /// The same Gram matrix from no more columns than channels.
    fn narrowed(&self, product: Product) -> Result<Dense> {
        let mut kept = Dense::zeros(self.channels, 0);
        self.for_each(product, 0, self.channels, |_, strip| {
            dense::push_columns(&mut kept, strip);
            kept = dense::narrow(std::mem::take(&mut kept));
        })?;
        Ok(kept)
    }
}
