//! Whether a fault may rely on a condition.
//!
//! One that the function states itself, or that input decides, can go either way. One that a callee asks of memory which
//! nobody here has looked at is where a program's invariants live, so the fault must happen whichever way that goes.

use super::{
    suspect::{Class, Suspect},
    symbols::{is_blurred, is_count, is_from_table, is_of_arguments, is_of_memory},
};
use crate::symbolic::{
    fields::FieldId,
    terms::{Atom, Choice, Projection, Proposition, Symbol, Term, Test},
};

/// A condition that may go either way, and one that must not matter.
pub const EITHER: Projection = Projection::Keep;
pub const BOTH: Projection = Projection::ForAll;

/// What an atom has to do with the fault.
#[derive(Clone, Copy)]
struct Part {
    atom: Atom,
    /// It says whether the use is a fault.
    is_deciding: bool,
    /// It says whether a callee makes the block, which is no ground for doubt that the block is lost.
    is_moot: bool,
    /// The function states it, or it only decides whether the use is reached.
    is_granted: bool,
}

pub fn role(suspect: &Suspect<'_, '_>, atom: Atom) -> Projection {
    let (machine, class) = (suspect.machine, suspect.class);
    let proposition = machine.logic.proposition(atom);
    let is_moot =
        class == Class::Loss && suspect.is_of_origin(atom) && proposition != Proposition::Choice(Choice::Hidden);
    let is_deciding = suspect.deciding.contains(&atom) && !is_moot;
    let is_stated = machine.stated.get(&atom).is_some_and(|&it| it <= suspect.candidate.used.moment.tick);
    let part = Part { atom, is_deciding, is_moot, is_granted: !is_deciding || is_stated };
    match proposition {
        // A callee whose job is to free what it is given is taken to, whatever else it asks.
        _ if class == Class::Outright && suspect.is_of_origin(atom) => EITHER,
        _ if machine.logic.is_given_up(atom) && is_deciding && !suspect.is_recalled => BOTH,
        // The history does not say all of which variable holds a block on which side of such a test.
        Proposition::Test(..) if class == Class::Loss && machine.logic.is_given_up(atom) && is_deciding => BOTH,
        // What can pass on to a use is a fault, whatever else it takes.
        Proposition::Test(..) if class == Class::Spreading => EITHER,
        Proposition::Test(symbol, test) => {
            for_lost_tie(suspect, part, symbol, test).unwrap_or_else(|| of_test(suspect, part, symbol, test))
        }
        Proposition::Choice(choice) => of_choice(suspect, part, choice),
    }
}

fn of_choice(
    suspect: &Suspect<'_, '_>,
    Part { atom, is_deciding, is_granted, .. }: Part,
    choice: Choice,
) -> Projection {
    let class = suspect.class;
    let may_have_changed =
        |it| is_deciding && class != Class::Loss || suspect.is_failure && suspect.is_changed_by_origin(it);
    match choice {
        Choice::Join | Choice::Free => EITHER,
        Choice::Guess => BOTH,
        // A havoc is mostly for a write that does happen, and a callee may note its failure in memory.
        Choice::Unchanged if suspect.machine.logic.unchanged(atom).is_some_and(may_have_changed) => BOTH,
        Choice::Unchanged => Projection::Fix(true),
        Choice::Outcome | Choice::Hidden if is_unrelated(suspect, atom) => BOTH,
        Choice::Failure if suspect.is_of_origin(atom) && class == Class::Nature => EITHER,
        // A callee keeps the block on some of its ways, and the caller does not ask which it took.
        Choice::Outcome if class == Class::Loss && !is_granted => BOTH,
        Choice::Hidden if is_deciding && matches!(class, Class::Loss | Class::Outright | Class::Marked) => BOTH,
        _ if is_granted || matches!(class, Class::Spreading | Class::Loss) || suspect.is_expected => EITHER,
        Choice::Failure => Projection::Fix(false),
        Choice::Outcome | Choice::Hidden => BOTH,
    }
}

/// The role of a test that is likely tied to the fault in a way that the search has lost.
fn for_lost_tie(suspect: &Suspect<'_, '_>, part: Part, symbol: Symbol, test: Test) -> Option<Projection> {
    let (machine, class, logic) = (suspect.machine, suspect.class, &suspect.machine.logic);
    // Its callers say that the value itself can be null, however little is known of it.
    if symbol == suspect.candidate.carried && suspect.is_expected && class == Class::Nature {
        return None;
    }
    let makes_block = part.is_moot && suspect.deciding.contains(&part.atom);
    if matches!(class, Class::Loss | Class::Nature) && !makes_block && comes_with_value(suspect, symbol) {
        // A count that comes with a block is not zero, and one that comes with a null is.
        let asks_if_empty = matches!(test, Test::Equals(0) | Test::AtMost(0));
        return Some(if asks_if_empty { Projection::Fix(class == Class::Nature) } else { BOTH });
    }
    let mut blurred = logic.terms.leaves(symbol).into_iter().flat_map(|it| logic.blurred(it));
    let is_excused = part.is_moot || class == Class::Outright && part.is_deciding;
    let was_tied = !is_excused && blurred.any(|it| suspect.deciding.contains(it));
    let minds_blur = match class {
        Class::Nature => !(suspect.is_failure && part.is_granted),
        Class::Unset => true,
        Class::Outright => false,
        _ => part.is_deciding && suspect.deciding.len() > 1,
    };
    let is_lost = was_tied
        || minds_blur && is_blurred(&logic.terms, symbol)
        || logic.may_repeat(part.atom)
        // A callee may note its failure in memory, for its callers to ask there.
        || suspect.is_failure && suspect.is_changed_by_origin(symbol)
        || is_from_table(machine, symbol)
        || asks_again(suspect, symbol)
        || is_vague_status(suspect, symbol)
        || is_unrelated(suspect, part.atom) && is_of_memory(&logic.terms, symbol);
    is_lost.then_some(BOTH)
}

fn of_test(suspect: &Suspect<'_, '_>, part: Part, symbol: Symbol, test: Test) -> Projection {
    let (logic, terms) = (&suspect.machine.logic, &suspect.machine.logic.terms);
    let (term, is_of_origin) = (terms.get(symbol), suspect.is_of_origin(part.atom));
    let is_new = matches!(term, Term::Block(name) | Term::Input(name) if Some(name.0) == suspect.tick());
    let (is_argument, is_input) = (matches!(term, Term::Argument(_)), terms.is_from_outside(symbol));
    let is_of_null = test == Test::Equals(0) && terms.is_pointer(symbol);
    // A size may be passed as a sum, so that its test for zero is one for some other number.
    let is_size = match test {
        _ if is_input || !suspect.is_passed(symbol) => false,
        Test::Equals(_) if suspect.gives_block() && !terms.is_pointer(symbol) => true,
        _ => test == Test::Equals(0) && !is_argument,
    };
    // A pool may have to grow at any call, but what a callee makes on first use is mostly there already.
    let may_fail = suspect.is_expected || suspect.is_failure && is_of_origin && !is_of_null;
    match suspect.class {
        Class::Marked if is_of_origin && part.is_deciding && is_count(logic, part.atom) => BOTH,
        // Such a callee frees the block if the new size is zero.
        Class::Marked if part.is_deciding && is_size => Projection::Fix(false),
        _ if part.is_granted || is_new => EITHER,
        Class::Loss if is_input || matches!(term, Term::Block(_)) => EITHER,
        Class::Outright if !(is_of_null && is_argument) => EITHER,
        Class::Nature | Class::Unset if may_fail && !(is_of_null && suspect.is_passed(symbol)) => EITHER,
        // A callee's test for null, or for a negative argument, is mostly defensive.
        Class::Nature if test == Test::AtMost(-1) && is_argument => Projection::Fix(false),
        _ if is_of_null && !matches!(term, Term::Derived(..)) => Projection::Fix(false),
        _ if is_input || is_of_arguments(terms, symbol) => EITHER,
        _ => BOTH,
    }
}

/// Whether it is asked after the statement that has found the value to be null. The program may know that the two go together.
fn is_unrelated(suspect: &Suspect<'_, '_>, atom: Atom) -> bool {
    !suspect.is_failure && suspect.asked_until.is_some_and(|last| suspect.step_of(atom) > Some(last))
}

/// Whether it asks again what decides the fault, of a field that a call or a loop is only feared to have changed.
fn asks_again(suspect: &Suspect<'_, '_>, symbol: Symbol) -> bool {
    let (logic, terms) = (&suspect.machine.logic, &suspect.machine.logic.terms);
    let outermost = |it| terms.holders(it).last();
    let is_twin = |own: Symbol, atom: Atom| match logic.proposition(atom) {
        Proposition::Test(other, _) => terms
            .leaves(other)
            .iter()
            .any(|&it| it != own && terms.field(it) == terms.field(own) && outermost(it) == outermost(own)),
        Proposition::Choice(_) => false,
    };
    let is_reread = |it: Symbol| terms.holders(it).any(|it| matches!(terms.get(it), Term::Changed(..)));
    let fields = terms.leaves(symbol).into_iter().filter(|&it| terms.field(it) != FieldId::NONE);
    fields.filter(|&it| is_reread(it)).any(|own| suspect.deciding.iter().any(|&atom| is_twin(own, atom)))
}

/// Whether it is a number that the origin's call has left in memory, and that the search cannot follow.
fn comes_with_value(suspect: &Suspect<'_, '_>, symbol: Symbol) -> bool {
    let (machine, terms) = (suspect.machine, &suspect.machine.logic.terms);
    let step_of = |it: Symbol| suspect.last_step(|step| step.symbols <= it.0 as usize);
    let is_left = |it: Symbol, tick: u32| {
        let step = step_of(it);
        let is_of_call = match terms.get(it) {
            // What a callee has blended in memory gets its symbol when it is first read.
            Term::Derived(..) if terms.is_imprecise(it) && step > tick => {
                terms.sources(it).iter().all(|it| step_of(it.symbol) == tick)
            }
            Term::Derived(..) | Term::Among(..) => step == tick,
            _ => false,
        };
        is_of_call && !machine.returned.contains(&(step, it))
    };
    suspect.tick().is_some_and(|tick| terms.leaves(symbol).into_iter().any(|it| is_left(it, tick)))
}

/// Whether it is a result that the search cannot follow, of a call that may have kept the block or set the value.
fn is_vague_status(suspect: &Suspect<'_, '_>, symbol: Symbol) -> bool {
    let (machine, class, terms) = (suspect.machine, suspect.class, &suspect.machine.logic.terms);
    let is_in_memory = matches!(terms.get(suspect.candidate.carried), Term::Part(..));
    let steps = suspect.deciding.iter().filter_map(|&it| suspect.step_of(it));
    let mut steps = steps.chain(suspect.tick().filter(|_| class == Class::Loss));
    match terms.get(symbol) {
        _ if !matches!(class, Class::Loss | Class::Unset | Class::Nature) => false,
        Term::Derived(..) if class == Class::Unset && is_in_memory => machine.returned.iter().any(|it| it.1 == symbol),
        Term::Derived(..) | Term::Among(..) | Term::Binary(..) | Term::Convert(..) => {
            steps.any(|it| machine.returned.contains(&(it, symbol)))
        }
        _ => false,
    }
}
