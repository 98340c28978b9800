//! JSON Lines: a line gives what `JSON.parse` gives, or is bad where that throws. Blank lines are skipped.
//!
//! A lone CR is white space inside a value, and a line break after one. Objects need no line break between them.

mod shapes;
mod value;

use super::tape::MAX_BIGINT_DIGITS;
use super::{BadRecord, Input, NOT_UTF8, Progress, Tape, Warning, quote};
use value::{Fault, LargeIntegers, MAX_DEPTH, Memory, ValueParser};

pub struct JsonParser {
    memory: Memory,
}

impl JsonParser {
    /// With `bigint`, an integer beyond the safe range of a double is a bigint.
    pub fn new(bigint: bool) -> Self {
        let integers = if bigint { LargeIntegers::Exact } else { LargeIntegers::Watched };
        Self { memory: Memory { shapes: Default::default(), integers, rounded: None } }
    }

    pub fn parse(&mut self, input: Input, tape: &mut Tape) -> Progress {
        let mut progress = Progress::default();
        while progress.records < input.max_records && progress.bad.is_none() {
            let rest = &input.bytes[progress.bytes..];
            let Some(end) = memchr::memchr(b'\n', rest) else {
                self.parse_run(input, input.bytes.len(), tape, &mut progress);
                break;
            };
            let position = tape.position();
            if ValueParser::parse(&rest[..end], &mut self.memory, tape).is_ok() {
                self.accept(tape, &mut progress);
                progress.bytes += end + 1;
                progress.lines += 1;
            } else {
                tape.rewind(position);
                self.parse_run(input, progress.bytes + end, tape, &mut progress);
            }
        }
        progress
    }

    /// Reads up to `end`, an LF or the end of the input, where that is not just one value. The run may be a whole file,
    /// so a record is taken as soon as the bytes to come cannot change it.
    #[cold]
    fn parse_run(&mut self, input: Input, end: usize, tape: &mut Tape, progress: &mut Progress) {
        let whole = end < input.bytes.len() || input.at_end;
        while progress.bytes < input.bytes.len() && progress.records < input.max_records && progress.bad.is_none() {
            let text = &input.bytes[progress.bytes..end];
            let position = tape.position();
            self.memory.rounded = None;
            // How far the next record is, if the run has another.
            let next = match ValueParser::parse(text, &mut self.memory, tape) {
                Ok(()) if whole => {
                    self.accept(tape, progress);
                    None
                }
                Ok(()) => {
                    tape.rewind(position);
                    break;
                }
                Err((Fault::LineEnd, at)) if starts_record(text, at) => {
                    self.accept(tape, progress);
                    Some(at)
                }
                Err((_, at)) if at == text.len() && text.iter().all(is_space) && whole => None,
                Err((fault, at)) => {
                    tape.rewind(position);
                    // No token spans a CR, so a fault before one does not come from where the input was cut.
                    let next = line_after_bad(text).filter(|_| whole || text[at..].contains(&b'\r'));
                    if next.is_none() && !whole {
                        break;
                    }
                    let line = next.map_or(text, |next| text[..next].trim_ascii_end());
                    let line = line.strip_suffix(b"\r").unwrap_or(line);
                    let fault_in_line = ValueParser::parse(line, &mut self.memory, &mut Tape::default()).err();
                    let (fault, at) = fault_in_line.unwrap_or((fault, at));
                    tape.record_start(progress.bytes, progress.lines);
                    progress.bad = Some(BadRecord::new(line, progress.lines, explain(line, fault, at)));
                    next
                }
            };
            let Some(next) = next else {
                progress.bytes = input.bytes.len().min(end + 1);
                progress.lines += 1;
                break;
            };
            progress.bytes += next;
            progress.lines += memchr::memchr_iter(b'\r', &text[..next]).count() as u32;
        }
        self.memory.rounded = None;
    }

    /// Counts the value that has just been put on the tape, and that starts where `progress` is.
    #[inline(always)]
    fn accept(&mut self, tape: &mut Tape, progress: &mut Progress) {
        tape.record_start(progress.bytes, progress.lines);
        progress.records += 1;
        if self.memory.rounded.is_some() {
            self.warn_of_rounding(progress);
        }
    }

    #[cold]
    fn warn_of_rounding(&mut self, progress: &mut Progress) {
        let Some(digits) = self.memory.rounded.take() else { return };
        self.memory.integers = LargeIntegers::Rounded;
        let cause = format!(
            "the integer {} has more digits than a number keeps, and was rounded, as others may be. To keep every \
             digit, use jsonLines({{ bigint: true }})",
            quote(&digits)
        );
        progress.warning = Some(Warning { line: progress.lines, cause });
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
            if let Err((fault, at)) = ValueParser::parse(message, &mut self.memory, tape) {
                tape.rewind(position);
                self.memory.rounded = None;
                progress.bad = Some(BadRecord::new(&[], progress.records, explain_message(message, fault, at)));
                break;
            }
            progress.records += 1;
            if self.memory.rounded.is_some() {
                self.warn_of_rounding(&mut progress);
            }
        }
        progress
    }

    /// The field names of a shape that a tape of this parser refers to.
    pub fn field_names(&self, shape: u32) -> Vec<String> {
        self.memory.shapes.names(shape)
    }
}

fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r')
}

/// Whether the token at `at`, which follows a whole value, starts another record. Two other values side by side, as in
/// `2024 12` or `[1] [info]`, are more likely a line of plain text.
fn starts_record(text: &[u8], at: usize) -> bool {
    let (value, gap) = text[..at].split_at(text[..at].trim_ascii_end().len());
    gap.contains(&b'\r') || value.ends_with(b"}") && text[at] == b'{'
}

/// Where to go on after the bad record that starts `text`, if before its end: at a CR that a bracket follows. Any other
/// CR may lie in a string, whose pieces must not be taken for records.
fn line_after_bad(text: &[u8]) -> Option<usize> {
    let first = text.iter().position(|byte| !is_space(byte))?;
    let bracket = if text[first] == b'[' { b"\r[" } else { b"\r{" };
    memchr::memmem::find(&text[first..], bracket).map(|at| first + at + 1)
}

/// Where `text` goes wrong, and how. `unit` is what it is called.
fn describe(text: &str, fault: Fault, at: usize, unit: &str) -> String {
    let end = format!("the end of the {unit}");
    let expected = match fault {
        Fault::TooDeep => return format!("the value is nested deeper than the limit of {MAX_DEPTH} levels"),
        Fault::TooLong => return format!("an integer is longer than the limit of {MAX_BIGINT_DIGITS} digits"),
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
        Fault::TooLong => "Put it in quotes",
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
