//! Swapping sensors until no swap helps, from several starts.

use super::bound::Relaxation;
use super::greedy::{self, Merit};
use super::{Rules, Selection};
use crate::backend::Backend;
use crate::error::Result;
use crate::objective::{Conditioned, Objective, binary};
use crate::random;
use rand::seq::SliceRandom;
use rayon::prelude::*;

/// With more candidates than this, the restarts keep to those that the relaxation favours.
const POOL: usize = 384;
/// Of each kind: from nothing, and from the best design with some sensors replaced.
const RESTARTS: usize = 16;
/// Multiply-adds for one pass of all restarts of a kind. Larger problems get fewer.
const RESTART_WORK: f64 = 1e8;
/// Rounding could otherwise let swaps go round in a circle.
const PASSES: usize = 100;

struct Found {
    sensors: Vec<usize>,
    phi: f64,
    evaluations: usize,
}

pub(super) fn improve(
    objective: &Objective<'_>,
    rules: &Rules,
    greedy: Selection,
    relaxation: &Relaxation,
    seed: u64,
    backend: &Backend,
) -> Result<Selection> {
    let mut starts = vec![greedy.sensors.clone()];
    starts.extend(rules.fill(rules.fixed.clone(), &relaxation.weights));
    let size = POOL.max(3 * greedy.sensors.len());
    let found = if rules.free.len() <= size {
        search(objective, rules, starts, seed, backend)?
    } else {
        let mut pool = rules.free.clone();
        let appeal = |j: usize| {
            -relaxation.gradient[j] / if rules.budget.is_finite() { rules.cost[j].max(1e-100) } else { 1.0 }
        };
        pool.sort_by(|&a, &b| appeal(b).total_cmp(&appeal(a)));
        pool.truncate(size);
        pool.extend(starts.iter().flatten());
        pool.sort_unstable();
        pool.dedup();
        let starts = starts.iter().map(|start| rules.restricted_to(&pool, start).witness).collect();
        let pool_rules = rules.restricted_to(&pool, &greedy.sensors);
        let found = search(&objective.restricted_to(&pool)?, &pool_rules, starts, seed, backend)?;
        let polished = descend(objective, rules, found.sensors.iter().map(|&j| pool[j]).collect())?;
        Found { evaluations: found.evaluations + polished.evaluations, ..polished }
    };
    let sensors = if found.phi < objective.phi(&greedy.sensors)? { found.sensors } else { greedy.sensors };
    Ok(Selection::new(sensors, greedy.evaluations + found.evaluations))
}

fn search(
    objective: &Objective<'_>,
    rules: &Rules,
    mut starts: Vec<Vec<usize>>,
    seed: u64,
    backend: &Backend,
) -> Result<Found> {
    let pass = starts[0].len() as f64 * objective.swap_work(&binary(&starts[0]));
    let restarts = ((RESTART_WORK / pass) as usize).clamp(1, RESTARTS);
    let (stage, mut generator) =
        (backend.stage("exchange", starts.len() + 2 * restarts), random::generator(seed, 0));
    let best_of = |starts: Vec<Vec<usize>>, before: Option<Found>| -> Result<Found> {
        let each = starts
            .into_par_iter()
            .with_max_len(1)
            .map(|start| descend(objective, rules, start).inspect(|_| stage.advance(1)));
        let better = |a: Found, b: Found| Found {
            evaluations: a.evaluations + b.evaluations,
            ..if b.phi < a.phi { b } else { a }
        };
        Ok(before
            .into_iter()
            .chain(each.collect::<Result<Vec<_>>>()?)
            .reduce(better)
            .expect("the greedy design is a start"))
    };
    starts.extend((0..restarts).filter_map(|_| rules.fill_at_random(rules.fixed.clone(), &mut generator)));
    let best = best_of(starts, None)?;
    let shake = |_| {
        let mut kept: Vec<usize> =
            best.sensors.iter().copied().filter(|sensor| !rules.fixed.contains(sensor)).collect();
        kept.shuffle(&mut generator);
        kept.truncate(kept.len().saturating_sub((kept.len() / 3).max(2)));
        rules.fill_at_random([&rules.fixed[..], &kept].concat(), &mut generator)
    };
    best_of((0..restarts).filter_map(shake).collect(), Some(best))
}

/// Takes each sensor out in turn, and fills its place with the best that fits.
fn descend(objective: &Objective<'_>, rules: &Rules, start: Vec<usize>) -> Result<Found> {
    let mut state = Conditioned::new(objective, &start)?;
    // Turns since the last improvement. The oldest sensor is always next, so all get theirs.
    let mut idle = 0;
    for _ in 0..PASSES * start.len() {
        let movable = state.sensors().iter().copied().find(|sensor| !rules.fixed.contains(sensor));
        let Some(sensor) = movable.filter(|_| idle < state.sensors().len() - rules.fixed.len()) else {
            break;
        };
        idle = if replace(&mut state, rules, sensor, objective.prior_trace)? { 0 } else { idle + 1 };
    }
    Ok(Found {
        phi: objective.phi(state.sensors())?,
        sensors: state.sensors().to_vec(),
        evaluations: state.evaluations(),
    })
}

fn replace(state: &mut Conditioned<'_>, rules: &Rules, sensor: usize, prior_trace: f64) -> Result<bool> {
    let to_beat = state.explained() + 1e-12 * prior_trace;
    state.remove(sensor)?;
    let kept = state.sensors().len();
    for &merit in Merit::worth_trying(rules) {
        greedy::extend(state, rules, merit)?;
        let added = state.sensors()[kept..].to_vec();
        if added != [sensor] && rules.is_complete(state.sensors()) && state.explained() > to_beat {
            return Ok(true);
        }
        if added == [sensor] && Merit::worth_trying(rules).last() == Some(&merit) {
            return Ok(false);
        }
        added.iter().rev().try_for_each(|&own| state.remove(own))?;
    }
    state.add(sensor).map(|()| false)
}
