//! The rows of a table and the boxes of a picture: single statements, or basic blocks.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{Edge, EdgeKind, Event, NodeKind, ProcId, Program, Side, SiteId};
use crate::collections::Grouped;

/// Statements that run one after another, entered only at the first.
#[derive(Clone)]
pub struct Block {
    pub name: String,
    pub procedure: ProcId,
    pub sites: SmallVec<[SiteId; 2]>,
    /// The jumps that its last statement chooses between, as in `if x goto L`. They count as its edges.
    pub jumps: SmallVec<[SiteId; 2]>,
}

impl Block {
    /// The statement whose `in` or `out` is the block's.
    pub fn end(&self, side: Side) -> SiteId {
        self.sites[if side == Side::In { 0 } else { self.sites.len() - 1 }]
    }

    pub fn members(&self) -> impl Iterator<Item = SiteId> {
        self.sites.iter().chain(&self.jumps).copied()
    }
}

impl Program {
    /// Each of `sites` by itself, or the basic blocks that hold any of them.
    pub fn blocks(&self, sites: &[SiteId], are_basic: bool) -> Vec<Block> {
        if !are_basic {
            return sites.iter().map(|&site| self.block_of(site)).collect();
        }
        let wanted: FxHashSet<SiteId> = sites.iter().copied().collect();
        self.basic_blocks().into_iter().filter(|block| block.members().any(|site| wanted.contains(&site))).collect()
    }

    fn block_of(&self, id: SiteId) -> Block {
        let site = &self.sites[id];
        Block { name: site.id.clone(), procedure: site.procedure, sites: smallvec![id], jumps: SmallVec::new() }
    }

    /// Whether the site is its procedure's entry or exit.
    pub fn is_boundary(&self, site: SiteId) -> bool {
        let (site, procedure) = (&self.sites[site], &self.procedures[self.sites[site].procedure]);
        site.spans.iter().any(|span| span.0 == procedure.entry || span.1 == procedure.exit)
    }

    /// The block's name, unless that is just its first node's id.
    pub fn own_name<'b>(&self, block: &'b Block) -> Option<&'b str> {
        (block.name != self.sites[block.sites[0]].id).then_some(&block.name)
    }

    pub fn is_lone_condition(&self, block: &Block) -> bool {
        block.sites.len() == 1 && self.is_condition(block.sites[0])
    }

    fn is_condition(&self, site: SiteId) -> bool {
        self.sites[site].spans.iter().any(|span| self.nodes[span.1].kind == NodeKind::Condition)
    }

    /// A block starts at a join, after a branch or a jump, and at a jump's target. A call does not end one.
    fn basic_blocks(&self) -> Vec<Block> {
        let edges = self.site_edges(&self.sites.keys().collect_vec());
        let edges = || edges.iter().filter(|edge| edge.kind == EdgeKind::Next);
        let (next, previous) =
            (Grouped::new(edges().map(|it| (it.from, it.to))), Grouped::new(edges().map(|it| (it.to, it.from))));
        let jumping =
            self.events.iter().filter(|(_, event)| *event == Event::Jumps).map(|(node, _)| &self.nodes[*node]);
        // A `return` assigns the result, so it is no mere edge.
        let jumps: FxHashMap<_, _> =
            jumping.filter_map(|node| Some((node.site?, node.assignments.is_empty()))).collect();
        let mut blocks: Vec<Block> = Vec::new();
        for site in self.sites.keys() {
            let last = blocks.last_mut().filter(|last| previous[site] == [last.end(Side::Out)]);
            match last.map(|last| (last.end(Side::Out), last)) {
                Some((end, last))
                    if self.is_condition(end)
                        && jumps.get(&site) == Some(&true)
                        && self.sites[site].line == self.sites[end].line =>
                {
                    last.jumps.push(site);
                }
                Some((end, last))
                    if next[end].len() == 1
                        && !jumps.contains_key(&end)
                        && !self.is_boundary(end)
                        && !self.is_boundary(site) =>
                {
                    last.sites.push(site);
                }
                _ => blocks.push(self.block_of(site)),
            }
        }
        // A program with labels such as `B1` has named its blocks itself.
        let is_taken = |id: &str| id.strip_prefix('B').is_some_and(|rest| rest.parse::<u32>().is_ok());
        if !self.sites.iter().any(|site| is_taken(&site.id)) {
            let inner = blocks.iter_mut().filter(|block| !self.is_boundary(block.sites[0]));
            inner.zip(1..).for_each(|(block, number)| block.name = format!("B{number}"));
        }
        blocks
    }

    /// A line for each statement of the block.
    pub fn block_lines(&self, block: &Block) -> Vec<(SiteId, String)> {
        let mut lines = block.sites.iter().map(|&site| (site, self.sites[site].text.clone())).collect_vec();
        if let Some((_, last)) = lines.last_mut().filter(|_| !block.jumps.is_empty()) {
            *last += &format!(" {}", block.jumps.iter().map(|&jump| &self.sites[jump].text).join(" else "));
        }
        lines
    }

    pub fn block_text(&self, block: &Block) -> String {
        self.block_lines(block).into_iter().map(|(_, text)| text).filter(|text| !text.is_empty()).join("; ")
    }

    /// The edges with both ends among `blocks`, by their positions there.
    pub fn block_edges(&self, blocks: &[Block]) -> Vec<Edge<usize>> {
        let members =
            blocks.iter().enumerate().flat_map(|(index, block)| block.members().map(move |site| (site, index)));
        let index: FxHashMap<SiteId, usize> = members.collect();
        let edges = self.site_edges(&index.keys().copied().collect_vec());
        let is_jump = |site: SiteId| blocks[index[&site]].jumps.contains(&site);
        let cases: FxHashMap<_, _> =
            edges.iter().filter(|it| is_jump(it.to)).map(|it| (it.to, it.case.clone())).collect();
        let is_outer = |edge: &Edge<SiteId>| edge.kind != EdgeKind::Next || blocks[index[&edge.to]].sites[0] == edge.to;
        let between = |Edge { from, to, kind, case }: Edge<SiteId>| Edge {
            from: index[&from],
            to: index[&to],
            kind,
            case: cases.get(&from).cloned().unwrap_or(case),
        };
        edges.into_iter().filter(is_outer).map(between).unique().collect()
    }
}
