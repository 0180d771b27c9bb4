//! The operators of a field that each candidate reads at one place. They are its covariance, so nothing needs
//! to be multiplied or factored.

use super::data_space::{DataSpace, HUGE};
use super::errors::ErrorChannels;
use super::goals::Goals;
use super::held::{Held, Store};
use super::parameter_space::{ParameterSpace, Roots};
use super::{Operators, Summary};
use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense};
use crate::model::Model;
use crate::model::goal::Quantity;
use crate::objective::Channels;
use crate::prior::{Covariance, Places};
use crate::problem::Problem;
use std::sync::Arc;

/// `None` unless the problem is such a field and nothing else.
pub(super) fn operators(problem: &Problem, backend: &Backend) -> Option<Result<Operators>> {
    let ([unknown], [_], Model::Linear(model)) =
        (&problem.unknowns[..], &problem.scenarios[..], problem.model())
    else {
        return None;
    };
    let places = unknown.prior.as_places()?;
    let is_plain = model.per_sensor == 1 && problem.sites.has_white_noise() && problem.model_error.is_none();
    if !is_plain || !model.maps[0].is_selection() {
        return None;
    }
    let held = match &places.covariance {
        Covariance::Whole { .. } if !problem.goals.is_empty() => return None,
        Covariance::Whole { matrix, .. } => Ok(whole(places, matrix, problem.candidates())),
        Covariance::Split { factor, nugget } => held_with_nugget_as_noise(problem, places, factor, nugget),
    };
    Some(held.and_then(|held| operators_holding(problem, held, backend)))
}

fn operators_holding(problem: &Problem, held: Held, backend: &Backend) -> Result<Operators> {
    let mut operators = Operators {
        held: Arc::new([held]),
        held_out: Arc::new([]),
        summary: Summary::of(problem),
        provenance: backend.host().provenance(),
        step_error: 0.0,
        problem: Some(problem.clone()),
        finer: Arc::default(),
        events: Arc::default(),
    };
    operators.summary.prior_trace = operators.prior_trace();
    ensure!(operators.summary.prior_trace < HUGE, "the prior variance overflows", "rescale the priors");
    Ok(operators)
}

fn held(candidates: usize, store: Store) -> Held {
    let channels = Channels::uniform(candidates, 1);
    Held { channels, dropped: None, errors: None, store, goals: None, secondary_widths: Vec::new() }
}

fn whole(Places { weights, .. }: &Places, matrix: &Dense, candidates: usize) -> Held {
    let cross = dense::owned_in_parallel(view(matrix).subrows(0, candidates));
    // A column of zeros stands in if no place counts.
    let first = weights.iter().position(|&weight| weight > 0.0).unwrap_or(0);
    let roots = Vec::from_iter(weights[first..].iter().map(|weight| weight.sqrt()));
    let space = DataSpace {
        c_primary: dense::owned_in_parallel(view(&cross).subcols(0, candidates)),
        c_secondary: Dense::zeros(candidates, candidates),
        h: dense::scale_columns(dense::owned_in_parallel(view(&cross).subcols(first, roots.len())), &roots),
        cross: Some(cross),
        secondary: None,
        secondary_goals: None,
    };
    held(candidates, Store::DataSpace(space))
}

/// A candidate's nugget counts as noise, and every target's as variance that stays. That leaves out only what
/// a sensor learns of its own place's nugget.
fn held_with_nugget_as_noise(
    problem: &Problem,
    places: &Places,
    factor: &Dense,
    nugget: &[f64],
) -> Result<Held> {
    let candidates = problem.candidates();
    let goals = goal_roots_with_nuggets(problem, factor, nugget);
    let parameters = goals.as_ref().map_or(factor.nrows(), Dense::nrows);
    let padded = |matrix: Dense| match matrix.nrows() == parameters {
        true => matrix,
        false => matrix.resize_vertically(parameters, 0.0),
    };
    let roots = Roots {
        coefficients: padded(dense::owned_in_parallel(view(factor))),
        target: padded(target(factor, &places.weights)?),
    };
    let map = padded(dense::owned_in_parallel(view(factor).subcols(0, candidates)));
    let errors = ErrorChannels::Rotated {
        excess: nugget[..candidates].into(),
        offsets: vec![0.0; candidates],
        rotations: Vec::new(),
    };
    Ok(Held {
        errors: Some(errors),
        goals: goals.map(|roots| Goals { roots, primaries: parameters }),
        ..held(candidates, Store::ParameterSpace(ParameterSpace { map, roots: Arc::new(roots) }))
    })
}

/// Wᵀ, with Wᵀ W = F M Fᵀ.
fn target(factor: &Dense, weights: &[f64]) -> Result<Dense> {
    /// Places whose weighted copy is made at once.
    const STRIP: usize = 4096;
    let mut gram = Dense::zeros(factor.nrows(), factor.nrows());
    for (first, weights) in (0..).step_by(STRIP).zip(weights.chunks(STRIP)) {
        let strip = dense::owned(view(factor).subcols(first, weights.len()));
        dense::add_gram(
            &mut gram,
            &dense::scale_columns(strip, &Vec::from_iter(weights.iter().map(|weight| weight.sqrt()))),
        );
    }
    let (values, vectors) = dense::symmetric_eigen(&gram)?;
    Ok(dense::scale_columns(vectors, &Vec::from_iter(values.iter().map(|value| value.max(0.0).sqrt()))))
}

/// The goals in the factor's directions, and then in more for their nuggets, which no candidate sees.
fn goal_roots_with_nuggets(problem: &Problem, factor: &Dense, nugget: &[f64]) -> Option<Dense> {
    let linear = problem.goals.iter().filter_map(|goal| match &goal.quantity {
        Quantity::Linear(factors) => Some(&factors[0]),
        Quantity::Concentration { .. } => None,
    });
    let entries = Vec::from_iter(linear.flatten().copied());
    let goals = Some(problem.goals.len()).filter(|&goals| goals > 0)?;
    let vectors = Dense::from_vec(nugget.len(), goals, entries);
    let shared = factor.times(&vectors);
    let local = dense::scale_rows(vectors, &Vec::from_iter(nugget.iter().map(|variance| variance.sqrt())));
    Some(dense::stack(vec![shared, dense::narrow(local.transpose()).transpose()], goals))
}
