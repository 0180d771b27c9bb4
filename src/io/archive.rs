//! Compressed files, unpacked within a limit that follows their size.

use crate::base::error::{Error, Result, ensure, failure};
use crate::base::limits;
use std::io::{Cursor, Read};
use zip::ZipArchive;

/// A file may unpack to this much, and to the next number of bytes for each of its own.
const FREE_BYTES: usize = 64 << 20;
/// Tables of repeated numbers reach some tens; deflate alone would allow a thousand.
const BYTES_A_BYTE: usize = 200;

pub(super) const GZIP: &[u8] = b"\x1f\x8b";
pub(super) const ZIP: &[u8] = b"PK\x03\x04";

pub(super) fn allowance(packed: usize) -> usize {
    packed.saturating_mul(BYTES_A_BYTE).saturating_add(FREE_BYTES).min(limits::FILE_BYTES)
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    failure!(Input, "the archive is damaged or truncated ({cause})", "copy or save it again")
}

fn unpack(source: impl Read, room: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(room as u64 + 1).read_to_end(&mut bytes).map_err(damaged)?;
    ensure!(
        bytes.len() <= room,
        "it unpacks to more than the limit for a file of its size",
        "if it is intact, save it without compression"
    );
    Ok(bytes)
}

pub(super) fn gunzip(bytes: &[u8]) -> Result<Vec<u8>> {
    unpack(flate2::bufread::MultiGzDecoder::new(bytes), allowance(bytes.len()))
}

/// Each file's name and bytes.
pub(super) fn unzip(bytes: &[u8]) -> Result<Vec<(String, Vec<u8>)>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut room = allowance(bytes.len());
    let mut files = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        let contents = unpack(entry, room)?;
        room -= contents.len();
        files.push((name, contents));
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::testing::{assert_refused, assert_survives_damage, exports};
    use crate::io::{matrix, table};
    use std::io::Write;

    fn zipped(files: &[(String, Vec<u8>)], method: zip::CompressionMethod) -> Vec<u8> {
        let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in files {
            writer
                .start_file(name, zip::write::SimpleFileOptions::default().compression_method(method))
                .unwrap();
            writer.write_all(bytes).unwrap();
        }
        writer.finish().unwrap().into_inner()
    }

    #[test]
    fn an_archive_is_not_unpacked_beyond_its_allowance() {
        let zeros = vec![0; FREE_BYTES];
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(&zeros).unwrap();
        let member = encoder.finish().unwrap();
        assert_eq!(gunzip(&member).unwrap().len(), FREE_BYTES);
        assert_refused(gunzip(&member.repeat(2)).map(drop), &["more than the limit"]);
        let files = ["a", "b"].map(|name| (name.to_string(), zeros.clone()));
        assert_refused(
            unzip(&zipped(&files, zip::CompressionMethod::Deflated)).map(drop),
            &["more than the limit"],
        );
    }

    #[test]
    fn damaged_gzip_gives_the_text_or_an_input_error() {
        for file in exports(&["gz"]) {
            let text = gunzip(&file).unwrap();
            assert_survives_damage(&file, gunzip, |found| assert!(found.is_empty() || *found == text));
        }
    }

    /// The checksums stop damage to the archive itself, so it is packed again.
    #[test]
    fn damage_within_an_archive_gives_a_result_or_an_input_error() {
        let is_data = |name: &str| name.ends_with(".npy") || name.ends_with("sheet1.xml");
        for files in exports(&["npz", "xlsx"]).iter().map(|bytes| unzip(bytes).unwrap()) {
            for place in (0..files.len()).filter(|&place| is_data(&files[place].0)) {
                let parse = |bytes: &[u8]| {
                    let mut files = files.clone();
                    files[place].1 = bytes.to_vec();
                    let archive = zipped(&files, zip::CompressionMethod::Stored);
                    match files[place].0.ends_with(".npy") {
                        true => matrix::parse(&archive, &Default::default(), false)
                            .map(|(matrices, _)| matrices.len()),
                        false => table::decode(&archive).map(|text| text.len()),
                    }
                };
                assert_survives_damage(&files[place].1, parse, |&size| assert!(size > 0));
            }
        }
    }
}
