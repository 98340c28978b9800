//! Turns a cell into a value of its column's type.

use super::charset::Charset;
use super::convention::{Convention, DATE_ORDERS, DECIMAL_MARKS, Reading};
use super::{Column, ColumnKind, CsvOptions, number, timestamp, unguard};
use crate::formats::tape::{Tag, Tape};

/// How R, databases and spreadsheets write a missing value. In a string column these are text like any other.
const MISSING: [&str; 9] = ["", "na", "n/a", "#n/a", "null", "none", "nan", "\\n", "-"];

pub enum Problem {
    /// Continues a sentence that starts with the cell's text.
    Bad(String),
    Ambiguous,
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
        match self.column.kind {
            _ if content.is_empty() && self.column.optional => tape.push(Tag::Null, 0, 0),
            ColumnKind::String if content.is_ascii() => tape.ascii(unguard(content)),
            ColumnKind::String => tape.text(&self.charset.decode(unguard(content))?),
            ColumnKind::Number if let Some(value) = number::small_integer(content) => tape.number(value),
            ColumnKind::Number if let Some(value) = number::plain_decimal(content) => {
                tape.number(self.choose(DECIMAL_MARKS, Reading::Only(Convention::DecimalPoint, value))?);
            }
            ColumnKind::Timestamp if let Some(time) = timestamp::iso(content, &self.options.zone) => {
                tape.number(time as f64)
            }
            ColumnKind::BigInt if number::small_integer(content).is_some() => tape.bigint(content),
            _ => {
                let text = self.charset.decode(unguard(content))?;
                self.read_spelled(text.trim(), tape)?;
            }
        }
        Ok(())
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
