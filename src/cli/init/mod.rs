//! `moed init`

mod made_up_wind;

use super::console::Reply;
use crate::base::error::{Result, ensure_at};
use crate::base::words::rounded;
use crate::io::atomic;
use crate::io::mesh::ReadOptions;
use crate::mesh::{Mesh, Point, bounds, distance};
use crate::problem::read_mesh;
use serde_json::json;
use std::path::{Path, PathBuf};

const PROBLEM_FILE: &str = "problem.toml";

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder for problem.toml and its tables; an existing file is never replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The kind of job
    #[arg(long, value_enum, default_value = "steady", ignore_case = true, conflicts_with = "mesh")]
    template: Template,
    /// Start from this mesh, with a source and candidates placed in it
    #[arg(long, value_name = "FILE")]
    mesh: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Template {
    /// A leak beside a building, in one steady wind
    Steady,
    /// Leaks on open ground, a fence and a wind record
    Pad,
    /// A leak among buildings, and a wind rose
    Yard,
    /// A spill in a ventilated room
    Room,
    /// Your own linear model
    Matrices,
    /// Alarms in a water network, from a table of impacts
    Network,
}

impl Template {
    /// Each file's name and text.
    fn files(self) -> Vec<(&'static str, String)> {
        match self {
            Self::Steady => vec![(PROBLEM_FILE, include_str!("steady.toml").into())],
            Self::Pad => vec![
                (PROBLEM_FILE, include_str!("pad.toml").into()),
                ("leaks.csv", include_str!("leaks.csv").into()),
                ("met.csv", made_up_wind::table()),
            ],
            Self::Yard => vec![
                (PROBLEM_FILE, include_str!("yard.toml").into()),
                ("rose.csv", include_str!("rose.csv").into()),
            ],
            Self::Room => vec![(PROBLEM_FILE, include_str!("room.toml").into())],
            Self::Network => vec![
                (PROBLEM_FILE, include_str!("../../../examples/network/problem.toml").into()),
                ("impacts.csv", include_str!("../../../examples/network/impacts.csv").into()),
                ("events.csv", include_str!("../../../examples/network/events.csv").into()),
                ("sites.csv", include_str!("../../../examples/network/sites.csv").into()),
            ],
            Self::Matrices => vec![
                (PROBLEM_FILE, include_str!("matrices.toml").into()),
                ("pumping.csv", include_str!("pumping.csv").into()),
                ("recharge.csv", include_str!("recharge.csv").into()),
                ("wells.csv", include_str!("wells.csv").into()),
            ],
        }
    }
}

/// The node nearest to the middle of the mesh's left half.
fn place_for_a_source(mesh: &Mesh) -> String {
    let [low, high] = bounds(&mesh.points);
    let aim: Point = std::array::from_fn(|k| low[k] + (high[k] - low[k]) * if k == 0 { 0.25 } else { 0.5 });
    let node =
        mesh.points.iter().min_by(|a, b| distance(a, &aim).total_cmp(&distance(b, &aim))).unwrap_or(&aim);
    let coordinates: Vec<String> = node[..mesh.dimension].iter().map(|&x| rounded(x, 9)).collect();
    format!("[{}]", coordinates.join(", "))
}

/// The air mixes over about a third of the domain, and the initial state varies over as much.
fn problem_on(path: &Path, mesh: &Mesh) -> String {
    let [low, high] = bounds(&mesh.points);
    let length = high[0] - low[0];
    let cell = mesh.cells().map(|cell| mesh.simplex(cell).diameter).sum::<f64>() / mesh.cells().len() as f64;
    let alpha = 2.0 / mesh.measure().sqrt();
    let file = toml::Value::from(std::path::absolute(path).unwrap_or(path.into()).to_string_lossy().as_ref());
    let values = [
        ("<diffusion>", rounded(length * length / 2000.0, 3)),
        ("<center>", place_for_a_source(mesh)),
        ("<width>", rounded(1.5 * cell, 3)),
        ("<epsilon>", rounded(alpha * length * length, 3)),
        ("<alpha>", rounded(100.0 * alpha, 3)),
        ("<grid>", if mesh.dimension == 2 { "[12, 8]" } else { "[6, 5, 4]" }.into()),
        ("<file>", file.to_string()),
    ];
    values
        .iter()
        .fold(include_str!("mesh.toml").into(), |text: String, (blank, value)| text.replace(blank, value))
}

pub(super) fn run(Arguments { folder, template, mesh }: &Arguments) -> Result<Reply> {
    let files = match mesh {
        Some(path) => vec![(PROBLEM_FILE, problem_on(path, &read_mesh(path, ReadOptions::DOMAIN)?.0))],
        None => template.files(),
    };
    for path in files.iter().map(|(name, _)| folder.join(name)) {
        ensure_at!(
            path.symlink_metadata().is_err(),
            path.display(),
            "already exists",
            "choose another folder, or remove it"
        );
    }
    files.iter().rev().try_for_each(|(name, text)| atomic::write_text(&folder.join(name), text))?;
    let path = folder.join(PROBLEM_FILE);
    let name = path.display();
    let lines = vec![
        format!("Wrote {name}. It runs as it is; edit it, then:"),
        format!("  moed inspect {name}"),
        format!("  moed design {name} --sensors 5 --out {}", folder.join("design").display()),
    ];
    Ok(Reply::new(None, json!({ "file": name.to_string() }), lines))
}
