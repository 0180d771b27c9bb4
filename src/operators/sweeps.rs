//! From ranges of places to blocks, by either route.

use super::block::{Block, Compressed, goal_roots};
use super::goals;
use super::plan::Plan;
use super::truncation::NarrowedField;
use crate::backend::{Backend, InWork, Job, Portions};
use crate::base::error::Result;
use crate::linalg::{Algebra, Dense};
use crate::model::{Rows, Scenario, Transport};
use crate::problem::Problem;
use std::ops::Range;

/// Sensors whose rows follow from the inputs' responses together: a few MB for the usual steps.
const READINGS_FROM_RESPONSES: usize = 512;

/// With fewer, threads wait long for the last portion.
const PORTIONS_A_THREAD: usize = 3;

/// Where a problem's sweeps are best run.
pub(super) fn backend_for(problem: &Problem, plan: Plan, backend: &Backend) -> Backend {
    backend.for_job(|precision| {
        let Some(transport) = problem.model().transport() else { return Job::NOTHING };
        let vectors = match plan.sweeps_by_input() {
            true => transport.layout.inputs.len(),
            false => transport.vectors_for(problem.candidates()),
        };
        transport.job(vectors, precision).times(problem.scenarios.len())
    })
}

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
    let scenario_places = scenario * problem.candidates()..(scenario + 1) * problem.candidates();
    let within =
        |range: &Range<usize>| range.start.max(scenario_places.start)..range.end.min(scenario_places.end);
    let pieces: Vec<Range<usize>> = ranges.iter().map(within).filter(|piece| !piece.is_empty()).collect();
    let count = pieces.iter().map(Range::len).sum();
    let Some(Scenario { model, .. }) = problem.all_scenarios().nth(scenario).filter(|_| count > 0) else {
        return Ok(Vec::new());
    };
    let sensors_of = |places: &Range<usize>| {
        Vec::from_iter(places.start - scenario_places.start..places.end - scenario_places.start)
    };
    let (mut goals, goal_error) = goals::whitened(problem, model, backend)?;
    let with_goals =
        |block: Block, goals| store(Block { goals, step_error: block.step_error.max(goal_error), ..block });

    if let (Plan::ByScenario, Some(transport)) = (plan, model.transport()) {
        let block = whole_scenario(problem, plan, transport, scenario_places, &mut goals, backend)?;
        return Ok(vec![with_goals(block, goal_roots(problem, goals))?]);
    }
    let by_input = model.transport().filter(|_| plan.sweeps_by_input());
    if let Some(transport) = by_input {
        goals.truncate(transport.layout.inputs.len());
    }
    let goals = goal_roots(problem, goals);
    let finish = |places, rows: Rows| {
        backend.stop().check()?;
        with_goals(
            Block::new(problem, plan, places, rows, problem.unknowns.len(), backend.provenance())?,
            goals.clone(),
        )
    };
    if let Some(transport) = by_input {
        let responses = transport.responses(backend)?;
        let stage = backend.stage("rows of the maps", count);
        let portions = Portions {
            vectors: READINGS_FROM_RESPONSES.div_ceil(problem.readings_per_sensor()),
            in_work: InWork::OneAThread,
        };
        return portions.run(cut(&pieces, portions.vectors), |places| {
            let rows = transport.input_rows(&responses, &sensors_of(&places));
            stage.advance(places.len());
            finish(places, rows)
        });
    }
    let shortcut = model.transport().map(|transport| transport.shortcut(backend)).transpose()?.flatten();
    let portions = model.portions(backend, count);
    let stage = model.rows_stage(backend, count);
    let of_portion = |places: Range<usize>| {
        let keep =
            |group: Range<usize>, rows| finish(places.start + group.start..places.start + group.end, rows);
        model.rows(&sensors_of(&places), shortcut.as_ref(), backend, &stage, keep)
    };
    Ok(portions.run(cut(&pieces, portions.vectors), of_portion)?.into_iter().flatten().collect())
}

/// Only the Gram matrix of a secondary parameter's map counts, so the initial state keeps few columns.
fn whole_scenario(
    problem: &Problem,
    plan: Plan,
    transport: &Transport,
    places: Range<usize>,
    goals: &mut [Dense],
    backend: &Backend,
) -> Result<Block> {
    let mut dropped = None;
    let inputs = transport.layout.inputs.len();
    let narrow = |map: &Dense| {
        let prior = &problem.unknowns[inputs].prior;
        let whitened = prior.times_root(map);
        let of_goals = goals.get(inputs).map_or(Dense::zeros(prior.root_width(), 0), Dense::transpose);
        if whitened.nrows() + of_goals.ncols() == 0 {
            return Ok(Dense::zeros(0, 0));
        }
        let field = NarrowedField::new(problem, whitened, of_goals)?;
        goals.iter_mut().skip(inputs).for_each(|goal_part| *goal_part = goal_part.times(&field.basis));
        dropped = Some(field.dropped);
        Ok(field.map)
    };
    let rows = transport.narrowed_rows(backend, narrow)?;
    let channels = vec![problem.readings_per_sensor(); places.len()];
    let block = Block::new(problem, plan, places, rows, inputs, backend.provenance())?;
    Ok(Block { compressed: dropped.map(|dropped| Compressed { channels, dropped }), ..block })
}

fn cut(pieces: &[Range<usize>], length: usize) -> impl Iterator<Item = Range<usize>> + Send {
    pieces.iter().flat_map(move |piece| {
        piece.clone().step_by(length).map(move |start| start..piece.end.min(start + length))
    })
}

/// Works on some scenarios, by their numbers among all. The priors are factored meanwhile, since that keeps one
/// thread alone busy.
pub(super) fn by_scenarios<T: Send>(
    problem: &Problem,
    plan: Plan,
    backend: &Backend,
    numbers: Range<usize>,
    work: impl Fn(usize) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    let prepare = || {
        let swept = problem.unknowns.iter().filter(|_| !plan.sweeps_by_input());
        swept.for_each(|unknown| unknown.prior.prepare());
    };
    rayon::join(|| each_scenario(problem, backend, numbers, work), prepare).0
}

/// Frees each one's factors when it is done.
fn each_scenario<T: Send>(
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
    // Where one scenario's portions keep all threads busy, a second in work would only take memory.
    let portions = problem.model().portions(backend, problem.candidates());
    let fills_threads = match portions.in_work {
        InWork::One => false,
        InWork::Two => problem.candidates() > portions.vectors,
        InWork::OneAThread => {
            problem.candidates() >= PORTIONS_A_THREAD * portions.vectors * rayon::current_num_threads()
        }
    };
    let in_work = if fills_threads { InWork::One } else { backend.portions(1).in_work };
    Portions { vectors: 1, in_work }.run(Vec::from_iter(scenarios).into_iter(), |(number, scenario)| {
        let done = work(number);
        scenario.model.transport().iter().for_each(|transport| transport.release());
        stage.advance(1);
        done
    })
}
