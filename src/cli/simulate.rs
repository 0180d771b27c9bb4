//! `moed simulate`

use super::console::{Console, Reply, describe};
use super::flags::Hardware;
use super::source::OneScenario;
use super::stored_design::StoredDesign;
use super::values::{assignments, write_table};
use crate::base::error::Result;
use crate::io::{csv_writer, staging, vtu_writer};
use crate::mesh::Mesh;
use crate::problem::Simulation;

use crate::base::words::{counted, exact};
use crate::report::file_stem;
use crate::sites::readings_of;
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
    let sensors = match &arguments.design {
        Some(path) => StoredDesign::read(path, sites)?.sensors,
        None => (0..sites.len()).collect(),
    };
    let given = assignments(&problem, &arguments.truth).map_err(|error| error.at("--truth"))?;
    let truth = Vec::from_iter(given.iter().map(|(name, values)| (*name, &values[..])));
    staging::check(out, &["readings.csv"])?;
    let simulation = problem.simulate(&truth, arguments.snapshots.into(), arguments.seed, &backend)?;
    let row = |reading: usize| {
        let sensor = reading / windows;
        let value = simulation.readings()[reading];
        let name = sites.names.as_ref().map(|names| csv_writer::text(&names[sensor]));
        [sensor.to_string(), (reading % windows).to_string(), exact(value)].into_iter().chain(name).collect()
    };
    let files = staging::write_together(out, |staging| {
        let mut files = vec![staging.join("readings.csv")];
        let header = &["sensor", "window", "value", "name"][..3 + usize::from(sites.names.is_some())];
        csv_writer::write(&files[0], header, readings_of(&sensors, windows).into_iter().map(row))?;
        for (index, (unknown, values)) in problem.unknowns.iter().zip(simulation.truth()).enumerate() {
            let path = staging.join(format!("truth-{}.csv", file_stem(index, &unknown.name)));
            write_table(&path, &problem, unknown, &[("value", values)])?;
            files.push(path);
        }
        if let Some(mesh) = problem.model().mesh().filter(|_| !simulation.times().is_empty()) {
            files.push(write_snapshots(staging, mesh, &simulation)?);
        }
        Ok(Vec::from_iter(files.iter().filter_map(|path| path.file_name()).map(|name| out.join(name))))
    })?;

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
fn write_snapshots(out: &Path, mesh: &Mesh, simulation: &Simulation) -> Result<PathBuf> {
    let mut entries = Vec::new();
    for ((step, &time), state) in simulation.steps.iter().zip(simulation.times()).zip(simulation.snapshots())
    {
        let name = format!("concentration-{step:06}.vtu");
        vtu_writer::write(
            &out.join(&name),
            &mesh.points,
            (&mesh.cells, mesh.dimension + 1),
            &[("concentration", state.as_slice())],
        )?;
        entries.push((time, name));
    }
    let path = out.join("concentration.pvd");
    vtu_writer::write_collection(&path, &entries).map(|()| path)
}
