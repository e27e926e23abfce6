//! What in a rule file is likely a slip, though it is no error.

use itertools::Itertools;

use super::language::{
    clauses::{Atom, Goal, Rule, Term},
    relations::Owner,
    tokens,
};
use crate::{datalog::RuleFile, error::did_you_mean, program::Program};

/// The relations whose second column is a function's name.
const NAMING: [&str; 2] = ["Invokes", "ProcName"];

/// The terms that stand in such a column, or in a row of a relation that is joined on one.
fn naming_terms(file: &RuleFile) -> Vec<&Term> {
    let (rules, mut terms, mut columns) = (&file.rules, Vec::new(), Vec::new());
    let is_naming = |atom: &&&Atom| {
        let relation = &rules.relations[atom.relation];
        relation.owner == Owner::Schema && NAMING.contains(&relation.name.as_str())
    };
    for rule in &rules.rules {
        let atoms = rule.goals().map(Goal::atom).collect_vec();
        for term in atoms.iter().filter(is_naming).map(|atom| &atom.terms[1]) {
            terms.push(term);
            let variable = term.variable();
            let column =
                |atom: &&Atom| Some((atom.relation, atom.terms.iter().position(|it| it.variable() == variable)?));
            columns.extend(atoms.iter().filter(|_| variable.is_some()).filter_map(column));
        }
    }
    for head in rules.rules.iter().map(|rule| &rule.head) {
        terms.extend(columns.iter().filter(|it| it.0 == head.relation).map(|it| &head.terms[it.1]));
    }
    terms
}

/// The function names that match nothing in the program.
pub fn unknown_functions(file: &RuleFile, program: &Program) -> Vec<String> {
    let quoted = |term: &Term| {
        let code = term.value()?;
        Some((tokens::string(&tokens::tokens(&code.text))?, code.origin(0..1)?.start))
    };
    let names = naming_terms(file).into_iter().filter_map(quoted).unique_by(|it| it.0.clone()).collect_vec();
    if names.is_empty() {
        return Vec::new();
    }
    let called = program.invocations().into_iter().map(|call| call.name);
    let known = called.chain(program.procedures.iter().map(|procedure| procedure.name.clone())).unique().collect_vec();
    let note = |(name, at): (String, usize)| {
        let (place, line) = file.source.place(at);
        let hint = did_you_mean(&name, &known).map(|hint| format!("; {hint}")).unwrap_or_default();
        format!("{place}:{line}: the program neither calls nor defines a function `{name}`{hint}")
    };
    names.into_iter().filter(|(name, _)| !known.contains(name)).map(note).collect()
}

/// The user's rules that have derived nothing in any run so far, each with the first clause that nothing got past.
pub fn idle_rules(file: &RuleFile) -> Vec<String> {
    let passed = file.passed_clauses();
    let mut rest = &passed[..];
    let progress = |rule| {
        let rule: &Rule = rule;
        Some((rule, rest.split_off(..rule.body.len())?.iter().take_while(|it| **it).count()))
    };
    let all = file.rules.rules.iter().map_while(progress).collect_vec();
    let note = |alternatives: &[(&Rule, usize)]| {
        let is_idle = alternatives.iter().all(|(rule, passed)| rule.is_users && *passed < rule.body.len());
        let (rule, passed) = *alternatives.iter().rev().max_by_key(|(_, passed)| *passed).filter(|_| is_idle)?;
        let (clause, (place, line)) = (&rule.body[passed], file.source.place(rule.body[passed].at.start));
        let is_test = matches!(clause.goal, Some(Goal::Lacks(_))) || clause.goal.is_none() && clause.reads.is_none();
        Some(format!(
            "{place}:{line}: this rule for `{}` derives nothing: `{}` {}{}",
            file.rules.relations[rule.head.relation].name,
            file.source.excerpt(clause.at.clone()),
            if is_test { "is never true" } else { "has no match" },
            if passed == 0 { "" } else { " for what comes before it" }
        ))
    };
    all.chunk_by(|a, b| a.0.at == b.0.at).filter_map(note).collect()
}
