//! What the path search is told of a library call or an opaque value, beyond what it reads and writes.

use crate::program::{BinaryOp, ExprId, Integer};

/// The result by which a call says that it has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Failure {
    Null,
    MinusOne,
    /// The number of the error, which is not put in `errno`.
    Positive,
}

/// Its expressions have the values that they have before the call. `Part` is another type only for a digest.
#[derive(Clone, Debug, Hash)]
pub struct Contract<Part = ExprId> {
    /// The least and the greatest result of a call that succeeds.
    pub range: Option<(i64, i64)>,
    pub failure: Option<Failure>,
    /// The result is a handle, so a failure is to be expected.
    pub opens: bool,
    /// For a function whose result depends only on what it reads, a digest of its name.
    pub pure: Option<u64>,
    pub terms: Vec<(Provision, Part)>,
}

/// What a contract says of one expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Provision {
    /// The call reads and writes nothing where this is zero.
    Count,
    /// The call returns only where this is not zero.
    Assumed,
    /// The call releases its argument only where this is not zero.
    ReleasesIf,
    /// The result remembers this, in the word before its start.
    Remembered,
    /// The result counts characters of the string here.
    Measured,
    /// A call that fails has disposed of this.
    GoneOnFailure,
    /// The size that a block is changed to. Where that is zero, the block may be freed.
    NewSize,
    /// The node leads to a callback, which is not called where this is zero.
    MayCallIf,
    /// The same, and it is called wherever this is not zero.
    CallsIf,
}

/// What an `Expr::Opaque` computes from its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Something that always gives one result for the same operands, such as a comparison of floats. The number tells it from
    /// other such operations.
    Pure(u64),
    /// Whether the exact result of this operator does not fit the type.
    Overflows(BinaryOp, Integer),
    /// A byte that fills memory.
    Byte,
    /// A vector with one lane of the first operand replaced.
    SetsLane,
}

impl<Part> Default for Contract<Part> {
    fn default() -> Self {
        Self { range: None, failure: None, opens: false, pure: None, terms: Vec::new() }
    }
}

impl Contract {
    pub fn is_empty(&self) -> bool {
        self.range.is_none() && self.failure.is_none() && !self.opens && self.pure.is_none() && self.terms.is_empty()
    }

    pub fn map<Part>(&self, part: impl Fn(ExprId) -> Part) -> Contract<Part> {
        let Self { range, failure, opens, pure, .. } = *self;
        Contract { range, failure, opens, pure, terms: self.terms.iter().map(|it| (it.0, part(it.1))).collect() }
    }
}
