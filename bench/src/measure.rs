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
    /// On all cores, with the processes that it started.
    pub cpu_seconds: f64,
    pub megabytes: f64,
    pub output: String,
}

/// One run. Exit status 1 is an answer, as it is for `check` and `diff`, only if `may_find` says so.
pub fn once(command: &mut Command, may_find: bool) -> Result<Measured> {
    run(command.stdout(Stdio::piped()).stderr(Stdio::null()), may_find)
}

/// One run, whose output is what it says on standard error.
pub fn once_with_messages(command: &mut Command) -> Result<Measured> {
    run(command.stdout(Stdio::null()).stderr(Stdio::piped()), false)
}

fn run(command: &mut Command, may_find: bool) -> Result<Measured> {
    let (started, mut bytes) = (Instant::now(), Vec::new());
    let mut child = command.spawn().with_context(|| format!("{command:?}"))?;
    match child.stdout.take() {
        Some(mut output) => output.read_to_end(&mut bytes),
        None => child.stderr.take().context("no output")?.read_to_end(&mut bytes),
    }?;
    let ended = child.wait4()?;
    let seconds = started.elapsed().as_secs_f64();
    ensure!(
        ended.status.success() || may_find && ended.status.code() == Some(1),
        "{command:?} ended with {}",
        ended.status
    );
    let (cpu_seconds, output) =
        ((ended.rusage.utime + ended.rusage.stime).as_secs_f64(), String::from_utf8_lossy(&bytes));
    Ok(Measured { seconds, cpu_seconds, megabytes: ended.rusage.maxrss as f64 / 1e6, output: output.into_owned() })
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
