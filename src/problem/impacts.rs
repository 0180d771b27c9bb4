//! A problem that is a table of impacts: the `[impacts]` section.

use super::spec::{ImpactsSpec, Spec};
use super::values::finite;
use super::{Problem, sensors};
use crate::base::error::{Error, Line, Result, bail_at, ensure, ensure_at, failure};
use crate::base::limits;
use crate::base::words::{exact, nearest};
use crate::events::{Detection, Events, Impacts};
use crate::io::table::{self, CandidateTable, EventRow, ImpactRow, Table};
use crate::model::{Linear, Model, Scenario, ScenarioLabel};
use crate::sites::Sites;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) fn build(spec: &Spec, section: &ImpactsSpec) -> Result<Problem> {
    spec.refuse_all_but("[impacts]", &["file"])?;
    let listed = listed_sites(spec).map_err(|error| error.at("[sensors]"))?;
    let (events, sites) = read(spec, section, listed).map_err(|error| error.at("[impacts]"))?;
    let model = Arc::new(Model::Linear(Linear { maps: Vec::new(), per_sensor: 1 }));
    let scenario = Scenario { label: ScenarioLabel::default(), model, start: None };
    Ok(Problem { impacts: Some(Arc::new(events)), ..Problem::bare(vec![scenario], Vec::new(), sites) })
}

/// The candidates of `[sensors] file`, with the file.
fn listed_sites(spec: &Spec) -> Result<Option<(Sites, PathBuf)>> {
    let Some((section, named)) =
        spec.sensors.as_ref().and_then(|section| Some((section, section.file.as_ref()?)))
    else {
        return Ok(None);
    };
    let file = spec.table(named, "file");
    let CandidateTable { lines, dimension, positions, names, cost, .. } =
        sensors::read_table(spec, section, &file, None)?;
    let path = file.path;
    let Some(names) = names else {
        bail_at!(
            path.display(),
            "the candidates have no names",
            "add a column `name`, with those that the impacts use"
        );
    };
    unique_places(names.iter().map(String::as_str), &lines, "candidate")
        .map_err(|error| error.in_file(&path))?;
    Ok(Some((Sites { dimension, positions, cost, ..Sites::named(names) }, path)))
}

/// Each name's place. A name must not repeat.
fn unique_places<'a>(
    names: impl Iterator<Item = &'a str>,
    lines: &[usize],
    what: &str,
) -> Result<HashMap<String, u32>> {
    let mut places = HashMap::new();
    for (place, name) in (0..).zip(names) {
        if let Some(first) = places.insert(name.to_string(), place) {
            bail_at!(
                Line(lines[place as usize]),
                ("the {what} \"{name}\" is on line {} too", lines[first as usize]),
                "keep one row for each"
            );
        }
    }
    Ok(places)
}

fn events_file(spec: &Spec, section: &ImpactsSpec) -> Result<Table> {
    let file = spec.table(section.events.as_ref().unwrap_or(&section.file), "events");
    ensure!(
        section.events.is_some() || table::is_impact_file(&file.path),
        "the key `events` is missing here",
        "name a table with the columns event and undetected: each one's impact if no sensor detects it"
    );
    Ok(file)
}

/// Scaled to a sum of 1.
fn event_weights(events: &[EventRow]) -> Result<Vec<f64>> {
    for event in events {
        finite("a value", event.undetected.max(event.weight)).map_err(|error| error.at(Line(event.line)))?;
    }
    let total: f64 = events.iter().map(|event| event.weight).sum();
    ensure!(
        !events.is_empty(),
        "no row gives an undetected impact",
        "add one for each event, with the sensor -1"
    );
    ensure!(total > 0.0, "every event has the weight 0", "give one a positive weight");
    Ok(events.iter().map(|event| event.weight / total).collect())
}

fn read(spec: &Spec, section: &ImpactsSpec, listed: Option<(Sites, PathBuf)>) -> Result<(Events, Sites)> {
    let events_file = events_file(spec, section)?;
    let (events, notes) = table::read_events(&events_file)?;
    let events_path = events_file.path;
    spec.findings.note(&events_path, notes);
    let lines = Vec::from_iter(events.iter().map(|event| event.line));
    let in_events = |error: Error| error.in_file(&events_path);
    let weights = event_weights(&events).map_err(in_events)?;
    let listed_names = listed.iter().flat_map(|(sites, _)| sites.names.iter().flatten().cloned());
    let mut rows = Rows {
        event_places: unique_places(events.iter().map(|event| event.name.as_str()), &lines, "event")
            .map_err(in_events)?,
        events,
        events_path: &events_path,
        sensor_places: listed_names.zip(0..).collect(),
        sensors_path: listed.as_ref().map(|(_, path)| path.as_path()),
        detections: Vec::new(),
    };
    let file = spec.table(&section.file, "file");
    spec.findings.note(&file.path, table::read_impacts(&file, |row| rows.add(row))?);
    let Rows { events, sensor_places, mut detections, .. } = rows;
    ensure_at!(!detections.is_empty(), file.path.display(), "no sensor detects any event", "add rows");
    let sites = match listed {
        Some((sites, _)) => sites,
        None => Sites::named(in_natural_order(sensor_places, &mut detections)),
    };
    let undetected = events.iter().map(|event| event.undetected).collect();
    let table = Impacts::new(weights, undetected, sites.len(), detections);
    let events =
        Events { table, names: events.into_iter().map(|event| event.name).collect(), sightings: Vec::new() };
    refuse_duplicates(&events, &sites, &file)?;
    Ok((events, sites))
}

/// The table of impacts while it is read.
struct Rows<'a> {
    events: Vec<EventRow>,
    event_places: HashMap<String, u32>,
    events_path: &'a Path,
    sensor_places: HashMap<String, u32>,
    /// Of the table that lists the candidates. Without one, they are all that the impacts name.
    sensors_path: Option<&'a Path>,
    detections: Vec<Detection>,
}

impl Rows<'_> {
    fn add(&mut self, ImpactRow { event, sensor, impact, .. }: ImpactRow<'_>) -> Result<()> {
        let place = self.event_places.get(event).copied();
        let place = place.ok_or_else(|| unknown("event", event, &self.event_places, self.events_path))?;
        let undetected = self.events[place as usize].undetected;
        ensure!(
            impact <= undetected,
            (
                "the impact {} is above the {} that the event \"{event}\" has if undetected",
                exact(impact),
                exact(undetected)
            ),
            "detection cannot do harm, so raise the undetected impact or remove the row"
        );
        let sensor = self.sensor_place(sensor)?;
        self.detections.push(Detection { event: place, sensor, impact });
        Ok(())
    }

    fn sensor_place(&mut self, name: &str) -> Result<u32> {
        if let Some(&place) = self.sensor_places.get(name) {
            return Ok(place);
        }
        if let Some(path) = self.sensors_path {
            return Err(unknown("sensor", name, &self.sensor_places, path));
        }
        let place = self.sensor_places.len();
        limits::check(place + 1, limits::CANDIDATES, "candidates")?;
        self.sensor_places.insert(name.into(), place as u32);
        Ok(place as u32)
    }
}

fn unknown(what: &str, name: &str, known: &HashMap<String, u32>, path: &Path) -> Error {
    if table::is_impact_file(path) {
        return failure!(
            Input,
            "the {what} \"{name}\" has no undetected impact",
            "add a row for it with the sensor -1"
        );
    }
    let mut names = Vec::from_iter(known.keys().map(String::as_str));
    names.sort_unstable();
    let near = nearest(name, names).unwrap_or_default();
    let file = path.file_name().unwrap_or_default().display();
    failure!(Input, "the {what} \"{name}\" is not in {file}", "add it there, or did you mean \"{near}\"?")
}

/// The names with s2 before s10, whatever the order of the rows. The detections are renumbered to match.
fn in_natural_order(places: HashMap<String, u32>, detections: &mut [Detection]) -> Vec<String> {
    let mut named = Vec::from_iter(places);
    named.sort_by_cached_key(|(name, _)| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        (stem.to_string(), name.len(), name.clone())
    });
    let mut new_places = vec![0; named.len()];
    (0..).zip(&named).for_each(|(new, (_, old))| new_places[*old as usize] = new);
    detections.iter_mut().for_each(|detection| detection.sensor = new_places[detection.sensor as usize]);
    named.into_iter().map(|(name, _)| name).collect()
}

/// The lines of ten million rows are not worth keeping, so the file is read again for a pair that repeats.
fn refuse_duplicates(events: &Events, sites: &Sites, file: &Table) -> Result<()> {
    let mut last_event = vec![u32::MAX; sites.len()];
    let mut all = (0..events.table.events()).flat_map(|event| events.table.of_event(event));
    let repeats =
        |row: &&Detection| std::mem::replace(&mut last_event[row.sensor as usize], row.event) == row.event;
    let Some(repeated) = all.find(repeats) else { return Ok(()) };
    let event = &events.names[repeated.event as usize];
    let sensor = sites.name(repeated.sensor as usize).unwrap_or_default();
    let duplicate = |also: String| {
        failure!(
            Input,
            "the event \"{event}\" and the sensor \"{sensor}\" have a duplicate row{also}",
            "keep one: that of the first detection"
        )
    };
    let mut first_line = None;
    table::read_impacts(file, |row| {
        match (row.event == event && row.sensor == sensor).then(|| first_line.replace(row.line)) {
            Some(Some(first)) => Err(duplicate(format!(" on line {first}"))),
            _ => Ok(()),
        }
    })?;
    Err(duplicate(String::new()).in_file(&file.path))
}
