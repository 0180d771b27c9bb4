//! `moed merge`

use super::console::{Console, Reply};
use super::flags::{Threads, observed};
use crate::backend::Backend;
use crate::base::error::{Result, ensure_at};
use crate::base::words::counted;
use crate::io::npz;
use crate::operators::Operators;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Every part of one run, in any order
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,
    /// The joined result
    #[arg(long, value_name = "FILE.npz")]
    out: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

pub(super) fn run(Arguments { parts, out, threads }: &Arguments, console: &Console) -> Result<Reply> {
    threads.apply()?;
    npz::check_target(out)?;
    let is_a_part = out
        .canonicalize()
        .is_ok_and(|out| parts.iter().any(|part| part.canonicalize().is_ok_and(|part| part == out)));
    ensure_at!(!is_a_part, out.display(), "is one of the parts", "give --out another name");
    let backend = observed(Backend::cpu(), console);
    let operators = Operators::merge(parts, &backend)?;
    operators.save(out)?;
    let line = format!(
        "Wrote {}: {} from {}.",
        out.display(),
        counted(operators.candidates(), "candidate"),
        counted(parts.len(), "part")
    );
    let fields = json!({ "file": out.display().to_string(), "n_parts": parts.len(), "n_candidates": operators.candidates() });
    Ok(Reply::new(Some(&operators.provenance), fields, vec![line]))
}
