//! `moed infer`

use super::console::{Console, Reply};
use super::flags::{CriterionFlag, Hardware};
use super::source::OneScenario;
use super::values::{assignments, write_table};
use crate::criterion::Criterion;
use crate::error::{Result, ensure};
use crate::io::{atomic, vtu_writer};
use crate::model::Axis;
use crate::posterior::{GoalEstimate, Measured, Posterior, sensors_of};
use crate::problem::Problem;
use crate::report::estimate::{Estimate, page, verdict};
use crate::report::file_stem;
use crate::words::counted;
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    problem: OneScenario,
    /// A logger's table with a time and a column for each sensor, or one with the columns sensor, window and
    /// value; an empty value is a missing reading
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    /// Write posterior.json, a table for each parameter, and posterior.html here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    criterion: CriterionFlag,
    /// With --criterion classical: a secondary parameter's value [default: its prior mean]
    #[arg(long, value_name = "NAME=NUMBER|FILE")]
    known: Vec<String>,
    #[command(flatten)]
    hardware: Hardware,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let (problem, backend) = arguments.hardware.start(console, || arguments.problem.load(console))?;
    let (data, criterion) = (&arguments.data, arguments.criterion.criterion);
    ensure!(
        arguments.known.is_empty() || criterion == Criterion::Classical,
        "--known goes with --criterion classical"
    );
    let known = assignments(&problem, &arguments.known).map_err(|error| error.at("--known"))?;
    let measured = Measured::load(data, &problem, &backend)?;
    let Measured { readings, missing } = &measured;
    let sensors = sensors_of(readings);
    let mut about =
        format!("From {} of {}.", counted(readings.len(), "reading"), counted(sensors.len(), "sensor"));
    about.extend(measured.notice(&problem).map(|notice| format!(" {notice}.")));
    arguments.out.iter().try_for_each(|folder| atomic::create_folder(folder))?;

    let known = Vec::from_iter(known.iter().map(|(name, values)| (*name, &values[..])));
    let posterior = match criterion {
        Criterion::Classical => Posterior::classical(&problem, readings, &known, &backend)?,
        Criterion::Marginal => Posterior::new(&problem, readings, &backend)?,
    };
    let estimate =
        |(name, role)| Ok(Estimate { name, role, mean: posterior.mean(name)?, std: posterior.std(name)? });
    let estimates: Vec<Estimate<'_>> =
        problem.parameters().into_iter().map(estimate).collect::<Result<_>>()?;

    let missing: Vec<_> =
        missing.iter().map(|row| json!({ "sensor": row.sensor, "window": row.window })).collect();
    let goal = |own: &GoalEstimate| {
        json!({
            "name": own.name(),
            "prior_mean": own.prior_mean(),
            "prior_std": own.prior_std(),
            "mean": own.mean(),
            "std": own.std(),
        })
    };
    let fields = json!({
        "criterion": criterion.name(),
        "n_readings": readings.len(),
        "missing": missing,
        "parameters": estimates,
        "goals": Vec::from_iter(posterior.goals().iter().map(goal)),
    });
    let lead = [vec![about], verdict(&problem, &estimates, posterior.goals())].concat();
    let mut reply = Reply::new(Some(&backend.used()), fields, lead.clone());
    if let Some(folder) = &arguments.out {
        reply.save_json(&folder.join("posterior.json"))?;
        write_estimates(folder, &problem, &estimates)?;
        reply.add_line(format!(
            "Figures: {}",
            page(&problem, &estimates, &sensors, &lead).save(folder, "posterior")?.display()
        ));
    }
    Ok(reply)
}

fn write_estimates(folder: &Path, problem: &Problem, estimates: &[Estimate<'_>]) -> Result<()> {
    for (index, (unknown, estimate)) in problem.unknowns.iter().zip(estimates).enumerate() {
        let (stem, columns) = (
            format!("posterior-{}", file_stem(index, &unknown.name)),
            [("mean", estimate.mean), ("std", &estimate.std[..])],
        );
        write_table(&folder.join(format!("{stem}.csv")), problem, unknown, &columns)?;
        if let (Axis::Nodes, Some(mesh)) = (unknown.axis, problem.model().mesh()) {
            vtu_writer::write(
                &folder.join(format!("{stem}.vtu")),
                &mesh.points,
                (&mesh.cells, mesh.dimension + 1),
                &columns,
            )?;
        }
    }
    Ok(())
}
