//! Another prior with its standard deviations multiplied.

use super::Prior;
use crate::base::fingerprint::Fingerprint;
use crate::linalg::Dense;
use std::sync::Arc;

pub(crate) struct Widened {
    pub prior: Arc<dyn Prior>,
    pub factor: f64,
}

impl Prior for Widened {
    fn root_width(&self) -> usize {
        self.prior.root_width()
    }

    fn times_root(&self, block: &Dense) -> Dense {
        self.prior.times_root(block) * self.factor
    }

    fn times_root_transposed(&self, block: &Dense) -> Dense {
        self.prior.times_root_transposed(block) * self.factor
    }

    fn times_inner_root(&self, block: &Dense) -> Dense {
        self.prior.times_inner_root(block)
    }

    fn variance(&self) -> Vec<f64> {
        self.prior.variance().iter().map(|variance| self.factor.powi(2) * variance).collect()
    }

    fn trace(&self) -> f64 {
        self.factor.powi(2) * self.prior.trace()
    }

    fn check_room_for_variance(&self) -> crate::Result<()> {
        self.prior.check_room_for_variance()
    }

    fn fingerprint(&self, hasher: &mut Fingerprint) {
        self.prior.fingerprint(hasher.add(&[self.factor]));
    }
}
