//! `moed infer`

use super::console::{Console, Reply};
use super::flags::{CriterionFlag, Hardware};
use super::source::OneScenario;
use super::values::{assignment, write_table};
use crate::criterion::Criterion;
use crate::error::{Result, ensure, ensure_at};
use crate::io::table::ReadingRow;
use crate::io::{atomic, table, vtu_writer};
use crate::model::Axis;
use crate::posterior::{GoalEstimate, Posterior, Reading};
use crate::problem::Problem;
use crate::report::estimate::{Estimate, page, verdict};
use crate::report::file_stem;
use crate::words::{counted, listed};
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
    let known =
        arguments.known.iter().map(|text| assignment(&problem, text).map_err(|error| error.at("--known")));
    let known: Vec<_> = known.collect::<Result<_>>()?;
    let rows = read_rows(&problem, data, console)?;
    let readings: Vec<Reading> =
        rows.iter().filter_map(|row| Some(Reading::new(row.sensor, row.window, row.value?))).collect();
    ensure_at!(
        !readings.is_empty(),
        data.display(),
        "every reading is missing",
        "fill in the column of values"
    );
    let missing: Vec<&ReadingRow> = rows.iter().filter(|row| row.value.is_none()).collect();
    let mut sensors: Vec<usize> = rows.iter().filter_map(|row| row.value.map(|_| row.sensor)).collect();
    sensors.sort_unstable();
    sensors.dedup();
    let mut about =
        format!("From {} of {}.", counted(readings.len(), "reading"), counted(sensors.len(), "sensor"));
    if !missing.is_empty() {
        let places = missing.iter().map(|row| {
            let line = if row.line > 0 { format!(" (line {})", row.line) } else { String::new() };
            format!("sensor {} in window {}{line}", problem.sites.label(row.sensor), row.window)
        });
        let notice = format!("{} missing: {}", counted(missing.len(), "reading"), listed(places));
        console.warn(&format!("{}: {notice}", data.display()));
        about += &format!(" {notice}.");
    }
    arguments.out.iter().try_for_each(|folder| atomic::create_folder(folder))?;

    let known: Vec<(&str, &[f64])> =
        known.iter().map(|(index, values)| (problem.unknowns[*index].name.as_str(), &values[..])).collect();
    let posterior = match criterion {
        Criterion::Classical => Posterior::classical(&problem, &readings, &known, &backend)?,
        Criterion::Marginal => Posterior::new(&problem, &readings, &backend)?,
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

/// From either kind of table. A log's readings are means of rows, and so have no line.
fn read_rows(problem: &Problem, path: &Path, console: &Console) -> Result<Vec<ReadingRow>> {
    let names = problem.sites.names.as_deref();
    let Some(log) = table::read_log(path, problem.candidates(), names)? else {
        return table::read_readings(path, problem.candidates(), names, problem.readings_per_sensor());
    };
    let binned = crate::problem::log::bin(problem, log).map_err(|error| error.in_file(path))?;
    binned.notes.iter().for_each(|note| console.warn(&format!("{}: {note}", path.display())));
    let of_sensor = |(sensor, values): (usize, Vec<Option<f64>>)| {
        values.into_iter().enumerate().map(move |(window, value)| ReadingRow {
            line: 0,
            sensor,
            window,
            value,
        })
    };
    Ok(binned.columns.into_iter().flat_map(of_sensor).collect())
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
