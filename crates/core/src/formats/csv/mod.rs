//! CSV as people save it. Columns are found by header name or by position, and nothing ambiguous is guessed.

mod cell;
mod charset;
mod convention;
mod date_text;
mod header;
mod layout;
mod number;
mod parser;
mod repeated_hour;
mod row;
mod timestamp;

use jiff::tz::TimeZone;

pub use charset::Charset;
pub use convention::Convention;
pub use parser::CsvParser;
pub use repeated_hour::{Pass, RepeatedHour};

use super::{FormatError, quote};
use crate::time_zones;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnKind {
    String,
    Number,
    BigInt,
    Boolean,
    Timestamp,
}

pub struct Column {
    name: String,
    kind: ColumnKind,
    optional: bool,
}

impl Column {
    /// `type_name` is as users write it, such as `number?`.
    pub fn new(name: String, type_name: &str) -> Result<Self, FormatError> {
        let kind = match type_name.strip_suffix('?').unwrap_or(type_name) {
            "string" => ColumnKind::String,
            "number" => ColumnKind::Number,
            "bigint" => ColumnKind::BigInt,
            "boolean" => ColumnKind::Boolean,
            "timestamp" => ColumnKind::Timestamp,
            _ => {
                return Err(FormatError(format!(
                    "the column {} has the unknown type {}. Use 'string', 'number', 'bigint', 'boolean' or \
                     'timestamp', with '?' at the end if a cell may be empty",
                    quote(&name),
                    quote(type_name)
                )));
            }
        };
        Ok(Self { name, kind, optional: type_name.ends_with('?') })
    }

    /// The two conventions that a column of this kind chooses between.
    fn conventions(&self) -> [Convention; 2] {
        if self.kind == ColumnKind::Timestamp { convention::DATE_ORDERS } else { convention::DECIMAL_MARKS }
    }
}

pub struct CsvOptions {
    pub columns: Vec<Column>,
    pub delimiter: Option<u8>,
    /// Without one, a row's cells are the columns, in order.
    pub header: bool,
    /// Whether quotes enclose cells, where the user said.
    pub quote: Option<bool>,
    pub zone: TimeZone,
    pub repeated_hour: Option<Pass>,
    /// The decimal mark and the date order, where the user gave them.
    pub conventions: Vec<Convention>,
}

pub fn time_zone(name: Option<&str>) -> Result<TimeZone, FormatError> {
    name.map_or(Ok(TimeZone::UTC), |name| {
        let unknown = || format!("{} is not a time zone. Use an IANA name such as 'Europe/Berlin'", quote(name));
        time_zones::named(name).ok_or_else(|| FormatError(unknown()))
    })
}

/// All that has been detected about a file: with it, a new parser goes on in the middle as the old one would have.
#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    /// Empty if the file has none.
    pub header: Vec<u8>,
    pub delimiter: u8,
    pub charset: Charset,
    /// A letter of [`Convention`] for each cell of the header, or a space.
    pub conventions: String,
    /// Whether quotes enclose cells, once that is settled.
    pub quote: Option<bool>,
    pub repeated_hours: Vec<RepeatedHour>,
}

const FORMULA_STARTS: [&str; 11] = ["=", "+", "-", "@", "＝", "＋", "－", "＠", "\t", "\r", "\n"];

/// Text that a spreadsheet would run as a formula is written after an apostrophe. Removes that apostrophe.
#[inline]
fn unguard(content: &[u8]) -> &[u8] {
    let Some(rest) = content.strip_prefix(b"'") else { return content };
    let text = &rest[rest.iter().take_while(|&&byte| byte == b'\'').count()..];
    let guarded = FORMULA_STARTS.iter().any(|start| text.starts_with(start.as_bytes()));
    if guarded { rest } else { content }
}
