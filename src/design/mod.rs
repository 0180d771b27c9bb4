//! Choosing and evaluating designs. Nothing here knows of meshes.

mod accuracy;
mod alarms;
mod check;
mod choice;
mod confirm;
mod evaluate;
mod field;
mod findings;
mod options;
mod result;
mod rivals;
mod shards;
#[cfg(test)]
mod tests;

pub(crate) use accuracy::Demand;
pub use alarms::Alarms;
pub use check::Check;
pub use evaluate::Evaluation;
pub use findings::{GoalSpread, Nuisance};
pub use options::DesignOptions;
pub use result::Design;

use crate::backend::Backend;
use crate::base::error::Result;
use crate::events::Kind;
use crate::objective::criterion::{Criterion, Functional};
use crate::objective::{Batch, binary};
use crate::operators::Operators;
use crate::problem::Problem;
use crate::search::Laps;

impl Problem {
    /// Computes the [`Operators`] and chooses sensors. Keep the operators instead to try several designs.
    pub fn design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        self.validate(options)?;
        backend.attempt(|| Operators::compute(self, backend)?.design(options, backend))
    }

    /// Refuses options that cannot be met, without any sweeps.
    pub fn validate(&self, options: &DesignOptions) -> Result<()> {
        options.suited_to(self.kind())?.check(&self.sites, &self.constraints).map(drop)
    }
}

impl Operators {
    /// Chooses sensors.
    ///
    /// `backend` evaluates designs for the exhaustive and the relaxed methods, and runs the sweeps that
    /// come on demand. Greedy, exchange and the bound work by f64 updates on the host.
    pub fn design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        let options = &options.suited_to(self.kind())?;
        if self.kind() == Kind::Table {
            let rules = options.check(&self.summary.sites, &self.summary.constraints)?;
            let host = &backend.host();
            return self.with_alarms(self.choose(options, &rules, host)?.0, host);
        }
        let mut laps = Laps::start();
        if self.events(backend)?.is_some() {
            laps.end("leaks");
        }
        let mut design = self.confirmed_design(options, backend)?;
        design.seconds.splice(0..0, laps.seconds);
        design.provenance = backend.used();
        let host = backend.host();
        let backend = if design.confirmed.is_some() { &host } else { backend };
        design.baseline = self.baseline(&design, backend)?;
        let mut laps = Laps::start();
        let exact = design.exact_operators.clone();
        let mut design = exact.as_ref().unwrap_or(self).with_alarms(design, backend)?;
        let batch = Batch::from_iter([binary(&design.sensors)]);
        design.phi_held_out = self.held_out_phi(&batch, options.criterion, backend)?.map(|each| each[0]);
        if let Some(held_out) = design.phi_held_out {
            laps.end("held_out");
            design.seconds.extend(laps.seconds);
            warn_if_unlike(design.phi, held_out, backend);
        }
        self.with_field_checks(Design { work: backend.work(), ..design }, backend)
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
        let (design, mean_bound) = operators.choose(options, &rules, backend)?;
        let design = operators.with_variances(design, backend)?;
        let compression_error = operators.compression_error(&demand);
        Ok(Design { compression_error, ..design }.with_bounds(mean_bound))
    }

    fn with_variances(&self, design: Design, backend: &Backend) -> Result<Design> {
        let criterion = design.options.criterion;
        let functional = design.options.functional();
        let mut weighted = binary(&design.sensors);
        weighted.sort_unstable_by_key(|&(sensor, _)| sensor);
        let objective = self.objective(criterion, backend);
        let doubt = self.check_accuracy(&objective, criterion, &weighted)?;
        let psi = objective.psi(&weighted)?;
        let phi = objective.phi_of(psi)?;
        let phi_marginal = match criterion {
            Criterion::Marginal => phi,
            Criterion::Classical => self.objective(Criterion::Marginal, backend).phi(&design.sensors)?,
        };
        let minus_information = match functional {
            Functional::Information if design.options.risk().is_mean() => Some(design.score()),
            Functional::Information => {
                Some(self.objective_for(functional, criterion, backend)?.psi(&weighted)?)
            }
            _ => None,
        };
        Ok(Design {
            goals: self.goal_spreads(&objective, criterion, &design.sensors)?,
            prior_trace: objective.prior_trace,
            doubt,
            psi,
            phi,
            phi_marginal,
            phi_by_scenario: objective.phi_by_scenario(&weighted)?,
            // Plain negation would turn no information into −0.
            information: minus_information.map(|loss| 0.0 - loss),
            provenance: backend.used(),
            work: backend.work(),
            ..design
        })
    }

    /// Sweeps the columns that the default design asks for, if they come on demand, so that a file has them.
    pub(crate) fn sweep_ahead(&self, backend: &Backend) {
        use crate::score::gaussian::Gaussian;
        use crate::search::{Judge, Search};

        let score = Gaussian::new(self.objective(Criterion::Marginal, backend), backend);
        let options = DesignOptions::new();
        if !score.objective.is_on_demand() {
            return;
        }
        let judge = Judge::by_mean(std::sync::Arc::new(score));
        let mut search = Search::new(options.request(&self.summary.constraints), backend);
        // Another count, other constraints or other noise may still work when the file is used.
        let rules = options.check(&self.summary.sites, &self.summary.constraints);
        if let Err(error) = rules.and_then(|rules| search.run(&judge, &rules)) {
            backend
                .warn(&format!("the default design's columns are not all in the file: {}", error.finding()));
        }
    }
}

impl Design {
    /// With its bounds widened by the sweeps' error, and by what compression left out. `mean_bound` is on the mean
    /// of its score.
    fn with_bounds(mut self, mean_bound: Option<f64>) -> Self {
        let of_sweeps = self.doubt;
        let dropped = self.compression_error.unwrap_or(0.0);
        self.doubt += dropped;
        let widened = |bound: f64| {
            let bound = bound - of_sweeps * bound.abs();
            match self.options.functional() {
                Functional::Variance => bound / (1.0 + dropped),
                // What compression dropped held at most half its variance in nats.
                Functional::Information => bound - dropped / 2.0,
                _ => bound,
            }
        };
        match self.options.functional() {
            Functional::Variance => self.lower_bound = mean_bound.map(widened),
            Functional::Information => self.information_bound = mean_bound.map(|bound| 0.0 - widened(bound)),
            _ => {}
        }
        if !self.standing.is_proven {
            self.standing.bound = self.standing.bound.map(widened);
        }
        self
    }
}

/// Whether the episodes were too few to stand for the weather.
pub(crate) fn is_unlike(phi: f64, held_out: f64) -> bool {
    /// Less would not change what a user does.
    const TOLERATED_HELD_OUT_GAP: f64 = 0.1;
    (held_out - phi).abs() > TOLERATED_HELD_OUT_GAP * phi
}

fn warn_if_unlike(phi: f64, held_out: f64, backend: &Backend) {
    if is_unlike(phi, held_out) {
        let [phi, held_out] = [phi, held_out].map(|value| crate::base::words::rounded(value, 4));
        backend.warn(&format!(
            "Φ is {phi} on the design's episodes but {held_out} on held-out ones, so \
         they are too few to stand for the weather; ask for more episodes"
        ));
    }
}
