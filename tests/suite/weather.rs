//! Changing winds, episodes and the plume, through the command.

use super::{Workspace, assert_close, backend_flags, data, numbers, read_json};

/// For Φ and the gradient.
pub(super) fn assert_matches_reference(case: &str, flags: &str, [for_phi, for_gradient]: [f64; 2]) {
    let workspace = Workspace::with(&data(case));
    let expected = read_json(&workspace.path("expected.json"));
    workspace.json(&format!("precompute problem.toml --out run.npz {flags}"));
    let evaluated = workspace.json(&format!("evaluate run.npz --weights weights.csv {flags}"));
    let key = if flags.ends_with("cpu") { "phi" } else { "psi" };
    for (found, expected) in
        evaluated["designs"].as_array().unwrap().iter().zip(expected["evaluate"].as_array().unwrap())
    {
        assert_close(&numbers(&found[key]), &numbers(&expected[key]), for_phi);
        assert_close(&numbers(&found["gradient"]), &numbers(&expected["gradient"]), for_gradient);
    }
    let sources = if flags.ends_with("cpu") { &["run.npz", "problem.toml"][..] } else { &["run.npz"] };
    for source in sources {
        for (name, options) in [("greedy", "greedy --sensors 4"), ("optimal_2", "exhaustive --sensors 2")] {
            let design = workspace.json(&format!("design {source} --method {options} {flags}"));
            assert_eq!(design["sensors"], expected[name]["sensors"]);
            for key in ["phi", "phi_held_out"].into_iter().filter(|key| expected[name].get(key).is_some()) {
                assert_close(&numbers(&design[key]), &numbers(&expected[name][key]), for_phi);
            }
        }
    }
}

#[test]
fn the_yard_and_the_pad_match_their_references() {
    for (flags, tolerances) in backend_flags().into_iter().zip([[1e-6, 1e-4], [1e-4, 2e-3]]) {
        assert_matches_reference("yard", flags, tolerances);
    }
    assert_matches_reference("pad", "--backend cpu", [1e-6, 1e-4]);
}

#[test]
fn the_report_shows_the_weather_and_too_few_episodes_give_a_warning() {
    let workspace = Workspace::with(&data("pad"));
    let output = workspace.run("design problem.toml --sensors 4 --method greedy --out out --backend cpu");
    assert!(String::from_utf8_lossy(&output.stderr).contains("ask for more episodes"));
    let report = workspace.read("out/report.html");
    for part in [
        "Where the wind comes from",
        "The spread of Φ",
        "the worst is “episode_",
        "steady wind from",
        "mean plume",
        "other episodes",
    ] {
        assert!(report.contains(part), "{part}");
    }
    workspace.edit("problem.toml", "series = \"met.csv\"\nepisodes = 20", "constant = [2, 1]");
    workspace.json("design problem.toml --sensors 4 --out out --backend cpu");
    assert!(workspace.read("out/report.html").contains("holds for that one steady wind only"));
}

/// The yard under three episodes, with enough readings to be swept a scenario at a time.
fn yard_with_episodes() -> Workspace {
    let workspace = Workspace::with(&data("yard"));
    let row = |k: usize| format!("{},1.{},{}\n", 60 * k, k % 7, 47 * k % 360);
    workspace.write("met.csv", format!("time,speed,direction\n{}", (0..60).map(row).collect::<String>()));
    workspace.edit("problem.toml", "\"met.csv\"", "\"met.csv\"\nepisodes = 3");
    workspace.edit("problem.toml", "every = 15.0", "every = 5.0");
    workspace
}

#[test]
fn shards_of_episodes_merge_into_the_single_run() {
    for workspace in [yard_with_episodes(), Workspace::with(&data("pad"))] {
        workspace.json("precompute problem.toml --out whole.npz --backend cpu");
        for shard in 0..4 {
            workspace
                .json(&format!("precompute problem.toml --shard {shard}/4 --out {shard}.npz --backend cpu"));
        }
        workspace.json("merge 0.npz 1.npz 2.npz 3.npz --out merged.npz");
        let [whole, merged, fresh] = ["whole.npz", "merged.npz", "problem.toml"].map(|source| {
            let design =
                workspace.json(&format!("design {source} --sensors 3 --method greedy --backend cpu"));
            [numbers(&design["phi"]), numbers(&design["phi_held_out"])].concat()
        });
        assert_eq!(whole, merged);
        assert_close(&merged, &fresh, 1e-6);
    }
}

/// A limit on the size of files lets the blocks through, and stops the result.
#[cfg(unix)]
#[test]
fn a_run_over_episodes_resumes() {
    let workspace = yard_with_episodes();
    let command = "precompute problem.toml --out run.npz --backend cpu";
    let script = format!("trap '' XFSZ; ulimit -f 10000; exec \"$0\" {command}");
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", &script, env!("CARGO_BIN_EXE_moed")]).current_dir(workspace.path(""));
    assert!(!limited.output().unwrap().status.success());
    assert_eq!(workspace.json(command)["resumed"], 6 * 24);
}

#[test]
fn a_loggers_table_gives_the_estimate_of_the_same_readings_in_a_list() {
    let workspace = Workspace::with(&data("pad"));
    workspace.json("simulate problem.toml --scenario episode_3 --out sim --backend cpu");
    let simulated = workspace.read("sim/readings.csv");
    let values = Vec::from_iter(simulated.lines().skip(1).map(|line| line.rsplit(',').next().unwrap()));
    let mut list = String::from("sensor,window,value\n");
    let mut log = String::from("Logger 4\nTimestamp;Battery;13;24\n");
    for window in (0..180).filter(|window| window % 50 != 7) {
        let [first, second] = [13, 24].map(|sensor| values[180 * sensor + window]);
        let second = if window % 9 == 0 { "" } else { second };
        list += &format!("13,{window},{first}\n24,{window},{second}\n");
        log += &format!("31.01.2024 {}:{:02};12.1;{first};{second}\n", 9 + window / 60, window % 60)
            .replace(";-", ";−");
    }
    workspace.write("list.csv", list);
    workspace.write("log.csv", log);
    let [from_list, from_log] = ["list", "log"].map(|name| {
        workspace
            .json(&format!("infer problem.toml --scenario 3 --data {name}.csv --out estimate --backend cpu"))
    });
    assert_eq!(from_log["n_readings"], from_list["n_readings"]);
    for (found, expected) in
        from_log["parameters"].as_array().unwrap().iter().zip(from_list["parameters"].as_array().unwrap())
    {
        assert_close(&numbers(&found["mean"]), &numbers(&expected["mean"]), 1e-9);
    }
    workspace
        .assert_refused("infer problem.toml --data log.csv --backend cpu", &["20 scenarios", "--scenario"]);
}

#[test]
fn episodes_avoid_a_gap_in_the_record() {
    let workspace = Workspace::with(&data("pad"));
    let record = workspace.read("met.csv");
    let kept = record.lines().enumerate().filter(|(line, _)| !(1000..1400).contains(line));
    workspace.write("met.csv", kept.map(|(_, line)| format!("{line}\n")).collect::<String>());
    let found = workspace.json("inspect problem.toml");
    assert!(found["warnings"].to_string().contains("because of gaps"));
    assert_eq!(found["scenarios"].as_array().unwrap().len(), 20);
}

#[test]
fn a_log_and_a_wind_record_must_agree_on_having_a_time_zone() {
    let workspace = Workspace::with(&data("pad"));
    workspace.write("problem.toml", workspace.read("problem.toml").replace("episodes = 20", ""));
    let rows = (9..14).map(|hour| format!("2024-03-01 {hour:02}:00+02:00,2,{}\n", 20 * hour));
    workspace.write("met.csv", format!("time,speed,direction\n{}", String::from_iter(rows)));
    let command = "infer problem.toml --data log.csv --backend cpu";
    workspace.write("log.csv", "time start,13\n2024-03-01 09:30+02:00,2.5\n");
    let local = workspace.json(command);
    workspace.write("log.csv", "time start,13\n2024-03-01T07:30Z,2.5\n");
    assert_eq!(workspace.json(command)["parameters"], local["parameters"]);
    workspace.write("log.csv", "time start,13\n2024-03-01 09:30,2.5\n");
    workspace.assert_refused(command, &["log.csv", "time zone"]);
}
