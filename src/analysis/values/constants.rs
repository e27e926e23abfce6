//! Full constant propagation.

use super::Domain;
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, Integer},
};

pub struct Constants;

impl Domain for Constants {
    type Value = i64;

    fn number(&self, number: i64) -> Option<i64> {
        Some(number)
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &i64, right: &i64) -> Option<i64> {
        op.apply(kind, *left, *right)
    }

    fn join(&self, a: &i64, b: &i64) -> Option<i64> {
        (a == b).then_some(*a)
    }

    fn claim(&self, value: &i64, kind: Integer) -> Claim {
        Claim::Exactly(kind.read(*value))
    }

    fn convert(&self, value: &i64, from: Integer, bits: u8) -> Option<i64> {
        Some(from.convert(*value, bits))
    }
}
