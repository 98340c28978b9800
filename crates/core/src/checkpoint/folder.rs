use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::path::Path;

use super::compaction::MIN_BUDGET_BYTES;
use super::draft::Base;
use super::error::{CheckpointError, Result};
use super::layout::{Kind, Location, create_directory, sync_directory};
use super::lock::Lock;
use super::manifest::Manifest;
use super::{Mode, Part, SavedCheckpoint, writer};
use crate::fs;

/// A job's checkpoints. The folder is locked until this is dropped.
#[derive(Debug)]
pub struct CheckpointFolder {
    location: Location,
    retain: NonZeroUsize,
    /// `None` after a failed write: its changes are lost, so later changes have nothing to follow.
    base: Option<Base>,
    /// The data files of each retained checkpoint, to spare reading its manifest at every clean-up.
    needs: BTreeMap<u64, Vec<u64>>,
    pub(super) min_budget: u64,
    lock: Lock,
}

impl CheckpointFolder {
    /// Creates the directory if need be. Deletes nothing unless the newest checkpoint opens.
    pub fn open(directory: &Path, retain: NonZeroUsize) -> Result<Self> {
        let refuse_savepoint = || match Location::new(directory, Kind::Savepoint).is_occupied()? {
            true => Err(CheckpointError::IsSavepoint { directory: directory.to_owned() }),
            false => Ok(()),
        };
        create_directory(directory)?;
        // Once to leave no lock file in a savepoint, and again in case one was being written.
        refuse_savepoint()?;
        let lock = Lock::take(directory)?;
        refuse_savepoint()?;

        let location = Location::new(directory, Kind::Checkpoints);
        let mut folder =
            Self { location, retain, base: None, needs: BTreeMap::new(), min_budget: MIN_BUDGET_BYTES, lock };
        folder.base = Some(folder.latest()?.map(blobs_of).unwrap_or_default());
        // Old checkpoints stay until a write succeeds: a part of the newest may yet turn out to be damaged.
        folder.remove_interrupted_writes();
        Ok(folder)
    }

    /// Fails if another job has taken the folder, whose checkpoints and output are then not this job's to touch.
    pub fn renew_lock(&mut self) -> Result<()> {
        self.lock.renew(&self.location.directory)
    }

    pub fn latest(&self) -> Result<Option<SavedCheckpoint>> {
        let Some(id) = self.location.list()?.newest() else { return Ok(None) };
        // The checkpoint's writer may have stopped just after the rename, and the caller is about to commit its output.
        sync_directory(&self.location.directory)?;
        let mut saved = SavedCheckpoint::open(&self.location, id)?;
        saved.unpin();
        Ok(Some(saved))
    }

    /// Returns the bytes written, once the checkpoint is complete. After an error, `Mode::Changes` is refused
    /// until a write has succeeded.
    pub fn write(&mut self, id: u64, parts: &[Part]) -> Result<u64> {
        let base = self.base.take();
        self.renew_lock()?;
        let newest = self.location.list()?.newest();
        if let Some(newest) = newest.filter(|&newest| newest >= id) {
            return Err(self.location.invalid_write(id, format!("ids must rise, and checkpoint {newest} is there")));
        }
        if let Some(part) = parts.iter().find(|part| base.is_none() && part.mode == Mode::Changes) {
            let problem = format!("the last write failed, so the part {} must be a whole log, not changes", part.name);
            return Err(self.location.invalid_write(id, problem));
        }
        let written = writer::write(&self.location, id, base.unwrap_or_default(), parts, self.min_budget);
        self.remove_interrupted_writes();
        let (base, bytes) = written.map_err(|error| self.location.advise(newest.unwrap_or(id), error))?;
        self.needs.insert(id, base.manifest.files.keys().copied().collect());
        self.base = Some(base);
        self.remove_expired();
        Ok(bytes)
    }

    /// For a write that failed before it reached `write`. As after an error there, changes are refused next.
    pub fn abandon_write(&mut self) {
        self.base = None;
    }

    // The clean-ups ignore errors. No checkpoint depends on them, and the next write tries again.

    fn remove_interrupted_writes(&self) {
        let Ok(listing) = self.location.list() else { return };
        let newest = listing.newest();
        let remove_data =
            |id| fs::remove_file(self.location.data(id)).is_ok() && sync_directory(&self.location.directory).is_ok();
        for &id in &listing.pending {
            // An older data file is left to `remove_expired`: a copy of a live folder can hold stale pending files.
            let is_unfinished = listing.data.contains(&id) && Some(id) > newest;
            // The pending file goes last: see `Listing::newest`.
            if !is_unfinished || remove_data(id) {
                let _ = fs::remove_file(self.location.pending(id));
            }
        }
    }

    fn remove_expired(&mut self) {
        let Ok(mut listing) = self.location.list() else { return };
        let expired: Vec<u64> = listing.manifests.iter().rev().skip(self.retain.get()).copied().collect();
        for id in expired {
            if fs::remove_file(self.location.manifest(id)).is_ok() {
                listing.manifests.remove(&id);
            }
        }
        self.needs.retain(|id, _| listing.manifests.contains(id));
        let mut needed = BTreeSet::new();
        for &id in &listing.manifests {
            // A manifest that cannot be read may need any file up to its own.
            needed.extend(
                self.needs
                    .entry(id)
                    .or_insert_with(|| match Manifest::load(&self.location, id) {
                        Ok(manifest) => manifest.files.into_keys().collect(),
                        Err(_) => listing.data.range(..=id).copied().collect(),
                    })
                    .iter()
                    .copied(),
            );
        }
        for &id in listing.data.difference(&needed) {
            let _ = fs::remove_file(self.location.data(id));
        }
    }
}

/// A handle builds only on logs that it wrote itself, but may reuse the blobs that it found.
fn blobs_of(saved: SavedCheckpoint) -> Base {
    let blobs = saved.parts.values().filter_map(|part| Some((part.blob_hash?, *part.sections.first()?))).collect();
    let manifest = Manifest { index: Vec::new(), ..saved.manifest };
    Base { manifest, blobs, blobs_unverified: true, ..Base::default() }
}
