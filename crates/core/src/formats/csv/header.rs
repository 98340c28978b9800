//! Finds the header: the first row that, under some delimiter, names every column.

use super::charset::Charset;
use super::row::{self, Cell, NO_DELIMITER};
use super::{Column, CsvOptions, unguard};
use crate::formats::{FormatError, Input, quote};

pub const DELIMITERS: [u8; 4] = *b",;\t|";
pub const MAX_ROWS_ABOVE_HEADER: u32 = 50;

pub struct Header {
    pub text: Vec<u8>,
    pub delimiter: u8,
    /// For each column, the index of its cell.
    pub places: Vec<usize>,
    pub width: usize,
    /// The cells up to the last that has a name.
    pub named_width: usize,
    /// The file has spaces around its delimiters, which are no part of the cells.
    pub padded: bool,
}

impl Header {
    /// Stands in for the header of a file that has none.
    pub fn absent(delimiter: u8, width: usize) -> Self {
        Self { text: Vec::new(), delimiter, places: (0..width).collect(), width, named_width: width, padded: false }
    }
}

pub struct Found {
    pub header: Header,
    pub bytes: usize,
    pub lines: u32,
}

struct Candidate {
    text: Vec<u8>,
    delimiter: u8,
    names: Vec<String>,
    padded: bool,
}

impl Candidate {
    fn new(bytes: &[u8], text: &[u8], delimiter: u8, cells: &[Cell]) -> Self {
        let name = |cell: &Cell| {
            let content = cell.content(bytes);
            let content = unguard(&content);
            Charset::Unknown.decode(content).unwrap_or_else(|_| String::from_utf8_lossy(content)).into_owned()
        };
        let spaced = |cell: &Cell| !cell.quoted && bytes[cell.range.clone()].starts_with(b" ");
        let padded = cells.len() > 1 && cells[1..].iter().all(spaced);
        Self { text: text.to_vec(), delimiter, names: cells.iter().map(name).collect(), padded }
    }

    /// The cells that bear the name exactly, or failing that, but for case, spacing and separators.
    fn places(&self, name: &str) -> Vec<usize> {
        let all = || 0..self.names.len();
        let exact: Vec<_> = all().filter(|&index| self.names[index] == name).collect();
        if exact.is_empty() && fold(name).next().is_some() {
            all().filter(|&index| fold(&self.names[index]).eq(fold(name))).collect()
        } else {
            exact
        }
    }

    fn missing<'a>(&self, columns: &'a [Column]) -> Vec<&'a str> {
        columns.iter().map(|column| column.name.as_str()).filter(|name| self.places(name).is_empty()).collect()
    }

    fn into_header(self, columns: &[Column]) -> Result<Header, FormatError> {
        let missing = self.missing(columns);
        if !missing.is_empty() {
            return Err(FormatError(format!(
                "no header row names the column {}. The closest has {}. Change `columns` to match, or set \
                 `delimiter`. If the file has no header row, set header: false",
                list(missing.into_iter()),
                list(self.names.iter().map(String::as_str)),
            )));
        }
        let place = |column: &Column| match self.places(&column.name)[..] {
            [place] => Ok(place),
            _ => Err(FormatError(format!("the header names {} more than once. Rename one", quote(&column.name)))),
        };
        Ok(Header {
            places: columns.iter().map(place).collect::<Result<_, _>>()?,
            width: self.names.len(),
            named_width: self.names.iter().rposition(|name| !name.trim().is_empty()).map_or(0, |last| last + 1),
            text: self.text,
            delimiter: self.delimiter,
            padded: self.padded,
        })
    }
}

fn fold(name: &str) -> impl Iterator<Item = char> {
    let ignored = |c: &char| c.is_whitespace() || matches!(c, '_' | '-' | '.' | '\u{FEFF}' | '\u{200B}');
    name.chars().filter(move |c| !ignored(c)).flat_map(char::to_lowercase)
}

fn list<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let more = if names.len() > 30 { ", …" } else { "" };
    names.take(30).map(quote).collect::<Vec<_>>().join(", ") + more
}

/// Matches the columns anew, since a restored job may ask for others.
pub fn restore(text: &[u8], delimiter: u8, options: &CsvOptions) -> Result<Header, FormatError> {
    if text.is_empty() == options.header {
        return Err(FormatError(format!("it was checkpointed with header: {}. Set that back", !options.header)));
    }
    if text.is_empty() {
        return Ok(Header::absent(delimiter, options.columns.len()));
    }
    let mut cells = Vec::new();
    row::split(
        Input { bytes: text, at_end: true, max_records: 1 },
        0,
        delimiter,
        options.quote != Some(false),
        &mut cells,
    );
    Candidate::new(text, text, delimiter, &cells).into_header(&options.columns)
}

/// `input` starts where the file does. None if the header may be yet to come, or the file is blank.
pub fn find(input: Input, options: &CsvOptions) -> Result<Option<Found>, FormatError> {
    let (mut delimiter, columns, quoting) = (options.delimiter, &options.columns[..], options.quote != Some(false));
    let rank = |candidate: &Candidate| (columns.len() - candidate.missing(columns).len(), candidate.names.len());
    let mut closest: Option<Candidate> = None;
    let mut cells = Vec::new();
    let (mut start, mut lines, mut rows) = (0, 0, 0);
    while rows <= MAX_ROWS_ABOVE_HEADER {
        let Some((line, next)) = input.line(start) else {
            if input.at_end {
                break;
            }
            return Ok(None);
        };
        let line = &input.bytes[line];
        if let Some(declared) = declared_delimiter(line) {
            delimiter = delimiter.or(Some(declared));
        } else if !line.trim_ascii().is_empty() {
            let mut candidates = Vec::new();
            // In reverse, since the last of equals wins.
            for &tried in delimiter.as_ref().map_or(&DELIMITERS[..], std::slice::from_ref).iter().rev() {
                let Some(row) = row::split(input, start, tried, quoting, &mut cells) else { return Ok(None) };
                if !row.stray_quote {
                    let chosen = if cells.len() == 1 && delimiter.is_none() { NO_DELIMITER } else { tried };
                    candidates.push((Candidate::new(input.bytes, &input.bytes[row.text.clone()], chosen, &cells), row));
                }
            }
            if let Some((best, row)) = candidates.into_iter().max_by_key(|(candidate, _)| rank(candidate)) {
                if rank(&best).0 == columns.len() {
                    let header = best.into_header(columns)?;
                    return Ok(Some(Found { header, bytes: row.next, lines: lines + row.lines }));
                }
                closest = closest.filter(|closest| rank(closest) >= rank(&best)).or(Some(best));
            }
            rows += 1;
        }
        start = next;
        lines += 1;
    }
    match closest {
        Some(closest) => closest.into_header(columns).map(|_| None),
        None if rows > 0 => Err(FormatError("no header row can be read. Check its quotes, or set `delimiter`".into())),
        None => Ok(None),
    }
}

/// Excel's `sep=;` line.
fn declared_delimiter(line: &[u8]) -> Option<u8> {
    let (prefix, rest) = line.strip_prefix(b"\"").unwrap_or(line).split_at_checked(4)?;
    let (&delimiter, padding) = rest.split_first()?;
    let alone = padding.iter().all(|&byte| byte == delimiter || matches!(byte, b'"' | b' '));
    (prefix.eq_ignore_ascii_case(b"sep=") && delimiter.is_ascii() && delimiter != b'"' && alone).then_some(delimiter)
}
