//! Tables as services, loggers and GIS programs write them, from the file to the result.

use super::cases::{assert_warns, case};
use super::{Workspace, assert_close, numbers};
use serde_json::{Value, json};

fn design(workspace: &Workspace, problem: &str) -> Value {
    workspace.json(&format!("design {problem}.toml --sensors 3 --backend cpu"))
}

#[track_caller]
fn assert_as_clean(workspace: &Workspace, name: &str) {
    let [found, clean] = ["problem", "clean"].map(|problem| design(workspace, problem));
    assert_eq!(found["sensors"], clean["sensors"], "{name}");
    assert_eq!(
        found["scenarios"].as_array().map(Vec::len),
        clean["scenarios"].as_array().map(Vec::len),
        "{name}"
    );
    assert_close(&numbers(&found["phi"]), &numbers(&clean["phi"]), 1e-7);
}

fn infer(workspace: &Workspace, problem: &str, data: &str) -> Value {
    workspace.json(&format!("infer {problem}.toml --data {data}.csv --backend cpu"))
}

/// The means of all parameters, and the misfit.
fn means_and_misfit(result: &Value) -> Vec<f64> {
    let means =
        result["parameters"].as_array().unwrap().iter().flat_map(|parameter| numbers(&parameter["mean"]));
    means.chain(numbers(&result["misfit"])).collect()
}

fn stderr(workspace: &Workspace, arguments: &str) -> String {
    String::from_utf8(workspace.run(arguments).stderr).unwrap()
}

#[test]
fn each_table_gives_the_design_of_its_clean_twin() {
    for name in [
        "scaled-wind-units",
        "unit-in-its-own-column",
        "direction-towards",
        "epoch-times",
        "record-in-pieces",
        "wind-titles-unknown",
        "temperature-as-time",
        "unit-row-refused",
        "savetxt-header",
        "rose-by-speed-class",
        "gis-site-list",
    ] {
        assert_as_clean(&case(name), name);
    }
}

#[test]
fn each_log_gives_the_estimate_of_its_clean_twin() {
    for name in ["wind-stamped-at-end", "zone-misread", "log-title-with-zone", "tidy-log"] {
        let workspace = case(name);
        let [found, clean] = [("problem", "log"), ("clean", "clean-log")]
            .map(|(problem, log)| infer(&workspace, problem, log));
        assert_close(&means_and_misfit(&found), &means_and_misfit(&clean), 1e-9);
    }
}

#[test]
fn a_leak_of_one_is_found_whatever_the_dates_look_like() {
    for name in ["zone-gmt-plus-1", "two-digit-year", "toa5-wvt", "xlsx-date-hour"] {
        assert_close(&means_and_misfit(&infer(&case(name), "problem", "readings"))[..2], &[1.0, 2.0], 1e-5);
    }
    let record = &case("two-digit-year").json("inspect .")["record"];
    assert_eq!([&record["start"], &record["end"]], ["2024-01-20T00:00:00", "2024-01-21T23:00:00"]);
}

#[test]
fn the_wind_settles_whether_the_day_or_the_month_comes_first() {
    let workspace = case("us-date-one-day");
    let iso = means_and_misfit(&infer(&workspace, "problem", "iso"));
    assert_eq!(means_and_misfit(&infer(&workspace, "problem", "us")), iso);
    workspace.write("problem.toml", workspace.read("problem.toml") + "[readings]\ndates = 'day first'");
    assert_ne!(means_and_misfit(&infer(&workspace, "problem", "us")), iso);
}

#[test]
fn readings_that_look_like_codes_are_kept_and_gaps_are_counted() {
    let workspace = case("logger-drops-cells");
    let [kept, near, blank] =
        ["999", "998.999", "blank"].map(|log| means_and_misfit(&infer(&workspace, "problem", log)));
    assert_close(&kept, &near, 1e-5);
    assert!(
        stderr(&workspace, "infer . --data blank.csv --backend cpu").contains("no data in 24 of 60 cells")
    );
    workspace.write("problem.toml", workspace.read("problem.toml") + "[readings]\nno_data = [999]");
    assert_eq!(means_and_misfit(&infer(&workspace, "problem", "999")), blank);
}

#[test]
fn radians_without_a_unit_get_a_warning_and_can_be_described() {
    let workspace = case("implausible-wind-unremarked");
    assert_warns(&workspace.json("inspect ."), "within 7°");
    workspace.edit("problem.toml", "series = \"met.csv\"", "series = 'met.csv'\nunits.direction = 'rad'");
    let [found, clean] = ["problem", "clean"].map(|problem| design(&workspace, problem));
    assert_close(&numbers(&found["phi"]), &numbers(&clean["phi"]), 1e-3);
}

#[test]
fn row_numbers_are_not_taken_for_x() {
    case("row-number-as-x").assert_refused("inspect .", &["line 1", "ambiguous", "name = 1, x = 2, y = 3"]);
}

#[test]
fn a_jacobian_reads_alike_in_each_layout() {
    let workspace = case("jacobian-layout");
    let [last, remarks, units] =
        ["column-order", "extra-column", "units-row"].map(|name| design(&workspace, name));
    for other in [&remarks, &units] {
        assert_eq!(other["names"], last["names"]);
        assert_close(&numbers(&other["phi"]), &numbers(&last["phi"]), 1e-12);
    }
    assert_warns(&workspace.json("inspect extra-column.toml"), "Remarks");
}

#[test]
fn the_description_in_a_refusal_works_as_it_is_pasted() {
    let workspace = case("wind-titles-unknown");
    workspace.edit("met.csv", "WS30m", "Vitesse (m/s)");
    workspace.edit("met.csv", "WD30m", "Cap");
    let refusal = stderr(&workspace, "inspect .");
    assert!(refusal.contains("Its titles are \"time\", \"Vitesse (m/s)\", \"Cap\""), "{refusal}");
    workspace.edit("problem.toml", "series = \"met.csv\"", refusal.lines().last().unwrap());
    assert_as_clean(&workspace, "pasted");
}

#[test]
fn a_wrong_description_is_refused_with_the_cause() {
    let faults: [(&str, &[&str]); 7] = [
        ("columns.speed = 'WS3m'", &["columns.speed", "no column \"WS3m\"", "WS30m"]),
        ("columns.speed = 9", &["no column 9"]),
        ("columns.sped = 2", &["\"sped\"", "`speed`"]),
        ("units.speed = 'deg'", &["units.speed", "no unit of speed"]),
        ("zone = 'Mars'", &["\"Mars\" does not name one time zone"]),
        ("dates = '%d.%m.%Y'", &["line 2", "no date"]),
        ("colums = {}", &["unknown key `colums`", "`columns`"]),
    ];
    for (keys, parts) in faults {
        let workspace = case("wind-titles-unknown");
        workspace.edit("problem.toml", "\"met.csv\"", &format!("{{ file = 'met.csv', {keys} }}"));
        workspace.assert_refused("inspect .", parts);
    }
}

#[test]
fn the_record_reaches_the_design_the_report_and_saved_operators() {
    let workspace = case("scaled-wind-units");
    let record = workspace.json("inspect .")["record"].clone();
    assert_eq!([&record["rows"], &record["calms"], &record["gaps"]], [&json!(200), &json!(0), &json!(0)]);
    assert_eq!(workspace.json("design . --sensors 2 --backend cpu --out out")["record"], record);
    assert!(workspace.read("out/report.html").contains("in 10 deg"));
    workspace.json("precompute . --backend cpu --out saved.npz");
    assert_eq!(workspace.json("inspect saved.npz")["record"], record);
}
