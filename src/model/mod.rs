//! The statistical model: readings = Σ map · parameter + known part + noise.

pub(crate) mod dispersion;
mod field;
pub(crate) mod goal;
mod linear;
mod model_error;
mod physics;
pub(crate) mod plume;
pub(crate) mod rose;
#[cfg(test)]
mod tests;
mod transport;
mod unknown;
mod wind;
pub(crate) mod windows;

pub(crate) use field::FieldModel;
pub(crate) use goal::GoalLabel;
pub use linear::LinearMap;
pub(crate) use linear::{Linear, Matrix};
pub(crate) use model_error::ModelError;
pub(crate) use physics::{Input, Physics};
pub(crate) use plume::Plume;
pub(crate) use transport::{Layout, Shortcut, Term, Transport};
pub use unknown::Role;
pub(crate) use unknown::{Axis, Unknown};
pub(crate) use wind::{Flow, Schedule};

use crate::backend::{Backend, InWork, Job, Portions, Stage};
use crate::base::error::Result;
use crate::linalg::Dense;
use crate::mesh::Mesh;
use crate::mesh::Point;
use crate::mesh::locate::Probe;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::Arc;

/// A source's place.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    pub name: String,
    pub center: Point,
    pub width: f64,
}

/// Some sensors' rows of the model, sensor by sensor and then window by window.
pub(crate) struct Rows {
    /// For each parameter: readings × size.
    pub maps: Vec<Dense>,
    /// What the readings would be with every parameter zero.
    pub known: Vec<f64>,
    /// The relative error of one time step, where it is more than f64 rounding.
    pub error: f64,
}

pub(crate) struct Prediction {
    /// cases × readings, without noise.
    pub readings: Dense,
    /// For each step that was asked for: cases × nodes.
    pub snapshots: Vec<Dense>,
    /// As in [`Rows`].
    pub error: f64,
}

/// Conditions that may occur. Whoever estimates will know which did.
#[derive(Clone)]
pub(crate) struct Scenario {
    pub label: ScenarioLabel,
    pub model: Arc<Model>,
    /// The date of its time 0, if its wind has dates.
    pub start: Option<crate::io::table::Moment>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ScenarioLabel {
    pub name: String,
    /// Those of a problem sum to 1.
    pub weight: f64,
    /// Of an episode or a period.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<Time>,
}

/// A time of a record or a log, as the user reads it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Time {
    Date(String),
    /// Where there are no dates.
    Number(f64),
}

impl std::fmt::Display for Time {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Date(date) => {
                let (day, time) = date.split_once('T').unwrap_or((date, ""));
                let (clock, zone) = time.strip_suffix('Z').map_or((time, ""), |clock| (clock, " UTC"));
                write!(f, "{day} {}{zone}", clock.strip_suffix(":00").unwrap_or(clock))
            }
            Self::Number(number) => write!(f, "time {}", crate::base::words::rounded(*number, 7)),
        }
    }
}

impl Default for ScenarioLabel {
    /// Of a problem that lists no scenarios.
    fn default() -> Self {
        Self { name: "default".into(), weight: 1.0, start: None }
    }
}

pub(crate) enum Model {
    Transport(Box<Transport>),
    Plume(Plume),
    Linear(Linear),
}

impl Model {
    pub fn transport(&self) -> Option<&Transport> {
        match self {
            Self::Transport(transport) => Some(transport),
            Self::Plume(_) | Self::Linear(_) => None,
        }
    }

    pub fn per_sensor(&self) -> usize {
        match self {
            Self::Transport(transport) => transport.windows().nrows(),
            Self::Plume(plume) => plume.site.windows.len(),
            Self::Linear(linear) => linear.per_sensor,
        }
    }

    pub fn physics(&self) -> Option<&Physics> {
        self.transport().map(|transport| &transport.physics)
    }

    pub fn mesh(&self) -> Option<&Mesh> {
        self.physics().map(|physics| &physics.space.mesh)
    }

    /// Whether a wind blows, and never changes.
    pub fn has_steady_wind(&self) -> bool {
        match self {
            Self::Transport(transport) => {
                transport.physics.wind.is_steady()
                    && transport.physics.typical_velocity().iter().any(|v| *v != [0.0; 3])
            }
            Self::Plume(plume) => plume.air.is_steady(),
            Self::Linear(_) => false,
        }
    }

    /// The model of some candidates alone, numbered in their order.
    pub fn with_sensors(&self, sensors: &[usize]) -> Self {
        match self {
            Self::Transport(transport) => Self::Transport(Box::new(transport.with_sensors(sensors))),
            Self::Plume(plume) => Self::Plume(plume.with_sensors(sensors)),
            Self::Linear(linear) => Self::Linear(linear.with_sensors(sensors)),
        }
    }

    /// The same physics with other sensors, which read one window. `None` for matrices.
    fn probing(&self, positions: &[Point], probes: Arc<[Probe]>, window: [f64; 2]) -> Option<Self> {
        match self {
            Self::Transport(transport) => {
                let physics = transport.physics.clone();
                let windows = windows::weights(&[window], physics.steps, physics.final_time);
                let layout = Arc::new(Layout { windows, ..Layout::clone(&transport.layout) });
                Some(Self::Transport(Box::new(Transport::new(physics, layout, probes))))
            }
            Self::Plume(plume) => Some(Self::Plume(plume.probing(positions, window))),
            Self::Linear(_) => None,
        }
    }

    /// Of the inputs that determine the maps.
    pub fn fingerprint(&self) -> String {
        match self {
            Self::Transport(transport) => transport.fingerprint.clone(),
            Self::Plume(plume) => plume.fingerprint.clone(),
            Self::Linear(linear) => linear.fingerprint(),
        }
    }

    /// Computes the rows of some sensors, a portion at a time. Each portion goes to `keep` as soon as it
    /// is finished, and the results return in order.
    pub fn map_rows<T: Send>(
        &self,
        sensors: &[usize],
        backend: &Backend,
        keep: impl Fn(&[usize], Rows) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let portions = self.portions(backend, sensors.len());
        let stage = self.rows_stage(backend, sensors.len());
        let of_portion = |portion: &[usize]| {
            self.rows(portion, None, backend, &stage, |group, rows| keep(&portion[group], rows))
        };
        Ok(portions.run(sensors.chunks(portions.vectors), of_portion)?.into_iter().flatten().collect())
    }

    /// Where the rows of so many sensors are best computed.
    pub fn backend_for_rows(&self, sensors: usize, backend: &Backend) -> Backend {
        backend.for_job(|precision| {
            self.transport()
                .map_or(Job::NOTHING, |transport| transport.job(transport.vectors_for(sensors), precision))
        })
    }

    /// The stage that [`rows`](Self::rows) advances.
    pub fn rows_stage<'a>(&self, backend: &'a Backend, sensors: usize) -> Stage<'a> {
        match self {
            Self::Transport(transport) => backend.stage("adjoint sweeps", sensors * transport.lags()),
            Self::Plume(_) | Self::Linear(_) => backend.stage("rows of the maps", sensors),
        }
    }

    /// How many sensors' rows to compute together.
    pub fn portions(&self, backend: &Backend, sensors: usize) -> Portions {
        match self {
            Self::Transport(transport) => transport.portions(backend, sensors),
            Self::Plume(plume) => portions_without_sweeps(plume.bytes_a_sensor(), self.per_sensor()),
            Self::Linear(linear) => portions_without_sweeps(linear.bytes_a_sensor(), self.per_sensor()),
        }
    }

    /// While each of the CPU's threads has a portion of so many sensors' rows, in the copies that it passes through.
    pub fn bytes_of_rows_in_work(&self, sensors: usize) -> f64 {
        /// Fitted to measurements.
        const COPIES: f64 = 5.0;
        let bytes_a_sensor = match self {
            Self::Transport(transport) => transport.bytes_a_sensor(),
            Self::Plume(plume) => plume.bytes_a_sensor(),
            Self::Linear(linear) => linear.bytes_a_sensor(),
        };
        let at_once = self.portions(&Backend::cpu(), sensors).vectors * rayon::current_num_threads();
        COPIES * at_once.min(sensors) as f64 * bytes_a_sensor as f64
    }

    /// The rows go to `keep` in one or more groups, each with its range among the sensors.
    pub fn rows<T>(
        &self,
        sensors: &[usize],
        shortcut: Option<&Shortcut>,
        backend: &Backend,
        stage: &Stage<'_>,
        keep: impl Fn(Range<usize>, Rows) -> Result<T>,
    ) -> Result<Vec<T>> {
        backend.stop().check()?;
        let rows = match self {
            Self::Transport(transport) => return transport.rows(sensors, shortcut, backend, stage, keep),
            Self::Plume(plume) => plume.rows(sensors),
            Self::Linear(linear) => linear.rows(sensors)?,
        };
        let kept = keep(0..sensors.len(), rows)?;
        stage.advance(sensors.len());
        Ok(vec![kept])
    }

    /// Hands `visit` each sensor, the place of each of these parameters, and that sensor's readings if that
    /// parameter is 1 at all times and nothing else is there. Returns the error of one time step.
    pub fn unit_responses(
        &self,
        parameters: &[usize],
        backend: &Backend,
        mut visit: impl FnMut(usize, usize, Vec<f64>),
    ) -> Result<f64> {
        backend.stop().check()?;
        match self {
            Self::Transport(transport) => {
                let Prediction { readings, error, .. } = transport.unit_responses(parameters, backend)?;
                transport.release();
                let windows = self.per_sensor();
                for (sensor, place) in itertools::iproduct!(0..transport.probes.len(), 0..parameters.len()) {
                    visit(
                        sensor,
                        place,
                        readings.view((place, sensor * windows), (1, windows)).iter().copied().collect(),
                    );
                }
                Ok(error)
            }
            Self::Plume(plume) => {
                for (sensor, (place, &parameter)) in
                    itertools::iproduct!(0..plume.paths.len(), parameters.iter().enumerate())
                {
                    visit(sensor, place, plume.unit_response(parameter, sensor));
                }
                Ok(0.0)
            }
            Self::Linear(_) => crate::base::error::bail!("a matrix problem has no leaks"),
        }
    }

    /// The mean over time of the vector that a wind rose would record.
    pub fn mean_wind(&self) -> [f64; 2] {
        let winds: Vec<([f64; 2], f64)> = match self {
            Self::Transport(transport) => {
                transport.physics.wind.shares().iter().map(|(flow, share)| (flow.heading(), *share)).collect()
            }
            Self::Plume(plume) => {
                plume.air.shares().iter().map(|(air, share)| (air.velocity, *share)).collect()
            }
            Self::Linear(_) => Vec::new(),
        };
        [0, 1].map(|k| winds.iter().map(|(wind, share)| share * wind[k]).sum())
    }

    /// Runs the model for each row of the parameters' values.
    pub fn predict(
        &self,
        values: &[Dense],
        snapshot_steps: &[usize],
        backend: &Backend,
    ) -> Result<Prediction> {
        match self {
            Self::Transport(transport) => {
                let units = values[0].nrows() * transport.physics.steps;
                let backend = &backend.for_job(|precision| transport.job(values[0].nrows(), precision));
                backend.attempt(|| {
                    transport.predict(values, snapshot_steps, backend, &backend.stage("forward sweep", units))
                })
            }
            Self::Plume(plume) => {
                Ok(Prediction { readings: plume.predict(values), snapshots: Vec::new(), error: 0.0 })
            }
            Self::Linear(linear) => {
                Ok(Prediction { readings: linear.predict(values)?, snapshots: Vec::new(), error: 0.0 })
            }
        }
    }
}

/// They depend on nothing but the problem, because a dense product rounds differently for other shapes.
fn portions_without_sweeps(bytes_a_sensor: usize, per_sensor: usize) -> Portions {
    /// Rows that stay in a core's cache, but enough of them for a fast product.
    const BYTES: usize = 1 << 20;
    const FEWEST_READINGS: usize = 64;
    Portions {
        vectors: (BYTES / bytes_a_sensor).max(FEWEST_READINGS.div_ceil(per_sensor)),
        in_work: InWork::OneAThread,
    }
}
