//! Choosing sensors. A search knows a score and the rules, and nothing of what the score stands for.

mod exchange;
pub(crate) mod exhaustive;
mod greedy;
mod judge;
mod laps;
mod method;
pub(crate) mod penalty;
pub(crate) mod quasi_newton;
mod uncrowd;

pub(crate) use greedy::select as greedy;
pub(crate) use judge::{Draft, Judge};
pub(crate) use laps::Laps;
pub use method::Method;

use crate::backend::Backend;
use crate::error::Result;
use crate::rules::Rules;
use crate::score::Aim;

/// How to search.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub method: Method,
    pub gamma: Option<f64>,
    /// Whether greedy computes a bound too.
    pub bound: bool,
    pub seed: u64,
}

/// What a relaxed method rounded to its design.
#[derive(Clone, Debug)]
pub(crate) struct Relaxed {
    pub gamma: f64,
    pub weights: Vec<f64>,
}

/// What a method returns.
pub(crate) struct Selection {
    pub sensors: Vec<usize>,
    pub evaluations: usize,
    pub relaxed: Option<Relaxed>,
}

impl Selection {
    fn new(sensors: Vec<usize>, evaluations: usize) -> Self {
        Self { sensors, evaluations, relaxed: None }
    }
}

/// The chosen sensors, and the lower bound if there is to be one. `backend` only hears of the progress.
pub(crate) fn run(
    judge: &Judge<'_>,
    rules: &Rules,
    request: Request,
    backend: &Backend,
    laps: &mut Laps,
) -> Result<(Selection, Option<f64>)> {
    let selection = select(judge, rules, request, backend)?;
    laps.end("selection");
    if request.method == Method::Greedy && !request.bound {
        return Ok((selection, None));
    }
    // With γ the count is an outcome, and the bound is for that count.
    let with_its_count = request.gamma.map(|_| rules.with_at_most(selection.sensors.len()));
    let stage = backend.stage("lower bound", 1);
    let guide = judge.guide(&selection.sensors);
    let relaxation =
        guide.score.relax(with_its_count.as_ref().unwrap_or(rules), &selection.sensors, Aim::Bound)?;
    drop(stage);
    laps.end("bound");
    if request.method != Method::Exchange {
        return Ok((selection, Some(relaxation.lower_bound)));
    }
    let exchange = exchange::Exchange { judge, guide: &guide, seed: request.seed, backend };
    let found = exchange.improve(rules, selection, &relaxation)?;
    let found = uncrowd::improve(exchange, rules, found)?;
    laps.end("exchange");
    Ok((Selection::new(found.sensors, found.evaluations), Some(relaxation.lower_bound)))
}

/// Exchange starts from the greedy design, and needs the relaxation before it goes on.
fn select(judge: &Judge<'_>, rules: &Rules, request: Request, backend: &Backend) -> Result<Selection> {
    match request.method {
        Method::Greedy | Method::Exchange => greedy(judge, rules, backend),
        Method::Exhaustive => backend.attempt(|| exhaustive::select(judge, rules, backend)),
        Method::L0 | Method::L1 | Method::ReweightedL1 => {
            backend.attempt(|| penalty::select(judge, rules, request, backend))
        }
    }
}
