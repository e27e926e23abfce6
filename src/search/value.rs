//! Symbolic values. Each is a symbol plus a constant, so a pointer keeps its identity as it moves through a block.

use std::{
    hash::{Hash, Hasher},
    num::NonZeroI32,
};

use smallvec::SmallVec;

use crate::{
    collections::Interner,
    program::{Arithmetic, BinaryOp, ExprId, Integer, ProcId, memory::ObjectId},
};

/// Counts the steps of one path. It makes the names of new symbols, so a path that is replayed has the same ones.
pub type Tick = u32;

/// An offset beyond the end of anything.
pub const FAR: i64 = 1 << 60;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(u32);

#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Value {
    pub symbol: Symbol,
    pub offset: i64,
    /// No part of its identity. For a pointer, where the array ends that it was made from. For a number, the tick of the
    /// zero that it was made from.
    aside: Option<NonZeroI32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// The symbol of plain numbers.
    Zero,
    Unknown(Tick, u64),
    /// What memory held when it was first read, through the field with this number.
    Loaded(Tick, Value, usize),
    /// The result of a call that was not entered.
    Returned(Tick, usize),
    /// What such a call may have put in the place of this value.
    Changed(Tick, u64, Value),
    /// Some value, which may point where the values of this list do.
    Derived(Tick, u64, usize),
    /// Several fields in one register: an index into the search's packed contents.
    Packed(usize),
    Block(Tick, ObjectId),
    /// A local in memory, with the tick at which its call began.
    Stack(Tick, ObjectId),
    Global(ObjectId),
    Literal(ExprId),
    Procedure(ProcId),
    /// `base + index * stride`, which lies between the two offsets from the start of the object.
    Indexed {
        base: Symbol,
        index: Symbol,
        stride: i64,
        within: (i64, i64),
    },
    /// This pointer, or null.
    OrNull(Tick, Value),
    Binary(BinaryOp, Arithmetic, Value, Value),
    Convert(Value, Integer, u8),
    Difference(Symbol, Symbol),
    /// What carries the marks that are on one address.
    At(Value),
}

pub struct Terms {
    all: Interner<Term>,
    /// For a pointer, the symbol of the object that it points into.
    roots: Vec<Symbol>,
    lists: Interner<SmallVec<[Value; 2]>>,
}

impl Value {
    /// What an allocation gives on the path where it is taken to fail.
    pub const FAILURE: Self = Self { symbol: Symbol(0), offset: 0, aside: NonZeroI32::new(-1) };

    pub fn zero_at(tick: Tick) -> Self {
        Self { aside: NonZeroI32::new(tick as i32), ..Self::default() }
    }

    pub fn is_failure(self) -> bool {
        self.as_number().is_some() && self.aside == Self::FAILURE.aside
    }

    /// For a number, when the zero arose that it was made from.
    pub fn since(self) -> Option<Tick> {
        self.as_number().and(self.aside).map(|tick| tick.get() as Tick)
    }

    pub fn fence(self) -> Option<i64> {
        self.aside.filter(|_| self.as_number().is_none()).map(|end| end.get().into())
    }

    pub fn fenced(self, end: Option<i64>) -> Self {
        let aside = end.and_then(|end| NonZeroI32::new(end.try_into().ok()?));
        if self.as_number().is_some() { self } else { Self { aside, ..self } }
    }

    pub fn with_symbol(self, symbol: Symbol) -> Self {
        Self { symbol, ..self }
    }

    pub fn number(number: i64) -> Self {
        Self { offset: number, ..Self::default() }
    }

    pub fn as_number(self) -> Option<i64> {
        (self.symbol == Symbol::default()).then_some(self.offset)
    }

    pub fn plus(self, amount: i64) -> Self {
        Self { offset: self.offset.wrapping_add(amount), ..self }
    }
}

impl From<Symbol> for Value {
    fn from(symbol: Symbol) -> Self {
        Self { symbol, ..Self::default() }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        (self.symbol, self.offset) == (other.symbol, other.offset)
    }
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.symbol, self.offset).hash(hasher);
    }
}

impl Term {
    /// When the path first met it.
    pub fn tick(self) -> Tick {
        match self {
            Self::Unknown(tick, _) | Self::Loaded(tick, ..) | Self::Returned(tick, _) | Self::Changed(tick, ..) => tick,
            Self::Derived(tick, ..) | Self::Block(tick, _) | Self::Stack(tick, _) | Self::OrNull(tick, _) => tick,
            _ => 0,
        }
    }

    /// Whether it is the address of an object that is apart from all others.
    pub fn is_object(self) -> bool {
        matches!(self, Self::Block(..) | Self::Stack(..) | Self::Global(_) | Self::Literal(_) | Self::Procedure(_))
    }
}

impl Terms {
    pub fn new() -> Self {
        Self { all: [Term::Zero].into_iter().collect(), roots: vec![Symbol(0)], lists: Interner::default() }
    }

    pub fn add(&mut self, term: Term) -> Value {
        let (index, is_new) = self.all.insert_full(term);
        let symbol = Symbol(index as u32);
        if is_new {
            self.roots.push(match term {
                Term::Indexed { base, .. } | Term::OrNull(_, Value { symbol: base, .. }) => self.root(base),
                _ => symbol,
            });
        }
        symbol.into()
    }

    pub fn find(&self, term: Term) -> Option<Value> {
        self.all.get_index_of(&term).map(|index| Symbol(index as u32).into())
    }

    pub fn get(&self, symbol: Symbol) -> Term {
        self.all[symbol.0 as usize]
    }

    pub fn is_from_global(&self, symbol: Symbol) -> bool {
        let holder = |it: &Symbol| {
            if let Term::Loaded(_, address, _) = self.get(*it) { Some(self.root(address.symbol)) } else { None }
        };
        std::iter::successors(holder(&symbol), holder).any(|it| matches!(self.get(it), Term::Global(_)))
    }

    /// The procedures and the globals whose addresses have been met.
    pub fn named(&self) -> (Vec<ProcId>, Vec<ObjectId>) {
        let procedures = self.all.iter().filter_map(|it| if let Term::Procedure(it) = it { Some(*it) } else { None });
        (
            procedures.collect(),
            self.all.iter().filter_map(|it| if let Term::Global(it) = it { Some(*it) } else { None }).collect(),
        )
    }

    pub fn root(&self, symbol: Symbol) -> Symbol {
        self.roots[symbol.0 as usize]
    }

    /// Some value that is computed from these. It remembers the objects that they lead to.
    pub fn derived(&mut self, tick: Tick, salt: u64, sources: &[Value]) -> Value {
        const MAX_TARGETS: usize = 12;
        let mut targets = SmallVec::new();
        for target in sources.iter().flat_map(|&source| self.targets(source)) {
            if self.get(self.root(target.symbol)).is_object()
                && !targets.contains(&target)
                && targets.len() < MAX_TARGETS
            {
                targets.push(target);
            }
        }
        let list = self.lists.insert_full(targets).0;
        self.add(Term::Derived(tick, salt, list))
    }

    /// The pointers that a value may be: itself, or for a derived one those that it came from.
    pub fn targets(&self, value: Value) -> SmallVec<[Value; 2]> {
        match self.get(self.root(value.symbol)) {
            Term::Derived(_, _, list) if !self.lists[list].is_empty() => self.lists[list].clone(),
            _ => smallvec::smallvec![value],
        }
    }

    /// The symbols that a value is computed from, a few operators deep.
    pub fn leaves(&self, value: Value) -> SmallVec<[Symbol; 4]> {
        const MAX_PARTS: usize = 16;
        let (mut pending, mut leaves): (SmallVec<[_; 4]>, _) = (smallvec::smallvec![value.symbol], SmallVec::new());
        for _ in 0..MAX_PARTS {
            let Some(symbol) = pending.pop() else { break };
            match self.get(symbol) {
                Term::Binary(_, _, a, b) => pending.extend([a.symbol, b.symbol]),
                Term::Convert(operand, ..) => pending.push(operand.symbol),
                Term::Zero => {}
                _ => leaves.push(symbol),
            }
        }
        leaves
    }
}
