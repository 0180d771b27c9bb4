//! u_t − κ Δu + v·∇u + λ u = sources, discretised by P1 elements and implicit Euler.

use super::{Flow, Schedule};
use crate::fem::forms::Advection;
use crate::fem::opening::Opening;
use crate::fem::{Element, Space};
use crate::linalg::{Dense, Sparse, add_scaled, sparse};
use crate::mesh::Point;
use crate::sweep::Stepper;
use std::borrow::Cow;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Physics {
    pub space: Arc<Space>,
    pub wind: Schedule<Flow>,
    pub diffusion: f64,
    pub decay: f64,
    pub supg: bool,
    pub final_time: f64,
    pub steps: usize,
    /// The concentration of each node at which it is held.
    pub held: Arc<[Option<f64>]>,
    /// Where the wind brings the background in.
    pub opening: Option<Arc<Opening>>,
    /// Unless it is an input.
    pub known_background: f64,
}

/// Where an amplitude over time enters.
#[derive(Clone)]
pub(crate) enum Input {
    /// Nodal values of a source's shape.
    Volume(Vec<f64>),
    /// Facets through which a flux comes in.
    Flux(Vec<u32>),
    Background,
}

/// See [`Stepper`].
struct Matrices {
    step: Sparse,
    carry: Sparse,
    diagonal: Vec<f64>,
    /// R(v) 1: what a background of 1 brings to each node.
    inflow: Vec<f64>,
}

impl Physics {
    /// In still air, with closed walls, and no decay.
    pub fn plain(space: Arc<Space>, diffusion: f64, final_time: f64, steps: usize) -> Self {
        let wind = Schedule::steady(Flow::Nodal(vec![[0.0; 3]; space.size()].into()));
        let held = vec![None; space.size()].into();
        Self {
            space,
            wind,
            diffusion,
            decay: 0.0,
            supg: false,
            final_time,
            steps,
            held,
            opening: None,
            known_background: 0.0,
        }
    }

    pub fn time_step(&self) -> f64 {
        self.final_time / self.steps as f64
    }

    /// The wind, or if it changes the state with the median speed.
    pub fn typical_velocity(&self) -> Cow<'_, [Point]> {
        let speed = |flow: &Flow| flow.heading()[0].hypot(flow.heading()[1]);
        let mut flows: Vec<(f64, &Flow)> = self.wind.states.iter().map(|flow| (speed(flow), flow)).collect();
        flows.sort_by(|a, b| a.0.total_cmp(&b.0));
        flows[flows.len() / 2].1.velocity()
    }

    /// Whether known concentrations drive the state.
    pub fn has_known_load(&self) -> bool {
        self.known_background != 0.0 || self.held.iter().flatten().any(|&value| value != 0.0)
    }

    /// The forward recurrence in one state of the wind, and a load for each input. Any known load follows,
    /// and its amplitude is always 1.
    pub fn discretise(&self, inputs: &[Input], state: usize) -> (Stepper, Dense) {
        let velocity = self.wind.states[state].velocity();
        let mut matrices = self.matrices(&velocity);
        let mut loads: Vec<Vec<f64>> = inputs.iter().map(|input| self.load(input, &matrices)).collect();
        loads.extend(self.has_known_load().then(|| self.known_load(&matrices)));
        self.hold_nodes(&mut matrices);
        let Matrices { step, carry, diagonal, .. } = matrices;
        let symmetric = velocity.iter().all(|v| *v == [0.0; 3]);
        let loads = Dense::from_fn(loads.len(), self.space.size(), |load, node| loads[load][node]);
        (Stepper::new(self.space.clone(), step, carry, diagonal, symmetric), loads)
    }

    /// Δt M, without the rows of held nodes: the load of a source field.
    pub fn field_load(&self) -> Sparse {
        let mut matrix = self.space.mass.clone();
        sparse::update(
            &mut matrix,
            |i, _, value| if self.held[i].is_some() { 0.0 } else { self.time_step() * value },
        );
        matrix
    }

    /// B = M and A = (1 + λ Δt) B + Δt (κ K + N + R), each with SUPG's terms if they are asked for.
    fn matrices(&self, velocity: &[Point]) -> Matrices {
        let space = &*self.space;
        let dt = self.time_step();
        let step = sparse::combine(&[(self.decayed(), &space.mass), (dt * self.diffusion, &space.stiffness)]);
        let diagonal = sparse::diagonal(&step);
        let mut matrices =
            Matrices { step, carry: space.mass.clone(), diagonal, inflow: vec![0.0; space.size()] };
        match space.mesh.dimension {
            2 => self.add_advection::<3>(&mut matrices, velocity),
            _ => self.add_advection::<4>(&mut matrices, velocity),
        }
        if let Some(opening) = &self.opening {
            let entering = opening.inflow(space, velocity);
            add_scaled(matrices.step.data_mut(), dt, entering.data());
            add_scaled(&mut matrices.diagonal, dt, &sparse::diagonal(&entering));
            matrices.inflow = sparse::multiply(&entering, &vec![1.0; space.size()]);
        }
        matrices
    }

    /// 1 + λ Δt
    fn decayed(&self) -> f64 {
        1.0 + self.time_step() * self.decay
    }

    /// For cells with N corners.
    fn add_advection<const N: usize>(&self, matrices: &mut Matrices, velocity: &[Point]) {
        let space = &*self.space;
        let dt = self.time_step();
        let decayed = self.decayed();
        let step = matrices.step.data_mut();
        let carry = matrices.carry.data_mut();
        let mut add = |nodes: &[u32; N], Element { cell, places }: &Element| {
            let advection = Advection::new(velocity, nodes, cell, self.supg.then_some(self.diffusion));
            for i in 0..N {
                let upwind_mass = advection.upwind_masses[i];
                matrices.diagonal[nodes[i] as usize] += dt * advection.upwind_diagonal[i];
                for j in 0..N {
                    step[places[i][j]] +=
                        decayed * upwind_mass + dt * advection.velocities[i].dot(&cell.gradients[j]);
                    carry[places[i][j]] += upwind_mass;
                }
            }
        };
        let cells = space.mesh.cells.as_chunks::<N>().0.iter();
        if self.wind.is_steady() {
            cells.for_each(|nodes| add(nodes, &space.element(nodes)));
        } else {
            cells.zip(space.elements()).for_each(|(nodes, element)| add(nodes, element));
        }
    }

    fn load(&self, input: &Input, matrices: &Matrices) -> Vec<f64> {
        let rates = match input {
            Input::Volume(shape) => sparse::multiply(&matrices.carry, shape),
            Input::Flux(facets) => self.space.facet_load(facets),
            Input::Background => matrices.inflow.clone(),
        };
        let over_a_step =
            |(rate, held): (&f64, &Option<f64>)| if held.is_some() { 0.0 } else { self.time_step() * rate };
        rates.iter().zip(self.held.iter()).map(over_a_step).collect()
    }

    /// The known background, and the held nodes' columns of A moved to the right-hand side.
    fn known_load(&self, matrices: &Matrices) -> Vec<f64> {
        let values: Vec<f64> = self.held.iter().map(|held| held.unwrap_or(0.0)).collect();
        let lifted = sparse::multiply(&matrices.step, &values);
        let free = |i: usize| self.time_step() * self.known_background * matrices.inflow[i] - lifted[i];
        (0..values.len())
            .map(|i| self.held[i].map_or_else(|| free(i), |value| matrices.diagonal[i] * value))
            .collect()
    }

    /// Held nodes leave both the rows and the columns, which keeps a symmetric matrix symmetric.
    fn hold_nodes(&self, Matrices { step, carry, diagonal, .. }: &mut Matrices) {
        if self.held.iter().all(Option::is_none) {
            return;
        }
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
