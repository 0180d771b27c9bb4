//! Fields from kernels and samples, against dense posteriors and against fresh samples.

use super::{Kernel, gaps};
use crate::base::random::{generator, normal};
use crate::linalg::{Cholesky, Dense};
use crate::testing::{CPU, assert_close, assert_refused, with_files};
use crate::{Design, DesignOptions, FieldProblem, Method, Problem};
use rand::RngExt;

fn random_places(seed: u64, count: usize) -> Dense {
    let mut generator = generator(seed, 0);
    Dense::from_fn(count, 2, |_, _| generator.random())
}

/// Written out for each smoothness.
fn matern(places: &Dense, length: f64, smoothness: f64) -> Dense {
    Dense::from_fn(places.nrows(), places.nrows(), |i, j| {
        let r = (places.row(i) - places.row(j)).norm() / length;
        match smoothness {
            0.5 => (-r).exp(),
            1.5 => (1.0 + 3f64.sqrt() * r) * (-3f64.sqrt() * r).exp(),
            _ => (1.0 + 5f64.sqrt() * r + 5.0 * r * r / 3.0) * (-5f64.sqrt() * r).exp(),
        }
    })
}

/// The variance that each place keeps.
fn kriging_variances(covariance: &Dense, sensors: &[usize], noise: f64) -> Vec<f64> {
    let rows = covariance.select_rows(sensors);
    let system = rows.select_columns(sensors) + noise * noise * Dense::identity(sensors.len(), sensors.len());
    let explained = (system.try_inverse().unwrap() * &rows).component_mul(&rows).row_sum();
    covariance.diagonal().iter().zip(explained.iter()).map(|(prior, explained)| prior - explained).collect()
}

fn greedy(problem: &Problem, count: usize) -> Design {
    problem.design(&DesignOptions::new().sensors(count).method(Method::Greedy), &CPU).unwrap()
}

#[test]
fn a_kernel_gives_the_kriging_variance_at_the_candidates_or_at_targets() {
    let places = random_places(0, 50);
    for smoothness in [0.5, 1.5, 2.5] {
        let covariance = 4.0 * matern(&places, 0.3, smoothness);
        let new = |candidates: usize| {
            FieldProblem::from_kernel(2.0, 0.3, smoothness)
                .positions(places.rows(0, candidates).into_owned())
                .noise(0.1)
        };
        for (builder, first_target) in [(new(50), 0), (new(30).targets(places.rows(30, 20).into_owned()), 30)]
        {
            let design = greedy(&builder.build().unwrap(), 6);
            let variances = kriging_variances(&covariance, design.sensors(), 0.1);
            assert_close(&[design.phi()], &[variances[first_target..].iter().sum()], 1e-10);
        }
    }
}

#[test]
fn a_low_rank_kernel_states_its_true_error() {
    let places = random_places(1, 2600);
    for (length, smoothness, most) in [(0.4, 2.5, 1e-3), (0.15, 0.5, 1e-2)] {
        let problem = FieldProblem::from_kernel(1.0, length, smoothness).positions(places.clone()).noise(0.1);
        let design = greedy(&problem.build().unwrap(), 12);
        let exact: f64 =
            kriging_variances(&matern(&places, length, smoothness), design.sensors(), 0.1).iter().sum();
        let error = (design.phi() / exact - 1.0).abs();
        assert!(error < most && (design.kernel_error().unwrap() - error).abs() < 1e-9, "{error}");
    }
}

#[test]
fn a_kernels_factor_never_holds_more_than_the_kernel() {
    let points = Vec::from_iter((0..300).map(|k| [f64::from(k / 2) / 150.0, 0.0, 0.0]));
    let kernel = Kernel { length: 0.3, smoothness: 2.5 };
    let factor = kernel.factor(&points, 300).unwrap();
    let left = kernel.matrix(&points, &points) - factor.transpose() * &factor;
    assert!(factor.nrows() < 60 && left.amax() < 1e-4 && left.diagonal().min() > -1e-9);
}

/// Rows with this covariance.
fn draws(covariance: &Dense, count: usize, seed: u64) -> Dense {
    normal(&mut generator(seed, 3), count, covariance.nrows())
        * Cholesky::new(covariance.clone()).unwrap().lower().transpose()
}

/// The expected squared error, over the places from `first` on, of the estimate that the problem's prior gives.
fn true_error(problem: &Problem, sensors: &[usize], truth: &Dense, first: usize) -> f64 {
    let field = problem.field().unwrap();
    let columns = field.covariance_with(sensors).unwrap();
    let noise = Vec::from_iter(sensors.iter().map(|&sensor| problem.sites.noise[sensor].powi(2)));
    let gain = &columns
        * (columns.select_rows(sensors) + Dense::from_diagonal(&noise.into())).try_inverse().unwrap();
    let identity = Dense::identity(truth.nrows(), truth.nrows());
    let residual = (&identity - gain * identity.select_rows(sensors)).rows_range(first..).into_owned();
    let bias = &residual * Dense::from_column_slice(truth.nrows(), 1, field.mean());
    (&residual * truth).component_mul(&residual).sum() + bias.norm_squared()
}

#[test]
fn the_held_out_error_is_what_fresh_samples_get() {
    for (seed, (count, size)) in (0..).zip([(12, 150), (30, 150), (100, 150), (600, 150), (20, 1100)]) {
        let places = random_places(seed, size);
        let truth = matern(&places, 0.25, [0.5, 1.5][seed as usize % 2]) + 1e-6 * Dense::identity(size, size);
        let new = || FieldProblem::from_samples(draws(&truth, count, seed)).sensors(15);
        let errors = [new().folds(0), new(), new().positions(places.clone())].map(|builder| {
            let problem = builder.build().unwrap();
            let design = greedy(&problem, 15);
            let error = true_error(&problem, design.sensors(), &truth, 0);
            let ratio = design.phi_held_out().map_or(1.0, |promise| (error / promise).sqrt());
            assert!((0.75..1.25).contains(&ratio), "{count} samples: {ratio}");
            error
        });
        assert!(
            errors[1] < 1.05 * errors[0] && errors[2] < errors[0] * if count < 50 { 0.7 } else { 1.05 },
            "{errors:?}"
        );
    }
}

#[test]
fn wells_that_say_nothing_of_a_forecast_show_no_gain_and_one_that_does_is_found() {
    for seed in 0..12 {
        let mut members = normal(&mut generator(seed, 0), 100, 301);
        let problem = |members: &Dense| {
            let builder = FieldProblem::from_samples(members.columns(0, 300).into_owned());
            builder.targets(members.columns(300, 1).into_owned()).noise(0.1).build().unwrap()
        };
        let useless = greedy(&problem(&members), 10);
        assert!(useless.phi_held_out().unwrap() > 0.9 * useless.prior_trace, "seed {seed}");

        let forecast = members.column(7) + 0.5 * members.column(300);
        members.set_column(300, &forecast);
        let useful = greedy(&problem(&members), 1);
        assert!(useful.sensors() == [7] && useful.validation().unwrap().shows_gain());
        assert!((0.17..0.45).contains(&useful.phi_held_out().unwrap()), "seed {seed}");
    }
}

#[test]
fn untested_samples_give_the_posterior_of_their_covariance() {
    for (count, size) in [(40, 8), (6, 20)] {
        let samples = normal(&mut generator(0, 0), count, size) * normal(&mut generator(0, 1), size, size);
        let anomalies = Dense::from_fn(count, size, |i, j| samples[(i, j)] - samples.column(j).mean());
        let covariance = anomalies.transpose() * &anomalies / (count - 1) as f64;
        let new = |candidates: usize| {
            FieldProblem::from_samples(samples.columns(0, candidates).into_owned()).noise(0.5).folds(0)
        };
        for (builder, first_target) in
            [(new(size), 0), (new(5).targets(samples.columns_range(5..).into_owned()), 5)]
        {
            let design = greedy(&builder.build().unwrap(), 3);
            let variances = kriging_variances(&covariance, design.sensors(), 0.5);
            assert_close(&[design.phi()], &[variances[first_target..].iter().sum()], 1e-10);
            assert!(design.phi_held_out().is_none());
        }
    }
}

#[test]
fn gaps_are_filled_from_the_other_samples_or_places() {
    for (count, size) in [(40, 300), (300, 40), (60, 60)] {
        let mut generator = generator(count as u64, 0);
        let whole = (normal(&mut generator, count, 4) * normal(&mut generator, 4, size)).add_scalar(10.0);
        let mut gappy = whole.map(|value| if generator.random_bool(0.1) { f64::NAN } else { value });
        gaps::fill(&mut gappy);
        // The places' means alone would leave 0.1 of the variance.
        let share = (gappy - &whole).norm_squared() / whole.add_scalar(-10.0).norm_squared();
        assert!(share < 0.003, "{count} × {size}: {share}");
    }
}

#[test]
fn a_table_of_samples_has_dates_gaps_and_names_in_any_order() {
    let table = "date;c;a;land;b\n2020-01-01;1;5;;2\n2020-01-02;2;NaN;;2,5\n2020-01-03;4;1;NA;2\n2020-01-04;3;9;;2,1\n";
    let files = [("samples.csv", table), ("sites.csv", "name,x\na,0\nb,1\nc,2\nland,3\n")];
    let problem =
        with_files("samples = { file = 'samples.csv', folds = 0 }\nsensors.file = 'sites.csv'", &files)
            .unwrap();
    assert_close(&problem.field().unwrap().mean()[1..3], &[2.15, 2.5], 1e-14);
    assert_eq!((problem.field().unwrap().missing(), greedy(&problem, 1).sensors()), (&[3][..], &[0][..]));
    assert_refused(problem.design(&DesignOptions::new().sensors(4).forbidden([]), &CPU), &["except 3"]);
    assert_refused(
        with_files("samples.file = 'samples.csv'\nkernel.length = 1", &files),
        &["[samples] has no [kernel]"],
    );
}
