//! Symbolic values and the conditions on them. Each value is a symbol plus a constant, so a pointer keeps its identity as it
//! moves through a block.

pub mod arithmetic;
mod decisions;
mod guard;
mod history;
mod logic;
pub mod range;
mod witness;

use std::num::NonZeroI32;

use smallvec::{SmallVec, smallvec};

use self::range::{ANY, Range, Span, of_type};
pub use self::{
    decisions::{Atom, Decision, Guard},
    guard::{Guards, Projection},
    history::History,
    logic::{Choice, Logic, MAX_GUARD, Proposition, Test, Values},
    witness::{Witness, any_way, witness},
};
use super::fields::FieldId;
use crate::{
    collections::Interner,
    program::{
        Arithmetic, BinaryOp, ExprId, Integer, ProcId, Signedness, VarId,
        memory::{Extent, ObjectId},
    },
    symbolic::codec::{Codec, Reader, Writer, codec, write_all},
};

/// An offset beyond the end of anything.
pub const FAR: i64 = 1 << 60;
/// The span of a byte that is read from text.
pub const CHARACTERS: Span = (-128, 127);
/// How many loads and operators deep an entry value may be for callers to be told of it.
pub const MAX_ENTRY_DEPTH: u16 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(pub u32);

/// Tells a new symbol from others: the step that made it, and which one of that step it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(pub u32, pub u64);

impl Name {
    /// In the place of a step, for a symbol that stands for values which the search has not kept apart.
    pub const BLEND: u32 = u32::MAX;
}

/// An index into the places where marks and zeros arose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct OriginId(pub u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Value {
    pub symbol: Symbol,
    pub offset: i64,
    /// For a pointer, where the array ends that it was made from. For a number, the origin of the zero that it was made from.
    aside: Option<NonZeroI32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// The symbol of plain numbers.
    Zero,
    /// What the caller has passed in the slot at this position.
    Argument(usize),
    /// Input, or a result of the library: any value can really occur.
    Input(Name),
    Unknown(Name),
    /// Some number in this span.
    Among(Name, Span),
    /// What memory held before this function wrote there.
    Loaded(Value, Extent),
    /// What a havoc with this serial number has left at an address.
    Changed(u32, Value, Extent),
    /// A stretch of a value that fills memory: its start, and its end.
    Part(Symbol, Value, i64),
    /// Some value that is computed from those of a list.
    Derived(Name, usize, Content),
    Block(Name),
    Stack(ObjectId),
    Global(ObjectId),
    /// The address of a toy program's global.
    Cell(VarId),
    Literal(ExprId),
    Procedure(ProcId),
    /// Stands for all globals in a havoc, or for just the exported ones.
    Globals {
        only_exported: bool,
    },
    /// `base + index * stride`, which lies between the two offsets from the start of the object.
    Indexed {
        base: Symbol,
        index: Symbol,
        stride: i64,
        within: Span,
    },
    Binary(BinaryOp, Arithmetic, Value, Value),
    Convert(Value, Integer, u8),
    Difference(Symbol, Symbol),
    /// What carries the marks that are on one address.
    At(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Content {
    /// It may be one of its sources, or point into one.
    Any,
    /// Text, or a number. It only bears their marks.
    Data,
}

#[derive(Clone, Copy)]
struct Traits {
    /// For a pointer, the symbol of the object that it points into.
    root: Symbol,
    is_entry: bool,
    may_lead: bool,
    is_integer: bool,
    /// What is known of it on every path, whatever its term says.
    bounds: Span,
    is_nonzero: bool,
    /// For a difference, whether the program compares its operands as numbers without a sign.
    is_unsigned: bool,
    depth: u16,
    /// For what is loaded, the field through which it was first read.
    field: FieldId,
}

pub struct Terms {
    all: Interner<Term>,
    traits: Vec<Traits>,
    lists: Interner<SmallVec<[Value; 2]>>,
}

impl Value {
    /// The null by which the library fails. It is no fault to use one until the program has shown that it expects it.
    pub const FAILURE: Self = Self { symbol: Symbol(0), offset: 0, aside: NonZeroI32::new(-1) };

    pub fn number(number: i64) -> Self {
        Self { offset: number, ..Self::default() }
    }

    pub fn as_number(self) -> Option<i64> {
        (self.symbol == Symbol::default()).then_some(self.offset)
    }

    pub fn is_failure(self) -> bool {
        self.as_number().is_some() && self.aside == Self::FAILURE.aside
    }

    pub fn origin(self) -> Option<OriginId> {
        self.as_number().and(self.aside).and_then(|it| Some(OriginId(u32::try_from(it.get() - 1).ok()?)))
    }

    pub fn with_origin(self, origin: OriginId) -> Self {
        Self { aside: NonZeroI32::new(origin.0 as i32 + 1), ..self }
    }

    pub fn fence(self) -> Option<i64> {
        self.aside.filter(|_| self.as_number().is_none()).map(|end| end.get().into())
    }

    pub fn fenced(self, end: Option<i64>) -> Self {
        let aside = end.and_then(|end| NonZeroI32::new(end.try_into().ok()?));
        if self.as_number().is_some() { self } else { Self { aside, ..self } }
    }

    /// Without its origin or its fence.
    pub fn plain(self) -> Self {
        Self { aside: None, ..self }
    }

    pub fn with_symbol(self, symbol: Symbol) -> Self {
        Self { symbol, ..self }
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

impl Term {
    /// Whether it is the address of an object that is apart from all others.
    pub fn is_object(self) -> bool {
        use Term::*;
        matches!(self, Block(_) | Stack(_) | Global(_) | Cell(_) | Literal(_) | Procedure(_))
    }

    /// Whether it is the address of an object that is not on the heap.
    pub fn is_static(self) -> bool {
        self.is_object() && !matches!(self, Self::Block(_))
    }

    /// The symbols that its value is a function of.
    pub fn operands(self) -> SmallVec<[Symbol; 2]> {
        match self {
            Self::Binary(_, _, a, b) => smallvec![a.symbol, b.symbol],
            Self::Difference(a, b) | Self::Indexed { base: a, index: b, .. } => smallvec![a, b],
            Self::Convert(only, ..) | Self::At(only) => smallvec![only.symbol],
            _ => smallvec![],
        }
    }
}

impl Default for Terms {
    fn default() -> Self {
        let traits = vec![Traits {
            root: Symbol(0),
            is_entry: true,
            may_lead: false,
            is_integer: true,
            bounds: (0, 0),
            is_nonzero: false,
            is_unsigned: false,
            depth: 0,
            field: FieldId::NONE,
        }];
        Self { all: [Term::Zero].into_iter().collect(), traits, lists: Interner::default() }
    }
}

impl Terms {
    pub fn add(&mut self, term: Term) -> Value {
        let (index, is_new) = self.all.insert_full(term);
        let symbol = Symbol(index as u32);
        if is_new {
            let parts = if let Term::Loaded(address, ..) = term { smallvec![address.symbol] } else { term.operands() };
            let is_entry = match term {
                Term::Block(_) | Term::Stack(_) => false,
                Term::Argument(_) | Term::Globals { .. } => true,
                _ => term.is_object() || !parts.is_empty() && parts.iter().all(|&it| self.is_entry(it)),
            };
            let may_lead = match term {
                Term::Loaded(_, Extent::Bytes(..4) | Extent::String)
                | Term::Changed(_, _, Extent::Bytes(..4) | Extent::String)
                | Term::Among(..) => false,
                Term::Binary(BinaryOp::Subtract, _, a, b) if a.as_number().or(b.as_number()).is_none() => false,
                Term::Binary(op, kind, ..) if kind.bits < 64 || op == BinaryOp::Multiply || op == BinaryOp::Divide => {
                    false
                }
                Term::Binary(..) | Term::Convert(..) => parts.iter().any(|&it| self.may_lead(it)),
                Term::Derived(_, list, content) => {
                    content == Content::Any && self.lists[list].iter().any(|it| self.may_lead(it.symbol))
                }
                Term::Part(whole, _, size) => size >= 4 && self.may_lead(whole),
                _ => true,
            };
            let root = if let Term::Indexed { base, .. } = term { self.root(base) } else { symbol };
            let depth = parts.iter().map(|&it| self.depth(it).saturating_add(1)).max().unwrap_or(0);
            let bounds = self.span_of(term);
            self.traits.push(Traits {
                root,
                is_entry,
                may_lead,
                is_integer: false,
                bounds,
                is_nonzero: false,
                is_unsigned: false,
                depth,
                field: FieldId::NONE,
            });
        }
        symbol.into()
    }

    /// A bare pointer to a member reads the same value as the member's name, so the field is no part of the term.
    pub fn loaded(&mut self, address: Value, extent: Extent, field: FieldId) -> Value {
        let value = self.add(Term::Loaded(address, extent));
        self.note_field(value.symbol, field);
        value
    }

    pub fn note_field(&mut self, read: Symbol, field: FieldId) {
        if self.field(read) == FieldId::NONE {
            self.traits[read.0 as usize].field = field;
        }
    }

    /// For a symbol that has just been made, and that no condition has tested yet.
    pub fn confine(&mut self, symbol: Symbol, (low, high): Span) {
        let bounds = &mut self.traits[symbol.0 as usize].bounds;
        *bounds = Some((bounds.0.max(low), bounds.1.min(high))).filter(|it| it.0 <= it.1).unwrap_or(*bounds);
    }

    /// As `confine`.
    pub fn set_nonzero(&mut self, symbol: Symbol) {
        let traits = &mut self.traits[symbol.0 as usize];
        traits.is_nonzero = true;
        traits.bounds.0 += i64::from(traits.bounds.0 == 0 && traits.bounds.1 > 0);
    }

    pub fn set_unsigned(&mut self, difference: Symbol) {
        self.traits[difference.0 as usize].is_unsigned = true;
    }

    pub fn is_unsigned(&self, difference: Symbol) -> bool {
        self.traits[difference.0 as usize].is_unsigned
    }

    /// Gives a copy of another search's symbol the range that it had there.
    pub fn confine_as(&mut self, copy: Symbol, other: &Self, original: Symbol) {
        let Traits { bounds, is_nonzero, is_unsigned, .. } = other.traits[original.0 as usize];
        self.traits[copy.0 as usize].is_unsigned |= is_unsigned;
        self.confine(copy, bounds);
        if is_nonzero {
            self.set_nonzero(copy);
        }
    }

    /// The numbers that it can be on any path.
    pub fn range(&self, symbol: Symbol) -> Range {
        let range = Range { span: self.span(symbol), holes: SmallVec::new() };
        self.traits[symbol.0 as usize].is_nonzero.then(|| range.without(0)).flatten().unwrap_or(range)
    }

    /// Notes that it is an integer, and whether it may be a handle.
    pub fn set_integer(&mut self, symbol: Symbol, may_lead: bool) {
        let traits = &mut self.traits[symbol.0 as usize];
        (traits.is_integer, traits.may_lead) = (true, may_lead);
    }

    pub fn field(&self, loaded: Symbol) -> FieldId {
        self.traits[loaded.0 as usize].field
    }

    pub fn find(&self, term: Term) -> Option<Symbol> {
        self.all.get_index_of(&term).map(|index| Symbol(index as u32))
    }

    pub fn get(&self, symbol: Symbol) -> Term {
        self.all[symbol.0 as usize]
    }

    pub fn arguments(&self) -> impl Iterator<Item = Symbol> {
        (0..).map_while(|index| self.find(Term::Argument(index)))
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn root(&self, symbol: Symbol) -> Symbol {
        self.traits[symbol.0 as usize].root
    }

    /// Whether the caller can say what it is.
    pub fn is_entry(&self, symbol: Symbol) -> bool {
        self.traits[symbol.0 as usize].is_entry
    }

    /// Whether it is an entry value that is near enough for callers to be told of it.
    pub fn is_told(&self, symbol: Symbol) -> bool {
        self.is_entry(symbol) && self.depth(symbol) <= MAX_ENTRY_DEPTH
    }

    /// Whether it may be a pointer or a handle, or be computed from one.
    pub fn may_lead(&self, symbol: Symbol) -> bool {
        self.traits[symbol.0 as usize].may_lead
    }

    /// How many loads and operators deep it is.
    pub fn depth(&self, symbol: Symbol) -> u16 {
        self.traits[symbol.0 as usize].depth
    }

    pub fn derived(&mut self, name: Name, sources: impl IntoIterator<Item = Value>) -> Value {
        self.derived_as(Content::Any, name, sources)
    }

    pub fn derived_as(&mut self, content: Content, name: Name, sources: impl IntoIterator<Item = Value>) -> Value {
        let mut list = SmallVec::new();
        for source in sources.into_iter().filter(|it| it.as_number().is_none()) {
            if !list.contains(&source) {
                list.push(source);
            }
        }
        let list = self.lists.insert_full(list).0;
        self.add(Term::Derived(name, list, content))
    }

    /// What a derived value is computed from.
    pub fn sources(&self, symbol: Symbol) -> &[Value] {
        if let Term::Derived(_, list, _) = self.get(symbol) { &self.lists[list] } else { &[] }
    }

    /// The objects that a derived pointer may lead into.
    pub fn targets(&self, symbol: Symbol) -> SmallVec<[Value; 2]> {
        const MAX_LOOKED_AT: usize = 16;
        let (mut pending, mut targets) = (SmallVec::<[Value; 4]>::from_slice(self.sources(symbol)), SmallVec::new());
        for _ in 0..MAX_LOOKED_AT {
            let Some(source) = pending.pop() else { break };
            let root = self.root(source.symbol);
            pending.extend_from_slice(self.sources(root));
            if matches!(self.get(root), Term::Block(_) | Term::Stack(_) | Term::Global(_)) && !targets.contains(&source)
            {
                targets.push(source);
            }
        }
        targets
    }

    pub fn is_imprecise(&self, symbol: Symbol) -> bool {
        matches!(self.get(symbol), Term::Derived(Name(Name::BLEND, _), ..) | Term::Among(Name(Name::BLEND, _), _))
    }

    /// Whether it was read from an element at an unknown index.
    pub fn is_at_index(&self, symbol: Symbol) -> bool {
        matches!(self.get(symbol), Term::Loaded(address, _) if self.root(address.symbol) != address.symbol)
    }

    /// Whether input or the library alone decides it.
    pub fn is_from_outside(&self, symbol: Symbol) -> bool {
        let is_input = |it: Symbol| matches!(self.get(self.holder(it).unwrap_or(it)), Term::Input(_));
        self.leaves(symbol).into_iter().all(is_input)
    }

    /// Whether it is as wide as a pointer, for all we know.
    pub fn is_pointer(&self, symbol: Symbol) -> bool {
        match self.get(symbol) {
            _ if self.traits[symbol.0 as usize].is_integer => false,
            Term::Loaded(_, extent) | Term::Changed(_, _, extent) => extent == Extent::Bytes(8),
            term => matches!(term, Term::Block(_) | Term::Derived(..) | Term::Argument(_) | Term::Input(_)),
        }
    }

    /// The object that a value was read from.
    pub fn holder(&self, symbol: Symbol) -> Option<Symbol> {
        match self.get(symbol) {
            Term::Loaded(address, ..) | Term::Changed(_, address, _) | Term::Part(_, address, _) => {
                Some(self.root(address.symbol))
            }
            _ => None,
        }
    }

    /// A symbol, the object that it was read from, and so on outwards.
    pub fn holders(&self, symbol: Symbol) -> impl Iterator<Item = Symbol> {
        std::iter::successors(Some(symbol), |&it| self.holder(it))
    }

    /// The symbols that a value is computed from, a few operators deep.
    pub fn leaves(&self, symbol: Symbol) -> SmallVec<[Symbol; 4]> {
        const MAX_PARTS: usize = 16;
        let (mut pending, mut leaves): (SmallVec<[_; 4]>, _) = (smallvec![symbol], SmallVec::new());
        for _ in 0..MAX_PARTS {
            let Some(symbol) = pending.pop() else { break };
            match self.get(symbol).operands() {
                operands if !operands.is_empty() => pending.extend(operands),
                _ => leaves.extend(Some(symbol).filter(|it| *it != Symbol::default())),
            }
        }
        leaves
    }

    pub fn span(&self, symbol: Symbol) -> Span {
        self.traits[symbol.0 as usize].bounds
    }

    pub fn span_of_value(&self, value: Value) -> Span {
        let (low, high) = self.span(value.symbol);
        (low.saturating_add(value.offset), high.saturating_add(value.offset))
    }

    fn span_of(&self, term: Term) -> Span {
        match term {
            Term::Zero => (0, 0),
            Term::Among(_, span) => span,
            Term::Block(_) | Term::Indexed { .. } => (0, i64::MAX),
            term if term.is_object() => (1, i64::MAX),
            Term::Binary(_, kind, ..) if kind.bits == 1 => (0, 1),
            Term::Binary(BinaryOp::BitAnd, _, _, mask) => {
                mask.as_number().filter(|it| *it >= 0).map_or(ANY, |it| (0, it))
            }
            Term::Binary(BinaryOp::Remainder, kind, _, by) => match by.as_number().filter(|it| *it > 0) {
                Some(by) => (if kind.signedness == Signedness::Unsigned { 0 } else { 1 - by }, by - 1),
                None => ANY,
            },
            Term::Binary(op, kind, a, b) => {
                let exact = range::of_operator(op, self.span_of_value(a), self.span_of_value(b));
                let unsigned = Integer { bits: kind.bits, signed: false };
                let is_logical = op == BinaryOp::ShiftRight && kind.signedness == Signedness::Unsigned;
                let shifted = b.as_number().filter(|it| is_logical && (1..kind.bits.into()).contains(it));
                let most = of_type(Integer { bits: kind.bits, signed: true }).1;
                let exact = exact.filter(|it| it.1 <= most.into()).map(|it| (it.0 as i64, it.1 as i64));
                exact.or(shifted.map(|by| (0, (unsigned.read(-1) >> by) as i64))).unwrap_or(ANY)
            }
            Term::Convert(_, from, bits) if bits > from.bits => of_type(from),
            Term::Convert(_, _, bits) => of_type(Integer { bits, signed: bits > 1 }),
            _ => ANY,
        }
    }
}

codec!(Symbol(number));
codec!(Name(step, which));
codec!(OriginId(number));
codec!(Value { symbol, offset, aside });
codec!(
    enum Content {
        Any,
        Data,
    }
);
codec!(enum Term {
    Zero, Argument(position), Input(name), Unknown(name), Among(name, span), Loaded(address, extent),
    Changed(serial, address, extent), Part(whole, address, size), Derived(name, list, content), Block(name),
    Stack(object), Global(object), Cell(x), Literal(expr), Procedure(procedure), Globals { only_exported },
    Indexed { base, index, stride, within }, Binary(op, kind, a, b), Convert(operand, kind, bits), Difference(a, b), At(address)
});

/// An object's id is a plain number, so it is renamed here.
impl Codec for Terms {
    fn write(&self, to: &mut Writer<'_>) {
        write_all(self.lists.iter(), to);
        let kept = |(&term, traits): (&Term, &Traits)| {
            let learned = (traits.field, traits.bounds, (traits.is_nonzero, traits.is_unsigned));
            match term {
                Term::Global(object) => (Term::Global(0), Some(to.names.objects[object]), learned),
                Term::Stack(object) => (Term::Stack(0), Some(to.names.objects[object]), learned),
                _ => (term, None, learned),
            }
        };
        self.all.iter().zip(&self.traits).map(kept).collect::<Vec<_>>().write(to);
    }

    fn read(from: &mut Reader<'_>) -> Option<Self> {
        let mut terms = Self { lists: Vec::read(from)?.into_iter().collect(), ..Self::default() };
        for (index, (mut term, name, learned)) in
            Vec::<(Term, Option<u64>, (FieldId, Span, (bool, bool)))>::read(from)?.into_iter().enumerate()
        {
            if let Term::Global(object) | Term::Stack(object) = &mut term {
                *object = *from.ids.objects.get(&name?)?;
            }
            terms.add(term);
            // Two terms that have become one would shift all later symbols.
            let traits = terms.traits.get_mut(index)?;
            (traits.field, traits.bounds, (traits.is_nonzero, traits.is_unsigned)) = learned;
        }
        Some(terms)
    }
}
