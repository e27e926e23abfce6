//! What the checkers' rules say of values: where they get a mark, and where a mark is a fault.

use crate::{
    collections::Grouped,
    program::{ExprId, NodeId},
};

/// A state that a value can be in, such as "freed".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Change {
    Marks(ExprId),
    MarksResult,
    Unmarks(ExprId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ban {
    pub checker: usize,
    pub value: ExprId,
    pub label: Label,
    pub message: &'static str,
}

pub struct Protocol {
    pub changes: Grouped<NodeId, (Change, Label)>,
    pub bans: Grouped<NodeId, Ban>,
    /// The marks that each value of an expression starts with.
    pub born: Grouped<ExprId, Label>,
    /// The marks that pass to what is computed from a value.
    pub spreading: Vec<Label>,
}

impl Protocol {
    pub fn empty() -> Self {
        Self { changes: Grouped::new([]), bans: Grouped::new([]), born: Grouped::new([]), spreading: Vec::new() }
    }

    pub fn spreads(&self, label: Label) -> bool {
        self.spreading.contains(&label)
    }
}
