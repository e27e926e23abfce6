//! Widening, and then narrowing, for lattices whose chains do not end.
//!
//! Narrowing a solution in place cannot take a widened value out of a later loop, which keeps handing it round. So each
//! pass starts afresh, and widens no further than what the pass before saw arrive. Each pass is sound by itself.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::{
    analysis::{Problem, solution::Exhausted},
    program::NodeId,
};

pub const MAX_PASSES: usize = 5;

struct Point<V> {
    /// The join of all that has come, with nothing widened.
    arrived: V,
    value: V,
    changes: usize,
}

/// `K` tells a node's contexts apart, in the same way in each pass.
pub struct Widener<K, V> {
    limits: FxHashMap<(K, NodeId), V>,
    points: FxHashMap<(K, NodeId), Point<V>>,
}

/// Runs `pass` until it could not do better.
pub fn narrowing<K: Eq + Hash, V: PartialEq, T>(
    mut pass: impl FnMut(&mut Widener<K, V>) -> Result<T, Exhausted>,
) -> Result<T, Exhausted> {
    let mut widener = Widener { limits: FxHashMap::default(), points: FxHashMap::default() };
    for _ in 1..MAX_PASSES {
        let result = pass(&mut widener)?;
        let is_settled = |(key, point): (_, &Point<V>)| {
            point.arrived == point.value || widener.limits.get(key) == Some(&point.arrived)
        };
        if widener.points.iter().all(is_settled) {
            return Ok(result);
        }
        widener.limits = widener.points.drain().map(|(key, point)| (key, point.arrived)).collect();
    }
    pass(&mut widener)
}

impl<K: Copy + Eq + Hash, V: Clone> Widener<K, V> {
    /// Merges `value` into the slot before a node, and says whether that changed it. It widens once the slot has
    /// changed `patience` times, which each cycle of the graph must allow somewhere.
    pub fn merge<P: Problem<Value = V>>(
        &mut self,
        problem: &P,
        at: (K, NodeId),
        slot: &mut Option<V>,
        value: &V,
        patience: Option<usize>,
    ) -> bool {
        let Some(own) = slot else { return problem.join_into(slot, value) };
        let graph = problem.graph();
        let view = &graph.procedures[graph.procedure_of(at.1)];
        if !P::WIDENS || !(graph.is_merge_point(at.1) || [view.entry, view.exit].contains(&at.1)) {
            return problem.join_at(at.1, own, value);
        }
        let point =
            self.points.entry(at).or_insert_with(|| Point { arrived: own.clone(), value: own.clone(), changes: 0 });
        problem.join(&mut point.arrived, value);
        let has_changed = match patience.is_some_and(|patience| point.changes >= patience) {
            true => problem.widen(at.1, own, value, self.limits.get(&at)),
            false => problem.join_at(at.1, own, value),
        };
        (point.value, point.changes) = (own.clone(), point.changes + usize::from(has_changed));
        has_changed
    }
}
