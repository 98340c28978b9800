//! Reads one file's rows, and keeps what it has found out about the file.

use std::sync::Arc;

use super::cell::{CellReader, Problem};
use super::convention::DATE_ORDERS;
use super::header::{self, Header};
use super::row::{self, Cell, Row};
use super::{Charset, ColumnKind, Convention, CsvOptions, Dialect};
use crate::formats::tape::{Tag, Tape};
use crate::formats::{BadRecord, FormatError, Input, Progress, quote};

const STRAY_QUOTE: &str = "a quoted cell is not closed, or goes on after its closing quote. Put the whole cell in \
                           quotes, and double each quote inside it";

pub struct CsvParser {
    options: Arc<CsvOptions>,
    header: Option<Header>,
    charset: Charset,
    /// `conventions` and `surveyed` have an entry for each column.
    conventions: Vec<Option<Convention>>,
    surveyed: Vec<bool>,
    /// The column whose ambiguous cell stopped the last `parse`.
    doubted: usize,
    cells: Vec<Cell>,
}

enum Refusal {
    Bad(String),
    InDoubt,
}

impl CsvParser {
    /// Without a `dialect`, the first input must be the start of the file.
    pub fn new(options: Arc<CsvOptions>, charset: Charset, dialect: Option<&Dialect>) -> Result<Self, FormatError> {
        let columns = &options.columns;
        let header = dialect.map(|saved| header::restore(&saved.header, saved.delimiter, columns)).transpose()?;
        let convention = |index: usize| {
            let letter = || dialect?.conventions.as_bytes().get(header.as_ref()?.places[index]).copied();
            let mut known = options.conventions.iter().copied().chain(letter().and_then(Convention::from_letter));
            known.find(|convention| columns[index].conventions().contains(convention))
        };
        Ok(Self {
            conventions: (0..columns.len()).map(convention).collect(),
            surveyed: vec![false; columns.len()],
            charset: dialect.map(|saved| saved.charset).filter(|_| charset == Charset::Unknown).unwrap_or(charset),
            header,
            options,
            doubted: 0,
            cells: Vec::new(),
        })
    }

    pub fn dialect(&self) -> Option<Dialect> {
        let header = self.header.as_ref()?;
        let mut letters = vec![' '; header.width];
        for (&place, convention) in header.places.iter().zip(&self.conventions) {
            letters[place] = convention.map_or(letters[place], |convention| char::from(convention as u8));
        }
        let conventions = String::from_iter(letters).trim_end().into();
        Some(Dialect { header: header.text.clone(), delimiter: header.delimiter, charset: self.charset, conventions })
    }

    /// Each record is an object of shape 0, whose fields are the columns.
    pub fn parse(&mut self, input: Input, tape: &mut Tape) -> Result<Progress, FormatError> {
        let mut progress = Progress::default();
        if self.header.is_none() {
            let Some(found) = header::find(input, self.options.delimiter, &self.options.columns)? else {
                return Ok(progress);
            };
            (self.header, progress.bytes, progress.lines) = (Some(found.header), found.bytes, found.lines);
        }
        while progress.records < input.max_records && progress.bad.is_none() {
            let Some(row) = self.split(input, progress.bytes) else { break };
            let position = tape.position();
            match self.read_row(input.bytes, &row, tape).inspect_err(|_| tape.rewind(position)) {
                Ok(is_record) => progress.records += u32::from(is_record),
                Err(Refusal::InDoubt) => return Ok(Progress { in_doubt: true, ..progress }),
                Err(Refusal::Bad(cause)) => {
                    progress.bad = Some(BadRecord::new(&input.bytes[row.text], progress.lines, cause));
                }
            }
            progress.bytes = row.next;
            progress.lines += row.lines;
        }
        Ok(progress)
    }

    /// After `parse` stopped in doubt: looks through the rows from there on, only to learn the columns' conventions,
    /// and is `in_doubt` for as long as more rows could help. End it with `end_survey`.
    pub fn survey(&mut self, input: Input) -> Progress {
        let mut progress = Progress::default();
        let mut discarded = Tape::default();
        let charset = self.charset;
        while self.conventions.get(self.doubted) == Some(&None) {
            let Some(row) = self.split(input, progress.bytes) else {
                progress.in_doubt = true;
                break;
            };
            if self.check_row(input.bytes, &row) == Ok(true) {
                for index in 0..self.conventions.len() {
                    if self.conventions[index].is_none() && self.options.columns[index].kind != ColumnKind::String {
                        // A bad cell is reported when `parse` comes to it.
                        let _ = self.read_cell(index, input.bytes, &mut discarded);
                    }
                }
                discarded.clear();
            }
            progress.bytes = row.next;
        }
        self.charset = charset;
        progress
    }

    /// A column with no unambiguous cell follows the file's other columns, if those agree.
    pub fn end_survey(&mut self) {
        let Some(column) = self.options.columns.get(self.doubted) else { return };
        let pair = column.conventions();
        let others = match pair.map(|convention| self.conventions.contains(&Some(convention))) {
            [true, false] => Some(pair[0]),
            [false, true] => Some(pair[1]),
            _ => None,
        };
        self.conventions[self.doubted] = self.conventions[self.doubted].or(others);
        self.surveyed[self.doubted] = true;
    }

    fn split(&mut self, input: Input, start: usize) -> Option<Row> {
        row::split(input, start, self.header.as_ref()?.delimiter, &mut self.cells)
    }

    /// False for a row that holds no record: an empty one, or the header again, as where files were joined.
    fn check_row(&self, bytes: &[u8], row: &Row) -> Result<bool, String> {
        let (Some(header), [first, others @ ..]) = (&self.header, &self.cells[..]) else {
            return Err(STRAY_QUOTE.into());
        };
        if row.stray_quote {
            return Err(STRAY_QUOTE.into());
        }
        let blank = |cell: &Cell| cell.is_blank(bytes);
        // `"",,` is how a writer marks a record whose cells are all empty.
        if self.cells.iter().all(blank) && (!first.quoted || others.iter().any(|cell| cell.quoted)) {
            return Ok(false);
        }
        let text = &bytes[row.text.clone()];
        if header.width > 1 && text.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(text) == header.text {
            return Ok(false);
        }
        if self.cells.len() < header.named_width || !self.cells.iter().skip(header.width).all(blank) {
            let advice = if self.cells.len() < header.width {
                "Complete the row or remove it"
            } else {
                "Put a cell that holds the delimiter in quotes"
            };
            return Err(format!(
                "the header has {} cells and this row has {}. {advice}",
                header.width,
                self.cells.len()
            ));
        }
        Ok(true)
    }

    fn read_row(&mut self, bytes: &[u8], row: &Row, tape: &mut Tape) -> Result<bool, Refusal> {
        if !self.check_row(bytes, row).map_err(Refusal::Bad)? {
            return Ok(false);
        }
        tape.push(Tag::Object, 0, 0);
        for index in 0..self.conventions.len() {
            if let Err(problem) = self.read_cell(index, bytes, tape) {
                self.resolve(problem, index, bytes, tape)?;
            }
        }
        Ok(true)
    }

    fn cell(&self, index: usize) -> Cell {
        let cell = self.header.as_ref().and_then(|header| self.cells.get(header.places[index]));
        cell.cloned().unwrap_or(Cell { range: 0..0, quoted: false })
    }

    #[inline(always)]
    fn read_cell(&mut self, index: usize, bytes: &[u8], tape: &mut Tape) -> Result<(), Problem> {
        let cell = self.cell(index);
        let content = cell.content(bytes);
        let padded = !cell.quoted && self.header.as_ref().is_some_and(|header| header.padded);
        let mut reader = CellReader {
            options: &self.options,
            column: &self.options.columns[index],
            convention: &mut self.conventions[index],
            charset: &mut self.charset,
        };
        reader.read(if padded { content.trim_ascii() } else { &content }, tape)
    }

    #[cold]
    fn resolve(&mut self, problem: Problem, index: usize, bytes: &[u8], tape: &mut Tape) -> Result<(), Refusal> {
        let cell = self.cell(index);
        let text = String::from_utf8_lossy(&cell.content(bytes)).into_owned();
        let column = &self.options.columns[index];
        let standard = self.header.as_ref().is_some_and(|header| matches!(header.delimiter, b',' | row::NO_DELIMITER));
        let cause = match problem {
            Problem::Bad(cause) => cause,
            Problem::Ambiguous if !self.surveyed[index] => {
                self.doubted = index;
                return Err(Refusal::InDoubt);
            }
            Problem::Ambiguous if column.conventions() == DATE_ORDERS => {
                "could have the day or the month first, and no other date tells which. Set dateOrder: 'dmy' or 'mdy'".into()
            }
            // Between commas, and with nothing in the file against it, 1.234 is what every program means by it.
            Problem::Ambiguous if standard && text.contains('.') => {
                self.conventions[index] = Some(Convention::DecimalPoint);
                return self.read_cell(index, bytes, tape).or_else(|problem| self.resolve(problem, index, bytes, tape));
            }
            Problem::Ambiguous => {
                "could have a decimal mark or a thousands separator, and no other number tells which. Set decimal: '.' or ','"
                    .into()
            }
        };
        Err(Refusal::Bad(format!("in the column {}, {} {cause}", quote(&column.name), quote(&text))))
    }
}
