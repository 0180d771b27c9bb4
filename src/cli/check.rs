//! `moed check`

use super::console::{Console, Reply};
use super::flags::{CriterionFlag, Hardware};
use super::source::ProblemFile;
use super::values::read_design;
use crate::error::Result;
use crate::report::verdict::accuracy;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    problem: ProblemFile,
    /// The design.json whose sensors are swept again
    #[arg(long, value_name = "FILE")]
    design: PathBuf,
    #[command(flatten)]
    criterion: CriterionFlag,
    #[command(flatten)]
    hardware: Hardware,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let (problem, backend) = arguments.hardware.start(console, || arguments.problem.load(console))?;
    let sensors = read_design(&arguments.design, &problem.sites)?;
    let check = problem.check(&sensors, arguments.criterion.criterion, &backend)?;
    let lines = accuracy(&check);
    let fields = json!({
        "phi": check.phi(),
        "phi_refined": check.phi_refined(),
        "phi_error": check.phi_error(),
        "verdict": lines.join(" "),
    });
    Ok(Reply::new(Some(&backend.used()), fields, lines))
}
