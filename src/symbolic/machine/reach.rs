//! What a value leads to, and what becomes of that when code which we do not follow gets it.

use itertools::Itertools;
use smallvec::SmallVec;

use super::Machine;
use crate::{
    collections::{Interner, closure},
    symbolic::{
        heap::{Guarded, Havoc, Kind, Mark, Write},
        terms::{Guard, Symbol, Term},
    },
};

/// The objects and numbers that a value is computed from.
pub fn inputs(machine: &Machine<'_>, symbol: Symbol) -> SmallVec<[Symbol; 2]> {
    let terms = &machine.logic.terms;
    let mut all = match terms.get(symbol) {
        Term::Derived(..) => terms.sources(symbol).iter().map(|it| it.symbol).collect(),
        Term::Changed(..) => machine.logic.before(symbol).into_iter().flatten().map(|it| it.1.symbol).collect(),
        Term::Part(whole, ..) => smallvec::smallvec![whole],
        term => term.operands(),
    };
    all.iter_mut().for_each(|it| *it = terms.root(*it));
    all.retain(|it| *it != Symbol::default());
    all
}

/// The symbols that a value may be, or may be an offset from.
pub fn aliases(machine: &Machine<'_>, symbol: Symbol) -> SmallVec<[Symbol; 2]> {
    let mut all = if machine.logic.terms.may_lead(symbol) { inputs(machine, symbol) } else { SmallVec::new() };
    all.retain(|it| machine.logic.terms.may_lead(*it));
    all
}

/// These objects, and all that they hold or may be.
pub fn reached(machine: &Machine<'_>, from: impl IntoIterator<Item = Symbol>) -> Interner<Symbol> {
    let terms = &machine.logic.terms;
    let held = |root| machine.state.heap.held(root).map(|it| terms.root(it));
    let is_symbol = |it: &Symbol| terms.may_lead(*it);
    let roots = from.into_iter().map(|it| terms.root(it)).filter(is_symbol);
    closure(roots, |it| held(it).filter(is_symbol).chain(aliases(machine, it)))
}

/// The nearest objects that have a name of their own and that a symbol may be, or may have been read from.
pub fn anchors(machine: &Machine<'_>, symbol: Symbol) -> Vec<Symbol> {
    let terms = &machine.logic.terms;
    let is_named = |it: Symbol| terms.is_told(it) || terms.get(it).is_object();
    let next =
        |it| (!is_named(it)).then(|| aliases(machine, it).into_iter().chain(terms.holder(it))).into_iter().flatten();
    closure([symbol], next).into_iter().filter(|&it| is_named(it)).collect()
}

/// Code that we do not follow may have these values from here on, and all that they lead to.
pub fn let_go(machine: &mut Machine<'_>, values: impl IntoIterator<Item = Symbol>, guard: Guard) {
    if machine.protocol.losses.is_empty() || guard.is_false() {
        return;
    }
    let reached = reached(machine, values);
    for &root in &reached {
        let is_watched = machine.watched.contains_key(&root);
        for ban in machine.protocol.losses.iter().filter(|_| is_watched) {
            machine.mark(root, guard, Mark::Taken(ban.label));
        }
        let copied = machine.state.heap.writes(root).iter().filter(|it| it.what.kind == Kind::Copy);
        for source in copied.map(|it| machine.logic.terms.root(it.what.value.symbol)).collect_vec() {
            if machine.logic.terms.is_told(source) && !machine.logic.terms.get(source).is_object() {
                machine.mark(source, guard, Mark::Emptied);
            }
        }
        // The caller lets go of what an object holds together with the object.
        let terms = &machine.logic.terms;
        let is_outermost = !terms.holder(root).is_some_and(|it| reached.contains(&it) && !terms.get(it).is_object());
        let is_text = terms.holder(root).is_some_and(|it| matches!(terms.get(it), Term::Literal(_)));
        if terms.is_entry(root)
            && matches!(terms.get(root), Term::Argument(_) | Term::Loaded(..))
            && is_outermost
            && !is_text
        {
            machine.mark(root, guard, Mark::Escaped);
        }
    }
}

/// As `let_go`, for all that an object holds but not for the object.
pub fn empty(machine: &mut Machine<'_>, root: Symbol, guard: Guard) {
    let objects = closure([root], |it| aliases(machine, it));
    let held = objects.iter().flat_map(|&it| machine.state.heap.held(it)).collect_vec();
    let_go(machine, held, guard);
    for object in objects {
        let holds = matches!(machine.logic.terms.get(object), Term::Argument(_) | Term::Loaded(..) | Term::Global(_));
        if holds && machine.logic.terms.is_told(object) && !machine.protocol.losses.is_empty() {
            machine.mark(object, guard, Mark::Emptied);
        }
    }
}

pub fn release(machine: &mut Machine<'_>, root: Symbol, guard: Guard) {
    if !(machine.protocol.losses.is_empty() && machine.protocol.escapes.is_empty()) {
        machine.mark(root, guard, Mark::Released);
        machine.may_lose |= !machine.state.heap.writes(root).is_empty();
    }
}

/// Forgets fields of an object, and of all that it leads to.
pub fn havoc(machine: &mut Machine<'_>, root: Symbol, havoc: &Havoc, guard: Guard) {
    if guard.is_false() {
        return;
    }
    let is_global = |it: &Symbol| match (machine.logic.terms.get(root), machine.logic.terms.get(*it)) {
        (Term::Globals { only_exported }, Term::Global(object)) => {
            !only_exported || machine.code.exported.contains(&object)
        }
        _ => false,
    };
    let globals = matches!(machine.logic.terms.get(root), Term::Globals { .. })
        .then(|| machine.state.heap.objects().map(|it| it.0).filter(is_global).collect_vec());
    let (new, mut overwritten) = (machine.guarded(guard, havoc.clone()), Vec::new());
    let reached = reached(machine, [root].into_iter().chain(globals.into_iter().flatten()));
    for &object in &reached {
        let terms = &machine.logic.terms;
        let is_hit = |it: &&Guarded<Write>| {
            let is_count = terms.holder(it.what.value.symbol) == Some(object) && it.what.value.offset != 0;
            it.what.kind != Kind::Copy
                && !is_count
                && havoc.as_ref().is_none_or(|fields| fields.contains(it.what.field))
        };
        overwritten.extend(machine.state.heap.writes(object).iter().filter(is_hit).map(|it| it.what.value.symbol));
        let is_data = match terms.get(object) {
            Term::Global(_) => !matches!(terms.get(root), Term::Globals { .. }),
            Term::Literal(_) | Term::Procedure(_) | Term::Among(..) | Term::Binary(..) | Term::Convert(..) => false,
            _ => !terms.holder(object).is_some_and(|it| reached.contains(&it)),
        };
        if is_data {
            machine.state.heap.havoc(&mut machine.logic, object, new.clone());
        }
    }
    let_go(machine, overwritten, guard);
}
