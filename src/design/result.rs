//! A finished design.

use super::alarms::AlarmLimits;
use super::choice::Standing;
use super::findings::Baseline;
use super::{Alarms, DesignOptions, GoalSpread, Nuisance};
use crate::backend::{Backend, Provenance, Work};
use crate::field::Validation;
use crate::operators::Operators;
use crate::search::{Laps, Relaxed, Selection};

/// Chosen sensors and what they achieve. Φ is the total posterior variance of the primary parameters,
/// or of the goals, and Ψ is Φ less the prior's. Both are evaluated in f64. A table of impacts has no
/// parameters, so there both are 0.
#[derive(Clone, Debug)]
pub struct Design {
    pub(super) sensors: Vec<usize>,
    /// Those among them that were fixed, in ascending order.
    pub(super) fixed: Vec<usize>,
    pub(crate) standing: Standing,
    pub(super) alarms: Option<Alarms>,
    pub(crate) alarm_limits: Option<AlarmLimits>,
    pub(crate) prior_trace: f64,
    pub(super) psi: f64,
    pub(super) phi: f64,
    pub(super) phi_marginal: f64,
    pub(super) phi_by_scenario: Vec<f64>,
    pub(super) phi_held_out: Option<f64>,
    pub(super) validation: Option<Validation>,
    pub(super) kernel_error: Option<f64>,
    pub(super) lower_bound: Option<f64>,
    pub(super) information: Option<f64>,
    pub(super) information_bound: Option<f64>,
    pub(super) goals: Vec<GoalSpread>,
    pub(super) parameters: Vec<GoalSpread>,
    pub(crate) baseline: Option<Baseline>,
    pub(super) nuisances: Vec<Nuisance>,
    pub(super) compression_error: Option<f64>,
    pub(super) evaluations: usize,
    pub(super) relaxed: Option<Relaxed>,
    /// The share by which the sweeps' error and compression may have moved Φ.
    pub(super) doubt: f64,
    /// The candidates that the host swept again in f64.
    pub(crate) confirmed: Option<usize>,
    /// If that was all of them, the operators that take the place of those from f32.
    pub(crate) exact_operators: Option<Operators>,
    pub(crate) provenance: Provenance,
    /// Of its backend, up to its end.
    #[cfg_attr(not(feature = "report"), expect(dead_code))]
    pub(crate) work: Work,
    /// What was asked for.
    pub(crate) options: DesignOptions,
    /// Of each stage.
    pub(crate) seconds: Vec<(&'static str, f64)>,
}

impl Design {
    /// As yet with nothing known of its variances.
    pub(super) fn new(
        selection: Selection,
        standing: Standing,
        options: &DesignOptions,
        laps: Laps,
        backend: &Backend,
    ) -> Self {
        Self {
            sensors: selection.sensors,
            fixed: Vec::new(),
            standing,
            alarms: None,
            alarm_limits: None,
            prior_trace: 0.0,
            psi: 0.0,
            phi: 0.0,
            phi_marginal: 0.0,
            phi_by_scenario: Vec::new(),
            phi_held_out: None,
            validation: None,
            kernel_error: None,
            lower_bound: None,
            information: None,
            information_bound: None,
            goals: Vec::new(),
            parameters: Vec::new(),
            baseline: None,
            nuisances: Vec::new(),
            compression_error: None,
            evaluations: selection.evaluations,
            relaxed: selection.relaxed,
            doubt: 0.0,
            confirmed: None,
            exact_operators: None,
            provenance: backend.used(),
            work: backend.work(),
            options: options.clone(),
            seconds: laps.seconds,
        }
    }

    /// Candidates' indices: for greedy in the order chosen, fixed ones first; otherwise ascending.
    pub fn sensors(&self) -> &[usize] {
        &self.sensors
    }

    /// The value that was minimised, after any [tail](DesignOptions::tail) and [spares](DesignOptions::spare):
    /// Φ, minus the information, the share of the events that are missed, their time or their impact.
    pub fn score(&self) -> f64 {
        self.standing.score
    }

    /// No allowed design has a lower [score](Self::score). Greedy has one only on request.
    pub fn score_bound(&self) -> Option<f64> {
        self.standing.bound
    }

    /// Whether it is proven that no allowed design is better, nor cheaper if the cheapest was asked for.
    pub fn optimal(&self) -> bool {
        self.standing.is_proven && self.standing.is_cheapest != Some(false)
    }

    /// What the sensors warn of, if the problem has events.
    pub fn alarms(&self) -> Option<&Alarms> {
        self.alarms.as_ref()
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

    /// Φ in each of the [problem's scenarios](crate::Problem::scenarios). [`phi`](Self::phi) is their
    /// weighted mean.
    pub fn phi_by_scenario(&self) -> &[f64] {
        &self.phi_by_scenario
    }

    /// Φ on other episodes of the wind record than those that the design was made for, if the problem has
    /// episodes. From samples it is the squared error on those that were held out. It is the better forecast.
    pub fn phi_held_out(&self) -> Option<f64> {
        self.phi_held_out
    }

    /// If the problem comes from samples, and they were cross-validated.
    pub fn validation(&self) -> Option<&Validation> {
        self.validation.as_ref()
    }

    /// If a kernel was held as a low-rank factor, the share by which Φ differs from that under the kernel itself.
    pub fn kernel_error(&self) -> Option<f64> {
        self.kernel_error
    }

    /// If faint parts of the readings were left out, the share by which that can have moved Φ at most. The
    /// lower bound allows for it.
    pub fn compression_error(&self) -> Option<f64> {
        self.compression_error
    }

    /// No design of this size that keeps the constraints has a smaller Φ. Greedy has one only on request,
    /// and a design for the information none.
    pub fn lower_bound(&self) -> Option<f64> {
        self.lower_bound
    }

    /// The expected gain in nats, if that was the [objective](DesignOptions::objective).
    pub fn information(&self) -> Option<f64> {
        self.information
    }

    /// Likewise, what no design of this size that keeps the constraints can exceed.
    pub fn information_bound(&self) -> Option<f64> {
        self.information_bound
    }

    /// One for each of the problem's goals.
    pub fn goals(&self) -> &[GoalSpread] {
        &self.goals
    }

    /// One for each primary parameter, or none if the operators are too large to tell.
    pub fn parameters(&self) -> &[GoalSpread] {
        &self.parameters
    }

    /// The sensors that were fixed, in ascending order.
    pub fn fixed(&self) -> &[usize] {
        &self.fixed
    }

    /// Φ of those alone, if there are any.
    pub fn phi_fixed(&self) -> Option<f64> {
        self.baseline.as_ref().map(|baseline| baseline.phi)
    }

    /// The secondary parameters, and then any offsets and model error. Compare them with
    /// [`phi_marginal`](Self::phi_marginal).
    pub fn nuisances(&self) -> &[Nuisance] {
        &self.nuisances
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
