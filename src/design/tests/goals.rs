//! Goals, the information and the nuisances in every form, against dense posteriors.

use super::{is_allowed, random_weights};
use crate::linalg::{Dense, dot};
use crate::model::goal::Quantity;
use crate::objective::{Conditioned, binary};
use crate::operators::{Plan, Readings};
use crate::testing::{
    CPU, Textbook, all_plans, assert_close, backends, box_mesh, erring, random_record, random_scenarios,
    random_transport_text, with_files,
};
use crate::{Criterion, DesignOptions, Functional, Method, Operators, Posterior, Problem, Reading, Role};

const SENSORS: &str = "grid = [3, 3], every = 0.25, offset = 0.2, noise_length = 0.2";
const TOTALS: &str =
    "goal = [{ total = ['source_1', 'source_2'], during = [0.1, 0.8] }, { total = 'source_1', weight = 3 }]";
const PLACE: &str =
    "goal = [{ concentration = [0.55, 0.4], during = [0.25, 0.5], weight = 2 }, { total = 'source_1' }]";

fn transport(seed: u64, goals: &str) -> Problem {
    Problem::from_toml(&format!("{goals}\n{}", random_transport_text(seed, SENSORS)), "").unwrap()
}

/// Under a changing wind, with more sources.
fn yard(more_sources: &str, goals: &str) -> Problem {
    let text = format!(
        "{goals}
         mesh = {{ outline = [[0, 0], [1.2, 0], [1.2, 1], [0, 1]], size = 0.25 }}
         velocity = {{ series = 'met.csv', episodes = 2 }}
         transport = {{ diffusion = 0.05, final_time = 4, steps = 8 }}
         background = {{ prior = {{ sigma = 0.5, length = 3 }} }}
         source = [{{ name = 'source_1', center = [0.3, 0.5], width = 0.3, prior = {{ sigma = 1, length = 1.5 }} }}, {more_sources}]
         initial_state = {{ prior = {{ sigma = 1, length = 0.5 }} }}
         sensors = {{ noise = 0.1, grid = [3, 3], every = 1 }}"
    );
    with_files(&text, &[("met.csv", &random_record(0, 40))]).unwrap()
}

fn problems() -> Vec<Problem> {
    let field = "{ name = 'field', role = 'secondary', field = { sigma = 0.3, length = 0.6 } }";
    let transport = [(0, ""), (0, TOTALS), (1, PLACE), (2, ""), (3, PLACE), (5, TOTALS)]
        .map(|(seed, goals)| transport(seed, goals));
    let others =
        [yard("", PLACE), yard(field, ""), random_scenarios(2, 9, 3, 4), random_scenarios(1, 9, 1, 30)];
    let wrong = [&transport[0], &transport[1], &transport[2], &others[0], &others[1], &others[2]]
        .map(|exact| erring(exact.clone()));
    transport.into_iter().chain(others).chain(wrong).collect()
}

/// The goals' rows in one scenario, each concentration's from forward sweeps of the whole state.
fn goal_rows(problem: &Problem, book: &Textbook) -> Dense {
    let size = book.map.ncols();
    let mut rows = Dense::zeros(problem.goals.len(), size);
    for (mut row, goal) in rows.row_iter_mut().zip(problem.goals.iter()) {
        let Quantity::Concentration { probe, window, .. } = &goal.quantity else {
            let Quantity::Linear(factors) = &goal.quantity else { unreachable!() };
            row.copy_from_slice(&factors.concat());
            continue;
        };
        let units =
            Vec::from_iter(book.spans.iter().map(|span| {
                Dense::from_fn(size + 1, span.len(), |case, j| f64::from(case == span.start + j))
            }));
        let physics = problem.model().physics().unwrap();
        let weights = crate::model::windows::weights(&[*window], physics.steps, physics.final_time);
        let states =
            problem.model().predict(&units, &Vec::from_iter(0..weights.len()), &CPU).unwrap().snapshots;
        for (state, weight) in states.iter().zip(&weights) {
            for &(node, share) in probe {
                (0..size).for_each(|j| row[j] += weight * share * (state[(j, node)] - state[(size, node)]));
            }
        }
    }
    rows
}

/// Φ and the information, with some parameters known. The shared model error follows the last.
fn textbook(problem: &Problem, weights: &[f64], is_known: impl Fn(usize) -> bool) -> [f64; 2] {
    let windows = problem.readings_per_sensor();
    let mut means = [0.0; 2];
    for (name, share) in problem.scenarios() {
        let scenario = problem.scenario(name).unwrap();
        let mut book = Textbook::new(&scenario);
        let rows = goal_rows(&scenario, &book);
        let errors = book.error_covariances(problem);
        if !is_known(book.spans.len()) {
            book.add_shared_error(problem);
        }
        let rows = rows.resize_horizontally(book.map.ncols(), 0.0);
        let mut prior = book.covariance.clone();
        (0..book.spans.len())
            .filter(|&k| is_known(k))
            .for_each(|k| prior.rows_range_mut(book.spans[k].clone()).fill(0.0));
        let mut seen = book.map.clone();
        for (sensor, weight) in weights.iter().enumerate() {
            let root = errors[sensor].clone().cholesky().unwrap().l();
            let whitened =
                root.solve_lower_triangular(&seen.rows(sensor * windows, windows)).unwrap() * weight.sqrt();
            seen.rows_mut(sensor * windows, windows).copy_from(&whitened);
        }
        let readings = |covariance: &Dense| {
            Dense::identity(seen.nrows(), seen.nrows()) + &seen * covariance * seen.transpose()
        };
        let posterior =
            &prior - &prior * seen.transpose() * readings(&prior).try_inverse().unwrap() * &seen * &prior;
        let half_log_det = |matrix: Dense| matrix.cholesky().unwrap().ln_determinant() / 2.0;
        let values = if problem.goals.is_empty() {
            let mut rest = prior.clone();
            let primaries =
                problem.unknowns.iter().zip(&book.spans).filter(|(unknown, _)| unknown.role == Role::Primary);
            primaries.for_each(|(_, span)| rest.rows_range_mut(span.clone()).fill(0.0));
            [
                (posterior * &book.inner_product).trace(),
                half_log_det(readings(&prior)) - half_log_det(readings(&rest)),
            ]
        } else {
            let [before, after] = [prior, posterior].map(|covariance| &rows * covariance * rows.transpose());
            let phi = problem
                .goals
                .iter()
                .zip(&after.diagonal())
                .map(|(goal, variance)| goal.label.weight * variance)
                .sum();
            [phi, half_log_det(before) - half_log_det(after)]
        };
        (0..2).for_each(|k| means[k] += share * values[k]);
    }
    means
}

fn in_all_forms(problem: &Problem) -> Vec<Operators> {
    all_plans(problem)
        .into_iter()
        .chain([Plan::Narrowed(Readings::All)])
        .map(|plan| Operators::compute_as(problem, plan, &CPU).unwrap())
        .collect()
}

#[test]
fn both_objectives_match_dense_posteriors_and_their_gradients_finite_differences() {
    for (seed, problem) in (0..).zip(problems()) {
        let weights = random_weights(seed, 9);
        let forms = in_all_forms(&problem);
        for criterion in [Criterion::Marginal, Criterion::Classical] {
            let is_secondary =
                |k: usize| problem.unknowns.get(k).is_none_or(|unknown| unknown.role == Role::Secondary);
            let is_known = |k: usize| criterion == Criterion::Classical && is_secondary(k);
            let expected = textbook(&problem, &weights, is_known);
            for operators in &forms {
                let at = |weights: &[f64]| {
                    operators.evaluate_information(&[weights], criterion, &CPU).unwrap().remove(0)
                };
                let found = at(&weights);
                assert_close(&[found.phi()], &expected[..1], 1e-6);
                assert_close(&[found.information().unwrap()], &expected[1..], 1e-6);
                // One-sided and of second order, since some weights are zero.
                let slope = |j: usize| {
                    let [near, far] = [1e-7, 2e-7].map(|step| {
                        at(&Vec::from_iter((0..9).map(|i| weights[i] + step * f64::from(i == j))))
                    });
                    let values = |evaluation: &crate::Evaluation| {
                        [evaluation.phi(), -evaluation.information().unwrap()]
                    };
                    [0, 1]
                        .map(|k| (4.0 * values(&near)[k] - values(&far)[k] - 3.0 * values(&found)[k]) / 2e-7)
                };
                let slopes = Vec::from_iter((0..9).map(slope));
                let of_variance = operators.evaluate(&[&weights], criterion, &CPU).unwrap().remove(0);
                for (k, gradient) in [of_variance.gradient(), found.gradient()].into_iter().enumerate() {
                    assert_close(gradient, &Vec::from_iter(slopes.iter().map(|pair| pair[k])), 1e-4);
                }
            }
        }
    }
}

#[test]
fn the_gpu_evaluates_the_information_in_every_form() {
    for (backend, [for_value, for_gradient]) in
        backends([[0.0; 2], [1e-9, 1e-7], [1e-4, 2e-3]]).into_iter().skip(1)
    {
        for problem in [transport(0, TOTALS), random_scenarios(2, 9, 3, 4)] {
            let designs = [random_weights(1, 9), vec![1.0; 9], vec![0.0; 9]];
            for operators in in_all_forms(&problem).into_iter().step_by(2) {
                let before = backend.active_gpu().unwrap().counters().submissions;
                let [found, expected] = [&backend, &*CPU].map(|backend| {
                    operators.evaluate_information(&designs, Criterion::Marginal, backend).unwrap()
                });
                assert!(backend.active_gpu().unwrap().counters().submissions > before + 4);
                for (found, expected) in found.iter().zip(&expected) {
                    assert_close(
                        &[found.information().unwrap()],
                        &[expected.information().unwrap()],
                        for_value,
                    );
                    assert_close(found.gradient(), expected.gradient(), for_gradient);
                }
                let options = DesignOptions::new()
                    .objective(Functional::Information)
                    .method(Method::Exhaustive)
                    .sensors(2);
                assert_eq!(
                    operators.design(&options, &backend).unwrap().sensors(),
                    operators.design(&options, &CPU).unwrap().sensors()
                );
            }
        }
    }
}

#[test]
fn the_informations_gains_and_losses_are_its_differences() {
    for operators in problems().iter().flat_map(in_all_forms) {
        let objective = operators.objective_for(Functional::Information, Criterion::Marginal, &CPU).unwrap();
        let psi = |sensors: &[usize]| objective.psi(&binary(sensors)).unwrap();
        let mut state = Conditioned::new(&objective, &[1, 7, 4]).unwrap();
        state.remove(7).unwrap();
        let hopes = state.gains().unwrap();
        objective.learn(&Vec::from_iter(0..9)).unwrap();
        let gains = state.gains().unwrap();
        assert_close(&[-state.explained()], &[psi(&[1, 4])], 1e-9);
        for j in [0, 2, 7, 8] {
            assert_close(
                &[psi(&[1, 4]) - gains[j], psi(&[1, 4, j]) + objective.losses(&[1, 4, j]).unwrap()[2]],
                &[psi(&[1, 4, j]), psi(&[1, 4])],
                1e-8,
            );
            assert!(hopes[j] >= gains[j] - 1e-9);
        }
    }
}

#[test]
fn every_method_is_held_against_brute_force_under_constraints() {
    for (seed, problem) in problems().into_iter().enumerate() {
        let forms = in_all_forms(&problem);
        let subsets =
            Vec::from_iter((1..512u32).map(|bits| Vec::from_iter((0..9).filter(|j| bits >> j & 1 == 1))));
        for functional in [Functional::Variance, Functional::Information] {
            let objective = forms[0].objective_for(functional, Criterion::Marginal, &CPU).unwrap();
            let value = |sensors: &[usize]| objective.phi(sensors).unwrap();
            let new = || DesignOptions::new().objective(functional).bound(true);
            let relaxed = [Method::L0, Method::L1, Method::ReweightedL1][seed % 3];
            let requests = [
                (new().sensors(3).fixed([2]).forbidden([4]), relaxed),
                (new().budget(3.2).min_distance(0.3), Method::Greedy),
            ];
            for (options, rough) in requests {
                let allowed = subsets.iter().filter(|subset| {
                    subset.len() <= options.sensors.unwrap_or(9) && is_allowed(&problem, &options, subset)
                });
                let best = allowed.map(|subset| value(subset)).fold(f64::INFINITY, f64::min);
                for (operators, method) in forms.iter().flat_map(|form| {
                    [Method::Exhaustive, Method::Exchange, rough].map(|method| (form, method))
                }) {
                    let design = operators.design(&options.clone().method(method), &CPU).unwrap();
                    let bound =
                        design.lower_bound().or(design.information_bound().map(|most| -most)).unwrap();
                    let slack = if method == rough { 0.25 } else { 1e-6 };
                    assert!(
                        is_allowed(&problem, &options, design.sensors()) && bound <= best + 1e-9 * best.abs()
                    );
                    assert!(
                        value(design.sensors()) <= best + slack * best.abs(),
                        "problem {seed}, {options:?}, {method:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn each_nuisances_phi_is_that_of_the_problem_without_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.npz");
    for problem in problems() {
        let options = DesignOptions::new().sensors(3).fixed([0, 4, 5]);
        let weights = [1.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0];
        let secondaries =
            (0..problem.unknowns.len()).filter(|&k| problem.unknowns[k].role == Role::Secondary);
        let mut expected =
            Vec::from_iter(secondaries.map(|known| textbook(&problem, &weights, |k| k == known)[0]));
        let mut calibrated = problem.clone();
        calibrated.sites.offset.clear();
        expected.extend(problem.sites.offset.first().map(|_| textbook(&calibrated, &weights, |_| false)[0]));
        let mut exact = problem.clone();
        expected.extend(exact.model_error.take().map(|_| textbook(&exact, &weights, |_| false)[0]));
        let phis = |operators: &Operators| {
            let design = operators.design(&options, &CPU).unwrap();
            assert_eq!(design.nuisances().len(), expected.len());
            Vec::from_iter(design.nuisances().iter().map_while(|nuisance| nuisance.phi_if_known()))
        };
        for operators in in_all_forms(&problem) {
            assert_close(&phis(&operators), &expected, 1e-6);
            operators.save_compact(&path).unwrap();
            // Folded model error can be taken out only with the problem.
            let is_folded = operators.held[0].is_for_other_noise(&[]);
            let count = if is_folded { problem.with_role(Role::Secondary).count() } else { expected.len() };
            assert_close(&phis(&Operators::load(&path).unwrap()), &expected[..count], 1e-6);
        }
    }
}

#[test]
fn a_goals_squared_error_is_its_variance_and_its_interval_covers() {
    const TRUTHS: u64 = 600;
    // The first goal is what sensor 4 would read in window 1 without noise, and the second a trapezoid sum.
    let text = random_transport_text(1, SENSORS);
    let [x, y, _] = Problem::from_toml(&text, "").unwrap().sites.positions[4];
    let problem = transport(1, &PLACE.replace("0.55, 0.4", &format!("{x}, {y}")));
    let design = problem.design(&DesignOptions::new().sensors(2).forbidden([4]), &CPU).unwrap();
    let scores = |seed: u64| {
        let truth = problem.draw(seed);
        let values = problem.predict(&truth, &CPU).unwrap();
        let errors = problem.sites.draw_errors(4, seed);
        let reading = |index: usize| Reading::new(index / 4, index % 4, values[index] + errors[index]);
        let readings =
            Vec::from_iter(crate::sites::readings_of(design.sensors(), 4).into_iter().map(reading));
        let posterior = Posterior::new(&problem, &readings, &CPU).unwrap();
        let total = truth[0].windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).sum::<f64>()
            / (truth[0].len() - 1) as f64;
        [(0, values[4 * 4 + 1]), (1, total)].map(|(goal, value)| {
            assert_close(&[posterior.goals()[goal].std()], &[design.goals()[goal].std()], 1e-7);
            (posterior.goals()[goal].mean() - value) / design.goals()[goal].std()
        })
    };
    let all = Vec::from_iter((0..TRUTHS).map(scores));
    let count = TRUTHS as f64;
    for goal in 0..2 {
        let squares = all.iter().map(|z_scores| z_scores[goal].powi(2)).sum::<f64>() / count;
        let covered = all.iter().filter(|z_scores| z_scores[goal].abs() < 1.96).count() as f64 / count;
        // Three standard errors of each.
        assert!(
            (squares - 1.0).abs() < 3.0 * (2.0 / count).sqrt()
                && (covered - 0.95).abs() < 3.0 * (0.0475 / count).sqrt(),
            "{squares}, {covered}"
        );
    }
}

#[test]
fn a_regions_integrals_are_exact_in_2d_and_3d() {
    // An L that leaves the mesh on the left, clockwise: 0.55 × 0.2 and 0.25 × 0.4 lie inside.
    let ring = [[-1.0, 0.1], [-1.0, 0.3], [0.3, 0.3], [0.3, 0.7], [0.55, 0.7], [0.55, 0.1]]
        .map(crate::mesh::polygon::Corner::from);
    for counts in [&[23, 17][..], &[3, 4, 2]] {
        let mesh = box_mesh(counts);
        let integrals = mesh.integrals_within(&ring);
        let moment = dot(&integrals, &Vec::from_iter(mesh.points.iter().map(|p| p[0])));
        assert_close(&[integrals.iter().sum(), moment], &[0.21, 0.11 * 0.275 + 0.1 * 0.425], 1e-11);
    }
}

#[test]
fn a_fields_sigma_is_its_standard_deviation_and_a_uniform_field_fills_a_closed_box() {
    use crate::prior::{BiLaplacian, FieldPrior, Prior};
    for (counts, length, tolerance) in [(&[60, 60][..], 0.25, 0.03), (&[16, 16, 16], 0.3, 0.1)] {
        let FieldPrior { epsilon, alpha } = FieldPrior::with_spread(3.0, length, counts.len());
        let variance =
            BiLaplacian::new(crate::fem::Space::new(box_mesh(counts)).into(), epsilon, alpha).variance();
        assert_close(&[variance[variance.len() / 2].sqrt()], &[3.0], tolerance);
    }
    let text = "mesh.file = 'mesh.msh'
        transport = { diffusion = 0.1, final_time = 3, steps = 6 }
        source = [{ field = { sigma = 1, length = 1 } }]
        goal = [{ total = 'source', during = [1, 3] }]
        sensors = { grid = [2, 2, 2], noise = 1e-3 }";
    let problem = Problem::from_toml(text, crate::testing::data("room_3d")).unwrap();
    let readings = problem.predict(&[vec![2.0; 548]], &CPU).unwrap();
    assert_close(&readings, &vec![6.0; readings.len()], 1e-11);
    let weights = vec![1.0; readings.len()];
    let found =
        Operators::compute(&problem, &CPU).unwrap().evaluate(&[&weights], Criterion::Marginal, &CPU).unwrap();
    assert_close(&[found[0].phi()], &textbook(&problem, &weights, |_| false)[..1], 1e-7);
}
