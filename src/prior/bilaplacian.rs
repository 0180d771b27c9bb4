//! The prior of a field: Σ = P⁻¹ M P⁻¹ with P = ε K + α M + β R.

use super::Prior;
use super::mass_root::MassRoot;
use crate::base::fingerprint::Fingerprint;
use crate::fem::Space;
use crate::linalg::banded::Banded;
use crate::linalg::factor::Factors;
use crate::linalg::krylov::System;
use crate::linalg::{Dense, Sparse, dot, inverse, panel, sparse};
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

/// β = √(εα) / 1.42 keeps the variance nearly flat up to the boundary, as in hIPPYlib.
const ROBIN_DIVISOR: f64 = 1.42;

/// The variance takes complex factors, and their inverse.
const FACTORS_FOR_THE_VARIANCE: f64 = 1.5;

/// ε and α.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct FieldPrior {
    pub epsilon: f64,
    pub alpha: f64,
}

impl FieldPrior {
    /// With this standard deviation and correlation length, far from any boundary.
    pub fn with_spread(sigma: f64, length: f64, dimension: usize) -> Self {
        // ε / α, and σ² α², as for the Matérn field that this prior is.
        let ratio = length * length / if dimension == 2 { 8.0 } else { 4.0 };
        let scaled_variance =
            if dimension == 2 { 1.0 / (4.0 * PI * ratio) } else { 1.0 / (8.0 * PI * ratio.powf(1.5)) };
        let alpha = scaled_variance.sqrt() / sigma;
        Self { epsilon: ratio * alpha, alpha }
    }
}

/// Factors are made on first use, so that checking a problem stays quick.
pub(crate) struct BiLaplacian {
    pub parameters: FieldPrior,
    space: Arc<Space>,
    operator: Sparse,
    /// `None` unless the mesh is too large to factor.
    unfactored: OnceLock<Option<Unfactored>>,
    factors: OnceLock<Factors>,
    mass_root: OnceLock<Sparse>,
    mass_root_transposed: OnceLock<Sparse>,
    banded_mass_root: OnceLock<Banded>,
    /// Σ where M has entries.
    covariance: OnceLock<Sparse>,
}

struct Unfactored {
    operator: System,
    mass_root: MassRoot,
}

impl BiLaplacian {
    pub fn new(space: Arc<Space>, epsilon: f64, alpha: f64) -> Self {
        let robin = (epsilon * alpha).sqrt() / ROBIN_DIVISOR;
        let operator = sparse::combine(&[
            (epsilon, &space.stiffness),
            (alpha, &space.mass),
            (robin, &space.boundary_mass()),
        ]);
        Self {
            parameters: FieldPrior { epsilon, alpha },
            space,
            operator,
            unfactored: OnceLock::new(),
            factors: OnceLock::new(),
            mass_root: OnceLock::new(),
            mass_root_transposed: OnceLock::new(),
            banded_mass_root: OnceLock::new(),
            covariance: OnceLock::new(),
        }
    }

    fn unfactored(&self) -> Option<&Unfactored> {
        self.unfactored
            .get_or_init(|| self.space.has_large_factors().then(|| self.without_factors()))
            .as_ref()
    }

    fn without_factors(&self) -> Unfactored {
        let order = self.space.local_order();
        Unfactored {
            operator: System::elliptic(&self.operator, order),
            mass_root: MassRoot::new(&self.space.mass, order),
        }
    }

    /// As on a large mesh.
    #[cfg(test)]
    pub fn iterating(self) -> Self {
        Self { unfactored: OnceLock::from(Some(self.without_factors())), ..self }
    }

    fn solve(&self, block: &Dense) -> Dense {
        let iterated = self
            .unfactored()
            .and_then(|unfactored| unfactored.operator.solve_block(block, self.space.local_order()));
        iterated.unwrap_or_else(|| panel::solve(self.factors(), block))
    }

    fn factors(&self) -> &Factors {
        let elimination = self.space.elimination();
        self.factors.get_or_init(|| elimination.for_panels(elimination.eliminate(&self.operator)))
    }

    fn mass_root(&self) -> &Sparse {
        self.mass_root.get_or_init(|| self.space.elimination().root(&self.space.mass))
    }

    fn banded_mass_root(&self) -> &Banded {
        self.banded_mass_root.get_or_init(|| self.space.elimination().banded_root(self.mass_root()))
    }

    fn covariance(&self) -> &Sparse {
        self.covariance
            .get_or_init(|| inverse::sandwich(self.space.elimination(), &self.operator, &self.space.mass))
    }
}

impl Prior for BiLaplacian {
    fn root_width(&self) -> usize {
        self.space.size()
    }

    fn prepare(&self) {
        if self.unfactored().is_none() {
            self.banded_mass_root();
            self.factors();
        }
    }

    fn times_root(&self, block: &Dense) -> Dense {
        if self.unfactored().is_some() {
            return self.times_inner_root(&self.solve(block));
        }
        panel::solve_and_multiply(self.factors(), self.banded_mass_root(), block)
    }

    fn times_root_transposed(&self, block: &Dense) -> Dense {
        if let Some(unfactored) = self.unfactored() {
            return self.solve(&unfactored.mass_root.times_transposed(block));
        }
        let root = self.mass_root_transposed.get_or_init(|| sparse::transpose(self.mass_root()));
        self.solve(&panel::multiply(root, block))
    }

    fn times_inner_root(&self, block: &Dense) -> Dense {
        match self.unfactored() {
            Some(unfactored) => unfactored.mass_root.times(block),
            None => panel::multiply(self.mass_root(), block),
        }
    }

    fn variance(&self) -> Vec<f64> {
        sparse::diagonal(self.covariance())
    }

    fn trace(&self) -> f64 {
        dot(self.covariance().data(), self.space.mass.data())
    }

    fn check_room_for_variance(&self) -> crate::Result<()> {
        crate::base::limits::check_factors(FACTORS_FOR_THE_VARIANCE * self.space.fill().bytes())
    }

    fn as_field(&self) -> Option<FieldPrior> {
        Some(self.parameters)
    }

    fn fingerprint(&self, hasher: &mut Fingerprint) {
        hasher.add_sparse(&self.operator).add(self.space.mass.data());
        // A Cholesky root depends on its order.
        if !self.space.has_large_factors() {
            hasher.add(&self.space.elimination().order);
        }
    }
}
