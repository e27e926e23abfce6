//! A report's values, each stored as what changed since the one before.

use crate::{
    analysis::Observation,
    collections::{FactSet, Interner},
    engine::{Meaning, Results},
};

pub struct ValueTable<'a> {
    results: &'a Results,
    /// For an analysis whose results are maps: each binding met so far, as text.
    bindings: Interner<String>,
    latest: FactSet,
    /// For each value, the runs of items that came or went: the first item and the length of each, in turn.
    changes: Vec<Vec<u32>>,
}

impl<'a> ValueTable<'a> {
    pub fn new(results: &'a Results) -> Self {
        Self { results, bindings: Interner::default(), latest: FactSet::EMPTY, changes: Vec::new() }
    }

    /// The value's index; `None` for a point that no path reaches.
    pub fn add(&mut self, value: Option<Observation>) -> Option<usize> {
        let items = match value? {
            Observation::Facts(facts) => facts,
            other => self
                .results
                .show(&other)
                .items()
                .into_iter()
                .map(|item| self.bindings.insert_full(item).0.into())
                .collect(),
        };
        if items != self.latest || self.changes.is_empty() {
            let changed = items.difference(&self.latest).union(&self.latest.difference(&items)).to_vec();
            let runs = changed.chunk_by(|a, b| a.0 + 1 == b.0).flat_map(|run| [run[0].0, run.len() as u32]);
            self.changes.push(runs.collect());
            self.latest = items;
        }
        Some(self.changes.len() - 1)
    }

    /// The items' names, and the changes.
    pub fn finish(self) -> (Vec<String>, Vec<Vec<u32>>) {
        let names = match &self.results.meaning {
            Meaning::Sets(facts, _) => {
                facts.info.iter().map(|fact| if fact.hidden { String::new() } else { fact.name.clone() }).collect()
            }
            Meaning::Bindings => self.bindings.into_iter().collect(),
        };
        (names, self.changes)
    }
}
