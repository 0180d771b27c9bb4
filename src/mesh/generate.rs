//! Meshing a polygon with holes: a layer of triangles along the walls, a lattice inside, and smoothing.

use super::polygon::{Corner, clearance, cross, encloses, gap, sides};
use super::{Mesh, bounds, distance};
use crate::base::error::{Result, ensure, failure};
use crate::base::limits;
use crate::io::mesh_file::Boundary;
use rstar::RTree;
use spade::{AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};
use std::collections::HashSet;

type Triangles = ConstrainedDelaunayTriangulation<Point2<f64>>;

/// The lattice is a little finer than `size`, because relaxation stretches some edges.
const LATTICE_SPACING: f64 = 0.965;
/// The least distance between inner nodes before smoothing, in lattice spacings.
const ELBOW_ROOM: f64 = 0.62;
const RELAXATIONS: usize = 4;

/// Its boundaries are named `outline`, `hole_1`, `hole_2` and so on.
pub(crate) fn polygon(outline: &[[f64; 2]], holes: &[Vec<[f64; 2]>], size: f64) -> Result<Mesh> {
    let all = std::iter::once(outline).chain(holes.iter().map(Vec::as_slice));
    let rings =
        all.enumerate().map(|(index, corners)| checked_ring(index, corners)).collect::<Result<Vec<_>>>()?;
    check_nesting(&rings)?;
    let [low, high] = bounds(&outline.iter().map(|p| [p[0], p[1], 0.0]).collect::<Vec<_>>());
    let (across, up) = (LATTICE_SPACING * size, LATTICE_SPACING * size * 0.75f64.sqrt());
    let (columns, rows) = (((high[0] - low[0]) / across).ceil(), ((high[1] - low[1]) / up).ceil());
    let on_walls: f64 = rings.iter().flat_map(|ring| sides(ring)).map(|(a, b)| (b - a).norm() / size).sum();
    ensure!(
        columns * rows + on_walls <= limits::NODES as f64,
        (
            "size = {size} gives about {:.1e} nodes, more than the limit of {}",
            columns * rows + on_walls,
            limits::NODES
        ),
        "use a larger size"
    );

    let (mut points, mut walls) = (Vec::new(), Vec::new());
    for ring in &rings {
        let start = points.len();
        for (a, b) in sides(ring) {
            let pieces = ((b - a).norm() / size - 1e-9).ceil().max(1.0);
            points.extend((0..pieces as usize).map(|k| a + (b - a) * (k as f64 / pieces)));
        }
        walls.extend((start..points.len()).map(|i| [i, if i + 1 == points.len() { start } else { i + 1 }]));
    }
    let (pinned, mut placed) = (points.len(), RTree::<[f64; 2]>::new());
    let mut place = |point: Corner, points: &mut Vec<Corner>| {
        let inside = || rings.iter().filter(|ring| encloses(ring, &point)).count() % 2 == 1;
        let is_crowded =
            placed.locate_within_distance(point.into(), (ELBOW_ROOM * across).powi(2)).next().is_some();
        if !is_crowded && inside() && rings.iter().all(|ring| clearance(ring, &point) > 0.55 * across) {
            placed.insert(point.into());
            points.push(point);
        }
    };
    wall_layer(&points, &walls, up).into_iter().for_each(|point| place(point, &mut points));
    for row in 0..=rows as usize {
        for column in 0..=columns as usize {
            let x = low[0] + across * (column as f64 + 0.5 * (row % 2) as f64);
            place(Corner::new(x, low[1] + up * row as f64), &mut points);
        }
    }
    let mut triangles = triangulate(&points, &walls)?;
    for _ in 0..RELAXATIONS {
        for vertex in triangles.vertices().skip(pinned) {
            let neighbours: Vec<Corner> =
                vertex.out_edges().map(|edge| corner(edge.to().position())).collect();
            points[vertex.index()] = neighbours.iter().sum::<Corner>() / neighbours.len() as f64;
        }
        triangles = triangulate(&points, &walls)?;
    }
    refined_interior(triangles, &rings)
}

/// Places on both sides of the walls: first on the bisector of each sharp corner, so that no cell has
/// two walls, then opposite the middle of each piece.
fn wall_layer(points: &[Corner], walls: &[[usize; 2]], height: f64) -> Vec<Corner> {
    let (mut at_corners, mut along) = (Vec::new(), Vec::new());
    for &[a, b] in walls {
        let (back, ahead) =
            ((points[a] - points[b]).normalize(), (points[walls[b][1]] - points[b]).normalize());
        if back.dot(&ahead) > -0.3 {
            at_corners.push(points[b] + height * (back + ahead).normalize());
        }
        along.extend(
            [height, -height].map(|side| (points[a] + points[b]) / 2.0 + side * Corner::new(-back.y, back.x)),
        );
    }
    [at_corners, along].concat()
}

fn ring_name(index: usize) -> String {
    if index == 0 { "outline".into() } else { format!("hole_{index}") }
}

fn corner(point: Point2<f64>) -> Corner {
    Corner::new(point.x, point.y)
}

fn checked_ring(index: usize, corners: &[[f64; 2]]) -> Result<Vec<Corner>> {
    let mut ring: Vec<Corner> = corners.iter().map(|&p| p.into()).collect();
    ring.dedup();
    if ring.len() > 1 && ring.first() == ring.last() {
        ring.pop();
    }
    let name = ring_name(index);
    ensure!(
        ring.iter().flatten().all(|x| x.abs() < 1e30),
        "{name} has a corner that is not finite",
        "correct it"
    );
    ensure!(ring.len() >= 3, "{name} needs at least three different corners");
    Ok(ring)
}

/// Refuses sides that cross or touch, and holes that are not directly inside the outline.
fn check_nesting(rings: &[Vec<Corner>]) -> Result<()> {
    let all: Vec<_> =
        rings.iter().enumerate().flat_map(|(r, ring)| sides(ring).map(move |s| (r, s))).collect();
    limits::check(all.len(), limits::POLYGON_CORNERS, "polygon corners")?;

    for (i, &(r, first)) in all.iter().enumerate() {
        for (j, &(s, second)) in all.iter().enumerate() {
            let is_corner_of_side =
                i == j || (r == s && first.1 == second.0 && (j == i + 1 || second.0 == rings[r][0]));
            let touches = !is_corner_of_side && gap(first, &second.0) <= 1e-9 * (first.1 - first.0).norm();
            ensure!(
                !(touches || cross(first, second)),
                (
                    "{} crosses or touches {} near ({}, {})",
                    ring_name(s),
                    if r == s { "itself".into() } else { ring_name(r) },
                    second.0.x,
                    second.0.y
                ),
                "list corners in order and keep holes apart from other walls"
            );
        }
    }
    for (index, hole) in rings.iter().enumerate().skip(1) {
        let around: Vec<_> =
            (0..rings.len()).filter(|&r| r != index && encloses(&rings[r], &hole[0])).collect();
        ensure!(
            around == [0],
            ("{} must lie inside the outline and outside the other holes", ring_name(index))
        );
    }
    Ok(())
}

fn triangulate(points: &[Corner], walls: &[[usize; 2]]) -> Result<Triangles> {
    let vertices = points.iter().map(|p| spade::mitigate_underflow(Point2::new(p.x, p.y))).collect();
    let mut crossed = false;
    let triangles = Triangles::try_bulk_load_cdt(vertices, walls.to_vec(), |_| crossed = true).ok();
    triangles
        .filter(|triangles| !crossed && triangles.num_vertices() == points.len())
        .ok_or_else(|| failure!(Input, "the polygon has walls too close together to mesh", "move them apart"))
}

/// Splits the thin triangles that short sides leave, and keeps those inside.
fn refined_interior(mut triangles: Triangles, rings: &[Vec<Corner>]) -> Result<Mesh> {
    let refinement = RefinementParameters::new()
        .exclude_outer_faces(true)
        .with_angle_limit(AngleLimit::from_deg(20.0))
        .with_max_additional_vertices(triangles.num_vertices() + 1000);
    let outside: HashSet<_> = triangles.refine(refinement).excluded_faces.into_iter().collect();
    let inside = triangles.inner_faces().filter(|face| !outside.contains(&face.fix()));
    let cells: Vec<u32> = inside.flat_map(|face| face.vertices().map(|v| v.index() as u32)).collect();
    let points = triangles.vertices().map(|v| [v.position().x, v.position().y, 0.0]).collect();
    let mut mesh = Mesh::numbered(2, points, cells)?;
    let named = |index| Boundary { tag: index as i64, name: Some(ring_name(index)), facets: Vec::new() };
    mesh.boundaries = (0..rings.len()).map(named).collect();
    for facet in mesh.outer_facets().chunks_exact(2) {
        let middle = (mesh.point(facet[0]) + mesh.point(facet[1])).xy() / 2.0;
        let length = distance(&mesh.points[facet[0] as usize], &mesh.points[facet[1] as usize]);
        if let Some(index) = rings.iter().position(|ring| clearance(ring, &middle) < 1e-3 * length) {
            mesh.boundaries[index].facets.extend(facet);
        }
    }
    Ok(mesh)
}
