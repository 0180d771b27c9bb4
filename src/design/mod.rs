//! Choosing and evaluating designs. Nothing here knows of meshes.

mod accuracy;
mod check;
mod confirm;
mod evaluate;
mod findings;
mod options;
mod result;
mod rivals;
#[cfg(test)]
mod tests;

pub(crate) use accuracy::{Demand, check_sweeps};
pub use check::Check;
pub use evaluate::Evaluation;
pub use findings::{GoalSpread, Nuisance};
pub use options::DesignOptions;
pub use result::Design;

use crate::backend::Backend;
use crate::criterion::{Criterion, Functional};
use crate::error::Result;
use crate::objective::{Batch, binary, phi_from};
use crate::operators::{Held, Operators};
use crate::problem::Problem;
use crate::score::gaussian::{Gaussian, bound};
use crate::search::{self, Judge, Laps, Method, Selection};
use std::sync::Arc;

impl Problem {
    /// Computes the [`Operators`] and chooses sensors. Keep the operators instead to try several designs.
    pub fn design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        self.validate(options)?;
        backend.attempt(|| Operators::compute(self, backend)?.design(options, backend))
    }

    /// Refuses options that cannot be met, without any sweeps.
    pub fn validate(&self, options: &DesignOptions) -> Result<()> {
        options.check(&self.sites, &self.constraints).map(drop)
    }
}

impl Operators {
    /// Chooses sensors.
    ///
    /// `backend` evaluates designs for the exhaustive and the relaxed methods, and runs the sweeps that
    /// come on demand. Greedy, exchange and the bound work by f64 updates on the host.
    pub fn design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        let mut design = self.confirmed_design(options, backend)?;
        design.provenance = backend.used();
        let host = backend.host();
        let backend = if design.confirmed.is_some() { &host } else { backend };
        design.baseline = self.baseline(&design, backend)?;
        let mut laps = Laps::start();
        let batch = Batch::from_iter([binary(&design.sensors)]);
        design.phi_held_out = self.held_out_phi(&batch, options.criterion, backend)?.map(|each| each[0]);
        if let Some(held_out) = design.phi_held_out {
            laps.end("held_out");
            design.seconds.extend(laps.seconds);
            warn_if_unlike(design.phi, held_out, backend);
        }
        Ok(Design { work: backend.work(), ..design })
    }

    /// A [`bare_design`](Self::bare_design), with what it leaves of each parameter and what each nuisance
    /// costs it.
    fn design_with_findings(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        let design = self.bare_design(options, backend)?;
        self.with_findings(design, backend)
    }

    fn with_findings(&self, design: Design, backend: &Backend) -> Result<Design> {
        let operators = self.fine_enough(&Demand::Count(design.sensors.len()), backend)?;
        let objective = operators.objective(design.options.criterion, backend);
        let parameters = operators.parameter_spreads(&objective, &design.sensors)?;
        Ok(Design { parameters, nuisances: operators.nuisances(&design.sensors, backend)?, ..design })
    }

    /// The search, its bound and its values. [`design`](Self::design) adds the confirmation in f64, the
    /// nuisances and Φ on the held-out episodes.
    pub(crate) fn bare_design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        let rules = options.check(&self.summary.sites, &self.summary.constraints)?;
        self.check_goals()?;
        let demand = Demand::Count(if options.gamma.is_some() { self.candidates() } else { rules.count });
        let operators = self.fine_enough(&demand, backend)?;
        let judge = operators.judge(options, backend)?;
        let mut laps = Laps::start();
        let (selection, lower_bound) = search::run(&judge, &rules, options.request(), backend, &mut laps)?;
        let Selection { mut sensors, evaluations, relaxed } = selection;
        if options.method != Method::Greedy {
            sensors.sort_unstable();
        }

        // In the order in which the bound took them, so that both round alike.
        let mut design = binary(&sensors);
        design.sort_unstable_by_key(|&(sensor, _)| sensor);
        // Φ, or minus the information. The bound is of the same kind.
        let minimised = judge.score.mean(&Vec::from_iter(design.iter().map(|&(sensor, _)| sensor)))?;
        let lower_bound = lower_bound
            .map(|bound| bound::verified(bound, minimised, judge.score.scale().magnitude))
            .transpose()?;
        let is_variance = options.functional == Functional::Variance;
        let objective = operators.objective(options.criterion, backend);
        let doubt = operators.check_accuracy(&objective, options.criterion, &design)?;
        let psi = objective.psi(&design)?;
        let phi = objective.phi_of(psi)?;
        let phi_marginal = match options.criterion {
            Criterion::Marginal => phi,
            Criterion::Classical => operators.objective(Criterion::Marginal, backend).phi(&sensors)?,
        };
        let in_scenario =
            |(psi, held): (f64, &Held)| phi_from(operators.prior_in(held, options.criterion), psi);
        let by_scenario =
            objective.psi_by_scenario(&design)?.into_iter().zip(operators.held.iter()).map(in_scenario);
        let compression_error = operators.compression_error(&demand);
        let dropped = compression_error.unwrap_or(0.0);
        Ok(Design {
            goals: operators.goal_spreads(&objective, options.criterion, &sensors)?,
            parameters: Vec::new(),
            baseline: None,
            nuisances: Vec::new(),
            sensors,
            prior_trace: objective.prior_trace,
            doubt: doubt + dropped,
            provenance: backend.used(),
            work: backend.work(),
            confirmed: None,
            exact_operators: None,
            psi,
            phi,
            phi_marginal,
            phi_held_out: None,
            phi_by_scenario: by_scenario.collect::<Result<_>>()?,
            lower_bound: lower_bound.filter(|_| is_variance).map(|bound| bound / (1.0 + dropped)),
            // Plain negation would turn no information into −0.
            information: (!is_variance).then_some(0.0 - minimised),
            // What compression dropped held at most half its variance in nats.
            information_bound: lower_bound.filter(|_| !is_variance).map(|bound| dropped / 2.0 - bound),
            compression_error,
            evaluations,
            relaxed,
            options: options.clone(),
            seconds: laps.seconds,
        })
    }

    fn judge<'a>(&'a self, options: &DesignOptions, backend: &'a Backend) -> Result<Judge<'a>> {
        let objective = self.objective_for(options.functional, options.criterion, backend)?;
        Ok(Judge::by_mean(Arc::new(Gaussian::new(objective, backend))))
    }

    /// Sweeps the columns that the default design asks for, if they come on demand, so that a file has them.
    #[cfg(feature = "cli")]
    pub(crate) fn sweep_ahead(&self, backend: &Backend) {
        let score = Gaussian::new(self.objective(Criterion::Marginal, backend), backend);
        let options = DesignOptions::new();
        if !score.objective.is_on_demand() {
            return;
        }
        let judge = Judge::by_mean(Arc::new(score));
        // Another count, other constraints or other noise may still work when the file is used.
        let rules = options.check(&self.summary.sites, &self.summary.constraints);
        if let Err(error) = rules
            .and_then(|rules| search::run(&judge, &rules, options.request(), backend, &mut Laps::start()))
        {
            backend
                .warn(&format!("the default design's columns are not all in the file: {}", error.finding()));
        }
    }
}

/// Whether the episodes were too few to stand for the weather.
pub(crate) fn is_unlike(phi: f64, held_out: f64) -> bool {
    /// Less would not change what a user does.
    const TOLERATED: f64 = 0.1;
    (held_out - phi).abs() > TOLERATED * phi
}

fn warn_if_unlike(phi: f64, held_out: f64, backend: &Backend) {
    if is_unlike(phi, held_out) {
        let [phi, held_out] = [phi, held_out].map(|value| crate::words::rounded(value, 4));
        backend.warn(&format!(
            "Φ is {phi} on the design's episodes but {held_out} on held-out ones, so \
         they are too few to stand for the weather; ask for more episodes"
        ));
    }
}
