//! A failing GPU is an error, or with fallback a warning. It is never a wrong result.

use super::gpu_within;
use crate::backend::gpu::Gpu;
use crate::backend::gpu::kernels::Kernel;
use crate::backend::gpu::runtime::{Budget, describe};

use crate::testing::{assert_close, edited, precisions, random_matrices, reference};
use crate::{Backend, Criterion, DesignOptions, ErrorKind, Event, Method, Operators, Precision, Problem};
use std::sync::{Arc, Mutex};

/// Runs a design with a fault that strikes in the middle of the sweeps.
fn assert_handled(problem: &Problem, budget: Budget, strike: fn(&Gpu), kind: ErrorKind, part: &str) {
    let options = DesignOptions::new().sensors(3);
    for (precision, may_fall_back) in
        precisions().into_iter().take(1).flat_map(|precision| [(precision, false), (precision, true)])
    {
        let warnings = Arc::new(Mutex::new(Vec::new()));
        let backend = Arc::new_cyclic(|weak: &std::sync::Weak<Backend>| {
            let (weak, warnings) = (weak.clone(), warnings.clone());
            let gpu = gpu_within(precision, Budget { submission: 2_000_000, ..budget });
            Backend::with_gpu(gpu, may_fall_back).observed(move |event| match event {
                Event::Warning(text) => warnings.lock().unwrap().push(text.to_string()),
                Event::Note(_) => {}
                Event::Progress { fraction, .. } => {
                    weak.upgrade().unwrap().active_gpu().filter(|_| fraction > 0.1).map_or((), strike)
                }
            })
        });
        let (outcome, warnings) = (problem.design(&options, &backend), warnings.lock().unwrap());
        if may_fall_back {
            assert_eq!(outcome.unwrap().phi(), problem.design(&options, &Backend::cpu()).unwrap().phi());
            assert!(
                !backend.is_gpu()
                    && warnings.len() == 1
                    && warnings[0].contains(part)
                    && warnings[0].ends_with("on the CPU"),
                "{warnings:?}"
            );
        } else {
            let error = outcome.unwrap_err();
            assert!(
                error.kind() == kind
                    && error.to_string().contains(part)
                    && error.to_string().contains("backend = cpu"),
                "{error}"
            );
        }
    }
}

#[test]
fn a_lost_device() {
    let lose = |gpu: &Gpu| {
        gpu.device.destroy();
        drop(gpu.device.poll(wgpu::PollType::wait_indefinitely()));
    };
    assert_handled(&reference("small"), Budget::default(), lose, ErrorKind::Device, "was lost");
}

#[test]
fn work_that_is_dropped_without_an_error() {
    let mute = |gpu: &Gpu| {
        let idle = gpu.compile(Kernel::Receipt, "@compute @workgroup_size(1) fn main() {}".into());
        gpu.pipelines.lock().unwrap().insert(Kernel::Receipt, idle);
    };
    assert_handled(&reference("small"), Budget::default(), mute, ErrorKind::Device, "did not finish");
}

#[test]
fn running_out_of_memory() {
    let exhaust =
        |gpu: &Gpu| drop(gpu.fail(describe(&wgpu::Error::OutOfMemory { source: "injected".into() })));
    assert_handled(&reference("small"), Budget::default(), exhaust, ErrorKind::Device, "out of memory");
}

#[test]
fn an_allocation_that_the_driver_refuses() {
    assert_handled(
        &reference("small"),
        Budget::default(),
        |gpu| drop(gpu.zeros(1 << 40)),
        ErrorKind::Device,
        "failed",
    );
}

#[test]
fn non_convergence() {
    assert_handled(
        &reference("small"),
        Budget { iterations: 2, ..Budget::default() },
        |_| (),
        ErrorKind::Device,
        "did not converge",
    );
}

#[test]
fn a_breakdown() {
    // Plain CG on a negative definite matrix.
    let problem = reference("small");
    problem.model().transport().unwrap().change_adjoint(|adjoint| {
        adjoint.step.map_inplace(|value| -value);
        adjoint.symmetric = true;
    });
    assert_handled(&problem, Budget::default(), |_| (), ErrorKind::Device, "broke down");
}

#[test]
fn steps_too_ill_conditioned_for_f32() {
    let problem = edited(
        "small",
        &[
            ("diffusion = 0.01", "diffusion = 300"),
            ("steps = 32", "steps = 3"),
            ("file = \"velocity.csv\"", "constant = [0, 0]"),
        ],
    );
    assert_handled(&problem.unwrap(), Budget::default(), |_| (), ErrorKind::Precision, "a time step is off");
}

#[test]
fn a_gradient_that_cancels_in_f32_is_refused() {
    let mut operators = Operators::compute(&random_matrices(0, 400, 1, 9), &Backend::cpu()).unwrap();
    operators.set_noise(&[0.1]).unwrap();
    let weights: Vec<f64> = (0..400).map(|sensor| f64::from(sensor >= 100)).collect();
    for precision in precisions() {
        let outcome =
            operators.evaluate(&[&weights], Criterion::Classical, &Backend::gpu(None, precision).unwrap());
        assert_eq!(
            outcome.err().map(|error| error.kind()),
            (precision == Precision::F32).then_some(ErrorKind::Precision)
        );
    }
}

#[test]
fn with_little_noise_f32_is_right_or_names_the_remedy() {
    for precision in precisions() {
        let (backend, cpu, problem) =
            (Backend::gpu(None, precision).unwrap(), Backend::cpu(), reference("small"));
        let [mut rough, mut exact] =
            [&backend, &cpu].map(|backend| Operators::compute(&problem, backend).unwrap());
        let mut refusals = Vec::new();
        for noise in [0.25, 0.03, 1e-2, 1e-3, 1e-4] {
            [&mut rough, &mut exact].iter_mut().for_each(|operators| operators.set_noise(&[noise]).unwrap());
            let all = |operators: &Operators, backend| {
                operators.evaluate(&[[1.0; 33]], Criterion::Marginal, backend).map(|found| found[0].phi())
            };
            let greedy = |operators: &Operators, count| {
                operators
                    .design(&DesignOptions::new().method(Method::Greedy).sensors(count), &cpu)
                    .map(|d| d.phi())
            };
            let pairs =
                [(all(&rough, &backend), all(&exact, &cpu)), (all(&exact, &backend), all(&exact, &cpu))];
            for (found, expected) in
                pairs.into_iter().chain([5, 20].map(|count| (greedy(&rough, count), greedy(&exact, count))))
            {
                match found {
                    Ok(phi) => assert_close(&[phi], &[expected.unwrap()], 5e-4),
                    Err(error) => refusals.push((noise, error)),
                }
            }
        }
        assert_eq!(refusals.is_empty(), precision == Precision::F64, "{refusals:?}");
        assert!(refusals.iter().all(|(noise, error)| *noise < 0.25
            && error.kind() == ErrorKind::Precision
            && error.to_string().contains("backend = cpu")));
    }
}
