//! What is known of a value besides its number.

use crate::symbolic::{codec::codec, protocol::Label, terms::OriginId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Mark {
    /// A checker's mark. With neither this nor the next, a value is as it came.
    Given(Label, OriginId),
    Taken(Label),
    /// A condition has left one number for it.
    Settled(OriginId),
    /// Code that we do not follow may have it, and all that it leads to.
    Escaped,
    /// The same for all that it holds, but not for itself.
    Emptied,
    /// It is freed, so what it holds is out of reach.
    Released,
    /// It has been dereferenced, or tested not to be null.
    NonNull,
}

impl Mark {
    pub fn label(self) -> Option<Label> {
        if let Self::Given(label, _) | Self::Taken(label) = self { Some(label) } else { None }
    }

    pub fn origin(self) -> Option<OriginId> {
        if let Self::Given(_, origin) | Self::Settled(origin) = self { Some(origin) } else { None }
    }

    pub fn map_origin(self, new: impl FnOnce(OriginId) -> OriginId) -> Self {
        match self {
            Self::Given(label, origin) => Self::Given(label, new(origin)),
            Self::Settled(origin) => Self::Settled(new(origin)),
            other => other,
        }
    }

    pub fn is_given(self) -> bool {
        matches!(self, Self::Given(..))
    }

    /// Whether a value that gets it no longer has the other.
    pub fn replaces(self, other: Self) -> bool {
        match (self.label(), other.label()) {
            (None, None) => std::mem::discriminant(&self) == std::mem::discriminant(&other),
            (own, other) => own == other,
        }
    }
}

codec!(
    enum Mark {
        Given(label, origin),
        Taken(label),
        Settled(origin),
        Escaped,
        Emptied,
        Released,
        NonNull,
    }
);
