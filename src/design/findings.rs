//! What a design achieves for each goal and each rate, what its fixed sensors achieve alone, and
//! what each nuisance costs it.

use super::{Demand, Design};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::linalg::{add_scaled, dense, dot};
use crate::model::GoalLabel;
use crate::objective::criterion::Criterion;
use crate::objective::{Factored, Objective, binary};
use crate::operators::{Operators, Primary};
use crate::posterior::remaining_std;

/// The names of the nuisances that are no parameters.
pub(crate) const OFFSETS: &str = "sensor offsets";
const MODEL_ERROR: &str = "model error";

/// The standard deviation of a goal or a parameter before and after measuring. Each is a root mean square
/// over the scenarios, and over a parameter's time or coefficients.
#[derive(Clone, Debug)]
pub struct GoalSpread {
    name: String,
    unit: Option<String>,
    prior_std: f64,
    std: f64,
}

impl GoalSpread {
    /// The goal's or the parameter's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// If the problem gives one.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref()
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

/// What a design's fixed sensors achieve without the others.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "report"), expect(dead_code))]
pub(crate) struct Baseline {
    pub phi: f64,
    pub goals: Vec<GoalSpread>,
    pub parameters: Vec<GoalSpread>,
}

impl Operators {
    /// `None` without fixed sensors. A confirmed design gets it in f64 too.
    pub(super) fn baseline(&self, design: &Design, backend: &Backend) -> Result<Option<Baseline>> {
        let sensors = design.fixed();
        if sensors.is_empty() {
            return Ok(None);
        }
        let swept_again = design.confirmed.map(|_| self.among(sensors, backend)).transpose()?.flatten();
        let places = if swept_again.is_some() { Vec::from_iter(0..sensors.len()) } else { sensors.to_vec() };
        let operators =
            swept_again.as_ref().unwrap_or(self).fine_enough(&Demand::Count(places.len()), backend)?;
        let criterion = design.options.criterion;
        let objective = operators.objective(criterion, backend);
        Ok(Some(Baseline {
            phi: objective.phi(&places)?,
            goals: operators.goal_spreads(&objective, criterion, &places)?,
            parameters: operators.parameter_spreads(&objective, &places)?,
        }))
    }

    /// Empty if the operators cannot tell.
    pub(super) fn parameter_spreads(
        &self,
        objective: &Objective<'_>,
        sensors: &[usize],
    ) -> Result<Vec<GoalSpread>> {
        let Some(variances) = unless_cancelled(self.pointwise_variances(objective, sensors))?.flatten()
        else {
            return Ok(Vec::new());
        };
        let mut first = 0;
        let spread = |Primary { name, unit, axis, size }: &Primary| {
            let weights = axis.mean_weights(*size);
            let [prior_std, std] = [&self.summary.prior_variance, &variances]
                .map(|all| dot(&weights, &all[first..first + size]).sqrt());
            first += size;
            GoalSpread { name: name.clone(), unit: unit.clone(), prior_std, std }
        };
        Ok(self.summary.primaries.iter().map(spread).collect())
    }

    /// What every primary coefficient keeps, as a mean over the scenarios. `None` if F Σ was too large to keep.
    pub(crate) fn pointwise_variances(
        &self,
        objective: &Objective<'_>,
        sensors: &[usize],
    ) -> Result<Option<Vec<f64>>> {
        let prior = &self.summary.prior_variance;
        let mut variances = vec![0.0; prior.len()];
        for (held, term) in self.held.iter().zip(&objective.terms) {
            let Some(cross) = held.cross_rows(&held.channels.of_all(sensors)) else { return Ok(None) };
            let Factored { channels, factor, .. } = Factored::new(term.form.as_ref(), &binary(sensors))?;
            let noise = held.noise(&self.summary);
            let inverse_noise: Vec<f64> = channels.iter().map(|&channel| noise[channel].recip()).collect();
            let std = remaining_std(prior, &factor.forward(dense::scale_rows(cross, &inverse_noise)))?;
            add_scaled(&mut variances, term.weight, &Vec::from_iter(std.iter().map(|std| std * std)));
        }
        Ok(Some(variances))
    }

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
            let of_term = Factored::new(term.form.as_ref(), &binary(sensors))?.explained;
            add_scaled(&mut explained, term.weight, &dense::column_squares(&of_term));
        }
        let spread = |(index, prior): (usize, f64)| {
            let left = prior - explained[index] / goals[index].weight;
            if left < dense::CANCELLED * prior {
                return Err(dense::too_little_noise());
            }
            let GoalLabel { name, unit, .. } = goals[index].clone();
            Ok(GoalSpread { name, unit, prior_std: prior.sqrt(), std: left.sqrt() })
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
