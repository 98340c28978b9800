//! Reads one file's rows, and keeps what it has found out about the file.

use std::sync::Arc;

use super::cell::{CellReader, Problem};
use super::convention::DATE_ORDERS;
use super::header::{self, Header};
use super::layout::{self, Quotes};
use super::repeated_hour::{RepeatedHour, RunSurvey};
use super::row::{self, Cell, Row};
use super::{Charset, ColumnKind, Convention, CsvOptions, Dialect};
use crate::formats::tape::{Tag, Tape};
use crate::formats::{BadRecord, FormatError, Input, Progress, Warning, quote};

const STRAY_QUOTE: &str = "a quoted cell is not closed, or goes on after its closing quote. Put the whole cell in \
                           quotes, and double each quote inside it. If the file's quotes are ordinary characters, \
                           set quote: false";
const PLAIN_QUOTES: &str = "a quote seems to open a cell of several lines, but each of those lines is a whole row. From \
                            here on, quotes are read as ordinary characters. Set quote: false to read the whole file \
                            so, or quote: true if they do enclose cells";
const DOUBTFUL_QUOTES: &str = "a quoted cell holds lines that look like rows, and was read as one cell. Set quote: \
                               false if the file's quotes are ordinary characters, or quote: true if they enclose cells";
const REPEATED: &str = "happens twice in `timeZone`, as the clocks go back, and the order of the rows does not tell \
                        which is meant. Set repeatedHour: 'earlier' or 'later', or add its offset, such as -05:00";

pub struct CsvParser {
    options: Arc<CsvOptions>,
    header: Option<Header>,
    charset: Charset,
    /// `conventions` and `surveyed` have an entry for each column.
    conventions: Vec<Option<Convention>>,
    surveyed: Vec<bool>,
    /// The column whose ambiguous cell stopped the last `parse`.
    doubted: usize,
    /// Present while the doubt is about a repeated hour.
    run_survey: Option<RunSurvey>,
    repeated_hours: Vec<RepeatedHour>,
    /// Quotes enclose cells unless this is false. While it is None, each row of several lines is judged.
    quote: Option<bool>,
    warned_of_quotes: bool,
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
        let header = dialect.map(|saved| header::restore(&saved.header, saved.delimiter, &options)).transpose()?;
        let convention = |index: usize| {
            let letter = || dialect?.conventions.as_bytes().get(header.as_ref()?.places[index]).copied();
            let mut known = options.conventions.iter().copied().chain(letter().and_then(Convention::from_letter));
            known.find(|convention| columns[index].conventions().contains(convention))
        };
        Ok(Self {
            conventions: (0..columns.len()).map(convention).collect(),
            surveyed: vec![false; columns.len()],
            charset: dialect.map(|saved| saved.charset).filter(|_| charset == Charset::Unknown).unwrap_or(charset),
            run_survey: None,
            repeated_hours: dialect.map(|saved| saved.repeated_hours.clone()).unwrap_or_default(),
            quote: options.quote.or(dialect.and_then(|saved| saved.quote)),
            warned_of_quotes: false,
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
        Some(Dialect {
            header: header.text.clone(),
            delimiter: header.delimiter,
            charset: self.charset,
            conventions,
            quote: self.quote.filter(|_| self.options.quote.is_none()),
            repeated_hours: self.repeated_hours.clone(),
        })
    }

    /// Each record is an object of shape 0, whose fields are the columns.
    pub fn parse(&mut self, input: Input, tape: &mut Tape) -> Result<Progress, FormatError> {
        let mut progress = Progress::default();
        if self.header.is_none() {
            let find = if self.options.header { header::find } else { layout::find_delimiter };
            let Some(found) = find(input, &self.options)? else { return Ok(progress) };
            (self.header, progress.bytes, progress.lines) = (Some(found.header), found.bytes, found.lines);
        }
        while progress.records < input.max_records && progress.bad.is_none() {
            let Some(row) = self.split(input, progress.bytes) else { break };
            if row.lines > 1 && self.quote.is_none() && self.finds_quotes_plain(input.bytes, &row, &mut progress) {
                continue;
            }
            let position = tape.position();
            match self.read_row(input.bytes, &row, tape).inspect_err(|_| tape.rewind(position)) {
                Ok(is_record) => progress.records += u32::from(is_record),
                Err(Refusal::InDoubt) => {
                    progress.in_doubt = true;
                    break;
                }
                Err(Refusal::Bad(cause)) => {
                    progress.bad = Some(BadRecord::new(&input.bytes[row.text], progress.lines, cause));
                }
            }
            progress.bytes = row.next;
            progress.lines += row.lines;
        }
        self.repeated_hours.retain_mut(|run| run.advance(progress.bytes));
        Ok(progress)
    }

    #[cold]
    fn finds_quotes_plain(&mut self, bytes: &[u8], row: &Row, progress: &mut Progress) -> bool {
        let Some(header) = &self.header else { return false };
        let cause = match layout::judge_quotes(bytes, row, &self.cells, header, &self.options) {
            Quotes::Plain => {
                self.quote = Some(false);
                PLAIN_QUOTES
            }
            Quotes::Doubtful if !self.warned_of_quotes => DOUBTFUL_QUOTES,
            _ => return false,
        };
        self.warned_of_quotes = true;
        progress.warning = Some(Warning { line: progress.lines, cause: cause.into() });
        self.quote.is_some()
    }

    /// After `parse` stopped in doubt: looks through the rows from there on, only to settle that doubt,
    /// and is `in_doubt` for as long as more rows could help. End it with `end_survey`.
    pub fn survey(&mut self, input: Input) -> Progress {
        let charset = self.charset;
        let progress = match self.run_survey.take() {
            Some(run) => self.survey_run(input, run),
            None => self.survey_conventions(input),
        };
        self.charset = charset;
        progress
    }

    fn survey_run(&mut self, input: Input, mut run: RunSurvey) -> Progress {
        let mut progress = Progress { in_doubt: true, ..Progress::default() };
        let mut tape = Tape::default();
        while progress.in_doubt {
            let Some(row) = self.split(input, progress.bytes) else { break };
            let is_record = self.check_row(input.bytes, &row) == Ok(true);
            let time = match is_record.then(|| self.read_cell(self.doubted, input.bytes, &mut tape)) {
                Some(Ok(())) => tape.last_number().map(|time| [time as i64; 2]),
                Some(Err(Problem::Repeated(instants))) => Some(instants),
                _ => None,
            };
            tape.clear();
            progress.in_doubt = run.see(row.next - progress.bytes, time);
            progress.bytes = row.next;
        }
        self.run_survey = Some(run);
        progress
    }

    fn survey_conventions(&mut self, input: Input) -> Progress {
        let mut progress = Progress::default();
        let mut discarded = Tape::default();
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
        progress
    }

    /// A column with no unambiguous cell follows the file's other columns, if those agree.
    pub fn end_survey(&mut self) {
        if let (Some(run), Some(header)) = (self.run_survey.take(), &self.header) {
            return self.repeated_hours.push(run.conclude(header.places[self.doubted]));
        }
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
        row::split(input, start, self.header.as_ref()?.delimiter, self.quote != Some(false), &mut self.cells)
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
            let wanted = if self.options.header { "the header has" } else { "`columns` lists" };
            return Err(format!("{wanted} {} cells and this row has {}. {advice}", header.width, self.cells.len()));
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
                self.resolve(problem, index, bytes, row, tape)?;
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
    fn resolve(
        &mut self,
        problem: Problem,
        index: usize,
        bytes: &[u8],
        row: &Row,
        tape: &mut Tape,
    ) -> Result<(), Refusal> {
        let cell = self.cell(index);
        let text = String::from_utf8_lossy(&cell.content(bytes)).into_owned();
        let column = &self.options.columns[index];
        let standard = self.header.as_ref().is_some_and(|header| matches!(header.delimiter, b',' | row::NO_DELIMITER));
        let cause = match problem {
            Problem::Bad(cause) => cause,
            Problem::Repeated(instants) => {
                let place = self.header.as_ref().map(|header| header.places[index]);
                let run = self.repeated_hours.iter().find(|run| Some(run.cell) == place && row.text.start < run.end);
                match self.options.repeated_hour.or(run.and_then(|run| run.pass_at(row.text.start))) {
                    Some(pass) => {
                        tape.number(instants[pass as usize] as f64);
                        return Ok(());
                    }
                    None if run.is_some() => REPEATED.into(),
                    None => {
                        (self.doubted, self.run_survey) = (index, Some(RunSurvey::new(instants)));
                        return Err(Refusal::InDoubt);
                    }
                }
            }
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
                return self.read_cell(index, bytes, tape).or_else(|problem| self.resolve(problem, index, bytes, row, tape));
            }
            Problem::Ambiguous => {
                "could have a decimal mark or a thousands separator, and no other number tells which. Set decimal: '.' or ','"
                    .into()
            }
        };
        Err(Refusal::Bad(format!("in the column {}, {} {cause}", quote(&column.name), quote(&text))))
    }
}
