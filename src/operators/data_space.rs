//! C and H from blocks, a strip of columns at a time, so that no map is ever in memory whole.

use super::block::{Block, Product};
use super::truncation::rank_tolerance;
use crate::backend::Backend;
use crate::error::{Result, ensure};
use crate::linalg::Dense;
use crate::linalg::dense::{self, view, view_mut};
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
    /// The blocks cover every candidate of one scenario once, in order. `noise` is that of each channel.
    pub(super) fn assemble(
        blocks: &[Block],
        noise: &[f64],
        step_error: f64,
        directions: Option<&[Dense; 2]>,
        backend: &Backend,
    ) -> Result<Self> {
        let summed = [Product::Primary, Product::Secondary, Product::Weighted];
        let stage = backend.stage("operators", summed.iter().map(|&product| blocks[0].width(product)).sum());
        let advance = |columns: usize| {
            stage.advance(columns);
            backend.stop().check()
        };
        let strips = Strips { blocks, channels: noise.len(), advance: &advance };
        let (c_secondary, (c_primary, weighted)) = rayon::join(
            || strips.gram(Product::Secondary),
            || (strips.gram(Product::Primary), strips.narrowed(Product::Weighted)),
        );
        let c_primary = c_primary?;
        let c_secondary = c_secondary?;
        let spread = |i: usize| (c_primary[(i, i)] + c_secondary[(i, i)] + noise[i].powi(2)).sqrt();
        let spreads: Vec<f64> = (0..noise.len()).map(spread).collect();
        let weighted = weighted?;
        check_variance(spreads.iter().chain(&weighted).all(|value| value.abs() < HUGE))?;
        let h = match directions {
            None => signal(weighted, spreads, step_error),
            Some([primary, secondary]) => dense::join(
                vec![strips.times(Product::Primary, primary)?, strips.times(Product::Secondary, secondary)?],
                noise.len(),
            ),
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
fn signal(mut weighted: Dense, spreads: Vec<f64>, step_error: f64) -> Dense {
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
        let parts = self.blocks.iter().map(|block| block.product(product).columns(columns.clone()));
        Ok(dense::stack(parts.collect::<Result<_>>()?, columns.len()))
    }

    /// The width depends on nothing but the problem, so sums come out the same however it was shared out.
    fn for_each(&self, product: Product, narrowest: usize, mut work: impl FnMut(Dense)) -> Result<()> {
        let total = self.blocks[0].width(product);
        let width = (STRIP_ENTRIES / self.channels).max(narrowest);
        for start in (0..total).step_by(width) {
            let columns = start..total.min(start + width);
            work(self.read(product, columns.clone())?);
            (self.advance)(columns.len())?;
        }
        Ok(())
    }

    fn gram(&self, product: Product) -> Result<Dense> {
        let mut sum = Dense::zeros(self.channels, self.channels);
        self.for_each(product, NARROWEST_STRIP, |strip| dense::add_gram(&mut sum, &strip))?;
        if self.blocks[0].width(product) > 0 {
            dense::mirror(&mut sum);
        }
        Ok(sum)
    }

    /// A product times some columns.
    fn times(&self, product: Product, columns: &Dense) -> Result<Dense> {
        let mut sum = Dense::zeros(self.channels, columns.ncols());
        let mut first = 0;
        let unwatched = Strips { advance: &|_| Ok(()), ..*self };
        unwatched.for_each(product, NARROWEST_STRIP, |strip| {
            dense::add_product(
                view_mut(&mut sum),
                1.0,
                view(&strip),
                view(columns).subrows(first, strip.ncols()),
            );
            first += strip.ncols();
        })?;
        Ok(sum)
    }

    /// The same Gram matrix from no more columns than channels.
    fn narrowed(&self, product: Product) -> Result<Dense> {
        let mut kept = Dense::zeros(self.channels, 0);
        self.for_each(product, self.channels, |strip| {
            kept = dense::narrow(dense::join(vec![std::mem::take(&mut kept), strip], self.channels));
        })?;
        Ok(kept)
    }
}
