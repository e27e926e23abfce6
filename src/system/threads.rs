//! The threads that all work runs on. They have the large stacks that input at the limits of nesting needs.

use std::{fmt::Display, sync::OnceLock};

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

const STACK_BYTES: usize = 64 << 20;

pub fn no_room(cause: impl Display) -> Error {
    Error::limit(format!("the system has no room for a thread and its stack: {cause}"))
        .help("raise the limit on memory, which `ulimit -v` shows")
}

/// With 0, one for each processor.
fn start(count: usize) -> Result<ThreadPool> {
    let mut started = Vec::new();
    let spawn = |thread: ThreadBuilder| {
        started.push(std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| thread.run())?);
        Ok(())
    };
    let pool = ThreadPoolBuilder::new().num_threads(count).spawn_handler(spawn).build();
    // Their stacks are free again only once they have ended.
    pool.map_err(no_room).inspect_err(|_| started.into_iter().for_each(|thread| _ = thread.join()))
}

/// Runs `work`, and the parallel loops within it, on those threads.
pub fn run<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    static POOL: OnceLock<Result<ThreadPool>> = OnceLock::new();
    POOL.get_or_init(|| start(0).or_else(|_| start(1))).as_ref().map_err(Clone::clone)?.install(work)
}
