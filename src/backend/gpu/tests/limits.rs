//! Tiling, refusals, and what a sweep costs the host.

use super::{assert_parity, gpu_within, tolerances};
use crate::backend::gpu::excerpts::FormEvaluator;
use crate::backend::gpu::kernels::sweep::Progress;
use crate::backend::gpu::runtime::Budget;
use crate::base::random::{generator, subset};
use crate::objective::Batch;
use crate::testing::{CPU, assert_close, edited, precisions, random_matrices, reference};
use crate::{Backend, Criterion, ErrorKind, Operators, Precision};

fn backend_within(precision: Precision, budget: Budget) -> Backend {
    Backend::with_gpu(gpu_within(precision, budget), false)
}

#[test]
fn dense_evaluation_works_for_any_number_of_readings() {
    for precision in precisions() {
        let gpu = gpu_within(precision, Budget::default());
        for readings in [1, 124, 257, 1000] {
            let operators = Operators::compute(&random_matrices(0, readings, 1, 9), &Backend::cpu()).unwrap();
            // The weights have one sum at every size, so that size is tested and not conditioning.
            let all: Vec<_> = (0..readings).map(|sensor| (sensor, 50.0 / readings as f64)).collect();
            let objective = operators.objective(Criterion::Classical, &CPU);
            let designs: Batch =
                [&all[..], &all[readings / 4..], &all[..1]].map(<[_]>::to_vec).into_iter().collect();
            let evaluator = FormEvaluator::new(&gpu, objective.terms[0].form.as_ref());
            let values = evaluator.evaluate(&designs, true).unwrap().values;
            for index in 0..designs.len() {
                let (psi, gradient) = objective.psi_and_gradient(designs.get(index)).unwrap();
                assert_close(&[values.psi[index]], &[psi], tolerances(precision)[0]);
                assert_close(&values.gradients[index], &gradient, tolerances(precision)[1]);
            }
        }
    }
}

#[test]
fn a_covariance_that_does_not_fit_goes_to_the_device_in_excerpts() {
    let operators = Operators::compute(&random_matrices(0, 150, 2, 5), &Backend::cpu()).unwrap();
    let weights = |first: usize| (0..150).map(|j| f64::from(j % 31 == first) * 0.7).collect::<Vec<_>>();
    let designs = [99, 0, 1, 2, 3, 0, 4, 5, 6, 7, 30].map(weights);
    let expected = operators.evaluate(&designs, Criterion::Marginal, &Backend::cpu()).unwrap();
    for precision in precisions() {
        let backend = backend_within(precision, Budget { binding_bytes: 30_000, ..Budget::default() });
        let found = operators.evaluate(&designs, Criterion::Marginal, &backend).unwrap();
        for (found, expected) in found.iter().zip(&expected) {
            assert_close(&[found.psi()], &[expected.psi()], tolerances(precision)[0]);
            assert_close(found.gradient(), expected.gradient(), tolerances(precision)[1]);
        }
        assert!(backend.active_gpu().unwrap().counters().submissions > designs.len());
    }
}

#[test]
fn tiny_limits_change_nothing_but_the_tiling() {
    let (problem, mut generator) = (reference("small"), generator(0, 0));
    let designs: Vec<_> = (0..301).map(|k| subset(&mut generator, 33, 3 + k % 9)).collect();
    for precision in precisions() {
        let tiny = Budget {
            binding_bytes: 150_000,
            workgroups: 3,
            loops: 900,
            submission: 40_000,
            ..Budget::default()
        };
        let [cramped, roomy] = [tiny, Budget::default()].map(|budget| {
            let backend = backend_within(precision, budget);
            let operators = Operators::compute(&problem, &backend).unwrap();
            let psi = operators.psi(&designs, Criterion::Marginal, &backend).unwrap();
            let submissions = backend.active_gpu().unwrap().counters().submissions;
            (
                (operators.data_space().c_primary.clone(), operators.data_space().c_secondary.clone(), psi),
                submissions,
            )
        });
        assert!(cramped.0 == roomy.0 && cramped.1 > 10 * roomy.1);
        assert_parity(
            &problem,
            &backend_within(precision, Budget { resident_rows: 0, ..tiny }),
            tolerances(precision),
        );
    }
}

#[test]
fn a_mesh_of_several_blocks_matches_the_cpu() {
    for precision in precisions() {
        assert_parity(
            &reference("coarse_steps"),
            &backend_within(precision, Budget { resident_rows: 0, ..Budget::default() }),
            tolerances(precision),
        );
    }
}

#[test]
fn what_cannot_fit_is_refused_before_any_submission() {
    for precision in precisions().into_iter().take(1) {
        let operators = Operators::compute(&random_matrices(0, 100, 1, 2), &Backend::cpu()).unwrap();
        for (binding_bytes, loops, parts) in [
            (8000, 24_000, ["287 nodes", "100 readings"]),
            (30_000, 24_000, ["vectors", "a design"]),
            (1 << 20, 50, ["loop"; 2]),
        ] {
            let backend = backend_within(precision, Budget { binding_bytes, loops, ..Budget::default() });
            let errors = [
                Operators::compute(&reference("small"), &backend).err(),
                operators.evaluate(&[[1.0; 100]], Criterion::Marginal, &backend).err(),
            ];
            for (error, part) in errors.map(Option::unwrap).iter().zip(parts) {
                assert!(error.kind() == ErrorKind::Device && error.to_string().contains(part), "{error}");
            }
            assert_eq!(backend.active_gpu().unwrap().counters().submissions, 0);
        }
    }
}

#[test]
fn a_sweep_takes_few_products_and_reads_no_vector_until_it_ends() {
    for precision in precisions().into_iter().take(1) {
        let problem = edited(
            "paper",
            &[("file = \"candidates.csv\"", "points = [[0.54, 0.38], [0.1, 0.9], [0.7, 0.5], [0.92, 0.08]]")],
        )
        .unwrap();
        let backend = backend_within(precision, Budget::default());
        Operators::compute(&problem, &backend).unwrap();
        let counters = *backend.active_gpu().unwrap().counters();
        assert!(counters.products <= 16 * 254 && counters.submissions <= 254, "{counters:?}");
        // The sum, the responses, and the states for checking two steps.
        assert!(
            counters.bytes_read as usize
                <= 16 * (11 * 1540 + 255) + size_of::<Progress>() * counters.submissions,
            "{counters:?}"
        );
    }
}

#[test]
fn ten_thousand_designs_take_one_submission() {
    for precision in precisions().into_iter().take(1) {
        let (operators, mut generator) =
            (Operators::compute(&random_matrices(0, 124, 1, 16), &Backend::cpu()).unwrap(), generator(0, 0));
        let (designs, backend) = (
            (0..10_000).map(|_| subset(&mut generator, 124, 20)).collect::<Vec<_>>(),
            backend_within(precision, Budget::default()),
        );
        let [found, expected] = [&backend, &Backend::cpu()]
            .map(|backend| operators.psi(&designs, Criterion::Marginal, backend).unwrap());
        assert_close(&found, &expected, 1e-4);
        assert_eq!(backend.active_gpu().unwrap().counters().submissions, 1);
    }
}
