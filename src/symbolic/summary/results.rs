//! Sorts a function's results into a few classes.

use itertools::Itertools;

use crate::symbolic::{
    heap::Mark,
    machine::Machine,
    terms::{Guard, Term, Test, Value, Values},
};

/// How many results are kept apart before those of one kind are joined.
const MAX_RESULTS: usize = 4;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Zero,
    Negative,
    Positive,
    /// The first new block. It stands for the others, so that a caller has one to watch.
    Block,
    Other,
}

pub fn classes(machine: &mut Machine<'_>, values: &Values) -> Values {
    if values.len() == 1 {
        return values.clone();
    }
    let values = values.iter().map(|&(guard, value)| (guard, settled(machine, guard, value))).collect();
    let values = machine.logic.gather(values);
    if values.len() <= MAX_RESULTS {
        return values;
    }
    let (logic, mut has_block) = (&mut machine.logic, false);
    let mut class = |value: Value| match logic.span(value) {
        (0, 0) => Class::Zero,
        (_, ..0) => Class::Negative,
        _ if matches!(logic.terms.get(value.symbol), Term::Block(_)) && !std::mem::replace(&mut has_block, true) => {
            Class::Block
        }
        (1.., _) if !logic.terms.get(value.symbol).is_object() => Class::Positive,
        _ => Class::Other,
    };
    let sorted = values.into_iter().map(|it| (class(it.1), it)).sorted_by(|a, b| a.0.cmp(&b.0)).collect_vec();
    let join = |alike: &[(Class, (Guard, Value))]| {
        (logic.guards.any(alike.iter().map(|it| it.1.0)), logic.blend(&alike.iter().map(|it| it.1.1).collect_vec()))
    };
    sorted.chunk_by(|a, b| a.0 == b.0).map(join).collect()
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
