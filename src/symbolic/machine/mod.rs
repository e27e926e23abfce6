//! The operations that a statement or a summary is made of, on the state at hand.

pub mod bans;
pub mod bounds;
pub mod facts;
pub mod links;
pub mod losses;
pub mod marks;
pub mod reach;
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
    heap::{Guarded, Kind, Mark, Place, Reader, Write},
    liveness::Liveness,
    protocol::{Label, Protocol},
    story::{Event, Journal, Moment, Origin, Subject, Trail},
    terms::{Atom, FAR, Guard, Logic, Name, OriginId, Symbol, Term, Test, Value, Values},
};
use crate::{
    collections::Interner,
    program::{NodeId, ProcId, VarId, memory::Extent},
};

/// No object lies this near to null.
pub const NULL_PAGE: u64 = 4096;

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
    /// By their ticks.
    pub steps: Vec<Started>,
    /// The atoms of this function's own conditions, each with the first step that has it.
    pub stated: FxHashMap<Atom, u32>,
    /// What each step that is a call has passed, and what it has got back.
    pub passed: FxHashSet<(u32, Symbol)>,
    pub returned: FxHashSet<(u32, Symbol)>,
    /// The results of the calls that change nothing, by what they were asked.
    pub answers: FxHashMap<u64, (NodeId, Vec<Values>)>,
    pub callee_takes_input: bool,
    /// Whether the latest step may have lost a value that must be kept.
    pub may_lose: bool,
    /// What the latest condition compares, and its value.
    pub tested: Option<(Values, Values)>,
    is_start: bool,
    /// What the step at hand has given a mark.
    newly_marked: Vec<(Guard, Symbol)>,
    serial: u32,
    variables: Interner<VarId>,
    /// The marks that symbols begin with on every path.
    born: FxHashMap<Symbol, SmallVec<[(Label, OriginId); 1]>>,
    /// What has had a mark that must not be lost, and the first name that it got.
    watched: indexmap::IndexMap<Symbol, Option<(Subject, NodeId)>, rustc_hash::FxBuildHasher>,
    /// Those of them that a callee has stored where this function does not answer for them.
    lodged: FxHashSet<Symbol>,
    /// Those that a loop has released on some paths.
    taken_in_loop: FxHashSet<Symbol>,
    /// The addresses that have had a mark of their own.
    addresses: Interner<Symbol>,
    /// Where marked values were stored, by the serial number of the write.
    stores: FxHashMap<u32, Moment>,
}

/// A step's node, and how many atoms, symbols, writes and havocs there were before it.
pub struct Started {
    pub node: NodeId,
    pub atoms: usize,
    pub symbols: usize,
    pub serial: u32,
}

/// The `setjmp`s that have run, and the states that a `longjmp` is taking out of the function, each with its buffer.
#[derive(Default)]
pub struct Jumps {
    pub landings: Vec<(NodeId, Values)>,
    pub pending: Vec<(State, Values)>,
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
            steps: vec![Started { node: code.program.procedures[procedure].entry, atoms: 0, symbols: 0, serial: 0 }],
            stated: FxHashMap::default(),
            returned: FxHashSet::default(),
            passed: FxHashSet::default(),
            answers: FxHashMap::default(),
            callee_takes_input: false,
            may_lose: false,
            tested: None,
            is_start: procedure == code.program.main,
            newly_marked: Vec::new(),
            serial: 0,
            variables: Interner::default(),
            born: FxHashMap::default(),
            watched: Default::default(),
            lodged: FxHashSet::default(),
            taken_in_loop: FxHashSet::default(),
            addresses: Interner::default(),
            stores: FxHashMap::default(),
        }
    }

    /// The name of a symbol that this step makes.
    pub fn name(&self, which: impl std::hash::Hash) -> Name {
        Name(self.tick, super::hash(which))
    }

    pub fn state_atoms(&mut self, atoms: impl IntoIterator<Item = Atom>) {
        atoms.into_iter().for_each(|it| _ = self.stated.entry(it).or_insert(self.tick));
    }

    pub fn is_dead(&self) -> bool {
        self.state.path.is_false()
    }

    pub fn assume(&mut self, guard: Guard) {
        let (path, logic) = (self.state.path, &mut self.logic);
        self.state.path = logic.guards.try_and(path, guard).unwrap_or_else(|| {
            self.state.history.remember(path);
            logic.give_up(logic.guards.support(path));
            guard
        });
    }

    /// The paths on which it holds end here.
    pub fn exclude(&mut self, guard: Guard) {
        let rest = self.logic.guards.not(guard);
        self.assume(rest);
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

    /// Leaves a variable just these of its values.
    pub fn narrow(&mut self, x: VarId, values: Values) {
        if let Some(key) = self.variables.get_index_of(&x).filter(|&it| self.state.variables.get(it) != Some(&values)) {
            self.state.variables.set(key, Some(values));
        }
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

    /// Whether it must be kept, and no variable or store of this function's own has held it.
    pub fn is_unnamed(&self, symbol: Symbol) -> bool {
        self.watched.get(&symbol).is_some_and(Option::is_none)
    }

    pub fn is_lodged(&self, symbol: Symbol) -> bool {
        self.lodged.contains(&symbol)
    }

    pub fn is_watched(&self, value: Value) -> bool {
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
        losses::note_store(self, guard, write);
        for old in self.state.heap.write(&mut self.logic, new) {
            match self.is_watched(old) {
                // How far it goes is a guess.
                true if write.place.end == FAR => reach::let_go(self, [old.symbol], guard),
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
        // The first value is written on all paths, and the others over it. So the old one is gone even if a guard is given up.
        let is_base = |at| at == 0 && values.len() > 1 && kind != Kind::Blend;
        let values = values.iter().enumerate().map(|(at, it)| (if is_base(at) { Guard::TRUE } else { it.0 }, it.1));
        for (&(first, address), (second, value)) in to.iter().cartesian_product(values) {
            let guard = self.logic.guards.all([under, first, second]);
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
    pub fn paste(&mut self, to: &Values, extent: Extent, parts: &[(Guard, Write)], under: Guard) {
        for (&(own, address), &(guard, part)) in to.iter().cartesian_product(parts) {
            let Some(to) = self.place(address, extent) else { continue };
            let place =
                Place { start: to.start + part.place.start, end: (to.start + part.place.end).min(to.end), ..to };
            let guard = self.logic.guards.all([own, guard, under]);
            if place.start < place.end {
                self.write(guard, Write { place, ..part });
            }
        }
    }

    pub fn mark(&mut self, symbol: Symbol, guard: Guard, mark: Mark) {
        self.state.heap.mark(&mut self.logic, symbol, guard, mark);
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
                        self.mark(root, guard, Mark::NonNull);
                    }
                    continue;
                }
            };
            let ends = self.logic.guards.all([is_null, guard, under]);
            self.exclude(ends);
        }
    }

    pub fn is_nonnull(&self, symbol: Symbol) -> bool {
        self.state.heap.has(symbol, Mark::NonNull).is_true()
    }

    /// Where a pointer has been used. A new block has been, wherever something is written in it.
    pub fn where_nonnull(&mut self, symbol: Symbol) -> Guard {
        let (heap, logic) = (&self.state.heap, &mut self.logic);
        let is_block = matches!(logic.terms.get(symbol), Term::Block(_));
        let first_write = heap.writes(symbol).iter().find(|it| is_block && it.what.kind == Kind::Exact);
        logic.guards.or(heap.has(symbol, Mark::NonNull), first_write.map_or(Guard::FALSE, |it| it.guard))
    }

    pub fn moment(&self, inner: Option<Trail>) -> Moment {
        Moment { node: self.node, tick: self.tick, position: self.journal.len(), inner }
    }

    pub fn origin(&mut self, is_born: bool, inner: Option<Trail>) -> OriginId {
        let moment = self.moment(inner);
        self.journal.add_origin(Origin {
            moment,
            path: self.state.path,
            history: self.state.history.clone(),
            is_born,
            is_outright: true,
            is_result: false,
            is_failure: false,
            is_tested: false,
        })
    }
}
