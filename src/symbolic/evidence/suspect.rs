//! A candidate fault, with what its grade depends on.

use super::{Belief, Context};
use crate::{
    program::{NodeId, Program},
    symbolic::{
        machine::{Machine, Started, bans::Candidate},
        story::Origin,
        terms::{Atom, Choice, Logic, Proposition, Symbol, Term, Test},
    },
};

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Loss,
    /// A mark that a callee has given as a matter of course.
    Outright,
    /// Any other mark.
    Marked,
    Spreading,
    Unset,
    /// Null, zero, or the middle of a block.
    Nature,
}

pub struct Suspect<'m, 'a> {
    pub machine: &'m Machine<'a>,
    pub candidate: &'m Candidate,
    pub origin: Option<&'m Origin>,
    pub class: Class,
    /// The atoms that say whether the use is a fault, and not only whether it is reached.
    pub deciding: Vec<Atom>,
    /// Whether the value comes from a callee whose result most callers test.
    pub is_expected: bool,
    /// Whether it comes from one whose result most callers use untested.
    pub is_trusted: bool,
    /// If it is null or zero only because a condition has asked, the last step of that condition's statement.
    pub asked_until: Option<u32>,
    /// Whether all that the path condition has forgotten of the fault's conditions was recalled.
    pub is_recalled: bool,
    /// Whether it is the null of a failed allocation, which the program's other conditions know nothing of.
    pub is_failure: bool,
}

impl<'m, 'a> Suspect<'m, 'a> {
    pub fn new(machine: &'m Machine<'a>, context: &Context<'_>, candidate: &'m Candidate, is_recalled: bool) -> Self {
        let origin = candidate.origin.map(|it| machine.journal.origin(it));
        let (class, deciding) = (class(machine, candidate, origin), machine.logic.guards.support(candidate.condition));
        let is_result = origin.is_some_and(|it| is_result(machine, it, candidate.carried));
        let callees = origin.filter(|it| it.moment.inner.is_some()).map(|it| machine.code.callees(it.moment.node));
        let belief = callees.into_iter().flatten().copied().map(context.belief).max().unwrap_or_default();
        // A null in memory may come with a failure by chance, so it must need one.
        let needed = machine.logic.guards.implied(candidate.condition).into_iter().filter(|it| it.1).map(|it| it.0);
        let mut causes = needed.chain(deciding.iter().copied().filter(|_| is_result));
        let has_failure = origin.is_some_and(|it| it.is_failure)
            || causes.any(|it| is_failure(&machine.logic, it, candidate.carried));
        let is_believed = class != Class::Nature || has_failure || is_result;
        Self {
            machine,
            candidate,
            origin,
            class,
            deciding,
            is_expected: is_believed && origin.is_some_and(|it| is_expected(machine, belief, it)),
            is_trusted: is_result && belief == Belief::Against,
            asked_until: origin.filter(|_| class == Class::Nature).and_then(|it| asked_until(machine, it)),
            is_recalled,
            is_failure: class == Class::Nature && has_failure,
        }
    }

    /// The step at which the value gets its mark.
    pub fn tick(&self) -> Option<u32> {
        self.origin.map(|it| it.moment.tick)
    }

    /// The last step that began before something was made.
    pub fn last_step(&self, is_before: impl Fn(&Started) -> bool) -> u32 {
        self.machine.steps.partition_point(is_before) as u32 - 1
    }

    /// The step at which an atom is first met.
    pub fn step_of(&self, atom: Atom) -> Option<u32> {
        atom.index().map(|index| self.last_step(|it| it.atoms <= index))
    }

    pub fn is_of_origin(&self, atom: Atom) -> bool {
        self.origin.is_some() && self.step_of(atom) == self.tick()
    }

    /// Whether it is what the origin's call may have left in memory.
    pub fn is_changed_by_origin(&self, symbol: Symbol) -> bool {
        let Term::Changed(serial, ..) = self.machine.logic.terms.get(symbol) else { return false };
        Some(self.last_step(|it| it.serial < serial)) == self.tick()
    }

    /// Whether the origin's call may return a new block, as one that reallocates does.
    pub fn gives_block(&self) -> bool {
        let is_block = |it| matches!(self.machine.logic.terms.get(it), Term::Block(_));
        self.machine.returned.iter().any(|it| Some(it.0) == self.tick() && is_block(it.1))
    }

    /// Whether the origin's call is given this value.
    pub fn is_passed(&self, symbol: Symbol) -> bool {
        let is_it = |it| {
            it == symbol || matches!(self.machine.logic.terms.get(it), Term::Convert(own, ..) if own.symbol == symbol)
        };
        self.machine.passed.iter().any(|it| Some(it.0) == self.tick() && is_it(it.1))
    }
}

fn class(machine: &Machine<'_>, candidate: &Candidate, origin: Option<&Origin>) -> Class {
    let traits = machine.protocol.of(candidate.used.ban.label);
    match origin {
        _ if machine.protocol.losses.contains(&candidate.used.ban) => Class::Loss,
        _ if traits.nature.is_some() => Class::Nature,
        _ if traits.is_unset => Class::Unset,
        _ if traits.spreads => Class::Spreading,
        Some(origin) if origin.is_outright && !origin.is_born && !traits.is_exact => Class::Outright,
        _ => Class::Marked,
    }
}

fn is_result(machine: &Machine<'_>, origin: &Origin, carried: Symbol) -> bool {
    origin.is_result || carried != Symbol::default() && machine.returned.contains(&(origin.moment.tick, carried))
}

fn is_expected(machine: &Machine<'_>, belief: Belief, origin: &Origin) -> bool {
    let terms = &machine.logic.terms;
    let is_plain = |it: Symbol| matches!(terms.get(it), Term::Argument(_) | Term::Zero | Term::Input(_));
    let passed = || machine.passed.iter().filter(|it| it.0 == origin.moment.tick).map(|it| it.1);
    let is_fixed = |it: Symbol| terms.get(terms.holder(it).unwrap_or(it)).is_static() && terms.is_entry(it);
    match belief {
        // It looks up a constant in a table of the program's own.
        _ if passed().all(is_fixed) && passed().any(|it| terms.holder(it).is_some()) => false,
        Belief::Firm => true,
        // The function knows no more of what it asks about than its callers have told it.
        Belief::Some => passed().all(is_plain),
        _ => false,
    }
}

pub fn position(program: &Program, node: NodeId) -> Option<(u32, u32)> {
    program.place_near(node).map(|it| (it.line, it.column))
}

fn asked_until(machine: &Machine<'_>, origin: &Origin) -> Option<u32> {
    let program = machine.code.program;
    let (line, column) = position(program, program.arms.get(&origin.moment.node)?.from)?;
    let is_part = |it: &&Started| position(program, it.node).is_some_and(|it| it.0 == line && it.1 > column);
    Some(
        origin.moment.tick + machine.steps[origin.moment.tick as usize + 1..].iter().take_while(is_part).count() as u32,
    )
}

/// Whether it asks if an allocation, or the opening of a file, has failed.
fn is_failure(logic: &Logic, atom: Atom, pointer: Symbol) -> bool {
    match logic.proposition(atom) {
        Proposition::Test(symbol, Test::Equals(0)) if symbol == pointer => {
            matches!(logic.terms.get(symbol), Term::Block(_) | Term::Input(_))
        }
        proposition => proposition == Proposition::Choice(Choice::Failure),
    }
}
