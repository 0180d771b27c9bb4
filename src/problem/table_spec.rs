//! Where a problem names a table, it may give the file's name or a description.

use crate::io::table::Description;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

#[derive(Clone, PartialEq)]
pub(super) struct TableSpec(pub Description);

#[derive(Clone, PartialEq)]
pub(super) enum NumberOrFile {
    Number(f64),
    File(TableSpec),
}

pub(super) enum Maps {
    ForAll(TableSpec),
    ByScenario(Vec<TableSpec>),
}

impl TableSpec {
    pub fn name(&self) -> &str {
        &self.0.file
    }
}

/// Any value of such a key. An untagged enum would hide what is wrong inside a description.
enum Given {
    Number(f64),
    Table(TableSpec),
    List(Vec<TableSpec>),
}

struct Reader {
    /// What the key takes.
    takes: &'static str,
    takes_lists: bool,
}

impl<'de> Visitor<'de> for Reader {
    type Value = Given;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.takes)
    }

    fn visit_f64<E>(self, number: f64) -> Result<Given, E> {
        Ok(Given::Number(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Given, E> {
        Ok(Given::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Given, E> {
        Ok(Given::Number(number as f64))
    }

    fn visit_str<E>(self, name: &str) -> Result<Given, E> {
        Ok(Given::Table(TableSpec(Description::of_file(name))))
    }

    fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<Given, A::Error> {
        let description = Description::deserialize(MapAccessDeserializer::new(keys))?;
        if description.file.is_empty() {
            return Err(Error::missing_field("file"));
        }
        Ok(Given::Table(TableSpec(description)))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Given, A::Error> {
        if !self.takes_lists {
            return Err(expected(self.takes));
        }
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Given::List)
    }
}

fn expected<E: Error>(what: &str) -> E {
    E::custom(format!("expected {what}"))
}

impl<'de> Deserialize<'de> for TableSpec {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        const TAKES: &str = "a file name in quotes";
        match value.deserialize_any(Reader { takes: TAKES, takes_lists: false })? {
            Given::Table(table) => Ok(table),
            _ => Err(expected(TAKES)),
        }
    }
}

impl<'de> Deserialize<'de> for NumberOrFile {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        const TAKES: &str = "a number, or a file name in quotes";
        match value.deserialize_any(Reader { takes: TAKES, takes_lists: false })? {
            Given::Number(number) => Ok(Self::Number(number)),
            Given::Table(table) => Ok(Self::File(table)),
            Given::List(_) => Err(expected(TAKES)),
        }
    }
}

impl<'de> Deserialize<'de> for Maps {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        const TAKES: &str = "a file name in quotes, or a list of them";
        match value.deserialize_any(Reader { takes: TAKES, takes_lists: true })? {
            Given::Table(table) => Ok(Self::ForAll(table)),
            Given::List(tables) => Ok(Self::ByScenario(tables)),
            Given::Number(_) => Err(expected(TAKES)),
        }
    }
}
