//! Which cells belong to one call alone, and which stand for several run-time cells at once.

use rustc_hash::FxHashSet;
use typed_index_collections::{TiVec, ti_vec};

use super::{Memory, ObjectId, PointsTo, Storage};
use crate::{
    collections::{Grouped, Interner, closure},
    program::{NodeId, ProcId, Program, Scope, components},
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
pub fn classify(program: &mut Program, memory: &Memory, points_to: &PointsTo, usage: &Usage) -> Vec<bool> {
    let (recursive, repeated) = (program.recursive(), repeated_nodes(program));
    let published = reachable_from(memory, points_to, roots(memory, points_to));
    let borrowed: TiVec<ProcId, _> =
        points_to.of_parameters.iter().map(|roots| reachable_from(memory, points_to, roots.iter().copied())).collect();
    let mut single = Vec::new();
    for (id, object) in memory.objects.iter().enumerate() {
        // Under recursion, one call's pointer may lead to the local of another.
        let is_confused =
            |owner: ProcId| recursive[owner] && (published.contains(&id) || borrowed[owner].contains(&id));
        let is_shared =
            |owner| usage.from_elsewhere.contains(&id) || is_confused(owner) && usage.indirect.contains(&id);
        let (scope, is_single) = match object.storage {
            Storage::Static | Storage::ReadOnly => (Scope::Global, id >= super::FIRST_OBJECT),
            Storage::Library => (Scope::Global, false),
            Storage::Stack(owner) if is_shared(owner) => {
                program.procedures[owner].borrows.extend(object.cells.iter().filter(|_| is_confused(owner)));
                (
                    if published.contains(&id) { Scope::Published(owner) } else { Scope::Lent(owner) },
                    !is_confused(owner),
                )
            }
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
    for (id, procedure) in program.procedures.iter_mut_enumerated() {
        let cells = borrowed[id].iter().flat_map(|&object| &memory.objects[object].cells);
        procedure
            .borrows
            .extend(cells.filter(|&&cell| matches!(program.variables[cell].scope, Scope::Lent(owner) if owner != id)));
        procedure.borrows.sort_unstable();
    }
    single
}

/// The objects that any code can reach.
pub fn roots(memory: &Memory, points_to: &PointsTo) -> impl Iterator<Item = ObjectId> {
    let globals = (0..memory.objects.len())
        .filter(|&id| matches!(memory.objects[id].storage, Storage::Static | Storage::ReadOnly | Storage::Library));
    globals.chain(points_to.escaped.iter().copied())
}

pub fn reachable_from(
    memory: &Memory,
    points_to: &PointsTo,
    roots: impl Iterator<Item = ObjectId>,
) -> Interner<ObjectId> {
    closure(roots, |object| {
        // All that an escaped object leads to has escaped too, and so is among the roots that any code has.
        let cells = memory.objects[object].cells.iter().filter(move |_| !points_to.escaped.contains(&object));
        cells.filter_map(|cell| points_to.of_variable.get(cell)).flatten().filter_map(|target| target.object())
    })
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
