//! Values that are at fault for what they are: null, zero, or the middle of a block.

use std::rc::Rc;

use super::{
    Search,
    code::compared,
    protocol::{Ban, Label, Nature},
    state::{Event, Origin, State, Step},
    value::{Term, Value},
};
use crate::program::{Expr, NodeId, ProcId, Scope, VarId};

/// In a large program, how many open conditions may lie between a zero and its use.
const MAX_FORKS: u32 = 2;
/// No object lies this near to null.
pub const NULL_PAGE: u64 = 4096;

impl Search<'_> {
    /// Gives a zero that is being assigned or stored its origin, unless it has one.
    pub(super) fn date_zero(&self, state: &mut State, value: &mut Value, target: Option<VarId>) {
        // To return what was found to be zero is to return zero, unless the caller has passed it in.
        let is_returned = target.is_some_and(|x| self.code.program.variables[x].scope == Scope::Result)
            && self.terms.get(value.symbol).tick() > state.frame.began
            && self.truth(state, *value) == Some(false);
        if is_returned || value.as_number() == Some(0) && value.since().is_none() {
            *value = Value::zero_at(state.tick);
            state.note(self.node, Event::Zeroes(state.guesses));
        }
    }

    /// Notes the symbols for which a side of a condition leaves one value.
    pub(super) fn note_settled(&self, arm: NodeId, before: &State, side: &mut State) {
        for leaf in self.terms.leaves(before.frame.tested).into_iter().filter(|_| self.protocol.follows_zeros()) {
            let is_settled = |state| self.resolved(state, leaf.into()).as_number().is_some();
            if is_settled(side) && !is_settled(before) {
                side.note(arm, Event::Settles(leaf, side.guesses));
            }
        }
    }

    pub(super) fn has_nature(&self, state: &State, value: Value, label: Label) -> bool {
        match (self.protocol.of(label).nature, value.as_number()) {
            _ if state.is_dead || value.is_failure() && !state.tests_failure => false,
            (Some(Nature::Null), Some(number)) => {
                number == 0 || value.since().is_some() && number.unsigned_abs() < NULL_PAGE
            }
            (Some(Nature::Null), None) => self.truth(state, value.symbol.into()) == Some(false),
            (Some(Nature::Zero), _) => self.truth(state, value) == Some(false),
            (Some(Nature::Middle), _) => matches!(self.terms.get(value.symbol), Term::Block(..)) && value.offset != 0,
            (None, _) => false,
        }
    }

    /// In a large program a function is taken to give zero only if most of its callers allow for that.
    pub(super) fn is_expected_to_fail(&self, callee: ProcId) -> bool {
        self.code.is_small() || self.carriers.is_mostly_tested(callee)
    }

    /// A large program keeps to rules that no one path shows, and the more so the more conditions lie between.
    pub(super) fn is_near(&self, state: &State, origin: &Origin) -> bool {
        self.code.is_small() || state.guesses.forks - origin.guesses.forks <= MAX_FORKS
    }

    /// Whether the source names the zero there: by an assignment, or by a comparison with it.
    fn is_stated(&self, node: NodeId) -> bool {
        let (program, exprs) = (self.code.program, &self.code.program.exprs);
        let Some(arm) = program.arms.get(&node) else {
            // One arm of `?:` is mostly a macro's guard against misuse.
            let is_temporary = |x: VarId| program.variables[x].hidden && !program.variables[x].scope.is_slot();
            let own = &self.code.nodes[node].assignments;
            return own.is_empty()
                || self.code.returns.contains(&node)
                || !own.iter().all(|it| is_temporary(it.target));
        };
        // A loop that searches is mostly known to find.
        let (to, loops) = (program.nodes[node].successors[0], &self.code.loops[program.nodes[node].procedure]);
        let ends_loop =
            loops.iter().any(|&(head, last)| (head..=last).contains(&arm.condition) && !(head..=last).contains(&to));
        let compared = compared(exprs, self.code.nodes[arm.condition].operands[0]);
        !ends_loop && compared.iter().filter(|&&it| !matches!(exprs[it], Expr::Number(_))).count() == 1
    }

    /// Whether the path has since looked at a field that a call may write, which may be how that tells of its failure.
    fn has_asked_after(&self, state: &State, call: NodeId, origin: &Origin) -> bool {
        let (code, mut asks) = (self.code, false);
        let is_written =
            |at| code.callees(call).iter().any(|&it| self.summaries[it].writes.contains(code.fields.of(at)));
        let is_after =
            |step: &&Step| matches!(step.event, Event::Takes(true)) && step.stack.iter().all(|it| it.0 != call);
        for step in state.trace.iter().take_while(|step| step.tick > origin.tick).filter(is_after) {
            let test = code.nodes[code.program.arms[&step.node].condition].operands[0];
            code.program.exprs.walk(test, &mut |_, part| asks |= matches!(*part, Expr::Load(at, _) if is_written(at)));
        }
        asks
    }

    /// Reports a value that has a forbidden nature, and ends the path.
    pub(super) fn reject(&mut self, state: &mut State, ban: Ban, value: Value) {
        let arises = |step: &Step| match step.event {
            Event::Zeroes(guesses) if value.since() == Some(step.tick) => Some(guesses),
            Event::Settles(symbol, guesses) if symbol == value.symbol => Some(guesses),
            _ => None,
        };
        let found = state.trace.iter().find_map(|step| Some((step, arises(step)?)));
        let origin = match found.filter(|_| self.protocol.is_about_zero(ban.label)) {
            Some((&Step { node, tick, ref stack, .. }, guesses)) => {
                Rc::new(Origin { node, tick, stack: stack.clone(), guesses, is_born: false, proposed: None })
            }
            None => state.origin(self.node, false, None),
        };
        // The outermost call that had the origin, and has returned.
        let left = origin.stack.iter().filter(|call| !state.stack.iter().any(|it| it == *call)).last();
        let is_new_block = matches!(self.terms.get(self.terms.root(value.symbol)), Term::Block(..));
        // That a helper allows for null does not say that this caller can give it one.
        let is_defensive = left.is_some() && value.as_number().is_none() && !is_new_block;
        let is_expected = |call: &(NodeId, _)| {
            let guesses =
                |step: &Step| matches!(step.event, Event::Takes(true)) && step.stack.iter().any(|it| it == call);
            let may_fail = self.code.callees(call.0).iter().any(|&it| self.is_expected_to_fail(it));
            !state.trace.iter().any(guesses) || may_fail && !self.has_asked_after(state, call.0, &origin)
        };
        let (exprs, nature) = (&self.code.program.exprs, self.protocol.of(ban.label).nature);
        let is_likely = self.code.is_small()
            || nature == Some(Nature::Middle)
            || ban.value.is_some_and(|it| exprs[it] == Expr::Number(0))
            || found.is_some()
                && self.is_stated(origin.node)
                && self.is_near(state, &origin)
                && left.is_none_or(is_expected);
        let named = ban.value.map(|it| if nature == Some(Nature::Null) { exprs.base(it) } else { it });
        if !is_defensive {
            self.report(state, Ban { value: named, ..ban }, value.symbol, &origin, is_likely);
        }
        state.is_dead = true;
    }
}
