//! Gaussian priors, known through square roots so that none is ever inverted.

mod bilaplacian;
mod explicit;
mod mass_root;
mod matern;
mod places;
#[cfg(test)]
mod tests;
mod widened;

pub(crate) use bilaplacian::{BiLaplacian, FieldPrior};
pub(crate) use explicit::{Explicit, Root};
pub(crate) use matern::Matern;
pub(crate) use places::{Covariance, Places};
pub(crate) use widened::Widened;

use crate::base::random::{self, Generator};
use crate::linalg::Dense;

/// A covariance Σ = S Sᵀ of a coefficient vector, with an inner product M = E Eᵀ.
///
/// The products take and return blocks with one vector a row.
pub(crate) trait Prior: Send + Sync {
    /// The columns of S.
    fn root_width(&self) -> usize;

    /// Does ahead of time what the first product with S would do.
    fn prepare(&self) {}

    /// X S
    fn times_root(&self, block: &Dense) -> Dense;

    /// Y Sᵀ. Rows of standard normal numbers become draws with covariance Σ.
    fn times_root_transposed(&self, block: &Dense) -> Dense;

    /// Draws with the mean zero, one a row.
    fn draw(&self, generator: &mut Generator, count: usize) -> Dense {
        self.times_root_transposed(&random::normal(generator, count, self.root_width()))
    }

    /// X E
    fn times_inner_root(&self, block: &Dense) -> Dense;

    /// The diagonal of Σ.
    fn variance(&self) -> Vec<f64>;

    /// tr(Σ M)
    fn trace(&self) -> f64;

    /// Refuses if there is no room for what those two take.
    fn check_room_for_variance(&self) -> crate::Result<()> {
        Ok(())
    }

    /// What rebuilds it, if it is the prior of a field on the mesh.
    fn as_field(&self) -> Option<FieldPrior> {
        None
    }

    /// Its covariance itself, if it is that of a field at some places.
    fn as_places(&self) -> Option<&Places> {
        None
    }

    /// Feeds in all that determines S and E.
    fn fingerprint(&self, hasher: &mut crate::base::fingerprint::Fingerprint);
}
