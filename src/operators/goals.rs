//! One scenario's goals in terms of its whitened parameters.

use crate::backend::Backend;
use crate::base::error::Result;
use crate::linalg::Dense;
use crate::linalg::dense::{self, view};
use crate::model::{Model, goal};
use crate::objective::criterion::Criterion;
use crate::problem::Problem;

/// Among goals whose usual variance is 1, a combination with less than this is certain, or repeats the others.
const NEGLIGIBLE_VARIANCE: f64 = 1e-12;

/// For each parameter, the goals' rows times its prior's root. Also returns the sweeps' error.
pub(super) fn whitened(problem: &Problem, model: &Model, backend: &Backend) -> Result<(Vec<Dense>, f64)> {
    if problem.goals.is_empty() {
        return Ok((Vec::new(), 0.0));
    }
    let rows = goal::rows(&problem.goals, &problem.unknowns, model, backend)?;
    Ok((
        problem.unknowns.iter().zip(&rows.maps).map(|(unknown, map)| unknown.prior.times_root(map)).collect(),
        rows.error,
    ))
}

/// The goals in some orthonormal directions that span them. In parameter space those are the parameters.
#[derive(PartialEq)]
pub(crate) struct Goals {
    /// Wᵀ without the weights: directions × goals.
    pub roots: Dense,
    /// The first directions, which are among the primary parameters.
    pub primaries: usize,
}

impl Goals {
    /// Without the directions that a criterion takes as known.
    pub fn uncertain(&self, criterion: Criterion) -> Dense {
        let count = if criterion.counts_secondary() { self.roots.nrows() } else { self.primaries };
        self.roots.rows(0, count).into_owned()
    }

    pub fn prior_variances(&self, criterion: Criterion) -> Vec<f64> {
        dense::column_squares(&self.uncertain(criterion))
    }

    /// Vᵀ: orthonormal columns with the span of the roots.
    ///
    /// The information ignores a goal's size. So each is judged beside its `usual_variances` over all
    /// scenarios, or else the far tail of a plume would count like its middle.
    pub fn basis(&self, criterion: Criterion, usual_variances: &[f64]) -> Result<Dense> {
        let inverse_size = |&variance: &f64| if variance > 0.0 { variance.sqrt().recip() } else { 0.0 };
        let inverse_sizes: Vec<f64> = usual_variances.iter().map(inverse_size).collect();
        let scaled = dense::scale_columns(self.uncertain(criterion), &inverse_sizes);
        if scaled.norm_squared() <= NEGLIGIBLE_VARIANCE {
            return Ok(Dense::zeros(scaled.nrows(), 1));
        }
        Ok(crate::linalg::subspace::dominant(scaled, NEGLIGIBLE_VARIANCE)?.basis)
    }

    /// From Wᵀ among all parameters. Also returns the directions for each role, as columns.
    pub(super) fn in_their_span(whole: &Dense, primaries: usize) -> (Self, [Dense; 2]) {
        let of_role = |first: usize, count: usize| {
            if count == 0 {
                return (Dense::zeros(0, 0), Dense::zeros(0, whole.ncols()));
            }
            let factors = view(whole).subrows(first, count).qr();
            (dense::owned(factors.compute_thin_Q().as_ref()), dense::owned(factors.thin_R()))
        };
        let (primary_directions, primary) = of_role(0, primaries);
        let (secondary_directions, secondary) = of_role(primaries, whole.nrows() - primaries);
        let goals =
            Self { primaries: primary.nrows(), roots: dense::stack(vec![primary, secondary], whole.ncols()) };
        (goals, [primary_directions, secondary_directions])
    }
}
