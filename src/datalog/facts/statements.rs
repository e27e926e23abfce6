//! The input relations on whole statements.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::{
    collections::Grouped,
    datalog::rules::runtime::{Database, Text},
    frontend::statement_ends::StatementEnds,
    program::{FileId, NodeId, Program, SiteId, Statements},
};

fn statements(program: &Program) -> Statements<'_> {
    let ends: TiVec<FileId, OnceCell<_>> = program.files.iter().map(|_| OnceCell::new()).collect();
    Statements::new(program, |a: SiteId, b: SiteId| {
        let (a, b) = (&program.sites[a], &program.sites[b]);
        let ends = ends[a.file].get_or_init(|| program.files[a.file].text.as_deref().map(StatementEnds::new));
        let are_together = |ends: &StatementEnds| ends.are_together((a.line, a.column), (b.line, b.column));
        a.file == b.file && ends.as_ref().map_or(a.line == b.line, are_together)
    })
}

/// For each statement, the nodes from which control can leave it.
pub fn statement_ends(program: &Program) -> Grouped<NodeId, NodeId> {
    let owners: FxHashMap<NodeId, NodeId> = statements(program).members().into_iter().map(|it| (it.0, it.1)).collect();
    let is_end = |(node, statement): &(NodeId, NodeId)| {
        let next = &program.nodes[*node].successors;
        next.is_empty() || next.iter().any(|it| it == statement || owners.get(it) != Some(statement))
    };
    Grouped::new(
        program.nodes.keys().filter_map(|node| Some((node, *owners.get(&node)?))).filter(is_end).map(|it| (it.1, it.0)),
    )
}

pub fn load(program: &Program, relation: Text, into: &mut Database) {
    let all = || statements(program);
    match relation {
        "Stmt" => into.extend(relation, all().all),
        "Succ" => into.extend(relation, all().edges),
        "InStmt" => into.extend(relation, all().members().into_iter().map(|(node, statement, _)| (node, statement))),
        "Skippable" => into.extend(relation, all().members().into_iter().filter(|it| it.2).map(|it| it.0)),
        "InBlock" => into.extend(relation, all().leaders()),
        "Idom" => into.extend(relation, all().dominator_tree()),
        "PostIdom" => into.extend(relation, all().post_dominator_tree()),
        _ => {}
    }
}
