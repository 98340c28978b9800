//! Some cells can be read in two ways: 1.234 and 01/02/2024. A column keeps to one way, which its unambiguous cells
//! reveal.

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u8)]
pub enum Convention {
    DecimalPoint = b'.',
    DecimalComma = b',',
    DayFirst = b'd',
    MonthFirst = b'm',
}

use Convention::*;

pub const DECIMAL_MARKS: [Convention; 2] = [DecimalPoint, DecimalComma];
pub const DATE_ORDERS: [Convention; 2] = [DayFirst, MonthFirst];

impl Convention {
    pub fn from_letter(letter: u8) -> Option<Self> {
        DECIMAL_MARKS.into_iter().chain(DATE_ORDERS).find(|convention| *convention as u8 == letter)
    }

    pub fn describe(self) -> &'static str {
        match self {
            DecimalPoint => "a decimal point",
            DecimalComma => "a decimal comma",
            DayFirst => "the day first",
            MonthFirst => "the month first",
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Reading<T> {
    /// The same under both conventions.
    Plain(T),
    Only(Convention, T),
    /// In the order of `DECIMAL_MARKS` or `DATE_ORDERS`.
    Either(T, T),
}

impl<T: PartialEq> Reading<T> {
    /// Tries both conventions. None if neither works.
    pub fn of(pair: [Convention; 2], read: impl Fn(Convention) -> Option<T>) -> Option<Self> {
        Some(match pair.map(read) {
            [Some(first), Some(second)] if first == second => Self::Plain(first),
            [Some(first), Some(second)] => Self::Either(first, second),
            [Some(first), None] => Self::Only(pair[0], first),
            [None, second] => Self::Only(pair[1], second?),
        })
    }
}
