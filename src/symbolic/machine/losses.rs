//! What can still be reached: values that must not be lost, and values that must not outlive their call.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    Machine,
    bans::{Sureness, Use, propose},
    links, marks, reach,
};
use crate::{
    program::{
        VarId,
        memory::{Extent, Storage},
    },
    symbolic::{
        heap::{Kind, Mark, Write},
        protocol::Ban,
        story::Moment,
        terms::{Guard, Logic, MAX_GUARD, OriginId, Symbol, Term, Test, Values},
    },
};

/// A handle that is no higher is null, a failure or a standard stream.
const LAST_STANDARD: i64 = 2;

/// Where each symbol can be reached. With `results`, the function has returned these, and its variables are gone.
/// `is_lenient` takes an object that nobody here owns to last.
fn in_reach(machine: &mut Machine<'_>, results: Option<&[Values]>, is_lenient: bool) -> FxHashMap<Symbol, Guard> {
    let is_live = |x: VarId| {
        let variable = &machine.code.program.variables[x];
        let is_read =
            || machine.code.nodes[machine.node].successors.iter().any(|&it| machine.liveness.is_live_before(x, it));
        results.is_none() && (!variable.hidden || is_read())
    };
    let variables = machine.state.variables.iter().filter(|it| is_live(machine.variable_at(it.0))).map(|it| it.1);
    let values = variables.chain(results.into_iter().flatten()).flatten().filter(|it| it.1.as_number().is_none());
    let mut pending = values.map(|&(guard, value)| (value.symbol, guard)).collect_vec();
    for root in machine.state.heap.objects().filter(|it| !it.1.writes.is_empty()).map(|it| it.0).collect_vec() {
        let is_owned = match machine.logic.terms.get(root) {
            Term::Stack(_) => results.is_some().into(),
            _ if machine.logic.terms.is_entry(root) => Guard::FALSE,
            _ if !is_lenient => Guard::TRUE,
            _ => {
                let guards = owners(machine, root).into_iter().map(|it| it.1);
                machine.logic.guards.any(guards)
            }
        };
        pending.push((root, machine.logic.guards.not(is_owned)));
    }
    let mut reached = FxHashMap::default();
    while let Some((symbol, guard)) = pending.pop() {
        let root = machine.logic.terms.root(symbol);
        let known = reached.entry(root).or_insert(Guard::FALSE);
        let guard = machine.logic.guards.given(guard, machine.state.path);
        let guard = machine.logic.guards.or(*known, guard);
        if guard == *known {
            continue;
        }
        *known = if machine.logic.guards.is_larger(guard, 2 * MAX_GUARD) { Guard::TRUE } else { guard };
        let guard = *known;
        pending.extend(reach::aliases(machine, root).into_iter().map(|it| (it, guard)));
        let is_released = machine.state.heap.has(root, Mark::Released);
        let lasts = machine.logic.guards.without(guard, is_released);
        for write in machine.state.heap.writes(root) {
            if write.what.value.as_number().is_none() && write.what.kind != Kind::Copy {
                pending.push((write.what.value.symbol, machine.logic.guards.and(lasts, write.guard)));
            }
        }
    }
    reached
}

/// Where the caller can reach each symbol, once the function has returned these results.
pub fn in_callers_reach(machine: &mut Machine<'_>, results: &[Values]) -> FxHashMap<Symbol, Guard> {
    in_reach(machine, Some(results), false)
}

/// The bans on losing a symbol, each with where it has the mark and with its origin.
fn owners(machine: &Machine<'_>, root: Symbol) -> Vec<(Ban, Guard, OriginId)> {
    let marks = machine.state.heap.marks(root).iter().cartesian_product(&machine.protocol.losses);
    let marks = marks.filter(|((_, mark), ban)| mark.label() == Some(ban.label));
    marks.filter_map(|(&(guard, mark), &ban)| Some((ban, guard, mark.origin()?))).collect()
}

/// Where it is a block or a handle, and no sign of a failure.
fn is_there(logic: &mut Logic, symbol: Symbol) -> Guard {
    let is_block = matches!(logic.terms.get(symbol), Term::Block(_));
    let is_void = logic.test(symbol.into(), if is_block { Test::Equals(0) } else { Test::AtMost(LAST_STANDARD) });
    logic.guards.not(is_void)
}

/// Notes where a store puts a value that must be kept.
pub fn note_store(machine: &mut Machine<'_>, guard: Guard, Write { place, value, .. }: Write) {
    let (code, terms, is_watched) = (machine.code, &machine.logic.terms, machine.is_watched(value));
    let is_callees = code.nodes.get(machine.node).is_some_and(|it| it.call().is_some());
    let is_own = matches!(terms.get(place.root), Term::Stack(_) | Term::Block(_)) && !machine.is_lodged(place.root);
    if is_callees && !is_own && (is_watched || matches!(terms.get(value.symbol), Term::Block(_))) {
        let held = reach::reached(machine, [value.symbol]);
        machine.lodged.extend(held);
    }
    // Which cells of an array a later loop frees is more than the search can tell.
    if is_watched && place.via != place.root && code.is_in_loop(machine.node) {
        reach::let_go(machine, [value.symbol], guard);
    }
}

/// What a condition has found to be null, or a failure, need not be kept. That then holds even if the test is forgotten.
pub fn drop_absent(machine: &mut Machine<'_>, compared: &Values) {
    for &(guard, value) in compared {
        let root = match machine.logic.terms.get(value.symbol) {
            Term::Convert(operand, ..) => operand.symbol,
            _ => machine.logic.terms.root(value.symbol),
        };
        for (ban, ..) in if machine.logic.terms.is_entry(root) { Vec::new() } else { owners(machine, root) } {
            let is_there = is_there(&mut machine.logic, root);
            if machine.logic.guards.all([guard, is_there, machine.state.path]).is_false() {
                machine.mark(root, guard, Mark::Taken(ban.label));
            }
        }
    }
}

pub fn find_losses(machine: &mut Machine<'_>, results: Option<&[Values]>) {
    let mut owned = Vec::new();
    for root in machine.watched.keys().copied().filter(|&it| !machine.logic.terms.is_entry(it)).collect_vec() {
        for (ban, guard, origin) in owners(machine, root) {
            owned.extend((!machine.open(guard).is_false()).then_some((root, ban, guard, origin)));
        }
    }
    if owned.is_empty() {
        return;
    }
    let reached = in_reach(machine, results, true);
    for (root, _, guard, _) in &mut owned {
        *guard = machine.logic.guards.without(*guard, reached.get(root).copied().unwrap_or(Guard::FALSE));
        *guard = machine.open(*guard);
    }
    owned.retain(|it| !it.2.is_false());
    for &(root, ban, lost, origin) in &owned {
        // What only a lost block holds is part of the same mistake.
        let holds = |a: Symbol, b: Symbol| reach::reached(machine, [a]).contains(&b);
        let outer = owned.iter().filter(|it| it.0 != root && holds(it.0, root) && (it.0 < root || !holds(root, it.0)));
        let guard = outer.map(|it| (it.0, it.2)).collect_vec().into_iter().fold(lost, |left, (holder, is_lost)| {
            let is_there = is_there(&mut machine.logic, holder);
            let goes_too = machine.logic.guards.and(is_lost, is_there);
            machine.logic.guards.without(left, goes_too)
        });
        let assumed = is_there(&mut machine.logic, root);
        // What a callee has put into the caller's memory is for callees to replace, in ways that their summaries may leave out.
        let is_callees = machine.is_unnamed(root) && machine.is_lodged(root);
        // One loop fills an array and another empties it before it is freed. They mostly count to one bound.
        let is_cell = results.is_none()
            && machine.taken_in_loop.contains(&root)
            && machine.code.is_in_loop(machine.journal.origin(origin).moment.node)
            && !machine.code.is_in_loop(machine.node);
        let (subject, sureness) =
            (machine.watched[&root], if is_callees || is_cell { Sureness::Guessed } else { Sureness::Certain });
        let used = Use { ban, moment: machine.moment(None), at: machine.node, subject, sureness };
        propose(machine, &used, root, Some(origin), (guard, assumed));
    }
    for (root, ban, lost, _) in owned {
        machine.mark(root, lost, Mark::Taken(ban.label));
    }
}

/// The mistake is where the value was stored, or else returned.
pub fn find_escapes(machine: &mut Machine<'_>, results: &[Values]) {
    let is_confined = |machine: &Machine<'_>, symbol: Symbol| {
        let root = machine.logic.terms.root(symbol);
        !machine.logic.terms.is_entry(root)
            && machine.protocol.escapes.iter().any(|ban| marks::is_born_with(machine, root, ban.label))
    };
    let here = machine.moment(None);
    let returned = results.iter().flatten().filter(|it| is_confined(machine, it.1.symbol));
    let mut ways: Vec<(Guard, Symbol, Moment)> = returned.map(|it| (it.0, it.1.symbol, here.clone())).collect();
    // The library forgets nothing, but does not use what it has been given unless it is asked to.
    let is_outside = |root| match machine.logic.terms.get(root) {
        Term::Global(object) => machine.code.memory.objects[object].storage != Storage::Library,
        term => !matches!(term, Term::Stack(_)),
    };
    let held = machine.state.heap.objects().filter(|it| is_outside(it.0)).flat_map(|it| &it.1.writes);
    let held = held
        .filter(|it| it.what.kind == Kind::Exact && is_confined(machine, it.what.value.symbol))
        .filter(|it| !links::may_be_relinked(machine, it))
        .copied()
        .collect_vec();
    let reached = if held.is_empty() { FxHashMap::default() } else { in_callers_reach(machine, results) };
    for write in held {
        let (place, value) = (write.what.place, write.what.value);
        let now =
            machine.reader().read(&Logic::only(place.address()), Extent::Bytes(place.size() as u64), write.what.field);
        let stays = machine.logic.where_any(&now, |_, it| (it == value).into());
        let is_released = machine.state.heap.has(place.root, Mark::Released);
        let guard =
            machine.logic.guards.without(reached.get(&place.root).copied().unwrap_or(Guard::FALSE), is_released);
        let guard = machine.logic.guards.all([guard, stays, write.guard]);
        ways.extend(machine.stores.get(&write.serial).map(|moment| (guard, value.symbol, moment.clone())));
    }
    for ((guard, symbol, moment), &ban) in ways.into_iter().cartesian_product(&machine.protocol.escapes) {
        let root = machine.logic.terms.root(symbol);
        for (own, origin) in marks::marked(machine, root, ban.label).given {
            let escapes = machine.logic.guards.and(guard, own);
            let used = Use { ban, at: moment.node, moment: moment.clone(), subject: None, sureness: Sureness::Certain };
            propose(machine, &used, root, Some(origin), (escapes, Guard::TRUE));
            machine.mark(root, escapes, Mark::Taken(ban.label));
        }
    }
}
