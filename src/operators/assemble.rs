//! C and H from blocks, a strip of columns at a time, so that no map is ever in memory whole.

use super::block::{Block, Sheet};
use super::{Operators, Summary};
use crate::backend::{Backend, Precision};
use crate::error::{Result, ensure};
use crate::linalg::{Dense, dense};
use std::ops::Range;

const STRIP_ENTRIES: usize = 2 << 20;

/// The blocks must cover every candidate once, in order.
pub(super) fn operators(summary: Summary, blocks: Vec<Block>, backend: &Backend) -> Result<Operators> {
    let readings = summary.readings();
    let width = |sheet: Sheet| blocks[0].sheets[sheet as usize].shape().1;
    let stage = backend
        .stage("operators", [Sheet::Primary, Sheet::Secondary, Sheet::Weighted].map(width).iter().sum());
    let strip = |sheet: Sheet, columns: Range<usize>| -> Result<Dense> {
        let parts = blocks.iter().map(|block| block.sheets[sheet as usize].columns(columns.clone()));
        Ok(dense::stack(parts.collect::<Result<_>>()?, columns.len()))
    };
    // Their width depends on nothing but the problem, so sums come out the same however it was shared out.
    let strips = |sheet: Sheet, least: usize| {
        let (total, each, strip, stage) =
            (width(sheet), (STRIP_ENTRIES / readings).max(least), &strip, &stage);
        (0..total).step_by(each).map(move |start| {
            strip(sheet, start..total.min(start + each)).inspect(|s| stage.advance(s.ncols()))
        })
    };
    let gram = |sheet: Sheet| -> Result<Dense> {
        let mut sum = Dense::zeros(readings, readings);
        strips(sheet, 256).try_for_each(|strip| strip.map(|strip| dense::add_gram(&mut sum, &strip)))?;
        if width(sheet) > 0 {
            dense::mirror(&mut sum);
        }
        Ok(sum)
    };
    let narrowed = || {
        let join =
            |kept: Dense, strip: Result<Dense>| Ok(dense::narrow(dense::join(vec![kept, strip?], readings)));
        strips(Sheet::Weighted, readings).try_fold(Dense::zeros(readings, 0), join)
    };
    let (c_secondary, (c_primary, weighted)) =
        rayon::join(|| gram(Sheet::Secondary), || (gram(Sheet::Primary), narrowed()));
    let (c_primary, c_secondary, mut weighted): (_, _, Dense) = (c_primary?, c_secondary?, weighted?);

    // Judged beside each reading's own spread, so that readings in different units all keep their digits.
    let variance = |i: usize| {
        c_primary[(i, i)] + c_secondary[(i, i)] + summary.sites.noise[i / summary.per_sensor].powi(2)
    };
    let spread = nalgebra::DVector::from_fn(readings, |i, _| variance(i).sqrt());
    ensure!(
        spread.iter().chain(&weighted).chain([&summary.prior_trace]).all(|value| value.abs() < 1e150),
        "the readings' variance overflows",
        "rescale the maps or the priors"
    );
    let step_error = blocks.iter().map(|block| block.step_error).fold(0.0, f64::max);
    weighted.column_iter_mut().for_each(|mut column| column.component_div_assign(&spread));
    let mut h = dense::compress(&weighted, (0.01 * step_error).clamp(1e-13, 1e-8));
    h.column_iter_mut().for_each(|mut column| column.component_mul_assign(&spread));

    let cross = (width(Sheet::Cross) > 0).then(|| strip(Sheet::Cross, 0..width(Sheet::Cross))).transpose()?;
    let roughest =
        blocks.iter().find(|block| block.provenance.precision == Precision::F32).unwrap_or(&blocks[0]);
    Ok(Operators {
        c_primary,
        c_secondary,
        h,
        cross,
        provenance: roughest.provenance.clone(),
        step_error,
        summary,
    })
}
