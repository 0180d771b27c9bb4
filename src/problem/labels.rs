//! Matching the names that two inputs give the same things.

use crate::base::error::{Result, bail};
use std::collections::HashMap;

/// For each wanted name, its place among the given ones. `what` says whose the wanted ones are.
pub(super) fn order(given: &[String], wanted: &[String], what: &str) -> Result<Vec<usize>> {
    if given == wanted {
        return Ok((0..given.len()).collect());
    }
    // PEST writes names in lower case, whatever the user typed.
    let exact = given.iter().any(|name| wanted.first() == Some(name))
        && places_by_name(given, str::to_lowercase).len() < given.len();
    let fold = if exact { str::to_string } else { str::to_lowercase };
    let [given_places, wanted_places] = [given, wanted].map(|names| places_by_name(names, fold));
    if let Some(name) = wanted.iter().find(|name| !given_places.contains_key(&fold(name))) {
        let example = given
            .iter()
            .find(|name| !wanted_places.contains_key(&fold(name)))
            .map_or(String::new(), |name| format!(", and has \"{name}\""));
        bail!(
            "it lacks \"{name}\" of {what}{example}",
            "use the same names in both, or remove them from one to go by the order"
        );
    }
    if let Some(name) = given.iter().find(|name| !wanted_places.contains_key(&fold(name))) {
        bail!("it has \"{name}\", which is not among {what}", "use the same names in both");
    }
    if given_places.len() < given.len() || wanted_places.len() < wanted.len() {
        bail!(
            "its names repeat, and are not in the order of {what}",
            "make them unique, or put them in one order"
        );
    }
    Ok(wanted.iter().map(|name| given_places[&fold(name)]).collect())
}

fn places_by_name(names: &[String], fold: fn(&str) -> String) -> HashMap<String, usize> {
    names.iter().enumerate().map(|(place, name)| (fold(name), place)).collect()
}

/// The rows' names in the order of the candidates, if each has several rows that start with its name.
pub(super) fn grouped(rows: &[String], candidates: &[String], per_sensor: usize) -> Option<Vec<String>> {
    let by_name = places_by_name(candidates, str::to_lowercase);
    let owner = |row: &String| {
        let row = row.to_lowercase();
        (1..=row.len()).rev().find_map(|length| by_name.get(row.get(..length)?).copied())
    };
    let mut owned: Vec<(usize, &String)> =
        rows.iter().map(|row| Some((owner(row)?, row))).collect::<Option<_>>()?;
    owned.sort_by_key(|(owner, _)| *owner);
    let is_even = owned.iter().enumerate().all(|(place, (owner, _))| *owner == place / per_sensor);
    is_even.then(|| owned.into_iter().map(|(_, row)| row.clone()).collect())
}
