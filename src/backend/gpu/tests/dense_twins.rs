//! Each dense kernel against plain matrix algebra.

use super::gpu_within;
use crate::backend::gpu::evaluate::{Layout, OnDevice, Shape, Wanted};
use crate::backend::gpu::kernels::Kernel;
use crate::backend::gpu::runtime::Budget;
use crate::base::random::{generator, subset};
use crate::linalg::Dense;
use crate::testing::{CPU, assert_close, assert_same, precisions, random_matrices};
use crate::{Backend, Criterion, Operators, Precision};

#[test]
fn each_dense_kernel_matches_its_twin() {
    // Seven designs of up to 21 readings among the first 30 of 43, one of them empty.
    let (n, size, rank, mut generator) = (43, 21, 5, generator(0, 0));
    let operators = Operators::compute(&random_matrices(0, n, 1, rank), &Backend::cpu()).unwrap();
    let objective = operators.objective(Criterion::Marginal, &CPU);
    let form = objective.terms[0].form.as_dense().unwrap();
    let signal = Dense::from_fn(rank, n, |k, i| form.signal_of(i)[k]);
    let shape = Shape { rows: n, support: 30, rank };
    let weighted = |count| {
        subset(&mut generator, shape.support, count)
            .into_iter()
            .map(|i| (i, 0.1 + i as f64 / 30.0))
            .collect::<Vec<_>>()
    };
    let designs = [21, 0, 1, 20, 13, 21, 2].map(weighted);
    for precision in precisions() {
        let (gpu, tolerance) = (
            gpu_within(precision, Budget::default()),
            if precision == Precision::F64 { 1e-12 } else { 1e-4 },
        );
        let (device, layout) = (
            OnDevice::new(&gpu, shape, |i, j| form.entry(i, j), &signal),
            Layout::new(shape, size, Wanted::Gradients),
        );
        let (slots, passes) = (
            designs.each_ref().map(|design| device.ordered(design)),
            device.passes(layout, 2, Wanted::Gradients),
        );
        let (buffers, h) =
            (device.upload(slots.iter().cloned(), layout), signal.transpose() / device.signal_size);
        for (stage, passes) in passes.chunk_by(|a, b| a.0 == b.0).enumerate() {
            let work = device.dispatch(&buffers, passes, 0..8 * layout.end).unwrap();
            for (lane, slots) in slots.iter().enumerate() {
                let at = |entry: usize| work[8 * entry + lane];
                let s = Dense::from_fn(size, n, |a, i| {
                    slots.get(a).filter(|slot| slot.0 == i).map_or(0.0, |slot| slot.1)
                });
                let c = Dense::from_fn(n, n, |i, j| form.entry(i, j));
                let system = Dense::identity(size, size) + &s * &c * s.transpose();
                let l = system.clone().cholesky().unwrap().l();
                let z = l.solve_lower_triangular(&(&s * &h)).unwrap();
                let t = l.tr_solve_lower_triangular(&z).unwrap();
                let (r, solution) =
                    (&h - c * s.transpose() * &t, Dense::from_fn(size, rank, |a, k| at(a * rank + k)));
                match (passes[0].0, stage) {
                    (Kernel::CholeskyColumn, _) => {
                        let lower = || (0..size).flat_map(|j| (j..size).map(move |i| (i, j)));
                        let expected: Vec<f64> =
                            lower().map(|(i, j)| if i == j { 1.0 / l[(j, j)] } else { l[(i, j)] }).collect();
                        assert_close(
                            &(layout.factor..layout.scratch).map(at).collect::<Vec<_>>(),
                            &expected,
                            tolerance,
                        );
                        assert_same(&solution, &z, tolerance);
                        let loss = (0..size).map(|j| system[(j, j)] / l[(j, j)].powi(2)).fold(0.0, f64::max);
                        assert_close(&[at(layout.results)], &[loss], tolerance);
                    }
                    (Kernel::SumTerms, 1) => {
                        assert_close(&[at(layout.results + 1)], &[z.norm_squared()], tolerance)
                    }
                    (Kernel::BackSubstitute, _) => assert_same(
                        &solution.map_with_location(|a, _, value| value / l[(a, a)]),
                        &t,
                        tolerance,
                    ),
                    (Kernel::Residual, _) => assert_same(
                        &Dense::from_fn(n, rank, |i, k| at(layout.scratch + k * n + i)),
                        &r,
                        tolerance,
                    ),
                    _ => assert_same(
                        &Dense::from_fn(n, 1, |i, _| at(layout.results + 2 + i)),
                        &Dense::from_fn(n, 1, |i, _| r.row(i).norm_squared()),
                        tolerance,
                    ),
                }
            }
        }
    }
}
