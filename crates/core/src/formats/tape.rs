//! Parsed values in a form that JavaScript reads from typed arrays. `ts/connectors/formats/tape.ts` is the reader.

/// What a cell holds. A cell is a float, or two 32-bit words.
#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Tag {
    Int,
    Float,
    /// Start and end in `short`.
    Short,
    /// Shape, and a count of extra fields. The shape's values follow, then a name and a value for each extra field.
    Object,
    /// Start and end in `long`, as for `Utf16` and `BigInt`.
    Ascii,
    Utf16,
    BigInt,
    /// Length. The items follow.
    Array,
    Null,
    False,
    True,
}

/// `BigInt()` throws past about 300 million digits, and is slow long before.
pub const MAX_BIGINT_DIGITS: usize = 100_000;

/// V8 copies a slice of fewer characters than this. A longer slice would keep its whole parent alive.
const MIN_SLICED_LENGTH: usize = 13;

#[derive(Default)]
pub struct Tape {
    cells: Vec<[u8; 8]>,
    /// The byte and the line at which each record starts, a bad one too, for formats that may have a schema.
    starts: Vec<[u8; 8]>,
    tags: Vec<u8>,
    /// Short ASCII strings, end to end: JavaScript makes one string of them all and slices it.
    short: Vec<u8>,
    long: Vec<u8>,
}

fn words(first: u32, second: u32) -> [u8; 8] {
    let mut cell = [0; 8];
    cell[..4].copy_from_slice(&first.to_ne_bytes());
    cell[4..].copy_from_slice(&second.to_ne_bytes());
    cell
}

impl Tape {
    /// In cells.
    pub fn position(&self) -> usize {
        self.tags.len()
    }

    /// Drops the cells of a record that turned out bad.
    pub fn rewind(&mut self, position: usize) {
        self.tags.truncate(position);
        self.cells.truncate(position);
    }

    #[inline]
    pub fn push(&mut self, tag: Tag, first: u32, second: u32) {
        self.tags.push(tag as u8);
        self.cells.push(words(first, second));
    }

    /// Fills in the cell of an object or array, once its size is known.
    pub fn patch(&mut self, position: usize, first: u32, second: u32) {
        self.cells[position] = words(first, second);
    }

    pub fn record_start(&mut self, byte: usize, line: u32) {
        self.starts.push(words(byte as u32, line));
    }

    /// Small integers are kept apart so that V8 need not box them.
    #[inline(always)]
    pub fn number(&mut self, value: f64) {
        let int = value as i32;
        if f64::from(int).to_bits() == value.to_bits() {
            self.push(Tag::Int, int as u32, 0);
        } else {
            self.tags.push(Tag::Float as u8);
            self.cells.push(value.to_ne_bytes());
        }
    }

    /// The last value, if it is a number.
    pub fn last_number(&self) -> Option<f64> {
        let cell @ [a, b, c, d, ..] = *self.cells.last()?;
        match *self.tags.last()? {
            tag if tag == Tag::Int as u8 => Some(i32::from_ne_bytes([a, b, c, d]).into()),
            tag if tag == Tag::Float as u8 => Some(f64::from_ne_bytes(cell)),
            _ => None,
        }
    }

    #[inline]
    pub fn ascii(&mut self, text: &[u8]) {
        if text.len() >= MIN_SLICED_LENGTH {
            return self.long_ascii(Tag::Ascii, text);
        }
        let start = self.short.len();
        self.short.extend_from_slice(text);
        self.push(Tag::Short, start as u32, self.short.len() as u32);
    }

    pub fn bigint(&mut self, digits: &[u8]) {
        self.long_ascii(Tag::BigInt, digits);
    }

    fn long_ascii(&mut self, tag: Tag, text: &[u8]) {
        let start = self.long.len();
        self.long.extend_from_slice(text);
        self.push(tag, start as u32, self.long.len() as u32);
    }

    /// Lone surrogates are kept.
    pub fn utf16(&mut self, units: impl Iterator<Item = u16>) {
        let start = self.long.len();
        units.for_each(|unit| self.long.extend_from_slice(&unit.to_le_bytes()));
        self.push(Tag::Utf16, start as u32, self.long.len() as u32);
    }

    pub fn text(&mut self, text: &str) {
        if text.is_ascii() { self.ascii(text.as_bytes()) } else { self.utf16(text.encode_utf16()) }
    }

    /// Cells, record starts, tags, short strings and long strings.
    pub fn sections(&self) -> [&[u8]; 5] {
        [self.cells.as_flattened(), self.starts.as_flattened(), &self.tags, &self.short, &self.long]
    }

    /// Keeps its memory for the next batch, unless a huge record has grown it.
    pub fn clear(&mut self) {
        if self.cells.capacity() * 8 + self.short.capacity() + self.long.capacity() > 16 << 20 {
            *self = Self::default();
        }
        self.rewind(0);
        self.starts.clear();
        self.short.clear();
        self.long.clear();
    }
}
