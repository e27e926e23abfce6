//! Variables, and who can see them.

use super::{Integer, ProcId};

#[derive(Clone, Debug, Default)]
pub struct Variable {
    /// As results show it: `g`, or `procedure.x` for a local.
    pub name: String,
    pub scope: Scope,
    /// A temporary or slot, which results leave out.
    pub hidden: bool,
    /// Stands for several run-time variables at once, so no write to it is certain.
    pub summary: bool,
    /// Stands for things that are written separately and cannot be told apart, such as the members of a union.
    pub opaque: bool,
    pub in_array: bool,
    /// A thread, a signal handler or the library may read or write it at any time.
    pub shared: bool,
    /// A local number or pointer that is declared `const`.
    pub is_const: bool,
    /// `None` where the value is not an integer.
    pub integer: Option<Integer>,
    pub initial: InitialValue,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scope {
    #[default]
    Global,
    /// A local whose address a global may hold. Its facts travel into every callee, as a global's do.
    Published(ProcId),
    /// A local whose address is passed to other procedures. Its facts travel into those that borrow it.
    Lent(ProcId),
    /// A local that only its own call can touch.
    Private(ProcId),
    Argument,
    Result,
}

impl Scope {
    pub fn owner(self) -> Option<ProcId> {
        match self {
            Self::Published(owner) | Self::Lent(owner) | Self::Private(owner) => Some(owner),
            Self::Global | Self::Argument | Self::Result => None,
        }
    }

    pub fn is_slot(self) -> bool {
        matches!(self, Self::Argument | Self::Result)
    }

    /// Whether a callee can change it.
    pub fn travels(self) -> bool {
        matches!(self, Self::Global | Self::Published(_) | Self::Lent(_))
    }

    /// Whether every callee can.
    pub fn is_everywhere(self) -> bool {
        matches!(self, Self::Global | Self::Published(_))
    }
}

/// What a global holds when the program starts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum InitialValue {
    #[default]
    Unknown,
    Unset,
    Number(i64),
}
