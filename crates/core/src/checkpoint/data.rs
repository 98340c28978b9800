//! Data files: a header, then sections back to back. A file never changes once its checkpoint is complete.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use xxhash_rust::xxh3::xxh3_64;

use super::encoding::{DATA_MAGIC, HEADER_BYTES, check_header, header};
use super::error::{CheckpointError, Result};
use super::layout::Location;
use super::manifest::Section;
use crate::fs::File;

const WRITE_BUFFER_BYTES: usize = 256 << 10;

pub struct DataWriter {
    id: u64,
    path: PathBuf,
    file: BufWriter<File>,
    length: u64,
}

impl DataWriter {
    pub fn create(location: &Location, id: u64) -> Result<Self> {
        let path = location.data(id);
        let file = File::create(&path).map_err(CheckpointError::io("create", &path))?;
        let mut writer = Self { id, path, file: BufWriter::with_capacity(WRITE_BUFFER_BYTES, file), length: 0 };
        writer.append(&header(DATA_MAGIC, id))?;
        Ok(writer)
    }

    /// Empty bytes need no section.
    pub fn append(&mut self, bytes: &[u8]) -> Result<Option<Section>> {
        if bytes.is_empty() {
            return Ok(None);
        }
        self.file.write_all(bytes).map_err(CheckpointError::io("write", &self.path))?;
        let length = bytes.len() as u64;
        let section = Section { file: self.id, offset: self.length, length, checksum: xxh3_64(bytes) };
        self.length += length;
        Ok(Some(section))
    }

    /// Makes the file durable, and returns its length.
    pub fn finish(mut self) -> Result<u64> {
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_all());
        synced.map_err(CheckpointError::io("write", &self.path))?;
        Ok(self.length)
    }
}

/// Reads the data files of one checkpoint. Each stays open from its first use until `close_files`.
#[derive(Debug)]
pub struct DataReader {
    location: Location,
    lengths: BTreeMap<u64, u64>,
    open: BTreeMap<u64, File>,
}

impl DataReader {
    pub fn new(location: &Location, lengths: &BTreeMap<u64, u64>) -> Self {
        Self { location: location.clone(), lengths: lengths.clone(), open: BTreeMap::new() }
    }

    /// Checks the header and length of a file when it first opens it.
    pub fn open(&mut self, id: u64) -> Result<&mut File> {
        let vacant = match self.open.entry(id) {
            Entry::Occupied(entry) => return Ok(entry.into_mut()),
            Entry::Vacant(entry) => entry,
        };
        let path = self.location.data(id);
        let failed = |error| CheckpointError::reading(&path, error);
        let mut file = File::open(&path).map_err(failed)?;
        let mut header = [0; HEADER_BYTES];
        file.read_exact(&mut header).map_err(failed)?;
        if check_header(&path, DATA_MAGIC, &header)? != id {
            return Err(CheckpointError::damaged(&path, "belongs to another checkpoint"));
        }
        let length = file.metadata().map_err(failed)?.len();
        match self.lengths.get(&id) {
            Some(&expected) if length == expected => Ok(vacant.insert(file)),
            Some(&expected) if length < expected => Err(CheckpointError::damaged(&path, "is truncated")),
            _ => Err(CheckpointError::damaged(&path, "is longer than its manifest says")),
        }
    }

    pub fn close_files(&mut self) {
        self.open.clear();
    }

    /// The concatenation of `sections`, each checked, and then `suffix`.
    pub fn read(&mut self, sections: &[Section], suffix: &[u8]) -> Result<Vec<u8>> {
        let mut length = suffix.len();
        for section in sections {
            // Checked before anything is allocated: `open` has compared the manifest's length with the file's.
            self.open(section.file)?;
            if section.offset.saturating_add(section.length) > self.lengths[&section.file] {
                return Err(CheckpointError::damaged(&self.location.data(section.file), "is truncated"));
            }
            length += section.length as usize;
        }
        let mut bytes = vec![0; length];
        let mut rest = bytes.as_mut_slice();
        for section in sections {
            let (target, after) = rest.split_at_mut(section.length as usize);
            rest = after;
            let file = self.open(section.file)?;
            let read = file.seek(SeekFrom::Start(section.offset)).and_then(|_| file.read_exact(target));
            read.map_err(|error| CheckpointError::reading(&self.location.data(section.file), error))?;
            if xxh3_64(target) != section.checksum {
                return Err(CheckpointError::damaged(&self.location.data(section.file), "fails its checksum"));
            }
        }
        rest.copy_from_slice(suffix);
        Ok(bytes)
    }
}
