//! The `moed` command: parsing and printing only.

mod bench;
mod check;
mod console;
mod design;
mod devices;
mod evaluate;
mod flags;
mod infer;
mod init;
mod inspect;
mod launcher;
mod merge;
mod precompute;
mod progress;
mod simulate;
mod source;
mod stored_design;
mod study;
mod values;

use crate::base::error::{ErrorKind, Result};
use clap::{Parser, Subcommand};
use console::{Console, Reply};
use std::ffi::OsString;

/// The exit status.
const BAD_INPUT: u8 = 2;

/// Where to put sensors, when you want to infer one thing while others are uncertain too.
#[derive(Parser)]
#[command(name = "moed", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the result as one JSON object
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
    /// Print no progress, notes or warnings
    #[arg(long, short, global = true, help_heading = "Output")]
    quiet: bool,
}

const AFTER_HELP: &str = "Try `moed design` for the built-in problem, then `moed init DIR` for your own.
Exit status: 0 success, 2 bad input or usage, 1 any other failure.";

#[derive(Subcommand)]
enum Command {
    /// Choose sensors
    Design(design::Arguments),
    /// Compute Ψ, Φ and the gradient of given designs
    Evaluate(evaluate::Arguments),
    /// Estimate how much of a design's Φ is owed to the mesh and the time steps
    Check(check::Arguments),
    /// Draw or read a truth, and write noisy readings and snapshots
    Simulate(simulate::Arguments),
    /// Estimate every parameter from readings
    Infer(infer::Arguments),
    /// Compare marginal with classical design, as the paper does
    Study(study::Arguments),
    /// Run the sweeps once and keep the result; an interrupted run resumes
    Precompute(precompute::Arguments),
    /// Join the parts from `precompute --shard`
    Merge(merge::Arguments),
    /// Check and summarise a mesh, a problem or an .npz, without solving it
    Inspect(inspect::Arguments),
    /// Write a commented problem to start from
    Init(init::Arguments),
    /// List the GPU adapters
    Devices,
    /// Measure a GPU against the CPU
    Bench(bench::Arguments),
}

fn run(command: Command, console: &Console) -> Result<Reply> {
    match command {
        Command::Design(arguments) => design::run(&arguments, console),
        Command::Evaluate(arguments) => evaluate::run(&arguments, console),
        Command::Check(arguments) => check::run(&arguments, console),
        Command::Simulate(arguments) => simulate::run(&arguments, console),
        Command::Infer(arguments) => infer::run(&arguments, console),
        Command::Study(arguments) => study::run(&arguments, console),
        Command::Precompute(arguments) => precompute::run(&arguments, console),
        Command::Merge(arguments) => merge::run(&arguments, console),
        Command::Inspect(arguments) => inspect::run(&arguments, console),
        Command::Init(arguments) => init::run(&arguments),
        Command::Devices => Ok(devices::run()),
        Command::Bench(arguments) => bench::run(&arguments, console),
    }
}

/// Runs the `moed` command on these arguments, of which the first is its name, and returns its exit status.
///
/// It sets up the process's threads and its panic hook, so call it once, as from `main`. It needs the
/// feature `cli`.
pub fn command(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let Arguments { command, json, quiet } = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        Err(usage) => {
            // With the streams closed there is nobody to tell.
            drop(usage.print());
            return if usage.use_stderr() { BAD_INPUT } else { 0 };
        }
    };
    let (console, report_panic) = (Console::new(quiet, json), std::panic::take_hook());
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::backend::gpu::is_device_loss(panic) {
            report_panic(panic);
        }
    }));
    match run(command, &console).and_then(|reply| console.print(&reply)) {
        Ok(()) => 0,
        Err(error) => {
            console.fail(&error);
            if error.kind() == ErrorKind::Input { BAD_INPUT } else { 1 }
        }
    }
}
