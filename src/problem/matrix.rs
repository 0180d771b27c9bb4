//! A matrix problem from its sections.

use super::builder::{Parameter, assemble};
use super::scenarios::Listed;
use super::spec::{NumberOrFile, OneOrMany, ParameterSpec, Spec};
use super::values::coefficients;
use super::{Array, Problem, sensors};
use crate::error::{Result, bail, ensure, ensure_at};

use crate::io::table::CandidateTable;
use crate::io::{self, table};
use crate::model::{Axis, Role};

pub(super) fn build(spec: &Spec) -> Result<Problem> {
    let section = sensors::section(spec)?;
    let transport_parts = [
        ("[mesh]", spec.mesh.is_some()),
        ("[velocity]", spec.velocity.is_some()),
        ("[transport]", spec.transport.is_some()),
        ("[[source]]", !spec.source.is_empty()),
        ("[[boundary]]", !spec.boundary.is_empty()),
        ("[background]", spec.background.is_some()),
        (
            "wind in its scenarios",
            spec.scenario
                .iter()
                .any(|own| own.velocity.is_some() || own.diffusion.is_some() || own.stability.is_some()),
        ),
        ("`fence`", section.fence.is_some()),
        ("[initial_state]", spec.initial_state.is_some()),
        ("`grid`", section.grid.is_some()),
        ("`points`", section.points.is_some()),
        ("`windows`", section.windows.is_some()),
        ("`every`", section.every.is_some()),
        ("`noise_length`", section.noise_length.is_some()),
        ("`anywhere`", section.anywhere),
        ("`region`", section.region.is_some()),
        ("`exclude`", !section.exclude.is_empty()),
        ("`height`", section.height.is_some()),
    ];
    if let Some((part, _)) = transport_parts.iter().find(|part| part.1) {
        bail!("[[parameter]] makes this a matrix problem, which has no {part}", "remove one or the other");
    }
    let parameters = spec.parameter.iter().enumerate().map(|(index, parameter)| {
        read_parameter(spec, index, parameter)
            .map_err(|error| error.at(format!("[[parameter]] number {}", index + 1)))
    });
    let mut notes = Vec::new();
    let mut sites_of = |count: usize| {
        let table = match &section.file {
            Some(name) => {
                let table = table::read_candidates(&spec.path(name), None)?;
                let rows = table.lines.len();
                ensure_at!(
                    rows == count,
                    spec.path(name).display(),
                    "lists {rows} candidates, but the maps have rows for {count}",
                    "check it, and readings_per_sensor"
                );
                table
            }
            None => CandidateTable::bare(count, 0, Vec::new()),
        };
        ensure!(
            table.noise_length.is_none(),
            "the column noise_length needs the readings' times, which a matrix problem lacks",
            "remove it"
        );
        notes.extend(sensors::offset_note(section, &table));
        sensors::sites(spec, section, table, &[])
    };
    let per_sensor = section.readings_per_sensor.unwrap_or(1);
    let listed: Vec<_> =
        spec.scenario.iter().map(|own| Listed { name: own.name.clone(), weight: own.weight }).collect();
    let problem =
        assemble(parameters.collect::<Result<_>>()?, &listed, !spec.goal.is_empty(), per_sensor, |count| {
            sites_of(count).map_err(|e| e.at("[sensors]"))
        })?;
    let constraints =
        sensors::constraints(spec, &problem.sites).map_err(|error| error.at("[constraints]"))?;
    Ok(Problem { constraints, notes, ..problem })
}

fn read_array(spec: &Spec, name: &str) -> Result<Array> {
    let path = spec.path(name);
    Ok(Array::from_file(io::matrix::read(&path)?, &path))
}

/// One map for all scenarios, or one for each.
fn read_maps(spec: &Spec, names: &OneOrMany) -> Result<Vec<Array>> {
    match names {
        OneOrMany::One(name) => {
            let path = spec.path(name);
            Ok(io::matrix::read_stack(&path)?
                .into_iter()
                .map(|matrix| Array::from_file(matrix, &path))
                .collect())
        }
        OneOrMany::Many(names) => {
            ensure!(!names.is_empty(), "map is an empty list", "name a file for each scenario");
            names.iter().map(|name| read_array(spec, name)).collect()
        }
    }
}

fn read_parameter(spec: &Spec, index: usize, section: &ParameterSpec) -> Result<Parameter> {
    let array = |value: &NumberOrFile| match value {
        NumberOrFile::Number(number) => Ok(Array::from(*number)),
        NumberOrFile::File(name) => read_array(spec, name),
    };
    let name = section.name.clone().unwrap_or_else(|| format!("parameter_{}", index + 1));
    let maps = read_maps(spec, &section.map)?;
    let mean = coefficients(spec, section.mean.as_ref(), Axis::Index, maps[0].shape().1, None)
        .map_err(|error| error.at("mean"))?;
    let parameter = Parameter::by_scenario(name, section.role.unwrap_or(Role::Primary), maps).mean(mean);
    let parameter = match (&section.covariance, &section.precision) {
        (Some(covariance), None) => parameter.covariance(array(covariance)?),
        (None, Some(precision)) => parameter.precision(array(precision)?),
        _ => bail!("give either `covariance` or `precision`"),
    };
    Ok(match &section.inner_product {
        Some(inner_product) => parameter.inner_product(array(inner_product)?),
        None => parameter,
    })
}
