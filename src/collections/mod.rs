//! Data structures that know nothing of programs or analyses.

mod fact_set;
mod grouped;
mod trie_map;
mod worklist;

pub use fact_set::FactSet;
pub use grouped::Grouped;
pub use trie_map::TrieMap;
pub use worklist::Worklist;

/// A hash set that numbers its members in the order they arrive.
pub type Interner<T> = indexmap::IndexSet<T, rustc_hash::FxBuildHasher>;
