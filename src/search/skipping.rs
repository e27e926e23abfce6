//! What stands in for a call that is not entered: the marks that its summary proposes, and all that it may change.

use itertools::Itertools;
use smallvec::SmallVec;

use super::{
    Search,
    calls::{MAX_RECURSION, Values},
    fields::FieldId,
    place::{Kind, Write},
    state::State,
    summaries::{Effect, Summary},
    value::{Symbol, Term, Value},
};
use crate::{
    collections::Interner,
    program::{Language, ProcId, Scope, memory::Extent},
};

impl Search<'_> {
    /// Whether the value began with a mark that a write would take away, as one that was never set does.
    fn is_unset(&self, state: &State, root: Symbol) -> bool {
        state.marks_of(root).iter().any(|mark| self.protocol.of(mark.label).is_unset)
    }

    /// Applies a summary, whose marks are only proposed.
    pub(super) fn skip(&mut self, callee: ProcId, state: &mut State, arguments: &[Value]) {
        let (code, summary, resume) = (self.code, &self.summaries[callee], state.resume.clone());
        self.skipped.insert(callee);
        let slots = code.program.slots(callee, Scope::Argument).filter(|&slot| self.carriers.keeps(slot));
        let kept: Values = slots.filter_map(|slot| state.shared.get(&slot).copied()).collect();
        self.let_go(state, &kept);
        let mut filled = Values::new();
        for (path, effect) in &summary.effects {
            match *effect {
                Effect::Fills => filled.extend(self.value_at(state, path, usize::MAX)),
                Effect::Marks(label) if self.focus.is_none() => {
                    let Some(root) = self.follow_path(state, (path, label), summary.marking) else { continue };
                    if !self.is_unset(state, root)
                        && state.mark(root, label).is_none_or(|mark| mark.origin.proposed.is_some())
                    {
                        state.set_mark(root, label, Some(state.origin(self.node, false, resume.clone())));
                        state.marked.push_front_mut(super::hash((self.node, path)));
                    }
                }
                _ => {}
            }
        }
        let results = code.program.slots(callee, Scope::Result).enumerate();
        let results =
            results.map(|(index, slot)| (slot, self.terms.add(Term::Returned(state.tick, index)))).collect_vec();
        for label in self.protocol.labels().filter(|_| self.focus.is_none()).collect_vec() {
            if !self.protocol.spreads(label) {
                let is_doubted = self.protocol.is_about_zero(label) && !self.is_expected_to_fail(callee);
                if let ([(_, result)], true) = (&results[..], self.carriers.yields(callee, label) && !is_doubted) {
                    let subject = self.subject(*result, label);
                    self.give_mark(state, subject, label, state.origin(self.node, true, resume.clone()));
                }
                continue;
            }
            let given =
                self.carried(state, arguments, label).and_then(|it| state.mark(self.terms.root(it.symbol), label));
            let first = given.and_then(|mark| mark.origin.proposed.clone()).or(resume.clone());
            if given.is_some() || summary.gives.contains(&label) {
                let (origin, carrier) =
                    (state.origin(self.node, true, first), self.terms.add(Term::Unknown(state.tick, 0)));
                for value in results.iter().map(|(_, result)| *result).chain([carrier]) {
                    state.set_mark(value.symbol, label, Some(origin.clone()));
                }
                for place in filled.iter().filter_map(|&it| self.place(state, it, Extent::Rest)).collect_vec() {
                    self.write(state, place, carrier, Kind::Blend, FieldId::NONE);
                }
            }
        }
        for place in filled.iter().filter_map(|&it| self.place(state, it, Extent::Rest)).collect_vec() {
            self.forget_unmarked(state, place.root, false, |write| {
                write.place.end > place.start && write.place.start < place.end
            });
        }
        self.disturb(state, Some(summary), arguments);
        results.into_iter().for_each(|(slot, result)| self.assign(state, slot, result));
    }

    pub(super) fn call_unknown(&mut self, mut state: State, arguments: &[Value]) -> Vec<State> {
        let (code, node) = (self.code, self.node);
        self.let_go(&mut state, arguments);
        let given: SmallVec<[Symbol; 4]> = arguments.iter().map(|it| self.terms.root(it.symbol)).collect();
        if !self.protocol.changes[node].iter().any(|(_, label)| self.protocol.of(*label).is_exact) {
            self.forget_exact_marks(&mut state, |root| given.contains(&root));
        }
        self.disturb(&mut state, None, arguments);
        let forget_slots = |state: &mut State| {
            let slots =
                state.shared.keys().copied().filter(|&x| code.program.variables[x].scope.is_slot()).collect_vec();
            slots.into_iter().for_each(|slot| _ = state.shared.remove_mut(&slot));
        };
        // It may call what it is given.
        for callback in arguments.iter().flat_map(|&argument| self.procedures_in(argument)).collect_vec() {
            if state.stack.len() < MAX_RECURSION {
                let mut called = state.clone();
                forget_slots(&mut called);
                self.run_aside(callback, called);
            }
        }
        let received = code.nodes[code.nodes[node].successors[0]].assignments.iter();
        let slots = received.flat_map(|it| code.program.exprs.mentions(it.value));
        for slot in slots.filter(|&x| code.program.variables[x].scope == Scope::Result) {
            let result = self.terms.add(Term::Returned(state.tick, slot.into()));
            self.assign(&mut state, slot, result);
        }
        vec![state]
    }

    /// Forgets what a call may write in the objects that the path knows it can reach.
    pub(super) fn disturb(&mut self, state: &mut State, summary: Option<&Summary>, arguments: &[Value]) {
        let code = self.code;
        self.facts_over(state);
        if code.program.language == Language::Toy {
            let globals = state.shared.iter().filter(|(x, _)| code.program.variables[**x].scope == Scope::Global);
            for (x, old) in globals.map(|(x, value)| (*x, *value)).collect_vec() {
                let value = self.terms.add(Term::Changed(state.tick, super::hash(x), old));
                self.assign(state, x, value);
            }
            return;
        }
        let targets = |value: Value| self.terms.targets(value).into_iter().map(|it| self.terms.root(it.symbol));
        let pointed = arguments.iter().flat_map(|&it| self.terms.targets(it)).collect_vec();
        let held = |root: Symbol| state.objects.get(&root).into_iter().flatten().flat_map(|write| targets(write.value));
        let is_known = |root: &Symbol| state.objects.contains_key(root);
        let given: Interner<Symbol> =
            crate::collections::closure(arguments.iter().flat_map(|&it| targets(it)).filter(is_known), |it| {
                held(it).filter(is_known)
            });
        // Unknown code cannot name a `static`.
        let is_named = |root: &Symbol| {
            summary.is_some()
                || matches!(self.terms.get(*root), Term::Global(object) if code.exported.contains(&object))
        };
        let globals = state.globals.iter().copied().filter(is_named);
        let by_name = crate::collections::closure(globals, |it| held(it).filter(is_known));
        let writes = |field: FieldId| summary.is_none_or(|it| it.writes.contains(field));
        state.is_pristine &= summary.is_none();
        for &root in given.union(&by_name) {
            if !state.watched.is_empty() {
                let contents = state.objects[&root].iter().map(|write| write.value).collect_vec();
                self.let_go(state, &contents);
            }
            if matches!(self.terms.get(root), Term::Global(object) if code.constants.contains(&object)) {
                continue;
            }
            let is_given = given.contains(&root);
            let is_pointed_at =
                |write: &Write| pointed.iter().any(|it| it.symbol == root && it.offset == write.place.start);
            let is_bare = |write: &Write| is_given && (is_pointed_at(write) || !code.fields.is_member(write.field));
            // To pass the address of a plain variable is to expect that it changes.
            if matches!(self.terms.get(root), Term::Stack(..)) && writes(FieldId::NONE) {
                self.forget_unmarked(state, root, false, |write| {
                    is_pointed_at(write) && !code.fields.is_member(write.field)
                });
            }
            let is_open = is_given && summary.is_none_or(|it| it.writes_any);
            self.forget_unmarked(state, root, true, |write| {
                is_open || write.kind == Kind::Each || writes(write.field) || is_bare(write) && writes(FieldId::NONE)
            });
        }
    }

    /// As `forget`, but the value that the call is proposed to mark stays where it is, to be looked into.
    fn forget_unmarked(&mut self, state: &mut State, root: Symbol, remembers: bool, is_hit: impl Fn(&Write) -> bool) {
        let focus = self.focus.as_ref().filter(|it| state.mark(it.root, it.label).is_none()).map(|it| it.root);
        let is_kept = |held: &Symbol| {
            Some(*held) == focus
                || state.marks_of(*held).iter().any(|it| it.origin.tick == state.tick && !it.origin.is_born)
        };
        let held =
            state.objects.get(&root).into_iter().flatten().filter(|write| is_hit(write)).map(|it| it.value.symbol);
        let kept: SmallVec<[Symbol; 2]> = held.filter(|it| is_kept(&self.terms.root(*it))).collect();
        self.forget(state, root, remembers, |write| is_hit(write) && !kept.contains(&write.value.symbol));
    }

    /// Makes some of an object's contents unknown. With `remembers`, a path that needs one to have changed is in doubt.
    pub(super) fn forget(&mut self, state: &mut State, root: Symbol, remembers: bool, is_hit: impl Fn(&Write) -> bool) {
        let Some(mut writes) = state.objects.get(&root).filter(|writes| writes.iter().any(&is_hit)).cloned() else {
            return;
        };
        writes.retain_mut(|write| {
            let (old, salt) = (write.value, super::hash((root, write.place.start)));
            let is_tested = state.ranges.contains_key(&old.symbol);
            write.value = match (write.kind, self.terms.get(old.symbol)) {
                _ if !is_hit(write) => return true,
                (Kind::Each | Kind::Blend, _) => self.derive(state, salt, &[old]),
                (_, Term::Changed(_, _, first)) if remembers && !is_tested => {
                    self.terms.add(Term::Changed(state.tick, salt, first))
                }
                (Kind::Seen, _) if !is_tested => return false,
                _ if remembers => self.terms.add(Term::Changed(state.tick, salt, old)),
                _ => self.derive(state, salt, &[old]),
            };
            self.spread(state, write.value, &[old]);
            true
        });
        state.objects.insert_mut(root, writes);
    }
}
