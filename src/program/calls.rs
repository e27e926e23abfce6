//! What follows from the calls alone: which nodes a valid path reaches, and which procedures recurse.

use petgraph::{algo::kosaraju_scc, graph::DiGraph};
use typed_index_collections::{TiVec, ti_vec};

use super::{ExprId, NodeId, ProcId, Program, VarId};

/// A call of a function by its name.
#[derive(Clone, Debug)]
pub struct Invocation {
    pub node: NodeId,
    pub name: String,
    pub arguments: Vec<ExprId>,
    /// The variables that get the result, each with the node that sets it.
    pub results: Vec<(NodeId, VarId)>,
}

/// The strongly connected components of a graph, each after those it has edges to.
pub fn components(vertices: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(vertices, 0);
    (0..vertices).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(edges.into_iter().map(|(from, to)| (from as u32, to as u32)));
    // Unlike petgraph's other algorithm this one does not recurse, so long call chains are safe.
    kosaraju_scc(&graph).into_iter().map(|members| members.into_iter().map(|member| member.index()).collect()).collect()
}

impl Program {
    /// Whether some valid path from the start arrives at each node.
    pub fn reachable(&self) -> TiVec<NodeId, bool> {
        let mut reached = ti_vec![false; self.nodes.len()];
        let mut waiting: TiVec<ProcId, Vec<NodeId>> = ti_vec![Vec::new(); self.procedures.len()];
        let mut pending = vec![self.procedures[self.main].entry];
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut reached[id], true) {
                continue;
            }
            let node = &self.nodes[id];
            if node.call().is_none() {
                pending.extend(&node.successors);
            }
            for &callee in node.callees() {
                pending.push(self.procedures[callee].entry);
                let returns = reached[self.procedures[callee].exit];
                if returns { &mut pending } else { &mut waiting[callee] }.extend(&node.successors);
            }
            if id == self.procedures[node.procedure].exit {
                pending.append(&mut waiting[node.procedure]);
            }
        }
        reached
    }

    /// Each call that the source has, once for each function that it may go to.
    pub fn invocations(&self) -> Vec<Invocation> {
        let mut all = self.library_calls.clone();
        let is_in_source = |procedure: ProcId| !self.procedures[procedure].name.starts_with('<');
        for (id, node) in self.nodes.iter_enumerated().filter(|(_, node)| node.site.is_some()) {
            let Some(call) = node.call() else { continue };
            let back = node.successors[0];
            let received = self.nodes[back].assignments.iter();
            let received =
                received.filter(|it| self.exprs.mentions(it.value).iter().any(|&x| self.variables[x].scope.is_slot()));
            let results: Vec<_> = received.map(|assignment| (back, assignment.target)).collect();
            all.extend(call.callees.iter().filter(|&&callee| is_in_source(callee)).map(|&callee| Invocation {
                node: id,
                name: self.procedures[callee].name.clone(),
                arguments: call.arguments.clone(),
                results: results.clone(),
            }));
        }
        all
    }

    /// The nodes from which no path leads on to their procedure's exit: each stop and each call that never returns,
    /// and the last statement of each loop that has no way out.
    pub fn dead_ends(&self) -> Vec<NodeId> {
        let reachable = self.reachable();
        let next = |id: usize| {
            self.nodes.raw[id].successors.iter().filter(|&&next| reachable[next]).map(|&next| usize::from(next))
        };
        let live = || (0..self.nodes.len()).filter(|&id| reachable.raw[id]);
        let mut ends = Vec::new();
        for mut members in components(self.nodes.len(), live().flat_map(|id| next(id).map(move |next| (id, next)))) {
            members.sort_unstable();
            let is_closed = members.iter().flat_map(|&id| next(id)).all(|next| members.binary_search(&next).is_ok());
            let shown = members.iter().rfind(|&&id| self.nodes.raw[id].site.is_some()).or(members.last());
            let last = shown.map(|&id| NodeId::from(id)).filter(|&id| is_closed && reachable[id]);
            ends.extend(last.filter(|&id| id != self.procedures[self.nodes[id].procedure].exit));
        }
        ends.sort_unstable();
        ends
    }

    /// Whether each procedure can have two calls under way at once.
    pub fn recursive(&self) -> TiVec<ProcId, bool> {
        let calls = || self.nodes.iter().flat_map(|node| node.callees().iter().map(|&callee| (node.procedure, callee)));
        let mut recursive = ti_vec![false; self.procedures.len()];
        calls().filter(|(caller, callee)| caller == callee).for_each(|(caller, _)| recursive[caller] = true);
        let cycles = components(self.procedures.len(), calls().map(|(caller, callee)| (caller.into(), callee.into())));
        for member in cycles.into_iter().filter(|members| members.len() > 1).flatten() {
            recursive[ProcId::from(member)] = true;
        }
        recursive
    }
}
