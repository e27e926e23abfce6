//! The value domains of the library's users.

use std::{fmt::Display, hash::Hash, sync::Arc};

use super::Domain;
use crate::{
    analysis::Claim,
    datalog::rules::runtime::intern,
    program::{Arithmetic, BinaryOp, Integer, Signedness},
};

/// Abstract integers. Give one to [`Analysis::from_domain`](crate::Analysis::from_domain), and each variable gets a value
/// at each point. Throughout, `None` stands for any number at all.
pub trait ValueDomain: Send + Sync + 'static {
    /// Results show it as it prints, in a [`Claim::Named`].
    type Value: Clone + Eq + Hash + Display + Send + Sync;

    /// Whether there are finitely many values. Call strings of any length are then told apart.
    const IS_FINITE: bool = false;

    /// Whether joins can go on growing for ever, so that solvers must call [`Self::widen`].
    const WIDENS: bool = false;

    /// The value that stands for a number.
    fn number(&self, number: i64) -> Option<Self::Value>;

    /// The result of an operator, which is written as in C: `"+"`, `"%"`, `"<="`. `-x` is `0 - x`, and `!x` is `0 == x`.
    /// It must be monotone, and true of arithmetic that wraps around. C's unsigned operators and its conversions that
    /// may change a number are not asked about, and give `None`.
    fn binary(&self, operator: &str, left: Option<&Self::Value>, right: Option<&Self::Value>) -> Option<Self::Value>;

    /// The least value that covers both.
    fn join(&self, a: &Self::Value, b: &Self::Value) -> Option<Self::Value>;

    /// A value that covers `new`, which covers `old`, and that can grow only a few more times.
    fn widen(&self, old: &Self::Value, new: &Self::Value) -> Option<Self::Value> {
        (old == new).then(|| new.clone())
    }
}

pub struct OwnDomain<D>(pub Arc<D>);

impl<D> Clone for OwnDomain<D> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<D: ValueDomain> Domain for OwnDomain<D> {
    /// `None` is only ever an operand.
    type Value = Option<D::Value>;

    const FINITE: bool = D::IS_FINITE;
    const WIDENS: bool = D::WIDENS;

    fn number(&self, number: i64) -> Option<Self::Value> {
        self.0.number(number).map(Some)
    }

    fn any(&self) -> Option<Self::Value> {
        Some(None)
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &Self::Value, right: &Self::Value) -> Option<Self::Value> {
        (kind.signedness != Signedness::Unsigned).then_some(())?;
        self.0.binary(op.notation().0, left.as_ref(), right.as_ref()).map(Some)
    }

    fn join(&self, a: &Self::Value, b: &Self::Value) -> Option<Self::Value> {
        self.0.join(a.as_ref()?, b.as_ref()?).map(Some)
    }

    fn widen(
        &self,
        old: &Self::Value,
        new: &Self::Value,
        _: Option<&Self::Value>,
        _: Option<Integer>,
    ) -> Option<Self::Value> {
        self.0.widen(old.as_ref()?, new.as_ref()?).map(Some)
    }

    fn stored(&self, value: Self::Value, _: Option<Integer>) -> Option<Self::Value> {
        value.map(Some)
    }

    fn claim(&self, value: &Self::Value, _: Integer) -> Claim {
        Claim::Named(intern(&value.as_ref().map_or("?".to_owned(), D::Value::to_string)))
    }
}
