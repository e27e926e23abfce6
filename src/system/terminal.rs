//! What standard error shows while a command works: messages, and progress.

use std::{
    fmt::Display,
    io::{self, Write},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
};

use indicatif::ProgressBar;

/// The phases under way, and the spinner if one is showing.
static PROGRESS: Mutex<(Vec<String>, Option<ProgressBar>)> = Mutex::new((Vec::new(), None));

pub(super) fn progress() -> MutexGuard<'static, (Vec<String>, Option<ProgressBar>)> {
    PROGRESS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes a line to standard error. If that is closed there is nobody to tell.
pub fn tell(message: impl Display) {
    let text: String = message.to_string().chars().filter(|c| !c.is_control() || matches!(c, '\n' | '\t')).collect();
    let write = || _ = writeln!(io::stderr(), "{text}");
    match &progress().1 {
        Some(spinner) => spinner.suspend(write),
        None => write(),
    }
}

pub fn warn(message: impl Display) {
    tell(format_args!("warning: {message}"));
}

/// How far the phase under way has got, if it can say.
static SHARE: Mutex<String> = Mutex::new(String::new());

pub(super) fn share() -> MutexGuard<'static, String> {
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
