//! The CPU backend: f64, with SIMD on all threads.

mod direct;
mod evaluate;
mod iterative;
mod lanes;
#[cfg(test)]
mod tests;

use super::{Advance, Engine, Evaluator, InWork, Portions, Purpose};
use crate::base::error::Result;
use crate::objective::Objective;
use crate::sweep::{Sweep, Swept};

/// The vectors in one and in four AVX-512 registers.
const NARROWEST_PANEL: usize = 8;
const WIDEST_PANEL: usize = 32;

pub(super) struct Cpu;

impl Engine for Cpu {
    fn sweep(&self, sweep: &Sweep<'_>, advance: Advance<'_>) -> Result<Swept> {
        if !sweep.steppers.iter().all(|stepper| stepper.prefers_iteration()) {
            return direct::run(sweep, advance);
        }
        if let Some(swept) = iterative::run(sweep, advance) {
            return Ok(swept);
        }
        advance(0)?;
        direct::run(sweep, advance)
            .map_err(|error| error.at("iterating the time steps did not converge").or_else("more steps"))
    }

    fn portions(&self, vectors: usize) -> Portions {
        // Narrow panels are less efficient, so they only serve to occupy threads that would be idle.
        let share = vectors.div_ceil(rayon::current_num_threads());
        Portions {
            vectors: share.next_power_of_two().clamp(NARROWEST_PANEL, WIDEST_PANEL),
            in_work: InWork::OneAThread,
        }
    }

    fn evaluator<'a>(&'a self, objective: &'a Objective<'a>, _: Purpose) -> Box<dyn Evaluator + 'a> {
        Box::new(evaluate::CpuEvaluator(objective))
    }
}
