mod weather;

use super::{Flow, Input, Layout, Physics, Schedule, Term, Transport, windows};
use crate::base::random::{generator, normal};
use crate::fem::Space;
use crate::linalg::{Dense, dense, dot, sparse};
use crate::mesh::Point;
use crate::posterior::Observed;
use crate::sweep::{Stepper, Sweep};
use crate::testing::{assert_close, assert_same, backends, box_mesh, random_transport, to_dense};
use crate::{Backend, Problem};
use std::f64::consts::PI;
use std::sync::Arc;

#[test]
fn a_window_is_the_mean_of_the_interpolant() {
    let weights =
        windows::weights(&[[0.0, 0.0], [0.3, 0.3], [1.0, 1.0], [0.25, 0.75], [0.375, 0.625]], 4, 1.0);
    let expected = [
        [1.0, 0.0, 0.0, 0.0, 0.0],
        [0.0, 0.8, 0.2, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 1.0],
        [0.0, 0.25, 0.5, 0.25, 0.0],
        [0.0, 0.125, 0.75, 0.125, 0.0],
    ];
    assert_same(&weights, &Dense::from_row_slice(5, 5, expected.as_flattened()), 1e-15);
}

#[test]
fn adjoint_sweeps_are_the_transpose_of_forward_sweeps() {
    for (backend, tolerance) in backends([1e-12, 1e-10, 3e-5]) {
        for seed in 0..8 {
            let (problem, mut generator) = (random_transport(seed), generator(seed, 9));
            let values: Vec<Dense> =
                problem.unknowns.iter().map(|u| normal(&mut generator, 5, u.mean.len())).collect();
            let forward = problem.model().predict(&values, &[], &backend).unwrap().readings;
            let adjoint =
                Observed::without_values(&problem, &(0..forward.ncols()).collect::<Vec<_>>(), &backend)
                    .unwrap();
            for case in 0..5 {
                let values: Vec<_> = values.iter().map(|block| dense::row(block, case)).collect();
                assert_close(&adjoint.predict(&values), &dense::row(&forward, case), tolerance);
            }
        }
    }
}

const WIND: Point = [0.7, -0.4, 0.2];

/// The L² error at time 1 for u = g(t) (1 + bump · Π cos πx_k), with g and g′ given by `growth`.
fn manufactured_error(
    counts: &[usize],
    steps: usize,
    supg: bool,
    bump: f64,
    growth: fn(f64) -> [f64; 2],
) -> f64 {
    let (space, d, diffusion, decay) = (Arc::new(Space::new(box_mesh(counts))), counts.len(), 0.1, 0.5);
    let wind: Point = std::array::from_fn(|k| if k < d { WIND[k] } else { 0.0 });
    let factor = |p: &Point, k: usize, derived: usize| {
        if k == derived { -PI * (PI * p[k]).sin() } else { (PI * p[k]).cos() }
    };
    let cosines = |p: &Point, derived: usize| bump * (0..d).map(|k| factor(p, k, derived)).product::<f64>();
    let nodal = |f: &dyn Fn(&Point) -> f64| space.mesh.points.iter().map(f).collect::<Vec<_>>();
    let shape = nodal(&|p| 1.0 + cosines(p, d));
    let transported = nodal(&|p| {
        decay
            + (decay + diffusion * d as f64 * PI * PI) * cosines(p, d)
            + (0..d).map(|k| wind[k] * cosines(p, k)).sum::<f64>()
    });
    let wind = Schedule::steady(Flow::Nodal(vec![wind; shape.len()].into()));
    let physics = Physics { wind, decay, supg, ..Physics::plain(space.clone(), diffusion, 1.0, steps) };
    let (inputs, initial) =
        ([transported, shape.clone()].map(Input::Volume), shape.iter().map(|u| u * growth(0.0)[0]).collect());
    let terms = [0, 1].map(|input| Term::Amplitude { input, is_constant: false }).into();
    let layout = Layout {
        inputs: inputs.into(),
        terms,
        known_initial: Some(initial),
        windows: Dense::zeros(0, steps + 1),
    };
    let transport = Transport::new(physics, Arc::new(layout), Arc::new([]));
    let amplitudes = [0, 1].map(|k| Dense::from_fn(1, steps + 1, |_, j| growth(j as f64 / steps as f64)[k]));
    let state = transport
        .predict(&amplitudes, &[steps], &Backend::cpu(), &Backend::cpu().stage("", 1))
        .unwrap()
        .snapshots
        .remove(0);
    let error: Vec<f64> = state.iter().zip(&shape).map(|(u, shape)| u - shape * growth(1.0)[0]).collect();
    dot(&error, &sparse::multiply(&space.mass, &error)).sqrt()
}

#[test]
fn a_manufactured_solution_converges_at_second_order_in_space() {
    for (dimension, cells, supg) in [(2, 16, false), (2, 16, true), (3, 8, false), (3, 8, true)] {
        // Implicit Euler is exact for growth that is linear in time.
        let [coarse, fine] = [cells, 2 * cells]
            .map(|n| manufactured_error(&vec![n; dimension], 4, supg, 1.0, |t| [1.0 + t, 1.0]));
        let order = (coarse / fine).log2();
        assert!((1.8..2.2).contains(&order), "order {order} in {dimension}D, SUPG {supg}");
    }
}

#[test]
fn a_manufactured_solution_converges_at_first_order_in_time() {
    let [coarse, fine] = [40, 80].map(|steps| {
        manufactured_error(&[3, 3], steps, false, 0.0, |t| [(2.0 * t).cos(), -2.0 * (2.0 * t).sin()])
    });
    assert!(((coarse / fine).log2() - 1.0).abs() < 0.03);
}

/// Readings at x = 0.1, 0.2, … 0.9 of a strip with one source, which is off unless `rate` says otherwise.
fn strip(sections: &str, rate: f64, flux: f64, backend: &Backend) -> Vec<f64> {
    let text = format!(
        "mesh = {{ outline = [[0, 0], [1, 0], [1, 0.1], [0, 0.1]], size = 0.02 }}
         source = [{{ center = [0.5, 0.02], width = 0.04, unit_mass = true, prior = {{ sigma = 1, length = 1 }} }}]
         sensors = {{ grid = [9, 1], noise = 1 }}
         {sections}"
    );
    let problem = Problem::from_toml(&text, "").unwrap();
    let values: Vec<_> = problem
        .unknowns
        .iter()
        .zip([rate, flux])
        .map(|(unknown, value)| vec![value; unknown.mean.len()])
        .collect();
    problem.predict(&values, backend).unwrap()
}

fn along(exact: impl Fn(f64) -> f64) -> Vec<f64> {
    (1..10).map(|k| exact(f64::from(k) / 10.0)).collect()
}

#[test]
fn an_inflow_with_decay_reaches_its_steady_profile() {
    // κ u″ = v u′ + λ u, with u(0) = 3 and u′(1) = 0.
    let [slow, fast] = [-1.0, 1.0].map(|sign| (1.0 + sign * (1.0f64 + 4.0 * 0.2 * 2.0).sqrt()) / 0.4);
    let ratio = -slow / fast * (slow - fast).exp();
    let exact = along(|x| 3.0 * ((slow * x).exp() + ratio * (fast * x).exp()) / (1.0 + ratio));
    let sections = "velocity = { constant = [1, 0] }
        transport = { diffusion = 0.2, decay = 2, final_time = 6, steps = 60 }
        boundary = [{ name = 'left', concentration = 3 }]";
    for (backend, ()) in backends([(); 3]) {
        assert_close(&strip(sections, 0.0, 0.0, &backend), &exact, 3e-4);
    }
}

#[test]
fn a_boundary_flux_sets_the_steady_slope() {
    let sections = "transport = { diffusion = 2, final_time = 20, steps = 20 }
        boundary = [{ name = 'left', concentration = 1 }, { name = 'right', flux = { sigma = 1, length = 1 } }]";
    assert_close(&strip(sections, 0.0, 5.0, &Backend::cpu()), &along(|x| 1.0 + 2.5 * x), 1e-9);
}

#[test]
fn a_source_of_unit_mass_releases_its_rate_even_beside_a_wall() {
    // Diffusion this fast mixes the release of 2 × 3 evenly over the area of 0.1.
    assert_close(
        &strip("transport = { diffusion = 1e5, final_time = 3, steps = 3 }", 2.0, 0.0, &Backend::cpu()),
        &[60.0; 9],
        1e-6,
    );
}

#[test]
fn a_known_initial_state_decays_exponentially() {
    let sections = "transport = { diffusion = 1, decay = 0.8, final_time = 1, \
                    steps = 2000 }\ninitial_state = { value = 5 }";
    assert_close(&strip(sections, 0.0, 0.0, &Backend::cpu()), &[5.0 * (-0.8f64).exp(); 9], 2e-4);
}

#[test]
fn supg_resolves_a_boundary_layer_that_makes_galerkin_oscillate() {
    // The exact solution is 1 until within 0.002 of the right end.
    let [supg, galerkin] = ["supg", "none"].map(|kind| {
        let sections = format!(
            "velocity = {{ constant = [1, 0] }}
             transport = {{ diffusion = 2e-4, final_time = 8, steps = 40, stabilization = '{kind}' }}
             boundary = [{{ name = 'left', concentration = 1 }}, {{ name = 'right', concentration = 0 }}]"
        );
        crate::testing::difference(&strip(&sections, 0.0, 0.0, &Backend::cpu()), &[1.0; 9])
    });
    assert!(supg < 1e-3 && galerkin > 0.03, "{supg} and {galerkin}");
}

#[test]
fn a_matrix_that_needs_row_exchanges_is_still_solved() {
    let space = Arc::new(Space::new(box_mesh(&[4, 3])));
    let mut step = space.mass.clone();
    sparse::update(&mut step, |i, j, _| if i == j { 0.0 } else { ((5 * i + j * j) as f64).cos() });
    let stepper = Stepper::new(space.clone(), step, space.mass.clone(), vec![1.0; 20], false);
    assert!(stepper.factors().is_none());
    let first = normal(&mut generator(0, 0), 11, 20);
    let weights = Dense::from_row_slice(1, 2, &[0.0, 1.0]);
    let steppers = [&stepper];
    let sweep = Sweep::new(&steppers, &first, &weights);
    let inverse = to_dense(&stepper.step).try_inverse().unwrap();
    let expected = &first * (&inverse * to_dense(&space.mass) * &inverse).transpose();
    let cpu = Backend::cpu();
    assert_same(&cpu.sweep(&sweep, &cpu.stage("", 1)).unwrap().sums[0], &expected, 1e-10);
}
