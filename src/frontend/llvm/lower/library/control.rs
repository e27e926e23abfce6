//! Library functions that call the program back, or do not return.

use itertools::Itertools;

use super::LibraryCall;
use crate::{
    frontend::llvm::{
        lower::{callbacks::Times, start},
        model::Operand,
    },
    program::{
        Arithmetic, BinaryOp, Expr, ExprId, NodeId, NodeKind,
        memory::{Extent, Provision, Reading, Stored},
    },
};

impl LibraryCall<'_, '_, '_, '_> {
    /// The pointer to a function and then its arguments, kept from what the function itself may change.
    fn callback(&mut self, callee: &Operand, operands: &[Operand]) -> Vec<ExprId> {
        let values = [self.pointer(callee)].into_iter().chain(self.values(operands)).collect_vec();
        values.into_iter().map(|value| self.kept(value)).collect()
    }

    pub(super) fn call_back(&mut self, callee: &Operand, operands: &[Operand], condition: Option<&(Operand, bool)>) {
        let count = match condition {
            Some(&(Operand::Argument { index, stars: 0, .. }, true)) if !self.is_pointer(index) => {
                Some(self.argument(index))
            }
            _ => None,
        };
        self.is_sure |= count.is_some();
        self.add_callback(callee, operands, Times::Any, count.map(|it| (Provision::MayCallIf, it)));
    }

    pub(super) fn call_once(&mut self, callee: &Operand, flag: usize) {
        if self.body.lowerer.memory.reading == Reading::Sound {
            let (flag, unknown) = (self.argument(flag), self.body.lowerer.program.exprs.unknown());
            self.store(flag, Extent::Rest, Stored::Perhaps(unknown));
            return self.add_callback(callee, &[], Times::Any, None);
        }
        let (flag, extent, [zero, one]) =
            (self.argument(flag), Extent::Bytes(4), [0, 1].map(|it| self.add(Expr::Number(it))));
        let done = self.add(Expr::Load(flag, extent));
        let is_first = self.add(Expr::Binary(BinaryOp::Equal, Arithmetic::TOY, done, zero));
        self.store(flag, extent, Stored::Value(one));
        self.add_callback(callee, &[], Times::AtMostOnce, Some((Provision::CallsIf, is_first)));
    }

    fn add_callback(
        &mut self,
        callee: &Operand,
        operands: &[Operand],
        times: Times,
        condition: Option<(Provision, ExprId)>,
    ) {
        let values = self.callback(callee, operands);
        let condition =
            condition.filter(|_| self.body.lowerer.memory.reading == Reading::Likely).map(|it| (it.0, self.kept(it.1)));
        let is_required = matches!(callee, Operand::Argument { stars: 0, .. }) && self.is_sure;
        let body = &mut *self.body;
        let head = body.lowerer.call_back(&mut body.chain, &values, is_required, times);
        if let Some(condition) = condition {
            body.lowerer.program.nodes[head].operands.push(condition.1);
            body.lowerer.memory.contracts.entry(head).or_default().terms.push(condition);
        }
        self.extend_site();
    }

    pub(super) fn start(&mut self, callee: &Operand, operands: &[Operand]) {
        let values = self.callback(callee, operands);
        let body = &mut *self.body;
        body.lowerer.start(&mut body.chain, self.node, &values);
        self.extend_site();
    }

    /// Makes the call's site end after what has been added for it.
    fn extend_site(&mut self) {
        let last = self.body.hidden_node(NodeKind::Plain);
        self.body.extend_site(self.node, last);
    }

    pub(super) fn at_exit(&mut self, handler: usize, operands: &[Operand]) {
        let (handler, values) = (self.argument(handler), self.values(operands));
        let places = [start::EXIT_HANDLERS].into_iter().chain(std::iter::repeat(start::EXIT_ARGUMENTS));
        for (place, value) in places.zip([handler].into_iter().chain(values)) {
            let place = self.body.lowerer.library_variable(place);
            self.store(place, Extent::Rest, Stored::Maybe(value));
        }
    }

    /// Ends the program, after its exit handlers if it `exits`. Returns the node at which it does.
    pub(super) fn end(&mut self, exits: bool) -> NodeId {
        let (body, node) = (&mut *self.body, self.node);
        let goes_on = if self.is_sure { Vec::new() } else { body.chain.open.clone() };
        if exits {
            body.lowerer.run_exit_handlers(&mut body.chain);
        }
        let last = if self.is_sure && body.chain.open == [node] { node } else { body.hidden_node(NodeKind::Plain) };
        body.lowerer.program.nodes[last].kind = NodeKind::Stop;
        body.chain.open = goes_on;
        if self.is_sure {
            body.extend_site(node, last);
        }
        last
    }

    pub(super) fn set_jump(&mut self, buffer: usize) {
        let buffer = self.argument(buffer);
        self.body.set_jump(self.node, buffer);
    }

    pub(super) fn jump(&mut self, buffer: &Operand) {
        let buffer = self.pointer(buffer);
        // What jumps to an unknown place, as `pthread_exit` does to its cleanup handlers, is left to the sound reading.
        let is_followed = self.is_sure || self.body.lowerer.memory.reading == Reading::Sound;
        let last = self.end(false);
        self.body.lowerer.memory.jumps.sources.extend(is_followed.then_some((last, buffer)));
    }
}
