//! The estimate of the discretisation error, on problems whose true Φ is known.

use crate::mesh::refine::Coarse;
use crate::testing::{CPU, assert_close, box_mesh};
use crate::{Criterion, Problem};
use std::f64::consts::PI;

/// A strip with closed walls and one unknown constant: the flux through its left end. It is read at the final
/// time 1, so Φ = 1 / (1 + (u / noise)²) for the concentration u that a flux of 1 causes there.
fn strip(size: f64, steps: usize, diffusion: f64, decay: f64, x: f64) -> (Problem, f64) {
    let mode = |k: usize| {
        let wave = k as f64 * PI;
        let rate = decay + diffusion * wave * wave;
        (if k == 0 { 1.0 } else { 2.0 }) * (wave * x).cos() * (-rate).exp() / rate
    };
    let inverse_length = (decay / diffusion).sqrt();
    let steady = (inverse_length * (1.0 - x)).cosh() / (diffusion * inverse_length * inverse_length.sinh());
    let exact = steady - (0..200).map(mode).sum::<f64>();
    let text = format!(
        "mesh = {{ outline = [[0, 0], [1, 0], [1, 0.2], [0, 0.2]], size = {size} }}
         transport = {{ diffusion = {diffusion}, decay = {decay}, final_time = 1, steps = {steps} }}
         boundary = [{{ name = 'left', role = 'primary', flux = {{ sigma = 1, length = inf }} }}]
         sensors = {{ points = [[{x}, 0.0]], noise = {} }}",
        exact / 2.0
    );
    (Problem::from_toml(&text, "").unwrap(), 0.2)
}

#[test]
fn the_error_is_estimated_within_a_factor_of_two_or_not_at_all() {
    let mut estimated = 0;
    let physics = [(1.0, 1.0, 0.5), (0.1, 0.5, 0.0), (0.05, 6.0, 0.2), (0.02, 1.0, 0.4), (0.02, 20.0, 0.0)];
    for (size, steps) in [(0.2, 3), (0.2, 200), (0.1, 20), (0.05, 5), (0.05, 60)] {
        for (diffusion, decay, x) in physics {
            let (problem, exact) = strip(size, steps, diffusion, decay, x);
            let check = problem.check(&[0], Criterion::Marginal, &CPU).unwrap();
            if let Some(error) = check.phi_error() {
                let ratio = error / (check.phi() - exact).abs();
                assert!(
                    (0.5..2.0).contains(&ratio),
                    "{ratio} for {size}, {steps}, {diffusion}, {decay}, {x}: {check:?}"
                );
                estimated += 1;
            }
        }
    }
    assert!((18..25).contains(&estimated), "{estimated}");
}

#[test]
fn a_refined_mesh_has_the_same_shape_and_carries_a_linear_field() {
    for counts in [&[3, 2][..], &[2, 1, 2]] {
        let mesh = box_mesh(counts);
        let (coarse, fine) = Coarse::refine(mesh.clone(), 2);
        assert_eq!(fine.points.len(), counts.iter().map(|count| 4 * count + 1).product::<usize>());
        assert_eq!(fine.outer_facets().len(), mesh.outer_facets().len() << (2 * (counts.len() - 1)));
        assert_close(&[fine.measure()], &[1.0], 1e-13);
        assert_eq!(coarse.prolong(mesh.points), fine.points);
    }
}

#[test]
fn a_chosen_scenario_is_checked_alone() {
    let text = "mesh = { outline = [[0, 0], [2, 0], [2, 1], [0, 1]], size = 0.25 }
        transport = { diffusion = 0.05, final_time = 1.0, steps = 8 }
        scenario = [{ name = 'still' }, { name = 'mixed', diffusion = 0.5 }]
        source = [{ center = [0.6, 0.5], width = 0.2, prior = { sigma = 2, length = 0.3 } }]
        sensors = { points = [[1.0, 0.5]], noise = 0.01 }";
    let problem = crate::Problem::from_toml(text, ".").unwrap().scenario("mixed").unwrap();
    let design = problem.design(&crate::DesignOptions::new(), &CPU).unwrap();
    let check = problem.check(design.sensors(), Criterion::Marginal, &CPU).unwrap();
    assert!((check.phi() - design.phi()).abs() <= 1e-9 * design.phi());
}
