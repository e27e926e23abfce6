//! Whether a candidate is shown, rests on a guess, or cannot happen. Only the conditions between its origin and its use count.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    Context,
    doubts::is_doubtful,
    roles::{BOTH, EITHER, role},
    suspect::Suspect,
    symbols::is_of_memory,
};
use crate::symbolic::{
    machine::{
        Machine,
        bans::{Candidate, Demand, Latent},
        marks,
    },
    protocol::Nature,
    story::{Confidence, Fault, Kind, Telling, unfold},
    terms::{Atom, Choice, Guard, Logic, Proposition, Term, Test, Witness, witness},
};

/// How many dereferences of entry values before a fault are held against it, and how large a guard each may have.
const MAX_EARLIER_USES: usize = 4;
const MAX_EARLIER_GUARD: usize = 10;
/// How many atoms that the path condition has given up are asked of its history, besides those that decide the fault.
const MAX_RECALLED_ATOMS: usize = 8;

/// The fault and the paths that have it, unless there are none.
pub fn grade(machine: &mut Machine<'_>, context: &Context<'_>, candidate: &Candidate) -> Option<Latent> {
    let guard = machine.logic.guards.and(candidate.path, candidate.condition);
    let assumed = assumed(machine, context, candidate, guard);
    let asked = to_recall(&machine.logic, candidate, guard);
    let (guards, origin) = (&mut machine.logic.guards, candidate.origin.map(|it| machine.journal.origin(it)));
    let atoms = guards.atoms();
    let possible = guards.and(guard, assumed);
    let (possible, is_recalled) =
        Some(candidate.history.restrict(guards, possible, &asked)).filter(|it| !it.0.is_false())?;
    let atoms = if is_recalled { atoms } else { guards.atoms() };
    let between = guards.given(guard, origin.map_or(Guard::TRUE, |it| it.path));
    // What is assumed, such as that a block is not null, need not hold both ways.
    let between = guards.given(between, candidate.assumed);

    let suspect = Suspect::new(machine, context, candidate, is_recalled);
    let is_sure = !is_doubtful(&suspect, between);
    let roles: FxHashMap<_, _> =
        machine.logic.guards.support(between).into_iter().map(|it| (it, role(&suspect, it))).collect();
    let relies_on_state = roles.iter().any(|it| *it.1 == EITHER && is_on_state(&machine.logic, *it.0));
    let confidence = if relies_on_state { Confidence::Medium } else { Confidence::High };
    let guards = &mut machine.logic.guards;
    let firm =
        if is_sure { guards.project(between, &|it| roles.get(&it).copied().unwrap_or(BOTH)) } else { Guard::FALSE };
    let firm = guards.and(firm, possible);
    // An operation that ran out of fuel has left a guess.
    let firm = guards.project(firm, &|it| if it.index() >= Some(atoms) { BOTH } else { EITHER });
    Some(match witness(&machine.logic, firm) {
        Some(sure) => Latent { guard: firm, fault: fault(machine, candidate, &sure, confidence) },
        None => Latent {
            guard: possible,
            fault: fault(machine, candidate, &witness(&machine.logic, possible)?, Confidence::Low),
        },
    })
}

/// The atoms of which the history is asked.
fn to_recall(logic: &Logic, candidate: &Candidate, guard: Guard) -> Vec<Atom> {
    let deciding = logic.guards.support(candidate.condition);
    let related = deciding.iter().flat_map(|&it| logic.on_operands(it)).take(MAX_RECALLED_ATOMS);
    let given_up = logic.guards.support(guard).into_iter().rev().filter(|&it| logic.is_given_up(it));
    deciding.iter().copied().chain(related).chain(given_up.take(MAX_RECALLED_ATOMS)).collect()
}

/// Whether it asks about the program's own state.
fn is_on_state(logic: &Logic, atom: Atom) -> bool {
    match logic.proposition(atom) {
        Proposition::Test(symbol, _) => is_of_memory(&logic.terms, symbol),
        Proposition::Choice(choice) => matches!(choice, Choice::Outcome | Choice::Hidden),
    }
}

/// What must hold for the fault to matter.
fn assumed(machine: &mut Machine<'_>, context: &Context<'_>, candidate: &Candidate, guard: Guard) -> Guard {
    let (logic, protocol, mut assumed) = (&mut machine.logic, machine.protocol, candidate.assumed);
    if protocol.losses.contains(&candidate.used.ban) {
        let goes_on = |it: &Guard| Some(logic.guards.and(*it, guard)).filter(|it| !it.is_false());
        let lasting = context.lasting.iter().rev().filter_map(goes_on).take(2).collect_vec();
        let lasting = logic.guards.any(lasting);
        assumed = logic.guards.and(assumed, lasting);
    }
    // A caller that passes null for what was dereferenced earlier never gets here.
    let is_earlier = |it: &&Demand| {
        let is_null = protocol.of(it.used.ban.label).nature == Some(Nature::Null);
        context.has_known_callers && is_null && it.used.moment.tick < candidate.used.moment.tick
    };
    for demand in machine.uses.demands.iter().filter(is_earlier).take(MAX_EARLIER_USES) {
        let is_null = logic.test(demand.value, Test::Equals(0));
        let ends = logic.guards.and(demand.guard, is_null);
        let ends = logic.guards.given(ends, guard);
        if !logic.guards.is_larger(ends, MAX_EARLIER_GUARD) {
            assumed = logic.guards.without(assumed, ends);
        }
    }
    assumed
}

fn fault(machine: &Machine<'_>, candidate: &Candidate, witness: &Witness, confidence: Confidence) -> Fault {
    let (Candidate { used, carried, .. }, terms) = (candidate, &machine.logic.terms);
    let origin = candidate.origin.map(|it| machine.journal.origin(it));
    let spreads = machine.protocol.spreads(used.ban.label);
    let way = if spreads { marks::way(machine, *carried, |it| machine.is_marked(it.into())) } else { Vec::new() };
    let telling =
        Telling { journal: &machine.journal, guards: &machine.logic.guards, witness, carried: *carried, way: &way };
    let steps = unfold(&telling.trail(candidate.origin, Some(&used.moment)), origin.is_some_and(|it| it.is_born));
    let first = steps.iter().find(|it| it.kind == Kind::Origin).map(|it| it.node);
    let mut holders = terms.holders(*carried).skip(1);
    Fault {
        ban: used.ban,
        subject: used.subject,
        node: used.at,
        cause: origin.map_or(used.moment.node, |it| it.moment.node),
        caller: used.moment.node,
        confidence,
        shared_origin: first.filter(|_| holders.any(|it| matches!(terms.get(it), Term::Global(_)))),
        steps,
    }
}
