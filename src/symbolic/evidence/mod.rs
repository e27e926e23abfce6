//! Which of a function's candidates are reported, and which are left to its callers.

mod beliefs;
mod doubts;
mod grade;
mod roles;
mod suspect;
mod symbols;
mod usual;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use self::grade::grade;
pub use self::{
    beliefs::{Belief, beliefs},
    usual::is_usual,
};
use super::{
    codec::codec,
    flow::{Report, Verdict},
    machine::{
        Machine,
        bans::{Latent, Sureness},
        facts::{Cause, Sighting},
    },
    story::{Fault, Telling, unfold},
    terms::{Guard, Logic, MAX_GUARD, Projection, Symbol, witness},
};
use crate::{collections::FactSet, program::ProcId};

/// How many faults a function leaves to its callers, how many tests of entry values lead to each, and how many of those
/// are tried both ways.
const MAX_LATENT: usize = 24;
const MAX_LATENT_ATOMS: usize = 10;
const MAX_ATOMS_TRIED: usize = 2;
/// How many reports of a flow problem it leaves to them.
const MAX_SIGHTINGS: usize = 256;
/// How many candidates of one fault are graded after one that is unconfirmed. Each round of a loop brings some.
const MAX_RETRIES: usize = 4;

pub struct Context<'a> {
    /// Whether all calls of the function are known, so that they can rule a fault out.
    pub has_known_callers: bool,
    /// Whether it is searched for one call, which then reports its faults.
    pub is_specialized: bool,
    pub belief: &'a dyn Fn(ProcId) -> Belief,
    /// The paths that do not end the program.
    pub lasting: &'a [Guard],
    /// The facts of a flow problem that can hold at the entry, and those that a call brings which the search does not follow.
    pub entering: &'a FactSet,
    pub unfollowed: &'a FactSet,
}

/// What the search of one function has found.
#[derive(Default)]
pub struct Judged {
    pub faults: Vec<Fault>,
    pub reports: Vec<(Report, Verdict)>,
    /// Whether it ran out of steps before its end.
    pub is_unfinished: bool,
}

#[derive(Default)]
struct Verdicts {
    judged: Judged,
    pending: Pending,
}

/// What the callers decide.
#[derive(Default)]
pub struct Pending {
    pub latent: Vec<Latent>,
    pub sightings: Vec<Sighting>,
}

pub fn judge(machine: &mut Machine<'_>, context: &Context<'_>) -> (Judged, Pending) {
    let (mut verdicts, mut retries) = (Verdicts::default(), FxHashMap::default());
    for candidate in std::mem::take(&mut machine.uses.candidates) {
        let cause = candidate.origin.map(|it| machine.journal.origin(it).moment.node);
        let key = (candidate.used.ban.checker, cause, candidate.used.moment.node, candidate.used.at);
        let left: &mut Option<usize> = retries.entry(key).or_default();
        if left.is_some_and(|it| it == 0 || candidate.used.sureness == Sureness::Guessed) {
            continue;
        }
        *left = left.map(|it| it - 1);
        if let Some(Latent { fault, guard }) = grade(machine, context, &candidate) {
            let is_confirmed = fault.is_confirmed();
            *left = match (is_confirmed, verdicts.add(machine, context, fault, guard)) {
                (true, is_reported) => is_reported.then_some(0),
                (false, _) => left.or(Some(MAX_RETRIES)),
            };
        }
    }
    for (Latent { fault, guard }, path, history) in std::mem::take(&mut machine.uses.latent) {
        let both = machine.logic.guards.and(guard, path);
        let atoms = machine.logic.guards.support(guard);
        let both = history.restrict(&mut machine.logic.guards, both, &atoms).0;
        if witness(&machine.logic, both).is_some() {
            verdicts.add(machine, context, fault, both);
        }
    }
    for sighting in std::mem::take(&mut machine.uses.sightings) {
        verdicts.add_sighting(machine, context, sighting);
    }
    (verdicts.judged, verdicts.pending)
}

impl Verdicts {
    /// A flow problem's report stands if any path to it is possible.
    fn add_sighting(&mut self, machine: &mut Machine<'_>, context: &Context<'_>, sighting: Sighting) {
        let Sighting { report, cause, guard, ref moment } = sighting;
        if let Cause::Entry(fact) = cause {
            let pending = &mut self.pending.sightings;
            let has_room = pending.len() < MAX_SIGHTINGS;
            match pending.iter_mut().find(|it| (it.report, it.cause) == (report, cause)) {
                _ if !context.entering.contains(fact) => return,
                Some(same) => same.guard = machine.logic.guards.or(same.guard, guard),
                None if has_room => pending.push(sighting.clone()),
                None => self.judged.reports.push((report, Verdict::Open)),
            }
            if !context.unfollowed.contains(fact) {
                return;
            }
        }
        let logic = &mut machine.logic;
        let guesses = logic.guards.support(guard).into_iter().filter(|&it| logic.is_guess(it)).collect_vec();
        let firm = logic
            .guards
            .project(guard, &|it| if guesses.contains(&it) { Projection::ForAll } else { Projection::Keep });
        let verdict = match (cause, witness(logic, firm)) {
            (Cause::Origin(origin), Some(witness)) => {
                let telling = Telling {
                    journal: &machine.journal,
                    guards: &logic.guards,
                    witness: &witness,
                    carried: Symbol::default(),
                    way: &[],
                };
                Verdict::Found(unfold(&telling.trail(Some(origin), Some(moment)), true))
            }
            (Cause::Entry(_) | Cause::Start, Some(_)) => Verdict::Holds,
            _ if witness(logic, guard).is_some() => Verdict::Open,
            _ => return,
        };
        self.judged.reports.push((report, verdict));
    }

    /// Says whether it is reported here.
    fn add(&mut self, machine: &mut Machine<'_>, context: &Context<'_>, fault: Fault, guard: Guard) -> bool {
        let logic = &mut machine.logic;
        let guard =
            if context.has_known_callers || context.is_specialized { precondition(logic, guard) } else { guard };
        let is_same = |it: &&mut Latent| {
            let key = |it: &Fault| (it.ban.checker, it.node, it.cause, it.caller, it.is_confirmed());
            key(&it.fault) == key(&fault)
        };
        let has_room = self.pending.latent.len() < MAX_LATENT;
        match self.pending.latent.iter_mut().find(is_same) {
            _ if !context.is_specialized && (guard.is_true() || !context.has_known_callers) => {}
            Some(same) => {
                let either = logic.guards.or(same.guard, guard);
                same.guard = if logic.guards.is_larger(either, 4 * MAX_GUARD) { same.guard } else { either };
                return false;
            }
            None if has_room => {
                self.pending.latent.push(Latent { fault, guard });
                return false;
            }
            None => {}
        }
        self.judged.faults.push(fault);
        true
    }
}

/// What entry values it takes for these paths to be possible.
fn precondition(logic: &mut Logic, paths: Guard) -> Guard {
    let on_entry = logic.guards.support(paths).into_iter().filter_map(|it| Some((logic.entry_depth(it)?, it)));
    let kept = on_entry.sorted().take(MAX_LATENT_ATOMS).map(|it| it.1).collect_vec();
    let mut all = logic.guards.exists_but(paths, |it| kept.contains(&it));
    // With some entry values, the other tests on the way may contradict each other.
    for (&atom, truth) in kept.iter().take(MAX_ATOMS_TRIED).cartesian_product([true, false]) {
        let literal = logic.guards.literal(atom, truth);
        let those = logic.guards.and(paths, literal);
        if witness(logic, those).is_none() {
            all = logic.guards.without(all, literal);
        }
    }
    all
}

codec!(Judged { faults, is_unfinished; reports });
