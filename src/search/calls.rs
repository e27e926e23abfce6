//! Calls. One is entered if it is small or bears on a marked value. Otherwise its summary stands in for it.

use std::rc::Rc;

use smallvec::SmallVec;

use super::{
    Search,
    code::Role,
    protocol::Label,
    state::{Frame, Resume, State},
    summaries::{AccessPath, Effect, Root, Summary},
    value::{Symbol, Term, Value},
};
use crate::program::{Language, ProcId, memory::Extent};

const MAX_DEPTH: usize = 24;
/// How many calls of one procedure may be under way at once.
pub const MAX_RECURSION: usize = 4;
/// With no more effects than this, a summary's paths are followed into memory that has not been read yet.
const FEW_EFFECTS: usize = 24;

pub type Values = SmallVec<[Value; 4]>;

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
            if code.nodes[code.program.procedures[callee].entry].site.is_none() {
                // No rule sees which library function a pointer leads to, and it may close a handle.
                let is_handle = |it: &Value| !matches!(self.terms.get(self.terms.root(it.symbol)), Term::Block(..));
                self.let_go(&mut state, &arguments.iter().copied().filter(is_handle).collect::<Values>());
            }
            if code.roles.get(&node) == Some(&Role::Starts) {
                // It is checked as if it ran at once. When it does is not known, so the path goes on without it.
                let passed = code.nodes[node].assignments.iter().filter_map(|it| state.shared.get(&it.target).copied());
                let passed: Values = passed.collect();
                self.let_go(&mut state, &passed);
                self.run_aside(callee, state.clone());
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

    pub(super) fn procedures_in(&self, pointer: Value) -> SmallVec<[ProcId; 1]> {
        let terms = self.terms.targets(pointer).into_iter().map(|it| self.terms.get(self.terms.root(it.symbol)));
        terms.filter_map(|term| if let Term::Procedure(procedure) = term { Some(procedure) } else { None }).collect()
    }

    /// Checks a function that runs at some other time, when the marks on addresses may be others.
    pub(super) fn run_aside(&mut self, callee: ProcId, mut state: State) {
        if self.summaries[callee].weight <= self.limits.weight {
            let node = self.node;
            self.forget_exact_marks(&mut state, |_| true);
            self.enter(callee, state);
            self.node = node;
        }
    }

    fn enter(&mut self, callee: ProcId, mut state: State) -> Vec<State> {
        let (frame, stack) = (Frame::new(state.tick), state.stack.clone());
        let (caller, landings) = (std::mem::replace(&mut state.frame, frame), state.landings.clone());
        let (call, entering) = (self.node, self.facts_into(callee, &state.facts));
        let at_call = std::mem::replace(&mut state.facts, entering);
        state.stack.push_front_mut((call, state.tick));
        self.callers.push(caller);
        let mut left = self.explore(callee, self.code.program.procedures[callee].entry, state);
        let caller = self.callers.pop().expect("it was just pushed");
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
        if let Some(focus) =
            self.focus.as_ref().filter(|focus| focus.is_result && self.outermost(state) == Some(focus.from.node))
            && self.carriers.yields(callee, focus.label)
            && (self.node == focus.from.node || self.carriers.forwards(self.node))
        {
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
                    self.follow_path(state, (path, label), summary.marking) == Some(root)
                        && state.mark(root, label).is_none()
                }
                (Effect::Forbids(label), _) if self.protocol.of(label).nature.is_some() => {
                    let passed = self.start_of(state, path.root).filter(|_| path.hops.is_empty());
                    passed.is_some_and(|it| self.has_nature(state, it.plus(path.offset), label))
                }
                // A call that may release it is taken to.
                (Effect::Unmarks(label), _) if self.protocol.must_be_kept(label) => false,
                (Effect::Forbids(label) | Effect::Unmarks(label), _) if !state.marks.is_empty() => {
                    let mut root = self.follow_path(state, (path, label), usize::MAX);
                    if self.protocol.spreads(label) && root.is_none() {
                        // What has not been read yet gets the mark from the pointer to it.
                        root = self.start_of(state, path.root).map(|it| self.terms.root(it.symbol));
                    }
                    let Some(root) = root else { continue };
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

    pub(super) fn value_at(&mut self, state: &mut State, path: &AccessPath, effects: usize) -> Option<Value> {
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

    pub(super) fn follow_path(
        &mut self,
        state: &mut State,
        (path, label): (&AccessPath, Label),
        effects: usize,
    ) -> Option<Symbol> {
        self.value_at(state, path, effects).map(|value| self.subject(value, label))
    }

    /// Whether a call may bring a spreading mark about, or is given one.
    fn passes_on(&self, summary: &Summary, state: &State, arguments: &[Value], label: Label) -> bool {
        summary.gives.contains(&label) || self.carried(state, arguments, label).is_some()
    }

    /// A value with this mark among the arguments, or in what they point to.
    pub(super) fn carried(&self, state: &State, arguments: &[Value], label: Label) -> Option<Value> {
        let root = |value: &Value| self.terms.root(value.symbol);
        let contents =
            arguments.iter().filter_map(|it| state.objects.get(&root(it))).flatten().map(|write| &write.value);
        arguments.iter().chain(contents).find(|it| state.mark(root(it), label).is_some()).copied()
    }
}
