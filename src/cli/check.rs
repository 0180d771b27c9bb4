//! `moed check`

use super::console::{Console, Reply};
use super::flags::{Hardware, criteria};
use super::source::ProblemFile;
use super::stored_design::StoredDesign;
use crate::base::error::Result;
use crate::objective::criterion::Criterion;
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
    /// Whether the secondary parameters count as uncertain [default: as in the design]
    #[arg(long, value_parser = criteria(), ignore_case = true)]
    criterion: Option<Criterion>,
    #[command(flatten)]
    hardware: Hardware,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let (mut problem, backend) = arguments.hardware.start(console, || arguments.problem.load(console))?;
    let design = StoredDesign::read(&arguments.design, &problem.sites)?;
    if let Some(noise) = design.other_noise(&problem.sites) {
        console.note("the design was made for other noise than the problem's, and is checked with its own");
        problem.set_noise(&noise).map_err(|error| error.in_file(&arguments.design))?;
    }
    let check =
        problem.check(&design.sensors, arguments.criterion.unwrap_or(design.criterion()), &backend)?;
    let lines = accuracy(&check);
    let fields = json!({
        "phi": check.phi(),
        "phi_refined": check.phi_refined(),
        "phi_error": check.phi_error(),
        "verdict": lines.join(" "),
    });
    Ok(Reply::new(Some(&backend.used()), fields, lines))
}
