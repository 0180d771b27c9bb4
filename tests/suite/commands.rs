//! Each command's output, as scripts and people see it.

use super::{Workspace, assert_close, assert_failed, backend_flags, data, indices, numbers, read_json};

#[test]
fn design_solves_the_built_in_problem() {
    let workspace = Workspace::new();
    let (design, mesh) = (workspace.json("design --method greedy --backend cpu"), workspace.json("inspect"));
    assert_close(&numbers(&design["phi"]), &[1590.0], 0.03);
    assert!(
        indices(&design["sensors"]).len() == 20
            && design["n_candidates"] == 124
            && design["lower_bound"].is_null()
    );
    assert_close(&numbers(&mesh["n_vertices"]), &[1530.0], 0.01);
    assert!(mesh["peclet"]["max"].as_f64().unwrap() > 10.0 && mesh["courant"]["max"].as_f64().unwrap() < 1.0);
}

#[test]
fn json_has_its_keys_on_each_backend() {
    let (workspace, expected) = (Workspace::with(&data("small")), read_json(&data("small/expected.json")));
    for flags in backend_flags() {
        let design =
            workspace.json(&format!("design problem.toml --sensors 5 --method greedy --bound {flags}"));
        let keys = "format backend device precision criterion method n_candidates sensors psi phi \
         prior_trace phi_marginal lower_bound evaluations seconds";
        assert!(keys.split(' ').all(|key| !design[key].is_null()), "{design}");
        assert!(
            flags.ends_with(design["backend"].as_str().unwrap())
                && design["sensors"] == expected["greedy"]["sensors"]
        );
        let evaluated = workspace
            .json(&format!("evaluate problem.toml --weights weights.csv --criterion classical {flags}"));
        assert_close(
            &numbers(&evaluated["designs"][4]["gradient"]),
            &numbers(&expected["evaluate_classical"][4]["gradient"]),
            2e-3,
        );
    }
    let quiet = workspace.run("design problem.toml --sensors 2 --quiet --backend cpu");
    assert!(
        quiet.stderr.is_empty()
            && String::from_utf8(quiet.stdout).unwrap().contains("No 2-sensor design can be more than")
    );
}

#[test]
fn auto_keeps_brief_work_on_the_cpu_and_gpu_needs_an_adapter() {
    let workspace = Workspace::with(&data("small"));
    assert_eq!(workspace.json("design problem.toml")["backend"], "cpu");
    // A driver would complain of this.
    let brief = workspace.command("design problem.toml").env_remove("XDG_RUNTIME_DIR").output().unwrap();
    assert!(!String::from_utf8_lossy(&brief.stderr).contains("error"));
    let without =
        workspace.command("design problem.toml --backend gpu").env("WGPU_BACKEND", "gl").output().unwrap();
    assert_failed(&without, 1, &["no GPU adapter", "--backend cpu"]);
    workspace.assert_refused("design problem.toml --backend gpu --device nonesuch", &["nonesuch"]);
}

#[test]
fn a_simulated_truth_is_inferred_within_its_bands() {
    let workspace = Workspace::with(&data("small"));
    workspace.write("rate.csv", "time;value\n0;20,5\n1;150\n");
    workspace.json("design problem.toml --sensors 8 --out design --backend cpu");
    for flags in backend_flags() {
        workspace.json(&format!(
            "simulate problem.toml --truth source=rate.csv --design design/design.json \
         --snapshots 3 --out sim {flags}"
        ));
        assert_eq!(workspace.read("sim/readings.csv").lines().count(), 9);
        assert_eq!(workspace.read("sim/concentration.pvd").matches("<DataSet").count(), 3);
        assert_eq!(workspace.json("inspect sim/concentration-000016.vtu")["fields"][0], "concentration");
        workspace.write("sim/readings.csv", workspace.read("sim/readings.csv") + "32,0,\n");
        let posterior =
            workspace.json(&format!("infer problem.toml --data sim/readings.csv --out estimate {flags}"));
        assert_eq!(posterior["missing"][0]["sensor"], 32);
        let [source, initial] = [0, 1].map(|k| &posterior["parameters"][k]);
        assert!(
            source["name"] == "source"
                && initial["role"] == "secondary"
                && numbers(&initial["std"]).len() == 287
        );
        let (mean, std) = (numbers(&source["mean"]), numbers(&source["std"]));
        assert!((0..33).all(|j| (mean[j] - 20.5 - 129.5 * j as f64 / 32.0).abs() < 3.0 * std[j]));
        let squares: f64 = (0..32).map(|j| (std[j].powi(2) + std[j + 1].powi(2)) / 64.0).sum();
        assert_close(&[squares], &numbers(&read_json(&workspace.path("design/design.json"))["phi"]), 1e-4);
        assert!(
            workspace.read("estimate/posterior.html").contains("1 reading missing")
                && workspace.path("estimate/posterior-2-initial_state.vtu").exists()
        );
    }
    // The truth that was written reads back, and knowing the background narrows the estimate.
    let known = "--criterion classical --known initial_state=sim/truth-2-initial_state.csv --backend cpu";
    let [marginal, classical] = ["--backend cpu", known]
        .map(|flags| workspace.json(&format!("infer problem.toml --data sim/readings.csv {flags}")));
    assert!(classical["parameters"][0]["std"][20].as_f64() < marginal["parameters"][0]["std"][20].as_f64());
}

#[test]
fn the_study_finds_the_papers_orderings() {
    let workspace = Workspace::new();
    let study = workspace.json("study --out study --backend cpu");
    let value = |pointer: &str| study.pointer(pointer).unwrap().as_f64().unwrap();
    assert!(
        value("/classical/phi") < value("/marginal/phi")
            && value("/marginal/phi") < value("/classical/phi_marginal")
    );
    assert!(value("/error_percentiles/classical_random_b/1") > 3.0 * value("/error_percentiles/marginal/1"));
    assert_eq!(numbers(&study["error"]["classical_random_b"]).len(), 200);
    assert_eq!(
        workspace.read("study/study.html").matches("<svg").count(),
        workspace.path("study/figures").read_dir().unwrap().count()
    );
}

#[test]
fn names_stay_text_in_every_file() {
    let workspace = Workspace::with(&data("small"));
    workspace.write(
        "candidates.csv",
        "name,x,y\n<script>alert(1)</script>,0.6,0.4\n=1+1,0.55,0.3\n\"a;=2\",0.7,0.5\n",
    );
    workspace.edit("problem.toml", "role = \"primary\"", "name = '../<b>&'");
    let design = workspace.json("design problem.toml --out out --backend cpu");
    assert_eq!(design["names"][1], "=1+1");
    let (table, report) = (workspace.read("out/sensors.csv"), workspace.read("out/report.html"));
    assert!(table.contains("\"'=1+1\"") && table.contains("\"a;=2\""), "{table}");
    assert!(report.contains("&lt;script&gt;") && !report.contains("<script") && !report.contains("<b>"));
    assert!(
        !report.replace("http://www.w3.org/2000/svg", "").contains("http"),
        "the report needs no network"
    );
    for figure in workspace.path("out/figures").read_dir().unwrap() {
        let text = std::fs::read_to_string(figure.unwrap().path()).unwrap();
        assert!(
            roxmltree::Document::parse(&text).unwrap().descendants().all(|node| !node.has_tag_name("script"))
        );
    }
    // The table of chosen sensors is a table of candidates too.
    workspace.write("candidates.csv", table);
    assert_eq!(workspace.json("design problem.toml --backend cpu")["names"], design["names"]);
}

#[test]
fn a_report_survives_rival_designs_that_f64_cannot_evaluate() {
    let workspace = Workspace::new();
    workspace.write("map.csv", "1,0,0\n0,2,0\n0,0,3\n1,1,1\n");
    workspace.write(
        "problem.toml",
        "parameter = [{ map = 'map.csv', covariance = 1 }]\nsensors = { noise = 1e-9 }",
    );
    let design = workspace.json("design problem.toml --sensors 2 --method greedy --out out --backend cpu");
    assert_close(&numbers(&design["phi"]), &[1.0], 1e-12);
    assert!(workspace.read("out/report.html").contains("is left out"));
}

#[test]
fn an_unstable_scheme_and_readings_that_do_not_fit_get_warnings() {
    let workspace = Workspace::with(&data("small"));
    let warnings = |command: &str| {
        String::from_utf8(workspace.run(&format!("{command} problem.toml --backend cpu")).stderr).unwrap()
    };
    for (value, misfits) in [(60, false), (-9999, true)] {
        workspace.write("readings.csv", format!("sensor,value\n13,{value}\n"));
        assert_eq!(warnings("infer --data readings.csv").contains("do not fit"), misfits);
    }
    assert!(!warnings("design").contains("unstable"));
    workspace.edit(
        "problem.toml",
        "diffusion = 0.01\nfinal_time = 1.0",
        "diffusion = 1e-5\nfinal_time = 4.0",
    );
    workspace.edit("problem.toml", "[[0.95, 0.99]]", "[[4, 4]]");
    assert!(warnings("design").contains("unstable"));
    let held =
        "boundary = [{ name = 'top', concentration = 0 }, { name = 'bottom', concentration = 0 }]\n[mesh]";
    workspace.edit("problem.toml", "[mesh]", held);
    assert!(!warnings("design").contains("unstable"));
}

#[test]
fn init_writes_a_problem_that_runs_and_never_replaces_one() {
    let workspace = Workspace::with(&data("room_3d"));
    let templates = [
        ("plain", ""),
        ("yard", " --template yard"),
        ("pad", " --template pad"),
        ("room", " --template room"),
        ("matrices", " --template matrices"),
    ];
    for (folder, flags) in templates.into_iter().chain([("own", " --mesh mesh.msh")]) {
        workspace.json(&format!("init {folder}{flags}"));
        let design = workspace.json(&format!("design {folder}/problem.toml --sensors 3 --backend cpu"));
        assert!(super::phi_if_exact(&design) < 0.5 * design["prior_trace"].as_f64().unwrap());
        workspace.assert_refused(&format!("init {folder}"), &["already exists"]);
    }
    workspace.json("init network --template network");
    assert_eq!(workspace.json("design network --detect 0.9")["optimal"], true);
    for (folder, _) in templates.into_iter().chain([("network", "")]) {
        assert_eq!(workspace.json(&format!("inspect {folder}"))["warnings"], serde_json::json!([]));
    }
}

#[test]
fn bench_measures_the_cpu() {
    let bench = Workspace::new().json("bench --backend cpu");
    assert!(bench["cpu"]["designs_per_second"].as_f64().unwrap() > 0.0 && bench["gpu"].is_null());
}

#[test]
fn the_default_start_needs_no_choice_of_scenario() {
    let workspace = Workspace::with(&data("small"));
    workspace.json("init site");
    workspace.json("simulate site/problem.toml --out trial --snapshots 0 --backend cpu");
    let estimate = workspace.json("infer site/problem.toml --data trial/readings.csv --backend cpu");
    assert_eq!(estimate["parameters"][0]["name"], "leak");
}
