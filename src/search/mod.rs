//! Choosing sensors. A search knows a score, a risk and the rules, and nothing of what the score stands for.

mod cheapest;
mod exchange;
pub(crate) mod exhaustive;
mod greedy;
mod judge;
mod laps;
mod method;
pub(crate) mod penalty;
mod proof;
pub(crate) mod quasi_newton;
mod risk;
mod uncrowd;

pub(crate) use greedy::select as greedy;
pub(crate) use judge::{Draft, Floor, Judge};
pub(crate) use laps::Laps;
pub use method::Method;
pub(crate) use risk::{Risk, without};

use crate::backend::Backend;
use crate::base::error::Result;
use crate::rules::Rules;
use crate::score::{Aim, Until};
use exchange::Exchange;
use std::cell::OnceCell;
use std::time::Instant;

/// How to search.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub method: Method,
    pub gamma: Option<f64>,
    /// Whether greedy computes a bound too.
    pub bound: bool,
    pub seed: u64,
    /// The seconds for all proofs together.
    pub time_limit: f64,
    /// Whether the design is to be the cheapest that meets the floors.
    pub wants_cheapest: bool,
    /// Whether sensors that change nothing are counted, or left out where the count is open.
    pub trims: bool,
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

    fn or_better(self, other: Self, judge: &Judge<'_>) -> Result<Self> {
        let evaluations = self.evaluations + other.evaluations;
        let is_better = judge.rank(&other.sensors)? < judge.rank(&self.sensors)?;
        Ok(Self { evaluations, ..if is_better { other } else { self } })
    }
}

/// A search's design, and what is known of it.
pub(crate) struct Found {
    pub selection: Selection,
    /// On the mean, from the relaxation.
    pub mean_bound: Option<f64>,
    /// On the value that is minimised.
    pub bound: Option<f64>,
    /// That no design is better or, if this one misses the floors, that none meets them.
    pub is_proven: bool,
    /// If the cheapest design was asked for: whether it is proven that no cheaper one meets the floors.
    pub is_cheapest: Option<bool>,
    /// How many of its sensors could go without a loss, if the count allowed it.
    pub idle: usize,
}

/// What a search is for.
#[derive(Clone, Copy, PartialEq)]
enum Quest {
    Best,
    /// Any design that meets the floors. The score is the first floor's.
    Enough,
}

pub(crate) struct Search<'a> {
    request: Request,
    /// Only hears of the progress, and may ask to stop.
    backend: &'a Backend,
    /// Set when the first proof starts.
    deadline: OnceCell<Option<Instant>>,
    pub laps: Laps,
}

impl<'a> Search<'a> {
    pub fn new(request: Request, backend: &'a Backend) -> Self {
        Self { request, backend, deadline: OnceCell::new(), laps: Laps::start() }
    }

    /// If no design is found to meet the floors, it returns the nearest.
    pub fn run(&mut self, judge: &Judge<'_>, rules: &Rules) -> Result<Found> {
        let mut found =
            if self.request.wants_cheapest { self.cheapest(judge, rules)? } else { self.best(judge, rules)? };
        if self.request.trims {
            let mut at_most = rules.clone();
            at_most.exact = false;
            let needed = trimmed(judge, &at_most, found.selection.sensors.clone())?;
            match rules.exact {
                true => found.idle = found.selection.sensors.len() - needed.len(),
                false => found.selection.sensors = needed,
            }
        }
        Ok(found)
    }

    fn best(&mut self, judge: &Judge<'_>, rules: &Rules) -> Result<Found> {
        if judge.floors.is_empty() {
            return self.solve(judge, rules, None, Quest::Best);
        }
        let enough = self.enough(judge, rules)?;
        if !judge.meets_floors(&enough.selection.sensors)? {
            return Ok(enough);
        }
        self.solve(judge, rules, Some(enough.selection), Quest::Best)
    }

    fn enough(&mut self, judge: &Judge<'_>, rules: &Rules) -> Result<Found> {
        self.solve(&judge.of_floors(), rules, None, Quest::Enough)
    }

    /// The result is no worse than a design that is `known`.
    fn solve(
        &mut self,
        judge: &Judge<'_>,
        rules: &Rules,
        known: Option<Selection>,
        quest: Quest,
    ) -> Result<Found> {
        let Request { method, gamma, seed, .. } = self.request;
        let backend = self.backend;
        let mut selection = self.select(judge, rules)?;
        if let Some(known) = known {
            selection = selection.or_better(known, judge)?;
        }
        self.laps.end("selection");
        let is_proven = method == Method::Exhaustive;
        let mut found =
            Found { selection, mean_bound: None, bound: None, is_proven, is_cheapest: None, idle: 0 };
        let is_done =
            |found: &Found| Ok(quest == Quest::Enough && judge.meets_floors(&found.selection.sensors)?);
        if method == Method::Greedy && !self.request.bound || is_done(&found)? {
            return Ok(found);
        }
        let start = &found.selection.sensors;
        // With γ the count is an outcome, and the bound is for that count.
        let with_its_count = gamma.map(|_| rules.with_at_most(start.len()));
        let stage = backend.stage("lower bound", 1);
        let guide = judge.guide(start);
        let relaxation = guide.score.relax(with_its_count.as_ref().unwrap_or(rules), start, Aim::Bound)?;
        found.mean_bound = Some(relaxation.lower_bound);
        drop(stage);
        self.laps.end("bound");
        // On the way to the cheapest design, nobody asks how near a hopeless budget comes.
        let is_hopeless = quest == Quest::Enough && relaxation.lower_bound > judge.floors[0].most;
        if method == Method::Exchange && !(is_hopeless && self.request.wants_cheapest) {
            let exchange = Exchange { judge, guide: &guide, seed, backend };
            let improved = exchange.improve(rules, found.selection, &relaxation)?;
            let improved = uncrowd::improve(exchange, rules, improved)?;
            found.selection = Selection::new(improved.sensors, improved.evaluations);
            self.laps.end("exchange");
        }
        if is_done(&found)? {
            return Ok(found);
        }
        let of_risk = proof::risk_bound(&guide, rules, &found.selection.sensors)?;
        found.bound = Some(of_risk.max(relaxation.lower_bound));
        self.prove(judge, rules, found, quest)
    }

    /// Exchange starts from the greedy design, and needs the relaxation before it goes on.
    fn select(&self, judge: &Judge<'_>, rules: &Rules) -> Result<Selection> {
        let Self { request, backend, .. } = *self;
        match request.method {
            Method::Greedy | Method::Exchange => greedy(judge, rules, backend),
            Method::Exhaustive => {
                let for_ever = Until { deadline: None, stop: backend.stop() };
                let best = backend.attempt(|| exhaustive::select(judge, rules, for_ever, backend))?;
                Ok(best.expect("it had no deadline"))
            }
            Method::L0 | Method::L1 | Method::ReweightedL1 => {
                backend.attempt(|| penalty::select(judge, rules, request, backend))
            }
        }
    }
}

/// An allowed design after all the swaps that help it.
pub(crate) fn polished(judge: &Judge<'_>, rules: &Rules, design: &[usize]) -> Result<Vec<usize>> {
    Ok(exchange::descend(judge, rules, design)?.sensors)
}

/// Without the sensors that change nothing, the dearest of them first.
fn trimmed(judge: &Judge<'_>, rules: &Rules, sensors: Vec<usize>) -> Result<Vec<usize>> {
    let rank = judge.rank(&sensors)?;
    without_spare_sensors(rules, sensors, |fewer| Ok(judge.rank(fewer)? <= rank))
}

/// Takes out every sensor that it can while the rest `will_do`, the dearest first.
fn without_spare_sensors(
    rules: &Rules,
    mut sensors: Vec<usize>,
    will_do: impl Fn(&[usize]) -> Result<bool>,
) -> Result<Vec<usize>> {
    let mut spare = without(&sensors, &rules.fixed);
    spare.sort_by(|&a, &b| rules.cost[a].total_cmp(&rules.cost[b]));
    for sensor in spare.into_iter().rev() {
        let fewer = without(&sensors, &[sensor]);
        if !fewer.is_empty() && rules.is_complete(&fewer) && will_do(&fewer)? {
            sensors = fewer;
        }
    }
    Ok(sensors)
}
