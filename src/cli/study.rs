//! `moed study`

use super::console::{Console, Reply};
use super::flags::Hardware;
use super::source::OneScenario;
use crate::error::Result;
use crate::io::atomic;
use crate::study::{self, figures};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    problem: OneScenario,
    /// Write study.html, its figures and study.json here
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The size of the designs to compare [default: 20 or all that fit]
    #[arg(long, value_name = "K")]
    sensors: Option<usize>,
    /// For the truth and all other draws
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    hardware: Hardware,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let (mut problem, backend) = arguments.hardware.start(console, || arguments.problem.load(console))?;
    crate::error::ensure!(
        problem.goals.is_empty(),
        "the study compares estimates of the parameters, and the problem has goals",
        "remove them for it"
    );
    if problem.model_error.take().is_some() {
        console.warn("the study repeats the paper's experiments, and so leaves out [model_error]");
    }
    atomic::create_folder(&arguments.out)?;
    let study = backend.attempt(|| study::run(&problem, arguments.sensors, arguments.seed, &backend))?;
    let mut reply = Reply::new(Some(&backend.used()), serde_json::json!(study), figures::verdict(&study));
    reply.save_json(&arguments.out.join("study.json"))?;
    reply.add_line(format!(
        "Figures: {}",
        figures::page(&problem, &study).save(&arguments.out, "study")?.display()
    ));
    Ok(reply)
}
