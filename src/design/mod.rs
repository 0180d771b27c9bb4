//! Choosing and evaluating designs. Nothing here knows of meshes.

mod accuracy;
mod bound;
mod evaluate;
mod exchange;
mod exhaustive;
mod greedy;
mod options;
mod penalty;
mod quasi_newton;
mod rules;
#[cfg(test)]
mod tests;
mod uncrowd;

pub(crate) use bound::{Effort, relax};

pub(crate) use accuracy::check_sweeps;
pub use evaluate::Evaluation;
pub use options::{DesignOptions, Method};
pub(crate) use rules::{DEFAULT_SENSORS, Rules};

use crate::backend::Backend;
use crate::criterion::Criterion;
use crate::error::Result;
use crate::objective::{Objective, binary};
use crate::operators::Operators;
use crate::problem::Problem;
use std::time::Instant;

/// Candidates whose columns are swept together. Fewer would leave SIMD lanes idle.
const PANEL: usize = 32;

/// Chosen sensors and what they achieve. Φ is the total posterior variance of the primary parameters,
/// and Ψ is Φ less the prior's. Both are evaluated in f64.
#[derive(Clone, Debug)]
pub struct Design {
    sensors: Vec<usize>,
    psi: f64,
    phi: f64,
    phi_marginal: f64,
    lower_bound: Option<f64>,
    evaluations: usize,
    relaxed: Option<Relaxed>,
    pub(crate) seconds: Vec<(&'static str, f64)>,
}

impl Design {
    /// Candidates' indices: for greedy in the order chosen, fixed ones first; otherwise ascending.
    pub fn sensors(&self) -> &[usize] {
        &self.sensors
    }

    /// Ψ under the criterion that was asked for.
    pub fn psi(&self) -> f64 {
        self.psi
    }

    /// Φ under the criterion that was asked for.
    pub fn phi(&self) -> f64 {
        self.phi
    }

    /// Φ with the secondary parameters uncertain, which is what a classical design really achieves.
    pub fn phi_marginal(&self) -> f64 {
        self.phi_marginal
    }

    /// No design of this size that keeps the constraints has a smaller Φ. Greedy has one only on request.
    pub fn lower_bound(&self) -> Option<f64> {
        self.lower_bound
    }

    /// How many designs the method looked at, whether in full or by a rank update.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// The penalty that a relaxed method used or found.
    pub fn gamma(&self) -> Option<f64> {
        self.relaxed.as_ref().map(|relaxed| relaxed.gamma)
    }

    /// The weights in [0, 1] that a relaxed method rounded to this design.
    pub fn relaxed_weights(&self) -> Option<&[f64]> {
        self.relaxed.as_ref().map(|relaxed| &relaxed.weights[..])
    }
}

/// What a relaxed method rounded to its design.
#[derive(Clone, Debug)]
struct Relaxed {
    gamma: f64,
    weights: Vec<f64>,
}

/// What a method returns.
pub(crate) struct Selection {
    pub sensors: Vec<usize>,
    pub evaluations: usize,
    relaxed: Option<Relaxed>,
}

impl Selection {
    fn new(sensors: Vec<usize>, evaluations: usize) -> Self {
        Self { sensors, evaluations, relaxed: None }
    }
}

pub(crate) use greedy::select as greedy;

/// The candidates with the highest scores, the best first. Ties go to the lower index.
fn highest(mut candidates: Vec<usize>, count: usize, score: impl Fn(usize) -> f64) -> Vec<usize> {
    let order = |a: &usize, b: &usize| score(*b).total_cmp(&score(*a)).then(a.cmp(b));
    if count < candidates.len() {
        candidates.select_nth_unstable_by(count, order);
        candidates.truncate(count);
    }
    candidates.sort_unstable_by(order);
    candidates
}

impl Problem {
    /// Computes the [`Operators`] and chooses sensors. Keep the operators instead to try several designs.
    pub fn design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        options.check(&self.sites, &self.constraints)?;
        backend.attempt(|| Operators::compute(self, backend)?.design(options, backend))
    }
}

impl Operators {
    /// Chooses sensors.
    ///
    /// `backend` evaluates designs for the exhaustive and the relaxed methods. Greedy, exchange and the
    /// bound work by f64 rank updates on the host.
    pub fn design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        let rules = options.check(&self.summary.sites, &self.summary.constraints)?;
        let (objective, method) = (self.objective(options.criterion), options.method);
        let (mut seconds, mut start) = (Vec::new(), Instant::now());
        let mut lap = |stage| {
            seconds.push((stage, std::mem::replace(&mut start, Instant::now()).elapsed().as_secs_f64()))
        };

        let mut selection = select(&objective, &rules, options, backend)?;
        lap("selection");
        let mut lower_bound = None;
        if method != Method::Greedy || options.bound {
            let rules =
                if options.gamma.is_some() { rules.with_at_most(selection.sensors.len()) } else { rules };
            let relaxation = relax(&objective, &rules, &selection.sensors, Effort::FOR_A_DESIGN)?;
            lower_bound = Some(relaxation.lower_bound);
            lap("bound");
            if method == Method::Exchange {
                let found =
                    exchange::improve(&objective, &rules, selection, &relaxation, options.seed, backend)?;
                let found = uncrowd::improve(&objective, &rules, found, options.seed, backend)?;
                selection = Selection::new(found.sensors, found.evaluations);
                lap("exchange");
            }
        }
        let Selection { mut sensors, evaluations, relaxed } = selection;
        if method != Method::Greedy {
            sensors.sort_unstable();
        }
        let (design, marginal) = (binary(&sensors), self.objective(Criterion::Marginal));
        self.check_accuracy(&objective, options.criterion, &design)?;
        let psi = objective.psi(&design)?;
        let (phi, phi_marginal) = (objective.phi_of(psi)?, marginal.phi(&sensors)?);
        let lower_bound =
            lower_bound.map(|bound| bound::verified(bound, phi, objective.prior_trace)).transpose()?;
        Ok(Design { sensors, psi, phi, phi_marginal, lower_bound, evaluations, relaxed, seconds })
    }
}

/// Exchange starts from the greedy design, and needs the relaxation before it goes on.
fn select(
    objective: &Objective<'_>,
    rules: &Rules,
    options: &DesignOptions,
    backend: &Backend,
) -> Result<Selection> {
    match options.method {
        Method::Greedy | Method::Exchange => greedy(objective, rules),
        Method::Exhaustive => backend.attempt(|| exhaustive::select(objective, rules, backend)),
        Method::L0 | Method::L1 | Method::ReweightedL1 => {
            backend.attempt(|| penalty::select(objective, rules, options, backend))
        }
    }
}
