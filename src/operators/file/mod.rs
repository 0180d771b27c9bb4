//! The `.npz` file of operators. `docs/long-runs.md` describes its arrays.

pub(super) mod field;
pub(super) mod held;
pub(super) mod sightings;
pub(super) mod summary;

use super::held::Store;
use super::{Operators, Summary};
use crate::backend::Provenance;
use crate::base::error::{Result, ensure_at};
use crate::io::npz::{self, Reader};
use serde::{Deserialize, Serialize};
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    /// One scenario in data space, with white noise and every reading a channel.
    Plain = 1,
    /// Any form. Each scenario's arrays end in its index.
    General = 2,
    /// The same with model error, groups or leaks, which an earlier reader would pass over.
    Extended = 3,
}

#[derive(Serialize, Deserialize)]
struct Origin {
    #[serde(flatten)]
    provenance: Provenance,
    step_error: f64,
}

impl Format {
    fn of(operators: &Operators) -> Self {
        let first = &operators.held[0];
        let is_plain = first.dropped.is_none() && matches!(first.store, Store::DataSpace(_));
        if is_plain && operators.summary.is_plain() {
            Self::Plain
        } else {
            Self::general(operators.summary.needs_format_3())
        }
    }

    pub(super) fn general(needs_format_3: bool) -> Self {
        if needs_format_3 { Self::Extended } else { Self::General }
    }

    /// Of the names of a scenario's arrays.
    fn suffix(self, scenario: usize) -> String {
        match self {
            Self::Plain => String::new(),
            Self::General | Self::Extended => format!("_{scenario}"),
        }
    }
}

pub(super) fn is_plain(operators: &Operators) -> bool {
    Format::of(operators) == Format::Plain
}

pub(super) fn save(operators: &Operators, path: &Path, scratch: Option<&Path>) -> Result<()> {
    let format = Format::of(operators);
    npz::write(path, scratch, |file| {
        file.array("format", &[], &[format as i64])?;
        for (scenario, held) in operators.held.iter().chain(operators.held_out.iter()).enumerate() {
            held::write(file, held, &format.suffix(scenario))?;
        }
        for (scenario, seen) in
            operators.known_events().iter().flat_map(|events| &events.sightings).enumerate()
        {
            sightings::write(file, seen, scenario)?;
        }
        file.json(
            "origin",
            &Origin { provenance: operators.provenance.clone(), step_error: operators.step_error },
        )?;
        let held_out =
            if operators.held_out.is_empty() { Vec::new() } else { operators.summary.held_out.clone() };
        summary::write(file, &Summary { held_out, ..operators.summary.clone() })
    })
}

/// Opens an archive of a format that this release knows.
pub(super) fn open(path: &Path) -> Result<(Reader, Format)> {
    let mut file = Reader::open(path)?;
    let number: i64 = file.scalar("format")?;
    if number < 1 {
        return Err(file.damaged("its format is below 1"));
    }
    ensure_at!(
        number <= 3,
        path.display(),
        "has format {number}, and this release reads formats 1 to 3",
        "use a later moed"
    );
    Ok((file, [Format::Plain, Format::General, Format::Extended][number as usize - 1]))
}

pub(super) fn load(path: &Path) -> Result<Operators> {
    let (mut file, format) = open(path)?;
    ensure_at!(
        !file.has("part"),
        path.display(),
        "is only one part of a run",
        "join all parts with `moed merge`"
    );
    let summary = summary::read(&mut file, format)?;
    let Origin { provenance, step_error } = file.json("origin")?;
    let held = (0..summary.all_scenarios())
        .map(|scenario| held::read(&mut file, &summary, &format.suffix(scenario)));
    let mut held = held.collect::<Result<Vec<_>>>()?;
    if held.iter().any(|scenario| scenario.field().is_some() != held[0].field().is_some()) {
        return Err(file.damaged("only some of its scenarios have columns on demand"));
    }
    let sightings = sightings::read(&mut file, &summary)?;
    if summary.leaks.is_some() && sightings.len() < summary.all_scenarios() {
        return Err(file.damaged("only some of its scenarios have their leaks"));
    }
    let held_out = held.split_off(summary.scenarios.len()).into();
    let operators = Operators {
        held: held.into(),
        held_out,
        summary,
        provenance,
        step_error,
        problem: None,
        finer: Default::default(),
        events: Default::default(),
    };
    operators.set_sightings(sightings.into_iter().map(|(_, seen)| seen).collect());
    Ok(operators)
}
