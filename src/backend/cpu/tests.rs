use super::{Cpu, direct, iterative};
use crate::backend::Engine;
use crate::base::random::{generator, normal};
use crate::fem::Space;
use crate::linalg::Dense;
use crate::model::{Flow, Physics, Schedule};
use crate::sweep::{Pulses, Stepper, Sweep, Turn};
use crate::testing::{assert_same, box_mesh};
use std::sync::Arc;

fn stepper(space: &Arc<Space>, diffusion: f64, velocity: [f64; 3]) -> Stepper {
    let wind = Schedule::steady(Flow::Nodal(vec![velocity; space.size()].into()));
    Physics { wind, ..Physics::plain(space.clone(), diffusion, 0.1, 6) }.discretise(&[], 0).0
}

#[test]
fn iterating_gives_what_the_factors_give_on_any_number_of_threads() {
    let space = Arc::new(Space::new(box_mesh(&[20, 12, 9])));
    let rows = space.size();
    let mut generator = generator(0, 0);
    let schedule =
        [(0, 0), (0, 0), (1, 0), (1, 1), (0, 1), (1, 1)].map(|(solve, carry)| Turn { solve, carry });
    for (diffusion, wind, driven) in
        [(0.01, 0.5, true), (0.01, 0.5, false), (2.0, 0.0, true), (2.0, 1.0, false)]
    {
        let steppers = [&stepper(&space, diffusion, [wind; 3]), &stepper(&space, 0.1, [-wind, 0.0, 0.0])];
        let first = normal(&mut generator, 11, rows).remove_row(3).insert_row(3, 0.0);
        let amplitudes: Vec<Dense> = (0..2).map(|_| normal(&mut generator, 11, 6)).collect();
        let pulses = Pulses { shapes: &normal(&mut generator, 11, rows), amplitudes: &amplitudes[0] };
        let sweep = Sweep {
            steppers: &steppers,
            schedule: &schedule,
            first: &first,
            loads: &[(); 2].map(|()| normal(&mut generator, 2, rows)),
            amplitudes: driven.then_some(&amplitudes),
            pulses: driven.then_some(pulses),
            weights: &normal(&mut generator, 2, 6),
            watched: driven.then_some(&[500, 3, 77]),
        };
        let [alone, shared] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let swept = pool.install(|| iterative::run(&sweep, &|_| Ok(()))).unwrap();
            [swept.sums, swept.responses, vec![swept.last]].concat()
        });
        let exact = direct::run(&sweep, &|_| Ok(())).unwrap();
        let exact = [exact.sums, exact.responses, vec![exact.last]].concat();
        assert!(alone == shared && alone.len() == exact.len());
        alone.iter().zip(&exact).for_each(|(found, expected)| assert_same(found, expected, 1e-9));
    }
}

#[test]
fn only_large_three_dimensional_meshes_with_mild_steps_are_iterated() {
    for (counts, diffusion, iterates) in [
        (&[150, 150][..], 0.001, false),
        (&[8, 8, 8], 0.005, false),
        (&[26, 26, 26], 0.005, true),
        (&[26, 26, 26], 50.0, false),
    ] {
        let space = Arc::new(Space::new(box_mesh(counts)));
        assert_eq!(stepper(&space, diffusion, [0.3, 0.0, 0.0]).prefers_iteration(), iterates, "{counts:?}");
        let entries: usize = (0..space.size()).map(|pivot| space.elimination().coupled(pivot).len()).sum();
        assert!((space.fill().entries / entries as f64 - 1.0).abs() < 0.05);
    }
}

#[test]
fn the_factors_take_over_where_iterating_fails() {
    let space = Arc::new(Space::new(box_mesh(&[24, 24, 24])));
    // No iteration survives a preconditioner like this one.
    let sound = stepper(&space, 0.001, [0.1; 3]);
    let spoilt = Stepper::new(space.clone(), sound.step, sound.carry, vec![f64::NAN; space.size()], false);
    let steppers = [&spoilt];
    let first = normal(&mut generator(0, 0), 1, space.size());
    let weights = Dense::zeros(0, 1);
    let sweep = Sweep::new(&steppers, &first, &weights);
    assert!(spoilt.prefers_iteration() && iterative::run(&sweep, &|_| Ok(())).is_none());
    let swept = Cpu.sweep(&sweep, &|_| Ok(())).unwrap();
    assert_same(&crate::linalg::panel::multiply(&spoilt.step, &swept.last), &first, 1e-10);
}
