//! How a sheet follows its description: which columns and rows count, in which units.

use super::columns::{Schema, Spread, key};
use super::description::{Column, Description, List, UNKNOWN, is_same_word};
use super::measure::{Dimension, Measure};
use super::sheet::Sheet;
use super::split::Record;
use crate::base::error::{Error, Result, bail, ensure, failure};
use crate::base::words;
use crate::base::words::quoted;
use itertools::Itertools;

/// The columns with a title: exactly, or else in any letter case, or else without their unit.
pub(super) fn with_title(header: &Record<'_>, title: &str) -> Vec<usize> {
    let without_unit =
        |cell: &str| cell.split(['(', '[']).next().is_some_and(|name| is_same_word(name, title));
    let tests: [&dyn Fn(&str) -> bool; 3] =
        [&|cell| cell == title, &|cell| is_same_word(cell, title), &without_unit];
    let passing = tests.map(|test| Vec::from_iter(header.cells.iter().positions(|cell| test(cell))));
    passing.into_iter().find(|columns| !columns.is_empty()).unwrap_or_default()
}

fn dimension_of(role: &str) -> Dimension {
    match role {
        "x" | "y" | "z" | "x2" | "y2" | "z2" | "height" | "width" => Dimension::Length,
        "vx" | "vy" | "vz" | "u" | "v" | "w" | "speed" => Dimension::Speed,
        "time" | "t" | "length" | "noiselength" => Dimension::Time,
        "direction" => Dimension::Angle,
        _ => Dimension::Unknown,
    }
}

impl Sheet<'_> {
    pub fn titles(&self) -> Vec<&str> {
        let header = self.header.as_ref().or(self.hint.as_ref());
        header.map_or(Vec::new(), |header| (0..header.width()).map(|column| header.cell(column)).collect())
    }

    pub fn title(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(column))
    }

    /// A column as a description would name it.
    pub fn name_of(&self, column: usize) -> Column {
        let title = self.title(column);
        let is_unique = self.header.as_ref().is_some_and(|header| with_title(header, title) == [column]);
        if is_unique && !title.is_empty() { Column::Title(title.into()) } else { Column::Number(column + 1) }
    }

    /// A column as a sentence would name it.
    pub fn label(&self, column: usize) -> String {
        match self.title(column) {
            "" => format!("column {}", column + 1),
            title => quoted(title),
        }
    }

    fn locate_one(&self, column: &Column) -> Result<usize> {
        let width = self.end_column;
        let title = match column {
            Column::Number(number) if (1..=width).contains(number) => return Ok(number - 1),
            Column::Number(number) => bail!("there is no column {number}", "count from 1 to {width}"),
            Column::Title(title) => title,
        };
        let Some(header) = self.header.as_ref().or(self.hint.as_ref()) else {
            bail!(("no header has the title {}", quoted(title)), "give the column's number, from 1");
        };
        match with_title(header, title)[..] {
            [only] => Ok(only),
            [] => {
                let nearest = quoted(words::nearest(title, header.filled()).unwrap_or_default());
                bail!(("there is no column {}", quoted(title)), "did you mean {nearest}?")
            }
            [first, second, ..] => bail!(
                ("columns {} and {} are both {}", first + 1, second + 1, quoted(title)),
                "give the number of one"
            ),
        }
    }

    /// The columns that a description gives a role. Empty if it does not mention it.
    pub fn locate(&self, description: &Description, role: &str) -> Result<Vec<usize>> {
        let Some(columns) = description.columns_of(role) else { return Ok(Vec::new()) };
        let place = |error: Error| error.at(format!("columns.{role}"));
        if columns.is_empty() {
            return Err(place(failure!(Input, "the list is empty", "name a column")));
        }
        columns.iter().map(|column| self.locate_one(column).map_err(place)).collect()
    }

    /// For a role that takes one column.
    pub fn locate_single(&self, description: &Description, role: &str) -> Result<Option<usize>> {
        let columns = self.locate(description, role)?;
        ensure!(columns.len() < 2, "columns.{role} is a list", "name one column");
        Ok(columns.first().copied())
    }

    /// All that a description names, with their roles. No column may have two.
    pub fn claims(&self, description: &Description) -> Result<Vec<(String, usize)>> {
        let mut claims: Vec<(String, usize)> = Vec::new();
        for role in description.columns.keys() {
            for column in self.locate(description, role)? {
                if let Some((other, _)) = claims.iter().find(|(_, claimed)| *claimed == column) {
                    bail!(
                        ("{} is named for both {other} and {role}", self.label(column)),
                        "give each its own"
                    );
                }
                claims.push((role.clone(), column));
            }
        }
        Ok(claims)
    }

    /// Keeps the rows that pass `where`, of which there may be none.
    pub(super) fn keep_wanted_rows(&mut self) -> Result<()> {
        let description = &self.table.description;
        for (name, wanted) in &description.filter {
            let column = self.filtered_column(name)?;
            self.rows.retain(|row| wanted.items().iter().any(|value| value.matches(row.cell(column))));
        }
        Ok(())
    }

    /// Those that `where` looks at.
    pub fn filtered_columns(&self) -> Vec<usize> {
        self.table.description.filter.keys().filter_map(|name| self.filtered_column(name).ok()).collect()
    }

    /// The role of a column that is described as a kind of spread, such as `variance`.
    pub fn spread_role(&self, column: usize) -> Option<&str> {
        let claim =
            self.claims.iter().find(|(role, claimed)| *claimed == column && Spread::of_title(role).is_some());
        claim.map(|(role, _)| role.as_str())
    }

    /// By its title, its role or its number.
    fn filtered_column(&self, name: &str) -> Result<usize> {
        let by_title = self.locate_one(&Column::Title(name.into()));
        let by_role = || self.locate_single(&self.table.description, name).ok().flatten();
        let by_number = || self.locate_one(&Column::Number(name.parse().ok()?)).ok();
        by_title.or_else(|error| by_role().or_else(by_number).ok_or_else(|| error.at("where")))
    }

    /// As [`Self::keep_wanted_rows`] for a whole table, which must keep some.
    pub(super) fn apply_filter(&mut self) -> Result<()> {
        let mut present = Vec::new();
        for name in self.table.description.filter.keys() {
            let values = self.cells(self.filtered_column(name)?).unique().map(quoted);
            present.push(format!("{name} has {}", words::listed(values)));
        }
        self.keep_wanted_rows()?;
        ensure!(!self.rows.is_empty(), "no row passes `where`", ("{}", present.join(", and ")));
        Ok(())
    }

    /// Takes in the columns and units that are described, for a table without dates.
    pub(super) fn adopt_description(&mut self, schema: &Schema) -> Result<()> {
        let description = &self.table.description;
        ensure!(
            !description.speaks_of_dates(),
            "such a table has no dates",
            "remove `dates`, `zone` and `stamps`"
        );
        let shown = Vec::from_iter(schema.columns.iter().chain(schema.more_roles).map(|aliases| aliases[0]));
        let is_a_title = |name: &str| !description.has(name) && self.titles().contains(&name);
        description.check_roles(|role| schema.has_role(role) || is_a_title(role), &shown)?;
        self.claims =
            self.claims(description)?.into_iter().map(|(role, column)| (key(&role), column)).collect();
        if self.header.is_none() && !self.claims.is_empty() {
            self.header =
                Some(self.hint.take().unwrap_or(Record { line: self.rows[0].line, cells: Vec::new() }));
        }
        for (role, unit) in &description.units {
            let dimension = dimension_of(&key(role));
            let measure = Measure::parse(&unit.to_string(), dimension)
                .map_err(|error| error.at(format!("units.{role}")))?;
            let columns = self.columns_with_role(role, schema)?;
            self.measures.extend(columns.into_iter().map(|column| (column, measure)));
        }
        Ok(())
    }

    /// As described, or as guessed, or with that title.
    fn columns_with_role(&self, role: &str, schema: &Schema) -> Result<Vec<usize>> {
        let described = self.locate(&self.table.description, role)?;
        if !described.is_empty() {
            return Ok(described);
        }
        let guessed = schema.aliases_of(role).map(|aliases| self.find(aliases)).transpose()?.flatten();
        let column = guessed.map_or_else(|| self.locate_one(&Column::Title(role.into())), Ok);
        Ok(vec![column.map_err(|error| error.or_else("name it under `columns`"))?])
    }

    /// Empties the cells that `no_data` lists, and counts them.
    pub(super) fn blank_codes(&mut self, schema: &Schema) -> Result<()> {
        let description = &self.table.description;
        let everywhere = description.codes_of("").map(|codes| (Vec::from_iter(0..self.end_column), codes));
        let mut listed = Vec::from_iter(everywhere);
        if listed.is_empty() {
            for role in description.roles().unique() {
                if let Some(codes) = description.codes_of(role) {
                    listed.push((self.columns_with_role(role, schema)?, codes));
                }
            }
        }
        for (columns, codes) in listed {
            for (row, &column) in (0..self.rows.len()).cartesian_product(&columns) {
                let cell = self.rows[row].cells.get_mut(column);
                if let Some(cell) = cell.filter(|cell| codes.iter().any(|code| code.matches(cell))) {
                    *cell = "".into();
                    self.blanked += 1;
                }
            }
        }
        Ok(())
    }

    /// Adds the titles to an error, and a description with a column for each of these roles.
    pub fn advise(&self, error: Error, roles: &[(&str, Option<usize>)]) -> Error {
        let mut draft = self.table.description.clone();
        for &(role, column) in roles.iter().filter(|(role, _)| !self.table.description.has(role)) {
            let name = column.map_or(Column::Title(UNKNOWN.into()), |column| self.name_of(column));
            draft.columns.insert(role.into(), List::One(name));
        }
        self.table.advise(error, &self.titles(), &draft)
    }
}
