//! Writes a batch of keys that JavaScript has only outlined. It stores a word and joins a string much faster than it
//! writes their bytes.

use super::copy_key;

// The tags of `ts/codec/format.ts`.
const INT32: u8 = 4;
const FLOAT64: u8 = 5;
const LATIN1: u8 = 9;
const UTF16: u8 = 10;
const ARRAY: u8 = 11;
const SHORT_LATIN1: u8 = 128;

// The kinds of an odd word, in its low bits, as in `ts/state/store/key-draft.ts`. Above them is a number, n.
const KIND_BITS: u32 = 3;
/// The next float.
const FLOAT: i32 = 1;
/// The next n characters of the text.
const TEXT: i32 = 3;
/// An array, whose parts are the next n words.
const TUPLE: i32 = 5;

pub struct Draft<'a> {
    /// One for each key, and one for each part of a tuple. An even word is twice an integer. An odd one of no other kind
    /// stands for the next n bytes of `written`.
    pub words: &'a [i32],
    /// Never NaN.
    pub floats: &'a [f64],
    /// In Latin-1 or, if `wide`, in UTF-16LE.
    pub text: &'a [u8],
    pub wide: bool,
    /// What JavaScript has encoded itself.
    pub written: &'a [u8],
}

impl Draft<'_> {
    /// Writes as many keys as there are `ends`. Beside its text or written bytes, a word takes at most nine bytes.
    pub fn write(mut self, keys: &mut [u8], ends: &mut [u32]) {
        let mut words = self.words.iter().copied();
        let mut at = 0;
        for end in ends {
            let word = words.next().expect("a word for each key");
            if kind_of(word) == TUPLE {
                at = write_word(ARRAY, word >> KIND_BITS, keys, at);
                for part in words.by_ref().take((word >> KIND_BITS) as usize) {
                    at = self.write_part(part, keys, at);
                }
            } else {
                at = self.write_part(word, keys, at);
            }
            *end = at as u32;
        }
    }

    /// Like the functions below, it writes at `at` and returns where it stopped.
    #[inline(always)]
    fn write_part(&mut self, word: i32, keys: &mut [u8], at: usize) -> usize {
        if word & 1 == 0 {
            return write_word(INT32, word >> 1, keys, at);
        }
        let length = (word >> KIND_BITS) as usize;
        match kind_of(word) {
            TEXT if self.wide => write_wide(take(&mut self.text, 2 * length), keys, at),
            TEXT => {
                let at = write_latin1_header(length, keys, at);
                copy_key(self.text, 0..length, keys, at);
                at + take(&mut self.text, length).len()
            }
            FLOAT => write_float(take(&mut self.floats, 1)[0], keys, at),
            _ => write_bytes(take(&mut self.written, length), keys, at),
        }
    }
}

#[inline(always)]
fn kind_of(word: i32) -> i32 {
    word & ((1 << KIND_BITS) - 1)
}

#[inline(always)]
fn take<'a, T>(items: &mut &'a [T], count: usize) -> &'a [T] {
    let (taken, rest) = items.split_at(count);
    *items = rest;
    taken
}

#[inline(always)]
fn write_bytes(bytes: &[u8], keys: &mut [u8], at: usize) -> usize {
    keys[at..at + bytes.len()].copy_from_slice(bytes);
    at + bytes.len()
}

#[inline(always)]
fn write_word(tag: u8, word: i32, keys: &mut [u8], at: usize) -> usize {
    keys[at] = tag;
    write_bytes(&word.to_le_bytes(), keys, at + 1)
}

/// -0 is written as 0.
#[inline(always)]
fn write_float(value: f64, keys: &mut [u8], at: usize) -> usize {
    if f64::from(value as i32) == value {
        return write_word(INT32, value as i32, keys, at);
    }
    keys[at] = FLOAT64;
    write_bytes(&value.to_le_bytes(), keys, at + 1)
}

#[inline(always)]
fn write_latin1_header(length: usize, keys: &mut [u8], at: usize) -> usize {
    if length >= 128 {
        return write_word(LATIN1, length as i32, keys, at);
    }
    keys[at] = SHORT_LATIN1 + length as u8;
    at + 1
}

/// A string's encoding depends on its own characters, and not on its neighbours in the text.
fn write_wide(text: &[u8], keys: &mut [u8], at: usize) -> usize {
    let (units, length) = (text.chunks_exact(2), text.len() / 2);
    if units.clone().any(|unit| unit[1] != 0) {
        let at = write_word(UTF16, length as i32, keys, at);
        return write_bytes(text, keys, at);
    }
    let at = write_latin1_header(length, keys, at);
    keys[at..at + length].iter_mut().zip(units).for_each(|(byte, unit)| *byte = unit[0]);
    at + length
}

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY: Draft = Draft { words: &[], floats: &[], text: &[], wide: false, written: &[] };

    fn word(kind: i32, number: i32) -> i32 {
        kind | number << KIND_BITS
    }

    fn assert_writes(draft: Draft, wanted: &[&[u8]]) {
        let mut keys = vec![0; 9 * draft.words.len() + draft.text.len() + draft.written.len()];
        let mut ends = vec![0; wanted.len()];
        draft.write(&mut keys, &mut ends);
        assert_eq!(crate::keys::KeyBatch::new(&keys, &ends).unwrap().iter().collect::<Vec<_>>(), wanted);
    }

    #[test]
    fn a_number_is_an_integer_if_it_can_be() {
        let draft =
            Draft { words: &[-2, FLOAT, FLOAT, FLOAT], floats: &[-0.0, 1_073_741_824.0, 2_147_483_648.0], ..EMPTY };
        let large = [FLOAT64, 0, 0, 0, 0, 0, 0, 0xe0, 0x41];
        assert_writes(draft, &[&[INT32, 255, 255, 255, 255], &[INT32, 0, 0, 0, 0], &[INT32, 0, 0, 0, 0x40], &large]);
    }

    #[test]
    fn a_tuple_takes_in_its_parts() {
        let text = [&b"ab"[..], &[b'c'; 128]].concat();
        let words = [word(TUPLE, 2), word(TEXT, 2), word(7, 1), word(TUPLE, 0), word(TEXT, 128)];
        let long = [&[LATIN1, 128, 0, 0, 0][..], &[b'c'; 128]].concat();
        let draft = Draft { words: &words, text: &text, written: &[3], ..EMPTY };
        assert_writes(draft, &[&[ARRAY, 2, 0, 0, 0, 130, b'a', b'b', 3], &[ARRAY, 0, 0, 0, 0], &long]);
    }

    #[test]
    fn only_strings_beyond_latin1_stay_wide() {
        let draft =
            Draft { words: &[word(TEXT, 1), word(TEXT, 2)], text: &[255, 0, b'a', 0, 0, 1], wide: true, ..EMPTY };
        assert_writes(draft, &[&[129, 255], &[UTF16, 2, 0, 0, 0, b'a', 0, 0, 1]]);
    }
}
