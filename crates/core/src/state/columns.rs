use super::Result;
use super::heap::{Address, Heap};
use super::index::Index;
use super::key_table::CHUNK_SLOTS;
use super::layout::LENGTH_MASK;
use crate::timers::Time;
use hashbrown::HashMap;
use std::collections::BTreeSet;

/// What a column's cells hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// The address and length of one value.
    Value,
    /// The first item and the count, of items in the order they were added.
    List,
    /// The same, of items that have names.
    Map,
    /// The same, of items in the order of their times.
    Sorted,
}

/// One state: a cell of 8 bytes for each slot.
pub struct Column {
    pub layout: Layout,
    pub chunks: Vec<Address>,
    /// By slot, for the collections that are too long to scan.
    pub indexes: HashMap<u32, Index>,
    /// With a TTL: every item, by a time no later than its expiry.
    pub expiries: Option<BTreeSet<(Time, Address)>>,
}

impl Column {
    pub fn new(layout: Layout, expiring: bool) -> Self {
        Self { layout, chunks: Vec::new(), indexes: HashMap::new(), expiries: expiring.then(BTreeSet::new) }
    }

    pub fn grow(&mut self, heap: &mut Heap, chunks: usize) -> Result<()> {
        while self.chunks.len() < chunks {
            self.chunks.push(heap.allocate_zeroed(CHUNK_SLOTS as usize * 8)?);
        }
        Ok(())
    }

    #[inline]
    pub fn cell(&self, slot: u32) -> Address {
        self.chunks[(slot / CHUNK_SLOTS) as usize] + slot % CHUNK_SLOTS
    }

    /// The length of the slot's value, or the number of its items.
    #[inline]
    pub fn len(&self, heap: &Heap, slot: u32) -> u32 {
        heap.word(self.cell(slot), 1) & LENGTH_MASK
    }

    #[inline]
    pub fn needs_slot(&self, heap: &Heap, slot: u32) -> bool {
        heap.word(self.cell(slot), 1) != 0
    }
}
