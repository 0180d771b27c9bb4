//! `moed simulate`

use super::console::{Console, Reply, describe};
use super::flags::Hardware;
use super::source::OneScenario;
use super::values::{assignment, read_design, write_table};
use crate::error::Result;
use crate::io::{atomic, csv_writer, vtu_writer};
use crate::linalg::Dense;
use crate::model::Physics;

use crate::report::file_stem;
use crate::sites::readings_of;
use crate::words::{counted, exact};
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    problem: OneScenario,
    /// Write readings.csv, the truth and the snapshots here
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A parameter's true value, instead of a draw from its prior; may be repeated
    #[arg(long, value_name = "NAME=NUMBER|FILE")]
    truth: Vec<String>,
    /// Read only the sensors of this design.json [default: every candidate]
    #[arg(long, value_name = "FILE")]
    design: Option<PathBuf>,
    /// How many snapshots of the concentration to write, up to the final time
    #[arg(long, value_name = "N", default_value_t = 17, value_parser = clap::value_parser!(u16).range(..=1000))]
    snapshots: u16,
    /// For the truth and the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    hardware: Hardware,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let (problem, backend) = arguments.hardware.start(console, || arguments.problem.load(console))?;
    let (out, sites, windows) = (&arguments.out, &problem.sites, problem.readings_per_sensor());
    let sensors =
        arguments.design.as_ref().map_or(Ok((0..sites.len()).collect()), |path| read_design(path, sites))?;
    let mut truth = problem.draw(arguments.seed);
    for text in &arguments.truth {
        let (index, values) = assignment(&problem, text).map_err(|error| error.at("--truth"))?;
        truth[index] = values;
    }
    atomic::create_folder(out)?;

    let (physics, count) = (problem.model().physics(), usize::from(arguments.snapshots));
    let spread = |physics: &Physics| {
        (0..count).rev().map(|back| physics.steps - back * physics.steps / (count - 1).max(1)).collect()
    };
    let mut steps: Vec<usize> = physics.map_or(Vec::new(), spread);
    steps.dedup();
    let values: Vec<Dense> =
        truth.iter().map(|values| Dense::from_row_slice(1, values.len(), values)).collect();
    let prediction = problem.model().predict(&values, &steps, &backend)?;

    let errors = problem.sites.draw_errors(windows, arguments.seed);
    let row = |reading: usize| {
        let sensor = reading / windows;
        let value = prediction.readings[reading] + errors[reading];
        let name = sites.names.as_ref().map(|names| csv_writer::text(&names[sensor]));
        [sensor.to_string(), (reading % windows).to_string(), exact(value)].into_iter().chain(name).collect()
    };
    let mut files = vec![out.join("readings.csv")];
    let header = &["sensor", "window", "value", "name"][..3 + usize::from(sites.names.is_some())];
    csv_writer::write(&files[0], header, readings_of(&sensors, windows).into_iter().map(row))?;
    for (index, (unknown, values)) in problem.unknowns.iter().zip(&truth).enumerate() {
        let path = out.join(format!("truth-{}.csv", file_stem(index, &unknown.name)));
        write_table(&path, &problem, unknown, &[("value", values)])?;
        files.push(path);
    }
    if let Some(physics) = physics.filter(|_| !steps.is_empty()) {
        files.push(write_snapshots(out, physics, &steps, &prediction.snapshots)?);
    }

    let (provenance, readings) = (backend.used(), sensors.len() * windows);
    let files: Vec<String> = files.iter().map(|path| path.display().to_string()).collect();
    let mut lines = vec![format!(
        "Simulated {} of {} on {}. Wrote:",
        counted(readings, "reading"),
        counted(sensors.len(), "sensor"),
        describe(&provenance)
    )];
    lines.extend(files.iter().map(|file| format!("  {file}")));
    Ok(Reply::new(
        Some(&provenance),
        json!({ "seed": arguments.seed, "n_readings": readings, "files": files }),
        lines,
    ))
}

/// Returns the path of the collection.
fn write_snapshots(out: &Path, physics: &Physics, steps: &[usize], snapshots: &[Dense]) -> Result<PathBuf> {
    let (mesh, mut entries) = (&physics.space.mesh, Vec::new());
    for (&step, state) in steps.iter().zip(snapshots) {
        let name = format!("concentration-{step:06}.vtu");
        vtu_writer::write(
            &out.join(&name),
            &mesh.points,
            (&mesh.cells, mesh.dimension + 1),
            &[("concentration", state.as_slice())],
        )?;
        entries.push((physics.final_time * step as f64 / physics.steps as f64, name));
    }
    let path = out.join("concentration.pvd");
    vtu_writer::write_collection(&path, &entries).map(|()| path)
}
