//! What a design achieves for each goal, and what each nuisance costs it.

use crate::backend::Backend;
use crate::criterion::Criterion;
use crate::error::Result;
use crate::linalg::{add_scaled, dense};
use crate::objective::{Factored, Objective, binary};
use crate::operators::Operators;

/// The names of the nuisances that are no parameters.
pub(crate) const OFFSETS: &str = "sensor offsets";
const MODEL_ERROR: &str = "model error";

/// A goal's standard deviation before and after measuring, each as a root mean square over the scenarios.
#[derive(Clone, Debug)]
pub struct GoalSpread {
    name: String,
    prior_std: f64,
    std: f64,
}

impl GoalSpread {
    /// The goal's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// With no sensors.
    pub fn prior_std(&self) -> f64 {
        self.prior_std
    }

    /// With the design's.
    pub fn std(&self) -> f64 {
        self.std
    }
}

/// A secondary parameter, the sensors' offsets, or the model's error.
#[derive(Clone, Debug)]
pub struct Nuisance {
    name: String,
    phi_if_known: Option<f64>,
}

impl Nuisance {
    /// The parameter's, "sensor offsets" or "model error".
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The design's Φ if this alone were known. `None` if the operators are too large to tell.
    pub fn phi_if_known(&self) -> Option<f64> {
        self.phi_if_known
    }
}

impl Operators {
    /// `objective` is these operators' variance under the criterion.
    pub(super) fn goal_spreads(
        &self,
        objective: &Objective<'_>,
        criterion: Criterion,
        sensors: &[usize],
    ) -> Result<Vec<GoalSpread>> {
        let goals = &self.summary.goals;
        let mut explained = vec![0.0; goals.len()];
        for term in objective.terms.iter().filter(|_| !goals.is_empty()) {
            let own = Factored::new(term.form.as_ref(), &binary(sensors))?.explained;
            add_scaled(&mut explained, term.weight, &dense::column_squares(&own));
        }
        let spread = |(index, prior): (usize, f64)| {
            let left = prior - explained[index] / goals[index].weight;
            if left < dense::CANCELLED * prior {
                return Err(dense::too_little_noise());
            }
            Ok(GoalSpread { name: goals[index].name.clone(), prior_std: prior.sqrt(), std: left.sqrt() })
        };
        self.goal_priors(criterion).into_iter().enumerate().map(spread).collect()
    }

    pub(super) fn nuisances(&self, sensors: &[usize], backend: &Backend) -> Result<Vec<Nuisance>> {
        // With a nuisance known Φ may be too small for f64, which must not cost the user the design.
        let each = unless_cancelled(self.phi_if_known(sensors, backend))?.flatten();
        let of_parameter = |(index, name): (usize, &String)| Nuisance {
            name: name.clone(),
            phi_if_known: each.as_ref().map(|each| each[index]),
        };
        let parameters = self.summary.secondaries.iter().enumerate();
        let mut all: Vec<Nuisance> =
            parameters.skip(self.summary.has_shared_error().into()).map(of_parameter).collect();
        if !self.summary.sites.offset.is_empty() {
            all.push(Nuisance {
                name: OFFSETS.into(),
                phi_if_known: unless_cancelled(self.phi_if_offsets_known(sensors, backend))?.flatten(),
            });
        }
        if self.summary.model_error.is_some() {
            all.push(Nuisance {
                name: MODEL_ERROR.into(),
                phi_if_known: unless_cancelled(self.phi_if_model_exact(sensors, backend))?.flatten(),
            });
        }
        Ok(all)
    }
}

fn unless_cancelled<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == crate::ErrorKind::Numerical => Ok(None),
        outcome => outcome.map(Some),
    }
}
