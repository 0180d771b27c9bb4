use std::collections::BTreeSet;
use std::fs;
use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::write::ZlibEncoder;
use nalgebra::Vector3;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::io::mesh_file::Field;
use crate::io::testing::{assert_refused, assert_survives_damage, exports, fixture, fixtures, utf16};

fn read(path: &Path) -> Result<MeshFile> {
    super::read(path, ReadOptions::DOMAIN)
}

fn parse(bytes: &[u8]) -> Result<MeshFile> {
    elements(bytes, &fixture("mesh"))?.finish(ReadOptions::DOMAIN)
}

pub(super) fn simplex_measure(mesh: &MeshFile, nodes: &[u32]) -> f64 {
    let point = |corner: usize| Vector3::from(mesh.points[nodes[corner] as usize]);
    let edge = |corner| point(corner) - point(0);
    match nodes.len() {
        2 => edge(1).norm(),
        3 => edge(1).cross(&edge(2)).norm() / 2.0,
        _ => edge(1).cross(&edge(2)).dot(&edge(3)).abs() / 6.0,
    }
}

#[track_caller]
pub(super) fn assert_cells(mesh: &MeshFile, count: usize, measure: f64) {
    assert_valid(mesh);
    let found: f64 = mesh.cells.chunks(mesh.dimension + 1).map(|cell| simplex_measure(mesh, cell)).sum();
    assert_eq!(mesh.cell_labels.len(), count);
    assert!((found - measure).abs() < 1e-9, "the measure is {found}");
}

pub(super) fn assert_valid(mesh: &MeshFile) {
    assert!(matches!(mesh.dimension, 2 | 3) && !mesh.cells.is_empty());
    assert_eq!(mesh.node_labels.len(), mesh.points.len());
    assert_eq!(mesh.cells.len(), mesh.cell_labels.len() * (mesh.dimension + 1));
    assert!(mesh.points.as_flattened().iter().all(|coordinate| coordinate.is_finite()));
    let facets = mesh.boundaries.iter().flat_map(|boundary| &boundary.facets);
    let facets = facets.chain(mesh.patches.iter().flat_map(|patch| &patch.facets));
    assert!(facets.chain(&mesh.cells).all(|&node| (node as usize) < mesh.points.len()));
    assert!(mesh.boundaries.iter().all(|boundary| boundary.facets.len() % mesh.dimension == 0));
    for field in &mesh.fields {
        let tuples = if field.on_cells { mesh.cell_labels.len() } else { mesh.points.len() };
        assert_eq!(field.values.len(), tuples * field.components);
    }
}

/// The tag, name and rounded measure of each boundary.
fn boundaries(mesh: &MeshFile) -> Vec<(i64, Option<&str>, f64)> {
    let measure =
        |facets: &[u32]| facets.chunks(mesh.dimension).map(|facet| simplex_measure(mesh, facet)).sum::<f64>();
    let rounded = |facets| (measure(facets) * 1e6).round() / 1e6;
    mesh.boundaries.iter().map(|group| (group.tag, group.name.as_deref(), rounded(&group.facets))).collect()
}

pub(super) fn field<'m>(mesh: &'m MeshFile, name: &str) -> &'m Field {
    mesh.fields.iter().find(|field| field.name == name).unwrap()
}

fn meshes(prefix: &str) -> impl Iterator<Item = MeshFile> {
    fixtures(|name| name.starts_with(prefix)).into_iter().map(|path| read(&path).unwrap())
}

/// A text fixture with one passage replaced.
fn edited(name: &str, from: &str, to: &str) -> Result<MeshFile> {
    let text = fs::read_to_string(fixture(name)).unwrap();
    assert!(text.contains(from), "{from:?} is not in {name}");
    parse(text.replacen(from, to, 1).as_bytes())
}

/// A legacy VTK file with a dart on nodes 0 to 3, whose reflex corner is node 1, and a unit square on 4 to 7.
fn legacy(dataset: &str, cells: &str) -> Result<MeshFile> {
    let points = "POINTS 8 float\n0 0 0  2 1 0  4 0 0  2 9 0  5 0 0  6 0 0  6 1 0  5 1 0";
    parse(format!("# vtk DataFile Version 2.0\n\nASCII\nDATASET {dataset}\n{points}\n{cells}\n").as_bytes())
}

#[test]
fn gmsh_triangles_come_once_with_their_boundaries() {
    for mesh in meshes("plate_") {
        assert_cells(&mesh, 4, 2.0);
        assert_eq!(boundaries(&mesh), [(7, Some("inlet side"), 1.0), (8, None, 5.0)]);
    }
}

#[test]
fn gmsh_tetrahedra_have_triangles_as_boundaries() {
    for mesh in meshes("block_") {
        assert_cells(&mesh, 12, 6.0);
        assert_eq!(boundaries(&mesh), [(5, Some("floor"), 2.0)]);
    }
}

#[test]
fn gmsh_labels_may_have_gaps_and_any_order() {
    let text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Comments\nany\n$EndComments\n\
                $Nodes\n4\n90 0 0 0\n5 1 0 0\n\
                7 9 9 0\n6 0 1 0\n$EndNodes\n$Elements\n2\n3 15 0 7\n40 2 0 6 5 90\n$EndElements\n";
    let mesh = parse(text.as_bytes()).unwrap();
    assert_eq!(
        (mesh.node_labels, mesh.cells, mesh.cell_labels),
        (vec![90, 5, 7, 6], vec![3, 1, 0], vec![40])
    );
    assert_refused(parse(text.replace("5 90", "5 8").as_bytes()), &["line 17", "cell 40", "node 8"]);
    assert_refused(parse(text.replace("7 9 9", "5 9 9").as_bytes()), &["node 5 is defined twice"]);
    assert_refused(parse(text.replace("7 9 9", "7 nan 9").as_bytes()), &["line 11", "node 7", "finite"]);
    assert_refused(
        parse(text.replace("40 2 0 6", "40 1 0").as_bytes()),
        &["no triangles", "physical groups"],
    );
}

#[test]
fn second_order_quadrilaterals_are_reduced_and_split() {
    let mesh = read(&fixture("quadratic_quads.msh")).unwrap();
    assert_cells(&mesh, 4, 2.0);
    assert_eq!((mesh.points.len(), mesh.cell_labels[0]), (15, mesh.cell_labels[1]));
    assert!(mesh.notes[0].starts_with("2 quadrilaterals") && mesh.notes[1].contains("corners"));
}

#[test]
fn quadrilaterals_are_cut_on_the_inside() {
    for corners in ["0 1 2 3", "1 2 3 0", "3 2 1 0"] {
        assert_cells(&legacy("POLYDATA", &format!("POLYGONS 1 5\n4 {corners}")).unwrap(), 2, 16.0);
    }
    assert_cells(&legacy("POLYDATA", "POLYGONS 1 5\n4 4 5 6 6").unwrap(), 1, 0.5);
    assert_cells(&legacy("UNSTRUCTURED_GRID", "CELLS 1 5\n4 4 5 7 6\nCELL_TYPES 1\n8").unwrap(), 2, 1.0);
    assert_refused(legacy("POLYDATA", "POLYGONS 1 5\n4 4 6 5 7"), &["quadrilateral 0 cross"]);
}

#[test]
fn cell_data_follows_split_cells_and_tags_facets() {
    let cells = "TRIANGLE_STRIPS 1 5\n4 4 5 7 6\nPOLYGONS 1 5\n4 0 1 2 3\nLINES 1 4\n3 4 5 6\n\
                 CELL_DATA 3\nscalars region int\nLOOKUP_TABLE default\n4 5 6";
    let mesh = legacy("POLYDATA", cells).unwrap();
    assert_cells(&mesh, 4, 17.0);
    assert_eq!(field(&mesh, "region").values, [5.0, 5.0, 6.0, 6.0]);
    assert_eq!(boundaries(&mesh), [(4, None, 2.0)]);
}

#[test]
fn every_vtk_encoding_gives_the_same_fields() {
    for mesh in meshes("wind_") {
        assert_cells(&mesh, 4, 2.0);
        let wind: Vec<_> = mesh.points.iter().flat_map(|&[x, y, _]| [x + 1.0, y - 2.0, 0.0]).collect();
        assert_eq!((mesh.points.len(), &field(&mesh, "U").values), (6, &wind));
        for (cell, value) in mesh.cells.chunks(3).zip(&field(&mesh, "centre x").values) {
            let centre = cell.iter().map(|&node| mesh.points[node as usize][0]).sum::<f64>() / 3.0;
            assert!((centre - value).abs() < 1e-9);
        }
    }
}

#[test]
fn vtk_tags_become_boundaries() {
    for mesh in meshes("tagged_") {
        assert_cells(&mesh, 4, 2.0);
        assert_eq!(boundaries(&mesh), [(7, None, 1.0)]);
    }
}

#[test]
fn text_meshes_survive_windows() {
    for name in
        ["plate_22.msh", "plate_41.msh", "wind_42.vtk", "wind_ascii.vtu", "wind_base64.vtu", "dolfin.xml"]
    {
        let text = format!("\u{feff}{}", fs::read_to_string(fixture(name)).unwrap().replace('\n', "\r\n"));
        assert_cells(&parse(text.as_bytes()).unwrap(), 4, 2.0);
        assert_cells(&parse(&utf16(&text, u16::to_le_bytes)).unwrap(), 4, 2.0);
    }
}

#[test]
fn polygons_are_split_on_the_inside() {
    assert_cells(&legacy("POLYDATA", "POLYGONS 1 6\n5 0 1 2 6 3").unwrap(), 3, 26.0);
}

/// A cube of 2 × 2 × 2 cells with shuffled nodes. Each is a hexahedron, two prisms or six pyramids.
fn mixed_block(seed: u64) -> String {
    const FACES: [[usize; 4]; 6] =
        [[0, 1, 2, 3], [7, 6, 5, 4], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]];
    const CORNERS: [[usize; 3]; 8] =
        [[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [0, 0, 2], [2, 0, 2], [2, 2, 2], [0, 2, 2]];
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut points = Vec::from_iter((0..125).map(|k| [k % 5, k / 5 % 5, k / 25]));
    points.shuffle(&mut rng);
    let has_prisms: [bool; 4] = rng.random();
    let mut cells: Vec<(u8, Vec<usize>)> = Vec::new();
    for k in 0..8 {
        let origin = [k % 2 * 2, k / 2 % 2 * 2, k / 4 * 2];
        let node = |step: [usize; 3]| {
            points.iter().position(|&p| p == [0, 1, 2].map(|a| origin[a] + step[a])).unwrap()
        };
        let pick = |places: &[usize]| Vec::from_iter(places.iter().map(|&place| node(CORNERS[place])));
        if has_prisms[k % 4] {
            cells.extend([(13, pick(&[0, 1, 2, 4, 5, 6])), (13, pick(&[0, 2, 3, 4, 6, 7]))]);
        } else if rng.random() {
            cells.push((12, pick(&[0, 1, 2, 3, 4, 5, 6, 7])));
        } else {
            cells.extend(FACES.map(|face| (14, [pick(&face), vec![node([1; 3])]].concat())));
        }
    }
    let words = |numbers: &[usize]| numbers.iter().map(|number| format!("{number} ")).collect::<String>();
    let lists: Vec<usize> =
        cells.iter().flat_map(|(_, nodes)| [vec![nodes.len()], nodes.clone()].concat()).collect();
    let types = words(&Vec::from_iter(cells.iter().map(|cell| usize::from(cell.0))));
    let (points, count, size, lists) =
        (words(points.as_flattened()), cells.len(), lists.len(), words(&lists));
    format!(
        "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 125 float\n{points}\n\
         CELLS {count} {size}\n{lists}\nCELL_TYPES {count}\n{types}\n"
    )
}

#[test]
fn solids_are_split_so_that_their_faces_match() {
    for seed in 0..30 {
        let mesh = parse(mixed_block(seed).as_bytes()).unwrap();
        assert_cells(&mesh, mesh.cell_labels.len(), 64.0);
        // A face that is cut two ways would count as surface.
        let mut surface = BTreeSet::new();
        for (cell, opposite) in mesh.cells.chunks(4).flat_map(|cell| (0..4).map(move |k| (cell, k))) {
            let mut face = [1, 2, 3].map(|step| cell[(opposite + step) % 4]);
            face.sort_unstable();
            if !surface.remove(&face) {
                surface.insert(face);
            }
        }
        assert_eq!(surface.len(), 48, "seed {seed}");
    }
    let mesh = read(&fixture("hexahedra.msh")).unwrap();
    assert_cells(&mesh, 12, 6.0);
    assert_eq!(boundaries(&mesh), [(5, Some("floor"), 2.0)]);
}

#[test]
fn what_cannot_be_used_is_named() {
    assert_refused(read(&fixture("lzma.vtu")), &["vtkLZMADataCompressor", "zlib"]);
    assert_refused(read(&fixture("scalar.npy")), &["not a mesh"]);

    assert_refused(edited("plate_41.msh", "4.1 0", "4 0"), &["format \"4\""]);
    assert_refused(edited("wind_ascii.vtu", "\"UnstructuredGrid\"", "\"HyperTreeGrid\""), &["HyperTreeGrid"]);
}

#[test]
fn a_billion_nodes_are_refused_at_once() {
    for (name, from) in [
        ("plate_22.msh", "$Nodes\n"),
        ("plate_41.msh", "$Nodes\n8 "),
        ("wind_42.vtk", "POINTS "),
        ("wind_ascii.vtu", "NumberOfPoints=\""),
        ("dolfin.xml", "<vertices size=\""),
    ] {
        assert_refused(edited(name, from, &format!("{from}100000000")), &["1000000006 nodes", "limit"]);
    }
}

#[test]
fn compressed_data_is_not_unpacked_beyond_its_claim() {
    let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&vec![0; 1 << 20]).unwrap();
    let packed = encoder.finish().unwrap();
    let header = [1, 72, 72, packed.len() as u32].map(u32::to_le_bytes);
    let data = BASE64_STANDARD.encode(header.as_flattened()) + &BASE64_STANDARD.encode(packed);
    let file = |points: usize| {
        format!(
            r#"<VTKFile compressor="vtkZLibDataCompressor"><UnstructuredGrid>
            <Piece NumberOfPoints="{points}" NumberOfCells="0"><Points>
            <DataArray type="Float64" format="binary">{data}</DataArray>
            </Points></Piece></UnstructuredGrid></VTKFile>"#
        )
    };
    assert_refused(parse(file(3).as_bytes()), &["line 3", "more than the 72 bytes"]);
    assert_refused(parse(file(5_000_000).as_bytes()), &["too many for a file of this size"]);
}

#[test]
fn deep_xml_does_not_overflow_the_stack() {
    let nested = format!("<dolfin>{}{}</dolfin>", "<a>".repeat(100_000), "</a>".repeat(100_000));
    assert_refused(parse(nested.as_bytes()), &["no <mesh>"]);
}

#[test]
fn extensions_match_in_any_case() {
    assert!(is_mesh_path(Path::new("a/Room.MSH")) && !is_mesh_path(Path::new("msh/problem.toml")));
}

#[test]
fn damaged_files_give_a_valid_mesh_or_an_input_error() {
    for path in fixtures(|name| is_mesh_path(Path::new(name))) {
        assert_survives_damage(&fs::read(path).unwrap(), parse, assert_valid);
    }
}

#[test]
fn damaged_exports_give_a_valid_mesh_or_an_input_error() {
    let listing = fs::read(fixture("../exports/parts/mesh_ghosts1.pvtu")).unwrap();
    let beside_pieces = fixture("../exports/parts/damaged.pvtu");
    let parse = |bytes: &[u8]| elements(bytes, &beside_pieces)?.finish(ReadOptions::DOMAIN);
    for file in exports(&["vtp", "vti", "vtr", "vts", "vtk", "msh"]).into_iter().chain([listing]) {
        assert_survives_damage(&file, parse, assert_valid);
    }
}
