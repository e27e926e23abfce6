//! Where the block that `realloc` was given is freed.

use crate::{
    frontend::llvm::{lower::body::Body, syntax::BlockId},
    program::{BinaryOp, Event, Expr, ExprId, NodeKind, VarId},
};

impl Body<'_, '_, '_> {
    /// Adds a node at which `realloc`'s old block is gone.
    pub fn release(&mut self, old: ExprId) {
        let node = self.hidden_node(NodeKind::Plain);
        self.lowerer.program.events.push((node, Event::Releases(old)));
    }

    /// `realloc` frees the old block only if it succeeds. If the block ends by testing the result, this returns the
    /// side for success with the old pointer. Otherwise the old block is freed here.
    pub fn settle_reallocation(
        &mut self,
        old: ExprId,
        holders: &[VarId],
        targets: &[BlockId],
    ) -> Option<(BlockId, ExprId)> {
        let program = &self.lowerer.program;
        let test =
            self.chain.open.first().map(|&node| &program.nodes[node]).filter(|node| node.kind == NodeKind::Condition);
        let success = test.and_then(|test| match (&program.exprs[test.operands[0]], targets) {
            (&Expr::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), _, tested, null), [_, _]) => {
                let is_result = matches!(program.exprs[tested], Expr::Load(..))
                    || program.exprs.variable(tested).is_some_and(|x| holders.contains(&x));
                (is_result && program.exprs[null] == Expr::Number(0))
                    .then(|| targets[usize::from(op == BinaryOp::Equal)])
            }
            _ => None,
        });
        success.is_none().then(|| self.release(old));
        success.map(|side| (side, old))
    }
}
