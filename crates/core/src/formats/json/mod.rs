//! JSON Lines: a line gives what `JSON.parse` gives, or is bad where that throws. Blank lines are skipped.

mod shapes;
mod value;

use super::{BadRecord, Input, NOT_UTF8, Progress, Tape, quote};
use shapes::Shapes;
use value::{Fault, MAX_DEPTH, ValueParser};

#[derive(Default)]
pub struct JsonParser {
    shapes: Shapes,
}

impl JsonParser {
    pub fn parse(&mut self, input: Input, tape: &mut Tape) -> Progress {
        let mut progress = Progress::default();
        while progress.records < input.max_records && progress.bad.is_none() {
            // A lone CR is white space in JSON, so only LF ends a line.
            let rest = &input.bytes[progress.bytes..];
            let (line, length) = match memchr::memchr(b'\n', rest) {
                Some(end) => (&rest[..end], end + 1),
                None if input.at_end && !rest.is_empty() => (rest, rest.len()),
                None => break,
            };
            if !line.iter().all(|byte| matches!(byte, b' ' | b'\t' | b'\r')) {
                let line = line.strip_suffix(b"\r").unwrap_or(line);
                let position = tape.position();
                match ValueParser::parse(line, &mut self.shapes, tape) {
                    Ok(()) => {
                        tape.record_start(progress.bytes, progress.lines);
                        progress.records += 1;
                    }
                    Err((fault, at)) => {
                        tape.rewind(position);
                        progress.bad = Some(BadRecord::new(line, progress.lines, explain(line, fault, at)));
                    }
                }
            }
            progress.bytes += length;
            progress.lines += 1;
        }
        progress
    }

    /// Reads messages that lie end to end from `start`, each one value in any layout. They are counted as lines.
    pub fn parse_messages(&mut self, bytes: &[u8], mut start: usize, ends: &[u32], tape: &mut Tape) -> Progress {
        let mut progress = Progress::default();
        for &end in ends {
            let message = &bytes[start..end as usize];
            let message = message.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(message);
            let position = tape.position();
            start = end as usize;
            progress.lines += 1;
            if let Err((fault, at)) = ValueParser::parse(message, &mut self.shapes, tape) {
                tape.rewind(position);
                progress.bad = Some(BadRecord::new(&[], progress.records, explain_message(message, fault, at)));
                break;
            }
            progress.records += 1;
        }
        progress
    }

    /// The field names of a shape that a tape of this parser refers to.
    pub fn field_names(&self, shape: u32) -> Vec<String> {
        self.shapes.names(shape)
    }
}

/// Where `text` goes wrong, and how. `unit` is what it is called.
fn describe(text: &str, fault: Fault, at: usize, unit: &str) -> String {
    let end = format!("the end of the {unit}");
    let expected = match fault {
        Fault::TooDeep => return format!("the value is nested deeper than the limit of {MAX_DEPTH} levels"),
        Fault::Encoding => "UTF-8",
        Fault::Value => "a value",
        Fault::Name => "a field name in double quotes",
        Fault::Colon => "':'",
        Fault::ObjectEnd => "',' or '}'",
        Fault::ArrayEnd => "',' or ']'",
        Fault::Digit => "a digit",
        Fault::Quote => "a closing quote (control characters must be escaped)",
        Fault::Escape => "an escape such as \\n, \\\\ or \\u00e9",
        Fault::LineEnd => &end,
    };
    let (before, after) = text.split_at_checked(at).unwrap_or(("", text));
    let found = if after.is_empty() { &end } else { &quote(after) };
    format!("not valid JSON: expected {expected} at column {}, found {found}", before.chars().count() + 1)
}

fn explain(line: &[u8], fault: Fault, at: usize) -> String {
    let Ok(text) = str::from_utf8(line) else { return NOT_UTF8.into() };
    let advice = match fault {
        Fault::Encoding => return NOT_UTF8.into(),
        Fault::TooDeep => "Flatten it",
        _ if line[..at.min(line.len())].ends_with(b"\r") => "End lines with LF or CRLF, not CR alone",
        _ if matches!(text.trim(), "[" | "{") => {
            "The file seems to be indented JSON; convert it to one value a line, as `jq -c` does"
        }
        _ => "Each line must hold one whole JSON value",
    };
    format!("{}. {advice}", describe(text, fault, at, "line"))
}

fn explain_message(message: &[u8], fault: Fault, at: usize) -> String {
    match str::from_utf8(message) {
        Ok(text) => describe(text, fault, at, "message"),
        Err(_) => "the message is not valid UTF-8".into(),
    }
}
