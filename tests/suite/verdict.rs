//! What a design says to its user.

use super::{Workspace, assert_close, backend_flags, data, numbers};

/// Each sensor reads the rate with the variance 0.09 that the prior has too.
const TANK: &str = r#"
parameter = [{ name = "tank", unit = "g/s", map = "map.csv", covariance = 0.09 }]
sensors = { noise = 0.3 }
"#;

fn said(workspace: &Workspace, command: &str) -> String {
    String::from_utf8(workspace.run(command).stdout).unwrap()
}

#[test]
fn the_verdict_leads_with_the_rate_and_says_what_it_assumes() {
    let workspace = Workspace::new();
    workspace.write("problem.toml", TANK);
    workspace.write("map.csv", "1.0\n1.0\n1.0\n");
    let plain = said(&workspace, "design . --sensors 3 --backend cpu");
    assert!(plain.starts_with("tank: ± 0.30 g/s before, ± 0.15 after.\n"), "{plain}");
    assert!(plain.contains("takes the model as exact") && !plain.contains("fixed"));

    let beside = said(&workspace, "design . --sensors 3 --fixed 1 --out out --backend cpu");
    assert!(beside.starts_with("tank: ± 0.30 g/s before, ± 0.21 with the fixed sensors, ± 0.15 after."));
    assert!(beside.contains("1 fixed sensor alone Φ is 0.045; adding 2 new ones lowers it by 50%"));
    assert!(workspace.read("out/sensors.csv").contains("1,0.3,yes"));

    workspace.write("problem.toml", format!("{TANK}[model_error]\n"));
    assert!(!said(&workspace, "design . --backend cpu").contains("as exact"));
}

#[test]
fn phi_of_the_fixed_sensors_is_that_of_a_design_of_them_alone_on_every_backend() {
    let workspace = Workspace::with(&data("small"));
    let alone = workspace.json("design . --sensors 2 --fixed 3,20 --backend cpu");
    assert!(workspace.json("design . --sensors 2 --backend cpu")["phi_fixed"].is_null());
    for flags in backend_flags() {
        let design = workspace.json(&format!("design . --sensors 5 --fixed 20,3 --method greedy {flags}"));
        assert_close(&numbers(&design["phi_fixed"]), &numbers(&alone["phi"]), 1e-9);
        // The rate lasts for a unit of time.
        assert_close(&[numbers(&design["parameters"][0]["std"])[0].powi(2)], &numbers(&design["phi"]), 1e-8);
    }
    workspace.json("design . --sensors 3 --fixed 3 --out out --backend cpu");
    assert!(workspace.read("out/figures/sensors.svg").contains("fixed sensor"));
}

#[test]
fn episodes_carry_their_dates_through_a_file() {
    let workspace = Workspace::with(&data("pad"));
    workspace.edit("problem.toml", "episodes = 20", "episodes = 2");
    let rows = (0..11).map(|hour| format!("2024-03-01 {hour:02}:00,2,{}\n", 30 * hour));
    workspace.write("met.csv", format!("time,speed,direction\n{}", String::from_iter(rows)));
    workspace.json("precompute . --out run.npz --backend cpu");
    // A quarter of the way through the first half of eight hours.
    let design = workspace.json("design run.npz --sensors 2 --backend cpu");
    assert_eq!(design["scenarios"][0]["start"], "2024-03-01T01:00:00");
    assert!(said(&workspace, "design run.npz --sensors 2 --backend cpu").contains(", from 2024-03-01 0"));
}
