//! Stretches of objects, and what a path has put there.

use super::{
    fields::FieldId,
    value::{Symbol, Tick, Value},
};

/// A stretch of an object.
#[derive(Clone, Copy)]
pub struct Place {
    pub root: Symbol,
    /// What the offsets count from: the root, or an element at an unknown index.
    pub via: Symbol,
    pub start: i64,
    pub end: i64,
}

#[derive(Clone, Copy)]
pub struct Write {
    pub place: Place,
    pub value: Value,
    pub kind: Kind,
    pub field: FieldId,
    pub tick: Tick,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Exact,
    /// Not a write, but what a read has found.
    Seen,
    /// Each part is like the value: zero, or a value of its own with the same marks.
    Each,
    /// Any part may be computed from the value, or be as it was.
    Blend,
}

impl Place {
    pub fn covers(self, other: Self) -> bool {
        self.via == other.via && self.start <= other.start && other.end <= self.end
    }

    pub fn is_same(self, other: Self) -> bool {
        (self.via, self.start, self.end) == (other.via, other.start, other.end)
    }
}
