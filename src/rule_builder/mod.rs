//! `--rules`: crepe compiles rules, so each user's file becomes a small program that cargo builds and we cache.
//! The program reads the input relations on standard input. On standard output it writes its questions about other
//! analyses, each of which gets an answer, and at last the derived relations.

mod diagnostics;
mod includes;
mod inputs;
mod project;

use std::{
    io::{self, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::OnceLock,
};

use encoding_rs::Encoding;

use crate::{
    datalog::{
        RuleFile,
        rules::{
            language::{code::Code, generate, rules::Rules, source::Source},
            lookup,
            naive::{REQUEST, Request},
            rule_file::Evaluator,
            runtime::Database,
        },
    },
    error::{Error, Result},
    system::{LIMIT_REACHED, files, monitor::DEFAULT_MEGABYTES, terminal},
};

struct Helper {
    executable: PathBuf,
    code: Code,
}

/// How to read and run rule files.
pub struct Settings<'a> {
    pub encoding: Option<&'static Encoding>,
    pub max_megabytes: u64,
    /// The files of `@input` relations, by the relation's name, where they are not beside the rules.
    pub inputs: &'a [(String, PathBuf)],
}

impl Default for Settings<'_> {
    fn default() -> Self {
        Self { encoding: None, max_megabytes: DEFAULT_MEGABYTES, inputs: &[] }
    }
}

pub fn load(path: &Path, settings: &Settings<'_>) -> Result<RuleFile> {
    let source = includes::read(path, settings.encoding)?;
    let rules = Rules::new(&source).map_err(|fault| source.error(fault))?;
    let (given, warnings) = inputs::read(&source, &rules, settings)?;
    let by_crepe = Helper::build(&source, generate::crepe::helper_modules(&rules))?;
    // Only `diff` and `why` need the second helper, so an edit does not wait for it.
    let (naive, own_source, max_megabytes) = (OnceLock::new(), source.clone(), settings.max_megabytes);
    let run = move |rules: &Rules, evaluator, input: &Database, results| {
        let build = || Helper::build(&own_source, (generate::naive::module(rules), None));
        let helper = match evaluator {
            Evaluator::Crepe => &by_crepe,
            Evaluator::Naive => naive.get_or_init(build).as_ref().map_err(Error::clone)?,
        };
        helper.evaluate(&own_source, max_megabytes, input, results)
    };
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let mut file = RuleFile::new(&name, source, rules, given, Box::new(run))?;
    file.warnings.extend(warnings);
    Ok(file)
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
    fn build(source: &Source, (module, library): (Code, Option<Code>)) -> Result<Self> {
        let code = project::main_file(module);
        Ok(Self { executable: project::build(source, &code, library.as_ref())?, code })
    }

    fn evaluate(
        &self,
        source: &Source,
        max_megabytes: u64,
        input: &Database,
        results: lookup::Results,
    ) -> Result<Database> {
        let origin = &source.files[0].name;
        // Rules can count for ever. A large program gets longer.
        let steps = input.rows::<Request>(REQUEST).next().map_or(0, |request| request.max_steps.unsigned_abs());
        let seconds = 10 + input.size() as u64 / 50_000 + u64::from(results.nodes) / 1_000 + steps / 200_000;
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
            _ => Err(diagnostics::crash(source, &self.code, &said, status)),
        }
    }
}
