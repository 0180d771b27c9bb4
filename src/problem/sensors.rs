//! The `[sensors]` and `[constraints]` sections.

use super::spec::{Label, NumberOrFile, SensorsSpec, Spec};
use super::values::{noise_from_file, not_negative, pairs, point};
use crate::error::{Result, bail, bail_at, ensure, failure};
use crate::io::table::{self, CandidateTable};
use crate::limits;
use crate::mesh::locate::{Locator, Probe};
use crate::mesh::{Mesh, Point, bounds, show};
use crate::sites::{Constraints, Sites};

pub(super) fn section(spec: &Spec) -> Result<&SensorsSpec> {
    spec.sensors.as_ref().ok_or_else(|| {
        failure!(Input, "the section [sensors] is missing", "add it, with the candidates and their noise")
    })
}

/// A table of candidates with no columns but their positions, if any.
pub(super) fn bare_table(count: usize, dimension: usize, positions: Vec<Point>) -> CandidateTable {
    CandidateTable { lines: vec![0; count], dimension, positions, names: None, noise: None, cost: None }
}

/// The candidates of a transport problem, and where they are in the mesh.
pub(super) fn in_mesh(spec: &Spec, section: &SensorsSpec, mesh: &Mesh) -> Result<(Sites, Vec<Probe>)> {
    ensure!(
        section.readings_per_sensor.is_none(),
        "`readings_per_sensor` is for matrix problems",
        "use `windows`"
    );
    let (dimension, locator) = (mesh.dimension, Locator::new(mesh));
    let unnamed = |positions: Vec<Point>| bare_table(positions.len(), dimension, positions);
    let table = match (&section.file, &section.grid, &section.points) {
        (Some(name), None, None) => table::read_candidates(&spec.path(name), Some(dimension))?,
        (None, Some(counts), None) => {
            unnamed(grid(counts, mesh)?.filter(|p| locator.probe(p).is_some()).collect())
        }
        (None, None, Some(points)) => {
            unnamed(points.iter().map(|p| point("an entry of points", p, dimension)).collect::<Result<_>>()?)
        }
        _ => bail!("give the candidates by one of `file`, `grid` and `points`"),
    };
    ensure!(
        !table.positions.is_empty(),
        "there is no candidate in the mesh",
        "give some, or use a finer grid"
    );
    limits::check(table.positions.len(), limits::CANDIDATES, "candidates")?;
    let probes: Vec<Option<Probe>> = table.positions.iter().map(|position| locator.probe(position)).collect();
    if let Some(row) = probes.iter().position(Option::is_none) {
        let place = section.file.as_ref().map_or("points".into(), |name| {
            format!("{}: line {}", spec.path(name).display(), table.lines[row])
        });
        let others = probes.iter().filter(|probe| probe.is_none()).count() - 1;
        let [low, high] = bounds(&mesh.points).map(|corner| show(&corner, dimension));
        bail_at!(
            place,
            (
                "the candidate in row {row} (counting from 0), at {}, is outside the mesh{}",
                show(&table.positions[row], dimension),
                if others > 0 { format!(", like {others} more") } else { String::new() }
            ),
            "move or remove it. The mesh reaches from {low} to {high}"
        );
    }
    Ok((sites(spec, section, table)?, probes.into_iter().flatten().collect()))
}

/// Evenly spaced points strictly inside the mesh's box, with x running fastest.
fn grid(counts: &[usize], mesh: &Mesh) -> Result<impl Iterator<Item = Point>> {
    let dimension = mesh.dimension;
    ensure!(
        counts.len() == dimension && !counts.contains(&0),
        "grid needs {dimension} positive counts, one for each axis"
    );
    let total = counts.iter().fold(1, |total: usize, &count| total.saturating_mul(count));
    limits::check(total, limits::CANDIDATES, "grid points")?;
    let [low, high] = bounds(&mesh.points);
    Ok((0..total).map(move |mut index| {
        let mut position = [0.0; 3];
        for (k, &count) in counts.iter().enumerate() {
            position[k] = low[k] + (high[k] - low[k]) * (index % count + 1) as f64 / (count + 1) as f64;
            index /= count;
        }
        position
    }))
}

/// A table's own noise counts before the section's.
pub(super) fn sites(spec: &Spec, section: &SensorsSpec, table: CandidateTable) -> Result<Sites> {
    let CandidateTable { lines, dimension, positions, names, noise, cost } = table;
    let mut sites = Sites { dimension, positions, names, cost, noise: vec![0.0; lines.len()] };
    match &section.noise {
        Some(NumberOrFile::Number(noise)) => sites.set_noise(&[*noise])?,
        Some(NumberOrFile::File(name)) => noise_from_file(&spec.path(name), &mut sites)?,
        None => {}
    }
    let own = noise.unwrap_or_else(|| vec![None; lines.len()]);
    let noise: Vec<f64> =
        own.iter().zip(&sites.noise).map(|(own, &general)| own.unwrap_or(general)).collect();
    if let Some(row) = noise.iter().position(|&noise| noise == 0.0) {
        bail!(
            ("candidate {} has no noise", sites.label(row)),
            "set `noise` to the readings' standard deviation"
        );
    }
    sites.set_noise(&noise)?;
    Ok(sites)
}

/// One reading at the final time unless windows are given.
pub(super) fn windows(section: &SensorsSpec, final_time: f64) -> Result<Vec<[f64; 2]>> {
    let Some(windows) = &section.windows else { return Ok(vec![[final_time; 2]]) };
    ensure!(
        !windows.is_empty(),
        "windows is empty",
        "give at least one, as in [[{final_time}, {final_time}]]"
    );
    limits::check(windows.len(), limits::WINDOWS, "windows")?;
    let windows = pairs("windows", windows)?;
    for [start, end] in &windows {
        ensure!(start <= end, "the window [{start}, {end}] ends before it starts", "swap its times");
        ensure!(
            *start >= 0.0 && *end <= final_time * (1.0 + 1e-12),
            "the window [{start}, {end}] is outside the time span [0, {final_time}]",
            "move it, or raise final_time"
        );
    }
    Ok(windows)
}

pub(super) fn constraints(spec: &Spec, sites: &Sites) -> Result<Constraints> {
    let resolve = |key: &str, labels: &[Label]| {
        let index = |label: &Label| match label {
            Label::Number(index) => sites.check_index(*index),
            Label::Name(name) => sites.find(name),
        };
        labels.iter().map(index).collect::<Result<Vec<_>>>().map_err(|error| error.at(key))
    };
    let section = &spec.constraints;
    Ok(Constraints {
        fixed: resolve("fixed", &section.fixed)?,
        forbidden: resolve("forbidden", &section.forbidden)?,
        min_distance: section.min_distance.map(|value| not_negative("min_distance", value)).transpose()?,
        budget: section.budget.map(|value| not_negative("budget", value)).transpose()?,
    })
}
