//! Each sweep kernel against a plain Rust twin that starts from the device's own state.

use super::gpu_within;
use crate::Precision;
use crate::backend::gpu::Gpu;
use crate::backend::gpu::kernels::Kernel;
use crate::backend::gpu::kernels::sweep::{FINISHED, FIRST, PARTIALS, Params, Progress, SCALARS, VECTORS};
use crate::backend::gpu::matrices::Matrices;
use crate::backend::gpu::runtime::Budget;
use crate::backend::gpu::sweep_tile::{Plan, Tile, VANISHED_SQUARES};
use crate::base::random::{generator, normal};
use crate::fem::Space;
use crate::linalg::krylov::shadow;
use crate::linalg::{Dense, add_scaled, dense, dot, largest, sparse};
use crate::model::{Flow, Physics, Schedule};
use crate::sweep::{Pulses, Sweep, Turn};
use crate::testing::{box_mesh, precisions};
use std::collections::BTreeSet;
use std::sync::Arc;

const STARTING: u32 = 0;
const ITERATING: u32 = 1;
const DIRECTING: u32 = 2;
const STABILISING: u32 = 3;
const RESTARTING: u32 = 4;
const REFRESHING: u32 = 5;

const R: usize = 4;
const P: usize = 5;
const Q: usize = 6;
const T: usize = 7;
const TICK: [Kernel; 4] = [Kernel::Search, Kernel::StepLengths, Kernel::Descend, Kernel::Convergence];

/// One column's share of the buffers.
#[derive(Clone)]
struct Column {
    vectors: Vec<Vec<f64>>,
    sums: Vec<Vec<f64>>,
    series: Vec<Vec<f64>>,
    /// A shape and its amplitudes.
    pulse: Option<[Vec<f64>; 2]>,
    /// ρ, α, β, the goal, ω, the slope, the best, the mark and the ceiling.
    scalars: [f64; SCALARS],
    /// The blocks' partial sums, added up.
    totals: Vec<f64>,
}

type Group = (Progress, Vec<Column>);

fn read(gpu: &Gpu, tile: &Tile<'_>) -> Vec<Group> {
    let reads: Vec<_> =
        tile.buffers()[3..].iter().map(|buffer| (*buffer, 0..buffer.size() as usize)).collect();
    let bytes = gpu.submit::<Params>(&[], &[], &reads).unwrap();
    let [vectors, sums, series, scalars] = [0, 1, 2, 3].map(|k| gpu.reals(&bytes[k]));
    let Params { rows, groups, steps, loads, blocks, sums: count, .. } = tile.params;
    let [rows, groups, steps, loads, blocks, count] =
        [rows, groups, steps, loads, blocks, count].map(|n| n as usize);
    let summed = tile.params.sum_rows as usize;
    let column = |group: usize, lane: usize| {
        let run = |values: &[f64], start: usize, length: usize| {
            (start..start + length).map(|i| values[4 * i + lane]).collect::<Vec<_>>()
        };
        let base = group * (SCALARS + loads.max(PARTIALS) * blocks);
        Column {
            vectors: (0..VECTORS).map(|k| run(&vectors, (k * groups + group) * rows, rows)).collect(),
            sums: (0..count).map(|k| run(&sums, (k * groups + group) * summed, summed)).collect(),
            series: (0..loads).map(|k| run(&series, (group * loads + k) * steps, steps)).collect(),
            pulse: (tile.params.pulsed == 1).then(|| {
                [
                    run(&vectors, (VECTORS * groups + group) * rows, rows),
                    run(&series, (groups * loads + group) * steps, steps),
                ]
            }),
            scalars: run(&scalars, base, SCALARS).try_into().unwrap(),
            totals: (0..loads.max(PARTIALS))
                .map(|k| run(&scalars, base + SCALARS + k * blocks, blocks).iter().sum())
                .collect(),
        }
    };
    let progress: Vec<Progress> = bytemuck::pod_collect_to_vec(&bytes[4]);
    (0..groups).map(|group| (progress[group], (0..4).map(|lane| column(group, lane)).collect())).collect()
}

struct Twin<'a> {
    matrices: &'a Matrices,
    sweep: &'a Sweep<'a>,
    params: Params,
}

fn plus(mut y: Vec<f64>, factor: f64, x: &[f64]) -> Vec<f64> {
    add_scaled(&mut y, factor, x);
    y
}

impl Twin<'_> {
    fn run(&self, kernel: Kernel, group: &mut Group) {
        match kernel {
            Kernel::Resident => TICK.iter().for_each(|&kernel| self.run(kernel, group)),
            Kernel::Convergence => self.converge(group),
            _ => group.1.iter_mut().for_each(|column| self.on_column(kernel, group.0, column)),
        }
    }

    fn on_column(
        &self,
        kernel: Kernel,
        now: Progress,
        Column { vectors: v, sums, series, pulse, scalars, totals }: &mut Column,
    ) {
        let (sweep, step, [rho, alpha, beta, _, omega, ..]) = (self.sweep, now.step as usize, *scalars);
        let back = |k: usize| (step + 4 - k) % 4;
        let turn = sweep.turn(step);
        let a = &self.matrices.steps[turn.solve];
        let symmetric = self.matrices.symmetric;
        let loads = |step: usize| {
            sweep.loads[sweep.turn(step).solve].row_iter().map(|row| Vec::from_iter(row.iter().copied()))
        };
        let shadow = Vec::from_iter((0..a.rows()).map(|row| shadow(row + now.failures as usize)));
        let observing = sweep.amplitudes.is_none();
        match (kernel, now.phase) {
            (Kernel::Copy, _) => v[P] = v[R].clone(),
            (Kernel::Multiply, _) => v[P] = sparse::multiply(a, &v[R]),
            (Kernel::Search, STARTING) if step > 0 => {
                let watched = |rows: &[usize]| rows.iter().map(|&row| v[back(1)][row]).collect();
                let summed = sweep.watched.map_or_else(|| v[back(1)].clone(), watched);
                sums.iter_mut()
                    .zip(dense::column(sweep.weights, step - 1))
                    .for_each(|(sum, &w)| add_scaled(sum, w, &summed));
                let signs =
                    [&[1.0][..], &[2.0, -1.0], &[3.0, -3.0, 1.0], &[4.0, -6.0, 4.0, -1.0]][step.min(4) - 1];
                v[back(0)] = (1..)
                    .zip(signs)
                    .fold(vec![0.0; a.rows()], |guess, (k, &sign)| plus(guess, sign, &v[back(k)]));
                loads(step - 1)
                    .zip(totals)
                    .filter(|_| observing)
                    .for_each(|(load, total)| *total = dot(&load, &v[back(1)]));
            }
            (Kernel::Search, ITERATING) if symmetric => {
                (v[P], v[Q]) =
                    (plus(v[R].clone(), beta, &v[P]), plus(sparse::multiply(a, &v[R]), beta, &v[Q]));
                totals[0] = dot(&v[P], &v[Q]);
            }
            (Kernel::Search, ITERATING) => {
                v[P] = plus(sparse::multiply(&sparse::transpose(a), &v[R]), beta, &v[P]);
                totals[0] = dot(&v[P], &v[P]);
            }
            (Kernel::Search, DIRECTING) => {
                v[back(0)] = plus(v[back(0)].clone(), omega, &v[R]);
                v[R] = plus(v[R].clone(), -omega, &v[T]);
                v[P] = plus(v[R].clone(), beta, &plus(v[P].clone(), -omega, &v[Q]));
                (totals[0], totals[1]) = (dot(&v[R], &v[R]), dot(&shadow, &v[R]));
            }
            (Kernel::Search, STABILISING) => {
                v[back(0)] = plus(v[back(0)].clone(), alpha, &v[P]);
                v[R] = plus(v[R].clone(), -alpha, &v[Q]);
                (totals[0], totals[1]) = (dot(&v[R], &v[R]), 0.0);
            }
            (Kernel::Search, RESTARTING) => {
                v[back(0)] = v[back(1)].clone();
                [P, Q, T].iter().for_each(|&vector| v[vector].fill(0.0));
            }
            (Kernel::Descend, DIRECTING | STABILISING) => {
                let (source, image) = if now.phase == DIRECTING { (P, Q) } else { (R, T) };
                v[image] = sparse::multiply(a, &v[source]);
                totals[2..5]
                    .copy_from_slice(&[&shadow, &v[source], &v[image]].map(|other| dot(other, &v[image])));
            }
            (Kernel::StepLengths, STARTING) if step > 0 && observing => {
                series.iter_mut().zip(totals).for_each(|(response, total)| response[step - 1] = *total)
            }
            (Kernel::StepLengths, ITERATING) => scalars[1] = if rho > 0.0 { rho / totals[0] } else { 0.0 },
            (Kernel::Descend, STARTING | RESTARTING | REFRESHING) if step < sweep.steps() => {
                let carried = if step == 0 {
                    v[FIRST].clone()
                } else {
                    sparse::multiply(&self.matrices.carries[turn.carry], &v[back(1)])
                };
                let right = loads(step)
                    .zip(series)
                    .filter(|_| !observing)
                    .fold(carried, |right, (load, drive)| plus(right, drive[step], &load));
                let right = pulse
                    .iter()
                    .fold(right, |right, [shape, amplitudes]| plus(right, amplitudes[step], shape));
                v[R] = plus(right.clone(), -1.0, &sparse::multiply(a, &v[back(0)]));
                (totals[0], totals[1]) = (dot(&v[R], &v[R]), dot(&right, &right));
            }
            (Kernel::Descend, ITERATING) => {
                let image = if symmetric { v[Q].clone() } else { sparse::multiply(a, &v[P]) };
                (v[back(0)], v[R]) =
                    (plus(v[back(0)].clone(), alpha, &v[P]), plus(v[R].clone(), -alpha, &image));
                totals[0] = dot(&v[R], &v[R]);
            }
            _ => {}
        }
    }

    fn converge(&self, (now, columns): &mut Group) {
        if now.step as usize == self.sweep.steps() {
            now.phase = FINISHED;
            return;
        }
        let Params { tolerance, patience, max_iterations, symmetric, .. } = self.params;
        let phase = now.phase;
        let starting = [STARTING, RESTARTING, REFRESHING].contains(&phase);
        let in_bicgstab = [DIRECTING, STABILISING].contains(&phase);
        now.iteration = if starting { 0 } else { now.iteration + 1 + u32::from(in_bicgstab) };
        now.products += if starting {
            2
        } else if in_bicgstab {
            1
        } else {
            2 - symmetric
        };
        let strictness = (f64::from(now.iteration) / 8.0).clamp(1.0, 30.0);
        let mut has_failed = in_bicgstab && now.iteration >= max_iterations;
        let rhos_before =
            Vec::from_iter(columns.iter().map(|column| if starting { 0.0 } else { column.scalars[0] }));
        for Column { scalars: [rho, _, _, goal, _, _, best, _, ceiling], totals, .. } in columns.iter_mut() {
            if starting {
                let right = totals[1].max(VANISHED_SQUARES.into());
                *goal = f64::from(tolerance).powi(2) * right;
                *ceiling = 1e3 * right.max(totals[0]);
            }
            let going = (starting || *rho > 0.0) && totals[0] * strictness.powi(2) > *goal;
            *rho = if going { totals[0] } else { 0.0 };
            if in_bicgstab {
                *best = best.min(totals[0]);
                has_failed |= totals[0] > *ceiling;
            }
        }
        let is_slow = now.failures < 3 && now.iteration == patience && symmetric == 0;
        let has_converged = columns.iter().all(|column| column.scalars[0] == 0.0);
        now.phase = match phase {
            _ if has_failed => RESTARTING,
            _ if has_converged && in_bicgstab && now.refreshed == 0 => REFRESHING,
            _ if has_converged => STARTING,
            DIRECTING => STABILISING,
            _ if in_bicgstab || is_slow && now.setbacks <= 1 => DIRECTING,
            _ => ITERATING,
        };
        for (Column { scalars, totals, .. }, before) in columns.iter_mut().zip(rhos_before) {
            let [rho, alpha, beta, _, omega, slope, best, mark, _] = scalars;
            let ratio = |above: f64, below: f64| if *rho > 0.0 && below != 0.0 { above / below } else { 0.0 };
            match now.phase {
                ITERATING => *beta = ratio(*rho, before),
                STABILISING => (*alpha, *slope) = (ratio(totals[1], totals[2]), totals[2]),
                DIRECTING if in_bicgstab => {
                    (*omega, *beta) = (ratio(totals[3], totals[4]), ratio(-totals[2], *slope))
                }
                DIRECTING => {
                    let last = if starting || before > 0.0 { totals[0] } else { 0.0 };
                    [*omega, *beta, *best, *mark] = [0.0, 0.0, last, last];
                }
                _ => {}
            }
        }
        now.failures = if now.phase == STARTING { 0 } else { now.failures + u32::from(has_failed) };
        now.refreshed =
            if now.phase == STARTING { 0 } else { now.refreshed + u32::from(now.phase == REFRESHING) };
        now.setbacks += u32::from(has_failed && now.failures == 3);
        now.step += u32::from(now.phase == STARTING);
    }
}

fn assert_alike(found: &Group, expected: &Group, tolerance: f64, kernel: Kernel, is_directing: bool) {
    assert_eq!(found.0, expected.0, "{kernel:?}");
    for (found, expected) in found.1.iter().zip(&expected.1) {
        let runs = |c: &Column| {
            [&c.vectors[..], &c.sums, &c.series]
                .concat()
                .into_iter()
                .chain(c.scalars.iter().map(|&scalar| vec![scalar]))
                .chain(c.totals.iter().enumerate().map(|(which, &total)| match which {
                    // shadow·r vanishes in a column that stops at a half step, so it counts beside ‖r‖.
                    1 if is_directing => vec![total, c.totals[0].abs().sqrt()],
                    _ => vec![total],
                }))
                .collect::<Vec<_>>()
        };
        for (index, (found, expected)) in runs(found).into_iter().zip(runs(expected)).enumerate() {
            let error = largest(&plus(found, -1.0, &expected));
            assert!(
                error <= tolerance * largest(&expected),
                "{kernel:?}: part {index} is off by {error:e} of {:e}",
                largest(&expected)
            );
        }
    }
}

#[test]
fn each_sweep_kernel_matches_its_twin() {
    // 597 rows in one workgroup, and 1,111 in two blocks. Of 7 columns one is zero and one starts smooth.
    // The last two take BiCGStab through all its phases, whose quotients only f64 repeats closely.
    for (counts, resident_rows, wind, driven, switches) in [
        ([198, 2], 4096, 0.4, false, false),
        ([198, 2], 4096, 0.0, true, false),
        ([100, 10], 0, 0.4, true, false),
        ([100, 10], 0, 0.0, false, false),
        ([198, 2], 4096, 0.4, false, true),
        ([100, 10], 0, 0.4, true, true),
    ] {
        let space = Arc::new(Space::new(box_mesh(&counts)));
        let (rows, mut generator) = (space.size(), generator(0, 0));
        let stepper = |velocity: [f64; 3]| {
            let wind = Schedule::steady(Flow::Nodal(vec![velocity; rows].into()));
            Physics { wind, supg: driven, ..Physics::plain(space.clone(), 1e-3, 0.03, 6) }
                .discretise(&[], 0)
                .0
        };
        let steppers = [&stepper([wind, wind, 0.0]), &stepper([-wind, 0.0, 0.0])];
        let schedule =
            [(0, 0), (0, 0), (1, 0), (1, 1), (0, 1), (1, 1)].map(|(solve, carry)| Turn { solve, carry });
        let mut first = normal(&mut generator, 7, rows);
        first.row_mut(1).fill(0.0);
        first.row_mut(2).fill(1.0);
        let loads = [(); 2].map(|()| normal(&mut generator, 3, rows).abs());
        let amplitudes: Vec<Dense> =
            (0..3).map(|_| normal(&mut generator, 7, 6).remove_row(1).insert_row(1, 0.0)).collect();
        let pulses = Pulses { shapes: &normal(&mut generator, 7, rows), amplitudes: &amplitudes[0] };
        let sweep = Sweep {
            steppers: &steppers,
            schedule: &schedule,
            pulses: (wind > 0.0).then_some(pulses),
            watched: driven.then_some(&[500, 3, 77]),
            first: &first,
            loads: &loads,
            amplitudes: driven.then_some(&amplitudes),
            weights: &normal(&mut generator, 2, 6),
        };
        for precision in
            precisions().into_iter().filter(|&precision| !switches || precision == Precision::F64)
        {
            let gpu = gpu_within(precision, Budget { resident_rows, ..Budget::default() });
            let matrices = Matrices::new(&gpu, &steppers).unwrap();
            let plan = Plan::new(&gpu, &matrices, &sweep).unwrap().rough();
            let mut tile = Tile::new(&gpu, &matrices, &plan, &sweep);
            tile.params.patience = if switches { 2 } else { u32::MAX / 2 };
            tile.params.tolerance = if switches { 1e-3 } else { tile.params.tolerance };
            let mut phases = BTreeSet::new();
            let (mut state, tick) = (
                read(&gpu, &tile),
                if gpu.budget.resident_rows > 0 { &[Kernel::Resident][..] } else { &TICK },
            );
            for &kernel in
                [Kernel::Copy, Kernel::Multiply].iter().chain(tick.iter().cycle().take(1000 * tick.len()))
            {
                if state.iter().all(|group| group.0.phase == FINISHED) {
                    break;
                }
                // One step's BiCGStab is cut short.
                let is_struck = state.iter().all(|(now, _)| now.phase != ITERATING)
                    && state[0].0.phase == STABILISING
                    && state[0].0.setbacks == 0;
                tile.params.max_iterations = if is_struck { 0 } else { 1000 };
                let twin = Twin { matrices: &matrices, sweep: &sweep, params: tile.params };
                phases.extend(state.iter().map(|(now, _)| now.phase));
                gpu.submit(&tile.buffers(), &[tile.launch(kernel, 1)], &[]).unwrap();
                for (mut expected, found) in
                    std::mem::replace(&mut state, read(&gpu, &tile)).into_iter().zip(&state)
                {
                    let is_directing = expected.0.phase == DIRECTING;
                    twin.run(kernel, &mut expected);
                    assert_alike(
                        found,
                        &expected,
                        match precision {
                            Precision::F64 if switches => 1e-9,
                            Precision::F64 => 1e-12,
                            _ => 3e-4,
                        },
                        kernel,
                        is_directing,
                    );
                }
            }
            assert!(state.iter().all(|group| group.0.phase == FINISHED));
            assert!(!switches || (STARTING..=REFRESHING).all(|phase| phases.contains(&phase)), "{phases:?}");
        }
    }
}
