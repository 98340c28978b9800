//! Decides what a checkpoint rewrites besides its changes. No I/O.
//!
//! Three kinds of work keep the folder proportional to the live state: merging a log drops its dead
//! entries, joining its last sections keeps its chain short, and moving sections lets a file be deleted.

use std::collections::{BTreeMap, BTreeSet};

use xxhash_rust::xxh3::xxh3_64;

use super::encoding::HEADER_BYTES;
use super::log::{self, LogError};
use super::manifest::{Section, total_length};

/// The bytes that one checkpoint may merge, and again move, however little has changed.
pub const MIN_BUDGET_BYTES: u64 = 1 << 20;
/// What a section costs in index entries over its life, so that tiny logs are merged rather than chained.
const SECTION_COST_BYTES: u64 = 64;
const MIN_CHAIN_LIMIT: usize = 12;
/// A chain may have one more section for each so many new bytes, since its index entry is then small beside them.
const BYTES_PER_SECTION: u64 = 64;
const MAX_CHAIN_LIMIT: usize = 256;
/// Sizes cannot show that a small change replaced a huge entry, so every changed log is merged in the end:
/// after this many checkpoints, and one more for each `STALE_BYTES_PER_CHECKPOINT` that the folder stores.
const MIN_STALE_CHECKPOINTS: u64 = 64;
const STALE_BYTES_PER_CHECKPOINT: u64 = 1 << 20;
/// Files of like live size are moved together once there are this many. Each tier is that many times
/// the size of the one before, so a byte moves once a tier.
const FILES_PER_TIER: usize = 8;
const TIER_LIMIT_BYTES: [u64; 5] = [2 << 10, 16 << 10, 128 << 10, 1 << 20, 8 << 20];
/// Moving the files of the later tiers costs much, and waits until a checkpoint needs more than
/// `MAX_FILES_FOR_CHEAP_TIERS`.
const CHEAP_TIERS: usize = 3;
const MAX_FILES_FOR_CHEAP_TIERS: usize = 256;

/// Spreads work over checkpoints. The last merge or move may overdraw the budget, so that none is too large ever to
/// run.
pub struct Budget(u64);

impl Budget {
    /// Charged for the bytes that merges read. Merges keep up with the changes from twice the incoming bytes on.
    pub fn for_merges(minimum: u64, incoming: u64, stored: u64) -> Self {
        Self::for_moves(minimum, 3 * incoming, stored)
    }

    pub fn for_moves(minimum: u64, incoming: u64, stored: u64) -> Self {
        Self(minimum.max(incoming).max(stored / 512))
    }

    pub fn spend(&mut self, bytes: u64) -> bool {
        let allowed = self.0 > 0;
        self.0 = self.0.saturating_sub(bytes);
        allowed
    }
}

/// What has happened to a log since its base section was written, which decides when the log is merged.
#[derive(Debug, Default, Clone, Copy)]
pub struct Staleness {
    /// Near the geometric mean of the base's entry sizes, which a few huge entries do not sway.
    typical_entry: u64,
    deletions: u64,
    /// Checkpoints since the first change, that one included.
    age: u64,
}

impl Staleness {
    pub fn of_base(base: &[u8]) -> Result<Self, LogError> {
        let (mut count, mut size_bits) = (0, 0);
        for entry in log::entries(base) {
            let (key, payload) = entry?;
            count += 1;
            size_bits += u64::from((8 + key.len() + payload.len()).ilog2());
        }
        Ok(Self { typical_entry: 2 << (size_bits / count.max(1)), deletions: 0, age: 0 })
    }

    /// To be called once a checkpoint.
    pub fn add(&mut self, changes: &[u8]) -> Result<(), LogError> {
        for entry in log::entries(changes) {
            self.deletions += u64::from(entry?.1.is_empty());
        }
        self.age += u64::from(self.age > 0 || !changes.is_empty());
        Ok(())
    }

    /// A log is due for a merge at an urgency of 1 or more. `fresh` bytes follow `chain`; the folder stores `stored` in
    /// all.
    pub fn urgency(&self, chain: &[Section], fresh: u64, stored: u64) -> f64 {
        let Some((base, changes)) = chain.split_first().filter(|_| self.age > 0) else { return 0.0 };
        // A deletion is tiny, but leaves a whole entry of the base dead.
        let deleted = self.deletions.saturating_mul(2 * self.typical_entry);
        let weight = (total_length(changes) + fresh + SECTION_COST_BYTES * chain.len() as u64).saturating_add(deleted);
        let stale_age = MIN_STALE_CHECKPOINTS + stored / STALE_BYTES_PER_CHECKPOINT;
        (weight as f64 / base.length as f64).max(self.age as f64 / stale_age as f64)
    }
}

/// How many sections of `chain` stay as they are when `fresh` bytes are added. The rest are joined with those bytes.
pub fn sections_to_keep(name: &str, chain: &[Section], fresh: u64) -> usize {
    // Limits differ by name, or logs that change in step would all be joined in one checkpoint.
    let limit = (MIN_CHAIN_LIMIT + (fresh / BYTES_PER_SECTION) as usize).min(MAX_CHAIN_LIMIT);
    if fresh == 0 || chain.len() < limit + xxh3_64(name.as_bytes()) as usize % (limit * 2 / 3) {
        return chain.len();
    }
    // A section is copied only along with at least as many newer bytes, which bounds how often that happens.
    let outweighed = |&at: &usize| chain[at].length <= total_length(&chain[at + 1..]) + fresh;
    (1..chain.len()).find(outweighed).unwrap_or(chain.len() - 1)
}

/// Chooses the sections that move to the new data file.
pub struct Relocation {
    /// Small files, which are emptied at once: the oldest `FILES_PER_TIER` of each full tier.
    crowded: BTreeSet<u64>,
    /// Mostly dead files, which are emptied as far as the budget for each goes.
    sparse: BTreeMap<u64, Budget>,
}

impl Relocation {
    /// `live` and `lengths` are bytes by file.
    pub fn plan(live: &BTreeMap<u64, u64>, lengths: &BTreeMap<u64, u64>, budget: Budget) -> Self {
        let mut tiers: [Vec<u64>; TIER_LIMIT_BYTES.len()] = Default::default();
        let mut mostly_dead = Vec::new();
        for (&file, &bytes) in live {
            if let Some(tier) = TIER_LIMIT_BYTES.iter().position(|&limit| bytes < limit) {
                tiers[tier].push(file);
            }
            let capacity = lengths[&file] - HEADER_BYTES as u64;
            if 2 * bytes < capacity {
                mostly_dead.push((bytes as f64 / capacity as f64, file));
            }
        }
        let tiers = if live.len() > MAX_FILES_FOR_CHEAP_TIERS { &tiers[..] } else { &tiers[..CHEAP_TIERS] };
        // Left alone, most sections die in a merge before long, so moves wait until the folder as a whole is sparse.
        if 2 * live.values().sum::<u64>() >= live.keys().map(|file| lengths[file]).sum() {
            mostly_dead.clear();
        }
        let crowded = tiers.iter().filter_map(|tier| tier.get(..FILES_PER_TIER)).flatten().copied().collect();
        mostly_dead.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = budget.0;
        let allot = |(_, file): (f64, u64)| {
            let bytes = left.min(live[&file]);
            left -= bytes;
            (file, Budget(bytes))
        };
        Self { crowded, sparse: mostly_dead.into_iter().map(allot).collect() }
    }

    /// Whether the section moves. Ask once for each section, since a yes spends budget.
    pub fn takes(&mut self, section: &Section) -> bool {
        self.crowded.contains(&section.file)
            || self.sparse.get_mut(&section.file).is_some_and(|budget| budget.spend(section.length))
    }
}
