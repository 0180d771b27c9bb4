//! Legacy VTK files, in text or binary.

use super::ghosts::{FLAGS, HIDDEN_POINT};
use super::structured::Lattice;
use super::{Array, Cells, POLYGONAL, Piece};
use crate::base::error::{Result, bail, ensure};
use crate::base::limits;
use crate::base::words::quoted;
use crate::io::mesh_file::Field;
use crate::io::scan::NumberType::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
use crate::io::scan::{ByteOrder, NumberType, Scanner, as_index, shown};
use crate::io::text::decode_narrow;

struct Reader<'a> {
    scanner: Scanner<'a>,
    piece: Piece,
    polygonal: [Cells; 4],
    lattice: Option<Lattice>,
    /// The indices of the lattice's first point. An image's origin is where they are 0.
    first_index: [f64; 3],
    /// Of an image.
    origin: Vec<f64>,
    spacing: Vec<f64>,
    /// Of a rectilinear grid.
    axes: [Vec<f64>; 3],
    /// Whether the current section of data is on cells, and its number of tuples.
    section: Option<(bool, usize)>,
}

pub(crate) fn parse(mut scanner: Scanner) -> Result<Piece> {
    read_header(&mut scanner)?;
    let mut reader = Reader {
        scanner,
        piece: Piece::default(),
        polygonal: Default::default(),
        section: None,
        lattice: None,
        first_index: [0.0; 3],
        origin: vec![0.0; 3],
        spacing: vec![1.0; 3],
        axes: Default::default(),
    };
    while let Some(word) = reader.scanner.next_word() {
        reader.keyword(&decode_narrow(word).to_ascii_uppercase())?;
    }
    reader.finish()
}

fn read_header(scanner: &mut Scanner) -> Result<()> {
    scanner.word()?;
    let _version = scanner.line();
    // Some writers leave the title out.
    if !matches!(&scanner.clone().line().to_ascii_uppercase()[..], b"ASCII" | b"BINARY") {
        scanner.line();
    }
    let is_binary = scanner.sees("BINARY");
    scanner.expect(if is_binary { "BINARY" } else { "ASCII" })?;
    scanner.binary = is_binary.then_some(ByteOrder::Big);
    scanner.expect("DATASET")?;
    let dataset = scanner.word()?;
    ensure!(
        matches!(
            &dataset.to_ascii_uppercase()[..],
            b"UNSTRUCTURED_GRID"
                | b"POLYDATA"
                | b"STRUCTURED_GRID"
                | b"STRUCTURED_POINTS"
                | b"RECTILINEAR_GRID"
        ),
        ("a VTK data set of type {} cannot be used", shown(dataset)),
        "save it as an unstructured grid"
    );
    Ok(())
}

impl Reader<'_> {
    fn keyword(&mut self, keyword: &str) -> Result<()> {
        if let Some(index) = POLYGONAL.iter().position(|&(name, ..)| name == keyword) {
            self.polygonal[index] = self.cells()?;
            return Ok(());
        }
        match keyword {
            "POINTS" => {
                let count = self.scanner.text_count(limits::NODES, "nodes")?;
                self.piece.coordinates = self.typed_values(count, 3)?;
            }
            "DIMENSIONS" => self.lattice = Some(Lattice::new([self.size()?, self.size()?, self.size()?])?),
            "EXTENT" => self.extent()?,
            "ORIGIN" => self.origin = self.scanner.as_text(|text| text.numbers(F64, 3))?,
            "SPACING" | "ASPECT_RATIO" => self.spacing = self.scanner.as_text(|text| text.numbers(F64, 3))?,
            "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES" => {
                let count = self.scanner.text_count(limits::NODES, "nodes")?;
                self.axes[usize::from(keyword.as_bytes()[0] - b'X')] = self.typed_values(count, 1)?;
            }
            "BLANKING" => self.blanking()?,
            "CELLS" => self.piece.cells = self.cells()?,
            "CELL_TYPES" => {
                let count = self.scanner.text_count(limits::CELLS, "cells")?;
                self.piece.types = self.values(I32, count, 1)?;
            }
            "POINT_DATA" => self.section = Some((false, self.scanner.text_count(limits::NODES, "nodes")?)),
            "CELL_DATA" => self.section = Some((true, self.scanner.text_count(limits::CELLS, "cells")?)),
            "FIELD" => self.field_arrays()?,
            _ => self.attribute(keyword)?,
        }
        Ok(())
    }

    /// In place of DIMENSIONS: the first and the last index along each axis.
    fn extent(&mut self) -> Result<()> {
        let mut counts = [0; 3];
        for (count, first_index) in counts.iter_mut().zip(&mut self.first_index) {
            let first = self.scanner.as_text(|text| text.integer(I32))?;
            let last = self.scanner.as_text(|text| text.integer(I32))?;
            let Ok(steps) = usize::try_from(last.saturating_sub(first)) else {
                return Err(self
                    .scanner
                    .damaged(format_args!("the EXTENT runs back from {first} to {last}")));
            };
            *count = steps.saturating_add(1);
            *first_index = first as f64;
        }
        self.lattice = Some(Lattice::new(counts).map_err(|error| self.scanner.locate(error))?);
        Ok(())
    }

    /// Before VTK 6.3, a structured grid had a section that is 0 for each hidden point.
    fn blanking(&mut self) -> Result<()> {
        let count = self.scanner.text_count(limits::NODES, "nodes")?;
        let flag = |visibility| if visibility == 0.0 { f64::from(HIDDEN_POINT) } else { 0.0 };
        let values = self.typed_values(count, 1)?.into_iter().map(flag).collect();
        let field = Field { name: FLAGS.into(), on_cells: false, components: 1, values };
        self.piece.arrays.push(Array { field, is_integer: true });
        Ok(())
    }

    fn cells(&mut self) -> Result<Cells> {
        let count = self.scanner.text_count(limits::CELLS, "cells")?;
        let length = self.size()?;
        if self.scanner.sees("OFFSETS") {
            self.scanner.word()?;
            let ends = self.typed_values(count, 1)?.into_iter().skip(1).collect();
            self.scanner.expect("CONNECTIVITY")?;
            return Ok(Cells { ends, connectivity: self.typed_values(length, 1)? });
        }
        // Before version 5, each cell starts with its number of nodes.
        let list = self.values(I32, length, 1)?;
        let mut rest = &list[..];
        let mut cells = Cells::default();
        while let Some(nodes) = rest.split_off_first().and_then(|&size| rest.split_off(..as_index(size)?)) {
            cells.connectivity.extend(nodes);
            cells.ends.push(cells.connectivity.len() as f64);
        }
        if cells.ends.len() != count || cells.connectivity.len() + count != length {
            return Err(self
                .scanner
                .damaged(format_args!("the list of cells does not hold the {count} announced")));
        }
        Ok(cells)
    }

    fn attribute(&mut self, keyword: &str) -> Result<()> {
        let unexpected = |scanner: &Scanner| {
            scanner.damaged(format_args!("{} is not expected here, so a count may be wrong", quoted(keyword)))
        };
        let Some((_, tuples)) = self.section else { return Err(unexpected(&self.scanner)) };
        let before_name = self.scanner.clone();
        let name = unescape(self.scanner.word()?);
        let components = match keyword {
            "SCALARS" => return self.scalars(name, tuples),
            "COLOR_SCALARS" => {
                return self.size().and_then(|channels| self.values(U8, tuples, channels)).map(drop);
            }
            "LOOKUP_TABLE" => return self.size().and_then(|colours| self.values(U8, colours, 4)).map(drop),
            "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => 1,
            "VECTORS" | "NORMALS" => 3,
            "TENSORS6" => 6,
            "TENSORS" => 9,
            "TEXTURE_COORDINATES" => self.size()?,
            _ => return Err(unexpected(&before_name)),
        };
        let type_name = self.scanner.word()?;
        self.array(name, type_name, tuples, components)
    }

    fn scalars(&mut self, name: String, tuples: usize) -> Result<()> {
        let type_name = self.scanner.word()?;
        let components = if self.scanner.clone().line().is_empty() { 1 } else { self.size()? };
        if self.scanner.sees("LOOKUP_TABLE") {
            self.scanner.word()?;
            self.scanner.word()?;
        }
        self.array(name, type_name, tuples, components)
    }

    fn field_arrays(&mut self) -> Result<()> {
        let _field_name = self.scanner.word()?;
        for _ in 0..self.size()? {
            let name = unescape(self.scanner.word()?);
            if name != "NULL_ARRAY" {
                let (components, tuples, type_name) = (self.size()?, self.size()?, self.scanner.word()?);
                self.array(name, type_name, tuples, components)?;
            }
        }
        Ok(())
    }

    /// Reads an array, and keeps it if it has numbers for each point or cell.
    fn array(&mut self, name: String, type_name: &[u8], tuples: usize, components: usize) -> Result<()> {
        let count = tuples.saturating_mul(components);
        let stored = match &type_name.to_ascii_lowercase()[..] {
            b"string" | b"utf8_string" => return self.skip_strings(count),
            b"bit" if self.scanner.binary.is_some() => {
                return self.values(U8, count.div_ceil(8), 1).map(drop);
            }
            _ => self.number_type(type_name)?,
        };
        let values = self.values(stored, tuples, components)?;
        if let Some((on_cells, _)) = self.section.filter(|&(_, expected)| tuples == expected && count > 0) {
            let field = Field { name, on_cells, components, values };
            self.piece.arrays.push(Array { field, is_integer: stored.is_integer() });
        }
        Ok(())
    }

    fn number_type(&self, name: &[u8]) -> Result<NumberType> {
        Ok(match &name.to_ascii_lowercase()[..] {
            b"char" | b"signed_char" | b"vtktypeint8" => I8,
            b"bit" | b"unsigned_char" | b"vtktypeuint8" => U8,
            b"short" | b"vtktypeint16" => I16,
            b"unsigned_short" | b"vtktypeuint16" => U16,
            b"int" | b"vtkidtype" | b"vtktypeint32" => I32,
            b"unsigned_int" | b"vtktypeuint32" => U32,
            b"long" | b"vtktypeint64" => I64,
            b"unsigned_long" | b"vtktypeuint64" => U64,
            b"float" | b"vtktypefloat32" => F32,
            b"double" | b"vtktypefloat64" => F64,
            _ => return Err(self.scanner.damaged(format_args!("{} is not a number type", shown(name)))),
        })
    }

    fn size(&mut self) -> Result<usize> {
        self.scanner.as_text(|text| text.index(U64))
    }

    fn typed_values(&mut self, tuples: usize, components: usize) -> Result<Vec<f64>> {
        let type_name = self.scanner.word()?;
        self.values(self.number_type(type_name)?, tuples, components)
    }

    fn values(&mut self, stored: NumberType, tuples: usize, components: usize) -> Result<Vec<f64>> {
        if self.scanner.binary.is_some() {
            self.scanner.line();
        }
        let values = self.scanner.numbers(stored, tuples.saturating_mul(components))?;
        self.skip_metadata(components)?;
        Ok(values)
    }

    fn skip_strings(&mut self, count: usize) -> Result<()> {
        self.scanner.line();
        for _ in 0..count {
            if self.scanner.binary.is_none() {
                self.skip_line()?;
                continue;
            }
            // The top two bits say whether the length takes 8, 4, 2 or 1 bytes.
            let first = self.scanner.take(1)?[0];
            let more = self.scanner.take((8 >> (first >> 6)) - 1)?;
            let length = more.iter().fold(u64::from(first & 0x3f), |high, &byte| high << 8 | u64::from(byte));
            self.scanner.take(length as usize)?;
        }
        self.skip_metadata(1)
    }

    /// Skips a line that may be empty but must be there.
    fn skip_line(&mut self) -> Result<()> {
        self.scanner.clone().take(1)?;
        self.scanner.line();
        Ok(())
    }

    fn skip_metadata(&mut self, components: usize) -> Result<()> {
        if self.scanner.sees("METADATA") {
            self.scanner.word()?;
            self.scanner.line();
            // An empty line ends the block, except as the name of a component.
            loop {
                match self.scanner.line() {
                    b"" => break,
                    b"COMPONENT_NAMES" => (0..components).try_for_each(|_| self.skip_line())?,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn finish(self) -> Result<Piece> {
        const TRUNCATED_OR_DAMAGED: &str = "the file is truncated or damaged, so copy or export it again";
        let mut piece = self.piece;
        for (cells, (.., code)) in self.polygonal.into_iter().zip(POLYGONAL) {
            piece.add_cells(cells, code);
        }
        if let Some(lattice) = self.lattice {
            if self.axes.each_ref().map(Vec::len) == lattice.counts() {
                piece.coordinates = lattice.coordinates(|index| [0, 1, 2].map(|k| self.axes[k][index[k]]));
            } else if piece.coordinates.is_empty() && self.axes.iter().all(Vec::is_empty) {
                piece.coordinates = lattice.coordinates(|index| {
                    [0, 1, 2]
                        .map(|k| self.origin[k] + self.spacing[k] * (self.first_index[k] + index[k] as f64))
                });
            }
            ensure!(
                piece.coordinates.len() == 3 * lattice.points(),
                "the points do not fit the DIMENSIONS or the EXTENT",
                "{TRUNCATED_OR_DAMAGED}"
            );
            lattice.add_cells(&mut piece);
        }
        let (cells, types) = (piece.cells.ends.len(), piece.types.len());
        ensure!(cells == types, "there are {cells} cells but {types} CELL_TYPES", "{TRUNCATED_OR_DAMAGED}");
        for Array { field, .. } in &piece.arrays {
            let (count, what) =
                if field.on_cells { (cells, "cells") } else { (piece.coordinates.len() / 3, "points") };
            let tuples = field.values.len() / field.components;
            if tuples != count {
                bail!(
                    ("array {} has {tuples} values for {count} {what}", quoted(&field.name)),
                    "{TRUNCATED_OR_DAMAGED}"
                );
            }
        }
        Ok(piece)
    }
}

/// Names have their spaces and other awkward bytes written as `%20`.
fn unescape(mut name: &[u8]) -> String {
    let mut bytes = Vec::new();
    while let Some(&byte) = name.split_off_first() {
        let digits = name.get(..2).filter(|_| byte == b'%').and_then(|digits| str::from_utf8(digits).ok());
        let escaped = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(byte));
        name = &name[if escaped.is_some() { 2 } else { 0 }..];
    }
    decode_narrow(&bytes).into_owned()
}
