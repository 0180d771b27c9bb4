//! Every form against the others, and against dense posteriors.

use super::{is_allowed, random_weights};
use crate::base::random::{generator, normal, subset};
use crate::objective::Conditioned;
use crate::operators::{Plan, Readings};
use crate::testing::{
    CPU, all_plans, assert_close, assert_refused, backends, edited, erring, random_scenarios,
    random_transport_with, random_yard, textbook_phi,
};
use crate::{Criterion, DesignOptions, MatrixProblem, Method, Operators, Parameter, Problem, Role};
use rand::RngExt;

const CRITERIA: [Criterion; 2] = [Criterion::Marginal, Criterion::Classical];

/// Between them they take every path: one, a few and many channels a sensor, beside few and many parameters.
fn problems() -> Vec<Problem> {
    let sensors = [
        "grid = [4, 3], offset = 0.1",
        "grid = [3, 3], windows = [[0.6, 1], [0, 0.21], [0.5, 0.5]], noise_length = 0.4",
        "grid = [3, 3], every = 0.025, offset = 0.3, noise_length = 0.05",
    ];
    let transport = (0..9).map(|seed| random_transport_with(seed, sensors[seed as usize % 3]));
    let shapes = [(1, 4), (1, 30), (2, 3), (2, 30), (12, 5), (40, 45)];
    let matrices =
        (0..).zip(shapes).map(|(seed, (readings, rank))| random_scenarios(seed, 10, readings, rank));
    let exact = Vec::from_iter(transport.chain(matrices));
    let wrong = [0, 1, 4, 5, 9, 13].map(|index| erring(exact[index].clone()));
    [exact, wrong.into()].concat()
}

fn in_all_forms(problem: &Problem) -> impl Iterator<Item = Operators> {
    all_plans(problem).into_iter().map(|plan| Operators::compute_as(problem, plan, &CPU).unwrap())
}

#[test]
fn every_form_matches_the_dense_posterior() {
    let mut dropped_channels = 0;
    for (seed, problem) in (0..).zip(problems()) {
        let count = problem.candidates();
        let one = Vec::from_iter((0..count).map(|sensor| f64::from(sensor == 4)));
        let designs = [random_weights(seed, count), vec![1.0; count], one, vec![0.0; count]];
        let expected =
            CRITERIA.map(|criterion| designs.each_ref().map(|w| textbook_phi(&problem, w, criterion)));
        for operators in in_all_forms(&problem) {
            dropped_channels += operators.summary.readings() - operators.held[0].channels.len();
            for (criterion, expected) in CRITERIA.into_iter().zip(&expected) {
                let found = operators.evaluate(&designs, criterion, &CPU).unwrap();
                for (found, (phi, gradient)) in found.iter().zip(expected) {
                    assert_close(&[found.phi()], &[*phi], 1e-7);
                    assert_close(found.gradient(), gradient, 1e-6);
                }
            }
        }
    }
    assert!(dropped_channels > 1000);
}

#[test]
fn the_gpu_sweeps_and_evaluates_every_form() {
    let problems = [
        random_transport_with(0, "grid = [3, 3], every = 0.2, offset = 0.3, noise_length = 0.3"),
        random_transport_with(5, "grid = [3, 3], offset = 0.1"),
        erring(random_transport_with(1, "grid = [2, 3], every = 0.5, offset = 0.1")),
        random_scenarios(2, 10, 4, 5),
    ];
    for (backend, [for_phi, for_gradient]) in backends([[1e-7, 1e-6], [1e-7, 1e-6], [1e-3, 5e-3]]) {
        for problem in &problems {
            let designs = [1, 2].map(|seed| random_weights(seed, problem.candidates()));
            let expected = designs.each_ref().map(|w| textbook_phi(problem, w, Criterion::Marginal));
            let options = DesignOptions::new().method(Method::Exhaustive).sensors(2);
            let best = problem.design(&options, &CPU).unwrap();
            for plan in all_plans(problem) {
                let operators = Operators::compute_as(problem, plan, &backend).unwrap();
                let submissions = || backend.active_gpu().map(|gpu| gpu.counters().submissions);
                assert_eq!(operators.design(&options, &backend).unwrap().sensors(), best.sensors());
                let before = submissions();
                let found = operators.evaluate(&designs, Criterion::Marginal, &backend).unwrap();
                assert!(submissions() > before || !backend.is_gpu());
                for (found, (phi, gradient)) in found.iter().zip(&expected) {
                    assert_close(&[found.phi()], &[*phi], for_phi);
                    assert_close(found.gradient(), gradient, for_gradient);
                }
            }
        }
    }
}

#[test]
fn block_updates_follow_any_sequence_of_changes_in_every_form() {
    for problem in problems() {
        for operators in in_all_forms(&problem) {
            let objective = operators.objective(Criterion::Marginal, &CPU);
            objective.learn(&Vec::from_iter(0..problem.candidates())).unwrap();
            let phi = |sensors: &[usize]| objective.phi(sensors).unwrap();
            let mut state = Conditioned::new(&objective, &[]).unwrap();
            let mut generator = generator(0, 0);
            for step in 0..24 {
                match generator.random_range(0..problem.candidates()) {
                    sensor if state.sensors().contains(&sensor) => state.remove(sensor).unwrap(),
                    sensor => state.add(sensor).unwrap(),
                }
                if step % 4 != 0 {
                    continue;
                }
                let gains = state.gains().unwrap();
                let sensors = state.sensors();
                let losses = objective.losses(sensors).unwrap();
                assert_close(&[objective.prior_trace - state.explained()], &[phi(sensors)], 1e-9);
                for (j, gain) in gains.iter().enumerate() {
                    let (flipped, change) = match sensors.iter().position(|&sensor| sensor == j) {
                        Some(k) => ([&sensors[..k], &sensors[k + 1..]].concat(), losses[k]),
                        None => ([sensors, &[j][..]].concat(), -gain),
                    };
                    assert_close(&[phi(sensors) + change], &[phi(&flipped)], 1e-8);
                }
            }
        }
    }
}

#[test]
fn every_method_keeps_every_constraint_and_agrees_across_forms() {
    for (seed, problem) in (0u64..).zip(problems()) {
        let forms: Vec<Operators> = in_all_forms(&problem).collect();
        let picks = subset(&mut generator(seed, 1), problem.candidates(), 2);
        let new = || DesignOptions::new().bound(true).criterion(CRITERIA[seed as usize % 5 / 4]);
        let requests = [
            new().sensors(3).fixed([picks[0]]).forbidden([picks[1]]),
            new().sensors(3).min_distance(0.35),
            new().budget(3.2).min_distance(0.3),
        ];
        for (index, options) in requests.iter().enumerate() {
            let relaxed = [Method::L0, Method::L1, Method::ReweightedL1][seed as usize % 3];
            let methods = [Method::Exhaustive, Method::Greedy, Method::Exchange]
                .into_iter()
                .chain((index == 0).then_some(relaxed));
            let run = |operators: &Operators, method| {
                operators.design(&options.clone().method(method), &CPU).unwrap()
            };
            let best = run(&forms[0], Method::Exhaustive).phi();
            for method in methods {
                let plain = run(&forms[0], method);
                for operators in &forms[1..] {
                    let design = run(operators, method);
                    assert!(is_allowed(&problem, options, design.sensors()), "seed {seed}");
                    assert_close(
                        &[design.phi(), design.phi_marginal()],
                        &[plain.phi(), plain.phi_marginal()],
                        1e-6,
                    );
                    assert!(design.lower_bound().unwrap() <= best * (1.0 + 1e-12), "seed {seed}");
                    assert_close(&[design.lower_bound().unwrap()], &[plain.lower_bound().unwrap()], 1e-3);
                }
            }
        }
    }
}

#[test]
fn columns_on_demand_give_the_exact_greedy_design_from_few_sweeps() {
    let plan = Plan::OnDemand;
    for keys in ["noise = 0.25", "noise = 0.002", "noise = 0.1\noffset = 0.2\nnoise_length = 0.3"] {
        let windows = if keys.contains("offset") { "every = 0.5" } else { "windows = [[0.95, 0.99]]" };
        let edits = [
            ("file = \"candidates.csv\"", "grid = [36, 36]"),
            ("noise = 0.25", keys),
            ("windows = [[0.95, 0.99]]", windows),
        ];
        let problem = edited("small", &edits).unwrap();
        let [plain, on_demand] =
            [Plan::PLAIN, plan].map(|plan| Operators::compute_as(&problem, plan, &CPU).unwrap());
        let options = DesignOptions::new().sensors(8).min_distance(0.03);
        let [expected, found] = [&plain, &on_demand]
            .map(|form| form.design(&options.clone().method(Method::Greedy), &CPU).unwrap());
        assert_eq!(found.sensors(), expected.sensors(), "{keys}");
        assert_close(&[found.phi()], &[expected.phi()], 1e-8);
        let swept = on_demand.held[0].field().unwrap().swept.lock().unwrap().columns.len();
        assert!(swept < problem.candidates() / 2, "{swept}");

        let [thorough, exchanged] = [&plain, &on_demand].map(|form| form.design(&options, &CPU).unwrap());
        assert!(exchanged.phi() <= found.phi() && exchanged.lower_bound().unwrap() <= thorough.phi());
        let fresh = Operators::compute_as(&problem, plan, &CPU).unwrap().design(&options, &CPU).unwrap();
        assert_eq!((fresh.sensors(), fresh.lower_bound()), (exchanged.sensors(), exchanged.lower_bound()));
    }
}

#[test]
fn columns_from_f32_do_not_outlast_a_change_to_the_cpu() {
    let problem = random_transport_with(0, "grid = [3, 3]");
    let plan = Plan::OnDemand;
    let weights = [vec![1.0; 9]];
    for (backend, ()) in backends([(); 3]) {
        let operators = Operators::compute_as(&problem, plan, &CPU).unwrap();
        operators.evaluate(&weights, Criterion::Marginal, &backend).unwrap();
        let phi = operators.evaluate(&weights, Criterion::Marginal, &CPU).unwrap()[0].phi();
        assert_close(&[phi], &[textbook_phi(&problem, &weights[0], Criterion::Marginal).0], 1e-9);
    }
}

#[test]
fn tracked_gains_choose_as_fresh_ones_do_when_phi_falls_by_many_orders() {
    let map = normal(&mut generator(0, 0), 300, 12);
    let variances = Vec::from_iter((0..12).map(|k| 0.2f64.powi(k)));
    let parameter = Parameter::new("m", Role::Primary, map).covariance(variances);
    let problem = MatrixProblem::new(1e-4).parameter(parameter).build().unwrap();
    let plan = Plan::ParameterSpace(Readings::All);
    let operators = Operators::compute_as(&problem, plan, &CPU).unwrap();
    let design = operators.design(&DesignOptions::new().method(Method::Greedy).sensors(20), &CPU).unwrap();
    let objective = operators.objective(Criterion::Marginal, &CPU);
    for (count, &chosen) in design.sensors().iter().enumerate() {
        let before = &design.sensors()[..count];
        let gains = Conditioned::new(&objective, before).unwrap().gains().unwrap();
        let best = (0..300).filter(|j| !before.contains(j)).max_by(|&a, &b| gains[a].total_cmp(&gains[b]));
        assert_eq!(Some(chosen), best, "sensor number {count}");
    }
}

#[test]
fn narrowing_the_initial_state_stays_within_the_stated_error() {
    for noise in [0.1, 1e-4] {
        let mut problem = random_yard(0, "episodes = 2", "grid = [6, 6], every = 0.4, noise_length = 1");
        problem.set_noise(&[noise]).unwrap();
        let options = DesignOptions::new().method(Method::Greedy).sensors(8);
        let [found, exact] = [Plan::ByScenario, Plan::PLAIN]
            .map(|plan| Operators::compute_as(&problem, plan, &CPU).unwrap().design(&options, &CPU).unwrap());
        let stated = found.compression_error().unwrap();
        // The last term is the rounding of data space.
        assert!(stated < 1e-7 && (found.phi() / exact.phi() - 1.0).abs() <= stated + 1e-14 / noise.powi(2));
    }
}

#[test]
fn compression_states_its_error_and_is_refined_or_refused_when_that_would_matter() {
    let problem = random_scenarios(0, 130, 24, 30);
    let mut operators = Operators::compute(&problem, &CPU).unwrap();
    let mut plain = Operators::compute_as(&problem, Plan::PLAIN, &CPU).unwrap();
    let folder = tempfile::tempdir().unwrap();
    operators.save(folder.path().join("run.npz")).unwrap();
    let mut saved = Operators::load(folder.path().join("run.npz")).unwrap();
    let options = DesignOptions::new().method(Method::Greedy).sensors(2);
    for noise in [0.5, 0.001] {
        [&mut operators, &mut plain, &mut saved]
            .into_iter()
            .for_each(|form| form.set_noise(&[noise]).unwrap());
        let [found, exact] = [&operators, &plain].map(|form| form.design(&options, &CPU).unwrap());
        let stated = found.compression_error().unwrap();
        assert!(exact.compression_error().is_none() && stated > 0.0 && stated < 1e-6);
        assert!((-1e-9..=stated + 1e-9).contains(&(found.phi() / exact.phi() - 1.0)), "noise {noise}");
    }
    assert_refused(saved.design(&options, &CPU), &["compressed for more noise", "problem file"]);
    operators.save(folder.path().join("finer.npz")).unwrap();
    let finer = Operators::load(folder.path().join("finer.npz")).unwrap();
    assert_eq!(finer.design(&options, &CPU).unwrap().phi(), operators.design(&options, &CPU).unwrap().phi());

    let heavy = [Vec::from_iter((0..130).map(|sensor| if sensor < 2 { 1e5 } else { 0.0 }))];
    [&mut operators, &mut plain, &mut saved].into_iter().for_each(|form| form.set_noise(&[0.5]).unwrap());
    let [found, exact] =
        [&operators, &plain].map(|form| form.evaluate(&heavy, Criterion::Marginal, &CPU).unwrap()[0].phi());
    assert_close(&[found], &[exact], 1e-7);
    assert_refused(saved.evaluate(&heavy, Criterion::Marginal, &CPU), &["smaller weights"]);
}
