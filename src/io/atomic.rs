//! Writing a file so that it is either whole or untouched.

use crate::base::error::{Error, Result, failure};
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

pub(crate) fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Error {
    failure!(Output, "cannot be written ({cause})", "check the path and the free space").in_file(path)
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| cannot_write(path, error))
}

#[cfg(feature = "report")]
pub(crate) fn write_text(path: &Path, text: &str) -> Result<()> {
    write(path, None, |file| io::Write::write_all(file, text.as_bytes()))
}

/// Fills a temporary file and renames it. `scratch` is a folder for that file on the same file system;
/// the default is beside the target.
pub(crate) fn write(
    path: &Path,
    scratch: Option<&Path>,
    fill: impl FnOnce(&mut BufWriter<&mut File>) -> io::Result<()>,
) -> Result<()> {
    let attempt = || {
        // Through a link, the file behind it is replaced.
        let target = std::fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        if target.exists() && !target.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let folder = target.parent().unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut temporary = builder
            .prefix(TEMPORARY_PREFIX)
            .tempfile_in(scratch.filter(|_| !path.is_symlink()).unwrap_or(folder))?;
        let mut writer = BufWriter::with_capacity(1 << 16, temporary.as_file_mut());
        fill(&mut writer)?;
        writer.into_inner().map_err(io::IntoInnerError::into_error)?.sync_all()?;
        temporary.persist(&target).map(drop).map_err(|error| error.error)
    };
    attempt().map_err(|error| cannot_write(path, error))
}

/// How the name of an unfinished file starts.
pub(crate) const TEMPORARY_PREFIX: &str = ".moed-unfinished-";
