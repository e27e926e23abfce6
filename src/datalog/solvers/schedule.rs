//! What the tuned rules need from Rust besides set operations: a way to reach their tables, and an order.

use std::{
    hash::{Hash, Hasher},
    ops::Deref,
};

use crate::collections::Worklist;

/// A reference that can stand in a tuple. One run of the rules has one, so all are equal.
pub struct Handle<'a, T>(pub &'a T);

impl<T> Clone for Handle<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<'_, T> {}

impl<T> PartialEq for Handle<'_, T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Eq for Handle<'_, T> {}

impl<T> Hash for Handle<'_, T> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<T> Deref for Handle<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0
    }
}

/// Makes each tuple a new one, so that a node can be visited again.
pub type Turn = u32;

/// Left to itself, semi-naive evaluation is a breadth-first search: each late arrival at a merge point sends another
/// wave through the rest of the graph. Holding merge points back, and releasing them in order, sends one.
#[derive(Default)]
pub struct Schedule {
    held: Worklist,
    in_flight: usize,
    pub turns: Turn,
}

impl Schedule {
    pub fn hold(&mut self, position: u32) {
        self.held.push(position);
    }

    /// Holds a position that could not be dealt with yet, without letting later ones overtake it.
    pub fn retry(&mut self, position: u32) {
        self.held.retry(position);
    }

    /// The turn for something that has grown, unless it is to be held.
    pub fn admit(&mut self, position: u32, hold: bool) -> Option<Turn> {
        if hold {
            self.hold(position);
            return None;
        }
        self.in_flight += 1;
        self.turns = self.turns.wrapping_add(1);
        Some(self.turns)
    }

    /// Notes that one tuple has been through every rule.
    pub fn finish(&mut self) {
        self.in_flight -= 1;
    }

    /// The next held position, once nothing else is under way.
    pub fn release(&mut self) -> Option<(u32, Turn)> {
        let position = if self.in_flight == 0 { self.held.pop()? } else { return None };
        Some((position, self.admit(position, false)?))
    }

    pub fn sweep(&self) -> usize {
        self.held.sweep()
    }
}
