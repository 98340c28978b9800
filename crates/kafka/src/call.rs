//! A blocking call, on a thread of its own. Such a call may wait for seconds, which would starve libuv's small pool of
//! the threads that write checkpoints.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

use napi::bindgen_prelude::*;
use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi_derive::napi;

use crate::fault::{Fault, Outcome};

/// A wake-up callback without arguments, which any thread may `ring`. It is weak, and does not keep the process alive.
pub type Bell = ThreadsafeFunction<(), (), (), Status, false, true>;

pub fn ring(bell: &Bell) {
    bell.call((), ThreadsafeFunctionCallMode::NonBlocking);
}

type Answer = Box<dyn FnOnce(&Env) -> Result<Object<'_>> + Send>;

#[napi]
pub struct Call(Receiver<Answer>);

impl Call {
    pub fn start<T>(bell: Bell, work: impl FnOnce() -> Outcome<T> + Send + 'static) -> Result<Self>
    where
        T: ToNapiValue + Send + 'static,
    {
        let (sender, receiver) = sync_channel::<Answer>(1);
        thread::Builder::new().name("tailrace-kafka".into()).spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Fault::panic()));
            // The receiver is gone if the call has been garbage collected.
            let _ = sender.send(Box::new(|env| {
                let mut answer = Object::new(env)?;
                match outcome {
                    Ok(value) => answer.set("value", value)?,
                    Err(fault) => answer.set("fault", fault)?,
                }
                Ok(answer)
            }));
            ring(&bell);
        })?;
        Ok(Self(receiver))
    }
}

#[napi]
impl Call {
    /// `{ value }` or `{ fault }`, once, after the bell has rung.
    #[napi(catch_unwind)]
    pub fn answer<'env>(&self, env: &'env Env) -> Result<Object<'env>> {
        self.0.try_recv().map_err(|_| Error::from_reason("the call has no answer"))?(env)
    }
}
