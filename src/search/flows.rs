//! Carries the facts of a flow problem along each path, to see which of a checker's reports a possible path has.

use std::rc::Rc;

use super::{
    Search,
    state::{Event, Origin, State, Step},
    story,
};
use crate::{
    analysis::{Problem, sets::SetProblem},
    collections::{FactSet, Grouped},
    program::{FactId, NodeId, ProcId},
};

/// The reports that a path has been found for, each with its steps from where the fact arises if it has those.
pub type Holding = rustc_hash::FxHashMap<(NodeId, FactId), Option<Vec<story::Step>>>;

/// A forward may-problem.
pub struct Flow<'a> {
    pub problem: &'a SetProblem,
    /// The facts before a node on any valid path, which stand in for what the search leaves out.
    pub solution: &'a (dyn Fn(NodeId) -> FactSet + Sync),
    pub reports: Grouped<NodeId, FactId>,
}

impl State {
    fn set_facts(&mut self, node: NodeId, after: FactSet) {
        let before = std::mem::replace(&mut self.facts, after.clone());
        if !after.difference(&before).is_empty() {
            self.note(node, Event::Adds(Rc::new([before, after])));
        }
    }
}

impl Search<'_> {
    pub(super) fn carry_facts(&mut self, state: &mut State, node: NodeId) {
        // Only a problem that looks at conditions knows the arms.
        if let Some(flow) = self.flow.filter(|flow| usize::from(node) < flow.problem.graph.program.nodes.len()) {
            for &fact in flow.reports[node].iter().filter(|&&fact| state.facts.contains(fact)) {
                if !self.holding.contains_key(&(node, fact)) && self.is_feasible(state) {
                    self.holding.insert((node, fact), self.story_of(flow, state, node, fact));
                }
            }
            state.set_facts(node, flow.problem.transfer(node, &state.facts));
        }
    }

    /// Traces a fact back to where it arises. `None` if the path began with it.
    fn story_of(&self, flow: &Flow<'_>, state: &State, node: NodeId, mut fact: FactId) -> Option<Vec<story::Step>> {
        let mut kept = Vec::new();
        for step in &state.trace {
            let Event::Adds(facts) = &step.event else {
                kept.push(step.clone());
                continue;
            };
            let [before, after] = &**facts;
            if before.contains(fact) || !after.contains(fact) {
                continue;
            }
            let gives = |from: FactSet| flow.problem.transfer(step.node, &from).contains(fact);
            let sources = flow.problem.flows[step.node].iter().map(|it| it.0).filter(|it| before.contains(*it));
            if let Some(source) = { sources }.find(|&it| gives(FactSet::one(it)) && !gives(FactSet::EMPTY)) {
                kept.extend((!flow.problem.facts.info[fact].hidden).then(|| step.clone()));
                fact = source;
                continue;
            }
            let (tick, stack) = (step.tick, step.stack.clone());
            let origin = Origin { node: step.node, tick, stack, guesses: state.guesses, is_born: true, proposed: None };
            let event = |it: Event| if let Event::Adds(_) = it { Event::Carries(tick) } else { it };
            let trace = kept.into_iter().map(|it| Step { event: event(it.event), ..it }).collect();
            return Some(story::tell(self.code, &origin, node, &State { trace, ..state.clone() }));
        }
        None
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
            state.set_facts(self.node, state.facts.intersection(&after).union(&after.difference(&before)));
        }
    }
}
