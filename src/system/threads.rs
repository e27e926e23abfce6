//! The threads that all work runs on. They have the large stacks that input at the limits of nesting needs.

use std::{fmt::Display, sync::OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

const STACK_BYTES: usize = 64 << 20;

pub fn no_room(cause: impl Display) -> Error {
    Error::limit(format!("the system has no room for a thread and its stack: {cause}"))
        .help("raise the limit on memory (`ulimit -v`), or set RAYON_NUM_THREADS=1")
}

/// Runs `work`, and the parallel loops within it, on those threads.
pub fn run<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    static POOL: OnceLock<Result<ThreadPool>> = OnceLock::new();
    let pool = POOL.get_or_init(|| ThreadPoolBuilder::new().stack_size(STACK_BYTES).build().map_err(no_room));
    pool.as_ref().map_err(Clone::clone)?.install(work)
}
