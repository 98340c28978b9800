//! Savepoints: one self-contained checkpoint, under names that retention does not know.

use std::path::Path;

use super::compaction::MIN_BUDGET_BYTES;
use super::draft::Base;
use super::error::{CheckpointError, Result};
use super::layout::{Kind, Location, create_directory};
use super::lock::Lock;
use super::{Mode, Part, SavedCheckpoint, writer};
use crate::fs;

/// How often a reader starts over because a running job has changed the folder under it.
const MAX_REOPENINGS: usize = 100;

pub fn write_savepoint(directory: &Path, id: u64, parts: &[Part]) -> Result<()> {
    let location = Location::new(directory, Kind::Savepoint);
    if let Some(part) = parts.iter().find(|part| part.mode == Mode::Changes) {
        let problem = format!("a savepoint stands alone, so the part {} must be a whole log, not changes", part.name);
        return Err(location.invalid_write(id, problem));
    }
    create_directory(directory)?;
    // Once to leave no lock file in an occupied directory, and again in case another writer just finished.
    refuse_occupied(directory)?;
    let lock = Lock::take(directory)?;
    refuse_occupied(directory)?;

    if let Err(error) = writer::write(&location, id, Base::default(), parts, MIN_BUDGET_BYTES) {
        // The pending file goes last: see `Listing::newest`.
        if fs::exists(location.pending(id)).unwrap_or(false) && fs::remove_file(location.data(id)).is_ok() {
            let _ = fs::remove_file(location.pending(id));
        }
        return Err(error);
    }
    // Safe to delete: whoever locks a new file of that name finds the savepoint next, and gives up.
    let _ = fs::remove_file(&lock.path);
    Ok(())
}

fn refuse_occupied(directory: &Path) -> Result<()> {
    for (kind, what) in [(Kind::Savepoint, "a savepoint"), (Kind::Checkpoints, "checkpoints")] {
        if Location::new(directory, kind).is_occupied()? {
            return Err(CheckpointError::Occupied { directory: directory.to_owned(), what });
        }
    }
    Ok(())
}

/// Opens a savepoint, or the latest checkpoint of a folder, with no lock and no write.
///
/// A checkpoint's files are held open until `unpin`, so it can be read while its job goes on and deletes them.
pub fn read_savepoint(directory: &Path) -> Result<SavedCheckpoint> {
    let not_found = |problem| CheckpointError::NotFound { directory: directory.to_owned(), problem };
    if !fs::exists(directory).map_err(CheckpointError::io("open", directory))? {
        return Err(not_found("does not exist"));
    }
    if !fs::metadata(directory).is_ok_and(|metadata| metadata.is_dir()) {
        return Err(not_found("is not a directory"));
    }
    let savepoint = Location::new(directory, Kind::Savepoint);
    if let Some(id) = savepoint.list()?.newest() {
        let mut saved = SavedCheckpoint::open(&savepoint, id)?;
        saved.unpin();
        return Ok(saved);
    }

    let location = Location::new(directory, Kind::Checkpoints);
    let mut listing = location.list()?;
    let mut reopenings = 0;
    loop {
        let opened = listing.newest().ok_or_else(|| not_found("holds no complete savepoint or checkpoint"));
        let error = match opened.and_then(|id| SavedCheckpoint::open(&location, id)) {
            Ok(saved) => return Ok(saved),
            Err(error) => error,
        };
        let before = std::mem::replace(&mut listing, location.list()?);
        if listing == before || reopenings == MAX_REOPENINGS {
            return Err(error);
        }
        reopenings += 1;
    }
}
