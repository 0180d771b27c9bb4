//! Work that outgrows a cap on memory or the disk. Each refusal's remedy is tried.

use super::cases::case;
use super::{Workspace, assert_failed, data};
use std::process::{Command, Output};

/// In KiB. Two threads keep the stacks and arenas small beside it.
const SMALL_MEMORY: &str = "export RAYON_NUM_THREADS=2; ulimit -v 1000000";

fn run_under(limit: &str, workspace: &Workspace, arguments: &str) -> Output {
    let script = format!("{limit}; exec \"$0\" {arguments}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_moed")]).current_dir(workspace.path("")).output().unwrap()
}

/// Gives these keys the values that the refusal names.
#[track_caller]
fn follow(refusal: &Output, workspace: &Workspace, keys: &[&str]) {
    assert_failed(refusal, 2, keys);
    let message = String::from_utf8_lossy(&refusal.stderr);
    for key in keys {
        let start = format!("{key} = ");
        let value = message.split_once(&start).unwrap().1.split([' ', ',', '\n']).next().unwrap();
        let text = workspace.read("problem.toml");
        let line = text.lines().find(|line| line.starts_with(&start)).unwrap();
        workspace.edit("problem.toml", line, &format!("{start}{value}"));
    }
}

#[track_caller]
fn assert_succeeded(output: &Output) {
    assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_design_that_outgrows_the_memory_names_a_time_that_fits() {
    let workspace = case("month-varying-abort");
    let design = || run_under(SMALL_MEMORY, &workspace, "design . --sensors 2 --backend cpu");
    follow(&design(), &workspace, &["final_time", "steps"]);
    assert_succeeded(&design());
}

#[test]
fn an_estimate_that_outgrows_the_memory_names_a_period_that_fits() {
    let workspace = case("month-varying-abort");
    let infer = |flags: &str| {
        run_under(SMALL_MEMORY, &workspace, &format!("infer . --data log.csv --backend cpu {flags}"))
    };
    let refusal = infer("");
    assert_failed(&refusal, 2, &["--periods"]);
    follow(&refusal, &workspace, &["final_time", "steps"]);
    assert_succeeded(&infer("--periods"));
}

#[test]
fn episodes_that_outgrow_the_memory_name_a_count_that_fits() {
    let workspace = case("episodes-steps-abort");
    let inspect = || run_under(SMALL_MEMORY, &workspace, "inspect .");
    follow(&inspect(), &workspace, &["episodes"]);
    assert_succeeded(&inspect());
}

#[test]
fn rates_that_outgrow_the_memory_are_refused_while_loading() {
    let workspace = case("month-varying-abort");
    let rows: String = (0..2500).map(|k| format!("s{k},{},{},1\n", k % 50, k / 50)).collect();
    std::fs::write(workspace.path("leaks.csv"), format!("name,x,y,z\n{rows}")).unwrap();
    assert_failed(
        &run_under(SMALL_MEMORY, &workspace, "inspect ."),
        2,
        &["leaks.csv", "steps = ", "length = inf"],
    );
}

#[test]
fn too_many_windows_name_an_interval_that_fits() {
    let workspace = case("month-by-minute");
    let refusal = workspace.run("infer . --data log.csv");
    assert_failed(&refusal, 2, &["--periods"]);
    follow(&refusal, &workspace, &["every"]);
    assert_succeeded(&workspace.run("inspect ."));
}

#[test]
fn a_folder_that_cannot_be_written_is_found_before_the_work() {
    let workspace = Workspace::with(&data("small"));
    std::fs::create_dir_all(workspace.path("out/design.json")).unwrap();
    let output = workspace.run("design . --sensors 2 --out out");
    assert!(!output.status.success() && output.stdout.is_empty());
    assert!(String::from_utf8_lossy(&output.stderr).contains("design.json"));
}

#[test]
fn a_disk_that_fills_leaves_the_design_printed_and_the_old_files_whole() {
    let workspace = Workspace::with(&data("small"));
    workspace.json("design . --sensors 2 --backend cpu --out out");
    let files =
        || ["design.json", "sensors.csv", "report.html"].map(|name| workspace.read(&format!("out/{name}")));
    let before = files();
    // Room for the design, and none for the report.
    let output = run_under(
        "trap '' XFSZ; ulimit -f 20",
        &workspace,
        "design . --sensors 3 --backend cpu --out out --json",
    );
    let printed: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), printed["sensors"].as_array().unwrap().len()), (Some(1), 3));
    assert_eq!(files(), before);
}
