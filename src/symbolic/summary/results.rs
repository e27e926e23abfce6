//! Sorts a function's results into a few classes.

use smallvec::smallvec;

use crate::symbolic::{
    heap::Mark,
    machine::Machine,
    terms::{Guard, Logic, Projection, Term, Test, Value, Values},
};

/// How many results are kept apart before those of one kind are joined.
const MAX_RESULTS: usize = 4;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    /// The null of an allocation that nobody has tested.
    Failure,
    Zero,
    Negative,
    Positive,
    /// The first new block. It stands for the others, so that a caller has one to watch.
    Block,
    Nonzero,
    Other,
}

pub fn classes(machine: &mut Machine<'_>, values: &Values) -> Values {
    let simplified = |&(guard, value): &(Guard, Value)| {
        let value = settled(machine, guard, value);
        (guard, signed(machine, guard, value))
    };
    let values = values.iter().map(simplified).collect();
    let values = machine.logic.gather(values);
    if values.len() <= MAX_RESULTS {
        return values;
    }
    let values: Values = values.into_iter().flat_map(|it| split_by_null(&mut machine.logic, it)).collect();
    let (logic, mut has_block) = (&mut machine.logic, false);
    let mut class = |value: Value| match logic.span(value) {
        _ if value.is_failure() => Class::Failure,
        (0, 0) => Class::Zero,
        (_, ..0) => Class::Negative,
        _ if matches!(logic.terms.get(value.symbol), Term::Block(_)) && !std::mem::replace(&mut has_block, true) => {
            Class::Block
        }
        (1.., _) if !logic.terms.get(value.symbol).is_object() => Class::Positive,
        _ if !logic.terms.range(value.symbol).allows(value.offset.wrapping_neg()) => Class::Nonzero,
        _ => Class::Other,
    };
    let classified = values.into_iter().map(|it| (class(it.1), it)).collect();
    logic.blend_classes(classified)
}

/// What the function has done may depend on whether a pointer is null, so a blend must not hide that.
fn split_by_null(logic: &mut Logic, (guard, value): (Guard, Value)) -> Values {
    let is_vague = !logic.terms.get(value.symbol).is_object() && logic.terms.is_pointer(value.symbol);
    if !is_vague || value.offset != 0 || !logic.is_tested(value.symbol) {
        return smallvec![(guard, value)];
    }
    let (is_null, name) = (logic.test(value, Test::Equals(0)), logic.name());
    let present = logic.terms.derived(name, [value]);
    logic.terms.set_nonzero(present.symbol);
    let sides = [(logic.guards.and(guard, is_null), Value::number(0)), (logic.guards.without(guard, is_null), present)];
    sides.into_iter().filter(|it| !it.0.is_false()).collect()
}

/// Puts first, in a class of their own, the paths that return null because an allocation has failed. Callers then know that
/// as a failure, however many other tests the summary leaves out. Says whether there are any.
pub fn split_failure(logic: &mut Logic, classes: &mut Vec<(Guard, Option<Value>)>) -> bool {
    let is_null = |it: Value| it.origin().is_some() && it.offset == 0;
    let mut failing = |(at, &(paths, value)): (usize, &(Guard, Option<Value>))| {
        value.filter(|it| is_null(*it))?;
        let failures: Vec<_> = logic.guards.support(paths).into_iter().filter(|&it| logic.is_failure(it)).collect();
        let succeeding = |it| if failures.contains(&it) { Projection::Fix(false) } else { Projection::Keep };
        let anyway = logic.guards.project(paths, &succeeding);
        Some((at, logic.guards.without(paths, anyway))).filter(|it| !it.1.is_false())
    };
    let Some((at, paths)) = classes.iter().enumerate().find_map(&mut failing) else { return false };
    classes[at].0 = logic.guards.without(classes[at].0, paths);
    classes.insert(0, (paths, classes[at].1));
    classes.retain(|it| !it.0.is_false());
    true
}

/// A block that has been found to be null is just null.
fn settled(machine: &mut Machine<'_>, guard: Guard, value: Value) -> Value {
    if !matches!(machine.logic.terms.get(value.symbol), Term::Block(_)) || !machine.logic.is_tested(value.symbol) {
        return value;
    }
    let is_null = machine.logic.test(value, Test::Equals(0));
    let is_other = machine.logic.guards.without(guard, is_null);
    let origin = machine
        .state
        .heap
        .marks(value.symbol)
        .iter()
        .find_map(|it| if let Mark::Settled(it) = it.1 { Some(it) } else { None });
    match machine.open(is_other).is_false() {
        true => origin.map_or(Value::number(0), |it| Value::number(0).with_origin(it)),
        false => value,
    }
}

/// A status of which nothing is known but what the function has tested is just that.
fn signed(machine: &mut Machine<'_>, guard: Guard, value: Value) -> Value {
    let terms = &machine.logic.terms;
    let is_vague =
        matches!(terms.get(value.symbol), Term::Derived(..) | Term::Unknown(_) | Term::Among(..) | Term::Changed(..));
    if !is_vague || !machine.logic.is_tested(value.symbol) {
        return value;
    }
    let mut always = |test, truth: bool| {
        let holds = machine.logic.test(value, test);
        let otherwise = machine.logic.guards.choose(holds, (!truth).into(), truth.into());
        let otherwise = machine.logic.guards.and(guard, otherwise);
        machine.open(otherwise).is_false()
    };
    let (is_zero, is_negative, is_nonzero) =
        (always(Test::Equals(0), true), always(Test::AtMost(-1), true), always(Test::Equals(0), false));
    let (name, is_marked) = (machine.logic.name(), machine.is_marked(value));
    match machine.logic.terms.get(value.symbol) {
        _ if is_zero => Value::number(0),
        _ if is_negative => machine.logic.terms.add(Term::Among(machine.name(name), (i64::MIN, -1))),
        Term::Derived(..) | Term::Unknown(_) | Term::Changed(..) if is_nonzero && !is_marked => {
            let own = machine.logic.terms.derived(name, [value]);
            machine.logic.terms.set_nonzero(own.symbol);
            own
        }
        Term::Among(_, span) if is_nonzero && value.offset == 0 => {
            let own = machine.logic.terms.add(Term::Among(name, span));
            machine.logic.terms.set_nonzero(own.symbol);
            own
        }
        _ => value,
    }
}
