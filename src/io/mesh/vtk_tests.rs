//! Ghosts, file series and blocks.

use std::fs;
use std::path::{Path, PathBuf};

use super::tests::{assert_cells, assert_valid, field, simplex_measure};
use super::*;
use crate::io::testing::{assert_refused, assert_survives_damage, fixture, utf16};

fn case(name: &str) -> PathBuf {
    fixture("../cases").join(name)
}

fn read_case(name: &str) -> MeshFile {
    read(&case(name), ReadOptions::DOMAIN).unwrap()
}

fn parse_at(bytes: &[u8], path: &Path) -> Result<MeshFile> {
    elements(bytes, path)?.finish(ReadOptions::DOMAIN)
}

fn legacy(body: &str) -> String {
    format!("# vtk DataFile Version 3.0\n\nASCII\nDATASET {body}\n")
}

fn parse_legacy(body: &str) -> Result<MeshFile> {
    parse_at(legacy(body).as_bytes(), Path::new(""))
}

/// A section of legacy data with scalars.
fn data(section: &str, arrays: &[(&str, &str)]) -> String {
    let count = arrays[0].1.split(' ').count();
    let array = |(name, values): &(&str, &str)| format!("{name} 1 {count} int\n{values}\n");
    format!("\n{section} {count}\nFIELD f {}\n{}", arrays.len(), String::from_iter(arrays.iter().map(array)))
}

/// Unit squares in a row from `x`.
fn row(x: usize, squares: usize) -> String {
    format!("STRUCTURED_POINTS\nDIMENSIONS {} 2 1\nORIGIN {x} 0 0", squares + 1)
}

/// A `.vtm` of named legacy files, which are read in this order. Nodes within one are not joined.
fn blocks(named: &[(&str, &str)]) -> MeshFile {
    let folder = tempfile::tempdir().unwrap();
    let mut entries = String::new();
    for (number, (name, body)) in named.iter().enumerate() {
        fs::write(folder.path().join(format!("{number}.vtk")), legacy(body)).unwrap();
        entries += &format!(r#"<Block name="{name}"><DataSet file="{number}.vtk"/><DataSet/></Block>"#);
    }
    let listing = format!(r#"<VTKFile type="vtkMultiBlockDataSet">{entries}</VTKFile>"#);
    let apart = ReadOptions { joins_nodes: false, ..ReadOptions::DOMAIN };
    elements(listing.as_bytes(), &folder.path().join("all.vtm")).unwrap().finish(apart).unwrap()
}

/// The name and rounded measure of each patch.
fn patches(mesh: &MeshFile) -> Vec<(&str, f64)> {
    let measure =
        |facets: &[u32]| facets.chunks(mesh.dimension).map(|facet| simplex_measure(mesh, facet)).sum::<f64>();
    mesh.patches.iter().map(|patch| (&*patch.name, (measure(&patch.facets) * 1e3).round() / 1e3)).collect()
}

#[test]
fn ghost_cells_are_left_out_and_counted() {
    let mesh = read_case("vtk-ghosts/par.pvtu");
    assert_cells(&mesh, 96, 48.0);
    assert_eq!(mesh.notes, ["52 ghost cells left out, marked in the file as belonging to another piece"]);
}

#[test]
fn each_flag_of_a_cell_has_its_meaning() {
    let mesh =
        parse_legacy(&(row(0, 7) + &data("CELL_DATA", &[("vtkGhostType", "0 1 2 4 8 16 32")]))).unwrap();
    assert_eq!(mesh.cell_labels, [0, 0, 2, 2, 3, 3, 5, 5]);
    for (note, start) in mesh.notes.iter().zip(["1 ghost cell", "1 coarse cell", "1 hidden cell"]) {
        assert!(note.starts_with(start), "{note}");
    }
    let mesh = parse_legacy(&(row(0, 3) + &data("CELL_DATA", &[("vtkGhostLevels", "0 1 2")]))).unwrap();
    assert_cells(&mesh, 2, 1.0);
    let only_ghosts = row(0, 1) + &data("CELL_DATA", &[("vtkGhostType", "1")]);
    assert_refused(parse_legacy(&only_ghosts), &["no cell remains", "1 ghost cell", "all pieces"]);
}

#[test]
fn a_hidden_point_hides_its_cells_and_its_values() {
    assert_cells(&read_case("vtk-ghosts/blank-point.vts"), 88, 44.0);
    let values = data("POINT_DATA", &[("u", "9 1 1 1 1 1")]);
    for hiding in [
        data("POINT_DATA", &[("vtkGhostType", "2 1 0 0 0 0")]),
        "\nBLANKING 6 unsigned_char\n0 1 1 1 1 1".into(),
    ] {
        let mesh = parse_legacy(&(row(0, 2) + &hiding + &values)).unwrap();
        assert_cells(&mesh, 2, 1.0);
        assert!(field(&mesh, "u").values[0].is_nan());
    }
}

#[test]
fn values_come_from_the_piece_that_owns_them() {
    let mesh = read_case("vtk-ghosts/stale.pvtu");
    assert!(field(&mesh, "U").values.chunks(3).all(|wind| wind == [1.0, 0.0, 0.0]));

    let owner = row(1, 1) + &data("POINT_DATA", &[("u", "1 1 1 1")]);
    let with_ghost = row(0, 2) + &data("CELL_DATA", &[("vtkGhostType", "0 1")]);
    for points in [
        &[("u", "1 1 9 1 1 9")][..],
        &[("u", "1 9 9 1 9 9"), ("vtkGhostType", "0 1 1 0 1 1")],
        &[("u", "1 9 9 1 9 9"), ("vtkGhostLevels", "0 1 2 0 1 2")],
    ] {
        let stale = with_ghost.clone() + &data("POINT_DATA", points);
        for [first, second] in [[&stale, &owner], [&owner, &stale]] {
            let mesh = blocks(&[("a", first), ("b", second)]);
            assert_cells(&mesh, 4, 2.0);
            assert_eq!(field(&mesh, "u").values, [1.0; 6]);
        }
    }
}

#[test]
fn an_extent_counts_from_the_origin() {
    let mesh = read_case("vtk-ghosts/extent.vtk");
    assert_cells(&mesh, 96, 96.0);
    assert_eq!([mesh.points[0], mesh.points[62]], [[7.0, 5.0, 0.0], [15.0, 17.0, 0.0]]);
    assert_refused(parse_legacy("STRUCTURED_POINTS\nEXTENT 0 1 5 2 0 0"), &["line 5", "from 5 to 2"]);
}

#[test]
fn a_series_lists_what_its_collection_does() {
    let [index, twin] = ["yard.vtu.series", "yard.pvd"].map(|name| case("vtk-series-index").join(name));
    assert!(is_collection(&index) && is_collection(&twin) && is_mesh_path(&index));
    assert_eq!(read_collection(&index).unwrap(), read_collection(&twin).unwrap());
    assert_refused(read(&index, ReadOptions::DOMAIN), &["3 times", "`series`"]);
    assert_cells(&parse_at(br#"{"files": [{"name": "yard_0.vtu"}]}"#, &index).unwrap(), 32, 4800.0);
}

#[test]
fn a_series_may_come_from_a_script() {
    let text = r#"{"files": [{"name": "a\\b\",].vtk", "time": "1e1"}, {"time": -2, "name": "c.vtk"},],}"#;
    for bytes in [text.into(), utf16(&format!("\u{feff}{text}"), u16::to_le_bytes)] {
        let entries = collection::parse(&bytes, Path::new("d/w.vtk.series")).unwrap();
        assert_eq!(entries, [(-2.0, "d/c.vtk".into()), (10.0, "d/a/b\",].vtk".into())]);
    }
}

#[test]
fn a_table_that_ends_in_series_is_no_collection() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wind.series");
    for (text, expected) in [("time,vx,vy\n0,1,0\n", false), (" {\"files\": []}", true)] {
        fs::write(&path, text).unwrap();
        assert_eq!(is_collection(&path), expected);
    }
}

#[test]
fn the_fault_of_a_series_is_named() {
    let parse = |text: &str| collection::parse(text.as_bytes(), Path::new("w.vtu.series"));
    let after_first = |entry: &str| parse(&format!(r#"{{"files": [{{"name": "a", "time": 0}}, {entry}]}}"#));
    assert_refused(parse("{\n\"files\": ["), &["JSON", "line 2"]);
    assert_refused(parse("[]"), &["no \"files\""]);
    assert_refused(after_first(r#"{"time": 1}"#), &["entry 2", "no \"name\""]);
    assert_refused(after_first(r#"{"name": "b"}"#), &["entry 2", "no \"time\""]);
    assert_refused(after_first(r#"{"name": "b", "time": 0}"#), &["time 0 has several files"]);
}

#[test]
fn blocks_of_facets_become_patches() {
    assert_eq!(patches(&read_case("vtm-patch-names/yard.vtm")), [("inlet", 60.0)]);
    // By foamToVTK 1912: one cell thick, with a patch of no faces and arrays that only some blocks have.
    let mesh = read_case("vtm-patch-names/foam/thin_0.vtm");
    assert_eq!(patches(&mesh), [("inlet", 60.0), ("outlet", 60.0), ("side", 80.0), ("top", 80.0)]);
    assert!(mesh.boundaries.is_empty() && field(&mesh, "cellID").on_cells);
}

#[test]
fn a_patch_is_found_despite_rounding_and_its_strays_are_counted() {
    let floor = "POLYDATA\nPOINTS 4 double\n0 1e-5 0  1.00001 0 0  2 0 0  2 -1 0\nLINES 1 5\n4 0 1 2 3";
    let mesh = blocks(&[("floor", floor), ("inside", &row(0, 2)), ("floor", floor)]);
    assert_eq!(patches(&mesh), [("floor", 2.0)]);
    assert!(mesh.notes[1].contains("\"floor\" has 2 faces"), "{:?}", mesh.notes);
}

#[test]
fn a_patch_neither_overrides_nor_removes_a_field() {
    let inside = row(0, 1) + &data("POINT_DATA", &[("u", "1 1 1 1"), ("v", "2 2 2 2")]);
    let edge = row(0, 0) + &data("POINT_DATA", &[("u", "9 9")]);
    let mesh = blocks(&[("edge", &edge), ("inside", &inside)]);
    assert_eq!(field(&mesh, "u").values, [1.0; 4]);
    assert_eq!(field(&mesh, "v").values, [2.0; 4]);
}

#[test]
fn each_side_of_a_thin_wall_has_its_patch() {
    let square = |x: u8| format!("{x} 0 0  {x} 1 0  {x} 1 1  {x} 0 1\n");
    let cubes = format!(
        "UNSTRUCTURED_GRID\nPOINTS 16 float\n{}CELLS 2 18\n8 0 1 2 3 4 5 6 7\n8 8 9 10 11 12 13 14 15\n\
         CELL_TYPES 2\n12 12",
        [0, 1, 1, 2].map(square).concat()
    );
    let wall = |corners: &str| format!("POLYDATA\nPOINTS 4 float\n{}POLYGONS 1 5\n4 {corners}", square(1));
    let mesh = blocks(&[("a", &wall("0 1 2 3")), ("b", &wall("3 2 1 0")), ("c", &cubes)]);
    assert_eq!(patches(&mesh), [("a", 1.0), ("b", 1.0)]);
    let (first_cube, second_cube) = mesh.cells.split_at(mesh.cells.len() / 2);
    for (patch, behind, across) in [(0, first_cube, second_cube), (1, second_cube, first_cube)] {
        assert!(
            mesh.patches[patch].facets.iter().all(|node| behind.contains(node) && !across.contains(node))
        );
    }
}

#[test]
fn damaged_series_give_rising_times_or_an_input_error() {
    let path = case("vtk-series-index/yard.vtu.series");
    let rise = |entries: &Vec<(f64, PathBuf)>| assert!(entries.is_sorted_by(|a, b| a.0 < b.0));
    assert_survives_damage(&fs::read(&path).unwrap(), |bytes| collection::parse(bytes, &path), rise);
    let single = br#"{"files": [{"name": "yard_0.vtu", "time": 0}]}"#;
    assert_survives_damage(single, |bytes| parse_at(bytes, &path), assert_valid);
}

#[test]
fn damaged_ghosts_and_blocks_give_a_valid_mesh_or_an_input_error() {
    for name in ["vtk-ghosts/extent.vtk", "vtk-ghosts/blank-point.vts", "vtm-patch-names/foam/thin_0.vtm"] {
        let path = case(name);
        assert_survives_damage(&fs::read(&path).unwrap(), |bytes| parse_at(bytes, &path), assert_valid);
    }
    let flagged = row(0, 2)
        + "\nBLANKING 6 unsigned_char\n0 1 1 1 1 1"
        + &data("POINT_DATA", &[("vtkGhostLevels", "0 0 1 0 0 1")])
        + &data("CELL_DATA", &[("vtkGhostType", "1 0")]);
    assert_survives_damage(legacy(&flagged).as_bytes(), |bytes| parse_at(bytes, Path::new("")), assert_valid);
}

#[test]
fn a_damaged_block_gives_a_valid_mesh_or_an_input_error() {
    let [listing, inside, inlet] = ["yard.vtm", "yard/internal.vtu", "yard/inlet.vtp"];
    let original = |name: &str| fs::read(case("vtm-patch-names").join(name)).unwrap();
    for (damaged, intact) in [(inside, inlet), (inlet, inside)] {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("yard")).unwrap();
        fs::write(folder.path().join(intact), original(intact)).unwrap();
        let parse = |bytes: &[u8]| {
            fs::write(folder.path().join(damaged), bytes).unwrap();
            parse_at(&original(listing), &folder.path().join(listing))
        };
        assert_survives_damage(&original(damaged), parse, assert_valid);
    }
}
