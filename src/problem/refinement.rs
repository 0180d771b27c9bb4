//! The same problem on a finer mesh and with shorter steps, for some of its candidates.

use super::values::interpolated;
use super::{Problem, parse};
use crate::base::error::{Result, bail};
use crate::mesh::locate::Locator;
use crate::model::goal::{Goal, Quantity};
use crate::model::{Axis, Unknown};
use crate::sites::Sites;
use std::sync::Arc;

/// What a problem's sections are read with.
pub(super) struct Refinement {
    /// How often the edges are halved, and the steps.
    pub of_edges: usize,
    pub of_steps: usize,
    /// In place of the candidates.
    pub sites: Sites,
    coarse_goals: Arc<[Goal]>,
}

impl Refinement {
    /// A goal's factors for a parameter stay at their nodes and times.
    pub fn vector(&self, goal: usize, parameter: usize, unknown: &Unknown) -> Vec<f64> {
        let mut fine = vec![0.0; unknown.mean.len()];
        if let Quantity::Linear(coarse) = &self.coarse_goals[goal].quantity {
            let stride = if matches!(unknown.axis, Axis::Time { .. }) { 1 << self.of_steps } else { 1 };
            fine.iter_mut()
                .step_by(stride)
                .zip(&coarse[parameter])
                .for_each(|(fine, &coarse)| *fine = coarse);
        }
        fine
    }
}

impl Problem {
    /// Its known values are zero, since no variance depends on them.
    pub(crate) fn refined(&self, sensors: &[usize], of_edges: usize, of_steps: usize) -> Result<Self> {
        let Some((text, folder)) = self.source_text.as_deref().filter(|_| !self.windows.is_empty()) else {
            bail!(
                "a matrix problem has no mesh or steps to refine",
                "compare it with maps from a finer model"
            );
        };
        let mut spec = parse::spec(text, folder)?;
        spec.transport.iter_mut().for_each(|section| section.steps *= f64::from(1 << of_steps));
        spec.constraints = Default::default();
        spec.detection = None;
        spec.origin = self.sites.origin.map(|origin| origin.0.to_vec());
        spec.refinement = Some(Refinement {
            of_edges,
            of_steps,
            sites: self.sites.select(sensors),
            coarse_goals: self.goals.clone(),
        });
        let mut whole = Self::from_spec(&spec)?;
        // Model error grows with the sources' means.
        let with_mean = |(coarse, fine): (&Unknown, &Unknown)| Unknown {
            mean: self.finer_mean(coarse, fine.mean.len(), &whole),
            ..fine.clone()
        };
        if self.model_error.is_some() {
            whole.unknowns = self.unknowns.iter().zip(whole.unknowns.iter()).map(with_mean).collect();
        }
        match &self.chosen_scenario {
            Some(name) => whole.scenario(name),
            None => Ok(whole),
        }
    }

    /// Interpolated to so many coefficients of the finer problem.
    fn finer_mean(&self, unknown: &Unknown, size: usize, finer: &Self) -> Vec<f64> {
        let mean = &unknown.mean;
        match (unknown.axis, self.model().mesh().zip(finer.model().mesh())) {
            (Axis::Time { .. }, _) => {
                interpolated(&unknown.axis.abscissae(mean.len()), mean, &unknown.axis.abscissae(size))
            }
            (Axis::Nodes, Some((coarse, fine))) => {
                let locator = Locator::new(coarse);
                let at = |point| {
                    locator.probe(point).iter().flatten().map(|&(node, share)| share * mean[node]).sum()
                };
                fine.points.iter().map(at).collect()
            }
            _ => mean.clone(),
        }
    }
}
