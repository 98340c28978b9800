//! Dates and times as people and spreadsheets write them, to epoch milliseconds.

use jiff::civil::{Date, DateTime, date};
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::convention::{Convention, DATE_ORDERS, Reading};
use super::date_text::{Fields, Scanner, UNREADABLE};

const BARE_NUMBER: &str = "could count seconds, milliseconds or days. Give the column the type 'number' and convert it";
const SHORT_YEAR: &str = "has no four-digit year, so its order is unknown. Set dateOrder: 'dmy' or 'mdy'";

/// A local time that a change of the clocks leaves without one instant.
#[derive(Clone, Copy, PartialEq)]
pub enum ClockChange {
    Skipped,
    /// The earlier instant, and the later.
    Repeated([i64; 2]),
}

/// The common case: `2024-01-31T14:30:00`, or with a space for the T, then perhaps `.123`, then perhaps `Z`.
#[inline]
pub fn iso(text: &[u8], zone: &TimeZone) -> Option<i64> {
    let (local, offset) = text.strip_suffix(b"Z").map_or((text, None), |local| (local, Some(0)));
    let [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _, fraction @ ..] = local else {
        return None;
    };
    let add = |sum: i16, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + i16::from(digit - b'0'));
    let number = |start: usize, end: usize| local[start..end].iter().try_fold(0, add);
    let pair = |start: usize| number(start, start + 2).map(|value| value as i8);
    let nanosecond = match fraction {
        [] => 0,
        [b'.', _, _, _] => i32::from(number(20, 23)?) * 1_000_000,
        _ => return None,
    };
    let local = DateTime::new(number(0, 4)?, pair(5)?, pair(8)?, pair(11)?, pair(14)?, pair(17)?, nanosecond);
    to_epoch(local.ok()?, offset, zone).ok()
}

/// `order_given` admits two-digit years, which could otherwise stand first as well as last.
pub fn read(text: &str, zone: &TimeZone, order_given: bool) -> Result<Reading<Result<i64, ClockChange>>, &'static str> {
    if let Some(digits) =
        text.split('.').next().filter(|head| head.len() > 4 && head.bytes().all(|b| b.is_ascii_digit()))
    {
        // Twelve or thirteen digits are milliseconds from 1973 to 2286, unless they could be 201302071030.
        let dated = text.starts_with("19") || text.starts_with("20");
        match digits.len() {
            8 if dated => {}
            12 | 13 if digits.len() == 13 || !dated => {
                return text.parse().map(|time| Reading::Plain(Ok(time))).map_err(|_| BARE_NUMBER);
            }
            _ => return Err(BARE_NUMBER),
        }
    }
    let mut scanner = Scanner(text);
    let fields = scanner.date().ok_or(if text.parse::<f64>().is_ok() { BARE_NUMBER } else { UNREADABLE })?;
    let time = scanner.time().ok_or(UNREADABLE)?;
    let offset = scanner.offset()?;
    let instant = |year, month, day| {
        let date = Date::new(i16::try_from(year).ok()?, i8::try_from(month).ok()?, i8::try_from(day).ok()?).ok()?;
        Some(to_epoch(date.to_datetime(time), offset, zone))
    };
    let reading = match fields {
        Fields::Known { year, month, day } => instant(year, month, day).map(Reading::Plain),
        Fields::YearLast { short_year: true, .. } if !order_given => return Err(SHORT_YEAR),
        Fields::YearLast { first, second, year, .. } => Reading::of(DATE_ORDERS, |order| match order {
            Convention::DayFirst => instant(year, second, first),
            _ => instant(year, first, second),
        }),
    };
    reading.ok_or(UNREADABLE)
}

fn to_epoch(local: DateTime, offset: Option<i32>, zone: &TimeZone) -> Result<i64, ClockChange> {
    let offset = match offset {
        Some(seconds) => seconds,
        None => match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset.seconds(),
            AmbiguousOffset::Fold { before, after } => {
                return Err(ClockChange::Repeated([before, after].map(|offset| at_offset(local, offset.seconds()))));
            }
            AmbiguousOffset::Gap { .. } => return Err(ClockChange::Skipped),
        },
    };
    Ok(at_offset(local, offset))
}

#[inline(always)]
fn at_offset(local: DateTime, seconds: i32) -> i64 {
    local.duration_since(date(1970, 1, 1).at(0, 0, 0, 0)).as_millis() as i64 - i64::from(seconds) * 1000
}
