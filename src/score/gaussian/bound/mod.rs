//! A lower bound on Φ from the convex relaxation.
//!
//! Φ is convex in the weights, so it lies above its tangent plane at any point. The least value of that
//! plane over the relaxed designs is a bound wherever the solver stops. A minimum distance is left out,
//! which only lowers the bound.

mod descent;
mod information;
mod tangent;

pub(crate) use information::InformationCeiling;

use crate::base::error::{Result, failure};
use crate::base::words::rounded;
use crate::objective::{Objective, binary, support};
use crate::rules::Rules;
use crate::score::{highest, panel};
use tangent::Tangent;

/// The solver stops when the bound is this close to the relaxed Φ.
const GAP: f64 = 2e-5;
/// Where the rounds' planes alone would outrun the effort, it stops at this share of the way from the relaxed Φ to
/// that of the start. No bound from the relaxation can close that way.
const GAP_IF_COSTLY: f64 = 0.1;
/// A round ends at this share of the gap that it began with, since its newcomers are only a guess.
const GAP_A_ROUND: f64 = 0.05;
/// At least this many candidates join the working set in each round.
const NEWCOMERS: usize = 48;
const WORKING_SET_ROUNDS: usize = 40;
/// A descent that cannot afford this many evaluations gets nowhere.
const FEWEST_EVALUATIONS: f64 = 10.0;
/// Multiply-adds that the plane at all candidates may take: a second or two.
const WORK_FOR_PLANE_AT_ALL: f64 = 5e10;
/// With more candidates than this for each sensor, no design comes near to all of them.
const CANDIDATES_A_SENSOR: usize = 100;

/// Φ is the prior trace plus Ψ, so its rounding error is this share of the prior trace.
const ROUNDING_OF_PRIOR: f64 = 1e-12;
/// The share of Φ by which rounding in a gradient can lift a bound.
const ROUNDING_OF_PHI: f64 = 1e-7;

/// What the solver may spend before it settles for the bound that it has.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub multiply_adds: f64,
    /// Of candidates whose columns take sweeps.
    pub panels: usize,
}

impl Effort {
    /// Under a second of algebra, and fewer sweeps than greedy takes.
    pub const FOR_A_DESIGN: Self = Self { multiply_adds: 6e9, panels: 10 };
    /// A report draws several bounds, on all threads.
    #[cfg(feature = "report")]
    pub const FOR_A_CHART: Self = Self { multiply_adds: 5e8, panels: 0 };
}

pub(crate) struct Solution {
    pub lower_bound: f64,
    /// Whether the solver had to stop before it was done.
    pub is_cut_short: bool,
    pub weights: Vec<f64>,
    pub gradient: Vec<f64>,
}

/// `start` is a design that the rules allow.
pub(crate) fn relax(
    objective: &Objective<'_>,
    rules: &Rules,
    start: &[usize],
    effort: Effort,
) -> Result<Solution> {
    let mut weights = vec![0.0; objective.sensors()];
    start.iter().for_each(|&sensor| weights[sensor] = 1.0);
    let is_costly = !start.is_empty()
        && !objective.is_on_demand()
        && rules.free.len() > CANDIDATES_A_SENSOR * start.len()
        && WORKING_SET_ROUNDS as f64 * objective.evaluation_work(&binary(start)) > effort.multiply_adds;
    if !is_costly {
        return relax_from(objective, rules, start, weights, effort, None);
    }
    // Near neighbours make poor newcomers, so most rounds are better spent among few that are spread out.
    let pool = rules.thinned(start, 0);
    let place = |sensor: &usize| pool.partition_point(|other| other < sensor);
    let phi = Some(objective.phi(start)?);
    let rough = relax_from(
        &objective.restricted_to(&pool)?,
        &rules.restricted_to(&pool, &[]),
        &Vec::from_iter(start.iter().map(place)),
        pool.iter().map(|&j| weights[j]).collect(),
        effort,
        phi,
    )?;
    pool.iter().zip(rough.weights).for_each(|(&j, weight)| weights[j] = weight);
    relax_from(objective, rules, start, weights, effort, phi)
}

/// With the start's Φ, it settles for a gap that is small beside the way to that.
fn relax_from(
    objective: &Objective<'_>,
    rules: &Rules,
    start: &[usize],
    weights: Vec<f64>,
    effort: Effort,
    phi_of_start: Option<f64>,
) -> Result<Solution> {
    let Effort { multiply_adds: mut work, mut panels } = effort;
    // The descent works among few more candidates than the start has.
    let renumbered = Vec::from_iter(0..start.len());
    if !start.is_empty()
        && FEWEST_EVALUATIONS * objective.restricted_to(start)?.evaluation_work(&binary(&renumbered)) > work
    {
        work = 0.0;
    }
    let mut here = Tangent::at(objective, weights)?;
    let mut lower_bound = objective.floor();
    for round in 0..=WORKING_SET_ROUNDS {
        let gap = here.gap(rules);
        lower_bound = lower_bound.max(here.lower_bound(&gap, objective));
        if gap.size <= GAP * here.phi.abs()
            || phi_of_start.is_some_and(|phi| gap.size <= GAP_IF_COSTLY * (phi - here.phi))
            || here.phi == 0.0 && !objective.is_information()
            || round == WORKING_SET_ROUNDS
            || work <= 0.0
        {
            break;
        }
        let appeal = |j: usize| -here.gradient[j] - gap.price * rules.cost[j];

        if panels > 0 && learn_most_appealing(objective, rules, appeal)? {
            panels -= 1;
        }
        let pool = working_set(objective, rules, &here.weights, NEWCOMERS.max(start.len()), appeal);
        let goal = (GAP_A_ROUND * gap.size).max(0.5 * GAP * here.phi.abs());
        let pool_weights = pool.iter().map(|&j| here.weights[j]).collect();
        let pool_rules = rules.restricted_to(&pool, &[]);
        let found =
            descent::run(&objective.restricted_to(&pool)?, &pool_rules, pool_weights, goal, &mut work)?;
        let mut weights = here.weights;
        pool.iter().zip(found).for_each(|(&j, weight)| weights[j] = weight);
        here = Tangent::at(objective, weights)?;
    }
    Ok(Solution { lower_bound, is_cut_short: work <= 0.0, weights: here.weights, gradient: here.gradient })
}

/// The tangent plane where every allowed candidate has a sensor. When sensors read so much that the
/// relaxation is too costly, a few of them come close to all, so this plane gives a good bound.
pub(crate) struct AllCandidates(Tangent);

impl AllCandidates {
    /// `None` if it would say little, or take too long or more digits than f64 has.
    pub fn new(objective: &Objective<'_>, rules: &Rules) -> Option<Self> {
        let mut weights = vec![0.0; objective.sensors()];
        rules.fixed.iter().chain(&rules.free).for_each(|&sensor| weights[sensor] = 1.0);
        let is_far_off = rules.free.len() > CANDIDATES_A_SENSOR * rules.count;
        if is_far_off
            || objective.is_on_demand()
            || objective.evaluation_work(&support(&weights)) > WORK_FOR_PLANE_AT_ALL
        {
            return None;
        }
        Tangent::at(objective, weights).ok().map(Self)
    }

    /// The rules may have another count than those that it was made with.
    pub fn lower_bound(&self, objective: &Objective<'_>, rules: &Rules) -> f64 {
        self.0.lower_bound(&self.0.gap(rules), objective)
    }
}

/// Returns whether any unknown candidate was more appealing than all known ones.
fn learn_most_appealing(
    objective: &Objective<'_>,
    rules: &Rules,
    appeal: impl Fn(usize) -> f64,
) -> Result<bool> {
    let Some(known) = objective.known() else { return Ok(false) };
    let (settled, unknown): (Vec<usize>, Vec<usize>) = rules.free.iter().partition(|&&j| known[j]);
    let to_beat = settled.iter().map(|&j| appeal(j)).fold(0.0, f64::max);
    let chosen = panel::choose(unknown, appeal, to_beat);
    objective.learn(&chosen)?;
    Ok(!chosen.is_empty())
}

/// Few weights are positive at the optimum, so most candidates need a look only between rounds.
fn working_set(
    objective: &Objective<'_>,
    rules: &Rules,
    weights: &[f64],
    newcomers: usize,
    appeal: impl Fn(usize) -> f64,
) -> Vec<usize> {
    let known = objective.known();
    let may_come = |&j: &usize| weights[j] == 0.0 && known.as_ref().is_none_or(|known| known[j]);
    let mut pool = highest(rules.free.iter().copied().filter(may_come).collect(), newcomers, appeal);
    pool.extend(support(weights).iter().map(|&(sensor, _)| sensor));
    pool.sort_unstable();
    pool
}

/// The bound to state beside an allowed design. One that the design disproves is an error.
pub(crate) fn verified(lower_bound: f64, phi: f64, magnitude: f64) -> Result<f64> {
    if lower_bound <= phi {
        return Ok(lower_bound);
    }
    let excess = lower_bound - phi;
    if excess <= ROUNDING_OF_PHI * phi.abs() + ROUNDING_OF_PRIOR * magnitude {
        // Rounding of that size has shown itself, so the bound gives way by as much.
        return Ok(if phi > 0.0 { (phi - excess).max(0.0) } else { phi - excess });
    }
    Err(failure!(
        Numerical,
        (
            "the lower bound {} is above the design's Φ = {}, so rounding has spoilt one of them",
            rounded(lower_bound, 9),
            rounded(phi, 9)
        ),
        "use <backend cpu>, narrower priors or more noise"
    ))
}
