//! Small problems on which a plausible method gives a wrong answer.

use super::cases::case;
use super::{assert_close, numbers};

fn last_column(table: &str) -> Vec<f64> {
    table.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect()
}

#[test]
fn a_plume_turns_with_the_wind_at_once() {
    let workspace = case("plume-lag");
    workspace.edit("problem.toml", "noise = 0.01", "noise = 1e-12");
    workspace.json("simulate problem.toml --truth leak=1 --out sim --backend cpu");
    let [found, exact] = ["sim/readings.csv", "exact.csv"].map(|name| last_column(&workspace.read(name)));
    assert_close(&found, &exact, 1e-10);
}

#[test]
fn few_episodes_see_the_whole_daily_cycle() {
    let workspace = case("daily-cycle");
    workspace.json("design p12.toml --sensors 4 --out few --backend cpu");
    let delivered = workspace.json("evaluate p97.toml --weights few/design.json --backend cpu");
    let best = workspace.json("design p97.toml --sensors 4 --backend cpu");
    // A design for one hour of the day has over four times the best Φ.
    assert!(numbers(&delivered["designs"][0]["phi"])[0] < 1.5 * numbers(&best["phi"])[0]);
}

#[test]
fn the_far_tails_of_a_plume_count_as_nothing() {
    let workspace = case("rose-underflow");
    workspace.json("precompute problem.toml --out run.npz --backend cpu");
    let [fresh, saved] = ["problem.toml", "run.npz"]
        .map(|source| workspace.json(&format!("design {source} --sensors 3 --out out --backend cpu")));
    assert_eq!(fresh["sensors"], saved["sensors"]);
    assert!(numbers(&fresh["phi"]) < numbers(&fresh["prior_trace"]));
}

#[test]
fn a_goal_that_a_wind_does_not_reach_gives_no_information_in_that_wind() {
    let workspace = case("goal-underflow");
    let [far, near] = ["x100", "x60"].map(|name| {
        workspace.json(&format!("design {name}.toml --sensors 1 --objective information --backend cpu"))
    });
    assert_eq!(far["sensors"], near["sensors"]);
}

#[test]
fn a_stored_design_is_for_the_places_criterion_and_noise_it_was_made_with() {
    let workspace = case("design-of-other-sites");
    let design =
        workspace.json("design p.toml --sensors 3 --criterion classical --noise 0.2 --out d --backend cpu");
    for command in
        ["evaluate moved.toml --weights", "check moved.toml --design", "simulate moved.toml --out s --design"]
    {
        workspace.assert_refused(
            &format!("{command} d/design.json"),
            &["design.json", "but this problem has it at"],
        );
    }
    let check = workspace.json("check p.toml --design d/design.json --backend cpu");
    assert_close(&numbers(&check["phi"]), &numbers(&design["phi"]), 1e-8);
}

#[test]
fn a_claim_of_optimality_names_the_constraints_that_it_rests_on() {
    let workspace = case("claim-without-constraints");
    for (flags, claim) in [
        ("--sensors 1", "No 1-sensor design is better"),
        ("--sensors 1 --forbidden 0", "No 1-sensor design that respects the forbidden sites is better"),
        ("--fixed 1 --budget 2", "No design that respects the fixed sensors and the budget is better"),
    ] {
        let output = workspace.run(&format!("design . --method exhaustive {flags} --backend cpu"));
        assert!(String::from_utf8_lossy(&output.stdout).contains(claim), "{claim}");
    }
}

#[test]
fn the_order_of_secondary_parameters_does_not_make_one_primary() {
    let workspace = case("secondary-only");
    let [ab, ba] = ["ab", "ba"].map(|name| {
        workspace.json(&format!("design {name}.toml --sensors 1 --criterion classical --backend cpu"))
    });
    assert_eq!(ab["sensors"], ba["sensors"]);
    assert_close(&numbers(&ab["phi"]), &numbers(&ba["phi"]), 1e-12);
    assert!(workspace.json("inspect ab.toml")["warnings"].to_string().contains("no parameter is primary"));
}
