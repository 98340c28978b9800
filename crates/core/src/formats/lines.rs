//! A string for each line, empty ones too.

use super::{BadRecord, Input, NOT_UTF8, Progress, Tape};

pub fn parse(input: Input, tape: &mut Tape) -> Progress {
    let mut progress = Progress::default();
    while progress.records < input.max_records && progress.bad.is_none() {
        let Some((line, next)) = input.line(progress.bytes) else { break };
        let line = &input.bytes[line];
        match str::from_utf8(line) {
            Ok(text) => {
                tape.text(text);
                progress.records += 1;
            }
            Err(_) => progress.bad = Some(BadRecord::new(line, progress.lines, NOT_UTF8.into())),
        }
        progress.bytes = next;
        progress.lines += 1;
    }
    progress
}
