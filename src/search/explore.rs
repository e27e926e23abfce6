//! Follows the paths through one procedure. Nodes are taken in the order of the source, each with a few states.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{
    Search,
    code::Role,
    state::{Event, Landing, State},
    value::{Term, Value},
};
use crate::program::{BinaryOp, Case, NodeId, NodeKind, ProcId, Scope};

/// How many of a state's marks, and of its facts, are looked at to tell it from others.
const MAX_FEATURES: usize = 64;

/// The states that wait before each node. The exit's come last.
pub(super) type Waiting = BTreeMap<(bool, NodeId), Vec<State>>;

impl Search<'_> {
    /// Returns the states that leave the procedure, by its exit or by a jump.
    pub(super) fn explore(&mut self, procedure: ProcId, first: NodeId, state: State) -> Vec<State> {
        let (exit, mut left) = (self.code.program.procedures[procedure].exit, Vec::new());
        let mut waiting = Waiting::from([((false, first), vec![state])]);
        self.entered.insert(procedure);
        while let Some(((_, node), states)) = waiting.pop_first() {
            for state in self.select(node, states) {
                if self.is_over() {
                    self.is_cut = true;
                    return Vec::new();
                }
                let mut next = Vec::new();
                self.step(node, state, &mut next);
                for (to, mut state) in next {
                    self.check_reach(node, to, &mut state);
                    let landing = |it: Landing| (it.frame == state.frame.began).then_some(it.node);
                    match state.jump.map_or(to, landing) {
                        None => left.push(state),
                        Some(to) if self.may_go(node, to, &mut state) => {
                            waiting.entry((to == exit, to)).or_default().push(state);
                        }
                        Some(_) => {}
                    }
                }
            }
        }
        left
    }

    fn may_go(&mut self, from: NodeId, to: NodeId, state: &mut State) -> bool {
        !state.is_dead
            && self.is_on_course(from, to, state)
            && (!self.code.goes_back(from, to) || self.next_round(to, state))
    }

    /// Carries out a node. Each state that comes of it goes to a node, or with none out of the procedure.
    fn step(&mut self, id: NodeId, mut state: State, next: &mut Vec<(Option<NodeId>, State)>) {
        let (code, node) = (self.code, &self.code.nodes[id]);
        (self.steps, self.node) = (self.steps + 1, id);
        if code.is_small() {
            self.covered.insert(id.into());
        }
        let role = code.roles.get(&id).copied();
        if node.call().is_some() {
            self.keep_resume_point(&mut state);
        }
        state.tick += 1;
        self.check_bans(&mut state);
        let facts = state.facts.clone();
        self.carry_facts(&mut state, id);
        if let Some(Role::Reallocates(_)) = role {
            let mut failed = state.clone();
            failed.facts = failed.facts.intersection(&facts);
            self.is_failing = true;
            self.apply(&mut failed);
            self.is_failing = false;
            failed.guesses.forks += 1;
            self.follow(id, failed, next);
        }
        if let Some(Role::Frees(pointer) | Role::Reallocates(pointer)) = role {
            self.release(&mut state, pointer);
        }
        let changes = self.changes(&mut state, id);
        if node.kind == NodeKind::Condition {
            state.frame.tested = self.evaluate(&mut state, node.operands[0]);
        }
        let target = node.call().and_then(|call| call.target).map(|pointer| self.evaluate(&mut state, pointer));
        let buffer = match role {
            Some(Role::SetsJump(buffer) | Role::Jumps(buffer)) => self.evaluate(&mut state, buffer),
            _ => Value::default(),
        };
        let handed = self.handed_over(&mut state);
        self.apply(&mut state);
        if state.is_dead {
            return;
        }
        if node.call().is_some() {
            for mut state in self.call(state, target, &handed) {
                self.node = id;
                self.change(&mut state, &changes);
                next.push((Some(node.successors[0]), state));
            }
            return;
        }
        self.change(&mut state, &changes);
        match role {
            Some(Role::Selects(condition)) => {
                let condition = self.variable(&state, condition);
                for truth in [true, false] {
                    let mut state = state.clone();
                    if self.assume_case(&mut state, condition, &Case::Is(truth)) {
                        self.follow(id, state, next);
                    }
                }
            }
            Some(Role::Jumps(_)) => {
                state.jump = state.landings.iter().find(|landing| landing.buffer == buffer).copied();
                next.extend(state.jump.is_some().then_some((None, state)));
            }
            Some(Role::Forks(fork)) if node.successors.contains(&fork) => next.push((Some(fork), state)),
            _ if id == code.program.procedures[node.procedure].exit => next.push((None, state)),
            _ => {
                self.settle_result(&mut state, role, buffer);
                self.follow(id, state, next);
            }
        }
    }

    /// `setjmp` gives zero unless a jump has led to it, and the `realloc` that has moved a block has succeeded.
    fn settle_result(&mut self, state: &mut State, role: Option<Role>, buffer: Value) {
        let is_nonzero = match role {
            Some(Role::Reallocates(_)) => true,
            Some(Role::SetsJump(_)) => {
                state.landings.push_front_mut(Landing { buffer, frame: state.frame.began, node: self.node });
                state.jump.take().is_some()
            }
            _ => return,
        };
        // A library function that is called through a pointer has no call on record, and its node only sets the result.
        let (code, node) = (self.code, &self.code.nodes[self.node]);
        let in_stand_in = node.assignments.iter().map(|it| it.target).filter(|_| node.site.is_none());
        for holder in code.results[self.node].iter().copied().chain(in_stand_in) {
            let result = self.variable(state, holder);
            state.is_dead |= !self.assume_case(state, result, &Case::Is(is_nonzero));
        }
    }

    /// Sends a state along each edge that its conditions allow.
    fn follow(&mut self, id: NodeId, state: State, next: &mut Vec<(Option<NodeId>, State)>) {
        let (code, node, tested) = (self.code, &self.code.nodes[id], state.frame.tested);
        let target = |arm: NodeId| code.program.nodes[arm].successors[0];
        let mut sides: SmallVec<[(NodeId, State); 2]> = SmallVec::new();
        for &arm in &code.arms[id] {
            // Of the many cases that may lead to one place, two are enough.
            if sides.iter().filter(|(other, _)| target(*other) == target(arm)).count() < 2 {
                let mut side = state.clone();
                if self.assume_case(&mut side, tested, &code.program.arms[&arm].case) {
                    sides.push((arm, side));
                }
            }
        }
        let is_fork = sides.len() > 1;
        let exits: SmallVec<[NodeId; 2]> = sides.iter().map(|(arm, _)| target(*arm)).collect();
        for (arm, mut side) in sides {
            if is_fork {
                self.count_guess(&state, &mut side, &code.program.arms[&arm].case);
                self.count_exits(id, &exits, &mut side);
            }
            side.note(arm, Event::Takes(is_fork));
            if is_fork {
                self.note_settled(arm, &state, &mut side);
                self.drop_failed(&mut side);
            }
            self.node = arm;
            self.check_bans(&mut side);
            self.carry_facts(&mut side, arm);
            let changes = self.changes(&mut side, arm);
            self.change(&mut side, &changes);
            self.node = id;
            next.push((Some(target(arm)), side));
        }
        // A callback of the library is taken to run once.
        let has_run = state.frame.rounds.iter().any(|rounds| rounds.head == id);
        let is_repeated = |to: NodeId| has_run && code.nodes[to].site.is_none() && code.nodes[to].call().is_some();
        let is_free = |to: &&NodeId| !is_repeated(**to) && code.arms[id].iter().all(|&arm| target(arm) != **to);
        let free: SmallVec<[NodeId; 2]> = node.successors.iter().filter(is_free).copied().collect();
        next.extend(free.iter().map(|&to| Some(to)).zip(std::iter::repeat_n(state, free.len())));
    }

    fn count_guess(&mut self, before: &State, side: &mut State, case: &Case) {
        const MAX_DEPTH: usize = 6;
        let (tested, procedure) = (before.frame.tested, self.code.nodes[self.node].procedure);
        let leaves = self.terms.leaves(tested);
        side.guesses.forks += 1;
        let is_against_number = match self.terms.get(tested.symbol) {
            Term::Binary(op, _, _, number) => op != BinaryOp::BitAnd && number.as_number().is_some(),
            _ => true,
        };
        for &leaf in &leaves {
            self.note_tested(side, leaf);
            let term = self.terms.get(leaf);
            let is_count = matches!(term, Term::Loaded(_, _, field) if self.summaries[procedure].counts.iter().any(|it| it.0 == field));
            side.frame.is_counted |= is_against_number && (is_count || side.count == Some(leaf));
            side.guesses.results += u32::from(matches!(term, Term::Returned(..)));
        }
        side.guesses.sizes += u32::from(side.stack.len() > self.base_depth && self.finds_size_zero(side, tested));
        if leaves.iter().any(|&leaf| matches!(self.terms.get(leaf), Term::Changed(..))) {
            let unchanged = self.unchanged(before, tested, MAX_DEPTH);
            side.guesses.changes += u32::from(!self.assume_case(&mut before.clone(), unchanged, case));
        }
    }

    /// Whether a condition has found a product, or a sum with a positive number, to be zero.
    fn finds_size_zero(&self, state: &State, tested: Value) -> bool {
        let Term::Binary(BinaryOp::Equal | BinaryOp::NotEqual, _, size, zero) = self.terms.get(tested.symbol) else {
            return false;
        };
        let plain = if let Term::Convert(plain, ..) = self.terms.get(size.symbol) { plain } else { size };
        let is_computed =
            plain.offset > 0 || matches!(self.terms.get(plain.symbol), Term::Binary(BinaryOp::Multiply, ..));
        is_computed && zero.as_number() == Some(0) && self.truth(state, size) == Some(false)
    }

    /// Keeps the states that differ most in their marks and in what they know of the variables that still matter.
    fn select(&mut self, node: NodeId, mut states: Vec<State>) -> Vec<State> {
        let (code, own) = (self.code, &self.code.nodes[node]);
        let width = self.width(&states[0]);
        // A condition or a return site is about to tell them apart.
        let is_early = own.kind == NodeKind::Condition || code.nodes[NodeId(node.0.saturating_sub(1))].call().is_some();
        if states.len() <= width * if is_early { 4 } else { 1 } {
            return states;
        }
        self.is_cut = true;
        let live = code.lifetimes[own.procedure].iter().filter(|(_, first, last)| (*first..=*last).contains(&node));
        let is_exit = code.program.procedures[own.procedure].exit == node;
        let results = code.program.slots(own.procedure, Scope::Result).filter(|_| is_exit);
        let variables: Vec<_> = live.map(|it| it.0).chain(results).collect();
        states.sort_by_key(|state| (state.guesses.changes, state.guesses.results, state.guesses.forks));
        let features = |state: &State| {
            let known =
                variables.iter().filter_map(|x| Some((x, *state.frame.variables.get(x).or(state.shared.get(x))?)));
            let classes = known.map(|(x, value)| {
                let marks = state.marks_of(self.terms.root(value.symbol)).len();
                super::hash((x, self.resolved(state, value).as_number(), self.truth(state, value), marks))
            });
            // Whether a variable is marked matters together with what the others hold.
            let facts = state.facts.to_vec().into_iter().take(MAX_FEATURES).map(super::hash);
            let classes: Vec<u64> = classes.chain(facts).chain(state.stored.iter().copied().take(4)).collect();
            let marked = || state.marked.iter().copied().take(MAX_FEATURES);
            let all = super::hash((&classes, marked().collect::<Vec<_>>()));
            classes.into_iter().chain(marked()).chain([all]).collect::<Vec<u64>>()
        };
        let mut left: Vec<(Vec<u64>, State)> = states.into_iter().map(|state| (features(&state), state)).collect();
        let (mut kept, mut seen) = (Vec::new(), FxHashSet::default());
        while kept.len() < width {
            left.iter_mut().for_each(|(features, _)| features.retain(|feature| !seen.contains(feature)));
            let best = (0..left.len()).min_by_key(|&index| std::cmp::Reverse(left[index].0.len())).unwrap_or(0);
            let (features, state) = left.remove(best);
            seen.extend(features);
            kept.push(state);
        }
        kept
    }
}
