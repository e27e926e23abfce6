//! Runs `rules/solvers/entry_values.dl`.

use std::cell::RefCell;

use rustc_hash::FxBuildHasher;
use typed_index_collections::{TiVec, ti_vec};

use super::schedule::{Handle, Schedule, Turn};
use crate::{
    analysis::{
        Problem,
        sets::{SetFunction, SetProblem},
    },
    collections::FactSet,
    program::{NodeId, ProcId},
};

#[allow(clippy::all)]
mod rules {
    use super::{Handle, ProcId, Tables, Turn};
    include!(concat!(env!("OUT_DIR"), "/entry_values.rs"));

    pub(super) fn run(tables: &Tables<'_>, procedure: ProcId, turn: Turn) {
        let mut rules = Crepe::new();
        rules.extend([Start(Handle(tables), procedure, turn)]);
        rules.run_with_hasher::<super::FxBuildHasher>();
    }
}

struct Tables<'a> {
    problem: &'a SetProblem,
    functions: &'a TiVec<NodeId, Option<SetFunction>>,
    values: RefCell<TiVec<ProcId, FactSet>>,
    schedule: RefCell<Schedule>,
}

pub fn solve(problem: &SetProblem, functions: &TiVec<NodeId, Option<SetFunction>>) -> TiVec<ProcId, FactSet> {
    let graph = &problem.graph;
    let mut values = ti_vec![FactSet::EMPTY; graph.procedures.len()];
    values[graph.main()] = problem.start.clone();
    let tables = Tables { problem, functions, values: values.into(), schedule: RefCell::default() };
    // Each procedure needs one turn even if nothing enters it, for the facts that it generates itself.
    graph.bottom_up.iter().for_each(|&procedure| tables.schedule.borrow_mut().hold(tables.position(procedure)));
    let (main, turn) = tables.release().expect("main is always reachable");
    rules::run(&tables, main, turn);
    tables.values.into_inner()
}

impl Tables<'_> {
    /// Callers come first.
    fn position(&self, procedure: ProcId) -> u32 {
        self.problem.graph.bottom_up.len() as u32 - 1 - self.problem.graph.procedures[procedure].rank
    }

    fn calls(&self, procedure: ProcId) -> impl Iterator<Item = NodeId> {
        self.problem.graph.calls[procedure].iter().copied()
    }

    fn callees(&self, call: NodeId) -> impl Iterator<Item = ProcId> {
        self.problem.graph.callees(call).iter().copied()
    }

    fn value_after(&self, call: NodeId) -> FactSet {
        let entry = &self.values.borrow()[self.problem.graph.procedure_of(call)];
        self.functions[call]
            .as_ref()
            .map_or(FactSet::EMPTY, |function| self.problem.transfer(call, &function.apply(entry)))
    }

    fn join(&self, callee: ProcId, facts: &FactSet) -> Option<Turn> {
        self.values.borrow_mut()[callee]
            .absorb(&facts.intersection(&self.problem.frames[callee].enters))
            .then_some(())?;
        self.schedule.borrow_mut().admit(self.position(callee), self.problem.graph.callers[callee].len() > 1)
    }

    fn next(&self) -> Option<(ProcId, Turn)> {
        self.schedule.borrow_mut().finish();
        self.release()
    }

    fn release(&self) -> Option<(ProcId, Turn)> {
        let (position, turn) = self.schedule.borrow_mut().release()?;
        Some((*self.problem.graph.bottom_up.iter().nth_back(position as usize)?, turn))
    }
}
