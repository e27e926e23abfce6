//! Keeps a state small where paths meet.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Machine, reach};
use crate::{
    program::NodeId,
    symbolic::{
        heap::Mark,
        terms::{Atom, Guard, Proposition, Symbol, Term, Values},
    },
};

/// The size in decisions past which a path condition forgets tests, and the size that it may keep for those that the state
/// depends on.
const MAX_PATH: usize = 48;
const MAX_NEEDED_PATH: usize = 96;
/// How large a heap may be.
const MAX_HEAP: usize = 160;

/// How much is lost if a path condition forgets an atom.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    None,
    /// It has one value on these paths, or callers can be told of it.
    Slight,
    /// It tests what a variable holds, or says that the path rests on a guess.
    Likely,
    /// The state has a guard with it.
    Certain,
    /// It has, and it tests an argument.
    Lasting,
}

/// Makes the path condition forget its least needed tests, the older first.
pub fn bound_path(machine: &mut Machine<'_>) {
    let (logic, state) = (&mut machine.logic, &mut machine.state);
    if !logic.guards.is_larger(state.path, MAX_PATH) {
        return;
    }
    state.history.remember(state.path);
    state.simplify(logic);
    let used: FxHashSet<Atom> = logic.guards.support_of_all(state.guards()).into_iter().collect();
    let settled: FxHashSet<Atom> = logic.guards.implied(state.path).into_iter().map(|it| it.0).collect();
    let held: FxHashSet<Symbol> = state.variables.iter().flat_map(|it| it.1).map(|it| it.1.symbol).collect();
    let need = |atom: Atom| match logic.proposition(atom) {
        _ if used.contains(&atom) && logic.entry_depth(atom) == Some(0) => Need::Lasting,
        _ if used.contains(&atom) => Need::Certain,
        _ if logic.is_guess(atom) => Need::Likely,
        Proposition::Test(symbol, _) if held.contains(&symbol) || logic.entry_depth(atom) == Some(0) => Need::Likely,
        _ if settled.contains(&atom) || logic.entry_depth(atom).is_some() => Need::Slight,
        _ => Need::None,
    };
    let rank = |it: Atom| (need(it), logic.is_guess(it), settled.contains(&it), logic.entry_depth(it).map(Reverse), it);
    let atoms = logic.guards.support(state.path).into_iter().map(rank).sorted().collect_vec();
    for mut alike in atoms.chunk_by(|a, b| a.0 == b.0) {
        let (need, is_needed) = (alike[0].0, alike[0].0 >= Need::Certain);
        let most = if is_needed && !logic.is_hurried { MAX_NEEDED_PATH } else { MAX_PATH * 2 / 3 };
        while !alike.is_empty() && logic.guards.is_larger(state.path, most) {
            let (dropped, rest) =
                alike.split_at(if need == Need::None { alike.len() } else { alike.len().div_ceil(2) });
            let dropped: FxHashSet<Atom> = dropped.iter().map(|it| it.4).collect();
            let (atoms, before) = (logic.guards.atoms(), state.path);
            (state.path, alike) = (logic.guards.exists_but(before, |it| !dropped.contains(&it)), rest);
            // That has run out of fuel, and left a guess.
            if logic.guards.atoms() > atoms {
                state.path = logic.guards.widen(before, most);
                logic.give_up(logic.guards.support(before));
            } else if is_needed {
                logic.give_up(dropped);
            }
        }
    }
}

/// A heap that has grown too large keeps its locals and the blocks that it owns, and takes all else to have changed.
pub fn bound_heap(machine: &mut Machine<'_>) {
    if machine.state.heap.size() <= if machine.logic.is_hurried { MAX_HEAP / 2 } else { MAX_HEAP } {
        return;
    }
    let (terms, heap) = (&machine.logic.terms, &machine.state.heap);
    let is_owned = |it: Symbol| {
        heap.marks(it).iter().any(|it| matches!(it.1, Mark::Given(label, _) if machine.protocol.must_be_kept(label)))
    };
    let held: FxHashSet<Symbol> =
        machine.state.variables.iter().flat_map(|it| it.1).map(|it| terms.root(it.1.symbol)).collect();
    let owned = machine.watched.keys().rev().copied().filter(|&it| is_owned(it)).sorted_by_key(|it| !held.contains(it));
    let locals = heap.objects().map(|it| it.0).filter(|&it| matches!(terms.get(it), Term::Stack(_)));
    let kept: FxHashSet<Symbol> = owned.take(MAX_HEAP / 8).chain(locals).collect();
    let others = heap.objects().filter(|it| !kept.contains(&it.0));
    let stored = others.flat_map(|it| &it.1.writes).map(|it| it.what.value.symbol).collect_vec();
    reach::let_go(machine, stored, Guard::TRUE);
    let terms = &mut machine.logic.terms;
    let is_named = |it: Symbol| held.contains(&it) || matches!(terms.get(it), Term::Argument(_));
    machine.state.heap.retain(|it| kept.contains(&it), |it| kept.contains(&it) || is_named(it));
    let globals = terms.add(Term::Globals { only_exported: false }).symbol;
    let (roots, havoc) = (terms.arguments().chain([globals]).collect_vec(), machine.guarded(Guard::TRUE, None));
    roots.into_iter().for_each(|root| machine.state.heap.havoc(&mut machine.logic, root, havoc.clone()));
}

/// Forgets the variables that are not read from this node on. One that may hold the last copy of a value stays.
pub fn forget_dead(machine: &mut Machine<'_>, node: NodeId) {
    let is_dead = |&(key, values): &(usize, &Values)| {
        let x = machine.variable_at(key);
        let may_keep = || {
            reach::reached(machine, values.iter().map(|it| it.1.symbol))
                .iter()
                .any(|it| machine.watched.contains_key(it))
        };
        !machine.liveness.is_live_before(x, node)
            && (machine.watched.is_empty() || machine.code.program.variables[x].hidden || !may_keep())
    };
    for key in machine.state.variables.iter().filter(is_dead).map(|it| it.0).collect_vec() {
        machine.state.variables.set(key, None);
    }
}
