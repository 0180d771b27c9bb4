//! The `[[goal]]` sections, and the checks that all goals pass.

use super::spec::{GoalSpec, NumberOrFile, OneOrMany, Spec, VectorSpec};
use super::values::{finite, point, positive, values_from_file};
use super::{Problem, zone};
use crate::base::error::{Result, bail, ensure, failure};
use crate::base::limits;
use crate::base::words::listed;
use crate::linalg::{Dense, dot, sparse};
use crate::mesh::locate::Locator;
use crate::mesh::polygon::{self, Corner};
use crate::mesh::{bounds, show};
use crate::model::goal::{Goal, Quantity};
use crate::model::{Axis, GoalLabel, Model, Term, Unknown, windows};

/// A variance below this share of what its terms could add up to is rounding.
const CANCELLED_VARIANCE: f64 = 1e-14;

pub(super) fn read(spec: &Spec, problem: &Problem) -> Result<Vec<Goal>> {
    limits::check(spec.goal.len(), limits::GOALS, "goals")?;
    let goal = |(number, section): (usize, &GoalSpec)| {
        let name = section.name.clone().unwrap_or_else(|| format!("goal_{number}"));
        let quantity = Reader { spec, problem, section, place: number - 1 }
            .quantity()
            .map_err(|error| error.at(format!("goal \"{name}\"")))?;
        Ok(Goal {
            label: GoalLabel { name, weight: section.weight.unwrap_or(1.0), unit: section.unit.clone() },
            quantity,
        })
    };
    checked((1..).zip(&spec.goal).map(goal).collect::<Result<_>>()?, &problem.unknowns)
}

pub(super) fn checked(goals: Vec<Goal>, unknowns: &[Unknown]) -> Result<Vec<Goal>> {
    for (index, Goal { label: GoalLabel { name, weight, .. }, quantity }) in goals.iter().enumerate() {
        ensure!(!name.trim().is_empty(), "a goal's name is empty", "give it one");
        ensure!(
            goals[..index].iter().all(|other| other.label.name != *name),
            "two goals are named \"{name}\"",
            "rename one"
        );
        positive("weight", *weight).map_err(|error| error.at(format!("goal \"{name}\"")))?;
        if let Quantity::Linear(factors) = quantity
            && !unknowns.iter().zip(factors).any(|(unknown, factor)| varies(unknown, factor))
        {
            return Err(crate::model::goal::without_variance(name));
        }
    }
    Ok(goals)
}

fn varies(unknown: &Unknown, factors: &[f64]) -> bool {
    let is_zero = factors.iter().all(|&factor| factor == 0.0);
    // A field's prior has full rank, and takes long to factor.
    if is_zero || unknown.axis == Axis::Nodes {
        return !is_zero;
    }
    let variance = unknown.prior.times_root(&Dense::from_row_slice(1, factors.len(), factors)).norm_squared();
    let squares: Vec<f64> = factors.iter().map(|factor| factor * factor).collect();
    variance > CANCELLED_VARIANCE * dot(&squares, &unknown.prior.variance())
}

struct Reader<'a> {
    spec: &'a Spec,
    problem: &'a Problem,
    section: &'a GoalSpec,
    /// Among the goals.
    place: usize,
}

impl Reader<'_> {
    fn quantity(&self) -> Result<Quantity> {
        let GoalSpec { total, region, concentration, during, vector, .. } = self.section;
        ensure!(region.is_none() || total.is_some(), "`region` goes with `total`");
        ensure!(during.is_none() || vector.is_none(), "`during` goes with `total` or `concentration`");
        let mut factors: Vec<Vec<f64>> =
            self.problem.unknowns.iter().map(|unknown| vec![0.0; unknown.mean.len()]).collect();
        match (total, concentration, vector) {
            (Some(names), None, None) => {
                let names = match names {
                    OneOrMany::One(name) => std::slice::from_ref(name),
                    OneOrMany::Many(names) => names,
                };
                for name in names {
                    let index = self.source(name)?;
                    factors[index] = self.total(index)?;
                }
            }
            (None, Some(position), None) => return self.concentration(position),
            (None, None, Some(vectors)) => {
                for (name, vector) in vectors {
                    let index = self.problem.index_of(name)?;
                    factors[index] = self
                        .vector(index, vector)
                        .map_err(|error| error.at(format!("the vector for \"{name}\"")))?;
                }
            }
            _ => bail!("give one of `total`, `concentration` and `vector`"),
        }
        Ok(Quantity::Linear(factors))
    }

    fn term(&self, index: usize) -> Option<Term> {
        self.problem.model().transport().map(|transport| transport.layout.terms[index])
    }

    /// In a matrix problem, any parameter.
    fn source(&self, name: &str) -> Result<usize> {
        let problem = self.problem;
        let is_source = |&index: &usize| {
            problem.windows.is_empty()
                || self.term(index) == Some(Term::SourceField)
                || problem.sources.iter().any(|source| source.name == problem.unknowns[index].name)
        };
        let sources = || (0..problem.unknowns.len()).filter(is_source);
        let names = || listed(sources().map(|index| &problem.unknowns[index].name));
        let found = sources().find(|&index| problem.unknowns[index].name == name);
        found.ok_or_else(|| failure!(Input, "there is no source \"{name}\"", ("choose from {}", names())))
    }

    /// From `during`, or else the whole time.
    fn window(&self) -> Result<[f64; 2]> {
        let Some(span) = &self.spec.transport else {
            bail!("a matrix problem has no times or places", "give a `vector`, or a plain `total`")
        };
        let final_time = span.final_time;
        let [start, end, _] = self
            .section
            .during
            .as_ref()
            .map_or(Ok([0.0, final_time, 0.0]), |during| point("during", during, 2))?;
        ensure!(start <= end, "during = [{start}, {end}] ends before it starts", "swap its times");
        ensure!(
            start >= 0.0 && end <= final_time * (1.0 + 1e-12),
            "during = [{start}, {end}] is outside the time span [0, {final_time}]",
            "move it, or raise final_time"
        );
        Ok([start, end])
    }

    fn total(&self, index: usize) -> Result<Vec<f64>> {
        let unknown = &self.problem.unknowns[index];
        let region = self.section.region.as_ref().map(|corners| zone::ring("region", corners)).transpose()?;
        if self.problem.windows.is_empty() && region.is_none() && self.section.during.is_none() {
            return Ok(vec![1.0; unknown.mean.len()]);
        }
        let [start, end] = self.window()?;
        let factors = match (unknown.axis, self.problem.model().transport()) {
            (Axis::Nodes, Some(transport)) => {
                let space = &transport.physics.space;
                let whole = || sparse::multiply(&space.mass, &vec![1.0; space.size()]);
                let integrals = region.map_or_else(whole, |ring| space.mesh.integrals_within(&ring));
                let [low, high] = bounds(&space.mesh.points).map(|corner| show(&corner, 2));
                ensure!(
                    integrals.iter().any(|&integral| integral > 0.0),
                    "the region is outside the mesh",
                    "move it. The mesh reaches from {low} to {high}"
                );
                integrals
            }
            _ if region.is_some_and(|ring| !self.stands_in(&ring, &unknown.name)) => {
                vec![0.0; unknown.mean.len()]
            }
            (Axis::Time { final_time }, _) => {
                windows::weights(&[[start, end]], unknown.mean.len() - 1, final_time).data.into()
            }
            _ => vec![1.0],
        };
        Ok(factors.iter().map(|factor| (end - start) * factor).collect())
    }

    fn stands_in(&self, ring: &[Corner], name: &str) -> bool {
        let mut sources = self.problem.sources.iter().filter(|source| source.name == name);
        sources.any(|source| polygon::covers(ring, &Corner::new(source.center[0], source.center[1]), 0.0))
    }

    fn concentration(&self, coordinates: &[f64]) -> Result<Quantity> {
        let window = self.window()?;
        let Model::Transport(transport) = self.problem.model() else {
            let position = point("concentration", coordinates, 3)?;
            ensure!(position[2] >= 0.0, "the place is below the ground", "give z as its height above it");
            return Ok(Quantity::Concentration { position, probe: Vec::new(), window });
        };
        let mesh = &transport.physics.space.mesh;
        let position = point("concentration", coordinates, mesh.dimension)?;
        let Some(probe) = Locator::new(mesh).probe(&position) else {
            let [low, high] = bounds(&mesh.points).map(|corner| show(&corner, mesh.dimension));
            bail!(
                ("{} is outside the mesh", show(&position, mesh.dimension)),
                "move it. The mesh reaches from {low} to {high}"
            );
        };
        Ok(Quantity::Concentration { position, probe, window })
    }

    fn vector(&self, index: usize, vector: &VectorSpec) -> Result<Vec<f64>> {
        let unknown = &self.problem.unknowns[index];
        let size = unknown.mean.len();
        if let Some(refinement) = &self.spec.refinement {
            return Ok(refinement.vector(self.place, index, unknown));
        }
        let values = match vector {
            VectorSpec::List(values) => {
                values.iter().map(|&value| finite("an entry", value)).collect::<Result<_>>()?
            }
            // Factors belong to coefficients, so they are never interpolated.
            VectorSpec::Other(NumberOrFile::File(named)) => match super::matrix::given(self.spec, named)? {
                Some(array) => array.values_for(unknown)?,
                None => values_from_file(&self.spec.table(named, "NAME"), unknown, Axis::Index, None)?,
            },
            VectorSpec::Other(NumberOrFile::Number(number)) => vec![finite("the value", *number)?; size],
        };
        ensure!(
            values.len() == size,
            ("has {} values, but {size} are needed", values.len()),
            "give one for each coefficient"
        );
        Ok(values)
    }
}
