//! What every mesh format is read into.

/// The simplices of a mesh file. Indices are in range and coordinates are finite.
#[derive(Clone, Debug, Default)]
pub(crate) struct MeshFile {
    /// 2 for triangles, 3 for tetrahedra. A file of data may have 0, and no cells.
    pub dimension: usize,
    /// Every node in the file's order, unused ones too.
    pub points: Vec<[f64; 3]>,
    /// The number by which the file knows each node.
    pub node_labels: Vec<u64>,
    /// `dimension + 1` indices into `points` for each cell.
    pub cells: Vec<u32>,
    /// The number by which the file knows each cell; the parts of a split cell share it.
    pub cell_labels: Vec<u64>,
    pub boundaries: Vec<Boundary>,
    pub patches: Vec<Patch>,
    pub fields: Vec<Field>,
    /// What was done to the file's cells, for the user to know.
    pub notes: Vec<String>,
    /// Those notes that matter for a file of data too: on cells that it marks as ghosts or as hidden.
    pub omissions: Vec<String>,
    /// Nodes that gave way to others at their place.
    pub joined: usize,
}

/// A tagged group of facets.
#[derive(Clone, Debug, Default)]
pub(crate) struct Boundary {
    pub tag: i64,
    pub name: Option<String>,
    /// `dimension` node indices for each facet.
    pub facets: Vec<u32>,
}

/// The facets that a named block of the file covers. There are some.
#[derive(Clone, Debug)]
pub(crate) struct Patch {
    pub name: String,
    /// `dimension` node indices for each facet, in rising order.
    pub facets: Vec<u32>,
}

/// Data on the nodes, or on the cells after splitting.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: String,
    pub on_cells: bool,
    pub components: usize,
    pub values: Vec<f64>,
}
