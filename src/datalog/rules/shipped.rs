//! The rule files that were compiled into this crate.

use super::{language::source::Source, lookup, runtime::Database};
use crate::datalog::RuleFile;

/// What messages put before the name of a file in `rules/lib/`.
const LIBRARY_PREFIX: &str = "<rules/lib>/";

pub struct Compiled {
    name: &'static str,
    text: &'static str,
    run: fn(&Database) -> Database,
}

// Generated code: crepe's expansion is not written with the linter in mind.
#[allow(clippy::all, dead_code, unused_imports, unused_variables, unused_parens)]
mod compiled {
    use super::Compiled;
    include!(concat!(env!("OUT_DIR"), "/rule_files.rs"));
}

fn load(list: &[Compiled]) -> Vec<RuleFile> {
    let load = |&Compiled { name, text, run }: &Compiled| {
        let mut source = Source::new(name, text);
        source
            .include(|_, wanted| library_file(wanted).ok_or_else(Default::default))
            .map_err(|fault| source.error(fault))?;
        RuleFile::new(name, source, Box::new(move |input, results| Ok(lookup::with(results, || run(input)))))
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
