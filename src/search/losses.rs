//! What can still be reached: values that must not be lost, and values that must not outlive their call.
//!
//! A value is watched only while the path knows each place that has it. Once other code may have a copy, it is let go.

use std::rc::Rc;

use itertools::Itertools;
use rpds::List;

use super::{
    Search,
    place::Kind,
    protocol::Label,
    state::{Event, Origin, State, Step, Subject, Watched},
    story::{Fault, blame},
    value::{Symbol, Term, Value},
};
use crate::{
    collections::{Interner, closure},
    program::{ExprId, NodeId, Scope, VarId, memory::Storage},
};

/// A handle that is no higher is null, a failure or a standard stream.
const LAST_STANDARD: i64 = 2;

impl Search<'_> {
    pub(super) fn give_mark(&mut self, state: &mut State, root: Symbol, label: Label, origin: Rc<Origin>) {
        state.set_mark(root, label, Some(origin));
        if self.protocol.must_be_kept(label) {
            state.watched.push_front_mut(Watched { root, label, status: None, name: None });
        }
        if self.protocol.escapes.iter().any(|ban| ban.label == label) {
            state.frame.confined.push_front_mut((root, label));
        }
    }

    /// Whether something that is watched may be lost with this value.
    pub(super) fn may_be_last(&self, watched: &List<Watched>, value: Value) -> bool {
        watched.iter().any(|it| it.root == self.terms.root(value.symbol))
    }

    pub(super) fn name_watched(&self, state: &mut State, value: Value, subject: Subject) {
        let (root, depth) = (self.terms.root(value.symbol), state.stack.len());
        let is_it = |it: &Watched| it.root == root && it.name.is_none_or(|name| depth < name.2);
        if state.watched.iter().any(is_it) {
            let named =
                |it: &Watched| if is_it(it) { Watched { name: Some((subject, self.node, depth)), ..*it } } else { *it };
            state.watched = state.watched.iter().map(named).collect();
        }
    }

    fn unwatch(&self, state: &mut State, is_hit: impl Fn(&Watched) -> bool) {
        if state.watched.iter().any(&is_hit) {
            let (hit, kept): (Vec<Watched>, Vec<Watched>) = state.watched.iter().partition(|it| is_hit(it));
            hit.into_iter().for_each(|it| state.set_mark(it.root, it.label, None));
            state.watched = kept.into_iter().collect();
        }
    }

    /// Stops watching these values, and all that they lead to.
    pub(super) fn let_go(&self, state: &mut State, values: &[Value]) {
        if !state.watched.is_empty() && values.iter().any(|it| it.as_number().is_none()) {
            let reached = self.reached(state, values.iter().map(|it| self.terms.root(it.symbol)));
            self.unwatch(state, |it| reached.contains(&it.root));
        }
    }

    /// Stops watching what a condition has shown never to have been made.
    pub(super) fn drop_failed(&self, state: &mut State) {
        for leaf in
            self.terms.leaves(state.frame.tested).into_iter().filter(|_| !state.watched.is_empty()).collect_vec()
        {
            let range = self.range(state, leaf);
            let is_error = range.span.0 < 0 && (range.span.1 <= 0 || !range.allows(0));
            let is_void = range.span.1 <= LAST_STANDARD;
            self.unwatch(state, |it| {
                is_void && it.root == self.terms.root(leaf) || is_error && it.status == Some(leaf)
            });
        }
    }

    pub(super) fn release(&mut self, state: &mut State, pointer: ExprId) {
        let pointer = self.evaluate(state, pointer);
        let root = self.terms.root(pointer.symbol);
        // That is a fault of its own, or more often a path that cannot run.
        state.is_dead |= self.terms.get(root).is_object() && !matches!(self.terms.get(root), Term::Block(..));
        if !(self.protocol.losses.is_empty() && self.protocol.escapes.is_empty()) && state.objects.contains_key(&root) {
            state.freed.insert_mut(root, ());
            state.may_lose = true;
        }
    }

    fn reached(&self, state: &State, roots: impl IntoIterator<Item = Symbol>) -> Interner<Symbol> {
        closure(roots, |root| {
            let writes = state.objects.get(&root).filter(|_| !state.freed.contains_key(&root));
            writes.into_iter().flatten().map(|write| self.terms.root(write.value.symbol))
        })
    }

    /// What the program can reach after a node. With `has_left`, that is without the call under way but with its result.
    fn in_reach(&self, state: &State, node: NodeId, has_left: bool) -> Interner<Symbol> {
        let (program, procedure) = (self.code.program, self.code.nodes[node].procedure);
        let is_live = |x: VarId| {
            let lifetime = || self.code.lifetimes[procedure].iter().find(|it| it.0 == x);
            !program.variables[x].hidden || lifetime().is_some_and(|&(_, first, last)| (first..last).contains(&node))
        };
        let own = state.frame.variables.iter().filter(|(x, _)| !has_left && is_live(**x));
        let waiting = self.callers.iter().flat_map(|frame| frame.variables.iter());
        let is_result = |x: VarId| self.code.leaves(node) && program.slots(procedure, Scope::Result).contains(&x);
        let shared = state.shared.iter().filter(|(x, _)| !program.variables[**x].scope.is_slot() || is_result(**x));
        let lasts = |root: &Symbol| match self.terms.get(*root) {
            Term::Stack(began, _) if began == state.frame.began => !has_left,
            Term::Stack(began, _) => self.callers.iter().any(|frame| frame.began == began),
            _ => !state.watched.iter().any(|it| it.root == *root),
        };
        let values = own.chain(waiting).chain(shared).map(|(_, value)| self.terms.root(value.symbol));
        self.reached(state, values.chain(state.objects.keys().copied().filter(lasts)))
    }

    /// Runs after each step of a path, which goes from `node` to `to`.
    pub(super) fn check_reach(&mut self, node: NodeId, to: Option<NodeId>, state: &mut State) {
        let (code, protocol) = (self.code, self.protocol);
        if protocol.losses.is_empty() && protocol.escapes.is_empty() || state.is_dead || state.jump.is_some() {
            return;
        }
        self.node = node;
        if code.returns.contains(&node) && state.frame.returned_at.is_none() {
            state.frame.returned_at = Some(node);
        }
        self.note_status(node, state);
        let leaves = code.leaves(node);
        let ends_program = code.program.procedures[code.nodes[node].procedure].name == "main";
        if leaves && !ends_program && !state.frame.confined.is_empty() {
            self.find_escapes(node, state);
        }
        // A call's result is still on its way until the return site.
        if code.nodes[node].call().is_none() && (std::mem::take(&mut state.may_lose) || leaves) {
            self.find_losses(node, state, leaves && !ends_program);
            self.unwatch(state, |_| leaves && ends_program);
        }
        if leaves || to.is_some_and(|to| code.goes_back(node, to)) {
            let losses = std::mem::take(&mut state.frame.losses);
            if losses.is_empty() || !self.is_feasible(state) {
                return;
            }
            for fault in losses.iter().map(|&index| &self.losses[index]) {
                self.focus.iter_mut().for_each(|focus| focus.is_found |= fault.is_confirmed);
                if self.reported.insert((fault.ban.checker, fault.cause, fault.cause, fault.cause, fault.is_confirmed))
                {
                    self.faults.push(fault.clone());
                }
            }
        }
    }

    /// A library call that stores a new block says by its result whether it did.
    fn note_status(&self, node: NodeId, state: &mut State) {
        let Some(&newest) = state.watched.first().filter(|it| self.terms.get(it.root).tick() == state.tick) else {
            return;
        };
        let result = self.code.results[node].first().and_then(|x| state.frame.variables.get(x)).map(|it| it.symbol);
        if let Some(status) = result.filter(|it| self.terms.root(*it) != newest.root) {
            state.watched.drop_first_mut();
            state.watched.push_front_mut(Watched { status: Some(status), ..newest });
        }
    }

    fn find_losses(&mut self, node: NodeId, state: &mut State, has_left: bool) {
        let is_over = |it: &&Watched| {
            state.mark(it.root, it.label).is_none() || self.range(state, it.root).span.1 <= LAST_STANDARD
        };
        let over = state.watched.iter().filter(is_over).map(|it| (it.root, it.label)).collect_vec();
        self.unwatch(state, |it| over.contains(&(it.root, it.label)));
        if state.watched.is_empty() {
            return;
        }
        let in_reach = self.in_reach(state, node, has_left);
        let lost = state.watched.iter().copied().filter(|it| !in_reach.contains(&it.root)).collect_vec();
        // What only a lost block holds is part of the same mistake.
        let holds = |a: &Watched, b: &Watched| self.reached(state, [a.root]).contains(&b.root);
        let is_first =
            |it: &&Watched| lost.iter().all(|other| !holds(other, it) || holds(it, other) && it.root <= other.root);
        for watched in lost.iter().filter(is_first).collect_vec() {
            let Some(mark) = state.mark(watched.root, watched.label).cloned() else { continue };
            if mark.origin.proposed.is_some() {
                self.confirm(state, watched.root, &mark);
                continue;
            }
            let Some(is_confirmed) = self.judge(state, watched.label, watched.root, &mark.origin) else { continue };
            let place = state.frame.returned_at.unwrap_or(node);
            for &ban in self.protocol.losses.iter().filter(|ban| ban.label == watched.label) {
                let cause = blame(&mark.origin, place, &state.stack).0;
                if !self.reported.contains(&(ban.checker, cause, cause, cause, is_confirmed)) {
                    let (fault, subject) = (Fault::new(self.code, ban, &mark.origin, place, state), watched.name);
                    state.frame.losses.push_front_mut(self.losses.len());
                    state.marked.push_front_mut(super::hash((cause, place)));
                    self.losses.push(Fault { is_confirmed, subject: subject.map(|it| (it.0, it.1)), ..fault });
                }
            }
        }
        self.unwatch(state, |it| !in_reach.contains(&it.root));
    }

    fn find_escapes(&mut self, node: NodeId, state: &mut State) {
        let (code, procedure) = (self.code, self.code.nodes[node].procedure);
        let confined = std::mem::take(&mut state.frame.confined);
        let is_confined = |value: &Value| confined.iter().any(|it| it.0 == self.terms.root(value.symbol));
        let returned = code.program.slots(procedure, Scope::Result).filter_map(|slot| state.shared.get(&slot));
        let mut ways = returned.filter(|it| is_confined(it)).map(|it| (*it, None)).collect_vec();
        // The library forgets nothing, but does not use what it has been given unless it is asked to.
        let is_library = |root| matches!(self.terms.get(root), Term::Global(it) if code.memory.objects[it].storage == Storage::Library);
        let is_outside = |root: &Symbol| {
            !is_library(*root)
                && !state.freed.contains_key(root)
                && !is_confined(&Value::from(*root))
                && !matches!(self.terms.get(*root), Term::Stack(began, _) if began >= state.frame.began)
        };
        let holders = state.objects.iter().filter(|(root, _)| is_outside(root));
        let held = holders.flat_map(|(_, writes)| writes).filter(|it| it.kind == Kind::Exact && is_confined(&it.value));
        let held =
            held.filter(|it| self.peek(state, it.place) == Some(it.value)).sorted_by_key(|it| it.tick).collect_vec();
        if !held.is_empty() {
            let in_reach = self.in_reach(state, node, true);
            ways.extend(
                held.into_iter().filter(|it| in_reach.contains(&it.place.root)).map(|it| (it.value, Some(it.tick))),
            );
        }
        for (value, stored_at) in ways {
            let root = self.terms.root(value.symbol);
            for &ban in &self.protocol.escapes {
                let Some(mark) = state.mark(root, ban.label).cloned() else { continue };
                // The mistake is where it was stored, or else returned.
                let is_store = |step: &&Step| Some(step.tick) == stored_at && matches!(step.event, Event::Carries(_));
                let mut there = state.clone();
                self.node = state.frame.returned_at.unwrap_or(node);
                if let Some(store) = state.trace.iter().find(is_store) {
                    there.trace = state.trace.iter().filter(|step| step.tick < store.tick).cloned().collect();
                    (self.node, there.stack) = (store.node, store.stack.clone());
                }
                self.report(&there, ban, root, &mark.origin, true);
                state.set_mark(root, ban.label, None);
            }
        }
        self.node = node;
    }
}
