//! A use of a value that a checker may forbid. If the value has the mark, that is a candidate fault. If it came from the
//! caller, that is a demand on the caller.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Machine, NULL_PAGE, facts::Sighting, marks};
use crate::{
    program::{Expr, NodeId, memory::Extent},
    symbolic::{
        codec::codec,
        fields::FieldId,
        heap::{Guarded, Kind, Mark, Write},
        protocol::{Ban, Label, Nature},
        story::{Fault, Moment, Subject},
        terms::{
            Choice, FAR, Guard, Guards, History, Logic, MAX_GUARD, OriginId, Proposition, Symbol, Term, Test, Value,
            Values,
        },
    },
};

/// On how many different paths one checker's first use of an entry value is kept. As many more are kept for likelier paths.
pub const MAX_FIRST_USES: usize = 3;
const MAX_SPREADING_USES: usize = 16;

#[derive(Clone)]
pub struct Use {
    pub ban: Ban,
    pub moment: Moment,
    /// The node of the use itself, which may lie in a callee.
    pub at: NodeId,
    pub subject: Option<(Subject, NodeId)>,
    pub sureness: Sureness,
}

/// How surely the callees on the way get to a use, where its guard holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Sureness {
    /// Only by way of a guess.
    Guessed,
    /// For some input, or some results of the library.
    Possible,
    Certain,
}

pub struct Candidate {
    pub used: Use,
    pub carried: Symbol,
    /// A value that is at fault by its nature may have no origin but its use.
    pub origin: Option<OriginId>,
    /// The paths to the use, what it takes for the fault to happen there, and what must hold as well but is no ground for doubt.
    pub path: Guard,
    pub history: History,
    pub condition: Guard,
    pub assumed: Guard,
}

#[derive(Clone)]
pub struct Demand {
    pub used: Use,
    pub value: Value,
    /// What is used, which a mark of the value would spread to.
    pub carried: Symbol,
    pub guard: Guard,
}

/// A fault that happens only for some entry values, so that the callers decide.
#[derive(Clone)]
pub struct Latent {
    pub fault: Fault,
    pub guard: Guard,
}

#[derive(Default)]
pub struct Uses {
    pub candidates: Vec<Candidate>,
    pub demands: Vec<Demand>,
    /// The callees' latent faults, each with the path condition at its call.
    pub latent: Vec<(Latent, Guard, History)>,
    pub sightings: Vec<Sighting>,
    pub called_arguments: BTreeSet<usize>,
    demanded: FxHashMap<(Value, usize, Label), (Guard, usize)>,
}

/// False if it is plain that the value neither has the mark nor came from the caller.
pub fn may_matter(machine: &Machine<'_>, label: Label, value: Value) -> bool {
    let (traits, terms) = (machine.protocol.of(label), &machine.logic.terms);
    let root = terms.root(value.symbol);
    match traits.nature {
        _ if value.as_number().is_some() => traits.nature.is_some(),
        Some(Nature::Null) => terms.span(root).0 <= 0 && !machine.is_nonnull(root),
        Some(_) => true,
        None => {
            traits.spreads
                || traits.is_exact
                || terms.is_entry(root)
                || matches!(terms.get(root), Term::Part(..) | Term::Literal(_))
                || machine.is_marked(value)
        }
    }
}

/// Checks a use that happens where `under` holds.
pub fn check(machine: &mut Machine<'_>, used: &Use, values: &Values, under: Guard) {
    let traits = machine.protocol.of(used.ban.label);
    for &(guard, value) in values {
        match traits.nature {
            Some(nature) => {
                let guard = machine.logic.guards.and(guard, under);
                check_nature(machine, used, nature, value, guard);
            }
            None if value.as_number().is_some() => {}
            None => check_mark(machine, used, value, (guard, under)),
        }
    }
    if traits.nature == Some(Nature::Null) && used.sureness == Sureness::Certain {
        machine.dereference(values, under);
    }
}

/// As `check`, and for a mark that spreads also the text that the values point to.
pub fn check_with_contents(machine: &mut Machine<'_>, used: &Use, values: &Values, under: Guard) {
    check(machine, used, values, under);
    let is_text = |it| matches!(machine.code.program.exprs[it], Expr::Load(_, Extent::String));
    if machine.protocol.spreads(used.ban.label) && !used.ban.value.is_some_and(is_text) {
        for &(guard, value) in values.iter().filter(|it| it.1.as_number().is_none()) {
            let text = machine.reader().read(&Logic::only(value), Extent::String, FieldId::NONE);
            check(machine, used, &text, guard);
        }
    }
}

pub fn propose(
    machine: &mut Machine<'_>,
    used: &Use,
    carried: Symbol,
    origin: Option<OriginId>,
    (condition, assumed): (Guard, Guard),
) {
    let (path, history) = (machine.state.path, machine.state.history.clone());
    if !machine.logic.guards.all([condition, assumed, path]).is_false() {
        let condition = machine.open(condition);
        machine.uses.candidates.push(Candidate {
            used: used.clone(),
            carried,
            origin,
            path,
            history,
            condition,
            assumed,
        });
    }
}

fn demand(machine: &mut Machine<'_>, used: &Use, (value, carried): (Value, Symbol), guard: Guard) {
    let terms = &machine.logic.terms;
    let is_fixed = terms.holder(value.symbol).is_some_and(|it| matches!(terms.get(it), Term::Literal(_)))
        || machine.code.is_errno(terms.get(value.symbol));
    if !terms.is_told(value.symbol) || is_fixed {
        return;
    }
    let guard = machine.logic.guards.and(machine.state.path, guard);
    let key = (value, used.ban.checker, used.ban.label);
    let (covered, count) = machine.uses.demanded.entry(key).or_insert((Guard::FALSE, 0));
    // Each use of what spreads is a fault of its own.
    let is_new = match machine.protocol.spreads(used.ban.label) {
        true => *count < MAX_SPREADING_USES,
        false if *count < MAX_FIRST_USES => !machine.logic.guards.given(*covered, guard).is_true(),
        // The uses on a rare path must not crowd out the one on the usual path.
        false => *count < 2 * MAX_FIRST_USES && is_likelier(&mut machine.logic.guards, guard, *covered),
    };
    if is_new && !guard.is_false() {
        (*covered, *count) = (machine.logic.guards.or(*covered, guard), *count + 1);
        machine.uses.demands.push(Demand { used: used.clone(), value, carried, guard });
    }
}

/// Whether a guard holds on more ways through a function than another does, or on all the remaining ones.
fn is_likelier(guards: &mut Guards, guard: Guard, other: Guard) -> bool {
    let are_small = [guard, other].into_iter().all(|it| !guards.is_larger(it, 2 * MAX_GUARD));
    are_small && (guards.share(guard) > guards.share(other) || !other.is_true() && guards.or(guard, other).is_true())
}

fn check_mark(machine: &mut Machine<'_>, used: &Use, value: Value, (guard, under): (Guard, Guard)) {
    let (label, traits) = (used.ban.label, machine.protocol.of(used.ban.label));
    let subject = marks::subject(machine, value, label);
    // A literal in a global's initial value has passed no node that could mark it.
    if let Term::Literal(literal) = machine.logic.terms.get(subject)
        && machine.protocol.born[literal].contains(&label)
        && !marks::is_born_with(machine, subject, label)
    {
        let origin = machine.origin(true, None);
        marks::give_from_birth(machine, subject, label, origin);
    }
    let marked = marks::marked(machine, subject, label);
    for (own, entry) in marked.inherited {
        let guard = machine.logic.guards.all([own, guard, under]);
        demand(machine, used, (entry.into(), subject), guard);
    }
    for (own, origin) in marked.given {
        let guard = machine.logic.guards.and(guard, own);
        if machine.open(guard).is_false() {
            continue;
        }
        // To pass on a freed pointer is a mistake whatever the callee asks first. What is unset, or no block, often goes with a flag.
        let (shown, mut assumed) = if traits.is_innate && !is_familiar(machine, under) {
            (machine.logic.guards.and(guard, under), Guard::TRUE)
        } else {
            (guard, under)
        };
        if !machine.journal.origin(origin).is_born && !traits.is_exact && !traits.spreads {
            // Null, and a descriptor that is an error, are not there to be marked.
            let is_void = machine.logic.test(subject.into(), Test::AtMost(0));
            assumed = machine.logic.guards.without(assumed, is_void);
        }
        if let Some(block) =
            block_that_holds(machine, subject).filter(|&it| traits.is_unset && machine.logic.is_tested(it))
        {
            // Nothing is read from a block that was never made.
            let is_null = machine.logic.test(block.into(), Test::Equals(0));
            assumed = machine.logic.guards.without(assumed, is_null);
        }
        let is_guessed =
            traits.is_unset && is_filled_by_loop(machine, subject) && !takes_failure(machine, origin, guard);
        let used = &Use { sureness: if is_guessed { Sureness::Guessed } else { used.sureness }, ..used.clone() };
        propose(machine, used, subject, Some(origin), (shown, assumed));
        let happens = machine.logic.guards.and(guard, under);
        if traits.is_exact {
            // What is done to one address comes in pairs, so each later step would seem wrong too.
            end_at(machine, used, happens);
        }
        if !traits.spreads {
            // The value's path ends at its first fault. What spreads is a new value at each use.
            machine.mark(subject, happens, Mark::Taken(label));
        }
    }
}

/// Ends the paths that have a fault. Where a callee may not get to the use, some go on.
fn end_at(machine: &mut Machine<'_>, used: &Use, fault: Guard) {
    let is_reached = match used.sureness {
        _ if machine.open(fault).is_false() => return,
        Sureness::Guessed => return,
        Sureness::Possible => machine.logic.choice(Choice::Free),
        Sureness::Certain => Guard::TRUE,
    };
    let ends = machine.logic.guards.and(fault, is_reached);
    machine.exclude(ends);
}

fn block_that_holds(machine: &Machine<'_>, value: Symbol) -> Option<Symbol> {
    let terms = &machine.logic.terms;
    terms.holder(value).filter(|&it| matches!(terms.get(it), Term::Block(_)))
}

/// Whether a value is read from an array that a loop has filled for an unknown number of rounds. It is then unset only if that
/// loop has ended sooner than the one that reads, and the two mostly count to one bound.
fn is_filled_by_loop(machine: &Machine<'_>, value: Symbol) -> bool {
    let is_open_ended = |it: &Guarded<Write>| {
        it.what.place.via != it.what.place.root || it.what.kind == Kind::Blend && it.what.place.end == FAR
    };
    let holder = machine.logic.terms.holder(value);
    machine.code.is_in_loop(machine.node)
        && holder.is_some_and(|it| machine.state.heap.writes(it).iter().any(is_open_ended))
}

/// Whether an allocation must have failed since an origin, for a guard to hold. No loop's bound knows of that.
fn takes_failure(machine: &mut Machine<'_>, origin: OriginId, guard: Guard) -> bool {
    let since = machine.steps[machine.journal.origin(origin).moment.tick as usize].atoms;
    let (succeeds, guards) = (machine.logic.no_failure_since(since), &mut machine.logic.guards);
    let anyway = guards.all([succeeds, guard, machine.state.path]);
    !succeeds.is_true() && machine.state.history.restrict(guards, anyway, &[]).0.is_false()
}

/// Whether the function's own conditions test each symbol that a guard does.
fn is_familiar(machine: &Machine<'_>, guard: Guard) -> bool {
    let symbol =
        |atom| if let Proposition::Test(symbol, _) = machine.logic.proposition(atom) { Some(symbol) } else { None };
    let is_tested = |atom| symbol(atom).is_some() && machine.stated.keys().any(|&it| symbol(it) == symbol(atom));
    machine.logic.guards.support(guard).into_iter().all(is_tested)
}

fn check_nature(machine: &mut Machine<'_>, used: &Use, nature: Nature, value: Value, guard: Guard) {
    let root = machine.logic.terms.root(value.symbol);
    let tested = if nature == Nature::Null { root.into() } else { value.plain() };
    let is_at_fault = match (nature, value.as_number()) {
        _ if value.is_failure() => false,
        (Nature::Null, Some(number)) => number == 0 || value.origin().is_some() && number.unsigned_abs() < NULL_PAGE,
        (Nature::Zero, Some(number)) => number == 0,
        (Nature::Middle, _) => matches!(machine.logic.terms.get(value.symbol), Term::Block(_)) && value.offset != 0,
        _ => false,
    };
    let is_nonnull = if nature == Nature::Null { machine.state.heap.has(root, Mark::NonNull) } else { Guard::FALSE };
    let guard = machine.logic.guards.without(guard, is_nonnull);
    let mut ends = if is_at_fault { guard } else { Guard::FALSE };
    if is_at_fault {
        propose(machine, used, root, value.origin(), (guard, Guard::TRUE));
    } else if nature != Nature::Middle && value.as_number().is_none() && !machine.is_nonnull(root) {
        let settled = machine.state.heap.marks(root).iter().filter(|it| matches!(it.1, Mark::Settled(_)));
        for (own, origin) in settled.map(|it| (it.0, it.1.origin())).collect::<Vec<_>>() {
            let is_zero = machine.logic.test(tested, Test::Equals(0));
            let guard = machine.logic.guards.all([guard, own, is_zero]);
            propose(machine, used, root, origin, (guard, Guard::TRUE));
            ends = machine.logic.guards.or(ends, guard);
        }
    }
    end_at(machine, used, ends);
    let terms = &machine.logic.terms;
    if terms.is_entry(tested.symbol) && value.as_number().is_none() && !terms.get(root).is_object() {
        let may_be_zero = match nature {
            Nature::Middle => Guard::TRUE,
            _ if machine.is_nonnull(root) => Guard::FALSE,
            _ if machine.logic.is_tested(tested.symbol) => machine.logic.test(tested, Test::Equals(0)),
            _ => Guard::TRUE,
        };
        let may_be_zero = machine.logic.guards.and(may_be_zero, guard);
        if !machine.open(may_be_zero).is_false() {
            demand(machine, used, (tested, root), guard);
        }
    }
}

codec!(Use { ban, moment, at, subject, sureness });
codec!(
    enum Sureness {
        Guessed,
        Possible,
        Certain,
    }
);
codec!(Demand { used, value, guard; carried });
codec!(Latent { fault, guard });
