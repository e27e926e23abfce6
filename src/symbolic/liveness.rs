//! The variables of one function that may still be read. A join forgets the others, which makes most of its sides equal.

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use super::code::{Code, Role};
use crate::{
    collections::Interner,
    program::{Expr, NodeId, ProcId, Scope, VarId},
};

pub struct Liveness<'a> {
    nodes: &'a [NodeId],
    variables: Interner<VarId>,
    /// By the node's position in `nodes`.
    before: Vec<FixedBitSet>,
}

impl<'a> Liveness<'a> {
    pub fn of(code: &'a Code<'a>, procedure: ProcId) -> Self {
        let (program, nodes, mut variables) = (code.program, &code.members[procedure], Interner::default());
        let mut read = |&node: &NodeId| {
            let mut all = Vec::new();
            let mut add = |id, part: &Expr| match *part {
                Expr::Variable(x) => all.push(x),
                Expr::Either(..) => all.extend(code.memory.selects.get(&id).map(|it| it.1)),
                _ => {}
            };
            code.evaluated(node)
                .chain(code.roles.get(&node).and_then(Role::operand))
                .for_each(|it| program.exprs.walk(it, &mut add));
            if node == program.procedures[procedure].exit {
                all.extend(program.slots(procedure, Scope::Result));
            }
            all.into_iter().map(|it| variables.insert_full(it).0).collect_vec()
        };
        let reads = nodes.iter().map(&mut read).collect_vec();
        let mut liveness =
            Self { nodes, before: vec![FixedBitSet::with_capacity(variables.len()); nodes.len()], variables };
        // A `longjmp` may come from anywhere.
        if nodes.iter().any(|it| matches!(code.roles.get(it), Some(Role::SetsJump(_)))) {
            liveness.before.iter_mut().for_each(|it| it.insert_range(..));
        }
        while liveness.grow(code, &reads) {}
        liveness
    }

    /// One backward pass. Says whether another is needed.
    fn grow(&mut self, code: &Code<'_>, reads: &[Vec<usize>]) -> bool {
        let (mut has_grown, mut live) = (false, FixedBitSet::with_capacity(self.variables.len()));
        for (at, &id) in self.nodes.iter().enumerate().rev() {
            let node = &code.nodes[id];
            live.clear();
            node.successors.iter().filter_map(|it| self.at(*it)).for_each(|it| live.union_with(it));
            let received = code.callees(id).iter().flat_map(|&it| code.program.slots(it, Scope::Result));
            let written = node.assignments.iter().map(|it| it.target).chain(received);
            written.filter_map(|it| self.variables.get_index_of(&it)).for_each(|it| live.remove(it));
            live.extend(reads[at].iter().copied());
            has_grown |= !live.is_subset(&self.before[at]);
            self.before[at].union_with(&live);
        }
        has_grown
    }

    fn at(&self, node: NodeId) -> Option<&FixedBitSet> {
        self.nodes.binary_search(&node).ok().map(|at| &self.before[at])
    }

    pub fn is_live_before(&self, x: VarId, node: NodeId) -> bool {
        self.variables.get_index_of(&x).zip(self.at(node)).is_some_and(|(index, live)| live[index])
    }
}
