//! From ranges of places to blocks, by either route.

use super::block::Block;
use super::plan::{Plan, Route};
use crate::backend::{Backend, Portions};
use crate::error::Result;
use crate::model::Rows;
use crate::problem::Problem;
use std::ops::Range;

/// Sensors whose rows follow from the inputs' responses together: a few MB for the usual steps.
const READINGS_FROM_RESPONSES: usize = 512;

/// Each block goes through `store` as soon as it is finished. The results are in the order of the ranges,
/// which ascend.
pub(super) fn blocks<T: Send>(
    problem: &Problem,
    plan: Plan,
    backend: &Backend,
    ranges: &[Range<usize>],
    store: impl Fn(Block) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let candidates = problem.candidates();
    let pieces: Vec<Range<usize>> =
        ranges.iter().flat_map(|range| by_scenario(range.clone(), candidates)).collect();
    let model_of = |places: &Range<usize>| &problem.scenarios[places.start / candidates].model;
    let sensors_of = |places: &Range<usize>| Vec::from_iter(places.clone().map(|place| place % candidates));
    let finish = |places, rows: Rows| store(Block::new(problem, plan, places, rows, backend.provenance())?);

    if plan.route == Route::BySensor {
        let count = pieces.iter().map(Range::len).sum();
        let portions = problem.model().portions(backend, count);
        let stage = problem.model().rows_stage(backend, count);
        let of_portion = |places: Range<usize>| {
            let keep = |group: Range<usize>, rows| {
                finish(places.start + group.start..places.start + group.end, rows)
            };
            model_of(&places).rows(&sensors_of(&places), backend, &stage, keep)
        };
        return Ok(portions.run(cut(&pieces, portions.vectors), of_portion)?.into_iter().flatten().collect());
    }
    let portions = Portions {
        vectors: READINGS_FROM_RESPONSES.div_ceil(problem.readings_per_sensor()),
        concurrent: true,
    };
    let mut all = Vec::new();
    for pieces in pieces.chunk_by(|a, b| a.start / candidates == b.start / candidates) {
        let transport = model_of(&pieces[0]).transport().expect("only transport goes by input");
        let responses = transport.responses(backend)?;
        let stage = backend.stage("rows of the maps", pieces.iter().map(Range::len).sum());
        all.extend(portions.run(cut(pieces, portions.vectors), |places| {
            let rows = transport.input_rows(&responses, &sensors_of(&places));
            stage.advance(places.len());
            finish(places, rows)
        })?);
    }
    Ok(all)
}

/// The pieces of a range that lie in one scenario each.
fn by_scenario(range: Range<usize>, candidates: usize) -> impl Iterator<Item = Range<usize>> {
    let scenarios = range.start / candidates..range.end.div_ceil(candidates);
    let within = move |scenario: usize| {
        range.start.max(scenario * candidates)..range.end.min((scenario + 1) * candidates)
    };
    scenarios.map(within).filter(|piece| !piece.is_empty())
}

fn cut(pieces: &[Range<usize>], length: usize) -> impl Iterator<Item = Range<usize>> + Send {
    pieces.iter().flat_map(move |piece| {
        piece.clone().step_by(length).map(move |start| start..piece.end.min(start + length))
    })
}
