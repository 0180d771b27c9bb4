//! Tests of the public API and of the command, in one binary so that it is linked once.

mod adapters;
mod alarms;
mod bad_input;
mod cases;
mod commands;
mod examples;
mod exports;
mod forms;
mod goals;
mod layers;
mod long_runs;
mod matrices;
mod method_cases;
mod model_error;
mod paths;
mod periods;
mod recipes;
mod reference;
#[cfg(target_os = "linux")]
mod sizes;
mod stored;
mod table_cases;
mod verdict;
mod vtk_cases;
mod weather;

use moed::{Backend, Precision, devices};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn data(name: &str) -> PathBuf {
    root().join("tests/data").join(name)
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// A number, or all numbers of nested lists.
fn numbers(value: &Value) -> Vec<f64> {
    value
        .as_array()
        .map_or_else(|| vec![value.as_f64().unwrap()], |items| items.iter().flat_map(numbers).collect())
}

fn indices(value: &Value) -> Vec<usize> {
    numbers(value).into_iter().map(|index| index as usize).collect()
}

/// What a design's sensors would achieve if the model were exact.
fn phi_if_exact(design: &Value) -> f64 {
    let model_error =
        design["nuisances"].as_array().unwrap().iter().find(|entry| entry["name"] == "model error");
    model_error.map_or(&design["phi"], |entry| &entry["phi_if_known"]).as_f64().unwrap()
}

/// Relative to the largest expected value.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let size = expected.iter().fold(0.0, |most, value| value.abs().max(most));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected).abs() <= tolerance * size,
            "{found} is not {expected}, within {tolerance:e} of {size:e}"
        );
    }
}

/// A temporary folder in which the command runs.
struct Workspace(tempfile::TempDir);

impl Workspace {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a copy of a folder's files.
    fn with(folder: &Path) -> Self {
        let workspace = Self::new();
        for entry in folder.read_dir().unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), workspace.0.path().join(entry.file_name())).unwrap();
        }
        workspace
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn edit(&self, name: &str, old: &str, new: &str) {
        assert!(self.read(name).contains(old), "{old}");
        self.write(name, self.read(name).replacen(old, new, 1));
    }

    /// The arguments are separated by spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_moed"));
        command.current_dir(self.0.path()).args(arguments.split(' '));
        command
    }

    fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --json"));
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    #[track_caller]
    fn assert_refused(&self, arguments: &str, parts: &[&str]) {
        assert_failed(&self.run(arguments), 2, parts);
    }
}

#[track_caller]
fn assert_failed(output: &Output, status: i32, parts: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(status) && output.stdout.is_empty(), "{}: {message}", output.status);
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} is not in: {message}");
}

/// The flags for each backend that can run here.
fn backend_flags() -> Vec<&'static str> {
    ["--backend cpu"].into_iter().chain(adapters::precisions().first().map(|_| "--backend gpu")).collect()
}
