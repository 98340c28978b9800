//! Checkpoint storage: an id and named parts, kept in a folder. See `docs/checkpoint-format.md`.

pub mod log;
