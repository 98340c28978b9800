//! The state store's failures, as `ts/native/store.ts` tells them apart.

use napi::bindgen_prelude::{JsValue, Object};
use napi::{Env, Error, JsError};
use tailrace_core::state::StateError;

/// Tells the engine that the store has failed, not the callback that was using it.
const CODE: &str = "TAILRACE_STATE_STORE";

pub fn to_js(reason: impl ToString) -> Error<&'static str> {
    Error::new(CODE, reason)
}

/// Throws the error, with `outOfMemory: true` if that is its cause. A napi-rs error has no room for a property, but
/// napi-rs lets an exception that is pending win over the error that a method returns.
#[cold]
pub fn throw(env: &Env, error: StateError) -> Error<&'static str> {
    let mut thrown = Object::from_raw(env.raw(), JsError::from(to_js(&error)).into_unknown(*env).raw());
    // These calls fail only while the thread is ending, when nothing is left to catch the error.
    if matches!(error, StateError::OutOfMemory(_)) {
        let _ = thrown.set("outOfMemory", true);
    }
    let _ = env.throw(thrown);
    to_js(error)
}
