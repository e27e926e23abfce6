//! The nodes of decision diagrams, each stored once.

use hashbrown::{HashTable, hash_table::Entry};

use crate::symbolic::{codec::codec, hash};

/// A proposition. Older ones are decided first, so a diagram has the shape of the control flow that made it. One that only
/// tells the sides of a join apart comes before all others, so that it keeps the sides from multiplying.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Atom(pub(super) u32);

impl Atom {
    pub(super) const FIRST: u32 = 1 << 31;

    /// The one that so many came before.
    pub(super) fn at(index: usize) -> Self {
        Self(Self::FIRST + index as u32)
    }

    /// How many atoms came before it. `None` for that of a join.
    pub fn index(self) -> Option<usize> {
        self.0.checked_sub(Self::FIRST).map(|it| it as usize)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Guard(pub(super) u32);

impl Guard {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);
    const CONSTANTS: u32 = 2;

    pub fn is_false(self) -> bool {
        self == Self::FALSE
    }

    pub fn is_true(self) -> bool {
        self == Self::TRUE
    }

    /// How many decisions came before its first. `None` for a constant.
    pub(super) fn index(self) -> Option<usize> {
        self.0.checked_sub(Self::CONSTANTS).map(|it| it as usize)
    }
}

impl From<bool> for Guard {
    fn from(truth: bool) -> Self {
        Self(truth.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Decision {
    pub atom: Atom,
    pub low: Guard,
    pub high: Guard,
}

/// What is known of a guard without walking it.
#[derive(Clone, Copy)]
pub struct Extent {
    /// Its size as a tree, which bounds its size as a graph.
    pub weight: u32,
    /// Its newest atom, and a bit for each of its atoms modulo the number of bits.
    pub last: Atom,
    pub atoms: u128,
}

#[derive(Default)]
pub struct Decisions {
    all: Vec<Decision>,
    extents: Vec<Extent>,
    /// Each guard with its hash, so that the table grows without a look at the decisions.
    by_hash: HashTable<(u32, Guard)>,
}

impl Decisions {
    pub fn all(&self) -> &[Decision] {
        &self.all
    }

    pub fn get(&self, guard: Guard) -> Option<Decision> {
        guard.index().map(|index| self.all[index])
    }

    pub fn extent(&self, guard: Guard) -> Extent {
        guard.index().map_or(Extent { weight: 0, last: Atom(0), atoms: 0 }, |index| self.extents[index])
    }

    /// The atom must come before all of those in its two sides.
    pub fn make(&mut self, atom: Atom, low: Guard, high: Guard) -> Guard {
        if low == high {
            return low;
        }
        let (decision, next) = (Decision { atom, low, high }, Guard(self.all.len() as u32 + Guard::CONSTANTS));
        let (key, spread) = (hash(decision) as u32, |key: u32| u64::from(key) << 32 | u64::from(key));
        let is_it = |it: &(u32, Guard)| it.0 == key && it.1.index().is_some_and(|it| self.all[it] == decision);
        match self.by_hash.entry(spread(key), is_it, |it| spread(it.0)) {
            Entry::Occupied(known) => return known.get().1,
            Entry::Vacant(free) => _ = free.insert((key, next)),
        }
        let (a, b) = (self.extent(low), self.extent(high));
        self.all.push(decision);
        self.extents.push(Extent {
            weight: a.weight.saturating_add(b.weight).saturating_add(1),
            last: atom.max(a.last).max(b.last),
            atoms: a.atoms | b.atoms | 1 << (atom.0 % u128::BITS),
        });
        next
    }
}

codec!(Atom(number));
codec!(Guard(number));
codec!(Decision { atom, low, high });
