//! The GPU backend. Nothing outside this folder knows of wgpu.

mod adapter;
mod buffers;
mod checked;
mod clock;
mod evaluate;
mod excerpts;
mod imports;
mod information;
mod kernels;
mod matrices;
mod pace;
mod packing;
mod probe;
mod runtime;
mod submission;
mod sweep;
mod sweep_tile;
#[cfg(test)]
mod tests;
pub(crate) mod throughput;
mod visibility;

pub(crate) use adapter::Request;
pub use adapter::{Device, devices};
pub(crate) use probe::Speed;
pub(crate) use runtime::{Counters, Gpu};

use super::{Advance, Engine, Evaluator, InWork, Portions, Precision, Purpose};
use crate::base::error::{Error, Result, failure};
use crate::objective::Objective;
use crate::sweep::{Sweep, Swept};

/// Whether a panic is wgpu's report of a lost device, which the backend turns into an error.
#[cfg(feature = "cli")]
pub(crate) fn is_device_loss(panic: &std::panic::PanicHookInfo<'_>) -> bool {
    panic.payload().downcast_ref::<String>().is_some_and(|message| message.contains("Device::poll"))
}

impl Engine for Gpu {
    fn sweep(&self, sweep: &Sweep<'_>, advance: Advance<'_>) -> Result<Swept> {
        sweep::run(self, sweep, advance)
    }

    fn portions(&self, _: usize) -> Portions {
        Portions { vectors: 512, in_work: InWork::Two }
    }

    fn evaluator<'a>(&'a self, objective: &'a Objective<'a>, purpose: Purpose) -> Box<dyn Evaluator + 'a> {
        Box::new(checked::Checked::new(self, objective, purpose))
    }
}

impl Gpu {
    /// The error for a result that the precision in use cannot give.
    fn imprecise(&self, finding: &str) -> Error {
        let remedy = match self.precision {
            Precision::F32 if self.has_f64 => "<precision f64> or <backend cpu>",
            _ => "<backend cpu>",
        };
        failure!(Precision, ("{} is not enough for this problem: {finding}", self.precision), "use {remedy}")
    }
}
