//! Chooses what a function's callers are told of its state at the exit. What is far from its arguments, or happens only in
//! complicated ways, becomes a havoc: it is then unknown, and never wrong.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::copy::{keeps_form, sources};
use crate::{
    collections::{Interner, closure},
    program::memory::Extent,
    symbolic::{
        fields::{FieldId, FieldSet},
        heap::{Havoc, Kind, Mark, Place, Write, unite},
        machine::{Machine, losses::in_callers_reach, marks, reach},
        terms::{Choice, Guard, MAX_ENTRY_DEPTH, MAX_GUARD, Proposition, Symbol, Term, Terms, Test, Value, Values},
    },
};

const MAX_WRITES: usize = 32;
const MAX_HAVOCS: usize = 8;
const MAX_MARKS: usize = 64;
/// The size in decisions of the guard that an effect may have if it is not near, and of that of a havoc.
const FAR_GUARD: usize = 4;
const HAVOC_GUARD: usize = 10;
/// The share of a function's ways on which something else must keep a block, for that to be what is meant.
const MOSTLY_KEPT: f64 = 0.5;

/// They are still in the function's own terms.
#[derive(Default)]
pub struct Effects {
    /// The symbols that the caller gets hold of.
    pub handed_back: Interner<Symbol>,
    pub writes: Vec<(Guard, Write)>,
    /// By the object, and by whether all of its fields may change.
    pub havocs: BTreeMap<(Symbol, bool), (Guard, Havoc)>,
    pub marks: Vec<(Guard, Symbol, Mark)>,
    /// The blocks that are not null wherever the caller gets hold of them.
    pub present: FxHashSet<Symbol>,
    reached: Option<FxHashMap<Symbol, Guard>>,
}

/// The argument or the global that an entry value is reached from.
fn outermost(terms: &Terms, symbol: Symbol) -> Symbol {
    let inner = |&it: &Symbol| terms.holder(it).or(terms.get(it).operands().first().map(|&it| terms.root(it)));
    std::iter::successors(Some(symbol), inner).last().unwrap_or(symbol)
}

/// Whether it is new, or an argument, or held by one.
pub fn is_near(terms: &Terms, symbol: Symbol) -> bool {
    let depth = terms.depth(symbol) - u16::from(matches!(terms.get(symbol), Term::At(_)));
    !terms.is_entry(symbol) || depth <= 1 && matches!(terms.get(outermost(terms, symbol)), Term::Argument(_))
}

impl Effects {
    pub fn of(machine: &mut Machine<'_>, results: &[Values]) -> Self {
        let mut effects = Self::default();
        results.iter().flatten().for_each(|it| effects.hand_back(machine, it.1.symbol));
        let terms = &machine.logic.terms;
        let objects = machine
            .state
            .heap
            .objects()
            .map(|it| it.0)
            .filter(|&it| !machine.code.is_errno(terms.get(it)))
            .collect_vec();
        let named = objects.iter().copied().filter(|&it| terms.is_told(it));
        let mut named = named.sorted_by_key(|&it| (terms.depth(it), terms.get(it).is_object()));
        let (mut told, mut next) = (Interner::default(), 0);
        // New blocks go first, as nothing else can say what they hold.
        while let Some(root) =
            effects.handed_back.get_index(next).copied().inspect(|_| next += 1).or_else(|| named.next())
        {
            let can_tell = machine.logic.terms.is_told(root) || matches!(machine.logic.terms.get(root), Term::Block(_));
            if can_tell
                && effects.writes.len() + machine.state.heap.writes(root).len() <= MAX_WRITES
                && told.insert(root)
            {
                effects.tell_writes(machine, results, root);
            }
        }
        for root in objects {
            if !told.contains(&root) {
                let writes = machine.state.heap.writes(root).to_vec();
                writes.into_iter().for_each(|it| effects.give_up(machine, it.guard, it.what));
            }
            let havocs = machine.state.heap.object(root).map(|it| it.havocs.clone()).unwrap_or_default();
            havocs.iter().for_each(|it| effects.havoc(machine, root, it.guard, &it.what));
        }
        effects.bound_havocs(machine);
        mark_earlier_values(machine);
        effects.tell_entry_marks(machine);
        effects.find_present(machine, results);
        effects.tell_new_marks(machine, results);
        effects
    }

    /// Where the caller can get hold of a new symbol.
    fn reach(&mut self, machine: &mut Machine<'_>, results: &[Values], symbol: Symbol) -> Guard {
        self.reached
            .get_or_insert_with(|| in_callers_reach(machine, results))
            .get(&symbol)
            .copied()
            .unwrap_or(Guard::FALSE)
    }

    /// The guard of an effect on a block, without the paths on which the caller never sees that.
    fn where_it_matters(
        &mut self,
        machine: &mut Machine<'_>,
        results: &[Values],
        symbol: Symbol,
        guard: Guard,
    ) -> Guard {
        if guard.is_true() || !matches!(machine.logic.terms.get(symbol), Term::Block(_)) {
            return guard;
        }
        let reach = self.reach(machine, results, symbol);
        let paths = machine.logic.guards.and(machine.state.path, reach);
        machine.logic.guards.given(guard, paths)
    }

    fn find_present(&mut self, machine: &mut Machine<'_>, results: &[Values]) {
        let terms = &machine.logic.terms;
        for block in machine.logic.tested().filter(|&it| matches!(terms.get(it), Term::Block(_))).sorted() {
            let is_null = machine.logic.test(block.into(), Test::Equals(0));
            let reach =
                if self.handed_back.contains(&block) { self.reach(machine, results, block) } else { Guard::FALSE };
            let both = machine.logic.guards.and(reach, is_null);
            self.present.extend(machine.open(both).is_false().then_some(block));
        }
    }

    fn hand_back(&mut self, machine: &Machine<'_>, symbol: Symbol) {
        if machine.logic.terms.is_entry(symbol) {
            return;
        }
        match keeps_form(&machine.logic, symbol) {
            true => machine.logic.terms.get(symbol).operands().into_iter().for_each(|it| self.hand_back(machine, it)),
            false if self.handed_back.insert(symbol) => {
                sources(machine, symbol).into_iter().for_each(|it| self.hand_back(machine, it))
            }
            false => {}
        }
    }

    fn tell_writes(&mut self, machine: &mut Machine<'_>, results: &[Values], root: Symbol) {
        let is_released = machine.open(machine.state.heap.has(root, Mark::Released)).is_true();
        for old in machine.state.heap.writes(root).to_vec() {
            let (mut write, guard) = (old.what, machine.reader().unchanged(&old));
            let guard = self.where_it_matters(machine, results, root, guard);
            // A havoc of some fields does not hide all that the caller had there.
            let (happens, changes) = (machine.open(old.guard), machine.logic.guards.without(old.guard, guard));
            if is_near(&machine.logic.terms, root)
                && machine.logic.terms.is_entry(root)
                && happens != guard
                && !is_released
            {
                self.tell_unknown(machine, changes, write);
            }
            let terms = &machine.logic.terms;
            if write.place.via != root
                && !(terms.is_entry(write.place.via) && keeps_form(&machine.logic, write.place.via))
            {
                let (start, end) = write.place.bounds(terms).0;
                write = Write { place: Place::of(root, (start.max(0), end)), kind: Kind::Blend, ..write };
            }
            if write.kind == Kind::Copy && !terms.is_entry(write.value.symbol) {
                write = Write { kind: Kind::Each, value: machine.logic.unknown(), ..write };
            }
            // What is written to a block that is then freed matters only for the value that it replaces.
            if guard.is_false() || is_released && write.kind != Kind::Exact {
                continue;
            } else if !is_worth_telling(machine, guard, write) {
                self.give_up(machine, guard, write);
                continue;
            }
            // Some number is as good as any other.
            if write.kind == Kind::Blend
                && !machine.logic.terms.may_lead(write.value.symbol)
                && !bears_mark(machine, write)
                && sources(machine, write.value.symbol).is_empty()
            {
                write.value = Value::number(1);
            }
            let earlier = self.take_blend(write);
            self.hand_back(machine, write.value.symbol);
            self.writes.push((machine.logic.guards.or(guard, earlier), write));
        }
    }

    /// Takes back the same blend if it has been told, so that it is told once. Returns its guard.
    fn take_blend(&mut self, write: Write) -> Guard {
        let is_same = |it: &(Guard, Write)| it.1 == write && write.kind == Kind::Blend;
        self.writes.iter().position(is_same).map_or(Guard::FALSE, |at| self.writes.remove(at).0)
    }

    /// Tells that the place of a write may hold anything.
    fn tell_unknown(&mut self, machine: &mut Machine<'_>, guard: Guard, write: Write) {
        let (place, guard) = (write.place, machine.open(guard));
        let is_covered =
            !machine.code.fields.is_member(write.field) || self.writes.iter().any(|it| it.1.place.root == place.root);
        if guard.is_false() || !is_covered {
            return;
        }
        let (start, end) = place.bounds(&machine.logic.terms).0;
        let place = Place::of(place.root, (if place.via == place.root { start } else { start.max(0) }, end));
        let write = Write { place, value: Value::number(1), kind: Kind::Blend, ..write };
        let earlier = self.take_blend(write);
        let guard = machine.logic.guards.or(guard, earlier);
        self.writes.push((machine.logic.guards.widen(guard, HAVOC_GUARD), write));
    }

    /// Callers learn only that the place may have changed.
    fn give_up(&mut self, machine: &mut Machine<'_>, guard: Guard, write: Write) {
        let (root, term) = (write.place.root, machine.logic.terms.get(write.place.root));
        if matches!(term, Term::Stack(_)) {
            return;
        }
        let lasts = machine.logic.guards.without(guard, machine.state.heap.has(root, Mark::Released));
        match write.kind {
            Kind::Copy => reach::empty(machine, machine.logic.terms.root(write.value.symbol), lasts),
            // A count or a cursor stays where it was.
            _ if machine.logic.terms.get(write.value.symbol)
                == Term::Loaded(write.place.address(), Extent::Bytes(write.place.size() as u64)) => {}
            _ => reach::let_go(machine, [write.value.symbol], lasts),
        }
        // An earlier write that is told would hide the havoc.
        let overlaps =
            |it: &(Guard, Write)| it.1.place.root == root && it.1.place.may_overlap(&machine.logic.terms, write.place);
        if self.writes.iter().any(overlaps) {
            self.tell_unknown(machine, guard, write);
        }
        if write.field != FieldId::NONE && matches!(write.kind, Kind::Exact | Kind::Blend) {
            return self.havoc(machine, root, guard, &Some(FieldSet::of(write.field)));
        }
        // A bare pointer may be one that the caller gave.
        for alias in closure([root], |it| reach::aliases(machine, it)) {
            if machine.logic.terms.is_entry(alias) {
                self.havoc(machine, alias, guard, &None);
            }
        }
    }

    fn havoc(&mut self, machine: &mut Machine<'_>, root: Symbol, guard: Guard, havoc: &Havoc) {
        let guard = machine.open(guard);
        for anchor in reach::anchors(machine, root).into_iter().filter(|_| !guard.is_false()) {
            let terms = &mut machine.logic.terms;
            // A field's name says enough, so one havoc serves all that an argument leads to.
            let anchor = if havoc.is_some() { outermost(terms, anchor) } else { anchor };
            let anchor = match terms.get(anchor) {
                Term::Global(_) if havoc.as_ref().is_some_and(|it| !it.contains(FieldId::NONE)) => {
                    terms.add(Term::Globals { only_exported: false }).symbol
                }
                Term::Literal(_) | Term::Procedure(_) | Term::Block(_) | Term::Stack(_) | Term::Zero => continue,
                _ => anchor,
            };
            let known = self.havocs.entry((anchor, havoc.is_none())).or_insert_with(|| (Guard::FALSE, havoc.clone()));
            let either = machine.logic.guards.or(known.0, guard);
            known.0 = machine.logic.guards.widen(either, HAVOC_GUARD);
            unite(&mut known.1, havoc);
        }
    }

    /// Too many havocs move to the objects that theirs are reached from.
    fn bound_havocs(&mut self, machine: &mut Machine<'_>) {
        for _ in 0..=MAX_ENTRY_DEPTH {
            if self.havocs.len() > MAX_HAVOCS {
                let deepest = self.havocs.keys().map(|it| machine.logic.terms.depth(it.0)).max();
                for ((root, _), (guard, havoc)) in std::mem::take(&mut self.havocs) {
                    let terms = &mut machine.logic.terms;
                    let outer = match terms.get(root) {
                        _ if Some(terms.depth(root)) < deepest => root,
                        Term::Global(_) | Term::Cell(_) => terms.add(Term::Globals { only_exported: false }).symbol,
                        _ => terms.holder(root).unwrap_or(root),
                    };
                    self.havoc(machine, outer, guard, &havoc);
                }
            }
        }
    }

    fn tell_entry_marks(&mut self, machine: &mut Machine<'_>) {
        let (terms, heap) = (&machine.logic.terms, &machine.state.heap);
        let is_told = |it: &&(Guard, Mark)| !matches!(it.1, Mark::NonNull | Mark::Settled(_));
        let marked = heap
            .marked()
            .filter(|it| terms.is_entry(it.0) && !machine.code.is_errno(terms.get(it.0)))
            .sorted_by_key(|it| terms.depth(it.0));
        let marked =
            marked.map(|(symbol, all)| (symbol, all.iter().filter(is_told).copied().collect_vec())).collect_vec();
        for (symbol, marks) in marked.into_iter().filter(|it| !it.1.is_empty()) {
            let terms = &machine.logic.terms;
            if self.marks.len() + marks.len() <= MAX_MARKS && terms.depth(symbol) <= MAX_ENTRY_DEPTH + 1 {
                self.add_marks(machine, symbol, marks);
            } else if !machine.protocol.losses.is_empty() {
                let outer = (Guard::TRUE, outermost(terms, symbol), Mark::Emptied);
                self.marks.extend((!self.marks.contains(&outer)).then_some(outer));
            }
        }
    }

    fn tell_new_marks(&mut self, machine: &mut Machine<'_>, results: &[Values]) {
        let (protocol, terms) = (machine.protocol, &machine.logic.terms);
        for symbol in
            self.handed_back.iter().copied().filter(|&it| !matches!(terms.get(it), Term::Stack(_))).collect_vec()
        {
            let labels = protocol.labels().filter(|&it| protocol.of(it).nature.is_none());
            let given = |label| {
                marks::marked(machine, symbol, label)
                    .given
                    .into_iter()
                    .unique_by(|it| it.1)
                    .map(move |it| (it.0, Mark::Given(label, it.1)))
            };
            let mut marks = labels.flat_map(given).collect_vec();
            let is_held =
                |it: &(Guard, Write)| machine.logic.terms.root(it.1.value.symbol) == symbol && it.1.kind == Kind::Exact;
            let is_named = results.iter().flatten().any(|it| machine.logic.terms.root(it.1.symbol) == symbol)
                || self.writes.iter().any(is_held);
            let may_be_null = is_named && !self.present.contains(&symbol);
            let is_told =
                |it: &&(Guard, Mark)| it.1 == Mark::Released || may_be_null && matches!(it.1, Mark::Settled(_));
            marks.extend(machine.state.heap.marks(symbol).iter().filter(is_told));
            for (guard, mark) in &mut marks {
                *guard = match mark.label().is_some_and(|it| protocol.must_be_kept(it)) {
                    // The caller must keep only what it can get hold of.
                    true if is_named => {
                        let reach = self.reach(machine, results, symbol);
                        let is_own = !may_be_shared(machine, symbol, *mark, reach);
                        machine.logic.guards.all([*guard, reach, is_own.into()])
                    }
                    true => Guard::FALSE,
                    false => self.where_it_matters(machine, results, symbol, *guard),
                };
            }
            self.add_marks(machine, symbol, marks);
        }
    }

    fn add_marks(&mut self, machine: &mut Machine<'_>, symbol: Symbol, marks: Vec<(Guard, Mark)>) {
        let (first, is_near) = (self.marks.len(), is_near(&machine.logic.terms, symbol));
        for (guard, mark) in marks {
            let (guard, logic) = (machine.open(guard), &mut machine.logic);
            // Two origins are one if no argument chooses between them.
            let is_alike =
                |it: &&mut (Guard, Symbol, Mark)| it.2.replaces(mark) && it.2.origin().and(mark.origin()).is_some();
            if let Some(alike) = self.marks[first..].iter_mut().find(is_alike) {
                let either = logic.guards.or(alike.0, guard);
                let (before, after) = (logic.guards.support_of_all([alike.0, guard]), logic.guards.support(either));
                if before != after && before.iter().all(|it| after.contains(it) || logic.entry_depth(*it) != Some(0)) {
                    alike.0 = either;
                    continue;
                }
            }
            self.marks.extend((!guard.is_false()).then_some((guard, symbol, mark)));
        }
        // What a caller has put into a global struct seldom leaves it again.
        let terms = &machine.logic.terms;
        let is_state = terms.get(outermost(terms, symbol)).is_object()
            && (terms.depth(symbol) > 1 || machine.code.fields.is_member(terms.field(symbol)));
        for (guard, _, mark) in self.marks[first..].iter_mut().filter(|_| !is_near) {
            *guard = match mark {
                Mark::Escaped | Mark::Emptied if is_state => Guard::FALSE,
                _ if !machine.logic.guards.is_larger(*guard, 2 * FAR_GUARD) => *guard,
                Mark::Given(..) | Mark::Released => Guard::FALSE,
                _ => machine.logic.guards.widen(*guard, FAR_GUARD),
            };
        }
        self.marks.retain(|it| !it.0.is_false());
    }
}

/// Whether something else may keep a value that the caller gets, for a reason other than an argument. A function that puts a
/// new node into a tree and returns it does not mean it for the caller, even if the tree may refuse it.
fn may_be_shared(machine: &mut Machine<'_>, symbol: Symbol, mark: Mark, reach: Guard) -> bool {
    let is_taken = mark.label().map_or(Guard::FALSE, |it| machine.state.heap.has(symbol, Mark::Taken(it)));
    let paths = machine.logic.guards.and(machine.state.path, reach);
    let (is_taken, logic) = (machine.logic.guards.given(is_taken, paths), &machine.logic);
    let is_on_memory = |it| match logic.proposition(it) {
        Proposition::Test(tested, _) => {
            logic.entry_depth(it) != Some(0) && !logic.terms.is_from_outside(tested) && tested != symbol
        }
        choice => choice != Proposition::Choice(Choice::Failure),
    };
    logic.guards.share(is_taken) >= MOSTLY_KEPT && logic.guards.support(is_taken).into_iter().any(is_on_memory)
}

/// A destructor frees what a field held at the entry, even if it has called unknown code first.
fn mark_earlier_values(machine: &mut Machine<'_>) {
    let (logic, heap, mut all) = (&machine.logic, &machine.state.heap, Vec::new());
    for (symbol, marks) in heap.marked() {
        let Term::Changed(_, address, extent) = logic.terms.get(symbol) else { continue };
        let is_entry = |it: &Symbol| logic.terms.is_told(*it) && heap.marks(*it).iter().all(|it| !it.1.is_given());
        let earlier = logic.terms.find(Term::Loaded(address, extent)).filter(is_entry);
        let goes_too = |it: &&(Guard, Mark)| {
            it.1.is_given() && heap.marks(logic.terms.root(address.symbol)).iter().any(|own| own.1.replaces(it.1))
        };
        all.extend(earlier.into_iter().cartesian_product(marks.iter().filter(goes_too).copied()));
    }
    all.into_iter().for_each(|(symbol, (guard, mark))| machine.mark(symbol, guard, mark));
}

/// Whether its value has a mark that spreads.
fn bears_mark(machine: &mut Machine<'_>, write: Write) -> bool {
    let protocol = machine.protocol;
    protocol.labels().any(|it| protocol.spreads(it) && !marks::marked(machine, write.value.symbol, it).given.is_empty())
}

fn is_worth_telling(machine: &mut Machine<'_>, guard: Guard, write: Write) -> bool {
    let root = write.place.root;
    let is_near = is_near(&machine.logic.terms, root);
    let is_flag = machine.logic.terms.get(root).is_object() && write.value.as_number().is_some();
    let is_function = |it: &Value| matches!(machine.logic.terms.get(it.symbol), Term::Procedure(_));
    let is_handler = machine.logic.terms.sources(write.value.symbol).iter().any(is_function);
    match write.kind {
        _ if !machine.logic.terms.is_entry(root) => true,
        // A field that may hold something else is simply unknown, unless a mark comes with that.
        Kind::Blend => bears_mark(machine, write) || is_handler || write.field == FieldId::NONE && is_near,
        _ => !machine.logic.guards.is_larger(guard, if is_near || is_flag { MAX_GUARD } else { FAR_GUARD }),
    }
}
