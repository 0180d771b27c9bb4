//! Choosing and evaluating designs. Nothing here knows of meshes.

mod accuracy;
mod bound;
mod check;
mod confirm;
mod evaluate;
mod exchange;
mod exhaustive;
mod findings;
mod greedy;
mod guide;
mod options;
mod panel;
mod penalty;
mod quasi_newton;
mod result;
mod rivals;
mod rules;
#[cfg(test)]
mod tests;
mod uncrowd;

pub(crate) use bound::{AllCandidates, Effort, relax};

pub(crate) use accuracy::{Demand, check_sweeps};
pub use check::Check;
pub use evaluate::Evaluation;
pub use findings::{GoalSpread, Nuisance};
pub(crate) use guide::Guide;
pub use options::{DesignOptions, Method};
pub use result::Design;
#[cfg(feature = "report")]
pub(crate) use rules::DEFAULT_SENSORS;
pub(crate) use rules::Rules;

use crate::backend::Backend;
use crate::criterion::{Criterion, Functional};
use crate::error::Result;
use crate::objective::{Batch, Objective, binary, phi_from};
use crate::operators::{Held, Operators};
use crate::problem::Problem;
use std::time::Instant;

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
        let steering = operators.objective_for(options.functional, options.criterion, backend)?;
        let mut laps = Laps::start();
        let (selection, lower_bound) = search(&steering, &rules, options, backend, &mut laps)?;
        let Selection { mut sensors, evaluations, relaxed } = selection;
        if options.method != Method::Greedy {
            sensors.sort_unstable();
        }

        // In the order in which the bound took them, so that both round alike.
        let mut design = binary(&sensors);
        design.sort_unstable_by_key(|&(sensor, _)| sensor);
        // Φ, or minus the information. The bound is of the same kind.
        let minimised = steering.phi_of(steering.psi(&design)?)?;
        let lower_bound =
            lower_bound.map(|bound| bound::verified(bound, minimised, steering.magnitude())).transpose()?;
        let is_variance = options.functional == Functional::Variance;
        let objective = if is_variance { steering } else { operators.objective(options.criterion, backend) };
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

    /// Sweeps the columns that the default design asks for, if they come on demand, so that a file has them.
    #[cfg(feature = "cli")]
    pub(crate) fn sweep_ahead(&self, backend: &Backend) {
        let objective = self.objective(Criterion::Marginal, backend);
        let options = DesignOptions::new();
        if !objective.is_on_demand() {
            return;
        }
        // Another count, other constraints or other noise may still work when the file is used.
        let rules = options.check(&self.summary.sites, &self.summary.constraints);
        if let Err(error) =
            rules.and_then(|rules| search(&objective, &rules, &options, backend, &mut Laps::start()))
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

/// The time that each stage of a design took.
struct Laps {
    last: Instant,
    seconds: Vec<(&'static str, f64)>,
}

impl Laps {
    fn start() -> Self {
        Self { last: Instant::now(), seconds: Vec::new() }
    }

    fn end(&mut self, stage: &'static str) {
        self.seconds.push((stage, self.last.elapsed().as_secs_f64()));
        self.last = Instant::now();
    }
}

/// The chosen sensors, and the lower bound if there is to be one.
fn search(
    objective: &Objective<'_>,
    rules: &Rules,
    options: &DesignOptions,
    backend: &Backend,
    laps: &mut Laps,
) -> Result<(Selection, Option<f64>)> {
    let selection = select(objective, rules, options, backend)?;
    laps.end("selection");
    if options.method == Method::Greedy && !options.bound {
        return Ok((selection, None));
    }
    // With γ the count is an outcome, and the bound is for that count.
    let own_count = options.gamma.map(|_| rules.with_at_most(selection.sensors.len()));
    let stage = backend.stage("lower bound", 1);
    let bound_rules = own_count.as_ref().unwrap_or(rules);
    let guide = Guide::new(objective, &selection.sensors);
    let relaxation = relax(guide.objective(), bound_rules, &selection.sensors, Effort::FOR_A_DESIGN)?;
    let all = relaxation.is_cut_short.then(|| AllCandidates::new(guide.objective(), bound_rules)).flatten();
    let by_all = all.map_or(objective.floor(), |all| all.lower_bound(guide.objective(), bound_rules));
    let lower_bound = guide.exact_bound(relaxation.lower_bound.max(by_all), bound_rules.count);
    drop(stage);
    laps.end("bound");
    if options.method != Method::Exchange {
        return Ok((selection, Some(lower_bound)));
    }
    let found = exchange::improve(&guide, rules, selection, &relaxation, options.seed, backend)?;
    let found = uncrowd::improve(&guide, rules, found, options.seed, backend)?;
    laps.end("exchange");
    Ok((Selection::new(found.sensors, found.evaluations), Some(lower_bound)))
}

/// Exchange starts from the greedy design, and needs the relaxation before it goes on.
fn select(
    objective: &Objective<'_>,
    rules: &Rules,
    options: &DesignOptions,
    backend: &Backend,
) -> Result<Selection> {
    match options.method {
        Method::Greedy | Method::Exchange => greedy(objective, rules, backend),
        Method::Exhaustive => backend.attempt(|| exhaustive::select(objective, rules, backend)),
        Method::L0 | Method::L1 | Method::ReweightedL1 => {
            backend.attempt(|| penalty::select(objective, rules, options, backend))
        }
    }
}
