//! The `[sensors]` section.

use super::Refinement;
use super::spec::{FenceSpec, NumberOrFile, SensorsSpec, Spec};
use super::values::{finite, noise_from_file, pairs, point, positive, required};
use super::weather::Span;
use super::zone::{self, Zone};
use crate::base::error::{Result, bail, bail_at, ensure, failure};
use crate::base::limits;
use crate::base::words::rounded;
use crate::io::table::{self, CandidateTable, Expected, Table};
use crate::mesh::locate::{Locator, Probe};
use crate::mesh::{Mesh, Point, bounds, show};
use crate::sites::Sites;

pub(super) fn section(spec: &Spec) -> Result<&SensorsSpec> {
    spec.sensors.as_ref().ok_or_else(|| {
        failure!(Input, "the section [sensors] is missing", "add it, with the candidates and their noise")
    })
}

/// The candidates of a transport problem.
pub(super) struct Located {
    pub sites: Sites,
    pub probes: Vec<Probe>,
    pub notes: Vec<String>,
}

pub(super) fn in_mesh(spec: &Spec, mesh: &Mesh, windows: &[[f64; 2]]) -> Result<Located> {
    let section = section(spec)?;
    let locator = Locator::new(mesh);
    if let Some(Refinement { sites, .. }) = &spec.refinement {
        let probes =
            (0..sites.len()).filter_map(|sensor| locator.probe_along(&sites.path(sensor)).ok()).collect();
        return Ok(Located { sites: sites.clone(), probes, notes: Vec::new() });
    }
    let offered = offered(spec, section, mesh.dimension, Some((mesh, &locator)))?;
    let rows = rows_in_zone(section, &offered, mesh.dimension, mesh.rounding())?;
    limits::check(rows.len(), limits::CANDIDATES, "candidates")?;
    let probes: Vec<Result<Probe, Point>> = match section.anywhere {
        true => rows.iter().map(|&node| Ok(vec![(node, 1.0)])).collect(),
        false => rows.iter().map(|&row| locator.probe_along(&offered.path(row))).collect(),
    };
    let outside: Vec<(usize, Point)> =
        rows.iter().zip(&probes).filter_map(|(&row, probe)| Some((row, *probe.as_ref().err()?))).collect();
    refuse_outside(spec, section, &offered, &outside, mesh)?;
    let notes = notes(section, &offered, rows.len());
    let sites = sites(spec, section, offered.select(&rows), windows)?;
    Ok(Located { sites, probes: probes.into_iter().flatten().collect(), notes })
}

/// The candidates of a plume problem.
pub(super) fn in_the_open(spec: &Spec, windows: &[[f64; 2]], all_notes: &mut Vec<String>) -> Result<Sites> {
    /// In metres.
    const ZONE_ROUNDING: f64 = 1e-6;
    if let Some(refinement) = &spec.refinement {
        return Ok(refinement.sites.clone());
    }
    let section = section(spec)?;
    let offered = offered(spec, section, 3, None)?;
    let rows = rows_in_zone(section, &offered, 3, ZONE_ROUNDING)?;
    if let Some(row) = rows.iter().find(|&&row| offered.path(row).iter().any(|end| end[2] < 0.0)) {
        bail!(
            "the candidate in row {row} (counting from 0) is below the ground",
            "give z as its height above it"
        );
    }
    all_notes.extend(notes(section, &offered, rows.len()));
    sites(spec, section, offered.select(&rows), windows)
}

fn notes(section: &SensorsSpec, offered: &CandidateTable, kept: usize) -> Vec<String> {
    let listed = offered.positions.len();
    let is_thinned = (section.file.is_some() || section.points.is_some()) && kept < listed;
    let note = format!(
        "{kept} of the {listed} listed candidates are where sensors may stand; indices \
         count only those, from 0"
    );
    is_thinned.then_some(note).into_iter().chain(offset_note(section, offered)).collect()
}

/// Evenly spaced points along each side of a closed polygon, from its first corner on.
fn fence(section: &FenceSpec, dimension: usize) -> Result<Vec<Point>> {
    let spacing = positive("spacing", section.spacing)?;
    ensure!(
        dimension == 3 || section.height.is_none(),
        "the fence has a `height`, but the mesh is 2D",
        "remove it"
    );
    let height = if dimension == 3 { finite("height", required("height", section.height)?)? } else { 0.0 };
    let corners = zone::ring("fence", &section.corners)?;
    let mut posts = Vec::new();
    for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        let count = ((to - from).norm() / spacing).round().max(1.0) as usize;
        limits::check(posts.len().saturating_add(count), limits::CANDIDATES, "candidates")?;
        posts.extend(
            (0..count).map(|k| from.lerp(to, k as f64 / count as f64)).map(|post| [post.x, post.y, height]),
        );
    }
    Ok(posts)
}

pub(super) fn read_table(
    spec: &Spec,
    section: &SensorsSpec,
    file: &Table,
    dimension: Option<usize>,
) -> Result<CandidateTable> {
    let has_impacts = spec.impacts.is_some();
    let expected = Expected {
        dimension,
        has_noise: section.noise.is_some() || has_impacts,
        has_names: has_impacts,
        has_thresholds: spec.detection.is_some(),
    };
    let mut table = table::read_candidates(file, expected)?;
    let count = table.positions.len();
    table.positions.append(&mut table.ends);
    spec.place(table.placing, &mut table.positions, &file.path, true)?;
    table.ends = table.positions.split_off(count);
    spec.findings.note(&file.path, std::mem::take(&mut table.notes));
    Ok(table)
}

/// The candidates before `region`, `exclude` and `height` thin them out.
fn offered(
    spec: &Spec,
    section: &SensorsSpec,
    dimension: usize,
    mesh: Option<(&Mesh, &Locator<'_>)>,
) -> Result<CandidateTable> {
    ensure!(
        section.readings_per_sensor.is_none(),
        "`readings_per_sensor` is for matrix problems",
        "use `windows` or `every`"
    );
    let unnamed = |positions: Vec<Point>| CandidateTable::bare(positions.len(), dimension, positions);
    let table = match (&section.file, &section.grid, &section.points, &section.fence, section.anywhere, mesh)
    {
        (Some(named), None, None, None, false, _) => {
            read_table(spec, section, &spec.table(named, "file"), Some(dimension))?
        }
        (None, Some(counts), None, None, false, Some((mesh, locator))) => {
            unnamed(grid(counts, mesh)?.filter(|p| locator.probe(p).is_some()).collect())
        }
        (None, None, Some(points), None, false, _) => {
            unnamed(points.iter().map(|p| point("an entry of points", p, dimension)).collect::<Result<_>>()?)
        }
        (None, None, None, Some(fence_spec), false, _) => unnamed(fence(fence_spec, dimension)?),
        (None, None, None, None, true, Some((mesh, _))) => unnamed(mesh.points.clone()),
        (.., None) => {
            bail!("give the candidates by one of `file`, `points` and `fence`, since a plume has no mesh")
        }
        _ => bail!("give the candidates by one of `file`, `grid`, `points`, `fence` and `anywhere`"),
    };
    ensure!(
        !table.positions.is_empty(),
        "there is no candidate in the mesh",
        "give some, or use a finer grid"
    );
    Ok(table)
}

fn rows_in_zone(
    section: &SensorsSpec,
    table: &CandidateTable,
    dimension: usize,
    rounding: f64,
) -> Result<Vec<usize>> {
    let zone = Zone::new(section, dimension, rounding)?;
    let positions = &table.positions;
    // A beam may cross what nothing can stand on.
    let is_inside = |&row: &usize| {
        let mut stands = [&positions[row]].into_iter().chain(table.ends.get(row));
        zone.as_ref().is_none_or(|zone| stands.all(|stand| zone.contains(stand)))
    };
    let rows: Vec<usize> = (0..positions.len()).filter(is_inside).collect();
    let [low, high] = bounds(positions).map(|corner| show(&corner, dimension));
    ensure!(
        !rows.is_empty(),
        "`region`, `exclude` and `height` leave no candidate",
        "widen them. The candidates reach from {low} to {high}"
    );
    Ok(rows)
}

fn refuse_outside(
    spec: &Spec,
    section: &SensorsSpec,
    table: &CandidateTable,
    outside: &[(usize, Point)],
    mesh: &Mesh,
) -> Result<()> {
    let Some((&(row, exit), others)) = outside.split_first() else { return Ok(()) };
    let place = match &section.file {
        Some(named) => format!("{}: line {}", spec.path(named.name()).display(), table.lines[row]),
        None => if section.fence.is_some() { "fence" } else { "points" }.into(),
    };
    let [low, high] = bounds(&mesh.points).map(|corner| show(&corner, mesh.dimension));
    let [start, end] = table.path(row).map(|point| show(&point, mesh.dimension));
    let fault = if start == end {
        format!("at {start}, is outside the mesh")
    } else {
        let exit = exit.map(|coordinate| rounded(coordinate, 4).parse().unwrap_or(coordinate));
        format!("a path from {start} to {end}, leaves the mesh near {}", show(&exit, mesh.dimension))
    };
    bail_at!(
        place,
        (
            "the candidate in row {row} (counting from 0), {fault}{}",
            if others.is_empty() { String::new() } else { format!(", like {} more", others.len()) }
        ),
        "move or remove it. The mesh reaches from {low} to {high}"
    );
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

/// A table may well have a column of that name that means something else.
pub(super) fn offset_note(section: &SensorsSpec, table: &CandidateTable) -> Option<String> {
    (table.offset.is_some() && section.offset.is_none()).then(|| {
        "the candidates' column `offset` is read as the standard deviation of each sensor's unknown constant \
error; rename it if it is something else, or confirm it with `offset = 0` under [sensors]"
            .into()
    })
}

/// A table's own values count before the section's.
pub(super) fn sites(
    spec: &Spec,
    section: &SensorsSpec,
    table: CandidateTable,
    windows: &[[f64; 2]],
) -> Result<Sites> {
    let CandidateTable {
        lines,
        dimension,
        positions,
        ends,
        names,
        noise,
        offset,
        noise_length,
        cost,
        threshold,
        ..
    } = table;
    let mut sites =
        Sites { dimension, positions, ends, names, cost, noise: vec![0.0; lines.len()], ..Sites::default() };
    match &section.noise {
        Some(NumberOrFile::Number(noise)) => sites.set_noise(&[*noise])?,
        Some(NumberOrFile::File(named)) => noise_from_file(&spec.table(named, "noise"), &mut sites)?,
        None => {}
    }
    let in_table = noise.unwrap_or_else(|| vec![None; lines.len()]);
    let noise: Vec<f64> =
        in_table.iter().zip(&sites.noise).map(|(noise, &general)| noise.unwrap_or(general)).collect();
    if let Some(row) = noise.iter().position(|&noise| noise == 0.0) {
        bail!(
            ("candidate {} has no noise", sites.label(row)),
            "set `noise` to the readings' standard deviation"
        );
    }
    sites.set_noise(&noise)?;
    let or_general = |column: Option<Vec<Option<f64>>>, general: Option<f64>| match (column, general) {
        (Some(column), _) => column.iter().map(|cell| cell.or(general).unwrap_or(0.0)).collect(),
        (None, Some(general)) => vec![general; lines.len()],
        (None, None) => Vec::new(),
    };
    sites.set_offset(or_general(offset, section.offset))?;
    let midpoints = windows.iter().map(|[start, end]| (start + end) / 2.0).collect();
    sites.set_noise_length(or_general(noise_length, section.noise_length), midpoints)?;
    sites.threshold = super::detection::thresholds(spec, threshold, &sites)?;
    Ok(sites)
}

/// One reading at the final time unless `windows` or `every` is given.
pub(super) fn windows(section: &SensorsSpec, Span { final_time, steps }: Span) -> Result<Vec<[f64; 2]>> {
    let most = limits::WINDOWS.min(limits::WINDOW_STEPS / steps);
    match (&section.windows, section.every) {
        (None, None) => Ok(vec![[final_time; 2]]),
        (Some(windows), None) => listed_windows(windows, final_time, most),
        (None, Some(every)) => regular_windows(positive("every", every)?, final_time, most),
        (Some(_), Some(_)) => bail!("`windows` and `every` both set the readings' times", "remove one"),
    }
}

/// A remedy for too many readings or steps.
pub(super) const BY_PERIODS: &str =
    "for a long log, set final_time and steps for one period and infer with <periods>";

fn regular_windows(every: f64, final_time: f64, most: usize) -> Result<Vec<[f64; 2]>> {
    /// Lets 0.3 / 0.1 count as 3.
    const COUNT_ROUNDING: f64 = 1e-9;
    let count = (final_time / every + COUNT_ROUNDING) as usize;
    ensure!(count > 0, "every = {every} is longer than final_time = {final_time}", "shorten it");
    // A multiple keeps the windows' borders where they were.
    let fitting = rounded(every * count.div_ceil(most) as f64, 12);
    ensure!(
        count <= most,
        "every: {count} windows are more than the limit of {most}, for these steps",
        "set every = {fitting} or more, or {BY_PERIODS}"
    );
    Ok((0..count).map(|k| [k as f64 * every, ((k + 1) as f64 * every).min(final_time)]).collect())
}

fn listed_windows(windows: &[Vec<f64>], final_time: f64, most: usize) -> Result<Vec<[f64; 2]>> {
    ensure!(
        !windows.is_empty(),
        "windows is empty",
        "give at least one, as in [[{final_time}, {final_time}]]"
    );
    limits::check(windows.len(), most, "windows")?;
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
