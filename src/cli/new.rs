//! `ipdfa-datalog new`.

use std::fs;

use itertools::Itertools;

use super::{Outcome, args::New};
use crate::{
    check::run::{Request, Run},
    datalog::{RuleFile, rules::tables},
    engine::{Analysis, Catalog, Input, Options},
    error::{Error, Result},
    project::settings::Settings,
    system::{monitor::Monitor, output},
};

const TEMPLATE: &str = include_str!("../../rules/template.txt");
const EXAMPLE: &str = include_str!("../../rules/template.test.toy");
/// The label of the example's last statement.
const LABEL: &str = "done";

pub fn run(args: &New) -> Result<Outcome> {
    let mut path = args.name.clone();
    if path.extension().is_none_or(|extension| extension != "dl") {
        path.as_mut_os_string().push(".dl");
    }
    let catalog = Catalog::new();
    let from = args.from.as_deref().map(|name| catalog.find_written(name)).transpose()?;
    let (rules, example) = match &from {
        None => (TEMPLATE, EXAMPLE.to_owned()),
        Some(analysis) => {
            let not_rules = || Error::input(format!("`{}` is written in Rust, not in rules", analysis.name));
            let file = analysis.rule_file().ok_or_else(not_rules)?;
            (file.text(), example_for(analysis, file, &catalog)?)
        }
    };
    if fs::symlink_metadata(&path).is_ok() {
        return Err(
            Error::input(format!("{} already exists", path.display())).help("pick another name, or remove it first")
        );
    }
    output::write(Some(&path), |out, _| out.write_all(rules.as_bytes()))?;
    let (name, mut also) = (path.display().to_string(), String::new());
    let example_path = path.with_extension("test.toy");
    if fs::symlink_metadata(&example_path).is_err() {
        output::write(Some(&example_path), |out, _| out.write_all(example.as_bytes()))?;
        also = format!(" and {}", example_path.display());
    }
    let is_checker = from.as_ref().and_then(Analysis::rule_file).is_some_and(|file| file.marks_values());
    let (command, quoted) = (if is_checker { " check" } else { "" }, shlex::try_quote(&name).unwrap_or_default());
    output::write(None, |out, _| {
        writeln!(out, "Wrote {name}{also}. Run it with: ipdfa-datalog{command} FILE --rules {quoted}")?;
        writeln!(out, "Test it with: ipdfa-datalog test {quoted}")
    })?;
    Ok(Outcome::Done)
}

/// The template's program, which expects what the shipped file gives.
fn example_for(analysis: &Analysis, file: &RuleFile, catalog: &Catalog) -> Result<String> {
    let mut lines =
        EXAMPLE.lines().map(|line| line.split("  // expect").next().unwrap_or(line).to_owned()).collect_vec();
    let input = Input::from_toy("example.toy", &lines.join("\n"))?;
    let last = input.program.sites[input.program.find_sites(LABEL)?[0]].line as usize - 1;
    let (options, mut expected) = (Options { criterion: Some(LABEL.to_owned()), ..Options::default() }, Vec::new());
    if file.has_findings() {
        let request = Request { checkers: vec![analysis.clone()], ..Request::default() };
        let run = Run { request, catalog, settings: &Settings::default(), monitor: &Monitor::quiet() };
        let findings = run.on_program(input, "example.toy".as_ref())?.findings;
        for (line, count) in findings.iter().map(|finding| finding.lead().line as usize).counts() {
            lines[line - 1] += &format!("  // expect {}", vec!["finding"; count].join(", "));
        }
        expected.extend(findings.is_empty().then(|| "no findings".to_owned()));
    } else {
        let results = input.analyze(analysis, &options)?;
        let sides =
            [("in", results.before(LABEL)?), ("out", results.after(LABEL)?)].into_iter().filter(|_| results.has_nodes);
        expected.extend(sides.filter_map(|(side, value)| Some(format!("{side} {}", value?))));
        for relation in &results.relations {
            expected.extend(relation.rows.iter().map(|row| tables::row_text(results.program(), &relation.name, row)));
            expected.extend(relation.rows.is_empty().then(|| format!("no {}", relation.name)));
        }
    }
    if file.uses("Criterion") {
        lines[last] += "  // criterion";
    }
    // They go at the end, or else on the statement's own line, so that no node's id changes.
    let (at_node, others): (Vec<_>, Vec<_>) =
        expected.into_iter().partition(|it| it.starts_with("in ") || it.starts_with("out "));
    lines[last].extend((!at_node.is_empty()).then(|| format!("  // expect {}", at_node.join(", "))));
    Ok(lines.into_iter().chain(others.iter().map(|it| format!("// expect {it}"))).map(|line| line + "\n").collect())
}
