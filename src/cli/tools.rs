//! The small commands: `run`, `list` and `completions`.

use std::{
    collections::VecDeque,
    io::{self, BufRead, BufWriter, Read, Write},
};

use clap::{CommandFactory, ValueEnum};
use itertools::Itertools;

use super::{
    Outcome,
    args::{Cli, List, Run, markup},
};
use crate::{
    datalog::rules::{language::schema::SCHEMA, shipped},
    engine::{Analysis, Catalog, Input, Solver},
    error::{Error, Result},
    interpreter::{self, Console},
    project::listing,
    report::sheet::Sheet,
    system::{files, output, terminal},
};

/// `read` takes its input this many bytes at a time, at most.
const MAX_LINE_BYTES: u64 = 1 << 28;

struct Terminal {
    words: VecDeque<String>,
    out: BufWriter<io::Stdout>,
    closed: bool,
}

impl Terminal {
    fn check(&mut self, outcome: io::Result<()>) -> Result<()> {
        self.closed = outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
        outcome.map_err(|error| files::failed("write", "the output".as_ref(), &error))
    }

    fn flush(&mut self) -> Result<()> {
        let outcome = self.out.flush();
        self.check(outcome)
    }
}

impl Console for Terminal {
    fn read(&mut self) -> Result<Option<String>> {
        while self.words.is_empty() {
            self.flush()?;
            let mut line = Vec::new();
            let outcome = io::stdin().lock().take(MAX_LINE_BYTES).read_until(b'\n', &mut line);
            if outcome.map_err(|error| files::failed("read", "standard input".as_ref(), &error))? == 0 {
                break;
            }
            let line = String::from_utf8_lossy(&line).replace('\u{FEFF}', "").replace('−', "-");
            self.words.extend(line.split_whitespace().map(str::to_owned));
        }
        Ok(self.words.pop_front())
    }

    fn print(&mut self, line: &str) -> Result<()> {
        let outcome = writeln!(self.out, "{line}");
        self.check(outcome)
    }
}

pub fn run(args: &Run) -> Result<Outcome> {
    if listing::is_c(&args.file) || args.file.is_dir() {
        return Err(Error::input("`run` runs toy programs only"));
    }
    let text = files::read_text(&args.file, files::encoding(args.encoding.as_deref())?)?;
    let input = Input::from_toy(&files::name_of(&args.file), &text)?;
    input.warnings().iter().for_each(terminal::warn);
    let mut terminal = Terminal { words: VecDeque::new(), out: BufWriter::new(io::stdout()), closed: false };
    let outcome = interpreter::run(&input.program, &mut terminal, args.limit, args.seed);
    match outcome.and(terminal.flush()) {
        Err(error) if !terminal.closed => Err(error),
        _ => Ok(Outcome::Done),
    }
}

pub fn list(args: &List) -> Result<Outcome> {
    let catalog = Catalog::new();
    let analysis = |a: &Analysis| vec![a.name.clone(), a.solvers()[0].to_string(), a.description().to_owned()];
    let checker = |checker: &Analysis| {
        let file = checker.rule_file().expect("each checker is a rule file");
        let runs =
            [("RunsWithAll", "with --all"), ("RunsWhenAsked", "by name")].into_iter().find(|it| file.states(it.0));
        let runs = runs.map_or("by default", |it| it.1).to_owned();
        let example = file.example().unwrap_or_default().to_owned();
        [
            vec![checker.name.clone(), runs, file.weaknesses().join(" "), file.description().to_owned()],
            vec![String::new(), String::new(), String::new(), example],
        ]
    };
    let solver = |solver: &Solver| {
        vec![
            solver.to_string(),
            solver.to_possible_value().and_then(|v| v.get_help().map(ToString::to_string)).unwrap_or_default(),
        ]
    };
    output::write(None, |out, palette| {
        if args.schema {
            return out.write_all(SCHEMA.as_bytes());
        }
        if args.library {
            return shipped::library().try_for_each(|(name, text)| writeln!(out, "// {name}\n{text}"));
        }
        if args.model {
            return out.write_all(crate::frontend::llvm::LIBC.as_bytes());
        }
        Sheet::write(out, markup(args.format, palette), |sheet| {
            sheet.heading("analyses (-a)")?;
            sheet.table(&["name", "default solver", "result"], &catalog.built_in.iter().map(analysis).collect_vec())?;
            sheet.heading("checkers (check -a)")?;
            sheet.table(
                &["name", "runs", "weakness", "reports"],
                &catalog.checkers.iter().flat_map(checker).collect_vec(),
            )?;
            sheet.heading("solvers (--solver)")?;
            sheet.table(&["name", "method"], &Solver::value_variants().iter().map(solver).collect_vec())
        })
    })?;
    Ok(Outcome::Done)
}

pub fn completions(shell: clap_complete::Shell) -> Result<Outcome> {
    let catalog = Catalog::new();
    let names =
        catalog.built_in.iter().chain(&catalog.checkers).map(|analysis| analysis.name.clone()).unique().collect_vec();
    // `-a` takes any text, since a rule file may add a name. The script should still offer the built-in ones.
    let offer = |command: clap::Command| {
        command.mut_args(|arg| if arg.get_id() == "analyses" { arg.value_parser(names.clone()) } else { arg })
    };
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut offer(Cli::command()).mut_subcommands(offer),
        env!("CARGO_PKG_NAME"),
        &mut script,
    );
    output::write(None, |out, _| out.write_all(&script))?;
    Ok(Outcome::Done)
}
