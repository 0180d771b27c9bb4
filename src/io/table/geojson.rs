//! GeoJSON points and two-point lines, as delimited text with a row for each feature.

use super::columns::{HEIGHT, POSITION, key};
use super::place::{DEGREES, END, END_DEGREES};
use super::separator::FROM_WORKBOOK;
use crate::base::error::{Result, bail, ensure, failure};
use itertools::Itertools;
use serde_json::{Map, Value};

const FROM_JSON: &str = "convert its table in Python: pandas.DataFrame(json.load(open(FILE))[KEY]).to_csv(\"table.csv\", \
    index=False), where KEY is the name of the list of rows or of the columns, such as \"hourly\". Then give their units under `units`";

pub(super) fn is_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!([marks.next(), marks.next()], [Some('{'), Some('"')] | [Some('['), Some('{')])
}

pub(super) fn as_text(json: &str) -> Result<String> {
    ensure!(
        json.contains("\"geometry\""),
        "this is JSON, of which moed reads only GeoJSON sites",
        "{FROM_JSON}"
    );
    let root: Value = serde_json::from_str(json)
        .map_err(|error| failure!(Input, "this GeoJSON is damaged: {error}", "export it again"))?;
    let features = match (&root["features"], root["type"].as_str()) {
        (Value::Array(features), _) => &features[..],
        (_, Some("Feature")) if root["geometry"].is_object() => std::slice::from_ref(&root),
        _ => bail!("this is JSON, but no GeoJSON collection of features", "{FROM_JSON}"),
    };
    // Older files may name a projection. Otherwise the standard has degrees.
    let system = root["crs"]["properties"]["name"].as_str();
    let has_degrees = system
        .is_none_or(|name| ["CRS84", "4326", "4258", "4269", "4979"].iter().any(|code| name.ends_with(code)));
    ensure!(
        !system.is_some_and(|name| name.ends_with("3857")),
        "Web Mercator stretches distances",
        "export the sites in EPSG:4326"
    );
    let row = |(number, feature): (usize, &Value)| {
        feature_row(feature, has_degrees).map_err(|error| error.at(format!("feature {}", number + 1)))
    };
    let rows: Vec<Map<String, Value>> = features.iter().enumerate().map(row).try_collect()?;
    let titles = Vec::from_iter(rows.iter().flat_map(Map::keys).unique());
    // Features whose properties all differ would make a table that is quadratic in the file's size.
    ensure!(
        titles.len() * rows.len() <= json.len(),
        "the features have too many different properties",
        "export only those that are needed"
    );
    let header = titles.iter().map(|title| cell(&Value::from(title.as_str()))).join("\t");
    let lines = rows
        .iter()
        .map(|row| titles.iter().map(|&title| row.get(title).map(cell).unwrap_or_default()).join("\t"));
    Ok(format!("{FROM_WORKBOOK}{header}\n{}", lines.format("\n")))
}

fn feature_row(feature: &Value, has_degrees: bool) -> Result<Map<String, Value>> {
    let geometry = &feature["geometry"];
    let coordinates = &geometry["coordinates"];
    let points = match (geometry["type"].as_str(), coordinates.as_array().map(Vec::as_slice)) {
        (Some("Point"), Some(_)) => std::slice::from_ref(coordinates),
        (Some("MultiPoint"), Some(points @ [_])) | (Some("LineString"), Some(points @ [_, _])) => points,
        _ => bail!(
            "this is neither a point nor a line between two",
            "keep only the sites, or a layer of their centres"
        ),
    };
    let mut row = feature["properties"].as_object().cloned().unwrap_or_default();
    let of_plan = [&POSITION[..2], &DEGREES, &END[..2], &END_DEGREES].concat().concat();
    row.retain(|title, _| !of_plan.contains(&key(title).as_str()));
    if !row.keys().any(|title| super::columns::NAME.contains(&key(title).as_str()))
        && !feature["id"].is_null()
    {
        row.insert("id".into(), feature["id"].clone());
    }
    // Beside a height above the ground, a third coordinate is one above the sea.
    let has_height = row.keys().any(|title| HEIGHT.contains(&key(title).as_str()));
    let [east, north] = if has_degrees { ["lon", "lat"] } else { ["x", "y"] };
    let axes = [east, north, if has_height { "elevation" } else { "z" }];
    for (point, suffix) in points.iter().zip(["", "2"]) {
        let numbers =
            point.as_array().filter(|numbers| numbers.len() >= 2 && numbers.iter().all(Value::is_number));
        let Some(numbers) = numbers else {
            bail!("its coordinates are not two or three numbers", "export it again")
        };
        row.extend(
            axes.iter().zip(numbers).map(|(axis, number)| (format!("{axis}{suffix}"), number.clone())),
        );
    }
    Ok(row)
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Number(number) => super::workbook::number_text(number.as_f64().unwrap_or(f64::NAN)),
        Value::String(text) => super::workbook::in_quotes(text),
        other => super::workbook::in_quotes(&other.to_string()),
    }
}
