//! Numbers as spreadsheets write them: `1,234.5`, `1.234,5`, `1 234,5`, `1'234.5`, `$5`, `(5)`, `5-`.

use std::cell::Cell;

use super::convention::{Convention, DECIMAL_MARKS, Reading};
use crate::formats::tape::MAX_BIGINT_DIGITS;

/// The common case: digits, perhaps after a minus, few enough to be exact.
#[inline]
pub fn small_integer(text: &[u8]) -> Option<f64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if digits.is_empty() || digits.len() > 15 {
        return None;
    }
    let add = |sum: i64, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + i64::from(digit - b'0'));
    let value = digits.iter().try_fold(0, add)? as f64;
    Some(if digits.len() < text.len() { -value } else { value })
}

/// The next most common: a decimal point that cannot be a thousands separator, after few enough digits to be exact.
#[inline]
pub fn plain_decimal(text: &[u8]) -> Option<f64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    let point = digits.iter().position(|byte| !byte.is_ascii_digit())?;
    let fraction = digits[point..].strip_prefix(b".")?;
    let grouped = fraction.len() == 3 && (1..=3).contains(&point) && digits[0] != b'0';
    if grouped || point > 15 || !fraction.iter().all(u8::is_ascii_digit) { None } else { fast_float2::parse(text).ok() }
}

pub fn float(text: &str) -> Result<Reading<f64>, &'static str> {
    let (negative, body) = split_sign(text);
    if body.eq_ignore_ascii_case("infinity") || body.eq_ignore_ascii_case("inf") {
        return Ok(Reading::Plain(if negative { f64::NEG_INFINITY } else { f64::INFINITY }));
    }
    let lossy = Cell::new(false);
    let read = |mark| {
        let number = canonical(negative, body, mark)?;
        let value = fast_float2::parse::<f64, _>(&number).ok()?;
        lossy.set(lossy.get() || value.abs() >= 2f64.powi(53) && loses_whole_digits(&number, value.abs()));
        Some(value)
    };
    let reading = Reading::of(DECIMAL_MARKS, read);
    if lossy.get() {
        return Err("has more digits than a number keeps. Give the column the type 'bigint' or 'string'");
    }
    reading.ok_or("is not a number. Correct it, or give the column the type 'string'")
}

/// Whether the canonical `number` spells out its whole part, and `magnitude` has another. `6.02e23` claims no such
/// precision.
#[cold]
fn loses_whole_digits(number: &str, magnitude: f64) -> bool {
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let mantissa = mantissa.trim_start_matches('-');
    let point = mantissa.find('.').unwrap_or(mantissa.len());
    let digits = mantissa.replace('.', "");
    let whole = exponent.parse().ok().and_then(|shift| digits.get(..point.checked_add_signed(shift)?));
    let whole = whole.map(|whole| whole.trim_start_matches('0'));
    whole.is_some_and(|whole| magnitude.to_string() != whole && format!("{magnitude:.0}") != whole)
}

/// The digits, after a minus if there is one.
pub fn integer(text: &str) -> Result<Reading<String>, &'static str> {
    if text.len() > MAX_BIGINT_DIGITS {
        return Err("is longer than the limit of 100,000 digits. Give the column the type 'string'");
    }
    let (negative, body) = split_sign(text);
    let read = |mark| {
        let number = canonical(negative, body, mark)?;
        let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
        (!whole.contains('e') && fraction.bytes().all(|digit| digit == b'0')).then(|| whole.to_owned())
    };
    let reading = Reading::of(DECIMAL_MARKS, read);
    reading.ok_or("is not a whole number in full. Correct it, or give the column the type 'number' or 'string'")
}

fn split_sign(text: &str) -> (bool, &str) {
    const MINUS: [char; 3] = ['-', '−', '–'];
    fn bare(text: &str) -> &str {
        text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '$' | '€' | '£' | '¥' | '₹'))
    }
    let text = bare(text);
    let bracketed = || text.strip_prefix('(')?.strip_suffix(')');
    match text.strip_prefix(MINUS).or_else(|| text.strip_suffix(MINUS)).or_else(bracketed) {
        Some(body) => (true, bare(body)),
        None => (false, bare(text.strip_prefix('+').unwrap_or(text))),
    }
}

/// The number as a program would write it, if `body` is well formed with that decimal mark.
fn canonical(negative: bool, body: &str, mark: Convention) -> Option<String> {
    let all_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let (mantissa, exponent) = body.split_once(['e', 'E']).map_or((body, None), |(left, right)| (left, Some(right)));
    let (whole, fraction) = mantissa.split_once(mark as u8 as char).unwrap_or((mantissa, ""));
    if !all_digits(fraction) || whole.len() + fraction.len() == 0 {
        return None;
    }
    if let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) {
        let known = matches!(separator, '.' | ',' | '\'' | '’' | ' ' | '\u{A0}' | '\u{202F}' | '\u{2009}');
        let sizes: Vec<_> =
            whole.split(separator).map(|group| if all_digits(group) { group.len() } else { 0 }).collect();
        let grouped = match &sizes[..] {
            [1..=3, middle @ .., 3] if middle.iter().all(|&size| size == 3) => true,
            // India's 12,34,567.
            [1..=2, middle @ .., 3] => separator == ',' && middle.iter().all(|&size| size == 2),
            _ => false,
        };
        if !known || !grouped || whole.starts_with('0') || exponent.is_some() {
            return None;
        }
    }
    let mut number = String::from(if negative { "-0" } else { "0" });
    number.extend(whole.chars().filter(char::is_ascii_digit));
    if !fraction.is_empty() {
        number.extend([".", fraction]);
    }
    number.extend(exponent.into_iter().flat_map(|exponent| ["e", exponent]));
    Some(number)
}

#[cfg(test)]
mod tests {
    use super::Convention::*;
    use super::Reading::*;
    use super::*;

    #[test]
    fn a_number_tells_its_decimal_mark_or_leaves_it_open() {
        for (text, reading) in [
            ("1,234.5", Only(DecimalPoint, 1234.5)),
            ("1.234,5", Only(DecimalComma, 1234.5)),
            ("1.234.567", Only(DecimalComma, 1_234_567.0)),
            ("12,34,567", Only(DecimalPoint, 1_234_567.0)),
            ("0,234", Only(DecimalComma, 0.234)),
            ("1234.567", Only(DecimalPoint, 1234.567)),
            ("1,5E+03", Only(DecimalComma, 1500.0)),
            ("-$1'234.50", Only(DecimalPoint, -1234.5)),
            ("1.234", Either(1.234, 1234.0)),
            ("(1,234)", Either(-1234.0, -1.234)),
            ("1\u{A0}234 €", Plain(1234.0)),
            ("−5", Plain(-5.0)),
        ] {
            assert_eq!(float(text), Ok(reading), "{text}");
        }
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for text in ["", ".", "-", "1,2,3", "1.2.3", "12 34", "5%", "0x10", "1e", "--1", "1-2", "9007199254740993"] {
            assert!(float(text).is_err(), "{text}");
        }
        for text in ["1.5", "1.2E+17", "1e3"] {
            assert!(integer(text).is_err(), "{text}");
        }
    }
}
