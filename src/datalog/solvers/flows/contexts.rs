//! The sets of entry facts for which each procedure is solved.
//!
//! Flow functions distribute over union, so the summary for a set of facts is the union of the summaries for any sets
//! that cover it. Facts that arrive together can therefore share one pass through the procedure.

use rustc_hash::FxHashMap;
use typed_index_collections::{TiVec, ti_vec};

use crate::{
    collections::{FactSet, Interner},
    datalog::solvers::schedule::Schedule,
    program::{FactId, FlowGraph, NodeId, ProcId},
};

/// Past this many groups a procedure is solved for single facts, which bounds its contexts by the number of facts.
const MAX_GROUPS: usize = 12;

pub type ContextId = usize;

pub struct Context {
    pub procedure: ProcId,
    /// Empty for the procedure's base context, which alone has the facts that arise within it.
    pub entry: FactSet,
    /// By position. Outside the base context, a node that no fact reaches is left `None`.
    pub before: Vec<Option<FactSet>>,
    pub exit: Option<FactSet>,
    pub schedule: Schedule,
    /// The calls that use this context's summary.
    pub users: Interner<(ContextId, NodeId)>,
    pub started: bool,
}

#[derive(Clone, Default)]
struct Known {
    base: Option<ContextId>,
    groups: Vec<ContextId>,
    singles: FxHashMap<FactId, ContextId>,
}

pub struct Contexts {
    pub all: Vec<Context>,
    known: TiVec<ProcId, Known>,
}

impl Context {
    /// Adds facts before a node, and says whether that changed anything.
    pub fn add(&mut self, position: u32, facts: &FactSet) -> bool {
        match &mut self.before[position as usize] {
            Some(old) => old.absorb(facts),
            None if facts.is_empty() && !self.entry.is_empty() => false,
            empty => empty.replace(facts.clone()).is_none(),
        }
    }
}

impl Contexts {
    pub fn new(procedures: usize) -> Self {
        Self { all: Vec::new(), known: ti_vec![Known::default(); procedures] }
    }

    pub fn of(&self, procedure: ProcId) -> impl Iterator<Item = ContextId> {
        let known = &self.known[procedure];
        known.base.iter().chain(&known.groups).chain(known.singles.values()).copied()
    }

    /// Leaves out the facts that the base context has there, which hold whatever the entry facts are.
    pub fn beyond_base(&self, id: ContextId, position: u32, facts: FactSet) -> FactSet {
        let base = self.known[self.all[id].procedure].base.filter(|&base| base != id);
        match base.and_then(|base| self.all[base].before[position as usize].as_ref()) {
            Some(held) => facts.difference(held),
            None => facts,
        }
    }

    /// The base context, and then contexts whose entry facts are together exactly `facts`.
    pub fn covering(&mut self, graph: &FlowGraph, procedure: ProcId, facts: &FactSet) -> Vec<ContextId> {
        let (all, known) = (&mut self.all, &mut self.known[procedure]);
        let add = |all: &mut Vec<Context>, entry| {
            let before = vec![None; graph.procedures[procedure].order.len()];
            let (schedule, users) = Default::default();
            all.push(Context { procedure, entry, before, exit: None, schedule, users, started: false });
            all.len() - 1
        };
        let mut cover = vec![*known.base.get_or_insert_with(|| add(all, FactSet::EMPTY))];
        let mut rest = facts.clone();
        for &group in &known.groups {
            if !rest.is_empty() && all[group].entry.is_subset(facts) && !rest.intersection(&all[group].entry).is_empty()
            {
                rest.remove_all(&all[group].entry);
                cover.push(group);
            }
        }
        if known.groups.len() < MAX_GROUPS && !rest.is_empty() {
            known.groups.push(add(all, rest));
            cover.extend(known.groups.last());
        } else {
            let single = |fact| *known.singles.entry(fact).or_insert_with(|| add(all, FactSet::one(fact)));
            cover.extend(rest.to_vec().into_iter().map(single));
        }
        cover
    }
}
