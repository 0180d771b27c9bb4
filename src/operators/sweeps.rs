//! From ranges of places to blocks, by either route.

use super::block::Block;
use super::plan::{Plan, Route};
use crate::backend::{Backend, Portions};
use crate::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Dense, subspace};
use crate::model::{Rows, Scenario, Transport};
use crate::problem::Problem;
use std::ops::Range;

/// Sensors whose rows follow from the inputs' responses together: a few MB for the usual steps.
const READINGS_FROM_RESPONSES: usize = 512;

/// The blocks of one scenario, by its number among all, for the places in some ascending ranges. Each goes
/// through `store` as soon as it is finished, and the results return in order.
pub(super) fn blocks<T: Send>(
    problem: &Problem,
    scenario: usize,
    plan: Plan,
    backend: &Backend,
    ranges: &[Range<usize>],
    store: impl Fn(Block) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let own = scenario * problem.candidates()..(scenario + 1) * problem.candidates();
    let within = |range: &Range<usize>| range.start.max(own.start)..range.end.min(own.end);
    let pieces: Vec<Range<usize>> = ranges.iter().map(within).filter(|piece| !piece.is_empty()).collect();
    let count = pieces.iter().map(Range::len).sum();
    let Some(Scenario { model, .. }) = problem.all_scenarios().nth(scenario).filter(|_| count > 0) else {
        return Ok(Vec::new());
    };
    let sensors_of = |places: &Range<usize>| Vec::from_iter(places.start - own.start..places.end - own.start);
    let finish = |places, rows: Rows| store(Block::new(problem, plan, places, rows, backend.provenance())?);

    if let (Route::ByScenario, Some(transport)) = (plan.route, model.transport()) {
        return Ok(vec![store(whole_scenario(problem, plan, transport, own, backend)?)?]);
    }
    if let (Route::ByInput, Some(transport)) = (plan.route, model.transport()) {
        let responses = transport.responses(backend)?;
        let stage = backend.stage("rows of the maps", count);
        let portions = Portions {
            vectors: READINGS_FROM_RESPONSES.div_ceil(problem.readings_per_sensor()),
            concurrent: true,
        };
        return portions.run(cut(&pieces, portions.vectors), |places| {
            let rows = transport.input_rows(&responses, &sensors_of(&places));
            stage.advance(places.len());
            finish(places, rows)
        });
    }
    let portions = model.portions(backend, count);
    let stage = model.rows_stage(backend, count);
    let of_portion = |places: Range<usize>| {
        let keep =
            |group: Range<usize>, rows| finish(places.start + group.start..places.start + group.end, rows);
        model.rows(&sensors_of(&places), backend, &stage, keep)
    };
    Ok(portions.run(cut(&pieces, portions.vectors), of_portion)?.into_iter().flatten().collect())
}

/// Only the Gram matrix of a secondary parameter's map counts, so the initial state keeps few columns.
fn whole_scenario(
    problem: &Problem,
    plan: Plan,
    transport: &Transport,
    places: Range<usize>,
    backend: &Backend,
) -> Result<Block> {
    /// Of the size of its map. It changes a variance by the square.
    const NEGLECTED: f64 = 1e-10;
    let inputs = transport.layout.inputs.len();
    let narrow = |map: &Dense| {
        if map.is_empty() {
            return Ok(Dense::zeros(0, 0));
        }
        let whitened = problem.unknowns[inputs].prior.times_root(map);
        let allowance = NEGLECTED.powi(2) * whitened.norm_squared();
        let basis = subspace::dominant(whitened.transpose(), allowance)?.basis;
        Ok(dense::product(view(&whitened), view(&basis)))
    };
    let Rows { mut maps, error, .. } = transport.narrowed_rows(backend, narrow)?;
    for (map, unknown) in maps[..inputs].iter_mut().zip(problem.unknowns.iter()) {
        *map = unknown.prior.times_root(map);
    }
    Block::of_whitened(problem, plan, places, maps, error, backend.provenance())
}

fn cut(pieces: &[Range<usize>], length: usize) -> impl Iterator<Item = Range<usize>> + Send {
    pieces.iter().flat_map(move |piece| {
        piece.clone().step_by(length).map(move |start| start..piece.end.min(start + length))
    })
}

/// Works on some scenarios, by their numbers among all, and frees each one's factors when it is done.
pub(super) fn by_scenarios<T: Send>(
    problem: &Problem,
    backend: &Backend,
    numbers: Range<usize>,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    if problem.scenarios.len() == 1 && numbers == (0..1) {
        return Ok(vec![work(0)?]);
    }
    let stage = backend.stage("scenarios", numbers.len());
    let scenarios = problem.all_scenarios().enumerate().skip(numbers.start).take(numbers.len());
    backend.portions(1).run(Vec::from_iter(scenarios).into_iter(), |(number, scenario)| {
        let done = work(number);
        scenario.model.transport().iter().for_each(|transport| transport.release());
        stage.advance(1);
        done
    })
}
