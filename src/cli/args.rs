//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint, builder::PossibleValue, value_parser};

use crate::{
    engine::Solver,
    report::{Palette, Show, sheet::Markup},
    system::monitor::DEFAULT_MEGABYTES,
};

const EXAMPLES: &str = "\
Examples:
  ipdfa-datalog prog.toy                          the classical analyses and constants
  ipdfa-datalog prog.toy -a constants --at 3      one analysis at one node
  ipdfa-datalog prog.toy --format html -o r.html  a report to click through
  ipdfa-datalog prog.toy --show iterations        the round-robin table
  ipdfa-datalog diff prog.toy                     do the two engines agree?
  ipdfa-datalog why prog.toy -a NAME --at 7 --fact x
  ipdfa-datalog new mine && ipdfa-datalog prog.toy --rules mine.dl
  ipdfa-datalog test mine.dl --watch              run its examples at each edit
  ipdfa-datalog check main.c util.c -- -Iinclude  findings in C

Exit status: 0 done; 1 a difference or a finding; 2 bad input or usage; 3 a limit was reached.";

/// Interprocedural data flow analysis of toy programs, C and facts directories.
#[derive(Parser)]
#[command(name = "ipdfa-datalog", version, after_help = EXAMPLES)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, arg_required_else_help = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub analyze: Analyze,
}

impl Cli {
    /// For a command that reads a program.
    pub fn sources(&self) -> Option<&Sources> {
        Some(match &self.command {
            None => &self.analyze.sources,
            Some(Command::Diff(args)) => &args.sources,
            Some(Command::Why(args)) => &args.sources,
            Some(Command::Check(args)) => &args.sources,
            Some(Command::Test(args)) => &args.sources,
            Some(Command::Facts(args)) => &args.sources,
            Some(_) => return None,
        })
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Compare two solvers, and check a rule file by a second evaluation
    #[command(after_help = "Example:\n  ipdfa-datalog diff prog.toy --against call-strings --depth 0")]
    Diff(Diff),
    /// Explain a fact at a node by a valid path, or a row by its proof
    #[command(
        after_help = "Examples:\n  ipdfa-datalog why prog.toy --rules mine.dl --at done --fact x\n  ipdfa-datalog why prog.toy --rules phi.dl --row 'Phi(loop, x)'"
    )]
    Why(Why),
    /// Run the checkers: unwritten variables, freed memory, input used as a command, and with --all more
    #[command(
        after_help = "Examples:\n  ipdfa-datalog check --build \"make -j4\"\n  ipdfa-datalog check . --format sarif -o findings.sarif"
    )]
    Check(Check),
    /// List the functions that C calls and that have neither a body nor a model
    #[command(after_help = "Example:\n  ipdfa-datalog unmodelled . --model project.model")]
    Unmodelled(Unmodelled),
    /// Run a rule file on examples that have their expected results in comments
    #[command(
        after_help = "Example:\n  ipdfa-datalog test mine.dl    runs mine.test.toy, and any other mine.*.toy or mine.*.c"
    )]
    Test(Test),
    /// Write a program's facts, or with -a one problem, as tab-separated files
    #[command(after_help = "Example:\n  ipdfa-datalog facts prog.toy --rules mine.dl -o mine-facts")]
    Facts(Facts),
    /// Run a toy program; `read` takes integers from standard input
    #[command(after_help = "Example:\n  echo 6 7 | ipdfa-datalog run prog.toy")]
    Run(Run),
    /// List the analyses, checkers and solvers
    List(List),
    /// Write NAME.dl, a working rule file to start from, and NAME.test.toy, an example for it
    #[command(after_help = "Example:\n  ipdfa-datalog new mine --from check:double-free")]
    New(New),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  ipdfa-datalog completions bash > ~/.local/share/bash-completion/completions/ipdfa-datalog"
    )]
    Completions { shell: clap_complete::Shell },
}

/// What to read, and what every command that reads a program has in common.
#[derive(Args, Clone)]
pub struct Sources {
    /// A .toy, .c or .ll file, compile_commands.json or its project's folder, a facts directory, or - for toy text on standard input
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::AnyPath)]
    pub files: Vec<PathBuf>,
    /// An analysis; `list` shows them. Repeat for several
    #[arg(short, long = "analysis", value_name = "NAME", value_delimiter = ',')]
    pub analyses: Vec<String>,
    /// A rule file of your own. It is code, and runs with your rights
    #[arg(long, value_name = "FILE")]
    pub rules: Vec<PathBuf>,
    /// The TSV or CSV file with the rows of an `@input` relation, if it is not NAME.tsv or NAME.csv beside the rules
    #[arg(long, value_name = "NAME=FILE", value_parser = named_file)]
    pub input: Vec<(String, PathBuf)>,
    /// Run again whenever the program, the rules or another file that is read is saved
    #[arg(long)]
    pub watch: bool,
    /// Write here, and only once the output is whole
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// The node that rules get as `Criterion`, such as the one to slice for
    #[arg(long, value_name = "ID")]
    pub criterion: Option<String>,
    /// The arithmetic that value domains take a toy program to have
    #[arg(long, value_name = "KIND", default_value = "wrapping", help_heading = "Input")]
    pub integers: Integers,
    /// The encoding of files without a byte-order mark, such as windows-1251
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub encoding: Option<String>,
    /// C: the function to start at. Repeat for several
    #[arg(long, value_name = "FUNCTION", help_heading = "Input")]
    pub entry: Vec<String>,
    /// C: of several programs, the one whose `main` is in this file
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub program: Option<PathBuf>,
    /// C: neither use nor keep IR from other runs
    #[arg(long, help_heading = "Input")]
    pub no_cache: bool,
    /// C: a file that says what more library functions do
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub model: Vec<PathBuf>,
    /// Do not read the project's ipdfa.toml
    #[arg(long, help_heading = "Input")]
    pub no_config: bool,
    /// C: flags for clang
    #[arg(last = true, value_name = "CLANG FLAGS")]
    pub clang_flags: Vec<String>,
    /// Stop with status 3 past this much memory
    #[arg(long, value_name = "MEGABYTES", default_value_t = DEFAULT_MEGABYTES, help_heading = "Limits")]
    pub max_memory: u64,
    /// Print time and sizes by phase to standard error
    #[arg(long, help_heading = "Limits")]
    pub stats: bool,
}

fn named_file(text: &str) -> Result<(String, PathBuf), &'static str> {
    let (name, path) = text
        .split_once('=')
        .filter(|it| !it.0.is_empty() && !it.1.is_empty())
        .ok_or("write it as Secret=secrets.tsv")?;
    Ok((name.to_owned(), path.into()))
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Integers {
    /// 64 bits that wrap around, as in `run`
    Wrapping,
    /// The textbooks' integers, which never overflow
    Unbounded,
}

#[derive(Args)]
pub struct Solving {
    /// The solver; each analysis has a default
    #[arg(long)]
    pub solver: Option<Solver>,
    /// The length of call strings; 0 ignores contexts
    #[arg(long, value_name = "K")]
    pub depth: Option<usize>,
    /// Show only this node: a label, or line:column
    #[arg(long, value_name = "ID")]
    pub at: Vec<String>,
    /// Show only this procedure
    #[arg(long, value_name = "NAME")]
    pub procedure: Vec<String>,
    /// Stop with status 3 past this many solver steps
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub limit: Option<u64>,
    /// The most values that value-sets keeps for a variable
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u16).range(1..=1000))]
    #[arg(help_heading = "Limits")]
    pub max_values: u16,
}

#[derive(Args)]
pub struct Analyze {
    #[command(flatten)]
    pub sources: Sources,
    #[command(flatten)]
    pub solving: Solving,
    #[arg(long, default_value = "text")]
    pub format: Format,
    /// Show the exercise step by step, or the solver's own tables
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    pub show: Vec<Show>,
    /// Show each step that the solver takes
    #[arg(long)]
    pub trace: bool,
    /// Give results, tables and graphs by basic block
    #[arg(long)]
    pub blocks: bool,
    /// Which graph to draw as SVG or DOT
    #[arg(long)]
    pub graph: Option<GraphKind>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Markdown,
    Latex,
    Json,
    Csv,
    Svg,
    Dot,
    Html,
    Count,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum GraphKind {
    /// The flow graph, with results
    Flow,
    /// The call graph
    Calls,
    /// The IFDS exploded supergraph
    Exploded,
}

#[derive(Args)]
pub struct Diff {
    #[command(flatten)]
    pub sources: Sources,
    #[command(flatten)]
    pub solving: Solving,
    /// The other solver [default: call-strings]
    #[arg(long, value_name = "SOLVER")]
    pub against: Option<Solver>,
    /// Tabulate every solver that applies: facts found, contexts, time
    #[arg(long, conflicts_with_all = ["against", "solver"])]
    pub all: bool,
    #[arg(long, default_value = "text")]
    pub format: DiffFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum DiffFormat {
    Text,
    Markdown,
    Latex,
    Json,
    Html,
}

#[derive(Args)]
pub struct Why {
    #[command(flatten)]
    pub sources: Sources,
    /// The node. Without --fact, a checker's findings there are explained
    #[arg(long, value_name = "ID")]
    pub at: Option<String>,
    /// The fact, as results write it, or for a value domain a variable; a local may go without its procedure
    #[arg(long, allow_hyphen_values = true, required_unless_present_any = ["row", "at"])]
    pub fact: Option<String>,
    /// A row of any relation that the rules use, as in 'Name(a, b)'; `_` stands for any value
    #[arg(long, conflicts_with_all = ["at", "fact", "out"])]
    pub row: Option<String>,
    /// Stop with status 3 past this many steps
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub limit: Option<u64>,
    /// Ask about the point after the node, not the one before it
    #[arg(long)]
    pub out: bool,
    #[arg(long, default_value = "text")]
    pub format: WhyFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum WhyFormat {
    Text,
    Markdown,
    Latex,
    Json,
}

#[derive(Args)]
#[command(mut_args(|arg| if arg.get_id() == "files" { arg.required(false).required_unless_present("build") } else { arg }))]
pub struct Check {
    #[command(flatten)]
    pub sources: Sources,
    /// Run this build command, such as "make -j4", and check what it compiles
    #[arg(long, value_name = "COMMAND", conflicts_with_all = ["files", "watch"])]
    pub build: Option<String>,
    /// Save the compiler's calls of --build as a compilation database
    #[arg(long, value_name = "FILE", requires = "build", conflicts_with = "files")]
    pub save_database: Option<PathBuf>,
    /// Also run the rule files that ipdfa.toml names. They are code, and run with your rights
    #[arg(long)]
    pub trust_rules: bool,
    /// Report only findings in this procedure
    #[arg(long, value_name = "NAME")]
    pub procedure: Vec<String>,
    /// Also run the checkers for null, leaks, invalid frees, escapes, division, resources and locks
    #[arg(long)]
    pub all: bool,
    /// Leave out the files that match, as a line of .gitignore would. They need not compile. Repeat for several
    #[arg(long, value_name = "PATTERN")]
    pub exclude: Vec<String>,
    /// Report only findings that this earlier JSON output does not have
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,
    /// Accept the findings: write them to the baseline, and drop those that are mended
    #[arg(long, conflicts_with = "watch")]
    pub update_baseline: bool,
    /// Report all findings, though ipdfa.toml names a baseline
    #[arg(long, conflicts_with_all = ["baseline", "update_baseline"])]
    pub no_baseline: bool,
    /// Also list the candidates that could be neither confirmed nor refuted
    #[arg(long)]
    pub unconfirmed: bool,
    #[arg(long, default_value = "text")]
    pub format: CheckFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum CheckFormat {
    Text,
    Markdown,
    Latex,
    Json,
    Sarif,
    Html,
}

#[derive(Args)]
#[command(mut_args(|arg| match arg.get_id().as_str() {
    "files" => arg.help("A rule file, and perhaps its examples or a folder of them"),
    "rules" => arg.help("Another rule file, which the tested one reads"),
    "analyses" => arg.hide(true).conflicts_with("files"),
    _ => arg,
}))]
pub struct Test {
    #[command(flatten)]
    pub sources: Sources,
    #[arg(long, default_value = "text")]
    pub format: TestFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum TestFormat {
    Text,
    Json,
}

#[derive(Args)]
#[command(mut_arg("output", |arg| arg.required(true).value_name("DIR").help("The directory to write")))]
pub struct Facts {
    #[command(flatten)]
    pub sources: Sources,
}

#[derive(Args)]
pub struct Unmodelled {
    #[command(flatten)]
    pub sources: Sources,
    #[arg(long, value_enum, default_value_t = TestFormat::Text, help = "How to print the list")]
    pub format: TestFormat,
}

#[derive(Args)]
pub struct Run {
    /// A .toy file
    pub file: PathBuf,
    /// Stop with status 3 after this many statements
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    pub limit: u64,
    /// Fixes the way that each `?` goes
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// The file's encoding, if it has no byte-order mark
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
}

#[derive(Args)]
pub struct List {
    /// Print the relations that rule files can use
    #[arg(long)]
    pub schema: bool,
    /// Print the files that rule files can include
    #[arg(long, conflicts_with_all = ["schema", "model"])]
    pub library: bool,
    /// Print what C library functions are taken to do
    #[arg(long, conflicts_with = "schema")]
    pub model: bool,
    #[arg(long, default_value = "text", conflicts_with_all = ["schema", "library", "model"])]
    pub format: ListFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ListFormat {
    Text,
    Markdown,
    Latex,
}

/// The markup that a command's format writes its tables in.
pub fn markup(format: impl ValueEnum, palette: Palette) -> Markup {
    match format.to_possible_value().as_ref().map(PossibleValue::get_name) {
        Some("markdown") => Markup::Markdown,
        Some("latex") => Markup::Latex,
        _ => Markup::Text(palette),
    }
}

#[derive(Args)]
pub struct New {
    /// The analysis's name
    pub name: PathBuf,
    /// Start from a copy of this built-in analysis or checker
    #[arg(long, value_name = "NAME")]
    pub from: Option<String>,
}
