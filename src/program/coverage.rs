//! The procedures that the start does not lead to. `check` calls them all the same.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Assignment, Call, Event, Expr, ExprId, NodeId, NodeKind, ProcId, Program, Scope, components};
use crate::collections::Grouped;

impl Program {
    /// The procedure that stands for this one's function, if the source has that.
    pub fn function_of(&self, procedure: ProcId) -> Option<ProcId> {
        let own = &self.procedures[procedure];
        self.nodes[own.entry].site.map(|_| own.copy_of.unwrap_or(procedure))
    }

    /// The source's functions that some valid path enters.
    pub fn reached_functions(&self) -> FxHashSet<ProcId> {
        let reachable = self.reachable();
        let reached = self.procedures.iter_enumerated().filter(|(_, procedure)| reachable[procedure.entry]);
        reached.filter_map(|(id, _)| self.function_of(id)).collect()
    }

    /// The functions that no path enters, without those that others of them call.
    pub fn unreached_roots(&self) -> Vec<ProcId> {
        let calls = || self.nodes.iter().flat_map(|node| node.callees().iter().map(|&callee| (node.procedure, callee)));
        let (callees, mut covered) = (Grouped::new(calls()), self.reached_functions());
        let bottom_up =
            components(self.procedures.len(), calls().map(|(caller, callee)| (caller.into(), callee.into())));
        let (mut roots, mut seen) = (Vec::new(), FxHashSet::default());
        for root in bottom_up.into_iter().rev().flat_map(|members| members.into_iter().sorted()).map(ProcId::from) {
            let mut pending = Vec::from_iter(self.function_of(root).filter(|it| *it == root && !covered.contains(it)));
            roots.extend(&pending);
            while let Some(procedure) = pending.pop() {
                covered.extend(self.function_of(procedure));
                pending.extend(callees[procedure].iter().filter(|&&callee| seen.insert(callee)));
            }
        }
        roots.into_iter().sorted().collect()
    }

    /// Adds a way on from `from` that calls a procedure, with `argument` for each parameter. Returns its return site.
    pub fn add_entry(&mut self, from: NodeId, callee: ProcId, argument: ExprId) -> NodeId {
        let call = NodeKind::Call(Box::new(Call { callees: vec![callee], ..Call::default() }));
        let [call, back] = [call, NodeKind::Plain].map(|kind| self.add_node(self.nodes[from].procedure, kind));
        self.nodes[call].assignments =
            self.slots(callee, Scope::Argument).map(|slot| Assignment::new(slot, argument)).collect();
        self.nodes[from].successors.push(call);
        self.nodes[call].successors.push(back);
        back
    }

    /// Gives a toy program a hidden start, which runs `main`, or else one of `others` with the globals set.
    pub fn start_also_at(&mut self, others: &[ProcId]) {
        let (start, unknown) = (self.add_procedure("<start>"), self.exprs.unknown());
        let (main, entry, exit) =
            (std::mem::replace(&mut self.main, start), self.procedures[start].entry, self.procedures[start].exit);
        let setup = self.add_node(start, NodeKind::Plain);
        let globals = self.variables.iter_enumerated().filter(|(_, variable)| variable.scope == Scope::Global);
        self.nodes[setup].assignments = globals.map(|(global, _)| Assignment::new(global, unknown)).collect();
        let stop = self.add_node(start, NodeKind::Stop);
        for (from, callee, end) in
            [(entry, main, exit)].into_iter().chain(others.iter().map(|&other| (setup, other, stop)))
        {
            let back = self.add_entry(from, callee, unknown);
            self.nodes[back].successors.push(end);
        }
        self.nodes[entry].successors.push(setup);
        self.open_ends.push(stop);
        self.keep_globals_live();
    }

    /// Whoever would call those procedures may go on to read what they leave in a global.
    pub fn keep_globals_live(&mut self) {
        for end in self.open_ends.clone() {
            let globals = self.variables.keys().filter(|&x| self.variables[x].scope == Scope::Global).collect_vec();
            let all = Expr::Opaque(globals.into_iter().map(|global| self.exprs.add(Expr::Variable(global))).collect());
            let all = self.exprs.add(all);
            self.nodes[end].operands.push(all);
            self.events.push((end, Event::Moves(all)));
        }
    }
}
