//! `--rules`: crepe compiles rules, so each user's file becomes a small program that cargo builds and we cache.
//! The program reads the input relations on standard input. On standard output it writes its questions about other
//! analyses, each of which gets an answer, and at last the derived relations.

mod diagnostics;
mod includes;
mod precheck;
mod project;

use std::{
    io::{self, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use encoding_rs::Encoding;

use crate::{
    datalog::{
        RuleFile,
        rules::{
            language::{generate::Module, source::Source},
            lookup,
            runtime::Database,
        },
    },
    error::{Error, Result},
    system::{LIMIT_REACHED, files, terminal},
};

struct Helper {
    executable: PathBuf,
    source: Source,
    max_megabytes: u64,
}

pub fn load(path: &Path, encoding: Option<&'static Encoding>, max_megabytes: u64) -> Result<RuleFile> {
    let source = includes::read(path, encoding)?;
    let module =
        precheck::check(&source).and_then(|()| Module::new(&source.text)).map_err(|fault| source.error(fault))?;
    let helper = Helper { executable: project::build(&source, &module)?, source: source.clone(), max_megabytes };
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    RuleFile::new(&name, source, Box::new(move |input, results| helper.evaluate(input, results)))
}

/// Sends the input and answers each question, until the derived relations come.
fn converse(child: &mut Child, input: &Database, mut results: lookup::Results) -> io::Result<Database> {
    let (Some(mut to), Some(from)) = (child.stdin.take(), child.stdout.take()) else { unreachable!("both are piped") };
    let mut from = BufReader::new(from);
    input.write(&mut to)?;
    loop {
        let received = Database::read(&mut from)?;
        let Some(question) = received.rows("?").next() else { return Ok(received) };
        Database::of("!", (results.answer)(question)).write(&mut to)?;
    }
}

impl Helper {
    fn evaluate(&self, input: &Database, results: lookup::Results) -> Result<Database> {
        let (origin, max_megabytes) = (&self.source.files[0].name, self.max_megabytes);
        // Rules can count for ever. A large program gets longer.
        let seconds = 10 + input.size() as u64 / 50_000 + u64::from(results.nodes) / 1_000;
        let mut command = Command::new(&self.executable);
        command
            .args([max_megabytes, seconds, results.nodes.into()].map(|it| it.to_string()))
            .env_remove("RUST_BACKTRACE");
        let failed = |error| files::failed("run", &self.executable, &error);
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(failed)?;
        let stderr = child.stderr.take().expect("it is piped");
        let (output, said) = std::thread::scope(|scope| {
            let said = scope.spawn(|| io::read_to_string(stderr).unwrap_or_default());
            // If the helper stops early this fails, and its status says why.
            let output = converse(&mut child, input, results);
            if output.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::InvalidData) {
                _ = child.kill();
            }
            (output, said.join().unwrap_or_default())
        });
        let status = child.wait().map_err(failed)?;
        let said =
            said.lines().filter(|line| !line.is_empty() && !line.starts_with("note:")).collect::<Vec<_>>().join("\n");
        match (output, status.code()) {
            (Ok(output), _) => {
                (!said.is_empty()).then(|| terminal::tell(&said));
                Ok(output)
            }
            (Err(error), _) if error.kind() == io::ErrorKind::InvalidData => {
                Err(Error::input(format!("the rules in {origin} wrote to standard output"))
                    .help("print with `eprintln!`"))
            }
            (_, Some(code)) if code == i32::from(LIMIT_REACHED) => Err(Error::limit(format!(
                "the rules in {origin} passed their limit of {seconds} s or {max_megabytes} MB"
            ))
            .help("look for a rule that keeps making new values, such as `N(i + 1) <- N(i)`")),
            _ => Err(diagnostics::crash(&self.source, &said, status)),
        }
    }
}
