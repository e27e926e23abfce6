//! The command line: arguments, files, processes and exit status. No other part of the crate does I/O.

mod analyze;
mod args;
mod c;
mod check;
mod diff;
mod files;
mod helper;
mod load;
mod monitor;
mod progress;
mod queries;
mod tools;

use std::process::ExitCode;

use clap::Parser as _;

use self::args::{Cli, Command};
use crate::error::Result;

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
const LIMIT_REACHED: u8 = 3;

impl Outcome {
    fn found_if(found: bool) -> Self {
        if found { Self::Found } else { Self::Done }
    }
}

/// Runs the `ipdfa-datalog` command with this process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(match dispatch(Cli::parse()) {
        Ok(outcome) => outcome as u8,
        Err(error) => {
            files::tell(&error);
            if error.is_limit() { LIMIT_REACHED } else { BAD_INPUT }
        }
    })
}

fn dispatch(cli: Cli) -> Result<Outcome> {
    match &cli.command {
        None => analyze::run(&cli.analyze),
        Some(Command::Diff(args)) => diff::run(args),
        Some(Command::Why(args)) => queries::why(args),
        Some(Command::Check(args)) => check::run(args),
        Some(Command::Facts(args)) => queries::facts(args),
        Some(Command::Run(args)) => tools::run(args),
        Some(Command::List(args)) => tools::list(args),
        Some(Command::New(args)) => tools::new(args),
        Some(Command::Completions { shell }) => tools::completions(*shell),
    }
}
