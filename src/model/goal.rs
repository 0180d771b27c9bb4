//! What the user wants to know, as linear functions of the parameters.

use super::{Model, Rows, Unknown};
use crate::backend::Backend;
use crate::base::error::{Error, Result, failure};
use crate::linalg::{Dense, dense};
use crate::mesh::Point;
use crate::mesh::locate::Probe;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GoalLabel {
    pub name: String,
    /// Of its variance in Φ.
    pub weight: f64,
    /// Only printed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

pub(crate) struct Goal {
    pub label: GoalLabel,
    pub quantity: Quantity,
}

pub(crate) enum Quantity {
    /// For each parameter, the factors of its coefficients.
    Linear(Vec<Vec<f64>>),
    /// What a sensor there would read without noise, as a mean from one time to another.
    Concentration { position: Point, probe: Probe, window: [f64; 2] },
}

impl Goal {
    /// Whether it can depend on a parameter.
    pub fn involves(&self, parameter: usize) -> bool {
        match &self.quantity {
            Quantity::Linear(factors) => factors[parameter].iter().any(|&factor| factor != 0.0),
            Quantity::Concentration { .. } => true,
        }
    }
}

/// One row for each goal, in one scenario.
pub(crate) fn rows(goals: &[Goal], unknowns: &[Unknown], model: &Model, backend: &Backend) -> Result<Rows> {
    let maps = unknowns.iter().map(|unknown| Dense::zeros(goals.len(), unknown.mean.len())).collect();
    let mut all = Rows { maps, known: vec![0.0; goals.len()], error: 0.0 };
    let mut places: Vec<(usize, &Point, &Probe, [f64; 2])> = Vec::new();
    for (row, goal) in goals.iter().enumerate() {
        match &goal.quantity {
            Quantity::Linear(factors) => all
                .maps
                .iter_mut()
                .zip(factors)
                .for_each(|(map, factor)| map.row_mut(row).copy_from_slice(factor)),
            Quantity::Concentration { position, probe, window } => {
                places.push((row, position, probe, *window))
            }
        }
    }
    // Places with one window share a sweep.
    while let Some(&(.., window)) = places.first() {
        let alike: Vec<_> = places.extract_if(.., |place| place.3 == window).collect();
        let positions: Vec<Point> = alike.iter().map(|place| *place.1).collect();
        let probes = alike.iter().map(|place| place.2.clone()).collect();
        let Some(probing) = model.probing(&positions, probes, window) else { break };
        let portions = probing
            .map_rows(&Vec::from_iter(0..alike.len()), backend, |slots, rows| Ok((slots.to_vec(), rows)))?;
        for (slots, rows) in portions {
            for (from, to) in slots.iter().map(|&slot| alike[slot].0).enumerate() {
                all.maps
                    .iter_mut()
                    .zip(&rows.maps)
                    .for_each(|(map, probed)| map.row_mut(to).copy_from_slice(&dense::row(probed, from)));
                all.known[to] = rows.known[from];
            }
            all.error = all.error.max(rows.error);
        }
    }
    Ok(all)
}

pub(crate) fn without_variance(name: &str) -> Error {
    failure!(
        Input,
        "goal \"{name}\" has no prior variance, so no sensor can tell more of it",
        "check what it depends on, its time and its place, or remove it"
    )
}
