//! From a key's canonical bytes to its key group. Checkpoints are split by key group, so this is part of their format.

mod draft;
mod partition;

pub use draft::Draft;
pub use partition::Partition;

use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// "tailrace" in ASCII.
const SEED: u64 = 0x7461_696c_7261_6365;

#[inline]
pub fn hash(key: &[u8]) -> u64 {
    xxh3_64_with_seed(key, SEED)
}

/// Uses the high half of the hash, which leaves the low half to place the key within its group.
#[inline]
pub fn key_group(hash: u64, key_groups: u32) -> u32 {
    (((hash >> 32) * u64::from(key_groups)) >> 32) as u32
}

/// Most keys are short enough for two overlapping loads, which beat a call to `memcmp`.
#[inline(always)]
pub fn same(a: &[u8], b: &[u8]) -> bool {
    match a.len() {
        len if len != b.len() => false,
        4..8 => a.first_chunk::<4>() == b.first_chunk() && a.last_chunk::<4>() == b.last_chunk(),
        8..=16 => a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk(),
        17..=32 => a.first_chunk::<16>() == b.first_chunk() && a.last_chunk::<16>() == b.last_chunk(),
        _ => a == b,
    }
}

/// Copies `from[source]` to `to[at..]`, and may overwrite up to 16 bytes after the copy. For a short key that is one
/// load and one store, in place of a call to `memcpy`.
#[inline(always)]
fn copy_key(from: &[u8], source: Range<usize>, to: &mut [u8], at: usize) {
    match (from[source.start..].first_chunk::<16>(), to[at..].first_chunk_mut::<16>()) {
        (Some(from), Some(to)) if source.len() <= 16 => *to = *from,
        _ => to[at..at + source.len()].copy_from_slice(&from[source]),
    }
}

/// Keys laid end to end, as JavaScript writes a batch of them.
#[derive(Clone, Copy)]
pub struct KeyBatch<'a> {
    bytes: &'a [u8],
    ends: &'a [u32],
}

impl<'a> KeyBatch<'a> {
    /// `None` unless the ends rise and lie within the bytes.
    pub fn new(bytes: &'a [u8], ends: &'a [u32]) -> Option<Self> {
        let within = ends.last().is_none_or(|&end| end as usize <= bytes.len());
        (within && ends.is_sorted()).then_some(Self { bytes, ends })
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.bytes[std::mem::replace(&mut start, end as usize)..end as usize])
    }

    #[inline]
    fn range_of(self, place: usize) -> Range<usize> {
        place.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..self.ends[place] as usize
    }

    pub fn assign_groups(self, key_groups: u32, groups: &mut [u32]) {
        for (key, group) in self.iter().zip(groups) {
            *group = key_group(hash(key), key_groups);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn golden_hashes() {
        let golden: [(&[u8], u64, u32); 3] =
            [(b"", 0x2309fb805bd435f6, 17), (b"user-1", 0xd7f29ccdcc1d9773, 107), (&[7; 300], 0x26e2809d36d21243, 19)];
        assert_eq!(golden.map(|(key, ..)| (key, hash(key), key_group(hash(key), 128))), golden);
    }

    #[test]
    fn keys_that_differ_in_any_byte_are_not_the_same() {
        for len in 1..40 {
            let key = vec![1; len];
            assert!(same(&key, &key.clone()) && !same(&key, &key[1..]));
            for at in 0..len {
                let mut other = key.clone();
                other[at] = 2;
                assert!(!same(&key, &other));
            }
        }
    }

    #[test]
    fn keys_spread_evenly() {
        let mut counts = [0; 128];
        for n in 0..128_000 {
            counts[key_group(hash(format!("user-{n}").as_bytes()), 128) as usize] += 1;
        }
        assert!(counts.iter().all(|count| (850..1150).contains(count)), "{counts:?}");
    }

    #[test]
    fn a_batch_with_wrong_ends_is_refused() {
        assert!(KeyBatch::new(b"abc", &[2, 1]).is_none());
        assert!(KeyBatch::new(b"abc", &[1, 4]).is_none());
        assert_eq!(KeyBatch::new(b"abc", &[1, 3]).unwrap().iter().collect::<Vec<_>>(), [&b"a"[..], b"bc"]);
    }
}
