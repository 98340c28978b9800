//! The numbers that `ts/native` repeats as literals, for the test that compares the two sides.

use std::collections::HashMap;

use napi_derive::napi;
use tailrace_core::state::layout;

use crate::quick_calls::{OPCODES, REGISTER_OFFSETS};

#[napi(object, object_from_js = false)]
pub struct SharedConstants {
    pub heap: HashMap<&'static str, i32>,
    pub opcodes: HashMap<&'static str, u32>,
    pub register_offsets: Vec<u32>,
}

#[napi]
pub fn shared_constants() -> SharedConstants {
    SharedConstants {
        heap: layout::CONSTANTS.iter().copied().collect(),
        opcodes: OPCODES.iter().copied().collect(),
        register_offsets: REGISTER_OFFSETS.map(|offset| offset as u32).into(),
    }
}

#[napi]
pub fn block_capacity(length: u32) -> u32 {
    layout::capacity(length as usize) as u32
}
