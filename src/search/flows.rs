//! Carries the facts of a flow problem along each path, to see which of a checker's reports a possible path has.

use super::{Search, state::State};
use crate::{
    analysis::{Problem, sets::SetProblem},
    collections::{FactSet, Grouped},
    program::{FactId, NodeId, ProcId},
};

/// A forward may-problem.
pub struct Flow<'a> {
    pub problem: &'a SetProblem,
    /// The facts before a node on any valid path, which stand in for what the search leaves out.
    pub solution: &'a (dyn Fn(NodeId) -> FactSet + Sync),
    pub reports: Grouped<NodeId, FactId>,
}

impl Search<'_> {
    pub(super) fn carry_facts(&mut self, state: &mut State, node: NodeId) {
        // Only a problem that looks at conditions knows the arms.
        if let Some(flow) = self.flow.filter(|flow| usize::from(node) < flow.problem.graph.program.nodes.len()) {
            self.holding.extend(
                flow.reports[node].iter().filter(|&&fact| state.facts.contains(fact)).map(|&fact| (node, fact)),
            );
            state.facts = flow.problem.transfer(node, &state.facts);
        }
    }

    pub(super) fn facts_into(&self, callee: ProcId, at_call: &FactSet) -> FactSet {
        self.flow.map_or(FactSet::EMPTY, |flow| flow.problem.enter(callee, at_call))
    }

    pub(super) fn facts_out_of(&self, call: NodeId, callee: ProcId, at_call: &FactSet, at_exit: &FactSet) -> FactSet {
        let caller = self.code.nodes[call].procedure;
        self.flow.map_or(FactSet::EMPTY, |flow| flow.problem.leave(caller, callee, at_call, at_exit))
    }

    /// A call that is not entered keeps the facts that any path keeps, and adds those that only it can bring.
    pub(super) fn facts_over(&mut self, state: &mut State) {
        if let Some(flow) = self.flow {
            let [before, after] = [self.node, self.code.nodes[self.node].successors[0]].map(flow.solution);
            state.facts = state.facts.intersection(&after).union(&after.difference(&before));
        }
    }
}
