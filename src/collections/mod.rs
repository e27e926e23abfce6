//! Data structures that know nothing of programs or analyses.

mod fact_set;
mod grouped;
mod memo;
mod trie_map;
mod worklist;

pub use fact_set::FactSet;
pub use grouped::Grouped;
pub use memo::Memo;
pub use trie_map::TrieMap;
pub use worklist::Worklist;

/// A hash set that numbers its members in the order they arrive.
pub type Interner<T> = indexmap::IndexSet<T, rustc_hash::FxBuildHasher>;

/// `roots`, and all that they lead to by way of `next`, in the order found.
pub fn closure<T: Copy + Eq + std::hash::Hash, I: IntoIterator<Item = T>>(
    roots: impl IntoIterator<Item = T>,
    mut next: impl FnMut(T) -> I,
) -> Interner<T> {
    let (mut found, mut done): (Interner<T>, _) = (roots.into_iter().collect(), 0);
    while let Some(&item) = found.get_index(done) {
        found.extend(next(item));
        done += 1;
    }
    found
}
