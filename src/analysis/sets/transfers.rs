//! A set problem as its author states it, in a rule file or a facts directory.

use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;
use typed_index_collections::{TiVec, ti_vec};

use crate::{
    collections::{FactSet, Grouped, closure},
    program::{Direction, FactId, NodeId, Program, Scope, VarId},
};

/// How the facts of several paths are merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Confluence {
    /// A fact holds if it holds on some path.
    May,
    /// A fact holds if it holds on every path.
    Must,
}

#[derive(Clone, Debug)]
pub struct Transfers {
    pub direction: Direction,
    pub confluence: Confluence,
    pub facts: Arc<FactTable>,
    pub at_start: Vec<FactId>,
    pub gens: Vec<(NodeId, FactId)>,
    pub kills: Vec<(NodeId, FactId)>,
    /// The node kills every fact about the variable.
    pub invalidates: Vec<(NodeId, VarId)>,
    pub flows: Vec<(NodeId, FactId, FactId)>,
    /// The node kills a private fact in the calls that wait for it.
    pub kills_waiting: Vec<(NodeId, FactId)>,
    /// Results leave the fact out where the flow enters the node's site.
    pub hides: Vec<(NodeId, FactId)>,
    /// Seen backwards, paths start at a procedure's own ends, and not at those of its callees.
    pub within_procedures: bool,
}

impl Transfers {
    /// A shared variable is read and written in an order that the graph does not show. So a fact about one may hold
    /// everywhere if it can arise anywhere, and is never sure to.
    pub fn allow_for_shared(&mut self, program: &Program) {
        let shared =
            self.facts.select(|fact| program.interleaves && fact.about.iter().any(|&x| program.variables[x].shared));
        if shared.is_empty() && program.forks.is_empty() {
            return;
        } else if self.confluence == Confluence::Must {
            self.at_start.retain(|fact| !shared.contains(*fact));
            self.gens.retain(|(_, fact)| !shared.contains(*fact));
            return self.flows.retain(|(.., fact)| !shared.contains(*fact));
        }
        let reachable = program.reachable();
        let flows = Grouped::new(self.flows.iter().filter(|flow| reachable[flow.0]).map(|&(_, from, to)| (from, to)));
        let generated = self.gens.iter().filter(|(node, _)| reachable[*node]).map(|&(_, fact)| fact);
        let possible = closure(generated.chain(self.at_start.iter().copied()), |fact| flows[fact].iter().copied());
        let about =
            Grouped::new(possible.iter().flat_map(|&it| self.facts.info[it].about.iter().map(move |&x| (x, it))));
        let mut generate = |id: NodeId, is_wanted: &dyn Fn(VarId) -> bool| {
            let written = program.nodes[id].assignments.iter().map(|it| it.target).filter(|&x| is_wanted(x));
            self.gens.extend(written.flat_map(|x| &about[x]).map(|&fact| (id, fact)));
        };
        match self.direction {
            Direction::Forward => program.forks.iter().for_each(|&fork| generate(fork, &|_| true)),
            // A loop that never ends has no start to get them from.
            Direction::Backward => program.nodes.keys().for_each(|id| generate(id, &|x| program.variables[x].shared)),
        }
        if self.direction == Direction::Backward {
            let awaited = program.read_beside.iter().flat_map(|&x| &about[x]).filter(|fact| !shared.contains(**fact));
            let ends = program.dead_ends();
            self.gens.extend(awaited.clone().flat_map(|&fact| ends.iter().map(move |&end| (end, fact))));
            self.at_start.extend(awaited);
        }
        self.at_start.extend(possible.into_iter().filter(|fact| shared.contains(*fact)));
    }
}

#[derive(Clone, Debug, Default)]
pub struct FactInfo {
    pub name: String,
    pub about: SmallVec<[VarId; 2]>,
    pub scope: Scope,
    pub hidden: bool,
    /// For a fact that says a variable has a value, that value.
    pub value: Option<i128>,
}

#[derive(Debug, Default)]
pub struct FactTable {
    pub info: TiVec<FactId, FactInfo>,
    /// Results are a map from variable to value, not a list of facts.
    pub shows_values: bool,
    /// Results list the facts by their ids, not by their names.
    pub is_ordered: bool,
    all: FactSet,
    private: FactSet,
    alphabetical: OnceLock<TiVec<FactId, u32>>,
}

impl FactTable {
    pub fn new(info: TiVec<FactId, FactInfo>, shows_values: bool) -> Self {
        let mut table = Self { all: FactSet::range(0..info.len()), info, shows_values, ..Self::default() };
        table.private = table.select(|fact| matches!(fact.scope, Scope::Private(_)));
        table
    }

    pub fn all(&self) -> &FactSet {
        &self.all
    }

    pub fn private(&self) -> &FactSet {
        &self.private
    }

    pub fn select(&self, wanted: impl Fn(&FactInfo) -> bool) -> FactSet {
        self.info.iter_enumerated().filter(|(_, fact)| wanted(fact)).map(|(id, _)| id).collect()
    }

    /// The members of `set` in the order in which results list them.
    pub fn sorted(&self, set: &FactSet) -> Vec<FactId> {
        if self.is_ordered {
            return set.to_vec();
        }
        let rank = self.alphabetical.get_or_init(|| {
            let mut order: Vec<FactId> = self.info.keys().collect();
            order.sort_by_key(|&fact| &self.info[fact].name);
            let mut rank = ti_vec![0; order.len()];
            order.into_iter().enumerate().for_each(|(position, fact)| rank[fact] = position as u32);
            rank
        });
        let mut facts = set.to_vec();
        facts.sort_unstable_by_key(|&fact| rank[fact]);
        facts
    }

    pub fn names(&self, set: &FactSet) -> Vec<&str> {
        self.sorted(set).into_iter().map(|fact| self.info[fact].name.as_str()).collect()
    }
}
