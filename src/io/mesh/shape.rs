//! Cell shapes, and the numbers by which Gmsh and VTK know them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Point,
    Line,
    Polyline,
    Triangle,
    TriangleStrip,
    Quadrilateral,
    /// A quadrilateral with its corners in the order of a Z.
    Pixel,
    Polygon,
    Tetrahedron,
    Hexahedron,
    /// A hexahedron with each of its two layers in the order of a Z.
    Voxel,
    Prism,
    Pyramid,
    /// Its nodes are those of its faces, each followed by [`END_OF_FACE`].
    Polyhedron,
}

pub(super) const END_OF_FACE: u32 = u32::MAX;

impl Shape {
    pub fn dimension(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line | Self::Polyline => 1,
            Self::Triangle | Self::TriangleStrip | Self::Quadrilateral | Self::Pixel | Self::Polygon => 2,
            Self::Tetrahedron
            | Self::Hexahedron
            | Self::Voxel
            | Self::Prism
            | Self::Pyramid
            | Self::Polyhedron => 3,
        }
    }

    /// How many of a cell's first nodes are its corners, if that is fixed and they are used.
    pub fn corners(self) -> Option<usize> {
        match self {
            Self::Line => Some(2),
            Self::Triangle => Some(3),
            Self::Quadrilateral | Self::Pixel | Self::Tetrahedron => Some(4),
            Self::Pyramid => Some(5),
            Self::Prism => Some(6),
            Self::Hexahedron | Self::Voxel => Some(8),
            _ => None,
        }
    }

    /// The corners around each face of a solid that is split.
    pub fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Self::Hexahedron => {
                &[&[0, 1, 2, 3], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7]]
            }
            Self::Voxel => {
                &[&[0, 1, 3, 2], &[4, 5, 7, 6], &[0, 1, 5, 4], &[1, 3, 7, 5], &[3, 2, 6, 7], &[2, 0, 4, 6]]
            }
            Self::Prism => &[&[0, 1, 2], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            Self::Pyramid => &[&[0, 1, 2, 3], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
            _ => &[],
        }
    }

    /// The shape and the number of nodes of a Gmsh element type, up to the fifth order.
    pub fn from_gmsh(code: i64) -> Option<(Self, usize)> {
        const TYPES: [(Shape, &[(i64, usize)]); 8] = [
            (Shape::Point, &[(15, 1)]),
            (Shape::Line, &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6)]),
            (Shape::Triangle, &[(2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21)]),
            (
                Shape::Tetrahedron,
                &[(4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (32, 22), (33, 28), (137, 16)],
            ),
            (
                Shape::Quadrilateral,
                &[(3, 4), (10, 9), (16, 8), (36, 16), (37, 25), (38, 36), (39, 12), (40, 16), (41, 20)],
            ),
            (Shape::Hexahedron, &[(5, 8), (12, 27), (17, 20), (92, 64), (93, 125)]),
            (Shape::Prism, &[(6, 6), (13, 18), (18, 15), (90, 40), (91, 75)]),
            (Shape::Pyramid, &[(7, 5), (14, 14), (19, 13), (118, 30), (119, 55)]),
        ];
        TYPES.iter().find_map(|&(shape, types)| {
            types.iter().find(|&&(known, _)| known == code).map(|&(_, nodes)| (shape, nodes))
        })
    }

    /// The shape of a VTK cell type, if a cell of that type can have so many nodes.
    pub fn from_vtk(code: i64, nodes: usize) -> Option<Self> {
        Some(match (code, nodes) {
            (0..=2, _) => Self::Point,
            (3, 2) | (21, 3) | (35, 4) | (68 | 75, 2..) => Self::Line,
            (4, _) => Self::Polyline,
            (5 | 7, 3) | (22, 6) | (34, 7) | (69 | 76, 3..) => Self::Triangle,
            (6, 3..) => Self::TriangleStrip,
            (7 | 9, 4) | (23, 8) | (28, 9) | (30, 6) | (70 | 77, 4..) => Self::Quadrilateral,
            (8, 4) => Self::Pixel,
            (7 | 36, 5..) => Self::Polygon,
            (10, 4) | (24, 10) | (71 | 78, 4..) => Self::Tetrahedron,
            (11, 8) => Self::Voxel,
            (12, 8) | (25 | 29 | 33 | 72 | 79, 8..) => Self::Hexahedron,
            (13, 6) | (26 | 31 | 32 | 73 | 80, 6..) => Self::Prism,
            (14, 5) | (27 | 37 | 74 | 81, 5..) => Self::Pyramid,
            (42, _) => Self::Polyhedron,
            _ => return None,
        })
    }
}
