//! Which columns have the wind, and which of their numbers stand for none.

use super::Guess;
use crate::base::error::{Result, bail};
use crate::io::no_data;
use crate::io::table::columns::key;
use crate::io::table::description::Cell;
use crate::io::table::logged::words;
use crate::io::table::measure::{Token, tokens};
use crate::io::table::number::parse_number;
use crate::io::table::rose::class_columns;
use crate::io::table::split::Record;
use crate::io::table::wind::{self, COMPONENTS, DEGREES, DIRECTION, POLAR, SPEED, STABILITY};
use itertools::Itertools;

pub(in crate::io::table) const FREQUENCY: &str = "frequency";

/// Those that released problems rely on. A description names any other.
fn usual_titles(role: &str) -> &'static [&'static str] {
    match role {
        SPEED => &[
            "speed",
            "windspeed",
            "wspd",
            "ws",
            "windspd",
            "spd",
            "wspeed",
            "ff",
            "sknt",
            "sped",
            "windvelocity",
            "windgeschwindigkeit",
        ],
        DIRECTION => &[
            "direction",
            "winddirection",
            "wdir",
            "wd",
            "winddir",
            "dir",
            "dd",
            "drct",
            "windfromdirection",
            "windrichtung",
        ],
        "vx" => &["vx", "u", "ux", "u10", "uwind", "windu"],
        "vy" => &["vy", "v", "uy", "v10", "vwind", "windv"],
        STABILITY => &["stability", "stabilityclass", "pasquill", "pgclass"],
        _ => &[FREQUENCY, "freq", "weight", "probability", "percent", "share", "count", "hours"],
    }
}

/// Whether a title is about the mean, and not about gusts, a spread, a flag or a unit.
pub(super) fn is_mean(title: &str) -> bool {
    const OTHERS: [&str; 12] =
        ["gust", "max", "min", "std", "sd", "sigma", "flag", "qc", "unit", "units", "maximum", "minimum"];
    let tokens = tokens(title);
    let is_other = |(place, token): (usize, &Token)| {
        let is_minutes =
            || tokens[..place].last().is_some_and(|last| last.value.is_some() || last.text == "ft");
        let is_glued = ["max", "std", "gust"].iter().any(|word| token.text.ends_with(word));
        is_glued || OTHERS.contains(&token.text.as_str()) && !(token.text == "min" && is_minutes())
    };
    !tokens.iter().enumerate().any(is_other)
}

/// Of some columns, those whose title is a usual one for a role. Failing that, those that have it among their words,
/// as `wind_speed_10m` does, or before a height, as `WS10m` does.
fn titled(header: &Record<'_>, among: &[usize], role: &str) -> Vec<usize> {
    type Test<'t> = &'t dyn Fn(&str, &str) -> bool;
    let has_phrase = |title: &str, name: &str| {
        let title = title.to_lowercase();
        let words = words(&title);
        (1..=2).any(|length| words.windows(length).any(|run| run.concat() == name))
    };
    let precedes_height = |title: &str, name: &str| {
        key(title).strip_prefix(name).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    let tests: [Test<'_>; 3] = [&|title, name| key(title) == name, &has_phrase, &precedes_height];
    let among = Vec::from_iter(
        among.iter().copied().filter(|&column| header.cell(column).contains(char::is_alphabetic)),
    );
    let passing = |((strictness, test), name): ((usize, Test<'_>), &&str)| {
        // A row that was cut at the wrong separator has all its titles in one cell.
        let may_be_loose = |title: &str| {
            name.len() > 1
                && title.split(['(', '[']).next().unwrap_or_default().matches([',', ';', '\t', '|']).count()
                    < 2
        };
        let passes = |&column: &usize| {
            let title = header.cell(column);
            (strictness == 0 || may_be_loose(title)) && test(title, name) && is_mean(title)
        };
        Vec::from_iter(among.iter().copied().filter(passes))
    };
    let mut found = tests.into_iter().enumerate().cartesian_product(usual_titles(role)).map(passing);
    found.find(|columns| !columns.is_empty()).unwrap_or_default()
}

fn has_both(row: &Record<'_>, roles: [&str; 2]) -> bool {
    let all = Vec::from_iter(0..row.width());
    let first = |role: &str| titled(row, &all, role).first().copied();
    first(roles[0]).is_some_and(|one| first(roles[1]).is_some_and(|other| one != other))
}

pub(in crate::io::table) fn is_polar(row: &Record<'_>) -> bool {
    has_both(row, POLAR)
}

pub(in crate::io::table) fn is_wind_header(row: &Record<'_>) -> bool {
    is_polar(row) || has_both(row, COMPONENTS)
}

impl Guess<'_, '_> {
    pub(super) fn candidates(&self, role: &str) -> Vec<usize> {
        let sheet = &self.table.sheet;
        let mut free = self.free_columns();
        // Beside the synoptic code's FF and DD, a DIR is direct radiation.
        if ["ff", "dd"].iter().all(|name| sheet.titles().iter().any(|title| key(title) == *name)) {
            free.retain(|&column| key(sheet.title(column)) != "dir");
        }
        sheet.header.as_ref().map(|header| titled(header, &free, role)).unwrap_or_default()
    }

    fn choose(&mut self, role: &str) -> Result<()> {
        if self.description.has(role) {
            return Ok(());
        }
        match self.candidates(role)[..] {
            [only] => self.set(role, &[only]),
            [] => return Err(self.no_column(role)),
            [first, second, ..] => {
                let [first, second] = [first, second].map(|column| self.table.sheet.label(column));
                bail!("the columns {first} and {second} could both be the {role}", "name one under `columns`")
            }
        }
        Ok(())
    }

    /// Those that are described, or else those for which there are titles.
    pub(super) fn wind_roles(&self) -> [&'static str; 2] {
        let is_described = |roles: &[&str; 2]| roles.iter().any(|role| self.description.has(role));
        let is_titled = |roles: &[&str; 2]| roles.iter().all(|role| !self.candidates(role).is_empty());
        let kinds = [POLAR, COMPONENTS];
        kinds.into_iter().find(is_described).or_else(|| kinds.into_iter().find(is_titled)).unwrap_or(POLAR)
    }

    /// The columns of the wind, with their units and codes.
    pub fn wind(&mut self) -> Result<()> {
        self.wind_roles().into_iter().try_for_each(|role| self.choose(role))?;
        self.wind_values()
    }

    /// A rose has a row for each wind, or a row for each direction and a column for each class of speed, or the reverse.
    pub fn rose(&mut self) -> Result<()> {
        let classes = self.table.sheet.header.as_ref().and_then(class_columns);
        let is_a_list = !self.candidates(FREQUENCY).is_empty();
        if let Some((_, columns)) =
            classes.as_ref().filter(|_| !self.description.has(FREQUENCY) && !is_a_list)
        {
            self.set(FREQUENCY, columns);
        }
        if self.description.columns_of(FREQUENCY).is_none_or(|columns| columns.len() < 2) {
            self.wind()?;
            return self.choose(FREQUENCY);
        }
        if !POLAR.iter().any(|role| self.description.has(role)) {
            let role = classes.map_or(DIRECTION, |(of_rows, _)| of_rows);
            let labels = self.candidates(role).into_iter().chain(self.free_columns()).next();
            self.set(role, &[labels.ok_or_else(|| self.no_column(role))?]);
        }
        self.wind_values()
    }

    /// All but the two columns.
    pub(super) fn wind_values(&mut self) -> Result<()> {
        if !self.description.has(STABILITY) {
            let column = self.table.sheet.find(usual_titles(STABILITY))?;
            column.inspect(|&column| self.set(STABILITY, &[column]));
        }
        self.table.sheet.claims(&self.description)?;
        self.wind_units()?;
        wind::roles(&self.description)
            .into_iter()
            .chain([STABILITY])
            .try_for_each(|role| self.wind_codes(role))
    }

    /// A usual code counts as one unless it could be a wind, as 99 is in tenths of m/s.
    fn wind_codes(&mut self, role: &str) -> Result<()> {
        /// Besides the usual ones.
        const WIND_GAP_CODES: [f64; 3] = [99.0, 99.9, 99.99];
        /// In m/s. Mean winds are seldom faster, and a slower code would be of no use.
        const GALE: f64 = 20.0;
        let Some(column) = self.column(role)?.filter(|_| self.description.codes_of(role).is_none()) else {
            return Ok(());
        };
        let size = wind::measure(&self.description, role)?.size();
        let is_code = |&value: &f64| {
            let is_usual = no_data::is_code(value) || WIND_GAP_CODES.contains(&value.abs());
            let could_be_wind = match role {
                DIRECTION => DEGREES.contains(&(value * size)) && value != -99.0,
                _ => (value * size).abs() < GALE,
            };
            is_usual && !could_be_wind
        };
        let values = self
            .table
            .sheet
            .cells(column)
            .filter(|cell| parse_number(cell).is_some_and(|value| value.is_finite() && is_code(&value)));
        let codes = Vec::from_iter(values.unique().map(Cell::of));
        self.description.add_codes(role, codes);
        Ok(())
    }
}
