//! The command line: arguments, printing and exit status.

mod analyze;
mod args;
mod check;
mod diff;
mod load;
mod new;
mod queries;
mod test;
mod tools;
mod watch;

use std::process::ExitCode;

use clap::Parser as _;

use self::args::{Cli, Command};
use crate::{
    error::Result,
    system::{LIMIT_REACHED, terminal, threads},
};

/// How a command that did its job ended.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Done = 0,
    /// A difference or a finding.
    Found = 1,
    /// No finding, but a file could not be checked.
    Incomplete = BAD_INPUT as isize,
}

const BAD_INPUT: u8 = 2;

impl Outcome {
    fn found_if(found: bool) -> Self {
        if found { Self::Found } else { Self::Done }
    }
}

/// Runs the `ipdfa-datalog` command with this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = threads::run(|| dispatch(cli));
    watch::tell_watcher();
    ExitCode::from(match outcome {
        Ok(outcome) => outcome as u8,
        Err(error) => {
            terminal::tell(&error);
            if error.is_limit() { LIMIT_REACHED } else { BAD_INPUT }
        }
    })
}

fn dispatch(cli: Cli) -> Result<Outcome> {
    if let Some(sources) = cli.sources().filter(|it| watch::is_wanted(it)) {
        return watch::run(sources);
    }
    match &cli.command {
        None => analyze::run(&cli.analyze),
        Some(Command::Diff(args)) => diff::run(args),
        Some(Command::Why(args)) => queries::why(args),
        Some(Command::Check(args)) => check::run(args),
        Some(Command::Unmodelled(args)) => check::unmodelled(args),
        Some(Command::Test(args)) => test::run(args),
        Some(Command::Facts(args)) => queries::facts(args),
        Some(Command::Run(args)) => tools::run(args),
        Some(Command::List(args)) => tools::list(args),
        Some(Command::New(args)) => new::run(args),
        Some(Command::Completions { shell }) => tools::completions(*shell),
    }
}
