//! Which candidates are reported, and which of those rest on a guess. All the grades are here.
//!
//! Only the conditions between a fault's origin and its use count. One that the function states itself, or that input
//! decides, can go either way. One that a callee asks of memory which nobody here has looked at is where a program's
//! invariants live, so the fault must happen whichever way that goes.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    machine::{
        Machine,
        bans::{Candidate, Demand, Latent},
    },
    protocol::Nature,
    story::{Fault, Kind, Telling, unfold},
    terms::{Atom, Choice, Guard, MAX_ENTRY_DEPTH, MAX_GUARD, Projection, Proposition, Term, Test, witness},
};
use crate::program::ProcId;

/// How many faults a function leaves to its callers, and how many tests of entry values lead to each.
const MAX_LATENT: usize = 24;
const MAX_LATENT_ATOMS: usize = 10;
/// How many dereferences of entry values before a fault are held against it.
const MAX_EARLIER_USES: usize = 4;

pub struct Context<'a> {
    /// Whether all calls of the function are known, so that they can rule a fault out.
    pub has_known_callers: bool,
    /// Whether most callers of a function test its result.
    pub is_mostly_tested: &'a dyn Fn(ProcId) -> bool,
    /// The paths that do not end the program.
    pub lasting: &'a [Guard],
}

#[derive(Default)]
pub struct Verdicts {
    pub faults: Vec<Fault>,
    pub latent: Vec<Latent>,
}

pub fn judge(machine: &mut Machine<'_>, context: &Context<'_>) -> Verdicts {
    let (mut verdicts, mut settled) = (Verdicts::default(), FxHashSet::default());
    for candidate in std::mem::take(&mut machine.uses.candidates) {
        let cause = candidate.origin.map(|it| machine.journal.origin(it).moment.node);
        let key = (candidate.used.ban.checker, cause, candidate.used.moment.node, candidate.used.at);
        if let Some(Latent { fault, guard }) =
            (!settled.contains(&key)).then(|| grade(machine, context, &candidate)).flatten()
        {
            let is_confirmed = fault.is_confirmed;
            if verdicts.add(machine, context, fault, guard) && is_confirmed {
                settled.insert(key);
            }
        }
    }
    for (Latent { fault, guard }, path) in std::mem::take(&mut machine.uses.latent) {
        let both = machine.logic.guards.and(guard, path);
        if witness(&machine.logic, both).is_some() {
            verdicts.add(machine, context, fault, both);
        }
    }
    verdicts
}

impl Verdicts {
    /// Says whether it is reported here.
    fn add(&mut self, machine: &mut Machine<'_>, context: &Context<'_>, fault: Fault, guard: Guard) -> bool {
        let logic = &mut machine.logic;
        let depth = |atom| match logic.proposition(atom) {
            Proposition::Test(symbol, _) if logic.terms.is_entry(symbol) => Some((logic.terms.depth(symbol), atom)),
            _ => None,
        };
        let on_entry = logic.guards.support(guard).into_iter().filter_map(depth).filter(|it| it.0 <= MAX_ENTRY_DEPTH);
        let kept = on_entry.sorted().take(MAX_LATENT_ATOMS).map(|it| it.1).collect_vec();
        let guard =
            logic.guards.project(guard, &|it| if kept.contains(&it) { Projection::Keep } else { Projection::Exists });
        let is_same = |it: &&mut Latent| {
            let key = |it: &Fault| (it.ban.checker, it.node, it.cause, it.caller, it.is_confirmed);
            key(&it.fault) == key(&fault)
        };
        let has_room = self.latent.len() < MAX_LATENT;
        match self.latent.iter_mut().find(is_same) {
            _ if guard.is_true() || !context.has_known_callers => {}
            Some(same) => {
                let either = logic.guards.or(same.guard, guard);
                same.guard = if logic.guards.is_larger(either, 4 * MAX_GUARD) { same.guard } else { either };
                return false;
            }
            None if has_room => {
                self.latent.push(Latent { fault, guard });
                return false;
            }
            None => {}
        }
        self.faults.push(fault);
        true
    }
}

/// The fault and the paths that have it, unless there are none.
fn grade(machine: &mut Machine<'_>, context: &Context<'_>, candidate: &Candidate) -> Option<Latent> {
    let (ban, origin) = (candidate.used.ban, candidate.origin.map(|it| machine.journal.origin(it).clone()));
    let mut assumed = candidate.assumed;
    if machine.protocol.losses.contains(&ban) {
        let goes_on = |it: &Guard| Some(machine.logic.guards.and(*it, candidate.guard)).filter(|it| !it.is_false());
        let lasting = context.lasting.iter().rev().filter_map(goes_on).take(2).collect_vec();
        let lasting = machine.logic.guards.any(lasting);
        assumed = machine.logic.guards.and(assumed, lasting);
    }
    // A caller that passes null for what was dereferenced earlier never gets here.
    let is_earlier = |it: &&Demand| {
        let is_null = machine.protocol.of(it.used.ban.label).nature == Some(Nature::Null);
        context.has_known_callers && is_null && it.used.moment.tick < candidate.used.moment.tick
    };
    for demand in machine.uses.demands.iter().filter(is_earlier).take(MAX_EARLIER_USES) {
        let is_null = machine.logic.test(demand.value, Test::Equals(0));
        let ends = machine.logic.guards.and(demand.guard, is_null);
        let ends = machine.logic.guards.given(ends, candidate.guard);
        assumed = if machine.logic.guards.is_larger(ends, MAX_LATENT_ATOMS) {
            assumed
        } else {
            machine.logic.guards.without(assumed, ends)
        };
    }
    let possible = machine.logic.guards.and(candidate.guard, assumed);
    let any = witness(&machine.logic, possible)?;

    let before = origin.as_ref().map_or(candidate.guard, |it| it.path);
    let between = machine.logic.guards.given(candidate.guard, before);
    let callees =
        origin.iter().filter(|it| it.moment.inner.is_some()).flat_map(|it| machine.code.callees(it.moment.node));
    let is_expected = callees.copied().any(context.is_mostly_tested);
    let roles: FxHashMap<Atom, Projection> = machine
        .logic
        .guards
        .support(between)
        .into_iter()
        .map(|it| (it, role(machine, candidate, is_expected, it)))
        .collect();
    // What is assumed, such as that a block is not null, need not hold both ways.
    let holds = machine.logic.guards.given(between, candidate.assumed);
    let firm = machine.logic.guards.project(holds, &|it| roles[&it]);
    let firm = machine.logic.guards.and(firm, possible);
    let sure = witness(&machine.logic, firm).filter(|_| candidate.used.is_sure);

    let (journal, guards, terms) = (&machine.journal, &machine.logic.guards, &machine.logic.terms);
    let telling = Telling { journal, guards, witness: sure.as_ref().unwrap_or(&any), carried: candidate.carried };
    let trail = telling.trail(candidate.origin, Some(&candidate.used.moment));
    let caller = candidate.used.moment.node;
    let cause = origin.as_ref().map_or(caller, |it| it.moment.node);
    let mut holders = std::iter::successors(terms.holder(candidate.carried), |&it| terms.holder(it));
    let steps = unfold(&trail, origin.is_some_and(|it| it.is_born));
    let first = steps.iter().find(|it| it.kind == Kind::Origin).map(|it| it.node);
    let fault = Fault {
        ban,
        subject: candidate.used.subject,
        node: candidate.used.at,
        cause,
        caller,
        is_confirmed: sure.is_some(),
        shared_origin: first.filter(|_| holders.any(|it| matches!(terms.get(it), Term::Global(_)))),
        steps,
    };
    Some(Latent { guard: if fault.is_confirmed { firm } else { possible }, fault })
}

/// `Keep` for a condition that may go either way, `ForAll` for one that must not matter, `Fix` for one with a usual outcome.
fn role(machine: &Machine<'_>, candidate: &Candidate, is_expected: bool, atom: Atom) -> Projection {
    let is_loss = machine.protocol.losses.contains(&candidate.used.ban);
    let (terms, traits) = (&machine.logic.terms, machine.protocol.of(candidate.used.ban.label));
    match machine.logic.proposition(atom) {
        Proposition::Choice(Choice::Guess) => Projection::ForAll,
        Proposition::Choice(Choice::Join) if machine.forgotten.is_empty() => Projection::Keep,
        Proposition::Choice(Choice::Join) => Projection::ForAll,
        Proposition::Choice(Choice::Unchanged) => Projection::Fix(true),
        // What can pass on to a use is a fault, whatever else it takes.
        _ if traits.spreads && !is_loss => Projection::Keep,
        _ if machine.forgotten.contains(&atom) && !is_loss => Projection::ForAll,
        Proposition::Test(symbol, _)
            if traits.is_unset && terms.leaves(symbol).iter().any(|&it| terms.is_imprecise(it)) =>
        {
            Projection::ForAll
        }
        _ if machine.stated.contains(&atom) || is_expected && !is_loss => Projection::Keep,
        Proposition::Choice(Choice::Free) => Projection::Keep,
        Proposition::Choice(Choice::Outcome) if is_loss => Projection::Keep,
        Proposition::Choice(Choice::Outcome) => Projection::ForAll,
        Proposition::Test(symbol, _) if terms.is_from_outside(symbol) => Projection::Keep,
        // A callee's test for null is mostly defensive.
        Proposition::Test(symbol, Test::Equals(0)) if terms.is_pointer(symbol) => Projection::Fix(false),
        Proposition::Test(symbol, _)
            if terms.leaves(symbol).iter().all(|&it| matches!(terms.get(it), Term::Argument(_))) =>
        {
            Projection::Keep
        }
        Proposition::Test(..) => Projection::ForAll,
    }
}
