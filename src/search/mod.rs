//! The path search behind `check`: symbolic execution of each function, with a few states at each node.
//!
//! The checkers' rules say where values get a mark and where a mark is a fault. Summaries over access paths propose
//! the marks that a call may leave. A proposal that leads to a fault is confirmed by a search that enters the call.
//! All budgets are in steps, so results repeat.

mod calls;
mod carriers;
mod conditions;
mod evaluate;
mod explore;
mod faults;
mod flows;
mod heap;
mod loops;
mod losses;
mod memo;
mod natures;
mod place;
mod prints;
mod roots;
mod skipping;
mod state;
pub mod story;
mod summaries;
mod trial;
mod value;

use std::{
    collections::HashMap,
    hash::{BuildHasher, Hash},
};

use fixedbitset::FixedBitSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use typed_index_collections::TiSlice;

use self::{
    carriers::Carriers,
    code::Code,
    faults::{Focus, Tries},
    place::Write,
    protocol::Protocol,
    state::{Frame, State},
    story::Fault,
    summaries::Summary,
    value::Terms,
};
pub use self::{flows::Flow, memo::Store, roots::search};
use crate::program::{NodeId, ProcId, memory::ObjectId};
use crate::symbolic::{code, fields, terms::range};
pub use crate::symbolic::{protocol, story::Subject};

#[derive(Clone, Copy)]
struct Limits {
    /// The states at a node of the procedure that is being checked, and at one of a callee for each state that calls it.
    width: (usize, usize),
    /// A callee that is no heavier is always entered.
    weight: usize,
    /// The rounds of a loop that could be left, of one that counts and forks, and of one that only counts.
    open_rounds: u32,
    forking_rounds: u32,
    counted_rounds: u32,
    /// Past so many steps a search keeps to a few paths and takes no loop, and at twice as many it stops.
    steps: usize,
}

impl Limits {
    /// For a small program.
    const THOROUGH: Self = Self {
        width: (96, 24),
        weight: 50_000,
        open_rounds: 4,
        forking_rounds: 12,
        counted_rounds: 130,
        steps: 300_000,
    };
    const THRIFTY: Self =
        Self { width: (12, 3), weight: 40, open_rounds: 2, forking_rounds: 2, counted_rounds: 10, steps: 40_000 };
    const CONFIRMING: Self = Self { width: (6, 4), open_rounds: 1, steps: 3_000, ..Self::THRIFTY };
}

/// What the search from one procedure has found.
#[derive(Default)]
struct Searched {
    faults: Vec<Fault>,
    holding: flows::Holding,
    entered: FxHashSet<ProcId>,
    skipped: FxHashSet<ProcId>,
    covered: FixedBitSet,
    is_cut: bool,
    is_unfinished: bool,
    /// The marks that its result has on some path.
    yielded: Vec<protocol::Label>,
    steps: usize,
    named: (Vec<ProcId>, Vec<ObjectId>),
}

/// The search from one procedure.
struct Search<'a> {
    code: &'a Code<'a>,
    protocol: &'a Protocol,
    flow: Option<&'a Flow<'a>>,
    summaries: &'a TiSlice<ProcId, Summary>,
    carriers: &'a Carriers,
    limits: Limits,
    /// The frames of the calls that wait for the one under way.
    callers: Vec<Frame>,
    /// How many calls are under way in the procedure that is being checked: one if the program's start calls it.
    base_depth: usize,
    terms: Terms,
    packed: Vec<Vec<Write>>,
    /// The node being carried out, and whether it is taken to fail.
    node: NodeId,
    is_failing: bool,
    steps: usize,
    confirming_steps: usize,
    /// Whether a limit has dropped a path.
    is_cut: bool,
    focus: Option<Focus>,
    tries: FxHashMap<NodeId, Tries>,
    predecessors: FxHashMap<ProcId, HashMap<NodeId, Vec<NodeId>>>,
    reported: FxHashSet<(usize, NodeId, NodeId, NodeId, bool)>,
    faults: Vec<Fault>,
    losses: Vec<Fault>,
    holding: flows::Holding,
    /// In a small program, the nodes that a path has passed.
    covered: FixedBitSet,
    entered: FxHashSet<ProcId>,
    skipped: FxHashSet<ProcId>,
}

impl Search<'_> {
    fn width(&self, state: &State) -> usize {
        let width = if state.stack.len() <= self.base_depth { self.limits.width.0 } else { self.limits.width.1 };
        if self.steps > self.limits.steps { 2 } else { width }
    }

    fn is_over(&self) -> bool {
        self.steps > 2 * self.limits.steps || self.focus.as_ref().is_some_and(|focus| focus.is_found)
    }
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}
