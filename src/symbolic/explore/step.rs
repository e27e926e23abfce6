//! Carries out one node.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{
    arms::follow,
    calls::{self, Callees},
    evaluate::{Evaluator, evaluate},
    jumps,
    rules::{change, changes, check_bans},
};
use crate::{
    program::{NodeId, NodeKind, Scope},
    symbolic::{
        code::{Role, compared},
        machine::{Machine, Started, State, facts, links, losses, marks, reach},
        protocol::Change,
        terms::{Choice, Logic, Term, Values},
    },
};

/// The nodes that a step leads to, each with its state. One that a condition rules out has none.
pub type Next = SmallVec<[(NodeId, Option<State>); 2]>;



pub fn step(machine: &mut Machine<'_>, callees: &Callees<'_>, id: NodeId, next: &mut Next) {
    let (code, node) = (machine.code, &machine.code.nodes[id]);
    (machine.node, machine.tick) = (id, machine.tick + 1);
    machine.steps.push(Started { node: id, atoms: machine.logic.guards.atoms() });
    check_bans(machine);
    let facts = machine.state.facts.clone();
    facts::carry(machine, id);
    let role = code.roles.get(&id).copied();
    if let Some(Role::Reallocates(_)) = role {
        let (before, fails) = (machine.state.clone(), machine.logic.choice(Choice::Failure));
        machine.assume(fails);
        machine.state.facts = facts;
        Evaluator { machine, is_failing: true }.carry_out();
        check_reach(machine);
        follow(machine, id, next);
        machine.state = State { path: machine.logic.guards.without(before.path, fails), ..before };
    }
    if let Some(Role::Frees(pointer) | Role::Reallocates(pointer)) = role {
        for (guard, value) in evaluate(machine, pointer).into_iter().filter(|it| it.1.as_number().is_none()) {
            let root = machine.logic.terms.root(value.symbol);
            match machine.logic.terms.get(root) {
                // That is a fault of its own, or more often a path that cannot run.
                term if term.is_static() => machine.exclude(guard),
                _ => reach::release(machine, root, guard),
            }
        }
    }
    let changes = changes(machine);
    if node.kind == NodeKind::Condition {
        let tested = evaluate(machine, node.operands[0]);
        let compared = compared(&code.program.exprs, node.operands[0]).into_iter().flat_map(|it| evaluate(machine, it));
        machine.tested = Some((compared.collect(), tested));
    }
    let call = node.call().map(|call| calls::Site::of(machine, call));
    Evaluator { machine, is_failing: false }.carry_out();
    let returned = call.filter(|_| !machine.is_dead()).map(|site| calls::call(machine, callees, &site));
    if machine.is_dead() {
        return;
    }
    let mut results = if changes.is_empty() && role.is_none() { Vec::new() } else { library_results(machine) };
    results.extend(returned.into_iter().flatten());
    if results.is_empty() && changes.iter().any(|it| it.0 == Change::MarksResult) {
        // The source drops the result at once.
        results.push(Logic::only(machine.logic.terms.add(Term::Input(machine.name(id)))));
        machine.may_lose = true;
    }
    change(machine, &changes, &results);
    links::unlink_marked(machine);
    match role {
        Some(Role::Jumps(buffer)) => {
            let buffer = evaluate(machine, buffer);
            return jumps::leave(machine, buffer);
        }
        Some(Role::SetsJump(buffer)) => {
            let buffer = evaluate(machine, buffer);
            jumps::set(machine, buffer);
        }
        Some(Role::Forks(fork)) if node.successors.contains(&fork) => {
            return next.push((fork, Some(std::mem::take(&mut machine.state))));
        }
        Some(Role::Reallocates(_)) => {
            for moved in &results {
                let succeeds = machine.logic.truth(moved);
                machine.assume(succeeds);
            }
        }
        _ => {}
    }
    if node.call().is_none() {
        check_reach(machine);
    }
    follow(machine, id, next);
}

fn library_results(machine: &mut Machine<'_>) -> Vec<Values> {
    // A library function that is called through a pointer has no call on record, and its node only sets the result.
    let (code, node) = (machine.code, &machine.code.nodes[machine.node]);
    let in_stand_in = node.assignments.iter().map(|it| it.target).filter(|_| node.site.is_none());
    code.results[machine.node].iter().copied().chain(in_stand_in).map(|it| machine.variable(it)).collect()
}

/// Looks for what the step has lost, and at a `return` for what outlives the call.
fn check_reach(machine: &mut Machine<'_>) {
    let (code, id) = (machine.code, machine.node);
    let procedure = code.nodes[id].procedure;
    if machine.protocol.losses.is_empty() && machine.protocol.escapes.is_empty() || machine.is_dead() {
        return;
    }
    marks::note_status(machine);
    let may_lose = std::mem::take(&mut machine.may_lose);
    if code.returns.contains(&id) && !code.is_in_main(id) {
        let holders = match code.leaves(id) {
            true => code.program.slots(procedure, Scope::Result).collect_vec(),
            false => {
                code.evaluated(code.nodes[id].successors[0]).flat_map(|it| code.program.exprs.mentions(it)).collect()
            }
        };
        let results = holders.into_iter().map(|it| machine.variable(it)).collect_vec();
        losses::find_escapes(machine, &results);
        losses::find_losses(machine, Some(&results));
    } else if may_lose {
        losses::find_losses(machine, None);
    }
}
