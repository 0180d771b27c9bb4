//! u_t − κ Δu + v·∇u + λ u = sources, discretised by P1 elements and implicit Euler.

use crate::fem::Space;
use crate::fem::forms::{self, CellFlow};
use crate::linalg::{Dense, sparse};
use crate::mesh::{Point, Simplex};
use crate::sweep::Stepper;
use std::sync::Arc;

pub(crate) struct Physics {
    pub space: Arc<Space>,
    pub velocity: Vec<Point>,
    pub diffusion: f64,
    pub decay: f64,
    pub supg: bool,
    pub final_time: f64,
    pub steps: usize,
    /// The concentration of each node at which it is held.
    pub held: Vec<Option<f64>>,
}

/// Where an amplitude over time enters.
pub(crate) enum Input {
    /// Nodal values of a source's shape.
    Volume(Vec<f64>),
    /// Facets through which a flux comes in.
    Flux(Vec<u32>),
}

impl Physics {
    pub fn time_step(&self) -> f64 {
        self.final_time / self.steps as f64
    }

    pub fn flow(&self, nodes: &[u32], cell: &Simplex) -> CellFlow {
        CellFlow::new(&self.velocity, nodes, cell, self.diffusion)
    }

    /// The forward recurrence, and a load for each input. If the held concentrations drive the state,
    /// one more load follows, whose amplitude is always 1.
    pub fn discretise(&self, inputs: &[Input]) -> (Stepper, Dense) {
        let (space, dt, kept) = (&*self.space, self.time_step(), 1.0 + self.time_step() * self.decay);
        let advection =
            space.assemble(|nodes, cell, i, j| forms::advection(&self.velocity, nodes, cell, i, j));
        let mut carry = space.mass.clone();
        let mut positive = sparse::combine(&[(kept, &space.mass), (dt * self.diffusion, &space.stiffness)]);
        let mut step = sparse::combine(&[(1.0, &positive), (dt, &advection)]);
        if self.supg {
            let mass = space.assemble(|nodes, cell, i, _| self.flow(nodes, cell).upwind_mass(cell, i));
            let advection =
                space.assemble(|nodes, cell, i, j| self.flow(nodes, cell).upwind_advection(cell, i, j));
            carry = sparse::combine(&[(1.0, &carry), (1.0, &mass)]);
            step = sparse::combine(&[(1.0, &step), (kept, &mass), (dt, &advection)]);
            positive = sparse::combine(&[(1.0, &positive), (dt, &advection)]);
        }
        let diagonal = sparse::diagonal(&positive);

        let load_of = |input: &Input| {
            let load = match input {
                Input::Volume(shape) => sparse::multiply(&carry, shape),
                Input::Flux(facets) => space.facet_load(facets),
            };
            load.iter()
                .zip(&self.held)
                .map(|(load, held)| if held.is_some() { 0.0 } else { dt * load })
                .collect()
        };
        let mut loads: Vec<Vec<f64>> = inputs.iter().map(load_of).collect();
        // Held nodes leave both the rows and the columns, which keeps a symmetric matrix symmetric.
        let values: Vec<f64> = self.held.iter().map(|held| held.unwrap_or(0.0)).collect();
        if values.iter().any(|&value| value != 0.0) {
            let lifted = sparse::multiply(&step, &values);
            loads.push(
                (0..values.len())
                    .map(|i| self.held[i].map_or(-lifted[i], |value| diagonal[i] * value))
                    .collect(),
            );
        }
        let is_held = |node: usize| self.held[node].is_some();
        sparse::update(&mut step, |i, j, value| {
            if is_held(i) || is_held(j) { diagonal[i] * f64::from(i == j) } else { value }
        });
        sparse::update(&mut carry, |i, _, value| if is_held(i) { 0.0 } else { value });

        let symmetric = self.velocity.iter().all(|v| *v == [0.0; 3]);
        let loads = Dense::from_fn(loads.len(), space.size(), |load, node| loads[load][node]);
        (Stepper::new(self.space.clone(), step, carry, diagonal, symmetric), loads)
    }
}
