//! The faults that are unconfirmed whichever way their conditions go.

use itertools::Itertools;

use super::{
    suspect::{Class, Suspect, position},
    symbols::is_of_memory,
};
use crate::{
    program::{Assignment, Expr},
    symbolic::{
        machine::bans::Sureness,
        story::Origin,
        terms::{Guard, Proposition, Term},
    },
};

/// On how many tests of memory a function's own null, zero or unset value may depend. Each makes it likelier that some
/// invariant ties them together.
const MAX_COINCIDENCES: usize = 3;
/// A fault that takes more of the function's conditions than this to tell is mostly the search's own confusion.
const MAX_DECIDING: usize = 16;
/// How many loads from an argument a value may lie, for the search to see each change of it.
const NEAR: u16 = 2;

/// `between` is what it takes to get from the origin to the fault.
pub fn is_doubtful(suspect: &Suspect<'_, '_>, between: Guard) -> bool {
    let is_far_fetched = |origin| match suspect.class {
        Class::Nature => {
            is_trusted(suspect, origin) || is_kept_away(suspect, origin) || is_default(suspect, origin, between)
        }
        Class::Unset => is_default(suspect, origin, between),
        Class::Loss => is_repeated_option(suspect, origin),
        Class::Outright | Class::Marked => is_drained(suspect, origin),
        Class::Spreading => false,
    };
    rests_on_guess(suspect)
        || suspect.deciding.iter().filter(|&&it| !suspect.is_of_origin(it)).count() > MAX_DECIDING
        || suspect.origin.is_some_and(is_far_fetched)
}

/// Whether the way to its use has a guess, or a condition that was forgotten for good. Neither is about an allocation that
/// has failed elsewhere.
fn rests_on_guess(suspect: &Suspect<'_, '_>) -> bool {
    let is_lost = |&it: &_| suspect.machine.logic.is_given_up(it) && !suspect.is_of_origin(it);
    suspect.candidate.used.sureness == Sureness::Guessed && !(suspect.is_failure && suspect.is_expected)
        || !suspect.is_failure && !suspect.is_recalled && suspect.deciding.iter().any(is_lost)
}

/// Whether it is a callee's way to fail that the program has chosen not to test for, here and in most other places. It can
/// know nothing of what input alone decides.
fn is_trusted(suspect: &Suspect<'_, '_>, origin: &Origin) -> bool {
    let logic = &suspect.machine.logic;
    let is_on_input =
        |&it: &_| matches!(logic.proposition(it), Proposition::Test(it, _) if logic.terms.is_from_outside(it));
    suspect.is_trusted && !origin.is_tested && !suspect.deciding.iter().all(is_on_input)
}

/// Whether something that the search cannot see is likely to keep a null or a zero from its use.
fn is_kept_away(suspect: &Suspect<'_, '_>, origin: &Origin) -> bool {
    let (code, candidate, terms) = (suspect.machine.code, suspect.candidate, &suspect.machine.logic.terms);
    let (node, used, is_asked) = (origin.moment.node, candidate.used.moment.node, suspect.asked_until.is_some());
    let from = code.program.arms.get(&node).map_or(node, |it| it.from);
    // A search that ends early if it finds something is expected to.
    let is_end_of_search = is_asked && code.leaves_loop(node) && !candidate.condition.is_true();
    // A macro that tests a pointer and then uses it relies on more than its test says.
    let is_in_macro =
        is_asked && terms.is_pointer(candidate.carried) && position(code.program, from) == position(code.program, used);
    // A test that does nothing is an assertion that has been compiled out.
    let is_idle = is_asked && code.nodes[from].successors.iter().all_equal();
    // The path has forgotten a condition, which may be the one that matters.
    let has_forgotten =
        !origin.history.is_same(&candidate.history) && !matches!(terms.get(candidate.carried), Term::Argument(_));
    // A later round of a loop mostly works on other memory.
    let is_in_later_round =
        used < from && (is_asked || code.stores(node).next().is_some() || origin.moment.inner.is_some());
    is_end_of_search || is_in_macro || is_idle || !suspect.is_failure && (has_forgotten || is_in_later_round)
}

/// Whether it is a default value of this function's own, which the use is not expected to meet.
fn is_default(suspect: &Suspect<'_, '_>, origin: &Origin, between: Guard) -> bool {
    let (code, logic) = (suspect.machine.code, &suspect.machine.logic);
    // The null in `i < n ? a[i] : NULL` is mostly a macro's caution.
    let is_temporary = |it: &Assignment| {
        code.program.variables[it.target].hidden && !matches!(code.program.exprs[it.value], Expr::Binary(..))
    };
    let assignments = code.nodes.get(origin.moment.node).filter(|it| it.call().is_none()).map(|it| &it.assignments);
    let is_fallback =
        suspect.class == Class::Nature && assignments.is_some_and(|it| !it.is_empty() && it.iter().all(is_temporary));
    let needed = logic.guards.implied(between).into_iter().map(|it| logic.proposition(it.0));
    let tested = needed.filter_map(|it| if let Proposition::Test(it, _) = it { Some(it) } else { None });
    let coincidences = tested.filter(|&it| is_of_memory(&logic.terms, it)).unique().count();
    origin.moment.inner.is_none() && !suspect.is_failure && (is_fallback || coincidences > MAX_COINCIDENCES)
}

/// Whether a later round of a loop seems to meet the same member of a structure again, as when it takes a list's first node
/// until there is none. The loop has then changed the structure in a way that the search has missed.
fn is_drained(suspect: &Suspect<'_, '_>, origin: &Origin) -> bool {
    let (used, terms, carried) =
        (&suspect.candidate.used.moment, &suspect.machine.logic.terms, suspect.candidate.carried);
    let is_member = terms.is_at_index(carried) || origin.moment.node == used.node && terms.depth(carried) > NEAR;
    let is_far = origin.moment.inner.is_some() && is_member;
    // Such a symbol stands for the nodes of all later rounds.
    let is_general = terms.holders(carried).any(|it| terms.is_imprecise(it));
    used.node <= origin.moment.node && used.tick > origin.moment.tick && (is_far || is_general)
}

/// An option that is given twice loses a little, once.
fn is_repeated_option(suspect: &Suspect<'_, '_>, origin: &Origin) -> bool {
    let (code, lost_at) = (suspect.machine.code, suspect.candidate.used.at);
    let line = |node| position(code.program, node).map(|it| it.0);
    code.is_in_main(lost_at) && line(origin.moment.node) == line(lost_at)
}
