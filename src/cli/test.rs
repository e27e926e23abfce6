//! `ipdfa-datalog test`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use itertools::Itertools;

use super::{
    Outcome,
    args::{Sources, Test, TestFormat},
    check,
    load::{self, Setup},
};
use crate::{
    check::run::Request,
    engine::{Analysis, Options},
    error::{Error, Result},
    program::Language,
    query::expectations::Example,
    report::{self, expectations::Verdict},
    system::{
        files::{self, has_extension},
        output, terminal,
    },
};

const EXTENSIONS: [&str; 2] = ["toy", "c"];

pub fn run(args: &Test) -> Result<Outcome> {
    let (sources, mut setup) = (&args.sources, Setup::new(&args.sources)?);
    let (tested, named): (Vec<_>, Vec<_>) = sources.files.iter().cloned().partition(|it| has_extension(it, &["dl"]));
    if tested.is_empty() || tested.len() > 1 && !named.is_empty() {
        let error = Error::input("`test` takes rule files, or one rule file and its examples");
        return Err(error.help("write `ipdfa-datalog test mine.dl`; give the files that it reads with --rules"));
    }
    setup.add_rules(&[&tested[..], &sources.rules].concat(), sources)?;
    setup.catalog.warnings().iter().for_each(terminal::warn);
    let mut verdicts = Vec::new();
    for (path, analysis) in tested.iter().unique_by(|it| files::plain_path(it)).zip(&setup.catalog.own) {
        for example in examples(path, &named)? {
            verdicts.push(judge(analysis, &Sources { files: vec![example], ..sources.clone() }, &setup)?);
        }
    }
    load::tell_notes(&setup.catalog.idle_rules());
    output::write(sources.output.as_deref(), |out, palette| match args.format {
        TestFormat::Text => report::expectations::text(out, &verdicts, palette),
        TestFormat::Json => report::expectations::json(out, &verdicts),
    })?;
    Ok(Outcome::found_if(verdicts.iter().any(|verdict| !verdict.failures.is_empty())))
}

fn programs_in(folder: &Path) -> Result<Vec<PathBuf>> {
    output::protect([folder]);
    let entries = fs::read_dir(folder).map_err(|error| files::failed("read", folder, &error))?;
    Ok(entries
        .flatten()
        .map(|it| it.path())
        .filter(|it| has_extension(it, &EXTENSIONS) && it.is_file())
        .sorted()
        .collect())
}

/// Those that are named, each a program or a folder of them; or else `NAME.*.toy` and `NAME.*.c` beside the rules.
fn examples(rules: &Path, named: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let stem = rules.file_stem().unwrap_or_default().to_string_lossy();
    let found: Vec<PathBuf> = if named.is_empty() {
        let is_its = |name: &&std::ffi::OsStr| {
            Path::new(name).file_stem().is_some_and(|it| it.to_string_lossy().starts_with(&format!("{stem}.")))
        };
        programs_in(files::parent_of(rules))?
            .iter()
            .filter_map(|it| it.file_name().filter(is_its))
            .map(|name| rules.with_file_name(name))
            .collect()
    } else {
        named
            .iter()
            .map(|it| if it.is_dir() { programs_in(it) } else { Ok(vec![it.clone()]) })
            .flatten_ok()
            .try_collect()?
    };
    Some(found).filter(|found| !found.is_empty()).ok_or_else(|| {
        Error::input(format!("{} has no example", rules.display())).hint(format!(
            "write a program {stem}.test.toy or {stem}.test.c beside it, with comments such as `// expect out {{x}}`"
        ))
    })
}

/// `sources` has just the example.
fn judge(analysis: &Analysis, sources: &Sources, setup: &Setup) -> Result<Verdict> {
    let (path, file) = (&sources.files[0], analysis.rule_file().expect("it is one of the user's files"));
    if !path.is_file() {
        return Err(Error::input(format!("an example is read twice, so {} cannot be one", files::name_of(path))));
    }
    let language = if sources.is_c() { Language::C } else { Language::Toy };
    let example = Example::parse(files::name_of(path), files::read_text(path, setup.encoding)?, language)?;
    let input = setup.read_program(sources)?;
    input.warnings().iter().for_each(terminal::warn);
    let criterion = example.criterion(&input.program)?.or(sources.criterion.clone());
    let (options, mut failures) = (Options { criterion, ..sources.options() }, Vec::new());
    if example.expects_results() {
        failures.extend(example.judge_results(file, &input.analyze(analysis, &options)?)?);
    }
    if example.expects_findings() {
        let survey =
            check::survey(Request { checkers: vec![analysis.clone()], options, ..Request::default() }, sources, setup)?;
        failures.extend(
            example.judge_findings(survey.findings.iter().map(|it| (it.lead().line as usize, it.headline())).collect()),
        );
    }
    Ok(Verdict { analysis: analysis.name.clone(), expectations: example.count(), example: example.name, failures })
}
