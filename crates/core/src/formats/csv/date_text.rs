//! Reads the parts of a date and time from text, in the usual spellings.

use jiff::civil::Time;

pub const UNREADABLE: &str = "is not a date. Write it like 2024-01-31 or 2024-01-31T14:30:00Z, or give the column the \
                          type 'string'";
const ZONE_NAME: &str = "ends in a word that is not UTC, and zone abbreviations are not unique. Write an offset such \
                         as -05:00, or leave it out and set `timeZone`";

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

pub enum Fields {
    Known { year: i32, month: i32, day: i32 },
    YearLast { first: i32, second: i32, year: i32, short_year: bool },
}

#[derive(Clone, Copy)]
enum Part {
    /// With its count of digits.
    Number(i32, usize),
    Month(i32),
}

/// The text that is left.
pub struct Scanner<'a>(pub &'a str);

impl<'a> Scanner<'a> {
    fn take(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.bytes().take_while(wanted).count());
        self.0 = rest;
        taken
    }

    fn skip(&mut self, separators: &[u8]) {
        self.take(|byte| separators.contains(byte));
        if !self.0.as_bytes().first().is_none_or(u8::is_ascii_graphic) {
            self.0 = self.0.trim_start();
        }
    }

    /// The first of the words that stands next, in either case.
    fn eat(&mut self, words: &[&str]) -> bool {
        let next = |word: &&&str| self.0.get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word));
        words.iter().find(next).map(|word| self.0 = &self.0[word.len()..]).is_some()
    }

    fn number(&mut self) -> Option<(i32, usize)> {
        let digits = self.take(u8::is_ascii_digit);
        let value = || digits.bytes().fold(0, |sum, digit| sum * 10 + i32::from(digit - b'0'));
        (1..=8).contains(&digits.len()).then(|| (value(), digits.len()))
    }

    fn part(&mut self) -> Option<Part> {
        self.skip(b" -/.,");
        if self.0.starts_with(|c: char| c.is_ascii_digit()) {
            let (value, digits) = self.number()?;
            if self.0.starts_with(['s', 'n', 'r', 't']) {
                self.eat(&["st", "nd", "rd", "th"]);
            }
            return Some(Part::Number(value, digits));
        }
        name_index(MONTHS, self.take(u8::is_ascii_alphabetic)).map(|index| Part::Month(index as i32 + 1))
    }

    pub fn date(&mut self) -> Option<Fields> {
        use Part::{Month, Number};
        let start = self.0;
        if name_index(WEEKDAYS, self.take(u8::is_ascii_alphabetic)).is_none() {
            self.0 = start.strip_prefix(|c: char| c.is_ascii_alphanumeric()).and(Some(start))?;
        }
        let first = self.part()?;
        if let Number(compact, 8) = first {
            return Some(Fields::Known { year: compact / 10_000, month: compact / 100 % 100, day: compact % 100 });
        }
        // POSIX's rule: 69 is 1969 and 68 is 2068.
        let full = |year, digits| year + if digits == 4 { 0 } else { 1900 + 100 * i32::from(year < 69) };
        Some(match (first, self.part()?, self.part()?) {
            (Number(year, 4), Number(month, 1..=2) | Month(month), Number(day, 1..=2)) => {
                Fields::Known { year, month, day }
            }
            (Number(day, 1..=2), Month(month), Number(year, digits @ (2 | 4)))
            | (Month(month), Number(day, 1..=2), Number(year, digits @ (2 | 4))) => {
                Fields::Known { year: full(year, digits), month, day }
            }
            (Number(first, 1..=2), Number(second, 1..=2), Number(year, digits @ (2 | 4))) => {
                Fields::YearLast { first, second, year: full(year, digits), short_year: digits == 2 }
            }
            _ => return None,
        })
    }

    /// Midnight if there is none. Digits beyond the millisecond are dropped.
    pub fn time(&mut self) -> Option<Time> {
        self.skip(b" ,._");
        if self.0.is_empty() || self.0 == "Z" {
            return Some(Time::midnight());
        }
        self.eat(&["T", "at ", ":"]);
        let (mut hour, digits) = self.number()?;
        let (mut minute, mut second, mut millisecond) = (None, 0, 0);
        let two_digits = |scanner: &mut Self| scanner.number().filter(|(_, digits)| *digits == 2).map(|(n, _)| n);
        if digits == 6 {
            (hour, minute, second) = (hour / 10_000, Some(hour / 100 % 100), hour % 100);
        } else if self.eat(&[":"]) {
            minute = Some(two_digits(self)?);
            if self.eat(&[":"]) {
                second = two_digits(self)?;
            } else if self.0.starts_with(['.', ',']) {
                return None;
            }
        }
        if minute.is_some() && self.eat(&[".", ","]) {
            let fraction = self.take(u8::is_ascii_digit).bytes().chain(*b"000").take(3);
            millisecond = fraction.fold(0, |sum, digit| sum * 10 + i32::from(digit - b'0'));
        }
        self.skip(b" ");
        let afternoon = self.eat(&["pm", "p.m."]);
        if afternoon || self.eat(&["am", "a.m."]) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * i32::from(afternoon))?;
            minute = minute.or(Some(0));
        }
        Time::new(i8::try_from(hour).ok()?, minute? as i8, second as i8, millisecond * 1_000_000).ok()
    }

    /// In seconds. It must end the text, but for a zone's name.
    pub fn offset(&mut self) -> Result<Option<i32>, &'static str> {
        self.skip(b" ");
        let mut offset = self.eat(&["Z", "UTC", "GMT"]).then_some(0);
        let behind = self.eat(&["-", "−"]);
        if behind || self.eat(&["+"]) {
            let (hours, minutes) = match self.number() {
                Some((both, 4)) => (both / 100, both % 100),
                Some((hours, 1..=2)) if self.eat(&[":"]) => (hours, self.number().ok_or(UNREADABLE)?.0),
                Some((hours, 1..=2)) => (hours, 0),
                _ => return Err(UNREADABLE),
            };
            if hours > 23 || minutes > 59 {
                return Err(UNREADABLE);
            }
            offset = Some((hours * 3600 + minutes * 60) * if behind { -1 } else { 1 });
            self.skip_go_suffix(behind, hours, minutes);
        }
        self.skip(b" ");
        match self.0.as_bytes() {
            [] => Ok(offset),
            [b'(', .., b')'] | [b'[', .., b']'] if offset.is_some() => Ok(offset),
            [first, ..] if first.is_ascii_alphabetic() => Err(ZONE_NAME),
            _ => Err(UNREADABLE),
        }
    }

    /// After the offset Go writes the zone's abbreviation, or the offset again, and perhaps its monotonic clock:
    /// `+0100 CET m=+0.25`. A word that contradicts the offset is left, and so refused.
    fn skip_go_suffix(&mut self, behind: bool, hours: i32, minutes: i32) {
        let Some(suffix) = self.0.strip_prefix(' ') else { return };
        let (name, clock) = suffix.split_once(" m=").unwrap_or((suffix, "0"));
        let fits = match name
            .strip_prefix(if behind { '-' } else { '+' })
            .map(|digits| (digits.len(), digits.parse::<i32>()))
        {
            Some((2, Ok(again))) => (again, 0) == (hours, minutes),
            Some((4, Ok(again))) => (again / 100, again % 100) == (hours, minutes),
            _ if matches!(name, "UTC" | "GMT") => (hours, minutes) == (0, 0),
            _ => name == "ChST" || (3..=5).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_uppercase()),
        };
        if fits && clock.parse::<f64>().is_ok() {
            self.0 = "";
        }
    }
}

/// A name may be cut to three letters or more.
fn name_index(names: &str, word: &str) -> Option<usize> {
    let starts = |name: &str| name.get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word));
    if word.len() < 3 { None } else { names.split(' ').position(starts) }
}
