//! An addon for `__test__/faults/simulation`. It compiles the very source files of the checkpoint folder and of its binding,
//! and gives them another `fs` and another `AsyncTask`. None of it is in the package.

extern crate self as tailrace_core;

#[path = "../../binding/src/checkpoint.rs"]
pub mod binding;
#[path = "../../core/src/checkpoint/mod.rs"]
pub mod checkpoint;
mod fs;

use napi::bindgen_prelude::ToNapiValue;
use napi::{Env, Result, Task, sys};

/// Runs within the call that makes it, so that the simulation chooses the moment and no thread pool does.
pub struct AsyncTask<T>(T);

impl<T> AsyncTask<T> {
    fn new(task: T) -> Self {
        Self(task)
    }
}

impl<T: Task> ToNapiValue for AsyncTask<T> {
    unsafe fn to_napi_value(env: sys::napi_env, Self(mut task): Self) -> Result<sys::napi_value> {
        let output = task.compute()?;
        // SAFETY: the caller vouches for `env`.
        unsafe { ToNapiValue::to_napi_value(env, task.resolve(Env::from_raw(env), output)?) }
    }
}
