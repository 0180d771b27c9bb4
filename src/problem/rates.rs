//! Point sources, and the priors of all that varies over time.

use super::spec::{BackgroundSpec, MaternSpec, NumberOrFile, SourceSpec, Spec};
use super::values::{coefficients, finite, point, positive, required};
use super::weather::Span;
use crate::base::error::{Line, Result, bail, ensure};
use crate::io::table::{self, SourceRow};
use crate::model::{Axis, Role, Source, Unknown};
use crate::prior::{Explicit, Matern, Root};
use std::sync::Arc;

pub(super) struct Rate {
    pub unknown: Unknown,
    pub is_constant: bool,
}

pub(super) fn rate(spec: &Spec, span: Span, name: String, role: Role, prior: &MaternSpec) -> Result<Rate> {
    let Span { final_time, steps } = span;
    let smoothness = prior.smoothness.unwrap_or(1.5);
    ensure!([0.5, 1.5, 2.5].contains(&smoothness), "smoothness is {smoothness}", "choose 0.5, 1.5 or 2.5");
    let sigma = positive("sigma", required("sigma", prior.sigma)?)?;
    let length = required("length", prior.length)?;
    let is_constant = length == f64::INFINITY;
    let axis = if is_constant { Axis::Index } else { Axis::Time { final_time } };
    ensure!(
        !is_constant || !matches!(prior.mean, Some(NumberOrFile::File(_))),
        "with length = inf there is one unknown constant",
        "give its mean as a number"
    );
    let size = if is_constant { 1 } else { steps + 1 };
    let mean = coefficients(spec, ("mean", prior.mean.as_ref()), axis, size, None)
        .map_err(|error| error.at("mean"))?;
    let prior: Arc<dyn crate::prior::Prior> = if is_constant {
        // Its variance counts over the whole time, as that of any rate does.
        Arc::new(Explicit {
            covariance: Root::Diagonal(vec![sigma]),
            inner_product: Root::Diagonal(vec![final_time.sqrt()]),
        })
    } else {
        let order = (smoothness + 0.5) as usize;
        Arc::new(Matern::new(sigma, positive("length", length)?, order, steps, final_time / steps as f64))
    };
    Ok(Rate {
        unknown: Unknown { name, role, is_source: true, unit: None, axis, mean, prior, names: None },
        is_constant,
    })
}

/// The one source of a `[[source]]` section, or those of its table.
pub(super) fn point_sources(
    spec: &Spec,
    span: Span,
    index: usize,
    dimension: usize,
) -> Result<Vec<(Source, Rate)>> {
    let section = &spec.source[index];
    let name = section.name.clone().unwrap_or_else(|| default_name(spec, index));
    let Some(named) = &section.file else {
        required("prior", section.prior.as_ref())?;
        let row = SourceRow { center: required("center", section.center.clone())?, ..SourceRow::default() };
        return Ok(vec![point_source(spec, span, section, name, &row, dimension)?]);
    };
    ensure!(section.center.is_none(), "`file` and `center` both place the source", "remove one");
    let file = spec.table(named, "file");
    let path = &file.path;
    let of_row = |(number, row): (usize, &SourceRow)| {
        let name = row.name.clone().unwrap_or_else(|| format!("{name}_{number}"));
        point_source(spec, span, section, name, row, dimension)
            .map_err(|error| error.at(Line(row.line)).in_file(path))
    };
    let table = table::read_sources(&file, dimension)?;
    let mut rows = table.rows;
    let mut centers =
        rows.iter().map(|row| point("center", &row.center, dimension)).collect::<Result<Vec<_>>>()?;
    spec.place(table.placing, &mut centers, path, false)?;
    spec.findings.note(path, table.notes);
    rows.iter_mut().zip(centers).for_each(|(row, center)| row.center = center[..dimension].to_vec());
    crate::base::limits::check(rows.len(), crate::base::limits::PLUME_SOURCES, "sources")
        .map_err(|error| error.in_file(path))?;
    check_room_for_rates(section, &rows, span).map_err(|error| error.in_file(path))?;
    (1..).zip(&rows).map(of_row).collect()
}

/// Many rates that vary can outgrow the memory before there is a problem whose size could be predicted.
fn check_room_for_rates(section: &SourceSpec, rows: &[SourceRow], span: Span) -> Result<()> {
    /// A mean and a quadrature weight.
    const BYTES_A_TIME: f64 = 16.0;
    let general = section.prior.as_ref().and_then(|prior| prior.length);
    let varying = rows.iter().filter(|row| row.length.or(general).is_some_and(f64::is_finite)).count();
    let bytes = BYTES_A_TIME * varying as f64 * (span.steps + 1) as f64;
    crate::base::limits::check_room(bytes, "these rates take", |share| {
        format!(
            "use at most steps = {}, or give length = inf for constant rates",
            (share * span.steps as f64).floor().max(1.0)
        )
    })
}

pub(super) fn default_name(spec: &Spec, index: usize) -> String {
    if spec.source.len() == 1 { "source".into() } else { format!("source_{}", index + 1) }
}

/// A row's cells count before the section's keys.
fn point_source(
    spec: &Spec,
    span: Span,
    section: &SourceSpec,
    name: String,
    row: &SourceRow,
    dimension: usize,
) -> Result<(Source, Rate)> {
    let center = point("center", &row.center, dimension)?;
    let width = positive("width", required("width", row.width.or(section.width))?)?;
    let role = match row.role.as_deref().map(str::to_lowercase).as_deref() {
        None => section.role.unwrap_or(Role::Primary),
        Some("primary") => Role::Primary,
        Some("secondary") => Role::Secondary,
        Some(other) => bail!("\"{other}\" is no role", "choose primary or secondary"),
    };
    let general = section.prior.clone().unwrap_or_default();
    let prior = MaternSpec {
        mean: row.mean.map(NumberOrFile::Number).or(general.mean),
        sigma: row.sigma.or(general.sigma),
        length: row.length.or(general.length),
        smoothness: general.smoothness,
    };
    let mut rate = rate(spec, span, name.clone(), role, &prior)?;
    rate.unknown.unit.clone_from(&section.unit);
    Ok((Source { name, center, width }, rate))
}

pub(super) enum Background {
    Known(f64),
    Uncertain(Rate),
}

pub(super) fn background(spec: &Spec, span: Span) -> Result<Background> {
    match &spec.background {
        None => Ok(Background::Known(0.0)),
        Some(BackgroundSpec { value: Some(value), prior: None, role: None, .. }) => {
            finite("value", *value).map(Background::Known)
        }
        Some(BackgroundSpec { value: None, prior: Some(prior), role, .. }) => {
            let mut level = rate(spec, span, "background".into(), role.unwrap_or(Role::Secondary), prior)?;
            level.unknown.is_source = false;
            Ok(Background::Uncertain(level))
        }
        Some(_) => bail!("give either a known `value`, or a `prior` with its `role`"),
    }
}
