//! A store as keyed logs, one for each key group. `docs/checkpoint-format.md` describes a key's payload.

use super::changes::Changes;
use super::columns::{Column, Layout};
use super::heap::Heap;
use super::store::Pinned;
use super::{Result, StateError, Store};
use crate::checkpoint::log::{LogWriter, entries};
use crate::keys::hash;
use crate::prefetch::prefetch;
use crate::timers::Time;

/// Sections 0 and 1 are the timers of the two domains. Columns follow.
const FIRST_COLUMN: usize = 2;
/// This many slots are prefetched together, so that their cache misses overlap.
const SLOTS_PER_PREFETCH: usize = 64;

impl Store {
    /// A log for each key group that the store owns: of all keys if `whole`, else of the changes since the last
    /// snapshot that had `track`. The live tier must have been written back.
    ///
    /// Processing waits for the snapshot, which costs O(keys written), plus a bit for each slot.
    pub fn snapshot(&mut self, whole: bool, track: bool) -> Result<Vec<Vec<u8>>> {
        self.end_batch()?;
        let changes = self.changes.take().filter(|_| !whole).unwrap_or_else(|| Changes::everything(&self.keys));
        let (count, entry_bytes) = (changes.count(), changes.entry_bytes);
        let (mut slots, mut logs) = changes.into_parts();
        // Reserving spares the copies of growing. The guess is capped: large entries gain little, and may be gone by
        // now.
        let expected = count / logs.len().max(1) * entry_bytes.min(256);
        logs.iter_mut().for_each(|log| log.reserve(expected + expected / 8));

        let (mut run, mut next) = (Vec::with_capacity(SLOTS_PER_PREFETCH), Vec::with_capacity(SLOTS_PER_PREFETCH));
        loop {
            self.prefetch_values(&run, Pinned::Include);
            next.extend(slots.by_ref().take(SLOTS_PER_PREFETCH).inspect(|&slot| self.prefetch_slot(slot)));
            for slot in run.drain(..) {
                if self.keys.is_live(&self.heap, slot) {
                    let log = &mut logs[self.keys.shard_of(&self.heap, slot)];
                    log.entry(self.keys.key(&self.heap, slot), |payload| self.write_key(slot, payload))?;
                    // There are more logs than the hardware prefetcher can track.
                    prefetch(log.end().wrapping_add(64));
                    self.keys.mark_saved(&mut self.heap, slot);
                }
            }
            if next.is_empty() {
                break;
            }
            std::mem::swap(&mut run, &mut next);
        }

        let logs: Vec<_> = logs.into_iter().map(LogWriter::into_bytes).collect();
        let mean = logs.iter().map(Vec::len).sum::<usize>().checked_div(count);
        self.changes = track.then(|| Changes::new(logs.len(), mean.map_or(entry_bytes, |mean| mean + 1)));
        Ok(logs)
    }

    /// Loads one log. `columns` gives the layout and expiry that each saved column had, and its column here, if any.
    pub fn restore(&mut self, log: &[u8], columns: &[SavedColumn]) -> Result<()> {
        if let Some(first) = entries(log).next() {
            // Up to about half of the entries replace others.
            self.keys.reserve(hash(first?.0), entries(log).count() * 2 / 3)?;
        }
        let mut entries = entries(log);
        let mut run = Vec::with_capacity(SLOTS_PER_PREFETCH);
        loop {
            for entry in entries.by_ref().take(SLOTS_PER_PREFETCH) {
                let (key, payload) = entry?;
                let hash = hash(key);
                self.keys.prefetch_bucket(hash);
                run.push((key, hash, payload));
            }
            if run.is_empty() {
                return Ok(());
            }
            for (key, hash, payload) in run.drain(..) {
                let keys_before = self.keys.live();
                let slot = self.slot_for(key, hash)?;
                if self.keys.live() == keys_before {
                    (0..self.columns.len()).for_each(|column| self.clear(column, slot));
                    self.timers.iter_mut().for_each(|timers| timers.delete_all(slot));
                }
                self.read_key(slot, Payload(payload), columns)?;
                self.touch(slot);
            }
            self.end_batch()?;
        }
    }

    /// What a snapshot would hold for one key, which is nothing if it has no state. `only` limits the payload, and its
    /// cost, to those columns, without the timers.
    pub fn payload(&self, slot: u32, only: Option<&[u32]>) -> Vec<u8> {
        let mut payload = Vec::new();
        match only {
            None => self.write_key(slot, &mut payload),
            Some(columns) => self.write_cells(slot, |index| columns.contains(&(index as u32)), &mut payload),
        }
        payload
    }

    #[inline]
    fn write_key(&self, slot: u32, out: &mut Vec<u8>) {
        for (domain, timers) in self.timers.iter().enumerate().filter(|(_, timers)| timers.has_any(slot)) {
            write_number(out, domain);
            write_number(out, timers.of(slot).count());
            timers.of(slot).for_each(|time| out.extend(time.get().to_le_bytes()));
        }
        self.write_cells(slot, |_| true, out);
    }

    #[inline]
    fn write_cells(&self, slot: u32, wanted: impl Fn(usize) -> bool, out: &mut Vec<u8>) {
        let columns = self.columns.iter().enumerate();
        for (index, column) in columns.filter(|(index, column)| wanted(*index) && column.len(&self.heap, slot) > 0) {
            write_number(out, FIRST_COLUMN + index);
            match column.layout {
                Layout::Value => write_bytes(out, self.heap.value(column.cell(slot))),
                _ => write_items(&self.heap, column, slot, out),
            }
        }
    }

    fn read_key(&mut self, slot: u32, mut payload: Payload, columns: &[SavedColumn]) -> Result<()> {
        while !payload.0.is_empty() {
            let section = payload.number()?;
            if section < FIRST_COLUMN {
                for _ in 0..payload.number()? {
                    self.timers[section].register(slot, Time::new(payload.time()?));
                }
            } else {
                let saved = columns.get(section - FIRST_COLUMN).ok_or(StateError::Damaged)?;
                read_cell(
                    &mut self.heap,
                    saved,
                    saved.column.map(|column| &mut self.columns[column]),
                    slot,
                    &mut payload,
                )?;
            }
        }
        Ok(())
    }
}

/// A column of the store that wrote a log.
pub struct SavedColumn {
    pub layout: Layout,
    pub expiring: bool,
    /// The column to load into. `None` for a column that was empty in the end: only entries that later ones replace can
    /// mention it.
    pub column: Option<usize>,
}

fn write_items(heap: &Heap, column: &Column, slot: u32, out: &mut Vec<u8>) {
    write_number(out, column.len(heap, slot) as usize);
    for item in column.items(heap, slot) {
        if column.layout == Layout::Sorted || column.expiries.is_some() {
            out.extend(item.time(heap).to_le_bytes());
        }
        if column.layout == Layout::Sorted {
            out.extend(item.second_time(heap).to_le_bytes());
            write_number(out, item.marks(heap) as usize);
        }
        if column.layout == Layout::Map {
            write_bytes(out, item.name(heap));
        }
        write_bytes(out, heap.value(item.cell()));
    }
}

fn read_cell(
    heap: &mut Heap,
    saved: &SavedColumn,
    mut column: Option<&mut Column>,
    slot: u32,
    payload: &mut Payload,
) -> Result<()> {
    if saved.layout == Layout::Value {
        let value = payload.bytes()?;
        return column.map_or(Ok(()), |column| heap.set_value(column.cell(slot), value));
    }
    let sorted = saved.layout == Layout::Sorted;
    for _ in 0..payload.number()? {
        let time = if sorted || saved.expiring { payload.time()? } else { 0.0 };
        let extras = if sorted { Some((payload.time()?, payload.number()?)) } else { None };
        let name = if saved.layout == Layout::Map { payload.bytes()? } else { &[] };
        let value = payload.bytes()?;
        let Some(column) = &mut column else { continue };
        let item = column.insert(heap, slot, time, name)?;
        heap.set_value(item.cell(), value)?;
        if let Some((second_time, marks)) = extras {
            item.set_second_time(heap, second_time);
            item.set_marks(heap, marks as u32);
        }
    }
    Ok(())
}

/// Seven bits a byte, lowest first.
#[inline]
fn write_number(out: &mut Vec<u8>, mut number: usize) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
fn write_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    write_number(out, bytes.len());
    out.extend_from_slice(bytes);
}

struct Payload<'a>(&'a [u8]);

impl<'a> Payload<'a> {
    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or(StateError::Damaged)
    }

    fn number(&mut self) -> Result<usize> {
        let mut number = 0;
        for shift in (0..35).step_by(7) {
            let byte = self.take(1)?[0];
            number |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(StateError::Damaged)
    }

    fn bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.number()?;
        self.take(len)
    }

    fn time(&mut self) -> Result<f64> {
        let time = self.take(8)?.first_chunk().map(|&bytes| f64::from_le_bytes(bytes));
        time.filter(|time| !time.is_nan()).ok_or(StateError::Damaged)
    }
}
