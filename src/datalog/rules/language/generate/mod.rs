//! Makes a Rust module of a rule file. It has `pub fn run(&Database) -> Database`, and needs [`MODULES`] in scope.

pub mod crepe;
pub mod naive;
mod parts;

use super::{
    code::{Code, rust},
    lookups,
    relations::Relation,
    rules::Rules,
};

pub const MODULES: &str = "{aggregates, field, lookup, naive, runtime::{self, *}}";

/// What both kinds of module begin with.
fn preamble(rules: &Rules) -> Code {
    let constant =
        |(index, (name, _)): (usize, &(String, _))| rust!("const $: u32 = $;", lookups::constant(name), index);
    let kinds = rules.relations.kinds.iter().map(|(kind, at)| kind.functions().standing_for(at));
    Code::list(rules.analyses.iter().enumerate().map(constant).chain(kinds), "\n")
}

fn declaration(relation: &Relation) -> Code {
    let columns = Code::list(relation.columns.iter().map(|column| &column.written), ",");
    rust!("$ struct $$($);\n", relation.attributes, relation.in_rust(), relation.generics, columns)
        .standing_for(&relation.at)
}

/// `(a, (b, c))`. It is stored as `(a, b, c)` would be, and can have any length.
fn nested(parts: impl DoubleEndedIterator<Item = Code>) -> Code {
    parts.rev().reduce(|rest, part| rust!("($, $)", part, rest)).unwrap_or_else(|| rust!("()"))
}

/// An iterator over the rows of an input relation.
fn given_rows(relation: &Relation) -> Code {
    let columns = || relation.columns.iter().enumerate();
    let stored = nested(columns().map(|(_, column)| super::schema::in_rust(column.kind.unwrap_or_default())));
    let field = |(at, column): (usize, &super::relations::Column)| {
        rust!("c$$", at, if column.kind == Some("i64") { " as _" } else { "" })
    };
    let (names, fields) = (nested(columns().map(|(at, _)| rust!("c$", at))), Code::list(columns().map(field), ","));
    rust!(
        "__input.rows::<$>($).map(|$| $($))",
        stored,
        format!("{:?}", relation.key()),
        names,
        relation.in_rust(),
        fields
    )
}

/// The value of a `min` or `max` column in the variable `__row`, as a number of which less is better.
fn rank(relation: &Relation) -> Option<Code> {
    let (column, function) = relation.keeps?;
    Some(rust!("$(__row.$ as i128)", if function == super::clauses::Function::Max { "-" } else { "" }, column))
}
