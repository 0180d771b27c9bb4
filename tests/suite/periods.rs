//! A long log, period by period.

use super::cases::case;
use super::{Workspace, assert_close, numbers};
use serde_json::Value;

const LOGGED_PAD: &str = r#"
velocity = { series = "met.csv" }
transport = { model = "plume", stability = "C", meander = 15, scale = 1500, final_time = 21600, steps = 6 }
source = [{ name = "=tank", unit = "g/s", center = [0, 0, 2], width = 1, prior = { sigma = 1, length = inf } }]
background = { prior = { mean = 2, sigma = 0.3, length = 9000 } }
goal = [{ name = "total", total = "=tank" }]
sensors = { points = [[30, 0, 2], [0, 30, 2], [-20, -20, 2]], noise = 0.05, offset = 0.1, every = 3600 }
model_error = {}
"#;

fn date(hour: usize) -> String {
    format!("2024-03-{:02} {:02}:00", 1 + hour / 24, hour % 24)
}

fn wind(hours: impl Iterator<Item = usize>) -> String {
    let rows = hours.map(|hour| format!("{},{},{}\n", date(hour), 1 + hour % 3, 67 * hour % 360));
    format!("time,speed,direction\n{}", String::from_iter(rows))
}

/// Each row is stamped so many hours after its start.
fn log(title: &str, hours: impl Iterator<Item = usize>, late: usize) -> String {
    let row = |hour: usize| format!("{},2.{},3.{},2.0{}\n", date(hour + late), hour % 7, hour % 4, hour % 9);
    format!("{title},0,1,2\n{}", String::from_iter(hours.map(row)))
}

fn pad(wind: String, log: String) -> Workspace {
    let workspace = Workspace::new();
    workspace.write("problem.toml", LOGGED_PAD);
    workspace.write("met.csv", wind);
    workspace.write("log.csv", log);
    workspace
}

const INFER_BY_PERIODS: &str = "infer . --data log.csv --periods --backend cpu";

fn periods(workspace: &Workspace) -> Vec<Value> {
    workspace.json(INFER_BY_PERIODS)["periods"].as_array().unwrap().clone()
}

#[test]
fn each_period_is_the_estimate_of_the_readings_and_wind_within_it() {
    let found = periods(&pad(wind(0..48), log("time", 9..29, 0)));
    assert_eq!(found.len(), 4);
    assert_eq!([&found[2]["start"], &found[2]["end"]], ["2024-03-01T21:00:00", "2024-03-02T03:00:00"]);
    for (period, first) in found.iter().zip((9..).step_by(6)) {
        let alone = pad(wind(first..48), log("time start", first..29.min(first + 6), 0));
        let expected = alone.json("infer . --data log.csv --backend cpu");
        for key in ["n_readings", "parameters", "goals", "misfit"] {
            assert_eq!(period[key], expected[key]);
        }
    }
}

#[test]
fn stamps_at_the_end_rows_out_of_order_and_episodes_change_nothing() {
    let expected = periods(&pad(wind(0..48), log("time", 6..24, 0)));
    for log in [log("time end", 6..24, 1), log("time", 6..24, 1), log("time", (6..24).rev(), 0)] {
        let workspace = pad(wind(0..48), log);
        workspace.edit("problem.toml", "\"met.csv\"", "\"met.csv\", episodes = 3");
        assert_eq!(periods(&workspace), expected);
    }
    let late = wind(0..48).replace("time", "time end");
    let late = (0..48).rev().fold(late, |text, hour| text.replace(&date(hour), &date(hour + 1)));
    assert_eq!(periods(&pad(late, log("time end", 6..24, 1))), expected);
}

#[test]
fn a_period_without_wind_or_readings_says_so_and_the_rest_go_on() {
    let workspace = pad(wind((0..6).chain(12..27)), log("time", (0..12).chain(18..36), 0));
    let found = periods(&workspace);
    let statuses = Vec::from_iter(found.iter().map(|period| &period["status"]));
    assert_eq!(statuses, ["estimated", "no wind", "no readings", "estimated", "estimated", "no wind"]);
    assert!(found[1]["misfit"].is_null() && found[4]["n_readings"] == 9);

    let said = String::from_utf8(workspace.run(&format!("{INFER_BY_PERIODS} --out out")).stdout).unwrap();
    assert!(said.contains("2 periods with no wind: from 2024-03-01 06:00,"), "{said}");
    let table = workspace.read("out/periods.csv");
    let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!(rows[0][5..9], ["total", "total low", "total high", "'=tank"]);
    assert!(rows.len() == 7 && rows[2][2..6] == ["no wind", "0", "", ""]);
    let interval = [9, 10].map(|column| rows[1][column].parse().unwrap());
    assert_close(&interval, &numbers(&found[0]["parameters"][0]["interval"]), 1e-9);
    assert!(workspace.read("out/figures/periods-2-_tank.svg").contains("95% interval"));
}

#[test]
fn what_cannot_be_cut_into_periods_is_refused() {
    let workspace = pad(wind(0..12), log("time", 24..36, 0));
    workspace
        .assert_refused(INFER_BY_PERIODS, &["log.csv", "2024-03-02 00:00", "no wind", "2024-03-01 12:00"]);
    workspace.assert_refused("infer . --data log.csv", &["none is in a window", "--periods"]);
    workspace.write("log.csv", "sensor,window,value\n0,0,2.1\n");
    workspace.assert_refused(INFER_BY_PERIODS, &["logger's table"]);
    workspace.write("log.csv", "time,0\n1970-01-01 00:00,2.1\n2024-03-01 00:00,2.1\n");
    workspace.assert_refused(INFER_BY_PERIODS, &["periods, more than the limit", "first and last times"]);
    workspace.edit("problem.toml", "final_time = 21600", "final_time = 216000000");
    workspace.assert_refused("infer . --data log.csv", &["windows", "--periods"]);
    let rose = case("rose-underflow");
    rose.write("log.csv", "time,0\n0,2.1\n");
    rose.assert_refused(INFER_BY_PERIODS, &["rose", "`series`"]);
}

#[test]
fn periods_keep_to_the_wind_if_their_first_window_is_late() {
    let whole = periods(&pad(wind(0..48), log("time", 0..12, 0)));
    for hours in [0..12, 1..12] {
        let workspace = pad(wind(0..48), log("time", hours, 0));
        workspace.edit("problem.toml", "every = 3600", "windows = [[3600, 7200], [7200, 10800]]");
        let found = periods(&workspace);
        assert!(found.len() == 2 && found[1]["start"] == whole[1]["start"] && found[0]["n_readings"] == 6);
        assert!(
            String::from_utf8_lossy(&workspace.run(INFER_BY_PERIODS).stderr)
                .contains("rows outside every window")
        );
    }
}

#[test]
fn the_verdict_tells_of_periods_that_do_not_fit_and_a_mesh_of_what_it_forgets() {
    let workspace = pad(wind(0..48), log("time", 0..12, 0).replace(",2.3,", ",-50,"));
    let said = String::from_utf8(workspace.run(&format!("{INFER_BY_PERIODS} --quiet")).stdout).unwrap();
    assert!(said.contains("with a poor fit or other warnings: from 2024-03-01 00:00"), "{said}");

    let room = "mesh = { outline = [[0, 0], [2, 0], [2, 1], [0, 1]], size = 0.4 }
        transport = { diffusion = 0.1, final_time = 1, steps = 4 }
        source = [{ center = [1, 0.5], width = 0.4, prior = { sigma = 1, length = inf } }]
        sensors = { points = [[0.5, 0.5]], noise = 0.1, every = 0.5 }\n";
    workspace.write("log.csv", "time,0\n0,0.1\n0.5,0.2\n1,0.3\n1.5,0.4\n");
    for (initial_state, warns) in [("", true), ("initial_state.prior = { sigma = 1, length = 1 }", false)] {
        workspace.write("problem.toml", format!("{room}{initial_state}"));
        let output = workspace.run(INFER_BY_PERIODS);
        assert!(output.status.success());
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("counts as a new release"), warns);
    }
}
