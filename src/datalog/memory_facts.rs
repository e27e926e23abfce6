//! The input relations that the checkers use: what is really read, moved, freed or run.

use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::{
    base_facts::assignments,
    releases,
    runtime::{Database, Fact, Text},
};
use crate::{
    collections::Grouped,
    program::{Event, Expr, ExprId, NodeId, Program, VarId},
};

/// Pointers that are copied to one another are tracked in pairs, unless there are more of them than this.
const MAX_ALIASES: usize = 32;

pub fn load(program: &Program, relation: Text, into: &mut Database) {
    let events = || program.events.iter().copied();
    match relation {
        "Uses" => into.extend(relation, uses(program)),
        "Moves" => {
            let moved: FxHashSet<_> = moved(program).collect();
            let source = |node, value| {
                program.exprs.variable(value).filter(|&x| program.variables[x].hidden || moved.contains(&(node, value)))
            };
            into.extend(
                relation,
                assignments(program)
                    .filter(|(_, a)| a.certain)
                    .filter_map(|(n, a)| Some((n, a.target, source(n, a.value)?))),
            );
        }
        "Vague" => {
            into.extend(relation, program.variables.iter_enumerated().filter(|(_, v)| v.opaque).map(|(x, _)| (x,)))
        }
        "InArray" => {
            into.extend(relation, program.variables.iter_enumerated().filter(|(_, v)| v.in_array).map(|(x, _)| (x,)))
        }
        "UnknownMemory" => into.extend(relation, program.unknown_memory.map(|x| (x,))),
        "Lends" => into.extend(
            relation,
            events().filter_map(|(n, event)| if let Event::Lends(x) = event { Some((n, x)) } else { None }),
        ),
        "Sink" => events().for_each(|(n, event)| {
            if let Event::Sink(value, kind) = event {
                let mut sources = Vec::new();
                program.exprs.sources(value, &mut sources);
                into.extend(relation, sources.into_iter().map(|x| (n, x, kind)));
            }
        }),
        "Dereferences" | "Frees" => events().for_each(|(n, event)| {
            if let ("Dereferences", Event::Dereferences(address)) | ("Frees", Event::Frees(address)) = (relation, event)
            {
                into.extend(relation, pointer(program, address).map(|pointer| (n, pointer)));
            }
        }),
        "CopiesPointer" => into.extend(relation, pointer_copies(program)),
        "Releases" => into.extend(relation, releases::find(program).released),
        "MayAlias" => into.extend(relation, releases::find(program).aliases),
        _ => {}
    }
}

fn moved(program: &Program) -> impl Iterator<Item = (NodeId, ExprId)> {
    program
        .events
        .iter()
        .filter_map(|&(node, event)| if let Event::Moves(value) = event { Some((node, value)) } else { None })
}

fn uses(program: &Program) -> Vec<(NodeId, VarId)> {
    fn visit(program: &Program, expr: ExprId, is_moved: &dyn Fn(ExprId) -> bool, found: &mut dyn FnMut(VarId)) {
        match (&program.exprs[expr], program.exprs.loaded(expr)) {
            (Expr::Opaque(_), _) if is_moved(expr) => return,
            (&Expr::Variable(variable), _) | (Expr::Load(..), &[variable]) if !is_moved(expr) => found(variable),
            _ => {}
        }
        program.exprs[expr].children().into_iter().for_each(|part| visit(program, part, is_moved, found));
    }
    let (moved, mut uses): (FxHashSet<_>, _) = (moved(program).collect(), Vec::new());
    for (id, node) in program.nodes.iter_enumerated() {
        let mut found = |variable: VarId| uses.extend((!program.variables[variable].hidden).then_some((id, variable)));
        node.evaluated().dedup().for_each(|expr| visit(program, expr, &|expr| moved.contains(&(id, expr)), &mut found));
    }
    uses
}

/// The fact that stands for the pointer that an address is based on: its variable if it is in exactly one, and else
/// the expression that reads it, such as `node->name`.
pub fn pointer(program: &Program, address: ExprId) -> Option<Fact> {
    let base = program.exprs.base(address);
    match (program.exprs.variable(base), &program.exprs[base]) {
        (Some(variable), _) if !program.variables[variable].summary => Some(Fact::Var(variable)),
        (_, Expr::Load(..)) => Some(Fact::Expr(base)),
        _ => None,
    }
}

pub fn pointer_copies(program: &Program) -> impl Iterator<Item = (NodeId, VarId, Fact)> {
    let may_hold_pointer = |x: VarId| program.variables[x].integer.is_none() && !program.variables[x].summary;
    let copies = assignments(program).filter(move |(_, a)| a.certain && may_hold_pointer(a.target));
    copies.filter_map(|(node, a)| Some((node, a.target, pointer(program, a.value)?)))
}

/// For each of `freed`, the variables that its procedure connects to it by copies, itself among them.
pub fn alias_groups(program: &Program, freed: &[(NodeId, VarId)]) -> Vec<Vec<VarId>> {
    let links = pointer_copies(program).filter_map(|(node, to, from)| match from {
        Fact::Var(from) if ![from, to].iter().any(|&x| program.variables[x].scope.is_slot()) => {
            Some((program.nodes[node].procedure, (to, from)))
        }
        _ => None,
    });
    let links = Grouped::new(links);
    let by_procedure = freed.iter().map(|&(node, x)| (program.nodes[node].procedure, x)).into_group_map();
    let mut groups = Vec::new();
    for (procedure, freed) in by_procedure.into_iter().sorted() {
        let members: crate::collections::Interner<VarId> = links[procedure].iter().flat_map(|&(a, b)| [a, b]).collect();
        let mut sets = UnionFind::new(members.len());
        links[procedure]
            .iter()
            .for_each(|(a, b)| _ = members.get_index_of(a).zip(members.get_index_of(b)).map(|(a, b)| sets.union(a, b)));
        let roots: FxHashSet<usize> =
            freed.iter().filter_map(|x| members.get_index_of(x)).map(|index| sets.find(index)).collect();
        let grouped = members
            .iter()
            .enumerate()
            .map(|(index, &x)| (sets.find(index), x))
            .filter(|(root, _)| roots.contains(root));
        groups.extend(grouped.into_group_map().into_values().filter(|group| group.len() <= MAX_ALIASES));
    }
    groups
}
