use super::item::Item;
use super::layout::NAME_BUFFER;
use super::*;
use crate::keys::KeyBatch;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::collections::BTreeMap;

const LAYOUTS: [(Layout, bool); 3] = [(Layout::Value, false), (Layout::Map, true), (Layout::Sorted, false)];
const VALUE: usize = 0;
const MAP: usize = 1;
const SORTED: usize = 2;

#[derive(Clone, Debug, Default, PartialEq)]
struct KeyState {
    value: Vec<u8>,
    /// Name and expiry.
    map: Vec<(u8, f64)>,
    /// Time and value.
    sorted: Vec<(f64, u8)>,
}

fn new_store() -> Store {
    let mut store = Store::new(4, 0..4).unwrap();
    for (layout, expiring) in LAYOUTS {
        store.add_column(layout, expiring).unwrap();
    }
    store
}

fn restored(logs: &[Vec<u8>]) -> Result<Store> {
    let mut store = new_store();
    let columns: Vec<_> =
        (0..).zip(LAYOUTS).map(|(at, (layout, expiring))| SavedColumn { layout, expiring, column: Some(at) }).collect();
    logs.iter().try_for_each(|log| store.restore(log, &columns))?;
    Ok(store)
}

fn slot_of(store: &mut Store, key: &[u8]) -> u32 {
    let mut slots = [0];
    store.resolve(KeyBatch::new(key, &[key.len() as u32]).unwrap(), &mut slots).unwrap();
    slots[0]
}

fn contents(store: &Store) -> BTreeMap<Vec<u8>, KeyState> {
    let heap = &store.heap;
    let state = |slot| KeyState {
        value: heap.value(store.columns[VALUE].cell(slot)).to_vec(),
        map: store.columns[MAP].items(heap, slot).map(|item| (item.name(heap)[0], item.time(heap))).collect(),
        sorted: store.columns[SORTED]
            .items(heap, slot)
            .map(|item| (item.time(heap), heap.value(item.cell())[0]))
            .collect(),
    };
    let live = (0..store.keys.slots()).filter(|&slot| store.keys.is_live(heap, slot));
    live.map(|slot| (store.keys.key(heap, slot).to_vec(), state(slot))).collect()
}

fn apply(store: &mut Store, slot: u32, model: &mut KeyState, action: u8, number: u8) {
    let time = f64::from(number % 16);
    match action {
        0 => {
            model.value = vec![number; usize::from(number % 3) * usize::from(number) * 9];
            store.heap.set_value(store.columns[VALUE].cell(slot), &model.value).unwrap();
        }
        1..=6 => {
            store.heap.bytes_mut(NAME_BUFFER, 1)[0] = number;
            let (found, position) = (store.find(MAP, slot, 1), model.map.iter().position(|&(name, _)| name == number));
            assert_eq!(found != 0, position.is_some());
            if let Some(position) = position {
                store.remove(MAP, found);
                model.map.remove(position);
            } else {
                store.insert(MAP, slot, time, 1, 1).unwrap();
                model.map.push((number, time));
            }
        }
        7..=12 => {
            let item = Item(store.insert(SORTED, slot, time, 0, 0).unwrap());
            store.heap.set_value(item.cell(), &[number]).unwrap();
            model.sorted.insert(model.sorted.partition_point(|&(other, _)| other <= time), (time, number));
        }
        13..=15 => {
            let (found, position) =
                (store.seek(SORTED, slot, time), model.sorted.iter().position(|&(other, _)| other >= time));
            assert_eq!(found != 0, position.is_some());
            if let Some(position) = position {
                store.remove(SORTED, found);
                model.sorted.remove(position);
            }
        }
        _ if number < 8 => {
            (0..LAYOUTS.len()).for_each(|column| store.clear(column, slot));
            *model = KeyState::default();
        }
        _ => {}
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_store_and_its_snapshots_match_a_model(steps in prop::collection::vec((0..20u8, 0..3u8, 0..32u8), 0..400)) {
        let mut store = new_store();
        let mut model: BTreeMap<Vec<u8>, KeyState> = BTreeMap::new();
        let mut logs = store.snapshot(true, true).unwrap();
        for (action, key, number) in steps {
            let key = vec![key; 1 + usize::from(key) * 12];
            let slot = slot_of(&mut store, &key);
            apply(&mut store, slot, model.entry(key).or_default(), action, number);
            if action == 18 && number < 4 {
                store.expire(MAP, f64::from(number));
                model.values_mut().for_each(|state| state.map.retain(|&(_, expiry)| expiry > f64::from(number)));
            }
            store.end_batch().unwrap();
            model.retain(|_, state| *state != KeyState::default());
            prop_assert_eq!(&contents(&store), &model);
            if action == 19 {
                logs.iter_mut().zip(store.snapshot(false, true).unwrap()).for_each(|(log, changes)| log.extend(changes));
                prop_assert_eq!(&contents(&restored(&logs).unwrap()), &model);
            }
        }
    }

    #[test]
    fn a_damaged_payload_never_panics(payload in prop::collection::vec(0..6u8, 1..40)) {
        let mut log = crate::checkpoint::log::LogWriter::new();
        log.entry(b"key", |out| out.extend(payload)).unwrap();
        prop_assert!(matches!(restored(&[log.into_bytes()]), Ok(_) | Err(StateError::Damaged)));
    }
}

#[test]
fn many_keys_come_and_go() {
    let mut store = new_store();
    let keys: Vec<_> = (0..20_000).map(|n| format!("key-{n}").into_bytes()).collect();
    for (keep, left) in [(1, 20_000), (3, 6_667), (2, 10_000)] {
        for (n, key) in keys.iter().enumerate() {
            let slot = slot_of(&mut store, key);
            let cell = store.columns[VALUE].cell(slot);
            assert!(store.heap.value(cell).is_empty() || store.heap.value(cell) == key);
            store.heap.set_value(cell, if n % keep == 0 { key } else { b"" }).unwrap();
            store.end_batch().unwrap();
        }
        assert_eq!((store.key_count(), store.entries(VALUE)), (left, u64::from(left)));
    }
    assert_eq!(store.keys.slots(), 20_000);
}

#[test]
fn an_incremental_snapshot_holds_only_the_changes() {
    let mut store = new_store();
    for n in 0..100 {
        let slot = slot_of(&mut store, &[n]);
        store.heap.set_value(store.columns[VALUE].cell(slot), b"old").unwrap();
    }
    store.snapshot(true, true).unwrap();
    let slot = slot_of(&mut store, &[7]);
    store.heap.set_value(store.columns[VALUE].cell(slot), b"new").unwrap();
    let changes = contents(&restored(&store.snapshot(false, true).unwrap()).unwrap());
    assert_eq!(changes, BTreeMap::from([(vec![7], KeyState { value: b"new".to_vec(), ..Default::default() })]));
}

#[test]
fn a_key_of_another_task_is_refused() {
    let mut store = Store::new(128, 0..1).unwrap();
    let result = store.resolve(KeyBatch::new(b"user-1", &[6]).unwrap(), &mut [0]);
    assert!(matches!(result, Err(StateError::ForeignKey(_))));
}
