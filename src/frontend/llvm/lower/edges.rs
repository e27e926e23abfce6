//! Joins the nodes of a function's blocks by edges, and gives phis their values on the way.

use itertools::Itertools;

use super::{body::Body, locals::Changes, threading};
use crate::{
    frontend::llvm::syntax::{BlockId, Local, Op, Type, Value},
    program::{Branch, Case, Expr, NodeKind, VarId},
};

impl<'l, 'a> Body<'l, '_, 'a> {
    pub fn test(&mut self, value: &Value<'a>, sides: Vec<(BlockId, Case)>) {
        self.evaluate(value, NodeKind::Condition);
        self.sides = sides.into_iter().map(|(target, case)| (target, self.chain.open[0], case)).collect();
    }

    pub fn branch(&mut self, targets: &[BlockId]) {
        if let Some(tested) = self.tested_jump.take() {
            return self.branch_apart(tested);
        }
        let block = self.spot.0;
        let goes_straight_on = matches!(targets, [only] if *only > block && self.phis(*only).is_empty());
        if self.heads[block].is_none() && block > 0 {
            if goes_straight_on {
                self.heads[block] = Some(Err(targets[0]));
                return;
            }
            self.hidden_node(NodeKind::Plain);
        }
        let from = std::mem::take(&mut self.chain.open);
        for &target in targets.iter().unique() {
            self.chain.open.clone_from(&from);
            let (last, sides) = (
                self.chain.open.first().copied(),
                self.sides.iter().filter(|side| side.0 == target).cloned().collect_vec(),
            );
            let target = threading::destination(self.function, &self.locals, block, target)
                .unwrap_or_else(|| self.take_edge(target));
            for ((_, condition, case), from) in sides.into_iter().cartesian_product(last) {
                // The edge leads to the node for the phis, if there is one.
                let branch = Branch { condition, from, to: self.chain.open[0], case };
                match branch.to == from {
                    true => self.open_branches.push((branch, target)),
                    false => self.lowerer.program.branches.push(branch),
                }
            }
            self.jumps.extend(self.chain.open.drain(..).map(|node| (node, target)));
        }
    }

    /// The phis of `target`, each with its value from the current block.
    fn phis(&self, target: BlockId) -> Vec<(Local, &'l Type<'a>, &'l Value<'a>)> {
        let phis = self.function.blocks[target].instructions.iter().map_while(|instruction| match &instruction.op {
            Op::Phi(ty, incoming) => {
                Some((instruction.result, ty, incoming.iter().find(|(_, from)| *from == self.spot.0)))
            }
            _ => None,
        });
        phis.filter_map(|(result, ty, incoming)| Some((result?, ty, &incoming?.0))).collect()
    }

    /// Adds the node that gives the target's phis their values, if it has any.
    fn take_edge(&mut self, target: BlockId) -> BlockId {
        let phis = self
            .phis(target)
            .into_iter()
            .map(|(phi, ty, value)| (phi, ty, self.evaluator().value(value, ty)))
            .collect_vec();
        let (program, mut reads_source) = (&self.lowerer.program, false);
        for (_, expr) in phis.iter().flat_map(|(.., lanes)| lanes) {
            program.exprs.walk(*expr, &mut |_, part| {
                let is_shown = |x: &VarId| !program.variables[*x].hidden || self.lowerer.memory.webs.contains_key(x);
                reads_source |= matches!(part, Expr::Load(..)) || matches!(part, Expr::Variable(x) if is_shown(x));
            });
        }
        if !phis.is_empty() {
            let node = if reads_source {
                self.node(NodeKind::Plain, Changes::Nothing)
            } else {
                self.hidden_node(NodeKind::Plain)
            };
            for (phi, ty, lanes) in phis {
                let shape = self.evaluator().shape(ty);
                self.locals.temporaries(self.lowerer, phi, &shape);
                self.define(node, phi, &lanes);
            }
        }
        target
    }

    pub fn finish(self) {
        let mut heads = self.heads;
        for block in (0..heads.len()).rev() {
            if let Some(Err(next)) = heads[block] {
                heads[block] = heads[next];
            }
        }
        let program = &mut self.lowerer.program;
        for (node, target) in self.jumps {
            program.nodes[node].successors.extend(heads[target].and_then(Result::ok));
        }
        let closed = |(branch, target): (Branch, BlockId)| Some(Branch { to: heads[target]?.ok()?, ..branch });
        program.branches.extend(self.open_branches.into_iter().filter_map(closed));
        if self.is_shown {
            let procedure = &program.procedures[self.chain.procedure];
            let (exit, name) = (procedure.exit, format!("{}.exit", procedure.name));
            self.lowerer.add_site(exit, self.latest, Some((name, "exit".to_owned())));
        }
    }
}
