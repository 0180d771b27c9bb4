//! A model that is somewhat wrong, through the command.

use super::cases::case;
use super::weather::assert_matches_reference;
use super::{Workspace, assert_close, backend_flags, data, numbers, read_json};

#[test]
fn the_rough_yard_and_pad_match_their_references() {
    for (flags, tolerances) in backend_flags().into_iter().zip([[1e-6, 1e-4], [1e-4, 2e-3]]) {
        assert_matches_reference("rough_yard", flags, tolerances);
    }
    // The reference samples each open path at 400 points.
    assert_matches_reference("rough_pad", "--backend cpu", [1e-3, 1e-3]);
    for (name, tolerance) in [("rough_yard", 1e-6), ("rough_pad", 1e-3)] {
        let workspace = Workspace::with(&data(name));
        let expected = &read_json(&workspace.path("expected.json"))["greedy_information"];
        let design =
            workspace.json("design . --sensors 4 --method greedy --objective information --backend cpu");
        assert_eq!(design["sensors"], expected["sensors"]);
        assert_close(&numbers(&design["information"]), &numbers(&expected["information"]), tolerance);
    }
}

#[test]
fn model_error_is_a_nuisance_in_a_run_and_in_merged_shards() {
    let workspace = Workspace::with(&data("rough_pad"));
    for shard in 0..3 {
        workspace.json(&format!("precompute . --shard {shard}/3 --out {shard}.npz --backend cpu"));
    }
    workspace.json("merge 0.npz 1.npz 2.npz --out merged.npz");
    let request = "--sensors 3 --fixed 2,4,10 --backend cpu";
    let designs = [".", "merged.npz"].map(|source| workspace.json(&format!("design {source} {request}")));

    workspace.edit("problem.toml", "scatter = 1.0", "scatter = 0.9");
    workspace.json("precompute . --shard 1/3 --out 1.npz --backend cpu");
    workspace.assert_refused("merge 0.npz 1.npz 2.npz --out mixed.npz", &["another problem"]);

    workspace.write("problem.toml", workspace.read("problem.toml").split("[model_error]").next().unwrap());
    let exact = workspace.json(&format!("design . {request}"));
    for design in designs {
        let nuisances = design["nuisances"].as_array().unwrap();
        let names = Vec::from_iter(nuisances.iter().map(|nuisance| &nuisance["name"]));
        assert_eq!(names, ["background", "sensor offsets", "model error"]);
        assert_close(&numbers(&nuisances[2]["phi_if_known"]), &numbers(&exact["phi"]), 1e-8);
    }
}

#[test]
fn the_far_tails_of_a_plume_have_no_error_worth_the_name() {
    let workspace = case("rose-underflow");
    workspace.write("problem.toml", workspace.read("problem.toml") + "\n[model_error]\n");
    let design = workspace.json("design . --sensors 3 --backend cpu");
    assert!(numbers(&design["phi"]) < numbers(&design["prior_trace"]));
}

#[test]
fn a_share_must_be_one() {
    for (line, parts) in [
        ("gain = -0.3", ["[model_error]", "gain is -0.3", "zero or more"]),
        ("gain = 30", ["[model_error]", "gain is 30", "0.3 for 30%"]),
        ("gain = nan", ["[model_error]", "gain is NaN", "zero or more"]),
        ("gains = 0.3", ["line", "unknown key", "did you mean `gain`"]),
    ] {
        let workspace = Workspace::with(&data("rough_pad"));
        workspace.edit("problem.toml", "gain = 0.3", line);
        workspace.assert_refused("design .", &parts);
    }
}
