//! The parts of tailrace that work on bytes. Nothing here knows of Node or of users' callbacks.

pub mod checkpoint;
pub mod formats;
mod fs;
pub mod keys;
mod prefetch;
pub mod state;
pub mod time_zones;
pub mod timers;
