//! Some of the facts of a gen/kill problem. Its facts are independent, so any slice is a problem of its own.

use super::SetProblem;
use crate::{
    analysis::{Observation, Problem},
    collections::FactSet,
    program::{FlowGraph, NodeId, ProcId},
};

pub struct Slice<'a> {
    pub whole: &'a SetProblem,
    pub facts: FactSet,
}

impl Problem for Slice<'_> {
    type Value = FactSet;

    fn graph(&self) -> &FlowGraph {
        self.whole.graph()
    }

    fn start(&self) -> FactSet {
        self.whole.start().intersection(&self.facts)
    }

    fn seed(&self) -> FactSet {
        self.whole.seed()
    }

    fn transfer(&self, node: NodeId, before: &FactSet) -> FactSet {
        let step = &self.whole.steps[node];
        before.difference(&step.kills).union(&self.facts.intersection(&step.gens))
    }

    fn enter(&self, callee: ProcId, at_call: &FactSet) -> FactSet {
        self.whole.enter(callee, at_call).intersection(&self.facts)
    }

    fn leave(&self, caller: ProcId, callee: ProcId, at_call: &FactSet, at_exit: &FactSet) -> FactSet {
        self.whole.leave(caller, callee, at_call, at_exit).intersection(&self.facts)
    }

    fn worst_entry(&self, procedure: ProcId) -> FactSet {
        self.whole.worst_entry(procedure).intersection(&self.facts)
    }

    fn worst_return(&self, caller: ProcId, at_call: &FactSet) -> FactSet {
        self.whole.worst_return(caller, at_call).intersection(&self.facts)
    }

    fn join(&self, value: &mut FactSet, other: &FactSet) -> bool {
        value.absorb(other)
    }

    fn observe(&self, procedure: ProcId, value: &FactSet) -> Observation {
        let shown = self.whole.frames[procedure].visible.intersection(&self.facts);
        Observation::Facts(self.whole.holding(&shown, value))
    }
}
