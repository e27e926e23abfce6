//! Facts that a procedure neither changes nor uses need not be sent through it.

use typed_index_collections::{TiVec, ti_vec};

use crate::{
    analysis::sets::SetProblem,
    collections::{FactSet, Worklist},
    program::{FactId, NodeId, ProcId},
};

/// For each procedure, the facts that it or its callees may kill, or let flow, or ask about (`watched`).
pub fn touched(problem: &SetProblem, watched: impl Iterator<Item = (NodeId, FactId)>) -> TiVec<ProcId, FactSet> {
    let graph = &*problem.graph;
    let mut touched = ti_vec![FactSet::EMPTY; graph.procedures.len()];
    watched.for_each(|(node, fact)| _ = touched[graph.procedure_of(node)].absorb(&FactSet::one(fact)));
    let travelling = problem.facts.select(|fact| fact.scope.is_everywhere());
    let mut shared = ti_vec![FactSet::EMPTY; graph.procedures.len()];
    for component in graph.components() {
        let mut all = FactSet::EMPTY;
        for &procedure in component {
            let (nodes, frame) = (&graph.procedures[procedure].order, &problem.frames[procedure]);
            nodes.iter().for_each(|&node| _ = all.absorb(&problem.steps[node].kills.intersection(&travelling)));
            all.absorb(&nodes.iter().flat_map(|&node| &problem.flows[node]).map(|&(from, _)| from).collect());
            all.absorb(&touched[procedure]);
            all.absorb(&travelling.difference(&frame.leaves));
            for &callee in graph.calls[procedure].iter().flat_map(|&call| graph.callees(call)) {
                all.absorb(&shared[callee]);
            }
        }
        let all = all.intersection(&travelling);
        for &procedure in component {
            touched[procedure] = all.union(&problem.frames[procedure].enters.difference(&travelling));
            shared[procedure] = all.clone();
        }
    }
    touched
}

/// Hands the facts that pass each procedure untouched on to its callees. Returns the nodes at which they hold: all,
/// unless the flow is backward and a node cannot reach its procedure's exit.
pub fn spread(problem: &SetProblem, passing: &mut TiVec<ProcId, FactSet>) -> TiVec<NodeId, bool> {
    let graph = &*problem.graph;
    let mut open = graph.empty_table(false);
    let mut stack: Vec<NodeId> = graph.bottom_up.iter().map(|&procedure| graph.procedures[procedure].entry).collect();
    while let Some(node) = stack.pop() {
        if !std::mem::replace(&mut open[node], true) {
            stack.extend(graph.successors(node));
            if graph.callees(node).iter().any(|&callee| graph.procedures[callee].returns) {
                stack.push(graph.return_site(node));
            }
        }
    }
    let top_down = |procedure: ProcId| std::cmp::Reverse(graph.procedures[procedure].rank);
    let mut pending: Worklist<_> = graph.bottom_up.iter().map(|&procedure| top_down(procedure)).collect();
    while let Some(rank) = pending.pop() {
        let caller = graph.bottom_up[rank.0 as usize];
        let facts = passing[caller].clone();
        for &callee in graph.calls[caller].iter().filter(|&&call| open[call]).flat_map(|&call| graph.callees(call)) {
            passing[callee].absorb(&facts).then(|| pending.push(top_down(callee)));
        }
    }
    open
}
