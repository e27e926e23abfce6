//! Explains a row of any relation by its proof, and a missing one by the clause at which each rule fails.

use itertools::Itertools;

use super::{
    checks::max_steps,
    path::Explanation,
    proof::{self, Bindings, ProofKind, ProofStep, Prover},
    rows::RowPattern,
};
use crate::{
    datalog::{
        RuleFile,
        rules::{
            field::Field,
            language::{
                clauses::{Goal, Rule},
                relations::{Owner, Role},
            },
            naive::{Match, Request},
            names::Names,
            tables,
        },
    },
    engine::{Options, Prepared},
    error::{Error, Result, counted},
};

/// How many readings of a missing row's ambiguous names are tried.
const MAX_READINGS: usize = 32;

pub fn rule_file<'a>(prepared: &Prepared<'a>) -> Result<&'a RuleFile> {
    prepared.analysis.rule_file().ok_or_else(|| {
        Error::input(format!("`{}` has no rules, and so no rows", prepared.analysis.name))
            .help("ask with --at and --fact")
    })
}

pub fn explain(prepared: &Prepared<'_>, row: &str, options: &Options) -> Result<Explanation> {
    let file = rule_file(prepared)?;
    let pattern = RowPattern::parse(file, &Names::new(&prepared.input.program, &file.rules), row, &[])?;
    if pattern.relation.role == Role::Lookup {
        let error = Error::input(format!("`{}` is another analysis's result", pattern.relation.name));
        return Err(error.help("ask about that analysis, with -a, --at and --fact"));
    }
    prove(prepared, &pattern, row.trim(), options)
}

/// Each rule whose head may give such a row, with the values that its variables would then have.
fn attempts<'f>(file: &'f RuleFile, pattern: &RowPattern<'_>) -> Vec<(usize, &'f Rule, Bindings<'f>)> {
    let choices =
        |column: &Option<Vec<Field>>| column.as_ref().map_or(vec![None], |it| it.iter().copied().map(Some).collect());
    let readings = pattern.columns.iter().map(choices).multi_cartesian_product().take(MAX_READINGS).collect_vec();
    let rules = file.rules.rules.iter().enumerate().filter(|(_, rule)| rule.head.relation == pattern.relation.id);
    let attempt = |((index, rule), reading): ((usize, &'f Rule), &Vec<Option<Field>>)| {
        let (mut wanted, pairs) = (Vec::new(), rule.head.terms.iter().zip(reading));
        let fits = proof::unify_all(pairs.filter_map(|(term, field)| Some((term, (*field)?))), &mut wanted);
        (fits != Some(false)).then_some((index, rule, wanted))
    };
    rules.cartesian_product(&readings).filter_map(attempt).collect()
}

/// `asked` is the row as messages should name it.
pub fn prove(prepared: &Prepared<'_>, pattern: &RowPattern<'_>, asked: &str, options: &Options) -> Result<Explanation> {
    let (file, program, relation) = (rule_file(prepared)?, &*prepared.input.program, pattern.relation);
    let attempts = attempts(file, pattern);
    let watch = |(index, rule, wanted): &(usize, &Rule, Bindings<'_>)| {
        let names = rule.body.iter().flat_map(|clause| &clause.binds).collect_vec();
        let position = |(name, value): &(&str, Field)| Some((names.iter().rposition(|it| it == name)? as u32, *value));
        (*index as u32, wanted.iter().filter_map(position).collect())
    };
    let request = Request { explains: true, watched: attempts.iter().map(watch).collect(), ..Request::default() };
    let answer = prepared.derived_naively(file, options, max_steps(options), request)?;
    let (mut prover, rows) = (Prover::new(file, program, &answer), &answer.tables[relation.id.0]);

    let found = rows.iter().positions(|entry| entry.is_current && pattern.matches(&entry.fields)).collect_vec();
    if let Some(&first) = found.first() {
        prover.prove(relation.id, first, 0);
        let fact = tables::row_text(program, &relation.name, &rows[first].fields);
        let others = if found.len() > 1 {
            format!(" It is one of {} that match.", counted(found.len(), "row"))
        } else {
            String::new()
        };
        let reading =
            if prover.steps.len() > 1 { " Each line follows from those that are indented below it." } else { "" };
        let message = format!("`{fact}` holds.{others}{reading}");
        return Ok(Explanation { proof: prover.steps, ..Explanation::new(fact, true, message) });
    }
    for (_, readings) in &attempts.iter().zip(&answer.furthest).chunk_by(|(attempt, _)| attempt.0) {
        let best = readings.min_by_key(|(_, furthest)| std::cmp::Reverse(furthest.rows.len()));
        best.into_iter().for_each(|((_, rule, wanted), furthest)| add_failure(&mut prover, rule, wanted, furthest));
    }
    let reason = match (relation.role, relation.owner) {
        (Role::Input, Owner::Schema) => ": the program has no such row.",
        (Role::Input, _) => ": its file has no such row.",
        _ if attempts.is_empty() => ": no rule has a head that fits it.",
        _ => ". This is how far each rule for it gets.",
    };
    let message = format!("`{asked}` does not hold{reason}");
    Ok(Explanation { proof: prover.steps, ..Explanation::new(asked.to_owned(), false, message) })
}

fn add_failure<'a>(prover: &mut Prover<'a>, rule: &'a Rule, wanted: &Bindings<'a>, furthest: &Match) {
    let passed = furthest.rows.len();
    let bindings = [wanted.clone(), proof::bindings(rule, furthest, passed)].concat();
    let attempt = prover.quote(0, ProofKind::Attempt, &rule.head.whole, wanted);
    prover.steps.push(attempt);
    prover.list_passed(furthest, 1);
    let Some(clause) = rule.body.get(passed) else {
        let has_better = prover.file.rules.relations[rule.head.relation].keeps.is_some();
        let note = if has_better {
            "the head has another value, or a better row replaces it"
        } else {
            "the head has another value"
        };
        let failure = prover.quote(1, ProofKind::Failure, &rule.head.whole, &bindings);
        return prover.steps.push(ProofStep { note: note.to_owned(), ..failure });
    };
    let is_negated = prover.file.source.text[clause.at.clone()].starts_with('!');
    let note = match (&clause.goal, &clause.reads) {
        (Some(Goal::Holds(_)), _) => "no row matches",
        (Some(Goal::Lacks(_)), _) => "a row matches",
        (Some(Goal::Aggregate(..)), _) => "the rows give another result",
        (None, Some(_)) if is_negated => "that analysis has the fact",
        (None, Some(_)) => "that analysis has no such fact",
        (None, None) if clause.binds.is_empty() => "this is false",
        (None, None) => "this gives no such value",
    };
    let failure = prover.quote(1, ProofKind::Failure, &clause.at, &bindings);
    prover.steps.push(ProofStep { note: note.to_owned(), ..failure });
    let (atom, most) = match &clause.goal {
        Some(Goal::Lacks(atom)) => (atom, 1),
        Some(Goal::Aggregate(_, atom, tests)) if tests.is_empty() => (atom, usize::MAX),
        _ => return,
    };
    prover
        .matching(atom, &bindings)
        .into_iter()
        .flatten()
        .take(most)
        .for_each(|row| prover.prove(atom.relation, row, 2));
}
