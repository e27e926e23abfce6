//! What kind of value a condition asks about.

use crate::symbolic::{
    machine::Machine,
    terms::{Atom, CHARACTERS, Logic, Proposition, Symbol, Term, Terms, Test},
};

pub fn is_of_arguments(terms: &Terms, symbol: Symbol) -> bool {
    terms.leaves(symbol).iter().all(|&it| matches!(terms.get(it), Term::Argument(_)))
}

/// Whether it is the program's own state, which its invariants may bind.
pub fn is_of_memory(terms: &Terms, symbol: Symbol) -> bool {
    !terms.is_from_outside(symbol) && !is_of_arguments(terms, symbol) && !terms.get(symbol).is_object()
}

/// Whether it is computed from values that the search has not kept apart. A character of some text is as good as input.
pub fn is_blurred(terms: &Terms, symbol: Symbol) -> bool {
    terms.leaves(symbol).iter().any(|&it| terms.is_imprecise(it) && terms.span(it) != CHARACTERS)
}

/// Whether it is computed from an unknown cell of a constant table, which can hold only what the table has.
pub fn is_from_table(machine: &Machine<'_>, symbol: Symbol) -> bool {
    let (terms, constants) = (&machine.logic.terms, &machine.code.constants);
    let is_constant = |it| matches!(terms.get(it), Term::Global(object) if constants.contains(&object));
    terms.leaves(symbol).into_iter().any(|it| terms.is_at_index(it) && terms.holder(it).is_some_and(is_constant))
}

/// Whether it looks like a test of a count of references.
pub fn is_count(logic: &Logic, atom: Atom) -> bool {
    let Proposition::Test(symbol, test) = logic.proposition(atom) else { return false };
    match logic.terms.get(symbol) {
        Term::Loaded(..) | Term::Changed(..) => matches!(test, Test::Equals(1) | Test::AtMost(1)),
        // An atomic operation gives such a value.
        Term::Derived(..) => {
            !logic.terms.is_imprecise(symbol) && matches!(test, Test::Equals(0 | 1) | Test::AtMost(0 | 1))
        }
        _ => false,
    }
}
