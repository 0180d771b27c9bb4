//! Estimates from readings that the model gets somewhat wrong.

use crate::testing::{CPU, assert_close, erring, random_record, random_transport_with, with_files};
use crate::{Posterior, Problem, Reading};
use rayon::prelude::*;

/// Two leaks of at most a few tenths, inside a fence.
fn pad(length: &str, model_error: &str) -> Problem {
    let text = format!(
        "velocity.series = 'met.csv'
         transport = {{ model = 'plume', stability = 'C', meander = 15, scale = 1500, final_time = 24, steps = 24 }}
         source = [{{ name = 'tank', center = [0, 0, 2], width = 1, prior = {{ sigma = 0.3, length = {length} }} }},
                   {{ name = 'well', center = [15, 9, 2], width = 1, prior = {{ sigma = 0.3, length = inf }} }}]
         background.prior = {{ mean = 2, sigma = 0.3, length = inf }}
         goal = [{{ total = ['tank', 'well'] }}]
         {model_error}
         [sensors]
         fence = {{ corners = [[-30, -30], [40, -30], [40, 30], [-30, 30]], spacing = 32, height = 2 }}
         noise = 0.05
         offset = 0.1
         every = 1"
    );
    with_files(&text, &[("met.csv", &random_record(1, 24))]).unwrap()
}

fn as_readings(problem: &Problem, values: &[f64]) -> Vec<Reading> {
    let windows = problem.readings_per_sensor();
    values.iter().enumerate().map(|(k, &value)| Reading::new(k / windows, k % windows, value)).collect()
}

fn trial(problem: &Problem, truth: &[(&str, &[f64])], seed: u64) -> (Vec<Vec<f64>>, Vec<Reading>) {
    let simulation = problem.simulate(truth, 0, seed, &CPU).unwrap();
    (simulation.truth().to_vec(), as_readings(problem, simulation.readings()))
}

fn holds([low, high]: [f64; 2], value: f64) -> bool {
    (low..=high).contains(&value)
}

#[test]
fn intervals_hold_the_truth_where_those_of_an_exact_model_fail() {
    const TRUTHS: u64 = 300;
    for length in ["inf", "8"] {
        let world = pad(length, "model_error = {}");
        let coverage = |assumed: &Problem| {
            let is_held = |&seed: &u64| {
                let (truth, readings) = trial(&world, &[], seed);
                let intervals = Posterior::new(assumed, &readings, &CPU).unwrap().interval("tank").unwrap();
                holds(intervals[intervals.len() / 2], truth[0][intervals.len() / 2])
            };
            (0..TRUTHS).into_par_iter().filter(is_held).count() as f64 / TRUTHS as f64
        };
        // Three standard errors below 95%.
        let found = coverage(&world);
        assert!((0.91..0.995).contains(&found), "{length}: {found}");
        assert!(coverage(&pad(length, "")) < 0.3);
    }
}

#[test]
fn the_error_follows_the_leak_and_not_the_prior() {
    let problem = pad("inf", "model_error = { shared = 0 }");
    for rate in [0.1, 0.5, 30.0] {
        let (_, readings) = trial(&problem, &[("tank", &[rate]), ("well", &[0.0])], 4);
        let posterior = Posterior::new(&problem, &readings, &CPU).unwrap();
        let [low, high] = posterior.interval("tank").unwrap()[0];
        assert!(holds([low, high], rate) && high - low < 2.0 * rate, "{rate}: {low} to {high}");
        assert!(holds(posterior.goals()[0].interval(), 24.0 * rate));
        assert_close(&[posterior.goals()[0].prior_std()], &[24.0 * 0.3 * 2f64.sqrt()], 1e-12);
        assert_eq!(
            posterior.warnings.iter().any(|warning| warning.contains("outside its prior")),
            rate > 1.0
        );
    }
}

#[test]
fn readings_that_do_not_fit_widen_the_interval() {
    let rough = pad("inf", "model_error = { shared = 0 }");
    let hopeful = pad("inf", "model_error = { scatter = 0.1, gain = 0.03, shared = 0 }");
    let is_held = |&seed: &u64| {
        let (_, readings) = trial(&rough, &[("tank", &[0.3]), ("well", &[0.1])], seed);
        let found = Posterior::compute(&hopeful, &readings, crate::Criterion::Marginal, &[], &CPU).unwrap();
        assert!(found.misfit() > 3.0, "{seed}: {}", found.misfit());
        holds(found.interval("tank").unwrap()[0], 0.3)
    };
    // The stated shares are a tenth of the true ones, which alone would hold a sixth of the truths.
    let held = (0..100u64).into_par_iter().filter(is_held).count();
    assert!(held > 75, "{held}");
}

#[test]
fn with_shares_of_zero_and_readings_that_fit_the_posterior_is_the_exact_models() {
    let exact = random_transport_with(0, "grid = [3, 3], every = 0.2, offset = 0.3, noise_length = 0.3");
    let mut nought = exact.clone();
    nought.model_error = Some(crate::model::ModelError { scatter: 0.0, gain: 0.0, shared: 0.0 });
    // Well inside the priors, which would otherwise give way.
    let truth = Vec::from_iter(
        exact.unknowns.iter().map(|unknown| Vec::from_iter(unknown.mean.iter().map(|mean| mean + 0.1))),
    );
    let readings = as_readings(&exact, &exact.predict(&truth, &CPU).unwrap());
    let [expected, found] =
        [&exact, &nought].map(|problem| Posterior::new(problem, &readings, &CPU).unwrap());
    assert_close(&[found.misfit()], &[expected.misfit()], 0.01);
    for (name, _) in exact.parameters() {
        assert_close(found.mean(name).unwrap(), expected.mean(name).unwrap(), 1e-9);
        assert_close(
            found.interval(name).unwrap().as_flattened(),
            expected.interval(name).unwrap().as_flattened(),
            1e-9,
        );
    }
}

#[test]
fn any_readings_give_a_finite_estimate_whose_std_covariance_and_samples_agree() {
    for seed in 0..96 {
        let problem = match seed % 3 {
            0 => pad("inf", "model_error = {}"),
            1 => pad("5", "model_error = { scatter = 0.2 }"),
            _ => erring(random_transport_with(seed, "grid = [2, 2], every = 0.25, noise_length = 0.3")),
        };
        let (_, mut readings) = trial(&problem, &[], seed);
        match seed / 3 % 4 {
            0 => readings.truncate(1 + seed as usize % 5),
            1 => readings[3].value = -9999.0,
            2 => readings.iter_mut().for_each(|reading| reading.value *= 1000.0),
            _ => readings.iter_mut().for_each(|reading| reading.value = 0.0),
        }
        let posterior =
            Posterior::new(&problem, &readings, &CPU).unwrap_or_else(|error| panic!("{seed}: {error}"));
        let name = problem.parameters()[0].0;
        let std = posterior.std(name).unwrap();
        assert!(std.iter().all(|std| std.is_finite() && *std > 0.0));
        assert_close(
            posterior.covariance(name, name).unwrap().diagonal().map(f64::sqrt).as_slice(),
            &std,
            1e-6,
        );
        assert_close(posterior.samples(4000, 0)[0].row_variance().map(f64::sqrt).as_slice(), &std, 0.06);
    }
}

/// One leak inside a ring of sensors, most of which a brisk wind leaves in clean air.
fn ring(noise: f64) -> Problem {
    let text = format!(
        "velocity.series = 'met.csv'
         transport = {{ model = 'plume', stability = 'C', meander = 15, scale = 1500, final_time = 12, steps = 12 }}
         source = [{{ center = [0, 0, 2], width = 1, prior = {{ sigma = 1, length = inf }} }}]
         background.prior = {{ mean = 2, sigma = 0.3, length = inf }}
         model_error = {{}}
         [sensors]
         fence = {{ corners = [[-40, -40], [40, -40], [40, 40], [-40, 40]], spacing = 40, height = 2 }}
         noise = {noise}
         offset = 0.1
         every = 1"
    );
    let record = String::from_iter((0..12).map(|time| format!("{time},3,{}\n", 15 * time)));
    with_files(&text, &[("met.csv", &format!("time,speed,direction\n{record}"))]).unwrap()
}

/// Over many trials: the median of the estimate over the rate, and the share of the intervals that hold it.
fn score(world: &Problem, rate: f64, spoil: impl Fn(&mut [Reading]) + Sync) -> [f64; 2] {
    const TRIALS: u64 = 100;
    let assumed = ring(0.05);
    let outcome = |seed: u64| {
        let (_, mut readings) = trial(world, &[("source", &[rate])], seed);
        spoil(&mut readings);
        let posterior =
            Posterior::compute(&assumed, &readings, crate::Criterion::Marginal, &[], &CPU).unwrap();
        (posterior.mean("source").unwrap()[0] / rate, holds(posterior.interval("source").unwrap()[0], rate))
    };
    let (mut ratios, held): (Vec<f64>, Vec<bool>) = (0..TRIALS).into_par_iter().map(outcome).unzip();
    ratios.sort_by(f64::total_cmp);
    [ratios[ratios.len() / 2], held.iter().filter(|&&is_held| is_held).count() as f64 / TRIALS as f64]
}

#[test]
fn faults_understated_noise_and_leaks_far_beyond_the_prior_leave_the_estimate_sound() {
    let world = ring(0.05);
    // Sensor 1 stands downwind at the start, and upwind at the end.
    let cases = [
        ("a dropout", score(&world, 1.0, |readings| readings[12 + 11].value = 0.0)),
        ("a spike in clean air", score(&world, 1.0, |readings| readings[12 + 11].value = 1000.0)),
        ("a spike in the plume", score(&world, 1.0, |readings| readings[12].value = 1000.0)),
        ("twice the noise", score(&ring(0.1), 1.0, |_| ())),
        (
            "drift",
            score(&world, 1.0, |all| {
                all.iter_mut().for_each(|one| one.value += 0.1 * (one.window as f64 / 2.0).sin())
            }),
        ),
        ("ten sigmas", score(&world, 10.0, |_| ())),
        ("a thousand sigmas", score(&world, 1000.0, |_| ())),
    ];
    assert!(cases.iter().all(|(_, [ratio, held])| (0.75..1.25).contains(ratio) && *held > 0.85), "{cases:?}");
}

#[test]
fn a_fault_is_named() {
    let problem = ring(0.05);
    let (_, mut readings) = trial(&problem, &[("source", &[1.0])], 0);
    readings[12 + 11].value = 1000.0;
    let posterior = Posterior::new(&problem, &readings, &CPU).unwrap();
    assert!(posterior.warnings[0].starts_with("1 reading left out as faulty: sensor 1 in window 11"));
    assert!(posterior.misfit() > 1e4);
}
