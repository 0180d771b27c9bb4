//! The matrices of one time step, and what the solvers make of them.

use crate::fem::Space;
use crate::linalg::banded::Banded;
use crate::linalg::factor::Factors;
use crate::linalg::krylov::System;
use crate::linalg::{Sparse, sparse};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

static STEPPERS_MADE: AtomicU64 = AtomicU64::new(0);

/// The recurrence A x_k = B x_(k−1). With both matrices transposed it is its own exact adjoint.
pub(crate) struct Stepper {
    /// Whose pattern both matrices have.
    pub space: Arc<Space>,
    /// A
    pub step: Sparse,
    /// B
    pub carry: Sparse,
    /// A positive diagonal for Jacobi preconditioning; A's own may have negative entries.
    pub diagonal: Vec<f64>,
    /// Whether A is symmetric positive definite.
    pub symmetric: bool,
    /// Tells a device whether it has these matrices already.
    pub serial: u64,
    factors: OnceLock<Option<Factors>>,
    for_iteration: OnceLock<(System, Sparse)>,
    banded_carry: OnceLock<Banded>,
}

impl Stepper {
    /// Of an iterated step on the CPU. It leaves Φ within about 1e-10.
    pub const TOLERANCE: f64 = 1e-11;
    pub fn new(space: Arc<Space>, step: Sparse, carry: Sparse, diagonal: Vec<f64>, symmetric: bool) -> Self {
        Self {
            space,
            step,
            carry,
            diagonal,
            symmetric,
            serial: STEPPERS_MADE.fetch_add(1, Relaxed),
            factors: OnceLock::new(),
            for_iteration: OnceLock::new(),
            banded_carry: OnceLock::new(),
        }
    }

    pub fn transposed(&self) -> Self {
        let [step, carry] = [&self.step, &self.carry].map(|matrix| self.space.transposed(matrix));
        Self::new(self.space.clone(), step, carry, self.diagonal.clone(), self.symmetric)
    }

    pub fn size(&self) -> usize {
        self.step.rows()
    }

    /// A and B in the space's local order.
    pub fn for_iteration(&self) -> &(System, Sparse) {
        self.for_iteration.get_or_init(|| {
            let order = self.space.local_order();
            (
                System::new(&self.step, &self.diagonal, order, self.symmetric, Self::TOLERANCE),
                sparse::permute(&self.carry, order),
            )
        })
    }

    /// B in elimination order.
    pub fn banded_carry(&self) -> &Banded {
        self.banded_carry.get_or_init(|| self.space.elimination().banded(&self.carry))
    }

    /// A's factors, made once, unless diagonal pivots lose accuracy on it.
    pub fn factors(&self) -> Option<&Factors> {
        let checked = || {
            let elimination = self.space.elimination();
            let factors = elimination.eliminate(&self.step);
            (elimination.backward_error(&factors, &self.step) < 1e-12)
                .then(|| elimination.for_panels(factors))
        };
        self.factors.get_or_init(checked).as_ref()
    }
}
