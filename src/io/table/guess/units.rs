//! The units of a wind: from its titles, a row or a column of units, or the lines around the table.

use super::{FREQUENCY, Guess};
use crate::base::error::{Result, bail, ensure};
use crate::base::words::listed;
use crate::base::words::quoted;
use crate::io::table::description::Cell;
use crate::io::table::logged::{in_words, says_no_data, words};
use crate::io::table::measure::{Dimension, Measure, Token, tokens};
use crate::io::table::wind::{self, COMPONENTS, DIRECTION};
use itertools::Itertools;

/// Words beside a unit that leave its meaning as it is.
const NEUTRAL_WORDS: [&str; 30] = [
    "from",
    "north",
    "n",
    "true",
    "t",
    "clockwise",
    "cw",
    "of",
    "the",
    "a",
    "at",
    "in",
    "to",
    "s",
    "wind",
    "direction",
    "speed",
    "met",
    "meteorological",
    "mean",
    "avg",
    "average",
    "smp",
    "wvc",
    "vector",
    "scalar",
    "compass",
    "blowing",
    "tens",
    "tenths",
];
const BEAUFORT: [&str; 2] = ["bft", "beaufort"];
/// A direction with one of these is not a compass bearing.
const OTHER_ANGLES: [&str; 7] =
    ["counterclockwise", "anticlockwise", "counter", "anti", "ccw", "math", "mathematical"];

/// Whether words say that a direction is where the wind goes. "0 to 360" and "relative to north" do not.
fn says_towards(tokens: &[Token]) -> bool {
    let is_bearing = |next: &Token| {
        next.value.is_some()
            || ["north", "n", "true", "the", "magnetic", "grid"].contains(&next.text.as_str())
    };
    tokens.iter().enumerate().any(|(place, token)| match token.text.as_str() {
        "toward" | "towards" | "downwind" | "flow" | "flowvector" | "heading" | "oceanographic" => true,
        "to" => !tokens.get(place + 1).is_some_and(is_bearing),
        _ => false,
    })
}

impl Guess<'_, '_> {
    pub(super) fn wind_units(&mut self) -> Result<()> {
        let roles = wind::roles(&self.description);
        // One unit may be given for both components.
        let shared = COMPONENTS.iter().chain(&[wind::SPEED]).find_map(|role| self.description.unit_of(role));
        let mut stated = Vec::new();
        for role in roles {
            let given = self.description.unit_of(role).or(shared.clone().filter(|_| roles == COMPONENTS));
            let found = self.stated_unit(role);
            let measure = match given {
                Some(unit) => Some(self.given_unit(role, &unit, found.ok().flatten())?),
                None => found?,
            };
            stated.push(measure);
        }
        let sizes = stated.iter().map(|measure| measure.map_or(1.0, Measure::size));
        let is_described = COMPONENTS.iter().all(|role| self.description.unit_of(role).is_some());
        ensure!(
            roles != COMPONENTS || is_described || sizes.into_iter().all_equal(),
            "the two components' units disagree",
            "give each under `units`"
        );
        for (role, measure) in roles.into_iter().zip(stated) {
            self.assumed.extend(measure.is_none().then_some(role));
            let measure = measure.unwrap_or(Measure::standard(wind::dimension(role)));
            if self.description.unit_of(role).is_none() {
                self.description.units.insert(role.into(), Cell::Text(measure.to_string()));
            }
        }
        Ok(())
    }

    /// A note for each unit that is not m/s or degrees.
    pub fn conversions(&self) -> Vec<String> {
        let note = |role: &str| {
            let standard = Measure::standard(wind::dimension(role));
            let measure =
                wind::measure(&self.description, role).ok().filter(|&measure| measure != standard)?;
            Some(format!("the {role} is in {measure}, and was converted"))
        };
        wind::roles(&self.description).into_iter().filter_map(note).collect()
    }

    fn given_unit(&mut self, role: &str, unit: &str, in_file: Option<Measure>) -> Result<Measure> {
        let given =
            Measure::parse(unit, wind::dimension(role)).map_err(|error| error.at(format!("units.{role}")))?;
        let differs = |other: &Measure| {
            (other.size() / given.size() - 1.0).abs() > 1e-3 || other.is_towards != given.is_towards
        };
        if let Some(other) = in_file.filter(differs) {
            self.notes.push(format!(
                "the {role} is read in {given}, as described, though the file seems to say {other}"
            ));
        }
        Ok(given)
    }

    /// What the file says.
    pub(super) fn stated_unit(&mut self, role: &str) -> Result<Option<Measure>> {
        let dimension = wind::dimension(role);
        let Some(column) = self.column(role)? else { return self.unit_of_classes(dimension) };
        let caption = match self.unit_beside(column, dimension)? {
            Some(unit) => format!("{} ({unit})", self.table.caption(column)),
            None => self.table.caption(column),
        };
        let tokens = tokens(&caption);
        let in_title = Measure::in_title(&caption, dimension)
            .and_then(|found| check_title(&caption, &tokens, role, found));
        let in_title = in_title.map_err(|error| self.at_title(column, error))?;
        let lines = self.lines_on(column, role);
        let measure =
            in_title.map_or_else(|| unit_in_lines(&lines, dimension), |measure| Ok(Some(measure)))?;
        let is_explained = |word: &str| {
            NEUTRAL_WORDS.contains(&word)
                || [dimension, Dimension::Length, Dimension::Time].iter().any(|known| known.has(word))
        };
        let is_towards =
            role == DIRECTION && (says_towards(&tokens) || lines.iter().any(|line| says_blowing_to(line)));
        let mut odd = tokens
            .iter()
            .filter(|token| token.in_brackets && token.value.is_none() && !is_explained(&token.text));
        if let Some(word) = odd.next().filter(|_| !is_towards && (role == DIRECTION || measure.is_none())) {
            let is_described = self.description.unit_of(role).is_some();
            self.notes.extend((!is_described).then(|| format!(
                "{} in {} is not understood; if it changes what the {role} means, give its unit under `units`",
                quoted(&word.text),
                quoted(&caption)
            )));
        }
        let measure = measure.or(is_towards.then(|| Measure::standard(dimension)));
        Ok(measure.map(|measure| measure.towards(is_towards)))
    }

    /// For a rose whose titles are classes, such as "1-3 m/s". Their numbers are no factors.
    fn unit_of_classes(&self, dimension: Dimension) -> Result<Option<Measure>> {
        let sheet = &self.table.sheet;
        let classes = sheet.locate(&self.description, FREQUENCY)?;
        let without_numbers =
            |column: usize| self.table.caption(column).replace(|c: char| c.is_ascii_digit(), " ");
        let titles = Vec::from_iter(classes.into_iter().chain([sheet.first_column]).map(without_numbers));
        let is_beaufort = titles
            .iter()
            .any(|title| words(&title.to_lowercase()).iter().any(|word| BEAUFORT.contains(word)));
        ensure!(!is_beaufort, "the classes are in Beaufort", "give their limits as speeds");
        let in_titles = unit_in_lines(&titles, dimension)?;
        let legend = if dimension == Dimension::Speed { &self.table.legend[..] } else { &[] };
        in_titles.map_or_else(|| unit_in_lines(legend, dimension), |measure| Ok(Some(measure)))
    }

    /// The unit that a column of units gives another column.
    fn unit_beside(&self, column: usize, dimension: Dimension) -> Result<Option<String>> {
        let sheet = &self.table.sheet;
        let name = |column: usize| in_words(sheet.title(column)).to_lowercase();
        let is_of_units = |word: &&str| ["unit", "units", "uom", "einheit"].contains(word);
        let belongs_to_it = |&other: &usize| {
            let title = name(other);
            let (units, subject): (Vec<&str>, Vec<&str>) = words(&title).into_iter().partition(is_of_units);
            let first = sheet.cells(other).find(|cell| !says_no_data(cell)).unwrap_or_default();
            let has_such_units =
                Measure::parse(first, dimension).is_ok() && first.contains(|c: char| !c.is_ascii_digit());
            let names_it = !subject.is_empty() && subject == words(&name(column));
            !units.is_empty() && (names_it || has_such_units && super::wind::is_mean(&subject.join(" ")))
        };
        let Some(other) = self
            .free_columns()
            .into_iter()
            .filter(belongs_to_it)
            .min_by_key(|other| other.abs_diff(column + 1))
        else {
            return Ok(None);
        };
        let units = Vec::from_iter(sheet.cells(other).filter(|cell| !says_no_data(cell)).unique());
        ensure!(
            units.len() < 2,
            ("{} has several units: {}", sheet.label(other), listed(units.iter().map(|unit| quoted(unit)))),
            "convert the rows to one, or keep those of one under `where`"
        );
        Ok(units.first().map(|unit| unit.to_string()))
    }

    /// The lines around the table that explain a column's title, or else those that may speak of its role.
    fn lines_on(&self, column: usize, role: &str) -> Vec<String> {
        let title = self.table.sheet.title(column).to_lowercase();
        let title = words(&title);
        let legend = || self.table.legend.iter().cloned();
        let explaining =
            Vec::from_iter(legend().filter(|line| !title.is_empty() && words(line).starts_with(&title)));
        let has_unit = explaining.iter().any(|line| Measure::in_prose(line, wind::dimension(role)).is_some());
        if has_unit {
            explaining
        } else {
            legend().filter(|line| role != DIRECTION || line.contains(DIRECTION)).collect()
        }
    }
}

/// Sentences have too many a "to" for that word alone to count.
fn says_blowing_to(line: &str) -> bool {
    let has = |phrases: &[&str]| phrases.iter().any(|phrase| line.contains(phrase));
    has(&["blowing to", "blows to", "toward", "flow vector"])
        && !has(&["not ", "blowing from", "blows from", "comes from", "coming from"])
}

/// Refuses a title that says something of its unit, but nothing that can be converted.
fn check_title(
    caption: &str,
    tokens: &[Token],
    role: &str,
    found: Option<Measure>,
) -> Result<Option<Measure>> {
    let has = |words: &[&str]| tokens.iter().any(|token| words.contains(&token.text.as_str()));
    if role == DIRECTION {
        ensure!(!has(&OTHER_ANGLES), "this is no compass bearing", "give degrees clockwise from north");
        return Ok(found);
    }
    // A height in brackets is no unit.
    let is_height = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit()) && !rest.contains('/');
    let has_unit = caption.split_once(['(', '[']).is_some_and(|(_, rest)| !is_height(rest));
    ensure!(
        found.is_some() || !has_unit && !has(&BEAUFORT),
        "this unit of speed is not known",
        "give it under `units`, such as m/s, knots, mph or km/h"
    );
    Ok(found)
}

fn unit_in_lines(lines: &[String], dimension: Dimension) -> Result<Option<Measure>> {
    let named = lines.iter().filter_map(|line| Measure::in_prose(line, dimension));
    match Vec::from_iter(named.dedup())[..] {
        [first, second, ..] => {
            bail!("the file names both {first} and {second}", "give the unit under `units`")
        }
        [only] => Ok(Some(only)),
        [] => Ok(None),
    }
}
