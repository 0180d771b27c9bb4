//! What users stored with a release opens in every later one. The fixtures are never regenerated.

use super::{Workspace, assert_close, data, numbers, read_json};

#[test]
fn files_of_format_1_still_give_their_design() {
    let (workspace, stored) = (Workspace::with(&data("format_1")), read_json(&data("format_1/design.json")));
    workspace.json("merge part-0.npz part-1.npz --out merged.npz");
    for source in ["problem.toml", "operators.npz", "merged.npz"] {
        let design = workspace.json(&format!("design {source} --method exhaustive --out out --backend cpu"));
        assert!(stored.as_object().unwrap().keys().all(|key| design.get(key).is_some()));
        assert_eq!(
            (&design["sensors"], &design["names"], &design["cost"]),
            (&stored["sensors"], &stored["names"], &stored["cost"])
        );
        assert!(
            workspace.read("out/figures/sensors.svg").contains("wind")
                && workspace.read("out/report.html").contains("posterior")
        );
        let evaluated = workspace.json(&format!("evaluate {source} --weights design.json --backend cpu"));
        assert_close(
            &[numbers(&design["phi"]), numbers(&evaluated["designs"][0]["phi"])].concat(),
            &numbers(&stored["phi"]).repeat(2),
            1e-9,
        );
    }
}

#[test]
fn files_of_format_2_still_give_their_design() {
    assert_designs_repeat(
        "format_2",
        &[("compressed", "problem"), ("on-demand", "problem"), ("scenarios", "scenarios")],
    );
}

#[test]
fn files_of_format_3_still_give_their_design() {
    assert_designs_repeat("format_3", &[("rotated", "problem"), ("folded", "folded")]);
}

/// Each case names its operators and its problem.
fn assert_designs_repeat(folder: &str, cases: &[(&str, &str)]) {
    let workspace = Workspace::with(&data(folder));
    for (name, problem) in cases {
        let stored = read_json(&workspace.path(&format!("{problem}-design.json")));
        workspace.json(&format!("merge {name}-part-0.npz {name}-part-1.npz --out merged.npz"));
        for source in [format!("{problem}.toml"), format!("{name}.npz"), "merged.npz".into()] {
            let design =
                workspace.json(&format!("design {source} --method exhaustive --out out --backend cpu"));
            assert!(stored.as_object().unwrap().keys().all(|key| design.get(key).is_some()));
            assert_eq!(design["sensors"], stored["sensors"]);
            assert_eq!(design["scenarios"][0]["name"], stored["scenarios"][0]["name"]);
            assert_close(&numbers(&design["phi"]), &numbers(&stored["phi"]), 1e-8);
            assert!(workspace.read("out/report.html").contains("The standard deviation before and after"));
        }
    }
}
