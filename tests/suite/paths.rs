//! Open paths as candidates, through the command.

use super::{Workspace, assert_close, numbers, read_json};

const MESHED_YARD: &str = r#"
mesh = { outline = [[0, 0], [10, 0], [10, 6], [0, 6]], holes = [[[4, 2], [6, 2], [6, 4], [4, 4]]], size = 0.7 }
velocity = { constant = [0.5, 0.0] }
transport = { diffusion = 0.5, final_time = 10, steps = 20 }
source = [{ center = [2, 3], width = 0.8, prior = { sigma = 1, length = inf } }]
sensors = { file = "sites.csv", noise = 0.1 }
"#;

const PLUME_PAD: &str = r#"
origin = [5.0, 52.0]
velocity = { constant = [3.0, 0.0] }
transport = { model = "plume", stability = "D", final_time = 60, steps = 1 }
source = [{ center = [0, 0, 2], width = 0.5, prior = { sigma = 1, length = inf } }]
sensors = { file = "sites.csv", noise = 1e-12 }
"#;

fn site(problem: &str, sites: &str) -> Workspace {
    let workspace = Workspace::new();
    workspace.write("problem.toml", problem);
    workspace.write("sites.csv", sites);
    workspace
}

#[test]
fn a_path_across_a_plume_reads_its_crosswind_integral() {
    let workspace = site(PLUME_PAD, "x,y,z,x2,y2\n50,-100,2,50,100\n");
    workspace.json("simulate . --truth source=1 --out sim --backend cpu");
    let readings = workspace.read("sim/readings.csv");
    let reading: f64 = readings.trim().rsplit(',').next().unwrap().parse().unwrap();
    let tall: f64 = (0.06f64 * 50.0).powi(2) / (1.0 + 1.5e-3 * 50.0) + 0.25;
    let integral = (1.0 + (-16.0 / (2.0 * tall)).exp()) / (3.0 * (std::f64::consts::TAU * tall).sqrt());
    assert_close(&[reading], &[integral / 200.0], 1e-5);
}

#[test]
fn a_design_keeps_both_ends_of_its_paths() {
    let workspace =
        site(&PLUME_PAD.replace("1e-12", "1e-4"), "x,y,z,x2,y2,z2\n50,-100,2,50,100,3\n30,0,2,,,\n");
    let design = workspace.json("design . --sensors 2 --out out --backend cpu");
    assert_eq!(numbers(&design["ends"]), [50.0, 100.0, 3.0, 30.0, 0.0, 2.0]);
    let features = &read_json(&workspace.path("out/sensors.geojson"))["features"];
    assert_eq!([0, 1].map(|k| features[k]["geometry"]["type"].clone()), ["LineString", "Point"]);
    assert!(workspace.read("out/figures/sensors.svg").contains("open path"));

    workspace.write("sites.csv", workspace.read("out/sensors.csv"));
    let command = "evaluate . --weights out/design.json --backend cpu";
    assert_close(&numbers(&workspace.json(command)["designs"][0]["phi"]), &numbers(&design["phi"]), 1e-9);
    workspace.write("sites.csv", "x,y,z,x2,y2\n50,-100,2,60,100\n30,0,2,,\n");
    workspace.assert_refused(command, &["but this problem has it at"]);
}

#[test]
fn a_path_must_be_whole_and_stay_in_the_mesh() {
    for (row, parts) in [
        ("1,3,9,3", ["line 3", "leaves the mesh near (4, 3)"]),
        ("1,1,12,1", ["line 3", "leaves the mesh near (10, 1)"]),
        ("1,1,9,", ["line 3, column 4", "incomplete"]),
    ] {
        site(MESHED_YARD, &format!("x,y,x2,y2\n8,1,8,5\n{row}\n"))
            .assert_refused("design . --sensors 1", &parts);
    }
    site(MESHED_YARD, "x,y,x2\n8,1,8\n").assert_refused("design . --sensors 1", &["no column y2"]);
    let check = site(MESHED_YARD, "x,y,x2,y2\n8,1,8,5\n").json("design . --sensors 1 --check --backend cpu");
    assert_close(&numbers(&check["phi_refined"]), &numbers(&check["phi"]), 0.1);
}

#[test]
fn a_paths_ends_may_have_their_usual_titles_and_have_one_unit() {
    let phi = |titles: &str| {
        let workspace = site(&PLUME_PAD.replace("1e-12", "1e-4"), &format!("{titles}\n50,-100,2,50,100,3\n"));
        workspace.json("design . --backend cpu")["phi"].clone()
    };
    for titles in [
        "x1,y1,z1,x2,y2,z2",
        "X start,Y start,Z start,X end,Y end,Z end",
        "easting,northing,height,easting2,northing2,z2",
    ] {
        assert_eq!(phi(titles), phi("x,y,z,x2,y2,z2"));
    }
    site(PLUME_PAD, "x,y,z,x2 (ft),y2 (ft)\n50,-100,2,50,100\n")
        .assert_refused("design .", &["sites.csv", "convert"]);
}
