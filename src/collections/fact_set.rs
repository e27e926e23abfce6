//! A persistent bit set.
//!
//! Neighbouring nodes hold nearly the same facts, and a procedure's facts have neighbouring numbers. A trie that
//! shares unchanged parts therefore costs memory for what changes, not for nodes × facts.

use std::{array, borrow::Cow, ops::Range, sync::Arc};

use crate::ids::FactId;

const WORDS: usize = 16;
const FAN_OUT: usize = 8;

/// The number of bits under a trie node of this level.
const fn span(level: u8) -> usize {
    (WORDS * 64) << (FAN_OUT.ilog2() * level as u32)
}

/// Unlike `==`, which calls `memcmp`, this compiles to a few vector instructions.
fn same(a: &[u64; WORDS], b: &[u64; WORDS]) -> bool {
    a.iter().zip(b).fold(0, |differing, (a, b)| differing | a ^ b) == 0
}

/// A set of facts. Each set has one form only, so the derived equality and hash are the set's own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct FactSet(Trie);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Trie {
    #[default]
    Empty,
    One(u32),
    Full(u8),
    Leaf(Arc<[u64; WORDS]>),
    /// A child may be of any lower level; it then covers the start of its slot.
    Branch(u8, Arc<[Trie; FAN_OUT]>),
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Union,
    Intersection,
    Difference,
}

impl Trie {
    fn level(&self) -> u8 {
        match *self {
            Self::Empty | Self::Leaf(_) => 0,
            Self::One(bit) => (0..).find(|&level| (bit as usize) < span(level)).unwrap_or_default(),
            Self::Full(level) | Self::Branch(level, _) => level,
        }
    }

    fn leaf(words: [u64; WORDS]) -> Self {
        let mut used = words.iter().enumerate().filter(|(_, word)| **word != 0);
        match (used.next(), used.next()) {
            (None, _) => Self::Empty,
            (Some((index, word)), None) if word.is_power_of_two() => {
                Self::One(index as u32 * 64 + word.trailing_zeros())
            }
            _ if same(&words, &[u64::MAX; WORDS]) => Self::Full(0),
            _ => Self::Leaf(Arc::new(words)),
        }
    }

    fn branch(level: u8, children: [Self; FAN_OUT]) -> Self {
        let mut used = children.iter().enumerate().filter(|(_, child)| !matches!(child, Self::Empty));
        match (used.next(), used.next()) {
            (None, _) => Self::Empty,
            (Some((0, only)), None) => only.clone(),
            (Some((index, Self::One(bit))), None) => Self::One((index * span(level - 1)) as u32 + bit),
            _ if children.iter().all(|child| matches!(child, Self::Full(l) if *l == level - 1)) => Self::Full(level),
            _ => Self::Branch(level, Arc::new(children)),
        }
    }

    fn words(&self) -> [u64; WORDS] {
        let mut words = [0; WORDS];
        match self {
            Self::Leaf(own) => words = **own,
            Self::Full(_) => words = [u64::MAX; WORDS],
            Self::One(bit) => words[*bit as usize / 64] = 1 << (bit % 64),
            Self::Empty | Self::Branch(..) => {}
        }
        words
    }

    /// This set seen as a branch of `level`, which is at least its own.
    fn children(&self, level: u8) -> Cow<'_, [Self; FAN_OUT]> {
        let (index, only) = match self {
            Self::Branch(own, children) if *own == level => return Cow::Borrowed(children),
            Self::Full(own) if *own == level => return Cow::Owned(array::from_fn(|_| Self::Full(level - 1))),
            Self::One(bit) => (*bit as usize / span(level - 1), Self::One((*bit as usize % span(level - 1)) as u32)),
            _ => (0, self.clone()),
        };
        let mut children = [const { Self::Empty }; FAN_OUT];
        children[index] = only;
        Cow::Owned(children)
    }

    #[inline]
    fn shares(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Leaf(a), Self::Leaf(b)) => Arc::ptr_eq(a, b),
            (Self::Branch(_, a), Self::Branch(_, b)) => Arc::ptr_eq(a, b),
            (Self::One(a), Self::One(b)) => a == b,
            (Self::Full(a), Self::Full(b)) => a == b,
            (Self::Empty, Self::Empty) => true,
            _ => false,
        }
    }

    fn contains(&self, bit: usize) -> bool {
        match self {
            Self::Empty => false,
            Self::One(own) => *own as usize == bit,
            Self::Full(level) => bit < span(*level),
            Self::Leaf(words) => words.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1),
            Self::Branch(level, children) => {
                let width = span(level - 1);
                children.get(bit / width).is_some_and(|child| child.contains(bit % width))
            }
        }
    }

    /// `None` means that the result equals `self`. Most calls end in these first cases, so they are inlined.
    #[inline(always)]
    fn combine(&self, operation: Operation, other: &Self) -> Option<Self> {
        use Operation::{Difference, Intersection, Union};
        match (self, operation, other) {
            (_, Union | Difference, Self::Empty) | (Self::Empty, Intersection | Difference, _) => None,
            (Self::Empty, Union, _) | (_, Intersection, Self::Empty) => Some(other.clone()),
            _ if self.shares(other) => (operation == Difference).then_some(Self::Empty),
            _ => self.combine_distinct(operation, other),
        }
    }

    fn combine_distinct(&self, operation: Operation, other: &Self) -> Option<Self> {
        use Operation::{Difference, Intersection, Union};
        match (self, operation, other) {
            (Self::Leaf(left), _, Self::Leaf(right)) => return Self::combine_leaves(left, operation, right, other),
            (Self::Branch(level, left), _, Self::Branch(same, right)) if level == same => {
                return Self::combine_branches(*level, left, operation, right, other);
            }
            (Self::One(bit), Intersection | Difference, _) => {
                return (other.contains(*bit as usize) == (operation == Difference)).then_some(Self::Empty);
            }
            (_, Intersection, Self::One(bit)) => {
                return Some(if self.contains(*bit as usize) { other.clone() } else { Self::Empty });
            }
            (_, _, Self::One(bit)) if self.contains(*bit as usize) == (operation == Union) => return None,
            _ => {}
        }
        let level = self.level().max(other.level());
        let is_full = |trie: &Self| matches!(trie, Self::Full(own) if *own == level);
        match (is_full(self), operation, is_full(other)) {
            (true, Union, _) | (_, Intersection, true) => None,
            (_, Union, true) | (true, Intersection, _) => Some(other.clone()),
            (_, Difference, true) => Some(Self::Empty),
            _ if level == 0 => Self::combine_leaves(&self.words(), operation, &other.words(), other),
            _ => Self::combine_branches(level, &self.children(level), operation, &other.children(level), other),
        }
    }

    /// `other` is the set that `right` comes from, which is reused if it is the result.
    fn combine_branches(
        level: u8,
        left: &[Self; FAN_OUT],
        operation: Operation,
        right: &[Self; FAN_OUT],
        other: &Self,
    ) -> Option<Self> {
        let (first, changed) = (0..FAN_OUT).find_map(|i| Some((i, left[i].combine(operation, &right[i])?)))?;
        let mut changed = Some(changed);
        let children: [Self; FAN_OUT] = array::from_fn(|i| {
            let new = if i > first { left[i].combine(operation, &right[i]) } else { changed.take_if(|_| i == first) };
            new.unwrap_or_else(|| left[i].clone())
        });
        Some(if children.iter().zip(right).all(|(a, b)| a.shares(b)) {
            other.clone()
        } else {
            Self::branch(level, children)
        })
    }

    fn combine_leaves(left: &[u64; WORDS], operation: Operation, right: &[u64; WORDS], other: &Self) -> Option<Self> {
        let words = match operation {
            Operation::Union => array::from_fn(|i| left[i] | right[i]),
            Operation::Intersection => array::from_fn(|i| left[i] & right[i]),
            Operation::Difference => array::from_fn(|i| left[i] & !right[i]),
        };
        (!same(&words, left)).then(|| if same(&words, right) { other.clone() } else { Self::leaf(words) })
    }

    fn len(&self) -> usize {
        match self {
            Self::Empty => 0,
            Self::One(_) => 1,
            Self::Full(level) => span(*level),
            Self::Leaf(words) => words.iter().map(|word| word.count_ones() as usize).sum(),
            Self::Branch(_, children) => children.iter().map(Self::len).sum(),
        }
    }

    fn collect_into(&self, base: usize, out: &mut Vec<FactId>) {
        match self {
            Self::Empty => {}
            Self::One(bit) => out.push((base + *bit as usize).into()),
            Self::Full(level) => out.extend((base..base + span(*level)).map(FactId::from)),
            Self::Leaf(words) => {
                for (index, mut word) in words.iter().copied().enumerate() {
                    while word != 0 {
                        out.push((base + index * 64 + word.trailing_zeros() as usize).into());
                        word &= word - 1;
                    }
                }
            }
            Self::Branch(level, children) => {
                for (index, child) in children.iter().enumerate() {
                    child.collect_into(base + index * span(level - 1), out);
                }
            }
        }
    }

    /// The set of `bits - base`, for sorted and distinct `bits`.
    fn from_sorted(mut bits: &[u32], base: u32) -> Self {
        let last = match bits {
            [] => return Self::Empty,
            [only] => return Self::One(only - base),
            [.., last] => last - base,
        };
        let level = Self::One(last).level();
        if level == 0 {
            let mut words = [0; WORDS];
            bits.iter().map(|bit| bit - base).for_each(|bit| words[bit as usize / 64] |= 1 << (bit % 64));
            return Self::leaf(words);
        }
        let children = array::from_fn(|index| {
            let start = base as usize + index * span(level - 1);
            let inside;
            (inside, bits) = bits.split_at(bits.partition_point(|&bit| (bit as usize) < start + span(level - 1)));
            Self::from_sorted(inside, start as u32)
        });
        Self::branch(level, children)
    }
}

impl FactSet {
    pub const EMPTY: Self = Self(Trie::Empty);

    pub fn one(fact: FactId) -> Self {
        Self(Trie::One(fact.0))
    }

    pub fn range(range: Range<usize>) -> Self {
        range.map(FactId::from).collect()
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.0, Trie::Empty)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn contains(&self, fact: FactId) -> bool {
        self.0.contains(fact.into())
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.combine(Operation::Intersection, &other.0).is_none()
    }

    /// The members in rising order.
    pub fn to_vec(&self) -> Vec<FactId> {
        let mut facts = Vec::new();
        self.0.collect_into(0, &mut facts);
        facts
    }

    #[inline]
    fn update(&mut self, operation: Operation, other: &Self) -> bool {
        self.0.combine(operation, &other.0).map(|changed| self.0 = changed).is_some()
    }

    #[inline]
    fn combined(&self, operation: Operation, other: &Self) -> Self {
        Self(self.0.combine(operation, &other.0).unwrap_or_else(|| self.0.clone()))
    }

    /// Adds `other`'s members, and says whether any was new.
    pub fn absorb(&mut self, other: &Self) -> bool {
        self.update(Operation::Union, other)
    }

    pub fn remove_all(&mut self, other: &Self) {
        self.update(Operation::Difference, other);
    }

    pub fn union(&self, other: &Self) -> Self {
        self.combined(Operation::Union, other)
    }

    pub fn intersection(&self, other: &Self) -> Self {
        self.combined(Operation::Intersection, other)
    }

    pub fn difference(&self, other: &Self) -> Self {
        self.combined(Operation::Difference, other)
    }
}

impl FromIterator<FactId> for FactSet {
    fn from_iter<I: IntoIterator<Item = FactId>>(facts: I) -> Self {
        let mut bits: smallvec::SmallVec<[u32; 8]> = facts.into_iter().map(|fact| fact.0).collect();
        bits.sort_unstable();
        bits.dedup();
        Self(Trie::from_sorted(&bits, 0))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn random_members(rng: &mut fastrand::Rng) -> BTreeSet<FactId> {
        let edges = [0, 1, 63, 1023, 1024, 1025, 2048, 8191, 8192, 9216, 16384];
        let mut members = BTreeSet::new();
        for _ in 0..rng.usize(0..3) {
            match rng.usize(0..3) {
                0 => members.extend((edges[rng.usize(0..11)]..edges[rng.usize(0..11)]).map(FactId)),
                1 => members.extend([FactId(edges[rng.usize(0..11)])]),
                _ => members.extend((0..rng.usize(1..4)).map(|_| FactId(rng.u32(0..600_000) >> rng.u32(0..12)))),
            }
        }
        members
    }

    #[test]
    fn agrees_with_an_ordered_set_and_keeps_one_form() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1500 {
            let (a, b) = (random_members(&mut rng), random_members(&mut rng));
            let (x, y): (FactSet, FactSet) = (a.iter().copied().collect(), b.iter().copied().collect());
            for (got, want) in [(x.union(&y), &a | &b), (x.intersection(&y), &a & &b), (x.difference(&y), &a - &b)] {
                assert!(got.to_vec().iter().eq(&want));
                assert_eq!(got.len(), want.len());
                assert_eq!(got, want.into_iter().collect());
            }
            assert_eq!(x.is_subset(&y), a.is_subset(&b));
            assert_eq!(x.clone().absorb(&y), !b.is_subset(&a));
            assert!(b.iter().all(|&fact| x.contains(fact) == a.contains(&fact)));
        }
    }
}
