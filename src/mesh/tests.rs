use super::locate::Locator;
use super::{Mesh, Point, between, generate, interpolate};
use crate::base::random::generator;
use crate::io::mesh_file::MeshFile;
use crate::testing::{assert_close, assert_refused, box_mesh};
use rand::RngExt;

const SQUARE: [[f64; 2]; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];

fn length(mesh: &Mesh, name: &str) -> f64 {
    mesh.boundary(name).unwrap().chunks(mesh.dimension).map(|facet| mesh.facet_measure(facet)).sum()
}

#[test]
fn random_polygons_with_a_hole_keep_their_area_and_walls() {
    for seed in 0..30 {
        let mut generator = generator(seed, 0);
        let mut star = |corners: usize, low: f64, high: f64| -> Vec<[f64; 2]> {
            let turn = std::f64::consts::TAU / corners as f64 * if seed % 2 == 0 { 1.0 } else { -1.0 };
            let radii = (0..corners).map(|k| (k as f64 * turn, generator.random_range(low..high)));
            radii.map(|(angle, radius)| [500.0 + radius * angle.cos(), radius * angle.sin()]).collect()
        };
        let rings = [star(7 + seed as usize, 60.0, 100.0), star(3 + seed as usize % 5, 3.0, 40.0)];
        let sum = |ring: &[[f64; 2]], term: fn([f64; 2], [f64; 2]) -> f64| {
            (0..ring.len()).map(|k| term(ring[k], ring[(k + 1) % ring.len()])).sum::<f64>().abs()
        };
        let areas = rings.each_ref().map(|ring| sum(ring, |a, b| a[0] * b[1] - a[1] * b[0]) / 2.0);
        let walls = rings.each_ref().map(|ring| sum(ring, |a, b| (a[0] - b[0]).hypot(a[1] - b[1])));
        let [mesh, again] = [(); 2].map(|()| generate::polygon(&rings[0], &rings[1..], 9.0).unwrap());
        assert_close(&[mesh.measure()], &[areas[0] - areas[1]], 1e-10);
        assert_close(&[length(&mesh, "outline"), length(&mesh, "hole_1")], &walls, 1e-10);
        assert!(mesh.cells().all(|cell| mesh.simplex(cell).diameter < 18.0));
        assert_eq!((mesh.points, mesh.cells), (again.points, again.cells));
    }
}

#[test]
fn unsound_polygons_are_refused() {
    let hole = |x: f64| vec![vec![[x, 0.2], [x + 0.3, 0.2], [x + 0.3, 0.5]]];
    assert_refused(
        generate::polygon(&[[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], &[], 0.1),
        &["itself"],
    );
    assert_refused(generate::polygon(&[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]], &[], 0.1), &["itself"]);
    assert_refused(generate::polygon(&SQUARE, &hole(0.9), 0.1), &["crosses"]);
    assert_refused(generate::polygon(&SQUARE, &hole(2.0), 0.1), &["hole_1", "inside"]);
    assert_refused(generate::polygon(&SQUARE[..2], &[], 0.1), &["three"]);
    assert_refused(generate::polygon(&SQUARE, &[], 1e-6), &["limit"]);
}

#[test]
fn cells_are_checked_and_unused_nodes_dropped() {
    let file = |last: Point| MeshFile {
        dimension: 2,
        points: vec![[9.0; 3], [0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], last],
        node_labels: vec![5, 10, 20, 30, 40],
        cells: vec![1, 2, 3, 2, 3, 4],
        cell_labels: vec![7, 8],
        ..MeshFile::default()
    };
    let mesh = Mesh::new(&file([1.0, 1.0, 0.0])).unwrap();
    assert_eq!((mesh.measure(), &mesh.node_labels[..]), (1.0, &[10, 20, 30, 40][..]));
    assert_refused(Mesh::new(&file([0.5, 0.5, 0.0])), &["cell 8", "degenerate"]);
    assert_refused(Mesh::new(&file([1.0, 1.0, 0.5])), &["plane"]);
}

#[test]
fn sides_of_the_box_are_boundaries() {
    let cube = box_mesh(&[2, 3, 4]);
    assert_close(&["left", "Top", "back"].map(|side| length(&cube, side)), &[1.0; 3], 1e-14);
    assert!(cube.boundary("top").unwrap().iter().all(|&node| cube.point(node).z == 1.0));
    assert_refused(cube.boundary("inlet"), &["inlet", "left, right"]);
}

fn linear(p: &Point) -> Point {
    [1.0 + 2.0 * p[0] - p[1] + 3.0 * p[2], p[1], 0.0]
}

#[test]
fn probes_interpolate_up_to_the_boundary_and_no_further() {
    for mesh in [box_mesh(&[5, 4]), box_mesh(&[3, 2, 4])] {
        let (locator, mut generator) = (Locator::new(&mesh), generator(0, 0));
        for _ in 0..200 {
            let point: Point =
                std::array::from_fn(|k| if k < mesh.dimension { generator.random() } else { 0.0 });
            let value = locator
                .probe(&point)
                .unwrap()
                .iter()
                .map(|&(node, w)| w * linear(&mesh.points[node])[0])
                .sum();
            assert_close(&[value], &linear(&point)[..1], 1e-12);
        }
        assert!(locator.probe(&[1.0 + 1e-9, 0.3, 0.0]).is_some());
        assert!(locator.probe(&[1.0 + 1e-4, 0.3, 0.0]).is_none());
    }
}

#[test]
fn a_path_reads_the_mean_of_its_points_unless_it_leaves_the_mesh() {
    const PATH_POINTS: usize = 4000;
    for (seed, mesh) in (0..).zip([box_mesh(&[5, 4]), box_mesh(&[3, 4, 2])]) {
        let locator = Locator::new(&mesh);
        let mut generator = generator(seed, 0);
        let values = Vec::from_iter(mesh.points.iter().map(|_| generator.random_range(1.0..2.0)));
        let read =
            |probe: Vec<(usize, f64)>| probe.iter().map(|&(node, weight)| weight * values[node]).sum::<f64>();
        let mut place = || std::array::from_fn(|k| f64::from(k < mesh.dimension) * generator.random::<f64>());
        let along_a_wall = [[0.0; 3], [1.0, 0.0, 0.0]];
        let through_nodes = [[0.0; 3], mesh.points[mesh.points.len() - 1]];
        for path in (0..10).map(|_| [place(), place()]).chain([along_a_wall, through_nodes]) {
            let at = |k: usize| {
                read(locator.probe(&between(&path, (k as f64 + 0.5) / PATH_POINTS as f64)).unwrap())
            };
            let mean = (0..PATH_POINTS).map(at).sum::<f64>() / PATH_POINTS as f64;
            assert_close(&[read(locator.probe_along(&path).unwrap())], &[mean], 1e-5);
        }
        let exit = locator.probe_along(&[[0.5, 0.3, 0.0], [1.5, 0.3, 0.0]]).unwrap_err();
        assert_close(&exit, &[1.0, 0.3, 0.0], 1e-5);
    }
}

#[test]
fn samples_are_matched_in_any_order_or_interpolated() {
    for counts in [&[9, 7][..], &[4, 3, 5]] {
        let (mesh, mut generator) = (box_mesh(counts), generator(1, 0));
        let scattered = (0..900)
            .map(|_| std::array::from_fn(|k| if k < counts.len() { generator.random() } else { 0.0 }));
        let layered = box_mesh(&[2, 3, 200][3 - counts.len()..]).points;
        let cases = [
            (mesh.points.iter().rev().copied().collect::<Vec<Point>>(), false),
            (scattered.collect(), true),
            (layered, true),
        ];
        for (positions, is_interpolated) in cases {
            let (values, interpolated) =
                interpolate::to_nodes(&mesh, &positions, &positions.iter().map(linear).collect::<Vec<_>>())
                    .unwrap();
            assert_eq!(interpolated, is_interpolated);
            assert_close(
                values.as_flattened(),
                &mesh.points.iter().flat_map(linear).collect::<Vec<_>>(),
                1e-8,
            );
        }
    }
}

#[test]
fn several_values_at_most_points_are_refused() {
    let mesh = box_mesh(&[3, 3]);
    let (twice, values) = (mesh.points.repeat(2), [vec![[0.0; 3]; 16], mesh.points.clone()].concat());
    assert_refused(interpolate::to_nodes(&mesh, &twice, &values), &["15 points", "one time"]);
    assert_eq!(interpolate::to_nodes(&mesh, &twice, &twice).unwrap().0, mesh.points);
}

#[test]
fn samples_that_leave_part_of_the_mesh_bare_are_refused() {
    let (mesh, fine) = (box_mesh(&[6, 6]), box_mesh(&[25, 25]).points);
    let filters: [fn(&Point) -> bool; 3] = [|p| p[0] < 0.7, |p| p[0] < 0.5 || p[1] < 0.5, |p| p[1] == 0.0];
    for kept in filters {
        let positions: Vec<Point> = fine.iter().copied().filter(kept).collect();
        assert_refused(interpolate::to_nodes(&mesh, &positions, &positions), &["do not cover"]);
    }
}
