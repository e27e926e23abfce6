//! How values get and lose the checkers' marks, and how a mark spreads.

use itertools::Itertools;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Machine, reach};
use crate::{
    collections::closure,
    symbolic::{
        heap::Mark,
        protocol::Label,
        story::{Event, Trail},
        terms::{Guard, OriginId, Symbol, Term, Value, Values},
    },
};

/// How many symbols are looked at for the marks that spread to one.
const MAX_SPREAD: usize = 128;

/// Where a value has a mark.
#[derive(Default)]
pub struct Marked {
    pub given: Vec<(Guard, OriginId)>,
    /// Where it has the mark if this entry value came with it.
    pub inherited: Vec<(Guard, Symbol)>,
}

/// What carries a value's mark.
pub fn subject(machine: &mut Machine<'_>, value: Value, label: Label) -> Symbol {
    match machine.logic.terms.get(value.symbol) {
        Term::At(_) => value.symbol,
        _ if machine.protocol.of(label).is_exact => machine.logic.terms.add(Term::At(value.plain())).symbol,
        _ => machine.logic.terms.root(value.symbol),
    }
}

pub fn is_born_with(machine: &Machine<'_>, subject: Symbol, label: Label) -> bool {
    machine.born.get(&subject).is_some_and(|all| all.iter().any(|it| it.0 == label))
        || machine.watched.contains_key(&subject) && machine.protocol.must_be_kept(label)
}

/// Marks a symbol that has just been made.
pub fn give_from_birth(machine: &mut Machine<'_>, subject: Symbol, label: Label, origin: OriginId) {
    match machine.protocol.must_be_kept(label) {
        true => give(machine, subject, label, Guard::TRUE, origin),
        false => machine.born.entry(subject).or_default().push((label, origin)),
    }
}

pub fn give(machine: &mut Machine<'_>, subject: Symbol, label: Label, guard: Guard, origin: OriginId) {
    machine.mark(subject, guard, Mark::Given(label, origin));
    if machine.protocol.must_be_kept(label) {
        machine.watched.entry(subject).or_default();
    } else if !machine.protocol.spreads(label) {
        machine.newly_marked.push((guard, subject));
    }
    if machine.protocol.of(label).is_exact {
        machine.addresses.insert(subject);
    }
}

pub fn take(machine: &mut Machine<'_>, subject: Symbol, label: Label, guard: Guard) {
    machine.mark(subject, guard, Mark::Taken(label));
    if machine.is_watched(subject.into()) && machine.code.is_in_loop(machine.node) {
        machine.taken_in_loop.insert(subject);
    }
    let terms = &machine.logic.terms;
    let is_vague = !terms.is_entry(subject) || terms.holder(subject).is_some() && terms.is_at_index(subject);
    if machine.protocol.must_be_kept(label) && is_vague && !machine.watched.contains_key(&subject) {
        // It may be any of the values that it was read among.
        let holder = terms.holder(subject).filter(|&it| !terms.is_entry(it) || terms.is_at_index(subject));
        let contents = holder.map(|it| reach::anchors(machine, it)).unwrap_or_default();
        contents.into_iter().for_each(|it| reach::empty(machine, it, guard));
        reach::let_go(machine, reach::aliases(machine, subject), guard);
    }
}

/// The new block that a library call has stored, and the result by which it says whether it did.
pub fn stored_block(machine: &mut Machine<'_>) -> Option<(Symbol, Values)> {
    let is_new = |it: &Symbol| matches!(machine.logic.terms.get(*it), Term::Block(name) if name.0 == machine.tick);
    let block = machine.watched.last().map(|it| *it.0).filter(is_new)?;
    let status = machine.variable(*machine.code.results[machine.node].first()?);
    status.iter().all(|it| machine.logic.terms.root(it.1.symbol) != block).then_some((block, status))
}

/// Takes off the marks that are on single addresses within these objects.
pub fn forget_addresses(machine: &mut Machine<'_>, roots: &[Symbol]) {
    for at in machine.addresses.clone() {
        if machine.logic.terms.get(at).operands().iter().any(|&it| roots.contains(&machine.logic.terms.root(it))) {
            for label in machine.protocol.labels().filter(|&it| machine.protocol.of(it).is_exact) {
                machine.mark(at, Guard::TRUE, Mark::Taken(label));
            }
        }
    }
}

pub fn marked(machine: &mut Machine<'_>, subject: Symbol, label: Label) -> Marked {
    let (mut found, spreads) = (Marked::default(), machine.protocol.spreads(label));
    let mut pending: SmallVec<[_; 2]> = smallvec::smallvec![(subject, Guard::TRUE, true)];
    let mut seen = FxHashSet::default();
    for _ in 0..MAX_SPREAD {
        let Some((symbol, mut open, may_inherit)) = pending.pop() else { break };
        if spreads && !seen.insert((symbol, open)) {
            continue;
        }
        let outer = open;
        for &(guard, mark) in machine.state.heap.marks(symbol).iter().filter(|it| it.1.label() == Some(label)) {
            found.given.extend(mark.origin().map(|origin| (machine.logic.guards.and(outer, guard), origin)));
            open = machine.logic.guards.without(open, guard);
        }
        let term = machine.logic.terms.get(symbol);
        let is_whole = !machine.protocol.escapes.iter().any(|ban| ban.label == label);
        let whole = if let (Term::Part(whole, ..), true) = (term, is_whole) { whole } else { symbol };
        let born =
            [symbol, whole].into_iter().filter_map(|it| machine.born.get(&it)).flatten().find(|it| it.0 == label);
        let is_entry = machine.logic.terms.is_entry(symbol)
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
            let terms = &machine.logic.terms;
            let earlier = machine.logic.before(symbol).into_iter().flatten().map(|it| (it.0, it.1.symbol));
            let sources = terms
                .sources(symbol)
                .iter()
                .map(|it| it.symbol)
                .chain(terms.holder(symbol).filter(|_| !matches!(term, Term::Part(..))));
            let sources = sources.chain(term.operands()).chain((whole != symbol).then_some(whole));
            for (guard, source) in earlier.chain(sources.map(|it| (Guard::TRUE, it))).collect_vec() {
                let (source, guard) = (machine.logic.terms.root(source), machine.logic.guards.and(open, guard));
                pending.extend((source != Symbol::default()).then_some((source, guard, may_inherit && !is_entry)));
            }
        }
    }
    found
}

/// Notes for the story that the node computes a value which may bear a mark that spreads.
pub fn note_derived(machine: &mut Machine<'_>, value: Value, inner: Option<Trail>) {
    if machine.protocol.has_spreading() && !machine.logic.terms.sources(value.symbol).is_empty() {
        machine.journal.note(machine.node, machine.state.path, Event::Derives(value.symbol, inner));
    }
}

/// The values through which a mark may have spread to one from another, or from wherever it has the mark itself.
pub fn way(machine: &Machine<'_>, to: Symbol, is_source: impl Fn(Symbol) -> bool) -> Vec<Symbol> {
    let inputs = |it| reach::inputs(machine, it).into_iter().chain(machine.logic.terms.holder(it));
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
