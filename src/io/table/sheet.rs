//! A table's header and rows, with access to cells that names the place of any error.

use super::columns::{Aliases, INDEX, NAME, Schema, key};
use super::description::Table;
use super::header::{self, counts_from};
use super::measure::Measure;
use super::number::{Notation, is_digits, is_number};
use super::separator;
use super::split::{COMMA, Comment, Record, Separator, Splitter};
use crate::base::error::{Error, Line, Result, bail_at, ensure, ensure_at, failure};
use crate::base::words::quoted;

pub(super) struct Sheet<'a> {
    pub header: Option<Record<'a>>,
    /// The row below the header that gives them.
    pub units: Option<Record<'a>>,
    /// The comment just above a table without a header, as titles, if it has one for each column.
    pub hint: Option<Record<'a>>,
    /// At least one.
    pub rows: Vec<Record<'a>>,
    /// The columns before this are an empty margin or the row numbers of pandas.
    pub first_column: usize,
    /// One past the last column.
    pub end_column: usize,
    notation: Notation,
    pub table: &'a Table,
    /// The columns that the description names, each with its role's key.
    pub(super) claims: Vec<(String, usize)>,
    /// Those to which it gives a unit.
    pub(super) measures: Vec<(usize, Measure)>,
    /// How many cells its `no_data` has emptied.
    pub(super) blanked: usize,
}

impl<'a> Sheet<'a> {
    pub fn parse(text: &'a str, schema: &Schema, table: &'a Table) -> Result<Self> {
        let schema = &Schema { described: &table.description.titles(), ..*schema };
        let (separator, text) = separator::detect(text, schema)?;
        let mut sheet =
            Self::from_top(&mut Splitter::new(text, separator), usize::MAX, separator, schema, table)?;
        let followed = sheet.apply_filter().and_then(|()| sheet.blank_codes(schema));
        followed.map_err(|error| sheet.advise(error, &[]))?;
        Ok(sheet)
    }

    /// Hands a long table to `visit` a part at a time, since all its cells would take ten times its text.
    pub fn in_parts(
        text: &'a str,
        schema: &Schema,
        table: &'a Table,
        mut visit: impl FnMut(&Self) -> Result<()>,
    ) -> Result<()> {
        /// Enough rows to tell the notation, and few enough to stay in cache.
        const PART: usize = 1 << 13;
        let schema = &Schema { described: &table.description.titles(), ..*schema };
        let (separator, text) = separator::detect(text, schema)?;
        let mut splitter = Splitter::new(text, separator);
        let mut sheet = Self::from_top(&mut splitter, PART, separator, schema, table)?;
        loop {
            sheet.keep_wanted_rows()?;
            sheet.blank_codes(schema)?;
            if !sheet.rows.is_empty() {
                visit(&sheet)?;
            }
            splitter.comments.clear();
            // Files that were joined end to end repeat their header.
            let is_data = |row: &Record| sheet.header.as_ref().is_none_or(|header| header.cells != row.cells);
            sheet.rows = splitter.by_ref().filter(is_data).take(PART).collect();
            if sheet.rows.is_empty() {
                return Ok(());
            }
            sheet.check_widths(separator)?;
            sheet.refuse_hidden_rows(&splitter.comments, separator)?;
        }
    }

    /// From the first so many records.
    fn from_top(
        splitter: &mut Splitter<'a>,
        records: usize,
        separator: Separator,
        schema: &Schema,
        table: &'a Table,
    ) -> Result<Self> {
        let mut rows: Vec<_> = splitter.by_ref().take(records).collect();
        let [header, units] = header::extract(&mut rows, &splitter.comments, separator, schema)?;
        ensure!(
            !rows.is_empty(),
            "the table has no rows of data",
            "add them, below a header that names the columns"
        );
        let above =
            splitter.comments.iter().find(|comment| header.is_none() && comment.line + 1 == rows[0].line);
        let as_titles = |by: Separator| {
            Splitter::new(above?.text.trim_start_matches(['#', '%']), by)
                .next()
                .filter(|titles| titles.width() == rows[0].width() && !titles.has_number())
        };
        let hint = [separator, COMMA, Separator::Spaces]
            .into_iter()
            .find_map(as_titles)
            .map(|titles| Record { line: rows[0].line - 1, ..titles });
        let records = || header.iter().chain(&rows);
        let margin = |record: &Record| record.cells.iter().take_while(|cell| cell.is_empty()).count();
        let first_column = records().map(margin).min().unwrap_or(0);
        let end_column = records().map(Record::width).max().unwrap_or(0);
        let mut sheet = Self {
            first_column,
            end_column,
            units,
            hint,
            ..Self::from_parts(header, rows, separator, table)
        };
        sheet.check_widths(separator)?;
        sheet.refuse_totals()?;
        sheet.drop_pandas_numbering();
        sheet.refuse_hidden_rows(&splitter.comments, separator)?;
        sheet.adopt_description(schema).map_err(|error| sheet.advise(error, &[]))?;
        Ok(sheet)
    }

    /// For a reader that has found the header and the rows itself. There is at least one row.
    pub fn from_parts(
        header: Option<Record<'a>>,
        rows: Vec<Record<'a>>,
        separator: Separator,
        table: &'a Table,
    ) -> Self {
        Self {
            first_column: 0,
            end_column: header.iter().chain(&rows).map(Record::width).max().unwrap_or(0),
            notation: Notation::of(&rows, separator),
            header,
            units: None,
            hint: None,
            rows,
            table,
            claims: Vec::new(),
            measures: Vec::new(),
            blanked: 0,
        }
    }

    fn check_widths(&self, separator: Separator) -> Result<()> {
        let remedy = match separator {
            COMMA => {
                "give each row the same columns, with decimal points and with quotes around text \
                 that has a comma"
            }
            Separator::Spaces => "give each row the same columns, with quotes around text that has a space",
            Separator::Mark(_) => "give each row the same columns",
        };
        let header = self.header.as_ref().filter(|header| !header.cells.is_empty());
        let model = header.unwrap_or(&self.rows[0]);
        let long = self.rows.iter().find(|row| row.width() > model.cells.len()).map(|row| (row, model));
        // Rows may leave out their last cells only where a header says which those are.
        let short = || {
            let row = self.rows.iter().find(|row| header.is_none() && row.cells.len() < self.end_column)?;
            Some((row, self.rows.iter().find(|full| full.width() == self.end_column)?))
        };
        if let Some((row, model)) = long.or_else(short) {
            let (found, expected) = (row.width(), model.width());
            bail_at!(
                Line(row.line),
                ("the row has {found} cell(s) but line {} has {expected}", model.line),
                "{remedy}"
            );
        }
        Ok(())
    }

    /// A spreadsheet's sums would otherwise pass for one more site or design.
    fn refuse_totals(&self) -> Result<()> {
        let [_, .., last] = &self.rows[..] else { return Ok(()) };
        let is_total = |cell: &str| matches!(key(cell).as_str(), "total" | "totals" | "grandtotal" | "sum");
        ensure_at!(
            !last.filled().next().is_some_and(is_total),
            Line(last.line),
            "this looks like a row of totals",
            "delete it, or rename it if it is data"
        );
        Ok(())
    }

    /// pandas numbers the columns of a plain array, `,0,1,2`, and puts a number before each row.
    fn drop_pandas_numbering(&mut self) {
        let [first, _, ..] = &self.rows[..] else { return };
        let titles = (1..first.width()).map(|column| first.cell(column));
        let is_numbered = first.cell(0).is_empty() && titles.clone().all(is_digits) && counts_from(titles, 0);
        if self.header.is_none() && self.first_column == 0 && is_numbered {
            self.rows.remove(0);
            self.first_column = 1;
        }
    }

    /// In a table that starts with names, `#3,0.5,0.5` may be a site as well as a comment.
    fn refuse_hidden_rows(&self, comments: &[Comment], separator: Separator) -> Result<()> {
        let top = self.header.as_ref().map_or(0, |header| header.line);
        let starts_with_names =
            self.header.as_ref().is_some_and(|header| NAME.contains(&key(header.cell(0)).as_str()));
        let is_row = |comment: &&Comment| {
            let fits = |record: Record| record.cells.len() == self.rows[0].cells.len() && record.has_number();
            comment.line > top
                && !comment.text.starts_with([' ', '#'])
                && Splitter::new(comment.text, separator).any(fits)
        };
        if let Some(comment) = comments.iter().find(is_row).filter(|_| starts_with_names || self.is_text(0)) {
            bail_at!(
                Line(comment.line),
                "this is ambiguous: it could be a comment or a row",
                "put a space after the comment mark, or quotes around the name"
            );
        }
        Ok(())
    }

    pub fn width(&self) -> usize {
        self.end_column - self.first_column
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| row.cell(column))
    }

    /// Whether a column holds mostly words.
    pub fn is_text(&self, column: usize) -> bool {
        2 * self.cells(column).filter(|cell| !cell.is_empty() && !is_number(cell)).count() > self.rows.len()
    }

    /// Whether the first column names or numbers the rows.
    pub fn has_row_labels(&self) -> bool {
        let is_label_title = |header: &Record| {
            let key = key(header.cell(self.first_column));
            [&["", "unnamed0", "design", "row"], NAME, INDEX]
                .iter()
                .any(|titles| titles.contains(&key.as_str()))
        };
        let is_word = |cell: &str| cell.contains(char::is_alphabetic) && !is_number(cell);
        self.width() > 1
            && (self.header.as_ref().is_some_and(is_label_title)
                || self.cells(self.first_column).all(is_word))
    }

    /// The column that the description gives one of these roles.
    pub fn claimed(&self, aliases: &[&str]) -> Option<usize> {
        self.claims.iter().find(|(role, _)| aliases.contains(&role.as_str())).map(|&(_, column)| column)
    }

    /// The titles of the columns that the description leaves alone, and an empty one for each of the others.
    pub fn free_titles(&self) -> Vec<&str> {
        let is_claimed = |column: usize| self.claims.iter().any(|&(_, claimed)| claimed == column);
        (0..self.end_column).map(|column| if is_claimed(column) { "" } else { self.title(column) }).collect()
    }

    /// The column that is described as one of these names, or else has the best of them.
    pub fn find(&self, aliases: &[&str]) -> Result<Option<usize>> {
        let claimed = self.claimed(aliases);
        let Some(header) = self.header.as_ref().filter(|_| claimed.is_none()) else { return Ok(claimed) };
        let keys: Vec<_> = self.free_titles().into_iter().map(key).collect();
        for alias in aliases {
            let mut columns = (0..keys.len()).filter(|&column| keys[column] == *alias);
            let first = columns.next();
            // Fluent writes the coordinates twice.
            let other = columns.find(|&column| {
                first.is_some_and(|first| {
                    header.cell(first) != header.cell(column) || !self.cells(first).eq(self.cells(column))
                })
            });
            match (first, other) {
                (Some(first), Some(second)) => {
                    let [one, other] = [first, second].map(|column| quoted(header.cell(column)));
                    let error = failure!(
                        Input,
                        ("columns {} and {} are both {alias}: {one} and {other}", first + 1, second + 1),
                        "keep one, as of one time, or rename the other"
                    );
                    return Err(self.advise(error.at(Line(header.line)), &[(aliases[0], Some(first))]));
                }
                (Some(column), None) => return Ok(Some(column)),
                (None, _) => {}
            }
        }
        Ok(None)
    }

    /// As [`Self::find`] for a column that may be left out, which a slip of the finger must not do.
    pub fn find_optional(&self, aliases: Aliases) -> Result<Option<usize>> {
        let (found, wanted) = (self.find(aliases)?, aliases[0]);
        let is_near = |title: &&str| {
            key(title).starts_with(&wanted[..1]) && strsim::damerau_levenshtein(&key(title), wanted) == 1
        };
        if let (None, Some(header)) = (found, &self.header)
            && let Some(column) = self.free_titles().iter().position(is_near)
        {
            let error = failure!(
                Input,
                ("the column {} may be a misspelling of {wanted}", self.label(column)),
                "correct it, or name it less alike"
            );
            return Err(self.advise(error.at(Line(header.line)), &[(wanted, Some(column))]));
        }
        Ok(found)
    }

    /// Without its index, pandas heads a plain array with `0,1`, which is also a position.
    pub fn refuse_numbered_header(&self, example: &str) -> Result<()> {
        let [first, second, ..] = &self.rows[..] else { return Ok(()) };
        let is_numbered =
            first.width() > 1 && first.filled().all(is_digits) && counts_from(first.filled(), 0);
        ensure_at!(
            self.header.is_some() || !is_numbered || second.filled().any(is_digits),
            Line(first.line),
            "this is ambiguous: it could number the columns or be data",
            "start with a header such as \"{example}\""
        );
        Ok(())
    }

    /// The columns with these names, all of which must be there. `example` is a header that would do.
    pub fn require(&self, columns: &[Aliases], example: &str) -> Result<Vec<usize>> {
        let found = columns.iter().map(|aliases| Ok((aliases[0], self.find(aliases)?)));
        let found: Vec<(&str, Option<usize>)> = found.collect::<Result<_>>()?;
        let column = |&(role, column): &(&str, Option<usize>)| {
            column.ok_or_else(|| self.advise(self.lacks(role, example), &found))
        };
        found.iter().map(column).collect()
    }

    /// Notes on all that is dropped when only these columns are used.
    pub fn dropped(&self, used: &[usize]) -> Vec<String> {
        let blanked = (self.blanked > 0)
            .then(|| format!("`no_data` emptied {}", crate::base::words::counted(self.blanked, "cell")));
        self.ignored(used).into_iter().chain(blanked).collect()
    }

    /// A note that names the columns with a title and data, other than these and a numbering.
    fn ignored(&self, used: &[usize]) -> Option<String> {
        let header = self.header.as_ref()?;
        let is_ignored = |&column: &usize| {
            let numbers_rows = [0, 1].iter().any(|&first| counts_from(self.cells(column), first));
            let is_repeated = used.iter().any(|&used_column| header.cell(used_column) == header.cell(column));
            !is_repeated
                && !header.cell(column).is_empty()
                && self.cells(column).any(|cell| !cell.is_empty())
                && !numbers_rows
                && !self.is_zero(column)
        };
        let titles: Vec<String> =
            (0..header.width()).filter(is_ignored).map(|column| quoted(header.cell(column))).collect();
        (!titles.is_empty())
            .then(|| format!("these columns are ignored: {}", crate::base::words::listed(titles)))
    }

    /// The error for a table in which the column `wanted` cannot be made out. That text starts with its role.
    pub fn unclear(&self, wanted: &str, example: &str) -> Error {
        let role = wanted.split([' ', ',']).next().unwrap_or(wanted);
        self.advise(self.lacks(wanted, example), &[(role, None)])
    }

    fn lacks(&self, wanted: &str, example: &str) -> Error {
        let Some(header) = self.header.as_ref().or(self.hint.as_ref()).filter(|header| header.width() > 0)
        else {
            let error = failure!(
                Input,
                ("it is ambiguous what the {} column(s) hold", self.width()),
                "add a header row such as \"{example}\""
            );
            return error.at(Line(self.rows[0].line));
        };
        let titles = quoted(&header.filled().collect::<Vec<_>>().join(","));
        let error = failure!(
            Input,
            "the header {titles} has no column {wanted}",
            "name the columns as in \"{example}\", or start the line with # if it is a title"
        );
        error.at(Line(header.line))
    }

    /// Places an error in a cell.
    pub fn error(&self, row: &Record, column: usize, error: Error) -> Error {
        let title = self.header.as_ref().map(|header| header.cell(column)).filter(|title| !title.is_empty());
        let title = title.map(|title| format!(" ({})", quoted(title))).unwrap_or_default();
        error.at(format!("line {}, column {}{title}", row.line, column + 1))
    }

    /// In metres and seconds, if the description gives the column a unit.
    pub fn number(&self, row: &Record, column: usize) -> Result<f64> {
        let measure = self.measures.iter().find(|(measured, _)| *measured == column);
        Ok(self.plain_number(row, column)? * measure.map_or(1.0, |(_, measure)| measure.size()))
    }

    /// As it is written.
    pub fn plain_number(&self, row: &Record, column: usize) -> Result<f64> {
        let may_be_blanked = self.blanked > 0 && row.cell(column).is_empty();
        self.notation.parse(row.cell(column)).map_err(|error| {
            let error = if may_be_blanked {
                error.or_else("keep only complete rows under `where`, if `no_data` emptied it")
            } else {
                error
            };
            self.error(row, column, error)
        })
    }

    pub fn optional_number(&self, row: &Record, column: usize) -> Result<Option<f64>> {
        (!row.cell(column).trim().is_empty()).then(|| self.number(row, column)).transpose()
    }

    pub fn non_negative(&self, row: &Record, column: usize, what: &str) -> Result<f64> {
        match self.number(row, column)? {
            value if value < 0.0 => Err(self.error(
                row,
                column,
                failure!(Input, "the {what} {value} is negative", "use 0 or more"),
            )),
            value => Ok(value),
        }
    }

    /// The numbers of up to three columns for each row, padded with zeros.
    pub fn vectors(&self, columns: &[usize]) -> Result<Vec<[f64; 3]>> {
        let vector = |row| {
            let mut vector = [0.0; 3];
            for (component, &column) in vector.iter_mut().zip(columns) {
                *component = self.number(row, column)?;
            }
            Ok(vector)
        };
        self.rows.iter().map(vector).collect()
    }

    /// Whether a column is all zeros, as the third component is in the plane.
    pub fn is_zero(&self, column: usize) -> bool {
        self.cells(column).all(|cell| self.notation.parse(cell).is_ok_and(|value| value == 0.0))
    }
}

/// A name without the apostrophe that keeps a spreadsheet from running it as a formula.
pub(super) fn unguarded(name: &str) -> &str {
    name.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(name)
}
