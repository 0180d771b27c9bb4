//! Many readings, many candidates and several scenarios, through the command.

use super::{Workspace, assert_close, backend_flags, data, indices, numbers, read_json};
use moed::{Backend, DesignOptions, Method, Operators, Problem};
use serde_json::json;

#[test]
fn a_reading_every_step_gives_the_reference_design_and_a_useful_bound() {
    let cpu = Backend::cpu();
    let operators = Operators::compute(&Problem::load(data("logging/problem.toml")).unwrap(), &cpu).unwrap();
    let expected = &read_json(&data("logging/expected.json"))["greedy_10"];
    let greedy = operators.design(&DesignOptions::new().sensors(10).method(Method::Greedy), &cpu).unwrap();
    assert_eq!(greedy.sensors(), indices(&expected["sensors"]));
    assert_close(&[greedy.phi()], &numbers(&expected["phi"]), 1e-8);
    let design = operators.design(&DesignOptions::new().sensors(10), &cpu).unwrap();
    assert!(
        design.phi() <= greedy.phi() * (1.0 + 1e-10) && design.lower_bound().unwrap() > 0.99 * design.phi()
    );
}

#[test]
fn a_bound_that_says_nothing_is_called_useless() {
    // Each sensor pins down a parameter of its own, for which the least weight would do.
    let workspace = Workspace::new();
    workspace.write("map.csv", "1,0,0\n0,1,0\n0,0,1\n");
    workspace.write(
        "problem.toml",
        "parameter = [{ map = 'map.csv', covariance = 1 }]\nsensors = { noise = 0.001 }",
    );
    let output = workspace.run("design problem.toml --sensors 2 --backend cpu");
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("no useful bound") && !text.contains("100%"), "{text}");
}

/// An `.npy` of doubles, whose values run with the last index fastest unless `fortran`.
fn npy(shape: &str, fortran: bool, values: &[f64]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    let values = values.iter().flat_map(|value| value.to_le_bytes());
    [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes()]
        .concat()
        .into_iter()
        .chain(values)
        .collect()
}

/// One number, seen by three sensors in a west wind and an east wind.
fn two_winds() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("west.csv", "3\n0\n1\n");
    workspace.write("east.csv", "0\n3\n1\n");
    workspace.write("stack.npy", npy("2, 3, 1", false, &[3.0, 0.0, 1.0, 0.0, 3.0, 1.0]));
    workspace.write("fortran.npy", npy("2, 3, 1", true, &[3.0, 0.0, 0.0, 3.0, 1.0, 1.0]));
    workspace.write(
        "problem.toml",
        "parameter = [{ name = 'rate', map = ['west.csv', 'east.csv'], covariance = 1 }]
         scenario = [{ name = 'west', weight = 3 }, { name = '<east>' }]
         sensors = { noise = 0.6, offset = 0.8 }",
    );
    workspace
}

#[test]
fn scenarios_of_a_matrix_problem_average_their_variances() {
    for map in ["['west.csv', 'east.csv']", "'stack.npy'", "'fortran.npy'"] {
        let workspace = two_winds();
        workspace.edit("problem.toml", "['west.csv', 'east.csv']", map);
        let design = workspace.json("design problem.toml --sensors 1 --out out --backend cpu");
        // Noise and offset have the variance 1 together, so Φ = 1 / (1 + map²) in each.
        assert_eq!(design["sensors"], json!([0]));
        assert_close(&numbers(&design["phi"]), &[0.75 * 0.1 + 0.25 * 1.0], 1e-12);
        let scenarios = design["scenarios"].as_array().unwrap();
        assert_eq!((&scenarios[1]["name"], &scenarios[1]["weight"]), (&json!("<east>"), &json!(0.25)));
        assert_close(
            &[numbers(&scenarios[0]["phi"]), numbers(&scenarios[1]["phi"])].concat(),
            &[0.1, 1.0],
            1e-12,
        );
        assert!(workspace.read("out/figures/scenarios.svg").contains("&lt;east&gt;"));
    }
}

#[test]
fn readings_need_their_scenario() {
    let workspace = two_winds();
    workspace.write("data.csv", "sensor,value\n0,2\n");
    workspace.assert_refused("infer problem.toml --data data.csv", &["2 scenarios", "--scenario", "west"]);
    workspace.assert_refused("simulate problem.toml --out out --scenario north", &["no scenario \"north\""]);
    for (scenario, mean) in [("west", 0.6), ("1", 0.0)] {
        let posterior = workspace
            .json(&format!("infer problem.toml --data data.csv --scenario {scenario} --backend cpu"));
        assert!((numbers(&posterior["parameters"][0]["mean"])[0] - mean).abs() < 1e-12);
    }
    workspace.json("simulate problem.toml --out out --scenario <east> --truth rate=1000 --backend cpu");
    let text = workspace.read("out/readings.csv");
    let values = text.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap());
    assert_close(&values.collect::<Vec<f64>>(), &[0.0, 3000.0, 1000.0], 2e-3);
}

#[test]
fn scenarios_and_noise_that_cannot_be_meant_are_refused() {
    let cases: [(&str, &str, &[&str]); 7] = [
        ("'east.csv'", "'east.csv', 'east.csv'", &["\"rate\"", "3 maps for 2 scenarios"]),
        ("'east.csv'", "'wide.csv'", &["wide.csv", "first scenario's map has 1 columns"]),
        ("['west.csv', 'east.csv']", "[]", &["empty list"]),
        ("weight = 3", "weight = -3", &["\"west\"", "weight -3"]),
        ("<east>", "west", &["two scenarios are named"]),
        ("offset = 0.8", "offset = -1", &["[sensors]", "offset is -1"]),
        ("offset = 0.8", "noise_length = 1", &["matrix problem", "noise_length"]),
    ];
    for (old, new, parts) in cases {
        let workspace = two_winds();
        workspace.write("wide.csv", "1,2\n3,4\n5,6\n");
        workspace.edit("problem.toml", old, new);
        workspace.assert_refused("design problem.toml --backend cpu", parts);
    }
    let workspace = Workspace::with(&data("small"));
    workspace.edit("problem.toml", "[[0.95, 0.99]]", "[[0.4, 0.6], [0.5, 0.5]]\nnoise_length = 0.1");
    workspace.assert_refused("design problem.toml --backend cpu", &["same midpoint"]);
}

#[test]
fn offsets_and_lengths_in_a_table_count_before_the_sections() {
    let phi = |table: &str, keys: &str| {
        let workspace = Workspace::with(&data("small"));
        workspace.write("candidates.csv", table);
        workspace.edit("problem.toml", "windows = [[0.95, 0.99]]", &format!("every = 0.25\n{keys}"));
        numbers(&workspace.json("design problem.toml --backend cpu")["phi"])[0]
    };
    let plain = "x,y\n0.55,0.35\n0.6,0.3\n";
    let expected = phi(plain, "offset = 4\nnoise_length = 0.5");
    let columns = "x;y;Offset (ppm);Noise length [s]\n0,55;0,35;4;\n0,6;0,3;4;0,5\n";
    assert_eq!(phi(columns, "offset = 1\nnoise_length = 0.5"), expected);
    assert!(expected != phi(plain, "offset = 4") && expected != phi(plain, "noise_length = 0.5"));
}

/// The small problem with a reading every step, with thousands of candidates, and with both.
fn large_variants() -> [(Workspace, &'static str); 3] {
    let every = ("windows = [[0.95, 0.99]]", "every = 0.02\noffset = 0.1\nnoise_length = 0.05");
    let grid = ("file = \"candidates.csv\"", "grid = [50, 50]\nexclude = [[[0, 0], [0.1, 0], [0, 0.1]]]");
    let known =
        ("role = \"secondary\"\nprior = { mean = 50.0, epsilon = 0.0045, alpha = 0.22 }", "value = 0");
    let variants: [(&[_], _); 3] = [
        (&[every], "data space"),
        (&[grid], "columns on demand"),
        (&[every, grid, known], "parameter space"),
    ];
    variants.map(|(edits, form)| {
        let workspace = Workspace::with(&data("small"));
        edits.iter().for_each(|(old, new)| workspace.edit("problem.toml", old, new));
        (workspace, form)
    })
}

#[test]
fn every_form_goes_through_shards_a_file_a_report_and_inference() {
    for (workspace, form) in large_variants().into_iter().chain([(two_winds(), "data space")]) {
        workspace.json("precompute problem.toml --out whole.npz --backend cpu");
        for shard in 0..3 {
            workspace
                .json(&format!("precompute problem.toml --shard {shard}/3 --out {shard}.npz --backend cpu"));
        }
        workspace.json("merge 2.npz 0.npz 1.npz --out merged.npz");
        assert!(
            std::fs::read(workspace.path("merged.npz")).unwrap()
                == std::fs::read(workspace.path("whole.npz")).unwrap(),
            "{form}"
        );
        let [fresh, saved] = ["problem.toml", "merged.npz"]
            .map(|source| workspace.json(&format!("design {source} --sensors 2 --out out --backend cpu")));
        assert_eq!(
            (&saved["form"], &saved["sensors"], &saved["phi"]),
            (&json!(form), &fresh["sensors"], &fresh["phi"])
        );
        assert!(!workspace.read("out/report.html").contains("left out"), "{form}");
        let evaluated = workspace.json("evaluate merged.npz --weights out/design.json --backend cpu");
        assert_close(&numbers(&evaluated["designs"][0]["phi"]), &numbers(&fresh["phi"]), 1e-10);

        workspace.json(
            "simulate problem.toml --scenario 0 --design out/design.json --snapshots 0 \
         --out sim --backend cpu",
        );
        let posterior =
            workspace.json("infer problem.toml --scenario 0 --data sim/readings.csv --backend cpu");
        // A rate's variance is integrated by the trapezoid rule over a unit time.
        let variances: Vec<f64> =
            numbers(&posterior["parameters"][0]["std"]).iter().map(|std| std * std).collect();
        let mean = match &variances[..] {
            [first, .., last] => {
                (variances.iter().sum::<f64>() - (first + last) / 2.0) / (variances.len() - 1) as f64
            }
            _ => variances[0],
        };
        assert_close(&[mean], &numbers(&fresh["scenarios"][0]["phi"]), 1e-6);
    }
}

#[test]
fn the_json_counts_the_sweeps_and_an_iterative_solvers_products() {
    let workspace = Workspace::with(&data("small"));
    for flags in backend_flags() {
        for command in ["design problem.toml --no-confirm", "precompute problem.toml --out run.npz"] {
            let work = &workspace.json(&format!("{command} {flags}"))["work"];
            assert_eq!(work["sweeps"], 33);
            let products = work["sparse_products_a_step"].as_f64();
            assert_eq!(
                products.is_some_and(|count| (2.0..100.0).contains(&count)),
                flags.ends_with("gpu"),
                "{work}"
            );
        }
    }
}

#[test]
fn a_gpu_reports_the_hosts_time_and_warns_that_it_may_be_another_jobs() {
    let workspace = Workspace::with(&data("small"));
    for flags in backend_flags() {
        let mut command = workspace.command(&format!("design problem.toml --json {flags}"));
        let output = command.env("CUDA_VISIBLE_DEVICES", "7").output().unwrap();
        let design: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let has_time = design["work"]["gpu"]["host_seconds"].as_f64().is_some_and(f64::is_normal);
        let warns = String::from_utf8_lossy(&output.stderr).contains("another job's");
        assert_eq!([has_time, warns], [flags.ends_with("gpu"); 2]);
    }
}
