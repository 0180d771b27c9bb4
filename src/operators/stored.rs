//! A block's matrix, in memory or in a file.

use crate::error::{Error, Result, failure};
use crate::io::atomic::cannot_write;
use crate::linalg::Dense;
use crate::sync::locked;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub(super) enum Stored {
    Memory(Dense),
    /// Column by column from `offset`.
    Disk {
        place: Place,
        offset: u64,
        shape: (usize, usize),
    },
}

pub(super) enum Place {
    /// Opened for each read, since a merge can have more parts than a process may have open files.
    #[cfg(feature = "cli")]
    Path(PathBuf),
    Open(Arc<Mutex<File>>),
}

impl Stored {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Memory(matrix) => matrix.shape(),
            Self::Disk { shape, .. } => *shape,
        }
    }

    pub fn columns(&self, range: Range<usize>) -> Result<Dense> {
        let rows = self.shape().0;
        match self {
            Self::Memory(matrix) => {
                let values = &matrix.as_slice()[rows * range.start..rows * range.end];
                Ok(Dense::from_column_slice(rows, range.len(), values))
            }
            Self::Disk { place, offset, .. } => {
                let mut part = Dense::zeros(rows, range.len());
                place.read(offset + (8 * rows * range.start) as u64, part.as_mut_slice())?;
                Ok(part)
            }
        }
    }

    pub fn into_matrix(self) -> Result<Dense> {
        match self {
            Self::Memory(matrix) => Ok(matrix),
            on_disk => on_disk.columns(0..on_disk.shape().1),
        }
    }
}

impl Place {
    fn read(&self, offset: u64, values: &mut [f64]) -> Result<()> {
        let mut read = |file: &mut File| {
            file.seek(SeekFrom::Start(offset))?;
            file.read_exact(bytemuck::cast_slice_mut(values))
        };
        let lost = |error: std::io::Error, path: PathBuf| {
            failure!(Output, "cannot be read back ({error})", "run again").in_file(&path)
        };
        match self {
            #[cfg(feature = "cli")]
            Self::Path(path) => File::open(path)
                .and_then(|mut file| read(&mut file))
                .map_err(|error| lost(error, path.clone())),
            Self::Open(file) => read(&mut locked(file)).map_err(|error| lost(error, std::env::temp_dir())),
        }
    }
}

/// Leaves matrices in memory up to an allowance, and moves the rest to a temporary file that disappears
/// with the process.
pub(super) struct Spill(Mutex<SpillState>);

struct SpillState {
    bytes_left: usize,
    file: Option<Arc<Mutex<File>>>,
}

fn cannot_spill(error: std::io::Error) -> Error {
    cannot_write(&std::env::temp_dir(), error).or_else("set TMPDIR to another folder")
}

impl Spill {
    pub fn beyond(bytes: usize) -> Self {
        Self(Mutex::new(SpillState { bytes_left: bytes, file: None }))
    }

    pub fn admit(&self, stored: &mut Stored) -> Result<()> {
        let Stored::Memory(matrix) = stored else { return Ok(()) };
        let bytes: &[u8] = bytemuck::cast_slice(matrix.as_slice());
        let mut state = locked(&self.0);
        if let Some(left) = state.bytes_left.checked_sub(bytes.len()) {
            state.bytes_left = left;
            return Ok(());
        }
        let shared = match &state.file {
            Some(file) => file.clone(),
            None => {
                state.file.insert(Arc::new(Mutex::new(tempfile::tempfile().map_err(cannot_spill)?))).clone()
            }
        };
        let mut file = locked(&shared);
        let offset = file.seek(SeekFrom::End(0)).map_err(cannot_spill)?;
        file.write_all(bytes).map_err(cannot_spill)?;
        *stored = Stored::Disk { place: Place::Open(shared.clone()), offset, shape: matrix.shape() };
        Ok(())
    }
}
