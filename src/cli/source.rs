//! The PROBLEM argument: a problem file, saved operators, or the built-in problem.

use super::console::Console;
use crate::backend::Backend;
use crate::base::error::{Result, ensure_at};
use crate::events::Kind;
use crate::io::npz::is_npz;
use crate::operators::Operators;
use crate::problem::{Problem, noise_from_file};
use crate::sites::{Constraints, Sites};
use clap::Args;
use std::borrow::Cow;
use std::path::{Path, PathBuf};

/// A folder stands for the `problem.toml` in it.
pub(super) fn load_problem(path: Option<&Path>) -> Result<Problem> {
    let Some(path) = path else { return Problem::paper() };
    ensure_at!(
        !is_npz(path),
        path.display(),
        "holds only what `design`, `evaluate` and `inspect` need",
        "give the problem file"
    );
    ensure_at!(
        path.is_dir() || !crate::io::mesh::is_mesh_path(path),
        path.display(),
        "is a mesh, not a problem",
        "`moed init DIR --mesh FILE` writes one for it"
    );
    Problem::load(if path.is_dir() { path.join("problem.toml") } else { path.to_path_buf() })
}

#[derive(Args)]
pub(super) struct ProblemFile {
    /// A problem file [default: the built-in paper problem]
    problem: Option<PathBuf>,
}

impl ProblemFile {
    /// One that has a model.
    pub fn load(&self, console: &Console) -> Result<Problem> {
        let problem = self.load_any(console)?;
        problem.kind().check_has_model()?;
        Ok(problem)
    }

    fn load_any(&self, console: &Console) -> Result<Problem> {
        load_problem(self.problem.as_deref())
            .inspect(|problem| problem.notes().iter().for_each(|note| console.warn(note)))
    }
}

#[derive(Args)]
pub(super) struct OneScenario {
    #[command(flatten)]
    problem: ProblemFile,
    /// Which of the problem's scenarios occurred, if it has several
    #[arg(long, value_name = "NAME|INDEX")]
    scenario: Option<String>,
}

impl OneScenario {
    /// Without its notes, which may be on episodes. The periods bring those that hold for them.
    pub fn load_for_periods(&self) -> Result<Problem> {
        let mut problem = load_problem(self.problem.problem.as_deref())?;
        problem.notes.clear();
        Ok(problem)
    }

    pub fn load(&self, console: &Console) -> Result<Problem> {
        let problem = self.problem.load(console)?;
        match &self.scenario {
            Some(name) => problem.scenario(name).map_err(|error| error.at("--scenario")),
            None => {
                problem.only_model()?;
                Ok(problem)
            }
        }
    }
}

#[derive(Args)]
pub(super) struct ProblemOrOperators {
    /// A problem file, or an .npz from `precompute` [default: the built-in paper problem]
    problem: Option<PathBuf>,
    /// Replace the noise: a standard deviation, or a file with one for each candidate
    #[arg(long, value_name = "NUMBER|FILE", allow_negative_numbers = true)]
    noise: Option<String>,
}

pub(super) enum Source {
    Problem(Box<Problem>),
    Saved(Box<Operators>),
}

impl ProblemOrOperators {
    pub fn load(&self, console: &Console) -> Result<Source> {
        let mut source = match &self.problem {
            Some(path) if is_npz(path) => Source::Saved(Box::new(Operators::load(path)?)),
            path => Source::Problem(Box::new(ProblemFile { problem: path.clone() }.load_any(console)?)),
        };
        if let Some(noise) = &self.noise {
            let sites = match &mut source {
                Source::Problem(problem) => &mut problem.sites,
                Source::Saved(operators) => &mut operators.summary.sites,
            };
            sites.check_noise_matters()?;
            let outcome = match noise.parse() {
                Ok(number) => sites.set_noise(&[number]),
                Err(_) => noise_from_file(&Path::new(noise).into(), sites),
            };
            outcome.map_err(|error| error.at("--noise"))?;
        }
        Ok(source)
    }
}

impl Source {
    pub fn sites(&self) -> (&Sites, &Constraints) {
        match self {
            Self::Problem(problem) => (&problem.sites, &problem.constraints),
            Self::Saved(operators) => (&operators.summary.sites, &operators.summary.constraints),
        }
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Problem(problem) => problem.kind(),
            Self::Saved(operators) => operators.kind(),
        }
    }

    pub fn refinable(&self) -> Result<&Problem> {
        match self {
            Self::Problem(problem) if !problem.windows.is_empty() => Ok(problem),
            _ => crate::base::error::bail!(
                "--check needs a mesh or steps to refine",
                "give the file of a transport or plume problem"
            ),
        }
    }

    pub fn has_sweeps(&self) -> bool {
        match self {
            Self::Problem(problem) => problem.model().transport().is_some(),
            Self::Saved(operators) => operators.held[0].field().is_some(),
        }
    }

    pub fn operators(&self, backend: &Backend) -> Result<Cow<'_, Operators>> {
        match self {
            Self::Problem(problem) => Operators::compute(problem, backend).map(Cow::Owned),
            Self::Saved(operators) => Ok(Cow::Borrowed(operators)),
        }
    }
}
