//! Tables of impacts and leaks to detect, through the command.

use super::{Workspace, assert_close, backend_flags, data, indices, numbers, read_json};
use serde_json::Value;

/// The flags of a reference case, whose name ends in the number of sensors.
fn case_flags(name: &str, case: &Value) -> String {
    let (kind, count) = name.split_once('_').unwrap();
    let objective = ["detection", "time"].contains(&kind).then(|| format!(" --objective {kind}"));
    let given = ["tail", "spare", "detect"].into_iter().filter(|key| !case[key].is_null());
    let given: String = given.map(|key| format!(" --{key} {}", case[key])).collect();
    format!("--sensors {count}{}{given}", objective.unwrap_or_default())
}

#[track_caller]
fn assert_reaches(design: &Value, case: &Value) {
    for key in ["score", "phi", "detected", "detected_held_out", "impact"] {
        if let Some(expected) = case.get(key) {
            // The reference takes a path as 400 points.
            let tolerance =
                if design["phi"].is_null() || !["score", "phi"].contains(&key) { 1e-12 } else { 1e-5 };
            assert_close(&numbers(&design[key]), &numbers(expected), tolerance);
        }
    }
}

#[test]
fn the_network_reaches_its_references_and_proves_them() {
    for (name, case) in read_json(&data("network/expected.json")).as_object().unwrap() {
        let workspace = Workspace::with(&data("network"));
        if let Some(members) = case.get("members") {
            let groups =
                format!("constraints.groups = [{{ members = {members}, at_least = {} }}]", case["at_least"]);
            workspace.edit("problem.toml", "[impacts]", &format!("{groups}\n[impacts]"));
        }
        let design =
            workspace.json(&format!("design . {} --time-limit 100 --out out", case_flags(name, case)));
        assert_reaches(&design, case);
        assert!(design["optimal"] == true && design["score_bound"] == design["score"], "{name}");
        assert!(design["phi"].is_null() && design["objective"] == "impact");
        assert!(!workspace.read("out/report.html").contains("NaN"));
        assert_eq!(
            workspace.json("evaluate . --weights out/design.json")["designs"][0]["impact"],
            design["impact"]
        );
    }
}

#[test]
fn the_pad_reaches_its_references_from_its_file_and_from_shards() {
    let workspace = Workspace::with(&data("alarm_pad"));
    for shard in 0..3 {
        workspace.json(&format!("precompute . --shard {shard}/3 --out {shard}.npz --backend cpu"));
    }
    workspace.json("merge 2.npz 0.npz 1.npz --out merged.npz");
    for (name, case) in read_json(&data("alarm_pad/expected.json")).as_object().unwrap() {
        for source in [".", "merged.npz"] {
            let design = workspace.json(&format!("design {source} {} --backend cpu", case_flags(name, case)));
            assert_reaches(&design, case);
            assert!(design["phi"].is_f64() && design["detected_held_out"].is_f64());
        }
    }
    workspace.json("design merged.npz --sensors 3 --out out --backend cpu");
    for figure in ["trade-off", "detected-by-size", "time-to-detection", "missed-by-source", "missed-by-wind"]
    {
        assert!(!workspace.read(&format!("out/figures/{figure}.svg")).contains("NaN"));
    }
}

#[test]
fn the_reliable_rate_is_the_least_that_is_detected_nine_times_in_ten() {
    let workspace = Workspace::with(&data("alarm_pad"));
    let rate =
        workspace.json("design . --sensors 12 --out out --backend cpu")["reliable_rate"].as_f64().unwrap();
    let problem = workspace.read("problem.toml");
    let detected = [0.999, 1.001].map(|factor| {
        workspace.write("problem.toml", problem.replace("[0.11, 0.4]", &(factor * rate).to_string()));
        workspace.json("evaluate . --weights out/design.json")["designs"][0]["detected"].as_f64().unwrap()
    });
    assert!(detected[0] < 0.899 && detected[1] > 0.899, "{detected:?}");
}

const YARD: &str = "
    mesh = { outline = [[0, 0], [3, 0], [3, 2], [0, 2]], size = 0.25 }
    velocity = { series = 'met.csv', episodes = 2 }
    transport = { diffusion = 0.05, final_time = 6, steps = 6 }
    background.value = 5
    initial_state.value = 5
    source = [{ name = 'a', center = [0.8, 1], width = 0.3, prior = { sigma = 1, length = 3 } },
              { name = 'b', center = [2, 0.6], width = 0.3, prior = { sigma = 1, length = inf } }]
    sensors = { file = 'sites.csv', noise = 0.1, every = 1 }
    detection = { rate = 2, threshold = 0.4, readings = 2 }";

#[test]
fn alarms_on_a_mesh_are_those_of_simulated_leaks_on_every_backend() {
    let workspace = Workspace::new();
    let winds = (0..30).map(|time| format!("{time},0.3,{}\n", 200 + 37 * time % 150));
    workspace.write("met.csv", format!("time,speed,direction\n{}", winds.collect::<String>()));
    workspace.write("sites.csv", "x,y,threshold\n1.4,1.2,\n2.6,0.8,0.2\n0.3,1.7,\n1.5,0.3,\n2.5,1.7,0.1\n");
    workspace.write("problem.toml", YARD);
    let thresholds = [0.4, 0.2, 0.4, 0.4, 0.1];
    let problem = moed::Problem::load(workspace.path("problem.toml")).unwrap();
    let mut times = Vec::new();
    for (scenario, leak) in
        ["index:0", "index:1"].into_iter().flat_map(|name| [(name, [2.0, 0.0]), (name, [0.0, 2.0])])
    {
        let predict = |[a, b]: [f64; 2]| {
            problem
                .scenario(scenario)
                .unwrap()
                .predict(&[vec![a; 7], vec![b]], &moed::Backend::cpu())
                .unwrap()
        };
        let [with, without] = [leak, [0.0; 2]].map(predict);
        let is_raised =
            |sensor: usize, k: usize| with[6 * sensor + k] - without[6 * sensor + k] >= thresholds[sensor];
        times.push(
            [0, 1, 2, 3, 4].map(|sensor| {
                (0..6).filter(|&k| is_raised(sensor, k)).nth(1).map_or(6.0, |k| k as f64 + 1.0)
            }),
        );
    }
    let mean_time = |pair: &[usize]| {
        times.iter().map(|alarms| f64::min(alarms[pair[0]], alarms[pair[1]])).sum::<f64>() / 4.0
    };
    let best =
        (0..5).flat_map(|a| (0..a).map(move |b| [a, b])).map(|pair| mean_time(&pair)).fold(6.0, f64::min);
    assert!(best > 2.0 && best < 5.5, "{best}");
    for flags in backend_flags() {
        let design = workspace.json(&format!("design . --sensors 2 --objective time {flags}"));
        assert_eq!([design["score"].as_f64().unwrap(), mean_time(&indices(&design["sensors"]))], [best; 2]);
        assert!(design["optimal"] == true && design["confirmed"].is_null() == flags.contains("cpu"));
    }
}

#[test]
fn an_impact_file_is_a_problem_alone() {
    let workspace = Workspace::new();
    workspace
        .write("net.impact", "10\n1 0\n1 2 0 5\n1 10 5 1\n1 -1 60 20\n2 2 30 4\n2 -1 60 10\n3 -1 60 3\n");
    let design = workspace.json("design net.impact --sensors 1");
    assert_eq!(design["names"], serde_json::json!(["2"]));
    assert_close(
        &[&design["score"], &design["detected"]].map(|value| value.as_f64().unwrap()),
        &[4.0, 2.0 / 3.0],
        1e-15,
    );
    assert_eq!(workspace.json("inspect net.impact")["n_events"], 3);
    workspace.edit("net.impact", "2 -1 60 10\n", "");
    workspace.assert_refused("design net.impact", &["net.impact: line 6", "\"2\" has no undetected impact"]);
}

#[test]
fn sensors_that_detection_does_not_need_warn_early_and_are_told_of() {
    let workspace = Workspace::new();
    workspace.write("net.impact", "4\n1 0\n1 1 0 9\n1 2 0 8\n1 3 0 1\n1 -1 0 10\n2 1 0 9\n2 -1 0 10\n");
    let names = |flags: &str| workspace.json(&format!("design net.impact {flags}"))["names"].to_string();
    assert_eq!(names("--objective detection"), r#"["1"]"#);
    assert_eq!(names("--objective detection --sensors 2"), r#"["1","3"]"#);
    assert_eq!(names("--detect 1 --spare 1"), r#"["1","3"]"#);
    let output = workspace.run("design net.impact --sensors 3");
    assert!(String::from_utf8_lossy(&output.stdout).contains("2 sensors would do as well"));
}

#[test]
fn a_table_that_is_read_in_parts_loses_no_row() {
    let workspace = Workspace::with(&data("network"));
    let rows = |events: std::ops::Range<usize>| -> String {
        events
            .flat_map(|event| {
                (0..200).map(move |sensor| format!("e{event};s{sensor};{},5\n", (event + sensor) % 90))
            })
            .collect()
    };
    let header = "Scenario;Sensor;Impact\n";
    workspace.write("impacts.csv", format!("A title\n{header}{}\n{header}{}", rows(0..70), rows(70..120)));
    let facts = workspace.json("inspect .");
    assert_eq!(facts["n_detections"], 24_000);
    assert_close(&numbers(&facts["least_impact"]), &[0.5], 1e-12);
}

#[test]
fn faults_in_tables_and_demands_that_cannot_be_met_are_named() {
    let groups = |groups: &str| format!("constraints.groups = [{groups}]\n[impacts]");
    let apart = groups("{ members = [0, 1], at_least = 2 }, { members = [2, 3], at_least = 2 }");
    let at_odds = groups("{ members = [0, 1], at_least = 2 }, { members = [0, 1, 2], at_most = 1 }");
    let too_few = groups("{ members = ['s1'], at_least = 2 }");
    let edits: [(&str, &str, &str, &[&str]); 8] = [
        ("impacts.csv", "e0,s3,", "e0,s1,", &["impacts.csv: line 3", "duplicate row on line 2"]),
        ("impacts.csv", "e0,s3,", "e0x,s3,", &["line 3", "\"e0x\" is not in events.csv", "\"e0\"?"]),
        ("impacts.csv", "438.2", "700", &["line 3", "700 is above the 673.8"]),
        ("impacts.csv", "438.2", "-1", &["line 3", "negative"]),
        ("events.csv", "e1,", "e0,", &["events.csv: line 3", "on line 2 too"]),
        ("problem.toml", "[impacts]", &apart, &["groups need at least 4 sensors", "--sensors"]),
        ("problem.toml", "[impacts]", &at_odds, &["there are no designs of 3 sensors", "groups"]),
        ("problem.toml", "[impacts]", &too_few, &["group number 1", "at least 2 of only 1"]),
    ];
    for (file, old, new, parts) in edits {
        let workspace = Workspace::with(&data("network"));
        workspace.edit(file, old, new);
        workspace.assert_refused("design . --sensors 3", parts);
    }
    let network = Workspace::with(&data("network"));
    network.assert_refused("design . --sensors 1 --detect 0.9", &["no allowed design meets", "short of 90%"]);
    network.assert_refused("design . --sensors 2 --spare 2", &["leaves none", "--spare"]);
    network.assert_refused("design . --detect 90", &["--detect 0.9"]);
    network.assert_refused("precompute . --out table.npz", &["table of impacts"]);

    let pad = Workspace::with(&data("alarm_pad"));
    pad.assert_refused("design . --detect 0.99", &["even all", "together only detect", "short of 99%"]);
    pad.assert_refused("design . --reduce 0.99", &["even all", "lower the variance by"]);
    pad.edit("problem.toml", "threshold = 0.5", "threshold = 500");
    pad.assert_refused("design . --sensors 3 --objective time", &["no leak reaches the threshold", "500"]);
    assert_eq!(pad.json("design . --sensors 3 --out out")["detected"], 0.0);
}
