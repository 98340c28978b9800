//! Keys, state and timers: the calls that are made once a batch or less. The rest are in `quick_calls`.

use crate::quick_calls::{self, SharedStore};
use crate::store_errors::{throw, to_js};
use napi::bindgen_prelude::*;
use napi_derive::napi;
use std::cell::RefMut;
use std::rc::Rc;
use tailrace_core::keys::{self, KeyBatch, Partition};
use tailrace_core::state::{self, Layout, SavedColumn};

type Result<T> = napi::Result<T, &'static str>;

fn key_batch<'a>(bytes: &'a [u8], ends: &'a [u32]) -> Result<KeyBatch<'a>> {
    KeyBatch::new(bytes, ends).ok_or_else(|| to_js("the ends of the keys do not fit their bytes"))
}

fn layout_of(name: &str) -> Result<Layout> {
    match name {
        "value" => Ok(Layout::Value),
        "list" => Ok(Layout::List),
        "map" => Ok(Layout::Map),
        "sorted" => Ok(Layout::Sorted),
        _ => Err(to_js(format!("unknown state layout '{name}'"))),
    }
}

#[napi(catch_unwind)]
pub fn assign_key_groups(bytes: &[u8], ends: &[u32], key_groups: u32, mut groups: Uint32ArraySlice) -> Result<()> {
    // SAFETY: JavaScript does not run during the call, and `groups` shares no memory with the other arguments.
    key_batch(bytes, ends)?.assign_groups(key_groups, unsafe { groups.as_mut() });
    Ok(())
}

/// Fills the last two arguments from the `Draft` that the others make up.
#[napi(catch_unwind)]
pub fn write_keys(
    words: &[i32],
    floats: &[f64],
    written_and_text: &[u8],
    text_start: u32,
    wide: bool,
    mut keys: Uint8ArraySlice,
    mut ends: Uint32ArraySlice,
) {
    let (written, text) = written_and_text.split_at(text_start as usize);
    // SAFETY: JavaScript does not run during the call, and no two arguments share memory.
    let (keys, ends) = unsafe { (keys.as_mut(), ends.as_mut()) };
    keys::Draft { words, floats, text, wide, written }.write(keys, ends);
}

/// Fills the last four arguments as `Partition` describes them. There is one task less than `starts` is long.
#[napi(catch_unwind)]
pub fn partition_keys(
    bytes: &[u8],
    ends: &[u32],
    key_groups: u32,
    mut starts: Uint32ArraySlice,
    mut order: Uint32ArraySlice,
    mut sorted_bytes: Uint8ArraySlice,
    mut sorted_ends: Uint32ArraySlice,
) -> Result<()> {
    // SAFETY: JavaScript does not run during the call, and no two arguments share memory.
    let (starts, order, sorted_bytes, sorted_ends) =
        unsafe { (starts.as_mut(), order.as_mut(), sorted_bytes.as_mut(), sorted_ends.as_mut()) };
    Partition { starts, order, bytes: sorted_bytes, ends: sorted_ends }.fill(key_batch(bytes, ends)?, key_groups);
    Ok(())
}

#[napi(object)]
pub struct RestoredColumn {
    pub layout: String,
    pub expiring: bool,
    pub column: Option<u32>,
}

#[napi]
pub struct Store(Rc<SharedStore>);

#[napi]
impl Store {
    #[napi(constructor, catch_unwind)]
    pub fn new(env: &Env, key_groups: u32, first_group: u32, end_group: u32) -> Result<Self> {
        let store = state::Store::new(key_groups, first_group..end_group).map_err(|error| throw(env, error))?;
        Ok(Self(SharedStore::new(store)))
    }

    fn open(&self) -> Result<RefMut<'_, state::Store>> {
        self.0.open().map_err(to_js)
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.0.close();
    }

    #[napi(catch_unwind)]
    pub fn registers<'env>(&self, env: &'env Env) -> napi::Result<ArrayBuffer<'env>> {
        quick_calls::registers(env, &self.0)
    }

    #[napi(catch_unwind, ts_return_type = "() => void")]
    pub fn quick_call<'env>(&self, env: &'env Env) -> napi::Result<Unknown<'env>> {
        quick_calls::function(env, &self.0)
    }

    #[napi(catch_unwind)]
    pub fn page<'env>(&mut self, env: &'env Env, number: u32) -> Result<ArrayBuffer<'env>> {
        let page = self.open()?.page(number as usize).ok_or_else(|| to_js("no such page"))?;
        // SAFETY: the buffer holds the page until it is finalized, and a page never moves.
        let buffer = unsafe { ArrayBuffer::from_external(env, page.start(), page.size(), page, |_, page| drop(page)) };
        buffer.map_err(to_js)
    }

    #[napi(catch_unwind)]
    pub fn take_released_pages(&mut self) -> Result<Vec<u32>> {
        Ok(self.open()?.take_released_pages())
    }

    #[napi(catch_unwind)]
    pub fn add_column(&mut self, env: &Env, layout: String, expiring: bool) -> Result<u32> {
        Ok(self.open()?.add_column(layout_of(&layout)?, expiring).map_err(|error| throw(env, error))? as u32)
    }

    #[napi(catch_unwind)]
    pub fn chunk(&mut self, column: Option<u32>, number: u32) -> Result<i32> {
        Ok(self.open()?.chunks(column.map(|column| column as usize))[number as usize] as i32)
    }

    #[napi(catch_unwind)]
    pub fn resolve(&mut self, env: &Env, bytes: &[u8], ends: &[u32], mut slots: Uint32ArraySlice) -> Result<()> {
        let mut store = self.open()?;
        // SAFETY: as in `assign_key_groups`.
        store.resolve(key_batch(bytes, ends)?, unsafe { slots.as_mut() }).map_err(|error| throw(env, error))
    }

    #[napi(catch_unwind)]
    pub fn visit(&mut self, column: u32) -> Result<Uint32Array> {
        Ok(self.open()?.visit(column as usize).into())
    }

    #[napi(catch_unwind)]
    pub fn entries(&mut self, column: u32) -> Result<f64> {
        Ok(self.open()?.entries(column as usize) as f64)
    }

    #[napi(catch_unwind)]
    pub fn key_count(&mut self) -> Result<u32> {
        Ok(self.open()?.key_count())
    }

    #[napi(catch_unwind)]
    pub fn used_bytes(&mut self) -> Result<f64> {
        Ok(self.open()?.used_bytes() as f64)
    }

    /// Null stands for an empty payload.
    #[napi(catch_unwind)]
    pub fn payload(&mut self, slot: u32, columns: Option<Vec<u32>>) -> Result<Option<Uint8Array>> {
        let payload = self.open()?.payload(slot, columns.as_deref());
        Ok((!payload.is_empty()).then(|| payload.into()))
    }

    #[napi(catch_unwind)]
    pub fn is_used(&mut self, column: u32) -> Result<bool> {
        Ok(self.open()?.is_used(column as usize))
    }

    #[napi(catch_unwind)]
    pub fn apply_timers(&mut self, domain: u32, commands: &[f64]) -> Result<()> {
        self.open().map(|mut store| store.apply_timers(domain as usize, commands))
    }

    #[napi(catch_unwind)]
    pub fn take_timers(&mut self, domain: u32, up_to: f64, mut due: Float64ArraySlice) -> Result<u32> {
        // SAFETY: JavaScript does not run during the call.
        Ok(self.open()?.take_timers(domain as usize, up_to, unsafe { due.as_mut() }) as u32)
    }

    /// Null stands for an empty log.
    #[napi(catch_unwind, ts_return_type = "Array<Uint8Array | null>")]
    pub fn snapshot(&mut self, env: &Env, whole: bool, track: bool) -> Result<Vec<Option<Uint8Array>>> {
        let logs = self.open()?.snapshot(whole, track).map_err(|error| throw(env, error))?;
        Ok(logs.into_iter().map(|log| (!log.is_empty()).then(|| log.into())).collect())
    }

    #[napi(catch_unwind)]
    pub fn restore(&mut self, env: &Env, log: &[u8], columns: Vec<RestoredColumn>) -> Result<()> {
        let saved = |RestoredColumn { layout, expiring, column }| {
            Ok(SavedColumn { layout: layout_of(&layout)?, expiring, column: column.map(|column| column as usize) })
        };
        let columns = columns.into_iter().map(saved).collect::<Result<Vec<_>>>()?;
        self.open()?.restore(log, &columns).map_err(|error| throw(env, error))
    }
}
