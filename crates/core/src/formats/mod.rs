//! Parsers of text formats. Each takes UTF-8 bytes that start at a record, writes the whole records among them to a
//! [`Tape`], and says how far it came. None keeps input between calls, so any record's start is a place to resume.

pub mod background;
pub mod csv;
pub mod encoding;
pub mod json;
pub mod lines;
pub mod tape;

use std::ops::Range;

pub use tape::Tape;

/// A fault of the options or of a whole file, after which no record can be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct FormatError(pub String);

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub bytes: &'a [u8],
    /// No more bytes will follow, so a last record needs no line break.
    pub at_end: bool,
    pub max_records: u32,
}

#[derive(Debug, Default, PartialEq)]
pub struct Progress {
    pub records: u32,
    /// Bytes and lines passed, those of `bad` included.
    pub bytes: usize,
    pub lines: u32,
    /// Parsing stops after a bad record.
    pub bad: Option<BadRecord>,
    /// The next record can be read in two ways, and later records may tell which: see [`csv::CsvParser::survey`].
    pub in_doubt: bool,
    pub warning: Option<Warning>,
}

/// A record was read, but perhaps not as its writer meant it. A parser gives each of its warnings once.
#[derive(Debug, PartialEq)]
pub struct Warning {
    /// Counted as that of a [`BadRecord`].
    pub line: u32,
    pub cause: String,
}

#[derive(Debug, PartialEq)]
pub struct BadRecord {
    pub text: String,
    /// Counted from the input's first line, which is 0.
    pub line: u32,
    pub cause: String,
}

impl BadRecord {
    fn new(bytes: &[u8], line: u32, cause: String) -> Self {
        Self { text: String::from_utf8_lossy(bytes).into_owned(), line, cause }
    }
}

const NOT_UTF8: &str = "the line is not valid UTF-8. Save the file as UTF-8";

impl Input<'_> {
    /// Where the next line starts, given the CR, LF or end of input at `at`. None while that depends on bytes to come.
    fn after_break(&self, at: usize) -> Option<usize> {
        match self.bytes[at..] {
            [] => self.at_end.then_some(at),
            [b'\r'] => self.at_end.then_some(at + 1),
            [b'\r', b'\n', ..] => Some(at + 2),
            _ => Some(at + 1),
        }
    }

    /// The whole line at `start` without its LF, CRLF or CR, and the start of the next.
    fn line(&self, start: usize) -> Option<(Range<usize>, usize)> {
        let rest = self.bytes.get(start..).filter(|rest| !rest.is_empty())?;
        let end = start + memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        Some((start..end, self.after_break(end)?))
    }
}

/// A user's text in quotes, cut to a length that suits a message.
fn quote(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// A CRC is the one checksum that can go on from its own value, which lets a position carry it across a restart.
pub fn continue_crc32(previous: u32, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(previous);
    hasher.update(bytes);
    hasher.finalize()
}

#[cfg(test)]
mod tests;
