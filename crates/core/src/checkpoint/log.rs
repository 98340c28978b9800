//! Keyed logs: runs of `[u32 LE key length][key][u32 LE payload length][payload]`.
//!
//! A later entry replaces an earlier one of the same key, and an empty payload deletes the key.
//! So the concatenation of two logs is a log.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;

const LENGTH_BYTES: usize = size_of::<u32>();

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum LogError {
    #[error("a key or payload of {length} bytes is past the 4 GiB limit of a checkpoint entry")]
    TooLong { length: usize },
    #[error("the keyed log ends inside the entry at byte {offset}")]
    Truncated { offset: usize },
}

#[derive(Debug, Default)]
pub struct LogWriter {
    bytes: Vec<u8>,
}

impl LogWriter {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.bytes.reserve(bytes);
    }

    /// Where the next entry goes, for prefetching.
    pub fn end(&self) -> *const u8 {
        self.bytes.as_ptr_range().end
    }

    /// `write_payload` must only append; appending nothing deletes the key. An error leaves the log as it was.
    #[inline]
    pub fn entry(&mut self, key: &[u8], write_payload: impl FnOnce(&mut Vec<u8>)) -> Result<(), LogError> {
        let entry_start = self.bytes.len();
        self.bytes.extend_from_slice(&encode_length(key.len())?);
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(&[0; LENGTH_BYTES]);
        let payload_start = self.bytes.len();
        write_payload(&mut self.bytes);
        let length =
            encode_length(self.bytes.len() - payload_start).inspect_err(|_| self.bytes.truncate(entry_start))?;
        self.bytes[payload_start - LENGTH_BYTES..payload_start].copy_from_slice(&length);
        Ok(())
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }
}

fn encode_length(length: usize) -> Result<[u8; LENGTH_BYTES], LogError> {
    u32::try_from(length).map(u32::to_le_bytes).map_err(|_| LogError::TooLong { length })
}

fn split_field(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u32::from_le_bytes(*length) as usize)
}

/// Every `(key, payload)` in order, replaced and deleting entries included. Ends after an error.
pub fn entries(log: &[u8]) -> impl Iterator<Item = Result<(&[u8], &[u8]), LogError>> {
    let mut rest = log;
    std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let offset = log.len() - rest.len();
        let entry = split_field(std::mem::take(&mut rest)).and_then(|(key, after_key)| {
            let (payload, after_payload) = split_field(after_key)?;
            rest = after_payload;
            Some((key, payload))
        });
        Some(entry.ok_or(LogError::Truncated { offset }))
    })
}

/// Applies `logs` in order and returns a log with one entry for each live key.
///
/// Keys keep the order of a JavaScript `Map`: a replaced key stays in its place, and one that was
/// deleted and set again goes last. So replaying the result gives the same order as replaying `logs`.
pub fn merge<'a>(logs: impl IntoIterator<Item = &'a [u8]>) -> Result<Vec<u8>, LogError> {
    let logs: Vec<_> = logs.into_iter().collect();
    // A merge is due when about half of the entries are dead.
    let expected = logs.iter().copied().flat_map(entries).count() * 2 / 3;
    let mut ordered: Vec<(&[u8], &[u8])> = Vec::with_capacity(expected);
    let mut places: HashMap<&[u8], usize> = HashMap::with_capacity(expected);
    for entry in logs.into_iter().flat_map(entries) {
        let (key, payload) = entry?;
        match places.entry(key) {
            Entry::Occupied(place) if payload.is_empty() => ordered[place.remove()].1 = payload,
            Entry::Occupied(place) => ordered[*place.get()].1 = payload,
            Entry::Vacant(_) if payload.is_empty() => {}
            Entry::Vacant(place) => {
                place.insert(ordered.len());
                ordered.push((key, payload));
            }
        }
    }
    drop(places);
    ordered.retain(|(_, payload)| !payload.is_empty());
    let size = ordered.iter().map(|(key, payload)| 2 * LENGTH_BYTES + key.len() + payload.len()).sum();
    let mut merged = LogWriter { bytes: Vec::with_capacity(size) };
    for (key, payload) in ordered {
        merged.entry(key, |out| out.extend_from_slice(payload))?;
    }
    Ok(merged.into_bytes())
}
