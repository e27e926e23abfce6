//! Runs `rules/solvers/summaries.dl`, a procedure at a time.

use std::cell::RefCell;

use rustc_hash::FxBuildHasher;
use typed_index_collections::{TiVec, ti_vec};

use super::{
    entry_values,
    schedule::{Handle, Schedule, Turn},
};
use crate::{
    analysis::{
        sets::{SetFunction, SetProblem},
        solution::{Exhausted, Summaries, Work},
    },
    collections::Worklist,
    program::{NodeId, ProcId},
};

#[allow(clippy::all)]
mod rules {
    use super::{Handle, NodeId, Tables, Turn};
    include!(concat!(env!("OUT_DIR"), "/summaries.rs"));

    pub(super) fn run(tables: &Tables<'_>, node: NodeId, turn: Turn) {
        let mut rules = Crepe::new();
        rules.extend([Due(Handle(tables), node, turn)]);
        rules.run_with_hasher::<super::FxBuildHasher>();
    }
}

pub struct Functions {
    pub before: TiVec<NodeId, Option<SetFunction>>,
    /// What each procedure hands back to its callers.
    pub at_exits: TiVec<ProcId, Option<SetFunction>>,
}

/// What the rules see of one procedure.
struct Tables<'a> {
    problem: &'a SetProblem,
    procedure: ProcId,
    at_exits: &'a TiVec<ProcId, Option<SetFunction>>,
    state: &'a RefCell<State>,
}

struct State {
    before: TiVec<NodeId, Option<SetFunction>>,
    schedule: Schedule,
    /// While tracing: each node whose function grew, with its sweep.
    derived: Option<Vec<(usize, NodeId, SetFunction)>>,
}

pub fn solve(problem: &SetProblem, work: &mut Work) -> Result<Summaries, Exhausted> {
    let functions = functions(problem, work)?.before;
    Ok(Summaries { entry_values: entry_values::solve(problem, &functions), functions })
}

pub fn functions(problem: &SetProblem, work: &mut Work) -> Result<Functions, Exhausted> {
    let graph = &*problem.graph;
    let derived = work.trace.is_some().then(Vec::new);
    let mut state = RefCell::new(State { before: graph.empty_table(None), schedule: Schedule::default(), derived });
    let mut at_exits: TiVec<ProcId, Option<SetFunction>> = ti_vec![None; graph.procedures.len()];
    let mut due: TiVec<ProcId, Vec<NodeId>> = ti_vec![Vec::new(); graph.procedures.len()];
    let mut rounds: TiVec<ProcId, usize> = ti_vec![0; graph.procedures.len()];

    for component in graph.components() {
        let mut pending: Worklist = component.iter().map(|&procedure| graph.procedures[procedure].rank).collect();
        while let Some(rank) = pending.pop() {
            let procedure = graph.bottom_up[rank as usize];
            let view = &graph.procedures[procedure];
            let State { before, schedule, .. } = state.get_mut();
            if rounds[procedure] == 0 {
                view.seeds.iter().for_each(|&seed| before[seed] = Some(SetFunction::default()));
                before[view.entry] = Some(problem.at_entry(procedure));
                due[procedure].extend(view.seeds.iter().chain([&view.entry]));
            }
            *schedule = Schedule::default();
            due[procedure]
                .drain(..)
                .filter(|&node| before[node].is_some())
                .for_each(|n| schedule.hold(graph.position(n)));
            let Some((position, turn)) = schedule.release() else { continue };

            let tables = Tables { problem, procedure, at_exits: &at_exits, state: &state };
            rules::run(&tables, view.order[position as usize], turn);

            let State { before, schedule, derived } = state.get_mut();
            for (sweep, node, function) in derived.iter_mut().flat_map(|derived| derived.drain(..)) {
                work.record_function(problem, rounds[procedure] + sweep, node, &function);
            }
            rounds[procedure] += schedule.sweep();
            work.spend(procedure, schedule.turns as usize)?;
            let at_exit = before[view.exit].as_ref().map(|function| function.then_step(&problem.steps[view.exit]));
            let at_exit = at_exit.map(|function| function.restricted(&problem.frames[procedure].leaves));
            if at_exit != at_exits[procedure] {
                at_exits[procedure] = at_exit;
                for &call in &graph.callers[procedure] {
                    let caller = graph.procedure_of(call);
                    if graph.procedures[caller].component == view.component {
                        due[caller].push(call);
                        pending.push(graph.procedures[caller].rank);
                    }
                }
            }
        }
    }
    Ok(Functions { before: state.into_inner().before, at_exits })
}

impl Tables<'_> {
    fn successors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.problem.graph.successors(node).iter().copied()
    }

    fn after(&self, node: NodeId) -> SetFunction {
        let state = self.state.borrow();
        state.before[node].as_ref().expect("a node that grew has a function").then_step(&self.problem.steps[node])
    }

    /// The return site and the function up to it, if the node is a call and some callee has returned.
    fn across_call(&self, call: NodeId) -> Option<(NodeId, SetFunction)> {
        let mut across: Option<SetFunction> = None;
        for &callee in self.problem.graph.callees(call) {
            if let Some(summary) = &self.at_exits[callee] {
                let across = across.get_or_insert_default();
                across.join(summary);
                across.join(&self.problem.bypass(self.procedure, callee));
            }
        }
        across.map(|across| (self.problem.graph.return_site(call), across))
    }

    fn join(&self, node: NodeId, function: SetFunction) -> Option<Turn> {
        let (graph, state) = (&self.problem.graph, &mut *self.state.borrow_mut());
        match &mut state.before[node] {
            Some(old) => old.join(&function).then_some(())?,
            empty => *empty = Some(function),
        }
        state.schedule.admit(graph.position(node), graph.is_merge_point(node))
    }

    fn next(&self, done: NodeId) -> Option<(NodeId, Turn)> {
        let State { before, schedule, derived } = &mut *self.state.borrow_mut();
        if let Some((derived, function)) = derived.as_mut().zip(before[done].as_ref()) {
            derived.push((schedule.sweep(), done, function.clone()));
        }
        schedule.finish();
        let (position, turn) = schedule.release()?;
        Some((self.problem.graph.procedures[self.procedure].order[position as usize], turn))
    }
}
