use super::Result;
use super::heap::Heap;
use super::key_table::KeyTable;
use crate::checkpoint::log::LogWriter;

/// What differs from the last snapshot.
pub struct Changes {
    /// A bit for each slot. Reading the slots in order reads the heap nearly in order too.
    dirty: Vec<u64>,
    /// By key group, begun with the keys that were removed.
    logs: Vec<LogWriter>,
    /// The mean size of an entry in the last snapshot that had any.
    pub entry_bytes: usize,
}

impl Changes {
    pub fn new(groups: usize, entry_bytes: usize) -> Self {
        Self { dirty: Vec::new(), logs: (0..groups).map(|_| LogWriter::new()).collect(), entry_bytes }
    }

    /// As if every slot had changed.
    pub fn everything(keys: &KeyTable) -> Self {
        let mut all = Self::new(keys.shard_count(), 0);
        all.dirty = vec![u64::MAX; keys.slots() as usize / 64];
        (keys.slots() / 64 * 64..keys.slots()).for_each(|slot| all.changed(slot));
        all
    }

    #[inline]
    pub fn changed(&mut self, slot: u32) {
        let word = slot as usize / 64;
        if self.dirty.len() <= word {
            self.dirty.resize(word + 1, 0);
        }
        self.dirty[word] |= 1 << (slot % 64);
    }

    pub fn removed(&mut self, heap: &Heap, keys: &KeyTable, slot: u32) -> Result<()> {
        if keys.is_saved(heap, slot) {
            self.logs[keys.shard_of(heap, slot)].entry(keys.key(heap, slot), |_| {})?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.dirty.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The changed slots in order, some of which may be vacant by now, and the logs.
    pub fn into_parts(self) -> (impl Iterator<Item = u32>, Vec<LogWriter>) {
        let slots_in = |(at, mut word): (usize, u64)| {
            std::iter::from_fn(move || {
                let slot = (word != 0).then(|| at as u32 * 64 + word.trailing_zeros());
                word &= word.wrapping_sub(1);
                slot
            })
        };
        (self.dirty.into_iter().enumerate().flat_map(slots_in), self.logs)
    }
}
