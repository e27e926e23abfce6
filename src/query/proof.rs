//! Proof trees: how the rules derive a row, down to what the program says.

use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::{
    datalog::{
        RuleFile,
        rules::{
            field::Field,
            language::{
                clauses::{Atom, Clause, Goal, Rule, Term},
                relations::{Owner, RelationId},
                tokens,
            },
            naive::{Answer, Match},
            runtime::intern,
            tables,
        },
    },
    program::Program,
};

/// One line of a proof tree. It follows from the lines after it that are one deeper.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ProofStep {
    /// How far it is below the row that was asked about.
    pub depth: usize,
    /// What it rests on.
    pub kind: ProofKind,
    /// A row, or a clause of a rule with values in place of its variables.
    pub text: String,
    /// The file and line of the rule that derives the row, or that has the clause.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
    /// The statement of its first node.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<SourceLine>,
    /// Why a clause fails, or what an aggregate lists. Otherwise it is empty.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub note: String,
}

/// What a line of a proof rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ProofKind {
    /// A rule derives the row.
    Derived,
    /// The row has its proof further up.
    Repeated,
    /// The row describes the program.
    Program,
    /// The row is from the file of an `@input` relation.
    Input,
    /// `Before` or `After`: another analysis has, or lacks, the fact.
    Lookup,
    /// No row matches a negated atom.
    Negation,
    /// An aggregate over the rows below it.
    Aggregate,
    /// A condition, or a clause that computes a value.
    Condition,
    /// A rule that could derive a missing row. Below it are the clauses that it gets past.
    Attempt,
    /// The clause at which that rule fails.
    Failure,
}

/// A statement of the program.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SourceLine {
    /// The file it is in.
    pub file: String,
    /// Its line, from 1.
    pub line: u32,
    /// Its text.
    pub text: String,
}

/// Variables with their values. Of two with one name, the later counts.
pub(super) type Bindings<'r> = Vec<(&'r str, Field)>;

pub(super) fn value_of(bindings: &Bindings<'_>, name: &str) -> Option<Field> {
    bindings.iter().rfind(|it| it.0 == name).map(|it| it.1)
}

/// What the first clauses of a rule have bound.
pub(super) fn bindings<'r>(rule: &'r Rule, found: &Match, clauses: usize) -> Bindings<'r> {
    rule.body[..clauses].iter().flat_map(|it| &it.binds).map(String::as_str).zip(found.values.iter().copied()).collect()
}

/// Matches a term with a field, and binds its free variables. `None` if that takes the value of a Rust expression.
pub(super) fn unify<'r>(term: &'r Term, field: Field, bindings: &mut Bindings<'r>) -> Option<bool> {
    match (term, term.variable()) {
        (Term::Any | Term::Borrow(_), _) => Some(true),
        (_, Some(name)) => Some(
            value_of(bindings, name).unwrap_or_else(|| {
                bindings.push((name, field));
                field
            }) == field,
        ),
        (Term::Fact(kind, parts), _) => {
            let Field::Fact(fact) = field else { return Some(false) };
            let (name, fields) = fact.parts();
            if name == kind.name { unify_all(parts.iter().zip(fields), bindings) } else { Some(false) }
        }
        (Term::Bind(code) | Term::Value(code), _) => {
            let text = tokens::string(&tokens::tokens(&code.text)).map(|text| Field::Text(intern(&text)));
            Some(
                field
                    == text.or(code.text.parse().ok().map(Field::Number)).or(code
                        .text
                        .parse()
                        .ok()
                        .map(Field::Truth))?,
            )
        }
    }
}

pub(super) fn unify_all<'r>(
    pairs: impl Iterator<Item = (&'r Term, Field)>,
    bindings: &mut Bindings<'r>,
) -> Option<bool> {
    let outcomes: Vec<_> = pairs.map(|(term, field)| unify(term, field, bindings)).collect();
    if outcomes.contains(&Some(false)) {
        Some(false)
    } else {
        outcomes.into_iter().all(|it| it.is_some()).then_some(true)
    }
}

/// A line that is yet to be written. A row's proof is unfolded only then, as proofs can be very deep.
enum Pending {
    Row(RelationId, usize, usize),
    Step(ProofStep),
}

pub(super) struct Prover<'a> {
    pub file: &'a RuleFile,
    program: &'a Program,
    pub answer: &'a Answer,
    proved: FxHashSet<(RelationId, usize)>,
    pub steps: Vec<ProofStep>,
}

impl<'a> Prover<'a> {
    pub fn new(file: &'a RuleFile, program: &'a Program, answer: &'a Answer) -> Self {
        Self { file, program, answer, proved: FxHashSet::default(), steps: Vec::new() }
    }

    fn step(&self, depth: usize, kind: ProofKind, text: String, rule: Option<usize>, fields: &[Field]) -> ProofStep {
        let program = self.program;
        let parts =
            fields.iter().flat_map(|field| if let Field::Fact(fact) = field { fact.parts().1 } else { vec![*field] });
        let node =
            |field: Field| if let Field::Node(node) = field { field.is_valid(program).then_some(node) } else { None };
        let site = { parts }.find_map(node).and_then(|node| program.site_near(node)).map(|site| &program.sites[site]);
        let source = site.map(|it| SourceLine {
            file: program.files[it.file].name.clone(),
            line: it.line,
            text: it.text.clone(),
        });
        let rule = rule.map(|at| self.file.source.place(at)).map(|(file, line)| format!("{file}:{line}"));
        ProofStep { depth, kind, text, rule, source, note: String::new() }
    }

    /// A part of a rule as it is written, with values for the variables that have them.
    pub fn quote(
        &self,
        depth: usize,
        kind: ProofKind,
        at: &std::ops::Range<usize>,
        bindings: &Bindings<'_>,
    ) -> ProofStep {
        let written = self.file.source.excerpt(at.clone());
        let (words, mut text, mut copied, mut fields) = (tokens::tokens(&written), String::new(), 0, Vec::new());
        for index in (0..words.len()).filter(|index| tokens::is_mention(&words, *index)) {
            // A variable's name could be taken for a value.
            let is_column =
                words[0].starts_with(char::is_uppercase) && matches!(words.get(index + 1), Some(&("," | ")")));
            let field = value_of(bindings, words[index]);
            let shown = match field {
                None if is_column && ["(", ","].contains(&words[index - 1]) => "_".to_owned(),
                None | Some(Field::Other(_)) => continue,
                Some(field) => field.quoted(self.program),
            };
            let span = tokens::span(&written, &words[index..=index]);
            let is_defined =
                matches!(words[index + 1..], ["=", next, ..] if next != "=") || words.get(index + 1) == Some(&"in");
            let name = if is_defined { format!("{}: ", words[index]) } else { String::new() };
            text += &format!("{}{name}{shown}", &written[copied..span.start]);
            copied = span.end;
            fields.extend(field);
        }
        self.step(depth, kind, text + &written[copied..], Some(at.start), &fields)
    }

    /// The positions of the rows that match an atom; `None` if that cannot be told here.
    pub fn matching(&self, atom: &'a Atom, bindings: &Bindings<'a>) -> Option<Vec<usize>> {
        let own = atom.terms.iter().flat_map(Term::bound_names).collect::<Vec<_>>();
        let outer: Bindings<'a> = bindings.iter().copied().filter(|it| !own.contains(&it.0)).collect();
        let rows = self.answer.tables[atom.relation.0].iter().enumerate().filter(|(_, entry)| entry.is_current);
        let judged = rows.map(|(at, it)| {
            Some((at, unify_all(atom.terms.iter().zip(it.fields.iter().copied()), &mut outer.clone())?))
        });
        Some(judged.collect::<Option<Vec<_>>>()?.into_iter().filter(|it| it.1).map(|it| it.0).collect())
    }

    fn clause(&self, clause: &'a Clause, row: Option<u32>, bindings: &Bindings<'a>, depth: usize) -> Vec<Pending> {
        let quote = |kind| self.quote(depth, kind, &clause.at, bindings);
        vec![Pending::Step(match (&clause.goal, row) {
            (Some(Goal::Holds(atom)), Some(row)) => return vec![Pending::Row(atom.relation, row as usize, depth)],
            (Some(Goal::Aggregate(_, atom, tests)), _) => {
                let rows = self.matching(atom, bindings).filter(|_| tests.is_empty());
                let note = if rows.is_none() { "its rows are not listed" } else { "" }.to_owned();
                let rows = rows.into_iter().flatten().map(|row| Pending::Row(atom.relation, row, depth + 1));
                return [Pending::Step(ProofStep { note, ..quote(ProofKind::Aggregate) })]
                    .into_iter()
                    .chain(rows)
                    .collect();
            }
            (Some(_), _) => quote(ProofKind::Negation),
            (None, _) => quote(if clause.reads.is_some() { ProofKind::Lookup } else { ProofKind::Condition }),
        })]
    }

    fn premises(&self, found: &Match, depth: usize) -> Vec<Pending> {
        let rule = &self.file.rules.rules[found.rule as usize];
        let each =
            |(at, row): (usize, &Option<u32>)| self.clause(&rule.body[at], *row, &bindings(rule, found, at + 1), depth);
        found.rows.iter().enumerate().flat_map(each).collect()
    }

    fn write(&mut self, mut pending: Vec<Pending>) {
        pending.reverse();
        while let Some(next) = pending.pop() {
            let (id, at, depth) = match next {
                Pending::Row(relation, at, depth) => (relation, at, depth),
                Pending::Step(step) => {
                    self.steps.push(step);
                    continue;
                }
            };
            let (relation, entry) = (&self.file.rules.relations[id], &self.answer.tables[id.0][at]);
            let kind = match &entry.proof {
                None if relation.owner == Owner::Schema => ProofKind::Program,
                None => ProofKind::Input,
                Some(found) if !found.rows.is_empty() && !self.proved.insert((id, at)) => ProofKind::Repeated,
                Some(found) => {
                    pending.extend(self.premises(found, depth + 1).into_iter().rev());
                    ProofKind::Derived
                }
            };
            let rule = entry.proof.as_ref().map(|found| self.file.rules.rules[found.rule as usize].at.start);
            let text = tables::row_text(self.program, &relation.name, &entry.fields);
            self.steps.push(self.step(depth, kind, text, rule, &entry.fields));
        }
    }

    /// Adds a row with its proof.
    pub fn prove(&mut self, relation: RelationId, row: usize, depth: usize) {
        self.write(vec![Pending::Row(relation, row, depth)]);
    }

    /// Adds the clauses that a rule has got past. Their rows are not unfolded, as they are not what is missing.
    pub fn list_passed(&mut self, found: &Match, depth: usize) {
        let start = self.steps.len();
        let proved = self.proved.clone();
        self.write(self.premises(found, depth));
        let added = self.steps.split_off(start);
        let flat = |step: ProofStep| ProofStep {
            kind: if step.kind == ProofKind::Repeated { ProofKind::Derived } else { step.kind },
            ..step
        };
        self.steps.extend(added.into_iter().filter(|step| step.depth == depth).map(flat));
        self.proved = proved;
    }
}
