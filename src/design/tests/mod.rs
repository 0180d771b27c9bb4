mod check;
mod faint;
mod forms;
mod goals;
mod model_error;
mod subsets;

use super::DesignOptions;
use crate::base::random::{generator, subset};
use crate::linalg::Dense;
use crate::mesh::distance;
use crate::objective::criterion::Criterion;
use crate::objective::{Conditioned, support};
use crate::score::gaussian::bound::{self, Effort, relax};
use crate::search::{Method, penalty, quasi_newton};
use crate::testing::{CPU, Textbook, assert_close, assert_refused, random_matrices, random_transport};
use crate::{Backend, Operators, Problem};
use rand::RngExt;

fn operators(problem: &Problem) -> Operators {
    Operators::compute(problem, &Backend::cpu()).unwrap()
}

/// A third of them are zero.
fn random_weights(seed: u64, count: usize) -> Vec<f64> {
    let mut generator = generator(seed, 5);
    (0..count).map(|_| generator.random_range(-0.5..1.0f64).max(0.0)).collect()
}

#[test]
fn the_factored_form_matches_the_papers_second_algorithm_and_the_dense_posterior() {
    for seed in 0..8 {
        let problem = random_transport(seed);
        let (operators, book, per_sensor) =
            (operators(&problem), Textbook::new(&problem), problem.readings_per_sensor());
        let (weights, n) = (random_weights(seed, problem.candidates()), book.noise.len());
        let found = operators.evaluate(&[&weights], Criterion::Marginal, &Backend::cpu()).unwrap().remove(0);

        let each: Vec<f64> = (0..n).map(|i| weights[i / per_sensor]).collect();
        let w = Dense::from_fn(n, n, |i, j| f64::from(i == j) * each[i] / book.noise[i].powi(2));
        let (c, d) = (
            &operators.data_space().c_primary + &operators.data_space().c_secondary,
            &operators.data_space().h * operators.data_space().h.transpose(),
        );
        let y = (Dense::identity(n, n) + &w * &c).try_inverse().unwrap();
        let (cy, dy) = (c * &y, d * y);
        let slope = |j: usize| {
            ((0..n).map(|i| w[(i, i)] * cy[(j, i)] * dy[(i, j)]).sum::<f64>() - dy[(j, j)])
                / book.noise[j].powi(2)
        };
        let gradient: Vec<f64> =
            (0..weights.len()).map(|s| (s * per_sensor..(s + 1) * per_sensor).map(slope).sum()).collect();
        assert_close(&[found.psi()], &[-(w * &dy).trace()], 1e-10);
        assert_close(found.gradient(), &gradient, 1e-8);
        assert_close(&[found.phi()], &[(book.posterior(&each) * &book.inner_product).trace()], 1e-9);
    }
}

#[test]
fn the_gradient_matches_finite_differences() {
    for (seed, criterion) in (0..6).zip([Criterion::Marginal, Criterion::Classical].into_iter().cycle()) {
        let operators = operators(&random_transport(seed));
        let (objective, weights) =
            (operators.objective(criterion, &CPU), random_weights(seed, operators.candidates()));
        let slope = |i: usize| {
            let psi = |steps: f64| {
                let moved: Vec<f64> =
                    weights.iter().enumerate().map(|(j, w)| w + f64::from(i == j) * steps * 1e-6).collect();
                objective.psi(&support(&moved)).unwrap()
            };
            // One-sided, since a weight cannot go below zero.
            (4.0 * psi(1.0) - 3.0 * psi(0.0) - psi(2.0)) / 2e-6
        };
        let gradient = objective.psi_and_gradient(&support(&weights)).unwrap().1;
        assert_close(&gradient, &(0..weights.len()).map(slope).collect::<Vec<_>>(), 1e-5);
    }
}

#[test]
fn batches_of_any_shape_match_single_evaluations() {
    for (per_sensor, most) in [(1, 30), (3, 21), (3, 30)] {
        let (operators, mut generator) = (operators(&random_matrices(1, 30, per_sensor, 5)), generator(0, 0));
        let designs: Vec<_> = (0..597).map(|k| subset(&mut generator, 30, k % (most + 1))).collect();
        let objective = operators.objective(Criterion::Marginal, &CPU);
        let expected: Vec<f64> =
            designs.iter().map(|design| objective.phi(design).unwrap() - objective.prior_trace).collect();
        assert_close(
            &operators.psi(&designs, Criterion::Marginal, &Backend::cpu()).unwrap(),
            &expected,
            1e-12,
        );
    }
}

#[test]
fn rank_updates_follow_any_sequence_of_changes() {
    for per_sensor in [1, 3] {
        let (operators, mut generator) = (operators(&random_matrices(2, 12, per_sensor, 6)), generator(0, 0));
        let objective = operators.objective(Criterion::Marginal, &CPU);
        let (mut state, phi) =
            (Conditioned::new(&objective, &[]).unwrap(), |sensors: &[usize]| objective.phi(sensors).unwrap());
        for _ in 0..100 {
            match generator.random_range(0..12) {
                sensor if state.sensors().contains(&sensor) => state.remove(sensor).unwrap(),
                sensor => state.add(sensor).unwrap(),
            }
            let (gains, sensors) = (state.gains().unwrap(), state.sensors());
            let changes = objective.losses(sensors).unwrap();
            assert_close(&[objective.prior_trace - state.explained()], &[phi(sensors)], 1e-10);
            for (j, gain) in gains.iter().enumerate() {
                let (flipped, change) = match sensors.iter().position(|&sensor| sensor == j) {
                    Some(k) => ([&sensors[..k], &sensors[k + 1..]].concat(), changes[k]),
                    None => ([sensors, &[j][..]].concat(), -gain),
                };
                assert_close(&[phi(sensors) + change], &[phi(&flipped)], 1e-9);
            }
        }
    }
}

/// Written without the rules, so that it can judge them.
fn is_allowed(problem: &Problem, options: &DesignOptions, sensors: &[usize]) -> bool {
    let sites = &problem.sites;
    let far = |a: usize, b: usize| {
        distance(&sites.positions[a], &sites.positions[b]) >= options.min_distance.unwrap_or(0.0)
    };
    options.sensors.is_none_or(|count| count == sensors.len())
        && options.fixed.iter().flatten().all(|sensor| sensors.contains(sensor))
        && !options.forbidden.iter().flatten().any(|sensor| sensors.contains(sensor))
        && options.budget.is_none_or(|budget| sensors.iter().map(|&s| sites.cost(s)).sum::<f64>() <= budget)
        && (0..sensors.len()).all(|a| (0..a).all(|b| sensors[a] != sensors[b] && far(sensors[a], sensors[b])))
}

#[test]
fn every_method_keeps_the_constraints_and_its_place_beside_brute_force() {
    let (cpu, mut feasible, mut optimal) = (Backend::cpu(), 0, 0);
    for seed in 0..320u64 {
        let (problem, mut generator) =
            (random_matrices(seed, 10, 1 + seed as usize % 3 / 2, 4), generator(seed, 1));
        let (operators, uses) = (operators(&problem), |bit: u64| seed >> bit & 1 == 1);
        let options = DesignOptions {
            sensors: (uses(0) || !uses(1) && !uses(2)).then(|| generator.random_range(2..7)),
            budget: uses(1).then(|| generator.random_range(2.0..6.0)),
            min_distance: uses(2).then(|| generator.random_range(0.3..1.5)),
            fixed: uses(3).then(|| subset(&mut generator, 10, 1 + seed as usize % 2)),
            forbidden: uses(4).then(|| subset(&mut generator, 10, 2)),
            criterion: if uses(5) { Criterion::Classical } else { Criterion::Marginal },
            ..DesignOptions::new().bound(true)
        };
        let (objective, design) = (operators.objective(options.criterion, &CPU), |method| {
            operators.design(&options.clone().method(method), &cpu)
        });
        let subsets =
            (1..1 << 10).map(|bits: usize| (0..10).filter(|k| bits >> k & 1 == 1).collect::<Vec<_>>());
        let allowed = subsets.filter(|sensors| is_allowed(&problem, &options, sensors));
        let Some(best) = allowed.map(|sensors| objective.phi(&sensors).unwrap()).min_by(f64::total_cmp)
        else {
            assert_refused(design(Method::Exchange), &[]);
            continue;
        };
        let mut designs = [Method::Exhaustive, Method::Exchange, Method::Greedy]
            .map(|method| design(method).unwrap())
            .to_vec();
        assert_close(&[designs[0].phi()], &[best], 1e-12);
        assert!(designs[1].phi() <= designs[2].phi() * (1.0 + 1e-12), "seed {seed}");
        (feasible, optimal) = (feasible + 1, optimal + usize::from(designs[1].phi() <= best * (1.0 + 1e-9)));
        for method in [Method::L0, Method::L1, Method::ReweightedL1] {
            match uses(1) || uses(2) {
                true => assert_refused(design(method), &[method.name(), "cannot honour"]),
                false => designs.push(design(method).unwrap()),
            }
        }
        for design in designs {
            assert!(is_allowed(&problem, &options, design.sensors()), "seed {seed}");
            assert!(
                design.lower_bound().unwrap() <= best * (1.0 + 1e-12) && best <= design.phi() * (1.0 + 1e-12),
                "seed {seed}"
            );
        }
    }
    assert!((200..320).contains(&feasible) && optimal >= feasible * 98 / 100, "{optimal} of {feasible}");
}

#[test]
fn greedy_looks_past_a_first_fit_that_leads_nowhere() {
    let options = DesignOptions::new().method(Method::Greedy).sensors(5).min_distance(0.5);
    let design =
        crate::testing::reference("cases/greedy-dead-end").design(&options, &Backend::cpu()).unwrap();
    assert_close(&[design.phi()], &[1.0 / (1.0 + 100.0 + 4e-4)], 1e-12);
}

#[test]
fn under_constraints_greedy_takes_the_best_sensor_that_any_allowed_design_continues_with() {
    let mut checked = 0;
    for seed in 0..120u64 {
        let problem = random_matrices(seed, 11, 1, 4);
        let mut generator = generator(seed, 1);
        let options = DesignOptions::new()
            .method(Method::Greedy)
            .sensors(generator.random_range(4..8))
            .min_distance(generator.random_range(0.6..1.3));
        let subsets =
            (1..1 << 11).map(|bits: usize| (0..11).filter(|k| bits >> k & 1 == 1).collect::<Vec<_>>());
        let mut allowed: Vec<_> = subsets.filter(|sensors| is_allowed(&problem, &options, sensors)).collect();
        if allowed.is_empty() {
            continue;
        }
        let operators = operators(&problem);
        let cpu = Backend::cpu();
        let mut expected = Vec::new();
        while Some(expected.len()) < options.sensors {
            let psi = |j: usize| {
                operators.psi(&[[&expected[..], &[j]].concat()], Criterion::Marginal, &cpu).unwrap()[0]
            };
            let open =
                (0..11).filter(|j| !expected.contains(j) && allowed.iter().any(|design| design.contains(j)));
            let next = open.min_by(|&a, &b| psi(a).total_cmp(&psi(b))).unwrap();
            allowed.retain(|design| design.contains(&next));
            expected.push(next);
        }
        assert_eq!(operators.design(&options, &cpu).unwrap().sensors(), expected, "seed {seed}");
        checked += 1;
    }
    assert!(checked > 50);
}

#[test]
fn an_open_count_is_never_worse_than_stopping_short() {
    let cpu = Backend::cpu();
    let operators = operators(&Problem::paper().unwrap());
    for distance in [0.2, 0.3] {
        let options = DesignOptions::new().min_distance(distance);
        let open = operators.design(&options, &cpu).unwrap();
        for count in open.sensors().len() - 3..=open.sensors().len() {
            let short = operators.design(&options.clone().sensors(count), &cpu).unwrap();
            assert!(open.phi() <= short.phi() * (1.0 + 1e-12), "{count} sensors {distance} apart");
        }
    }
}

#[test]
fn the_bound_holds_wherever_its_solver_stops() {
    let problem = random_matrices(3, 16, 1, 6);
    let (operators, options) = (operators(&problem), DesignOptions::new().sensors(5).budget(5.0));
    let (objective, rules) = (
        operators.objective(Criterion::Marginal, &CPU),
        options.check(&problem.sites, &problem.constraints).unwrap(),
    );
    let best = operators.design(&options.method(Method::Exhaustive), &Backend::cpu()).unwrap().phi();
    let bounds = [0.0, 1e4, 1e5, 1e10].map(|work| {
        relax(&objective, &rules, &rules.witness, Effort { multiply_adds: work, panels: 0 })
            .unwrap()
            .lower_bound
    });
    assert!(bounds[0] < bounds[3] && bounds.iter().all(|&bound| bound <= best), "{bounds:?} and {best}");
}

#[test]
fn a_bound_above_phi_is_an_error_and_never_a_claim_of_optimality() {
    assert_eq!(bound::verified(1.5, 2.0, 10.0).unwrap(), 1.5);
    assert!(bound::verified(2.0 + 1e-9, 2.0, 10.0).unwrap() < 2.0);
    assert_eq!(bound::verified(2.0001, 2.0, 10.0).unwrap_err().kind(), crate::ErrorKind::Numerical);
}

#[test]
fn exchange_among_many_candidates_ends_where_no_swap_helps() {
    let operators = operators(&random_matrices(4, 600, 1, 12));
    let design = operators.design(&DesignOptions::new().sensors(6).fixed([599]), &Backend::cpu()).unwrap();
    assert_eq!(design.sensors()[5], 599);
    let swap = |(k, j): (usize, usize)| [&design.sensors()[..k], &[j], &design.sensors()[k + 1..]].concat();
    let swaps: Vec<_> = (0..5)
        .flat_map(|k| (0..600).filter(|j| !design.sensors().contains(j)).map(move |j| (k, j)))
        .map(swap)
        .collect();
    assert!(
        operators
            .psi(&swaps, Criterion::Marginal, &Backend::cpu())
            .unwrap()
            .iter()
            .all(|&psi| psi >= design.psi())
    );
}

#[test]
fn greedy_breaks_ties_by_index_and_counts_its_evaluations() {
    let same =
        crate::Parameter::new("m", crate::Role::Primary, Dense::from_element(6, 1, 1.0)).covariance(1.0);
    let problem = crate::MatrixProblem::new(1.0)
        .parameter(same)
        .costs(vec![6.0, 5.0, 4.0, 3.0, 2.0, 1.0])
        .build()
        .unwrap();
    let design =
        problem.design(&DesignOptions::new().method(Method::Greedy).sensors(3), &Backend::cpu()).unwrap();
    assert_eq!((design.sensors(), design.evaluations()), (&[0, 1, 2][..], 6 + 5 + 4));
    assert_close(&[design.phi()], &[0.25], 1e-14);
}

#[test]
fn impossible_requests_name_their_conflict() {
    let (problem, new) = (random_matrices(0, 60, 1, 2), DesignOptions::new);
    let cases: [(DesignOptions, &[&str]); 11] = [
        (new().sensors(61), &["61 sensors", "60 candidates"]),
        (new().fixed([3]).forbidden([3]), &["3", "fixed and forbidden"]),
        (new().fixed([1, 2, 3]).sensors(2), &["3 sensors are fixed", "2 sensors"]),
        (new().fixed([1, 2]).min_distance(50.0), &["1 and 2", "min_distance"]),
        (new().fixed([1, 2]).budget(0.01), &["fixed sensors cost", "budget"]),
        (new().sensors(30).budget(1.0), &["budget of 1", "30 sensors"]),
        (new().sensors(3).min_distance(50.0), &["there are no 3", "min_distance"]),
        (new().sensors(5).forbidden(0..57), &["except 3", "forbidden"]),
        (new().sensors(10).method(Method::Exhaustive), &["75394027566 designs"]),
        (new().gamma(1.0), &["exchange takes no gamma"]),
        (new().method(Method::L0).gamma(f64::NAN), &["gamma"]),
    ];
    cases.iter().for_each(|(options, parts)| assert_refused(problem.design(options, &Backend::cpu()), parts));
}

#[test]
fn the_relaxed_methods_find_the_weights_that_independent_sensors_have_by_hand() {
    // Sensor j alone reads a parameter of variance v_j, with unit noise: Φ = Σ v_j / (1 + w_j v_j).
    let variances = [0.1, 0.5, 1.0, 4.0, 30.0];

    let parameter = crate::Parameter::new("m", crate::Role::Primary, Dense::identity(5, 5));
    let problem =
        crate::MatrixProblem::new(1.0).parameter(parameter.covariance(variances.to_vec())).build().unwrap();

    let best_weight = |variance: f64, slope: f64| (slope.powf(-0.5) - 1.0 / variance).clamp(0.0, 1.0);

    let gamma = 1.5;
    let design =
        |method| problem.design(&DesignOptions::new().method(method).gamma(gamma), &Backend::cpu()).unwrap();
    let plain = variances.map(|variance| best_weight(variance, gamma));
    let reweight =
        |j: usize| (0..6).fold(plain[j], |weight, _| best_weight(variances[j], gamma / (weight + 0.01)));
    let reweighted = [0, 1, 2, 3, 4].map(reweight);
    assert!(plain[3] > 0.5 && reweighted[3] == 0.0 && (0.3..0.7).contains(&reweighted[4]));
    assert_close(design(Method::L1).relaxed_weights().unwrap(), &plain, 5e-3);
    assert_close(design(Method::ReweightedL1).relaxed_weights().unwrap(), &reweighted, 5e-3);
}

#[test]
fn the_smooth_count_has_its_slope() {
    for weight in [0.01, 0.05, 0.1, 0.199, 0.2, 0.5] {
        let [below, above] = [-1e-8, 1e-8].map(|step| penalty::smooth_count(weight + step, 0.1).0);
        assert!(((above - below) / 2e-8 - penalty::smooth_count(weight, 0.1).1).abs() < 1e-5);
    }
    assert_eq!([0.0, 0.2, 1.0].map(|weight| penalty::smooth_count(weight, 0.1).0), [0.0, 1.0, 1.0]);
}

#[test]
fn the_quasi_newton_method_finds_a_minimum_on_the_box() {
    // Σ a_i / (x_i + 0.1) + x_i is least at √a_i − 0.1, or at the nearer bound.
    let (a, mut x) = ((0..70).map(|i| 1e-3 * 1.12f64.powi(i)).collect::<Vec<_>>(), vec![0.0; 70]);
    let f = |x: &[f64]| {
        let terms = || a.iter().zip(x);
        Ok((
            terms().map(|(a, x)| a / (x + 0.1) + x).sum(),
            terms().map(|(a, x)| 1.0 - a / (x + 0.1).powi(2)).collect(),
        ))
    };
    quasi_newton::minimise(
        &mut x,
        &(0..70).collect::<Vec<_>>(),
        &quasi_newton::Tolerances { value: 1e-14, gradient: 1e-7 },
        f,
    )
    .unwrap();
    assert_close(&x, &a.iter().map(|a| (a.sqrt() - 0.1).clamp(0.0, 1.0)).collect::<Vec<_>>(), 1e-6);
}
