//! The rule files that were compiled into this crate.

use super::{
    language::{
        rules::Rules,
        source::{LIBRARY_PREFIX, Source},
        tokens,
    },
    lookup,
    rule_file::Evaluator,
    runtime::Database,
};
use crate::{
    datalog::{RuleFile, solvers::slice},
    digest::digest,
    error::Error,
};

pub struct Compiled {
    name: &'static str,
    text: &'static str,
    by_crepe: fn(&Database) -> Database,
    naively: fn(&Database) -> Database,
}

// Generated code: crepe's expansion is not written with the linter in mind.
#[allow(
    clippy::all,
    dead_code,
    unused_braces,
    unreachable_code,
    unused_imports,
    unused_variables,
    unused_parens,
    non_camel_case_types,
    non_snake_case
)]
mod compiled {
    use super::Compiled;
    include!(concat!(env!("OUT_DIR"), "/rule_files.rs"));
}

/// It leaves out comments and spaces.
fn rules_digest(source: &Source) -> String {
    digest(tokens::tokens(&source.text))
}

fn load(list: &[Compiled]) -> Vec<RuleFile> {
    let load = |&Compiled { name, text, by_crepe, naively }: &Compiled| {
        let mut source = Source::new(name, text);
        let included = source.include(|_, wanted| library_file(wanted).ok_or_else(Default::default));
        let rules = included.and_then(|()| Rules::new(&source)).map_err(|fault| source.error(fault))?;
        let run = move |_: &Rules, evaluator, input: &Database, results| {
            Ok(lookup::with(results, || if evaluator == Evaluator::Crepe { by_crepe(input) } else { naively(input) }))
        };
        let is_slice = name == "slice" && rules_digest(&source) == slice::RULES_DIGEST;
        let mut file = RuleFile::new(name, source, rules, Vec::new(), Box::new(run))?;
        file.tuned = is_slice.then_some(slice::solve);
        Ok::<_, Error>(file)
    };
    list.iter()
        .map(|file| load(file).unwrap_or_else(|error| panic!("a built-in rule file is wrong:\n{error}")))
        .collect()
}

pub fn analyses() -> Vec<RuleFile> {
    load(compiled::ANALYSES)
}

pub fn flow_forms() -> Vec<RuleFile> {
    load(compiled::FLOW_FORMS)
}

pub fn checkers() -> Vec<RuleFile> {
    load(compiled::CHECKERS)
}

pub fn call_graph() -> RuleFile {
    load(compiled::INTERNAL).remove(0)
}

/// The name and text of each file that `Include` can find.
pub fn library() -> impl Iterator<Item = (&'static str, &'static str)> {
    compiled::LIBRARY.iter().copied()
}

/// A file of the library: its name for messages, and its text.
pub fn library_file(name: &str) -> Option<(String, String)> {
    library().find(|(known, _)| *known == name).map(|(_, text)| (format!("{LIBRARY_PREFIX}{name}"), text.to_owned()))
}

pub fn is_library(name: &str) -> bool {
    name.starts_with(LIBRARY_PREFIX)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tuned_slice_is_written_for_the_rules_as_they_stand() {
        let file = super::analyses().into_iter().find(|file| file.name == "slice").unwrap();
        let advice = "change solvers/slice.rs to match slice.dl, and then its digest";
        assert_eq!(super::rules_digest(&file.source), super::slice::RULES_DIGEST, "{advice}");
    }
}
