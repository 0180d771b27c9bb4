//! Results on standard output; progress, notes and errors on standard error.

use super::progress::Meter;
use crate::backend::{Event, Provenance};
use crate::base::error::{Error, Result};
use crate::base::sync::locked;
use crate::base::words::printable;
use crate::io::atomic;
use serde_json::{Value, json};
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Instant;

const JSON_FORMAT: u32 = 1;

#[derive(Clone)]
pub(super) struct Console {
    quiet: bool,
    as_json: bool,
    meter: Arc<Mutex<Meter>>,
}

impl Console {
    pub fn new(quiet: bool, as_json: bool) -> Self {
        let meter = Meter::new(std::io::stderr().is_terminal());
        Self { quiet, as_json, meter: Arc::new(Mutex::new(meter)) }
    }

    fn say(&self, kind: &str, message: &str) {
        locked(&self.meter).clear();
        let lines: Vec<String> = message.lines().map(printable).collect();
        // With standard error closed there is nobody to tell.
        drop(writeln!(std::io::stderr(), "{kind}: {}", lines.join("\n")));
    }

    pub fn note(&self, message: &str) {
        if !self.quiet {
            self.say("note", message);
        }
    }

    pub fn warn(&self, message: &str) {
        if !self.quiet {
            self.say("warning", message);
        }
    }

    pub fn fail(&self, error: &Error) {
        self.say("error", &error.worded(as_flag));
    }

    /// Prints a result at once, so that it is not lost if `save` fails. That returns a last line for people.
    pub fn print_and_save(&self, reply: &Reply, save: impl FnOnce() -> Result<String>) -> Result<Reply> {
        self.print(reply)?;
        Ok(Reply { json: Value::Null, lines: vec![save()?] })
    }

    pub fn print(&self, reply: &Reply) -> Result<()> {
        let text = match self.as_json {
            true if reply.json.is_null() => return Ok(()),
            true => reply.json.to_string(),
            false => reply.lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n"),
        };
        locked(&self.meter).clear();
        match writeln!(std::io::stdout(), "{text}") {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(atomic::cannot_write(Path::new("standard output"), error))
            }
            _ => Ok(()),
        }
    }

    pub fn observe(&self, event: Event<'_>) {
        match event {
            Event::Warning(message) => self.warn(message),
            Event::Note(message) => self.note(message),
            Event::Progress { .. } if self.quiet => {}
            Event::Progress { stage, fraction } => {
                let line = locked(&self.meter).update(stage, fraction, Instant::now());
                if let Some(line) = line {
                    self.say("progress", &line);
                }
            }
        }
    }
}

fn as_flag(setting: &str, value: Option<&str>) -> String {
    match value {
        Some(value) => format!("--{setting} {value}"),
        None => format!("--{setting}"),
    }
}

/// A command's result, for programs and for people.
pub(super) struct Reply {
    json: Value,
    lines: Vec<String>,
}

impl Reply {
    /// `fields` is an object. It follows the format's number and what the result was computed on.
    pub fn new(provenance: Option<&Provenance>, fields: Value, lines: Vec<String>) -> Self {
        let parts = [json!({ "format": JSON_FORMAT }), json!(provenance), fields].into_iter();
        let fields =
            parts.filter_map(|part| if let Value::Object(fields) = part { Some(fields) } else { None });
        Self { json: Value::Object(fields.flatten().collect()), lines }
    }

    pub fn save_json(&self, path: &Path) -> Result<()> {
        atomic::write_text(path, &format!("{:#}\n", self.json))
    }
}

/// Lines with their cells in columns.
pub(super) fn columns(header: &[&str], rows: &[Vec<String>]) -> Vec<String> {
    let header: Vec<String> = header.iter().map(|cell| cell.to_string()).collect();
    let all = || std::iter::once(&header).chain(rows);
    let widths: Vec<usize> = (0..header.len())
        .map(|k| all().map(|row| row[k].chars().count()).max().unwrap_or(0).min(60))
        .collect();
    all()
        .map(|row| {
            row.iter()
                .zip(&widths)
                .map(|(cell, width)| format!("  {cell:<width$}"))
                .collect::<String>()
                .trim_end()
                .into()
        })
        .collect()
}

/// "the CPU", or the adapter and its precision.
pub(super) fn describe(provenance: &Provenance) -> String {
    if provenance.backend == "cpu" {
        "the CPU".into()
    } else {
        format!("{} in {}", provenance.device, provenance.precision)
    }
}
