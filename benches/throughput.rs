//! Sweeps, sparse products, batched evaluation and greedy selection, on each backend and over sizes.

use criterion::{BenchmarkId, Criterion as Harness, SamplingMode, Throughput};
use moed::{Backend, Criterion, DesignOptions, Method, Operators, Precision, Problem};
use rand::SeedableRng;
use std::time::Duration;

const SWEEP_STEPS: u64 = 32;

/// The unit square with about so many nodes, and a grid of candidates.
fn problem(nodes: usize, grid: [usize; 2]) -> Problem {
    let text = format!(
        "mesh = {{ outline = [[0, 0], [1, 0], [1, 1], [0, 1]], size = {} }}
         velocity = {{ constant = [0.3, 0.1] }}
         transport = {{ diffusion = 0.002, final_time = 0.125, steps = {SWEEP_STEPS} }}
         boundary = [{{ name = 'left', concentration = 0 }}, {{ name = 'bottom', concentration = 0 }}]
         source = [{{ center = [0.4, 0.4], width = 0.05, prior = {{ sigma = 80, length = 0.02 }} }}]
         initial_state = {{ prior = {{ epsilon = 0.0045, alpha = 0.22 }} }}
         sensors = {{ grid = {grid:?}, noise = 0.25 }}",
        1.13 / (nodes as f64).sqrt()
    );
    Problem::from_toml(&text, "").unwrap()
}

/// The CPU, and the GPU if there is one. A software adapter is labelled as such.
fn backends() -> Vec<(&'static str, Backend)> {
    let label = |device: &moed::Device| if device.kind() == "software" { "software-gpu" } else { "gpu" };
    let gpu =
        moed::devices().first().map(|device| (label(device), Backend::gpu(None, Precision::F32).unwrap()));
    [("cpu", Backend::cpu())].into_iter().chain(gpu).collect()
}

fn main() {
    let short = Harness::default().sample_size(10).warm_up_time(Duration::from_millis(300));
    let (mut harness, backends) =
        (short.measurement_time(Duration::from_secs(2)).configure_from_args(), backends());
    let mut measure =
        |name: &str, size: usize, elements: u64, work: &dyn Fn(&Backend, &mut criterion::Bencher<'_>)| {
            let mut group = harness.benchmark_group(name);
            group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(elements));
            for (label, backend) in &backends {
                group.bench_function(BenchmarkId::new(*label, size), |bencher| work(backend, bencher));
            }
        };
    for nodes in [400, 1600, 16_000] {
        let problem = problem(nodes, [8, 8]);
        measure("sweeps by nodes", nodes, 64 * SWEEP_STEPS, &|backend, bencher| {
            bencher.iter(|| Operators::compute(&problem, backend).unwrap());
        });
        measure("sparse products by nodes", nodes, 64 * nodes as u64, &|backend, bencher| {
            let seconds = || moed::__private::seconds_a_sparse_product(&problem, 64, backend).unwrap();
            bencher.iter_custom(|runs| Duration::from_secs_f64((0..runs).map(|_| seconds()).sum()));
        });
    }
    let operators = Operators::compute(&problem(1600, [16, 16]), &Backend::cpu()).unwrap();
    for sensors in [5, 20, 80] {
        let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let designs: Vec<_> =
            (0..2000).map(|_| rand::seq::index::sample(&mut generator, 256, sensors).into_vec()).collect();
        measure("psi by sensors", sensors, 2000, &|backend, bencher| {
            bencher.iter(|| operators.psi(&designs, Criterion::Marginal, backend).unwrap());
        });
        let weights: Vec<Vec<f64>> = designs[..100]
            .iter()
            .map(|design| (0..256).map(|i| f64::from(design.contains(&i))).collect())
            .collect();
        measure("gradients by sensors", sensors, 100, &|backend, bencher| {
            bencher.iter(|| operators.evaluate(&weights, Criterion::Marginal, backend).unwrap());
        });
    }
    for (side, sensors) in [(10, 20), (32, 100)] {
        let (problem, options) =
            (problem(400, [side, side]), DesignOptions::new().method(Method::Greedy).sensors(sensors));
        measure("sweeps and greedy by candidates", side * side, sensors as u64, &|backend, bencher| {
            bencher.iter(|| problem.design(&options, backend).unwrap());
        });
    }
    // Rank updates run on the host under either backend.
    for (side, sensors) in [(10, 20), (32, 100), (70, 100)] {
        let (cpu, options) = (Backend::cpu(), DesignOptions::new().method(Method::Greedy).sensors(sensors));
        let operators = Operators::compute(&problem(400, [side, side]), &cpu).unwrap();
        harness.bench_function(&format!("greedy by candidates/host/{}", side * side), |bencher| {
            bencher.iter(|| operators.design(&options, &cpu).unwrap());
        });
    }
    harness.final_summary();
}
