//! Runs a parser, now or ahead on another thread. Either way its values end on this thread's tape, which `takeTape`
//! copies out.

use std::cell::RefCell;

use napi::bindgen_prelude::*;
use napi_derive::napi;
use tailrace_core::formats::background::{Background, Pending};
use tailrace_core::formats::{FormatError, Input, Progress, Tape};

thread_local! {
    static TAPE: RefCell<Tape> = RefCell::default();
    /// The memory of the last parse ahead, for the next one.
    static SPARE: RefCell<(Vec<u8>, Tape)> = RefCell::default();
}

type Parsed = std::result::Result<Progress, FormatError>;

pub fn thrown(error: FormatError) -> Error {
    Error::from_reason(error.0)
}

#[napi(object)]
pub struct ParsedBadRecord {
    pub text: String,
    pub line: u32,
    pub cause: String,
}

#[napi(object)]
pub struct ParseWarning {
    pub line: u32,
    pub cause: String,
}

#[napi(object)]
pub struct ParseProgress {
    pub records: u32,
    pub bytes: u32,
    pub lines: u32,
    pub bad: Option<ParsedBadRecord>,
    pub in_doubt: bool,
    pub warning: Option<ParseWarning>,
    /// The length of each section of the tape.
    #[napi(ts_type = "[number, number, number, number, number]")]
    pub sections: Vec<u32>,
}

pub fn on_tape(parse: impl FnOnce(&mut Tape) -> Parsed) -> Result<ParseProgress> {
    TAPE.with_borrow_mut(|tape| {
        tape.clear();
        let Progress { records, bytes, lines, bad, in_doubt, warning } = parse(tape).map_err(thrown)?;
        let bad = bad.map(|bad| ParsedBadRecord { text: bad.text, line: bad.line, cause: bad.cause });
        let warning = warning.map(|warning| ParseWarning { line: warning.line, cause: warning.cause });
        let sections = tape.sections().map(|section| section.len() as u32).into();
        Ok(ParseProgress { records, bytes: bytes as u32, lines, bad, in_doubt, warning, sections })
    })
}

#[napi(catch_unwind)]
pub fn take_tape(mut target: BufferSlice) -> Result<()> {
    TAPE.with_borrow_mut(|tape| {
        let mut target: &mut [u8] = &mut target;
        for section in tape.sections() {
            std::io::Write::write_all(&mut target, section)?;
        }
        tape.clear();
        Ok(())
    })
}

struct ParsedAhead {
    parsed: Parsed,
    text: Vec<u8>,
    tape: Tape,
}

#[napi]
pub struct ParseThread(Background<ParsedAhead>);

#[napi]
impl ParseThread {
    #[napi(constructor, catch_unwind)]
    pub fn spawn() -> Self {
        Self(Background::spawn())
    }
}

impl ParseThread {
    /// Parses a copy of `bytes`, since JavaScript goes on writing to its buffer.
    pub fn start(
        &self,
        bytes: &[u8],
        max_records: u32,
        parse: impl FnOnce(Input, &mut Tape) -> Parsed + Send + 'static,
    ) -> PendingParse {
        let (mut text, mut tape) = SPARE.take();
        bytes.clone_into(&mut text);
        PendingParse(Some(self.0.start(move || {
            let parsed = parse(Input { bytes: &text, at_end: false, max_records }, &mut tape);
            ParsedAhead { parsed, text, tape }
        })))
    }
}

#[napi]
pub struct PendingParse(Option<Pending<ParsedAhead>>);

#[napi]
impl PendingParse {
    #[napi(catch_unwind)]
    pub fn finish(&mut self) -> Result<ParseProgress> {
        let pending = self.0.take().ok_or_else(|| Error::from_reason("the parse has been finished already"))?;
        let ParsedAhead { parsed, text, tape } = pending.finish();
        on_tape(|cleared| {
            SPARE.set((text, std::mem::replace(cleared, tape)));
            parsed
        })
    }
}
