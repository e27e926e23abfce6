//! A value problem in which each variable also remembers how it got its value, so that `why` can tell.

use std::{
    hash::{Hash, Hasher},
    sync::{Mutex, PoisonError},
};

use itertools::Itertools;

use super::{Domain, State, ValueProblem};
use crate::{
    analysis::{Claim, Observation, Problem},
    collections::closure,
    program::{ExprId, FlowGraph, Integer, NodeId, ProcId, Scope, VarId},
};

/// An index into the steps. A step's sources come before it.
type StepId = usize;

#[derive(Clone)]
pub struct Step {
    /// `None` at the program's start, and where the calls of a procedure are merged.
    pub node: Option<NodeId>,
    pub variable: VarId,
    /// `None` for an unknown value.
    pub value: Option<Claim>,
    pub cause: Cause,
    sources: Vec<StepId>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Start,
    Assigned(ExprId),
    /// A condition has narrowed the value.
    Assumed,
    /// Two values have met, and this covers both.
    Met {
        is_widened: bool,
    },
}

/// How a variable got its value: the steps that it comes from, or two such lists that end in the same steps.
#[derive(Default)]
pub struct Story(pub Vec<Vec<Step>>);

pub struct Trailed<D> {
    problem: ValueProblem<D>,
    steps: Mutex<Vec<Step>>,
}

/// Two states are equal if their values are, so that the solvers do just what they would without the trails.
#[derive(Clone)]
pub struct Remembered<V>(State<V>, State<StepId>);

impl<V: PartialEq> PartialEq for Remembered<V> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<V: Eq> Eq for Remembered<V> {}

impl<V: Hash> Hash for Remembered<V> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

impl<D: Domain> Trailed<D> {
    pub fn new(problem: ValueProblem<D>) -> Self {
        Self { problem, steps: Mutex::default() }
    }

    fn add(
        &self,
        node: Option<NodeId>,
        variable: VarId,
        value: Option<&D::Value>,
        cause: Cause,
        sources: Vec<StepId>,
    ) -> StepId {
        let kind = self.graph().program.variables[variable].integer.unwrap_or(Integer::TOY);
        let value = value.and_then(|value| self.problem.claim(value, kind));
        let mut steps = self.steps.lock().unwrap_or_else(PoisonError::into_inner);
        steps.push(Step { node, variable, value, cause, sources });
        steps.len() - 1
    }

    /// The trail of a value that covers two others: theirs if it is one of them.
    fn met(
        &self,
        at: (Option<NodeId>, VarId),
        value: Option<&D::Value>,
        sides: [(Option<&D::Value>, Option<StepId>); 2],
        is_widened: bool,
    ) -> Option<StepId> {
        let same = sides.iter().find(|side| side.0 == value && side.1.is_some()).map(|side| side.1);
        let sources = || sides.iter().filter_map(|side| side.1).collect();
        same.unwrap_or_else(|| Some(self.add(at.0, at.1, value, Cause::Met { is_widened }, sources())))
    }

    fn merge(
        &self,
        node: Option<NodeId>,
        state: &mut Remembered<D::Value>,
        other: &Remembered<D::Value>,
        merge: impl FnOnce(&mut State<D::Value>) -> bool,
    ) -> bool {
        let old = state.0.clone();
        if !merge(&mut state.0) {
            return false;
        }
        let Remembered(new, trails) = state;
        let trail = |x, a: Option<&StepId>, b: Option<&StepId>| {
            let joined = old.get(x).zip(other.0.get(x)).and_then(|(a, b)| self.problem.domain.join(a, b));
            self.met(
                (node, x),
                new.get(x),
                [(old.get(x), a.copied()), (other.0.get(x), b.copied())],
                joined.as_ref() != new.get(x),
            )
        };
        trails.travelling.merge(&other.1.travelling, trail);
        trails.frame.merge(&other.1.frame, trail);
        true
    }

    pub fn story(&self, state: &Remembered<D::Value>, variable: VarId) -> Story {
        let guard = self.steps.lock().unwrap_or_else(PoisonError::into_inner);
        let steps = guard.as_slice();
        let is_meeting = |id: &StepId| matches!(steps[*id].cause, Cause::Met { .. });
        let back_to_meetings = |last: StepId| {
            closure([last], |id| {
                steps[id].sources.iter().copied().filter(move |_| !matches!(steps[id].cause, Cause::Met { .. }))
            })
        };
        let Some(ending) = state.1.get(variable).map(|&last| back_to_meetings(last)) else { return Story::default() };
        let told = |side: Option<StepId>| {
            let all = side.into_iter().flat_map(back_to_meetings).chain(ending.iter().copied());
            all.sorted().dedup().map(|id| steps[id].clone()).collect()
        };
        Story(match ending.iter().find(|id| is_meeting(id)) {
            Some(&meeting) if !steps[meeting].sources.is_empty() => {
                steps[meeting].sources.iter().map(|&side| told(Some(side))).collect()
            }
            _ => vec![told(None)],
        })
    }
}

impl<D: Domain> Problem for Trailed<D> {
    type Value = Remembered<D::Value>;

    const WIDENS: bool = D::WIDENS;

    fn graph(&self) -> &FlowGraph {
        &self.problem.graph
    }

    fn start(&self) -> Self::Value {
        let (program, values) = (&self.graph().program, self.problem.start());
        let mut trails = State::new(program);
        for x in program.variables.keys().filter(|&x| program.variables[x].scope == Scope::Global) {
            trails.set(program, x, Some(self.add(None, x, values.get(x), Cause::Start, Vec::new())));
        }
        Remembered(values, trails)
    }

    fn seed(&self) -> Self::Value {
        Remembered(self.problem.seed(), State::new(&self.graph().program))
    }

    fn passes(&self, node: NodeId, before: &Self::Value) -> bool {
        self.problem.passes(node, &before.0)
    }

    fn transfer(&self, node: NodeId, Remembered(before, earlier): &Self::Value) -> Self::Value {
        let (program, after, mut trails) =
            (&self.graph().program, self.problem.transfer(node, before), earlier.clone());
        for assignment in &program.nodes[node].assignments {
            let (x, value) = (assignment.target, self.problem.assigned(assignment, before));
            // An unknown value needs only one reason.
            let operands = program.exprs.mentions(assignment.value).into_iter();
            let operands = operands.filter(|&y| value.is_some() || before.get(y).is_none());
            let sources =
                operands.filter_map(|y| earlier.get(y).copied()).take(if value.is_some() { usize::MAX } else { 1 });
            let step =
                Some(self.add(Some(node), x, value.as_ref(), Cause::Assigned(assignment.value), sources.collect()));
            let sides = [(before.get(x), earlier.get(x).copied()), (value.as_ref(), step)];
            trails.set(
                program,
                x,
                if assignment.certain { step } else { self.met((Some(node), x), after.get(x), sides, false) },
            );
        }
        let tested = program
            .arms
            .get(&node)
            .into_iter()
            .flat_map(|arm| &arm.assumes)
            .flat_map(|it| program.exprs.mentions(it.0));
        for x in tested.unique().filter(|&x| after.get(x) != before.get(x)) {
            let step =
                self.add(Some(node), x, after.get(x), Cause::Assumed, earlier.get(x).into_iter().copied().collect());
            trails.set(program, x, Some(step));
        }
        Remembered(after, trails)
    }

    fn enter(&self, callee: ProcId, at_call: &Self::Value) -> Self::Value {
        Remembered(self.problem.entered(callee, &at_call.0), self.problem.entered(callee, &at_call.1))
    }

    fn leave(&self, _: ProcId, callee: ProcId, at_call: &Self::Value, at_exit: &Self::Value) -> Self::Value {
        Remembered(self.problem.left(callee, &at_call.0, &at_exit.0), self.problem.left(callee, &at_call.1, &at_exit.1))
    }

    fn worst_entry(&self, _: ProcId) -> Self::Value {
        self.seed()
    }

    fn worst_return(&self, _: ProcId, at_call: &Self::Value) -> Self::Value {
        Remembered(self.problem.own_part(&at_call.0), self.problem.own_part(&at_call.1))
    }

    fn join(&self, state: &mut Self::Value, other: &Self::Value) -> bool {
        self.merge(None, state, other, |values| self.problem.join(values, &other.0))
    }

    fn join_at(&self, node: NodeId, state: &mut Self::Value, other: &Self::Value) -> bool {
        self.merge(Some(node), state, other, |values| self.problem.join(values, &other.0))
    }

    fn widen(&self, node: NodeId, state: &mut Self::Value, other: &Self::Value, limit: Option<&Self::Value>) -> bool {
        self.merge(Some(node), state, other, |values| self.problem.widen(node, values, &other.0, limit.map(|it| &it.0)))
    }

    fn observe(&self, procedure: ProcId, state: &Self::Value) -> Observation {
        self.problem.observe(procedure, &state.0)
    }
}
