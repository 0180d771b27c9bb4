//! A changing wind, the open boundary and the plume, against what is known of them exactly.

use crate::base::random::{generator, normal};
use crate::linalg::{Dense, dense, dot, sparse};
use crate::model::dispersion::{Air, Stability};
use crate::model::{Flow, Source};
use crate::posterior::Observed;
use crate::testing::{
    CPU, all_plans, assert_close, backends, random_record, random_yard, textbook_phi, with_files,
};
use crate::{Criterion, DesignOptions, Operators, Posterior, Problem, Reading};
use std::f64::consts::TAU;

#[test]
fn adjoint_sweeps_are_the_transpose_of_forward_sweeps() {
    // Few readings get an adjoint sweep each. With many, only those that see the initial state do.
    let sensors = [
        "points = [[0.5, 0.5], [1.1, 0.1]], windows = [[0, 1.3], [2, 2], [3, 4]]",
        "grid = [3, 3], every = 0.5",
    ];
    for (backend, (tolerance, seeds)) in backends([(1e-10, 12), (1e-9, 2), (3e-5, 4)]) {
        for (seed, sensors) in (0..seeds).flat_map(|seed| sensors.map(|keys| (seed, keys))) {
            let problem = random_yard(seed, "", sensors);
            let mut generator = generator(seed, 9);
            let values: Vec<Dense> =
                problem.unknowns.iter().map(|u| normal(&mut generator, 3, u.mean.len())).collect();
            let forward = problem.model().predict(&values, &[], &backend).unwrap().readings;
            let adjoint =
                Observed::without_values(&problem, &Vec::from_iter(0..forward.ncols()), &backend).unwrap();
            for case in 0..3 {
                let values: Vec<_> = values.iter().map(|block| dense::row(block, case)).collect();
                assert_close(&adjoint.predict(&values), &dense::row(&forward, case), tolerance);
            }
        }
    }
}

#[test]
fn every_form_of_some_episodes_matches_dense_posteriors() {
    for seed in 0..6 {
        let problem =
            random_yard(seed, "episodes = 3", "grid = [3, 3], every = 0.5, offset = 0.2, noise_length = 0.4");
        let weights = Vec::from_iter((0..problem.candidates()).map(|j| (j % 3) as f64 / 2.0));
        let (phi, gradient) = textbook_phi(&problem, &weights, Criterion::Marginal);
        for plan in all_plans(&problem) {
            let operators = Operators::compute_as(&problem, plan, &CPU).unwrap();
            let found = operators.evaluate(&[&weights], Criterion::Marginal, &CPU).unwrap();
            assert_close(&[found[0].phi()], &[phi], 1e-6);
            assert_close(found[0].gradient(), &gradient, 1e-4);
        }
    }
}

#[test]
fn a_uniform_concentration_stays_uniform() {
    for (backend, tolerance) in backends([1e-12, 1e-10, 1e-5]) {
        for (kind, background) in [("supg", "value = 3"), ("none", "prior = { sigma = 1, length = 1 }")] {
            let text = format!(
                "mesh = {{ outline = [[0, 0], [2, 0], [2, 1], [0, 1.3]], holes = [[[0.7, 0.4], [1, 0.4], [1, 0.7]]], size = 0.15 }}
                 velocity = {{ series = 'met.csv' }}
                 transport = {{ diffusion = 0.01, final_time = 8, steps = 16, stabilization = '{kind}' }}
                 background = {{ {background} }}
                 source = [{{ center = [0.3, 0.5], width = 0.2, prior = {{ sigma = 1, length = inf }} }}]
                 initial_state = {{ value = 3 }}
                 sensors = {{ grid = [5, 3], every = 2, noise = 1 }}"
            );
            let problem = with_files(&text, &[("met.csv", &random_record(1, 8))]).unwrap();
            let values = [vec![0.0], vec![3.0; 17]];
            let readings = problem.predict(&values[..problem.unknowns.len()], &backend).unwrap();
            assert_close(&readings, &vec![3.0; readings.len()], tolerance);
        }
    }
}

#[test]
fn a_puffs_centre_follows_the_integral_of_the_wind() {
    let text = "mesh = { outline = [[-5, -5], [5, -5], [5, 5], [-5, 5]], size = 0.25 }
        velocity = { series = 'met.csv' }
        transport = { diffusion = 0.03, final_time = 3, steps = 60 }
        background = { value = 0 }
        source = [{ center = [0, 0], width = 0.4, prior = { sigma = 1, length = 1 } }]
        sensors = { points = [[0, 0]], noise = 1 }";
    let problem =
        with_files(text, &[("met.csv", "time,speed,direction\n0,1,W\n1,0.8,S\n2,0.5,90\n")]).unwrap();
    // Released in the first step, which carries it like any other.
    let rate = Dense::from_fn(1, 61, |_, time| f64::from(time == 1));
    let state = problem.model().predict(&[rate], &[60], &CPU).unwrap().snapshots.remove(0);
    let space = &problem.model().transport().unwrap().physics.space;
    let masses = sparse::multiply(&space.mass, state.as_slice());
    let moment = |k: usize| dot(&masses, &Vec::from_iter(space.mesh.points.iter().map(|p| p[k])));
    assert_close(&[0, 1].map(|k| moment(k) / masses.iter().sum::<f64>()), &[0.5, 0.8], 1e-3);
}

#[test]
fn a_stations_wind_becomes_the_potential_flow_round_a_cylinder() {
    let circle = |radius: f64, corners: usize| {
        Vec::from_iter(
            (0..corners)
                .map(|k| (TAU * k as f64 / corners as f64).sin_cos())
                .map(|(y, x)| [radius * x, radius * y]),
        )
    };
    let text = format!(
        "mesh = {{ outline = {:?}, holes = [{:?}], size = 0.1 }}
         velocity = {{ series = 'met.csv' }}
         transport = {{ diffusion = 1, final_time = 1, steps = 1 }}
         source = [{{ center = [2, 0], width = 0.4, prior = {{ sigma = 1, length = 1 }} }}]
         sensors = {{ points = [[2, 1]], noise = 1 }}",
        circle(4.0, 250),
        circle(1.0, 64)
    );
    let problem = with_files(&text, &[("met.csv", "time,vx,vy\n0,0,2\n")]).unwrap();
    let physics = &problem.model().transport().unwrap().physics;
    // φ = U (r + 1/r) sin θ, with U such that the outer circle's normal wind is the station's.
    let strength = 2.0 / (1.0 - 1.0 / 16.0);
    for (found, [x, y, _]) in physics.typical_velocity().iter().zip(&physics.space.mesh.points) {
        let squared = x * x + y * y;
        let exact =
            [-2.0 * x * y / squared.powi(2), 1.0 + (x * x - y * y) / squared.powi(2)].map(|v| strength * v);
        // A node on a boundary has cells on one side only.
        let tolerance = if squared < 1.01 { 0.15 } else { 0.03 };
        assert!(
            (found[0] - exact[0]).hypot(found[1] - exact[1]) < tolerance * strength,
            "{found:?} at {x}, {y}"
        );
    }
}

#[test]
fn a_plumes_flux_through_a_plane_is_its_rate() {
    let source = Source { name: String::new(), center: [3.0, -2.0, 4.0], width: 0.5 };
    for (stability, downwind) in Stability::ALL.into_iter().zip([10.0, 30.0, 50.0, 80.0, 100.0, 150.0]) {
        let air = Air { velocity: [1.8, 2.4], stability, meander: None };
        let pitch = 0.25;
        let at = |(j, k): (i32, i32)| {
            let across = pitch * f64::from(j);
            let point = [
                3.0 + 0.6 * downwind - 0.8 * across,
                -2.0 + 0.8 * downwind + 0.6 * across,
                pitch * (f64::from(k) + 0.5),
            ];
            air.concentration(&source, &point)
        };
        let sum: f64 = (-300..300).flat_map(|j| (0..200).map(move |k| (j, k))).map(at).sum();
        assert_close(&[3.0 * sum * pitch * pitch], &[1.0], 1e-9);
    }
}

#[test]
fn the_squared_error_over_simulated_episodes_is_phi() {
    const TRUTHS: u64 = 150;
    let problem =
        random_yard(0, "episodes = 4", "grid = [3, 3], every = 1, offset = 0.2, noise_length = 0.8");
    let design = problem.design(&DesignOptions::new().sensors(2), &CPU).unwrap();
    let squared_error = |episode: &Problem, seed: u64| {
        let truth = episode.draw(seed);
        let values = episode.predict(&truth, &CPU).unwrap();
        let errors = episode.sites.draw_errors(4, seed);
        let reading = |index: usize| Reading::new(index / 4, index % 4, values[index] + errors[index]);
        let readings =
            Vec::from_iter(crate::sites::readings_of(design.sensors(), 4).into_iter().map(reading));
        let posterior = Posterior::new(episode, &readings, &CPU).unwrap();
        let estimate = posterior.mean("source_1").unwrap();
        let error = Dense::from_fn(1, estimate.len(), |_, j| estimate[j] - truth[0][j]);
        episode.unknowns[0].prior.times_inner_root(&error).norm_squared()
    };
    let episode = |seed: u64| problem.scenario(&(seed % 4).to_string()).unwrap();
    let samples = Vec::from_iter((0..4 * TRUTHS).map(|seed| squared_error(&episode(seed), seed)));
    let count = samples.len() as f64;
    let mean = samples.iter().sum::<f64>() / count;
    let standard_error = (samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>()).sqrt() / count;
    assert!(
        standard_error < 0.05 * mean && (mean - design.phi()).abs() < 3.0 * standard_error,
        "{mean}, {}",
        design.phi()
    );
}

#[test]
fn a_collection_gives_each_step_the_field_of_its_time() {
    let field = |wind: &str| format!("x,y,vx,vy\n0,0,{wind}\n1,0,{wind}\n0,1,{wind}\n1,1,{wind}\n");
    let collection = "<VTKFile type='Collection'><Collection><DataSet timestep='11' file='b.csv'/>\
                      <DataSet timestep='10' file='a.csv'/></Collection></VTKFile>";
    let text = "mesh = { outline = [[0, 0], [1, 0], [1, 1], [0, 1]], size = 0.3 }
        velocity = { series = 'wind.pvd' }
        transport = { diffusion = 1, final_time = 2, steps = 4 }
        source = [{ center = [0.5, 0.5], width = 0.4, prior = { sigma = 1, length = 1 } }]
        sensors = { points = [[0.2, 0.1]], noise = 1 }";
    let problem =
        with_files(text, &[("wind.pvd", collection), ("a.csv", &field("1,0")), ("b.csv", &field("0,2"))])
            .unwrap();
    let wind = &problem.model().transport().unwrap().physics.wind;
    let headings = [1, 2, 3, 4].map(|step| Flow::heading(&wind.states[wind.index_at(step)]));
    assert_close(headings.as_flattened(), &[1.0, 0.0, 1.0, 0.0, 0.0, 2.0, 0.0, 2.0], 1e-12);
}

#[test]
fn a_plume_under_a_turning_wind_gives_the_closed_form() {
    let text = "velocity = { series = 'met.csv' }
        transport = { model = 'plume', stability = 'B', final_time = 40, steps = 4 }
        source = [{ center = [0, 0, 2], width = 0.5, prior = { sigma = 1, length = 9 } }]
        sensors = { points = [[50, 0, 2]], noise = 1, windows = [[0, 10], [5, 27], [0, 0], [20, 20], [30, 30]] }";
    let record = "time,speed,direction\n0,2,270\n10,3,180\n20,4,270\n30,3,0\n";
    let problem = with_files(text, &[("met.csv", record)]).unwrap();
    let [across, up] = [(0.16f64 * 50.0).powi(2) / 1.005 + 0.25, (0.12f64 * 50.0).powi(2) + 0.25];
    let on_the_axis = |speed: f64| (1.0 + (-8.0 / up).exp()) / (TAU * speed * (across * up).sqrt());
    // The rate is 1 + t, and only the first and the third step blow towards the sensor.
    let released = |from: f64, to: f64| (to - from) * (1.0 + (from + to) / 2.0);
    let expected = [
        on_the_axis(2.0) * released(0.0, 10.0) / 10.0,
        (on_the_axis(2.0) * released(5.0, 10.0) + on_the_axis(4.0) * released(20.0, 27.0)) / 22.0,
        on_the_axis(2.0),
        0.0,
        on_the_axis(4.0) * 31.0,
    ];
    assert_close(&problem.predict(&[vec![1.0, 11.0, 21.0, 31.0, 41.0]], &CPU).unwrap(), &expected, 1e-13);
}
