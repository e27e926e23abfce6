//! How often a path goes round a loop.
//!
//! One that could have left is followed for a few rounds. One that counts is followed exactly for a while, and then
//! forgets what its rounds change, so that the code after it is still reached.

use itertools::Itertools;

use super::{
    Search,
    place::{Kind, Write},
    state::{Rounds, State},
};
use crate::program::NodeId;

impl State {
    fn rounds(&mut self, head: NodeId) -> &mut Rounds {
        let index = self.frame.rounds.iter().position(|it| it.head == head).unwrap_or_else(|| {
            let (forks, latest) = (self.guesses.forks, (self.tick, self.frame.variables.clone()));
            self.frame.rounds.push(Rounds { head, count: 0, exits: 0, generalized_at: None, forks, latest });
            self.frame.rounds.len() - 1
        });
        &mut self.frame.rounds[index]
    }
}

impl Search<'_> {
    /// Notes the loops that a path could have left at this node, for one of `targets`.
    pub(super) fn count_exits(&self, node: NodeId, targets: &[NodeId], state: &mut State) {
        for &(head, last) in &self.code.loops[self.code.nodes[node].procedure] {
            if (head..=last).contains(&node) && targets.iter().any(|to| !(head..=last).contains(to)) {
                let rounds = state.rounds(head);
                rounds.exits = (rounds.exits + 1).min(rounds.count + 1);
            }
        }
    }

    /// Says whether the path may go back to the head of a loop.
    pub(super) fn next_round(&mut self, head: NodeId, state: &mut State) -> bool {
        let (limits, forks) = (self.limits, state.guesses.forks);
        state.frame.rounds.retain(|rounds| rounds.head <= head);
        let now = (state.tick, state.frame.variables.clone());
        let rounds = state.rounds(head);
        let most =
            if forks - rounds.forks > limits.open_rounds { limits.forking_rounds } else { limits.counted_rounds };
        rounds.count += 1;
        let (began, before) = std::mem::replace(&mut rounds.latest, now);
        self.is_cut |= self.steps > limits.steps;
        match rounds.generalized_at {
            _ if self.steps > limits.steps => return false,
            Some(round) => return rounds.count <= round + 1,
            None if rounds.exits > limits.open_rounds => return false,
            None if rounds.count < most || rounds.exits > 0 && rounds.count < 2 * most => return true,
            None if rounds.exits > 0 => return false,
            None => {}
        }
        rounds.generalized_at = Some(rounds.count);
        let changed = state.frame.variables.iter().filter(|(x, value)| before.get(x) != Some(value));
        let shared = state.shared.iter().filter(|(x, _)| !self.code.program.variables[**x].scope.is_slot());
        for (x, old) in changed.chain(shared).map(|(x, value)| (*x, *value)).sorted_by_key(|it| it.0) {
            // A value that a rule has marked is what the search is about.
            if state.marks_of(self.terms.root(old.symbol)).is_empty() {
                let value = self.derive(state, super::hash(x), &[old]);
                self.assign(state, x, value);
            }
        }
        let is_new = |write: &Write| write.tick > began && write.kind != Kind::Seen;
        let written = state.objects.iter().filter(|(_, writes)| writes.iter().any(is_new));
        for root in written.map(|(root, _)| *root).collect_vec() {
            self.forget(state, root, false, |write| is_new(write) || write.kind == Kind::Each);
        }
        true
    }
}
