//! Source fields, goals, the information and `check`, through the command.

use super::weather::assert_matches_reference;
use super::{Workspace, assert_close, backend_flags, data, numbers, read_json};

#[test]
fn the_city_matches_its_reference() {
    for (flags, tolerances) in backend_flags().into_iter().zip([[1e-6, 1e-4], [1e-4, 2e-3]]) {
        assert_matches_reference("city", flags, tolerances);
    }
}

#[test]
fn the_information_matches_the_references() {
    for case in ["city", "yard", "pad"] {
        let workspace = Workspace::with(&data(case));
        let expected = read_json(&workspace.path("expected.json"));
        let evaluated = workspace
            .json("evaluate problem.toml --weights weights.csv --objective information --backend cpu");
        let design = workspace.json(
            "design problem.toml --sensors 4 --method greedy --bound --objective \
         information --out out --backend cpu",
        );
        for (found, expected) in
            evaluated["designs"].as_array().unwrap().iter().zip(expected["evaluate"].as_array().unwrap())
        {
            ["information", "phi"]
                .iter()
                .for_each(|key| assert_close(&numbers(&found[key]), &numbers(&expected[key]), 1e-6));
        }
        assert_eq!(design["sensors"], expected["greedy_information"]["sensors"]);
        assert_close(
            &numbers(&design["information"]),
            &numbers(&expected["greedy_information"]["information"]),
            1e-6,
        );
        assert!(
            design["lower_bound"].is_null()
                && numbers(&design["information_bound"]) >= numbers(&design["information"])
        );
    }
}

#[test]
fn the_report_and_the_estimate_speak_of_the_goals() {
    let workspace = Workspace::with(&data("city"));
    let design = workspace.json("design problem.toml --sensors 4 --out out --backend cpu");
    let report = workspace.read("out/report.html");
    for part in [
        "city total: ± ",
        "A design for all of “emissions”",
        "Φ if this were known",
        "“emissions”: posterior",
        "has not been checked",
    ] {
        assert!(report.contains(part), "{part}");
    }
    let [total, school] = [0, 1].map(|goal| design["goals"][goal]["std"].as_f64().unwrap());
    assert_close(&[1e-6 * total * total + school * school], &numbers(&design["phi"]), 1e-12);
    for shard in 0..2 {
        workspace.json(&format!("precompute problem.toml --shard {shard}/2 --out {shard}.npz --backend cpu"));
    }
    workspace.json("merge 0.npz 1.npz --out run.npz");
    let saved = workspace.json("design run.npz --sensors 4 --backend cpu");
    assert_eq!((&saved["goals"], &saved["nuisances"]), (&design["goals"], &design["nuisances"]));
    workspace.json("simulate problem.toml --scenario storm --design out/design.json --out sim --backend cpu");
    let posterior = workspace
        .json("infer problem.toml --scenario storm --data sim/readings.csv --out estimate --backend cpu");
    let [total, school] = [0, 1].map(|goal| posterior["goals"][goal]["std"].as_f64().unwrap());
    assert_close(&[1e-6 * total * total + school * school], &numbers(&design["scenarios"][2]["phi"]), 1e-9);
    assert!(
        ["city total: ", "Its uncertainty before"]
            .iter()
            .all(|part| workspace.read("estimate/posterior.html").contains(part))
    );
}

#[test]
fn a_goal_that_cannot_be_meant_is_refused() {
    let cases: [(&str, &[&str]); 9] = [
        ("total = 'emission'", &["goal \"bad\"", "no source \"emission\"", "emissions"]),
        ("concentration = [500, 1]", &["outside the mesh"]),
        ("total = 'emissions'\nregion = [[-9, -9], [-8, -9], [-8, -8]]", &["outside the mesh"]),
        ("total = 'emissions'\nduring = [1, 7]", &["outside the time span"]),
        ("vector = { emissions = [1, 2] }", &["2 values", "225"]),
        ("vector = { emissions = 0 }", &["no prior variance"]),
        ("concentration = [5, 5]\nduring = [0, 0]", &["goal \"bad\"", "no prior variance"]),
        ("total = 'emissions'\nweight = -1", &["weight", "positive"]),
        ("weight = 1", &["one of"]),
    ];
    for (keys, parts) in cases {
        let workspace = Workspace::with(&data("city"));
        workspace.edit("problem.toml", "[sensors]", &format!("[[goal]]\nname = 'bad'\n{keys}\n[sensors]"));
        workspace.assert_refused("design problem.toml --backend cpu", parts);
    }
}

#[test]
fn check_and_the_report_agree_on_the_error() {
    let workspace = Workspace::with(&data("small"));
    let design = workspace.json("design problem.toml --sensors 3 --check --out out --backend cpu");
    let check = workspace.json("check problem.toml --design out/design.json --backend cpu");
    assert_close(&numbers(&check["phi"]), &numbers(&design["phi"]), 1e-9);
    assert_eq!((&check["phi_refined"], &check["phi_error"]), (&design["phi_refined"], &design["phi_error"]));
    let report = workspace.read("out/report.html");
    assert!(report.contains("With halved edges and steps") && !report.contains("has not been checked"));
    workspace.json("init matrices --template matrices");
    workspace.assert_refused("design matrices --check --backend cpu", &["mesh or steps"]);
}

#[test]
fn many_small_parameters_share_one_figure() {
    let workspace = Workspace::new();
    workspace.json("init . --template pad");
    workspace.edit("problem.toml", "episodes = 200", "episodes = 2");
    workspace.write(
        "leaks.csv",
        format!(
            "x,y,z\n{}",
            (0..50).map(|k| format!("{},{},2\n", k % 10 * 8 - 40, k / 10 * 9 - 20)).collect::<String>()
        ),
    );
    workspace.json("design problem.toml --sensors 3 --out out --backend cpu");
    workspace.json("simulate problem.toml --scenario 0 --design out/design.json --out sim --backend cpu");
    workspace.json("infer problem.toml --scenario 0 --data sim/readings.csv --out estimate --backend cpu");
    let figures = |folder: &str| workspace.path(folder).join("figures").read_dir().unwrap().count();
    // The alarms have seven figures, whatever the number of leaks.
    assert!(figures("out") - 7 < 15 && figures("estimate") == 1);
}
