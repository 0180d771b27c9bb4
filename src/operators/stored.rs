//! A block's matrix, in memory or in a file.

use crate::base::error::{Error, Result, failure};
use crate::base::sync::locked;
use crate::io::atomic::cannot_write;
use crate::linalg::Dense;
use crate::linalg::dense::{view, view_mut};
use faer::{MatMut, unzip, zip};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub(super) enum Stored {
    /// Side by side. At least one, so that the rows are known.
    Memory(Vec<Scaled>),
    /// Column by column from `offset`.
    Disk { place: Place, offset: u64, shape: (usize, usize) },
}

/// A matrix that several products may share, and a factor.
#[derive(Clone)]
pub(super) struct Scaled(pub Arc<Dense>, pub f64);

pub(super) enum Place {
    /// Opened for each read, since a merge can have more parts than a process may have open files.
    Path(PathBuf),
    Open(Arc<Mutex<File>>),
}

impl Stored {
    pub fn side_by_side(mut parts: Vec<Scaled>, rows: usize) -> Self {
        parts.push(Scaled(Arc::new(Dense::zeros(rows, 0)), 1.0));
        Self::Memory(parts)
    }

    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Memory(parts) => (parts[0].0.nrows(), parts.iter().map(|part| part.0.ncols()).sum()),
            Self::Disk { shape, .. } => *shape,
        }
    }

    /// Fills a matrix with as many columns as it has, from this one on.
    pub fn copy_columns(&self, mut first: usize, mut to: MatMut<'_, f64>) -> Result<()> {
        match self {
            Self::Memory(parts) => {
                for Scaled(matrix, factor) in parts {
                    let skipped = first.min(matrix.ncols());
                    first -= skipped;
                    let count = to.ncols().min(matrix.ncols() - skipped);
                    let (filled, rest) = to.split_at_col_mut(count);
                    zip!(filled, view(matrix).subcols(skipped, count))
                        .for_each(|unzip!(to, from)| *to = factor * from);
                    to = rest;
                }
            }
            Self::Disk { place, offset, shape } => {
                let mut part = Dense::zeros(shape.0, to.ncols());
                place.read(offset + (8 * shape.0 * first) as u64, part.as_mut_slice())?;
                to.copy_from(view(&part));
            }
        }
        Ok(())
    }

    pub fn to_matrix(&self) -> Result<Dense> {
        let (rows, columns) = self.shape();
        let mut matrix = Dense::zeros(rows, columns);
        self.copy_columns(0, view_mut(&mut matrix)).map(|()| matrix)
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
        let Stored::Memory(parts) = stored else { return Ok(()) };
        let share = |part: &Scaled| size_of_val(part.0.as_slice()) / Arc::strong_count(&part.0);
        let mut state = locked(&self.0);
        if let Some(left) = state.bytes_left.checked_sub(parts.iter().map(share).sum()) {
            state.bytes_left = left;
            return Ok(());
        }
        let matrix = stored.to_matrix()?;
        let bytes: &[u8] = bytemuck::cast_slice(matrix.as_slice());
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
