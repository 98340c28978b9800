//! The addon. It converts arguments and forwards to `tailrace-core`; `ts/native` is its only caller.

pub mod checkpoint;
pub mod formats;
pub mod layout;
pub mod parsing;
mod quick_calls;
pub mod signals;
pub mod store;
mod store_errors;
pub mod time_zones;

// `crates/simulation` compiles `checkpoint` with a task that runs at once.
use napi::bindgen_prelude::AsyncTask;
