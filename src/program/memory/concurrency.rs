//! The variables that can change between any two steps: those of threads, signal handlers and the library.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::{
    Memory, PointsTo, Reading, Storage,
    storage::{reachable_from, roots},
};
use crate::{
    collections::{Grouped, Interner, closure},
    program::{Assignment, Expr, InitialValue, NodeId, Program, Scope, VarId},
};

/// A function that runs beside the program.
pub struct Started {
    /// The node that starts it.
    pub origin: NodeId,
    /// The first node of the path that leads to `call`, and to nothing else.
    pub fork: NodeId,
    pub call: NodeId,
}

/// Marks the shared variables. `kept` are those that the library holds a pointer to.
pub fn share(program: &mut Program, memory: &Memory, points_to: &PointsTo, kept: Vec<VarId>) {
    let reachable = program.reachable();
    let started =
        memory.started.iter().filter(|it| reachable[it.call] && program.nodes[it.call].call().is_some()).collect_vec();
    let exposed = exposed(program, memory, points_to, &started);
    let unknown = program.exprs.unknown();
    let weakly = |&target: &VarId| Assignment { target, value: unknown, certain: false };
    let (beside, after) = (within(program, &started), after(program, &started));
    let later = written(program, &after);
    let read_beside = &read(program, &beside) & &exposed;
    let racing = &written(program, &beside) | &(&read_beside & &later);
    let mut shared: BTreeSet<VarId> = racing.intersection(&exposed).copied().chain(kept).collect();

    if memory.reading == Reading::Likely {
        // The checkers take a thread to run at once or never. What it writes must not seem unwritten in the second case.
        for it in started {
            let written = written(program, &within(program, &[it]));
            let written = written.intersection(&exposed).filter(|&&x| program.variables[x].scope.owner().is_some());
            let assignments = written.map(weakly).collect_vec();
            program.nodes[it.origin].assignments.extend(assignments);
        }
        return shared.into_iter().for_each(|x| program.variables[x].shared = true);
    }
    (program.interleaves, program.read_beside) = (true, read_beside);

    // Outside code may start a thread too, whose copy of a thread-local has the initial value.
    if !started.is_empty() || reachable[program.procedures[memory.outside].entry] {
        let ever = written(program, &program.nodes.keys().filter(|_| !memory.thread_locals.is_empty()).collect());
        let cells = memory.thread_locals.iter().flat_map(|&object| &memory.objects[object].cells);
        shared.extend(cells.filter(|cell| ever.contains(cell)));
    }
    // What the function does not touch is still written and read while it runs.
    let shown = |all: &BTreeSet<VarId>| {
        let is_shown = |x: &VarId| program.variables[*x].scope == Scope::Global && !program.variables[*x].hidden;
        all.difference(&shared).copied().filter(is_shown).collect_vec()
    };
    let (stale, needed) = (shown(&later), shown(&read(program, &after)));
    let needed = needed.into_iter().map(|x| program.exprs.add(Expr::Variable(x))).collect_vec();
    for it in &started {
        let end = program.nodes[program.nodes[it.call].successors[0]].successors[0];
        program.nodes[it.fork].assignments = stale.iter().map(weakly).collect();
        program.nodes[end].operands.clone_from(&needed);
        program.forks.push(it.fork);
    }

    shared.extend(memory.objects.iter().filter(|object| object.storage == Storage::Library).flat_map(|it| &it.cells));
    for &x in &shared {
        let variable = &mut program.variables[x];
        (variable.shared, variable.summary, variable.initial) = (true, true, InitialValue::Unknown);
    }
    for assignment in program.nodes.iter_mut().flat_map(|node| &mut node.assignments) {
        assignment.certain &= !program.variables[assignment.target].shared;
    }
}

/// The cells that two threads can both get at.
fn exposed(program: &Program, memory: &Memory, points_to: &PointsTo, started: &[&Started]) -> BTreeSet<VarId> {
    let arguments = started.iter().flat_map(|it| program.nodes[it.call].call()).flat_map(|call| &call.arguments);
    let given = arguments.flat_map(|&argument| &points_to.of_expr[argument]).filter_map(|target| target.object());
    let objects =
        reachable_from(memory, points_to, roots(memory, points_to).chain(given).filter(|_| !started.is_empty()));
    objects.into_iter().flat_map(|object| memory.objects[object].cells.iter().copied()).collect()
}

fn read(program: &Program, nodes: &Interner<NodeId>) -> BTreeSet<VarId> {
    let evaluated = nodes.iter().flat_map(|&node| program.nodes[node].evaluated()).unique();
    evaluated.flat_map(|expr| program.exprs.mentions(expr)).collect()
}

fn written(program: &Program, nodes: &Interner<NodeId>) -> BTreeSet<VarId> {
    nodes.iter().flat_map(|&node| &program.nodes[node].assignments).map(|assignment| assignment.target).collect()
}

/// The nodes that can follow these, in their own procedures and in those that they call.
fn downwards(program: &Program, first: impl IntoIterator<Item = NodeId>) -> Interner<NodeId> {
    closure(first, |node| {
        let entries = program.nodes[node].callees().iter().map(|&callee| program.procedures[callee].entry);
        entries.chain(program.nodes[node].successors.iter().copied())
    })
}

/// The nodes that the started functions can run.
fn within(program: &Program, started: &[&Started]) -> Interner<NodeId> {
    let callees = started.iter().flat_map(|it| program.nodes[it.call].callees());
    downwards(program, callees.map(|&callee| program.procedures[callee].entry))
}

/// The nodes that can run once one of the functions has been started.
fn after(program: &Program, started: &[&Started]) -> Interner<NodeId> {
    let calls = program.nodes.iter().filter(|_| !started.is_empty());
    let return_sites = Grouped::new(calls.flat_map(|node| node.callees().iter().map(|&to| (to, node.successors[0]))));
    let origins = started.iter().flat_map(|it| program.nodes[it.origin].successors.iter().copied());
    downwards(program, closure(origins, |node| return_sites[program.nodes[node].procedure].iter().copied()))
}
