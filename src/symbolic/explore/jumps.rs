//! `setjmp` and `longjmp`. A jump that carries a mark is followed exactly. All others are covered by a guess that `setjmp`
//! returns a second time.

use itertools::Itertools;

use crate::{
    program::NodeId,
    symbolic::{
        machine::{Machine, State, reach},
        terms::{Choice, Guard, Logic, Term, Value, Values},
    },
};

/// How many jumps out of one function are followed.
const MAX_JUMPS: usize = 4;

/// Gives the `setjmp` at hand its result.
fn set_result(machine: &mut Machine<'_>, has_jumped: Guard) {
    let again = machine.logic.terms.add(Term::Among(machine.name(machine.node), (1, i32::MAX.into())));
    let result = machine.logic.choose(has_jumped, &Logic::only(again), &Logic::only(Value::number(0)));
    machine.code.results[machine.node].iter().for_each(|&holder| machine.assign(holder, result.clone()));
}

pub fn set(machine: &mut Machine<'_>, buffer: Values) {
    machine.jumps.landings.push((machine.node, buffer));
    let has_jumped = machine.logic.choice(Choice::Guess);
    let globals = machine.logic.terms.add(Term::Globals { only_exported: false });
    reach::havoc(machine, globals.symbol, &None, has_jumped);
    set_result(machine, has_jumped);
}

/// The state at hand jumps to a buffer.
pub fn leave(machine: &mut Machine<'_>, buffer: Values) {
    let state = std::mem::replace(&mut machine.state, State::dead());
    let has_mark = || state.heap.marked().flat_map(|it| it.1).any(|it| it.1.is_given());
    let is_wanted = !state.path.is_false() && (!machine.jumps.landings.is_empty() || has_mark());
    if is_wanted && machine.jumps.pending.len() < MAX_JUMPS {
        machine.jumps.pending.push((state, buffer));
    }
}

/// Takes the pending jumps that land in this function. Each is a state just after its `setjmp`.
pub fn land(machine: &mut Machine<'_>) -> Vec<(NodeId, State)> {
    let mut landed = Vec::new();
    for (state, buffer) in std::mem::take(&mut machine.jumps.pending) {
        let is_its_own = |own: &Values| own.iter().cartesian_product(&buffer).any(|(a, b)| a.1.plain() == b.1.plain());
        match machine.jumps.landings.iter().rfind(|it| is_its_own(&it.1)).map(|it| it.0) {
            Some(node) => {
                (machine.node, machine.state) = (node, state);
                set_result(machine, Guard::TRUE);
                landed.push((node, std::mem::take(&mut machine.state)));
            }
            None => machine.jumps.pending.push((state, buffer)),
        }
    }
    landed
}
