//! The functions `l ↦ a*l + b` of Sagiv, Reps and Horwitz's linear constant propagation, on integers that wrap.
//!
//! Over the rationals two lines meet in at most one point. Modulo 2⁶⁴ they meet in a whole residue class, so the
//! meet of two lines is one of them together with the class on which it is still valid.

use std::ops::RangeInclusive;

use crate::program::{Arithmetic, Integer};

/// Recursion can shrink a range once for each level of depth. After this many times, overflow is taken not to occur.
const MAX_RANGE_SHRINKS: u8 = 4;
const EVERYTHING: RangeInclusive<i64> = i64::MIN..=i64::MAX;

/// Gives unknown for an input outside `class` or `range`.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub a: i64,
    pub b: i64,
    /// The result wraps to this width.
    bits: u8,
    class: Residue,
    /// The inputs for which C's signed arithmetic does not overflow.
    range: RangeInclusive<i64>,
    shrinks: u8,
}

/// The integers whose lowest `bits` bits are `value`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Residue {
    bits: u32,
    value: i64,
}

fn low_bits(number: i64, bits: u32) -> i64 {
    if bits >= 64 { number } else { number & !(-1 << bits) }
}

impl Residue {
    const ALL: Self = Self { bits: 0, value: 0 };

    fn contains(self, number: i64) -> bool {
        low_bits(number, self.bits) == self.value
    }

    /// The solutions of `a*l ≡ c` modulo 2^`bits`.
    fn solving(a: i64, c: i64, bits: u32) -> Option<Self> {
        let twos = a.trailing_zeros();
        if twos >= bits || c.trailing_zeros() < twos {
            return (low_bits(c, bits) == 0).then_some(Self::ALL);
        }
        let odd = a >> twos;
        // Each of Newton's steps doubles the number of bits in which the inverse is right.
        let inverse = (0..5).fold(odd, |x, _| x.wrapping_mul(2_i64.wrapping_sub(odd.wrapping_mul(x))));
        Some(Self { bits: bits - twos, value: low_bits((c >> twos).wrapping_mul(inverse), bits - twos) })
    }

    fn intersect(self, other: Self) -> Option<Self> {
        let (coarse, fine) = if self.bits < other.bits { (self, other) } else { (other, self) };
        coarse.contains(fine.value).then_some(fine)
    }
}

fn overlap(a: &RangeInclusive<i64>, b: &RangeInclusive<i64>) -> Option<RangeInclusive<i64>> {
    Some(*a.start().max(b.start())..=*a.end().min(b.end())).filter(|range| !range.is_empty())
}

impl Line {
    pub const IDENTITY: Self = Self { a: 1, b: 0, bits: 64, class: Residue::ALL, range: EVERYTHING, shrinks: 0 };

    /// `a*l + b`, as one operation of this kind computes it.
    pub fn new(a: i64, b: i64, kind: Arithmetic) -> Option<Self> {
        let line = Self { a, b, ..Self::IDENTITY };
        if kind.signedness.wraps() {
            return Some(Self { bits: kind.bits, ..line });
        }
        let spare = 64 - kind.bits;
        Some(Self { range: line.inputs_within(&(i64::MIN >> spare..=i64::MAX >> spare))?, ..line })
    }

    pub fn apply(&self, input: i64) -> Option<i64> {
        let output = self.a.wrapping_mul(input).wrapping_add(self.b);
        (self.class.contains(input) && self.range.contains(&input)).then(|| Integer::hold(output.into(), self.bits))
    }

    /// The inputs whose exact output lies in `outputs`.
    fn inputs_within(&self, outputs: &RangeInclusive<i64>) -> Option<RangeInclusive<i64>> {
        let (a, b) = (i128::from(self.a), i128::from(self.b));
        let (low, high) = (i128::from(*outputs.start()) - b, i128::from(*outputs.end()) - b);
        let (low, high) = match a.signum() {
            0 => return outputs.contains(&self.b).then_some(EVERYTHING),
            1 => (low, high),
            _ => (-high, -low),
        };
        let fit = |bound: i128| bound.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        overlap(&self.range, &(fit(-(-low).div_euclid(a.abs()))..=fit(high.div_euclid(a.abs()))))
    }

    /// This line, and then `next`. `None` if that is not a line, or is unknown for every input.
    pub fn then(&self, next: &Self) -> Option<Self> {
        if next.bits > self.bits && (next.a, next.b) != (1, 0) {
            return None;
        }
        let mut wanted = next.class;
        if wanted.bits > self.bits.into() {
            // Only one value of this width can be in so fine a class.
            let only = Some(Integer::hold(wanted.value.into(), self.bits)).filter(|only| wanted.contains(*only))?;
            wanted = Residue { bits: self.bits.into(), value: low_bits(only, self.bits.into()) };
        }
        let unchecked = next.range == EVERYTHING || self.bits < 64;
        Some(Self {
            a: next.a.wrapping_mul(self.a),
            b: next.a.wrapping_mul(self.b).wrapping_add(next.b),
            bits: self.bits.min(next.bits),
            class: self.class.intersect(Residue::solving(self.a, wanted.value.wrapping_sub(self.b), wanted.bits)?)?,
            range: if unchecked {
                self.range.clone()
            } else {
                overlap(&self.range, &self.inputs_within(&next.range)?)?
            },
            shrinks: 0,
        })
    }

    /// `self + sign * other` for one input, in an operation of this kind.
    pub fn plus(&self, sign: i64, other: &Self, kind: Arithmetic) -> Option<Self> {
        let operation = Self::new(1, 0, kind).filter(|operation| operation.bits <= self.bits.min(other.bits))?;
        let (a, b) = (self.a.wrapping_add(other.a.wrapping_mul(sign)), self.b.wrapping_add(other.b.wrapping_mul(sign)));
        Self { a, b, range: overlap(&self.range, &other.range)?, ..Self::IDENTITY }.then(&operation)
    }

    /// The line that gives a value only where both give the same one.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        // A narrow result is sign-extended, so it can be compared with a wide one only in the narrow width.
        let bits = self.bits.min(other.bits);
        let agree = Residue::solving(self.a.wrapping_sub(other.a), other.b.wrapping_sub(self.b), bits.into())?;
        let range =
            if self.shrinks < MAX_RANGE_SHRINKS { overlap(&self.range, &other.range)? } else { self.range.clone() };
        let class = self.class.intersect(other.class)?.intersect(agree)?;
        Some(Self { bits, class, shrinks: self.shrinks + u8::from(range != self.range), range, ..*self })
    }

    /// The formula for an input called `name`.
    pub fn describe(&self, name: &str) -> String {
        let factor = match self.a {
            1 => String::new(),
            -1 => "-".to_owned(),
            a => format!("{a}*"),
        };
        let offset = if self.b == 0 { String::new() } else { format!("{:+}", self.b) };
        let condition = match self.class {
            Residue { bits: 0, .. } => String::new(),
            Residue { bits: 64, value } => format!(" if {name}={value}"),
            Residue { bits, value } => format!(" if {name}={value} mod 2^{bits}"),
        };
        format!("{factor}{name}{offset}{condition}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::Signedness;

    #[test]
    fn composition_and_meet_agree_with_their_definitions_on_every_byte() {
        let kind = Arithmetic { bits: 8, signedness: Signedness::Wrapping };
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..3000 {
            let [f, g, h] =
                [(); 3].map(|()| Line::new(rng.i64(-4..5) << rng.u8(0..6), rng.i64(-4..5) * 8, kind).unwrap());
            let met = g.meet(&h);
            let composed = met.as_ref().and_then(|met| f.then(met));
            for input in -128..128 {
                let both = |x: i64| g.apply(x).filter(|y| Some(*y) == h.apply(x));
                assert_eq!(met.as_ref().and_then(|line| line.apply(input)), both(input));
                assert_eq!(composed.as_ref().and_then(|line| line.apply(input)), f.apply(input).and_then(both));
            }
        }
    }

    #[test]
    fn signed_overflow_in_any_step_gives_unknown() {
        let kind = Arithmetic { bits: 8, signedness: Signedness::Checked };
        let line = Line::new(-3, 10, kind).unwrap().then(&Line::new(1, -100, kind).unwrap()).unwrap();
        for input in -128..128_i64 {
            let steps = i8::try_from(-3 * input + 10).ok().and_then(|first| first.checked_sub(100));
            assert_eq!(line.apply(input), steps.map(i64::from));
        }
    }
}
