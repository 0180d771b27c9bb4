use super::factor::Elimination;
use super::{Dense, Sparse, dense, inverse, panel, sparse};
use crate::base::random::{generator, normal};
use crate::fem::Space;
use crate::testing::{assert_close, assert_same, box_mesh, to_dense};

/// The cube's fronts are wider than one block of the elimination.
fn spaces() -> [Space; 3] {
    [&[1, 1][..], &[12, 6], &[6, 6, 5]].map(|counts| Space::new(box_mesh(counts)))
}

fn unsymmetric(space: &Space) -> Sparse {
    let mut matrix = sparse::combine(&[(1.0, &space.mass), (0.01, &space.stiffness)]);
    sparse::update(&mut matrix, |i, j, value| value * (1.0 + 0.5 * ((3 * i + 7 * j) as f64).sin()));
    matrix
}

#[test]
fn solves_and_products_match_dense_ones_for_any_number_of_vectors() {
    for space in spaces() {
        let (matrix, elimination) = (unsymmetric(&space), space.elimination());
        let (dense, factors) = (to_dense(&matrix), elimination.eliminate(&matrix));
        let x = normal(&mut generator(1, 0), 43, space.size());
        let b = &x * dense.transpose();
        assert_close(&elimination.solve(&factors, &dense::row(&b, 0)), &dense::row(&x, 0), 1e-11);
        let factors = elimination.for_panels(factors);
        let all = panel::solve(&factors, &b);
        assert_same(&all, &x, 1e-11);
        for count in [0, 1, 8, 9, 33] {
            assert_eq!(panel::solve(&factors, &b.rows(5, count).into_owned()), all.rows(5, count));
            assert_same(
                &panel::multiply(&matrix, &x.rows(0, count).into_owned()),
                &b.rows(0, count).into_owned(),
                1e-14,
            );
        }
    }
}

#[test]
fn the_root_squares_to_its_matrix() {
    for space in spaces() {
        let root = to_dense(&space.elimination().root(&space.mass));
        assert_same(&(root.transpose() * root), &to_dense(&space.mass), 1e-14);
    }
}

#[test]
fn selected_entries_match_the_dense_inverse() {
    for space in spaces() {
        let p = sparse::combine(&[(0.3, &space.mass), (0.01, &space.stiffness)]);
        let inverse = to_dense(&p).try_inverse().unwrap();
        let (full, mut expected) = (&inverse * to_dense(&space.mass) * &inverse, p.clone());
        sparse::update(&mut expected, |i, j, _| full[(i, j)]);
        assert_close(
            inverse::sandwich(&Elimination::new(&p), &p, &space.mass).data(),
            expected.data(),
            1e-12,
        );
    }
}

#[test]
fn gram_matrices_survive_tiling_narrowing_and_compression() {
    let mut generator = generator(2, 0);
    let y = normal(&mut generator, 300, 7) * normal(&mut generator, 7, 350);
    let (expected, mut gram) = (&y * y.transpose(), Dense::zeros(300, 300));
    dense::add_gram(&mut gram, &y);
    dense::mirror(&mut gram);
    assert_same(&gram, &expected, 1e-13);
    let h = dense::compress(&dense::narrow(y), 1e-13);
    assert_eq!(h.ncols(), 7);
    assert_same(&(&h * h.transpose()), &expected, 1e-13);
}

#[test]
fn a_cholesky_factor_follows_rows_that_come_and_go() {
    // Large enough for several panels.
    let root = crate::base::random::normal(&mut crate::base::random::generator(0, 0), 800, 40);
    let matrix = &root * root.transpose() + super::Dense::identity(800, 800);
    let part = |rows: &[usize], columns: &[usize]| matrix.select_rows(rows).select_columns(columns);
    let mut rows: Vec<usize> = (0..790).collect();
    let mut factor = super::Cholesky::new(part(&rows, &rows)).unwrap();
    factor.remove(3..9);
    rows.drain(3..9);
    let more: Vec<usize> = (790..800).collect();
    let across = factor.forward(part(&rows, &more));
    let corner = super::Cholesky::new(part(&more, &more) - across.tr_mul(&across)).unwrap();
    factor.append(&across, &corner);
    rows.extend(more);
    crate::testing::assert_same(&(factor.lower() * factor.lower().transpose()), &part(&rows, &rows), 1e-13);
}

#[test]
fn a_cholesky_factor_keeps_its_digits_when_a_removal_raises_its_pivots() {
    use crate::base::random::{generator, normal};
    for seed in 0..200 {
        // Eight precise readings of three unknowns: the last five pivots are the noise, until others leave.
        let strengths = normal(&mut generator(seed, 1), 8, 1).map(|value| 1e5 * value.exp());
        let root = super::dense::scale_rows(normal(&mut generator(seed, 0), 8, 3), strengths.as_slice());
        let matrix = &root * root.transpose() + super::Dense::identity(8, 8);
        let mut factor = super::Cholesky::new(matrix.clone()).unwrap();
        factor.remove(0..2);
        let rest = matrix.remove_rows(0, 2).remove_columns(0, 2);
        assert_same(&(factor.lower() * factor.lower().transpose()), &rest, 1e-14);
    }
}

#[test]
fn a_dominant_subspace_is_small_and_knows_what_it_leaves_out() {
    let mut generator = crate::base::random::generator(0, 0);
    for (rows, columns, decay) in
        [(120, 300, 0.7f64), (300, 90, 0.9), (20, 300, 0.3), (50, 60, 0.0), (40, 70, 1.0)]
    {
        let rank = rows.min(columns);
        let mut orthonormal = |size| crate::base::random::normal(&mut generator, size, rank).qr().q();
        let values: Vec<f64> = (0..rank).map(|k| decay.powi(k as i32)).collect();
        let y = super::dense::scale_columns(orthonormal(rows), &values) * orthonormal(columns).transpose();
        let found = super::subspace::dominant(y.clone(), 1e-10).unwrap();
        let left_out = (&y - &found.basis * found.basis.tr_mul(&y)).norm_squared();
        assert!(left_out <= 1e-10 && (left_out - found.left_out).abs() < 1e-18, "{left_out:e}");
        let fewest = (1..=rank).find(|&k| values[k..].iter().map(|s| s * s).sum::<f64>() <= 1e-10).unwrap();
        assert!(found.basis.ncols() <= fewest + 2);
    }
}
