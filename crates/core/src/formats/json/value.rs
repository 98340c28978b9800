//! The grammar of ECMA-404. It is written here because libraries refuse lone surrogate escapes and numbers beyond a
//! double's range, both of which `JSON.parse` takes.

use super::shapes::{EMPTY, Shapes};
use crate::formats::tape::{MAX_BIGINT_DIGITS, Tag, Tape};

pub const MAX_DEPTH: u32 = 1000;

/// Mostly what was expected and not found.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Value,
    Name,
    Colon,
    ObjectEnd,
    ArrayEnd,
    Digit,
    Quote,
    Escape,
    LineEnd,
    Encoding,
    TooDeep,
    TooLong,
}

/// What becomes of an integer beyond the safe range of a double.
#[derive(Clone, Copy, PartialEq)]
pub enum LargeIntegers {
    Exact,
    /// Rounded, and noted if that changes its digits.
    Watched,
    Rounded,
}

/// What lasts from one value to the next.
pub struct Memory {
    pub shapes: Shapes,
    pub integers: LargeIntegers,
    /// A watched integer that lost digits.
    pub rounded: Option<String>,
}

type Parsed<T = ()> = Result<T, Fault>;

pub struct ValueParser<'a> {
    text: &'a [u8],
    at: usize,
    memory: &'a mut Memory,
    tape: &'a mut Tape,
}

impl<'a> ValueParser<'a> {
    /// A fault comes with the byte at which it was met.
    pub fn parse(text: &'a [u8], memory: &'a mut Memory, tape: &'a mut Tape) -> Result<(), (Fault, usize)> {
        let mut parser = Self { text, at: 0, memory, tape };
        parser.value(0).map_err(|fault| (fault, parser.at))?;
        parser.next_token();
        if parser.at == text.len() { Ok(()) } else { Err((Fault::LineEnd, parser.at)) }
    }

    /// NUL stands for the end, since it is valid nowhere.
    #[inline(always)]
    fn peek(&self) -> u8 {
        self.text.get(self.at).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn next_token(&mut self) -> u8 {
        loop {
            match self.peek() {
                b' ' | b'\t' | b'\r' | b'\n' => self.at += 1,
                byte => return byte,
            }
        }
    }

    #[inline(always)]
    fn eat(&mut self, token: u8) -> bool {
        let found = self.peek() == token || self.next_token() == token;
        self.at += usize::from(found);
        found
    }

    #[inline(always)]
    fn value(&mut self, depth: u32) -> Parsed {
        match self.next_token() {
            b'"' => self.string(),
            b'-' | b'0'..=b'9' => self.number(),
            b'{' | b'[' if depth == MAX_DEPTH => Err(Fault::TooDeep),
            b'{' => self.object(depth + 1),
            b'[' => self.array(depth + 1),
            b't' => self.word(b"true", Tag::True),
            b'f' => self.word(b"false", Tag::False),
            _ => self.word(b"null", Tag::Null),
        }
    }

    fn word(&mut self, word: &[u8], tag: Tag) -> Parsed {
        if !self.text[self.at..].starts_with(word) {
            return Err(Fault::Value);
        }
        self.at += word.len();
        self.tape.push(tag, 0, 0);
        Ok(())
    }

    fn array(&mut self, depth: u32) -> Parsed {
        self.at += 1;
        let head = self.tape.position();
        self.tape.push(Tag::Array, 0, 0);
        if self.eat(b']') {
            return Ok(());
        }
        let mut length = 0;
        while length == 0 || self.eat(b',') {
            self.value(depth)?;
            length += 1;
        }
        self.tape.patch(head, length, 0);
        if self.eat(b']') { Ok(()) } else { Err(Fault::ArrayEnd) }
    }

    fn object(&mut self, depth: u32) -> Parsed {
        self.at += 1;
        let head = self.tape.position();
        self.tape.push(Tag::Object, EMPTY, 0);
        if self.eat(b'}') {
            return Ok(());
        }
        let (mut shape, mut extras) = (EMPTY, 0);
        loop {
            if self.next_token() != b'"' {
                return Err(Fault::Name);
            }
            if extras > 0 {
                self.string()?;
                extras += 1;
            } else if let Some((next, length)) = self.memory.shapes.follow(shape, &self.text[self.at..]) {
                self.at += length;
                shape = next;
            } else if let Some(next) = self.new_name(shape)? {
                shape = next;
            } else {
                extras = 1;
            }
            if !self.eat(b':') {
                return Err(Fault::Colon);
            }
            self.value(depth)?;
            if !self.eat(b',') {
                break;
            }
        }
        self.tape.patch(head, shape, extras);
        if self.eat(b'}') { Ok(()) } else { Err(Fault::ObjectEnd) }
    }

    /// Adds the name to the shape, or else to the tape.
    #[cold]
    fn new_name(&mut self, shape: u32) -> Parsed<Option<u32>> {
        let start = self.at;
        let name = self.unescape()?;
        let next = self.memory.shapes.extend(shape, &self.text[start..self.at], &name);
        if next.is_none() {
            self.tape.utf16(name.into_iter());
        }
        Ok(next)
    }

    #[inline(always)]
    fn string(&mut self) -> Parsed {
        let rest = &self.text[self.at + 1..];
        let length = plain_length(rest);
        if rest.get(length) == Some(&b'"') {
            self.tape.ascii(&rest[..length]);
            self.at += length + 2;
        } else {
            let units = self.unescape()?;
            self.tape.utf16(units.into_iter());
        }
        Ok(())
    }

    fn unescape(&mut self) -> Parsed<Vec<u16>> {
        let mut units = Vec::with_capacity(64);
        self.at += 1;
        loop {
            let rest = &self.text[self.at..];
            let length = rest.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..0x20)).unwrap_or(rest.len());
            units.extend(str::from_utf8(&rest[..length]).map_err(|_| Fault::Encoding)?.encode_utf16());
            self.at += length;
            let (unit, length) = match rest[length..] {
                [b'"', ..] => break,
                [b'\\', b'u', a, b, c, d, ..] => (hex([a, b, c, d]).ok_or(Fault::Escape)?, 6),
                [b'\\', same @ (b'"' | b'\\' | b'/'), ..] => (same.into(), 2),
                [b'\\', b'b', ..] => (0x08, 2),
                [b'\\', b't', ..] => (0x09, 2),
                [b'\\', b'n', ..] => (0x0A, 2),
                [b'\\', b'f', ..] => (0x0C, 2),
                [b'\\', b'r', ..] => (0x0D, 2),
                [b'\\', ..] => return Err(Fault::Escape),
                _ => return Err(Fault::Quote),
            };
            units.push(unit);
            self.at += length;
        }
        self.at += 1;
        Ok(units)
    }

    #[inline(always)]
    fn number(&mut self) -> Parsed {
        let start = self.at;
        let negative = self.peek() == b'-';
        self.at += usize::from(negative);
        let whole = if self.peek() == b'0' {
            self.at += 1;
            0
        } else {
            self.digits()?
        };
        // Up to 15 digits are exact in a double.
        if self.at - start <= 15 && !matches!(self.peek(), b'.' | b'e' | b'E') {
            self.tape.number(if negative { -(whole as f64) } else { whole as f64 });
            return Ok(());
        }
        let whole_end = self.at;
        if self.peek() == b'.' {
            self.at += 1;
            self.digits()?;
        }
        if matches!(self.peek(), b'e' | b'E') {
            self.at += 1;
            self.at += usize::from(matches!(self.peek(), b'+' | b'-'));
            self.digits()?;
        }
        let value = fast_float2::parse(&self.text[start..self.at]).map_err(|_| Fault::Digit)?;
        if whole_end - start > 15 && self.memory.integers != LargeIntegers::Rounded {
            return self.long_number(start, whole_end, value);
        }
        self.tape.number(value);
        Ok(())
    }

    /// The number that has just been passed. A fraction of zeros, as a DECIMAL column has, leaves it an integer.
    #[cold]
    fn long_number(&mut self, start: usize, whole_end: usize, value: f64) -> Parsed {
        const MAX_SAFE_INTEGER: f64 = 9_007_199_254_740_991.0;
        let digits = &self.text[start..whole_end];
        let is_integer = self.text[whole_end..self.at].iter().all(|byte| matches!(byte, b'.' | b'0'));
        if is_integer && value.abs() > MAX_SAFE_INTEGER {
            if self.memory.integers == LargeIntegers::Exact {
                self.tape.bigint(digits);
                return if digits.len() > MAX_BIGINT_DIGITS { Err(Fault::TooLong) } else { Ok(()) };
            }
            if value.to_string().as_bytes() != digits {
                self.memory.rounded.get_or_insert_with(|| String::from_utf8_lossy(digits).into_owned());
            }
        }
        self.tape.number(value);
        Ok(())
    }

    /// One or more. The value wraps if they are many.
    #[inline(always)]
    fn digits(&mut self) -> Parsed<i64> {
        let (mut at, mut value) = (self.at, 0i64);
        while let Some(digit @ b'0'..=b'9') = self.text.get(at) {
            value = value.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            at += 1;
        }
        if std::mem::replace(&mut self.at, at) == at { Err(Fault::Digit) } else { Ok(value) }
    }
}

fn hex(digits: [u8; 4]) -> Option<u16> {
    digits.into_iter().try_fold(0, |unit, digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
}

/// The bytes before the first quote, backslash, control character or byte beyond ASCII, tested eight at a time.
#[inline(always)]
fn plain_length(text: &[u8]) -> usize {
    const EACH: u64 = u64::MAX / 255;
    let (words, rest) = text.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        // A subtraction borrows into the top bit of a byte that is too small. The borrow can corrupt only later bytes.
        let equal = |byte: u8| (word ^ (EACH * u64::from(byte))).wrapping_sub(EACH);
        let special = (equal(b'"') | equal(b'\\') | word.wrapping_sub(EACH * 0x20) | word) & (EACH * 0x80);
        if special != 0 {
            return index * 8 + special.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + rest.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..0x20 | 0x80..)).count()
}
