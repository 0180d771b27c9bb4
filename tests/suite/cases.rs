//! Inputs whose meaning is easy to miss. Each gives the right design, or a message that names the cause.

use super::{Workspace, assert_close, data, indices, numbers, read_json};
use serde_json::{Value, json};

pub(super) fn case(folder: &str) -> Workspace {
    Workspace::with(&data("cases").join(folder))
}

fn design_of(file: &str) -> String {
    format!("design {file}.toml --sensors 3 --backend cpu")
}

#[track_caller]
pub(super) fn assert_warns(result: &Value, part: &str) {
    assert!(result["warnings"].to_string().contains(part), "{part:?} is not in {}", result["warnings"]);
}

#[test]
fn each_case_gives_the_design_of_its_clean_twin() {
    for (folder, file, sensors, phi) in [
        ("unstitched-vtu", "problem", [4, 5, 8], 441.405),
        ("labels-ignored", "problem", [4, 8, 9], 0.552937),
        ("std-or-variance", "problem", [5, 7, 8], 0.0822975),
        ("row-numbers-as-data", "problem", [6, 7, 8], 1.046736),
        ("normals-as-wind", "problem", [4, 5, 11], 242.976),
        ("wind-holes", "problem", [4, 5, 11], 242.976),
        ("wind-through-wall", "problem", [4, 5, 7], 230.153),
        ("boundary-layer-refused", "problem", [4, 5, 11], 242.976),
        ("exports-refused", "components", [4, 9, 11], 370.9747),
        ("exports-refused", "nodedata", [4, 9, 11], 370.9747),
        ("exports-refused", "one-cell-thick", [4, 9, 11], 370.9747),
        ("exports-refused", "tetrahedralized", [4, 9, 11], 370.9747),
        ("exports-refused", "fluent", [4, 9, 11], 370.9747),
        ("xml-read-as-table", "problem", [4, 9, 11], 370.9747),
        ("xml-read-as-table", "pvd", [4, 9, 11], 370.9747),
    ] {
        let design = case(folder).json(&design_of(file));
        assert_eq!(indices(&design["sensors"]), sensors, "{folder}/{file}");
        assert_close(&numbers(&design["phi"]), &[phi], 3e-6);
    }
}

#[test]
fn what_was_done_to_a_file_is_said() {
    for (folder, file, part) in [
        ("unstitched-vtu", "problem", "1167 nodes were joined"),
        ("gmsh-not-fragmented", "touching", "BooleanFragments"),
        ("std-or-variance", "problem", "standard deviations"),
        ("wind-holes", "problem", "4 rows with no data"),
        ("site-columns-ignored", "problem", "Install cost"),
    ] {
        assert_warns(&case(folder).json(&format!("inspect {file}.toml")), part);
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    for (folder, file, parts) in [
        ("comment-header-dropped", "problem", ["@ t=0", "@ t=10"]),
        ("exports-refused", "six-digits", ["rounded", "more digits"]),
        ("unclear-messages", "saveall", ["SaveAll", "4.1"]),
        ("unclear-messages", "matlab", ["MATLAB", "loadmat"]),
        ("unclear-messages", "pest", ["PEST", "pyemu"]),
        ("unclear-messages", "five-digits", ["indefinite", "digits"]),
    ] {
        case(folder).assert_refused(&design_of(file), &parts);
    }
}

#[test]
fn wells_are_matched_by_name() {
    let workspace = case("labels-ignored");
    assert_eq!(workspace.json(&design_of("problem"))["names"], json!(["well_f", "well_b", "well_a"]));
    workspace.edit("wells-reversed.csv", "well_b", "well_z");
    workspace.assert_refused(&design_of("problem"), &["well_z", "well_b"]);
}

#[test]
fn a_cost_column_by_another_name_binds_the_budget() {
    let workspace = case("site-columns-ignored");
    let design = workspace.json(&design_of("problem"));
    workspace.edit("costs.csv", "Install cost", "cost");
    let clean = workspace.json(&design_of("problem"));
    assert_eq!((&design["sensors"], &design["cost"]), (&clean["sensors"], &clean["cost"]));
    assert!(design["cost"].as_f64().unwrap() > 3.0);
}

#[test]
fn a_side_takes_a_wall_that_is_slightly_askew() {
    let workspace = case("side-partly-matched");
    let [askew, straight] = ["problem", "straight"].map(|file| workspace.json(&design_of(file)));
    assert_eq!(indices(&askew["sensors"]), [3, 4, 5]);
    // The corner's shift changes the mesh a little.
    assert_close(&numbers(&askew["phi"]), &numbers(&straight["phi"]), 1e-3);
}

#[test]
fn pieces_stay_apart_on_request_and_are_counted() {
    let workspace = case("gmsh-not-fragmented");
    assert_eq!(workspace.json("inspect touching.toml")["pieces"], 1);
    workspace.edit("touching.toml", "[mesh]", "[mesh]\njoin = false");
    let facts = workspace.json("inspect touching.toml");
    assert_eq!((&facts["pieces"], &facts["slit_facets"]), (&json!(2), &json!(20)));
    assert_warns(&facts, "2 separate pieces");
}

#[test]
fn hanging_nodes_and_overlaps_are_counted() {
    let workspace = Workspace::new();
    let inspect = |points: &str, cells: &str| {
        let count = cells.lines().count();
        let header = "# vtk DataFile Version 2.0\n\nASCII\nDATASET POLYDATA\nPOINTS 5 float";
        workspace.write("mesh.vtk", format!("{header}\n{points}\nPOLYGONS {count} {}\n{cells}", 4 * count));
        workspace.json("inspect mesh.vtk")
    };
    let hanging = inspect("0 0 0  2 0 0  1 1 0  1 -1 0  1.2 0 0", "3 0 1 2\n3 0 4 3\n3 4 1 3");
    assert_eq!((&hanging["hanging_facets"], &hanging["overlapping_facets"]), (&json!(3), &json!(0)));
    assert_warns(&inspect("0 0 0  2 0 0  1 1 0  1 2 0  1 -1 0", "3 0 1 2\n3 0 1 3\n3 0 1 4"), "overlap");
}

#[test]
fn sites_in_degrees_come_back_as_geojson() {
    let workspace = Workspace::new();
    workspace.write("F.csv", "1.0\n3.0\n2.0\n");
    workspace.write("sites.csv", "name,lat,lon\na,45.000,7.000\nb,45.001,7.000\nc,45.000,7.002\n");
    let problem = "[[parameter]]\nmap = 'F.csv'\ncovariance = 1\n[sensors]\nfile = 'sites.csv'\nnoise = 1";
    workspace.write("problem.toml", problem);
    // b is 111 m from a, and 193 m from c.
    let command = "design problem.toml --sensors 2 --backend cpu --min-distance";
    assert_warns(&workspace.json("inspect problem.toml"), "metres east");
    workspace.json(&format!("{command} 190 --out out"));
    workspace.assert_refused(&format!("{command} 195"), &[]);
    let sensors = read_json(&workspace.path("out/sensors.geojson"));
    assert_eq!(sensors["features"][0]["geometry"]["coordinates"], json!([7.0, 45.001]));
    assert_eq!(sensors["features"][1]["properties"]["name"], "c");
}

#[test]
fn units_that_disagree_are_refused() {
    let workspace = case("site-columns-ignored");
    workspace.write("costs.csv", "x (m),y (ft)\n35,20\n55,20\n70,20\n");
    workspace.assert_refused(&design_of("problem"), &["costs.csv", "ft"]);
}
