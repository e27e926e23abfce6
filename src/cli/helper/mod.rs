//! `--rules`: crepe compiles rules, so each user's file becomes a small program that cargo builds and we cache.
//! The program reads the input relations on standard input and writes the derived ones to standard output.

mod diagnostics;
mod project;

use std::{
    io::Write,
    path::Path,
    process::{Command, Stdio},
};

use super::{LIMIT_REACHED, files};
use crate::{
    datalog::{RuleFile, runtime::Database},
    error::{Error, Result},
};

/// The largest rule file, and how deep its brackets may nest.
const MAX_RULE_BYTES: usize = 1 << 20;
const MAX_NESTING: usize = 64;

pub fn load(path: &Path, text: &str, max_megabytes: u64) -> Result<RuleFile> {
    let origin = files::name_of(path);
    if text.len() > MAX_RULE_BYTES {
        return Err(Error::input(format!("{origin} is larger than the limit of 1 MB for a rule file")));
    }
    // A word processor's no-break space looks like any other.
    let text = &text.replace(['\u{A0}', '\u{202F}'], " ");
    diagnostics::precheck(&origin, text, MAX_NESTING)?;
    let executable = project::build(&origin, text)?;
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let file = origin.clone();
    RuleFile::new(&name, &origin, text, Box::new(move |input| evaluate(&executable, &file, input, max_megabytes)))
}

fn evaluate(executable: &Path, origin: &str, input: &Database, max_megabytes: u64) -> Result<Database> {
    let bytes = input.to_bytes();
    // Rules can count for ever. A large program gets longer.
    let seconds = 10 + bytes.len() / 50_000;
    let mut command = Command::new(executable);
    command.args([max_megabytes.to_string(), seconds.to_string()]).env_remove("RUST_BACKTRACE");
    let finished =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().and_then(|mut child| {
            // If the helper stops early the write fails, and its status says why.
            child.stdin.take().into_iter().for_each(|mut stdin| _ = stdin.write_all(&bytes));
            child.wait_with_output()
        });
    let output = finished.map_err(|error| files::failed("run", executable, &error))?;
    let said = String::from_utf8_lossy(&output.stderr);
    let said =
        said.lines().filter(|line| !line.is_empty() && !line.starts_with("note:")).collect::<Vec<_>>().join("\n");
    match output.status.code() {
        Some(0) => {
            (!said.is_empty()).then(|| files::tell(&said));
            Database::from_bytes(&output.stdout).ok_or_else(|| {
                Error::input(format!("the rules in {origin} wrote to standard output")).help("print with `eprintln!`")
            })
        }
        Some(code) if code == i32::from(LIMIT_REACHED) => {
            Err(Error::limit(format!("the rules in {origin} passed their limit of {seconds} s or {max_megabytes} MB"))
                .help("look for a rule that keeps making new values, such as `N(i + 1) <- N(i)`"))
        }
        _ => Err(diagnostics::crash(origin, &said, output.status)),
    }
}
