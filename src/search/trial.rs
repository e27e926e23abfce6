//! A last test of a path before it is reported. Ranges are narrowed one condition at a time, which misses what several
//! say together. Where those are about flags and bits, all values can be tried.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    Search,
    state::State,
    value::{Symbol, Term, Value},
};
use crate::{collections::Interner, program::Integer};

/// A symbol is tried if it has no more values than this.
const MAX_VALUES: u64 = 4;
const MAX_DEPTH: usize = 6;
const MAX_TRIES: usize = 2_000;

type Choice = FxHashMap<Symbol, i64>;

impl Search<'_> {
    /// False only if no values fit all conditions of the path.
    pub(super) fn is_feasible(&self, state: &State) -> bool {
        let (mut tried, mut conditions) = (Interner::default(), Vec::new());
        for &symbol in state.ranges.keys().sorted() {
            if let Some(inputs @ [_, _, ..]) = self.inputs(state, symbol, MAX_DEPTH).as_deref() {
                tried.extend(inputs);
                conditions.push(symbol);
            }
        }
        self.can_choose(state, &Vec::from_iter(tried), &conditions, &mut Choice::default(), &mut 0)
    }

    fn operands(&self, symbol: Symbol) -> Vec<Symbol> {
        match self.terms.get(symbol) {
            Term::Binary(_, _, a, b) => vec![a.symbol, b.symbol],
            Term::Difference(a, b) => vec![a, b],
            Term::Convert(operand, ..) => vec![operand.symbol],
            _ => Vec::new(),
        }
    }

    /// The symbols with few values that decide this one.
    fn inputs(&self, state: &State, symbol: Symbol, depth: usize) -> Option<Vec<Symbol>> {
        if Value::from(symbol).as_number().is_some() {
            return Some(Vec::new());
        }
        let (operands, (low, high)) = (self.operands(symbol), self.range(state, symbol).span);
        let deeper = depth.checked_sub(1).filter(|_| !operands.is_empty());
        let parts = deeper.and_then(|depth| operands.into_iter().map(|it| self.inputs(state, it, depth)).collect());
        parts.map(|parts: Vec<_>| parts.concat()).or((high.abs_diff(low) < MAX_VALUES).then(|| vec![symbol]))
    }

    fn under(&self, choice: &Choice, value: Value, depth: usize) -> Option<i64> {
        let part = |it: Value, bits| Some(Integer::hold(self.under(choice, it, depth.checked_sub(1)?)?.into(), bits));
        let number = match (choice.get(&value.symbol), self.terms.get(value.symbol)) {
            (Some(&number), _) => number,
            (_, Term::Zero) => 0,
            (_, Term::Binary(op, kind, a, b)) => op.apply(kind, part(a, kind.bits)?, part(b, kind.bits)?)?,
            (_, Term::Difference(a, b)) => part(a.into(), 64)?.checked_sub(part(b.into(), 64)?)?,
            (_, Term::Convert(operand, from, bits)) => from.convert(part(operand, from.bits)?, bits),
            _ => return None,
        };
        number.checked_add(value.offset)
    }

    fn can_choose(
        &self,
        state: &State,
        left: &[Symbol],
        conditions: &[Symbol],
        choice: &mut Choice,
        tries: &mut usize,
    ) -> bool {
        let holds = |&it: &Symbol| {
            self.under(choice, it.into(), MAX_DEPTH).is_none_or(|number| self.range(state, it).allows(number))
        };
        *tries += 1;
        if *tries > MAX_TRIES || !conditions.iter().all(holds) {
            return *tries > MAX_TRIES;
        }
        let Some((&next, left)) = left.split_first() else { return true };
        let range = self.range(state, next);
        let fits = (range.span.0..=range.span.1).filter(|it| range.allows(*it)).any(|number| {
            choice.insert(next, number);
            self.can_choose(state, left, conditions, choice, tries)
        });
        choice.remove(&next);
        fits
    }
}
