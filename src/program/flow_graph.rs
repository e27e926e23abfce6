//! The reachable part of a program, seen in the direction that an analysis runs.
//!
//! Seen backwards, entries and exits swap, as do calls and their return sites. Solvers see only this view, so none
//! of them knows about direction.

use std::sync::Arc;

use typed_index_collections::{TiVec, ti_vec};

use super::{NodeId, ProcId, Program, Side, SiteId, components};
use crate::collections::Grouped;

/// The way that an analysis goes through the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// From the start, as the program runs.
    Forward,
    /// From the end.
    Backward,
}

impl Direction {
    /// The sides at which the flow enters a node and leaves it.
    pub(crate) fn sides(self) -> [Side; 2] {
        if self == Self::Forward { [Side::In, Side::Out] } else { [Side::Out, Side::In] }
    }
}

#[derive(Debug)]
pub struct FlowGraph {
    pub program: Arc<Program>,
    pub direction: Direction,
    pub procedures: TiVec<ProcId, ProcedureView>,
    /// The reachable procedures, callees before callers as far as recursion allows.
    pub bottom_up: Vec<ProcId>,
    /// For each procedure, the nodes at which it is entered from a caller.
    pub callers: Grouped<ProcId, NodeId>,
    /// For each procedure, its nodes that enter a callee.
    pub calls: Grouped<ProcId, NodeId>,
    reachable: TiVec<NodeId, bool>,
    successors: Grouped<NodeId, NodeId>,
    places: TiVec<NodeId, Place>,
}

#[derive(Debug, Default)]
pub struct ProcedureView {
    pub entry: NodeId,
    pub exit: NodeId,
    /// The nodes in reverse postorder.
    pub order: Vec<NodeId>,
    /// Seen backwards, where continuations that never return begin: a `stop`, an endless loop, a call that does
    /// not come back. Each gets the least value in every context.
    pub seeds: Vec<NodeId>,
    /// The position in `bottom_up`.
    pub rank: u32,
    /// The strongly connected component of the call graph. These rise along `bottom_up`.
    pub component: u32,
    /// Whether a path leads from the entry to the exit.
    pub returns: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Place {
    procedure: ProcId,
    position: u32,
    predecessors: u32,
    /// If a callee is entered from here, the program's call node.
    call: Option<NodeId>,
}

impl FlowGraph {
    pub fn new(program: Arc<Program>, direction: Direction) -> Self {
        let reachable = program.reachable();
        let backward = direction == Direction::Backward;
        let oriented = |from, to| if backward { (to, from) } else { (from, to) };
        let mut places: TiVec<_, _> =
            program.nodes.iter().map(|node| Place { procedure: node.procedure, ..Place::default() }).collect();
        let (mut edges, mut callers) = (Vec::with_capacity(program.nodes.len()), Vec::new());
        for (id, node) in program.nodes.iter_enumerated().filter(|(id, _)| reachable[*id]) {
            if node.call().is_none() {
                edges.extend(node.successors.iter().map(|&next| oriented(id, next)));
            } else if !node.callees().is_empty() {
                let (from, to) = oriented(id, node.successors[0]);
                edges.push((from, to));
                places[from].call = Some(id);
                callers.extend(node.callees().iter().map(|&callee| (callee, from)));
            }
        }
        edges.iter().for_each(|&(_, to)| places[to].predecessors += 1);
        let view = |procedure: &super::Procedure| {
            let (entry, exit) = oriented(procedure.entry, procedure.exit);
            ProcedureView { entry, exit, returns: reachable[procedure.exit], ..ProcedureView::default() }
        };
        let mut graph = Self {
            procedures: program.procedures.iter().map(view).collect(),
            bottom_up: Vec::new(),
            callers: Grouped::new(callers),
            calls: Grouped::new(
                places.iter_enumerated().filter(|(_, place)| place.call.is_some()).map(|(id, p)| (p.procedure, id)),
            ),
            successors: Grouped::new(edges),
            program,
            direction,
            reachable,
            places,
        };
        graph.order_procedures();
        graph.order_nodes();
        graph
    }

    fn order_procedures(&mut self) {
        let callees =
            |caller| self.calls[caller].iter().flat_map(|&call| self.callees(call)).map(move |&q| (caller, q));
        let calls = Grouped::new(self.procedures.keys().flat_map(callees));
        let edges = self.procedures.keys().flat_map(|p| calls[p].iter().map(move |&q| (p.into(), q.into())));
        for (component, members) in components(self.procedures.len(), edges).into_iter().enumerate() {
            members.into_iter().for_each(|member| self.procedures[ProcId::from(member)].component = component as u32);
        }
        let mut seen = vec![false; self.procedures.len()];
        postorder(self.program.main, &calls, &mut seen, &mut self.bottom_up);
        self.bottom_up.sort_by_key(|&procedure| self.procedures[procedure].component);
        for (rank, &procedure) in self.bottom_up.iter().enumerate() {
            self.procedures[procedure].rank = rank as u32;
        }
    }

    fn order_nodes(&mut self) {
        let mut seen = vec![false; self.places.len()];
        for &procedure in &self.bottom_up {
            let view = &mut self.procedures[procedure];
            postorder(view.entry, &self.successors, &mut seen, &mut view.order);
        }
        if self.direction == Direction::Backward {
            for (node, place) in self.places.iter_enumerated().rev() {
                if !seen[usize::from(node)] && (self.reachable[node] || place.call.is_some()) {
                    let view = &mut self.procedures[place.procedure];
                    view.seeds.push(node);
                    postorder(node, &self.successors, &mut seen, &mut view.order);
                }
                // In endless recursion, nothing would come back out of the callee until something had come out of it.
                let endless_call = place.call.filter(|_| !self.reachable[node]);
                self.procedures[place.procedure].seeds.extend(endless_call);
            }
        }
        for view in &mut self.procedures {
            view.order.reverse();
            view.order.iter().enumerate().for_each(|(position, &node)| self.places[node].position = position as u32);
        }
    }

    pub fn main(&self) -> ProcId {
        self.program.main
    }

    /// `bottom_up`, cut into the strongly connected components of the call graph.
    pub fn components(&self) -> impl DoubleEndedIterator<Item = &[ProcId]> {
        self.bottom_up.chunk_by(|&a, &b| self.procedures[a].component == self.procedures[b].component)
    }

    pub fn node_count(&self) -> usize {
        self.places.len()
    }

    /// All nodes of the view, callers first.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.bottom_up.iter().rev().flat_map(|&procedure| &self.procedures[procedure].order).copied()
    }

    pub fn is_reachable(&self, node: NodeId) -> bool {
        self.reachable[node]
    }

    pub fn procedure_of(&self, node: NodeId) -> ProcId {
        self.places[node].procedure
    }

    /// The node's index in its procedure's `order`.
    pub fn position(&self, node: NodeId) -> u32 {
        self.places[node].position
    }

    pub fn is_merge_point(&self, node: NodeId) -> bool {
        self.places[node].predecessors > 1
    }

    /// The nodes that follow without a call between.
    pub fn successors(&self, node: NodeId) -> &[NodeId] {
        if self.places[node].call.is_some() { &[] } else { &self.successors[node] }
    }

    /// The procedures entered from this node; none unless it is a call.
    pub fn callees(&self, node: NodeId) -> &[ProcId] {
        self.places[node].call.map_or(&[], |call| self.program.nodes[call].callees())
    }

    /// Where the flow goes on after the callees of `call`.
    pub fn return_site(&self, call: NodeId) -> NodeId {
        self.successors[call][0]
    }

    /// The reachable points whose values, merged, are the site's `in` or `out`: each a node, and whether the point
    /// lies after it in the view's direction.
    pub fn points(&self, site: SiteId, side: Side) -> impl Iterator<Item = (NodeId, bool)> {
        let reachable = self.program.points(site, side).filter(|(node, _)| self.reachable[*node]);
        reachable.map(|(node, side)| (node, (side == Side::Out) == (self.direction == Direction::Forward)))
    }

    pub fn call_site_count(&self) -> usize {
        self.places.iter().filter(|place| place.call.is_some()).count()
    }

    pub fn has_recursion(&self) -> bool {
        let component = |procedure: ProcId| self.procedures[procedure].component;
        self.bottom_up.iter().any(|&q| self.callers[q].iter().any(|&c| component(self.procedure_of(c)) == component(q)))
    }

    pub fn empty_table<T: Clone>(&self, value: T) -> TiVec<NodeId, T> {
        ti_vec![value; self.places.len()]
    }
}

/// Appends what `root` reaches and is not yet seen. Later edges are taken first, which keeps the reverse of the
/// order close to source order.
fn postorder<K: Copy + Into<usize>>(root: K, edges: &Grouped<K, K>, seen: &mut [bool], order: &mut Vec<K>) {
    seen[root.into()] = true;
    let mut stack = vec![(root, edges[root].iter())];
    while let Some((vertex, rest)) = stack.last_mut() {
        match rest.next_back() {
            Some(&next) if !std::mem::replace(&mut seen[next.into()], true) => stack.push((next, edges[next].iter())),
            Some(_) => {}
            None => {
                order.push(*vertex);
                stack.pop();
            }
        }
    }
}
