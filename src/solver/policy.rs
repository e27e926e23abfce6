//! The ways to tell one call of a procedure from another.

use smallvec::SmallVec;

use crate::program::NodeId;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Policy {
    /// By the last so many call sites. None at all ignores contexts.
    Suffix(usize),
    /// The same, but by fewer where a procedure would have too many.
    Fitted(usize),
    /// By the whole call string, dropping those that are longer than this.
    Bounded(usize),
    /// By the whole call string, where strings that bring the same value to an entry are represented by one of them
    /// (Khedker and Karkare's value-based termination).
    Represented,
    /// By the value at the entry: the functional approach.
    EntryValue,
}

/// What a context is looked up by.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key<V> {
    Sites(SmallVec<[NodeId; 2]>),
    /// A whole string, as its length, the index of the caller's context and the last call.
    Extension(usize, usize, Option<NodeId>),
    Value(V),
}

impl Policy {
    pub fn root<V: Clone>(self, start: &V) -> Key<V> {
        match self {
            Self::Suffix(_) | Self::Fitted(_) => Key::Sites(SmallVec::new()),
            Self::Bounded(_) => Key::Extension(0, 0, None),
            Self::Represented | Self::EntryValue => Key::Value(start.clone()),
        }
    }

    /// The callee's key for a call from the context `caller`; `None` if the call is dropped.
    pub fn extend<V: Clone>(self, (index, caller): (usize, &Key<V>), call: NodeId, entry: &V) -> Option<Key<V>> {
        match (self, caller) {
            (Self::Suffix(depth), Key::Sites(sites)) => {
                let longer = sites.iter().copied().chain([call]);
                Some(Key::Sites(longer.skip((sites.len() + 1).saturating_sub(depth)).collect()))
            }
            (Self::Bounded(bound), &Key::Extension(length, ..)) => {
                (length < bound).then_some(Key::Extension(length + 1, index, Some(call)))
            }
            _ => Some(Key::Value(entry.clone())),
        }
    }
}
