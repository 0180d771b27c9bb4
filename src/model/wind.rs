//! The wind over a mesh, step by step.

use crate::base::error::Result;
use crate::base::fingerprint::Fingerprint;
use crate::fem::opening::PotentialFlow;
use crate::mesh::Point;
use std::borrow::Cow;
use std::sync::Arc;

/// One state of the wind.
#[derive(Clone)]
pub(crate) enum Flow {
    Nodal(Arc<[Point]>),
    /// A met station's vector, and what the buildings make of it.
    Station([f64; 2], Arc<PotentialFlow>),
}

impl Flow {
    pub fn velocity(&self) -> Cow<'_, [Point]> {
        match self {
            Self::Nodal(velocity) => Cow::Borrowed(velocity),
            Self::Station([east, north], potential) => {
                let [along_x, along_y] = &potential.for_unit_wind;
                along_x
                    .iter()
                    .zip(along_y)
                    .map(|(x, y)| std::array::from_fn(|k| east * x[k] + north * y[k]))
                    .collect()
            }
        }
    }

    /// The horizontal vector that a wind rose would record.
    pub fn heading(&self) -> [f64; 2] {
        match self {
            Self::Nodal(velocity) => {
                [0, 1].map(|k| velocity.iter().map(|v| v[k]).sum::<f64>() / velocity.len() as f64)
            }
            Self::Station(vector, _) => *vector,
        }
    }
}

/// Some states, and when each holds.
#[derive(Clone)]
pub(crate) struct Schedule<State> {
    pub states: Vec<State>,
    /// For steps 1, 2, …. Empty if there is only one state.
    of_step: Vec<usize>,
}

impl<State> Schedule<State> {
    pub fn steady(state: State) -> Self {
        Self { states: vec![state], of_step: Vec::new() }
    }

    /// Runs of steps with equal keys share one state.
    pub fn from_steps<Key: PartialEq>(
        keys: &[Key],
        mut state: impl FnMut(&Key) -> Result<State>,
    ) -> Result<Self> {
        let runs = || keys.chunk_by(|a, b| a == b);
        let states: Vec<State> = runs().map(|run| state(&run[0])).collect::<Result<_>>()?;
        let of_step = runs().enumerate().flat_map(|(index, run)| std::iter::repeat_n(index, run.len()));
        Ok(Self { of_step: if states.len() == 1 { Vec::new() } else { of_step.collect() }, states })
    }

    /// Feeds in when each state holds.
    pub fn fingerprint(&self, hasher: &mut Fingerprint) {
        hasher.add(&self.of_step);
    }

    pub fn map<Other>(self, change: impl Fn(State) -> Other) -> Schedule<Other> {
        Schedule { states: self.states.into_iter().map(change).collect(), of_step: self.of_step }
    }

    pub fn is_steady(&self) -> bool {
        self.of_step.is_empty()
    }

    /// The state of the step that ends at time number `step`. Time 0 has the first step's. It never falls.
    pub fn index_at(&self, step: usize) -> usize {
        self.of_step.get(step.saturating_sub(1)).copied().unwrap_or(0)
    }

    /// Each state, with its share of the time.
    pub fn shares(&self) -> Vec<(&State, f64)> {
        if self.is_steady() {
            return vec![(&self.states[0], 1.0)];
        }
        let share = |run: &[usize]| (&self.states[run[0]], run.len() as f64 / self.of_step.len() as f64);
        self.of_step.chunk_by(|a, b| a == b).map(share).collect()
    }
}
