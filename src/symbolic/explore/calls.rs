//! Calls: of a function that has a summary, and of unknown code.

use std::sync::Arc;

use itertools::Itertools;
use smallvec::SmallVec;

use super::{evaluate::evaluate, jumps};
use crate::{
    collections::closure,
    program::{self, BinaryOp, Language, ProcId, Scope},
    symbolic::{
        code::Role,
        fields::{FieldId, FieldSet},
        hash,
        heap::Mark,
        machine::{Machine, State, facts, marks, reach},
        protocol::Label,
        summary::{Call, Summary, apply},
        terms::{Choice, Guard, Logic, Symbol, Term, Value, Values},
    },
};

/// The arguments that are known to be functions, by position.
pub type Known = [(usize, ProcId)];

/// What the function that is being searched may rely on for a callee with such arguments.
pub type Callees<'a> = dyn Fn(ProcId, &Known) -> Callee + 'a;

#[derive(Clone)]
pub enum Callee {
    Summarized(Arc<Summary>),
    /// A recursive call in the first round, which is to find the base cases. It may only fill what it is given.
    Idle,
    Unknown,
}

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
    machine.passed.extend(site.handed.iter().flatten().map(|it| (machine.tick, it.1.symbol)));
    let targets = targets(machine, site.pointer.as_ref());
    let (mut before, mut after) = (Some(std::mem::take(&mut machine.state)), None::<State>);
    let is_procedure = |it: &(Guard, Value)| matches!(machine.logic.terms.get(it.1.symbol), Term::Procedure(_));
    let (is_open, mut released) = (targets.len() > 1 && !site.pointer.iter().flatten().all(is_procedure), Vec::new());
    for (index, &(guard, callee)) in targets.iter().enumerate() {
        machine.state = if index + 1 == targets.len() { before.take() } else { before.clone() }.unwrap_or_default();
        machine.assume(guard);
        if machine.is_dead() {
            continue;
        }
        let arguments = callee.into_iter().flat_map(|it| code.program.slots(it, Scope::Argument));
        let arguments = arguments.map(|slot| machine.variable(slot)).collect_vec();
        let passed = arguments.iter().enumerate().filter_map(|(at, values)| Some((at, function(machine, values)?)));
        let known = callee.map(|it| (it, callees(it, &passed.collect_vec())));
        for &slot in slots.iter().filter(|_| !matches!(known, Some((_, Callee::Summarized(_))))) {
            // A recursive call that has no summary yet may give back what it is given.
            let (name, given) = (machine.name(slot), site.handed.iter().flatten().map(|it| it.1));
            let terms = &mut machine.logic.terms;
            let unknown = if callee.is_some() { terms.derived(name, given) } else { terms.add(Term::Input(name)) };
            machine.assign(slot, Logic::only(unknown));
        }
        match known {
            Some((callee, Callee::Summarized(summary))) => {
                let is_deferred = code.roles.get(&node) == Some(&Role::Starts);
                call_known(
                    machine,
                    &Call { callee, summary: &summary, arguments: &arguments, index, is_deferred },
                    site,
                );
            }
            Some((_, Callee::Idle)) => call_idle(machine, site),
            _ => call_unknown(machine, callees, site, callee.is_some()),
        }
        if is_open && !machine.is_dead() {
            released.extend(taken(machine, site));
        }
        match &mut after {
            _ if machine.is_dead() => {}
            Some(after) => after.merge(&mut machine.logic, std::mem::take(&mut machine.state)),
            None => after = Some(std::mem::take(&mut machine.state)),
        }
    }
    machine.state = after.unwrap_or_else(State::dead);
    // A function that releases nothing goes with one that allocates nothing.
    for (guard, subject, label) in released {
        marks::take(machine, subject, label, guard);
    }
    let results = slots.into_iter().map(|slot| machine.variable(slot)).collect_vec();
    // What was only passed on, or is not received, has no other holder.
    let mut values = site.handed.iter().chain(&results).flatten();
    machine.may_lose |= values.any(|it| machine.is_unnamed(it.1.symbol));
    machine.returned.extend(results.iter().flatten().map(|it| (machine.tick, it.1.symbol)));
    results
}

fn function(machine: &Machine<'_>, values: &Values) -> Option<ProcId> {
    let [(_, only)] = values[..] else { return None };
    if let Term::Procedure(it) = machine.logic.terms.get(only.symbol) { Some(it) } else { None }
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
    let mut all = Vec::new();
    for &(mut open, value) in pointer {
        match machine.logic.terms.get(value.symbol) {
            Term::Procedure(callee) if is_toy && !possible.contains(&callee) => {}
            Term::Procedure(callee) => all.push((open, Some(callee))),
            Term::Zero if !is_callback => {}
            _ if is_callback || possible.is_empty() => all.extend((!is_toy).then_some((open, None))),
            _ => {
                // The program's own callbacks may be a few among those of its users.
                if code.callbacks.contains(&node) {
                    let is_own = machine.logic.choice(Choice::Guess);
                    all.push((machine.logic.guards.without(open, is_own), None));
                    open = machine.logic.guards.and(open, is_own);
                }
                for (index, &callee) in possible.iter().enumerate() {
                    // A caller that knows the pointer decides this.
                    let function = machine.logic.terms.add(Term::Procedure(callee));
                    let is_it = match index + 1 == possible.len() {
                        true => Guard::TRUE,
                        false => machine.logic.compare(BinaryOp::Equal, program::Arithmetic::TOY, value, function),
                    };
                    all.push((machine.logic.guards.and(open, is_it), Some(callee)));
                    open = machine.logic.guards.without(open, is_it);
                }
            }
        }
    }
    let callees = all.iter().map(|it| it.1).unique().collect_vec();
    callees
        .into_iter()
        .map(|callee| (machine.logic.guards.any(all.iter().filter(|it| it.1 == callee).map(|it| it.0)), callee))
        .collect()
}

/// The marks that must not be lost and that the latest call has taken off what it was handed.
fn taken(machine: &mut Machine<'_>, site: &Site) -> Vec<(Guard, Symbol, Label)> {
    let mut all = Vec::new();
    for (&(guard, value), ban) in site.handed.iter().flatten().cartesian_product(&machine.protocol.losses) {
        let is_taken = machine.state.heap.has(value.symbol, Mark::Taken(ban.label));
        all.push((machine.logic.guards.and(guard, is_taken), value.symbol, ban.label));
    }
    all.into_iter().map(|(guard, symbol, label)| (machine.open(guard), symbol, label)).collect()
}

fn call_known(machine: &mut Machine<'_>, call: &Call<'_>, site: &Site) {
    let (code, program) = (machine.code, machine.code.program);
    if code.nodes[program.procedures[call.callee].entry].site.is_none() {
        // No rule sees which library function a pointer leads to, and it may close a handle.
        let (terms, passed) = (&machine.logic.terms, call.arguments.iter().flatten().map(|it| it.1.symbol));
        let handles = passed.filter(|&it| !matches!(terms.get(terms.root(it)), Term::Block(_)) && !terms.is_entry(it));
        reach::let_go(machine, handles.collect_vec(), Guard::TRUE);
    }
    call.summary
        .called_arguments
        .iter()
        .filter_map(|&at| call.arguments.get(at))
        .for_each(|it| machine.note_called(it));
    for (way, summary) in call.summary.jumps.iter().enumerate().filter(|_| !call.is_deferred) {
        let before = machine.state.clone();
        let buffer = apply(machine, &Call { summary, index: usize::MAX - way, ..*call }).pop().unwrap_or_default();
        jumps::leave(machine, buffer);
        machine.state = before;
    }
    let path = machine.state.path;
    let mut results = apply(machine, call);
    if call.summary.is_pure() && !machine.is_dead() {
        recall_answer(machine, call, &mut results);
    }
    if call.is_deferred {
        machine.state.path = path;
        disturb(machine, &[call.arguments, &site.handed].concat(), false);
    }
    for (slot, values) in program.slots(call.callee, Scope::Result).zip(results) {
        machine.assign(slot, values);
    }
}

/// A function that only looks is likely to say what it said to the same question elsewhere.
fn recall_answer(machine: &mut Machine<'_>, call: &Call<'_>, results: &mut [Values]) {
    let (terms, heap) = (&machine.logic.terms, &machine.state.heap);
    let asked = call.arguments.iter().flatten().map(|&(guard, value)| {
        let text =
            if let Term::Literal(it) = terms.get(value.symbol) { machine.code.memory.literals.get(&it) } else { None };
        (guard, text.ok_or(value.plain()), heap.writes(terms.root(value.symbol)).last().map(|it| it.serial))
    });
    let question = hash((call.callee, asked.collect_vec()));
    let (node, earlier) = machine.answers.entry(question).or_insert_with(|| (machine.node, results.to_vec()));
    if *node != machine.node && earlier != results {
        let is_unchanged = machine.logic.choice(Choice::Unchanged);
        results
            .iter_mut()
            .zip(earlier)
            .for_each(|(own, earlier)| *own = machine.logic.choose(is_unchanged, earlier, own));
    }
}

fn call_idle(machine: &mut Machine<'_>, site: &Site) {
    facts::guess_before(machine, machine.code.nodes[machine.node].successors[0]);
    for &(guard, value) in site.handed.iter().flatten() {
        let root = machine.logic.terms.root(value.symbol);
        match machine.logic.terms.get(root) {
            Term::Stack(_) => reach::havoc(machine, root, &None, guard),
            Term::Argument(_) => {
                reach::empty(machine, root, guard);
                reach::havoc(machine, root, &Some(FieldSet::of(FieldId::NONE)), guard);
            }
            _ => reach::let_go(machine, [root], guard),
        }
    }
}

/// `is_own` says that it is a function of the program, which can name all globals.
fn call_unknown(machine: &mut Machine<'_>, callees: &Callees<'_>, site: &Site, is_own: bool) {
    facts::guess_before(machine, machine.code.nodes[machine.node].successors[0]);
    site.pointer.iter().for_each(|it| machine.note_called(it));
    let given = site.handed.iter().flatten().map(|it| machine.logic.terms.root(it.1.symbol)).collect_vec();
    if !machine.protocol.changes[machine.node].iter().any(|(_, label)| machine.protocol.of(*label).is_exact) {
        marks::forget_addresses(machine, &given);
    }
    // It may be, or may call, any function that it is given.
    let roots = given.iter().copied().filter(|_| !is_own).chain(site.pointer.iter().flatten().map(|it| it.1.symbol));
    let possible = closure(roots, |it| reach::aliases(machine, it)).into_iter().map(|it| Logic::only(it.into()));
    let callbacks = possible.filter_map(|it| function(machine, &it)).collect_vec();
    for (index, &callee) in callbacks.iter().enumerate() {
        if let Callee::Summarized(summary) = callees(callee, &[]) {
            let path = machine.state.path;
            apply(machine, &Call { callee, summary: &summary, arguments: &[], index, is_deferred: true });
            machine.state.path = path;
        }
    }
    disturb(machine, &site.handed, !is_own && callbacks.is_empty());
}

/// Forgets all that code which we do not follow can reach.
fn disturb(machine: &mut Machine<'_>, arguments: &[Values], only_exported: bool) {
    for &(guard, value) in arguments.iter().flatten().filter(|it| it.1.as_number().is_none()) {
        reach::let_go(machine, [value.symbol], guard);
        reach::havoc(machine, machine.logic.terms.root(value.symbol), &None, guard);
    }
    let globals = machine.logic.terms.add(Term::Globals { only_exported });
    reach::havoc(machine, globals.symbol, &None, Guard::TRUE);
}
