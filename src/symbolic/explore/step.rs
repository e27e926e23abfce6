//! Carries out one node.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{
    arms::follow,
    calls::{self, Callees},
    contracts::{Obligations, change_errno},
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
        terms::{Choice, Guard, Logic, Term, Values},
    },
};

/// The nodes that a step leads to, each with its state. One that a condition rules out has none.
pub type Next = SmallVec<[(NodeId, Option<State>); 2]>;

pub fn step(machine: &mut Machine<'_>, callees: &Callees<'_>, id: NodeId, next: &mut Next) {
    let (code, node) = (machine.code, &machine.code.nodes[id]);
    (machine.node, machine.tick) = (id, machine.tick + 1);
    let (atoms, symbols) = (machine.logic.guards.atoms(), machine.logic.terms.len());
    machine.steps.push(Started { node: id, atoms, symbols, serial: machine.serial() });
    let obligations = Obligations::at(machine, id);
    let accesses = obligations.accesses(machine);
    check_bans(machine, accesses);
    let facts = machine.state.facts.clone();
    facts::carry(machine, id);
    let role = code.roles.get(&id).copied();
    let only_frees = obligations.only_frees(machine);
    if let Some(Role::Reallocates(old)) = role {
        let (before, fails) = (machine.state.clone(), machine.logic.choice(Choice::Failure));
        machine.assume(fails);
        machine.state.facts = facts;
        let old = evaluate(machine, old);
        reach::let_go(machine, old.iter().map(|it| it.1.symbol), only_frees);
        Evaluator { machine, is_failing: true }.carry_out();
        check_reach(machine, &obligations);
        follow(machine, id, next);
        machine.state = State { path: machine.logic.guards.without(before.path, fails), ..before };
    }
    let releases = obligations.releases(machine);
    if let Some(Role::Frees(pointer) | Role::Reallocates(pointer)) = role {
        for (guard, value) in evaluate(machine, pointer).into_iter().filter(|it| it.1.as_number().is_none()) {
            let (root, guard) = (machine.logic.terms.root(value.symbol), machine.logic.guards.and(guard, releases));
            match machine.logic.terms.get(root) {
                // That is a fault of its own, or more often a path that cannot run.
                term if term.is_static() => machine.exclude(guard),
                _ => reach::release(machine, root, guard),
            }
        }
    }
    let changes = changes(machine, releases);
    if node.kind == NodeKind::Condition {
        let tested = evaluate(machine, node.operands[0]);
        let compared = compared(&code.program.exprs, node.operands[0]).into_iter().flat_map(|it| evaluate(machine, it));
        machine.tested = Some((compared.collect(), tested));
    }
    let call = node.call().map(|call| calls::Site::of(machine, call));
    Evaluator { machine, is_failing: false }.carry_out();
    let returned = call.filter(|_| !machine.is_dead()).map(|site| calls::call(machine, callees, &site));
    obligations.fulfil(machine);
    if machine.is_dead() {
        return;
    } else if returned.is_some() {
        change_errno(machine);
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
                reach::let_go(machine, moved.iter().map(|it| it.1.symbol), only_frees);
            }
        }
        _ => {}
    }
    if node.call().is_none() {
        check_reach(machine, &obligations);
    }
    if let (Some((calls, must_call)), &[call, past]) = (obligations.calls(machine), &node.successors[..]) {
        let chooses = if must_call { Guard::TRUE } else { machine.logic.choice(Choice::Free) };
        let (calls, mut calling) = (machine.logic.guards.and(calls, chooses), machine.state.clone());
        calling.path = machine.logic.guards.and(calling.path, calls);
        machine.exclude(calls);
        let sides = [(past, std::mem::take(&mut machine.state)), (call, calling)];
        return next.extend(sides.map(|(to, state)| (to, Some(state).filter(|it| !it.path.is_false()))));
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
fn check_reach(machine: &mut Machine<'_>, obligations: &Obligations<'_>) {
    let (code, id) = (machine.code, machine.node);
    let procedure = code.nodes[id].procedure;
    if machine.protocol.losses.is_empty() && machine.protocol.escapes.is_empty() || machine.is_dead() {
        return;
    }
    if let Some((block, status)) = marks::stored_block(machine).filter(|_| !code.refills.contains(&id)) {
        let fails = obligations.fails(machine, &status);
        reach::let_go(machine, [block], fails);
    }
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
