//! Against values from independent NumPy and FEniCS code.

use super::adapters::backends;
use super::{assert_close, data, indices, numbers, read_json};
use moed::{Backend, Criterion, DesignOptions, Method, Operators, Problem};
use serde_json::Value;

const SMALL_CASES: [&str; 4] = ["small", "coarse_steps", "room_3d", "initial_state"];
/// For Ψ and for the gradient: on the CPU, on the GPU in f64, and in f32.
const TOLERANCES: [[f64; 2]; 3] = [[1e-9, 1e-7], [1e-8, 1e-6], [1e-4, 2e-3]];

fn load(case: &str, backend: &Backend) -> (Operators, Value) {
    let problem = Problem::load(data(case).join("problem.toml")).unwrap();
    (Operators::compute(&problem, backend).unwrap(), read_json(&data(case).join("expected.json")))
}

fn check(case: &str, operators: &Operators, backend: &Backend, [for_psi, for_gradient]: [f64; 2]) {
    let ((exact, expected), table) =
        (load(case, &Backend::cpu()), std::fs::read_to_string(data(case).join("weights.csv")).unwrap());
    let weights: Vec<Vec<f64>> =
        table.lines().map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
    assert_close(&[operators.prior_trace()], &numbers(&expected["prior_trace"]), 1e-11);
    for (criterion, suffix) in [(Criterion::Marginal, ""), (Criterion::Classical, "_classical")] {
        for (k, found) in operators.evaluate(&weights, criterion, backend).unwrap().iter().enumerate() {
            let expected = &expected[format!("evaluate{suffix}")][k];
            assert_close(&[found.psi()], &numbers(&expected["psi"]), for_psi);
            assert_close(found.gradient(), &numbers(&expected["gradient"]), for_gradient);
        }
        let expected = &expected[format!("greedy{suffix}")];
        let options = DesignOptions::new()
            .method(Method::Greedy)
            .criterion(criterion)
            .sensors(indices(&expected["sensors"]).len());
        let design = operators.design(&options, backend).unwrap();
        let true_phi =
            exact.prior_trace() + exact.psi(&[design.sensors()], criterion, &Backend::cpu()).unwrap()[0];
        assert_close(&[design.phi(), true_phi], &numbers(&expected["phi"]).repeat(2), for_psi);
        if for_psi < 1e-4 {
            assert_eq!(design.sensors(), indices(&expected["sensors"]));
            assert_close(
                &[design.phi_marginal()],
                &numbers(expected.get("phi_marginal").unwrap_or(&expected["phi"])),
                for_psi,
            );
        }
    }
    let best =
        operators.design(&DesignOptions::new().method(Method::Exhaustive).sensors(3), backend).unwrap();
    assert_eq!(best.sensors(), indices(&expected["optimal_3"]["sensors"]));
}

#[test]
fn the_small_cases_match_on_every_backend() {
    for (backend, tolerances) in backends(TOLERANCES) {
        SMALL_CASES.iter().for_each(|case| check(case, &load(case, &backend).0, &backend, tolerances));
    }
}

/// Its sweeps take a software adapter a minute in f64, so there they run in f32 only.
#[test]
fn the_papers_problem_matches_on_every_backend() {
    for (backend, tolerances) in backends(TOLERANCES) {
        let sweeps_on = if tolerances == TOLERANCES[1] { &Backend::cpu() } else { &backend };
        check("paper", &load("paper", sweeps_on).0, &backend, tolerances);
    }
}

#[test]
fn exchange_reaches_the_best_known_designs_and_the_bound_the_relaxed_optimum() {
    for case in SMALL_CASES.iter().chain(&["paper"]) {
        let (operators, expected) = load(case, &Backend::cpu());
        for best in expected["best_known"].as_array().unwrap() {
            let design = operators
                .design(&DesignOptions::new().sensors(indices(&best["sensors"]).len()), &Backend::cpu())
                .unwrap();
            assert!(design.phi() <= best["phi"].as_f64().unwrap() * (1.0 + 1e-9), "{case}");
            // The reference has four decimals.
            let relaxed = best["relaxed_phi"].as_f64().unwrap();
            assert!(
                (relaxed * (1.0 - 1e-4)..relaxed + 5e-5).contains(&design.lower_bound().unwrap()),
                "{case}"
            );
        }
    }
}

#[test]
fn l0_is_as_good_as_greedy_on_the_papers_problem() {
    let (operators, cpu) = (load("paper", &Backend::cpu()).0, Backend::cpu());
    for count in [10, 20] {
        let [l0, greedy] = [Method::L0, Method::Greedy]
            .map(|m| operators.design(&DesignOptions::new().method(m).sensors(count), &cpu).unwrap());
        assert!(l0.sensors().len() == count && l0.phi() <= 1.01 * greedy.phi());
    }
    // L-BFGS-B in SciPy ends at 24 sensors and this Φ.
    let design = operators.design(&DesignOptions::new().method(Method::L0).gamma(1.0), &cpu).unwrap();
    assert_close(&[design.phi() + design.sensors().len() as f64], &[1595.01 + 24.0], 1e-3);
    assert!(design.relaxed_weights().unwrap().iter().all(|&weight| weight == 0.0 || weight == 1.0));
}

#[test]
fn l1_weights_are_stationary_with_either_backends_gradients() {
    let (operators, gamma) = (load("small", &Backend::cpu()).0, 20.0);
    for (backend, slack) in backends([0.02, 0.02, 0.1]) {
        let design =
            operators.design(&DesignOptions::new().method(Method::L1).gamma(gamma), &backend).unwrap();
        let weights = design.relaxed_weights().unwrap();
        let exact = operators.evaluate(&[weights], Criterion::Marginal, &Backend::cpu()).unwrap();
        for (&weight, slope) in weights.iter().zip(exact[0].gradient().iter().map(|g| g / gamma + 1.0)) {
            assert!(
                (weight == 0.0 || slope < slack) && (weight == 1.0 || slope > -slack),
                "{weight} has slope {slope}"
            );
        }
        for method in [Method::L0, Method::ReweightedL1] {
            let design = operators.design(&DesignOptions::new().method(method).sensors(7), &backend).unwrap();
            let greedy =
                operators.design(&DesignOptions::new().method(Method::Greedy).sensors(7), &backend).unwrap();
            assert!(design.sensors().len() == 7 && design.phi() < 1.03 * greedy.phi());
        }
    }
}
