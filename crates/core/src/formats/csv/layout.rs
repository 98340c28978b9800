//! What rows of data tell about a file's layout, by whether they fit its columns.

use super::cell::{CellReader, Problem};
use super::header::{DELIMITERS, Found, Header, MAX_ROWS_ABOVE_HEADER};
use super::row::{self, Cell, NO_DELIMITER, Row};
use super::{Charset, ColumnKind, CsvOptions};
use crate::formats::{FormatError, Input, Tape};

/// For a file without a header: the delimiter under which its first rows fit the columns best. None if more rows must
/// tell, or the file is blank.
pub fn find_delimiter(input: Input, options: &CsvOptions) -> Result<Option<Found>, FormatError> {
    let width = options.columns.len();
    let found = |delimiter| Ok(Some(Found { header: Header::absent(delimiter, width), bytes: 0, lines: 0 }));
    if let Some(delimiter) = options.delimiter.or((width == 1).then_some(NO_DELIMITER)) {
        return found(delimiter);
    }
    let mut candidates = Vec::from(DELIMITERS.map(|delimiter| Header::absent(delimiter, width)));
    let mut cells = Vec::new();
    let (mut start, mut rows, mut any_fits) = (0, 0, false);
    while rows <= MAX_ROWS_ABOVE_HEADER {
        let Some((line, next)) = input.line(start) else {
            if input.at_end && rows > 0 {
                break;
            }
            return Ok(None);
        };
        let mut ranks = Vec::new();
        for header in &candidates {
            let Some(row) = row::split(input, start, header.delimiter, options.quote != Some(false), &mut cells) else {
                return Ok(None);
            };
            let is_blank = |cell: &Cell| cell.is_blank(input.bytes);
            let fits = !row.stray_quote && cells.len() >= width && cells[width..].iter().all(is_blank);
            let cuts_quotes = cells.iter().any(|cell| !cell.quoted && input.bytes[cell.range.clone()].contains(&b'"'));
            ranks.push(fits.then(|| (has_types(input.bytes, &cells, header, options), !cuts_quotes)));
        }
        let best = ranks.iter().copied().max().flatten();
        let mut ranks = ranks.into_iter();
        candidates.retain(|_| ranks.next() == Some(best));
        if let [only] = &candidates[..] {
            return found(only.delimiter);
        }
        any_fits |= best.is_some();
        rows += u32::from(!input.bytes[line].trim_ascii().is_empty());
        start = next;
    }
    Err(FormatError(if any_fits {
        "its rows fit the columns under more than one delimiter. Set `delimiter`".into()
    } else {
        format!(
            "no row has {width} cells. With header: false, list every cell in `columns`, in order; or set `delimiter`"
        )
    }))
}

/// What to make of a row whose quoted cell spans lines. Many programs write tab-separated text with no quoting at all,
/// and there a quote at the start of one cell and another at the end of a later one would swallow the rows between.
pub enum Quotes {
    Enclosing,
    Doubtful,
    Plain,
}

#[cold]
pub fn judge_quotes(bytes: &[u8], row: &Row, cells: &[Cell], header: &Header, options: &CsvOptions) -> Quotes {
    let quotes_elsewhere = cells.iter().filter(|cell| cell.quoted).count() > 1 || header.text.contains(&b'"');
    if quotes_elsewhere || header.width == 1 {
        return Quotes::Enclosing;
    }
    let input = Input { bytes: &bytes[row.text.clone()], at_end: true, max_records: 1 };
    let (mut start, mut cells, mut all_fit) = (0, Vec::new(), true);
    while let Some(line) = row::split(input, start, header.delimiter, false, &mut cells) {
        let is_full = cells.len() == header.width;
        if !is_full && (start == 0 || line.next == input.bytes.len()) {
            return Quotes::Enclosing;
        }
        all_fit &= line.text.is_empty() || is_full && has_types(input.bytes, &cells, header, options);
        start = line.next;
    }
    // Prose is full of commas, and in two columns of text a single tab would be all the evidence.
    let is_telling = header.width > 2 || options.columns.iter().any(|column| column.kind != ColumnKind::String);
    match (header.delimiter == b'\t', all_fit) {
        (true, true) if is_telling => Quotes::Plain,
        (false, false) => Quotes::Enclosing,
        _ => Quotes::Doubtful,
    }
}

/// Whether each column's cell can be read as its type, under some convention.
fn has_types(bytes: &[u8], cells: &[Cell], header: &Header, options: &CsvOptions) -> bool {
    options.columns.iter().zip(&header.places).all(|(column, &place)| {
        let mut reader = CellReader { column, convention: &mut None, charset: &mut Charset::Unknown, options };
        column.kind == ColumnKind::String
            || !matches!(reader.read(&cells[place].content(bytes), &mut Tape::default()), Err(Problem::Bad(_)))
    })
}
