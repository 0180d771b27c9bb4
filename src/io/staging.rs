//! Writing several files so that a folder has all the new ones or all the old.

use super::atomic::{TEMPORARY_PREFIX, cannot_write, create_folder};
use crate::base::error::Result;
use std::path::{Path, PathBuf};
use std::{fs, io};
use tempfile::TempDir;

fn staging_in(folder: &Path) -> Result<TempDir> {
    create_folder(folder)?;
    tempfile::Builder::new()
        .prefix(TEMPORARY_PREFIX)
        .tempdir_in(folder)
        .map_err(|error| cannot_write(folder, error))
}

/// Fails unless files can be written there now, among them these.
#[cfg(feature = "cli")]
pub(crate) fn check(folder: &Path, names: &[&str]) -> Result<()> {
    let trial = staging_in(folder)?;
    fs::write(trial.path().join("trial"), "trial").map_err(|error| cannot_write(folder, error))?;
    names
        .iter()
        .map(|name| folder.join(name))
        .try_for_each(|path| check_target(&path).map_err(|error| cannot_write(&path, error)))
}

fn check_target(path: &Path) -> io::Result<()> {
    if path.exists() && !path.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    match path.parent() {
        Some(parent) if parent.is_file() => Err(io::Error::other("its folder's name is a file's")),
        _ => Ok(()),
    }
}

/// `fill` writes into a folder of its own, whose files then take their places in this one.
pub(crate) fn write_together<T>(folder: &Path, fill: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let staging = staging_in(folder)?;
    let new = staging.path().join("new");
    create_folder(&new)?;
    let filled = fill(&new)?;
    let mut done = Vec::new();
    let names = files_in(&new).map_err(|error| cannot_write(folder, error))?;
    for (number, path) in names.iter().enumerate() {
        let target = folder.join(path.strip_prefix(&new).unwrap_or(path));
        if let Err(error) = replace(&target, path, staging.path().join(number.to_string()), &mut done) {
            done.into_iter().rev().for_each(Replaced::undo);
            return Err(cannot_write(&target, error));
        }
    }
    Ok(filled)
}

fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        files.extend(if path.is_dir() { files_in(&path)? } else { vec![path] });
    }
    files.sort();
    Ok(files)
}

struct Replaced {
    target: PathBuf,
    /// Where the file that was there is kept.
    old: Option<PathBuf>,
}

impl Replaced {
    /// As far as it can. The first failure is the one to report.
    fn undo(self) {
        drop(match self.old {
            Some(old) => move_file(&old, &self.target),
            None => fs::remove_file(&self.target),
        });
    }
}

fn replace(target: &Path, new: &Path, spare: PathBuf, done: &mut Vec<Replaced>) -> io::Result<()> {
    check_target(target)?;
    target.parent().map_or(Ok(()), fs::create_dir_all)?;
    // Through a link, the file behind it is replaced.
    let behind = fs::canonicalize(target).ok();
    if let Some(behind) = &behind {
        fs::hard_link(behind, &spare).or_else(|_| fs::copy(behind, &spare).map(drop))?;
    }
    let old = behind.is_some().then_some(spare);
    let target = behind.unwrap_or(target.into());
    move_file(new, &target)?;
    done.push(Replaced { target, old });
    Ok(())
}

fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(error) if error.kind() == io::ErrorKind::CrossesDevices => {
            let copy =
                |out: &mut io::BufWriter<&mut fs::File>| io::copy(&mut fs::File::open(from)?, out).map(drop);
            super::atomic::write(to, None, copy).map_err(io::Error::other)
        }
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::atomic::write_text;

    #[test]
    fn a_failure_leaves_the_old_files() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        let write = |text: &str, names: &[&str]| {
            write_together(folder, |staging| {
                names.iter().try_for_each(|name| write_text(&staging.join(name), text))
            })
        };
        write("old", &["a", "z/inner"]).unwrap();
        assert!(write("new", &["a", "b", "z"]).is_err());
        assert_eq!(files_in(folder).unwrap(), [folder.join("a"), folder.join("z/inner")]);
        assert_eq!(fs::read_to_string(folder.join("a")).unwrap(), "old");
        write("new", &["a"]).unwrap();
        assert_eq!(fs::read_to_string(folder.join("a")).unwrap(), "new");
    }
}
