use super::{BiLaplacian, Explicit, Matern, Prior, Root};
use crate::base::random::{generator, normal};
use crate::fem::Space;
use crate::linalg::Dense;
use crate::testing::{assert_close, assert_refused, assert_same, box_mesh, to_dense};
use std::sync::Arc;

#[track_caller]
fn assert_represents(prior: &dyn Prior, covariance: &Dense, inner_product: &Dense) {
    let identity = Dense::identity(covariance.nrows(), covariance.nrows());
    let (root, inner_root) = (prior.times_root(&identity), prior.times_inner_root(&identity));
    assert_eq!(root.ncols(), prior.root_width());
    assert_same(&(&root * root.transpose()), covariance, 1e-11);
    assert_same(&prior.times_root_transposed(&root), covariance, 1e-11);
    assert_same(&(&inner_root * inner_root.transpose()), inner_product, 1e-12);
    assert_close(&prior.variance(), covariance.diagonal().as_slice(), 1e-11);
    assert_close(&[prior.trace()], &[(covariance * inner_product).trace()], 1e-11);
}

#[test]
fn matern_priors_have_their_closed_form_kernels() {
    let kernels: [fn(f64) -> f64; 3] = [|_| 1.0, |r| 1.0 + r, |r| 1.0 + r + r * r / 3.0];
    let weights = Dense::from_fn(41, 41, |i, j| f64::from(i == j) * if i % 40 == 0 { 0.025 } else { 0.05 });
    for (order, polynomial) in (1..).zip(kernels) {
        for length in [1e-9, 0.02, 0.4, 1e3, 1e9] {
            let lag =
                |i: usize, j: usize| ((2 * order - 1) as f64).sqrt() * 0.05 * i.abs_diff(j) as f64 / length;
            let kernel = Dense::from_fn(41, 41, |i, j| 9.0 * polynomial(lag(i, j)) * (-lag(i, j)).exp());
            let prior = Matern::new(3.0, length, order, 40, 0.05);
            assert_represents(&prior, &kernel, &weights);
            assert_eq!(prior.root_width(), 41);
            let draws = prior.draw(&mut generator(0, 0), 20_000);
            assert_same(&(draws.tr_mul(&draws) / 20_000.0), &kernel, 0.05);
        }
    }
}

#[test]
fn the_bilaplacian_prior_matches_its_dense_formula() {
    for counts in [&[7, 5][..], &[3, 3, 2]] {
        let space = Arc::new(Space::new(box_mesh(counts)));
        let [mass, stiffness, boundary] =
            [&space.mass, &space.stiffness, &space.boundary_mass()].map(to_dense);
        let inverse = (0.02 * stiffness + 0.5 * &mass + 0.1 / 1.42 * boundary).try_inverse().unwrap();
        let prior = || BiLaplacian::new(space.clone(), 0.02, 0.5);
        for prior in [prior(), prior().iterating()] {
            assert_represents(&prior, &(&inverse * &mass * &inverse), &mass);
        }
    }
}

#[test]
fn explicit_priors_may_be_singular_or_given_as_precisions() {
    let mut generator = generator(0, 0);
    let mut gram =
        |rank: usize| Some(normal(&mut generator, 6, rank)).map(|root| &root * root.transpose()).unwrap();
    let (full, singular, inner) = (gram(12), gram(2), gram(9));
    for (given, is_precision, covariance) in [
        (&full, false, &full),
        (&singular, false, &singular),
        (&full.clone().try_inverse().unwrap(), true, &full),
    ] {
        let prior = Explicit {
            covariance: Root::of_matrix(given, is_precision).unwrap(),
            inner_product: Root::of_matrix(&inner, false).unwrap(),
        };
        assert_represents(&prior, covariance, &inner);
    }
    assert!(Root::of_matrix(&singular.map(|value| f64::from(value as f32)), false).is_ok());
}

#[test]
fn unsound_covariances_are_refused_in_any_units() {
    let root =
        |values: [f64; 4], inverse| Root::of_matrix(&Dense::from_row_slice(2, 2, &values), inverse).map(drop);
    assert_refused(root([1.0, 0.5, 0.0, 1.0], false), &["not symmetric", "(1, 0)"]);
    assert_refused(root([1e12, 2.0, 2.0, 1e-12], false), &["indefinite"]);
    assert_refused(root([1.0, 0.0, 0.0, -1.0], false), &["indefinite"]);
    assert_refused(root([0.0, 1e-9, 1e-9, 1e-9], false), &["indefinite"]);
    assert_refused(root([1.0; 4], true), &["singular"]);
}
