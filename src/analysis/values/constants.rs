//! Full constant propagation. On a program with arms it is Wegman and Zadeck's conditional kind.

use super::{Domain, State};
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, ExprId, Integer, Program},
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

    fn assume(&self, program: &Program, expr: ExprId, holds: bool, state: &mut State<i64>) -> Option<()> {
        self.evaluate(&program.exprs, expr, state).is_none_or(|value| (value != 0) == holds).then_some(())
    }
}
