//! What the unit tests share.

#[path = "../../tests/suite/adapters.rs"]
mod adapters;

pub(crate) use crate::io::testing::{assert_refused, assert_survives_damage};
pub(crate) use adapters::{backends, precisions};

use crate::base::random::{self, generator};
use crate::linalg::dense::{block_diagonal, join};
use crate::linalg::{Dense, Sparse, largest};
use crate::mesh::Mesh;
use crate::model::ModelError;
use crate::operators::{Plan, Readings};
use crate::{Backend, Criterion, MatrixProblem, Parameter, Precision, Problem, Role, devices};
use rand::RngExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

pub(crate) static CPU: LazyLock<Backend> = LazyLock::new(Backend::cpu);

pub(crate) fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

pub(crate) fn reference(name: &str) -> Problem {
    Problem::load(data(name).join("problem.toml")).unwrap()
}

/// A reference problem with some of its text replaced.
pub(crate) fn edited(name: &str, edits: &[(&str, &str)]) -> crate::Result<Problem> {
    let mut text = std::fs::read_to_string(data(name).join("problem.toml")).unwrap();
    for (old, new) in edits {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    Problem::from_toml(&text, data(name))
}

/// The largest difference, relative to the largest expected value.
pub(crate) fn difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    largest(&found.iter().zip(expected).map(|(a, b)| a - b).collect::<Vec<_>>())
        / largest(expected).max(f64::MIN_POSITIVE)
}

#[track_caller]
pub(crate) fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let difference = difference(found, expected);
    assert!(difference <= tolerance, "off by {difference:e}, where {tolerance:e} is allowed");
}

#[track_caller]
pub(crate) fn assert_same(found: &Dense, expected: &Dense, tolerance: f64) {
    assert_eq!(found.shape(), expected.shape());
    assert_close(found.as_slice(), expected.as_slice(), tolerance);
}

pub(crate) fn to_dense(matrix: &Sparse) -> Dense {
    Dense::from_fn(matrix.rows(), matrix.cols(), |i, j| matrix.get(i, j).copied().unwrap_or(0.0))
}

/// The unit square or cube with so many cells along each axis, cut along their diagonals.
pub(crate) fn box_mesh(counts: &[usize]) -> Mesh {
    let stride = |axis: usize| counts[..axis].iter().map(|count| count + 1).product::<usize>();
    let (dimension, nodes) = (counts.len(), stride(counts.len()));
    let level = |node: usize, axis: usize| node / stride(axis) % (counts[axis] + 1);
    let orders: &[&[usize]] = match dimension {
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let mut cells = Vec::new();
    for node in (0..nodes).filter(|&node| (0..dimension).all(|axis| level(node, axis) < counts[axis])) {
        for order in orders {
            cells.extend(
                (0..=dimension)
                    .map(|n| (node + order[..n].iter().map(|&axis| stride(axis)).sum::<usize>()) as u32),
            );
        }
    }
    let point = |node| {
        std::array::from_fn(|k| if k < dimension { level(node, k) as f64 / counts[k] as f64 } else { 0.0 })
    };
    Mesh::numbered(dimension, (0..nodes).map(point).collect(), cells).unwrap()
}

/// A small transport problem. Between them, the first eight seeds use every part of the model.
pub(crate) fn random_transport(seed: u64) -> Problem {
    let windows = if seed.is_multiple_of(2) { "[[0.83, 0.97]]" } else { "[[0, 0.21], [0.5, 0.5], [0.6, 1]]" };
    random_transport_with(seed, &format!("grid = [3, 3], windows = {windows}"))
}

/// `sensors` has all keys of that section but the noise.
pub(crate) fn random_transport_with(seed: u64, sensors: &str) -> Problem {
    Problem::from_toml(&random_transport_text(seed, sensors), "").unwrap()
}

pub(crate) fn random_transport_text(seed: u64, sensors: &str) -> String {
    let mut generator = generator(seed, 0);
    let mut between = |low: f64, high: f64| generator.random_range(low..high);
    let either =
        |period: u64, a: &'static str, b: &'static str| if seed.is_multiple_of(period) { a } else { b };
    let wind = if seed % 4 == 3 { [0.0; 2] } else { [between(0.1, 1.0), between(-0.2, 0.2)] };
    format!( "mesh = {{ outline = [[0, 0], [{}, 0], [1.1, 1], [0, 0.9]], size = {} }}
         velocity = {{ constant = {wind:?} }}
         transport = {{ diffusion = {}, decay = {}, final_time = 1, steps = {}, stabilization = '{}' }}
         boundary = [{{ name = 'left', concentration = {} }},
                     {{ name = 'bottom', role = '{}', flux = {{ mean = 0.1, sigma = 0.3, length = 0.5, smoothness = 0.5 }} }}]
         source = [{{ center = [0.3, 0.5], width = 0.2, prior = {{ mean = 2, sigma = {}, length = 0.3 }} }},
                   {{ center = [0.7, 0.3], width = 0.2, unit_mass = true, role = 'secondary', prior = {{ sigma = 1, length = 0.2, smoothness = 2.5 }} }}]
         initial_state = {{ {} }}
         sensors = {{ noise = {}, {sensors} }}",
        between(1.0, 1.3),
        between(0.12, 0.2),
        between(0.02, 0.1),
        between(0.0, 1.0),
        between(5.0, 14.0).round(),
        either(2, "supg", "none"),
        either(3, "0", "1.5"),
        either(3, "primary", "secondary"),
        between(1.0, 3.0),
        ["prior = { mean = 1, epsilon = 0.1, alpha = 1 }", "role = 'primary', prior = { epsilon = 0.1, alpha = 1 }", "value = 0.7", "value = 0"][seed as usize / 2 % 4],
        between(0.05, 0.2), )
}

/// With random costs and positions, and signals of very different strength.
pub(crate) fn random_matrices(seed: u64, candidates: usize, per_sensor: usize, rank: usize) -> Problem {
    let mut generator = generator(seed, 0);
    let mut normal = |rows: usize, columns: usize| random::normal(&mut generator, rows, columns);
    let (readings, root) = (candidates * per_sensor, normal(rank, rank));
    let strength = normal(readings, 1).map(f64::exp);
    let map = normal(readings, rank).map_with_location(|i, _, value| value * strength[i] / rank as f64);
    MatrixProblem::new(normal(candidates, 1).map(|value| 0.5 * (0.3 * value).exp()))
        .parameter(Parameter::new("m", Role::Primary, map).covariance(&root * root.transpose()).mean(1.0))
        .parameter(Parameter::new("b", Role::Secondary, normal(readings, 3)).covariance(vec![1.0, 2.0, 0.5]))
        .readings_per_sensor(per_sensor)
        .costs(normal(candidates, 1).map(|value| (0.6 * value).exp()))
        .positions(normal(candidates, 2))
        .build()
        .unwrap()
}

/// Weighted scenarios, with an offset on every other sensor. A sensor's later readings add ever less.
pub(crate) fn random_scenarios(seed: u64, candidates: usize, per_sensor: usize, rank: usize) -> Problem {
    let mut generator = generator(seed, 0);
    let mut normal = |rows: usize, columns: usize| random::normal(&mut generator, rows, columns);
    let scenarios = 1 + seed as usize % 3;
    let mut map = |columns: usize| {
        let fading = Dense::from_fn(per_sensor, per_sensor, |_, k| 0.2f64.powi(k as i32));
        let sensor_rows =
            |_| normal(per_sensor, per_sensor).component_mul(&fading) * normal(per_sensor, columns);
        crate::linalg::dense::stack((0..candidates).map(sensor_rows).collect(), columns)
    };
    let primary =
        Parameter::by_scenario("m", Role::Primary, Vec::from_iter((0..scenarios).map(|_| map(rank))));
    let secondary = Parameter::new("b", Role::Secondary, map(3));

    let root = normal(rank, rank) / rank as f64;
    let problem = MatrixProblem::new(normal(candidates, 1).map(|value| 0.5 * (0.3 * value).exp()))
        .parameter(secondary.covariance(vec![1.0, 2.0, 0.5]))
        .parameter(primary.covariance(&root * root.transpose()).inner_product(normal(rank, 1).map(f64::exp)))
        .offset(Vec::from_iter((0..candidates).map(|sensor| 0.8 * (sensor % 2) as f64)))
        .readings_per_sensor(per_sensor)
        .costs(normal(candidates, 1).map(|value| (0.6 * value).exp()))
        .positions(normal(candidates, 2));
    (0..scenarios)
        .fold(problem, |problem, k| problem.scenario(format!("case {k}"), 1.0 + k as f64))
        .build()
        .unwrap()
}

/// Every plan that can hold a problem, whatever it would cost.
pub(crate) fn all_plans(problem: &Problem) -> Vec<Plan> {
    let by_sensor =
        [Plan::DataSpace, Plan::ParameterSpace].map(|plan| [Readings::All, Readings::Compressed].map(plan));
    let is_steady = |scenario: &crate::model::Scenario| {
        scenario.model.transport().is_some_and(|transport| transport.physics.wind.is_steady())
    };
    let by_forward_sweeps = |transport: &crate::model::Transport| {
        let initial_state = transport.layout.inputs.len();
        let is_in_goal = || problem.goals.iter().any(|goal| goal.involves(initial_state));
        match problem.unknowns.get(initial_state).map(|unknown| unknown.role) {
            Some(Role::Primary) => None,
            _ if !problem.all_scenarios().all(is_steady) => Some(Plan::ByScenario),
            Some(Role::Secondary) => (!is_in_goal()).then_some(Plan::OnDemand),
            None => Some(Plan::ByInput(Readings::All)),
        }
    };
    let transport =
        problem.model().transport().filter(|transport| !transport.has(crate::model::Term::SourceField));
    by_sensor.into_iter().flatten().chain(transport.and_then(by_forward_sweeps)).collect()
}

/// The covariance of a sensor's errors in some windows, written out.
pub(crate) fn noise_covariance(problem: &Problem, sensor: usize, windows: &[usize]) -> Dense {
    let sites = &problem.sites;
    let correlation = |a: usize, b: usize| match sites.noise_length.get(sensor) {
        Some(length) => (-(sites.reading_times[a] - sites.reading_times[b]).abs() / length).exp(),
        None => f64::from(a == b),
    };
    Dense::from_fn(windows.len(), windows.len(), |a, b| {
        sites.noise[sensor].powi(2) * correlation(windows[a], windows[b]) + sites.offset(sensor).powi(2)
    })
}

/// The same problem with a model that is somewhat wrong.
pub(crate) fn erring(mut problem: Problem) -> Problem {
    problem.model_error = Some(ModelError { scatter: 0.4, gain: 0.3, shared: 0.2 });
    problem.fits_format_1 = false;
    problem
}

/// Φ and its gradient from dense posteriors of the coefficients, with none of the product's forms.
pub(crate) fn textbook_phi(problem: &Problem, weights: &[f64], criterion: Criterion) -> (f64, Vec<f64>) {
    let per_sensor = problem.readings_per_sensor();
    let mut phi = 0.0;
    let mut gradient = vec![0.0; weights.len()];
    for (name, share) in problem.scenarios() {
        let mut book = Textbook::new(&problem.scenario(name).unwrap());
        let errors = book.error_covariances(problem);
        if criterion == Criterion::Marginal {
            book.add_shared_error(problem);
        }
        for (unknown, span) in problem.unknowns.iter().zip(&book.spans) {
            if criterion == Criterion::Classical && unknown.role == Role::Secondary {
                book.covariance.rows_range_mut(span.clone()).fill(0.0);
            }
        }
        let whitened = |sensor: usize| {
            let root = errors[sensor].clone().cholesky().unwrap().l();
            root.solve_lower_triangular(&book.map.rows(sensor * per_sensor, per_sensor)).unwrap()
        };
        let size = book.map.ncols();
        let mut information = Dense::zeros(size, size);
        for (sensor, weight) in weights.iter().enumerate() {
            information += *weight * whitened(sensor).tr_mul(&whitened(sensor));
        }
        let system = Dense::identity(size, size) + &book.covariance * information;
        let posterior = system.lu().solve(&book.covariance).unwrap();
        phi += share * (&posterior * &book.inner_product).trace();
        for (sensor, slope) in gradient.iter_mut().enumerate() {
            let spread = whitened(sensor) * &posterior;
            *slope -= share * (&spread * &book.inner_product).dot(&spread);
        }
    }
    (phi, gradient)
}

/// A problem in parameter space, as a textbook would write it. Its maps come from forward sweeps.
pub(crate) struct Textbook {
    pub map: Dense,
    pub known: Vec<f64>,
    pub covariance: Dense,
    /// Zero for the secondary parameters.
    pub inner_product: Dense,
    pub noise: Vec<f64>,
    pub spans: Vec<std::ops::Range<usize>>,
}

impl Textbook {
    pub fn new(problem: &Problem) -> Self {
        let mut size = 0;
        let spans: Vec<_> =
            problem.unknowns.iter().map(|u| (size += u.mean.len(), size - u.mean.len()..size).1).collect();
        let units = |span: &std::ops::Range<usize>| {
            Dense::from_fn(size + 1, span.len(), |case, j| f64::from(case == span.start + j))
        };
        let readings = problem
            .model()
            .predict(&spans.iter().map(units).collect::<Vec<_>>(), &[], &Backend::cpu())
            .unwrap()
            .readings;
        let (mut covariance, mut inner_product) = (Dense::zeros(size, size), Dense::zeros(size, size));
        for (unknown, span) in problem.unknowns.iter().zip(&spans) {
            let (identity, at) = (Dense::identity(span.len(), span.len()), (span.start, span.start));
            let (root, inner_root) =
                (unknown.prior.times_root(&identity), unknown.prior.times_inner_root(&identity));
            covariance.view_mut(at, identity.shape()).copy_from(&(&root * root.transpose()));
            if unknown.role == Role::Primary {
                inner_product
                    .view_mut(at, identity.shape())
                    .copy_from(&(&inner_root * inner_root.transpose()));
            }
        }
        Self {
            map: Dense::from_fn(readings.ncols(), size, |i, j| readings[(j, i)] - readings[(size, i)]),
            known: readings.row(size).iter().copied().collect(),
            noise: (0..readings.ncols())
                .map(|i| problem.sites.noise[i / problem.readings_per_sensor()])
                .collect(),
            covariance,
            inner_product,
            spans,
        }
    }

    /// Σ + μ μᵀ among the sources, with or without the products of different sources' means.
    fn source_moments(&self, problem: &Problem, across_sources: bool) -> Dense {
        let mut moments = Dense::zeros(self.map.ncols(), self.map.ncols());
        for (a, first) in problem.emitters() {
            for (b, second) in problem.emitters().filter(|(b, _)| across_sources || *b == a) {
                for (i, row) in self.spans[a].clone().enumerate() {
                    for (j, column) in self.spans[b].clone().enumerate() {
                        moments[(row, column)] =
                            self.covariance[(row, column)] + first.mean[i] * second.mean[j];
                    }
                }
            }
        }
        moments
    }

    /// Of each sensor's noise, offset, scatter and gain.
    pub fn error_covariances(&self, problem: &Problem) -> Vec<Dense> {
        let count = problem.readings_per_sensor();
        let moments = self.source_moments(problem, false);
        let of_sensor = |sensor: usize| {
            let mut covariance = noise_covariance(problem, sensor, &Vec::from_iter(0..count));
            if let Some(error) = problem.model_error {
                let rows = self.map.rows(sensor * count, count);
                let signal = rows * &moments * rows.transpose();
                covariance += error.scatter.powi(2) * Dense::from_diagonal(&signal.diagonal())
                    + error.gain.powi(2) * signal;
            }
            covariance
        };
        (0..problem.candidates()).map(of_sensor).collect()
    }

    /// As one more secondary parameter, which has all coefficients again.
    pub fn add_shared_error(&mut self, problem: &Problem) {
        let Some(error) = problem.model_error else { return };
        let moments = error.shared.powi(2) * self.source_moments(problem, true);
        self.inner_product = block_diagonal(&[self.inner_product.clone(), 0.0 * &moments]);
        self.covariance = block_diagonal(&[self.covariance.clone(), moments]);
        self.map = join(vec![self.map.clone(); 2], self.map.nrows());
    }

    /// (Fᵀ W F + Σ⁻¹)⁻¹ for a weight on each reading, written so that Σ may be nearly singular.
    pub fn posterior(&self, weights: &[f64]) -> Dense {
        let weighted = self.map.map_with_location(|i, _, value| value * weights[i] / self.noise[i].powi(2));
        let system = Dense::identity(self.map.ncols(), self.map.ncols())
            + &self.covariance * self.map.transpose() * weighted;
        system.lu().solve(&self.covariance).unwrap()
    }
}

/// A problem from its text and the files beside it.
pub(crate) fn with_files(text: &str, files: &[(&str, &str)]) -> crate::Result<Problem> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, contents)| std::fs::write(folder.path().join(name), contents).unwrap());
    Problem::from_toml(text, folder.path())
}

/// A record with a row for each time from 0, whose wind turns at random.
pub(crate) fn random_record(seed: u64, rows: usize) -> String {
    let mut generator = generator(seed, 7);
    let row = |time: usize| {
        format!("{time},{},{}\n", generator.random_range(0.1..0.4), generator.random_range(0.0..360.0))
    };
    format!("time,speed,direction\n{}", (0..rows).map(row).collect::<String>())
}

/// A small yard under a changing wind, with more keys for its velocity and its sensors.
pub(crate) fn random_yard(seed: u64, velocity: &str, sensors: &str) -> Problem {
    let text = format!(
        "mesh = {{ outline = [[0, 0], [1.2, 0], [1.2, 1], [0, 1]], holes = [[[0.7, 0.4], [0.85, 0.4], [0.85, 0.6]]], size = 0.2 }}
         velocity = {{ series = 'met.csv', {velocity} }}
         transport = {{ diffusion = 0.03, decay = {}, final_time = 4, steps = 10, stabilization = '{}' }}
         background = {{ {} }}
         source = [{{ center = [0.3, 0.5], width = 0.2, prior = {{ mean = 2, sigma = 1, length = 1.5 }} }},
                   {{ center = [0.9, 0.2], width = 0.2, role = 'secondary', prior = {{ sigma = 1, length = inf }} }}]
         initial_state = {{ {} }}
         sensors = {{ noise = 0.1, {sensors} }}",
        [0.1, 0.1, 0.1, 100.0][seed as usize % 4],
        ["supg", "none"][seed as usize % 2],
        ["prior = { mean = 1, sigma = 0.5, length = 3 }", "value = 0.4"][seed as usize / 2 % 2],
        ["prior = { mean = 1, epsilon = 0.1, alpha = 1 }", "value = 0.7", "value = 0"][seed as usize % 3],
    );
    with_files(&text, &[("met.csv", &random_record(seed, 40))]).unwrap()
}
