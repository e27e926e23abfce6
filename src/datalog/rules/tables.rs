//! The rows of a relation, whatever its columns.

use super::{
    fact_table::{Style, describe, is_valid},
    field::Field,
    runtime::{Database, Fact, Row, Text},
};
use crate::program::Program;

impl Field {
    /// As the source would write it. What the source has no name for gets a number.
    pub fn text(self, program: &Program) -> String {
        match self {
            Self::Node(node) => program.node_name(node),
            Self::Var(x) if program.variables[x].name == "…" => format!("…{}", x.0),
            Self::Var(x) => program.variables[x].name.clone(),
            Self::Expr(expr) => program.expr_text(expr),
            Self::Proc(procedure) => program.procedures[procedure].name.clone(),
            Self::Fact(fact) => describe(program, fact, Style::default()).name,
            Self::Number(number) => number.to_string(),
            Self::Truth(truth) => truth.to_string(),
            Self::Text(text) => text.to_owned(),
            Self::Other(_) => "…".to_owned(),
        }
    }

    /// As `text`, but text is in quotes, and an id that the rules have made up has no name.
    pub fn quoted(self, program: &Program) -> String {
        match self {
            Self::Text(text) => format!("{text:?}"),
            _ if !self.is_valid(program) => "?".to_owned(),
            _ => self.text(program),
        }
    }

    /// Whether it has only ids of this program.
    pub fn is_valid(self, program: &Program) -> bool {
        match self {
            Self::Node(node) => is_valid(program, Fact::At(node)),
            Self::Var(x) => is_valid(program, Fact::Var(x)),
            Self::Expr(expr) => is_valid(program, Fact::Expr(expr)),
            Self::Proc(procedure) => program.procedures.get(procedure).is_some(),
            Self::Fact(fact) => is_valid(program, fact),
            Self::Number(_) | Self::Truth(_) | Self::Text(_) | Self::Other(_) => true,
        }
    }
}

impl Fact {
    /// The name of its kind, and its columns.
    pub fn parts(self) -> (Text, Vec<Field>) {
        match self {
            Self::Var(x) => ("Var", vec![x.into()]),
            Self::Expr(e) => ("Expr", vec![e.into()]),
            Self::Def(x, n) => ("Def", vec![x.into(), n.into()]),
            Self::Initial(x) => ("Initial", vec![x.into()]),
            Self::Value(x, number) => ("Value", vec![x.into(), number.into()]),
            Self::Target(x, p) => ("Target", vec![x.into(), p.into()]),
            Self::Pair(x, y) => ("Pair", vec![x.into(), y.into()]),
            Self::Tag(tag, x) => ("Tag", vec![Field::Text(tag), x.into()]),
            Self::At(n) => ("At", vec![n.into()]),
            Self::Flag(flag) => ("Flag", vec![Field::Text(flag)]),
            Self::Own(own) => (own.kind, own.parts.clone()),
        }
    }

    /// The reverse of `parts`, for the kinds that every file has.
    pub fn built_in(kind: &str, parts: &[Field]) -> Option<Self> {
        Some(match (kind, parts) {
            ("Var", &[Field::Var(x)]) => Self::Var(x),
            ("Expr", &[Field::Expr(e)]) => Self::Expr(e),
            ("Def", &[Field::Var(x), Field::Node(n)]) => Self::Def(x, n),
            ("Initial", &[Field::Var(x)]) => Self::Initial(x),
            ("Value", &[Field::Var(x), Field::Number(number)]) => Self::Value(x, number),
            ("Target", &[Field::Var(x), Field::Proc(p)]) => Self::Target(x, p),
            ("Pair", &[Field::Var(x), Field::Var(y)]) => Self::Pair(x, y),
            ("Tag", &[Field::Text(tag), Field::Var(x)]) => Self::Tag(tag, x),
            ("At", &[Field::Node(n)]) => Self::At(n),
            ("Flag", &[Field::Text(flag)]) => Self::Flag(flag),
            _ => return None,
        })
    }
}

/// The words of a row, as the code made from rules reads them.
pub fn words(row: &[Field]) -> Vec<u32> {
    let mut words = Vec::new();
    for field in row {
        // What a field starts with says which type it has, and that is known.
        let start = words.len();
        field.put(&mut words);
        words.remove(start);
    }
    words.extend(row.is_empty().then_some(0));
    words
}

/// `Name(a, b)`, with text in quotes.
pub fn row_text(program: &Program, relation: &str, row: &[Field]) -> String {
    format!("{relation}({})", row.iter().map(|field| field.quoted(program)).collect::<Vec<_>>().join(", "))
}

/// `columns` are the types, as the schema writes them.
pub fn rows(database: &Database, relation: &str, columns: &[&str]) -> Vec<Vec<Field>> {
    let words: Vec<u32> = database.rows(relation).collect();
    if columns.is_empty() {
        return vec![Vec::new(); words.len()];
    }
    let mut words = words.as_slice();
    let mut field = |kind: &&str| {
        Some(match *kind {
            "Node" => Field::Node(Row::take(&mut words)?),
            "Var" => Field::Var(Row::take(&mut words)?),
            "Expr" => Field::Expr(Row::take(&mut words)?),
            "Proc" => Field::Proc(Row::take(&mut words)?),
            "Fact" => Field::Fact(Row::take(&mut words)?),
            "i64" => Field::Number(Row::take(&mut words)?),
            "bool" => Field::Truth(Row::take(&mut words)?),
            _ => Field::Text(Row::take(&mut words)?),
        })
    };
    std::iter::from_fn(|| columns.iter().map(&mut field).collect()).collect()
}
