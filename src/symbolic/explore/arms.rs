//! The sides of a condition, and what a path learns from taking one.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{
    evaluate::evaluate,
    rules::{change, changes, check_bans},
    step::Next,
};
use crate::{
    program::{BinaryOp, Case, Expr, ExprId, Integer, NodeId, memory::Extent},
    symbolic::{
        heap::{Kind, Mark},
        machine::{Machine, facts, losses, reach},
        story::Event,
        terms::{Atom, Choice, Guard, Logic, Proposition, Symbol, Term, Test, Value, Values},
    },
};

/// The cases of a `switch` that has more than this are found by halving.
const MAX_CHAINED: usize = 12;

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
            if matches!(code.program.arms[&arm].case, Case::NoneOf(..)) && code.memory.complete_switches.contains(&id) {
                let has_other_value = machine.logic.choice(Choice::Guess);
                machine.assume(has_other_value);
            }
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
    machine.state_atoms(atoms.into_iter().filter(is_own).collect_vec());
    for &(symbol, _) in equations.iter().filter(|it| it.1 == 0) {
        let known = machine.where_nonnull(symbol);
        if !known.is_false() {
            let is_null = machine.logic.test(symbol.into(), Test::Equals(0));
            let cannot_be = machine.logic.guards.and(is_null, known);
            machine.exclude(cannot_be);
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
    if machine.protocol.follows_zeros() && !test.is_true() && !compares_variables(machine, arm) {
        note_settled(machine, &equations, compared);
    }
    refine(machine, arm);
    losses::drop_absent(machine, compared);
    unify(machine, &equations, compared);
    check_bans(machine, Guard::TRUE);
    facts::carry(machine, arm);
    let changes = changes(machine, Guard::TRUE);
    change(machine, &changes, &[]);
}

/// Such a comparison may leave one number for a value, but is not meant to ask for it.
fn compares_variables(machine: &Machine<'_>, arm: NodeId) -> bool {
    let (exprs, last) = (&machine.code.program.exprs, machine.code.program.arms[&arm].assumes.last());
    let is_constant = |it| matches!(exprs[exprs.uncast(it)], Expr::Number(_));
    last.is_some_and(|it| matches!(exprs[it.0], Expr::Binary(op, _, a, b) if op.is_comparison() && !is_constant(a) && !is_constant(b)))
}

/// What an arm says to be zero (`false`) or not.
fn zero_test(machine: &Machine<'_>, arm: NodeId) -> Option<(ExprId, bool)> {
    let (program, &(test, truth)) = (machine.code.program, machine.code.program.arms[&arm].assumes.last()?);
    let (tested, truth) = match program.exprs[test] {
        Expr::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), _, a, b) => {
            let (tested, _) = [(a, b), (b, a)].into_iter().find(|it| program.exprs[it.1] == Expr::Number(0))?;
            (tested, truth == (op == BinaryOp::NotEqual))
        }
        _ => (test, truth),
    };
    let is_plain = match program.exprs[tested] {
        Expr::Variable(x) => !machine.code.is_toy_global(x),
        Expr::Load(_, extent) => extent == Extent::Bytes(machine.code.memory.pointer_size),
        _ => false,
    };
    is_plain.then_some((tested, truth))
}

/// Takes from a variable the numbers that its comparison with a constant rules out.
fn drop_refuted(machine: &mut Machine<'_>, arm: NodeId) {
    let (program, Some(&(test, truth))) = (machine.code.program, machine.code.program.arms[&arm].assumes.last()) else {
        return;
    };
    let Expr::Binary(op, kind, a, b) = program.exprs[test] else { return };
    let (&Expr::Variable(x), &Expr::Number(limit)) = (&program.exprs[a], &program.exprs[b]) else { return };
    let fits = |number: i64| op.apply(kind, Integer::hold(number.into(), kind.bits), limit) == Some(truth.into());
    let mut values = machine.variable(x);
    if op.is_comparison() && values.len() > 1 && !machine.code.is_toy_global(x) {
        values.retain(|it| it.1.as_number().is_none_or(fits));
        let values = machine.logic.gather(values);
        machine.narrow(x, values);
    }
}

/// Puts what a test against zero has shown into the state itself, where it outlasts the path condition.
fn refine(machine: &mut Machine<'_>, arm: NodeId) {
    let Some((tested, truth)) = zero_test(machine, arm) else { return drop_refuted(machine, arm) };
    let before = evaluate(machine, tested);
    let mut values: Values =
        before.iter().copied().filter(|it| it.1.as_number().is_none_or(|it| (it != 0) == truth)).collect();
    if !truth && machine.protocol.follows_zeros() {
        // The program has now shown that it expects this failure.
        for (_, value) in values.iter_mut().filter(|it| it.1.is_failure()) {
            let origin = machine.origin(false, None);
            machine.journal.origin_mut(origin).is_failure = true;
            *value = Value::number(0).with_origin(origin);
        }
    }
    for origin in before.iter().filter_map(|it| it.1.origin()) {
        machine.journal.origin_mut(origin).is_tested = true;
    }
    for &(guard, value) in values.iter().filter(|it| truth && it.1.offset == 0) {
        machine.state.heap.unsettle(&mut machine.logic, value.symbol, guard);
    }
    if let [(_, only)] = values[..] {
        values = Logic::only(only);
        if truth && only.offset == 0 && machine.logic.terms.is_pointer(only.symbol) {
            machine.mark(only.symbol, Guard::TRUE, Mark::NonNull);
        }
    }
    match machine.code.program.exprs[tested] {
        _ if values.is_empty() => machine.assume(Guard::FALSE),
        Expr::Variable(x) => machine.narrow(x, values),
        Expr::Load(address, extent) if !truth && before.iter().any(|it| it.1.is_failure()) => {
            let (to, field) = (evaluate(machine, address), machine.code.fields.of(address));
            machine.store(&to, extent, &values, (Kind::Exact, field), Guard::TRUE);
        }
        _ => {}
    }
}

/// Two values that a condition has found equal go by one name from here on, if nothing is known of either yet.
fn unify(machine: &mut Machine<'_>, equations: &[(Symbol, i64)], compared: &Values) {
    for &(symbol, amount) in equations {
        // A blend that is null, or -1, is none of the blocks and handles that went into it.
        if matches!(amount, 0 | -1) && matches!(machine.logic.terms.get(symbol), Term::Derived(..)) {
            let is_null = machine.logic.test(symbol.into(), Test::Equals(amount));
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

/// Where the library's failure or the end of a search has settled a value. That says more of why it is so than a later test.
fn where_explained(machine: &mut Machine<'_>, symbol: Symbol) -> Guard {
    let (code, journal) = (machine.code, &machine.journal);
    let explains = |node: NodeId| !code.program.arms.contains_key(&node) || code.leaves_loop(node);
    let is_kept = |mark| matches!(mark, Mark::Settled(it) if explains(journal.origin(it).moment.node));
    machine.logic.guards.any(machine.state.heap.marks(symbol).iter().filter(|it| is_kept(it.1)).map(|it| it.0))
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
        let mut settled = Vec::new();
        for &(symbol, number) in equations.iter().filter(|it| it.0 == value.symbol || leaves[..] == [it.0]) {
            settled.push((symbol, machine.logic.test(symbol.into(), Test::Equals(number))));
        }
        for (symbol, equals) in settled {
            let here = machine.logic.guards.and(machine.state.path, guard);
            if !here.is_false() && machine.logic.guards.without(here, equals).is_false() {
                let origin = *origin.get_or_insert_with(|| machine.origin(false, None));
                let earlier = where_explained(machine, symbol);
                let guard = machine.logic.guards.without(guard, earlier);
                let guard = machine.open(guard);
                machine.mark(symbol, guard, Mark::Settled(origin));
            }
        }
    }
}
