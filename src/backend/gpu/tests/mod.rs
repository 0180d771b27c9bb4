mod answers;
mod dense_twins;
mod faults;
mod limits;
mod sweep_twins;
mod translation;

use super::runtime::Budget;
use super::{Gpu, Request};
use crate::testing::{assert_close, backends, edited, precisions, random_transport};
use crate::{Backend, Criterion, Operators, Precision, Problem};

/// Its submissions do not depend on the clock.
fn gpu_within(precision: Precision, budget: Budget) -> Gpu {
    let budget = Budget { submission_seconds: None, ..budget };
    Gpu::open_within(&Request { software: true, ..Request::hardware(precision, 0) }, budget).unwrap()
}

/// For Ψ and for the gradient.
fn tolerances(precision: Precision) -> [f64; 2] {
    if precision == Precision::F64 { [1e-8, 1e-6] } else { [1e-4, 2e-3] }
}

/// Sweeps and dense algebra on the backend, against both on the CPU.
#[track_caller]
fn assert_parity(problem: &Problem, backend: &Backend, [for_psi, for_gradient]: [f64; 2]) {
    let weights = |period: usize| {
        (0..problem.candidates()).map(|i| ((i + 1) % period) as f64 / 2.0).collect::<Vec<_>>()
    };
    let [found, expected] = [backend, &Backend::cpu()].map(|backend| {
        let operators = Operators::compute(problem, backend).unwrap();
        [Criterion::Marginal, Criterion::Classical]
            .map(|criterion| operators.evaluate(&[1, 2, 3, 4, 5].map(weights), criterion, backend).unwrap())
            .concat()
    });
    for (found, expected) in found.iter().zip(&expected) {
        assert_close(&[found.psi()], &[expected.psi()], for_psi);
        assert_close(found.gradient(), expected.gradient(), for_gradient);
    }
}

#[test]
fn the_gpu_matches_the_cpu_on_random_problems() {
    for (backend, tolerances) in backends([[0.0; 2], tolerances(Precision::F64), tolerances(Precision::F32)])
    {
        (0..12).for_each(|seed| assert_parity(&random_transport(seed), &backend, tolerances));
    }
}

#[test]
fn a_state_that_dies_away_is_neither_an_error_nor_wrong() {
    let sink = "[[boundary]]\nname = 'left'\nconcentration = 0\n[sensors]";
    let problem = edited(
        "small",
        &[
            ("diffusion = 0.01", "diffusion = 0.3\ndecay = 90"),
            ("[sensors]", sink),
            ("[[0.95, 0.99]]", "[[0.1, 0.1], [1, 1]]"),
        ],
    );
    for precision in precisions() {
        assert_parity(
            problem.as_ref().unwrap(),
            &Backend::gpu(None, precision).unwrap(),
            tolerances(precision),
        );
    }
}

#[test]
fn units_do_not_matter_in_f32() {
    let in_units = |metre: f64, gram: f64, second: f64| {
        let text = format!(
            "mesh = {{ outline = [[0, 0], [{metre:e}, 0], [{metre:e}, {metre:e}], [0, {metre:e}]], size = {:e} }}
             velocity = {{ constant = [{:e}, 0] }}
             transport = {{ diffusion = {:e}, final_time = {second:e}, steps = 12 }}
             boundary = [{{ name = 'left', concentration = {gram:e} }}]
             source = [{{ center = [{:e}, {3:e}], width = {0:e}, unit_mass = true, prior = {{ sigma = {:e}, length = {:e} }} }}]
             initial_state = {{ prior = {{ epsilon = {:e}, alpha = {:e} }} }}
             sensors = {{ grid = [3, 3], noise = {:e} }}",
            0.1 * metre,
            0.5 * metre / second,
            0.03 * metre * metre / second,
            0.4 * metre,
            gram * metre * metre / second,
            0.3 * second,
            0.1 * metre / gram,
            1.0 / (metre * gram),
            0.05 * gram
        );
        Problem::from_toml(&text, "").unwrap()
    };
    let share_left = |problem: &Problem, backend: &Backend| {
        let operators = Operators::compute(problem, backend).unwrap();
        operators.psi(&[[1, 4, 5]], Criterion::Marginal, backend).unwrap()[0] / operators.prior_trace()
    };
    for precision in precisions().into_iter().take(1) {
        let backend = Backend::gpu(None, precision).unwrap();
        for (metre, gram, second) in
            [(1e3, 1e-9, 1.0), (1e3, 1e-9, 3600.0), (1e-6, 1e20, 1e-3), (1e5, 1e-30, 1e7)]
        {
            let (problem, cpu) = (in_units(metre, gram, second), Backend::cpu());
            assert_parity(&problem, &backend, tolerances(precision));
            // Rounding can tip a tie in the mesher, so the plain problem is only nearly the same.
            assert_close(
                &[share_left(&problem, &backend)],
                &[share_left(&in_units(1.0, 1.0, 1.0), &cpu)],
                1e-2,
            );
            let truth = problem.draw(0);
            assert_close(
                &problem.predict(&truth, &backend).unwrap(),
                &problem.predict(&truth, &cpu).unwrap(),
                3e-5,
            );
        }
    }
}

#[test]
fn the_probe_times_the_adapter_in_each_precision() {
    for precision in precisions() {
        let speed = gpu_within(precision, Budget::default()).probe().unwrap();
        assert!([speed.bytes_a_second, speed.dispatch_seconds].iter().all(|value| value.is_normal()));
    }
}

#[test]
fn processes_on_one_machine_take_its_best_gpus_in_turn() {
    let device = |name: &str, api: &str, kind| super::Device {
        name: name.into(),
        api: api.into(),
        kind,
        f64: api == "vulkan",
    };
    let devices = [
        device("Card", "vulkan", "discrete"),
        device("Card", "vulkan", "discrete"),
        device("Card", "dx12", "discrete"),
        device("Chip", "dx12", "integrated"),
        device("Soft", "vulkan", "software"),
    ];
    let choose = |name, precision, software, rank| {
        Request { name, software, ..Request::hardware(precision, rank) }.choose(&devices).ok()
    };
    assert_eq!(
        ["1", "3", "5"].map(|index| choose(Some(index), Precision::F32, false, 0)),
        [Some(1), Some(3), None]
    );
    assert_eq!([0, 1, 2].map(|rank| choose(None, Precision::F32, false, rank)), [Some(0), Some(1), Some(0)]);
    assert_eq!(
        [Precision::F32, Precision::F64].map(|precision| choose(Some("chip"), precision, true, 1)),
        [Some(3), None]
    );
    assert_eq!(
        [true, false].map(|software| choose(Some("soft"), Precision::F32, software, 0)),
        [Some(4), None]
    );
}
