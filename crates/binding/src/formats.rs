//! The parsers. `parsing.rs` has the two ways in which they are run.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use napi::bindgen_prelude::*;
use napi_derive::napi;
use tailrace_core::formats::csv::{self, Charset, Column, Convention, CsvOptions, Dialect, Pass, RepeatedHour};
use tailrace_core::formats::{Input, encoding, json, lines};

use crate::parsing::{ParseProgress, ParseThread, PendingParse, on_tape, thrown};

/// A parser is shared with the parse thread. A panic in it has been thrown already, and must not fail later attempts.
fn lock<P>(parser: &Mutex<P>) -> MutexGuard<'_, P> {
    parser.lock().unwrap_or_else(PoisonError::into_inner)
}

#[napi(constructor)]
pub struct LineParser {}

#[napi]
impl LineParser {
    #[napi(catch_unwind)]
    pub fn parse(&self, bytes: &[u8], at_end: bool, max_records: u32) -> Result<ParseProgress> {
        on_tape(|tape| Ok(lines::parse(Input { bytes, at_end, max_records }, tape)))
    }

    #[napi(catch_unwind)]
    pub fn parse_ahead(&self, thread: &ParseThread, bytes: &[u8], max_records: u32) -> PendingParse {
        thread.start(bytes, max_records, |input, tape| Ok(lines::parse(input, tape)))
    }
}

#[napi]
pub struct JsonParser(Arc<Mutex<json::JsonParser>>);

#[napi]
impl JsonParser {
    #[napi(constructor)]
    pub fn new(bigint: bool) -> Self {
        Self(Arc::new(Mutex::new(json::JsonParser::new(bigint))))
    }

    #[napi(catch_unwind)]
    pub fn parse(&self, bytes: &[u8], at_end: bool, max_records: u32) -> Result<ParseProgress> {
        on_tape(|tape| Ok(lock(&self.0).parse(Input { bytes, at_end, max_records }, tape)))
    }

    #[napi(catch_unwind)]
    pub fn parse_ahead(&self, thread: &ParseThread, bytes: &[u8], max_records: u32) -> PendingParse {
        let parser = self.0.clone();
        thread.start(bytes, max_records, move |input, tape| Ok(lock(&parser).parse(input, tape)))
    }

    #[napi(catch_unwind)]
    pub fn parse_messages(&self, bytes: &[u8], start: u32, ends: &[u32]) -> Result<ParseProgress> {
        on_tape(|tape| Ok(lock(&self.0).parse_messages(bytes, start as usize, ends, tape)))
    }

    #[napi(catch_unwind)]
    pub fn field_names(&self, shape: u32) -> Vec<String> {
        lock(&self.0).field_names(shape)
    }
}

#[napi(object)]
pub struct CsvSettings {
    pub names: Vec<String>,
    pub types: Vec<String>,
    pub delimiter: Option<u8>,
    pub header: bool,
    pub quote: Option<bool>,
    pub time_zone: Option<String>,
    pub repeated_hour: Option<String>,
    pub conventions: String,
}

/// `header` has a character for each byte, since its encoding may not be known yet.
#[napi(object)]
pub struct CsvDialect {
    pub header: String,
    pub delimiter: u8,
    pub encoding: String,
    pub conventions: String,
    pub quote: Option<bool>,
    pub repeated_hours: Option<Vec<CsvRepeatedHour>>,
}

#[napi(object)]
pub struct CsvRepeatedHour {
    pub cell: u32,
    pub first: String,
    pub turn: i64,
    pub end: i64,
}

const PASSES: [(&str, Pass); 2] = [("earlier", Pass::Earlier), ("later", Pass::Later)];

fn pass_named(name: &str) -> Option<Pass> {
    PASSES.iter().find(|found| found.0 == name).map(|found| found.1)
}

impl From<CsvRepeatedHour> for RepeatedHour {
    fn from(CsvRepeatedHour { cell, first, turn, end }: CsvRepeatedHour) -> Self {
        Self { cell: cell as usize, first: pass_named(&first), turn: turn as usize, end: end as usize }
    }
}

impl From<RepeatedHour> for CsvRepeatedHour {
    fn from(RepeatedHour { cell, first, turn, end }: RepeatedHour) -> Self {
        let first = PASSES.iter().find(|found| Some(found.1) == first).map_or("", |found| found.0).into();
        Self { cell: cell as u32, first, turn: turn as i64, end: end as i64 }
    }
}

const CHARSETS: [(&str, Charset); 3] =
    [("", Charset::Unknown), ("utf-8", Charset::Utf8), ("windows-1252", Charset::Windows1252)];

#[napi]
pub struct CsvFormat(Arc<CsvOptions>);

#[napi]
impl CsvFormat {
    #[napi(constructor, catch_unwind)]
    pub fn new(settings: CsvSettings) -> Result<Self> {
        let columns = settings.names.into_iter().zip(&settings.types);
        Ok(Self(Arc::new(CsvOptions {
            columns: columns.map(|(name, kind)| Column::new(name, kind).map_err(thrown)).collect::<Result<_>>()?,
            delimiter: settings.delimiter,
            header: settings.header,
            quote: settings.quote,
            repeated_hour: settings.repeated_hour.as_deref().and_then(pass_named),
            zone: csv::time_zone(settings.time_zone.as_deref()).map_err(thrown)?,
            conventions: settings.conventions.bytes().filter_map(Convention::from_letter).collect(),
        })))
    }

    #[napi(catch_unwind)]
    pub fn open(&self, known_utf8: bool, saved: Option<CsvDialect>) -> Result<CsvParser> {
        let dialect = saved.map(|saved| Dialect {
            header: saved.header.chars().map(|byte| byte as u8).collect(),
            delimiter: saved.delimiter,
            charset: CHARSETS
                .iter()
                .find(|(name, _)| *name == saved.encoding)
                .map_or(Charset::Unknown, |found| found.1),
            conventions: saved.conventions,
            quote: saved.quote,
            repeated_hours: saved.repeated_hours.into_iter().flatten().map(Into::into).collect(),
        });
        let charset = if known_utf8 { Charset::Utf8 } else { Charset::Unknown };
        let parser = csv::CsvParser::new(self.0.clone(), charset, dialect.as_ref()).map_err(thrown)?;
        Ok(CsvParser(Arc::new(Mutex::new(parser))))
    }
}

#[napi]
pub struct CsvParser(Arc<Mutex<csv::CsvParser>>);

#[napi]
impl CsvParser {
    #[napi(catch_unwind)]
    pub fn parse(&self, bytes: &[u8], at_end: bool, max_records: u32) -> Result<ParseProgress> {
        on_tape(|tape| lock(&self.0).parse(Input { bytes, at_end, max_records }, tape))
    }

    #[napi(catch_unwind)]
    pub fn parse_ahead(&self, thread: &ParseThread, bytes: &[u8], max_records: u32) -> PendingParse {
        let parser = self.0.clone();
        thread.start(bytes, max_records, move |input, tape| lock(&parser).parse(input, tape))
    }

    #[napi(catch_unwind)]
    pub fn survey(&self, bytes: &[u8], at_end: bool) -> Result<ParseProgress> {
        on_tape(|_| Ok(lock(&self.0).survey(Input { bytes, at_end, max_records: u32::MAX })))
    }

    #[napi(catch_unwind)]
    pub fn end_survey(&self) {
        lock(&self.0).end_survey();
    }

    #[napi(catch_unwind)]
    pub fn dialect(&self) -> Option<CsvDialect> {
        lock(&self.0).dialect().map(|dialect| CsvDialect {
            header: dialect.header.into_iter().map(char::from).collect(),
            delimiter: dialect.delimiter,
            encoding: CHARSETS
                .iter()
                .find(|(_, charset)| *charset == dialect.charset)
                .map_or("", |found| found.0)
                .into(),
            conventions: dialect.conventions,
            quote: dialect.quote,
            repeated_hours: (!dialect.repeated_hours.is_empty())
                .then(|| dialect.repeated_hours.into_iter().map(Into::into).collect()),
        })
    }
}

#[napi]
pub struct Transcoder(encoding::Transcoder);

#[napi]
impl Transcoder {
    #[napi(constructor, catch_unwind)]
    pub fn new(label: String) -> Result<Self> {
        encoding::Transcoder::new(&label).map(Self).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn convert(&mut self, bytes: &[u8], at_end: bool) -> Buffer {
        self.0.convert(bytes, at_end).into()
    }
}

#[napi(catch_unwind)]
pub fn encoding_name(label: String) -> Result<String> {
    Ok(encoding::find(&label).map_err(thrown)?.name().to_lowercase())
}

#[napi(catch_unwind)]
pub fn encode_text(text: String, label: String) -> Result<Buffer> {
    Ok(encoding::encode(&text, &label).map_err(thrown)?.into())
}

/// Goes on from `previous`, the checksum of the bytes before these.
#[napi(catch_unwind)]
pub fn continue_crc32(previous: u32, bytes: &[u8]) -> u32 {
    tailrace_core::formats::continue_crc32(previous, bytes)
}
