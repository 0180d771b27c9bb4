//! Steady Navier–Stokes flow by Newton's method.

use super::taylor_hood::TaylorHood;
use crate::base::error::{Result, ensure, failure};
use crate::base::limits;
use crate::base::words;
use crate::linalg::factor::{Eliminated, Elimination};
use crate::linalg::{add_scaled, largest, sparse};
use crate::mesh::{Mesh, Point, distance};
use std::collections::HashSet;

const NEWTON_STEPS: usize = 30;
/// How often the Reynolds number's increment may be halved after Newton's method diverges.
const RETREATS: usize = 6;

/// Factors with a larger backward error could take a small correction for a small residual. Sound ones
/// reach 1e-15.
const WORST_FACTORS: f64 = 1e-6;

/// Boundary conditions. The rest of the boundary is a wall at rest.
pub(crate) struct Walls {
    /// Facets with their velocity. Where two meet, the later one counts.
    pub moving: Vec<(Vec<u32>, Point)>,
    /// Facets through which the flow leaves freely.
    pub outlets: Vec<u32>,
}

/// The velocity at the vertices, for the viscosity 1 / `reynolds`.
pub(crate) fn solve(mesh: &Mesh, reynolds: f64, walls: &Walls) -> Result<Vec<Point>> {
    limits::check(mesh.points.len(), limits::WIND_NODES[mesh.dimension - 2], "nodes for a wind solve")?;
    let (d, space) = (mesh.dimension, TaylorHood::new(mesh));
    let sorted = |facet: &[u32]| facet.iter().copied().collect::<std::collections::BTreeSet<_>>();
    let outlets: HashSet<_> = walls.outlets.chunks_exact(d).map(sorted).collect();
    let outer = mesh.outer_facets();
    let closed: Vec<u32> =
        outer.chunks_exact(d).filter(|f| !outlets.contains(&sorted(f))).flatten().copied().collect();
    let (mut state, mut held) = (vec![0.0; space.pattern.rows()], vec![false; space.pattern.rows()]);
    for (facets, velocity) in std::iter::once(&(closed, [0.0; 3])).chain(&walls.moving) {
        for node in space.nodes_on(facets) {
            state[node * d..][..d].copy_from_slice(&velocity[..d]);
            held[node * d..][..d].fill(true);
        }
    }
    if outlets.is_empty() {
        let inflow: f64 = space.residual(&state, 1.0, 0.0)[space.velocities..].iter().sum();
        let swept = walls.moving.iter().flat_map(|(facets, velocity)| {
            facets.chunks_exact(d).map(|facet| mesh.facet_measure(facet) * distance(velocity, &[0.0; 3]))
        });
        ensure!(
            inflow.abs() <= 0.05 * swept.sum::<f64>(),
            ("the walls let a net flow of {} into a closed domain", words::rounded(inflow, 3)),
            "name where it leaves, as in outlets = [\"right\"]"
        );
    }

    let newton = Newton { elimination: Elimination::new(&space.pattern), space, held };
    let stokes = newton.factor(&state, reynolds, 0.0).ok_or_else(|| {
        failure!(
            Numerical,
            "the wind's equations lose too many digits on this mesh",
            "mend its thinnest cells, or give a velocity file"
        )
    })?;
    newton.step(&mut state, &stokes, reynolds, 0.0);
    drop(stokes);
    let (mut reached, mut increment, mut retreats) = (0.0, reynolds, 0);
    while reached < reynolds {
        let target = reynolds.min(reached + increment);
        if let Some(solution) = newton.converge(state.clone(), target) {
            (state, reached) = (solution, target);
        } else if retreats < RETREATS {
            (increment, retreats) = (increment / 2.0, retreats + 1);
        } else {
            return Err(failure!(
                Numerical,
                (
                    "Newton's method found no steady wind at reynolds = {} and gave up",
                    words::rounded(target, 3)
                ),
                "lower reynolds (its inverse is the viscosity in the problem's \
                 units), refine the mesh, or give a velocity file"
            ));
        }
    }
    let at_vertex = |node: usize| std::array::from_fn(|k| if k < d { state[node * d + k] } else { 0.0 });
    Ok((0..mesh.points.len()).map(at_vertex).collect())
}

struct Newton<'a> {
    space: TaylorHood<'a>,
    elimination: Elimination,
    held: Vec<bool>,
}

impl Newton<'_> {
    /// `None` if diagonal pivots lose too much accuracy.
    fn factor(&self, state: &[f64], reynolds: f64, inertia: f64) -> Option<Eliminated<f64>> {
        let mut jacobian = self.space.jacobian(state, 1.0 / reynolds, inertia);
        sparse::update(
            &mut jacobian,
            |i, j, value| if self.held[i] || self.held[j] { f64::from(i == j) } else { value },
        );
        let factors = self.elimination.eliminate(&jacobian);

        (self.elimination.backward_error(&factors, &jacobian) <= WORST_FACTORS).then_some(factors)
    }

    /// Returns the largest change of velocity.
    fn step(&self, state: &mut [f64], factors: &Eliminated<f64>, reynolds: f64, inertia: f64) -> f64 {
        let mut residual = self.space.residual(state, 1.0 / reynolds, inertia);
        residual.iter_mut().zip(&self.held).filter(|entry| *entry.1).for_each(|entry| *entry.0 = 0.0);
        let correction = self.elimination.solve(factors, &residual);
        add_scaled(state, -1.0, &correction);
        largest(&correction[..self.space.velocities])
    }

    fn converge(&self, mut state: Vec<f64>, reynolds: f64) -> Option<Vec<f64>> {
        let speed = largest(&state[..self.space.velocities]);
        let (mut last, mut kept) = (speed, None);
        for step in 0..NEWTON_STEPS {
            let factors = kept.take().or_else(|| self.factor(&state, reynolds, 1.0))?;
            let change = self.step(&mut state, &factors, reynolds, 1.0);

            if change <= 1e-9 * speed {
                return Some(state);
            }
            if change.is_nan() || step > 0 && change > 2.0 * last {
                break;
            }
            // A factorisation costs ten steps, so it is kept while it gains most of a digit with each.
            (last, kept) = (change, (change < 0.2 * last).then_some(factors));
        }
        None
    }
}
