//! Reading a problem from a file, a text or sections, and choosing the builder for its kind.

use super::{Array, Problem, constraints, detection, field, goals, impacts, matrix, parse, spec, transport};
use crate::base::error::{Result, ensure};
use crate::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

const PAPER: &str = include_str!("../../examples/paper/problem.toml");

impl Problem {
    /// Reads a problem file, or an `.impact` file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if io::table::is_impact_file(path) {
            let file = toml::Value::from(path.to_string_lossy().as_ref());
            return Self::from_toml(&format!("impacts.file = {file}"), "");
        }
        let text = io::text::read_text(path)?;
        Self::from_toml(&text, path.parent().unwrap_or(Path::new(""))).map_err(|error| error.in_file(path))
    }

    /// Reads the text of a problem file, with paths relative to `folder`.
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Self::from_toml_and_arrays(text, folder, [])
    }

    /// As [`from_toml`](Self::from_toml), with arrays in place of the files of these names. Each can stand
    /// for one `map`, `covariance`, `precision`, `inner_product` or `mean` of a `[[parameter]]`, one
    /// vector of a goal, or the `file` or the `targets` of `[samples]`.
    pub fn from_toml_and_arrays(
        text: &str,
        folder: impl AsRef<Path>,
        arrays: impl IntoIterator<Item = (String, Array)>,
    ) -> Result<Self> {
        let folder = folder.as_ref();
        Self::from_source(parse::spec(text, folder)?, text.into(), arrays)
    }

    /// As [`from_toml_and_arrays`](Self::from_toml_and_arrays), with the sections as a map of values. Errors
    /// name the keys. A [`MemoryFile`](crate::MemoryFile) can stand for any table.
    pub fn from_sections(
        sections: &impl serde::Serialize,
        folder: impl AsRef<Path>,
        arrays: impl IntoIterator<Item = (String, Array)>,
    ) -> Result<Self> {
        let (spec, text) = parse::spec_of_sections(sections, folder.as_ref())?;
        Self::from_source(spec, text, arrays)
    }

    fn from_source(
        spec: spec::Spec,
        text: String,
        arrays: impl IntoIterator<Item = (String, Array)>,
    ) -> Result<Self> {
        let spec = spec::Spec { arrays: Mutex::new(arrays.into_iter().collect()), ..spec };
        Ok(Self { source_text: Some(Arc::new((text, spec.folder.clone()))), ..Self::from_spec(&spec)? })
    }

    pub(super) fn from_spec(spec: &spec::Spec) -> Result<Self> {
        let problem = match (&spec.impacts, &spec.samples, &spec.kernel) {
            (Some(section), ..) => impacts::build(spec, section)?,
            (_, Some(section), _) => {
                field::from_samples_section(spec, section).map_err(|error| error.at("[samples]"))?
            }
            (.., Some(section)) => {
                field::from_kernel_section(spec, section).map_err(|error| error.at("[kernel]"))?
            }
            _ if spec.parameter.is_empty() => transport::build(spec)?,
            _ => matrix::build(spec)?,
        };
        let mut problem =
            problem.with_model_error(spec.model_error).map_err(|error| error.at("[model_error]"))?;
        problem.constraints =
            constraints::read(spec, &problem.sites).map_err(|error| error.at("[constraints]"))?;
        let leaks = spec.detection.as_ref().map(|section| detection::read(spec, section, &problem));
        problem.leaks = leaks.transpose().map_err(|error| error.at("[detection]"))?;
        problem.failed_draws = spec.linearised.as_ref().map(|section| section.failed);
        problem.fits_format_1 &= spec.fits_format_1();
        let goals =
            if spec.goal.is_empty() { problem.goals.clone() } else { goals::read(spec, &problem)?.into() };
        problem.notes.extend(spec.findings.take_notes());
        problem.sites.origin = spec.origin()?;
        ensure!(spec.readings.file.is_empty(), "[readings] takes no `file`", "give it as <data>");
        Ok(Self { goals, readings: spec.readings.clone(), ..problem })
    }

    /// The model problem of Alexanderian, Petra, Stadler and Sunseri: a release between two buildings,
    /// an uncertain background, and 124 candidates. It is meshed, and its wind solved, on each call.
    pub fn paper() -> Result<Self> {
        Self::from_toml(PAPER, "")
    }
}
