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
    /// `None` for a ban on losing a value, or on its outliving a call.
    pub value: Option<ExprId>,
    pub label: Label,
    pub message: &'static str,
    /// What its path says at the origin.
    pub note: &'static str,
}

/// What a value can be without any rule marking it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Nature {
    Null,
    Zero,
    /// A pointer into a block, other than to its start.
    Middle,
}

/// How a mark behaves.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Traits {
    /// It passes to what is computed from a value.
    pub spreads: bool,
    /// It is on one address, and not on its block.
    pub is_exact: bool,
    /// A call that is found to have failed has not given it.
    pub needs_success: bool,
    /// Memory has it until it is written.
    pub is_unset: bool,
    /// A value has it from its start, or never.
    pub is_innate: bool,
    pub nature: Option<Nature>,
}

pub struct Protocol {
    pub changes: Grouped<NodeId, (Change, Label)>,
    pub bans: Grouped<NodeId, Ban>,
    /// The marks that each value of an expression starts with.
    pub born: Grouped<ExprId, Label>,
    pub losses: Vec<Ban>,
    pub escapes: Vec<Ban>,
    /// By label.
    pub traits: Vec<Traits>,
}

impl Protocol {
    pub fn empty() -> Self {
        let (losses, escapes, traits) = Default::default();
        Self { changes: Grouped::new([]), bans: Grouped::new([]), born: Grouped::new([]), losses, escapes, traits }
    }

    pub fn of(&self, label: Label) -> Traits {
        self.traits[label.0]
    }

    pub fn labels(&self) -> impl Iterator<Item = Label> + use<> {
        (0..self.traits.len()).map(Label)
    }

    pub fn spreads(&self, label: Label) -> bool {
        self.of(label).spreads
    }

    pub fn has_spreading(&self) -> bool {
        self.traits.iter().any(|it| it.spreads)
    }

    pub fn is_about_zero(&self, label: Label) -> bool {
        matches!(self.of(label).nature, Some(Nature::Null | Nature::Zero))
    }

    pub fn follows_zeros(&self) -> bool {
        self.labels().any(|label| self.is_about_zero(label))
    }

    pub fn must_be_kept(&self, label: Label) -> bool {
        self.losses.iter().any(|ban| ban.label == label)
    }
}
