//! Signals so faint that their squares underflow.

use crate::base::random::{generator, normal};
use crate::linalg::Dense;
use crate::testing::{CPU, all_plans, assert_close};
use crate::{
    DesignOptions, Functional, Goal, MatrixProblem, Operators, Parameter, Posterior, Problem, Reading, Role,
};

/// In the second of its two scenarios, the maps are multiplied by `scale`.
fn with_faint_scenario(scale: f64, has_goal: bool) -> Problem {
    let maps = |seed: u64, columns: usize| {
        let map: Dense = normal(&mut generator(seed, 0), 8 * 5, columns);
        [map.clone(), map * scale]
    };
    let problem = MatrixProblem::new(0.5)
        .parameter(Parameter::by_scenario("m", Role::Primary, maps(0, 40)).covariance(1.0))
        .parameter(Parameter::by_scenario("b", Role::Secondary, maps(1, 3)).covariance(1.0))
        .readings_per_sensor(5);
    let goal = has_goal.then(|| Goal::new("sum").term("m", 1.0));
    goal.into_iter().fold(problem, MatrixProblem::goal).build().unwrap()
}

#[test]
fn a_faint_scenario_counts_like_an_empty_one_in_every_form() {
    for has_goal in [false, true] {
        for objective in [Functional::Variance, Functional::Information] {
            let options = DesignOptions::new().sensors(2).objective(objective);
            let expected = with_faint_scenario(0.0, has_goal).design(&options, &CPU).unwrap();
            for scale in [1e-150, 1e-155, 1e-160, 1e-200, 1e-300, 1e-308, 1e-310, 1e-320] {
                let problem = with_faint_scenario(scale, has_goal);
                for plan in all_plans(&problem) {
                    let design = Operators::compute_as(&problem, plan, &CPU)
                        .and_then(|operators| operators.design(&options, &CPU))
                        .unwrap_or_else(|error| panic!("{scale:e}, {plan:?}: {error}"));
                    assert_eq!(design.sensors(), expected.sensors(), "{scale:e}, {plan:?}");
                    assert_close(&[design.phi()], &[expected.phi()], 1e-7);
                }
            }
        }
    }
}

#[test]
fn faint_readings_leave_the_prior() {
    for scale in [1e-160, 1e-310] {
        let problem = with_faint_scenario(scale, false).scenario("1").unwrap();
        let readings = Vec::from_iter((0..40).map(|k| Reading::new(k / 5, k % 5, 0.5)));
        let posterior = Posterior::new(&problem, &readings, &CPU).unwrap();
        assert_close(&posterior.std("m").unwrap(), &[1.0; 40], 1e-14);
    }
}

#[test]
fn with_little_noise_the_bound_on_the_information_lies_between_the_best_and_that_of_all() {
    use crate::{Method, Problem};
    let options = DesignOptions::new().sensors(4).objective(Functional::Information);
    let with_noise =
        |mut problem: Problem, noise: f64| problem.set_noise(&[noise]).map(|()| problem).unwrap();
    for (seed, noise) in (0..12).zip([1e-1, 1e-3, 1e-5].into_iter().cycle()) {
        let problem = with_noise(crate::testing::random_matrices(seed, 14, 1 + seed as usize % 2, 12), noise);
        let best =
            problem.design(&options.clone().method(Method::Exhaustive), &CPU).unwrap().information().unwrap();
        let bound = problem.design(&options, &CPU).unwrap().information_bound().unwrap();
        let all = options.clone().sensors(14).method(Method::Greedy);
        let of_all = problem.design(&all, &CPU).unwrap().information().unwrap();
        // The slack for the eigenvalues' rounding is felt where the noise is least.
        assert!(
            best <= bound * (1.0 + 1e-9) && bound < 1.01 * of_all,
            "seed {seed}: {best}, {bound}, {of_all}"
        );
    }
    let independent = crate::Parameter::without_map("field", crate::Role::Primary)
        .covariance(vec![1.0, 5.0, 2.0, 4.0, 3.0, 6.0]);
    let design =
        crate::MatrixProblem::new(1e-8).parameter(independent).build().unwrap().design(&options, &CPU);
    assert!(design.as_ref().unwrap().optimal() && design.unwrap().sensors() == [1, 3, 4, 5]);
}
