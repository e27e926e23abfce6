//! A few possible values for each variable.

use itertools::Itertools;

use super::{Domain, State, evaluate_parts};
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, ExprId, Exprs, Integer},
};

/// A part of an expression may have more values than a variable may, since the whole can have fewer again.
const MAX_VALUES_OF_A_PART: usize = 256;

pub struct ValueSets {
    pub max_values: usize,
}

fn at_most(limit: usize, values: impl Iterator<Item = i64>) -> Option<Vec<i64>> {
    Some(values.sorted_unstable().dedup().collect_vec()).filter(|values| values.len() <= limit)
}

impl Domain for ValueSets {
    type Value = Vec<i64>;

    fn number(&self, number: i64) -> Option<Vec<i64>> {
        Some(vec![number])
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &Vec<i64>, right: &Vec<i64>) -> Option<Vec<i64>> {
        let results: Option<Vec<_>> =
            left.iter().cartesian_product(right).map(|(a, b)| op.apply(kind, *a, *b)).collect();
        at_most(self.max_values.max(MAX_VALUES_OF_A_PART), results?.into_iter())
    }

    fn join(&self, a: &Vec<i64>, b: &Vec<i64>) -> Option<Vec<i64>> {
        at_most(self.max_values, a.iter().chain(b).copied())
    }

    fn claim(&self, values: &Vec<i64>, kind: Integer) -> Claim {
        Claim::OneOf(values.iter().map(|value| kind.read(*value)).sorted_unstable().collect())
    }

    fn convert(&self, values: &Vec<i64>, from: Integer, bits: u8) -> Option<Vec<i64>> {
        at_most(usize::MAX, values.iter().map(|value| from.convert(*value, bits)))
    }

    fn evaluate(&self, exprs: &Exprs, expr: ExprId, state: &State<Vec<i64>>) -> Option<Vec<i64>> {
        evaluate_parts(self, exprs, expr, state).filter(|values| values.len() <= self.max_values)
    }
}
