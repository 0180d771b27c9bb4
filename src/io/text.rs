//! Whole files, and text in the encodings that editors and spreadsheets save.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{archive, foreign};
use crate::base::error::{Error, Result, bail, ensure, failure};
use crate::base::limits;
use crate::base::memory_file;

const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    load(path).map_err(|error| error.in_file(path))
}

/// The text of a file, without a byte-order mark and with every line ended by LF.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    parse_file(path, |bytes| {
        ensure!(
            !super::mesh::is_mesh(bytes),
            "this is a mesh or an XML file",
            "`moed init DIR --mesh FILE` writes a problem for a mesh"
        );
        decode(bytes)
    })
}

/// The first bytes of a file, unpacked. Empty if it cannot be read, which its reader will report.
pub(super) fn peek(path: &Path) -> Vec<u8> {
    const PEEKED_BYTES: u64 = 512;
    if let Some(start) = memory_file::read(path, PEEKED_BYTES as usize) {
        return start;
    }
    let open = || File::open(path).ok().filter(|_| path.is_file());
    let mut start = Vec::new();
    drop(open().map(|file| file.take(PEEKED_BYTES).read_to_end(&mut start)));
    if start.starts_with(archive::GZIP) {
        start.clear();
        drop(
            open().map(|file| flate2::read::GzDecoder::new(file).take(PEEKED_BYTES).read_to_end(&mut start)),
        );
    }
    start
}

/// Hands the bytes of a file to `parse`, and puts the path in front of any error.
pub(super) fn parse_file<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    parse(&read_bytes(path)?).map_err(|error| error.in_file(path))
}

fn load(path: &Path) -> Result<Vec<u8>> {
    if let Some(bytes) = memory_file::read(path, usize::MAX) {
        return Ok(bytes);
    }
    ensure!(!path.is_dir(), "this is a directory", "name a file in it");
    let file = File::open(path).map_err(unreadable)?;
    let size = usize::try_from(file.metadata().map_err(unreadable)?.len()).unwrap_or(usize::MAX);
    limits::check(size, limits::FILE_BYTES, "bytes")?;
    let mut bytes = reserve(size)?;
    // A pipe reports no size, so the limit also applies to what arrives.
    file.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    limits::check(bytes.len(), limits::FILE_BYTES, "bytes")?;
    if bytes.starts_with(archive::GZIP) {
        bytes = archive::gunzip(&bytes)?;
    }
    foreign::refuse(&bytes, path)?;
    Ok(bytes)
}

fn unreadable(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => failure!(Input, "there is no such file", "check the name and the folder"),
        _ => failure!(
            Input,
            "cannot read the file: {error}",
            "check that it is readable and not open elsewhere"
        ),
    }
}

/// An empty vector with room for `count` values, or an error where `with_capacity` would abort.
pub(super) fn reserve<T>(count: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    ensure!(values.try_reserve_exact(count).is_ok(), "the data does not fit in memory", "use a smaller file");
    Ok(values)
}

pub(super) fn decode(bytes: &[u8]) -> Result<String> {
    let bytes = without_wide_encoding(bytes)?;
    if bytes.contains(&0) {
        ensure!(
            !bytes.starts_with(b"PK") && !bytes.starts_with(b"\xd0\xcf\x11\xe0"),
            "this is a workbook or an archive, not text",
            "save the sheet as CSV, or unpack the archive"
        );
        bail!("this is not a text file", "save it as text in UTF-8");
    }
    let text = decode_narrow(&bytes);
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}');
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() })
}

/// UTF-8 where the bytes are valid as such, and Windows-1252 elsewhere: edited files can mix the two.
pub(super) fn decode_narrow(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    Cow::Owned(text)
}

/// Drops a byte-order mark and turns UTF-16 into UTF-8. Binary files pass unchanged.
pub(super) fn without_wide_encoding(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    let Some(encoding) = utf16_encoding(bytes) else {
        let mut rest = bytes;
        while let Some(shorter) = rest.strip_prefix(UTF8_BOM) {
            rest = shorter;
        }
        return Ok(Cow::Borrowed(rest));
    };
    let (text, damaged) = encoding.decode_with_bom_removal(bytes);
    ensure!(!damaged, "the UTF-16 text is damaged or cut short", "save the file again in UTF-8");
    Ok(Cow::Owned(text.into_owned().into_bytes()))
}

fn utf16_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return [UTF_16LE, UTF_16BE].into_iter().find(|&wide| wide == encoding);
    }
    // Without a mark, UTF-16 shows in the zero that comes with each ASCII character.
    let pairs = bytes[..bytes.len().min(256)].as_chunks::<2>().0;
    let mostly_ascii = |high: usize| {
        2 * pairs.iter().filter(|pair| pair[high] == 0 && pair[1 - high] != 0).count() > pairs.len()
    };
    [(UTF_16LE, 1), (UTF_16BE, 0)].into_iter().find(|&(_, high)| mostly_ascii(high)).map(|(wide, _)| wide)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::testing::{assert_refused, fixture, utf16};

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "name,x\r\nCafé €,1\rend\n";
        let marked = format!("\u{feff}{text}");
        let mut files = vec![text.into(), marked.clone().into(), WINDOWS_1252.encode(text).0.into_owned()];
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            files.extend([utf16(text, to_bytes), utf16(&marked, to_bytes)]);
        }
        for bytes in files {
            assert_eq!(decode(&bytes).unwrap(), "name,x\nCafé €,1\nend\n");
        }
    }

    #[test]
    fn a_stray_byte_leaves_the_rest_in_utf8() {
        assert_eq!(decode(b"Caf\xc3\xa9 \xb5g").unwrap(), "Café µg");
    }

    #[test]
    fn what_is_not_text_is_named() {
        assert_refused(decode(b"PK\x03\x04\x14\0\x06\0\x08\x08"), &["workbook", "CSV"]);
        assert_refused(decode(b"\xff\xfex\0y"), &["UTF-16", "cut short"]);
        assert_refused(read_text(&fixture("absent.csv")), &["absent.csv: ", "no such file"]);
        assert_refused(read_text(&fixture("")), &["directory"]);
    }
}
