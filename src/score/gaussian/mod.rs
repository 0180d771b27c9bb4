//! The two scores of a Gaussian posterior: the variance that remains, and minus the information gained.

pub(crate) mod bound;

use super::{Aim, Change, Relaxation, Scale, Score, State, Work, highest};
use crate::backend::{Backend, Evaluator, Load, Purpose};
use crate::base::error::Result;
use crate::objective::{Coarse, Conditioned, Objective, binary};
use crate::rules::Rules;
use bound::{AllCandidates, Effort, InformationCeiling};

/// Multiply-adds for a pass of exchange from which a coarser objective pays for its making.
const PASS_WORTH_COARSENING: f64 = 5e8;
/// Setting up one small factorisation takes as long as so many multiply-adds.
const SETUP_WORK: f64 = 2e3;

pub(crate) struct Gaussian<'a> {
    pub objective: Objective<'a>,
    /// Evaluates the batches.
    backend: &'a Backend,
    /// If it stands in for a finer score: the share by which each sensor can raise Φ above that one's.
    errors: Vec<f64>,
}

impl<'a> Gaussian<'a> {
    pub fn new(objective: Objective<'a>, backend: &'a Backend) -> Self {
        Self { objective, backend, errors: Vec::new() }
    }

    /// Without the faint channels, where that saves seconds for designs about as large as this one.
    pub fn coarse(&self, design: &[usize]) -> Option<Self> {
        let is_costly = design.len() as f64 * self.work(design).swap > PASS_WORTH_COARSENING;
        let Coarse { objective, errors } = is_costly.then(|| self.objective.coarsened()).flatten()?;
        Some(Self { objective, backend: self.backend, errors })
    }

    /// Turns a lower bound on its Φ, for designs of up to `count` sensors, into one on the finer score's.
    pub fn exact_bound(&self, bound: f64, count: usize) -> f64 {
        let worst = highest((0..self.errors.len()).collect(), count, |j| self.errors[j]);
        bound / (1.0 + worst.iter().map(|&j| self.errors[j]).sum::<f64>())
    }
}

impl Score for Gaussian<'_> {
    fn candidates(&self) -> usize {
        self.objective.sensors()
    }

    fn scale(&self) -> Scale {
        Scale {
            unwatched: self.objective.prior_trace,
            magnitude: self.objective.magnitude(),
            // A share of Φ is as many nats, however little information there is.
            least_size: f64::from(self.objective.is_information()),
        }
    }

    fn weights(&self) -> Vec<f64> {
        self.objective.terms.iter().map(|term| term.weight).collect()
    }

    fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        self.objective.phi_by_scenario(&binary(sensors))
    }

    fn mean(&self, sensors: &[usize]) -> Result<f64> {
        self.objective.phi(sensors)
    }

    fn fall(&self, sensors: &[usize]) -> Result<f64> {
        Ok(-self.objective.psi(&binary(sensors))?)
    }

    fn worths(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        self.objective.losses(sensors)
    }

    fn state(&self, sensors: &[usize]) -> Result<Box<dyn State + '_>> {
        Ok(Box::new(Conditioned::new(&self.objective, sensors)?))
    }

    fn among(&self, pool: &[usize]) -> Result<Box<dyn Score + '_>> {
        Ok(Box::new(Gaussian::new(self.objective.restricted_to(pool)?, self.backend)))
    }

    fn reweighted(&self, weights: &[f64]) -> Box<dyn Score + '_> {
        let objective = self.objective.reweighted(weights);
        Box::new(Gaussian { objective, backend: self.backend, errors: self.errors.clone() })
    }

    fn work(&self, design: &[usize]) -> Work {
        let design = binary(design);
        let scenarios = self.objective.terms.len() as f64;
        Work {
            mean: self.objective.psi_work(&design) + scenarios * SETUP_WORK,
            swap: self.objective.swap_work(&design),
            changes: scenarios * self.candidates() as f64,
        }
    }

    fn relax(&self, rules: &Rules, start: &[usize], aim: Aim) -> Result<Relaxation> {
        let objective = &self.objective;
        let found = bound::relax(objective, rules, start, Effort::FOR_A_DESIGN)?;
        let needs_more = found.is_cut_short && aim == Aim::Bound;
        let all = needs_more.then(|| AllCandidates::new(objective, rules)).flatten();
        let by_all = all.map_or(objective.floor(), |all| all.lower_bound(objective, rules));
        let mut lower_bound = found.lower_bound.max(by_all);
        if aim == Aim::Bound
            && objective.is_information()
            && let Some(ceiling) =
                InformationCeiling::if_needed(objective, rules, lower_bound, self.mean(start)?)?
        {
            lower_bound = lower_bound.max(
                ceiling.lower_bound(rules.fixed.len() + rules.most_additions(&rules.fixed, &rules.free)),
            );
        }
        Ok(Relaxation {
            lower_bound: self.exact_bound(lower_bound, rules.count),
            weights: found.weights,
            appeal: found.gradient.iter().map(|slope| -slope).collect(),
        })
    }

    fn evaluator(&self, load: Load<'_>) -> Option<Box<dyn Evaluator + '_>> {
        Some(self.backend.evaluator(&self.objective, load, Purpose::Search))
    }

    fn rough(&self, design: &[usize]) -> Option<Box<dyn Score + '_>> {
        Some(Box::new(self.coarse(design)?))
    }

    fn settled(&self) -> Option<Vec<bool>> {
        self.objective.known()
    }

    fn settle(&self, sensors: &[usize]) -> Result<()> {
        self.objective.learn(sensors)
    }
}

impl State for Conditioned<'_> {
    fn add(&mut self, sensor: usize) -> Result<()> {
        Conditioned::add(self, sensor)
    }

    fn remove(&mut self, sensor: usize) -> Result<()> {
        Conditioned::remove(self, sensor)
    }

    fn fall(&self) -> f64 {
        self.explained()
    }

    fn gains(&mut self) -> Result<Vec<f64>> {
        Conditioned::gains(self)
    }

    fn losses(&self) -> Vec<f64> {
        self.phi_by_scenario()
    }

    fn changes(&mut self, visit: &mut dyn FnMut(usize, &mut [Change])) -> Result<()> {
        let losses = self.phi_by_scenario();
        let gains = self.gains_by_scenario()?;
        for candidate in 0..gains[0].len() {
            let change = |(scenario, gains): (usize, &Vec<f64>)| Change {
                scenario,
                loss: losses[scenario] - gains[candidate].max(0.0),
            };
            visit(candidate, &mut Vec::from_iter(gains.iter().enumerate().map(change)));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{CPU, random_scenarios, textbook_phi};
    use crate::{Criterion, Operators};
    use itertools::Itertools;

    #[test]
    fn a_bound_on_the_coarser_objective_holds_for_every_design_in_the_exact_one() {
        let mut has_lost_something = false;
        for seed in 0..6 {
            let problem = random_scenarios(seed, 7, 9, 12);
            let plan = crate::operators::Plan::DataSpace(crate::operators::Readings::Compressed);
            let operators = Operators::compute_as(&problem, plan, &CPU).unwrap();
            let Coarse { objective, errors } =
                operators.objective(Criterion::Marginal, &CPU).coarsened().unwrap();
            let coarse = Gaussian { objective, backend: &CPU, errors };
            for design in (0..7).combinations(3) {
                let weights = Vec::from_iter((0..7).map(|sensor| f64::from(design.contains(&sensor))));
                let exact = textbook_phi(&problem, &weights, Criterion::Marginal).0;
                let rough = coarse.mean(&design).unwrap();
                let compression = 1.0 + 1e-7;
                assert!(exact <= rough * (1.0 + 1e-12), "seed {seed}, {design:?}");
                assert!(coarse.exact_bound(rough, 3) <= exact * compression, "seed {seed}, {design:?}");
                has_lost_something |= rough > exact * compression;
            }
        }
        // Otherwise the bound would hold without its correction.
        assert!(has_lost_something);
    }
}
