//! What a path condition has forgotten to stay small. It is read only to judge a fault.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Atom, Guard, Guards, Projection};

/// The size in decisions past which what is recalled is cut.
const MAX_RECALLED: usize = 200;

/// Alternatives, one of which held: each a guard, and what was forgotten before.
#[derive(Clone, Default)]
pub struct History(Option<Rc<[(Guard, History)]>>);

impl History {
    fn id(&self) -> Option<*const (Guard, Self)> {
        self.0.as_ref().map(|it| it.as_ptr())
    }

    /// Whether nothing has been forgotten since the other.
    pub fn is_same(&self, other: &Self) -> bool {
        self.id() == other.id()
    }

    pub fn remember(&mut self, path: Guard) {
        *self = Self(Some([(path, self.clone())].into()));
    }

    /// Becomes itself where `selector` holds, and the other elsewhere.
    pub fn merge(&mut self, guards: &mut Guards, selector: Guard, other: &Self) {
        if !self.is_same(other) {
            *self = Self(Some([(selector, self.clone()), (guards.not(selector), other.clone())].into()));
        }
    }

    /// The guard, less the paths that the history rules out by what it says of these atoms and of those that the guard settles.
    /// Also says whether all of that could be recalled.
    pub fn restrict(&self, guards: &mut Guards, guard: Guard, atoms: &[Atom]) -> (Guard, bool) {
        if self.0.is_none() || guard.is_false() {
            return (guard, true);
        }
        let mut roles: FxHashMap<Atom, Projection> = atoms.iter().map(|&it| (it, Projection::Keep)).collect();
        roles.extend(guards.implied(guard).into_iter().map(|(atom, truth)| (atom, Projection::Fix(truth))));
        let how = |atom| roles.get(&atom).copied().unwrap_or(Projection::Exists);
        let (mut is_whole, before) = (true, guards.atoms());
        let recalled = self.recall(guards, &how, &mut FxHashMap::default(), &mut is_whole);
        // What was too large to recall rules nothing out.
        let recalled = guards.exists_but(recalled, |it| it.index() < Some(before));
        (guards.and(guard, recalled), is_whole && guards.atoms() == before)
    }

    /// What it says of the atoms that are kept, and of those that tell the sides of its latest joins apart. A later path
    /// condition may know which side was taken.
    fn recall(
        &self,
        guards: &mut Guards,
        how: &impl Fn(Atom) -> Projection,
        done: &mut FxHashMap<*const (Guard, Self), Guard>,
        is_whole: &mut bool,
    ) -> Guard {
        let Some(ways) = &self.0 else { return Guard::TRUE };
        if let Some(&known) = done.get(&ways.as_ptr()) {
            return known;
        }
        let mut all = Guard::FALSE;
        for (guard, earlier) in ways.iter() {
            let own = guards.project(*guard, how);
            let both = match if own.is_false() { own } else { earlier.recall(guards, how, done, is_whole) } {
                Guard::FALSE => Guard::FALSE,
                earlier if ways.len() > 1 => guards.and(*guard, earlier),
                Guard::TRUE => own,
                earlier => {
                    let both = guards.and(*guard, earlier);
                    guards.project(both, how)
                }
            };
            all = guards.or(all, both);
        }
        *is_whole &= !guards.is_larger(all, MAX_RECALLED);
        *done.entry(ways.as_ptr()).or_insert(guards.widen(all, MAX_RECALLED))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forgotten_test_counts_on_its_own_side_of_a_join() {
        let mut guards = Guards::default();
        let [(first, side), (second, test)] = [(); 2].map(|()| guards.new_atom());
        let mut history = History::default();
        history.remember(guards.not(test));
        assert!(history.restrict(&mut guards, test, &[]).0.is_false());
        history.merge(&mut guards, side, &History::default());
        assert_eq!(history.restrict(&mut guards, test, &[first, second]).0, guards.without(test, side));
    }

    #[test]
    fn a_test_that_each_side_of_a_join_has_forgotten_in_its_turn_still_counts() {
        let mut guards = Guards::default();
        let (side, (_, test)) = (guards.new_join(), guards.new_atom());
        let (mut history, fails) = (History::default(), guards.not(test));
        history.remember(fails);
        history.merge(&mut guards, side, &History::default());
        history.remember(guards.or(side, fails));
        assert!(history.restrict(&mut guards, test, &[]).0.is_false());
    }
}
