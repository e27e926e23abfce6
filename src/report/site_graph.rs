//! The flow graph as users see it: between sites, with the hidden nodes taken out.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::{
    collections::{Grouped, Interner},
    program::{NodeId, Program, SiteId},
};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum EdgeKind {
    Next,
    Call,
    Return,
}

/// The nodes that follow from `first` and are the first on their way to be shown, and the hidden ones before them.
fn through_hidden(program: &Program, first: impl IntoIterator<Item = NodeId>) -> Interner<NodeId> {
    let next = |node: NodeId| {
        program.nodes[node].successors.iter().copied().filter(move |_| program.nodes[node].site.is_none())
    };
    crate::collections::closure(first, next)
}

/// The edges with both ends among `sites`, sorted.
pub fn edges(program: &Program, sites: &[SiteId]) -> Vec<(SiteId, SiteId, EdgeKind)> {
    let wanted: FxHashSet<SiteId> = sites.iter().copied().collect();
    let (mut edges, mut calls, mut exits) = (Vec::new(), Vec::new(), Vec::new());
    for (id, node) in program.nodes.iter_enumerated() {
        let Some(site) = node.site.filter(|site| wanted.contains(site)) else { continue };
        let reached = through_hidden(program, node.successors.iter().copied());
        let hidden = reached.iter().copied().filter(|&next| program.nodes[next].site.is_none());
        for own in hidden.chain([id]) {
            calls.extend(program.nodes[own].callees().iter().map(|&callee| (site, callee)));
            exits.extend((own == program.procedures[node.procedure].exit).then_some((node.procedure, site)));
        }
        let starts_site = |&(next, to): &(NodeId, SiteId)| program.sites[to].spans.iter().any(|span| span.0 == next);
        let shown = reached.iter().filter_map(|&next| Some((next, program.nodes[next].site?)));
        edges.extend(shown.filter(starts_site).map(|(_, to)| (site, to, EdgeKind::Next)));
    }
    let exits = Grouped::new(exits);
    for (call, callee) in calls {
        let entries = through_hidden(program, [program.procedures[callee].entry])
            .into_iter()
            .filter_map(|node| program.nodes[node].site);
        edges.extend(entries.map(|entry| (call, entry, EdgeKind::Call)));
        edges.extend(exits[callee].iter().map(|&exit| (exit, call, EdgeKind::Return)));
    }
    edges.into_iter().filter(|(_, to, _)| wanted.contains(to)).sorted().dedup().collect()
}
