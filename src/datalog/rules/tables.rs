//! The rows of a relation, whatever its columns.

use super::{
    fact_table::{Style, describe, is_valid},
    runtime::{Database, Fact, Row, Text},
};
use crate::program::{ExprId, NodeId, ProcId, Program, VarId};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Field {
    Node(NodeId),
    Var(VarId),
    Expr(ExprId),
    Proc(ProcId),
    Fact(Fact),
    Number(i64),
    Truth(bool),
    Text(Text),
}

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
            Self::Number(_) | Self::Truth(_) | Self::Text(_) => true,
        }
    }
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
