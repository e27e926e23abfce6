//! Problems that map each variable to an abstract value. A [`Domain`] says what the values are.

pub mod constants;
pub mod intervals;
pub mod lattice;
pub mod line;
pub mod linear;
pub mod own;
pub mod signs;
pub mod trail;
pub mod value_sets;

use std::{hash::Hash, sync::Arc};

use super::{Claim, Observation, Problem};
use crate::{
    collections::{Grouped, TrieMap},
    program::{
        Arithmetic, Assignment, BinaryOp, Expr, ExprId, Exprs, FlowGraph, InitialValue, Integer, NodeId, ProcId,
        Program, Scope, UnaryOp, VarId,
    },
};

/// Abstract integers. Throughout, `None` is "unknown": any value at all.
pub trait Domain: Send + Sync + 'static {
    type Value: Clone + Eq + Hash + Send + Sync;

    /// Whether there are finitely many values, so that call strings of any length can be told apart exactly.
    const FINITE: bool = false;

    /// Whether a value can grow for ever, so that it needs `widen`.
    const WIDENS: bool = false;

    fn number(&self, number: i64) -> Option<Self::Value>;

    /// What to compute with in place of an unknown operand, if an operation on one can have a known result.
    fn any(&self) -> Option<Self::Value> {
        None
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &Self::Value, right: &Self::Value) -> Option<Self::Value>;

    /// A value that covers both.
    fn join(&self, a: &Self::Value, b: &Self::Value) -> Option<Self::Value>;

    /// A value that covers `new`, which covers `old`, and from which there are few steps left to unknown. It stops at
    /// `limit` if that is enough.
    fn widen(
        &self,
        _old: &Self::Value,
        new: &Self::Value,
        _limit: Option<&Self::Value>,
        _kind: Option<Integer>,
    ) -> Option<Self::Value> {
        Some(new.clone())
    }

    /// The value as a variable of this type keeps it.
    fn stored(&self, value: Self::Value, _kind: Option<Integer>) -> Option<Self::Value> {
        Some(value)
    }

    /// Leaves in the state what fits the expression's being other than zero (`holds`), or zero. `None` if nothing does.
    fn assume(&self, _program: &Program, _expr: ExprId, _holds: bool, _state: &mut State<Self::Value>) -> Option<()> {
        Some(())
    }

    /// What results say of a variable of type `kind` with this value.
    fn claim(&self, value: &Self::Value, kind: Integer) -> Claim;

    /// A C conversion from the type `from` to one of `bits`.
    fn convert(&self, value: &Self::Value, from: Integer, bits: u8) -> Option<Self::Value> {
        (from.signed && bits >= from.bits).then(|| value.clone())
    }

    /// The value to store for an expression. The default applies the operations above to its parts.
    fn evaluate(&self, exprs: &Exprs, expr: ExprId, state: &State<Self::Value>) -> Option<Self::Value>
    where
        Self: Sized,
    {
        evaluate_parts(self, exprs, expr, state)
    }
}

fn evaluate_parts<D: Domain>(domain: &D, exprs: &Exprs, expr: ExprId, state: &State<D::Value>) -> Option<D::Value> {
    let part = |expr| evaluate_parts(domain, exprs, expr, state).or_else(|| domain.any());
    match exprs[expr] {
        Expr::Number(number) => domain.number(number),
        Expr::Unary(op, operand) => {
            let op = if op == UnaryOp::Negate { BinaryOp::Subtract } else { BinaryOp::Equal };
            domain.binary(op, exprs.unary_arithmetic(), &domain.number(0)?, &part(operand)?)
        }
        Expr::Binary(op, kind, left, right) => domain.binary(op, kind, &part(left)?, &part(right)?),
        Expr::Convert { operand, from, bits } => domain.convert(&part(operand)?, from, bits),
        Expr::Either(a, b) => domain.join(&part(a)?, &part(b)?),
        _ => {
            let (first, others) = exprs.read_whole(expr).split_first()?;
            others.iter().try_fold(state.get(*first)?.clone(), |value, &cell| domain.join(&value, state.get(cell)?))
        }
    }
}

/// A map from variables, split so that a call can swap one half and keep the other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State<T> {
    /// Globals and published locals.
    pub travelling: TrieMap<T>,
    /// Other locals, and slots.
    pub frame: TrieMap<T>,
}

impl<T: PartialEq> State<T> {
    pub fn new(program: &Program) -> Self {
        Self { travelling: TrieMap::new(program.variables.len()), frame: TrieMap::new(program.variables.len()) }
    }

    pub fn get(&self, variable: VarId) -> Option<&T> {
        self.frame.get(variable).or_else(|| self.travelling.get(variable))
    }

    pub fn set(&mut self, program: &Program, variable: VarId, value: Option<T>) {
        if program.variables[variable].scope.is_everywhere() { &mut self.travelling } else { &mut self.frame }
            .set(variable, value);
    }

    pub fn entries(&self) -> impl Iterator<Item = (VarId, &T)> {
        itertools::Itertools::merge_by(self.travelling.entries().into_iter(), self.frame.entries(), |a, b| a.0 <= b.0)
    }
}

/// Forward propagation of a domain's values. Unknown variables are left out of a state.
pub struct ValueProblem<D> {
    pub domain: D,
    pub graph: Arc<FlowGraph>,
    published: Grouped<ProcId, VarId>,
}

impl<D: Domain> ValueProblem<D> {
    pub fn new(domain: D, graph: Arc<FlowGraph>) -> Self {
        Self { domain, published: graph.program.locals(Scope::Published), graph }
    }

    /// What a call copies in or out besides the travelling variables: argument or result slots, and borrowed locals.
    pub fn crossing(&self, procedure: ProcId, slots: Scope) -> impl Iterator<Item = VarId> {
        let program = &self.graph.program;
        let borrowed = program.procedures[procedure].borrows.iter().copied();
        program.slots(procedure, slots).chain(borrowed.filter(|&local| !program.variables[local].scope.is_everywhere()))
    }

    pub fn is_visible(&self, procedure: ProcId, variable: VarId) -> bool {
        let variable = &self.graph.program.variables[variable];
        !variable.hidden && variable.integer.is_some() && variable.scope.owner().is_none_or(|owner| owner == procedure)
    }

    /// The value that an assignment computes.
    fn assigned(&self, assignment: &Assignment, before: &State<D::Value>) -> Option<D::Value> {
        let program = &self.graph.program;
        let value = self.domain.evaluate(&program.exprs, assignment.value, before)?;
        self.domain.stored(value, program.variables[assignment.target].integer)
    }

    /// The state on the side of a condition; `None` if that side cannot be taken.
    fn assumed(&self, node: NodeId, before: &State<D::Value>) -> Option<State<D::Value>> {
        let (program, mut state) = (&self.graph.program, before.clone());
        let mut assumes = program.arms.get(&node).into_iter().flat_map(|arm| &arm.assumes);
        assumes.try_for_each(|&(expr, holds)| self.domain.assume(program, expr, holds, &mut state)).map(|()| state)
    }

    fn claim(&self, value: &D::Value, kind: Integer) -> Option<Claim> {
        Some(self.domain.claim(&self.domain.stored(value.clone(), Some(kind))?, kind))
    }

    fn entered<T: Clone + PartialEq>(&self, callee: ProcId, at_call: &State<T>) -> State<T> {
        let mut state = State { travelling: at_call.travelling.clone(), ..State::new(&self.graph.program) };
        self.crossing(callee, Scope::Argument).for_each(|slot| state.frame.set(slot, at_call.frame.get(slot).cloned()));
        state
    }

    fn left<T: Clone + PartialEq>(&self, callee: ProcId, at_call: &State<T>, at_exit: &State<T>) -> State<T> {
        let mut state = State { travelling: at_exit.travelling.clone(), frame: at_call.frame.clone() };
        self.graph.program.slots(callee, Scope::Argument).for_each(|slot| state.frame.set(slot, None));
        self.crossing(callee, Scope::Result).for_each(|slot| state.frame.set(slot, at_exit.frame.get(slot).cloned()));
        self.published[callee].iter().for_each(|&local| state.travelling.set(local, None));
        state
    }

    /// What no callee can change.
    fn own_part<T: Clone + PartialEq>(&self, at_call: &State<T>) -> State<T> {
        let mut state = State { frame: at_call.frame.clone(), ..State::new(&self.graph.program) };
        for (variable, _) in at_call.frame.entries() {
            if !matches!(self.graph.program.variables[variable].scope, Scope::Private(_)) {
                state.frame.set(variable, None);
            }
        }
        state
    }
}

impl<D: Domain> Problem for ValueProblem<D> {
    type Value = State<D::Value>;

    const WIDENS: bool = D::WIDENS;

    fn graph(&self) -> &FlowGraph {
        &self.graph
    }

    fn start(&self) -> Self::Value {
        let mut state = self.seed();
        for (id, variable) in self.graph.program.variables.iter_enumerated() {
            if let InitialValue::Number(number) = variable.initial {
                state
                    .travelling
                    .set(id, self.domain.number(number).and_then(|it| self.domain.stored(it, variable.integer)));
            }
        }
        state
    }

    fn seed(&self) -> Self::Value {
        State::new(&self.graph.program)
    }

    fn passes(&self, node: NodeId, before: &Self::Value) -> bool {
        !self.graph.program.arms.contains_key(&node) || self.assumed(node, before).is_some()
    }

    fn transfer(&self, node: NodeId, before: &Self::Value) -> Self::Value {
        let program = &*self.graph.program;
        let mut after = self.assumed(node, before).unwrap_or_else(|| before.clone());
        for assignment in &program.nodes[node].assignments {
            let mut value = self.assigned(assignment, before);
            if !assignment.certain {
                value = value.zip(after.get(assignment.target)).and_then(|(new, old)| self.domain.join(old, &new));
            }
            after.set(program, assignment.target, value);
            // A slot is read once. Forgetting it keeps equal states equal.
            let slot = program.exprs.variable(assignment.value).filter(|&x| program.variables[x].scope.is_slot());
            slot.into_iter().for_each(|slot| after.frame.set(slot, None));
        }
        after
    }

    fn enter(&self, callee: ProcId, at_call: &Self::Value) -> Self::Value {
        self.entered(callee, at_call)
    }

    fn leave(&self, _: ProcId, callee: ProcId, at_call: &Self::Value, at_exit: &Self::Value) -> Self::Value {
        self.left(callee, at_call, at_exit)
    }

    fn worst_entry(&self, _: ProcId) -> Self::Value {
        self.seed()
    }

    fn worst_return(&self, _: ProcId, at_call: &Self::Value) -> Self::Value {
        self.own_part(at_call)
    }

    fn widen(&self, _: NodeId, state: &mut Self::Value, other: &Self::Value, limit: Option<&Self::Value>) -> bool {
        let widen = |x: VarId, old: Option<&D::Value>, new: Option<&D::Value>| {
            let (joined, kind) = (self.domain.join(old?, new?)?, self.graph.program.variables[x].integer);
            self.domain.widen(old?, &joined, limit.and_then(|limit| limit.get(x)), kind)
        };
        state.travelling.merge(&other.travelling, widen) | state.frame.merge(&other.frame, widen)
    }

    fn join(&self, state: &mut Self::Value, other: &Self::Value) -> bool {
        let join = |_, a: Option<&D::Value>, b: Option<&D::Value>| self.domain.join(a?, b?);
        state.travelling.merge(&other.travelling, join) | state.frame.merge(&other.frame, join)
    }

    fn observe(&self, procedure: ProcId, state: &Self::Value) -> Observation {
        let claim = |(variable, value): (VarId, _)| {
            let kind = self.graph.program.variables[variable].integer?;
            self.is_visible(procedure, variable).then(|| Some((variable, self.claim(value, kind)?)))?
        };
        Observation::Bindings(state.entries().filter_map(claim).collect())
    }
}
