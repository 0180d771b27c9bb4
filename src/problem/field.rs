//! Problems from samples or from a kernel: the `[samples]` and `[kernel]` sections, and their builder.

use super::builder::place;
use super::spec::{KernelSpec, SamplesSpec, SensorsSpec, Spec, TableSpec};
use super::values::{finite, positive};
use super::{Array, Problem, labels, matrix, sensors};
use crate::base::error::{Result, bail, ensure};
use crate::base::limits;
use crate::base::words::{counted, percent};
use crate::field::{Field, Kernel, KernelField, SampledField, Samples, target_weights};
use crate::io::table::CandidateTable;
use crate::linalg::{Dense, dense};
use crate::model::goal::{Goal, Quantity};
use crate::model::{Axis, GoalLabel, Linear, Matrix, Model, Role, Scenario, ScenarioLabel, Unknown};
use crate::prior::{Covariance, Places};
use crate::rules::{Count, Rules};
use crate::sites::{Constraints, Sites};
use std::sync::Arc;

/// The name of the one parameter.
const FIELD: &str = "field";
const USUAL_FOLDS: usize = 5;
/// Unless the user says how many sensors there will be, the trust in the samples must serve all of these.
const USUAL_COUNTS: [usize; 3] = [5, 10, 20];
/// Up to so many forecasts are goals, each with its own line in the results.
const NAMED_FORECASTS: usize = 100;

enum Source {
    Samples(Array),
    Kernel { sigma: f64, length: f64, smoothness: f64 },
}

/// Builds a [`Problem`] for a field that has no model. Each candidate reads it at one place.
///
/// Its one parameter, "field", holds the candidates and then any targets. Φ is the summed variance of the
/// targets, which are the candidates themselves by default.
///
/// ```
/// use moed::nalgebra::DMatrix;
/// use moed::{Backend, DesignOptions, FieldProblem};
///
/// let along_a_line = DMatrix::from_fn(11, 1, |place, _| place as f64);
/// let problem = FieldProblem::from_kernel(1.0, 4.0, 1.5).positions(along_a_line).noise(0.1).build()?;
/// let design = problem.design(&DesignOptions::new().sensors(1), &Backend::cpu())?;
/// assert_eq!(design.sensors(), [5]);
/// # Ok::<(), moed::Error>(())
/// ```
#[must_use]
pub struct FieldProblem {
    source: Source,
    targets: Option<Array>,
    noise: Option<Array>,
    positions: Option<Array>,
    costs: Option<Array>,
    mean: f64,
    folds: usize,
    modes: Option<usize>,
    sensors: Option<usize>,
}

impl FieldProblem {
    fn new(source: Source) -> Self {
        Self {
            source,
            targets: None,
            noise: None,
            positions: None,
            costs: None,
            mean: 0.0,
            folds: USUAL_FOLDS,
            modes: None,
            sensors: None,
        }
    }

    /// From snapshots or an ensemble: a row for each sample and a column for each candidate. NaN is a gap.
    /// Cross-validation picks how far to trust them, and gives [`Design::phi_held_out`](crate::Design::phi_held_out).
    pub fn from_samples(readings: impl Into<Array>) -> Self {
        Self::new(Source::Samples(readings.into()))
    }

    /// From Matérn's kernel, with a smoothness of 0.5, 1.5 or 2.5. It needs positions and noise.
    pub fn from_kernel(sigma: f64, length: f64, smoothness: f64) -> Self {
        Self::new(Source::Kernel { sigma, length, smoothness })
    }

    /// For samples, a column for each forecast. For a kernel, a row of coordinates for each place of interest.
    pub fn targets(self, targets: impl Into<Array>) -> Self {
        Self { targets: Some(targets.into()), ..self }
    }

    /// The standard deviation of a reading: one number, or one for each candidate. Without it, readings are
    /// taken to be as noisy as the samples are.
    pub fn noise(self, noise: impl Into<Array>) -> Self {
        Self { noise: Some(noise.into()), ..self }
    }

    /// A row of one to three coordinates for each candidate. With samples, neighbours then inform each other.
    pub fn positions(self, positions: impl Into<Array>) -> Self {
        Self { positions: Some(positions.into()), ..self }
    }

    /// Each candidate's cost, for a budget. The default is 1.
    pub fn costs(self, costs: impl Into<Array>) -> Self {
        Self { costs: Some(costs.into()), ..self }
    }

    /// A kernel's prior mean. The default is 0.
    pub fn mean(self, mean: f64) -> Self {
        Self { mean, ..self }
    }

    /// The blocks of samples that are held out in turn: 5 by default. With 0 the samples are trusted untested.
    pub fn folds(self, folds: usize) -> Self {
        Self { folds, ..self }
    }

    /// Keeps only so many leading modes of the samples. The others count as independent from place to place.
    pub fn modes(self, modes: usize) -> Self {
        Self { modes: Some(modes), ..self }
    }

    /// The size of design that the trust in the samples is chosen for. By default it serves 5 to 20 sensors.
    pub fn sensors(self, sensors: usize) -> Self {
        Self { sensors: Some(sensors), ..self }
    }

    /// Checks the input, and runs any cross-validation.
    pub fn build(self) -> Result<Problem> {
        let count = match (&self.source, &self.positions) {
            (Source::Samples(readings), _) => readings.shape().1,
            (Source::Kernel { .. }, Some(positions)) => positions.shape().0,
            (Source::Kernel { .. }, None) => bail!("a kernel needs the candidates' positions", "give them"),
        };
        ensure!(count > 0, "there is no candidate", "give some");
        let mut sites = Sites { noise: vec![0.0; count], ..Sites::default() };
        self.noise
            .iter()
            .try_for_each(|noise| noise.checked("noise", || sites.set_noise(&noise.vector(count)?)))?;
        place(&mut sites, self.costs.as_ref(), self.positions.as_ref())?;
        self.build_at(sites)
    }

    /// Sites whose noise is 0 have none given.
    fn build_at(self, sites: Sites) -> Result<Problem> {
        limits::check(sites.len(), limits::CANDIDATES, "candidates")?;
        match self.source {
            Source::Samples(readings) => {
                sampled(readings, self.targets, sites, self.folds, self.modes, self.sensors)
            }
            Source::Kernel { sigma, length, smoothness } => {
                ensure!(
                    [0.5, 1.5, 2.5].contains(&smoothness),
                    "smoothness is {smoothness}",
                    "choose 0.5, 1.5 or 2.5"
                );
                let kernel = Kernel { length: positive("length", length)?, smoothness };
                kriged(kernel, positive("sigma", sigma)?, finite("mean", self.mean)?, self.targets, sites)
            }
        }
    }
}

fn kriged(kernel: Kernel, sigma: f64, mean: f64, targets: Option<Array>, sites: Sites) -> Result<Problem> {
    ensure!(sites.dimension > 0, "a kernel needs the candidates' positions", "give them the columns x, y");
    ensure!(
        sites.have_noise(),
        "the candidates have no noise",
        "set `noise` to the readings' standard deviation"
    );
    let mut points = sites.positions.clone();
    if let Some(targets) = targets {
        let (rows, columns) = targets.shape();
        points.extend(targets.checked("targets", || {
            ensure!(
                rows > 0 && columns == sites.dimension,
                "is {rows} × {columns}",
                ("give rows of {} coordinates, as the candidates have", sites.dimension)
            );
            limits::check(rows, limits::CANDIDATES, "targets")?;
            Ok(targets.points())
        })?);
    }
    let field = KernelField { kernel, sigma, points, candidates: sites.len() };
    let covariance = field.covariance()?;
    let names = sites.names.clone().filter(|names| names.len() == field.points.len());
    field_problem(vec![mean; field.points.len()], covariance, names, Field::Kernel(field), sites)
}

/// Side by side, with the targets' rows in the readings' order if both have names.
fn readings_beside_targets(readings: Array, targets: Option<Array>) -> Result<Dense> {
    let count = readings.shape().0;
    let mut parts = Vec::new();
    if let Some(mut targets) = targets {
        let (rows, columns) = targets.shape();
        ensure!(
            rows == count && columns > 0,
            "targets is {rows} × {columns}, but there are {count} samples",
            "give a row for each"
        );
        targets.align_rows(readings.row_names(), "the samples").map_err(|error| error.at("targets"))?;
        parts.push(targets.into_gappy("targets")?);
    }
    parts.insert(0, readings.into_gappy("the samples")?);
    Ok(if parts.len() == 1 { parts.remove(0) } else { dense::join(parts, count) })
}

fn sampled(
    readings: Array,
    targets: Option<Array>,
    mut sites: Sites,
    folds: usize,
    modes: Option<usize>,
    sensors: Option<usize>,
) -> Result<Problem> {
    let count = readings.shape().0;
    ensure!(
        count >= 2,
        ("there is only {}", counted(count, "sample")),
        "give a row for each, and at least two"
    );
    ensure!(
        folds != 1,
        "one fold leaves nothing to hold out",
        "give 2 or more, or 0 to trust the samples untested"
    );
    ensure!(modes != Some(0), "modes is 0", "give at least 1");
    let forecasts = targets.as_ref().map_or(Vec::new(), forecast_names);
    let samples = Samples::new(
        readings_beside_targets(readings, targets)?,
        sites.len(),
        sites.positions.clone(),
        modes,
    );
    sites.unavailable = samples.missing.iter().copied().filter(|&place| place < sites.len()).collect();
    let mut field = SampledField::new(samples, sites.have_noise().then(|| sites.noise.clone()))?;
    // Each fold must leave two samples to learn from.
    let folds = match count {
        2 => 0,
        3 if folds > 0 => 3,
        _ => folds.min(count),
    };
    if folds > 0 {
        let available = sites.len() - sites.unavailable.len();
        // With a sensor at nearly every place, any trust does as well as any other.
        let usual = USUAL_COUNTS.map(|count| count.min(available / 2));
        let counts = sensors.map_or(usual.into(), |count| vec![count]);
        let counts = Vec::from_iter(counts.iter().map(|&count| count.clamp(1, available)));
        let rules = Rules::new(&sites, &Constraints::default(), Count::Exactly(counts[counts.len() - 1]))?;
        field = field.tuned(folds, &rules, &counts)?;
    }
    sites.set_noise(&field.noise(field.trust))?;
    let goals = forecast_goals(&forecasts, &field)?;
    let notes = missing_note(&sites);
    let names = sites.names.as_ref().map(|names| [&names[..], &forecasts].concat());
    let problem = field_problem(
        field.moments.mean.clone(),
        field.covariance()?,
        names,
        Field::Sampled(Box::new(field)),
        sites,
    )?;
    Ok(Problem { goals: goals.into(), ..problem.with_notes(notes) })
}

fn missing_note(sites: &Sites) -> Vec<String> {
    let missing = sites.unavailable.len();
    let share = percent(missing as f64 / sites.len() as f64);
    Vec::from_iter((missing > 0).then(|| {
        format!("every sample lacks {} ({share}), which moed leaves out", counted(missing, "place"))
    }))
}

fn forecast_names(targets: &Array) -> Vec<String> {
    match targets.column_names() {
        Some((names, true)) => names.into(),
        _ if targets.shape().1 == 1 => vec!["forecast".into()],
        _ => (1..=targets.shape().1).map(|number| format!("forecast_{number}")).collect(),
    }
}

/// None for many forecasts, which then count together.
fn forecast_goals(names: &[String], field: &SampledField) -> Result<Vec<Goal>> {
    let spreads = &field.moments.spread;
    let goal = |(place, name): (usize, &String)| {
        ensure!(spreads[place] > 0.0, "the target \"{name}\" does not vary in the samples", "leave it out");
        let factors = (0..spreads.len()).map(|other| f64::from(other == place)).collect();
        Ok(Goal {
            label: GoalLabel { name: name.clone(), weight: 1.0, unit: None },
            quantity: Quantity::Linear(vec![factors]),
        })
    };
    (spreads.len() - names.len()..).zip(names).filter(|_| names.len() <= NAMED_FORECASTS).map(goal).collect()
}

fn field_problem(
    mean: Vec<f64>,
    covariance: Covariance,
    names: Option<Vec<String>>,
    field: Field,
    sites: Sites,
) -> Result<Problem> {
    let maps = vec![Arc::new(Matrix::selection(sites.len(), mean.len(), 1.0))];
    let model = Arc::new(Model::Linear(Linear { maps, per_sensor: 1 }));
    let prior = Arc::new(Places { covariance, weights: target_weights(sites.len(), mean.len()) });
    let unknown = Unknown {
        name: FIELD.into(),
        role: Role::Primary,
        is_source: true,
        unit: None,
        axis: Axis::Index,
        mean,
        names,
        prior,
    };
    let problem = Problem::new(
        vec![Scenario { label: ScenarioLabel::default(), model, start: None }],
        vec![unknown],
        sites,
        false,
    )?;
    Ok(Problem { field: Some(Arc::new(field)), fits_format_1: false, ..problem })
}

pub(super) fn from_samples_section(spec: &Spec, section: &SamplesSpec) -> Result<Problem> {
    spec.refuse_all_but("[samples]", &["file", "noise"])?;
    let read = |key: &'static str, named: &TableSpec| -> Result<Array> {
        Ok(matrix::arrays(spec, (key, named), |file| Ok(vec![Array::read_samples(file)?]))?.remove(0))
    };
    let mut readings = read("file", &section.file)?;
    let count = readings.shape().1;
    ensure!(count > 0, "there is no candidate", "give the samples a column for each");
    let mut table = listed_candidates(spec)?.unwrap_or_else(|| CandidateTable::bare(count, 0, Vec::new()));
    let titles =
        readings.column_names().filter(|&(_, is_certain)| is_certain).map(|(titles, _)| titles.to_vec());
    match (&table.names, titles) {
        (Some(names), Some(titles)) => readings.keep_columns(
            &labels::order(&titles, names, "the candidates").map_err(|error| error.at("the samples"))?,
        ),
        (None, titles) => table.names = titles,
        (Some(_), None) => {}
    }
    let rows = table.lines.len();
    ensure!(
        rows == count,
        "there are {rows} candidates, but the samples have {count} columns",
        "give a column for each, and a row for each sample"
    );
    let builder = FieldProblem {
        targets: section.targets.as_ref().map(|named| read("targets", named)).transpose()?,
        folds: section.folds.unwrap_or(USUAL_FOLDS),
        modes: section.modes,
        sensors: section.sensors,
        ..FieldProblem::from_samples(readings)
    };
    builder.build_at(sites(spec, table)?)
}

pub(super) fn from_kernel_section(spec: &Spec, section: &KernelSpec) -> Result<Problem> {
    spec.refuse_all_but("[kernel]", &["file", "noise"])?;
    let Some(table) = listed_candidates(spec)? else {
        bail!("a kernel needs the candidates' positions", "give [sensors] a file with columns x, y");
    };
    let read = |named: &TableSpec| -> Result<Array> {
        let targets =
            sensors::read_table(spec, &SensorsSpec::default(), &spec.table(named, "targets"), None)?;
        Ok(Dense::from_fn(targets.positions.len(), targets.dimension, |row, axis| {
            targets.positions[row][axis]
        })
        .into())
    };
    let builder = FieldProblem {
        targets: section.targets.as_ref().map(read).transpose()?,
        mean: section.mean.unwrap_or(0.0),
        ..FieldProblem::from_kernel(
            section.sigma.unwrap_or(1.0),
            section.length,
            section.smoothness.unwrap_or(1.5),
        )
    };
    builder.build_at(sites(spec, table)?)
}

fn listed_candidates(spec: &Spec) -> Result<Option<CandidateTable>> {
    let named = spec.sensors.as_ref().and_then(|section| Some((section, section.file.as_ref()?)));
    named
        .map(|(section, named)| sensors::read_table(spec, section, &spec.table(named, "file"), None))
        .transpose()
}

/// Their noise is 0 if none is given.
fn sites(spec: &Spec, table: CandidateTable) -> Result<Sites> {
    ensure!(
        table.offset.is_none() && table.noise_length.is_none(),
        "each candidate takes one reading, so it has no offset or noise_length",
        "count those in its noise"
    );
    match spec.sensors.as_ref().filter(|section| section.noise.is_some() || table.noise.is_some()) {
        Some(section) => sensors::sites(spec, section, table, &[]),
        None => {
            let CandidateTable { lines, dimension, positions, names, cost, .. } = table;
            Ok(Sites { dimension, positions, names, cost, noise: vec![0.0; lines.len()], ..Sites::default() })
        }
    }
}
