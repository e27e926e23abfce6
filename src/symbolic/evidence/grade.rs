//! Whether a candidate is shown, rests on a guess, or cannot happen. All the grades are here.
//!
//! Only the conditions between a fault's origin and its use count. One that the function states itself, or that input
//! decides, can go either way. One that a callee asks of memory which nobody here has looked at is where a program's
//! invariants live, so the fault must happen whichever way that goes.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Context;
use crate::{
    program::Assignment,
    symbolic::{
        machine::{
            Machine, Started,
            bans::{Candidate, Demand, Latent},
            marks,
        },
        protocol::Nature,
        story::{Fault, Kind, Origin, Telling, unfold},
        terms::{Atom, Choice, Guard, Logic, Projection, Proposition, Symbol, Term, Test, Witness, witness},
    },
};

/// The share of a function's ways on which what it does is usual.
const USUAL: f64 = 0.25;
/// How many dereferences of entry values before a fault are held against it, and how large a guard each may have.
const MAX_EARLIER_USES: usize = 4;
const MAX_EARLIER_GUARD: usize = 10;
/// On how many tests of memory a function's own null, zero or unset value may depend. Each makes it likelier that some
/// invariant ties them together.
const MAX_COINCIDENCES: usize = 3;

/// How many atoms that the path condition has given up are asked of its history, besides those that decide the fault.
const MAX_RECALLED_ATOMS: usize = 8;
/// A condition that may go either way, and one that must not matter.
const EITHER: Projection = Projection::Keep;
const BOTH: Projection = Projection::ForAll;

#[derive(Clone, Copy, PartialEq)]
enum Class {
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

struct Grader<'m, 'a> {
    machine: &'m Machine<'a>,
    class: Class,
    /// The steps of the origin and of the use.
    tick: Option<u32>,
    used: u32,
    /// The atoms that say whether the use is a fault, and not only whether it is reached.
    deciding: Vec<Atom>,
    /// Whether the value comes from a callee whose result most callers test.
    is_expected: bool,
    /// If it is null or zero only because a condition has asked, the last step of that condition's statement.
    asked_until: Option<u32>,
    /// Whether all that the path condition has forgotten of the fault's conditions was recalled.
    is_recalled: bool,
    /// Whether it is the null of a failed allocation, which the program's other conditions know nothing of.
    is_failure: bool,
    /// Whether the value was read from memory.
    is_in_memory: bool,
}

/// The fault and the paths that have it, unless there are none.
pub fn grade(machine: &mut Machine<'_>, context: &Context<'_>, candidate: &Candidate) -> Option<Latent> {
    let origin = candidate.origin.map(|it| machine.journal.origin(it).clone());
    let guard = machine.logic.guards.and(candidate.path, candidate.condition);
    let assumed = assumed(machine, context, candidate, guard);
    let given_up = machine.logic.guards.support(guard).into_iter().filter(|&it| machine.logic.is_given_up(it)).collect_vec();
    let guards = &mut machine.logic.guards;
    let (atoms, deciding) = (guards.atoms(), guards.support(candidate.condition));
    let possible = guards.and(guard, assumed);
    let asked = deciding.iter().chain(given_up.iter().rev().take(MAX_RECALLED_ATOMS)).copied().collect_vec();
    let (possible, is_recalled) = Some(candidate.history.restrict(guards, possible, &asked)).filter(|it| !it.0.is_false())?;
    let atoms = if is_recalled { atoms } else { guards.atoms() };
    let between = guards.given(guard, origin.as_ref().map_or(Guard::TRUE, |it| it.path));
    // What is assumed, such as that a block is not null, need not hold both ways.
    let between = guards.given(between, candidate.assumed);

    let callees =
        origin.iter().filter(|it| it.moment.inner.is_some()).flat_map(|it| machine.code.callees(it.moment.node));
    let class = class(machine, candidate, origin.as_ref());
    let grader = Grader {
        machine,
        class,
        tick: origin.as_ref().map(|it| it.moment.tick),
        is_failure: class == Class::Nature && deciding.iter().any(|&it| is_failure(&machine.logic, it, candidate.carried)),
        deciding,
        is_recalled,
        used: candidate.used.moment.tick,
        asked_until: origin.as_ref().filter(|_| class == Class::Nature).and_then(|it| asked_until(machine, it)),
        is_in_memory: matches!(machine.logic.terms.get(candidate.carried), Term::Part(..)),
        is_expected: callees.copied().any(context.is_mostly_tested),
    };
    let is_sure = candidate.used.is_sure && !origin.as_ref().is_some_and(|it| grader.is_far_fetched(it, candidate, between));
    let roles: FxHashMap<_, _> =
        machine.logic.guards.support(between).into_iter().map(|it| (it, grader.role(it))).collect();
    let guards = &mut machine.logic.guards;
    let firm =
        if is_sure { guards.project(between, &|it| roles.get(&it).copied().unwrap_or(BOTH)) } else { Guard::FALSE };
    let firm = guards.and(firm, possible);
    // An operation that ran out of fuel has left a guess.
    let firm = guards.project(firm, &|it| if it.index() >= Some(atoms) { BOTH } else { EITHER });
    Some(match witness(&machine.logic, firm) {
        Some(sure) => Latent { guard: firm, fault: fault(machine, candidate, &sure, true) },
        None => {
            Latent { guard: possible, fault: fault(machine, candidate, &witness(&machine.logic, possible)?, false) }
        }
    })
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

fn asked_until(machine: &Machine<'_>, origin: &Origin) -> Option<u32> {
    let program = machine.code.program;
    let place = |node| program.site_near(node).map(|it| (program.sites[it].line, program.sites[it].column));
    let (line, column) = place(program.arms.get(&origin.moment.node)?.from)?;
    let is_part = |it: &&Started| place(it.node).is_some_and(|it| it.0 == line && it.1 > column);
    Some(origin.moment.tick + machine.steps[origin.moment.tick as usize + 1..].iter().take_while(is_part).count() as u32)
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

fn fault(machine: &Machine<'_>, candidate: &Candidate, witness: &Witness, is_confirmed: bool) -> Fault {
    let (Candidate { used, carried, .. }, terms) = (candidate, &machine.logic.terms);
    let origin = candidate.origin.map(|it| machine.journal.origin(it));
    let spreads = machine.protocol.spreads(used.ban.label);
    let way = if spreads { marks::way(machine, *carried, |it| machine.is_marked(it.into())) } else { Vec::new() };
    let telling =
        Telling { journal: &machine.journal, guards: &machine.logic.guards, witness, carried: *carried, way: &way };
    let steps = unfold(&telling.trail(candidate.origin, Some(&used.moment)), origin.is_some_and(|it| it.is_born));
    let first = steps.iter().find(|it| it.kind == Kind::Origin).map(|it| it.node);
    let mut holders = std::iter::successors(terms.holder(*carried), |&it| terms.holder(it));
    Fault {
        ban: used.ban,
        subject: used.subject,
        node: used.at,
        cause: origin.map_or(used.moment.node, |it| it.moment.node),
        caller: used.moment.node,
        is_confirmed,
        shared_origin: first.filter(|_| holders.any(|it| matches!(terms.get(it), Term::Global(_)))),
        steps,
    }
}

impl Grader<'_, '_> {
    /// Whether it is a default value of this function's own, which the use is not expected to meet.
    fn is_far_fetched(&self, origin: &Origin, candidate: &Candidate, between: Guard) -> bool {
        let (code, logic) = (self.machine.code, &self.machine.logic);
        // A search that ends early if it finds something is expected to.
        if self.asked_until.is_some() && code.leaves_loop(origin.moment.node) && !candidate.condition.is_true() {
            return true;
        }
        // A macro that tests a pointer and then uses it relies on more than its test says.
        let place = |node| code.program.site_near(node).map(|it| (code.program.sites[it].line, code.program.sites[it].column));
        if self.asked_until.is_some() && place(code.program.arms[&origin.moment.node].from) == place(candidate.used.moment.node) {
            return true;
        }
        // A later round of a loop mostly works on other memory, although the search cannot tell.
        let is_stored = code.stores(origin.moment.node).next().is_some() || origin.moment.inner.is_some();
        let from = code.program.arms.get(&origin.moment.node).map_or(origin.moment.node, |it| it.from);
        if self.class == Class::Nature && candidate.used.moment.node < from && !self.is_failure && (is_stored || self.asked_until.is_some()) {
            return true;
        }
        // An option that is given twice loses a little once.
        if self.class == Class::Loss && code.is_in_main(candidate.used.at) && origin.moment.node == candidate.used.at {
            return true;
        }
        if !matches!(self.class, Class::Nature | Class::Unset) || origin.moment.inner.is_some() {
            return false;
        }
        // The null in `i < n ? a[i] : NULL` is mostly a macro's caution.
        let is_temporary = |it: &Assignment| code.program.variables[it.target].hidden;
        let assignments = code.nodes.get(origin.moment.node).filter(|it| it.call().is_none()).map(|it| &it.assignments);
        let is_fallback =
            self.class == Class::Nature && assignments.is_some_and(|it| !it.is_empty() && it.iter().all(is_temporary));
        let needed = logic.guards.implied(between).into_iter().map(|it| it.0);
        let tested =
            needed.filter_map(|it| if let Proposition::Test(it, _) = logic.proposition(it) { Some(it) } else { None });
        let in_memory = tested.filter(|&it| self.is_of_memory(it));
        is_fallback || in_memory.unique().count() > MAX_COINCIDENCES
    }

    /// Whether it is a number that is passed to the origin's call, and that no caller or input gives as it is.
    fn is_size(&self, symbol: Symbol) -> bool {
        let terms = &self.machine.logic.terms;
        let is_passed = self.tick.is_some_and(|tick| self.machine.passed.contains(&(tick, symbol)));
        is_passed && !terms.is_from_outside(symbol) && !matches!(terms.get(symbol), Term::Argument(_))
    }

    /// Whether it is asked after the statement that has found the value to be null. The program may know that the two go together.
    fn is_unrelated(&self, atom: Atom) -> bool {
        !self.is_failure && self.asked_until.is_some_and(|last| self.step_of(atom) > Some(last))
    }

    /// Whether it is a number that the origin's call has left in memory, and that the search cannot follow.
    fn comes_with_value(&self, symbol: Symbol) -> bool {
        let (machine, terms) = (self.machine, &self.machine.logic.terms);
        let is_left = |it: Symbol| {
            let step = machine.steps.partition_point(|step| step.symbols <= it.0 as usize) as u32 - 1;
            let is_vague = matches!(terms.get(it), Term::Derived(..) | Term::Among(..));
            is_vague && Some(step) == self.tick && !machine.returned.contains(&(step, it))
        };
        terms.leaves(symbol).into_iter().any(is_left)
    }

    fn is_of_memory(&self, symbol: Symbol) -> bool {
        let terms = &self.machine.logic.terms;
        !terms.is_from_outside(symbol) && !self.is_of_arguments(symbol) && !terms.get(symbol).is_object()
    }

    /// Whether it is computed from an unknown cell of a constant table, which can hold only what the table has.
    fn is_from_table(&self, symbol: Symbol) -> bool {
        let (terms, constants) = (&self.machine.logic.terms, &self.machine.code.constants);
        let is_constant = |it| matches!(terms.get(it), Term::Global(object) if constants.contains(&object));
        terms.leaves(symbol).into_iter().any(|it| terms.is_at_index(it) && terms.holder(it).is_some_and(is_constant))
    }

    fn is_of_arguments(&self, symbol: Symbol) -> bool {
        let terms = &self.machine.logic.terms;
        terms.leaves(symbol).iter().all(|&it| matches!(terms.get(it), Term::Argument(_)))
    }

    /// Whether an atom is first met in the step at which the mark arises.
    fn is_of_origin(&self, atom: Atom) -> bool {
        self.tick.is_some() && self.step_of(atom) == self.tick
    }

    fn step_of(&self, atom: Atom) -> Option<u32> {
        atom.index().map(|index| self.machine.steps.partition_point(|it| it.atoms <= index) as u32 - 1)
    }

    /// Whether it is a result that the search cannot follow, of a call that has a say in the fault.
    fn is_vague_status(&self, symbol: Symbol) -> bool {
        let steps = self
            .deciding
            .iter()
            .filter_map(|&it| self.step_of(it))
            .chain(self.tick.filter(|_| self.class == Class::Loss));
        is_computed(self.machine.logic.terms.get(symbol)) && { steps }
            .any(|it| self.machine.returned.contains(&(it, symbol)))
    }

    fn role(&self, atom: Atom) -> Projection {
        let (logic, class) = (&self.machine.logic, self.class);
        let proposition = logic.proposition(atom);
        // Whether a callee makes a block is no ground for doubt that it is lost.
        let is_moot =
            class == Class::Loss && self.is_of_origin(atom) && proposition != Proposition::Choice(Choice::Hidden);
        let is_deciding = self.deciding.contains(&atom) && !is_moot;
        let is_granted = !is_deciding || self.machine.stated.get(&atom).is_some_and(|&it| it <= self.used);
        match proposition {
            // A callee whose job is to free what it is given is taken to, whatever else it asks.
            _ if class == Class::Outright && self.is_of_origin(atom) => EITHER,
            Proposition::Choice(Choice::Join) if !matches!(class, Class::Nature | Class::Unset) => EITHER,
            _ if logic.is_given_up(atom) && is_deciding && !self.is_recalled => BOTH,
            _ if logic.may_repeat(atom) && class != Class::Spreading => BOTH,
            Proposition::Test(symbol, _) if self.is_from_table(symbol) && class != Class::Spreading => BOTH,
            Proposition::Test(symbol, _) if self.is_unrelated(atom) && self.is_of_memory(symbol) => BOTH,
            Proposition::Choice(Choice::Outcome | Choice::Hidden) if self.is_unrelated(atom) => BOTH,
            Proposition::Choice(Choice::Failure) if self.is_of_origin(atom) && class == Class::Nature => EITHER,
            // A callee keeps the block on some of its ways, and the caller does not ask which it took.
            Proposition::Choice(Choice::Outcome) if class == Class::Loss && !is_granted => BOTH,
            Proposition::Test(..)
                if class == Class::Marked && is_deciding && self.is_of_origin(atom) && is_count(logic, atom) =>
            {
                BOTH
            }
            // Such a callee frees the block if the new size is zero.
            Proposition::Test(symbol, Test::Equals(0))
                if class == Class::Marked && self.is_of_origin(atom) && self.is_size(symbol) =>
            {
                Projection::Fix(false)
            }
            Proposition::Test(symbol, test) => self.role_of_test(symbol, test, is_granted),
            Proposition::Choice(Choice::Guess) => BOTH,
            Proposition::Choice(Choice::Unchanged) => Projection::Fix(true),
            Proposition::Choice(Choice::Join | Choice::Free) => EITHER,
            Proposition::Choice(Choice::Hidden)
                if is_deciding && matches!(class, Class::Loss | Class::Outright | Class::Marked) =>
            {
                BOTH
            }
            // What can pass on to a use is a fault, whatever else it takes.
            _ if is_granted || class == Class::Spreading || class == Class::Loss || self.is_expected => EITHER,
            Proposition::Choice(Choice::Failure) => Projection::Fix(false),
            Proposition::Choice(Choice::Outcome | Choice::Hidden) => BOTH,
        }
    }

    /// `is_granted` says that the function states it, or that it only decides whether the use is reached.
    fn role_of_test(&self, symbol: Symbol, test: Test, is_granted: bool) -> Projection {
        let (machine, terms, term) = (self.machine, &self.machine.logic.terms, self.machine.logic.terms.get(symbol));
        let at_origin = |all: &FxHashSet<(u32, Symbol)>| self.tick.is_some_and(|tick| all.contains(&(tick, symbol)));
        let is_new = matches!(term, Term::Block(name) | Term::Input(name) if Some(name.0) == self.tick);
        let is_of_null = test == Test::Equals(0) && terms.is_pointer(symbol);
        match self.class {
            Class::Spreading => EITHER,
            Class::Nature if self.is_failure && is_granted => EITHER,
            // A count that comes with a block is not zero, and one that comes with a null is.
            Class::Loss | Class::Nature if self.comes_with_value(symbol) => match test {
                Test::Equals(0) | Test::AtMost(0) => Projection::Fix(self.class == Class::Nature),
                _ => BOTH,
            },
            Class::Unset | Class::Nature | Class::Loss if terms.leaves(symbol).iter().any(|&it| terms.is_imprecise(it)) => BOTH,
            // The status may say whether the callee has filled it.
            Class::Unset if self.is_in_memory && matches!(term, Term::Derived(..)) && machine.returned.iter().any(|it| it.1 == symbol) => BOTH,
            Class::Loss | Class::Unset if self.is_vague_status(symbol) => BOTH,
            _ if is_granted || is_new => EITHER,
            Class::Loss if terms.is_from_outside(symbol) || matches!(term, Term::Block(_)) => EITHER,
            Class::Outright if !(is_of_null && matches!(term, Term::Argument(_))) => EITHER,
            Class::Nature | Class::Unset if self.is_expected && !(is_of_null && at_origin(&machine.passed)) => EITHER,
            // A callee's test for null is mostly defensive.
            _ if is_of_null && !matches!(term, Term::Derived(..)) => Projection::Fix(false),
            _ if terms.is_from_outside(symbol) || self.is_of_arguments(symbol) => EITHER,
            _ => BOTH,
        }
    }
}

/// Whether a function that gives a mark under this guard does so as a matter of course.
pub fn is_usual(machine: &mut Machine<'_>, guard: Guard, subject: Symbol) -> bool {
    let (logic, stated) = (&mut machine.logic, &machine.stated);
    let (atoms, holders) =
        (logic.guards.support(guard), std::iter::successors(Some(subject), |&it| logic.terms.holder(it)).collect_vec());
    let role = |atom: Atom| match logic.proposition(atom) {
        _ if is_count(logic, atom) => None,
        Proposition::Test(symbol, Test::Equals(0)) if holders.contains(&symbol) => Some(Projection::Fix(false)),
        // The caller says what kind of thing it passes.
        Proposition::Test(_, test) if logic.entry_depth(atom) == Some(0) && test != Test::Equals(0) => None,
        _ => Some(if stated.contains_key(&atom) { Projection::Keep } else { Projection::Exists }),
    };
    let Some(roles) = atoms.into_iter().map(|it| Some((it, role(it)?))).collect::<Option<FxHashMap<_, _>>>() else {
        return false;
    };
    let own = logic.guards.project(guard, &|it| roles[&it]);
    logic.guards.share(own) >= USUAL
}

/// Whether it asks if an allocation, or the opening of a file, has failed.
fn is_failure(logic: &Logic, atom: Atom, pointer: Symbol) -> bool {
    match logic.proposition(atom) {
        Proposition::Test(symbol, Test::Equals(0)) if symbol == pointer => matches!(logic.terms.get(symbol), Term::Block(_) | Term::Input(_)),
        proposition => proposition == Proposition::Choice(Choice::Failure),
    }
}

fn is_computed(term: Term) -> bool {
    matches!(term, Term::Derived(..) | Term::Among(..) | Term::Binary(..) | Term::Convert(..))
}

/// Whether it looks like a test of a count of references.
fn is_count(logic: &Logic, atom: Atom) -> bool {
    let Proposition::Test(symbol, test) = logic.proposition(atom) else { return false };
    match logic.terms.get(symbol) {
        Term::Loaded(..) | Term::Changed(..) => matches!(test, Test::Equals(1) | Test::AtMost(1)),
        // An atomic operation gives such a value.
        Term::Derived(..) => {
            !logic.terms.is_imprecise(symbol) && matches!(test, Test::Equals(0 | 1) | Test::AtMost(0 | 1))
        }
        _ => false,
    }
}
