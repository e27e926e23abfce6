//! Carries out one node: the checkers' rules there, what it computes, and the sides of its condition.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{
    calls::{self, Callees},
    evaluate::{Evaluator, evaluate},
    jumps,
};
use crate::{
    program::{Case, NodeId, NodeKind, Scope, memory::Extent},
    symbolic::{
        code::{Role, compared},
        fields::FieldId,
        heap::{Kind, Mark},
        machine::{
            Machine, State,
            bans::{self, Use},
            facts, losses, marks, reach,
        },
        protocol::{Change, Label, Nature},
        story::{Event, Subject},
        terms::{Atom, Choice, Guard, Logic, Proposition, Symbol, Term, Test, Value, Values},
    },
};

/// The nodes that a step leads to, each with its state. One that a condition rules out has none.
pub type Next = SmallVec<[(NodeId, Option<State>); 2]>;

/// The cases of a `switch` that has more than this are found by halving.
const MAX_CHAINED: usize = 12;

type Changes = SmallVec<[(Change, Label, Values); 1]>;

pub fn step(machine: &mut Machine<'_>, callees: &Callees<'_>, id: NodeId, next: &mut Next) {
    let (code, node) = (machine.code, &machine.code.nodes[id]);
    (machine.node, machine.tick) = (id, machine.tick + 1);
    machine.atoms_before.push(machine.logic.guards.atoms());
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

fn check_bans(machine: &mut Machine<'_>) {
    let (node, exprs) = (machine.node, &machine.code.program.exprs);
    for &ban in &machine.protocol.bans[node] {
        let Some(expr) = ban.value.filter(|_| !machine.is_dead()) else { continue };
        let values = evaluate(machine, expr);
        let named = if machine.protocol.of(ban.label).nature == Some(Nature::Null) { exprs.base(expr) } else { expr };
        let (moment, subject) = (machine.moment(None), Some((Subject::Value(named), node)));
        bans::check_with_contents(machine, &Use { ban, moment, at: node, subject, is_sure: true }, &values);
    }
}

/// What the rules do at the node, with the values as they are before it.
fn changes(machine: &mut Machine<'_>) -> Changes {
    let changes = &machine.protocol.changes[machine.node];
    let evaluated = |&(change, label): &(Change, Label)| match change {
        Change::Marks(expr) | Change::Unmarks(expr) => (change, label, evaluate(machine, expr)),
        Change::MarksResult => (change, label, Values::new()),
    };
    changes.iter().map(evaluated).collect()
}

fn change(machine: &mut Machine<'_>, changes: &Changes, results: &[Values]) {
    for (change, label, own) in changes {
        let (label, traits, is_born) = (*label, machine.protocol.of(*label), *change == Change::MarksResult);
        let origin = (!matches!(change, Change::Unmarks(_))).then(|| machine.origin(is_born, None));
        let status = results.first().filter(|_| origin.is_some() && traits.needs_success && !is_born);
        let succeeds = status.map_or(Guard::TRUE, |it| machine.logic.equals(it, 0));
        let values = if is_born { results.iter().flatten().collect_vec() } else { own.iter().collect() };
        for &(guard, value) in values.into_iter().filter(|it| it.1.as_number().is_none()) {
            let (subject, guard) = (marks::subject(machine, value, label), machine.logic.guards.and(guard, succeeds));
            match origin {
                Some(origin) => marks::give(machine, subject, label, guard, origin),
                None => marks::take(machine, subject, label, guard),
            }
            // What a pointer leads to gets the mark too, or loses it.
            if traits.spreads && !is_born && !machine.protocol.must_be_kept(label) {
                let contents = machine.logic.unknown();
                origin.into_iter().for_each(|origin| marks::give_from_birth(machine, contents.symbol, label, origin));
                machine.store(
                    &Logic::only(value),
                    Extent::Rest,
                    &Logic::only(contents),
                    (Kind::Each, FieldId::NONE),
                    guard,
                );
            }
        }
    }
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
    if code.returns.contains(&id) && code.program.procedures[procedure].name != "main" {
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

/// Sends the state along each edge that its conditions allow.
pub fn follow(machine: &mut Machine<'_>, id: NodeId, next: &mut Next) {
    let (code, node) = (machine.code, &machine.code.nodes[id]);
    let target = |arm: NodeId| code.program.nodes[arm].successors[0];
    if machine.is_dead() {
        return;
    }
    if let Some((compared, tested)) = machine.tested.clone().filter(|_| !code.arms[id].is_empty()) {
        let tested = machine.logic.given(&tested, machine.state.path);
        let cases = code.arms[id].iter().map(|arm| &code.program.arms[arm].case).collect_vec();
        for (&arm, test) in code.arms[id].iter().zip(sides(&mut machine.logic, &tested, &cases)) {
            let before = machine.state.clone();
            take_arm(machine, arm, test, &compared);
            let side = std::mem::replace(&mut machine.state, before);
            next.push((target(arm), Some(side).filter(|it| !it.path.is_false())));
        }
        machine.node = id;
    }
    let is_free = |to: &&NodeId| code.arms[id].iter().all(|&arm| target(arm) != **to);
    let free: SmallVec<[NodeId; 2]> = node.successors.iter().filter(is_free).copied().collect();
    for &to in free.iter().rev().skip(1) {
        let (mut side, choice) = (machine.state.clone(), machine.logic.choice(Choice::Free));
        side.path = machine.logic.guards.and(side.path, choice);
        machine.exclude(choice);
        next.push((to, Some(side)));
    }
    next.extend(free.last().map(|&to| (to, Some(std::mem::take(&mut machine.state)))));
}

/// Where each case is taken.
fn sides(logic: &mut Logic, tested: &Values, cases: &[&Case]) -> Vec<Guard> {
    let number = |case: &&Case| if let Case::Equals(number, _) = case { Some(*number) } else { None };
    if cases.len() <= MAX_CHAINED {
        let mut open = Guard::TRUE;
        let side = |case: &&Case| {
            let test = holds(logic, tested, case);
            let test = logic.guards.and(test, open);
            open = logic.guards.without(open, test);
            test
        };
        return cases.iter().map(side).collect();
    }
    let ends = cases.iter().filter_map(number).flat_map(|it| [it.saturating_sub(1), it]).sorted().dedup().collect_vec();
    let mut stretches = logic.stretches(tested, &ends);
    let mut own = |number| std::mem::replace(&mut stretches[ends.partition_point(|it| *it < number)], Guard::FALSE);
    let named = cases.iter().map(|it| number(it).map(&mut own)).collect_vec();
    let others = logic.guards.any(stretches);
    named.into_iter().map(|it| it.unwrap_or(others)).collect()
}

fn holds(logic: &mut Logic, tested: &Values, case: &Case) -> Guard {
    match case {
        Case::Is(true) => logic.truth(tested),
        Case::Is(false) => logic.equals(tested, 0),
        Case::Equals(number, _) => logic.equals(tested, *number),
        Case::NoneOf(numbers, _) => numbers.iter().fold(Guard::TRUE, |open, &number| {
            let equals = logic.equals(tested, number);
            logic.guards.without(open, equals)
        }),
    }
}

fn take_arm(machine: &mut Machine<'_>, arm: NodeId, test: Guard, compared: &Values) {
    let test = machine.open(test);
    let atoms = machine.logic.guards.support(test);
    let equations = atoms.iter().filter_map(|&atom| match machine.logic.proposition(atom) {
        Proposition::Test(symbol, Test::Equals(number)) => Some((symbol, number)),
        _ => None,
    });
    let equations = equations.collect_vec();
    // A callee's test of some pointer for null is not this function's own, although it decides a result that is tested here.
    let (logic, own) =
        (&machine.logic, compared.iter().flat_map(|it| machine.logic.terms.leaves(it.1.symbol)).collect_vec());
    let is_own = |atom: &Atom| match logic.proposition(*atom) {
        Proposition::Test(symbol, Test::Equals(0)) if logic.terms.is_pointer(symbol) => {
            own.contains(&symbol) || matches!(logic.terms.get(symbol), Term::Block(_) | Term::Input(_))
        }
        _ => true,
    };
    machine.stated.extend(atoms.into_iter().filter(is_own));
    for &(symbol, _) in equations.iter().filter(|it| it.1 == 0) {
        if machine.is_followed(symbol) {
            let is_null = machine.logic.test(symbol.into(), Test::Equals(0));
            machine.exclude(is_null);
        }
    }
    machine.assume(test);
    if machine.is_dead() {
        return;
    }
    machine.node = arm;
    if !test.is_true() {
        machine.journal.note(arm, machine.state.path, Event::Takes(test));
    }
    if machine.protocol.follows_zeros() && !test.is_true() {
        note_settled(machine, &equations, compared);
    }
    unify(machine, &equations, compared);
    check_bans(machine);
    facts::carry(machine, arm);
    let changes = changes(machine);
    change(machine, &changes, &[]);
}

/// Two values that a condition has found equal go by one name from here on, if nothing is known of either yet.
fn unify(machine: &mut Machine<'_>, equations: &[(Symbol, i64)], compared: &Values) {
    for &(symbol, amount) in equations {
        // A blend that is null is none of the blocks that went into it.
        if amount == 0 && matches!(machine.logic.terms.get(symbol), Term::Derived(..)) {
            let is_null = machine.logic.test(symbol.into(), Test::Equals(0));
            let (is_null, aliases) = (machine.open(is_null), reach::aliases(machine, symbol));
            let own = aliases.into_iter().filter(|&it| !machine.logic.terms.is_entry(it)).collect_vec();
            reach::let_go(machine, own, is_null);
        }
        // Each may be reached by the other's name.
        if let Term::Difference(a, b) = machine.logic.terms.get(symbol) {
            let own = [a, b]
                .into_iter()
                .filter(|&it| !machine.logic.terms.is_entry(it) && machine.is_marked(it.into()))
                .collect_vec();
            let are_equal = machine.logic.test(symbol.into(), Test::Equals(amount));
            let are_equal = machine.open(are_equal);
            reach::let_go(machine, own, are_equal);
        }
    }
    let (&[(_, a), (_, b)], &[(difference, amount)]) = (&compared[..], equations) else { return };
    if machine.logic.terms.get(difference) != Term::Difference(a.symbol.min(b.symbol), a.symbol.max(b.symbol)) {
        return;
    }
    let are_equal = machine.logic.test(difference.into(), Test::Equals(amount));
    if !machine.open(are_equal).is_true() {
        return;
    }
    let is_new = |it: Value| !machine.is_marked(it) && machine.state.heap.object(it.symbol).is_none();
    let is_argument = |it: Value| matches!(machine.logic.terms.get(it.symbol), Term::Argument(_));
    let Some((old, new)) = [(b, a), (a, b)].into_iter().find(|it| is_argument(it.0) && is_new(it.0)) else { return };
    let holders = machine.state.variables.iter().filter(|it| *it.1 == Logic::only(old)).map(|it| it.0).collect_vec();
    holders.into_iter().for_each(|key| machine.state.variables.set(key, Some(Logic::only(new))));
}

/// Notes the compared values for which this side of a condition leaves one number.
fn note_settled(machine: &mut Machine<'_>, equations: &[(Symbol, i64)], compared: &Values) {
    let mut origin = None;
    for &(guard, value) in compared {
        let (terms, leaves) = (&machine.logic.terms, machine.logic.terms.leaves(value.symbol));
        // A scanner's tests of characters are many, and none is a pointer or a divisor.
        if leaves.iter().any(|&it| {
            matches!(terms.get(it), Term::Loaded(_, Extent::Bytes(1)) | Term::Changed(_, _, Extent::Bytes(1)))
        }) && equations.iter().all(|it| it.1 != 0)
        {
            continue;
        }
        let mut settled = Vec::from_iter(value.is_failure().then_some((value.symbol, Guard::TRUE)));
        for &(symbol, number) in equations.iter().filter(|it| it.0 == value.symbol || leaves[..] == [it.0]) {
            settled.push((symbol, machine.logic.test(symbol.into(), Test::Equals(number))));
        }
        for (symbol, equals) in settled {
            let here = machine.logic.guards.and(machine.state.path, guard);
            if !here.is_false() && machine.logic.guards.without(here, equals).is_false() {
                let origin = *origin.get_or_insert_with(|| machine.origin(false, None));
                let guard = machine.open(guard);
                machine.mark(symbol, guard, Mark::Settled(origin));
            }
        }
    }
}
