//! NumPy's `.npz` archives.

use super::matrix::npy::Header;
use crate::base::error::{Error, Result, failure};
use crate::linalg::Dense;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

/// A number with a NumPy type. All supported platforms are little-endian.
pub(crate) trait Element: bytemuck::Pod {
    const TYPE: &str;
}

const _: () = assert!(cfg!(target_endian = "little"));

impl Element for f64 {
    const TYPE: &str = "<f8";
}

impl Element for i64 {
    const TYPE: &str = "<i8";
}

impl Element for u32 {
    const TYPE: &str = "<u4";
}

impl Element for u8 {
    const TYPE: &str = "|u1";
}

/// Entries are stored without compression, so that a part of one can be read in place.
pub(crate) struct Writer<'a>(ZipWriter<&'a mut dyn WriteSeek>);

trait WriteSeek: Write + Seek {}
impl<T: Write + Seek> WriteSeek for T {}

/// Writes an archive atomically.
pub(crate) fn write(
    path: &Path,
    scratch: Option<&Path>,
    fill: impl FnOnce(&mut Writer<'_>) -> io::Result<()>,
) -> Result<()> {
    super::atomic::write(path, scratch, |file| {
        let mut sink = FirstError { inner: file, error: None, position: 0, length: 0 };
        let outcome = {
            let mut writer = Writer(ZipWriter::new(&mut sink));
            fill(&mut writer).and(writer.0.finish().map(drop).map_err(io::Error::from))
        };
        sink.error.map_or(outcome, Err)
    })
}

/// Keeps the first error and swallows what follows. The zip writer would otherwise try to finish a
/// failed archive when dropped, and print its own complaint.
struct FirstError<W> {
    inner: W,
    error: Option<io::Error>,
    position: u64,
    length: u64,
}

impl<W: Write> Write for FirstError<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.error = self.error.take().or_else(|| self.inner.write_all(bytes).err());
        self.position += bytes.len() as u64;
        self.length = self.length.max(self.position);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<W: Seek> Seek for FirstError<W> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.position = match to {
            io::SeekFrom::Start(position) => position,
            io::SeekFrom::Current(offset) => self.position.saturating_add_signed(offset),
            io::SeekFrom::End(offset) => self.length.saturating_add_signed(offset),
        };
        self.error = self.error.take().or_else(|| self.inner.seek(io::SeekFrom::Start(self.position)).err());
        Ok(self.position)
    }
}

impl Writer<'_> {
    /// `values` run with the first index fastest.
    pub fn array<T: Element>(&mut self, name: &str, shape: &[usize], values: &[T]) -> io::Result<()> {
        let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
        let order = if shape.len() > 1 { "True" } else { "False" };
        let header = format!("{{'descr': '{}', 'fortran_order': {order}, 'shape': ({sizes}), }}", T::TYPE);
        // With the 10 bytes before it, the header fills a multiple of 64.
        let header = format!("{header:<0$}\n", (header.len() + 11).next_multiple_of(64) - 11);
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        self.0.start_file(format!("{name}.npy"), options.large_file(size_of_val(values) > 1 << 31))?;
        self.0.write_all(
            &[b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat(),
        )?;
        self.0.write_all(bytemuck::cast_slice(values))
    }

    pub fn matrix(&mut self, name: &str, matrix: &Dense) -> io::Result<()> {
        self.array(name, &[matrix.nrows(), matrix.ncols()], matrix.as_slice())
    }

    /// As an array of UTF-8 bytes.
    pub fn json(&mut self, name: &str, value: &impl serde::Serialize) -> io::Result<()> {
        let bytes = serde_json::to_vec(value)?;
        self.array(name, &[bytes.len()], &bytes)
    }
}

/// By its ending, or by the first bytes of a zip archive.
pub(crate) fn is_npz(path: &Path) -> bool {
    let mut start = [0; 4];
    super::has_ending(path, &["npz"])
        || path.is_file()
            && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && start == *b"PK\x03\x04"
}

/// Refuses to put an archive in the place of a file of another kind, such as the problem.
pub(crate) fn check_target(out: &Path) -> Result<()> {
    crate::base::error::ensure_at!(
        !out.is_dir() && (!out.exists() || is_npz(out)),
        out.display(),
        "exists and is no .npz file",
        "give it a name that ends in .npz"
    );
    Ok(())
}

pub(crate) struct Reader {
    path: PathBuf,
    archive: ZipArchive<BufReader<File>>,
}

/// Where a matrix's values lie in a file, column by column.
pub(crate) struct Located {
    pub offset: u64,
    pub shape: (usize, usize),
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path)
            .map_err(|error| failure!(Input, "cannot be read ({error})", "check the path").in_file(path))?;
        let archive = ZipArchive::new(BufReader::new(file)).map_err(|error| damaged(path, error))?;
        Ok(Self { path: path.to_path_buf(), archive })
    }

    pub fn has(&self, name: &str) -> bool {
        self.archive.index_for_name(&format!("{name}.npy")).is_some()
    }

    pub fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        damaged(&self.path, cause)
    }

    /// Checks an entry's header against its size, lets `take` read the values, and verifies the checksum.
    fn entry<T: Element, R>(
        &mut self,
        name: &str,
        take: impl FnOnce(&Header, &mut dyn Read, Option<u64>) -> io::Result<R>,
    ) -> Result<R> {
        let attempt = || {
            let mut entry = self.archive.by_name(&format!("{name}.npy"))?;
            let (size, is_stored) = (entry.size(), entry.compression() == CompressionMethod::Stored);
            let mut start = [0; 10];
            entry.read_exact(&mut start)?;
            if !start.starts_with(b"\x93NUMPY\x01") {
                return Err(io::Error::other("not a version 1 array"));
            }
            let mut text = vec![0; u16::from_le_bytes([start[8], start[9]]).into()];
            entry.read_exact(&mut text)?;
            let (header, header_bytes) =
                (Header::parse(&text).map_err(io::Error::other)?, 10 + text.len() as u64);
            let bytes =
                header.rows.checked_mul(header.columns).and_then(|count| count.checked_mul(size_of::<T>()));
            if header.element != T::TYPE
                || header.layers.is_some()
                || bytes.and_then(|bytes| header_bytes.checked_add(bytes as u64)) != Some(size)
            {
                return Err(io::Error::other(format!(
                    "not an array of {} with the size that it states",
                    T::TYPE
                )));
            }
            let offset = entry.data_start().filter(|_| is_stored).map(|start| start + header_bytes);
            let result = take(&header, &mut entry, offset)?;
            io::copy(&mut entry, &mut io::sink())?;
            Ok(result)
        };
        attempt().map_err(|error: io::Error| self.damaged(format!("{name}: {error}")))
    }

    /// The values with the first index fastest, and the two sizes.
    pub fn array<T: Element>(&mut self, name: &str) -> Result<(Vec<T>, (usize, usize))> {
        self.entry::<T, _>(name, |&Header { rows, columns, by_columns, .. }, entry, _| {
            // Grown as values arrive, so that a false size cannot exhaust the memory.
            let mut values: Vec<T> = Vec::new();
            while values.len() < rows * columns {
                let have = values.len();
                values.resize((rows * columns).min(2 * have + (1 << 16)), T::zeroed());
                entry.read_exact(bytemuck::cast_slice_mut(&mut values[have..]))?;
            }
            if !by_columns {
                values = (0..rows * columns).map(|at| values[at % rows * columns + at / rows]).collect();
            }
            Ok((values, (rows, columns)))
        })
    }

    pub fn matrix(&mut self, name: &str) -> Result<Dense> {
        let (values, (rows, columns)) = self.array::<f64>(name)?;
        if !values.iter().all(|value| value.is_finite()) {
            return Err(self.damaged(format!("{name} holds a value that is not finite")));
        }
        Ok(Dense::from_vec(rows, columns, values))
    }

    pub fn scalar<T: Element>(&mut self, name: &str) -> Result<T> {
        match self.array(name)?.0[..] {
            [value] => Ok(value),
            _ => Err(self.damaged(format!("{name} is not one number"))),
        }
    }

    pub fn json<T: serde::de::DeserializeOwned>(&mut self, name: &str) -> Result<T> {
        serde_json::from_slice(&self.array::<u8>(name)?.0)
            .map_err(|error| self.damaged(format!("{name}: {error}")))
    }

    /// Verifies a matrix without keeping it.
    pub fn locate(&mut self, name: &str) -> Result<Located> {
        self.entry::<f64, _>(name, |header, _, offset| {
            let offset =
                offset.filter(|_| header.by_columns).ok_or_else(|| io::Error::other("it was repacked"))?;
            Ok(Located { offset, shape: (header.rows, header.columns) })
        })
    }
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    failure!(Input, "is damaged, or is not from `moed precompute` ({cause})", "compute it again")
        .in_file(path)
}
