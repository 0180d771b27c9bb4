//! How Φ falls with the number of sensors.

use super::{Outcome, percentiles};
use crate::backend::{Backend, Load, Purpose};
use crate::base::error::Result;
use crate::base::random;
use crate::objective::{Batch, Conditioned, Objective, binary};
use crate::rules::{Count, Rules};
use crate::score::gaussian::Gaussian;
use crate::score::gaussian::bound::{AllCandidates, Effort, InformationCeiling, relax};
use crate::search::{Judge, greedy};
use crate::sites::Constraints;
use rayon::prelude::*;
use std::sync::Arc;

/// Of each size: as many as take the next number of multiply-adds, within these limits.
const RANDOM_DESIGNS: [usize; 2] = [40, 100];
const RANDOM_WORK: f64 = 1e9;
/// Design sizes at which the bound and the random designs are computed.
const DESIGN_SIZES: usize = 5;
/// The curve goes half as far again as the design, and at least this many sensors.
const FEWEST_MORE: usize = 3;
/// Random designs come from a random sample of this many candidates, or of the next if each takes sweeps.
const SAMPLED_CANDIDATES: usize = 2048;
const SAMPLED_CANDIDATES_ON_DEMAND: usize = 96;
/// The sample has at least this many candidates for each sensor, so that its designs differ.
const SAMPLE_A_SENSOR: usize = 3;

pub(crate) struct Growth {
    /// Φ of the first so many greedy sensors.
    pub greedy: Vec<(f64, f64)>,
    pub bounds: Vec<(f64, f64)>,
    /// A size, then the 5th, 50th and 95th percentile of Φ.
    pub random: Vec<[f64; 4]>,
    /// The candidates that the random designs were drawn from, if not all.
    pub sample: Option<usize>,
}

impl Growth {
    pub(super) fn longest(count: usize) -> usize {
        count + (count / 2).max(FEWEST_MORE)
    }

    pub(super) fn of(outcome: Outcome<'_>, objective: Objective<'_>, backend: &Backend) -> Result<Self> {
        let score = Arc::new(Gaussian::new(objective, backend));
        let objective = &score.objective;
        let summary = &outcome.operators.summary;
        let options = &outcome.design.options;
        let count = outcome.design.sensors().len();
        // Small designs cannot give the groups their due.
        let constraints = Constraints { groups: Vec::new(), ..options.constraints(&summary.constraints) };
        let rules = Rules::new(&summary.sites, &constraints, Count::Usual)?;
        let order =
            greedy(&Judge::by_mean(score.clone()), &rules.with_at_most(Self::longest(count)), backend)?
                .sensors;
        let sizes = sizes(rules.fixed.len().max(1), order.len(), count);

        let coarse = score.coarse(&order);
        let guide = coarse.as_ref().unwrap_or(&score);
        let mut bounds = bounds_by_size(guide, &rules, &order, &sizes)?;
        let design_bound =
            outcome.design.lower_bound().or(outcome.design.information_bound().map(|most| -most));
        if let (Some(bound), Ok(place)) = (design_bound, sizes.binary_search(&count)) {
            bounds[place] = bounds[place].max(bound);
        }
        // A bound for more sensors holds for fewer too.
        (1..bounds.len()).rev().for_each(|k| bounds[k - 1] = bounds[k - 1].max(bounds[k]));

        let pool = sample(objective, &rules, order.len(), options.seed);
        let is_sample = pool.len() < rules.fixed.len() + rules.free.len();
        let restricted = is_sample.then(|| objective.restricted_to(&pool)).transpose()?;
        let pool_rules = if is_sample { rules.restricted_to(&pool, &[]) } else { rules.clone() };
        let spread = |&size: &usize| {
            random_spread(
                restricted.as_ref().unwrap_or(&guide.objective),
                &pool_rules.with_at_most(size),
                options.seed,
            )
        };
        Ok(Self {
            greedy: prefixes(objective, &order, rules.fixed.len())?,
            bounds: sizes.iter().map(|&size| size as f64).zip(bounds).collect(),
            random: sizes.par_iter().map(spread).collect::<Result<_>>()?,
            sample: is_sample.then_some(pool.len()),
        })
    }
}

/// Closer together at the start, where Φ falls fastest, and with the design's own.
fn sizes(first: usize, last: usize, design_size: usize) -> Vec<usize> {
    let spread =
        (0..DESIGN_SIZES).map(|k| first + last.saturating_sub(first) * k * k / (DESIGN_SIZES - 1).pow(2));
    let mut sizes: Vec<usize> = spread.chain([design_size.max(first)]).collect();
    sizes.sort_unstable();
    sizes.dedup();
    sizes
}

/// Φ of the first so many sensors of an order, from `fewest` on.
fn prefixes(objective: &Objective<'_>, order: &[usize], fewest: usize) -> Result<Vec<(f64, f64)>> {
    let restricted = objective.restricted_to(order)?;
    let mut state = Conditioned::new(&restricted, &[])?;
    let mut points = vec![(0.0, objective.prior_trace)];
    for place in 0..order.len() {
        state.add(place)?;
        points.push(((place + 1) as f64, objective.phi_of(-state.explained())?));
    }
    Ok(points.split_off(fewest))
}

fn bounds_by_size(guide: &Gaussian<'_>, rules: &Rules, order: &[usize], sizes: &[usize]) -> Result<Vec<f64>> {
    let objective = &guide.objective;
    let at_size = |&size: &usize| {
        let start = &order[..size.min(order.len())];
        let relaxation = relax(objective, &rules.with_at_most(size), start, Effort::FOR_A_CHART)?;
        Ok((relaxation.lower_bound, relaxation.is_cut_short))
    };
    let (mut bounds, is_cut_short): (Vec<f64>, Vec<bool>) =
        sizes.par_iter().map(at_size).collect::<Result<_>>()?;
    if let Some(all) = is_cut_short
        .contains(&true)
        .then(|| AllCandidates::new(objective, &rules.with_at_most(order.len())))
        .flatten()
    {
        for (bound, &size) in bounds.iter_mut().zip(sizes) {
            *bound = bound.max(all.lower_bound(objective, &rules.with_at_most(size)));
        }
    }
    let loosest = bounds.iter().copied().fold(f64::INFINITY, f64::min);
    if let Some(ceiling) = InformationCeiling::if_needed(objective, rules, loosest, objective.phi(order)?)? {
        bounds.iter_mut().zip(sizes).for_each(|(bound, &size)| *bound = bound.max(ceiling.lower_bound(size)));
    }
    Ok(bounds.iter().zip(sizes).map(|(&bound, &size)| guide.exact_bound(bound, size)).collect())
}

/// The fixed candidates and some of the free ones, in ascending order.
fn sample(objective: &Objective<'_>, rules: &Rules, longest: usize, seed: u64) -> Vec<usize> {
    let usual = if objective.is_on_demand() { SAMPLED_CANDIDATES_ON_DEMAND } else { SAMPLED_CANDIDATES };
    let size = usual.max(SAMPLE_A_SENSOR * longest).min(rules.free.len());
    let drawn = random::subset(&mut random::generator(seed, 0), rules.free.len(), size);
    let mut pool: Vec<usize> =
        drawn.iter().map(|&place| rules.free[place]).chain(rules.fixed.iter().copied()).collect();
    pool.sort_unstable();
    pool
}

fn random_spread(objective: &Objective<'_>, rules: &Rules, seed: u64) -> Result<[f64; 4]> {
    let mut generator = random::generator(seed, rules.count as u64);
    let work = objective.evaluation_work(&binary(&Vec::from_iter(0..rules.count.min(objective.sensors()))));
    let count = ((RANDOM_WORK / work) as usize).clamp(RANDOM_DESIGNS[0], RANDOM_DESIGNS[1]);
    let designs = (0..count).filter_map(|_| rules.fill_at_random(rules.fixed.clone(), &mut generator));
    let designs: Batch = designs.map(|sensors| binary(&sensors)).collect();
    let load = Load { batches: 1, designs_a_batch: count, typical: &[], gradients: false };
    let psi = Backend::cpu().evaluator(objective, load, Purpose::Report).evaluate(&designs, false)?.psi;
    let [low, median, high] = percentiles(psi).map(|psi| objective.prior_trace + psi);
    Ok([rules.count as f64, low, median, high])
}
