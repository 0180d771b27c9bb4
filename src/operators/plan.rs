//! Which form the operators take, by what each would cost.

use crate::base::limits;
use crate::model::{Role, Scenario, Term, Transport};
use crate::problem::Problem;

/// Up to this many entries of C in all scenarios, nothing beats holding it whole.
const SMALL_ENTRIES: usize = 1500 * 1500;
/// With fewer readings a sensor there is too little to drop.
const COMPRESSIBLE_READINGS: usize = 4;
/// About what compression leaves of a sensor that logs a smooth field.
pub(super) const USUAL_CHANNELS: usize = 32;
/// Entries of the primary priors' roots as dense matrices, which parameter space needs: 200 MB each.
const ROOT_ENTRIES: usize = 25_000_000;
/// With more candidates than this, a sweep for each takes longer than setting up sweeps by input.
const MANY_CANDIDATES: usize = 512;
/// About how many candidates' columns a design on demand asks for.
pub(super) const USUAL_COLUMNS: usize = 1000;
/// Parameter space pays once there are this many channels for each parameter.
const CHANNELS_A_PARAMETER: usize = 4;
/// Narrowing takes longer than forming C unless that has more entries than this, and gains nothing on so few
/// parameters.
const LARGE_ENTRIES: usize = 4000 * 4000;
const FEW_PARAMETERS: usize = 128;
/// Beyond this many entries of C, 4 GB, whichever form is smaller wins.
const HUGE_ENTRIES: usize = 250_000_000;
/// The most entries of one scenario's maps that are worked on together: 1 GiB, if the wind never flushes.
const SCENARIO_ENTRIES: usize = 128 << 20;
/// F Σ is kept while it has at most this many entries.
const CROSS_ENTRIES: usize = 16 << 20;

/// Where the rows of the maps come from, and what they become. The first four take an adjoint sweep for each
/// candidate, or the given matrices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Plan {
    DataSpace(Readings),
    ParameterSpace(Readings),
    /// Whichever of those is cheaper once compression has shown how many channels there are.
    Cheaper,
    /// Parameter space without what no candidate sees.
    Narrowed(Readings),
    /// The same from a forward sweep for each input, if there is no uncertain initial state.
    ByInput(Readings),
    /// The inputs likewise, and the initial state's columns on demand.
    OnDemand,
    /// Parameter space from one block a scenario, so that a secondary initial state can be narrowed first.
    ByScenario,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Readings {
    /// Each is a channel.
    All,
    Compressed,
}

/// What the costs depend on.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub scenarios: usize,
    pub channels: usize,
    /// Whitened ones.
    pub parameters: usize,
}

impl Sizes {
    pub fn dense_entries(self) -> usize {
        self.scenarios.saturating_mul(self.channels.saturating_mul(self.channels))
    }

    pub fn favour_parameter_space(self) -> bool {
        let is_faster = CHANNELS_A_PARAMETER * self.parameters <= self.channels;
        // Data space holds two matrices.
        let is_smaller = self.parameters < 2 * self.channels;
        let saves_memory = is_smaller && self.dense_entries() > HUGE_ENTRIES;
        is_faster || saves_memory || self.channels > limits::DENSE_CHANNELS
    }
}

fn is_steady(scenario: &Scenario) -> bool {
    scenario.model.transport().is_some_and(|transport| transport.physics.wind.is_steady())
}

impl Plan {
    /// All of C for every reading, which is what format 1 of the `.npz` holds.
    pub const PLAIN: Self = Self::DataSpace(Readings::All);

    pub fn cheapest(problem: &Problem) -> Self {
        let candidates = problem.candidates();
        let per_sensor = problem.readings_per_sensor();
        let sizes = Sizes {
            scenarios: problem.scenarios.len(),
            channels: candidates * per_sensor,
            parameters: problem.root_width(Role::Primary) + problem.root_width(Role::Secondary),
        };
        if sizes.dense_entries() <= SMALL_ENTRIES {
            return Self::PLAIN;
        }
        // With model error, compression ties the operators to one noise. So it must gain more.
        let fewest = if problem.model_error.is_some() { USUAL_CHANNELS + 1 } else { COMPRESSIBLE_READINGS };
        let readings = if per_sensor < fewest { Readings::All } else { Readings::Compressed };
        if problem.root_width(Role::Primary) * problem.size(Role::Primary) > ROOT_ENTRIES {
            return Self::DataSpace(readings);
        }
        let by_forward_sweeps = problem.model().transport().and_then(|transport| {
            Self::by_input(problem, transport, readings).or_else(|| Self::by_scenario(problem, transport))
        });
        by_forward_sweeps.unwrap_or_else(|| Self::by_sensor(problem, sizes, readings))
    }

    fn by_sensor(problem: &Problem, sizes: Sizes, readings: Readings) -> Self {
        // Over many winds C would be large, while a model in time has far fewer parameters than it lists.
        let expected = Sizes { channels: Self::DataSpace(readings).channels(problem), ..sizes };
        if !problem.windows.is_empty()
            && sizes.scenarios > 1
            && expected.dense_entries() > LARGE_ENTRIES
            && sizes.parameters > FEW_PARAMETERS
        {
            return Self::Narrowed(readings);
        }
        // Compression leaves one channel a sensor at least. If even that is many, C cannot win.
        let fewest = Sizes { channels: problem.candidates(), ..sizes };
        match readings {
            Readings::All if sizes.favour_parameter_space() => Self::ParameterSpace(readings),
            Readings::All => Self::DataSpace(readings),
            Readings::Compressed if fewest.favour_parameter_space() => Self::ParameterSpace(readings),
            Readings::Compressed => Self::Cheaper,
        }
    }

    /// `None` unless forward sweeps can give H, and are cheaper.
    fn by_input(problem: &Problem, transport: &Transport, readings: Readings) -> Option<Self> {
        let candidates = problem.candidates();
        let per_sensor = problem.readings_per_sensor();

        let mut fields = transport.layout.inputs.len()..problem.unknowns.len();
        let has_field_in_goal = fields.any(|field| problem.goals.iter().any(|goal| goal.involves(field)));
        if transport.has(Term::SourceField) || has_field_in_goal || !problem.all_scenarios().all(is_steady) {
            return None;
        }
        match problem.unknowns.get(transport.layout.inputs.len()).map(|initial_state| initial_state.role) {
            None => (candidates > MANY_CANDIDATES).then_some(Self::ByInput(readings)),
            // A candidate's columns take an adjoint sweep, and a forward sweep for each reading.
            Some(Role::Secondary) => {
                (candidates > USUAL_COLUMNS * (1 + per_sensor)).then_some(Self::OnDemand)
            }
            Some(Role::Primary) => None,
        }
    }

    /// `None` unless there are several changing winds, and the readings outnumber the inputs' coefficients.
    fn by_scenario(problem: &Problem, transport: &Transport) -> Option<Self> {
        let readings = problem.candidates() * problem.readings_per_sensor();
        let (inputs, fields) = problem.unknowns.split_at(transport.layout.inputs.len());
        let coefficients: usize = inputs.iter().map(|input| input.prior.root_width()).sum();
        let fits = !transport.has(Term::SourceField)
            && fields.iter().all(|field| field.role == Role::Secondary)
            && problem.all_scenarios().nth(1).is_some()
            && !problem.all_scenarios().all(is_steady)
            && coefficients < readings
            && readings * (coefficients + transport.nodes()) <= SCENARIO_ENTRIES;
        // A changing wind makes each reading different, so compression would drop next to nothing.
        fits.then_some(Self::ByScenario)
    }

    /// The plan for a file. It has format 1 wherever that can hold the problem, since scripts read its
    /// arrays.
    pub fn for_a_file(problem: &Problem) -> Self {
        let readings = problem.candidates() * problem.readings_per_sensor();
        if problem.fits_format_1 && readings <= limits::DENSE_CHANNELS {
            Self::PLAIN
        } else {
            Self::cheapest(problem)
        }
    }

    pub(super) fn readings(self) -> Readings {
        match self {
            Self::DataSpace(readings)
            | Self::ParameterSpace(readings)
            | Self::Narrowed(readings)
            | Self::ByInput(readings) => readings,
            Self::Cheaper => Readings::Compressed,
            Self::OnDemand | Self::ByScenario => Readings::All,
        }
    }

    pub(super) fn compresses(self) -> bool {
        self.readings() == Readings::Compressed
    }

    pub(super) fn sweeps_by_input(self) -> bool {
        matches!(self, Self::ByInput(_) | Self::OnDemand)
    }

    /// Whether parameter space leaves out what no candidate sees.
    pub(super) fn narrows(self) -> bool {
        self.sweeps_by_input() || matches!(self, Self::Narrowed(_))
    }

    pub(super) fn may_be_dense(self) -> bool {
        matches!(self, Self::DataSpace(_) | Self::Cheaper)
    }

    pub(super) fn needs_roots(self) -> bool {
        !matches!(self, Self::DataSpace(_))
    }

    /// An estimate if sensors are compressed.
    pub(super) fn channels(self, problem: &Problem) -> usize {
        let parameters = problem.root_width(Role::Primary) + problem.root_width(Role::Secondary);
        // An offset has a channel of its own.
        let most = if self.compresses() { USUAL_CHANNELS.min(parameters + 1) } else { usize::MAX };
        problem.candidates() * problem.readings_per_sensor().min(most)
    }

    pub(super) fn keeps_cross(self, problem: &Problem) -> bool {
        let entries = problem.scenarios.len() * self.channels(problem) * problem.size(Role::Primary);
        self.may_be_dense() && entries <= CROSS_ENTRIES
    }
}
