//! Calls. One is entered if it is small or bears on a marked value. Otherwise its summary stands in for it.

use std::rc::Rc;

use itertools::Itertools;
use smallvec::SmallVec;

use super::{
    Search,
    code::Role,
    fields::FieldId,
    place::{Kind, Write},
    protocol::Label,
    state::{Frame, Resume, State},
    summaries::{AccessPath, Effect, Root, Summary},
    value::{Symbol, Term, Value},
};
use crate::{
    collections::Interner,
    program::{Language, ProcId, Scope, memory::Extent},
};

const MAX_DEPTH: usize = 24;
/// How many calls of one procedure may be under way at once.
const MAX_RECURSION: usize = 4;
/// With no more effects than this, a summary's paths are followed into memory that has not been read yet.
const FEW_EFFECTS: usize = 24;

type Values = SmallVec<[Value; 4]>;

impl Search<'_> {
    /// The values that the node passes, if it is a call.
    pub(super) fn handed_over(&mut self, state: &mut State) -> Values {
        let arguments = self.code.nodes[self.node].call().into_iter().flat_map(|call| &call.arguments);
        arguments.map(|&argument| self.evaluate(state, argument)).collect()
    }

    /// Before a call in the procedure that is being checked, keeps the state from which to enter it after all.
    pub(super) fn keep_resume_point(&self, state: &mut State) {
        if state.stack.len() == self.base_depth && self.focus.is_none() {
            state.resume = None;
            state.resume = Some(Rc::new(Resume { node: self.node, state: state.clone() }));
        }
    }

    /// Returns the states at the return site. `pointer` is what an indirect call goes through.
    pub(super) fn call(&mut self, state: State, pointer: Option<Value>, arguments: &[Value]) -> Vec<State> {
        let (code, node) = (self.code, self.node);
        let pointer = pointer.map(|pointer| self.resolved(&state, pointer));
        let is_callback = code.nodes[node].site.is_none();
        let mut callees = pointer.map(|pointer| self.procedures_in(pointer)).unwrap_or_default();
        if code.program.language == Language::Toy && !callees.is_empty() {
            callees.retain(|callee| code.callees(node).contains(callee));
        } else if pointer.is_some_and(|pointer| pointer.as_number().is_some()) {
            return Vec::from_iter(is_callback.then_some(state));
        } else if callees.is_empty() && !(is_callback && pointer.is_some()) {
            callees.extend_from_slice(code.callees(node));
        }
        if callees.is_empty() {
            return if code.program.language == Language::C { self.call_unknown(state, arguments) } else { Vec::new() };
        }
        let mut after = Vec::new();
        for (&callee, mut state) in callees.iter().zip(std::iter::repeat_n(state, callees.len())) {
            self.node = node;
            if code.memory.jumps.twins.contains(&callee) {
                continue;
            }
            if code.roles.get(&node) == Some(&Role::Starts) {
                // It is checked as if it ran at once. When it does is not known, so the path goes on without it.
                if self.summaries[callee].weight <= self.limits.weight {
                    self.enter(callee, state.clone());
                    self.node = node;
                }
                self.disturb(&mut state, Some(&self.summaries[callee]), arguments);
                after.push(state);
            } else if self.is_entered(callee, &mut state, arguments) {
                after.extend(self.enter(callee, state));
            } else if self.summaries[callee].returns {
                self.skip(callee, &mut state, arguments);
                after.push(state);
            }
        }
        after
    }

    fn procedures_in(&self, pointer: Value) -> SmallVec<[ProcId; 1]> {
        let terms = self.terms.targets(pointer).into_iter().map(|it| self.terms.get(self.terms.root(it.symbol)));
        terms.filter_map(|term| if let Term::Procedure(procedure) = term { Some(procedure) } else { None }).collect()
    }

    fn enter(&mut self, callee: ProcId, mut state: State) -> Vec<State> {
        let (frame, stack) = (Frame::new(state.tick), state.stack.clone());
        let (caller, landings) = (std::mem::replace(&mut state.frame, frame), state.landings.clone());
        let (call, entering) = (self.node, self.facts_into(callee, &state.facts));
        let at_call = std::mem::replace(&mut state.facts, entering);
        state.stack.push_front_mut((call, state.tick));
        let mut left = self.explore(callee, self.code.program.procedures[callee].entry, state);
        for state in &mut left {
            // An unknown reference count is not taken to be one.
            if state.frame.is_counted {
                state.forgiven.push_front_mut((state.frame.began, state.tick));
            }
            state.facts = self.facts_out_of(call, callee, &at_call, &state.facts);
            (state.frame, state.stack, state.landings) = (caller.clone(), stack.clone(), landings.clone());
        }
        left
    }

    fn is_entered(&mut self, callee: ProcId, state: &mut State, arguments: &[Value]) -> bool {
        let (code, summary) = (self.code, &self.summaries[callee]);
        let under_way = state.stack.iter().map(|&(call, _)| call).chain([self.node]);
        if state.stack.len() > MAX_DEPTH
            || under_way.filter(|&it| code.nodes[it].procedure == callee).count() >= MAX_RECURSION
        {
            return false;
        }
        if summary.weight <= self.limits.weight || state.stack.len() < self.base_depth {
            return true;
        }
        let focus = self.focus.as_ref().map(|focus| (focus.root, focus.label));
        if focus
            .is_some_and(|(_, label)| self.protocol.spreads(label) && self.passes_on(summary, state, arguments, label))
        {
            return true;
        }
        for (path, effect) in &summary.effects {
            let is_relevant = match (*effect, focus) {
                (Effect::Marks(label), Some((root, wanted))) if label == wanted => {
                    self.follow_path(state, path, summary.marking) == Some(root) && state.mark(root, label).is_none()
                }
                (Effect::Forbids(label) | Effect::Unmarks(label), _) if !state.marks.is_empty() => {
                    let Some(root) = self.follow_path(state, path, usize::MAX) else { continue };
                    let Some(mark) = state.mark(root, label).cloned().filter(|it| self.stands(state, &it.origin))
                    else {
                        continue;
                    };
                    if mark.origin.proposed.is_some() && matches!(effect, Effect::Forbids(_)) {
                        self.confirm(state, root, &mark);
                    }
                    mark.origin.proposed.is_none()
                }
                _ => false,
            };
            if is_relevant {
                return true;
            }
        }
        false
    }

    fn start_of(&mut self, state: &State, root: Root) -> Option<Value> {
        match root {
            Root::Variable(x) => state.shared.get(&x).copied(),
            Root::Global(object) => Some(self.terms.add(Term::Global(object))),
        }
    }

    fn value_at(&mut self, state: &mut State, path: &AccessPath, effects: usize) -> Option<Value> {
        let (mut value, word) = (self.start_of(state, path.root)?, Extent::Bytes(self.code.memory.pointer_size));
        for &(offset, field) in &path.hops {
            let place = self.place(state, value.plus(offset), word)?;
            let may_read = effects <= FEW_EFFECTS && path.hops.len() == 1;
            value = self
                .peek(state, place)
                .or_else(|| may_read.then(|| self.read(state, value.plus(offset), word, field)))?;
        }
        Some(value.plus(path.offset)).filter(|&value| self.resolved(state, value).as_number().is_none())
    }

    fn follow_path(&mut self, state: &mut State, path: &AccessPath, effects: usize) -> Option<Symbol> {
        self.value_at(state, path, effects).map(|value| self.terms.root(value.symbol))
    }

    /// Whether a call may bring a spreading mark about, or is given one.
    fn passes_on(&self, summary: &Summary, state: &State, arguments: &[Value], label: Label) -> bool {
        summary.gives.contains(&label) || self.carried(state, arguments, label).is_some()
    }

    /// A value with this mark among the arguments, or in what they point to.
    fn carried(&self, state: &State, arguments: &[Value], label: Label) -> Option<Value> {
        let root = |value: &Value| self.terms.root(value.symbol);
        let contents =
            arguments.iter().filter_map(|it| state.objects.get(&root(it))).flatten().map(|write| &write.value);
        arguments.iter().chain(contents).find(|it| state.mark(root(it), label).is_some()).copied()
    }

    /// Whether the value began with a mark that a write would take away, as one that was never set does.
    fn is_unset(&self, state: &State, root: Symbol) -> bool {
        state.marks_of(root).iter().any(|mark| mark.origin.is_born && !self.protocol.spreads(mark.label))
    }

    /// Applies a summary, whose marks are only proposed.
    fn skip(&mut self, callee: ProcId, state: &mut State, arguments: &[Value]) {
        let (code, summary, resume) = (self.code, &self.summaries[callee], state.resume.clone());
        self.skipped.insert(callee);
        let mut filled = Values::new();
        for (path, effect) in &summary.effects {
            match *effect {
                Effect::Fills => filled.extend(self.value_at(state, path, usize::MAX)),
                Effect::Marks(label) if self.focus.is_none() => {
                    let Some(root) = self.follow_path(state, path, summary.marking) else { continue };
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
        let spreading = if self.focus.is_none() { &self.protocol.spreading[..] } else { &[] };
        for &label in spreading {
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

    fn call_unknown(&mut self, mut state: State, arguments: &[Value]) -> Vec<State> {
        let (code, node) = (self.code, self.node);
        self.disturb(&mut state, None, arguments);
        let forget_slots = |state: &mut State| {
            let slots =
                state.shared.keys().copied().filter(|&x| code.program.variables[x].scope.is_slot()).collect_vec();
            slots.into_iter().for_each(|slot| _ = state.shared.remove_mut(&slot));
        };
        // It may call what it is given.
        for callback in arguments.iter().flat_map(|&argument| self.procedures_in(argument)).collect_vec() {
            if self.summaries[callback].weight <= self.limits.weight && state.stack.len() < MAX_RECURSION {
                let mut called = state.clone();
                forget_slots(&mut called);
                self.enter(callback, called);
                self.node = node;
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
    fn disturb(&mut self, state: &mut State, summary: Option<&Summary>, arguments: &[Value]) {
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
        let writes = |field: FieldId| summary.is_none_or(|it| it.writes.contains(field.0));
        state.is_pristine &= summary.is_none();
        for &root in given.union(&by_name) {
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
