//! The named blocks of a mesh file as boundaries.

use super::Mesh;
use crate::io::mesh_file::{Boundary, MeshFile};

/// Follows the name of a patch that a side of the box has already.
const SUFFIX: &str = "_patch";

impl Mesh {
    /// Adds the patches of the file that the mesh was made from. Returns a note for each that is renamed.
    ///
    /// The sides of the box keep their names, since problems and the default open boundaries rely on them.
    /// In a case that is one cell thick, a patch `top` or `front` is seldom that side.
    pub fn add_patches(&mut self, file: &MeshFile) -> Vec<String> {
        let used = Self::used_nodes(file);
        let mut notes = Vec::new();
        for patch in &file.patches {
            let facets = self.in_order(&patch.facets, &used);
            let name = match self.side(&patch.name).filter(|side| !side.is_empty()) {
                None => patch.name.clone(),
                Some(side) if side == facets => continue,
                Some(_) => {
                    let name = free_name(&patch.name, file);
                    notes.push(format!(
                        "\"{}\" means that side of the mesh's box, and the block of that name lies \
                         otherwise; for the block, write \"{name}\"",
                        patch.name
                    ));
                    name
                }
            };
            self.boundaries.push(Boundary { tag: self.free_tag(), name: Some(name), facets });
        }
        notes
    }

    /// A file's facets in the mesh's numbers and in the order of `outer_facets`, so that a patch gives the
    /// very results of a side with the same facets.
    fn in_order(&self, facets: &[u32], used: &[usize]) -> Vec<u32> {
        let renumber = |&node: &u32| used.partition_point(|&other| other < node as usize) as u32;
        let nodes = Vec::from_iter(facets.iter().map(renumber));
        let mut facets = Vec::from_iter(nodes.chunks_exact(self.dimension));
        facets.sort_unstable();
        facets.concat()
    }

    /// A patch has no number. VTK's tags are never negative, so these hide none.
    fn free_tag(&self) -> i64 {
        -1 - self.boundaries.len() as i64
    }
}

fn free_name(name: &str, file: &MeshFile) -> String {
    let mut name = format!("{name}{SUFFIX}");
    while file.patches.iter().any(|patch| patch.name == name) {
        name += SUFFIX;
    }
    name
}
