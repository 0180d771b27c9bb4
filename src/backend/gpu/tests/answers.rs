//! What reaches the user from the GPU: few products on stiff steps, and f64 values from f32 sweeps.

use super::{assert_parity, gpu_within, tolerances};
use crate::backend::gpu::runtime::Budget;
use crate::testing::{CPU, assert_close, edited, precisions, random_transport, reference};
use crate::{Backend, Criterion, DesignOptions, ErrorKind, Functional, Method, Operators, Precision};

const FOUR_SENSORS: (&str, &str) =
    ("file = \"candidates.csv\"", "points = [[0.54, 0.38], [0.1, 0.9], [0.7, 0.5], [0.92, 0.08]]");

#[test]
fn stiff_steps_take_few_products() {
    // As stiff as a diffusion of 0.1 on a mesh of ten times the nodes.
    let edits = [FOUR_SENSORS, ("diffusion = 0.001", "diffusion = 1.0"), ("steps = 256", "steps = 64")];
    let problem = edited("paper", &edits).unwrap();
    for precision in precisions() {
        let backend = Backend::with_gpu(gpu_within(precision, Budget::default()), false);
        assert_parity(&problem, &backend, tolerances(precision));
        // CG on the normal equations alone takes about a thousand in f32.
        let products = backend.active_gpu().unwrap().counters().products / 64;
        assert!(products < if precision == Precision::F32 { 100 } else { 200 }, "{products}");
    }
}

#[test]
fn matrices_and_buffers_serve_later_sweeps() {
    for precision in precisions().into_iter().take(1) {
        let problem = reference("small");
        let backend = Backend::with_gpu(gpu_within(precision, Budget::default()), false);
        let run = || {
            let operators = Operators::compute(&problem, &backend).unwrap();
            (operators, std::mem::take(&mut *backend.active_gpu().unwrap().counters()))
        };
        let [(first, at_first), (second, later)] = [run(), run()];
        assert!(first.data_space() == second.data_space());
        assert_eq!((later.buffers, later.uploads), (0, at_first.uploads - 2));
    }
}

#[test]
fn a_design_from_f32_has_the_values_of_f64() {
    let Some(gpu) = precisions().first().map(|_| Backend::gpu(None, Precision::F32).unwrap()) else { return };
    let usual = DesignOptions::new().sensors(4);
    let variants = [
        usual.clone(),
        usual.clone().method(Method::Greedy).bound(true),
        usual.clone().objective(Functional::Information),
        usual.min_distance(0.2).fixed([1]),
    ];
    for (problem, options) in
        (0..).map(random_transport).zip(&variants).chain([(reference("small"), &variants[0])])
    {
        let [found, expected] = [&gpu, &CPU].map(|backend| problem.design(options, backend).unwrap());
        assert_eq!(found.sensors(), expected.sensors());
        assert_close(&[found.phi()], &[expected.phi()], 1e-10);
        assert!(found.confirmed.is_some() && found.lower_bound().is_none_or(|bound| bound <= found.phi()));
        let screened = problem.design(&options.clone().confirm(false), &gpu).unwrap();
        assert!(
            screened.confirmed.is_none() && (screened.phi() - expected.phi()).abs() <= 1e-4 * expected.phi()
        );
    }
}

#[test]
fn rivals_that_f32_cannot_tell_apart_are_settled_in_f64() {
    let Some(gpu) = precisions().first().map(|_| Backend::gpu(None, Precision::F32).unwrap()) else { return };
    for shift in [2e-9, -2e-9] {
        let points = format!("points = [[0.54, 0.38], [{}, 0.38], [0.1, 0.9]]", 0.54 + shift);
        let problem = edited("small", &[(FOUR_SENSORS.0, &points)]).unwrap();
        let options = DesignOptions::new().sensors(1).method(Method::Greedy);
        let [found, expected] = [&gpu, &CPU].map(|backend| problem.design(&options, backend).unwrap());
        assert_eq!((found.sensors(), found.confirmed), (expected.sensors(), Some(2)));
    }
}

#[test]
fn too_little_noise_for_f32_is_answered_by_the_host() {
    let Some(gpu) = precisions().first().map(|_| Backend::gpu(None, Precision::F32).unwrap()) else { return };
    let problem = edited("small", &[("noise = 0.25", "noise = 1e-4")]).unwrap();
    let options = DesignOptions::new().sensors(5).criterion(Criterion::Classical);
    for options in [&DesignOptions::new(), &DesignOptions::new().method(Method::L1), &options] {
        let [found, expected] = [&gpu, &CPU].map(|backend| problem.design(options, backend).unwrap());
        assert_eq!(found.sensors(), expected.sensors());
        assert_close(&[found.phi()], &[expected.phi()], 1e-10);
    }
    assert_eq!(problem.design(&options.confirm(false), &gpu).unwrap_err().kind(), ErrorKind::Precision);
}

#[test]
fn brief_work_opens_no_driver() {
    let auto = Backend::auto(Precision::F32);
    reference("paper").design(&DesignOptions::new().method(Method::L1).sensors(3), &auto).unwrap();
    assert!(auto.shared.gpu.get().is_none());
}
