//! What a design promises for a model that errs, against what it delivers.

use crate::linalg::dense::block_diagonal;
use crate::operators::{Plan, Readings};
use crate::sites::readings_of;
use crate::testing::{CPU, Textbook, assert_close, assert_refused, erring, random_scenarios, textbook_phi};
use crate::{Criterion, DesignOptions, Operators, Problem};
use nalgebra::DVector;

const PAD: &str = "
    velocity.constant = [2, 0.3]
    transport = { model = 'plume', stability = 'C', meander = 15, scale = 1500, final_time = 4, steps = 4 }
    source = [{ center = [0, 0, 2], width = 1, prior = { mean = 0.4, sigma = 0.3, length = 3 } },
              { center = [5, 15, 2], width = 1, prior = { mean = 0.2, sigma = 0.2, length = inf } }]
    background.prior = { mean = 2, sigma = 0.3, length = inf }
    sensors = { points = [[30, 0, 2], [40, 25, 2], [20, 8, 2]], noise = 0.1, offset = 0.1, every = 1 }
    model_error = { scatter = 0.5 }";

#[test]
fn phi_is_the_squared_error_of_the_best_linear_estimate_when_the_errors_multiply() {
    const TRUTHS: u64 = 20_000;
    let problem = Problem::from_toml(PAD, "").unwrap();
    let design = problem.design(&DesignOptions::new().sensors(2), &CPU).unwrap();
    let rows = readings_of(design.sensors(), 4);

    let mut book = Textbook::new(&problem);
    let mean = DVector::from_vec(problem.unknowns.iter().flat_map(|unknown| unknown.mean.clone()).collect());
    let expected = book.map.select_rows(&rows) * &mean;
    let errors = book.error_covariances(&problem);
    let errors = block_diagonal(&Vec::from_iter(design.sensors().iter().map(|&j| errors[j].clone())));
    let inner_product = book.inner_product.clone();
    book.add_shared_error(&problem);
    let map = book.map.select_rows(&rows);
    let readings = &map * &book.covariance * map.transpose() + errors;
    let gain = book.covariance.rows(0, mean.len()) * map.transpose() * readings.try_inverse().unwrap();

    let squared_error = |seed: u64| {
        let trial = problem.simulate(&[], 0, seed, &CPU).unwrap();
        let surprise = DVector::from_fn(rows.len(), |k, _| trial.readings()[rows[k]]) - &expected;
        let error = &mean + &gain * surprise - DVector::from_vec(trial.truth().concat());
        error.dot(&(&inner_product * &error))
    };
    let squares = DVector::from_iterator(TRUTHS as usize, (0..TRUTHS).map(squared_error));
    let standard_error = (squares.variance() / TRUTHS as f64).sqrt();
    assert!(standard_error < 0.02 * design.phi());
    assert!(
        (squares.mean() - design.phi()).abs() < 3.0 * standard_error,
        "{} {}",
        squares.mean(),
        design.phi()
    );
}

#[test]
fn the_noise_can_change_unless_a_file_has_it_folded_in() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.npz");
    let problem = erring(random_scenarios(1, 6, 5, 4));
    let mut quieter = problem.clone();
    quieter.set_noise(&[0.2]).unwrap();
    let weights = [[1.0, 0.0, 2.0, 0.0, 0.0, 1.0]];
    let expected = textbook_phi(&quieter, &weights[0], Criterion::Marginal).0;
    let phi = |operators: &Operators| Ok(operators.evaluate(&weights, Criterion::Marginal, &CPU)?[0].phi());
    for readings in [Readings::All, Readings::Compressed] {
        let mut operators = Operators::compute_as(&problem, Plan::DataSpace(readings), &CPU).unwrap();
        operators.save(&path).unwrap();
        let mut saved = Operators::load(&path).unwrap();
        saved.set_noise(&[0.2]).unwrap();
        match readings {
            Readings::All => assert_close(&[phi(&saved).unwrap()], &[expected], 1e-9),
            Readings::Compressed => assert_refused(phi(&saved), &["fixes the noise", "problem file"]),
        }
        operators.set_noise(&[0.2]).unwrap();
        operators.save(&path).unwrap();
        for changed in [operators, Operators::load(&path).unwrap()] {
            assert_close(&[phi(&changed).unwrap()], &[expected], 1e-7);
        }
    }
}

#[test]
fn a_check_keeps_the_means_that_the_error_grows_with() {
    let on_a_mesh = "
        mesh = { outline = [[0, 0], [1, 0], [1, 1], [0, 1]], size = 0.3 }
        transport = { diffusion = 0.1, final_time = 1, steps = 4 }
        source = [{ field = { mean = 3, sigma = 1, length = 1 } }]
        sensors = { grid = [2, 2], noise = 0.1 }
        model_error = {}";
    for text in [PAD, on_a_mesh] {
        let problem = Problem::from_toml(text, "").unwrap();
        let design = problem.design(&DesignOptions::new().sensors(2), &CPU).unwrap();
        let check = problem.check(design.sensors(), Criterion::Marginal, &CPU).unwrap();
        assert_close(&[check.phi()], &[design.phi()], 1e-9);
    }
}
