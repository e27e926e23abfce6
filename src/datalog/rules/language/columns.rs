//! Follows a property of columns through rules. A statement has the type of a node, so only this tells the two apart.

use std::collections::HashMap;

use super::{
    clauses::{Goal, Rule},
    relations::{Owner, RelationId, Relations},
};

/// The schema's columns that hold statements.
const STATEMENTS: [(&str, &[usize]); 6] = [
    ("Stmt", &[0]),
    ("Succ", &[0, 1]),
    ("InStmt", &[1]),
    ("InBlock", &[0, 1]),
    ("Idom", &[0, 1]),
    ("PostIdom", &[0, 1]),
];

/// Some columns, each with what it has got from the first that it follows from.
pub struct Columns<T>(HashMap<(RelationId, usize), T>);

impl<T: Copy> Columns<T> {
    /// The seeds, and each column to which a rule copies a variable from one of them.
    pub fn new<'r>(
        seeds: impl Iterator<Item = ((RelationId, usize), T)>,
        rules: impl Iterator<Item = &'r Rule> + Clone,
    ) -> Self {
        let (mut columns, mut count) = (Self(seeds.collect()), 0);
        while std::mem::replace(&mut count, columns.0.len()) < count {
            for (rule, at) in rules.clone().flat_map(|rule| (0..rule.head.terms.len()).map(move |at| (rule, at))) {
                if let Some(found) = rule.head.terms[at].variable().and_then(|name| columns.of_variable(rule, name)) {
                    columns.0.entry((rule.head.relation, at)).or_insert(found);
                }
            }
        }
        columns
    }

    /// What a variable gets from the atoms that bind it.
    pub fn of_variable(&self, rule: &Rule, name: &str) -> Option<T> {
        rule.goals().filter(|goal| matches!(goal, Goal::Holds(_))).map(Goal::atom).find_map(|atom| {
            let mut positions = (0..atom.terms.len()).filter(|at| atom.terms[*at].variable() == Some(name));
            positions.find_map(|at| self.0.get(&(atom.relation, at)).copied())
        })
    }
}

pub fn of_statements(relations: &Relations, rules: &[Rule]) -> Columns<()> {
    let known =
        STATEMENTS.iter().filter_map(|(name, columns)| Some((relations.owned(name, Owner::Schema)?.id, *columns)));
    Columns::new(known.flat_map(|(id, columns)| columns.iter().map(move |at| ((id, *at), ()))), rules.iter())
}
