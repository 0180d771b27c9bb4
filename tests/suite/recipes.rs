//! Each recipe of the docs, against the textbook's posterior of what it describes.

use super::{Workspace, assert_close, indices, numbers, root};
use moed::nalgebra::DMatrix;

fn table(matrix: &DMatrix<f64>) -> String {
    matrix
        .row_iter()
        .map(|row| Vec::from_iter(row.iter().map(|value| format!("{value:e}"))).join(",") + "\n")
        .collect()
}

#[test]
fn each_recipe_gives_the_best_design_for_what_it_describes() {
    let map = DMatrix::from_fn(6, 3, |i, j| ((1 + i * i + 3 * i * j + j) as f64).sin());
    let variances = DMatrix::from_partial_diagonal(3, 3, &[4.0, 1.0, 0.25]);
    let joint = DMatrix::from_row_slice(3, 3, &[1.0, 0.2, 0.7, 0.2, 2.0, -0.5, 0.7, -0.5, 1.5]);
    let shared = DMatrix::from_fn(6, 6, |i, j| 0.3 * 0.6f64.powi(i.abs_diff(j) as i32));
    let forecast = DMatrix::from_row_slice(1, 3, &[1.0, -2.0, 0.5]);
    let workspace = Workspace::new();
    for (name, matrix) in [
        ("jacobian", &map),
        ("joint", &joint),
        ("R", &shared),
        ("forecast", &forecast),
        ("identity", &DMatrix::identity(6, 6)),
    ] {
        workspace.write(&format!("{name}.csv"), table(matrix));
    }
    workspace.write("variances.csv", "4\n1\n0.25\n");
    workspace.write("wells.csv", "name\nnorth\na\nb\nc\nsouth\nd\n");
    let white = DMatrix::identity(6, 6) * 0.01;
    // The prior, the noise, the target, and the sensors that a design must have.
    let meanings = [
        (&variances, white.clone(), forecast, vec![0, 4]),
        (&variances, &white + shared, DMatrix::identity(3, 3), vec![]),
        (&joint, white, DMatrix::identity(2, 3), vec![]),
    ];
    let page = std::fs::read_to_string(root().join("docs/recipes.md")).unwrap();
    let recipes = Vec::from_iter(page.split("```").filter_map(|part| part.strip_prefix("toml")));
    assert_eq!(recipes.len(), meanings.len());
    for (recipe, (prior, noise, target, fixed)) in recipes.into_iter().zip(meanings) {
        let phi = |sensors: &[usize]| {
            let seen = map.select_rows(sensors);
            let precision = noise.select_rows(sensors).select_columns(sensors).try_inverse().unwrap();
            let posterior = (prior.clone().try_inverse().unwrap() + seen.transpose() * precision * seen)
                .try_inverse()
                .unwrap();
            (&target * posterior * target.transpose()).trace()
        };
        let subsets = (0..64u32).map(|bits| Vec::from_iter((0..6).filter(|j| bits >> j & 1 == 1)));
        let allowed =
            subsets.filter(|subset| subset.len() == 3 && fixed.iter().all(|sensor| subset.contains(sensor)));
        let best = allowed.min_by(|a, b| phi(a).total_cmp(&phi(b))).unwrap();
        workspace.write("problem.toml", recipe);
        let design = workspace.json("design problem.toml --sensors 3 --out out --backend cpu");
        assert_eq!(indices(&design["sensors"]), best, "{recipe}");
        assert_close(&numbers(&design["phi"]), &[phi(&best)], 1e-9);
    }
}

#[test]
fn a_problem_may_keep_its_noise_in_a_file() {
    let workspace = Workspace::new();
    workspace.write("map.csv", "1\n1\n1\n");
    workspace.write("noise.csv", "2\n0.5\n1\n");
    let problem = "parameter = [{ map = 'map.csv', covariance = 1.0 }]\nsensors = { noise = 'noise.csv' }";
    workspace.write("problem.toml", problem);
    let design = workspace.json("design problem.toml --sensors 1 --backend cpu");
    assert_eq!(indices(&design["sensors"]), [1]);
    assert_close(&numbers(&design["phi"]), &[1.0 / (1.0 + 4.0)], 1e-12);
}
