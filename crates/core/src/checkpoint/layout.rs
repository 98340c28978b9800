//! The names of our files, and what their presence means.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::error::{CheckpointError, Result};
use crate::fs::{self, File};

const DATA: &str = "data";
const MANIFEST: &str = "manifest";
const PENDING: &str = "pending";
/// How syncing fails for a directory above ours that we cannot have changed.
const IGNORED_ANCESTOR_ERRORS: [ErrorKind; 4] =
    [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem, ErrorKind::InvalidInput, ErrorKind::Unsupported];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Checkpoints,
    Savepoint,
}

fn file_name(kind: Kind, id: u64, extension: &str) -> String {
    match kind {
        Kind::Checkpoints => format!("checkpoint-{id:010}.{extension}"),
        Kind::Savepoint => format!("savepoint.{extension}"),
    }
}

/// The ids of our files of one kind. A savepoint's names carry no id, and are listed as 0.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Listing {
    pub data: BTreeSet<u64>,
    pub manifests: BTreeSet<u64>,
    pub pending: BTreeSet<u64>,
}

impl Listing {
    /// The newest checkpoint that was ever complete, even if its manifest has been lost since.
    ///
    /// A write creates its pending file before its data file, and a clean-up deletes it after. So a
    /// data file with no pending file had its manifest renamed into place.
    pub fn newest(&self) -> Option<u64> {
        self.data.difference(&self.pending).chain(&self.manifests).max().copied()
    }
}

#[derive(Debug, Clone)]
pub struct Location {
    pub directory: PathBuf,
    pub kind: Kind,
}

impl Location {
    pub fn new(directory: &Path, kind: Kind) -> Self {
        Self { directory: directory.to_owned(), kind }
    }

    pub fn data(&self, id: u64) -> PathBuf {
        self.directory.join(file_name(self.kind, id, DATA))
    }

    pub fn manifest(&self, id: u64) -> PathBuf {
        self.directory.join(file_name(self.kind, id, MANIFEST))
    }

    /// The manifest, until it is renamed into place.
    pub fn pending(&self, id: u64) -> PathBuf {
        self.directory.join(file_name(self.kind, id, PENDING))
    }

    pub fn list(&self) -> Result<Listing> {
        let failed = |error| CheckpointError::io("list the directory", &self.directory)(error);
        let mut listing = Listing::default();
        for entry in fs::read_dir(&self.directory).map_err(failed)? {
            let name = entry.map_err(failed)?.file_name();
            let Some((stem, extension)) = name.to_str().and_then(|name| name.split_once('.')) else { continue };
            let id = stem.rsplit('-').next().and_then(|digits| digits.parse().ok()).unwrap_or(0);
            if name != *file_name(self.kind, id, extension) {
                continue;
            }
            match extension {
                DATA => listing.data.insert(id),
                MANIFEST => listing.manifests.insert(id),
                PENDING => listing.pending.insert(id),
                _ => continue,
            };
        }
        Ok(listing)
    }

    pub fn is_occupied(&self) -> Result<bool> {
        Ok(self.list()?.newest().is_some())
    }

    pub fn invalid_write(&self, id: u64, problem: String) -> CheckpointError {
        CheckpointError::InvalidWrite { directory: self.directory.clone(), id, problem }
    }

    /// Adds advice on recovery to an error about a damaged file of checkpoint `id`.
    pub fn advise(&self, id: u64, mut error: CheckpointError) -> CheckpointError {
        if let CheckpointError::Damaged { advice, .. } = &mut error {
            *advice = self.advice(id);
        }
        error
    }

    fn advice(&self, id: u64) -> String {
        if self.kind == Kind::Savepoint {
            return "Put back a good copy of the file, or start from another savepoint.".to_owned();
        }
        let start = format!("Checkpoint {id} needs it: put back a good copy of the file if you have one.");
        let manifests = self.list().unwrap_or_default().manifests;
        let older: Vec<String> = manifests.range(..id).rev().map(u64::to_string).collect();
        let Some(previous) = older.first() else {
            return format!(
                "{start} There is no older checkpoint. To start afresh, move the checkpoint-* files out of {}; the \
                 job then loses its state, and repeats output that it has already committed.",
                self.directory.display()
            );
        };
        format!(
            "{start} Older checkpoints, which may share the file: {}. To go back to {previous}, move {} out of {} \
             and start again. tailrace never does so by itself: output committed since checkpoint {previous} may \
             be written twice, and input that cannot be replayed is lost.",
            older.join(", "),
            file_name(self.kind, id, "*"),
            self.directory.display()
        )
    }
}

/// Makes the creations, renames and deletions in a directory durable.
pub fn sync_directory(directory: &Path) -> Result<()> {
    // Windows cannot open a directory as a file.
    if cfg!(windows) {
        return Ok(());
    }
    File::open(directory).and_then(|handle| handle.sync_all()).map_err(CheckpointError::io("sync", directory))
}

/// Makes the whole path durable, even if it is there: a process that was killed may have made it and synced nothing.
pub fn create_directory(directory: &Path) -> Result<()> {
    let failed = |error| CheckpointError::io("create the directory", directory)(error);
    let absolute = std::path::absolute(directory).map_err(failed)?;
    fs::create_dir_all(&absolute).map_err(failed)?;
    absolute.ancestors().skip(1).try_for_each(|ancestor| match sync_directory(ancestor) {
        Err(CheckpointError::Io { source, .. }) if IGNORED_ANCESTOR_ERRORS.contains(&source.kind()) => Ok(()),
        synced => synced,
    })
}
