//! Stretches of objects.

use crate::{
    program::memory::{Extent, Memory},
    symbolic::terms::{FAR, Symbol, Term, Terms, Value, range::Span},
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub root: Symbol,
    /// What the offsets count from: the root, or an element at an unknown index.
    pub via: Symbol,
    pub start: i64,
    pub end: i64,
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Place {
    pub fn of(root: Symbol, (start, end): Span) -> Self {
        Self { root, via: root, start, end }
    }

    /// `None` for an address that is just a number.
    pub fn at(terms: &Terms, memory: &Memory, address: Value, extent: Extent) -> Option<Self> {
        let (via, start) = (address.symbol, address.offset.clamp(-FAR, FAR));
        let in_layout = || match terms.get(via) {
            Term::Global(object) | Term::Stack(object) => {
                memory.objects[object].layout.end_of_array(start.try_into().ok()?).map(|end| end as i64)
            }
            _ => None,
        };
        let fence = address.fence().filter(|fence| *fence > start);
        let (start, end) = match extent {
            Extent::Bytes(size) => (start, start.saturating_add_unsigned(size).min(FAR)),
            Extent::String => (start, fence.or_else(in_layout).unwrap_or(FAR)),
            Extent::Rest => (start, fence.unwrap_or(FAR)),
            Extent::Object => (-FAR, FAR),
        };
        address.as_number().is_none().then(|| Self { root: terms.root(via), via, start, end })
    }

    pub fn address(self) -> Value {
        Value::from(self.via).plus(self.start)
    }

    pub fn size(self) -> i64 {
        self.end - self.start
    }

    pub fn covers(self, other: Self) -> bool {
        self.via == other.via && self.start <= other.start && other.end <= self.end
    }

    /// The offsets from its root that it may have, and the step between its possible starts.
    pub fn bounds(self, terms: &Terms) -> (Span, i64) {
        let (mut via, mut step, mut within) = (self.via, 0, None);
        while let Term::Indexed { base, stride, within: own, .. } = terms.get(via) {
            (via, step, within) = (base, gcd(step, stride), within.or(Some(own)));
        }
        (within.unwrap_or((self.start, self.end)), step)
    }

    pub fn may_overlap(self, terms: &Terms, other: Self) -> bool {
        if self.via == other.via {
            return self.start < other.end && other.start < self.end;
        }
        let ((own, step), (theirs, other_step)) = (self.bounds(terms), other.bounds(terms));
        let step = gcd(step, other_step).max(1);
        let apart = (other.start - self.start).rem_euclid(step);
        own.0 < theirs.1 && theirs.0 < own.1 && (apart < self.size() || step - apart < other.size())
    }
}
