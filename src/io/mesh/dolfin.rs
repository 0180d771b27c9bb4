//! The XML meshes of DOLFIN (legacy FEniCS).

use roxmltree::Node;

use super::builder::MeshBuilder;
use super::node_index::NodeIndex;
use super::shape::Shape;
use super::xml;
use crate::base::error::{Result, failure};
use crate::base::limits;

pub(super) fn parse(root: Node) -> Result<MeshBuilder> {
    let element = xml::child(root, "mesh")?;
    let mut mesh = MeshBuilder::default();
    for vertex in list_children(xml::child(element, "vertices")?, limits::NODES, "nodes")? {
        let z = xml::optional(vertex, "z")?.unwrap_or(0.0);
        let point = [xml::required(vertex, "x")?, xml::required(vertex, "y")?, z];
        mesh.add_node(xml::required(vertex, "index")?, point).map_err(|error| xml::locate(vertex, error))?;
    }
    let node_index = NodeIndex::new(mesh.node_labels())?;
    for cell in list_children(xml::child(element, "cells")?, limits::CELLS, "cells")? {
        add_cell(&mut mesh, cell, &node_index)?;
    }
    Ok(mesh)
}

/// The children of a list, which must be as many as its `size` says.
fn list_children<'a, 'i>(
    list: Node<'a, 'i>,
    limit: usize,
    what: &str,
) -> Result<impl Iterator<Item = Node<'a, 'i>>> {
    let announced = xml::count(list, "size", limit, what)?;
    let entries = list.children().filter(Node::is_element);
    match entries.clone().count() {
        found if found == announced => Ok(entries),
        found => Err(xml::damaged(list, format_args!("announces {announced} {what} but has {found}"))),
    }
}

fn add_cell(mesh: &mut MeshBuilder, cell: Node, node_index: &NodeIndex) -> Result<()> {
    let (shape, corners) = match cell.tag_name().name() {
        "triangle" => (Shape::Triangle, 3),
        "quadrilateral" => (Shape::Pixel, 4),
        "tetrahedron" => (Shape::Tetrahedron, 4),
        other => {
            let error =
                failure!(Input, "cells of type {other} cannot be used", "mesh with triangles or tetrahedra");
            return Err(xml::locate(cell, error));
        }
    };
    let label = xml::required(cell, "index")?;
    let mut nodes = [0; 4];
    for (node, name) in nodes[..corners].iter_mut().zip(["v0", "v1", "v2", "v3"]) {
        *node =
            node_index.find(xml::required(cell, name)?, label).map_err(|error| xml::locate(cell, error))?;
    }
    mesh.add_element(shape, label, &nodes[..corners])
}
