//! The arrays of several pieces as those of one mesh.

use std::collections::HashMap;

use super::Array;
use crate::io::mesh_file::Field;

/// How good a piece's values at one of its points are, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    /// The piece is no part of the domain.
    Outside,
    Hidden,
    /// Marked as a duplicate, and in none of the piece's cells that stay.
    Ghost,
    /// In none of those cells, though not marked.
    Unused,
    /// Marked as a duplicate, but in such a cell, as where two pieces meet.
    Duplicate,
    Owner,
}

/// The point from which a node takes its values.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub claim: Claim,
    pub piece: u32,
    pub point: u32,
}

pub(super) struct PieceData {
    pub arrays: Vec<Array>,
    pub cell_count: usize,
    pub is_domain: bool,
}

pub(super) struct Joined {
    pub array: Array,
    /// Whether the pieces outside the domain have it too. Where they do not, it is NaN.
    pub is_complete: bool,
}

type Key = (String, bool, usize);

fn field_key(field: &Field) -> Key {
    (field.name.clone(), field.on_cells, field.components)
}

/// The arrays that every piece of the domain has. `sources` has an entry for each node.
pub(super) fn join(mut pieces: Vec<PieceData>, sources: &[Source]) -> Vec<Joined> {
    let Some(first) = pieces.iter().position(|piece| piece.is_domain) else { return Vec::new() };
    let leading = std::mem::take(&mut pieces[first].arrays);
    if pieces.len() == 1 {
        return leading.into_iter().map(|array| Joined { array, is_complete: true }).collect();
    }
    let mut others: Vec<_> = pieces.iter_mut().map(take_by_key).collect();
    let mut joined = Vec::new();
    for mut array in leading {
        let key = field_key(&array.field);
        let mut parts: Vec<_> = others.iter_mut().map(|values| values.remove(&key)).collect();
        parts[first] = Some(std::mem::take(&mut array.field.values));
        if parts.iter().zip(&pieces).any(|(part, piece)| piece.is_domain && part.is_none()) {
            continue;
        }
        let is_complete = parts.iter().all(Option::is_some);
        array.field.values = if array.field.on_cells {
            on_cells(parts, &pieces, array.field.components)
        } else {
            on_nodes(&parts, sources, array.field.components)
        };
        joined.push(Joined { array, is_complete });
    }
    joined
}

fn take_by_key(piece: &mut PieceData) -> HashMap<Key, Vec<f64>> {
    piece.arrays.drain(..).map(|array| (field_key(&array.field), array.field.values)).collect()
}

fn on_cells(parts: Vec<Option<Vec<f64>>>, pieces: &[PieceData], components: usize) -> Vec<f64> {
    let mut values = Vec::new();
    for (part, piece) in parts.into_iter().zip(pieces) {
        values.extend(part.unwrap_or_else(|| vec![f64::NAN; piece.cell_count * components]));
    }
    values
}

fn on_nodes(parts: &[Option<Vec<f64>>], sources: &[Source], components: usize) -> Vec<f64> {
    let mut values = Vec::new();
    for source in sources {
        match &parts[source.piece as usize] {
            Some(part) => values.extend(&part[source.point as usize * components..][..components]),
            None => values.resize(values.len() + components, f64::NAN),
        }
    }
    values
}
