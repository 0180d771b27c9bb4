//! What a plan will take, before anything is allocated. `docs/performance.md` compares it with measurements.

use super::plan::{Plan, Readings, Sizes, USUAL_COLUMNS};
use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::model::{Model, Role, Term, Transport};
use crate::problem::Problem;

/// Up to this much of the sweeps' output for data space stays in memory; more goes to a temporary file.
pub(super) const BLOCK_BYTES: usize = 256 << 20;

const NUMBER: f64 = size_of::<f64>() as f64;
/// These are fitted to measurements.
const PROCESS: f64 = 10e6;
const CANDIDATE: f64 = 200.0;
const NODE_IN_2D: f64 = 3500.0;
/// Without the factors.
const NODE_IN_3D: f64 = 4000.0;
/// Those of the steps, the prior and the mass matrix, some of which are made at once.
const FACTORS_IN_3D: f64 = 1.7;
const COPIES_OF_A_PORTION: f64 = 6.0;
const COPIES_WHEN_COMPRESSING: f64 = 2.0;
const NARROWED_A_CANDIDATE: usize = 4;
const UNEVEN_COMPRESSION: f64 = 1.7;

impl Plan {
    /// Refuses at once what is past a limit.
    fn check_limits(self, problem: &Problem) -> Result<()> {
        let readings = problem.candidates() * problem.readings_per_sensor();
        limits::check(readings, limits::READINGS, "readings (candidates times windows)")?;
        problem.with_role(Role::Primary).try_for_each(|unknown| unknown.prior.check_room_for_variance())?;
        if let Self::DataSpace(_) = self {
            check_dense(if self.compresses() { problem.candidates() } else { readings })?;
        }
        Ok(())
    }

    /// Also refuses operators that cannot be held, or their sweeps on the CPU.
    pub fn check(self, problem: &Problem) -> Result<()> {
        self.check_limits(problem)?;
        let need = Need::new(self, problem);
        let held = match self {
            // Assembly checks again, once compression has shown how many channels there are.
            Self::DataSpace(Readings::Compressed) | Self::Cheaper if !problem.has_changing_wind() => 0.0,
            Self::DataSpace(_) | Self::Cheaper => need.operators(),
            _ => need.parameter_space() + need.updates_by_columns(),
        };
        problem.check_room(held + need.sweeps(), held / need.scenarios)
    }

    /// For a shard, which holds no operators.
    pub fn check_sweeps(self, problem: &Problem) -> Result<()> {
        self.check_limits(problem)?;
        problem.check_room(Need::new(self, problem).sweeps(), 0.0)
    }

    /// The most that a design's process will hold on the CPU, the problem included.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub fn peak_bytes(self, problem: &Problem) -> usize {
        let need = Need::new(self, problem);
        // The allocator keeps much of what the sweeps have freed.
        (PROCESS + need.model() + need.sweeps() + need.operators()) as usize
    }
}

/// In bytes, as floats, which cannot overflow.
struct Need<'a> {
    plan: Plan,
    problem: &'a Problem,
    scenarios: f64,
    channels: f64,
    parameters: f64,
}

impl<'a> Need<'a> {
    fn new(plan: Plan, problem: &'a Problem) -> Self {
        let field = match problem.model().transport().filter(|transport| transport.has(Term::InitialState)) {
            Some(transport) if plan == Plan::OnDemand => transport.nodes(),
            Some(transport) if plan == Plan::ByScenario => {
                transport.nodes().saturating_sub(NARROWED_A_CANDIDATE * problem.candidates())
            }
            _ => 0,
        };
        let parameters = problem.root_width(Role::Primary) + problem.root_width(Role::Secondary) - field;
        let keeps_all = problem
            .has_changing_wind()
            .then(|| problem.candidates() * problem.readings_per_sensor().min(parameters + 1));
        Self {
            plan,
            problem,
            scenarios: problem.scenarios.len() as f64,
            channels: plan.channels(problem).max(keeps_all.unwrap_or(0)) as f64,
            parameters: parameters as f64,
        }
    }

    /// With the state of a search.
    fn operators(&self) -> f64 {
        let sizes = Sizes {
            scenarios: self.scenarios as usize,
            channels: self.channels as usize,
            parameters: self.parameters as usize,
        };
        match self.plan {
            Plan::DataSpace(_) => self.data_space(),
            Plan::Cheaper if !sizes.favour_parameter_space() => self.data_space(),
            Plan::OnDemand => self.parameter_space().max(self.columns_on_demand()),
            _ => self.parameter_space() + self.updates_by_columns(),
        }
    }

    /// The candidates, and the mesh with its factors or else the maps.
    fn model(&self) -> f64 {
        let bytes = match self.problem.model() {
            Model::Linear(linear) => self.scenarios * linear.bytes() as f64,
            Model::Plume(_) => 0.0,
            Model::Transport(transport) => {
                let nodes = transport.nodes() as f64;
                match transport.physics.space.mesh.dimension {
                    2 => NODE_IN_2D * nodes,
                    _ => NODE_IN_3D * nodes + self.factors_in_3d(transport),
                }
            }
        };
        bytes + CANDIDATE * self.problem.candidates() as f64
    }

    fn factors_in_3d(&self, transport: &Transport) -> f64 {
        let space = &transport.physics.space;
        let has_primary_field =
            self.problem.with_role(Role::Primary).any(|unknown| unknown.prior.as_field().is_some());
        let is_factored = has_primary_field
            || !space.has_large_factors()
            || !transport.steady().adjoint.prefers_iteration();
        if is_factored { FACTORS_IN_3D * space.fill().bytes() } else { 0.0 }
    }

    /// Each thread's portion, in the copies that it passes through.
    fn sweeps(&self) -> f64 {
        let candidates = self.problem.candidates();
        let Some(transport) = self.problem.model().transport() else {
            return self.problem.model().bytes_of_rows_in_work(candidates * self.problem.scenarios.len());
        };
        if self.plan.sweeps_by_input() {
            return NUMBER * (candidates * transport.lags() * transport.layout.inputs.len()) as f64;
        }
        if self.plan == Plan::ByScenario {
            // The wind soon flushes the initial state away, so most readings never get its row.
            return (rayon::current_num_threads() * candidates * transport.bytes_a_sensor()) as f64;
        }
        let portion = transport.portions(&Backend::cpu(), candidates).vectors;
        let threads =
            rayon::current_num_threads().min(candidates.div_ceil(portion) * self.problem.scenarios.len());
        let copies = if self.plan.compresses() { COPIES_WHEN_COMPRESSING } else { COPIES_OF_A_PORTION };
        copies * (threads * portion * transport.bytes_a_sensor()) as f64
    }

    fn data_space(&self) -> f64 {
        let primaries = self.problem.size(Role::Primary) as f64;
        let cross = if self.plan.keeps_cross(self.problem) { primaries } else { 0.0 };
        // Goals take the place of the primary parameters in H.
        let targets = if self.problem.goals.is_empty() { primaries } else { self.problem.goals.len() as f64 };
        let blocks = NUMBER * self.scenarios * self.channels * (self.parameters + targets + cross);
        // C twice, H with its transpose, and F Σ; and the copies that H's factorisation makes.
        let rank = targets.min(self.channels);
        let held = NUMBER * self.scenarios * self.channels * (2.0 * self.channels + 2.0 * rank + cross);
        let factoring = NUMBER * self.channels * 3.0 * targets.min(2.0 * self.channels);
        // Compression is uneven, and designs favour the sensors that keep the most.
        let unevenness = if self.plan.compresses() { UNEVEN_COMPRESSION } else { 1.0 };
        blocks.min(BLOCK_BYTES as f64) + unevenness * held + factoring
    }

    /// Z, and the blocks of the scenarios that are in work.
    fn parameter_space(&self) -> f64 {
        let in_work = self.scenarios.min(rayon::current_num_threads() as f64);
        let kept = if self.plan.narrows() { self.parameters.min(self.channels) } else { self.parameters };
        NUMBER * self.channels * (self.scenarios * kept + in_work * self.parameters)
    }

    /// For sensors with a few readings: H, each sensor's block of C three times, and one sensor's columns.
    fn updates_by_columns(&self) -> f64 {
        let per_sensor = self.channels / self.problem.candidates() as f64;
        if per_sensor > 1.0 && 4.0 * per_sensor <= self.parameters {
            let rank = if self.problem.goals.is_empty() {
                self.problem.size(Role::Primary)
            } else {
                self.problem.goals.len()
            };
            NUMBER * self.scenarios * self.channels * (self.parameters.min(rank as f64) + 4.0 * per_sensor)
        } else {
            0.0
        }
    }

    /// The columns, and their factor.
    fn columns_on_demand(&self) -> f64 {
        let columns = USUAL_COLUMNS.min(self.problem.candidates()) * self.problem.readings_per_sensor();
        2.0 * NUMBER * self.scenarios * self.channels * columns as f64
    }
}

pub(super) fn check_dense(channels: usize) -> Result<()> {
    ensure!(
        channels <= limits::DENSE_CHANNELS,
        (
            "{channels} readings are more than the limit of {} for a primary parameter \
             with this many coefficients",
            limits::DENSE_CHANNELS
        ),
        "use fewer candidates or windows, or a coarser mesh"
    );
    Ok(())
}
