//! librdkafka for `tailrace/kafka`. It holds no protocol of its own: what to read, retry or refuse is decided in
//! TypeScript.
//!
//! Nothing here blocks a JavaScript thread, and no other thread touches a JavaScript value. They only ring a
//! [`call::Bell`], which is harmless once its worker has been terminated.

mod admin;
mod call;
mod chunk;
mod client;
mod consumer;
mod fault;
mod partition;
mod producer;
