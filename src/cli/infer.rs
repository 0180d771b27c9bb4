//! `moed infer`

use super::console::{Console, Reply};
use super::flags::{CriterionFlag, Hardware};
use super::source::OneScenario;
use super::values::{assignments, write_table};
use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::base::words::counted;
use crate::io::{staging, vtu_writer};
use crate::model::Axis;
use crate::objective::criterion::Criterion;
use crate::posterior::{Measured, ParameterEstimate, Periods, Posterior, sensors_of};
use crate::problem::Problem;
use crate::report::estimate::{page, verdict};
use crate::report::{estimate_record, file_stem};
use serde_json::json;
use std::path::{Path, PathBuf};

const POSTERIOR_FILES: [&str; 3] = ["posterior.json", "posterior.html", "figures/posterior.svg"];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    problem: OneScenario,
    /// A logger's table with a time and a column for each sensor, or one with the columns sensor, window and
    /// value; an empty value is a missing reading
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    /// Cut a logger's table into stretches of final_time, and estimate each with the wind of its own dates
    #[arg(long, conflicts_with = "scenario")]
    periods: bool,
    /// Write posterior.json, a table for each parameter or of the periods, and posterior.html here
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
    let load = || {
        if arguments.periods { arguments.problem.load_for_periods() } else { arguments.problem.load(console) }
    };
    let (problem, backend) = arguments.hardware.start(console, load)?;
    let (data, criterion) = (&arguments.data, arguments.criterion.criterion);
    ensure!(
        arguments.known.is_empty() || criterion == Criterion::Classical,
        "--known goes with --criterion classical"
    );
    let known = assignments(&problem, &arguments.known).map_err(|error| error.at("--known"))?;
    let known = Vec::from_iter(known.iter().map(|(name, values)| (*name, &values[..])));
    if arguments.periods {
        return by_periods(arguments, &problem, &known, &backend, console);
    }
    let measured = Measured::load(data, &problem, &backend)?;
    let Measured { readings, missing } = &measured;
    let sensors = sensors_of(readings);
    let mut about =
        format!("From {} of {}.", counted(readings.len(), "reading"), counted(sensors.len(), "sensor"));
    about.extend(measured.notice(&problem).map(|notice| format!(" {notice}.")));
    arguments.out.iter().try_for_each(|folder| staging::check(folder, &POSTERIOR_FILES))?;

    let posterior = match criterion {
        Criterion::Classical => Posterior::classical(&problem, readings, &known, &backend)?,
        Criterion::Marginal => Posterior::new(&problem, readings, &backend)?,
    };
    let estimates = posterior.parameters()?;

    let missing: Vec<_> =
        missing.iter().map(|row| json!({ "sensor": row.sensor, "window": row.window })).collect();
    let fields = json!({
        "criterion": criterion.name(),
        "n_readings": readings.len(),
        "missing": missing,
        "parameters": estimate_record::parameters(&estimates),
        "goals": estimate_record::goals(posterior.goals()),
        "misfit": posterior.misfit(),
        "model_error": problem.model_error,
    });
    let mut lead = verdict(&problem, &estimates, posterior.goals(), posterior.misfit());
    lead.push(about);
    let reply = Reply::new(Some(&backend.used()), fields, lead.clone());
    let Some(folder) = &arguments.out else { return Ok(reply) };
    console.print_and_save(&reply, || {
        staging::write_together(folder, |folder| {
            reply.save_json(&folder.join("posterior.json"))?;
            write_estimates(folder, &problem, &estimates)?;
            page(&problem, &estimates, &sensors, &lead).save(folder, "posterior")
        })?;
        Ok(format!("Figures: {}", folder.join("posterior.html").display()))
    })
}

fn by_periods(
    arguments: &Arguments,
    problem: &Problem,
    known: &[(&str, &[f64])],
    backend: &Backend,
    console: &Console,
) -> Result<Reply> {
    arguments.out.iter().try_for_each(|folder| staging::check(folder, &POSTERIOR_FILES))?;
    let periods = match arguments.criterion.criterion {
        Criterion::Classical => Periods::classical(problem, &arguments.data, known, backend)?,
        Criterion::Marginal => Periods::new(problem, &arguments.data, backend)?,
    };
    let reply = Reply::new(None, periods.record(), periods.verdict());
    let Some(folder) = &arguments.out else { return Ok(reply) };
    console.print_and_save(&reply, || Ok(format!("Figures: {}", periods.save(folder)?.display())))
}

fn write_estimates(folder: &Path, problem: &Problem, estimates: &[ParameterEstimate]) -> Result<()> {
    for (index, (unknown, estimate)) in problem.unknowns.iter().zip(estimates).enumerate() {
        let stem = format!("posterior-{}", file_stem(index, &unknown.name));
        let [low, high] =
            [0, 1].map(|end| Vec::from_iter(estimate.interval().iter().map(|interval| interval[end])));
        let columns = [("mean", estimate.mean()), ("std", estimate.std()), ("low", &low), ("high", &high)];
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
