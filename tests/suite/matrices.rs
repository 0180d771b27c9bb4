//! Problems from matrices, in files and in code.

use super::{Workspace, assert_close, numbers};
use moed::nalgebra::{DMatrix, DVector};
use moed::{Backend, Criterion, LinearMap, MatrixProblem, Operators, Parameter, Role};

const MATRIX_PROBLEM: &str = "
[[parameter]]
name = 'm'
map = 'F.csv'
precision = 'P.csv'
inner_product = 'M.csv'
mean = 2

[[parameter]]
name = 'b'
role = 'secondary'
map = 'G.csv'
covariance = 'S.csv'

[sensors]
noise = 0.3
readings_per_sensor = 2";

/// F, G, the precision of m, its inner product, and the covariance of b, which is singular.
fn matrices() -> [DMatrix<f64>; 5] {
    let filled = |rows, columns| {
        DMatrix::from_fn(rows, columns, |i, j| (((i + 2) * (j + 3) * (i + j + rows)) as f64).sin())
    };
    let gram = |root: DMatrix<f64>| &root * root.transpose();
    [filled(12, 4), filled(12, 3), gram(filled(4, 9)), gram(filled(4, 6)), gram(filled(3, 2))]
}

fn workspace() -> Workspace {
    let workspace = Workspace::new();
    for (name, matrix) in "FGPMS".chars().zip(matrices()) {
        let rows =
            matrix.row_iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n");
        workspace.write(&format!("{name}.csv"), rows.collect::<String>());
    }
    workspace.write("problem.toml", MATRIX_PROBLEM);
    workspace
}

/// The precision of the readings' error with b marginalized out, and the posterior covariance of m.
fn dense_posterior() -> [DMatrix<f64>; 2] {
    let [f, g, precision, _, covariance] = matrices();
    let weight = (&g * covariance * g.transpose() + DMatrix::identity(12, 12) * 0.09).try_inverse().unwrap();
    let posterior = (f.transpose() * &weight * f + precision).try_inverse().unwrap();
    [weight, posterior]
}

#[test]
fn a_matrix_problem_matches_the_dense_posterior() {
    let (workspace, [f, _, _, inner, _], [weight, posterior]) = (workspace(), matrices(), dense_posterior());
    let design = workspace.json("design problem.toml --out out --backend cpu");
    assert_close(&numbers(&design["phi"]), &[(&posterior * inner).trace()], 1e-9);
    assert!(!workspace.path("out/figures/sensors.svg").exists(), "there is no map without positions");

    let readings = DVector::from_fn(12, |i, _| i as f64 - 4.0);
    workspace.write(
        "y.csv",
        (0..12).map(|i| format!("{},{},{}\n", i / 2, i % 2, readings[i])).collect::<String>(),
    );
    let found = &workspace.json("infer problem.toml --data y.csv --backend cpu")["parameters"][0];
    let mean = (&posterior * f.transpose() * weight * (readings - 2.0 * f.column_sum())).add_scalar(2.0);
    assert_close(&numbers(&found["mean"]), mean.as_slice(), 1e-9);
    assert_close(&numbers(&found["std"]), posterior.diagonal().map(f64::sqrt).as_slice(), 1e-9);
}

#[test]
fn faulty_matrices_are_named_with_their_cause() {
    let cases = [
        ("G.csv", "1,2,3\n4,5,6\n", "12 rows"),
        ("S.csv", "1,0\n0,1\n", "3 columns"),
        ("S.csv", "1,0,0\n0.5,1,0\n0,0,1\n", "not symmetric"),
        ("S.csv", "1,2,0\n2,1,0\n0,0,1\n", "indefinite"),
        ("S.csv", "1,0,0\n0,nan,0\n0,0,1\n", "line 2"),
        ("S.csv", "%%MatrixMarket matrix array real general\n3 3\n1\n0\n", "truncated"),
    ];
    for (file, text, cause) in cases {
        let workspace = workspace();
        workspace.write(file, text);
        workspace.assert_refused("design problem.toml --backend cpu", &[file, cause]);
    }
}

/// With a factor on its transpose.
struct Code(DMatrix<f64>, f64);

impl LinearMap for Code {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, coefficients: &[f64], readings: &mut [f64]) {
        readings.copy_from_slice((&self.0 * DVector::from_column_slice(coefficients)).as_slice());
    }

    fn apply_transpose(&self, readings: &[f64], coefficients: &mut [f64]) {
        coefficients
            .copy_from_slice((self.1 * self.0.tr_mul(&DVector::from_column_slice(readings))).as_slice());
    }
}

#[test]
fn the_library_takes_dense_sparse_and_matrix_free_maps() {
    let [f, g, precision, inner, covariance] = matrices();
    let sparse = |matrix: &DMatrix<f64>| {
        let mut entries = moed::sprs::TriMat::new(matrix.shape());
        matrix
            .iter()
            .enumerate()
            .for_each(|(at, &value)| entries.add_triplet(at % matrix.nrows(), at / matrix.nrows(), value));
        entries.to_csc::<usize>()
    };
    let build = |primary: Parameter| {
        let secondary = Parameter::new("b", Role::Secondary, g.clone()).covariance(sparse(&covariance));
        MatrixProblem::new(0.3)
            .parameter(primary.precision(precision.clone()).inner_product(inner.clone()))
            .parameter(secondary)
            .build()
    };
    let free = |factor| Parameter::matrix_free("m", Role::Primary, Code(f.clone(), factor));
    for primary in [
        Parameter::new("m", Role::Primary, f.clone()),
        Parameter::new("m", Role::Primary, sparse(&f)),
        free(1.0),
    ] {
        let operators = Operators::compute(&build(primary).unwrap(), &Backend::cpu()).unwrap();
        let phi = operators.evaluate(&[[1.0; 12]], Criterion::Marginal, &Backend::cpu()).unwrap()[0].phi();
        assert_close(&[phi], &[(&dense_posterior()[1] * &inner).trace()], 1e-9);
    }
    assert!(build(free(1.1)).unwrap_err().to_string().contains("not the transpose"));
}
