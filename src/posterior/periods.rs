//! An estimate for each period of a long log.

use super::{GoalEstimate, ParameterEstimate, Posterior, Reading};
use crate::backend::{Backend, Provenance};
use crate::base::error::Result;
use crate::base::words::counted;
use crate::model::Time;
use crate::objective::criterion::Criterion;
use crate::problem::Problem;
use crate::problem::periods::{Cut, Lack};
use std::path::Path;

/// A logger's table, cut into stretches of the problem's `final_time` from its first reading on. Each is
/// estimated alone, with the wind of its own dates.
#[derive(Clone, Debug)]
pub struct Periods {
    #[cfg_attr(not(feature = "report"), expect(dead_code))]
    pub(crate) problem: Problem,
    #[cfg_attr(not(feature = "report"), expect(dead_code))]
    pub(crate) criterion: Criterion,
    #[cfg_attr(not(feature = "report"), expect(dead_code))]
    pub(crate) provenance: Provenance,
    list: Vec<Period>,
}

/// One stretch of a log, with its estimate if it has readings and wind.
#[derive(Clone, Debug)]
pub struct Period {
    span: [f64; 2],
    pub(crate) times: [Time; 2],
    lack: Option<Lack>,
    readings: usize,
    parameters: Vec<ParameterEstimate>,
    goals: Vec<GoalEstimate>,
    misfit: Option<f64>,
    warnings: Vec<String>,
}

impl Period {
    /// Its start and its end: in seconds since 1970 if the log has dates, and else in the log's times.
    pub fn span(&self) -> [f64; 2] {
        self.span
    }

    /// "estimated", "no readings" or "no wind".
    pub fn status(&self) -> &str {
        match self.lack {
            None => "estimated",
            Some(Lack::Readings) => "no readings",
            Some(Lack::Wind) => "no wind",
        }
    }

    /// How many the estimate rests on.
    pub fn readings(&self) -> usize {
        self.readings
    }

    /// In the problem's order. Empty without an estimate, like the goals.
    pub fn parameters(&self) -> &[ParameterEstimate] {
        &self.parameters
    }

    /// One for each of the problem's goals.
    pub fn goals(&self) -> &[GoalEstimate] {
        &self.goals
    }

    /// As a [posterior's](Posterior::misfit).
    pub fn misfit(&self) -> Option<f64> {
        self.misfit
    }

    /// What was odd about its readings.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn estimate(
        cut: &Cut,
        number: usize,
        criterion: Criterion,
        known: &[(&str, &[f64])],
        backend: &Backend,
    ) -> Result<Self> {
        let span = cut.span(number);
        let empty = Self {
            span,
            times: span.map(|time| cut.time(time)),
            lack: None,
            readings: 0,
            parameters: Vec::new(),
            goals: Vec::new(),
            misfit: None,
            warnings: Vec::new(),
        };
        let (problem, binned) = match cut.period(number) {
            Ok(found) => found,
            Err(lack) => return Ok(Self { lack: Some(lack), ..empty }),
        };
        let readings = Vec::from_iter(
            binned.into_iter().map(|(sensor, window, value)| Reading::new(sensor, window, value)),
        );
        let posterior = Posterior::compute(&problem, &readings, criterion, known, backend)?;
        let parameters = posterior.parameters()?;
        problem.model().transport().iter().for_each(|transport| transport.release());
        let Posterior { goals, misfit, warnings, .. } = posterior;
        Ok(Self { readings: readings.len(), parameters, goals, misfit: Some(misfit), warnings, ..empty })
    }
}

impl Periods {
    /// Reads the log, and the problem's files again. Any episodes of the problem play no part.
    pub fn new(problem: &Problem, log: impl AsRef<Path>, backend: &Backend) -> Result<Self> {
        Self::compute(problem, log.as_ref(), Criterion::Marginal, &[], backend)
    }

    /// With the secondary parameters known in every period, as for [`Posterior::classical`].
    pub fn classical(
        problem: &Problem,
        log: impl AsRef<Path>,
        known: &[(&str, &[f64])],
        backend: &Backend,
    ) -> Result<Self> {
        Self::compute(problem, log.as_ref(), Criterion::Classical, known, backend)
    }

    /// In the order of time.
    pub fn list(&self) -> &[Period] {
        &self.list
    }

    fn compute(
        problem: &Problem,
        path: &Path,
        criterion: Criterion,
        known: &[(&str, &[f64])],
        backend: &Backend,
    ) -> Result<Self> {
        let cut = Cut::read(problem, path)?;
        cut.problem_notes()
            .iter()
            .filter(|note| !problem.notes().contains(note))
            .for_each(|note| backend.warn(note));
        cut.notes.iter().for_each(|note| backend.warn(&format!("{}: {note}", path.display())));

        let stage = backend.stage("periods", cut.len());
        let list = backend.portions(1).run(0..cut.len(), |number| {
            let place = || format!("the period from {}", cut.time(cut.span(number)[0]));
            let period = Period::estimate(&cut, number, criterion, known, backend);
            stage.advance(1);
            period.map_err(|error| error.at(place()))
        })?;
        let odd = Vec::from_iter(list.iter().filter(|period| !period.warnings.is_empty()));
        if let Some(first) = odd.first() {
            backend.warn(&format!(
                "there are warnings for {}, the first from {}: {}",
                counted(odd.len(), "period"),
                first.times[0],
                first.warnings[0]
            ));
        }
        Ok(Self { problem: problem.clone(), criterion, provenance: backend.used(), list })
    }
}
