//! `moed precompute`

use super::console::{Console, Reply, describe};
use super::flags::Hardware;
use super::launcher::{self, Placement};
use super::source::ProblemFile;
use crate::base::error::{Result, bail};
use crate::base::words::counted;
use crate::operators::parts::Shard;
use crate::operators::precompute::Done;
use serde_json::json;
use std::path::PathBuf;
use std::time::Instant;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    problem: ProblemFile,
    /// The result. Until it is whole, finished blocks wait in FILE.npz.parts
    #[arg(long, value_name = "FILE.npz")]
    out: PathBuf,
    /// Do share I of N, counting from 0, and write a part for `merge`. With auto, I and N come from MPI
    /// or Slurm, and the part is FILE.part-I-of-N.npz
    #[arg(long, value_name = "I/N|auto")]
    shard: Option<String>,
    /// Write the cheapest form even where format 1, with all of C, could hold the problem
    #[arg(long)]
    compact: bool,
    #[command(flatten)]
    hardware: Hardware,
}

fn parse_shard(text: &str) -> Result<Shard> {
    match text.split_once('/').map(|(index, count)| (index.trim().parse(), count.trim().parse())) {
        Some((Ok(index), Ok(count))) => Shard::new(index, count),
        _ => bail!("--shard {text} is neither I/N, as in 0/4, nor auto"),
    }
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let (start, variable) = (Instant::now(), |name: &str| std::env::var(name).ok());
    let (shard, local_rank, out) = match arguments.shard.as_deref() {
        Some(text) if text.eq_ignore_ascii_case("auto") => {
            let Placement { shard, local_rank } = launcher::placement(variable)?;
            (Some(shard), local_rank, launcher::part_path(&arguments.out, shard))
        }
        text => {
            let shard = text.map(parse_shard).transpose()?;
            (shard, shard.map_or(0, |shard| shard.index), arguments.out.clone())
        }
    };
    arguments.hardware.threads.apply()?;
    let problem = arguments.problem.load(console)?;
    let backend = arguments.hardware.open(arguments.hardware.backend, local_rank, start, console)?;
    let Done { share: sensors, resumed } = problem.write_sweeps(&out, shard, arguments.compact, &backend)?;

    let (seconds, provenance) = (start.elapsed().as_secs_f64(), backend.used());
    let share = shard.map_or(String::new(), |shard| format!("shard {shard}, "));
    let earlier =
        if resumed > 0 { format!(", {resumed} of them from an interrupted run") } else { String::new() };
    let line = format!(
        "Wrote {}: {share}{}{earlier}. {seconds:.2} s on {}.",
        out.display(),
        counted(
            sensors,
            if problem.all_scenarios().count() == 1 { "candidate" } else { "candidate-scenario pair" }
        ),
        describe(&provenance)
    );
    let fields = json!({
        "file": out.display().to_string(),
        "shard": shard,
        "n_candidates": problem.candidates(),
        "computed": sensors - resumed,
        "resumed": resumed,
        "work": backend.work(),
        "seconds": { "total": seconds },
    });
    Ok(Reply::new(Some(&provenance), fields, vec![line]))
}
