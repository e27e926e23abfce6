//! Data flow problems: lattices and transfer functions, with nothing on how they are solved.

pub mod sets;
pub mod solution;
pub mod values;

use std::hash::Hash;

use crate::{
    collections::FactSet,
    program::{FlowGraph, NodeId, ProcId, VarId},
};

/// What a solver needs to know of an analysis. "Before", "after", "entry" and "exit" follow the graph's direction.
pub trait Problem {
    type Value: Clone + Eq + Hash;

    /// Whether its chains may never end, so that solvers must call `widen`.
    const WIDENS: bool = false;

    fn graph(&self) -> &FlowGraph;

    /// The value at the entry of `main`.
    fn start(&self) -> Self::Value;

    /// The value at the graph's seeds. Only a backward problem has any.
    fn seed(&self) -> Self::Value;

    /// Whether control can go on through the node, which on the side of a condition it may not.
    fn passes(&self, _node: NodeId, _before: &Self::Value) -> bool {
        true
    }

    fn transfer(&self, node: NodeId, before: &Self::Value) -> Self::Value;

    /// From after a call to its callee's entry.
    fn enter(&self, callee: ProcId, at_call: &Self::Value) -> Self::Value;

    /// To the return site: the caller's locals come from `at_call`, and all else from the callee's exit.
    fn leave(&self, caller: ProcId, callee: ProcId, at_call: &Self::Value, at_exit: &Self::Value) -> Self::Value;

    /// The entry value that is safe whoever calls.
    fn worst_entry(&self, procedure: ProcId) -> Self::Value;

    /// The value at a return site that is safe whatever the callee does.
    fn worst_return(&self, caller: ProcId, at_call: &Self::Value) -> Self::Value;

    /// Merges `other` into `value`, and says whether that changed it.
    fn join(&self, value: &mut Self::Value, other: &Self::Value) -> bool;

    /// As `join`, for the value before a node.
    fn join_at(&self, _node: NodeId, value: &mut Self::Value, other: &Self::Value) -> bool {
        self.join(value, other)
    }

    /// As `join_at`, but what grows goes on to `limit` or else as far as it can, so that it cannot grow for ever.
    fn widen(&self, node: NodeId, value: &mut Self::Value, other: &Self::Value, _limit: Option<&Self::Value>) -> bool {
        self.join_at(node, value, other)
    }

    /// What results say of a value at a point of `procedure`.
    fn observe(&self, procedure: ProcId, value: &Self::Value) -> Observation;

    /// As `observe`, with what is known of the callers' locals that the procedure can touch.
    fn observe_all(&self, procedure: ProcId, value: &Self::Value) -> Observation {
        self.observe(procedure, value)
    }

    /// As `join`, where `None` is a point that nothing has reached yet.
    fn join_into(&self, slot: &mut Option<Self::Value>, other: &Self::Value) -> bool {
        match slot {
            Some(value) => self.join(value, other),
            None => {
                *slot = Some(other.clone());
                true
            }
        }
    }
}

/// A value as users see it: only what is in scope, and a must-analysis the right way round.
#[derive(Clone, Debug, PartialEq)]
pub enum Observation {
    Facts(FactSet),
    /// Sorted by variable. Unknown variables are left out.
    Bindings(Vec<(VarId, Claim)>),
}

/// What is known of one variable.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Claim {
    /// It has this value.
    Exactly(i128),
    /// It has one of these values.
    OneOf(Vec<i128>),
    /// It is in one of these named classes, such as signs.
    Among(Vec<&'static str>),
    /// It lies between these, both included.
    Between {
        /// `None` if there is no lower bound.
        low: Option<i128>,
        /// `None` if there is no upper bound.
        high: Option<i128>,
    },
    /// It is this element of a rule file's lattice.
    Named(&'static str),
}

impl Claim {
    /// The possibilities that the claim leaves open, as text.
    pub(crate) fn options(&self) -> Vec<String> {
        match self {
            Self::Exactly(number) => vec![number.to_string()],
            Self::OneOf(numbers) => numbers.iter().map(i128::to_string).collect(),
            Self::Among(classes) => classes.iter().map(|class| (*class).to_owned()).collect(),
            Self::Between { .. } | Self::Named(_) => vec![self.to_string()],
        }
    }
}

impl std::fmt::Display for Claim {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Exactly(number) => write!(f, "{number}"),
            Self::Named(name) => f.write_str(name),
            Self::Between { low, high } => {
                let bound = |bound: &Option<i128>, none: &str| bound.map_or(none.to_owned(), |bound| bound.to_string());
                write!(f, "[{},{}]", bound(low, "-inf"), bound(high, "+inf"))
            }
            _ => write!(f, "{{{}}}", self.options().join(",")),
        }
    }
}

impl Observation {
    pub fn len(&self) -> usize {
        match self {
            Self::Facts(facts) => facts.len(),
            Self::Bindings(bindings) => bindings.len(),
        }
    }
}

/// A summary function, as users see it.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// Facts in neither set pass unchanged.
    Sets { generates: FactSet, kills: FactSet },
    /// Each changed variable, and its new value in terms of the values at the entry.
    Formulas(Vec<(VarId, String)>),
}
