mod model_error;

use super::{Observed, Posterior, Reading, Update};
use crate::base::random::{generator, normal};
use crate::linalg::{Dense, dense};
use crate::testing::{
    Textbook, assert_close, assert_refused, assert_same, backends, noise_covariance, random_matrices,
    random_scenarios, random_transport, random_transport_with, reference,
};
use crate::{Backend, Criterion, DesignOptions, Problem, Role};
use nalgebra::DVector;

/// Two of every three readings of a drawn truth, last first, and a weight for each of all readings.
fn some_readings(problem: &Problem) -> (Vec<Reading>, Vec<f64>, Vec<f64>) {
    let (values, windows) =
        (problem.predict(&problem.draw(3), &Backend::cpu()).unwrap(), problem.readings_per_sensor());
    let readings = (0..values.len())
        .rev()
        .filter(|i| i % 3 != 1)
        .map(|i| Reading::new(i / windows, i % windows, values[i]));
    (readings.collect(), (0..values.len()).map(|i| f64::from(i % 3 != 1)).collect(), values)
}

#[test]
fn the_posterior_equals_the_dense_one_in_parameter_space() {
    let problems: Vec<_> =
        (0..8).map(random_transport).chain([random_matrices(0, 9, 2, 5), reference("small")]).collect();
    for (backend, tolerance) in backends([1e-8, 1e-8, 2e-3]) {
        for (problem, is_classical) in problems.iter().flat_map(|problem| [(problem, false), (problem, true)])
        {
            let (mut book, (readings, weights, values)) = (Textbook::new(problem), some_readings(problem));
            let (guess, mut known) = (problem.draw(8), Vec::new());
            let mut mean = DVector::from_iterator(
                book.map.ncols(),
                problem.unknowns.iter().flat_map(|u| u.mean.iter().copied()),
            );
            for (k, span) in book
                .spans
                .iter()
                .enumerate()
                .filter(|entry| is_classical && problem.unknowns[entry.0].role == Role::Secondary)
            {
                book.covariance.rows_range_mut(span.clone()).fill(0.0);
                mean.as_mut_slice()[span.clone()].copy_from_slice(&guess[k]);
                known.push((problem.unknowns[k].name.as_str(), &guess[k][..]));
            }
            let posterior = match is_classical {
                true => Posterior::classical(problem, &readings, &known, &backend).unwrap(),
                false => Posterior::new(problem, &readings, &backend).unwrap(),
            };
            let (covariance, expected) = (book.posterior(&weights), &book.map * &mean);
            let misfit = DVector::from_fn(values.len(), |i, _| {
                weights[i] * (values[i] - book.known[i] - expected[i]) / book.noise[i].powi(2)
            });
            mean += &covariance * book.map.transpose() * misfit;
            for (unknown, span) in problem.unknowns.iter().zip(&book.spans) {
                let (name, first) = (&unknown.name, &problem.unknowns[0].name);
                let std: Vec<f64> = span.clone().map(|j| covariance[(j, j)].abs().sqrt()).collect();
                assert_close(posterior.mean(name).unwrap(), &mean.as_slice()[span.clone()], tolerance);
                assert_close(&posterior.std(name).unwrap(), &std, tolerance);
                let block = covariance.view_range(book.spans[0].clone(), span.clone()).into_owned();
                assert_same(&posterior.covariance(first, name).unwrap(), &block, tolerance);
            }
        }
    }
}

#[test]
fn offsets_correlated_noise_gaps_and_thousands_of_readings_give_the_dense_posterior() {
    let problems = [
        random_transport_with(0, "grid = [3, 3], every = 0.2, offset = 0.3, noise_length = 0.3"),
        random_transport_with(1, "grid = [7, 7], every = 0.02, offset = 0.3, noise_length = 0.05"),
        random_scenarios(1, 9, 3, 4).scenario("case 1").unwrap(),
        random_scenarios(0, 2600, 1, 4),
    ];
    for problem in problems {
        let book = Textbook::new(&problem);
        let (mut readings, _, _) = some_readings(&problem);
        let per_sensor = problem.readings_per_sensor();
        let errors = problem.sites.draw_errors(per_sensor, 1);
        readings
            .iter_mut()
            .for_each(|reading| reading.value += errors[reading.sensor * per_sensor + reading.window]);

        let size = book.map.ncols();
        let prior_mean =
            DVector::from_iterator(size, problem.unknowns.iter().flat_map(|u| u.mean.iter().copied()));
        let mut information = Dense::zeros(size, size);
        let mut pull = DVector::zeros(size);
        for of_sensor in readings.chunk_by(|a, b| a.sensor == b.sensor) {
            let windows: Vec<usize> = of_sensor.iter().map(|reading| reading.window).collect();
            let rows: Vec<usize> =
                windows.iter().map(|window| of_sensor[0].sensor * per_sensor + window).collect();
            let map = book.map.select_rows(&rows);
            let weighted = map.transpose()
                * noise_covariance(&problem, of_sensor[0].sensor, &windows).try_inverse().unwrap();
            let values = DVector::from_fn(of_sensor.len(), |k, _| of_sensor[k].value - book.known[rows[k]]);
            pull += &weighted * (values - &map * &prior_mean);
            information += weighted * map;
        }
        let covariance = (Dense::identity(size, size) + &book.covariance * information)
            .lu()
            .solve(&book.covariance)
            .unwrap();
        let mean = prior_mean + &covariance * pull;

        // The errors were drawn as the model has them, so a warning of misfit would be wrong.
        let backend =
            Backend::cpu().observed(|event| assert!(!matches!(event, crate::Event::Warning(_)), "{event:?}"));
        let posterior = Posterior::new(&problem, &readings, &backend).unwrap();
        for (unknown, span) in problem.unknowns.iter().zip(&book.spans) {
            let std: Vec<f64> = span.clone().map(|j| covariance[(j, j)].sqrt()).collect();
            assert_close(posterior.mean(&unknown.name).unwrap(), &mean.as_slice()[span.clone()], 1e-6);
            assert_close(&posterior.std(&unknown.name).unwrap(), &std, 1e-6);
        }
    }
}

#[test]
fn a_wild_reading_among_thousands_is_noticed_although_compression_drops_most_of_it() {
    let problem = random_transport_with(1, "grid = [7, 7], every = 0.02");
    let (mut readings, _, _) = some_readings(&problem);
    readings[7].value += 100.0 * problem.sites.noise[0];
    let (sender, warnings) = std::sync::mpsc::channel();
    let backend = Backend::cpu().observed(move |event| {
        if let crate::Event::Warning(message) = event {
            sender.send(message.to_string()).unwrap();
        }
    });
    Posterior::new(&problem, &readings, &backend).unwrap();
    assert!(warnings.try_recv().unwrap().contains("do not fit"));
}

#[test]
fn samples_have_the_posteriors_mean_and_joint_covariance() {
    let problem = random_matrices(1, 4, 1, 3);
    let posterior = Posterior::new(&problem, &some_readings(&problem).0, &Backend::cpu()).unwrap();
    let mut samples = posterior.samples(200_000, 0);
    for (samples, name) in samples.iter_mut().zip(["m", "b"]) {
        assert_close(samples.row_mean().as_slice(), posterior.mean(name).unwrap(), 0.02);
        samples.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
    }
    for (a, b) in [(0, 0), (0, 1), (1, 1)] {
        let expected = posterior.covariance(["m", "b"][a], ["m", "b"][b]).unwrap();
        let [rows, columns] = [a, b].map(|k| posterior.std(["m", "b"][k]).unwrap());
        let errors = samples[a].transpose() * &samples[b] / 200_000.0 - expected;
        // Four standard errors of a sample covariance.
        assert!(
            errors.map_with_location(|i, j, error| error / (rows[i] * columns[j])).amax()
                < 4.0 * (2.0f64 / 200_000.0).sqrt()
        );
    }
}

#[test]
fn over_many_truths_the_error_matches_phi_and_the_bands_cover() {
    const DRAWS: usize = 4000;
    let (problem, cpu, mut generator) = (reference("small"), Backend::cpu(), generator(0, 0));
    let design = problem.design(&DesignOptions::new().sensors(5), &cpu).unwrap();
    let truths: Vec<_> = problem.unknowns.iter().map(|unknown| unknown.draw(&mut generator, DRAWS)).collect();
    let clean =
        problem.model().predict(&truths, &[], &cpu).unwrap().readings.select_columns(design.sensors());
    let observed = Observed::without_values(&problem, design.sensors(), &cpu).unwrap();
    let expected =
        observed.predict(&problem.unknowns.iter().map(|unknown| &unknown.mean).collect::<Vec<_>>());
    let misfits = (clean + 0.25 * normal(&mut generator, DRAWS, 5))
        .map_with_location(|_, k, value| value - expected[k]);
    let update = Update::new(&problem, &observed, Criterion::Marginal).unwrap();
    for (index, unknown) in problem.unknowns.iter().enumerate() {
        let errors = (update.shifts(index, &misfits) - &truths[index]).add_scalar(unknown.mean[0]);
        let std = update.std(&problem, index).unwrap();
        let covered = (0..std.len())
            .map(|j| dense::column(&errors, j).iter().filter(|e| e.abs() < 1.96 * std[j]).count());
        let (coverage, mean_square) = (
            covered.sum::<usize>() as f64 / errors.len() as f64,
            unknown.prior.times_inner_root(&errors).norm_squared() / DRAWS as f64,
        );
        println!(
            "{}: coverage {coverage}, mean squared error {mean_square}, Φ {}",
            unknown.name,
            design.phi()
        );
        assert!((coverage - 0.95).abs() < 0.005);
        if unknown.role == Role::Primary {
            assert_close(&[mean_square], &[design.phi()], 0.03);
        }
    }
}

#[test]
fn a_prior_too_vague_for_f64_gives_an_error_and_no_wrong_value() {
    let (map, cpu) = (normal(&mut generator(0, 0), 12, 6), Backend::cpu());
    let least_squares = (map.transpose() * &map / 0.09).try_inverse().unwrap();
    for (variance, count) in [1e6, 1e8, 1e10, 1e12, 1e13, 1e14, 1e16].into_iter().zip(0..) {
        let parameter = crate::Parameter::new("m", Role::Primary, map.clone()).covariance(variance);
        let problem = crate::MatrixProblem::new(0.3).parameter(parameter).build().unwrap();
        let readings: Vec<_> = (0..12).map(|sensor| Reading::new(sensor, 0, 0.0)).collect();
        let by_posterior = Posterior::new(&problem, &readings, &cpu)
            .and_then(|p| p.std("m"))
            .map(|std| std.iter().map(|s| s * s).sum());
        let operators = crate::Operators::compute(&problem, &cpu).unwrap();
        let by_batch = operators
            .psi(&[Vec::from_iter(0..12)], Criterion::Marginal, &cpu)
            .map(|psi| operators.prior_trace() + psi[0]);
        for phi in
            [by_posterior, by_batch, operators.design(&DesignOptions::new(), &cpu).map(|design| design.phi())]
        {
            match phi {
                Ok(phi) => assert_close(&[phi], &[least_squares.trace()], 1e-4),
                Err(error) => assert!(count >= 2 && error.to_string().contains("narrower priors"), "{error}"),
            }
        }
    }
}

#[test]
fn without_readings_the_posterior_is_the_prior() {
    let problem = random_transport(0);
    let posterior = Posterior::new(&problem, &[], &Backend::cpu()).unwrap();
    assert_eq!(posterior.mean("source_1").unwrap(), problem.unknowns[0].mean);
    assert_close(&posterior.std("source_2").unwrap()[..1], &[1.0], 1e-15);
    assert_eq!(posterior.samples(2, 0)[0].nrows(), 2);
}

#[test]
fn unsound_readings_are_refused() {
    let (problem, reading) = (random_matrices(0, 4, 2, 2), Reading::new);
    let infer = |readings: &[Reading]| Posterior::new(&problem, readings, &Backend::cpu());
    assert_refused(infer(&[reading(4, 0, 1.0)]), &["no candidate 4"]);
    assert_refused(infer(&[reading(0, 2, 1.0)]), &["no window 2"]);
    assert_refused(infer(&[reading(1, 1, 1.0), reading(1, 1, 2.0)]), &["two readings"]);
    assert_refused(infer(&[reading(0, 0, f64::NAN)]), &["NaN"]);
    assert_refused(infer(&[]).unwrap().mean("x"), &["m, b"]);
}
