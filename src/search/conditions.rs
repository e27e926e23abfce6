//! Arithmetic on symbolic values, and what the conditions of a path say of them.
//!
//! Each symbol has a range with a few holes, and so has the difference of two. Adding a constant is taken not to wrap.

use smallvec::SmallVec;

use super::{
    Search,
    range::{ANY, Range, Span, of_type, satisfying},
    state::State,
    value::{Symbol, Term, Value},
};
use crate::program::{Arithmetic, BinaryOp, Case, Integer, Signedness};

/// How many operators deep a condition is looked into.
const MAX_DEPTH: usize = 12;

const WIDE: Arithmetic = Arithmetic { bits: 64, signedness: Signedness::Wrapping };

impl Search<'_> {
    pub(super) fn range(&self, state: &State, symbol: Symbol) -> Range {
        let span = match self.terms.get(symbol) {
            Term::Zero => (0, 0),
            Term::Block(..) | Term::Indexed { .. } => (0, i64::MAX),
            term if term.is_object() => (1, i64::MAX),
            Term::Binary(op, kind, ..) if op.gives_truth() || kind.bits == 1 => (0, 1),
            Term::Binary(BinaryOp::BitAnd, _, _, mask) => {
                mask.as_number().filter(|it| *it >= 0).map_or(ANY, |it| (0, it))
            }
            Term::Binary(BinaryOp::Remainder, kind, _, by) => match by.as_number().filter(|it| *it > 0) {
                Some(by) => (if kind.signedness == Signedness::Unsigned { 0 } else { 1 - by }, by - 1),
                None => ANY,
            },
            Term::Convert(_, from, bits) if bits > from.bits => of_type(from),
            Term::Convert(_, _, bits) => of_type(Integer { bits, signed: bits > 1 }),
            _ => ANY,
        };
        state.ranges.get(&symbol).cloned().unwrap_or(Range { span, holes: SmallVec::new() })
    }

    /// The value as a number, if the path allows only one.
    pub(super) fn resolved(&self, state: &State, value: Value) -> Value {
        match state.ranges.get(&value.symbol) {
            Some(Range { span: (low, high), .. }) if low == high => Value::number(low.wrapping_add(value.offset)),
            _ => value,
        }
    }

    /// Whether the value is other than zero, if the path says.
    pub(super) fn truth(&self, state: &State, value: Value) -> Option<bool> {
        let (range, zero) = (self.range(state, value.symbol), value.offset.wrapping_neg());
        if range.span == (zero, zero) { Some(false) } else { (!range.allows(zero)).then_some(true) }
    }

    /// `None` where nothing is known of the result.
    pub(super) fn binary(
        &mut self,
        state: &State,
        op: BinaryOp,
        kind: Arithmetic,
        a: Value,
        b: Value,
    ) -> Option<Value> {
        use BinaryOp::*;
        let (a, b) = (self.resolved(state, a), self.resolved(state, b));
        if let Some(masked) = b.as_number().filter(|_| op == BitAnd).and_then(|mask| self.masked(state, kind, a, mask))
        {
            return Some(masked);
        }
        let is_pointer =
            |it: Value| self.terms.targets(it).iter().any(|it| self.terms.get(self.terms.root(it.symbol)).is_object());
        Some(match (op, a.as_number(), b.as_number()) {
            (_, Some(a), Some(b)) => {
                Value::number(op.apply(kind, Integer::hold(a.into(), kind.bits), Integer::hold(b.into(), kind.bits))?)
            }
            (Add, _, Some(amount)) => a.plus(amount),
            (Add, Some(amount), _) => b.plus(amount),
            (Subtract, _, Some(amount)) => a.plus(amount.wrapping_neg()),
            (Subtract, ..) if a.symbol == b.symbol => Value::number(a.offset.wrapping_sub(b.offset)),
            (Subtract, None, None) if self.are_equal(state, a, b) => Value::number(0),
            (Multiply | BitAnd, Some(0), _) | (Multiply | BitAnd, _, Some(0)) => Value::number(0),
            (Multiply | Divide, _, Some(1)) | (BitOr | BitXor | ShiftLeft | ShiftRight, _, Some(0)) => a,
            (Multiply, Some(1), _) | (BitOr | BitXor, Some(0), _) => b,
            _ if op.gives_truth() || !(is_pointer(a) || is_pointer(b)) => self.terms.add(Term::Binary(op, kind, a, b)),
            _ => return None,
        })
    }

    fn are_equal(&self, state: &State, a: Value, b: Value) -> bool {
        let (a, b) = if a.symbol < b.symbol { (a, b) } else { (b, a) };
        let difference = self.terms.find(Term::Difference(a.symbol, b.symbol));
        difference.is_some_and(|it| self.truth(state, it.plus(a.offset.wrapping_sub(b.offset))) == Some(false))
    }

    /// `value & mask`, where the value has had bits set or cleared.
    fn masked(&mut self, state: &State, kind: Arithmetic, value: Value, mask: i64) -> Option<Value> {
        let Term::Binary(op, _, rest, bits) = self.terms.get(value.symbol) else { return None };
        match (op, bits.as_number().filter(|_| value.offset == 0)? & mask) {
            (BinaryOp::BitOr, all) if all == mask => Some(Value::number(mask)),
            (BinaryOp::BitOr, 0) => self.binary(state, BinaryOp::BitAnd, kind, rest, Value::number(mask)),
            (BinaryOp::BitAnd, both) => self.binary(state, BinaryOp::BitAnd, kind, rest, Value::number(both)),
            _ => None,
        }
    }

    pub(super) fn convert(&mut self, state: &State, value: Value, from: Integer, bits: u8) -> Value {
        let value = self.resolved(state, value);
        if value.as_number() == Some(0) {
            return value;
        } else if let Some(number) = value.as_number() {
            return Value::number(from.convert(Integer::hold(number.into(), from.bits), bits));
        }
        let ((low, high), offset) = (self.range(state, value.symbol).span, value.offset);
        let fits = |(least, most): Span| low.saturating_add(offset) >= least && high.saturating_add(offset) <= most;
        match self.terms.get(value.symbol) {
            // Sizes and counts are taken to be small, so that a path knows them by one symbol at each width.
            _ if bits > from.bits && (from.signed || from.bits == 1 || from.bits >= 32 && high >= 0) => value,
            Term::Convert(inner, own, _) if offset == 0 && own.bits == bits && bits < from.bits => inner,
            _ if bits < from.bits && fits(of_type(Integer { bits, signed: bits > 1 })) => value,
            _ => self.terms.add(Term::Convert(value, from, bits)),
        }
    }

    /// Adds to the path that the value takes this side of its condition. Says whether it can.
    pub(super) fn assume_case(&mut self, state: &mut State, value: Value, case: &Case) -> bool {
        let mut compare = |op, number| self.assume_order(state, (op, WIDE), value, Value::number(number), MAX_DEPTH);
        match case {
            Case::Is(truth) => compare(if *truth { BinaryOp::NotEqual } else { BinaryOp::Equal }, 0),
            Case::Equals(number, _) => compare(BinaryOp::Equal, *number),
            Case::NoneOf(numbers, _) => numbers.iter().all(|&number| compare(BinaryOp::NotEqual, number)),
        }
    }

    fn assume_order(
        &mut self,
        state: &mut State,
        (op, kind): (BinaryOp, Arithmetic),
        a: Value,
        b: Value,
        depth: usize,
    ) -> bool {
        let (a, b) = (self.resolved(state, a), self.resolved(state, b));
        let is_equality = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
        match (a.as_number(), b.as_number()) {
            _ if a.symbol == b.symbol => {
                let kind = if a.as_number().is_some() { kind } else { WIDE };
                let [a, b] = [a, b].map(|it| Integer::hold(it.offset.into(), kind.bits));
                op.apply(kind, a, b) != Some(0)
            }
            (Some(_), _) => self.assume_order(state, (op.mirrored(), kind), b, a, depth),
            (_, Some(number)) => self.bound(state, op, kind.signedness == Signedness::Unsigned, a, number, depth),
            _ if is_equality && self.are_apart(a, b) => op == BinaryOp::NotEqual,
            _ if a.symbol > b.symbol => self.assume_order(state, (op.mirrored(), kind), b, a, depth),
            _ => {
                if op == BinaryOp::Equal {
                    // It may now be reached by the other's name.
                    self.let_go(state, &[a, b]);
                }
                let difference = self.terms.add(Term::Difference(a.symbol, b.symbol));
                self.bound(state, op, false, difference.plus(a.offset.wrapping_sub(b.offset)), 0, depth)
                    && self.bound_by_range(state, (op, kind), a, b)
                    && self.bound_by_range(state, (op.mirrored(), kind), b, a)
            }
        }
    }

    /// Whether two pointers lead into different objects: two known ones, or a new one and one that was there before.
    fn are_apart(&self, a: Value, b: Value) -> bool {
        let [a, b] = [a, b].map(|it| self.terms.get(self.terms.root(it.symbol)));
        let is_newer = |new, old| match (new, old) {
            (Term::Block(made, _) | Term::Stack(made, _), Term::Unknown(seen, _) | Term::Loaded(seen, ..)) => {
                seen <= made
            }
            _ => false,
        };
        a != b && (a.is_object() && b.is_object() || is_newer(a, b) || is_newer(b, a))
    }

    /// Narrows `a` by the bounds of `b`.
    fn bound_by_range(&mut self, state: &mut State, (op, kind): (BinaryOp, Arithmetic), a: Value, b: Value) -> bool {
        let range = self.range(state, b.symbol);
        let (low, high) = (range.span.0.saturating_add(b.offset), range.span.1.saturating_add(b.offset));
        let is_unsigned = kind.signedness == Signedness::Unsigned;
        let mut bound = |op, limit: i64| {
            limit.unsigned_abs() > 1 << 62 || is_unsigned && low < 0 || self.bound(state, op, false, a, limit, 0)
        };
        match op {
            BinaryOp::Less | BinaryOp::LessOrEqual => bound(op, high),
            BinaryOp::Greater | BinaryOp::GreaterOrEqual => bound(op, low),
            BinaryOp::Equal => {
                bound(BinaryOp::LessOrEqual, high)
                    && bound(BinaryOp::GreaterOrEqual, low)
                    && range.holes.iter().all(|hole| bound(BinaryOp::NotEqual, hole.wrapping_add(b.offset)))
            }
            _ => true,
        }
    }

    fn bound(
        &mut self,
        state: &mut State,
        op: BinaryOp,
        is_unsigned: bool,
        value: Value,
        number: i64,
        depth: usize,
    ) -> bool {
        let (old, back) = (self.range(state, value.symbol), |it: i64| it.saturating_sub(value.offset));
        let new = match op {
            BinaryOp::NotEqual => old.without(number.wrapping_sub(value.offset)),
            _ => satisfying(op, is_unsigned, number)
                .into_iter()
                .find_map(|(low, high)| old.within((back(low), back(high)))),
        };
        let Some(new) = new else { return false };
        if new == old {
            return true;
        }
        state.ranges.insert_mut(value.symbol, new.clone());
        depth == 0 || self.pass_on(state, value.symbol, &new, depth - 1)
    }

    /// Adds what a symbol's new range says of its operands.
    fn pass_on(&mut self, state: &mut State, symbol: Symbol, range: &Range, depth: usize) -> bool {
        let only = Some(range.span.0).filter(|low| *low == range.span.1);
        let term = self.terms.get(symbol);
        let mut equals = |value, number, truth: bool| {
            let op = if truth { BinaryOp::Equal } else { BinaryOp::NotEqual };
            self.assume_order(state, (op, WIDE), value, Value::number(number), depth)
        };
        match (term, only) {
            (Term::Binary(op, kind, a, b), Some(truth)) if op.is_comparison() => {
                self.assume_order(state, (if truth == 0 { op.negated() } else { op }, kind), a, b, depth)
            }
            (Term::Binary(BinaryOp::And, _, a, b), Some(1)) => equals(a, 0, false) && equals(b, 0, false),
            (Term::Binary(BinaryOp::Or | BinaryOp::BitOr, _, a, b), Some(0)) => {
                equals(a, 0, true) && equals(b, 0, true)
            }
            (Term::Binary(BinaryOp::BitXor, _, a, b), Some(number)) if b.as_number().is_some() => {
                equals(a, number ^ b.offset, true)
            }
            (Term::Binary(BinaryOp::BitAnd | BinaryOp::Multiply, _, a, b), _) if !range.allows(0) => {
                equals(a, 0, false) && equals(b, 0, false)
            }
            (Term::Convert(operand, from, bits), Some(number)) if bits > from.bits => {
                equals(operand, Integer::hold(number.into(), from.bits), true)
            }
            // A `_Bool` is tested by its lowest bit.
            (Term::Convert(operand, Integer { bits: 8, .. }, 1), Some(number)) => equals(operand, number, true),
            (Term::Convert(operand, ..), _) if !range.allows(0) => equals(operand, 0, false),
            _ => true,
        }
    }

    /// Notes that a condition has read the symbol, if its range does not say so already.
    pub(super) fn note_tested(&self, state: &mut State, symbol: Symbol) {
        if !state.ranges.contains_key(&symbol) {
            state.ranges.insert_mut(symbol, self.range(state, symbol));
        }
    }

    /// What a value would be if no call that was not entered had changed anything.
    pub(super) fn unchanged(&mut self, state: &State, value: Value, depth: usize) -> Value {
        let Some(depth) = depth.checked_sub(1) else { return value };
        let before = match self.terms.get(value.symbol) {
            Term::Changed(_, _, old) => Some(self.unchanged(state, old, depth)),
            Term::Binary(op, kind, a, b) => {
                let [a, b] = [a, b].map(|operand| self.unchanged(state, operand, depth));
                self.binary(state, op, kind, a, b)
            }
            Term::Convert(operand, from, bits) => {
                let operand = self.unchanged(state, operand, depth);
                Some(self.convert(state, operand, from, bits))
            }
            _ => None,
        };
        before.map_or(value, |before| before.plus(value.offset))
    }
}
