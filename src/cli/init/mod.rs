//! `moed init`

use super::console::Reply;
use crate::error::{Result, ensure_at};
use crate::io::atomic;
use crate::mesh::{Mesh, Point, bounds, distance};
use crate::problem::read_mesh;
use crate::words::rounded;
use serde_json::json;
use std::path::{Path, PathBuf};

const TEMPLATE: &str = include_str!("init.toml");

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder for problem.toml; an existing problem is never replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Start from this mesh, with a source and candidates placed in it
    #[arg(long, value_name = "FILE")]
    mesh: Option<PathBuf>,
}

/// A number that TOML reads.
fn number(value: f64) -> String {
    rounded(value, 3)
}

/// The lines of the template that depend on the mesh, by how they start. The air is still until
/// the user gives a wind, and mixes over about a third of the domain.
fn fitted_lines(path: &Path, mesh: &Mesh) -> Vec<(&'static str, String)> {
    let (d, [low, high]) = (mesh.dimension, bounds(&mesh.points));
    let list = |point: Point| {
        format!("[{}]", point[..d].iter().map(|&x| rounded(x, 9)).collect::<Vec<_>>().join(", "))
    };
    let aim: Point = std::array::from_fn(|k| low[k] + (high[k] - low[k]) * if k == 0 { 0.25 } else { 0.5 });
    let center =
        *mesh.points.iter().min_by(|a, b| distance(a, &aim).total_cmp(&distance(b, &aim))).unwrap_or(&aim);
    let (length, cell) = (
        high[0] - low[0],
        mesh.cells().map(|cell| mesh.simplex(cell).diameter).sum::<f64>() / mesh.cells().len() as f64,
    );
    let file = toml::Value::from(std::path::absolute(path).unwrap_or(path.into()).to_string_lossy().as_ref());
    let alpha = 2.0 / mesh.measure().sqrt();
    vec![
        ("outline", format!("file = {file}")),
        ("holes", String::new()),
        ("size", String::new()),
        ("[velocity]", "# [velocity]".into()),
        ("reynolds", "# file = \"wind.csv\"".into()),
        ("walls", String::new()),
        ("outlets", String::new()),
        ("diffusion", format!("diffusion = {}", number(length * length / 2000.0))),
        (
            "# Clean air",
            "# Hold the concentration wherever wind enters. Other walls let nothing diffuse through.".into(),
        ),
        ("[[boundary]]", "# [[boundary]]".into()),
        ("name = \"left\"", "# name = \"inlet\"".into()),
        ("concentration", "# concentration = 0.0".into()),
        ("center", format!("center = {}", list(center))),
        ("width", format!("width = {}", number(1.5 * cell))),
        (
            "prior = { mean = 0.01",
            format!(
                "prior = {{ mean = 0.01, epsilon = {}, alpha = {} }}",
                number(alpha * length * length),
                number(100.0 * alpha)
            ),
        ),
        ("grid", format!("grid = {}", if d == 2 { "[12, 8]" } else { "[6, 5, 4]" })),
    ]
}

pub(super) fn run(Arguments { folder, mesh }: &Arguments) -> Result<Reply> {
    let path = folder.join("problem.toml");
    ensure_at!(
        path.symlink_metadata().is_err(),
        path.display(),
        "already exists",
        "choose another folder, or remove it"
    );
    let fitted = mesh
        .as_ref()
        .map(|path| read_mesh(path).map(|(mesh, _)| fitted_lines(path, &mesh)))
        .transpose()?
        .unwrap_or_default();
    let line = |line: &str| match fitted.iter().find(|entry| line.starts_with(entry.0)) {
        Some((_, own)) if own.is_empty() => String::new(),
        Some((_, own)) => format!("{own}\n"),
        None => format!("{line}\n"),
    };
    atomic::write_text(&path, &TEMPLATE.lines().map(line).collect::<String>())?;
    let name = path.display();
    let lines = vec![
        format!("Wrote {name}. It runs as it is; edit it, then:"),
        format!("  moed inspect {name}"),
        format!("  moed design {name} --sensors 5 --out {}", folder.join("design").display()),
    ];
    Ok(Reply::new(None, json!({ "file": name.to_string() }), lines))
}
