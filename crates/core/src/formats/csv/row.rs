//! Splits one row into cells. Unlike the usual libraries it reports a stray quote, which would otherwise swallow the
//! rows after it in silence.

use std::borrow::Cow;
use std::ops::Range;

use crate::formats::Input;

/// Stands for the delimiter of a file with one column: it ends a cell anyway.
pub const NO_DELIMITER: u8 = b'\n';

#[derive(Clone)]
pub struct Cell {
    /// Inside the quotes, if there are any.
    pub range: Range<usize>,
    pub quoted: bool,
}

impl Cell {
    #[inline(always)]
    pub fn content<'a>(&self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        let raw = &bytes[self.range.clone()];
        if self.quoted { Self::unescape(raw) } else { Cow::Borrowed(raw) }
    }

    fn unescape(raw: &[u8]) -> Cow<'_, [u8]> {
        if !raw.contains(&b'"') {
            return Cow::Borrowed(raw);
        }
        let mut second_of_pair = true;
        let kept = raw.iter().copied().filter(|&byte| {
            second_of_pair ^= byte == b'"';
            byte != b'"' || second_of_pair
        });
        Cow::Owned(kept.collect())
    }

    pub fn is_blank(&self, bytes: &[u8]) -> bool {
        self.range.is_empty() || !self.quoted && bytes[self.range.clone()].trim_ascii().is_empty()
    }
}

pub struct Row {
    /// Without the final line break.
    pub text: Range<usize>,
    pub next: usize,
    pub lines: u32,
    /// A row with a stray quote is cut at its first line, so that the rows after it can still be read.
    pub stray_quote: bool,
}

/// None if the input holds no whole row at `start`. Unless `quoting`, a quote is a character like any other.
pub fn split(input: Input, start: usize, delimiter: u8, quoting: bool, cells: &mut Vec<Cell>) -> Option<Row> {
    let bytes = input.bytes;
    if start >= bytes.len() {
        return None;
    }
    let skip_spaces = |at: usize| at + bytes[at..].iter().take_while(|&&b| b == b' ' && b != delimiter).count();
    let ends_cell = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    let stray = || input.line(start).map(|(text, next)| Row { text, next, lines: 1, stray_quote: true });

    cells.clear();
    let (mut at, mut lines) = (start, 1);
    loop {
        let first = skip_spaces(at);
        if bytes.get(first) == Some(&b'"') && quoting {
            let Some(close) = closing_quote(bytes, first + 1) else {
                return if input.at_end { stray() } else { None };
            };
            at = skip_spaces(close + 1);
            if bytes.get(at).is_some_and(|&byte| !ends_cell(byte)) {
                return stray();
            }
            lines += count_breaks(&bytes[first..close]);
            cells.push(Cell { range: first + 1..close, quoted: true });
        } else {
            let end = bytes[at..].iter().position(|&byte| ends_cell(byte)).map_or(bytes.len(), |length| at + length);
            cells.push(Cell { range: at..end, quoted: false });
            at = end;
        }
        if matches!(bytes.get(at), None | Some(b'\n' | b'\r')) {
            return Some(Row { text: start..at, next: input.after_break(at)?, lines, stray_quote: false });
        }
        at += 1;
    }
}

fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

fn count_breaks(text: &[u8]) -> u32 {
    let ends_line = |at: &usize| text[*at] == b'\n' || text.get(at + 1) != Some(&b'\n');
    memchr::memchr2_iter(b'\n', b'\r', text).filter(ends_line).count() as u32
}
