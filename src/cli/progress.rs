//! What a terminal shows while a command works.

use std::sync::{
    Mutex, MutexGuard, PoisonError,
    atomic::{AtomicUsize, Ordering},
};

use indicatif::ProgressBar;

/// The phases under way, and the spinner if one is showing.
static PROGRESS: Mutex<(Vec<String>, Option<ProgressBar>)> = Mutex::new((Vec::new(), None));

pub fn progress() -> MutexGuard<'static, (Vec<String>, Option<ProgressBar>)> {
    PROGRESS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn without_spinner(write: impl FnOnce()) {
    match &progress().1 {
        Some(spinner) => spinner.suspend(write),
        None => write(),
    }
}

/// How far the phase under way has got, if it can say.
static SHARE: Mutex<String> = Mutex::new(String::new());

pub fn share() -> MutexGuard<'static, String> {
    SHARE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Counter {
    done: AtomicUsize,
    total: usize,
    noun: &'static str,
}

impl Counter {
    pub fn new(total: usize, noun: &'static str) -> Self {
        Self { done: AtomicUsize::new(0), total, noun }
    }

    /// Counts one more as done, and passes it on.
    pub fn count<T>(&self, item: T) -> T {
        let done = self.done.fetch_add(1, Ordering::Relaxed) + 1;
        *share() =
            if done < self.total { format!("{done} of {} {} done, ", self.total, self.noun) } else { String::new() };
        item
    }
}
