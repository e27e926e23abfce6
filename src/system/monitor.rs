//! Watches a command while it works: the memory limit, progress on a terminal, and `--stats`.

use std::{
    io::{IsTerminal, Write},
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

use super::{
    LIMIT_REACHED, output,
    terminal::{self, progress, share},
    threads,
};
use crate::{
    error::{Error, Result},
    report::{
        Palette,
        sheet::{Markup, Sheet},
    },
};

pub const DEFAULT_MEGABYTES: u64 = 8192;
const POLL: Duration = Duration::from_millis(20);
/// Work that is over sooner than this shows no progress.
const QUIET: Duration = Duration::from_millis(500);

static PEAK_BYTES: AtomicUsize = AtomicUsize::new(0);

fn memory_in_use() -> usize {
    let bytes = memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem);
    PEAK_BYTES.fetch_max(bytes, Ordering::Relaxed);
    bytes
}

pub struct Monitor {
    started: Instant,
    max_megabytes: u64,
    /// The rows of `--stats`, if it was asked for.
    stats: Option<Mutex<Vec<Vec<String>>>>,
}

fn enforce(max_megabytes: u64) {
    if memory_in_use() as u64 >> 20 >= max_megabytes {
        let phases = progress().0.join(", ");
        let error = Error::limit(format!("the memory limit of {max_megabytes} MB was reached ({phases})"));
        output::remove_unfinished();
        terminal::tell(error.help("raise it with --max-memory, or pick a cheaper solver or a smaller --depth"));
        progress().1.iter().for_each(ProgressBar::finish_and_clear);
        std::process::exit(LIMIT_REACHED.into());
    }
}

/// Ends the process as a limit does. An allocator calls this when the system refuses it, so it allocates nothing.
#[doc(hidden)]
pub fn exit_for_lack_of_memory() -> ! {
    _ = std::io::stderr().write_all(b"error: the system has no more memory for this process\n");
    output::remove_unfinished();
    // SAFETY: it takes only a number. `exit` would run the allocator's own handlers from within the allocator.
    #[cfg(unix)]
    unsafe {
        libc::_exit(LIMIT_REACHED.into())
    }
    #[cfg(not(unix))]
    std::process::exit(LIMIT_REACHED.into())
}

impl Monitor {
    /// For the library, whose user's process is not ours to end or to print in.
    pub fn quiet() -> Self {
        Self { started: Instant::now(), max_megabytes: u64::MAX, stats: None }
    }

    pub fn start(max_megabytes: u64, stats: bool) -> Result<Self> {
        let started = Instant::now();
        let watch = move || {
            loop {
                std::thread::sleep(POLL);
                enforce(max_megabytes);
                let (phases, spinner) = &mut *progress();
                if started.elapsed() > QUIET && !phases.is_empty() && std::io::stderr().is_terminal() {
                    let style = ProgressStyle::with_template("{spinner} {wide_msg}").expect("the template is valid");
                    let spinner = spinner.get_or_insert_with(|| ProgressBar::new_spinner().with_style(style));
                    spinner.set_message(format!(
                        "{} ({}{} s)",
                        phases.join(", "),
                        share(),
                        started.elapsed().as_secs()
                    ));
                    spinner.tick();
                }
            }
        };
        std::thread::Builder::new().spawn(watch).map_err(threads::no_room)?;
        Ok(Self { started, max_megabytes, stats: stats.then(Mutex::default) })
    }

    /// Runs one phase. `size` describes what it made, for `--stats`.
    pub fn phase<T, E>(
        &self,
        name: String,
        work: impl FnOnce() -> Result<T, E>,
        size: impl FnOnce(&T) -> String,
    ) -> Result<T, E> {
        progress().0.push(name.clone());
        let started = Instant::now();
        let outcome = work();
        enforce(self.max_megabytes);
        self.note(&name, started, || outcome.as_ref().map(size).unwrap_or_default());
        let (phases, spinner) = &mut *progress();
        phases.iter().position(|phase| *phase == name).map(|index| phases.remove(index));
        spinner.take_if(|_| phases.is_empty()).iter().for_each(ProgressBar::finish_and_clear);
        outcome
    }

    /// Records a phase for `--stats` alone.
    pub fn note(&self, name: &str, started: Instant, size: impl FnOnce() -> String) {
        if let Some(stats) = &self.stats {
            let row = vec![name.to_owned(), format!("{:.3} s", started.elapsed().as_secs_f64()), size()];
            stats.lock().unwrap_or_else(PoisonError::into_inner).push(row);
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.note("total", self.started, || {
            memory_in_use();
            format!("{} MB at the peak", PEAK_BYTES.load(Ordering::Relaxed) >> 20)
        });
        if let Some(rows) = self.stats.take().and_then(|stats| stats.into_inner().ok()) {
            _ = Sheet::write(&mut std::io::stderr(), Markup::Text(Palette::default()), |sheet| {
                sheet.heading("statistics")?;
                sheet.table(&["phase", "time", "size"], &rows)
            });
        }
    }
}
