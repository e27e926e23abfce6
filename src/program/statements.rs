//! The flow graph as a textbook draws it: one node for each statement of the source, with calls stepped over.

use itertools::Itertools;
use petgraph::{algo::dominators, graphmap::DiGraphMap, visit::DfsPostOrder};
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::{TiVec, ti_vec};

use super::{EdgeKind, Event, Language, NodeId, Program, SiteId};
use crate::collections::Grouped;

type Graph<N> = DiGraphMap<N, (), rustc_hash::FxBuildHasher>;

/// Stands before each procedure's entry, or after each of its ends.
const ROOT: NodeId = NodeId(u32::MAX);

/// Each statement goes by its first node. Those that their procedure's entry does not lead to are left out.
pub struct Statements<'a> {
    program: &'a Program,
    /// Each comes after its dominators.
    pub all: Vec<NodeId>,
    pub edges: Vec<(NodeId, NodeId)>,
    of_site: TiVec<SiteId, Option<NodeId>>,
}

fn reverse_postorder<N: petgraph::graphmap::NodeTrait>(graph: &Graph<N>, start: N) -> Vec<N> {
    let mut search = DfsPostOrder::new(graph, start);
    std::iter::from_fn(|| search.next(graph)).collect_vec().into_iter().rev().collect()
}

/// Each vertex after its immediate dominator, where that is not the root.
fn dominator_tree(graph: &Graph<NodeId>) -> Vec<(NodeId, NodeId)> {
    let tree = graph.contains_node(ROOT).then(|| dominators::simple_fast(graph, ROOT));
    graph
        .nodes()
        .filter_map(|it| Some((tree.as_ref()?.immediate_dominator(it)?, it)))
        .filter(|it| it.0 != ROOT)
        .collect()
}

/// The sites of each procedure in reverse postorder, and the edges between them.
fn site_graph(program: &Program) -> (Vec<SiteId>, Vec<(SiteId, SiteId)>) {
    let (reachable, span) = (program.reachable(), |site: SiteId| program.sites[site].spans[0]);
    // A procedure that nothing calls has its statements too. In one that runs, a call that never returns leads nowhere.
    let is_taken = |from, to| !reachable[span(from).0] || reachable[span(from).1] && reachable[span(to).0];
    let edges = program.site_edges(&program.sites.keys().collect_vec());
    let edges =
        edges.iter().filter(|it| it.kind == EdgeKind::Next && is_taken(it.from, it.to)).map(|it| (it.from, it.to));
    let (root, entries) = (SiteId(u32::MAX), program.procedures.iter().filter_map(|it| program.nodes[it.entry].site));
    let order = reverse_postorder(&Graph::from_edges(entries.map(|entry| (root, entry)).chain(edges.clone())), root);
    let reached: FxHashSet<SiteId> = order.iter().copied().collect();
    (order[1..].to_vec(), edges.filter(|edge| reached.contains(&edge.0)).collect())
}

impl<'a> Statements<'a> {
    /// `is_same` says whether two sites of C stand in one statement of the source.
    pub fn new(program: &'a Program, is_same: impl Fn(SiteId, SiteId) -> bool) -> Self {
        let (order, edges) = site_graph(program);
        let previous = Grouped::new(edges.iter().map(|&(from, to)| (to, from)));
        // The jump in `if c goto L` is just an edge.
        let blocks = (program.language == Language::Toy).then(|| program.blocks(&order, true));
        let jumps: FxHashSet<SiteId> = blocks.into_iter().flatten().flat_map(|block| block.jumps).collect();
        let mut firsts: TiVec<SiteId, Option<SiteId>> = ti_vec![None; program.sites.len()];
        for &site in &order {
            let earlier = previous[site].iter().map(|&it| firsts[it]).all_equal_value().ok().flatten();
            let continues = |first: &SiteId| match program.language {
                Language::C => !program.is_boundary(site) && !program.is_boundary(*first) && is_same(*first, site),
                _ => jumps.contains(&site),
            };
            firsts[site] = earlier.filter(continues).or(Some(site));
        }
        let of_site: TiVec<_, _> = firsts.iter().map(|first| Some(program.sites[(*first)?].spans[0].0)).collect();
        let outer = edges.iter().filter(|(_, to)| firsts[*to] == Some(*to));
        let edges = outer.filter_map(|&(from, to)| of_site[from].zip(of_site[to])).unique().collect();
        Self { program, all: order.iter().filter_map(|&site| of_site[site]).unique().collect(), edges, of_site }
    }

    /// Each node with its statement, and with whether a run of that can get by without it.
    pub fn members(&self) -> Vec<(NodeId, NodeId, bool)> {
        let nodes = &self.program.nodes;
        let steps = nodes.iter_enumerated().flat_map(|(id, node)| node.successors.iter().map(move |&next| (id, next)));
        let graph = Graph::from_edges(self.program.procedures.iter().map(|it| (ROOT, it.entry)).chain(steps.clone()));
        let order = reverse_postorder(&graph, ROOT).into_iter().filter(|it| *it != ROOT).collect_vec();
        let previous = Grouped::new(steps.map(|(from, to)| (to, from)));
        let mut owners: TiVec<NodeId, Option<NodeId>> = ti_vec![None; nodes.len()];
        for &node in &order {
            // A hidden node goes with what comes before it, or where several statements do, with what follows.
            let before = previous[node].iter().filter_map(|&it| owners[it]).all_equal_value().ok();
            let own = || self.of_site[self.program.site_near(node)?];
            owners[node] = before.filter(|_| nodes[node].site.is_none()).or_else(own);
        }
        let by_statement = Grouped::new(order.iter().filter_map(|&node| Some((owners[node]?, node))));
        let mut members = Vec::new();
        for &statement in &self.all {
            // In a topological order, a node can be avoided just if an edge leaps over it.
            let own = &by_statement[statement];
            let positions: FxHashMap<NodeId, usize> = own.iter().copied().zip(0..).collect();
            let mut furthest = 0;
            for (at, &node) in own.iter().enumerate() {
                members.push((node, statement, furthest > at));
                let position =
                    |next: &NodeId| *positions.get(next).filter(|_| *next != statement).unwrap_or(&usize::MAX);
                furthest = nodes[node].successors.iter().map(position).fold(furthest, usize::max);
            }
        }
        members
    }

    /// Each statement after its immediate dominator.
    pub fn dominator_tree(&self) -> Vec<(NodeId, NodeId)> {
        let entries =
            self.all.iter().filter(|&&it| self.program.procedures[self.program.nodes[it].procedure].entry == it);
        dominator_tree(&Graph::from_edges(entries.map(|&entry| (ROOT, entry)).chain(self.edges.iter().copied())))
    }

    /// A path ends at its procedure's exit, at a stop, or at the last statement of a loop with no way out.
    pub fn post_dominator_tree(&self) -> Vec<(NodeId, NodeId)> {
        let next = Grouped::new(self.edges.iter().copied());
        let dead_ends = self.program.dead_ends().into_iter().filter_map(|it| self.of_site[self.program.site_of(it)?]);
        let ends = self.all.iter().copied().filter(|&it| next[it].is_empty()).chain(dead_ends);
        dominator_tree(&Graph::from_edges(ends.map(|end| (ROOT, end)).chain(self.edges.iter().map(|&(a, b)| (b, a)))))
    }

    /// Each statement with the first of its basic block. An entry and an exit are blocks of their own.
    pub fn leaders(&self) -> Vec<(NodeId, NodeId)> {
        let (program, next) = (self.program, Grouped::new(self.edges.iter().copied()));
        let previous = Grouped::new(self.edges.iter().map(|&(from, to)| (to, from)));
        let jumps = program.events.iter().filter(|(_, event)| *event == Event::Jumps);
        let jumps: FxHashSet<NodeId> = jumps.filter_map(|(node, _)| self.of_site[program.site_of(*node)?]).collect();
        let is_boundary = |node: NodeId| program.nodes[node].site.is_some_and(|site| program.is_boundary(site));
        let mut leaders = FxHashMap::default();
        for &statement in &self.all {
            let falls_through = |it: &&NodeId| {
                next[**it].len() == 1 && !jumps.contains(it) && !is_boundary(**it) && !is_boundary(statement)
            };
            let before = previous[statement].iter().exactly_one().ok().filter(falls_through);
            leaders.insert(statement, before.and_then(|it| leaders.get(it).copied()).unwrap_or(statement));
        }
        leaders.into_iter().collect()
    }
}
