//! What a terminal shows while a command works.

use std::sync::{Mutex, MutexGuard, PoisonError};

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
