//! A checkpoint before it is written: its parts, checked and matched with what is stored already. No I/O.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_128;

use super::compaction::{Budget, Staleness};
use super::manifest::{Manifest, Placement, Section, total_length};
use super::{Mode, Part};

#[derive(Debug)]
pub struct WrittenPart {
    pub placement: Placement,
    pub staleness: Staleness,
}

/// What the next checkpoint can build on.
#[derive(Debug, Default)]
pub struct Base {
    pub manifest: Manifest,
    pub parts: HashMap<String, WrittenPart>,
    pub blobs: HashMap<u128, Section>,
    /// Blobs found on disk are read back before they are reused, or damage would pass into every later checkpoint.
    pub blobs_unverified: bool,
    /// The entries of `manifest.index`, dead ones included.
    pub index_entries: usize,
}

pub struct DraftPart<'a> {
    pub name: String,
    /// The part's placement in the previous checkpoint's index.
    pub indexed: Option<Placement>,
    pub bytes: &'a [u8],
    pub blob_hash: Option<u128>,
    /// Whether `bytes` follow the sections of `indexed`, rather than replace them.
    pub continues: bool,
    pub merges: bool,
    pub staleness: Staleness,
}

impl DraftPart<'_> {
    /// The stored sections that come before `bytes`.
    pub fn chain(&self) -> &[Section] {
        self.indexed.as_ref().filter(|_| self.continues).map_or(&[], |placement| &placement.sections)
    }
}

pub struct Draft<'a> {
    pub parts: Vec<DraftPart<'a>>,
    /// Its `parts` are only those that this checkpoint drops, and its `blobs` those that it uses again.
    pub base: Base,
}

impl<'a> Draft<'a> {
    /// The error says what is wrong with a part.
    pub fn new(mut base: Base, parts: &[Part<'a>]) -> Result<Self, String> {
        let mut names = HashSet::with_capacity(parts.len());
        let mut drafts = Vec::with_capacity(parts.len());
        let mut reused = HashMap::new();
        for &Part { name, mode, bytes } in parts {
            if !names.insert(name) {
                return Err(format!("the part {name} is given twice"));
            }
            let (name, indexed, mut staleness) = match base.parts.remove_entry(name) {
                Some((name, written)) => (name, Some(written.placement), written.staleness),
                None => (name.to_owned(), None, Staleness::default()),
            };
            let before = indexed.as_ref().filter(|_| mode == Mode::Changes);
            if before.is_some_and(|placement| placement.blob_hash.is_some()) {
                return Err(format!("the part {name} is given as changes, but was a blob"));
            }
            let continues = before.is_some_and(|placement| !placement.sections.is_empty());
            let blob_hash = (mode == Mode::Blob).then(|| xxh3_128(bytes));
            let malformed = |error| format!("in the part {name}, {error}");
            match blob_hash {
                Some(hash) => reused.extend(base.blobs.remove_entry(&hash)),
                None if continues => staleness.add(bytes).map_err(malformed)?,
                None => staleness = Staleness::of_base(bytes).map_err(malformed)?,
            }
            drafts.push(DraftPart { name, indexed, bytes, blob_hash, continues, merges: false, staleness });
        }
        base.blobs = reused;
        Ok(Self { parts: drafts, base })
    }

    /// The bytes of the parts that are not on disk yet.
    pub fn incoming(&self) -> u64 {
        let is_new = |part: &&DraftPart| part.blob_hash.is_none_or(|hash| !self.base.blobs.contains_key(&hash));
        self.parts.iter().filter(is_new).map(|part| part.bytes.len() as u64).sum()
    }

    /// Marks the logs to merge, the most overdue first.
    pub fn choose_merges(&mut self, stored: u64, mut budget: Budget) {
        let urgency = |part: &DraftPart| part.staleness.urgency(part.chain(), part.bytes.len() as u64, stored);
        let mut due: Vec<_> =
            self.parts.iter_mut().map(|part| (urgency(part), part)).filter(|(urgency, _)| *urgency >= 1.0).collect();
        due.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, part) in due {
            part.merges = budget.spend(total_length(part.chain()) + part.bytes.len() as u64);
        }
    }

    /// The bytes of each older file that are still needed after the merges.
    pub fn live_bytes(&self) -> BTreeMap<u64, u64> {
        let chains = self.parts.iter().filter(|part| !part.merges).flat_map(DraftPart::chain);
        let mut live = BTreeMap::new();
        for section in chains.chain(self.base.blobs.values()).chain(&self.base.manifest.index) {
            *live.entry(section.file).or_default() += section.length;
        }
        live
    }
}
