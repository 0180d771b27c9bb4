//! A matrix problem from its sections.

use super::builder::{Parameter, assemble};
use super::scenarios::Listed;
use super::spec::{Maps, NumberOrFile, ParameterSpec, Spec, TableSpec};
use super::values::{coefficients, named_vector};
use super::{Array, Problem, labels, sensors};
use crate::base::error::{Result, bail, ensure, ensure_at};

use crate::io::table::{CandidateTable, Table};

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
            spec.scenario.iter().any(|scenario| {
                scenario.velocity.is_some() || scenario.diffusion.is_some() || scenario.stability.is_some()
            }),
        ),
        ("[detection]", spec.detection.is_some()),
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
    let read = |(index, parameter)| {
        read_parameter(spec, index, parameter)
            .map_err(|error| error.at(format!("[[parameter]] number {}", index + 1)))
    };
    let parameters: Vec<Parameter> = spec.parameter.iter().enumerate().map(read).collect::<Result<_>>()?;
    let table = section
        .file
        .as_ref()
        .map(|named| sensors::read_table(spec, section, &spec.table(named, "file"), None))
        .transpose()
        .map_err(|error| error.at("[sensors]"))?;
    let per_sensor = section.readings_per_sensor.unwrap_or(1);
    let mut notes = Vec::new();
    let of_maps = parameters.iter().find_map(Parameter::row_names).map(<[String]>::to_vec);
    let of_sites = table
        .as_ref()
        .and_then(|table| table.names.as_deref())
        .filter(|names| !names.iter().any(String::is_empty));
    let readings = reading_names(of_maps.as_deref(), of_sites, per_sensor, &mut notes);
    let align = |(index, parameter): (usize, Parameter)| {
        let readings = readings.as_ref().map(|(names, what)| (&names[..], *what));
        parameter.aligned(readings).map_err(|error| error.at(format!("[[parameter]] number {}", index + 1)))
    };
    let parameters = parameters.into_iter().enumerate().map(align).collect::<Result<_>>()?;
    let sites_of = |count: usize| {
        let mut table = table.unwrap_or_else(|| CandidateTable::bare(count, 0, Vec::new()));
        let rows = table.lines.len();
        ensure_at!(
            rows == count,
            spec.path(section.file.as_ref().map_or("", TableSpec::name)).display(),
            "lists {rows} candidates, but the maps have rows for {count}",
            "check it, and readings_per_sensor"
        );
        ensure!(
            table.noise_length.is_none(),
            "the column noise_length needs the readings' times, which a matrix problem lacks",
            "remove it"
        );
        table.names = table.names.or(of_maps.filter(|_| per_sensor == 1));
        notes.extend(sensors::offset_note(section, &table));
        sensors::sites(spec, section, table, &[])
    };
    let listed: Vec<_> = spec
        .scenario
        .iter()
        .map(|scenario| Listed { name: scenario.name.clone(), weight: scenario.weight })
        .collect();
    let problem = assemble(parameters, &listed, !spec.goal.is_empty(), per_sensor, |count| {
        sites_of(count).map_err(|e| e.at("[sensors]"))
    })?;
    Ok(problem.with_notes(notes))
}

/// The order that the maps' named rows are put in, and whose it is.
fn reading_names(
    of_maps: Option<&[String]>,
    of_sites: Option<&[String]>,
    per_sensor: usize,
    notes: &mut Vec<String>,
) -> Option<(Vec<String>, &'static str)> {
    let rows = of_maps?;
    let as_listed = || (rows.to_vec(), "the first map's rows");
    let Some(candidates) = of_sites else { return Some(as_listed()) };
    if per_sensor <= 1 {
        return Some((candidates.to_vec(), "the candidates"));
    }
    let grouped = labels::grouped(rows, candidates, per_sensor);
    if grouped.is_none() {
        notes.push(
            "the names of the maps' rows do not start with the candidates', so the rows \
         are taken in their order"
                .into(),
        );
    }
    Some(grouped.map_or_else(as_listed, |names| (names, "the readings")))
}

/// The array that stands in for a file.
pub(super) fn given(spec: &Spec, named: &TableSpec) -> Result<Option<Array>> {
    let array = crate::base::sync::locked(&spec.arrays).remove(named.name());
    ensure!(
        array.is_none() || named.0.is_bare(),
        "an array takes no description",
        "give it alone, with only the columns that count"
    );
    Ok(array)
}

/// From what stands in for the file, or else from the file.
pub(super) fn arrays(
    spec: &Spec,
    (key, named): (&'static str, &TableSpec),
    read: impl FnOnce(&Table) -> Result<Vec<Array>>,
) -> Result<Vec<Array>> {
    if let Some(array) = given(spec, named)? {
        return Ok(vec![array]);
    }
    let file = spec.table(named, key);
    let arrays = read(&file)?;
    spec.findings.note(&file.path, arrays[0].notes().to_vec());
    Ok(arrays)
}

fn read_array(spec: &Spec, key: &'static str, named: &TableSpec) -> Result<Array> {
    Ok(arrays(spec, (key, named), |file| Array::read_stack(file, false))?.remove(0))
}

/// One map for all scenarios, or one for each.
fn read_maps(spec: &Spec, maps: &Maps) -> Result<Vec<Array>> {
    match maps {
        Maps::ForAll(named) => arrays(spec, ("map", named), |file| Array::read_stack(file, true)),
        Maps::ByScenario(list) => {
            ensure!(!list.is_empty(), "map is an empty list", "name a file for each scenario");
            list.iter().map(|named| read_array(spec, "map", named)).collect()
        }
    }
}

fn read_parameter(spec: &Spec, index: usize, section: &ParameterSpec) -> Result<Parameter> {
    let name = section.name.clone().unwrap_or_else(|| format!("parameter_{}", index + 1));
    let maps = section.map.as_ref().map(|names| read_maps(spec, names)).transpose()?;
    let columns = maps
        .as_ref()
        .map(|maps| maps[0].shape())
        .filter(|&shape| shape != (1, 1))
        .map(|(_, columns)| columns);
    let spread = |key: &'static str, value: &NumberOrFile, inverse: Option<bool>| match value {
        NumberOrFile::Number(number) => Ok(Array::from(*number)),
        NumberOrFile::File(named) => {
            let mut array = read_array(spec, key, named)?;
            let size = columns.unwrap_or(array.shape().0);
            spec.findings.note(
                &spec.path(named.name()),
                inverse.map_or(Ok(None), |inverse| array.apply_title(size, inverse))?,
            );
            Ok(array)
        }
    };
    let (prior, is_precision) = match (&section.covariance, &section.precision) {
        (Some(covariance), None) => (spread("covariance", covariance, Some(false))?, false),
        (None, Some(precision)) => (spread("precision", precision, Some(true))?, true),
        _ => bail!("give either `covariance` or `precision`"),
    };
    let size = columns.unwrap_or(prior.shape().0.max(prior.shape().1));
    let named_mean = match &section.mean {
        Some(NumberOrFile::File(named)) => {
            given(spec, named)?.or_else(|| named_vector(&spec.table(named, "mean"), size))
        }
        _ => None,
    };
    let listed_mean =
        || coefficients(spec, ("mean", section.mean.as_ref()), Axis::Index, size, None).map(Array::from);
    let mean = named_mean.map_or_else(listed_mean, Ok).map_err(|error| error.at("mean"))?;
    let role = section.role.unwrap_or(Role::Primary);
    let mut parameter = match maps {
        Some(maps) => Parameter::by_scenario(name, role, maps),
        None => Parameter::without_map(name, role),
    };
    parameter.unit.clone_from(&section.unit);
    let parameter =
        if is_precision { parameter.precision(prior) } else { parameter.covariance(prior) }.mean(mean);
    Ok(match &section.inner_product {
        Some(inner_product) => parameter.inner_product(spread("inner_product", inner_product, None)?),
        None => parameter,
    })
}
