//! All that designs need to know of a problem.
//!
//! A [`Plan`] picks the form. The sweeps leave blocks, which may wait in files, and the blocks are
//! assembled into one [`Held`] for each scenario.

mod assemble;
mod block;
mod data_space;
mod direct;
mod errors;
mod events;
mod field;
mod file;
mod forms;
mod goals;
mod held;
mod memory;
mod nuisance;
mod parameter_space;
pub(crate) mod parts;
mod plan;
pub(crate) mod precompute;
mod stored;
mod summary;
mod sweeps;
#[cfg(test)]
mod tests;
mod truncation;
pub(crate) mod views;

pub(crate) use held::Held;
pub(crate) use plan::Plan;
#[cfg(test)]
pub(crate) use plan::Readings;
pub(crate) use summary::{Primary, Scene, Summary};

use crate::backend::{Backend, Provenance};
use crate::base::error::Result;
use crate::base::sync::locked;
use crate::events::Events;
use crate::linalg::add_scaled;
use crate::model::ScenarioLabel;
use crate::objective::criterion::{Criterion, Functional};
use crate::objective::{Objective, Term};
use crate::problem::Problem;
use assemble::Blueprint;
use forms::FormMaker;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::{Arc, Mutex};
use stored::Spill;

/// The result of a problem's sweeps, from which any number of designs follow.
///
/// moed holds them in the form that is cheapest for the problem. With thousands of candidates on a mesh,
/// some sweeps wait until a design needs them. A clone shares the matrices.
#[derive(Clone)]
pub struct Operators {
    /// One for each scenario of the summary, or none for a table of impacts.
    pub(crate) held: Arc<[Held]>,
    /// One for each held-out episode in a file. Otherwise none, and the problem gives them for a design's
    /// sensors alone.
    held_out: Arc<[Held]>,
    pub(crate) summary: Summary,
    pub(crate) provenance: Provenance,
    /// The relative error of one time step, where it is more than f64 rounding.
    pub(crate) step_error: f64,
    /// To compute them again, finer or in format 1, and for comparisons. Those from a file have none.
    problem: Option<Problem>,
    /// The last result of [`recompressed`](Self::recompressed).
    finer: Arc<Mutex<Option<Operators>>>,
    /// Those that the problem has, once they are known.
    events: Arc<Mutex<Option<Arc<Events>>>>,
}

// What changes behind a shared reference is only caches, whose entries are put in whole.
impl UnwindSafe for Operators {}
impl RefUnwindSafe for Operators {}

impl Operators {
    /// Runs the sweeps.
    pub fn compute(problem: &Problem, backend: &Backend) -> Result<Self> {
        match &problem.impacts {
            Some(events) => Ok(Self::of_table(problem, events.clone(), backend)),
            None => direct::operators(problem, backend)
                .unwrap_or_else(|| Self::compute_as(problem, Plan::cheapest(problem), backend)),
        }
    }

    pub(crate) fn compute_as(problem: &Problem, plan: Plan, backend: &Backend) -> Result<Self> {
        // Blocks for parameter space are no larger than what they become.
        Self::compute_within(
            problem,
            plan,
            backend,
            if plan.may_be_dense() { memory::BLOCK_BYTES } else { usize::MAX },
        )
    }

    fn compute_within(problem: &Problem, plan: Plan, backend: &Backend, bytes: usize) -> Result<Self> {
        plan.check(problem)?;
        let backend = &sweeps::backend_for(problem, plan, backend);
        let blueprint = Blueprint::new(problem, plan);
        let places = 0..problem.scenarios.len() * problem.candidates();
        let of_scenario = |scenario: usize| {
            let spill = Spill::beyond(bytes);
            let blocks = sweeps::blocks(
                problem,
                scenario,
                plan,
                backend,
                std::slice::from_ref(&places),
                |mut block| {
                    block.products.iter_mut().try_for_each(|product| spill.admit(product))?;
                    Ok(block)
                },
            )?;
            blueprint.scenario(blocks, backend)
        };
        let assembled = backend.attempt(|| {
            sweeps::by_scenarios(problem, plan, backend, 0..problem.scenarios.len(), of_scenario)
        })?;
        Ok(Self { problem: Some(problem.clone()), ..blueprint.finish(assembled)? })
    }

    /// Opens a file from [`save`](Self::save) or `moed precompute`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        file::load(path.as_ref())
    }

    /// Writes an `.npz` file atomically. NumPy and every later release of moed can open it.
    ///
    /// A problem that format 1 can describe gets that format, with all of C, whose arrays scripts may rely
    /// on. If its operators are held in another form, they are computed again for it on the CPU.
    /// [`save_compact`](Self::save_compact) avoids that.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let is_due = |problem: &Problem| {
            problem.fits_format_1 && Plan::for_a_file(problem) == Plan::PLAIN && !file::is_plain(self)
        };
        match self.current_problem().filter(is_due) {
            Some(problem) => Self::compute_as(&problem, Plan::PLAIN, &Backend::cpu())?.save_compact(path),
            None => self.save_compact(path),
        }
    }

    /// As [`save`](Self::save), but in the form in which the operators are held, which may need a later format.
    /// Unlike `moed precompute`, neither keeps held-out episodes, since those have not been swept.
    pub fn save_compact(&self, path: impl AsRef<Path>) -> Result<()> {
        self.kind().check_has_model()?;
        self.problem.iter().try_for_each(Problem::check_can_be_saved)?;
        self.events(&Backend::cpu())?;
        let finest = self.last_recompressed().unwrap_or_else(|| self.clone());
        let again = finest.is_for_other_noise().then(|| self.recompressed(1.0, &Backend::cpu())).flatten();
        file::save(&again.unwrap_or(Ok(finest))?, path.as_ref(), None)
    }

    /// The number of candidate sensors.
    pub fn candidates(&self) -> usize {
        self.summary.sites.len()
    }

    /// Φ with no sensors: the total prior variance of the primary parameters, or of the weighted goals.
    pub fn prior_trace(&self) -> f64 {
        self.prior_under(Criterion::Marginal)
    }

    /// A goal that depends on a secondary parameter varies less if that is known.
    pub(crate) fn prior_under(&self, criterion: Criterion) -> f64 {
        if self.summary.goals.is_empty() {
            return self.summary.prior_trace;
        }
        self.goal_priors(criterion)
            .iter()
            .zip(&self.summary.goals)
            .map(|(variance, goal)| goal.weight * variance)
            .sum()
    }

    pub(crate) fn prior_in(&self, held: &Held, criterion: Criterion) -> f64 {
        held.goals.as_ref().map_or(self.summary.prior_trace, |goals| {
            self.summary.weighted(goals.uncertain(criterion)).norm_squared()
        })
    }

    /// Each goal's prior variance, as a mean over the scenarios.
    pub(crate) fn goal_priors(&self, criterion: Criterion) -> Vec<f64> {
        let mut mean = vec![0.0; self.summary.goals.len()];
        for (goals, label) in
            self.held.iter().filter_map(|held| held.goals.as_ref()).zip(&self.summary.scenarios)
        {
            add_scaled(&mut mean, label.weight, &goals.prior_variances(criterion));
        }
        mean
    }

    /// Refuses a goal that the sweeps have shown to be certain.
    pub(crate) fn check_goals(&self) -> Result<()> {
        let certain =
            self.goal_priors(Criterion::Marginal).iter().position(|&variance| variance < f64::MIN_POSITIVE);
        certain
            .map_or(Ok(()), |goal| Err(crate::model::goal::without_variance(&self.summary.goals[goal].name)))
    }

    /// Replaces the noise by one standard deviation for all candidates, or one for each. Offsets stay.
    pub fn set_noise(&mut self, noise: &[f64]) -> Result<()> {
        self.summary.sites.replace_noise(noise)
    }

    /// `backend` sweeps the columns that come on demand.
    pub(crate) fn objective<'a>(&'a self, criterion: Criterion, backend: &'a Backend) -> Objective<'a> {
        let term = |(held, label): (&'a Held, &ScenarioLabel)| Term {
            weight: label.weight,
            prior: self.prior_in(held, criterion),
            form: self.form_maker(held, criterion, backend).variance().into(),
        };
        Objective {
            terms: self.held.iter().zip(&self.summary.scenarios).map(term).collect(),
            prior_trace: self.prior_under(criterion),
            stop: backend.stop().clone(),
        }
    }

    /// The information if that is asked for, and otherwise the variance.
    pub(crate) fn objective_for<'a>(
        &'a self,
        functional: Functional,
        criterion: Criterion,
        backend: &'a Backend,
    ) -> Result<Objective<'a>> {
        let goal_priors = self.goal_priors(criterion);
        let term = |(held, label): (&'a Held, &ScenarioLabel)| {
            let form = self.form_maker(held, criterion, backend).information(&goal_priors)?;
            Ok(Term { weight: label.weight, prior: 0.0, form: form.into() })
        };
        match functional {
            Functional::Information => Ok(Objective {
                terms: self.held.iter().zip(&self.summary.scenarios).map(term).collect::<Result<_>>()?,
                prior_trace: 0.0,
                stop: backend.stop().clone(),
            }),
            _ => Ok(self.objective(criterion, backend)),
        }
    }

    fn form_maker<'a>(&'a self, held: &'a Held, criterion: Criterion, backend: &'a Backend) -> FormMaker<'a> {
        FormMaker { held, summary: &self.summary, criterion, noise: held.noise(&self.summary), backend }
    }

    /// The operators of some candidates alone, swept again. `None` without the problem or the candidates.
    pub(crate) fn among(&self, sensors: &[usize], backend: &Backend) -> Result<Option<Self>> {
        let Some(problem) =
            self.current_problem().filter(|_| !sensors.is_empty()).map(|problem| problem.among(sensors))
        else {
            return Ok(None);
        };
        let cheapest = Plan::cheapest(&problem);
        let plan = if cheapest.narrows() { Plan::DataSpace(cheapest.readings()) } else { cheapest };
        Self::compute_as(&problem, plan, backend).map(Some)
    }

    /// The operators of the held-out episodes, and the places in them of some candidates, which ascend.
    /// `None` if there are no such episodes.
    pub(crate) fn held_out(
        &self,
        sensors: &[usize],
        backend: &Backend,
    ) -> Result<Option<(Self, Vec<usize>)>> {
        if !self.held_out.is_empty() {
            let summary = Summary {
                scenarios: self.summary.held_out.clone(),
                held_out: Vec::new(),
                ..self.summary.clone()
            };
            let operators = Self {
                held: self.held_out.clone(),
                held_out: Arc::new([]),
                summary,
                finer: Arc::default(),
                ..self.clone()
            };
            return Ok(Some((operators, sensors.to_vec())));
        }
        let Some(problem) = self.current_problem().filter(|problem| !problem.held_out.is_empty()) else {
            return Ok(None);
        };
        Ok(Some((Self::compute(&problem.held_out_among(sensors), backend)?, (0..sensors.len()).collect())))
    }

    /// The same operators, compressed finely enough for today's noise and weights up to this one. `None`
    /// if the problem is not at hand.
    pub(crate) fn recompressed(&self, weight: f64, backend: &Backend) -> Option<Result<Self>> {
        let mut problem = self.current_problem()?;
        problem.heaviest_weight = weight.max(1.0);
        let finer =
            Self::compute(&problem, backend).map(|finer| Self { events: self.events.clone(), ..finer });
        Some(finer.inspect(|finer| *locked(&self.finer) = Some(finer.clone())))
    }

    /// What the last refinement gave, with the noise as it is now.
    pub(crate) fn last_recompressed(&self) -> Option<Self> {
        let finer = locked(&self.finer).clone()?;
        Some(Self { summary: self.summary.clone(), ..finer })
    }

    /// Whether model error was folded in before the noise changed.
    pub(crate) fn is_for_other_noise(&self) -> bool {
        self.held.iter().any(|held| held.is_for_other_noise(&self.summary.sites.noise))
    }

    pub(crate) fn field(&self) -> Option<&crate::field::Field> {
        self.problem.as_ref()?.field.as_deref()
    }

    pub(crate) fn has_problem(&self) -> bool {
        self.problem.is_some()
    }

    /// With the noise as it is now.
    pub(crate) fn current_problem(&self) -> Option<Problem> {
        let mut problem = self.problem.clone()?;
        problem.sites.noise.clone_from(&self.summary.sites.noise);
        Some(problem)
    }
}

impl std::fmt::Debug for Operators {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Operators")
            .field("candidates", &self.candidates())
            .field("form", &self.held.first().map_or("impacts", Held::form_name))
            .field("rank", &self.held.first().map_or(0, Held::rank))
            .finish_non_exhaustive()
    }
}
