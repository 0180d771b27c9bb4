//! Sweeps by iteration, eight vectors at a time, with the rows shared among the threads.

use crate::backend::Advance;
use crate::linalg::krylov::Workspace;
use crate::linalg::octet::{self, Octet, pass, product_pass};
use crate::linalg::{Dense, ordering};
use crate::sweep::{Stepper, Sweep, Swept};
use std::ops::Range;

/// A step's guess from the last solutions, the latest first: the cubic through four, once there are four.
const EXTRAPOLATIONS: [[f64; 4]; 5] =
    [[0.0; 4], [1.0, 0.0, 0.0, 0.0], [2.0, -1.0, 0.0, 0.0], [3.0, -3.0, 1.0, 0.0], [4.0, -6.0, 4.0, -1.0]];

/// A sweep with its nodes in the space's local order.
struct Ordered<'a> {
    sweep: &'a Sweep<'a>,
    order: &'a [u32],
    /// For each stepper, each load.
    loads: Vec<Vec<Vec<f64>>>,
    /// The rows at which the sums are wanted.
    summed: Vec<usize>,
}

/// `None` if a step does not converge, or `advance` asks to stop.
pub(super) fn run(sweep: &Sweep<'_>, advance: Advance<'_>) -> Option<Swept> {
    let order = sweep.steppers[0].space.local_order();
    let in_order = |loads: &Dense| {
        loads.row_iter().map(|load| order.iter().map(|&node| load[node as usize]).collect()).collect()
    };
    let position = ordering::invert(order);
    let node = |place: usize| sweep.watched.map_or(place, |nodes| nodes[place]);
    let summed = (0..sweep.summed_nodes()).map(|place| position[node(place)] as usize).collect();
    let ordered = Ordered { sweep, order, loads: sweep.loads.iter().map(in_order).collect(), summed };
    let parts = octet::ranges(sweep.vectors()).map(|vectors| ordered.run(&vectors, advance));
    Some(Swept::stack(parts.collect::<Option<_>>()?))
}

impl Ordered<'_> {
    fn run(&self, vectors: &Range<usize>, advance: Advance<'_>) -> Option<Swept> {
        let sweep = self.sweep;
        let rows = sweep.nodes();
        let mut right = octet::load(sweep.first, vectors, self.order);
        let pulse_shapes = sweep.pulses.map(|pulses| octet::load(pulses.shapes, vectors, self.order));
        let mut history: [Vec<Octet>; 4] = std::array::from_fn(|_| octet::zeros(rows));
        let mut workspace = Workspace::default();
        let mut sums = vec![octet::zeros(self.summed.len()); sweep.weights.nrows()];
        let observers = if sweep.amplitudes.is_some() { 0 } else { sweep.load_count() };
        let mut responses = vec![Vec::new(); observers];
        let mut products = 0;
        for step in 0..sweep.steps() {
            if step > 0 {
                self.carry_and_guess(step, &mut history, &mut right);
                products += 1;
            }
            self.drive(step, vectors, pulse_shapes.as_deref(), &mut right);
            let (system, _) = sweep.steppers[sweep.turn(step).solve].for_iteration();
            products += system.solve(&right, &mut history[0], &mut workspace)?;
            self.record(step, &history[0], &mut sums, &mut responses);
            advance(vectors.len()).ok()?;
        }
        let blocks =
            |all: &[Vec<Octet>]| all.iter().map(|octets| octet::store(octets, vectors.len(), None)).collect();
        Some(Swept {
            sums: blocks(&sums),
            responses: blocks(&responses),
            last: octet::store(&history[0], vectors.len(), Some(self.order)),
            error: Stepper::TOLERANCE,
            sparse_products: products * vectors.len(),
        })
    }

    /// b = B x. The guess takes the oldest solution's place, and then goes first.
    fn carry_and_guess(&self, step: usize, history: &mut [Vec<Octet>; 4], right: &mut [Octet]) {
        let (_, carry) = self.sweep.steppers[self.sweep.turn(step).carry].for_iteration();
        let factors = EXTRAPOLATIONS[step.min(history.len())];
        let [first, second, third, oldest] = history;
        product_pass(
            carry,
            first,
            [right, oldest],
            #[inline(always)]
            |row, carried, [right, x]| {
                *right = carried;
                *x = factors[0] * first[row]
                    + factors[1] * second[row]
                    + factors[2] * third[row]
                    + factors[3] * *x;
                []
            },
        );
        history.rotate_right(1);
    }

    fn loads(&self, step: usize) -> &[Vec<f64>] {
        self.loads.get(self.sweep.turn(step).solve).map_or(&[], Vec::as_slice)
    }

    fn drive(
        &self,
        step: usize,
        vectors: &Range<usize>,
        pulse_shapes: Option<&[Octet]>,
        right: &mut [Octet],
    ) {
        for (load, amplitudes) in self.loads(step).iter().zip(self.sweep.amplitudes.unwrap_or_default()) {
            let amplitude = Octet::of(amplitudes, vectors, step);
            right.iter_mut().zip(load).for_each(|(right, &share)| *right += share * amplitude);
        }
        if let Some((shapes, pulses)) = pulse_shapes.zip(self.sweep.pulses) {
            let amplitude = Octet::of(pulses.amplitudes, vectors, step);
            right.iter_mut().zip(shapes).for_each(|(right, &shape)| *right += shape * amplitude);
        }
    }

    fn record(&self, step: usize, x: &[Octet], sums: &mut [Vec<Octet>], responses: &mut [Vec<Octet>]) {
        for (sum, &weight) in
            sums.iter_mut().zip(&self.sweep.weights.column(step)).filter(|(_, weight)| **weight != 0.0)
        {
            sum.iter_mut().zip(&self.summed).for_each(|(sum, &row)| *sum += weight * x[row]);
        }
        for (responses, load) in responses.iter_mut().zip(self.loads(step)) {
            responses.extend(pass(
                x.len(),
                [],
                #[inline(always)]
                |row, []| [load[row] * x[row]],
            ));
        }
    }
}
