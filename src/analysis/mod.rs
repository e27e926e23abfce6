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

    fn graph(&self) -> &FlowGraph;

    /// The value at the entry of `main`.
    fn start(&self) -> Self::Value;

    /// The value at the graph's seeds. Only a backward problem has any.
    fn seed(&self) -> Self::Value;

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

    /// What results say of a value at a point of `procedure`.
    fn observe(&self, procedure: ProcId, value: &Self::Value) -> Observation;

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
}

impl Claim {
    /// The possibilities that the claim leaves open, as text.
    pub(crate) fn options(&self) -> Vec<String> {
        match self {
            Self::Exactly(number) => vec![number.to_string()],
            Self::OneOf(numbers) => numbers.iter().map(i128::to_string).collect(),
            Self::Among(classes) => classes.iter().map(|class| (*class).to_owned()).collect(),
        }
    }
}

impl std::fmt::Display for Claim {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Exactly(number) => write!(f, "{number}"),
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
