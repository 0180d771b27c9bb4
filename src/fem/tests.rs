use super::wind::{self, Walls};
use super::{Space, forms, taylor_hood};
use crate::Problem;
use crate::linalg::{Sparse, dot, largest, sparse};
use crate::mesh::Point;
use crate::testing::{assert_close, assert_refused, box_mesh, edited, reference};

#[test]
fn forms_integrate_linear_functions_exactly() {
    for (counts, surface) in [(&[4, 3][..], 4.0), (&[2, 3, 2], 6.0)] {
        let space = Space::new(box_mesh(counts));
        let [x, y] = [0, 1].map(|k| space.mesh.points.iter().map(|p| p[k]).collect::<Vec<_>>());
        let velocity: Vec<Point> = y.iter().map(|&y| [y, 7.0, 0.0]).collect();
        let advection = super::assemble_form(&space.mesh, &space.mass, |nodes, cell, i, j| {
            let weighted = match *nodes {
                [a, b, c] => forms::Advection::new(&velocity, &[a, b, c], cell, None).velocities[i],
                _ => {
                    forms::Advection::<4>::new(&velocity, nodes.try_into().unwrap(), cell, None).velocities[i]
                }
            };
            weighted.dot(&cell.gradients[j])
        });
        let form = |matrix: &Sparse, test: &[f64], trial: &[f64]| dot(test, &sparse::multiply(matrix, trial));
        let found = [
            form(&space.mass, &x, &y),
            form(&space.stiffness, &x, &x),
            form(&advection, &y, &x),
            space.boundary_mass().data().iter().sum(),
        ];
        assert_close(&found, &[0.25, 1.0, 1.0 / 3.0, surface], 1e-14);
    }
}

#[test]
fn the_quadrature_has_degree_five() {
    // The mean of λ₀³ λ₁² is 3! 2! d! / (5 + d)!.
    for (dimension, exact) in [(2, 24.0 / 5040.0), (3, 72.0 / 40320.0)] {
        let mean =
            taylor_hood::quadrature(dimension).iter().map(|(l, w)| w * l[0].powi(3) * l[1].powi(2)).sum();
        assert_close(&[mean], &[exact], 1e-13);
    }
}

fn velocity(problem: &Problem) -> Vec<f64> {
    problem.model().transport().unwrap().physics.typical_velocity().as_flattened().to_vec()
}

#[test]
fn the_wind_matches_the_reference_solution() {
    let walls = "reynolds = 100\nwalls = [{ boundary = 'left', velocity = [0, 1] }, \
     { boundary = 'right', velocity = [0, -1] }]";
    let (solved, expected) =
        (edited("paper", &[("file = \"velocity.csv\"", walls)]).unwrap(), reference("paper"));
    assert_eq!(largest(&velocity(&expected)), 1.0);
    assert_close(&velocity(&solved), &velocity(&expected), 1e-6);
}

#[test]
fn a_sliding_lid_over_open_sides_gives_couette_flow() {
    for (counts, open) in
        [(&[4, 3][..], &["left", "right"][..]), (&[2, 2, 3], &["left", "right", "front", "back"])]
    {
        let mesh = box_mesh(counts);
        let outlets = open.iter().flat_map(|side| mesh.boundary(side).unwrap()).collect();
        let walls = Walls { moving: vec![(mesh.boundary("top").unwrap(), [2.0, 0.0, 0.0])], outlets };
        let expected: Vec<f64> =
            mesh.points.iter().flat_map(|p| [2.0 * p[counts.len() - 1], 0.0, 0.0]).collect();
        assert_close(wind::solve(&mesh, 5.0, &walls).unwrap().as_flattened(), &expected, 1e-8);
    }
}

#[test]
fn an_impossible_wind_is_an_error() {
    let mesh = box_mesh(&[6, 6]);
    let driven = |side: &str| Walls {
        moving: vec![(mesh.boundary(side).unwrap(), [1.0, 0.0, 0.0])],
        outlets: Vec::new(),
    };
    assert_refused(wind::solve(&mesh, 10.0, &driven("left")), &["outlets"]);
    assert_eq!(wind::solve(&mesh, 1e9, &driven("top")).unwrap_err().kind(), crate::ErrorKind::Numerical);
}
