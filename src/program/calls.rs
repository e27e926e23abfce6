//! What follows from the calls alone: which nodes a valid path reaches, and which procedures recurse.

use petgraph::{algo::kosaraju_scc, graph::DiGraph};
use typed_index_collections::{TiVec, ti_vec};

use super::{NodeId, ProcId, Program};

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
