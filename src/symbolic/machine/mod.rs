//! The operations that a statement or a summary is made of, on the state at hand.

pub mod bans;
pub mod bounds;
pub mod facts;
pub mod losses;
mod state;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use self::bans::Uses;
pub use self::state::State;
use super::{
    code::Code,
    fields::FieldId,
    flow::Flow,
    heap::{Guarded, Havoc, Kind, Mark, Place, Reader, Write},
    liveness::Liveness,
    protocol::{Label, Protocol},
    story::{Event, Journal, Moment, Origin, Subject, Trail},
    terms::{Atom, FAR, Guard, Logic, Name, OriginId, Symbol, Term, Test, Value, Values},
};
use crate::{
    collections::{Interner, closure},
    program::{NodeId, ProcId, VarId, memory::Extent},
};

/// No object lies this near to null.
pub const NULL_PAGE: u64 = 4096;
/// How many symbols are looked at for the marks that spread to one.
const MAX_SPREAD: usize = 128;

pub struct Machine<'a> {
    pub code: &'a Code<'a>,
    pub protocol: &'a Protocol,
    pub flow: Option<&'a Flow<'a>>,
    pub liveness: Liveness<'a>,
    pub logic: Logic,
    pub state: State,
    pub journal: Journal,
    pub uses: Uses,
    pub jumps: Jumps,
    /// The node being carried out, and how many have been.
    pub node: NodeId,
    pub tick: u32,
    /// How many atoms there were before each step.
    pub atoms_before: Vec<usize>,
    /// The atoms of this function's own conditions.
    pub stated: FxHashSet<Atom>,
    /// What each step that is a call has passed, and what it has got back.
    pub passed: FxHashSet<(u32, Symbol)>,
    pub returned: FxHashSet<(u32, Symbol)>,
    /// Whether the latest step may have lost a value that must be kept.
    pub may_lose: bool,
    /// What the latest condition compares, and its value.
    pub tested: Option<(Values, Values)>,
    is_start: bool,
    serial: u32,
    variables: Interner<VarId>,
    /// The marks that symbols begin with on every path.
    born: FxHashMap<Symbol, SmallVec<[(Label, OriginId); 1]>>,
    /// What has had a mark that must not be lost, and the first name that it got.
    watched: indexmap::IndexMap<Symbol, Option<(Subject, NodeId)>, rustc_hash::FxBuildHasher>,
    /// The addresses that have had a mark of their own.
    addresses: Interner<Symbol>,
    /// Where marked values were stored, by the serial number of the write.
    stores: FxHashMap<u32, Moment>,
}

/// The `setjmp`s that have run, and the states that a `longjmp` is taking out of the function, each with its buffer.
#[derive(Default)]
pub struct Jumps {
    pub landings: Vec<(NodeId, Values)>,
    pub pending: Vec<(State, Values)>,
}

/// Where a value has a mark.
#[derive(Default)]
pub struct Marked {
    pub given: Vec<(Guard, OriginId)>,
    /// Where it has the mark if this entry value came with it.
    pub inherited: Vec<(Guard, Symbol)>,
}

impl<'a> Machine<'a> {
    pub fn new(code: &'a Code<'a>, protocol: &'a Protocol, flow: Option<&'a Flow<'a>>, procedure: ProcId) -> Self {
        Self {
            code,
            protocol,
            flow,
            liveness: Liveness::of(code, procedure),
            logic: Logic::default(),
            state: State::default(),
            journal: Journal::default(),
            uses: Uses::default(),
            jumps: Jumps::default(),
            node: code.program.procedures[procedure].entry,
            tick: 0,
            atoms_before: vec![0],
            stated: FxHashSet::default(),
            returned: FxHashSet::default(),
            passed: FxHashSet::default(),
            may_lose: false,
            tested: None,
            is_start: procedure == code.program.main,
            serial: 0,
            variables: Interner::default(),
            born: FxHashMap::default(),
            watched: Default::default(),
            addresses: Interner::default(),
            stores: FxHashMap::default(),
        }
    }

    /// The name of a symbol that this step makes.
    pub fn name(&self, which: impl std::hash::Hash) -> Name {
        Name(self.tick, super::hash(which))
    }

    pub fn is_dead(&self) -> bool {
        self.state.path.is_false()
    }

    pub fn assume(&mut self, guard: Guard) {
        self.state.path = self.logic.guards.and(self.state.path, guard);
    }

    /// A guard with only what the path leaves open.
    pub fn open(&mut self, guard: Guard) -> Guard {
        self.logic.guards.given(guard, self.state.path)
    }

    pub fn variable(&mut self, x: VarId) -> Values {
        if self.code.is_toy_global(x) {
            let cell = Logic::only(self.logic.terms.add(Term::Cell(x)));
            return self.reader().read(&cell, Extent::Bytes(8), FieldId::NONE);
        }
        match self.variables.get_index_of(&x).and_then(|key| self.state.variables.get(key)) {
            Some(values) => self.logic.given(values, self.state.path),
            None => Logic::only(self.logic.terms.add(Term::Unknown(Name(0, x.0.into())))),
        }
    }

    pub fn assign(&mut self, x: VarId, values: Values) {
        if self.code.is_toy_global(x) {
            let cell = Logic::only(self.logic.terms.add(Term::Cell(x)));
            return self.store(&cell, Extent::Bytes(8), &values, (Kind::Exact, FieldId::NONE), Guard::TRUE);
        }
        let key = self.variables.insert_full(x).0;
        if !self.code.program.variables[x].hidden {
            self.may_lose |= self.state.variables.get(key).into_iter().flatten().any(|it| self.is_watched(it.1));
            self.note_copy(&values, Subject::Variable(x));
        }
        self.state.variables.set(key, Some(values));
    }

    /// Notes a call through these values that goes to code which is not known here.
    pub fn note_called(&mut self, pointers: &Values) {
        for (_, pointer) in pointers {
            if let Term::Argument(position) = self.logic.terms.get(pointer.symbol) {
                self.uses.called_arguments.insert(position);
            }
        }
    }

    pub fn variable_at(&self, key: usize) -> VarId {
        self.variables[key]
    }

    fn is_watched(&self, value: Value) -> bool {
        self.watched.contains_key(&self.logic.terms.root(value.symbol))
    }

    pub fn is_marked(&self, value: Value) -> bool {
        let root = self.logic.terms.root(value.symbol);
        self.born.contains_key(&root) || self.state.heap.marks(root).iter().any(|it| it.1.is_given())
    }

    /// Notes for the story that the node puts these values where the source names them.
    pub fn note_copy(&mut self, values: &Values, subject: Subject) {
        for &(guard, value) in values {
            let root = self.logic.terms.root(value.symbol);
            if let Some(name @ None) = self.watched.get_mut(&root) {
                *name = Some((subject, self.node));
            }
            if (value.origin().is_some() || self.is_marked(value)) && !self.code.is_entry(self.node) {
                let path = self.logic.guards.and(self.state.path, guard);
                self.journal.note(self.node, path, Event::Carries(root, value.origin()));
            }
        }
    }

    pub fn reader(&mut self) -> Reader<'_> {
        let (code, is_start, State { path, heap, .. }) = (self.code, self.is_start, &self.state);
        Reader { code, heap, logic: &mut self.logic, path: *path, is_start }
    }

    pub fn place(&self, address: Value, extent: Extent) -> Option<Place> {
        Place::at(&self.logic.terms, self.code.memory, address, extent)
    }

    pub fn serial(&self) -> u32 {
        self.serial
    }

    fn guarded<T>(&mut self, guard: Guard, what: T) -> Guarded<T> {
        self.serial += 1;
        Guarded { serial: self.serial, guard, what }
    }

    pub fn write(&mut self, guard: Guard, write: Write) {
        if guard.is_false() {
            return;
        }
        let new = self.guarded(guard, write).bounded(&mut self.logic);
        if self.born.contains_key(&self.logic.terms.root(write.value.symbol)) {
            self.stores.insert(new.serial, self.moment(None));
        }
        for old in self.state.heap.write(&mut self.logic, new) {
            match self.is_watched(old) {
                // How far it goes is a guess.
                true if write.place.end == FAR => self.let_go([old.symbol], guard),
                is_watched => self.may_lose |= is_watched,
            }
        }
    }

    pub fn store(
        &mut self,
        to: &Values,
        extent: Extent,
        values: &Values,
        (kind, field): (Kind, FieldId),
        under: Guard,
    ) {
        for (&(first, address), &(second, value)) in to.iter().cartesian_product(values) {
            let guard = [first, second].into_iter().fold(under, |a, b| self.logic.guards.and(a, b));
            let Some(place) = self.place(address, extent) else { continue };
            self.write(guard, Write { place, value, kind, field });
            for target in self.logic.terms.targets(place.root) {
                if let Some(place) = self.place(target, Extent::String) {
                    self.write(guard, Write { place, value, kind: Kind::Blend, field });
                }
            }
        }
    }

    /// Writes the parts of a snapshot, whose offsets count from the start of a place.
    pub fn paste(&mut self, to: Place, parts: &[(Guard, Write)], under: Guard) {
        for &(guard, part) in parts {
            let place =
                Place { start: to.start + part.place.start, end: (to.start + part.place.end).min(to.end), ..to };
            let guard = self.logic.guards.and(guard, under);
            if place.start < place.end {
                self.write(guard, Write { place, ..part });
            }
        }
    }

    /// The objects and numbers that a value is computed from.
    pub fn inputs(&self, symbol: Symbol) -> SmallVec<[Symbol; 2]> {
        let terms = &self.logic.terms;
        let mut all = match terms.get(symbol) {
            Term::Derived(..) => terms.sources(symbol).iter().map(|it| it.symbol).collect(),
            Term::Changed(..) => self.logic.before(symbol).into_iter().flatten().map(|it| it.1.symbol).collect(),
            Term::Part(whole, ..) => smallvec::smallvec![whole],
            term => term.operands(),
        };
        all.iter_mut().for_each(|it| *it = terms.root(*it));
        all.retain(|it| *it != Symbol::default());
        all
    }

    /// The symbols that a value may be, or may be an offset from.
    pub fn aliases(&self, symbol: Symbol) -> SmallVec<[Symbol; 2]> {
        let mut all = if self.logic.terms.may_lead(symbol) { self.inputs(symbol) } else { SmallVec::new() };
        all.retain(|it| self.logic.terms.may_lead(*it));
        all
    }

    /// These objects, and all that they hold or may be.
    pub fn reached(&self, from: impl IntoIterator<Item = Symbol>) -> Interner<Symbol> {
        let terms = &self.logic.terms;
        let held = |root| self.state.heap.held(root).map(|it| terms.root(it));
        let is_symbol = |it: &Symbol| terms.may_lead(*it);
        let roots = from.into_iter().map(|it| terms.root(it)).filter(is_symbol);
        closure(roots, |it| held(it).filter(is_symbol).chain(self.aliases(it)))
    }

    /// Code that we do not follow may have these values from here on, and all that they lead to.
    pub fn let_go(&mut self, values: impl IntoIterator<Item = Symbol>, guard: Guard) {
        if self.protocol.losses.is_empty() || guard.is_false() {
            return;
        }
        let reached = self.reached(values);
        for &root in &reached {
            let is_watched = self.watched.contains_key(&root);
            for ban in self.protocol.losses.iter().filter(|_| is_watched) {
                self.mark(root, guard, Mark::Taken(ban.label));
            }
            let copied = self.state.heap.writes(root).iter().filter(|it| it.what.kind == Kind::Copy);
            for source in copied.map(|it| self.logic.terms.root(it.what.value.symbol)).collect_vec() {
                if self.logic.terms.is_told(source) && !self.logic.terms.get(source).is_object() {
                    self.mark(source, guard, Mark::Emptied);
                }
            }
            // The caller lets go of what an object holds together with the object.
            let terms = &self.logic.terms;
            let is_outermost =
                !terms.holder(root).is_some_and(|it| reached.contains(&it) && !terms.get(it).is_object());
            let is_text = terms.holder(root).is_some_and(|it| matches!(terms.get(it), Term::Literal(_)));
            if terms.is_entry(root)
                && matches!(terms.get(root), Term::Argument(_) | Term::Loaded(..))
                && is_outermost
                && !is_text
            {
                self.mark(root, guard, Mark::Escaped);
            }
        }
    }

    /// As `let_go`, for all that an object holds but not for the object.
    pub fn empty(&mut self, root: Symbol, guard: Guard) {
        let objects = closure([root], |it| self.aliases(it));
        let held = objects.iter().flat_map(|&it| self.state.heap.held(it)).collect_vec();
        self.let_go(held, guard);
        for object in objects {
            let holds = matches!(self.logic.terms.get(object), Term::Argument(_) | Term::Loaded(..) | Term::Global(_));
            if holds && self.logic.terms.is_told(object) && !self.protocol.losses.is_empty() {
                self.mark(object, guard, Mark::Emptied);
            }
        }
    }

    pub fn mark(&mut self, symbol: Symbol, guard: Guard, mark: Mark) {
        self.state.heap.mark(&mut self.logic, symbol, guard, mark);
    }

    pub fn release(&mut self, root: Symbol, guard: Guard) {
        if !(self.protocol.losses.is_empty() && self.protocol.escapes.is_empty()) {
            self.mark(root, guard, Mark::Released);
            self.may_lose |= !self.state.heap.writes(root).is_empty();
        }
    }

    /// Forgets fields of an object, and of all that it leads to.
    pub fn havoc(&mut self, root: Symbol, havoc: &Havoc, guard: Guard) {
        if guard.is_false() {
            return;
        }
        let is_global = |it: &Symbol| match (self.logic.terms.get(root), self.logic.terms.get(*it)) {
            (Term::Globals { only_exported }, Term::Global(object)) => {
                !only_exported || self.code.exported.contains(&object)
            }
            _ => false,
        };
        let globals = matches!(self.logic.terms.get(root), Term::Globals { .. })
            .then(|| self.state.heap.objects().map(|it| it.0).filter(is_global).collect_vec());
        let (new, mut overwritten) = (self.guarded(guard, havoc.clone()), Vec::new());
        let reached = self.reached([root].into_iter().chain(globals.into_iter().flatten()));
        for &object in &reached {
            let terms = &self.logic.terms;
            let is_hit = |it: &&Guarded<Write>| {
                let is_count = terms.holder(it.what.value.symbol) == Some(object) && it.what.value.offset != 0;
                it.what.kind != Kind::Copy
                    && !is_count
                    && havoc.as_ref().is_none_or(|fields| fields.contains(it.what.field))
            };
            overwritten.extend(self.state.heap.writes(object).iter().filter(is_hit).map(|it| it.what.value.symbol));
            let is_data = match terms.get(object) {
                Term::Global(_) => !matches!(terms.get(root), Term::Globals { .. }),
                Term::Literal(_) | Term::Procedure(_) | Term::Among(..) | Term::Binary(..) | Term::Convert(..) => false,
                _ => !terms.holder(object).is_some_and(|it| reached.contains(&it)),
            };
            if is_data {
                self.state.heap.havoc(&mut self.logic, object, new.clone());
            }
        }
        self.let_go(overwritten, guard);
    }

    /// Takes off the marks that are on single addresses within these objects.
    pub fn forget_addresses(&mut self, roots: &[Symbol]) {
        for at in self.addresses.clone() {
            if self.logic.terms.get(at).operands().iter().any(|&it| roots.contains(&self.logic.terms.root(it))) {
                for label in self.protocol.labels().filter(|&it| self.protocol.of(it).is_exact) {
                    self.mark(at, Guard::TRUE, Mark::Taken(label));
                }
            }
        }
    }

    /// The paths on which these pointers are null end here.
    pub fn dereference(&mut self, pointers: &Values, under: Guard) {
        for &(guard, pointer) in pointers {
            let root = self.logic.terms.root(pointer.symbol);
            let is_settled = self.state.heap.marks(root).iter().any(|it| matches!(it.1, Mark::Settled(_)));
            let is_null = match pointer.as_number() {
                Some(number) => (number.unsigned_abs() < NULL_PAGE).into(),
                None if is_settled => self.logic.test(root.into(), Test::Equals(0)),
                None => {
                    if guard.is_true() && under.is_true() && self.logic.terms.span(root).0 <= 0 {
                        self.mark(root, guard, Mark::Followed);
                    }
                    continue;
                }
            };
            let ends = [guard, under].into_iter().fold(is_null, |a, b| self.logic.guards.and(a, b));
            self.state.path = self.logic.guards.without(self.state.path, ends);
        }
    }

    pub fn is_followed(&self, symbol: Symbol) -> bool {
        self.state.heap.has(symbol, Mark::Followed).is_true()
    }

    /// Notes for the story that the node computes a value which may bear a mark that spreads.
    pub fn note_derived(&mut self, value: Value, inner: Option<Trail>) {
        if self.protocol.has_spreading() && !self.logic.terms.sources(value.symbol).is_empty() {
            self.journal.note(self.node, self.state.path, Event::Derives(value.symbol, inner));
        }
    }

    /// The values through which a mark may have spread to one from another, or from wherever it has the mark itself.
    pub fn way(&self, to: Symbol, is_source: impl Fn(Symbol) -> bool) -> Vec<Symbol> {
        let inputs = |it| self.inputs(it).into_iter().chain(self.logic.terms.holder(it));
        let mut seen = 0;
        let ancestors = closure([to], |it| {
            seen += 1;
            if seen < MAX_SPREAD && !is_source(it) { inputs(it).collect() } else { Vec::new() }
        });
        // A symbol is newer than its inputs.
        let mut way = Vec::new();
        for symbol in ancestors.into_iter().sorted() {
            if is_source(symbol) || inputs(symbol).any(|it| way.contains(&it)) {
                way.push(symbol);
            }
        }
        way
    }

    pub fn moment(&self, inner: Option<Trail>) -> Moment {
        Moment { node: self.node, tick: self.tick, position: self.journal.len(), inner }
    }

    pub fn origin(&mut self, is_born: bool, inner: Option<Trail>) -> OriginId {
        let moment = self.moment(inner);
        self.journal.add_origin(Origin { moment, path: self.state.path, is_born, is_outright: true })
    }

    /// What carries a value's mark.
    pub fn subject(&mut self, value: Value, label: Label) -> Symbol {
        match self.logic.terms.get(value.symbol) {
            Term::At(_) => value.symbol,
            _ if self.protocol.of(label).is_exact => self.logic.terms.add(Term::At(value.plain())).symbol,
            _ => self.logic.terms.root(value.symbol),
        }
    }

    pub fn is_born_with(&self, subject: Symbol, label: Label) -> bool {
        self.born.get(&subject).is_some_and(|all| all.iter().any(|it| it.0 == label))
            || self.watched.contains_key(&subject) && self.protocol.must_be_kept(label)
    }

    /// Marks a symbol that has just been made.
    pub fn give_from_birth(&mut self, subject: Symbol, label: Label, origin: OriginId) {
        match self.protocol.must_be_kept(label) {
            true => self.give(subject, label, Guard::TRUE, origin),
            false => self.born.entry(subject).or_default().push((label, origin)),
        }
    }

    pub fn give(&mut self, subject: Symbol, label: Label, guard: Guard, origin: OriginId) {
        self.mark(subject, guard, Mark::Given(label, origin));
        if self.protocol.must_be_kept(label) {
            self.watched.entry(subject).or_default();
        }
        if self.protocol.of(label).is_exact {
            self.addresses.insert(subject);
        }
    }

    /// A library call that stores a new block says by its result whether it did.
    pub fn note_status(&mut self) {
        let is_new = |it: &Symbol| matches!(self.logic.terms.get(*it), Term::Block(name) if name.0 == self.tick);
        let block = self.watched.last().map(|it| *it.0).filter(is_new);
        let Some((block, &holder)) = block.zip(self.code.results[self.node].first()) else { return };
        let status = self.variable(holder);
        if status.iter().all(|it| self.logic.terms.root(it.1.symbol) != block) {
            let fails = self.logic.truth(&status);
            self.let_go([block], fails);
        }
    }

    pub fn take(&mut self, subject: Symbol, label: Label, guard: Guard) {
        self.mark(subject, guard, Mark::Taken(label));
        let terms = &self.logic.terms;
        let is_vague = !terms.is_entry(subject) || terms.holder(subject).is_some() && terms.is_at_index(subject);
        if self.protocol.must_be_kept(label) && is_vague && !self.watched.contains_key(&subject) {
            // It may be any of the values that it was read among.
            let holder = terms.holder(subject).filter(|&it| !terms.is_entry(it) || terms.is_at_index(subject));
            let contents = holder.map(|it| self.anchors(it)).unwrap_or_default();
            contents.into_iter().for_each(|it| self.empty(it, guard));
            self.let_go(self.aliases(subject), guard);
        }
    }

    /// The nearest objects that have a name of their own and that a symbol may be, or may have been read from.
    pub fn anchors(&self, symbol: Symbol) -> Vec<Symbol> {
        let terms = &self.logic.terms;
        let is_named = |it: Symbol| terms.is_told(it) || terms.get(it).is_object();
        let next =
            |it| (!is_named(it)).then(|| self.aliases(it).into_iter().chain(terms.holder(it))).into_iter().flatten();
        closure([symbol], next).into_iter().filter(|&it| is_named(it)).collect()
    }

    pub fn marked(&mut self, subject: Symbol, label: Label) -> Marked {
        let (mut found, spreads) = (Marked::default(), self.protocol.spreads(label));
        let mut pending: SmallVec<[_; 2]> = smallvec::smallvec![(subject, Guard::TRUE, true)];
        let mut seen = FxHashSet::default();
        for _ in 0..MAX_SPREAD {
            let Some((symbol, mut open, may_inherit)) = pending.pop() else { break };
            if spreads && !seen.insert((symbol, open)) {
                continue;
            }
            let outer = open;
            for &(guard, mark) in self.state.heap.marks(symbol).iter().filter(|it| it.1.label() == Some(label)) {
                found.given.extend(mark.origin().map(|origin| (self.logic.guards.and(outer, guard), origin)));
                open = self.logic.guards.without(open, guard);
            }
            let term = self.logic.terms.get(symbol);
            let is_whole = !self.protocol.escapes.iter().any(|ban| ban.label == label);
            let whole = if let (Term::Part(whole, ..), true) = (term, is_whole) { whole } else { symbol };
            let born =
                [symbol, whole].into_iter().filter_map(|it| self.born.get(&it)).flatten().find(|it| it.0 == label);
            let is_entry = self.logic.terms.is_entry(symbol)
                && matches!(term, Term::Argument(_) | Term::Loaded(..) | Term::Global(_) | Term::At(_));
            match born {
                _ if open.is_false() => continue,
                Some(&(_, origin)) => {
                    found.given.push((open, origin));
                    continue;
                }
                None => found.inherited.extend((is_entry && may_inherit).then_some((open, symbol))),
            }
            if spreads {
                let terms = &self.logic.terms;
                let earlier = self.logic.before(symbol).into_iter().flatten().map(|it| (it.0, it.1.symbol));
                let sources = terms
                    .sources(symbol)
                    .iter()
                    .map(|it| it.symbol)
                    .chain(terms.holder(symbol).filter(|_| !matches!(term, Term::Part(..))));
                let sources = sources.chain(term.operands()).chain((whole != symbol).then_some(whole));
                for (guard, source) in earlier.chain(sources.map(|it| (Guard::TRUE, it))).collect_vec() {
                    let (source, guard) = (self.logic.terms.root(source), self.logic.guards.and(open, guard));
                    pending.extend((source != Symbol::default()).then_some((source, guard, may_inherit && !is_entry)));
                }
            }
        }
        found
    }
}
