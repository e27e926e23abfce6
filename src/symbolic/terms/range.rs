//! The numbers that a symbol may be: a span with a few holes.

use smallvec::{SmallVec, smallvec};

use crate::program::{BinaryOp, Integer};

const MAX_HOLES: usize = 16;

pub type Span = (i64, i64);
pub const ANY: Span = (i64::MIN, i64::MAX);

#[derive(Clone, PartialEq)]
pub struct Range {
    pub span: Span,
    pub holes: SmallVec<[i64; 2]>,
}

impl Range {
    pub fn allows(&self, number: i64) -> bool {
        (self.span.0..=self.span.1).contains(&number) && !self.holes.contains(&number)
    }

    pub fn within(&self, (low, high): Span) -> Option<Self> {
        let (low, high) = (self.span.0.max(low), self.span.1.min(high));
        let mut allowed = (low..=high).filter(|number| !self.holes.contains(number));
        let low = allowed.next()?;
        let high = allowed.next_back().unwrap_or(low);
        Some(Self {
            span: (low, high),
            holes: self.holes.iter().copied().filter(|it| (low..high).contains(it)).collect(),
        })
    }

    pub fn without(&self, number: i64) -> Option<Self> {
        let mut holes = self.holes.clone();
        if self.allows(number) {
            holes.insert(0, number);
            holes.truncate(MAX_HOLES);
        }
        Self { span: self.span, holes }.within(ANY)
    }
}

/// The held numbers that stand in this order to `number`, the likelier first.
pub fn satisfying(op: BinaryOp, is_unsigned: bool, number: i64) -> SmallVec<[Span; 2]> {
    let (below, above) = (number.checked_sub(1), number.checked_add(1));
    let signed = match op {
        BinaryOp::Less => below.map(|below| (i64::MIN, below)),
        BinaryOp::LessOrEqual => Some((i64::MIN, number)),
        BinaryOp::Greater => above.map(|above| (above, i64::MAX)),
        BinaryOp::GreaterOrEqual => Some((number, i64::MAX)),
        _ => return smallvec![(number, number)],
    };
    let Some((low, high)) = signed else { return SmallVec::new() };
    // Unsigned, what is held as a negative number lies above all others.
    match (is_unsigned, low == i64::MIN, number < 0) {
        (false, ..) => smallvec![(low, high)],
        (true, true, false) => smallvec![(0, high)],
        (true, true, true) => smallvec![(0, i64::MAX), (low, high)],
        (true, false, false) => smallvec![(low, high), (i64::MIN, -1)],
        (true, false, true) => smallvec![(low, -1)],
    }
}

/// The exact results of an operator on numbers that are not negative.
pub fn of_operator(op: BinaryOp, a: Span, b: Span) -> Option<(i128, i128)> {
    let [a, b] = [a, b].map(|it| (i128::from(it.0), i128::from(it.1)));
    Some(match op {
        _ if a.0 < 0 || b.0 < 0 => return None,
        BinaryOp::Add => (a.0 + b.0, a.1 + b.1),
        BinaryOp::Multiply => (a.0 * b.0, a.1 * b.1),
        BinaryOp::Divide if b.0 > 0 => (a.0 / b.1, a.1 / b.0),
        BinaryOp::ShiftRight if b.1 < 64 => (a.0 >> b.1, a.1 >> b.0),
        BinaryOp::ShiftLeft if b.1 < 64 => (a.0 << b.0, a.1 << b.1),
        _ => return None,
    })
}

pub fn of_type(kind: Integer) -> Span {
    match (kind.bits, kind.signed) {
        (64.., _) => ANY,
        (bits, true) => (-(1 << (bits - 1)), (1 << (bits - 1)) - 1),
        (bits, false) => (0, ((1_u64 << bits) - 1) as i64),
    }
}
