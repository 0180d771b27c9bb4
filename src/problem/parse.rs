//! TOML text to a [`Spec`], with errors that name the line and a remedy.

use super::spec::{FORMAT, Spec};
use crate::base::error::{Error, Line, Result, ensure, failure};
use crate::base::words;
use crate::io::table::DESCRIPTION_KEYS;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

/// The keys in these are the user's names of parameters, sensors or columns.
const WITH_NAMES_FOR_KEYS: [&str; 5] = ["vector", "columns", "units", "where", "no_data"];

/// Places an error at a span of the text. It gets the line there, to explain itself by.
type Placer = fn(&str, Option<Range<usize>>, &dyn Fn(&str) -> Error) -> Error;

pub(super) fn spec(text: &str, folder: &Path) -> Result<Spec> {
    parse(text, folder, at_line)
}

/// From sections that the caller gave as values. Also returns their text, to read them again.
pub(super) fn spec_of_sections(sections: &impl Serialize, folder: &Path) -> Result<(Spec, String)> {
    let table = toml::Table::try_from(sections)
        .map_err(|error| failure!(Input, "the sections are not a map of values ({error})"))?;
    let assignment =
        |(key, value): (&String, &toml::Value)| format!("{} = {value}\n", toml::Value::from(key.as_str()));
    let text: String = table.iter().map(assignment).collect();
    Ok((parse(&text, folder, at_key)?, text))
}

fn parse(text: &str, folder: &Path, placed: Placer) -> Result<Spec> {
    let mut table = DeTable::parse(text)
        .map_err(|error| placed(text, error.span(), &|line| syntax_help(error.message(), line)))?;
    fold_case(table.get_mut()).map_err(|span| {
        placed(text, Some(span), &|_| failure!(Input, "this key is given twice", "remove one"))
    })?;
    if let Some(format) = table.get_mut().remove("format") {
        check_format(&text[format.span()])
            .map_err(|error| placed(text, Some(format.span()), &|_| error.clone()))?;
    }
    gather_descriptions(table.get_mut());
    let spec = Spec::deserialize(Deserializer::from(table));
    let spec = spec.map_err(|error| placed(text, error.span(), &|line| value_help(error.message(), line)))?;
    Ok(Spec { folder: folder.to_path_buf(), ..spec })
}

/// `written` may be a number or a number in quotes.
fn check_format(written: &str) -> Result<()> {
    let format: f64 = written.trim_matches(['"', '\'']).trim().parse().unwrap_or(f64::NAN);
    let is_later = format > FORMAT as f64 && format.fract() == 0.0;
    ensure!(!is_later, "this release reads format {FORMAT} only", "a later format needs a later moed");
    ensure!(format == FORMAT as f64, "there is no such format", "write format = {FORMAT}, or leave it out");
    Ok(())
}

/// Lower-cases keys and keywords. Fails with the place of a key that then repeats.
fn fold_case(table: &mut DeTable<'_>) -> Result<(), Range<usize>> {
    for (key, mut value) in std::mem::take(table) {
        let (span, name) = (key.span(), key.get_ref().to_lowercase());
        if !WITH_NAMES_FOR_KEYS.contains(&name.as_str()) {
            let is_keyword =
                ["role", "model", "stamps"].contains(&name.as_str()) || name.starts_with("stabili");
            fold_value(value.get_mut(), is_keyword)?;
        }
        if table.insert(Spanned::new(span.clone(), name.into()), value).is_some() {
            return Err(span);
        }
    }
    Ok(())
}

fn fold_value(value: &mut DeValue<'_>, is_keyword: bool) -> Result<(), Range<usize>> {
    match value {
        DeValue::Table(table) => fold_case(table)?,
        DeValue::Array(items) => items.iter_mut().try_for_each(|item| fold_value(item.get_mut(), false))?,
        DeValue::String(word) if is_keyword => *word = word.to_lowercase().into(),
        _ => {}
    }
    Ok(())
}

/// In a section with a `file`, the keys of its description may stand beside it.
fn gather_descriptions(parent: &mut DeTable<'_>) {
    const SECTIONS: [&str; 6] = ["velocity", "source", "sensors", "impacts", "samples", "scenario"];
    for (_, value) in parent.iter_mut().filter(|(key, _)| SECTIONS.contains(&key.get_ref().as_ref())) {
        let sections = match value.get_mut() {
            DeValue::Array(items) => Vec::from_iter(items.iter_mut().map(Spanned::get_mut)),
            only => vec![only],
        };
        for section in sections {
            if let DeValue::Table(section) = section {
                gather_description(section);
                gather_descriptions(section);
            }
        }
    }
}

fn gather_description(section: &mut DeTable<'_>) {
    let has_name = |key: &&str| section.get(*key).is_some_and(|value| value.get_ref().is_str());
    let Some(key) = ["file", "series", "rose"].into_iter().find(has_name) else { return };
    let mut description =
        DeTable::from_iter(DESCRIPTION_KEYS.iter().filter_map(|&key| section.remove_entry(key)));
    if let Some(name) = section.get_mut(key).filter(|_| !description.is_empty()) {
        description.insert(Spanned::new(name.span(), "file".into()), name.clone());
        *name.get_mut() = DeValue::Table(description);
    }
}

fn at_line(text: &str, span: Option<Range<usize>>, explain: &dyn Fn(&str) -> Error) -> Error {
    let before = &text.as_bytes()[..span.map_or(0, |span| span.start.min(text.len()))];
    let index = before.iter().filter(|&&byte| byte == b'\n').count();
    let line = text.lines().nth(index).unwrap_or_default();
    let shown: String = line.trim().chars().filter(|c| !c.is_control()).take(100).collect();
    explain(line).at(Line(index + 1)).quoting(shown)
}

/// The text has each section inline, so every value's span holds those within it.
fn at_key(text: &str, span: Option<Range<usize>>, explain: &dyn Fn(&str) -> Error) -> Error {
    let Some((table, span)) = DeTable::parse(text).ok().zip(span) else { return explain("") };
    let keys = keys_to(&DeValue::Table(table.into_inner()), span.start);
    if keys.is_empty() { explain("") } else { explain("").at(keys.trim_start_matches('.')) }
}

/// As in ".source[1].prior".
fn keys_to(value: &DeValue<'_>, offset: usize) -> String {
    let holds = |inner: &Spanned<DeValue<'_>>| inner.span().contains(&offset);
    let step = match value {
        DeValue::Table(table) => table
            .iter()
            .find(|(_, inner)| holds(inner))
            .map(|(key, inner)| (format!(".{}", key.get_ref()), inner)),
        DeValue::Array(items) => items
            .iter()
            .enumerate()
            .find(|(_, inner)| holds(inner))
            .map(|(index, inner)| (format!("[{index}]"), inner)),
        _ => None,
    };
    step.map_or(String::new(), |(key, inner)| key + &keys_to(inner.get_ref(), offset))
}

fn syntax_help(message: &str, line: &str) -> Error {
    let code: Vec<char> = line.split('#').next().unwrap_or_default().chars().collect();
    let hint = if code.iter().any(|c| "“”„‘’".contains(*c)) {
        "use straight quotes (\")"
    } else if code.contains(&'\\') {
        "write paths with forward slashes, or in single quotes"
    } else if code.iter().any(|c| "\u{a0}\u{202f}\u{200b}−–".contains(*c)) {
        "retype the line with plain spaces and minus signs"
    } else if code.windows(3).any(|w| w[0].is_ascii_digit() && w[1] == ',' && w[2].is_ascii_digit()) {
        "write decimals with a point, as in 0.25"
    } else if code.windows(3).any(|w| w[1] == '.' && w[0].is_ascii_digit() != w[2].is_ascii_digit()) {
        "write digits on both sides of a decimal point, as in 0.5 or 1.0"
    } else {
        "a line is `key = value` or `[section]`, text goes in quotes, and comments start with #"
    };
    failure!(Input, ("{}", message.trim()), "{hint}")
}

fn value_help(message: &str, line: &str) -> Error {
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match (message.split('`').next(), &quoted[..]) {
        (Some(kind @ ("unknown field " | "unknown variant ")), [word, known @ ..]) => {
            let kind = if kind.contains("field") { "key" } else { "value" };
            let nearest = words::nearest(word, known.iter().copied()).unwrap_or_default();
            failure!(
                Input,
                "unknown {kind} `{word}`",
                ("did you mean `{nearest}`? Known here: {}", known.join(", "))
            )
        }
        (Some("missing field "), [key]) => failure!(Input, "the key `{key}` is missing here", "add it"),
        _ if message.contains("map, expected a sequence") && line.trim_start().starts_with('[') => {
            failure!(Input, "this section can repeat", "write its name in double brackets, as in [[source]]")
        }
        _ => {
            let plain = message
                .trim()
                .replace("f64", "a number")
                .replace("usize", "a whole number")
                .replace("a sequence", "a list in [ ]");
            failure!(Input, "{plain}")
        }
    }
}
