//! Splits a pointer variable into webs: the groups of stores and loads that reach each other.
//!
//! The points-to rules ignore the order of statements. Giving each web its own pointer restores most of it, so that in
//! `p = &a; *p = 1; p = &b; *p = 2;` each write has one target.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::{
    collections::Grouped,
    frontend::llvm::syntax::{BlockId, Function},
};

/// A block, and an instruction's index in it.
pub type Spot = (BlockId, usize);

pub fn predecessors(function: &Function<'_>) -> Grouped<BlockId, BlockId> {
    let ends =
        function.blocks.iter().enumerate().filter_map(|(index, block)| Some((index, block.instructions.last()?)));
    Grouped::new(ends.flat_map(|(from, last)| last.op.targets().iter().map(move |&to| (to, from))))
}

/// Numbers the webs of one variable from 0. `accesses` are its loads and stores (`true`), in the function's order.
pub fn split(predecessors: &Grouped<BlockId, BlockId>, accesses: &[(Spot, bool)]) -> Vec<usize> {
    let last_store: FxHashMap<BlockId, usize> = accesses
        .iter()
        .enumerate()
        .filter(|(_, (_, stores))| *stores)
        .map(|(index, ((block, _), _))| (*block, index))
        .collect();
    let mut webs = UnionFind::new(accesses.len());
    // For each block that the variable is live into, a load that its incoming value reaches.
    let mut live_in: FxHashMap<BlockId, usize> = FxHashMap::default();
    for (load, &((block, _), _)) in accesses.iter().enumerate().filter(|(_, (_, stores))| !stores) {
        if load > 0 && accesses[load - 1].0.0 == block {
            webs.union(load, load - 1);
            continue;
        }
        let mut pending = vec![block];
        while let Some(block) = pending.pop() {
            if let Some(other) = live_in.insert(block, load) {
                webs.union(load, other);
                continue;
            }
            for before in &predecessors[block] {
                match last_store.get(before) {
                    Some(&store) => _ = webs.union(load, store),
                    None => pending.push(*before),
                }
            }
        }
    }
    let mut numbers = FxHashMap::default();
    let number = |root| {
        let next = numbers.len();
        *numbers.entry(root).or_insert(next)
    };
    webs.into_labeling().into_iter().map(number).collect()
}
