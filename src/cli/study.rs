//! `moed study`

use super::console::{Console, Reply};
use super::flags::Hardware;
use super::source::OneScenario;
use crate::base::error::Result;
use crate::io::staging;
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
    crate::base::error::ensure!(
        problem.goals.is_empty(),
        "the study compares estimates of the parameters, and the problem has goals",
        "remove them for it"
    );
    if problem.model_error.take().is_some() {
        console.warn("the study repeats the paper's experiments, and so leaves out [model_error]");
    }
    staging::check(&arguments.out, &["study.json", "study.html"])?;
    let study = backend.attempt(|| study::run(&problem, arguments.sensors, arguments.seed, &backend))?;
    let reply = Reply::new(Some(&backend.used()), serde_json::json!(study), figures::verdict(&study));
    console.print_and_save(&reply, || {
        staging::write_together(&arguments.out, |folder| {
            reply.save_json(&folder.join("study.json"))?;
            figures::page(&problem, &study).save(folder, "study")
        })?;
        Ok(format!("Figures: {}", arguments.out.join("study.html").display()))
    })
}
