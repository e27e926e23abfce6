//! All paths to one point: their condition, their variables and their memory.

use crate::symbolic::{
    heap::{Heap, Table},
    terms::{Choice, Guard, Logic, MAX_GUARD, Values},
};

#[derive(Clone)]
pub struct State {
    pub path: Guard,
    pub variables: Table<Values>,
    pub heap: Heap,
}

impl Default for State {
    fn default() -> Self {
        Self { path: Guard::TRUE, variables: Table::default(), heap: Heap::default() }
    }
}

impl State {
    pub fn dead() -> Self {
        Self { path: Guard::FALSE, ..Self::default() }
    }

    /// Joins other paths. What differs is kept under the condition that tells them apart.
    pub fn merge(&mut self, logic: &mut Logic, other: &Self) {
        let either = logic.guards.or(self.path, other.path);
        let mut selector = logic.guards.given(self.path, either);
        if logic.guards.and(self.path, other.path).is_false() && !logic.guards.is_larger(selector, MAX_GUARD / 2) {
            self.path = either;
        } else {
            selector = logic.choice(Choice::Join);
            self.path = logic.guards.choose(selector, self.path, other.path);
        }
        for key in self.variables.differences(&other.variables) {
            // A variable that one side has never set is not read on that side's paths.
            match (self.variables.get(key), other.variables.get(key)) {
                (Some(own), Some(theirs)) if own != theirs => {
                    let both = logic.choose(selector, own, theirs);
                    self.variables.set(key, Some(both));
                }
                (None, theirs) => self.variables.set(key, theirs.cloned()),
                _ => {}
            }
        }
        self.heap.merge(logic, selector, &other.heap);
    }
}
