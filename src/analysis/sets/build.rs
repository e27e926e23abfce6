//! From a problem as stated to one that solvers can run: complements a must-analysis and works out the frames.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::{Confluence, FactTable, Frame, SetFunction, SetProblem, Step, Transfers};
use crate::{
    collections::{FactSet, Grouped},
    program::{Direction, FactId, FlowGraph, NodeId, ProcId, Scope, VarId},
};

struct Builder<'a> {
    graph: &'a Arc<FlowGraph>,
    stated: &'a Transfers,
    facts: &'a FactTable,
    /// The members at the program's start, and at each entry for a procedure's own facts.
    start: FactSet,
    about: TiVec<VarId, FactSet>,
    by_scope: FxHashMap<Scope, FactSet>,
    exposed: FactSet,
    lent: FactSet,
    /// For a problem within procedures.
    dead_ends: Vec<NodeId>,
}

impl SetProblem {
    /// Where the result has a `waiting` problem, the caller must put its summaries into the frames.
    pub fn new(graph: &Arc<FlowGraph>, stated: &Transfers) -> Self {
        let (facts, variables) = (&*stated.facts, &graph.program.variables);
        let listed = || facts.info.iter_enumerated();
        let about = Grouped::new(listed().flat_map(|(id, fact)| fact.about.iter().map(move |&x| (x, id))));
        let by_scope = listed().map(|(id, fact)| (fact.scope, id)).into_group_map();
        let at_start: FactSet = stated.at_start.iter().copied().collect();
        let builder = Builder {
            graph,
            stated,
            facts,
            start: if stated.confluence == Confluence::May { at_start } else { facts.all().difference(&at_start) },
            about: variables.keys().map(|x| about[x].iter().copied().collect()).collect(),
            by_scope: by_scope.into_iter().map(|(scope, facts)| (scope, facts.into_iter().collect())).collect(),
            lent: facts.select(|fact| matches!(fact.scope, Scope::Lent(_))),
            // A lent fact also waits, where a callee does not borrow its local. That callee may still write the others.
            exposed: facts.select(|fact| {
                let travelling = fact.about.iter().filter(|&&x| variables[x].scope.travels()).count();
                matches!((fact.scope, travelling), (Scope::Private(_), 1..) | (Scope::Lent(_), 2..))
            }),
            dead_ends: if stated.within_procedures { graph.program.dead_ends() } else { Vec::new() },
        };
        let (steps, flows) = builder.steps();
        Self { flows, waiting: builder.waiting().map(Box::new), ..builder.problem(steps, builder.frames()) }
    }
}

impl Builder<'_> {
    fn problem(&self, steps: TiVec<NodeId, Step>, frames: TiVec<ProcId, Frame>) -> SetProblem {
        SetProblem {
            graph: self.graph.clone(),
            facts: self.stated.facts.clone(),
            confluence: self.stated.confluence,
            start: self.start.clone(),
            steps,
            flows: Grouped::new([]),
            frames,
            waiting: None,
            hidden: Grouped::new(
                self.stated.hides.iter().filter_map(|&(n, fact)| Some((self.graph.program.nodes[n].site?, fact))),
            ),
        }
    }

    fn scoped(&self, scope: Scope) -> FactSet {
        self.by_scope.get(&scope).cloned().unwrap_or_default()
    }

    /// A node can touch no private fact of another procedure.
    fn in_scope(&self, node: NodeId, fact: FactId) -> bool {
        !matches!(self.facts.info[fact].scope, Scope::Private(owner) if owner != self.graph.procedure_of(node))
    }

    fn ends_flow(&self, node: NodeId) -> bool {
        self.graph.direction == Direction::Backward
            && (self.graph.program.nodes[node].ends_program() || self.dead_ends.binary_search(&node).is_ok())
    }

    /// The step for a node that, in the user's terms, kills and generates these and lets facts flow to `targets`.
    fn step(&self, kills: FactSet, gens: FactSet, targets: &FactSet) -> Step {
        match self.stated.confluence {
            Confluence::May => Step { kills, gens },
            // A target holds only if all that flow to it held, whether or not it held before.
            Confluence::Must => {
                let decided = gens.union(targets);
                Step { gens: kills.difference(&decided), kills: decided }
            }
        }
    }

    fn steps(&self) -> (TiVec<NodeId, Step>, Grouped<NodeId, (FactId, FactId)>) {
        let in_scope = |&(node, fact): &(NodeId, FactId)| self.in_scope(node, fact);
        let gens = Grouped::new(self.stated.gens.iter().copied().filter(in_scope));
        let kills = Grouped::new(self.stated.kills.iter().copied().filter(in_scope));
        let invalidates = Grouped::new(self.stated.invalidates.iter().copied());
        let stated_flows = Grouped::new(self.stated.flows.iter().map(|&(node, from, to)| (node, (from, to))));
        let mut flows = Vec::new();
        let steps = self.graph.program.nodes.keys().map(|node| {
            if !self.graph.is_reachable(node) {
                return Step::default();
            }
            let generated: FactSet = gens[node].iter().copied().collect();
            let mut killed: FactSet = kills[node].iter().copied().collect();
            invalidates[node].iter().for_each(|&variable| _ = killed.absorb(&self.about[variable]));
            let first_flow = flows.len();
            let usable = |&(from, to): &(FactId, FactId)| {
                self.in_scope(node, from) && self.in_scope(node, to) && !generated.contains(to)
            };
            flows.extend(stated_flows[node].iter().copied().filter(usable).map(|pair| (node, pair)));
            let own_flows = &flows[first_flow..];
            let mut step = self.step(killed, generated, &own_flows.iter().map(|&(_, (_, to))| to).collect());
            if self.ends_flow(node) {
                // Nothing comes to this node, so it makes for itself what the program's end would have sent.
                let others =
                    self.facts.private().difference(&self.scoped(Scope::Private(self.graph.procedure_of(node))));
                step.gens.absorb(&self.start.difference(&others).difference(&step.kills));
                let arising = own_flows.iter().filter(|(_, (from, _))| self.start.contains(*from));
                step.gens.absorb(&arising.map(|&(_, (_, to))| to).collect());
            }
            step
        });
        (steps.collect(), Grouped::new(flows))
    }

    fn frames(&self) -> TiVec<ProcId, Frame> {
        let program = &self.graph.program;
        let everywhere = self.facts.select(|fact| fact.scope.is_everywhere());
        let shown = self.facts.select(|fact| !fact.hidden);
        let shown_globals = shown.intersection(&self.scoped(Scope::Global));
        let (inbound, outbound) = match self.graph.direction {
            Direction::Forward => (Scope::Argument, Scope::Result),
            Direction::Backward => (Scope::Result, Scope::Argument),
        };
        let frame = |(id, procedure): (ProcId, &crate::program::Procedure)| {
            let [private, lent, published] =
                [Scope::Private, Scope::Lent, Scope::Published].map(|scope| self.scoped(scope(id)));
            let borrowed =
                procedure.borrows.iter().fold(FactSet::EMPTY, |facts, &local| facts.union(&self.about[local]));
            let passing = everywhere.difference(&published).union(&borrowed.intersection(&self.lent.union(&published)));
            let with_slots =
                |scope| program.slots(id, scope).fold(passing.clone(), |facts, slot| facts.union(&self.about[slot]));
            let own = private.union(&lent).union(&published);
            let survives = if self.graph.procedures[id].returns { self.facts.all().clone() } else { FactSet::EMPTY };
            Frame {
                enters: with_slots(inbound),
                leaves: with_slots(outbound),
                passes_by: self.lent.difference(&passing),
                fresh: own.intersection(&self.start),
                exposed: private.intersection(&self.exposed),
                visible: shown_globals.union(&own.intersection(&shown)),
                waiting: SetFunction { survives, generated: FactSet::EMPTY },
                private,
            }
        };
        program.procedures.iter_enumerated().map(frame).collect()
    }

    /// While a call waits, only two things touch its private facts: a write to a global that they mention, and (seen
    /// backwards) the end of the program. That is a gen/kill problem in which every fact travels.
    fn waiting(&self) -> Option<SetProblem> {
        let program = &self.graph.program;
        let everything = self.facts.private().union(&self.lent);
        let at_end = if self.stated.within_procedures { FactSet::EMPTY } else { self.start.intersection(&everything) };
        let end_matters = !at_end.is_empty() && program.nodes.keys().any(|node| self.ends_flow(node));
        if self.exposed.is_empty() && self.stated.kills_waiting.is_empty() && !end_matters {
            return None;
        }
        let exposed_by: TiVec<VarId, FactSet> =
            self.about.iter().map(|facts| facts.intersection(&self.exposed)).collect();
        let mut killed = self.graph.empty_table(FactSet::EMPTY);
        for &(node, variable) in self.stated.invalidates.iter().filter(|(_, x)| program.variables[*x].scope.travels()) {
            killed[node].absorb(&exposed_by[variable]);
        }
        self.stated.kills_waiting.iter().for_each(|&(node, fact)| _ = killed[node].absorb(&FactSet::one(fact)));
        let steps = killed.into_iter_enumerated().map(|(node, killed)| match self.graph.is_reachable(node) {
            false => Step::default(),
            true if self.ends_flow(node) => Step { kills: FactSet::EMPTY, gens: at_end.clone() },
            true => self.step(killed, FactSet::EMPTY, &FactSet::EMPTY),
        });
        let frame = Frame { enters: everything.clone(), leaves: everything.clone(), ..Frame::default() };
        Some(self.problem(steps.collect(), vec![frame; program.procedures.len()].into()))
    }
}
