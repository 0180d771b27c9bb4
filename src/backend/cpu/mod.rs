//! The CPU backend: f64, direct solves, SIMD panels on all threads.

mod evaluate;
mod lanes;
mod sweep;

use super::{Engine, Evaluator, Portions, Purpose};
use crate::error::Result;
use crate::objective::Objective;
use crate::sweep::{Sweep, Swept};

/// The vectors in one and in four AVX-512 registers.
const NARROWEST_PANEL: usize = 8;
const WIDEST_PANEL: usize = 32;

pub(super) struct Cpu;

impl Engine for Cpu {
    fn sweep(&self, sweep: &Sweep<'_>, advance: &(dyn Fn(usize) + Sync)) -> Result<Swept> {
        sweep::run(sweep, advance)
    }

    fn portions(&self, vectors: usize) -> Portions {
        // Narrow panels are less efficient, so they only serve to occupy threads that would be idle.
        let share = vectors.div_ceil(rayon::current_num_threads());
        Portions { vectors: share.next_power_of_two().clamp(NARROWEST_PANEL, WIDEST_PANEL), concurrent: true }
    }

    fn evaluator<'a>(&'a self, objective: &'a Objective<'a>, _: Purpose) -> Box<dyn Evaluator + 'a> {
        Box::new(evaluate::CpuEvaluator(objective))
    }
}
