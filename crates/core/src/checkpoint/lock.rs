//! Keeps a second writer out of a directory.

use std::path::{Path, PathBuf};

use super::error::{CheckpointError, Result};
use crate::fs::{self, File, TryLockError};

const LOCK_NAME: &str = "tailrace.lock";

/// The sole right to write to a directory. The system takes it back from a process that dies.
///
/// A lock belongs to a file and not to its name, so deleting the lock file would let a second job in. The directory
/// itself is therefore locked too. Where it cannot be, as on NFS, or once it has been replaced, `renew` finds the
/// second job out.
#[derive(Debug)]
pub struct Lock {
    file: Held,
    directory: Option<Held>,
    pub path: PathBuf,
}

impl Lock {
    pub fn take(directory: &Path) -> Result<Self> {
        let path = directory.join(LOCK_NAME);
        let held = lock_directory(directory)?;
        Ok(Self { file: lock_file(directory, &path)?, directory: held, path })
    }

    /// Takes again what has been deleted or replaced, and fails if another job was first. It costs two `stat` calls.
    pub fn renew(&mut self, directory: &Path) -> Result<()> {
        if self.file.is_at(&self.path) {
            return Ok(());
        }
        if !self.directory.as_ref().is_some_and(|held| held.is_at(directory)) {
            self.directory = lock_directory(directory)?;
        }
        self.file = lock_file(directory, &self.path)?;
        Ok(())
    }
}

/// `None` if the system cannot lock a directory.
fn lock_directory(directory: &Path) -> Result<Option<Held>> {
    let Ok(handle) = File::open(directory) else { return Ok(None) };
    match handle.try_lock() {
        Ok(()) => Ok(Some(Held(handle))),
        Err(TryLockError::WouldBlock) => Err(CheckpointError::Locked { directory: directory.to_owned() }),
        Err(TryLockError::Error(_)) => Ok(None),
    }
}

fn lock_file(directory: &Path, path: &Path) -> Result<Held> {
    let opened = File::options().write(true).create(true).truncate(false).open(path);
    let file = opened.map_err(CheckpointError::io("create", path))?;
    match file.try_lock() {
        Ok(()) => Ok(Held(file)),
        Err(TryLockError::WouldBlock) => Err(CheckpointError::Locked { directory: directory.to_owned() }),
        Err(TryLockError::Error(error)) => Err(CheckpointError::io("lock", path)(error)),
    }
}

/// A file or a directory that this process has locked.
#[derive(Debug)]
struct Held(File);

impl Held {
    /// Only a name that is known to be gone, or to be another file's, counts: a passing error must not cost the lock.
    fn is_at(&self, path: &Path) -> bool {
        match (self.0.metadata(), fs::metadata(path)) {
            (Ok(held), Ok(named)) => identity(&held) == identity(&named),
            (_, Err(error)) => error.kind() != std::io::ErrorKind::NotFound,
            // NFS has no metadata for a file that another machine has deleted.
            (Err(error), Ok(_)) => error.kind() != std::io::ErrorKind::StaleNetworkFileHandle,
        }
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        // Closing is not enough: a child process shares the descriptor between its fork and its exec.
        let _ = self.0.unlock();
    }
}

#[cfg(unix)]
fn identity(metadata: &fs::Metadata) -> impl Eq + use<> {
    #[allow(unused_imports, reason = "the simulated disk has these methods itself")]
    use std::os::unix::fs::MetadataExt;
    (metadata.dev(), metadata.ino())
}

#[cfg(not(unix))]
fn identity(metadata: &fs::Metadata) -> impl Eq + use<> {
    metadata.created().ok()
}
