//! Which cells belong to one call alone, and which stand for several run-time cells at once.

use rustc_hash::FxHashSet;
use typed_index_collections::{TiVec, ti_vec};

use super::{Memory, ObjectId, Storage};
use crate::{
    collections::Grouped,
    program::{NodeId, Program, Scope, components},
};

/// How the program's accesses reach each object.
#[derive(Default)]
pub struct Usage {
    /// Stack objects that another procedure touches.
    pub from_elsewhere: FxHashSet<ObjectId>,
    /// Objects that are touched through a pointer, not by name.
    pub indirect: FxHashSet<ObjectId>,
    /// Objects that are touched beyond their first element.
    pub as_array: FxHashSet<ObjectId>,
}

/// Sets the scope of each cell and whether it is a summary. Returns the objects of which only one exists at a time.
pub fn classify(program: &mut Program, memory: &Memory, usage: &Usage) -> Vec<bool> {
    let (recursive, repeated) = (program.recursive(), repeated_nodes(program));
    let mut single = Vec::new();
    for (id, object) in memory.objects.iter().enumerate() {
        // Under recursion, a procedure's own pointer may lead to the local of another of its calls.
        let shared_by = |owner| usage.from_elsewhere.contains(&id) || recursive[owner] && usage.indirect.contains(&id);
        let (scope, is_single) = match object.storage {
            Storage::Static | Storage::ReadOnly => (Scope::Global, id > super::LITERALS),
            Storage::Stack(owner) if shared_by(owner) => (Scope::Shared(owner), !recursive[owner]),
            Storage::Stack(owner) => (Scope::Private(owner), true),
            Storage::Heap(node) => (Scope::Global, !repeated[node]),
        };
        // Every block is laid out as an array, which matters only if it is used as one.
        let is_plain_block = matches!(object.storage, Storage::Heap(_)) && !usage.as_array.contains(&id);
        for (index, &cell) in object.cells.iter().enumerate() {
            let variable = &mut program.variables[cell];
            let is_folded = if is_plain_block { variable.name.contains("[]") } else { object.layout.folds(index) > 0 };
            (variable.scope, variable.summary) = (scope, is_folded || !is_single);
            variable.opaque |= !is_single;
            variable.in_array |= is_folded;
        }
        single.push(is_single);
    }
    single
}

/// Whether each node can run more than once in one run of the program.
fn repeated_nodes(program: &Program) -> TiVec<NodeId, bool> {
    let reachable = program.reachable();
    let nodes = || program.nodes.iter_enumerated().filter(|(id, _)| reachable[*id]);
    let edges = || nodes().flat_map(|(id, node)| node.successors.iter().map(move |&next| (id, next)));
    let mut repeated = ti_vec![false; program.nodes.len()];
    edges().filter(|(from, to)| from == to).for_each(|(node, _)| repeated[node] = true);
    let cycles = components(program.nodes.len(), edges().map(|(from, to)| (from.into(), to.into())));
    cycles.into_iter().filter(|cycle| cycle.len() > 1).flatten().for_each(|node| repeated[NodeId::from(node)] = true);

    let callers = Grouped::new(nodes().flat_map(|(id, node)| node.callees().iter().map(move |&callee| (callee, id))));
    let members = Grouped::new(nodes().map(|(id, node)| (node.procedure, id)));
    let runs_again = |&procedure: &_| {
        matches!(callers[procedure], [_, _, ..]) || callers[procedure].iter().any(|&call| repeated[call])
    };
    let mut pending: Vec<_> = program.procedures.keys().filter(runs_again).collect();
    let mut seen = ti_vec![false; program.procedures.len()];
    while let Some(procedure) = pending.pop() {
        if !std::mem::replace(&mut seen[procedure], true) {
            for &node in &members[procedure] {
                repeated[node] = true;
                pending.extend(program.nodes[node].callees());
            }
        }
    }
    repeated
}
