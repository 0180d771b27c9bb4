//! What VTK and foamToVTK write, from the file to the result.

use super::cases::case;
use super::{Workspace, data};
use serde_json::{Value, json};

fn design(workspace: &Workspace, problem: &str) -> [Value; 2] {
    let result = workspace.json(&format!("design {problem} --sensors 3 --backend cpu"));
    [result["sensors"].clone(), result["phi"].clone()]
}

/// A case's files in a folder of its own, which `case` leaves behind.
fn copy_folder(workspace: &Workspace, name: &str, folder: &str) {
    std::fs::create_dir_all(workspace.path(folder)).unwrap();
    let entries = data("cases").join(name).join(folder).read_dir().unwrap();
    for entry in entries.map(Result::unwrap) {
        let inner = format!("{folder}/{}", entry.file_name().to_str().unwrap());
        if entry.path().is_dir() {
            copy_folder(workspace, name, &inner);
        } else {
            std::fs::copy(entry.path(), workspace.path(&inner)).unwrap();
        }
    }
}

#[test]
fn stale_ghosts_do_not_reach_the_wind() {
    let workspace = case("vtk-ghosts");
    let output = workspace.run("inspect stale.toml");
    let [lines, warnings] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(lines.contains("speed 1 to 1"), "{lines}");
    assert!(warnings.contains("stale.pvtu: 12 ghost cells left out"), "{warnings}");
}

#[test]
fn a_series_gives_the_design_of_its_collection() {
    let workspace = case("vtk-series-index");
    assert_eq!(design(&workspace, "problem.toml"), design(&workspace, "clean.toml"));
}

#[test]
fn a_patch_gives_the_design_of_its_side() {
    let workspace = case("vtm-patch-names");
    copy_folder(&workspace, "vtm-patch-names", "yard");
    assert_eq!(design(&workspace, "problem.toml"), design(&workspace, "clean.toml"));
    // A patch that is the side of its name needs no other name.
    workspace.edit("yard.vtm", "name=\"inlet\"", "name=\"left\"");
    assert_eq!(workspace.json("inspect yard.vtm")["boundaries"], json!(["left", "right", "bottom", "top"]));
}

#[test]
fn a_patch_takes_no_name_from_a_side() {
    let workspace = Workspace::new();
    copy_folder(&workspace, "vtm-patch-names", "foam");
    let found = workspace.json("inspect foam/thin_0.vtm");
    let patches = ["inlet", "outlet", "side", "top_patch"];
    let sides = ["left", "right", "front", "back", "bottom", "top"];
    assert_eq!(found["boundaries"], json!([&patches[..], &sides].concat()));
    assert!(found["warnings"].to_string().contains("top_patch"));
}
