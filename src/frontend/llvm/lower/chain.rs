//! Adds nodes to a procedure, one after another.

use crate::program::{Assignment, Call, ExprId, NodeId, NodeKind, ProcId, Program, VarId};

pub struct Chain {
    pub procedure: ProcId,
    /// The nodes that lead to the next one.
    pub open: Vec<NodeId>,
}

impl Chain {
    pub fn from_entry(program: &Program, procedure: ProcId) -> Self {
        Self { procedure, open: vec![program.procedures[procedure].entry] }
    }

    pub fn node(&mut self, program: &mut Program, kind: NodeKind) -> NodeId {
        let stops = kind == NodeKind::Stop;
        let node = program.add_node(self.procedure, kind);
        self.close(program, node);
        self.open.extend((!stops).then_some(node));
        node
    }

    pub fn close(&mut self, program: &mut Program, target: NodeId) {
        self.open.drain(..).for_each(|node| program.nodes[node].successors.push(target));
    }

    pub fn close_at_exit(&mut self, program: &mut Program) {
        self.close(program, program.procedures[self.procedure].exit);
    }

    /// Makes `node`, the latest, a call that passes these values in these slots. Returns its return site.
    pub fn call(
        &mut self,
        program: &mut Program,
        node: NodeId,
        call: Call,
        passed: impl IntoIterator<Item = (VarId, ExprId)>,
    ) -> NodeId {
        let own = &mut program.nodes[node];
        own.assignments.extend(passed.into_iter().map(|(slot, value)| Assignment::new(slot, value)));
        own.operands.extend(call.target);
        own.kind = NodeKind::Call(Box::new(call));
        self.node(program, NodeKind::Plain)
    }
}
