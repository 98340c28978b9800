use super::Time;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

const BUCKET_MS: f64 = 256.0;

/// Yields (time, slot) entries in time order, and entries of one time in the order they came.
///
/// An entry waits unsorted in the bucket of its quarter second, so a push is an append. A bucket is sorted once,
/// when time reaches it. Empty buckets do not exist, so a gap in time costs nothing.
#[derive(Default)]
pub struct Wheel {
    far: BTreeMap<i64, Vec<(Time, u32)>>,
    /// The last bucket that was opened. Every bucket in `far` is later.
    opened: Option<i64>,
    /// What is left of that bucket, earliest last.
    near: Vec<(Time, u32)>,
    /// Entries that came for a bucket already opened.
    stragglers: BinaryHeap<Reverse<(Time, u64, u32)>>,
    pushes: u64,
    len: usize,
}

fn bucket_of(time: Time) -> i64 {
    (time.get() / BUCKET_MS).floor() as i64
}

impl Wheel {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn push(&mut self, time: Time, slot: u32) {
        let bucket = bucket_of(time);
        if Some(bucket) <= self.opened {
            self.stragglers.push(Reverse((time, self.pushes, slot)));
        } else {
            self.far.entry(bucket).or_default().push((time, slot));
        }
        self.pushes += 1;
        self.len += 1;
    }

    pub fn pop(&mut self, up_to: Time) -> Option<(Time, u32)> {
        if self.near.is_empty() && self.stragglers.is_empty() {
            let (bucket, mut entries) =
                self.far.first_entry().filter(|first| *first.key() <= bucket_of(up_to))?.remove_entry();
            entries.sort_by_key(|&(time, _)| time);
            entries.reverse();
            self.near = entries;
            self.opened = Some(bucket);
        }
        let time = self.earliest_opened().filter(|&time| time <= up_to)?;
        self.len -= 1;
        self.near
            .pop_if(|(first, _)| *first == time)
            .or_else(|| self.stragglers.pop().map(|Reverse((time, _, slot))| (time, slot)))
    }

    /// No entry is earlier. After `pop(up_to)` has given `None`, it is later than `up_to`.
    pub fn lower_bound(&self) -> Option<f64> {
        let far = || {
            let (&bucket, _) = self.far.first_key_value()?;
            Some(if bucket == i64::MIN { f64::NEG_INFINITY } else { bucket as f64 * BUCKET_MS })
        };
        self.earliest_opened().map(Time::get).or_else(far)
    }

    /// The slot that `pop` is likely to give this many calls from now.
    pub fn upcoming(&self, ahead: usize) -> Option<u32> {
        Some(self.near[self.near.len().checked_sub(ahead + 1)?].1)
    }

    fn earliest_opened(&self) -> Option<Time> {
        let straggler = self.stragglers.peek().map(|Reverse((time, ..))| *time);
        self.near.last().map(|&(time, _)| time).into_iter().chain(straggler).min()
    }
}
