//! The flags by which VTK marks cells and points that are no part of a piece's data.

use super::Array;
use crate::base::words::counted;

/// Holds the bits below, for each cell or each point.
pub(super) const FLAGS: &str = "vtkGhostType";
/// Before VTK 6.3: how many layers a cell or a point lies outside its piece.
const GHOST_LEVELS: &str = "vtkGhostLevels";

/// A cell or a point that belongs to another piece. The values of this copy may be out of date.
const DUPLICATE: u8 = 1;
/// A point that is blanked, and with it the cells around it.
pub(super) const HIDDEN_POINT: u8 = 2;
/// A cell that finer ones replace. The bits 2, 4 and 16 only describe a cell, which stays.
const REFINED_CELL: u8 = 8;
/// A cell that is blanked.
const HIDDEN_CELL: u8 = 32;

/// Why a cell is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    Ghost,
    Refined,
    Hidden,
}

impl Omission {
    pub fn note(self, count: usize) -> String {
        let (noun, reason) = match self {
            Self::Ghost => ("ghost cell", "belonging to another piece"),
            Self::Refined => ("coarse cell", "replaced by finer ones"),
            Self::Hidden => ("hidden cell", "blanked, or as touching a blanked point"),
        };
        format!("{} left out, marked in the file as {reason}", counted(count, noun))
    }
}

/// The flags of one piece. A list is empty if the piece has no such array.
pub(super) struct Ghosts {
    cells: Vec<u8>,
    points: Vec<u8>,
}

impl Ghosts {
    pub fn of(arrays: &[Array]) -> Self {
        Self { cells: ghost_bits(arrays, true), points: ghost_bits(arrays, false) }
    }

    pub fn is_duplicate_point(&self, point: usize) -> bool {
        has(&self.points, point, DUPLICATE)
    }

    pub fn is_hidden_point(&self, point: usize) -> bool {
        has(&self.points, point, HIDDEN_POINT)
    }

    /// `None` for a cell that stays.
    pub fn omission(&self, cell: usize, points: &[u32]) -> Option<Omission> {
        let touches_hidden_point = || points.iter().any(|&point| self.is_hidden_point(point as usize));
        if has(&self.cells, cell, DUPLICATE) {
            Some(Omission::Ghost)
        } else if has(&self.cells, cell, REFINED_CELL) {
            Some(Omission::Refined)
        } else if has(&self.cells, cell, HIDDEN_CELL) || touches_hidden_point() {
            Some(Omission::Hidden)
        } else {
            None
        }
    }

    /// Writers leave any number at a hidden point, so it becomes NaN.
    pub fn blank_hidden_points(&self, arrays: &mut [Array]) {
        for Array { field, .. } in arrays.iter_mut().filter(|array| !array.field.on_cells) {
            for point in (0..self.points.len()).filter(|&point| self.is_hidden_point(point)) {
                field.values[point * field.components..][..field.components].fill(f64::NAN);
            }
        }
    }
}

fn has(flags: &[u8], index: usize, bit: u8) -> bool {
    flags.get(index).is_some_and(|bits| bits & bit != 0)
}

/// The bits that all arrays of flags or of levels set.
fn ghost_bits(arrays: &[Array], on_cells: bool) -> Vec<u8> {
    let mut flags = Vec::new();
    let fields = arrays.iter().map(|array| &array.field);
    for field in fields.filter(|field| field.on_cells == on_cells && field.components == 1) {
        let bits_of: fn(f64) -> u8 = match field.name.as_str() {
            FLAGS => |value| value as i64 as u8,
            GHOST_LEVELS => |level| if level > 0.0 { DUPLICATE } else { 0 },
            _ => continue,
        };
        flags.resize(field.values.len(), 0);
        for (bits, &value) in flags.iter_mut().zip(&field.values) {
            *bits |= bits_of(value);
        }
    }
    flags
}
