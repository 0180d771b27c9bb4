//! Precomputing, resuming and merging.

use super::{Workspace, assert_close, backend_flags, data, numbers};
use std::path::PathBuf;
use std::process::Stdio;

fn bytes(workspace: &Workspace, name: &str) -> Vec<u8> {
    std::fs::read(workspace.path(name)).unwrap()
}

#[test]
fn saved_operators_give_the_same_designs_under_new_settings() {
    let workspace = Workspace::with(&data("room_3d"));
    for flags in backend_flags() {
        workspace.json(&format!("precompute problem.toml --out run.npz {flags}"));
        for command in [
            "design --sensors 4 --out out --no-confirm",
            "design --sensors 3 --noise 2 --fixed 5 --min-distance 0.3 --no-confirm",
            "evaluate --weights weights.csv",
        ] {
            let [mut saved, mut fresh] = ["run.npz", "problem.toml"]
                .map(|source| workspace.json(&format!("{command} {source} {flags}")));
            for key in ["seconds", "work"] {
                saved[key] = ().into();
                fresh[key] = ().into();
            }
            if command.contains("--noise") {
                // The noise at the time of the sweeps scales H's rows while H is compressed.
                assert_eq!(saved["sensors"], fresh["sensors"]);
                assert_close(
                    &numbers(&saved["phi"]),
                    &numbers(&fresh["phi"]),
                    if flags.ends_with("cpu") { 1e-12 } else { 1e-7 },
                );
            } else {
                assert_eq!(saved, fresh);
            }
        }
    }
    assert!(!workspace.path("run.npz.parts").exists());
    workspace.assert_refused("infer run.npz --data weights.csv --backend cpu", &["give the problem file"]);
}

#[test]
fn merged_shards_equal_the_single_run() {
    let workspace = Workspace::with(&data("small"));
    workspace.edit("problem.toml", "\"secondary\"", "\"primary\"");
    for flags in backend_flags() {
        workspace.json(&format!("precompute problem.toml --out whole.npz {flags}"));
        for shard in 0..3 {
            workspace.json(&format!("precompute problem.toml --shard {shard}/3 --out {shard}.npz {flags}"));
        }
        workspace.json("merge 2.npz 0.npz 1.npz --out merged.npz");
        assert!(bytes(&workspace, "merged.npz") == bytes(&workspace, "whole.npz"));
    }
}

#[test]
fn more_shards_than_candidates_leave_some_empty() {
    let workspace = Workspace::with(&data("small"));
    workspace.write("candidates.csv", "0.6,0.4\n0.55,0.3\n");
    for shard in 0..3 {
        let mut launched =
            workspace.command("precompute problem.toml --shard auto --out run.npz --backend cpu");
        assert!(
            launched
                .env("SLURM_PROCID", shard.to_string())
                .env("SLURM_STEP_NUM_TASKS", "3")
                .output()
                .unwrap()
                .status
                .success()
        );
    }
    workspace.json("merge run.part-0-of-3.npz run.part-1-of-3.npz run.part-2-of-3.npz --out run.npz");
    let [merged, single] = ["run.npz", "problem.toml"]
        .map(|source| numbers(&workspace.json(&format!("design {source} --backend cpu"))["phi"]));
    assert_close(&merged, &single, 1e-12);
}

#[test]
fn merge_names_what_is_wrong_with_its_parts() {
    let workspace = Workspace::with(&data("small"));
    let part = |shard: &str, name: &str| {
        workspace.json(&format!("precompute problem.toml --shard {shard} --out {name}.npz --backend cpu"))
    };
    for (shard, name) in [("0/2", "a"), ("1/2", "b"), ("1/3", "third")] {
        part(shard, name);
    }
    workspace.edit("problem.toml", "noise = 0.25", "noise = 0.5");
    part("1/2", "noisier");
    workspace.edit("problem.toml", "diffusion = 0.01", "diffusion = 0.02");
    part("1/2", "other");
    let mut damaged = bytes(&workspace, "b.npz");
    damaged[20_000] ^= 1;
    workspace.write("damaged.npz", damaged);
    let cases: [(&str, &[&str]); 6] = [
        ("", &["missing: shard 1/2"]),
        ("b.npz a.npz ", &["0/2 is repeated"]),
        ("other.npz ", &["other.npz", "another problem"]),
        ("noisier.npz ", &["noisier.npz", "other noise"]),
        ("third.npz ", &["third.npz", "1/3"]),
        ("damaged.npz ", &["damaged.npz", "is damaged"]),
    ];
    cases.iter().for_each(|(more, parts)| {
        workspace.assert_refused(&format!("merge a.npz {more}--out run.npz"), parts)
    });
    workspace.assert_refused("design a.npz --backend cpu", &["moed merge"]);
    assert!(!workspace.path("run.npz").exists());
}

const LONG_RUN: &str = "precompute problem.toml --out run.npz --threads 1 --backend cpu";

fn long_run() -> Workspace {
    let workspace = Workspace::with(&data("small"));
    workspace.edit("problem.toml", "file = \"candidates.csv\"", "grid = [24, 24]");
    workspace.edit("problem.toml", "steps = 32", "steps = 2000");
    workspace
}

/// Kills a run once it has finished three blocks, and returns their files.
fn interrupt(workspace: &Workspace) -> Vec<PathBuf> {
    let blocks = || {
        let entries = workspace
            .path("run.npz.parts")
            .read_dir()
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path());
        entries.filter(|path| path.extension().is_some_and(|ending| ending == "npz")).collect::<Vec<_>>()
    };
    let mut child = workspace.command(LONG_RUN).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while blocks().len() < 3 {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it could be killed");
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success());
    blocks()
}

#[test]
fn a_killed_run_resumes_from_its_sound_blocks_only() {
    let workspace = long_run();
    workspace.json(LONG_RUN);
    let unbroken = bytes(&workspace, "run.npz");

    let blocks = interrupt(&workspace);
    assert!(bytes(&workspace, "run.npz") == unbroken, "the earlier result is untouched");
    let mut damaged = std::fs::read(&blocks[1]).unwrap();
    damaged[5000] ^= 1;
    std::fs::write(&blocks[1], damaged).unwrap();
    std::fs::remove_file(workspace.path("run.npz")).unwrap();
    assert!(
        (32 * (blocks.len() - 2) + 1..=32 * (blocks.len() - 1))
            .contains(&(workspace.json(LONG_RUN)["resumed"].as_u64().unwrap() as usize))
    );
    assert!(bytes(&workspace, "run.npz") == unbroken);

    interrupt(&workspace);
    workspace.edit("problem.toml", "steps = 2000", "steps = 20");
    assert_eq!(workspace.json(LONG_RUN)["resumed"], 0);
}

/// A limit on the size of files stands in for a full disk.
#[cfg(unix)]
#[test]
fn a_full_disk_spares_the_earlier_result_and_the_finished_blocks() {
    let workspace = long_run();
    workspace.edit("problem.toml", "steps = 2000", "steps = 20");
    workspace.write("run.npz", "earlier");
    let script = format!("trap '' XFSZ; ulimit -f 1000; exec \"$0\" {LONG_RUN}");
    let output = std::process::Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_moed")])
        .current_dir(workspace.path(""))
        .output();
    super::assert_failed(&output.unwrap(), 1, &["run.npz", "free space"]);
    assert_eq!(workspace.read("run.npz"), "earlier");
    assert_eq!(workspace.json(LONG_RUN)["computed"], 0);
}
