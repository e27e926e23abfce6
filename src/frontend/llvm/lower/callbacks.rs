//! Calls that the library makes: of comparators, exit handlers, threads and signal handlers.

use super::{
    Lowerer,
    chain::Chain,
    start::{EXIT_ARGUMENTS, EXIT_HANDLERS},
};
use crate::program::{
    Assignment, Call, Expr, ExprId, NodeId, NodeKind, VarId,
    memory::{Extent, Reading, Signature, Started},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    AtMostOnce,
    Any,
}

impl Lowerer<'_, '_> {
    /// Adds a call of the first of `values` with the others. Unless one `is_required`, it may also hold no function.
    /// Returns the call, and the slot of its result.
    fn call_pointer(&mut self, chain: &mut Chain, values: &[ExprId], is_required: bool) -> (NodeId, VarId) {
        let (pointer, arguments, word) = (values[0], &values[1..], self.debug[0].sizes.pointer);
        let signature = Signature { arguments: vec![word; arguments.len()], ..Signature::default() };
        let slots =
            self.shared_slots.fitting(&mut self.program, &Signature { results: vec![word], ..signature.clone() });
        let node = chain.node(&mut self.program, NodeKind::Plain);
        let call = Call { callees: Vec::new(), target: Some(pointer), arguments: arguments.to_vec() };
        chain.call(&mut self.program, node, call, slots.iter().copied().zip(arguments.iter().copied()));
        self.memory.calls.insert(node, is_required.then_some(signature));
        (node, slots[arguments.len()])
    }

    /// Returns the node whose first edge leads to the call, and whose second leads past it.
    pub(super) fn call_back(
        &mut self,
        chain: &mut Chain,
        values: &[ExprId],
        is_required: bool,
        times: Times,
    ) -> NodeId {
        let head = chain.node(&mut self.program, NodeKind::Plain);
        self.call_pointer(chain, values, is_required);
        if times == Times::Any {
            chain.close(&mut self.program, head);
        }
        chain.open.push(head);
        head
    }

    /// Lets a function run beside the program from `origin` on.
    ///
    /// In the sound reading its path never comes back: what it may write is shared, which covers any order of steps.
    pub(super) fn start(&mut self, chain: &mut Chain, origin: NodeId, values: &[ExprId]) {
        let goes_on = chain.open.clone();
        let fork = chain.node(&mut self.program, NodeKind::Plain);
        let (call, result) = self.call_pointer(chain, values, false);
        // `pthread_join` hands the result on.
        self.let_results_escape(self.program.nodes[call].successors[0], &[result]);
        if self.memory.reading == Reading::Sound {
            chain.node(&mut self.program, NodeKind::Stop);
        }
        chain.open.extend(goes_on);
        self.memory.started.push(Started { origin, fork, call });
    }

    pub(super) fn run_exit_handlers(&mut self, chain: &mut Chain) {
        if !self.has_exit_handlers {
            return;
        }
        let [handler, argument] = [EXIT_HANDLERS, EXIT_ARGUMENTS].map(|name| {
            let address = self.library_variable(name);
            self.add(Expr::Load(address, Extent::Rest))
        });
        // A handler that frees a global would seem to free it twice.
        let times = if self.memory.reading == Reading::Sound { Times::Any } else { Times::AtMostOnce };
        let argument = self.program.exprs.perhaps(argument);
        self.call_back(chain, &[handler, argument, argument], false, times);
    }

    pub(super) fn let_results_escape(&mut self, return_site: NodeId, slots: &[VarId]) {
        for &slot in slots {
            let (kept, result) =
                (self.temporary(self.program.nodes[return_site].procedure), self.add(Expr::Variable(slot)));
            self.program.nodes[return_site].assignments.push(Assignment::new(kept, result));
            let kept = self.add(Expr::Variable(kept));
            self.memory.escaping.push(kept);
        }
    }
}
