//! Intervals, narrowed by the conditions that a path has passed.
//!
//! A machine integer is a pattern of bits, which one operator reads as signed and the next as unsigned. So an interval
//! stands for the patterns of its numbers, and each operator first moves it into the range of the type that it reads.

use itertools::Itertools;

use super::{Domain, State};
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, Expr, ExprId, Integer, Language, Program, Signedness},
};

/// Stands for no bound. It is beyond every number that a program can hold, and far from overflowing.
const FAR: i128 = 1 << 100;
const ANY: Interval = Interval { low: -FAR, high: FAR };
const ZERO: Interval = Interval { low: 0, high: 0 };
/// Where widening stops in C, for a temporary whose type is not known.
const STOPS: [i128; 6] = [i64::MIN as i128, i32::MIN as i128, 0, i32::MAX as i128, u32::MAX as i128, i64::MAX as i128];

pub struct Intervals {
    is_unbounded: bool,
    /// The type of a temporary, where all have one.
    default: Option<Integer>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    low: i128,
    high: i128,
}

impl Interval {
    /// A bound that no 64-bit type can hold is given up.
    fn new(low: i128, high: i128) -> Self {
        let (least, most) = (i128::from(i64::MIN), i128::from(u64::MAX));
        Self {
            low: if low < least { -FAR } else { low.min(most) },
            high: if high > most { FAR } else { high.max(least) },
        }
    }

    fn of_type(kind: Integer) -> Self {
        let low = if kind.signed { -(1 << (kind.bits - 1)) } else { 0 };
        Self { low, high: low + (1 << kind.bits) - 1 }
    }

    /// The least interval that has `op` of each pair of bounds.
    fn corners(self, other: Self, op: impl Fn(i128, i128) -> i128) -> Self {
        let all = [self.low, self.high].into_iter().cartesian_product([other.low, other.high]).map(|(a, b)| op(a, b));
        let (low, high) = all.minmax().into_option().expect("there are four");
        Self::new(low, high)
    }

    /// The same patterns, as this type reads them.
    fn read_as(self, kind: Integer) -> Self {
        let (all, size) = (Self::of_type(kind), 1_i128 << kind.bits);
        let shift = (self.low - all.low).div_euclid(size) * size;
        if self.high - shift <= all.high { Self { low: self.low - shift, high: self.high - shift } } else { all }
    }

    fn contains(self, number: i128) -> bool {
        (self.low..=self.high).contains(&number)
    }

    fn only(self) -> Option<i128> {
        (self.low == self.high).then_some(self.low)
    }

    fn meet(self, other: Self) -> Option<Self> {
        Some(Self { low: self.low.max(other.low), high: self.high.min(other.high) }).filter(|it| it.low <= it.high)
    }

    /// The numbers in it that stand in this relation to some number in `other`.
    fn satisfying(self, op: BinaryOp, other: Self) -> Option<Self> {
        match op {
            BinaryOp::Less => self.meet(Self::new(-FAR, other.high - 1)),
            BinaryOp::LessOrEqual => self.meet(Self { low: -FAR, ..other }),
            BinaryOp::Greater => self.meet(Self::new(other.low + 1, FAR)),
            BinaryOp::GreaterOrEqual => self.meet(Self { high: FAR, ..other }),
            BinaryOp::Equal => self.meet(other),
            _ => {
                let trim = |bound: i128| i128::from(other.only() == Some(bound));
                self.meet(Self { low: self.low + trim(self.low), high: self.high - trim(self.high) })
            }
        }
    }
}

/// 0, 1, or either.
fn truth(can_fail: bool, can_hold: bool) -> Interval {
    Interval { low: (!can_fail).into(), high: can_hold.into() }
}

/// The mathematical result, for operands that the operator has read.
fn apply(op: BinaryOp, bits: u8, a: Interval, b: Interval) -> Option<Interval> {
    let is_shift = b.low >= 0 && b.high < bits.into();
    Some(match op {
        BinaryOp::Add => Interval::new(a.low + b.low, a.high + b.high),
        BinaryOp::Subtract => Interval::new(a.low - b.high, a.high - b.low),
        BinaryOp::Multiply => a.corners(b, i128::saturating_mul),
        BinaryOp::Divide | BinaryOp::Remainder if b.contains(0) => return None,
        BinaryOp::Divide => a.corners(b, |a, b| if a.abs() == FAR && b.abs() < FAR { a * b.signum() } else { a / b }),
        BinaryOp::Remainder => {
            let most = b.low.abs().max(b.high.abs()) - 1;
            Interval::new(a.low.clamp(-most, 0), a.high.clamp(0, most))
        }
        BinaryOp::BitAnd => Interval::new(0, [a, b].iter().filter(|it| it.low >= 0).map(|it| it.high).min()?),
        BinaryOp::BitOr | BinaryOp::BitXor if a.low >= 0 && b.low >= 0 => {
            Interval::new(0, (a.high.max(b.high) as u128 + 1).next_power_of_two() as i128 - 1)
        }
        BinaryOp::ShiftLeft if is_shift => a.corners(b, |a, by| a.saturating_mul(1 << by)),
        BinaryOp::ShiftRight if is_shift => a.corners(b, |a, by| a >> by),
        BinaryOp::And => truth(a.contains(0) || b.contains(0), a != ZERO && b != ZERO),
        BinaryOp::Or => truth(a.contains(0) && b.contains(0), a != ZERO || b != ZERO),
        _ if op.is_comparison() => truth(a.satisfying(op.negated(), b).is_some(), a.satisfying(op, b).is_some()),
        _ => return None,
    })
}

fn operand_type(kind: Arithmetic) -> Integer {
    Integer { bits: kind.bits, signed: kind.signedness != Signedness::Unsigned && kind.bits > 1 }
}

impl Intervals {
    pub fn new(program: &Program) -> Self {
        let is_unbounded = program.exprs.unary_arithmetic().signedness == Signedness::Unbounded;
        Self { is_unbounded, default: (program.language == Language::Toy).then_some(Integer::TOY) }
    }

    fn read(&self, value: Interval, kind: Integer) -> Interval {
        if self.is_unbounded { value } else { value.read_as(kind) }
    }

    /// Makes `expr` one of `wanted` in the state, as far as a variable's interval can say that. `None` if it cannot be.
    fn narrow(&self, program: &Program, expr: ExprId, wanted: Interval, state: &mut State<Interval>) -> Option<()> {
        match (&program.exprs[expr], program.exprs.read_whole(expr)) {
            (&Expr::Convert { operand, from, bits }, _) if bits > from.bits => {
                let wanted = wanted.read_as(Integer { bits, signed: true }).meet(Interval::of_type(from))?;
                self.narrow(program, operand, wanted, state)?;
            }
            (_, &[x]) if !program.variables[x].summary => {
                let (old, kind) = (state.get(x).copied().unwrap_or(ANY), program.variables[x].integer);
                let new = kind.map_or(Some(wanted), |kind| self.read(old, kind).meet(self.read(wanted, kind)))?;
                state.set(program, x, self.stored(new, kind));
            }
            _ => {}
        }
        Some(())
    }
}

impl Domain for Intervals {
    type Value = Interval;

    const WIDENS: bool = true;

    fn number(&self, number: i64) -> Option<Interval> {
        Some(Interval { low: number.into(), high: number.into() })
    }

    fn any(&self) -> Option<Interval> {
        Some(ANY)
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &Interval, right: &Interval) -> Option<Interval> {
        if let (Some(a), Some(b), false) = (left.only(), right.only(), self.is_unbounded) {
            return self.number(op.apply(kind, Integer::hold(a, kind.bits), Integer::hold(b, kind.bits))?);
        }
        // Where these wrap, they give the same patterns however their operands are read.
        let is_modular =
            kind.signedness.wraps() && matches!(op, BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply);
        let ty = operand_type(kind);
        let [a, b] = [*left, *right].map(|it| if is_modular { it } else { self.read(it, ty) });
        let result = apply(op, kind.bits, a, b)?;
        if kind.signedness == Signedness::Checked { result.meet(Interval::of_type(ty)) } else { Some(result) }
    }

    fn join(&self, a: &Interval, b: &Interval) -> Option<Interval> {
        Some(Interval { low: a.low.min(b.low), high: a.high.max(b.high) })
    }

    fn widen(
        &self,
        old: &Interval,
        new: &Interval,
        limit: Option<&Interval>,
        kind: Option<Integer>,
    ) -> Option<Interval> {
        let own = kind.or(self.default).map(|kind| if self.is_unbounded { ANY } else { Interval::of_type(kind) });
        let stops = limit.into_iter().chain(&own).flat_map(|it| [it.low, it.high]);
        let stops = stops.chain(STOPS.into_iter().filter(|_| own.is_none())).collect_vec();
        let low = stops.iter().copied().filter(|stop| *stop <= new.low).max().unwrap_or(-FAR);
        let high = stops.iter().copied().filter(|stop| *stop >= new.high).min().unwrap_or(FAR);
        Some(Interval {
            low: if new.low < old.low { low } else { old.low },
            high: if new.high > old.high { high } else { old.high },
        })
    }

    fn stored(&self, value: Interval, kind: Option<Integer>) -> Option<Interval> {
        let all = kind.filter(|_| !self.is_unbounded).map_or(ANY, Interval::of_type);
        Some(kind.map_or(value, |kind| self.read(value, kind))).filter(|value| *value != all)
    }

    fn claim(&self, value: &Interval, kind: Integer) -> Claim {
        // The limit of a wide type says nothing, except that an unsigned number is not negative.
        let all =
            if self.is_unbounded || kind.bits < 32 || value.only().is_some() { ANY } else { Interval::of_type(kind) };
        let low = Some(value.low).filter(|low| *low > all.low || !kind.signed);
        Claim::Between { low, high: Some(value.high).filter(|high| *high < all.high) }
    }

    fn convert(&self, value: &Interval, from: Integer, _: u8) -> Option<Interval> {
        Some(value.read_as(from))
    }

    fn assume(&self, program: &Program, expr: ExprId, holds: bool, state: &mut State<Interval>) -> Option<()> {
        let exprs = &program.exprs;
        let (op, kind, left, right) = match exprs[expr] {
            Expr::Binary(op, kind, left, right) if op.is_comparison() => (op, kind, left, Some(right)),
            // Cutting to one bit leaves patterns that a wider test would misread.
            Expr::Convert { bits, .. } => (BinaryOp::NotEqual, Arithmetic { bits, ..Arithmetic::TOY }, expr, None),
            _ if self.default.is_none() => (BinaryOp::NotEqual, Arithmetic { bits: 1, ..Arithmetic::TOY }, expr, None),
            _ => (BinaryOp::NotEqual, Arithmetic::TOY, expr, None),
        };
        let (op, mut ty) = (if holds { op } else { op.negated() }, operand_type(kind));
        // Equality is the same however it is read, and a variable's own type loses least.
        let is_unsigned = |expr| {
            exprs.variable(expr).is_some_and(|x| program.variables[x].integer == Some(Integer { signed: false, ..ty }))
        };
        ty.signed &=
            !(matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) && right.into_iter().chain([left]).any(is_unsigned));
        let value = |expr| self.read(self.evaluate(exprs, expr, state).unwrap_or(ANY), ty);
        let (a, b) = (value(left), right.map_or(ZERO, value));
        self.narrow(program, left, a.satisfying(op, b)?, state)?;
        right.map_or(Some(()), |right| self.narrow(program, right, b.satisfying(op.mirrored(), a)?, state))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each operator on each pair of a few intervals of 4-bit patterns, against all their members.
    #[test]
    fn every_result_lies_in_its_interval() {
        use BinaryOp::*;
        let domain = Intervals { is_unbounded: false, default: None };
        let bounds = [-9, -8, -3, -1, 0, 1, 2, 7, 8, 15];
        let intervals = bounds.into_iter().cartesian_product(bounds).filter(|(low, high)| low <= high);
        let intervals = intervals.map(|(low, high)| Interval { low, high }).collect_vec();
        let ops = [Add, Subtract, Multiply, Divide, Remainder, Less, GreaterOrEqual, Equal, NotEqual, And, Or];
        let ops = ops.into_iter().chain([BitAnd, BitOr, BitXor, ShiftLeft, ShiftRight]);
        let kinds = [Signedness::Wrapping, Signedness::Checked, Signedness::Unsigned]
            .map(|signedness| Arithmetic { bits: 4, signedness });
        for (op, kind, a, b) in itertools::iproduct!(ops, kinds, &intervals, &intervals) {
            let Some(result) = domain.binary(op, kind, a, b) else { continue };
            let members = (a.low..=a.high).cartesian_product(b.low..=b.high);
            for actual in members.filter_map(|(x, y)| op.apply(kind, Integer::hold(x, 4), Integer::hold(y, 4))) {
                assert!(
                    result.read_as(Integer { bits: 4, signed: true }).contains(actual.into()),
                    "{a:?} {op:?} {b:?} in {kind:?}"
                );
            }
        }
    }
}
