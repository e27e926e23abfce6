//! The same rules as plain nested loops, with no crepe and none of its rewriting. `naive.rs` of the runtime keeps the
//! rows, and says how often to run the loops.

use super::{
    super::{
        clauses::{Atom, Goal, Rule, Step, Term},
        code::{Code, rust},
        relations::{Relation, RelationId, Role},
        rules::Rules,
    },
    declaration, given_rows, preamble, rank,
};

pub fn module(rules: &Rules) -> Code {
    let (mut types, mut run) = (Code::default(), Code::default());
    for relation in rules.used() {
        types.push(rust!("#[derive(Clone, Copy, PartialEq, Eq, Hash)] $", declaration(relation)));
        run.push(rust!("let mut __rows$: Vec<$> = Vec::new();\n", relation.id.0, relation.in_rust()));
        if let Some((column, _)) = relation.keeps {
            run.push(rust!("__run.keep_best($, $);\n", relation.id.0, column));
        } else if relation.role == Role::Input {
            run.push(rust!("for __row in $ { $ }\n", given_rows(relation), insert(relation)));
        }
    }
    for stratum in &rules.strata {
        let members = &stratum.relations;
        let loops = Code::list(rules.deriving(members).map(|(index, rule)| loops(rules, index, rule, members)), "\n");
        let ids = Code::list(members.iter().map(|id| id.0), ",");
        if !loops.text.is_empty() {
            run.push(rust!("while __run.next_round(&[$], $) {\n$}\n", ids, stratum.is_recursive, loops));
        }
    }
    let outputs = Code::list(rules.used().filter(|it| it.role == Role::Output).map(|it| it.id.0), ",");
    rust!(
        "$$#[allow(unused_mut, unused_variables, irrefutable_let_patterns)]\n\
         pub fn run(__input: &runtime::Database) -> runtime::Database {\n\
         use field::{AsField as _, AsHash as _, AsNothing as _};\n\
         let mut __run = naive::Evaluation::new(__input, $);\n$__run.finish(&[$])\n}\n",
        preamble(rules),
        types,
        rules.relations.all().len(),
        run,
        outputs
    )
}

fn field(value: Code) -> Code {
    rust!("(&&&field::Any(&$)).field()", value)
}

/// Adds `__row`.
fn insert(relation: &Relation) -> Code {
    let fields = Code::list((0..relation.columns.len()).map(|at| field(rust!("__row.$", at))), ",");
    let (id, rank) = (relation.id.0, rank(relation).unwrap_or_else(|| rust!("0")));
    rust!("if __run.insert($, &[$], $) { __rows$.push(__row); }", id, fields, rank, id)
}

/// Goes through the rows that match an atom, each at `__index`.
fn search(rules: &Rules, atom: &Atom, last_recursive: Option<usize>) -> Vec<Step> {
    let (id, terms) = (atom.relation.0, || atom.terms.iter().zip(&rules.relations[atom.relation].columns));
    let known = terms().map(|(term, column)| match term.value() {
        Some(value) => rust!("{ let __known: $ = $; Some($) }", column.in_rust(), value, field(rust!("__known"))),
        None => rust!("None"),
    });
    let rows = rust!("__run.rows($, &[$], $)", id, Code::list(known, ","), format!("{last_recursive:?}"));
    let free = atom.terms.iter().enumerate().filter(|(_, term)| term.value().is_none());
    let found = [Step::For(rust!("__index"), rows), Step::Let(rust!("__found"), rust!("__rows$[__index]", id))];
    found.into_iter().chain(free.flat_map(|(at, term)| term.matching(&rust!("__found.$", at)))).collect()
}

fn loops(rules: &Rules, index: usize, rule: &Rule, stratum: &[RelationId]) -> Code {
    let is_recursive = |goal: &Option<Goal>| goal.as_ref().is_some_and(|it| stratum.contains(&it.atom().relation));
    let last_recursive = rule.body.iter().rposition(|clause| is_recursive(&clause.goal));
    let head = &rules.relations[rule.head.relation];
    let values = Code::list(rule.head.terms.iter().filter_map(Term::value), ",");
    let mut code = rust!("let __row = $($); $", head.in_rust(), values, insert(head)).standing_for(&rule.head.at);
    for (position, clause) in rule.body.iter().enumerate().rev() {
        let (mut steps, row) = match &clause.goal {
            None => (Vec::new(), rust!("None")),
            Some(Goal::Holds(atom)) => (
                search(rules, atom, last_recursive.filter(|it| *it == position)),
                rust!("Some(($, __index))", atom.relation.0),
            ),
            Some(Goal::Lacks(atom)) => {
                (vec![super::super::lookups::none_of(&search(rules, atom, None))], rust!("None"))
            }
            Some(Goal::Aggregate(aggregate, atom, tests)) => {
                (vec![aggregate.over(&[search(rules, atom, None), tests.clone()].concat())], rust!("None"))
            }
        };
        steps.extend(clause.steps.iter().cloned());
        let values = Code::list(clause.binds.iter().map(|name| field(rust!("$", name))), ",");
        steps.push(Step::If(rust!("__run.pass($, $, &[$])", position, row, values)));
        code = Step::nest(&steps, code).standing_for(&clause.at);
    }
    rust!("__run.begin($); { $ }", index, code)
}
