//! The input relations whose pointers are facts of a flow problem. Two of them come from `rules/solvers/releases.dl`.

use itertools::Itertools;
use petgraph::{algo::dominators, graphmap::DiGraphMap, unionfind::UnionFind};
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::{
    collections::Interner,
    datalog::rules::runtime::{Database, Fact, Text},
    program::{Event, Expr, ExprId, NodeId, ProcId, Program, Scope, VarId},
};

/// Pointers that are copied to one another are tracked in pairs, unless there are more of them than this.
const MAX_ALIASES: usize = 32;

include!(concat!(env!("OUT_DIR"), "/releases.rs"));

pub fn load(program: &Program, relation: Text, into: &mut Database) {
    match relation {
        "Dereferences" | "Frees" => program.events.iter().for_each(|&(n, event)| {
            if let ("Dereferences", Event::Dereferences(address)) | ("Frees", Event::Frees(address)) = (relation, event)
            {
                into.extend(relation, pointer(program, address).map(|pointer| (n, pointer)));
            }
        }),
        "CopiesPointer" => into.extend(relation, pointer_copies(program)),
        "Releases" | "MayAlias" => {
            let (releases, aliases) = release_rules(program).run_with_hasher::<FxBuildHasher>();
            match relation {
                "Releases" => into.extend(relation, releases.into_iter().map(|it| (it.0, it.1)).sorted()),
                _ => into.extend(relation, aliases.into_iter().map(|it| (it.0, it.1)).sorted()),
            }
        }
        _ => {}
    }
}

/// The fact that stands for the pointer that an address is based on: its variable if it is in exactly one, and else
/// the expression that reads it, such as `node->name`.
fn pointer(program: &Program, address: ExprId) -> Option<Fact> {
    let base = program.exprs.base(address);
    match (program.exprs.variable(base), &program.exprs[base]) {
        (Some(variable), _) if !program.variables[variable].summary => Some(Fact::Var(variable)),
        (_, Expr::Load(..)) => Some(Fact::Expr(base)),
        _ => None,
    }
}

fn pointer_copies(program: &Program) -> impl Iterator<Item = (NodeId, VarId, Fact)> {
    let may_hold_pointer = |x: VarId| program.variables[x].integer.is_none() && !program.variables[x].summary;
    let copies = program.assignments().filter(move |(_, a)| a.certain && may_hold_pointer(a.target));
    copies.filter_map(|(node, a)| Some((node, a.target, pointer(program, a.value)?)))
}

fn release_rules(program: &Program) -> Crepe {
    let (mut rules, exprs, reachable) = (Crepe::new(), &program.exprs, program.reachable());
    for &(node, event) in &program.events {
        match event {
            Event::Frees(it) | Event::Reallocates(it, _) => rules.extend(pointer(program, it).map(|p| Frees(node, p))),
            Event::FreesBlock(block) => rules.extend([FreesBlock(node, block)]),
            _ => {}
        }
    }
    for &(block, x) in &program.block_holders {
        let variable = &program.variables[x];
        match variable.scope {
            Scope::Private(owner) => rules.extend([LocalHolds(owner, block, x)]),
            scope => rules.extend((scope.travels() && !variable.summary).then_some(SharedHolds(block, x))),
        }
    }
    let mut graphs = vec![DiGraphMap::<NodeId, ()>::new(); program.procedures.len()];
    for (id, node) in program.nodes.iter_enumerated().filter(|(id, _)| reachable[*id]) {
        rules.extend([Belongs(id, node.procedure)]);
        for &next in node.successors.iter().filter(|next| reachable[**next]) {
            rules.extend([Follows(next, id)]);
            graphs[usize::from(node.procedure)].add_edge(id, next, ());
        }
        rules.extend(node.callees().iter().map(|&callee| CalledBy(callee, node.procedure)));
        for assignment in &node.assignments {
            rules.extend([Writes(id, assignment.target)]);
            let source = exprs.variable(exprs.base(assignment.value));
            match source.map(|source| (source, program.variables[source].scope)) {
                Some((slot, Scope::Argument)) => rules.extend([Binds(id, assignment.target, slot)]),
                Some((local, Scope::Private(_))) => rules.extend([Copies(id, assignment.target, local)]),
                _ => {}
            }
        }
        let &[callee] = node.callees() else { continue };
        let back = node.successors[0];
        rules.extend([ReturnsTo(callee, back, !program.nodes[back].assignments.is_empty())]);
        for (argument, p) in node.assignments.iter().filter_map(|it| Some((it, pointer(program, it.value)?))) {
            rules.extend([Passed(back, argument.target, p)]);
            let read = exprs.mentions(exprs.base(argument.value)).into_iter();
            rules.extend(read.filter(|&x| program.variables[x].scope.travels()).map(|x| ReadsShared(p, x)));
        }
    }
    for (procedure, graph) in program.procedures.iter().zip(&graphs).filter(|(it, graph)| graph.contains_node(it.entry))
    {
        rules.extend([Exit(procedure.exit)]);
        let tree = dominators::simple_fast(graph, procedure.entry);
        rules.extend(tree.dominators(procedure.exit).into_iter().flatten().map(Inevitable));
    }
    rules.extend(copy_groups(program));
    rules
}

fn copy_groups(program: &Program) -> Vec<InGroup> {
    let (mut members, mut links) = (Interner::default(), Vec::new());
    for (node, to, from) in pointer_copies(program) {
        if let Fact::Var(from) = from
            && ![from, to].iter().any(|&x| program.variables[x].scope.is_slot())
        {
            links.push([from, to].map(|x| members.insert_full((program.nodes[node].procedure, x)).0));
        }
    }
    let mut sets = UnionFind::new(members.len());
    links.into_iter().for_each(|[a, b]| _ = sets.union(a, b));
    let groups = sets.into_labeling();
    let crowded: FxHashSet<_> =
        groups.iter().counts().into_iter().filter(|it| it.1 > MAX_ALIASES).map(|it| it.0).collect();
    let all = members.into_iter().zip(&groups).filter(|(_, group)| !crowded.contains(group));
    all.map(|((procedure, x), &group)| InGroup(procedure, x, group)).collect()
}
