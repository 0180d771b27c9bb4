//! Swapping sensors until no swap helps, from several starts.

use super::greedy::{self, Merit};
use super::{Draft, Judge, Selection};
use crate::backend::{Backend, Stage};
use crate::base::error::Result;
use crate::base::random::{self, Generator};
use crate::rules::Rules;
use crate::score::{Relaxation, highest};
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
/// this, a descent ends once a pass gains less than the next share of the score.
const COSTLY_PASS_WORK: f64 = 5e8;
const WORTHWHILE_PASS: f64 = 1e-3;
/// After each costly pass over all, a descent keeps to so many of the best in each sensor's place.
const RUNNERS_UP: usize = 16;
/// A candidate with less than this share of a sensor's own gain is no runner-up, and need not be ranked.
const RIVAL: f64 = 0.9;
/// Each such round gains about a fifth of what the one before did, so one that gains this share leaves about as
/// little as a plain descent does.
const WORTHWHILE_ROUND: f64 = 1e-2;
/// Rounding could otherwise let swaps go round in a circle.
const PASSES: usize = 100;
/// A swap that gains less than this share of the score's magnitude may be rounding.
const LEAST_IMPROVEMENT: f64 = 1e-12;

/// Where a descent ended.
pub(super) struct LocalOptimum {
    pub sensors: Vec<usize>,
    pub rank: f64,
    /// Of all the search that led to it.
    pub evaluations: usize,
}

impl LocalOptimum {
    pub fn or_better(self, other: Self) -> Self {
        let evaluations = self.evaluations + other.evaluations;
        Self { evaluations, ..if other.rank < self.rank { other } else { self } }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Exchange<'a> {
    pub judge: &'a Judge<'a>,
    /// The same, or a cheaper one to steer by.
    pub guide: &'a Judge<'a>,
    pub seed: u64,
    pub backend: &'a Backend,
}

impl Exchange<'_> {
    /// Never worse than the design that it starts from.
    pub fn improve(self, rules: &Rules, start: Selection, relaxation: &Relaxation) -> Result<LocalOptimum> {
        let Self { judge, guide, seed, backend } = self;
        let mut starts = vec![start.sensors.clone()];
        starts.extend(rules.fill(rules.fixed.clone(), &relaxation.weights));
        let size = POOL.max(POOL_A_SENSOR * start.sensors.len());
        let mut found = if rules.free.len() <= size && guide.settled().is_none() {
            search(guide, rules, starts, seed, backend)?
        } else {
            search_among(favoured(guide, rules, relaxation, size), guide, rules, &starts, seed, backend)?
        };
        found.rank = judge.rank(&found.sensors)?;
        let rank = judge.rank(&start.sensors)?;
        Ok(LocalOptimum { sensors: start.sensors, rank, evaluations: start.evaluations }.or_better(found))
    }
}

/// The candidates that appeal most to the relaxation, of those that are settled.
fn favoured(judge: &Judge<'_>, rules: &Rules, relaxation: &Relaxation, size: usize) -> Vec<usize> {
    let merit = if rules.costs_matter() { Merit::GainForCost } else { Merit::Gain };
    let scores = merit.scores(relaxation.appeal.clone(), rules);
    let settled = judge.settled();
    let ready = rules.free.iter().copied().filter(|&j| settled.as_ref().is_none_or(|settled| settled[j]));
    highest(ready.collect(), size, |j| scores[j])
}

/// Searches within a pool, and then lets every candidate challenge the result.
fn search_among(
    pool: Vec<usize>,
    judge: &Judge<'_>,
    rules: &Rules,
    starts: &[Vec<usize>],
    seed: u64,
    backend: &Backend,
) -> Result<LocalOptimum> {
    let in_rounds = judge.settled().is_none() && pass_work(judge, &starts[0]) > COSTLY_PASS_WORK;
    let found = within_pool(pool, judge, rules, starts, |judge, rules, starts| {
        // The rounds move most sensors again, so a lone restart would be wasted.
        if in_rounds && restarts(pass_work(judge, &starts[0])) == 1 {
            let rank = judge.rank(&starts[0])?;
            return Ok(LocalOptimum { sensors: starts[0].clone(), rank, evaluations: 0 });
        }
        search(judge, rules, starts, seed, backend)
    })?;
    let _stage = backend.stage("exchange among all candidates", 1);
    let polished = match in_rounds {
        true => descend_in_rounds(judge, rules, &found.sensors, seed)?,
        false => descend(judge, rules, &found.sensors)?,
    };
    Ok(LocalOptimum { evaluations: found.evaluations + polished.evaluations, ..polished })
}

/// Runs a search on a pool and the starts' sensors alone.
fn within_pool(
    mut pool: Vec<usize>,
    judge: &Judge<'_>,
    rules: &Rules,
    starts: &[Vec<usize>],
    search: impl FnOnce(&Judge<'_>, &Rules, Vec<Vec<usize>>) -> Result<LocalOptimum>,
) -> Result<LocalOptimum> {
    pool.extend(starts.iter().flatten());
    pool.sort_unstable();
    pool.dedup();
    let place = |sensor: &usize| pool.partition_point(|other| other < sensor);
    let pool_starts = starts.iter().map(|start| start.iter().map(place).collect()).collect();
    let found = search(&judge.among(&pool)?, &rules.restricted_to(&pool, &starts[0]), pool_starts)?;
    Ok(LocalOptimum { sensors: found.sensors.iter().map(|&j| pool[j]).collect(), ..found })
}

/// A descent for when a pass over all candidates is costly. Most of the sensors' creeping is done within pools.
fn descend_in_rounds(judge: &Judge<'_>, rules: &Rules, start: &[usize], seed: u64) -> Result<LocalOptimum> {
    let among = |pool: Vec<usize>, start: &[usize]| {
        within_pool(pool, judge, rules, &[start.to_vec()], |judge, rules, starts| {
            descend_until(judge, rules, &starts[0], true)
        })
    };
    let mut best = among(rules.thinned(start, seed), start)?;
    for _ in 0..PASSES {
        let mut draft = Draft::new(judge, &best.sensors)?;
        let mut runners_up = Vec::new();
        for &sensor in best.sensors.iter().filter(|sensor| !rules.fixed.contains(sensor)) {
            replace(&mut draft, rules, sensor, Some(&mut runners_up))?;
        }
        let found = among(runners_up, draft.sensors())?;
        let is_last =
            best.rank - found.rank <= WORTHWHILE_ROUND * found.rank.abs() && draft.shortfall() == 0.0;
        let is_stuck = found.rank >= best.rank;
        best = best.or_better(LocalOptimum { evaluations: found.evaluations + draft.evaluations(), ..found });
        if is_last || is_stuck {
            break;
        }
    }
    Ok(best)
}

/// Descends from the starts and from random designs, then from variations of the best so far.
fn search(
    judge: &Judge<'_>,
    rules: &Rules,
    mut starts: Vec<Vec<usize>>,
    seed: u64,
    backend: &Backend,
) -> Result<LocalOptimum> {
    let pass_work = pass_work(judge, &starts[0]);
    if pass_work > SINGLE_DESCENT {
        let _stage = backend.stage("exchange", 1);
        return descend(judge, rules, &starts[0]);
    }
    let restarts = restarts(pass_work);
    let stage = backend.stage("exchange", starts.len() + 2 * restarts);
    let mut generator = random::generator(seed, 0);

    starts.extend((0..restarts).filter_map(|_| rules.fill_at_random(rules.fixed.clone(), &mut generator)));
    let mut found = descend_from_each(judge, rules, &starts, &stage)?;
    let first = found.remove(0);
    let best = found.into_iter().fold(first, LocalOptimum::or_better);

    let variations: Vec<_> =
        (0..restarts).filter_map(|_| vary(&best.sensors, rules, &mut generator)).collect();
    Ok(descend_from_each(judge, rules, &variations, &stage)?.into_iter().fold(best, LocalOptimum::or_better))
}

fn restarts(pass_work: f64) -> usize {
    ((RESTART_WORK / pass_work) as usize).clamp(1, RESTARTS)
}

/// Multiply-adds for giving each sensor of a design one turn.
fn pass_work(judge: &Judge<'_>, design: &[usize]) -> f64 {
    design.len() as f64 * judge.swap_work(design)
}

fn descend_from_each(
    judge: &Judge<'_>,
    rules: &Rules,
    starts: &[Vec<usize>],
    stage: &Stage<'_>,
) -> Result<Vec<LocalOptimum>> {
    let from = |start: &Vec<usize>| descend(judge, rules, start).inspect(|_| stage.advance(1));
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
pub(super) fn descend(judge: &Judge<'_>, rules: &Rules, start: &[usize]) -> Result<LocalOptimum> {
    descend_until(
        judge,
        rules,
        start,
        judge.settled().is_some() || pass_work(judge, start) > COSTLY_PASS_WORK,
    )
}

/// If it is costly, it ends once a pass gains little.
fn descend_until(judge: &Judge<'_>, rules: &Rules, start: &[usize], is_costly: bool) -> Result<LocalOptimum> {
    let mut draft = Draft::new(judge, start)?;
    let mut turns_without_gain = 0;
    let mut before_pass = draft.progress()?;
    for turn in 1..=PASSES * start.len() {
        if turns_without_gain >= draft.sensors().len() - rules.fixed.len() {
            break;
        }
        // A sensor that is put back goes last, so all get their turn.
        let Some(&oldest) = draft.sensors().iter().find(|sensor| !rules.fixed.contains(sensor)) else {
            break;
        };
        turns_without_gain =
            if replace(&mut draft, rules, oldest, None)? { 0 } else { turns_without_gain + 1 };
        if is_costly && turn.is_multiple_of(start.len()) {
            let progress = draft.progress()?;
            let gained = progress - std::mem::replace(&mut before_pass, progress);
            let size = (judge.score.scale().unwatched - progress).abs();
            if gained < WORTHWHILE_PASS * size && draft.shortfall() == 0.0 {
                break;
            }
        }
    }
    let sensors = draft.sensors().to_vec();
    Ok(LocalOptimum { rank: judge.rank(&sensors)?, sensors, evaluations: draft.evaluations() })
}

/// Returns whether something better took the sensor's place. The best in that place join any `runners_up`.
fn replace(
    draft: &mut Draft<'_>,
    rules: &Rules,
    sensor: usize,
    runners_up: Option<&mut Vec<usize>>,
) -> Result<bool> {
    let before = draft.progress()?;
    let missed_floors = if draft.shortfall() > 0.0 { before.abs() } else { 0.0 };
    let to_beat = before + LEAST_IMPROVEMENT * draft.judge.score.scale().magnitude.max(missed_floors);
    draft.remove(sensor)?;
    if let Some(runners_up) = runners_up {
        let gains = draft.gains()?;
        let to_match = RIVAL * gains[sensor];
        let rivals = rules.free.iter().copied().filter(|&j| gains[j] >= to_match);
        runners_up.extend(highest(rivals.collect(), RUNNERS_UP, |j| gains[j]));
    }
    let kept = draft.sensors().len();
    let merits = Merit::worth_trying(rules);
    for &merit in merits {
        greedy::extend(draft, rules, merit)?;
        let added = draft.sensors()[kept..].to_vec();
        let is_back = added == [sensor];
        if !is_back && rules.is_complete(draft.sensors()) && draft.progress()? > to_beat {
            return Ok(true);
        }
        if is_back && merits.last() == Some(&merit) {
            return Ok(false);
        }
        added.iter().rev().try_for_each(|&tried| draft.remove(tried))?;
    }
    draft.add(sensor)?;
    Ok(false)
}
