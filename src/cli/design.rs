//! `moed design`

use super::console::{Console, Reply, columns, describe};
use super::flags::{CriterionFlag, Hardware, ObjectiveFlag, methods};
use super::source::ProblemOrOperators;
use crate::base::error::Result;
use crate::base::words::{counted, rounded};
use crate::design::DesignOptions;
use crate::io::staging;
use crate::outcome::Outcome;
use crate::report::verdict::{sensor_table, verdict};
use crate::search::Method;
use crate::sites::Sites;
use serde_json::json;
use std::path::PathBuf;
use std::time::Instant;

const DESIGN_FILES: [&str; 5] =
    ["design.json", "sensors.csv", "sensors.geojson", "report.html", "figures/sensors.svg"];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    source: ProblemOrOperators,
    /// How many sensors to choose [default: 20 or all that fit; with a budget, as many as it buys]
    #[arg(long, value_name = "K")]
    sensors: Option<usize>,
    /// How to choose them
    #[arg(long, value_parser = methods(), default_value = "exchange", ignore_case = true)]
    method: Method,
    #[command(flatten)]
    criterion: CriterionFlag,
    #[command(flatten)]
    objective: ObjectiveFlag,
    /// Judge by the mean of this worst share of the scenarios or events; 0 is the worst one
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    tail: Option<f64>,
    /// Judge by the worst case of losing so many sensors
    #[arg(long, value_name = "N", default_value_t = 0)]
    spare: usize,
    /// Only designs that detect this share of the events; without a count or a budget, the cheapest such
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    detect: Option<f64>,
    /// Only designs that lower the variance by this share; without a count or a budget, the cheapest such
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    reduce: Option<f64>,
    /// Seconds for proving the design the best [default: 5; 0 for the mean variance or information]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    time_limit: Option<f64>,
    /// For l0, l1 and reweighted-l1, instead of --sensors: the fall in Φ that a sensor must be worth
    #[arg(long, value_name = "G", allow_negative_numbers = true)]
    gamma: Option<f64>,
    /// Compute the lower bound for greedy too
    #[arg(long)]
    bound: bool,
    /// Estimate how much of Φ is owed to the mesh and the steps, as `moed check` does
    #[arg(long)]
    check: bool,
    /// After sweeps in f32, do not sweep the chosen sensors again in f64
    #[arg(long)]
    no_confirm: bool,
    /// For exchange's restarts and the report's random designs
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write design.json, sensors.csv, report.html and its figures here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    constraints: ConstraintFlags,
    #[command(flatten)]
    hardware: Hardware,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Constraints (each replaces the problem's own)")]
struct ConstraintFlags {
    /// The most that the sensors may cost together; inf for no budget
    #[arg(long, value_name = "B", allow_negative_numbers = true)]
    budget: Option<f64>,
    /// Candidates that must be chosen, by name or index (name:7 or index:7 if in doubt); "" for none
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    fixed: Option<Vec<String>>,
    /// Candidates that must not be chosen, by name or index; "" for none
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    forbidden: Option<Vec<String>>,
    /// How far apart any two sensors must be
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    min_distance: Option<f64>,
}

impl Arguments {
    fn options(&self, sites: &Sites) -> Result<DesignOptions> {
        let directory = std::cell::LazyCell::new(|| sites.directory());
        let find = |flag: &str, list: &Option<Vec<String>>| {
            let each = |list: &Vec<String>| {
                list.iter()
                    .map(|text| text.trim())
                    .filter(|text| !text.is_empty())
                    .map(|text| directory.find_typed(text))
                    .collect()
            };
            list.as_ref().map(each).transpose().map_err(|error: crate::Error| error.at(flag))
        };
        let Self {
            sensors,
            method,
            gamma,
            bound,
            seed,
            tail,
            spare,
            detect,
            reduce,
            time_limit,
            ref constraints,
            ..
        } = *self;
        Ok(DesignOptions {
            sensors,
            method,
            criterion: self.criterion.criterion,
            objective: self.objective.objective,
            gamma,
            bound,
            seed,
            tail,
            spare,
            detect,
            reduce,
            time_limit,
            skips_confirmation: self.no_confirm,
            budget: constraints.budget,
            min_distance: constraints.min_distance,
            fixed: find("--fixed", &constraints.fixed)?,
            forbidden: find("--forbidden", &constraints.forbidden)?,
            groups: None,
        })
    }
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let start = Instant::now();
    let (source, backend) = arguments.hardware.start(console, || arguments.source.load(console))?;
    let (sites, constraints) = source.sites();
    let options = arguments.options(sites)?.suited_to(source.kind())?;
    options.check(sites, constraints)?;
    let to_check = arguments.check.then(|| source.refinable()).transpose()?;
    arguments.out.iter().try_for_each(|folder| staging::check(folder, &DESIGN_FILES))?;
    let works_on_host = matches!(options.method, Method::Greedy | Method::Exchange) || !options.is_plain();
    if backend.active_gpu().is_some() && !source.has_sweeps() && works_on_host {
        console
            .note("the GPU has nothing to do: there are no sweeps to run, and this search runs on the host");
    }
    let setup = start.elapsed().as_secs_f64();
    let (operators, design, sweeps) = backend.attempt(|| {
        let start = Instant::now();
        let operators = source.operators(&backend)?;
        let sweeps = start.elapsed().as_secs_f64();
        operators.design(&options, &backend).map(|design| (operators, design, sweeps))
    })?;

    let check =
        to_check.map(|problem| problem.check(design.sensors(), options.criterion, &backend)).transpose()?;
    let outcome = Outcome {
        check: check.as_ref(),
        earlier: &[("setup", setup), ("sweeps", sweeps)],
        ..Outcome::new(&operators, &design)?
    };
    let provenance = &design.provenance;
    let mut lines = lines(outcome);
    lines.push(format!(
        "Method {}: {} evaluations. {:.2} s in all, on {}.",
        options.method.name(),
        design.evaluations(),
        start.elapsed().as_secs_f64(),
        describe(provenance)
    ));
    let reply = Reply::new(None, json!(outcome.record()), lines);
    let Some(folder) = &arguments.out else { return Ok(reply) };
    console.print_and_save(&reply, || Ok(format!("Report: {}", outcome.save(folder, &backend)?.display())))
}

/// The verdict and the table of sensors.
fn lines(outcome: Outcome<'_>) -> Vec<String> {
    let design = outcome.design;
    let sites = &outcome.operators.summary.sites;
    let (mut header, mut rows) = sensor_table(sites, design, |value| rounded(value, 7), str::to_string);
    let mut lines = verdict(outcome);
    if let (Some(gamma), Some(weights)) = (design.gamma(), design.relaxed_weights()) {
        let positive = weights.iter().filter(|&&weight| weight > 0.0).count();
        lines.push(format!(
            "The penalty γ = {} left {}, which were rounded to this design.",
            rounded(gamma, 4),
            counted(positive, "positive weight")
        ));
        header.push("relaxed weight");
        rows.iter_mut()
            .zip(design.sensors())
            .for_each(|(row, &sensor)| row.push(rounded(weights[sensor], 3)));
    }
    lines.extend(sites.cost.as_ref().map(|_| format!("The sensors cost {}.", rounded(outcome.cost(), 9))));
    [lines, vec![String::new()], columns(&header, &rows), vec![String::new()]].concat()
}
