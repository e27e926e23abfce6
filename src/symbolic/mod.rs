//! `check` by Sharir and Pnueli's functional approach. Each function is searched once, callees first, and leaves a summary of
//! guarded effects that its callers apply.
//!
//! The checkers' rules say where values get a mark and where a mark is a fault. The search knows marks and values, and no
//! fault. A function's limits depend on its own size alone, and are in steps, so results repeat.

mod cache;
mod call_graph;
mod code;
mod codec;
mod evidence;
mod explore;
mod fields;
pub mod flow;
mod heap;
mod liveness;
mod machine;
mod names;
pub mod protocol;
mod schedule;
pub mod story;
mod summary;
mod terms;

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

pub use self::{
    cache::Store,
    schedule::{confirm, search},
};

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}
