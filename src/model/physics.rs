//! u_t − κ Δu + v·∇u + λ u = sources, discretised by P1 elements and implicit Euler.

use crate::fem::Space;
use crate::fem::forms::{self, CellFlow};
use crate::linalg::{Dense, Sparse, sparse};
use crate::mesh::{Point, Simplex};
use crate::sweep::Stepper;
use std::sync::Arc;

#[derive(Clone)]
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

/// See [`Stepper`].
struct Matrices {
    step: Sparse,
    carry: Sparse,
    diagonal: Vec<f64>,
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
        let mut matrices = self.matrices();
        let mut loads: Vec<Vec<f64>> = inputs.iter().map(|input| self.load(input, &matrices)).collect();
        loads.extend(self.held_load(&matrices));
        self.hold_nodes(&mut matrices);
        let Matrices { step, carry, diagonal } = matrices;
        let symmetric = self.velocity.iter().all(|v| *v == [0.0; 3]);
        let loads = Dense::from_fn(loads.len(), self.space.size(), |load, node| loads[load][node]);
        (Stepper::new(self.space.clone(), step, carry, diagonal, symmetric), loads)
    }

    /// B = M and A = (1 + λ Δt) B + Δt (κ K + N), each with SUPG's terms if they are asked for.
    fn matrices(&self) -> Matrices {
        let space = &*self.space;
        let dt = self.time_step();
        let decayed = 1.0 + dt * self.decay;
        let advection =
            space.assemble(|nodes, cell, i, j| forms::advection(&self.velocity, nodes, cell, i, j));
        let mut carry = space.mass.clone();
        let mut positive =
            sparse::combine(&[(decayed, &space.mass), (dt * self.diffusion, &space.stiffness)]);
        let mut step = sparse::combine(&[(1.0, &positive), (dt, &advection)]);
        if self.supg {
            let mass = space.assemble(|nodes, cell, i, _| self.flow(nodes, cell).upwind_mass(cell, i));
            let advection =
                space.assemble(|nodes, cell, i, j| self.flow(nodes, cell).upwind_advection(cell, i, j));
            carry = sparse::combine(&[(1.0, &carry), (1.0, &mass)]);
            step = sparse::combine(&[(1.0, &step), (decayed, &mass), (dt, &advection)]);
            positive = sparse::combine(&[(1.0, &positive), (dt, &advection)]);
        }
        Matrices { step, carry, diagonal: sparse::diagonal(&positive) }
    }

    fn load(&self, input: &Input, matrices: &Matrices) -> Vec<f64> {
        let rates = match input {
            Input::Volume(shape) => sparse::multiply(&matrices.carry, shape),
            Input::Flux(facets) => self.space.facet_load(facets),
        };
        let over_a_step =
            |(rate, held): (&f64, &Option<f64>)| if held.is_some() { 0.0 } else { self.time_step() * rate };
        rates.iter().zip(&self.held).map(over_a_step).collect()
    }

    /// What the held nodes' columns of A contribute, moved to the right-hand side.
    fn held_load(&self, matrices: &Matrices) -> Option<Vec<f64>> {
        let values: Vec<f64> = self.held.iter().map(|held| held.unwrap_or(0.0)).collect();
        if values.iter().all(|&value| value == 0.0) {
            return None;
        }
        let lifted = sparse::multiply(&matrices.step, &values);
        let entry = |i: usize| self.held[i].map_or(-lifted[i], |value| matrices.diagonal[i] * value);
        Some((0..values.len()).map(entry).collect())
    }

    /// Held nodes leave both the rows and the columns, which keeps a symmetric matrix symmetric.
    fn hold_nodes(&self, Matrices { step, carry, diagonal }: &mut Matrices) {
        let is_held = |node: usize| self.held[node].is_some();
        sparse::update(
            step,
            |i, j, value| {
                if is_held(i) || is_held(j) { diagonal[i] * f64::from(i == j) } else { value }
            },
        );
        sparse::update(carry, |i, _, value| if is_held(i) { 0.0 } else { value });
    }
}
