//! What the rest of the crate needs from the operating system: files, the terminal, threads and memory.

pub mod files;
pub mod monitor;
pub mod output;
pub mod terminal;
pub mod threads;

/// The exit status when a limit is reached.
pub const LIMIT_REACHED: u8 = 3;
