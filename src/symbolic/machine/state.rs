//! All paths to one point: their condition, their variables and their memory.

use super::facts::Facts;
use crate::symbolic::{
    heap::{Heap, Table},
    terms::{Guard, History, Logic, MAX_GUARD, Values},
};

#[derive(Clone)]
pub struct State {
    pub path: Guard,
    pub history: History,
    pub variables: Table<Values>,
    pub heap: Heap,
    pub facts: Facts,
}

impl Default for State {
    fn default() -> Self {
        Self {
            path: Guard::TRUE,
            history: History::default(),
            variables: Table::default(),
            heap: Heap::default(),
            facts: Facts::default(),
        }
    }
}

impl State {
    pub fn dead() -> Self {
        Self { path: Guard::FALSE, ..Self::default() }
    }

    /// The guards of its values, its writes, its marks and its facts.
    pub fn guards(&self) -> impl Iterator<Item = Guard> {
        let writes = self.heap.objects().flat_map(|it| &it.1.writes).map(|it| it.guard);
        let marks = self.heap.marked().flat_map(|it| it.1).map(|it| it.0);
        self.variables
            .iter()
            .flat_map(|it| it.1)
            .map(|it| it.0)
            .chain(writes)
            .chain(marks)
            .chain(self.facts.changed().flat_map(|it| it.1).map(|it| it.0))
    }

    /// Drops the values that the path condition rules out, before it forgets why.
    pub fn simplify(&mut self, logic: &mut Logic) {
        let open =
            self.variables.iter().filter(|it| it.1.len() > 1).map(|(key, all)| (key, logic.given(all, self.path)));
        for (key, values) in open.collect::<Vec<_>>() {
            if self.variables.get(key) != Some(&values) {
                self.variables.set(key, Some(values));
            }
        }
        if !logic.is_hurried {
            self.heap.simplify(logic, self.path);
        }
    }

    /// Joins other paths. What differs is kept under the condition that tells them apart.
    pub fn merge(&mut self, logic: &mut Logic, mut other: Self) {
        let (atoms, either) = (logic.guards.atoms(), logic.guards.or(self.path, other.path));
        let mut selector = logic.guards.given(self.path, either);
        let are_apart = logic.guards.and(self.path, other.path).is_false() && logic.guards.atoms() == atoms;
        if are_apart && !logic.guards.is_larger(selector, MAX_GUARD / 2) {
            self.path = either;
        } else {
            selector = logic.guards.new_join();
            // What each side's own condition settles would otherwise have to be read off the joined one.
            self.simplify(logic);
            other.simplify(logic);
            self.path = logic.guards.choose(selector, self.path, other.path);
        }
        self.history.merge(&mut logic.guards, selector, &other.history);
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
        self.facts.merge(logic, selector, &other.facts);
        self.heap.merge(logic, selector, &other.heap);
    }
}
