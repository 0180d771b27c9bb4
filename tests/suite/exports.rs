//! One mesh, wind and Jacobian, as the real tools write them. `tests/data/exports/generate.py` made the
//! files.

use super::{Workspace, assert_close, data, numbers};

/// The problem, and the file in it that this one stands in for.
fn part(name: &str) -> Option<(&'static str, &'static str)> {
    match name.split_once('_')?.0 {
        "mesh" => Some(("transport.toml", "mesh_ascii_none.vtu")),
        "wind" => Some(("transport.toml", "wind_pandas.csv")),
        "map" => Some(("matrix.toml", "map_labelled.csv")),
        _ => None,
    }
}

/// Writes the problem with this file, and returns the command that solves it.
fn substituted(workspace: &Workspace, folder: &str, name: &str) -> &'static str {
    let (problem, usual) = part(name).unwrap();
    let path = toml::Value::from(data(folder).join(name).to_str().unwrap()).to_string();
    workspace.write("problem.toml", workspace.read(problem).replace(&format!("\"{usual}\""), &path));
    "design problem.toml --sensors 2 --backend cpu"
}

#[test]
fn every_export_gives_the_same_phi() {
    let workspace = Workspace::with(&data("exports"));
    let phi =
        |folder: &str, name: &str| numbers(&workspace.json(substituted(&workspace, folder, name))["phi"]);
    let names =
        data("exports").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names = Vec::from_iter(names.filter(|name| part(name).is_some()));
    assert!(names.len() > 25);
    for name in names {
        println!("{name}");
        assert_close(&phi("exports", &name), &phi("exports", part(&name).unwrap().1), 1e-9);
    }
    assert_close(&phi("exports/parts", "mesh_ghosts1.pvtu"), &phi("exports", "mesh_ascii_none.vtu"), 1e-9);
}

#[test]
fn foreign_formats_are_named_wherever_they_turn_up() {
    let workspace = Workspace::with(&data("exports"));
    for (name, format) in [
        ("map_matlab.mat", "MATLAB"),
        ("map_pest.jco", "PEST"),
        ("map_pest.mat", "PEST"),
        ("map_h5py.h5", "HDF5"),
        ("mesh_meshio.dat", "Tecplot"),
        ("mesh_meshio.xdmf", "XDMF"),
        ("wind_netcdf3_classic.nc", "NetCDF"),
    ] {
        workspace.assert_refused(substituted(&workspace, "exports/foreign", name), &[name, format]);
        std::fs::copy(data("exports/foreign").join(name), workspace.path(name)).unwrap();
        workspace.assert_refused(&format!("design {name}"), &[format]);
    }
}
