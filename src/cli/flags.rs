//! The flags that several commands share, and their resolution.

use super::console::Console;
use crate::backend::gpu::Request;
use crate::backend::{Backend, Precision};
use crate::base::error::{ErrorKind, Result, failure};
use crate::objective::criterion::{Criterion, Functional};
use crate::search::Method;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use std::time::Instant;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Choice {
    /// For each stage, the CPU or a hardware GPU, whichever should be faster
    Auto,
    /// Any adapter, a software one too
    Gpu,
    /// All cores, in f64
    Cpu,
}

#[derive(Args)]
pub(super) struct Threads {
    /// CPU threads [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Hardware")]
    threads: Option<u16>,
}

impl Threads {
    /// Must come before any parallel work.
    pub fn apply(&self) -> Result<()> {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into()).build_global();
        pool.map_err(|error| failure!(Device, "the threads cannot be started ({error})", "lower --threads"))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Hardware")]
pub(super) struct Hardware {
    /// Where the sweeps and batched evaluations run
    #[arg(long, value_enum, default_value = "auto", ignore_case = true)]
    pub backend: Choice,
    /// The adapter to use, by its index or part of its name; see `moed devices`
    #[arg(long, value_name = "INDEX|NAME")]
    device: Option<String>,
    /// Of the GPU; the CPU always uses f64
    #[arg(long, value_parser = precisions(), default_value = "f32", ignore_case = true)]
    precision: Precision,
    #[command(flatten)]
    pub threads: Threads,
}

impl Hardware {
    /// Starts the threads, reads the input, and only then opens the backend, so that bad input is
    /// refused before a driver is loaded.
    pub fn start<T>(&self, console: &Console, read: impl FnOnce() -> Result<T>) -> Result<(T, Backend)> {
        self.threads.apply()?;
        let since = Instant::now();
        Ok((read()?, self.open(self.backend, 0, since, console)?))
    }

    /// `rank` counts the processes on this machine, which take its GPUs in turn.
    pub fn open(&self, choice: Choice, rank: usize, since: Instant, console: &Console) -> Result<Backend> {
        let request = Request {
            name: self.device.as_deref(),
            precision: self.precision,
            software: choice == Choice::Gpu,
            rank,
            since,
        };
        let backend = match choice {
            Choice::Cpu => Backend::cpu(),
            Choice::Gpu => Backend::open_gpu(&request)?,
            Choice::Auto => match Backend::auto_for(&request) {
                Err(error) if error.kind() == ErrorKind::Input => return Err(error),
                Err(error) => {
                    console.note(&format!("using the CPU: {}", error.finding()));
                    Backend::cpu()
                }
                Ok(backend) => backend,
            },
        };
        Ok(observed(backend, console))
    }
}

pub(super) fn observed(backend: Backend, console: &Console) -> Backend {
    let console = console.clone();
    backend.observed(move |event| console.observe(event))
}

#[derive(Args)]
pub(super) struct CriterionFlag {
    /// Whether the secondary parameters count as uncertain
    #[arg(long, value_parser = criteria(), default_value = "marginal", ignore_case = true)]
    pub criterion: Criterion,
}

#[derive(Args)]
pub(super) struct ObjectiveFlag {
    /// What a design is judged by [default: variance, or for a table of impacts impact]
    #[arg(long, value_parser = functionals(), ignore_case = true)]
    pub objective: Option<Functional>,
}

/// Parses one of some values, each with its name and help. Unlike `ValueEnum`, it keeps clap out of the
/// library's public types.
fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(T, &'static str, &'static str); N],
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(choices.map(|(_, name, help)| PossibleValue::new(name).help(help)));
    names.try_map(move |given| {
        choices
            .iter()
            .find(|choice| choice.1.eq_ignore_ascii_case(&given))
            .map(|choice| choice.0)
            .ok_or("unknown value")
    })
}

fn precisions() -> impl TypedValueParser<Value = Precision> {
    one_of([(Precision::F32, "f32", "On every adapter"), (Precision::F64, "f64", "On Vulkan only")])
}

pub(super) fn criteria() -> impl TypedValueParser<Value = Criterion> {
    let choices =
        [(Criterion::Marginal, "They are uncertain"), (Criterion::Classical, "They are taken as known")];
    one_of(choices.map(|(criterion, help)| (criterion, criterion.name(), help)))
}

fn functionals() -> impl TypedValueParser<Value = Functional> {
    let choices = [
        (Functional::Variance, "Φ, the variance that remains"),
        (Functional::Information, "The expected gain in information, in nats"),
        (Functional::Detection, "The share of the events that are missed"),
        (Functional::Time, "The mean time until a leak is detected"),
        (Functional::Impact, "The mean impact of a table's events"),
    ];
    one_of(choices.map(|(functional, help)| (functional, functional.name(), help)))
}

pub(super) fn methods() -> impl TypedValueParser<Value = Method> {
    let choices = [
        (Method::Exchange, "Swap sensors from several starts; never worse than greedy"),
        (Method::Greedy, "Add the most useful sensor, again and again"),
        (Method::Exhaustive, "Try every subset"),
        (Method::L0, "Relax the weights, with a penalty that tends to their count"),
        (Method::L1, "Relax the weights, with a penalty on their sum"),
        (Method::ReweightedL1, "As l1, with each penalty divided by the weight found before"),
    ];
    one_of(choices.map(|(method, help)| (method, method.name(), help)))
}
