//! The input relations for checkers that state a flow problem: what is really read, moved or run.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::{
    datalog::rules::runtime::{Database, Text},
    program::{Event, Expr, ExprId, NodeId, Program, VarId},
};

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
                program
                    .assignments()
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
