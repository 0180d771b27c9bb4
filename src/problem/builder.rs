//! Matrix problems, from code or from files.

use super::scenarios::{self, Listed};
use super::{Array, Problem, goals, labels};
use crate::base::error::{Result, bail, ensure, failure};
use crate::base::limits;
use crate::model::{Axis, Linear, LinearMap, Matrix, Model, Role, Scenario, ScenarioLabel, Unknown};
use crate::model::{GoalLabel, ModelError, goal};
use crate::prior::{Covariance, Explicit, Places, Prior, Root};
use crate::sites::Sites;
use std::sync::Arc;

/// One Gaussian block of a [`MatrixProblem`], with its map to the readings.
///
/// It needs a [`covariance`](Self::covariance) or a [`precision`](Self::precision). Each of those, and the
/// inner product, is a matrix, a vector for its diagonal, or a number that multiplies the identity.
#[must_use]
pub struct Parameter {
    name: String,
    role: Role,
    pub(super) unit: Option<String>,
    /// One for all scenarios, or one for each.
    maps: Vec<Array>,
    /// Whether each candidate reads one coefficient, in place of any maps.
    is_read_directly: bool,
    /// With whether it is a precision.
    spread: Option<(Array, bool)>,
    inner_product: Array,
    mean: Array,
    /// Of the coefficients.
    names: Option<Vec<String>>,
}

impl Parameter {
    /// `map` has a row for each reading and a column for each coefficient.
    pub fn new(name: impl Into<String>, role: Role, map: impl Into<Array>) -> Self {
        Self::by_scenario(name, role, [map])
    }

    /// A parameter with one map for each [scenario](MatrixProblem::scenario), all of one shape.
    pub fn by_scenario(
        name: impl Into<String>,
        role: Role,
        maps: impl IntoIterator<Item = impl Into<Array>>,
    ) -> Self {
        Self {
            name: name.into(),
            role,
            maps: maps.into_iter().map(Into::into).collect(),
            is_read_directly: false,
            unit: None,
            spread: None,
            inner_product: 1.0.into(),
            mean: 0.0.into(),
            names: None,
        }
    }

    /// A parameter of which each candidate reads one coefficient, such as a field at the candidates. Its
    /// covariance or precision tells how many there are.
    pub fn without_map(name: impl Into<String>, role: Role) -> Self {
        Self { is_read_directly: true, ..Self::new(name, role, 1.0) }
    }

    /// A parameter whose map is your own code.
    pub fn matrix_free(name: impl Into<String>, role: Role, map: impl LinearMap + 'static) -> Self {
        Self::new(name, role, Array::from_code(map))
    }

    /// The prior covariance of the coefficients. It may be singular.
    pub fn covariance(self, covariance: impl Into<Array>) -> Self {
        Self { spread: Some((covariance.into(), false)), ..self }
    }

    /// The inverse of the prior covariance.
    pub fn precision(self, precision: impl Into<Array>) -> Self {
        Self { spread: Some((precision.into(), true)), ..self }
    }

    /// The matrix M of the criterion tr(Σ M), such as a mass matrix. The default is the identity.
    pub fn inner_product(self, inner_product: impl Into<Array>) -> Self {
        Self { inner_product: inner_product.into(), ..self }
    }

    /// The prior mean, a number or a vector. The default is zero.
    pub fn mean(self, mean: impl Into<Array>) -> Self {
        Self { mean: mean.into(), ..self }
    }

    /// Such as "kg/h". It is only printed.
    pub fn unit(self, unit: impl Into<String>) -> Self {
        Self { unit: Some(unit.into()), ..self }
    }

    pub(super) fn row_names(&self) -> Option<&[String]> {
        let of_coefficients = || self.spread.as_ref().filter(|_| self.is_read_directly)?.0.entry_names();
        self.maps.iter().find_map(Array::row_names).or_else(of_coefficients)
    }

    /// Turns a map that is one number, beside a larger prior, into that multiple of the identity.
    fn with_whole_map(mut self) -> Result<Self> {
        let size = self.spread.as_ref().map_or(1, |(spread, _)| spread.shape().0.max(spread.shape().1));
        if let [map] = &mut self.maps[..]
            && map.shape() == (1, 1)
            && size > 1
        {
            *map =
                Array::from_matrix(Matrix::selection(size, size, map.checked("map", || map.vector(1))?[0]));
            self.is_read_directly = true;
        }
        Ok(self)
    }

    /// Puts all that has names in one order: the readings in the given one, and the coefficients in that of
    /// the first input to name them.
    pub(super) fn aligned(mut self, readings: Option<(&[String], &str)>) -> Result<Self> {
        self = self.with_whole_map()?;
        let mut others: Vec<(&str, &mut Array)> =
            vec![("mean", &mut self.mean), ("inner_product", &mut self.inner_product)];
        if let Some((spread, inverse)) = &mut self.spread {
            others.insert(0, (if *inverse { "precision" } else { "covariance" }, spread));
        }
        let named = others.iter().find_map(|(_, array)| array.entry_names());
        // The words of a comment above a table count as its columns' names only if another input has them
        // too.
        let is_meant = |&(names, is_certain): &(&[String], bool)| {
            is_certain || named.is_some_and(|entry_names| labels::order(entry_names, names, "").is_ok())
        };
        let of_maps =
            self.maps.iter().find_map(|map| map.column_names().filter(is_meant)).map(|(names, _)| names);
        let of_readings =
            readings.map(|(names, _)| names).filter(|_| self.is_read_directly && named.is_some());
        self.names = of_readings
            .or(of_maps)
            .or(named)
            .filter(|names| self.maps.iter().all(|map| map.shape().1 == names.len()))
            .map(<[String]>::to_vec);
        self.maps.iter_mut().try_for_each(|map| map.align_map(readings, self.names.as_deref()))?;
        others.into_iter().try_for_each(|(key, array)| array.align(key, self.names.as_deref()))?;
        Ok(self)
    }

    /// Returns the number of coefficients.
    fn check_maps(&self, readings: usize, scenarios: usize) -> Result<usize> {
        ensure!(
            [1, scenarios].contains(&self.maps.len()),
            ("there are {} maps for {scenarios} scenarios", self.maps.len()),
            "give one for each, or one for all"
        );
        let size = self.maps[0].shape().1;
        for map in &self.maps {
            let (rows, columns) = map.shape();
            map.checked("map", || {
                ensure!(
                    rows > 0 && columns > 0,
                    "is empty",
                    "it needs a row for each reading and a column for each coefficient"
                );
                ensure!(
                    rows == readings,
                    "is {rows} × {columns}, but the first map has {readings} rows",
                    "each needs one for every reading"
                );
                ensure!(
                    columns == size,
                    "is {rows} × {columns}, but the first scenario's map has {size} columns",
                    "each needs one for every coefficient"
                );
                Ok(())
            })?;
        }
        Ok(size)
    }

    fn resolve(self, readings: usize, scenarios: usize) -> Result<(Vec<Arc<Matrix>>, Unknown)> {
        let size = self.check_maps(readings, scenarios)?;
        let Some((spread, inverse)) = &self.spread else { bail!("give a covariance or a precision") };
        let covariance = spread
            .checked(if *inverse { "precision" } else { "covariance" }, || spread.root(size, *inverse))?;
        let inner_product =
            self.inner_product.checked("inner_product", || self.inner_product.root(size, false))?;
        let is_a_field = !inverse && self.maps.len() == 1 && self.maps[0].is_selection();
        let prior: Arc<dyn Prior> = match (&covariance, &inner_product) {
            (Root::Full(_), Root::Diagonal(_)) if is_a_field => {
                let mut matrix = spread.dense();
                crate::linalg::dense::mirror(&mut matrix);
                let covariance = Covariance::Whole { matrix, root: covariance.into() };
                Arc::new(Places { covariance, weights: inner_product.squares() })
            }
            _ => Arc::new(Explicit { covariance, inner_product }),
        };
        let mean = self.mean.checked("mean", || self.mean.vector(size))?;
        let maps = self.maps.into_iter().map(|map| Arc::new(map.into_matrix())).collect();
        let Self { name, role, unit, names, .. } = self;
        let is_source = role == Role::Primary;
        Ok((maps, Unknown { name, role, is_source, unit, axis: Axis::Index, mean, prior, names }))
    }
}

/// A forecast for a [`MatrixProblem`]: the sum of some vectors' products with their parameters.
#[must_use]
pub struct Goal {
    label: GoalLabel,
    terms: Vec<(String, Array)>,
}

impl Goal {
    /// With no terms, and the weight 1.
    pub fn new(name: impl Into<String>) -> Self {
        Self { label: GoalLabel { name: name.into(), weight: 1.0, unit: None }, terms: Vec::new() }
    }

    /// Adds `vector` · the parameter of that name. A number stands for all its entries.
    pub fn term(mut self, parameter: impl Into<String>, vector: impl Into<Array>) -> Self {
        self.terms.push((parameter.into(), vector.into()));
        self
    }

    /// Of its variance in Φ.
    pub fn weight(mut self, weight: f64) -> Self {
        self.label.weight = weight;
        self
    }

    /// Such as "days". It is only printed.
    pub fn unit(mut self, unit: impl Into<String>) -> Self {
        self.label.unit = Some(unit.into());
        self
    }

    fn resolve(&self, problem: &Problem) -> Result<goal::Goal> {
        let mut factors: Vec<Vec<f64>> =
            problem.unknowns.iter().map(|unknown| vec![0.0; unknown.mean.len()]).collect();
        for (name, vector) in &self.terms {
            let factor = &mut factors[problem.index_of(name)?];
            let values =
                vector.checked(&format!("the vector for \"{name}\""), || vector.vector(factor.len()))?;
            crate::linalg::add_scaled(factor, 1.0, &values);
        }
        Ok(goal::Goal { label: self.label.clone(), quantity: goal::Quantity::Linear(factors) })
    }
}

/// Builds a [`Problem`] from any linear model: readings = Σ map · parameter + noise.
///
/// ```
/// use moed::nalgebra::DMatrix;
/// use moed::{Backend, DesignOptions, MatrixProblem, Parameter, Role};
///
/// let map = |rows: [f64; 2]| DMatrix::from_row_slice(2, 1, &rows);
/// // The first sensor sees the rate best, but an unknown offset swamps it.
/// let problem = MatrixProblem::new(0.1)
///     .parameter(Parameter::new("rate", Role::Primary, map([2.0, 1.0])).covariance(1.0))
///     .parameter(Parameter::new("offset", Role::Secondary, map([1.0, 0.0])).covariance(25.0))
///     .build()?;
/// let design = problem.design(&DesignOptions::new().sensors(1), &Backend::cpu())?;
/// assert_eq!(design.sensors(), [1]);
/// # Ok::<(), moed::Error>(())
/// ```
#[must_use]
pub struct MatrixProblem {
    parameters: Vec<Parameter>,
    goals: Vec<Goal>,
    scenarios: Vec<Listed>,
    noise: Array,
    offset: Array,
    per_sensor: usize,
    costs: Option<Array>,
    positions: Option<Array>,
    model_error: Option<ModelError>,
    failed_draws: Option<usize>,
}

impl MatrixProblem {
    /// `noise` is the standard deviation of the readings: one number, or one for each candidate.
    pub fn new(noise: impl Into<Array>) -> Self {
        Self {
            parameters: Vec::new(),
            goals: Vec::new(),
            scenarios: Vec::new(),
            noise: noise.into(),
            offset: 0.0.into(),
            per_sensor: 1,
            costs: None,
            positions: None,
            model_error: None,
            failed_draws: None,
        }
    }

    /// Adds a parameter.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }

    /// Adds a goal. Φ is then the weighted sum of the goals' variances.
    pub fn goal(mut self, goal: Goal) -> Self {
        self.goals.push(goal);
        self
    }

    /// Names and weighs the next scenario, in the order of the [maps](Parameter::by_scenario). Without
    /// any, the scenarios weigh the same. Φ is their weighted mean.
    pub fn scenario(mut self, name: impl Into<String>, weight: f64) -> Self {
        self.scenarios.push(Listed { name: Some(name.into()), weight: Some(weight) });
        self
    }

    /// The standard deviation of each sensor's own unknown offset, which is the same in all its readings:
    /// one number, or one for each candidate. The default is none.
    pub fn offset(self, offset: impl Into<Array>) -> Self {
        Self { offset: offset.into(), ..self }
    }

    /// How many consecutive rows of the maps belong to each candidate. The default is one.
    pub fn readings_per_sensor(self, per_sensor: usize) -> Self {
        Self { per_sensor, ..self }
    }

    /// Each candidate's cost, for a budget. The default is 1.
    pub fn costs(self, costs: impl Into<Array>) -> Self {
        Self { costs: Some(costs.into()), ..self }
    }

    /// A row of one to three coordinates for each candidate, for a minimum distance.
    pub fn positions(self, positions: impl Into<Array>) -> Self {
        Self { positions: Some(positions.into()), ..self }
    }

    /// Allows for maps that are somewhat wrong. Each primary parameter's part of a reading is off by three
    /// shares: `scatter` anew in each reading, `gain` alike in all readings of a sensor, and `shared` alike
    /// everywhere. They are standard deviations, for which a problem file has the defaults 1, 0.3 and 0.3.
    pub fn model_error(self, scatter: f64, gain: f64, shared: f64) -> Self {
        Self { model_error: Some(ModelError { scatter, gain, shared }), ..self }
    }

    /// Says that the maps come from a [`Linearisation`](crate::Linearisation), in which so many draws failed. Such a
    /// problem serves for designs, and refuses to predict or to estimate.
    pub fn linearised(self, failed: usize) -> Self {
        Self { failed_draws: Some(failed), ..self }
    }

    /// Checks shapes and priors.
    pub fn build(self) -> Result<Problem> {
        let readings = self.parameters.iter().find_map(Parameter::row_names).map(<[String]>::to_vec);
        let align = |parameter: Parameter| {
            parameter.aligned(readings.as_deref().map(|names| (names, "the first map's rows")))
        };
        let parameters = self.parameters.into_iter().map(align).collect::<Result<_>>()?;
        let problem =
            assemble(parameters, &self.scenarios, !self.goals.is_empty(), self.per_sensor, |count| {
                let mut sites = Sites { noise: vec![0.0; count], ..Sites::default() };
                self.noise.checked("noise", || sites.set_noise(&self.noise.vector(count)?))?;
                self.offset.checked("offset", || sites.set_offset(self.offset.vector(count)?))?;
                place(&mut sites, self.costs.as_ref(), self.positions.as_ref())?;
                Ok(sites)
            })?;
        let problem = problem.with_model_error(self.model_error).map_err(|error| error.at("model_error"))?;
        limits::check(self.goals.len(), limits::GOALS, "goals")?;
        let resolved = self.goals.iter().map(|goal| {
            goal.resolve(&problem).map_err(|error| error.at(format!("goal \"{}\"", goal.label.name)))
        });
        Ok(Problem {
            failed_draws: self.failed_draws,
            goals: goals::checked(resolved.collect::<Result<_>>()?, &problem.unknowns)?.into(),
            ..problem
        })
    }
}

/// Gives the candidates any costs and positions.
pub(super) fn place(sites: &mut Sites, costs: Option<&Array>, positions: Option<&Array>) -> Result<()> {
    let count = sites.len();
    if let Some(costs) = costs {
        let costs = costs.checked("costs", || costs.vector(count))?;
        ensure!(costs.iter().all(|&cost| cost >= 0.0), "costs: none may be negative");
        sites.cost = Some(costs);
    }
    if let Some(positions) = positions {
        let (rows, dimension) = positions.shape();
        ensure!(
            rows == count && (1..=3).contains(&dimension),
            "positions: is {rows} × {dimension}",
            "give {count} rows of one to three coordinates"
        );
        sites.dimension = dimension;
        sites.positions = positions.checked("positions", || Ok(positions.points()))?;
    }
    Ok(())
}

/// `sites` is given the number of candidates that the maps imply.
pub(super) fn assemble(
    parameters: Vec<Parameter>,
    listed: &[Listed],
    has_goals: bool,
    per_sensor: usize,
    sites: impl FnOnce(usize) -> Result<Sites>,
) -> Result<Problem> {
    let first = parameters.first().ok_or_else(|| failure!(Input, "there is no parameter", "add one"))?;
    let readings = first.maps.first().map_or(0, |map| map.shape().0);
    ensure!(
        per_sensor > 0 && readings.is_multiple_of(per_sensor),
        "readings_per_sensor is {per_sensor}, which does not divide the maps' {readings} rows",
        "correct it"
    );
    let labels = match parameters.iter().map(|parameter| parameter.maps.len()).max() {
        _ if !listed.is_empty() => scenarios::labels(listed)?,
        Some(most) if most > 1 => scenarios::labels(&vec![Listed::default(); most])?,
        _ => vec![ScenarioLabel::default()],
    };
    let resolve = |parameter: Parameter| {
        let place = format!("parameter \"{}\"", parameter.name);
        parameter.resolve(readings, labels.len()).map_err(|error| error.at(place))
    };
    let (maps, unknowns): (Vec<_>, _) =
        parameters.into_iter().map(resolve).collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let scenario = |(index, label): (usize, ScenarioLabel)| {
        let maps = maps
            .iter()
            .map(|by_scenario: &Vec<Arc<Matrix>>| by_scenario[index % by_scenario.len()].clone())
            .collect();
        Scenario { label, model: Arc::new(Model::Linear(Linear { maps, per_sensor })), start: None }
    };
    Problem::new(
        labels.into_iter().enumerate().map(scenario).collect(),
        unknowns,
        sites(readings / per_sensor)?,
        has_goals,
    )
}
