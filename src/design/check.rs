//! How much of a design's Φ is owed to the mesh and the time steps.
//!
//! Each of the two is halved twice, and the changes are summed as a geometric series. They are taken apart
//! because their errors fall at different rates, and can have opposite signs.

use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::objective::criterion::Criterion;
use crate::operators::Operators;
use crate::problem::Problem;

/// The edges are halved a second time if that leaves no more nodes than this, in 2D and in 3D.
const MOST_NODES: [usize; 2] = [250_000, 50_000];
/// The factor by which the error of the mesh is then taken to fall: between first and second order.
const ASSUMED_RATIO: f64 = 0.4;
/// That is trusted only if halving the edges changed Φ by less than this share.
const TRUSTED_CHANGE: f64 = 0.15;
/// Changes that shrink more slowly than this, or change their sign with much of their size, show no limit.
const SETTLING: std::ops::Range<f64> = -0.25..0.75;
/// A change below this share of all changes decides nothing.
const MINOR: f64 = 0.1;
/// Errors that cancel to less than this share of their sizes leave a sum that cannot be trusted.
const LEAST_UNCANCELLED_SHARE: f64 = 0.5;

/// A design's Φ beside that of finer copies of its problem.
#[derive(Clone, Debug)]
pub struct Check {
    phi: f64,
    phi_refined: f64,
    /// Φ less its limit, from the steps and from the mesh. `None` if the changes do not settle.
    pub(crate) parts: [Option<f64>; 2],
    /// Of all halvings together.
    #[cfg_attr(not(feature = "report"), expect(dead_code))]
    pub(crate) movement: f64,
}

impl Check {
    /// As the problem gives it.
    pub fn phi(&self) -> f64 {
        self.phi
    }

    /// With halved edges and steps.
    pub fn phi_refined(&self) -> f64 {
        self.phi_refined
    }

    /// The estimated size of the error of [`phi`](Self::phi), or `None` if the problem is too coarse to tell.
    pub fn phi_error(&self) -> Option<f64> {
        let [Some(of_steps), Some(of_mesh)] = self.parts else { return None };
        let error = (of_steps + of_mesh).abs();
        (error >= LEAST_UNCANCELLED_SHARE * (of_steps.abs() + of_mesh.abs())).then_some(error)
    }
}

/// The changes of Φ from one halving and from the next.
struct Changes {
    first: f64,
    second: Option<f64>,
}

impl Changes {
    fn size(&self) -> f64 {
        self.first.abs() + self.second.map_or(0.0, f64::abs)
    }

    /// Of all halvings. `minor` is a size that does not matter.
    fn sum(&self, phi: f64, minor: f64) -> Option<f64> {
        match self.second {
            None => (self.first.abs() <= TRUSTED_CHANGE * phi).then_some(self.first / (1.0 - ASSUMED_RATIO)),
            Some(second) if SETTLING.contains(&(second / self.first)) => {
                Some(self.first / (1.0 - second / self.first))
            }
            Some(second) => (self.size() <= minor).then_some(self.first + second),
        }
    }
}

impl Problem {
    /// Sweeps some sensors again with halved edges and steps, to estimate the error of their Φ.
    ///
    /// The problem's files are read again. A wind that is given or solved at the nodes stays as it is.
    pub fn check(&self, sensors: &[usize], criterion: Criterion, backend: &Backend) -> Result<Check> {
        self.kind().check_has_model()?;
        ensure!(!sensors.is_empty(), "the design has no sensors", "give one that has");
        sensors.iter().try_for_each(|&sensor| self.sites.check_index(sensor).map(drop))?;
        backend.attempt(|| self.halvings(sensors, criterion, backend))
    }

    fn halvings(&self, sensors: &[usize], criterion: Criterion, backend: &Backend) -> Result<Check> {
        let stage = backend.stage("finer problems", 5);
        let phi_with = |of_edges: usize, of_steps: usize| {
            let operators = Operators::compute(&self.refined(sensors, of_edges, of_steps)?, backend)?;
            stage.advance(1);
            Ok(operators.prior_under(criterion)
                + operators.psi(&[Vec::from_iter(0..sensors.len())], criterion, &backend.host())?[0])
        };
        let phi: f64 = phi_with(0, 0)?;
        let shorter = phi_with(0, 1)?;
        let of_steps = Changes { first: phi - shorter, second: Some(shorter - phi_with(0, 2)?) };
        let mut phi_refined = shorter;
        let mut of_mesh = Changes { first: 0.0, second: None };
        if let Some(mesh) = self.model().transport().map(|transport| &transport.physics.space.mesh) {
            phi_refined = phi_with(1, 1)?;
            let finest_nodes = mesh.points.len() * 4usize.pow(mesh.dimension as u32);
            let is_small = finest_nodes <= MOST_NODES[mesh.dimension - 2];
            let finest = is_small.then(|| phi_with(2, 1)).transpose()?;
            of_mesh =
                Changes { first: shorter - phi_refined, second: finest.map(|finest| phi_refined - finest) };
        }
        let movement = of_steps.size() + of_mesh.size();
        // Φ itself is good to this share at best.
        let minor = (MINOR * movement).max(1e-6 * phi);
        Ok(Check {
            movement,
            phi,
            phi_refined,
            parts: [of_steps, of_mesh].map(|changes| changes.sum(phi, minor)),
        })
    }
}
