//! Times whole processes.

use std::{
    fmt,
    io::Read,
    process::{Command, Stdio},
    time::Instant,
};

use anyhow::{Context, Result, ensure};
use wait4::Wait4;

/// A command is repeated until it has run this often or for this long, and its fastest run counts.
const MAX_RUNS: usize = 7;
const ENOUGH_SECONDS: f64 = 8.0;

pub struct Measured {
    pub seconds: f64,
    pub megabytes: f64,
    pub output: String,
}

/// One run. Exit status 1 is an answer, as it is for `check` and `diff`, only if `may_find` says so.
pub fn once(command: &mut Command, may_find: bool) -> Result<Measured> {
    let started = Instant::now();
    let mut child =
        command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().with_context(|| format!("{command:?}"))?;
    let mut output = String::new();
    child.stdout.take().context("no output")?.read_to_string(&mut output)?;
    let ended = child.wait4()?;
    let seconds = started.elapsed().as_secs_f64();
    ensure!(
        ended.status.success() || may_find && ended.status.code() == Some(1),
        "{command:?} ended with {}",
        ended.status
    );
    Ok(Measured { seconds, megabytes: ended.rusage.maxrss as f64 / 1e6, output })
}

pub fn fastest(command: &mut Command, may_find: bool) -> Result<Measured> {
    let started = Instant::now();
    let mut best = once(command, may_find)?;
    for _ in (1..MAX_RUNS).take_while(|_| started.elapsed().as_secs_f64() < ENOUGH_SECONDS) {
        let again = once(command, may_find)?;
        ensure!(again.output == best.output, "{command:?} gave two different outputs");
        if again.seconds < best.seconds {
            best = again;
        }
    }
    Ok(best)
}

impl Measured {
    /// Table cells: this time and memory as multiples of another's.
    pub fn against(&self, base: &Self) -> String {
        format!("{:.1}× | {:.1}×", self.seconds / base.seconds, self.megabytes / base.megabytes)
    }
}

impl fmt::Display for Measured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s | {:.0} MB", self.seconds, self.megabytes)
    }
}

/// Starts a Markdown table.
pub fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
