//! Marks and bans along a path, and the search that confirms a mark which a summary has only proposed.

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{
    Limits, Search,
    fields::FieldId,
    place::Kind,
    protocol::{Ban, Change, Label},
    state::{Mark, Origin, Resume, State},
    story::{self, Fault},
    value::{Symbol, Term, Value},
};
use crate::{
    collections::closure,
    program::{NodeId, Scope, memory::Extent},
};

/// How many searches there may be for one call and one use, and for one call in all.
const MAX_TRIES: (usize, usize) = (3, 10);

/// What a confirming search is after.
pub(super) struct Focus {
    pub root: Symbol,
    pub label: Label,
    /// The mark is on a result, so the value that gets it is not known yet.
    pub is_result: bool,
    pub from: Rc<Resume>,
    goal: NodeId,
    /// The nodes of the procedure from which the use can be reached.
    course: FxHashSet<NodeId>,
    /// Whether the call has returned with the value marked.
    is_marked: bool,
    pub is_found: bool,
}

/// The confirming searches from one call.
#[derive(Default)]
pub(super) struct Tries {
    pub goals: Vec<NodeId>,
    may_mark: bool,
    /// One has run out of steps.
    is_long: bool,
}

type Changes = SmallVec<[(Change, Label, Value); 1]>;

impl Search<'_> {
    /// What the rules do at a node, with the values as they are before it.
    pub(super) fn changes(&mut self, state: &mut State, node: NodeId) -> Changes {
        let changes = &self.protocol.changes[node];
        let evaluated = |&(change, label): &(Change, Label)| match change {
            Change::Marks(expr) | Change::Unmarks(expr) => (change, label, self.evaluate(state, expr)),
            Change::MarksResult => (change, label, Value::default()),
        };
        changes.iter().map(evaluated).collect()
    }

    pub(super) fn change(&mut self, state: &mut State, changes: &Changes) {
        for &(change, label, value) in changes {
            let values = if change == Change::MarksResult { self.results(state) } else { vec![value] };
            for value in values {
                if self.resolved(state, value).as_number().is_some() {
                    continue;
                }
                let (root, is_born) = (self.subject(value, label), change == Change::MarksResult);
                let origin = (!matches!(change, Change::Unmarks(_))).then(|| state.origin(self.node, is_born, None));
                match &origin {
                    Some(origin) => self.give_mark(state, root, label, origin.clone()),
                    None if state.mark(root, label).is_none() => continue,
                    None => state.set_mark(root, label, None),
                }
                if origin.is_some() && self.protocol.of(label).needs_success {
                    let statuses = self.results(state);
                    statuses.into_iter().for_each(|status| state.statuses.push_front_mut((state.tick, status)));
                }
                let is_focus = self.focus.as_ref().is_some_and(|focus| focus.root == root);
                let calls: SmallVec<[_; 4]> = state.stack.iter().map(|(call, _)| *call).collect();
                // A path that marks the value in focus must not be crowded out by those that differ in other things.
                for copy in 0..if is_focus { 8 } else { 1 } {
                    state.marked.push_front_mut(super::hash((self.node, &calls, origin.is_some(), copy)));
                }
                let buffer =
                    self.place(state, value, Extent::Rest).filter(|_| !is_born && self.protocol.spreads(label));
                if let Some(place) = buffer {
                    let contents = self.terms.add(Term::Unknown(state.tick, super::hash((value, label))));
                    state.set_mark(contents.symbol, label, origin);
                    self.write(state, place, contents, Kind::Each, FieldId::NONE);
                }
            }
        }
    }

    /// What carries a value's mark.
    pub(super) fn subject(&mut self, value: Value, label: Label) -> Symbol {
        if self.protocol.of(label).is_exact {
            self.terms.add(Term::At(value)).symbol
        } else {
            self.terms.root(value.symbol)
        }
    }

    /// Takes off the marks that are on single addresses within these objects.
    pub(super) fn forget_exact_marks(&self, state: &mut State, is_hit: impl Fn(Symbol) -> bool) {
        let is_hit = |it: &Symbol| matches!(self.terms.get(*it), Term::At(at) if is_hit(self.terms.root(at.symbol)));
        if self.protocol.traits.iter().any(|it| it.is_exact) {
            state
                .marks
                .keys()
                .copied()
                .filter(is_hit)
                .collect_vec()
                .iter()
                .for_each(|it| _ = state.marks.remove_mut(it));
        }
    }

    /// The results of the call that has just been made.
    fn results(&mut self, state: &mut State) -> Vec<Value> {
        let (program, node) = (self.code.program, self.node);
        let slots = self.code.callees(node).iter().flat_map(|&callee| program.slots(callee, Scope::Result));
        let holders: Vec<_> = self.code.results[node].iter().copied().chain(slots).collect();
        holders.into_iter().map(|holder| self.variable(state, holder)).collect()
    }

    /// Whether a mark rests neither on a guess at a reference count nor on a call that has failed.
    pub(super) fn stands(&self, state: &State, origin: &Origin) -> bool {
        let is_forgiven = || state.forgiven.iter().any(|&(from, to)| (from + 1..=to).contains(&origin.tick));
        let has_failed =
            || state.statuses.iter().any(|it| it.0 == origin.tick && self.truth(state, it.1) == Some(true));
        origin.is_born || !is_forgiven() && !has_failed()
    }

    pub(super) fn check_bans(&mut self, state: &mut State) {
        let node = self.node;
        for &ban in &self.protocol.bans[node] {
            let Some(value) = ban.value.map(|it| self.evaluate(state, it)) else { continue };
            let root = self.subject(value, ban.label);
            if self.has_nature(state, value, ban.label) {
                self.reject(state, ban, value);
                continue;
            }
            let Some(mark) = state.mark(root, ban.label).cloned().filter(|_| !state.is_dead) else { continue };
            let is_void = match mark.origin.is_born {
                true if self.protocol.is_about_zero(ban.label) => {
                    self.truth(state, value).is_some() || !self.is_near(state, &mark.origin)
                }
                true => false,
                false => {
                    self.resolved(state, value).as_number().is_some() || self.range(state, value.symbol).span.1 < 0
                }
            };
            if is_void || !self.stands(state, &mark.origin) {
                continue;
            }
            if mark.origin.proposed.is_some() {
                self.confirm(state, root, &mark);
                continue;
            }
            self.report(state, ban, root, &mark.origin, true);
            // The value's path ends at its first fault. What spreads is a new value at each use.
            if !self.protocol.spreads(ban.label) {
                state.set_mark(root, ban.label, None);
            }
            // What is done to one address comes in pairs, so each later step would seem wrong too.
            state.is_dead |= self.protocol.of(ban.label).is_exact;
        }
    }

    /// Whether a path from an origin is free of doubt. `None` if a confirming search is not after it.
    pub(super) fn judge(&self, state: &State, label: Label, root: Symbol, origin: &Origin) -> Option<bool> {
        let is_confirmed = state.guesses.changes == origin.guesses.changes && state.guesses.sizes == 0;
        let Some(focus) = &self.focus else { return Some(is_confirmed) };
        let is_its_value = match focus.is_result {
            true => origin.stack.iter().any(|call| call.0 == focus.from.node) && origin.tick > focus.from.state.tick,
            false => root == focus.root || self.protocol.spreads(label),
        };
        // A call that marks its argument only as another call turns out may tell its caller in ways that were not seen.
        let is_plain = origin.is_born || focus.is_result || origin.guesses.results == focus.from.state.guesses.results;
        (label == focus.label && is_its_value).then_some(is_confirmed && is_plain)
    }

    pub(super) fn report(&mut self, state: &State, ban: Ban, root: Symbol, origin: &Origin, is_likely: bool) {
        let Some(is_confirmed) = self.judge(state, ban.label, root, origin).map(|it| it && is_likely) else { return };
        let at = self.outermost(state);
        if let Some(focus) = &mut self.focus {
            focus.is_found |= is_confirmed && at == Some(focus.goal);
        }
        let shared_origin = self.terms.is_from_global(root).then_some(origin.node);
        self.record(state, ban, origin, is_confirmed, shared_origin);
    }

    fn record(&mut self, state: &State, ban: Ban, origin: &Origin, is_confirmed: bool, shared_origin: Option<NodeId>) {
        let (cause, caller) = story::blame(origin, self.node, &state.stack);
        let key = (ban.checker, self.node, cause, caller, is_confirmed);
        if !self.reported.contains(&key) && self.is_feasible(state) {
            self.reported.insert(key);
            self.faults.push(Fault {
                is_confirmed,
                shared_origin,
                ..Fault::new(self.code, ban, origin, self.node, state)
            });
        }
    }

    /// The node under way in the procedure that is being checked.
    pub(super) fn outermost(&self, state: &State) -> Option<NodeId> {
        let inside = state.stack.len().checked_sub(self.base_depth)?;
        [self.node].into_iter().chain(state.stack.iter().map(|(call, _)| *call)).nth(inside)
    }

    /// Whether a variable or a field still holds a value.
    fn is_held(&self, state: &State, root: Symbol) -> bool {
        let stored = state.objects.values().flatten().map(|write| &write.value);
        let results = state.shared.iter().filter(|(x, _)| self.code.program.variables[**x].scope != Scope::Argument);
        let mut values = state.frame.variables.values().chain(results.map(|(_, value)| value)).chain(stored);
        matches!(self.terms.get(root), Term::At(_))
            || self.terms.get(root).is_object() && !matches!(self.terms.get(root), Term::Block(..))
            || values.any(|value| self.terms.root(value.symbol) == root)
    }

    /// Searches again from before the call that may have marked a value, and this time enters it.
    pub(super) fn confirm(&mut self, state: &mut State, root: Symbol, mark: &Mark) {
        let (code, node) = (self.code, self.node);
        let Some(from) = mark.origin.proposed.clone().filter(|_| self.focus.is_none()) else { return };
        let Some(goal) = self.outermost(state) else { return };
        let procedure = code.nodes[from.node].procedure;
        let (tries, is_spent) =
            (self.tries.entry(from.node).or_default(), self.confirming_steps > 8 * self.limits.steps);
        let tried = tries.goals.iter().filter(|it| **it == goal).count();
        // Each call gets its first try, however much the others have taken.
        if tried >= MAX_TRIES.0
            || tries.goals.len() >= MAX_TRIES.1
            || tries.is_long
            || is_spent && !tries.goals.is_empty()
        {
            if tried == 0 && tries.may_mark {
                self.leave_open(state, mark);
            }
            return state.set_mark(root, mark.label, None);
        }
        tries.goals.push(goal);
        let predecessors = self.predecessors.entry(procedure).or_insert_with(|| {
            let edges = |&from: &NodeId| code.nodes[from].successors.iter().map(move |&to| (to, from));
            code.members[procedure].iter().flat_map(edges).into_group_map()
        });
        // A loss counts only once its function returns.
        let end = if self.protocol.must_be_kept(mark.label) { code.program.procedures[procedure].exit } else { goal };
        let is_result = mark.origin.is_born && !self.protocol.spreads(mark.label);
        let course =
            closure([goal, end], |it| predecessors.get(&it).into_iter().flatten().copied()).into_iter().collect();
        let focus = Focus {
            root,
            label: mark.label,
            is_result,
            from: from.clone(),
            goal,
            course,
            is_marked: false,
            is_found: false,
        };

        let limits = Limits { weight: self.limits.weight, ..Limits::CONFIRMING };
        let outer = (self.limits, self.steps, self.is_cut);
        (self.limits, self.steps, self.is_cut, self.focus) = (limits, 0, false, Some(focus));
        let inner = self.callers.split_off(self.base_depth.min(self.callers.len()));
        self.explore(procedure, from.node, from.state.clone());
        self.callers.extend(inner);
        let (focus, is_open) = (self.focus.take().expect("it was just set"), self.steps > limits.steps);
        let is_open = is_open && !focus.is_found;
        self.confirming_steps += self.steps;
        (self.limits, self.steps, self.is_cut, self.node) = (outer.0, outer.1, outer.2, node);

        let tries = self.tries.entry(from.node).or_default();
        tries.may_mark |= focus.is_marked || is_open;
        tries.is_long |= is_open;
        if is_open {
            self.leave_open(state, mark);
        }
        if focus.is_found || !focus.is_marked {
            state.set_mark(root, mark.label, None);
        }
    }

    /// Records a candidate that was neither confirmed nor refuted.
    fn leave_open(&mut self, state: &State, mark: &Mark) {
        if let Some(&ban) =
            self.protocol.bans[self.node].iter().chain(&self.protocol.losses).find(|ban| ban.label == mark.label)
        {
            self.record(state, ban, &mark.origin, false, None);
        }
    }

    fn has_marked_result(&self, call: NodeId, state: &State, label: Label) -> bool {
        let slots = self.code.callees(call).iter().flat_map(|&callee| self.code.program.slots(callee, Scope::Result));
        let is_marked =
            |it: &Value| self.has_nature(state, *it, label) || state.mark(self.terms.root(it.symbol), label).is_some();
        slots.filter_map(|slot| state.shared.get(&slot)).any(is_marked)
    }

    /// Whether an edge can still lead a confirming search to its goal.
    pub(super) fn is_on_course(&mut self, from: NodeId, to: NodeId, state: &State) -> bool {
        let Some(focus) = self.focus.as_ref().filter(|_| state.stack.len() == self.base_depth) else { return true };
        let is_marked = self.protocol.spreads(focus.label)
            || focus.is_result && (from != focus.from.node || self.has_marked_result(from, state, focus.label))
            || state.mark(focus.root, focus.label).is_some_and(|mark| self.stands(state, &mark.origin))
                && (from != focus.from.node || self.is_held(state, focus.root));
        let goes_on = is_marked && focus.course.contains(&to);
        if let Some(focus) = self.focus.as_mut().filter(|focus| focus.from.node == from) {
            focus.is_marked |= is_marked;
        }
        goes_on
    }
}
