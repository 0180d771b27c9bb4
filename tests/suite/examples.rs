//! The commands that `examples/README.md` gives, and every other command on each example.

use super::{Workspace, assert_close, backend_flags, numbers, phi_if_exact, root};

#[test]
fn each_example_runs_by_its_command() {
    let readme = std::fs::read_to_string(root().join("examples/README.md")).unwrap();
    let commands: Vec<&str> =
        readme.split('`').filter_map(|code| code.strip_prefix("moed design examples/")).collect();
    assert_eq!(
        commands.len(),
        root()
            .join("examples")
            .read_dir()
            .unwrap()
            .filter(|entry| entry.as_ref().unwrap().path().is_dir())
            .count()
    );
    for command in commands {
        let (name, arguments) = command.split_once('/').unwrap();
        let workspace = Workspace::with(&root().join("examples").join(name));
        // These two take half a minute at their whole size.
        match name {
            "yard" => workspace.edit("problem.toml", "episodes = 30", "episodes = 2"),
            "city" => workspace.edit("problem.toml", "size = 0.44", "size = 2.5"),
            _ => {}
        }
        let design = workspace.json(&format!("design {arguments} --backend cpu"));
        if name == "network" {
            assert!(
                design["optimal"] == true && workspace.read("out/report.html").contains("Chosen sensors")
            );
            continue;
        }
        let [bound, phi, prior] =
            ["lower_bound", "phi", "prior_trace"].map(|key| design[key].as_f64().unwrap());
        assert!(bound <= phi && phi < prior && phi_if_exact(&design) < 0.3 * prior, "{name}");
        let report = workspace.read("out/report.html");
        assert!(
            !report.contains("\"NaN")
                && !report.contains(">NaN")
                && report.contains("(elevation)") == (name == "room")
        );
    }
}

#[test]
fn every_command_agrees_between_backends_on_the_examples() {
    for name in ["street", "room", "tomography"] {
        let workspace = Workspace::with(&root().join("examples").join(name));
        // At its whole size the street takes a software adapter a minute.
        if name == "street" {
            workspace.edit("problem.toml", "size = 4.0", "size = 8.0");
        }
        let results = backend_flags().into_iter().map(|flags| {
            let run = |command: &str| workspace.json(&format!("{command} problem.toml {flags}"));
            let design = run("design --sensors 4 --out design");
            let evaluated = run("evaluate --weights design/design.json");
            assert_close(&numbers(&evaluated["designs"][0]["phi"]), &numbers(&design["phi"]), 1e-2);
            run("simulate --design design/design.json --snapshots 2 --out sim");
            let posterior = run("infer --data sim/readings.csv --out estimate");
            [numbers(&design["phi"]), numbers(&posterior["parameters"][0]["mean"])]
        });
        let results: Vec<_> = results.collect();
        results
            .iter()
            .flatten()
            .zip(results[0].iter().cycle())
            .for_each(|(found, on_cpu)| assert_close(found, on_cpu, 1e-3));
        let study = workspace.json("study problem.toml --sensors 4 --out study --backend cpu");
        assert!(study["classical"]["phi"].as_f64() < study["classical"]["phi_marginal"].as_f64());
    }
}
