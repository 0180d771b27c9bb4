//! Gmsh's MSH files: the sections and records that versions 2.2 and 4.1 share.

mod data;
mod v2;
mod v4;

use std::collections::HashMap;

use super::builder::MeshBuilder;
use super::node_index::NodeIndex;
use super::shape::Shape;
use crate::base::error::{Result, bail, failure};
use crate::base::limits;
use crate::io::scan::NumberType::{F64, I32, U32, U64};
use crate::io::scan::{ByteOrder, NumberType, Scanner, shown};
use crate::io::text::decode_narrow;

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    /// How a binary file stores the labels of nodes and elements.
    label_type: NumberType,
    mesh: MeshBuilder,
    node_index: Option<NodeIndex>,
    /// The physical tags of each entity, by its dimension and tag.
    physical_tags: HashMap<(i64, i64), Vec<i64>>,
    element_nodes: Vec<u32>,
}

pub(super) fn parse(mut scanner: Scanner) -> Result<MeshBuilder> {
    let (version, label_type) = read_format(&mut scanner)?;
    let mut reader = Reader {
        scanner,
        label_type,
        mesh: MeshBuilder::default(),
        node_index: None,
        physical_tags: HashMap::new(),
        element_nodes: Vec::new(),
    };
    while let Some(word) = reader.scanner.next_word() {
        let Some(section) = word.strip_prefix(b"$").filter(|name| name.len() < 100) else {
            return Err(reader.scanner.damaged(format_args!("expected a section but found {}", shown(word))));
        };
        reader.section(&decode_narrow(section), version)?;
    }
    Ok(reader.mesh)
}

fn read_format(scanner: &mut Scanner) -> Result<(Version, NumberType)> {
    const SAVE_AS_KNOWN_VERSION: &str = "save the mesh as version 4.1 or 2.2 (gmsh -save -format msh41)";
    if scanner.skip_past(b"$MeshFormat").is_err() {
        bail!("there is no $MeshFormat section", "{SAVE_AS_KNOWN_VERSION}");
    }
    let version = match scanner.word()? {
        b"2" | b"2.0" | b"2.1" | b"2.2" => Version::Two,
        b"4.1" => Version::Four,
        other => bail!(("Gmsh format {} is not supported", shown(other)), "{SAVE_AS_KNOWN_VERSION}"),
    };
    let is_binary = scanner.integer(I32)? != 0;
    let label_type = match (version, scanner.integer(I32)?) {
        (Version::Two, 8) => I32,
        (Version::Four, 4) => U32,
        (_, size) if is_binary && size != 8 => {
            bail!("a data size of {size} is not supported", "{SAVE_AS_KNOWN_VERSION}")
        }
        _ => U64,
    };
    if is_binary {
        scanner.line();
        scanner.binary = Some(match scanner.take(4)? {
            [1, 0, 0, 0] => ByteOrder::Little,
            [0, 0, 0, 1] => ByteOrder::Big,
            _ => return Err(scanner.damaged("the mark of the byte order is missing")),
        });
    }
    scanner.expect("$EndMeshFormat")?;
    Ok((version, label_type))
}

impl Reader<'_> {
    fn section(&mut self, name: &str, version: Version) -> Result<()> {
        let end = format!("$End{name}");
        let has_nodes = matches!(name, "Nodes" | "ParametricNodes");
        if has_nodes && self.node_index.is_some() {
            return Err(self.scanner.damaged("there is a second section of nodes"));
        }
        self.scanner.line();
        match (name, version) {
            ("PhysicalNames", _) => self.physical_names()?,
            ("Nodes", Version::Two) => self.nodes_v2(false)?,
            ("ParametricNodes", Version::Two) => self.nodes_v2(true)?,
            ("Elements", Version::Two) => self.elements_v2()?,
            ("Entities", Version::Four) => self.entities(false)?,
            ("PartitionedEntities", Version::Four) => self.partitioned_entities()?,
            ("Nodes", Version::Four) => self.nodes_v4()?,
            ("Elements", Version::Four) => self.elements_v4()?,
            ("NodeData" | "ElementData", _) => {
                self.data(name == "ElementData")?;
                return self.scanner.skip_past(end.as_bytes());
            }
            _ => return self.scanner.skip_past(end.as_bytes()),
        }
        if has_nodes {
            self.node_index = Some(NodeIndex::new(self.mesh.node_labels())?);
        }
        self.scanner.expect(&end)
    }

    fn physical_names(&mut self) -> Result<()> {
        self.scanner.as_text(|text| {
            for _ in 0..text.count(I32, limits::CELLS, "physical names")? {
                let group = (text.index(I32)?, text.integer(I32)?);
                let name = decode_narrow(text.line()).trim_matches('"').to_owned();
                self.mesh.group_names.insert(group, name);
            }
            Ok(())
        })
    }

    fn label(&mut self) -> Result<u64> {
        Ok(self.scanner.index(self.label_type)? as u64)
    }

    fn skip(&mut self, stored: NumberType, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| self.scanner.number(stored).map(drop))
    }

    fn node(&mut self, label: u64) -> Result<()> {
        let point = [self.scanner.number(F64)?, self.scanner.number(F64)?, self.scanner.number(F64)?];
        self.mesh.add_node(label, point).map(drop).map_err(|error| self.scanner.locate(error))
    }

    /// The shape and the number of nodes of the element type that comes next.
    fn element_type(&mut self) -> Result<(Shape, usize)> {
        let code = self.scanner.integer(I32)?;
        Shape::from_gmsh(code).ok_or_else(|| {
            self.scanner.locate(failure!(
                Input,
                "Gmsh element type {code} cannot be used",
                "mesh with triangles or tetrahedra of order 1 or 2"
            ))
        })
    }

    /// Reads the nodes of an element and adds it.
    fn element(&mut self, label: u64, (shape, node_count): (Shape, usize)) -> Result<()> {
        self.element_nodes.clear();
        for _ in 0..node_count {
            let node = self.label()?;
            let Some(index) = &self.node_index else {
                return Err(self.scanner.damaged("there is no $Nodes section before $Elements"));
            };
            self.element_nodes.push(index.find(node, label).map_err(|error| self.scanner.locate(error))?);
        }
        self.mesh.add_element(shape, label, &self.element_nodes)
    }
}
