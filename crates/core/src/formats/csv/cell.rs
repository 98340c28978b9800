//! Turns a cell into a value of its column's type.

use std::borrow::Cow;

use super::charset::Charset;
use super::convention::{Convention, DATE_ORDERS, DECIMAL_MARKS, Reading};
use super::timestamp::ClockChange;
use super::{Column, ColumnKind, CsvOptions, number, timestamp, unguard};
use crate::formats::tape::{Tag, Tape};

/// How R, databases and spreadsheets write a missing value. In a string column these are text like any other.
const MISSING: [&str; 9] = ["", "na", "n/a", "#n/a", "null", "none", "nan", "\\n", "-"];

pub enum Problem {
    /// Continues a sentence that starts with the cell's text.
    Bad(String),
    Ambiguous,
    /// A local time that happens twice, at these instants.
    Repeated([i64; 2]),
}

impl From<ClockChange> for Problem {
    fn from(change: ClockChange) -> Self {
        match change {
            ClockChange::Repeated(instants) => Self::Repeated(instants),
            ClockChange::Skipped => {
                "does not exist in `timeZone`, as the clocks go forward. Check the zone, or add an offset".into()
            }
        }
    }
}

impl From<&str> for Problem {
    fn from(cause: &str) -> Self {
        Self::Bad(cause.into())
    }
}

pub struct CellReader<'a> {
    pub column: &'a Column,
    pub convention: &'a mut Option<Convention>,
    pub charset: &'a mut Charset,
    pub options: &'a CsvOptions,
}

impl CellReader<'_> {
    #[inline]
    pub fn read(&mut self, content: &[u8], tape: &mut Tape) -> Result<(), Problem> {
        if content.is_empty() && self.column.optional {
            tape.push(Tag::Null, 0, 0);
            return Ok(());
        }
        match self.column.kind {
            ColumnKind::String if content.is_ascii() => tape.ascii(unguard(content)),
            ColumnKind::String => tape.text(&self.charset.decode(unguard(content))?),
            ColumnKind::BigInt if number::small_integer(content).is_some() => tape.bigint(content),
            _ => match self.usual_number(content) {
                Some(value) => tape.number(value),
                None => {
                    let text = self.charset.decode(unguard(content))?;
                    self.read_spelled(narrow(&text).trim(), tape)?;
                }
            },
        }
        Ok(())
    }

    /// The quick path, for numbers and times as programs write them.
    #[inline]
    fn usual_number(&mut self, content: &[u8]) -> Option<f64> {
        match self.column.kind {
            ColumnKind::Number => number::small_integer(content).or_else(|| {
                let reading = Reading::Only(Convention::DecimalPoint, number::plain_decimal(content)?);
                self.choose(DECIMAL_MARKS, reading).ok()
            }),
            ColumnKind::Timestamp => timestamp::iso(content, &self.options.zone).map(|time| time as f64),
            _ => None,
        }
    }

    fn read_spelled(&mut self, text: &str, tape: &mut Tape) -> Result<(), Problem> {
        let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
        match self.column.kind {
            _ if text.len() <= 4 && among(&MISSING) => {
                if !self.column.optional {
                    return Err("is no value. Fill it in, or end the column's type with '?' to get null".into());
                }
                tape.push(Tag::Null, 0, 0);
            }
            ColumnKind::String => tape.text(text),
            ColumnKind::Number => tape.number(self.choose(DECIMAL_MARKS, number::float(text)?)?),
            ColumnKind::BigInt => tape.bigint(self.choose(DECIMAL_MARKS, number::integer(text)?)?.as_bytes()),
            ColumnKind::Timestamp => {
                let order_given = self.options.conventions.iter().any(|given| DATE_ORDERS.contains(given));
                let reading = timestamp::read(text, &self.options.zone, order_given)?;
                tape.number(self.choose(DATE_ORDERS, reading)?? as f64);
            }
            ColumnKind::Boolean if among(&["true", "t", "yes", "y", "1", "on"]) => tape.push(Tag::True, 0, 0),
            ColumnKind::Boolean if among(&["false", "f", "no", "n", "0", "off"]) => tape.push(Tag::False, 0, 0),
            ColumnKind::Boolean => return Err("is not a boolean. Write true or false, yes or no, 1 or 0".into()),
        }
        Ok(())
    }

    /// The first cell that fits only one convention fixes it for the column.
    fn choose<T>(&mut self, pair: [Convention; 2], reading: Reading<T>) -> Result<T, Problem> {
        match reading {
            Reading::Plain(value) => Ok(value),
            Reading::Either(first, second) => {
                Ok(if self.convention.ok_or(Problem::Ambiguous)? == pair[0] { first } else { second })
            }
            Reading::Only(needed, value) => match *self.convention.get_or_insert(needed) {
                held if held == needed => Ok(value),
                held => Err(Problem::Bad(format!(
                    "can be read only with {}, but the column has {}. Write the whole column in one way",
                    needed.describe(),
                    held.describe()
                ))),
            },
        }
    }
}

/// East Asian keyboards type digits and signs in their full-width forms.
fn narrow(text: &str) -> Cow<'_, str> {
    let ascii = |c: char| if ('！'..='～').contains(&c) { char::from(c as u8 + 0x20) } else { c };
    if text.is_ascii() { text.into() } else { text.chars().map(ascii).collect() }
}
