//! Sign analysis. The manual uses it to show how a value domain is added.

use std::cmp::Ordering;

use super::Domain;
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, Integer, Signedness},
};

pub struct Signs;

/// A value is a set of these bits. All three together are "unknown", which is `None`.
const NEGATIVE: u8 = 1;
const ZERO: u8 = 2;
const POSITIVE: u8 = 4;
const ANY: u8 = NEGATIVE | ZERO | POSITIVE;

fn members(signs: u8) -> impl Iterator<Item = u8> {
    [NEGATIVE, ZERO, POSITIVE].into_iter().filter(move |sign| signs & sign != 0)
}

/// The signs of `a op b` for one sign each. Where overflow `wraps`, two positives can add up to a negative.
fn rule_of_signs(op: BinaryOp, wraps: bool, a: u8, b: u8) -> u8 {
    let overflow = |signs| if wraps { signs } else { 0 };
    let product = if a == b { POSITIVE } else { NEGATIVE };
    match (op, a, b) {
        (BinaryOp::Add, ZERO, other) | (BinaryOp::Add | BinaryOp::Subtract, other, ZERO) => other,
        (BinaryOp::Add, POSITIVE, POSITIVE) => POSITIVE | overflow(NEGATIVE),
        (BinaryOp::Add, NEGATIVE, NEGATIVE) => NEGATIVE | overflow(ANY),
        (BinaryOp::Subtract, ZERO, POSITIVE) => NEGATIVE,
        (BinaryOp::Subtract, NEGATIVE, POSITIVE) => NEGATIVE | overflow(POSITIVE),
        (BinaryOp::Subtract, ZERO | POSITIVE, NEGATIVE) => POSITIVE | overflow(NEGATIVE),
        (BinaryOp::Divide | BinaryOp::Remainder, _, ZERO) => ANY,
        (BinaryOp::Multiply, _, ZERO) | (BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder, ZERO, _) => ZERO,
        (BinaryOp::Multiply, ..) => product | overflow(ANY),
        (BinaryOp::Divide, NEGATIVE, NEGATIVE) => ZERO | POSITIVE | overflow(NEGATIVE),
        (BinaryOp::Divide, ..) => ZERO | product,
        (BinaryOp::Remainder, ..) => ZERO | a,
        _ if op.gives_truth() => ZERO | POSITIVE,
        _ => ANY,
    }
}

impl Domain for Signs {
    type Value = u8;

    const FINITE: bool = true;

    fn number(&self, number: i64) -> Option<u8> {
        Some(match number.cmp(&0) {
            Ordering::Less => NEGATIVE,
            Ordering::Equal => ZERO,
            Ordering::Greater => POSITIVE,
        })
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &u8, right: &u8) -> Option<u8> {
        if kind.signedness == Signedness::Unsigned && !op.gives_truth() {
            return None;
        }
        let wraps = kind.signedness.wraps();
        let mut results = members(*left).flat_map(|a| members(*right).map(move |b| rule_of_signs(op, wraps, a, b)));
        results.try_fold(0, |signs, more| self.join(&signs, &more))
    }

    fn join(&self, a: &u8, b: &u8) -> Option<u8> {
        Some(a | b).filter(|signs| *signs != ANY)
    }

    fn claim(&self, signs: &u8, kind: Integer) -> Claim {
        // An unsigned value with its top bit set is held as a negative one.
        let signs = if !kind.signed && signs & NEGATIVE != 0 { signs & ZERO | POSITIVE } else { *signs };
        Claim::Among(members(signs).map(|sign| ["-", "0", "+"][usize::from(sign >> 1)]).collect())
    }
}
