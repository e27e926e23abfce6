//! Finds the function names in a rule file that match nothing in the program, which are likely slips.

use itertools::Itertools;

use super::language::syntax::{self, Atom};
use crate::{datalog::RuleFile, error::did_you_mean, program::Program};

/// The relations whose second column is a function's name.
const NAMING: [&str; 2] = ["Invokes", "ProcName"];

/// The strings that stand in such a column, or in a row of a relation that is joined on one.
fn named<'a>(file: &RuleFile, tokens: &[&'a str]) -> Vec<&'a str> {
    let is_naming = |atom: &&Atom<'_, '_>| NAMING.contains(&atom.name) && file.uses(atom.name);
    let (mut names, mut columns) = (Vec::new(), Vec::new());
    for rule in syntax::rules(tokens) {
        let atoms = rule.body.iter().filter_map(|clause| Atom::parse(clause)).collect_vec();
        for &name in atoms.iter().filter(is_naming).filter_map(|atom| atom.arguments.get(1)) {
            names.push(name);
            let others = atoms.iter().filter(|_| syntax::variable(name).is_some());
            columns
                .extend(others.filter_map(|atom| Some((atom.name, atom.arguments.iter().position(|it| *it == name)?))));
        }
    }
    for head in syntax::rules(tokens).filter_map(|rule| rule.head) {
        names.extend(
            columns.iter().filter(|(name, _)| *name == head.name).filter_map(|(_, at)| head.arguments.get(*at)),
        );
    }
    names.into_iter().filter(|name| syntax::string(name).is_some()).map(|name| name[0]).unique().collect()
}

pub fn notes(file: &RuleFile, program: &Program) -> Vec<String> {
    let names = named(file, &syntax::tokens(&file.source.text));
    if names.is_empty() {
        return Vec::new();
    }
    let called = program.invocations().into_iter().map(|call| call.name);
    let known = called.chain(program.procedures.iter().map(|procedure| procedure.name.clone())).unique().collect_vec();
    let note = |token: &str| {
        let name = syntax::string(&[token]).filter(|name| !known.contains(name))?;
        let (place, at) = file.source.locate(syntax::span(&file.source.text, token, token));
        let line = file.source.text_of(place)[..at.start].matches('\n').count() + 1;
        let hint = did_you_mean(&name, &known).map(|hint| format!("; {hint}")).unwrap_or_default();
        Some(format!("{}:{line}: the program neither calls nor defines a function `{name}`{hint}", place.name))
    };
    names.into_iter().filter_map(note).collect()
}
