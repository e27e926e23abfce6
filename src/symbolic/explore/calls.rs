//! Calls: of a function that has a summary, and of unknown code.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{evaluate::evaluate, jumps};
use crate::{
    program::{self, BinaryOp, Language, ProcId, Scope},
    symbolic::{
        code::Role,
        machine::{Machine, State},
        summary::{Call, Summary, apply},
        terms::{Choice, Guard, Logic, Term, Values},
    },
};

/// The summary of a function, if the one that is being searched may rely on it.
pub type Callees<'a> = dyn Fn(ProcId) -> Option<&'a Summary> + 'a;

/// What a call goes through and what it passes, as they are before its node.
pub struct Site {
    pointer: Option<Values>,
    handed: Vec<Values>,
}

impl Site {
    pub fn of(machine: &mut Machine<'_>, call: &program::Call) -> Self {
        let pointer = call.target.map(|it| evaluate(machine, it));
        Self { pointer, handed: call.arguments.iter().map(|&it| evaluate(machine, it)).collect() }
    }
}

/// Returns the results, which are also in their slots.
pub fn call(machine: &mut Machine<'_>, callees: &Callees<'_>, site: &Site) -> Vec<Values> {
    let (code, node) = (machine.code, machine.node);
    let received = code.evaluated(code.nodes[node].successors[0]).flat_map(|it| code.program.exprs.mentions(it));
    let own = code.callees(node).iter().flat_map(|&it| code.program.slots(it, Scope::Result));
    let slots =
        own.chain(received.filter(|&x| code.program.variables[x].scope == Scope::Result)).unique().collect_vec();
    let targets = targets(machine, site.pointer.as_ref());
    let (mut before, mut after) = (Some(std::mem::take(&mut machine.state)), None::<State>);
    for (index, &(guard, callee)) in targets.iter().enumerate() {
        machine.state = if index + 1 == targets.len() { before.take() } else { before.clone() }.unwrap_or_default();
        machine.assume(guard);
        if machine.is_dead() {
            continue;
        }
        let known = callee.and_then(|it| Some((it, callees(it)?)));
        for &slot in slots.iter().filter(|_| known.is_none()) {
            // A recursive call that has no summary yet may give back what it is given.
            let (name, given) = (machine.name(slot), site.handed.iter().flatten().map(|it| it.1));
            let terms = &mut machine.logic.terms;
            let unknown = if callee.is_some() { terms.derived(name, given) } else { terms.add(Term::Input(name)) };
            machine.assign(slot, Logic::only(unknown));
        }
        match known {
            Some((callee, summary)) => call_known(machine, callee, summary, index, site),
            None => call_unknown(machine, site, callee.is_some()),
        }
        match &mut after {
            _ if machine.is_dead() => {}
            Some(after) => after.merge(&mut machine.logic, &machine.state),
            None => after = Some(std::mem::take(&mut machine.state)),
        }
    }
    machine.state = after.unwrap_or_else(State::dead);
    slots.into_iter().map(|slot| machine.variable(slot)).collect()
}

/// Where the call goes to each function, or to unknown code.
fn targets(machine: &mut Machine<'_>, pointer: Option<&Values>) -> SmallVec<[(Guard, Option<ProcId>); 1]> {
    let (code, node) = (machine.code, machine.node);
    let (possible, is_toy) = (code.callees(node), code.program.language == Language::Toy);
    let is_callback = code.nodes[node].site.is_none();
    let Some(pointer) = pointer else {
        return match possible {
            [] if is_toy => SmallVec::new(),
            [callee] if code.memory.jumps.twins.contains(callee) => SmallVec::new(),
            _ => smallvec::smallvec![(Guard::TRUE, possible.first().copied())],
        };
    };
    let mut all = SmallVec::new();
    for &(mut open, value) in pointer {
        match machine.logic.terms.get(value.symbol) {
            Term::Procedure(callee) if is_toy && !possible.contains(&callee) => {}
            Term::Procedure(callee) => all.push((open, Some(callee))),
            Term::Zero if !is_callback => {}
            _ if is_callback || possible.is_empty() => all.extend((!is_toy).then_some((open, None))),
            _ => {
                for (index, &callee) in possible.iter().enumerate() {
                    // A caller that knows the pointer decides this.
                    let function = machine.logic.terms.add(Term::Procedure(callee));
                    let is_it = match machine.logic.terms.is_entry(value.symbol) {
                        _ if index + 1 == possible.len() => Guard::TRUE,
                        true => machine.logic.compare(BinaryOp::Equal, program::Arithmetic::TOY, value, function),
                        false => machine.logic.choice(Choice::Guess),
                    };
                    all.push((machine.logic.guards.and(open, is_it), Some(callee)));
                    open = machine.logic.guards.without(open, is_it);
                }
            }
        }
    }
    all
}

fn call_known(machine: &mut Machine<'_>, callee: ProcId, summary: &Summary, index: usize, site: &Site) {
    let (code, program) = (machine.code, machine.code.program);
    let arguments = program.slots(callee, Scope::Argument).map(|slot| machine.variable(slot)).collect_vec();
    let passed = || arguments.iter().flatten().map(|it| it.1.symbol);
    if code.nodes[program.procedures[callee].entry].site.is_none() {
        // No rule sees which library function a pointer leads to, and it may close a handle.
        let terms = &machine.logic.terms;
        let handles =
            passed().filter(|&it| !matches!(terms.get(terms.root(it)), Term::Block(_)) && !terms.is_entry(it));
        machine.let_go(handles.collect_vec(), Guard::TRUE);
    }
    let is_deferred = code.roles.get(&machine.node) == Some(&Role::Starts);
    for (way, summary) in summary.jumps.iter().enumerate().filter(|_| !is_deferred) {
        let before = machine.state.clone();
        let call = Call { summary, arguments: &arguments, index: usize::MAX - way, is_deferred };
        let buffer = apply(machine, &call).pop().unwrap_or_default();
        jumps::leave(machine, buffer);
        machine.state = before;
    }
    let path = machine.state.path;
    let results = apply(machine, &Call { summary, arguments: &arguments, index, is_deferred });
    if is_deferred {
        machine.state.path = path;
        disturb(machine, &[&arguments[..], &site.handed].concat(), false);
    }
    for (slot, values) in program.slots(callee, Scope::Result).zip(results) {
        machine.assign(slot, values);
    }
}

/// `is_own` says that it is a function of the program, which can name all globals.
fn call_unknown(machine: &mut Machine<'_>, site: &Site, is_own: bool) {
    let given = site.handed.iter().flatten().map(|it| machine.logic.terms.root(it.1.symbol)).collect_vec();
    if !machine.protocol.changes[machine.node].iter().any(|(_, label)| machine.protocol.of(*label).is_exact) {
        machine.forget_addresses(&given);
    }
    let takes_callback = given.iter().any(|&it| matches!(machine.logic.terms.get(it), Term::Procedure(_)));
    disturb(machine, &site.handed, !is_own && !takes_callback);
}

/// Forgets all that code which we do not follow can reach.
fn disturb(machine: &mut Machine<'_>, arguments: &[Values], only_exported: bool) {
    for &(guard, value) in arguments.iter().flatten().filter(|it| it.1.as_number().is_none()) {
        machine.let_go([value.symbol], guard);
        machine.havoc(machine.logic.terms.root(value.symbol), &None, guard);
    }
    let globals = machine.logic.terms.add(Term::Globals { only_exported });
    machine.havoc(globals.symbol, &None, Guard::TRUE);
}
