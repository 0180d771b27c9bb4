//! The encodings of a VTU `DataArray`: text, base64 or raw bytes, with or without compression.

use std::borrow::Cow;
use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use flate2::bufread::ZlibDecoder;
use roxmltree::Node;

use crate::base::error::{Error, Result, bail, ensure, failure};
use crate::base::words::quoted;
use crate::io::mesh::xml;
use crate::io::scan::{ByteOrder, NumberType, as_index, parse_float};
use crate::io::text::reserve;

/// A file may unpack to this many values, and `VALUES_PER_BYTE` more for each of its bytes.
const FREE_VALUES: usize = 4_000_000;
/// Real meshes stay near one; zlib alone would allow a thousand.
const VALUES_PER_BYTE: usize = 16;
const EXPORT_AGAIN: &str = "copy or export the file again";

pub(super) fn number_type(array: Node) -> Option<NumberType> {
    Some(match array.attribute("type")? {
        "Int8" => NumberType::I8,
        "UInt8" => NumberType::U8,
        "Int16" => NumberType::I16,
        "UInt16" => NumberType::U16,
        "Int32" => NumberType::I32,
        "UInt32" => NumberType::U32,
        "Int64" => NumberType::I64,
        "UInt64" => NumberType::U64,
        "Float32" => NumberType::F32,
        "Float64" => NumberType::F64,
        _ => return None,
    })
}

pub(super) struct ArrayReader<'a> {
    order: ByteOrder,
    header_type: NumberType,
    compressor: Option<String>,
    appended: &'a [u8],
    appended_is_raw: bool,
    values_left: usize,
}

impl<'a> ArrayReader<'a> {
    pub fn new(root: Node, appended: &'a [u8]) -> Result<Self> {
        let order = match root.attribute("byte_order") {
            None | Some("LittleEndian") => ByteOrder::Little,
            Some("BigEndian") => ByteOrder::Big,
            Some(other) => return Err(xml::damaged(root, format_args!("has byte_order={}", quoted(other)))),
        };
        let header_type = match root.attribute("header_type") {
            None | Some("UInt32" | "Int32") => NumberType::U32,
            Some("UInt64" | "Int64") => NumberType::U64,
            Some(other) => return Err(xml::damaged(root, format_args!("has header_type={}", quoted(other)))),
        };
        let file_size = root.document().input_text().len() + appended.len();
        Ok(Self {
            order,
            header_type,
            compressor: root.attribute("compressor").filter(|name| !name.is_empty()).map(str::to_owned),
            appended,
            appended_is_raw: xml::children(root, "AppendedData")
                .any(|data| data.attribute("encoding") == Some("raw")),
            values_left: file_size.saturating_mul(VALUES_PER_BYTE).saturating_add(FREE_VALUES),
        })
    }

    /// The values of an array, which must be `count` in all.
    pub fn read(&mut self, array: Node, count: usize) -> Result<Vec<f64>> {
        let offset = xml::optional(array, "offset")?.unwrap_or(0);
        self.decode(array, offset, count).map_err(|error| {
            let name = quoted(array.attribute("Name").unwrap_or("Points"));
            xml::locate(array, error.at(format_args!("array {name}")))
        })
    }

    /// Counts values against what a file of this size may hold.
    pub fn spend(&mut self, count: usize) -> Result<()> {
        ensure!(
            count <= self.values_left,
            "{count} values are too many for a file of this size",
            "if it is intact, save it without compression"
        );
        self.values_left -= count;
        Ok(())
    }

    fn decode(&mut self, array: Node, offset: usize, count: usize) -> Result<Vec<f64>> {
        self.spend(count)?;
        let texts = array.children().filter(Node::is_text).filter_map(|child| child.text());
        let mut source = match array.attribute("format").unwrap_or("ascii") {
            "ascii" => return parse_text(texts, count),
            "binary" => {
                Source::base64(texts.map(str::trim).find(|text| !text.is_empty()).unwrap_or("").as_bytes())
            }
            "appended" => {
                let rest = self.appended.get(offset..).ok_or_else(cut_short)?;
                if self.appended_is_raw { Source::Raw(rest) } else { Source::base64(rest) }
            }
            other => bail!(("the format {} is unknown", quoted(other)), "use ascii, binary or appended"),
        };
        let Some(stored) = number_type(array) else {
            bail!("its type is not a number type", "{EXPORT_AGAIN}")
        };
        let bytes = self.payload(&mut source, count.saturating_mul(stored.size()))?;
        let mut values = reserve(count)?;
        values.extend(stored.decode_all(&bytes, self.order));
        Ok(values)
    }

    fn payload<'s>(&self, source: &mut Source<'s>, length: usize) -> Result<Cow<'s, [u8]>> {
        match self.compressor.as_deref() {
            None => {
                check_length(self.header(source, 1)?[0], length, "bytes")?;
                source.take(length)
            }
            Some("vtkZLibDataCompressor") => self.unpack(source, length, inflate).map(Cow::Owned),
            Some("vtkLZ4DataCompressor") => self.unpack(source, length, unpack_lz4).map(Cow::Owned),
            Some(other) => {
                bail!(
                    ("the compressor {} is not supported", quoted(other)),
                    "save the file with zlib, LZ4 or no compression"
                )
            }
        }
    }

    fn unpack(
        &self,
        source: &mut Source,
        length: usize,
        method: fn(&[u8], usize, &mut Vec<u8>) -> std::io::Result<()>,
    ) -> Result<Vec<u8>> {
        let blocks = self.header(source, 3)?[0];
        ensure!(
            blocks <= length.max(1),
            "{blocks} compressed blocks cannot hold {length} bytes",
            "{EXPORT_AGAIN}"
        );
        let sizes = self.header(source, blocks)?;
        let packed = source.take(sizes.iter().fold(0, |sum, &size| size.saturating_add(sum)))?;
        let mut bytes = reserve(length.saturating_add(1))?;
        let mut rest = &packed[..];
        for size in sizes {
            let (block, later) = rest.split_at(size);
            rest = later;
            // One byte more than fits shows that a block is too long, without unpacking all of it.
            if let Err(error) = method(block, length - bytes.len() + 1, &mut bytes) {
                bail!("the compressed data is damaged ({error})", "{EXPORT_AGAIN}");
            }
            ensure!(
                bytes.len() <= length,
                "it unpacks to more than the {length} bytes expected",
                "{EXPORT_AGAIN}"
            );
        }
        check_length(bytes.len(), length, "bytes")?;
        Ok(bytes)
    }

    fn header(&self, source: &mut Source, words: usize) -> Result<Vec<usize>> {
        let bytes = source.take(words.saturating_mul(self.header_type.size()))?;
        self.header_type
            .decode_all(&bytes, self.order)
            .map(|word| as_index(word).ok_or_else(cut_short))
            .collect()
    }
}

/// Appends up to `room` bytes.
fn inflate(block: &[u8], room: usize, bytes: &mut Vec<u8>) -> std::io::Result<()> {
    ZlibDecoder::new(block).take(room as u64).read_to_end(bytes).map(drop)
}

fn unpack_lz4(block: &[u8], room: usize, bytes: &mut Vec<u8>) -> std::io::Result<()> {
    /// The most that a byte of LZ4 can stand for.
    const EXPANSION: usize = 255;
    let start = bytes.len();
    bytes.resize(start + room.min(EXPANSION * block.len()), 0);
    let length =
        lz4_flex::block::decompress_into(block, &mut bytes[start..]).map_err(std::io::Error::other)?;
    bytes.truncate(start + length);
    Ok(())
}

fn parse_text<'t>(texts: impl Iterator<Item = &'t str>, count: usize) -> Result<Vec<f64>> {
    let number = |word| {
        parse_float(word)
            .ok_or_else(|| failure!(Input, ("{} is not a number", quoted(word)), "{EXPORT_AGAIN}"))
    };
    let values = texts.flat_map(str::split_ascii_whitespace).map(number).collect::<Result<Vec<_>>>()?;
    check_length(values.len(), count, "values")?;
    Ok(values)
}

fn check_length(found: usize, expected: usize, unit: &str) -> Result<()> {
    ensure!(found == expected, "it has {found} {unit} where {expected} are expected", "{EXPORT_AGAIN}");
    Ok(())
}

fn cut_short() -> Error {
    failure!(Input, "the data ends too early", "it is truncated or damaged, so {EXPORT_AGAIN}")
}

enum Source<'a> {
    Raw(&'a [u8]),
    /// Writers encode a header with its data or apart from it. Decoding no further than asked reads both.
    Base64 {
        text: &'a [u8],
        decoded: Vec<u8>,
    },
}

impl<'a> Source<'a> {
    fn base64(text: &'a [u8]) -> Self {
        Self::Base64 { text, decoded: Vec::new() }
    }

    fn take(&mut self, length: usize) -> Result<Cow<'a, [u8]>> {
        match self {
            Self::Raw(rest) => rest.split_off(..length).map(Cow::Borrowed).ok_or_else(cut_short),
            Self::Base64 { text, decoded } => {
                let wanted = length.saturating_sub(decoded.len()).div_ceil(3).saturating_mul(4);
                let mut rest = text.iter();
                let symbols: Vec<u8> =
                    rest.by_ref().copied().filter(|c| !c.is_ascii_whitespace()).take(wanted).collect();
                *text = rest.as_slice();
                ensure!(
                    STANDARD_PAD_INDIFFERENT.decode_vec(symbols, decoded).is_ok(),
                    "the base64 data is damaged or truncated",
                    "{EXPORT_AGAIN}"
                );
                if decoded.len() < length {
                    return Err(cut_short());
                }
                let surplus = decoded.split_off(length);
                Ok(Cow::Owned(std::mem::replace(decoded, surplus)))
            }
        }
    }
}
