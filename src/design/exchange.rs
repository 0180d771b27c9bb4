//! Swapping sensors until no swap helps, from several starts.

use super::bound::Relaxation;
use super::greedy::{self, Merit};
use super::{Guide, Rules, Selection};
use crate::backend::{Backend, Stage};
use crate::error::Result;
use crate::objective::{Conditioned, Objective, binary};
use crate::random::{self, Generator};
use rand::seq::SliceRandom;
use rayon::prelude::*;

/// With more candidates than this, the restarts keep to those that the relaxation favours.
const POOL: usize = 384;
/// The pool also has at least this many candidates for each sensor, to leave a choice.
const POOL_A_SENSOR: usize = 3;
/// Of each kind: from nothing, and from the best design with some sensors replaced.
const RESTARTS: usize = 16;
/// Multiply-adds for one pass of all restarts of a kind. Larger problems get fewer.
const RESTART_WORK: f64 = 1e8;
/// If one pass takes more than this, the greedy design is the only start.
const SINGLE_DESCENT: f64 = 1e9;
/// Among finely spaced candidates, sensors creep on for dozens of passes. Where a pass takes more than
/// this, a descent ends once a pass gains less than the next share of Φ.
const COSTLY_PASS: f64 = 5e8;
const WORTHWHILE_PASS: f64 = 1e-3;
/// Rounding could otherwise let swaps go round in a circle.
const PASSES: usize = 100;
/// A swap that lowers Φ by less than this share of the prior trace may be rounding.
const LEAST_IMPROVEMENT: f64 = 1e-12;

/// Where a descent ended.
pub(super) struct LocalOptimum {
    pub sensors: Vec<usize>,
    pub phi: f64,
    /// Of all the search that led to it.
    pub evaluations: usize,
}

impl LocalOptimum {
    pub fn or_better(self, other: Self) -> Self {
        let evaluations = self.evaluations + other.evaluations;
        Self { evaluations, ..if other.phi < self.phi { other } else { self } }
    }
}

/// Never worse than the greedy design.
pub(super) fn improve(
    guide: &Guide<'_>,
    rules: &Rules,
    greedy: Selection,
    relaxation: &Relaxation,
    seed: u64,
    backend: &Backend,
) -> Result<LocalOptimum> {
    let mut starts = vec![greedy.sensors.clone()];
    starts.extend(rules.fill(rules.fixed.clone(), &relaxation.weights));
    let size = POOL.max(POOL_A_SENSOR * greedy.sensors.len());
    let objective = guide.objective();
    let mut found = if rules.free.len() <= size && !objective.is_on_demand() {
        search(objective, rules, starts, seed, backend)?
    } else {
        search_among(favoured(objective, rules, relaxation, size), objective, rules, &starts, seed, backend)?
    };
    found.phi = guide.exact.phi(&found.sensors)?;
    let phi = guide.exact.phi(&greedy.sensors)?;
    Ok(LocalOptimum { sensors: greedy.sensors, phi, evaluations: greedy.evaluations }.or_better(found))
}

/// The candidates along whose weights the relaxed Φ falls fastest, of those that take no more sweeps.
fn favoured(objective: &Objective<'_>, rules: &Rules, relaxation: &Relaxation, size: usize) -> Vec<usize> {
    let merit = if rules.costs_matter() { Merit::GainForCost } else { Merit::Gain };
    let scores = merit.scores(relaxation.gradient.iter().map(|slope| -slope).collect(), rules);
    let known = objective.known();
    let ready = rules.free.iter().copied().filter(|&j| known.as_ref().is_none_or(|known| known[j]));
    super::highest(ready.collect(), size, |j| scores[j])
}

/// Searches within a pool, and then lets every candidate challenge the result.
fn search_among(
    mut pool: Vec<usize>,
    objective: &Objective<'_>,
    rules: &Rules,
    starts: &[Vec<usize>],
    seed: u64,
    backend: &Backend,
) -> Result<LocalOptimum> {
    pool.extend(starts.iter().flatten());
    pool.sort_unstable();
    pool.dedup();
    let place = |sensor: &usize| pool.partition_point(|other| other < sensor);
    let pool_starts = starts.iter().map(|start| start.iter().map(place).collect()).collect();
    let pool_rules = rules.restricted_to(&pool, &starts[0]);
    let found = search(&objective.restricted_to(&pool)?, &pool_rules, pool_starts, seed, backend)?;
    let _stage = backend.stage("exchange among all candidates", 1);
    let polished = descend(objective, rules, &Vec::from_iter(found.sensors.iter().map(|&j| pool[j])))?;
    Ok(LocalOptimum { evaluations: found.evaluations + polished.evaluations, ..polished })
}

/// Descends from the starts and from random designs, then from variations of the best so far.
fn search(
    objective: &Objective<'_>,
    rules: &Rules,
    mut starts: Vec<Vec<usize>>,
    seed: u64,
    backend: &Backend,
) -> Result<LocalOptimum> {
    let pass_work = pass_work(objective, &starts[0]);
    if pass_work > SINGLE_DESCENT {
        let _stage = backend.stage("exchange", 1);
        return descend(objective, rules, &starts[0]);
    }
    let restarts = ((RESTART_WORK / pass_work) as usize).clamp(1, RESTARTS);
    let stage = backend.stage("exchange", starts.len() + 2 * restarts);
    let mut generator = random::generator(seed, 0);

    starts.extend((0..restarts).filter_map(|_| rules.fill_at_random(rules.fixed.clone(), &mut generator)));
    let mut found = descend_from_each(objective, rules, &starts, &stage)?;
    let first = found.remove(0);
    let best = found.into_iter().fold(first, LocalOptimum::or_better);

    let variations: Vec<_> =
        (0..restarts).filter_map(|_| vary(&best.sensors, rules, &mut generator)).collect();
    Ok(descend_from_each(objective, rules, &variations, &stage)?
        .into_iter()
        .fold(best, LocalOptimum::or_better))
}

/// Multiply-adds for giving each sensor of a design one turn.
fn pass_work(objective: &Objective<'_>, design: &[usize]) -> f64 {
    design.len() as f64 * objective.swap_work(&binary(design))
}

fn descend_from_each(
    objective: &Objective<'_>,
    rules: &Rules,
    starts: &[Vec<usize>],
    stage: &Stage<'_>,
) -> Result<Vec<LocalOptimum>> {
    let from = |start: &Vec<usize>| descend(objective, rules, start).inspect(|_| stage.advance(1));
    starts.par_iter().with_max_len(1).map(from).collect()
}

/// Replaces a third of the sensors at random, and at least two, since no single swap helps.
fn vary(design: &[usize], rules: &Rules, generator: &mut Generator) -> Option<Vec<usize>> {
    let mut kept: Vec<usize> =
        design.iter().copied().filter(|sensor| !rules.fixed.contains(sensor)).collect();
    kept.shuffle(generator);
    let replaced = (kept.len() / 3).max(2);
    kept.truncate(kept.len().saturating_sub(replaced));
    rules.fill_at_random([&rules.fixed[..], &kept].concat(), generator)
}

/// Takes each sensor out in turn, and fills its place with the best that fits.
pub(super) fn descend(objective: &Objective<'_>, rules: &Rules, start: &[usize]) -> Result<LocalOptimum> {
    let mut state = Conditioned::new(objective, start)?;
    let is_costly = objective.is_on_demand() || pass_work(objective, start) > COSTLY_PASS;
    let mut turns_without_gain = 0;
    let mut explained_before_pass = state.explained();
    for turn in 1..=PASSES * start.len() {
        if turns_without_gain >= state.sensors().len() - rules.fixed.len() {
            break;
        }
        // A sensor that is put back goes last, so all get their turn.
        let Some(&oldest) = state.sensors().iter().find(|sensor| !rules.fixed.contains(sensor)) else {
            break;
        };
        turns_without_gain = if replace(&mut state, rules, oldest)? { 0 } else { turns_without_gain + 1 };
        if is_costly && turn.is_multiple_of(start.len()) {
            let gained = state.explained() - std::mem::replace(&mut explained_before_pass, state.explained());
            if gained < WORTHWHILE_PASS * (objective.prior_trace - state.explained()).abs() {
                break;
            }
        }
    }
    let sensors = state.sensors().to_vec();
    Ok(LocalOptimum { phi: objective.phi(&sensors)?, sensors, evaluations: state.evaluations() })
}

/// Returns whether something better took the sensor's place.
fn replace(state: &mut Conditioned<'_>, rules: &Rules, sensor: usize) -> Result<bool> {
    let to_beat = state.explained() + LEAST_IMPROVEMENT * state.objective.magnitude();
    state.remove(sensor)?;
    let kept = state.sensors().len();
    let merits = Merit::worth_trying(rules);
    for &merit in merits {
        greedy::extend(state, rules, merit)?;
        let added = state.sensors()[kept..].to_vec();
        let is_back = added == [sensor];
        if !is_back && rules.is_complete(state.sensors()) && state.explained() > to_beat {
            return Ok(true);
        }
        if is_back && merits.last() == Some(&merit) {
            return Ok(false);
        }
        added.iter().rev().try_for_each(|&own| state.remove(own))?;
    }
    state.add(sensor)?;
    Ok(false)
}
