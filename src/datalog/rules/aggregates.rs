// The tables that the code made from a rule file keeps outside crepe, for `agg` and for `min` and `max` columns.
// The helpers built for users' rule files include this text, so it uses only `std`.

use std::{collections::HashMap, hash::Hash};

use super::runtime::QuickHash;

pub fn add<V: Copy>(total: &mut Option<V>, value: V, combine: fn(V, V) -> V) {
    *total = Some(total.map_or(value, |total| combine(total, value)));
}

/// An aggregate's result for each value of the columns that its rule has bound.
pub struct Totals<K, V>(HashMap<K, Option<V>, QuickHash>);

impl<K, V> Default for Totals<K, V> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Hash + Eq, V: Copy> Totals<K, V> {
    /// Gives false, so that the rule which calls it derives nothing.
    pub fn add(&mut self, key: K, value: V, combine: fn(V, V) -> V) -> bool {
        add(self.0.entry(key).or_default(), value, combine);
        false
    }

    pub fn get(&self, key: K) -> Option<V> {
        *self.0.get(&key)?
    }
}

/// The least rank so far for each value of the other columns, and whether a rule derives it from the final rows.
pub struct Best<K>(HashMap<K, (i128, bool), QuickHash>);

impl<K> Default for Best<K> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Hash + Eq> Best<K> {
    pub fn improves(&mut self, key: K, rank: i128) -> bool {
        let (best, _) = self.0.entry(key).or_insert((i128::MAX, false));
        std::mem::replace(best, rank.min(*best)) > rank
    }

    pub fn is_best(&self, key: K, rank: i128) -> bool {
        self.0.get(&key).is_some_and(|(best, _)| *best == rank)
    }

    /// Gives false, so that the rule which calls it derives nothing.
    pub fn confirm(&mut self, key: K, rank: i128) -> bool {
        self.0.entry(key).and_modify(|(best, is_confirmed)| *is_confirmed |= *best == rank);
        false
    }

    pub fn is_confirmed(&self) -> bool {
        self.0.values().all(|(_, is_confirmed)| *is_confirmed)
    }
}
