//! Whether a function gives a mark as a matter of course, as a destructor does.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::symbols::is_count;
use crate::symbolic::{
    machine::Machine,
    terms::{Atom, Guard, Projection, Proposition, Symbol, Test},
};

/// The share of a function's ways on which what it does is usual.
const USUAL: f64 = 0.25;

/// Whether a function that gives a mark under this guard does so as a matter of course.
pub fn is_usual(machine: &mut Machine<'_>, guard: Guard, subject: Symbol) -> bool {
    let (code, steps, logic, stated) = (machine.code, &machine.steps, &mut machine.logic, &machine.stated);
    // A loop's bound is compared with one too.
    let is_bound = |atom| stated.get(&atom).is_some_and(|&it| code.ends_loop(steps[it as usize].node));
    let (atoms, holders) = (logic.guards.support(guard), logic.terms.holders(subject).collect_vec());
    let role = |atom: Atom| match logic.proposition(atom) {
        _ if is_count(logic, atom) && !is_bound(atom) => None,
        Proposition::Test(symbol, Test::Equals(0)) if holders.contains(&symbol) => Some(Projection::Fix(false)),
        // The caller says what kind of thing it passes.
        Proposition::Test(_, test) if logic.entry_depth(atom) == Some(0) && test != Test::Equals(0) => None,
        _ => Some(if stated.contains_key(&atom) { Projection::Keep } else { Projection::Exists }),
    };
    let Some(roles) = atoms.into_iter().map(|it| Some((it, role(it)?))).collect::<Option<FxHashMap<_, _>>>() else {
        return false;
    };
    let own = logic.guards.project(guard, &|it| roles[&it]);
    logic.guards.share(own) >= USUAL
}
