//! Time stepping over a block of vectors, as both backends see it.

mod cost;
mod stepper;

pub(crate) use stepper::Stepper;

use crate::linalg::Dense;

/// Solves A x_0 = first + drive_0, then A x_k = B x_(k−1) + drive_k, and keeps no trajectory.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    /// One for each wind.
    pub steppers: &'a [&'a Stepper],
    /// For each step, which steppers it uses. Empty if there is only one.
    pub schedule: &'a [Turn],
    /// vectors × nodes
    pub first: &'a Dense,
    /// For each stepper: loads × nodes. Empty if there are no loads.
    pub loads: &'a [Dense],
    /// For each load its amplitudes, vectors × steps, with which it drives the state. Without them the
    /// loads observe the state instead.
    pub amplitudes: Option<&'a [Dense]>,
    pub pulses: Option<Pulses<'a>>,
    /// sums × steps: the weights of the sums of states to return.
    pub weights: &'a Dense,
    /// The only nodes at which the sums are wanted.
    pub watched: Option<&'a [usize]>,
}

/// The steppers whose A and whose B a step uses. In an adjoint sweep they differ where the wind changes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Turn {
    /// Its loads count too.
    pub solve: usize,
    pub carry: usize,
}

/// A drive whose shape is each vector's own.
#[derive(Clone, Copy)]
pub(crate) struct Pulses<'a> {
    /// vectors × nodes
    pub shapes: &'a Dense,
    /// vectors × steps
    pub amplitudes: &'a Dense,
}

impl<'a> Sweep<'a> {
    /// With no loads and no drive.
    pub fn new(steppers: &'a [&'a Stepper], first: &'a Dense, weights: &'a Dense) -> Self {
        Self {
            steppers,
            schedule: &[],
            first,
            loads: &[],
            amplitudes: None,
            pulses: None,
            weights,
            watched: None,
        }
    }

    pub fn steps(&self) -> usize {
        self.weights.ncols()
    }

    pub fn vectors(&self) -> usize {
        self.first.nrows()
    }

    pub fn nodes(&self) -> usize {
        self.first.ncols()
    }

    pub fn load_count(&self) -> usize {
        self.loads.first().map_or(0, Dense::nrows)
    }

    /// The length of each sum.
    pub fn summed_nodes(&self) -> usize {
        self.watched.map_or(self.nodes(), <[usize]>::len)
    }

    pub fn turn(&self, step: usize) -> Turn {
        self.schedule.get(step).copied().unwrap_or_default()
    }
}

#[derive(Default)]
pub(crate) struct Swept {
    /// Σ_k weight_k x_k for each row of weights, vectors × summed nodes.
    pub sums: Vec<Dense>,
    /// load · x_k for each observing load, vectors × steps.
    pub responses: Vec<Dense>,
    /// The final state, vectors × nodes.
    pub last: Dense,
    /// The relative error of one step, where it is more than f64 rounding.
    pub error: f64,
    /// Of a matrix with one vector, by an iterative solver.
    pub sparse_products: usize,
}

impl Swept {
    /// Whether the squares of all values are finite.
    pub fn is_bounded(&self) -> bool {
        let blocks = self.sums.iter().chain(&self.responses).chain([&self.last]);
        blocks.map(Dense::as_slice).all(|values| values.iter().all(|value| value.abs() < 1e150))
    }

    /// Joins the results for consecutive ranges of vectors.
    pub fn stack(mut parts: Vec<Self>) -> Self {
        let mut stack = |field: fn(&mut Self) -> &mut Vec<Dense>| -> Vec<Dense> {
            let count = parts.first_mut().map_or(0, |part| field(part).len());
            let one = |i: usize| {
                let blocks: Vec<Dense> =
                    parts.iter_mut().map(|part| std::mem::take(&mut field(part)[i])).collect();
                let columns = blocks[0].ncols();
                crate::linalg::dense::stack(blocks, columns)
            };
            (0..count).map(one).collect()
        };
        let sums = stack(|part| &mut part.sums);
        let responses = stack(|part| &mut part.responses);
        let nodes = parts.first().map_or(0, |part| part.last.ncols());
        let last = crate::linalg::dense::stack(
            parts.iter_mut().map(|part| std::mem::take(&mut part.last)).collect(),
            nodes,
        );
        Self {
            sums,
            responses,
            last,
            error: parts.iter().map(|part| part.error).fold(0.0, f64::max),
            sparse_products: parts.iter().map(|part| part.sparse_products).sum(),
        }
    }
}
