//! Linear constants: the domain, and the symbolic form of what a stretch of program does to a variable.

use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

use super::{Domain, State, constants::Constants, line::Line};
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, Expr, ExprId, Exprs, Integer, Program, Signedness, UnaryOp, VarId},
};

/// Constants through assignments of the form `x := a*y + b` only.
pub struct LinearConstants;

impl Domain for LinearConstants {
    type Value = i64;

    fn number(&self, number: i64) -> Option<i64> {
        Some(number)
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &i64, right: &i64) -> Option<i64> {
        Constants.binary(op, kind, left, right)
    }

    fn join(&self, a: &i64, b: &i64) -> Option<i64> {
        Constants.join(a, b)
    }

    fn claim(&self, value: &i64, kind: Integer) -> Claim {
        Constants.claim(value, kind)
    }

    fn evaluate(&self, exprs: &Exprs, expr: ExprId, state: &State<i64>) -> Option<i64> {
        Term::of(exprs, expr).value(state)
    }
}

/// A value in terms of earlier ones: the meet of a constant and of a line in each of some variables.
/// With neither, it is unknown.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Term {
    constant: Option<i64>,
    /// Sorted by variable.
    lines: SmallVec<[(VarId, Line); 1]>,
}

/// An expression with at most one variable.
enum Affine {
    Constant(i64),
    Line(VarId, Line),
}

fn affine(exprs: &Exprs, expr: ExprId) -> Option<Affine> {
    use Affine::Constant;
    let through = |variable, line: Option<Line>| {
        line.map(|line| if line.a == 0 { line.apply(0).map(Constant) } else { Some(Affine::Line(variable, line)) })?
    };
    let binary = |op, kind, left, right| match (op, left, right) {
        (_, Constant(a), Constant(b)) => BinaryOp::apply(op, kind, a, b).map(Constant),
        (BinaryOp::Add | BinaryOp::Subtract, Affine::Line(x, f), Affine::Line(y, g)) if x == y => {
            through(x, f.plus(if op == BinaryOp::Add { 1 } else { -1 }, &g, kind))
        }
        (_, Affine::Line(..), Affine::Line(..)) => None,
        (BinaryOp::Subtract, Constant(c), Affine::Line(x, f)) => through(x, f.then(&Line::new(-1, c, kind)?)),
        (_, Affine::Line(x, f), Constant(c)) | (_, Constant(c), Affine::Line(x, f)) => {
            let (a, b) = match op {
                BinaryOp::Add => (1, c),
                BinaryOp::Subtract => (1, c.wrapping_neg()),
                BinaryOp::Multiply => (c, 0),
                _ => return None,
            };
            through(x, f.then(&Line::new(a, b, kind)?))
        }
    };
    match exprs[expr] {
        Expr::Number(number) => Some(Constant(number)),
        Expr::Unary(op, operand) => {
            let op = if op == UnaryOp::Negate { BinaryOp::Subtract } else { BinaryOp::Equal };
            binary(op, exprs.unary_arithmetic(), Constant(0), affine(exprs, operand)?)
        }
        Expr::Binary(op, kind, left, right) => binary(op, kind, affine(exprs, left)?, affine(exprs, right)?),
        Expr::Convert { operand, from, bits } => match affine(exprs, operand)? {
            Constant(number) => Some(Constant(from.convert(number, bits))),
            line if from.signed && bits >= from.bits => Some(line),
            Affine::Line(x, f) if (2..from.bits).contains(&bits) => {
                through(x, f.then(&Line::new(1, 0, Arithmetic { bits, signedness: Signedness::Wrapping })?))
            }
            Affine::Line(..) => None,
        },
        _ => exprs.variable(expr).map(|variable| Affine::Line(variable, Line::IDENTITY)),
    }
}

impl Term {
    pub fn of(exprs: &Exprs, expr: ExprId) -> Self {
        match affine(exprs, expr) {
            Some(Affine::Constant(number)) => Self::number(number),
            Some(Affine::Line(variable, line)) => Self { constant: None, lines: smallvec![(variable, line)] },
            None => Self::default(),
        }
    }

    fn number(number: i64) -> Self {
        Self { constant: Some(number), lines: SmallVec::new() }
    }

    pub fn variable(variable: VarId) -> Self {
        Self { constant: None, lines: smallvec![(variable, Line::IDENTITY)] }
    }

    fn is_unknown(&self) -> bool {
        self.constant.is_none() && self.lines.is_empty()
    }

    /// The number of variables it depends on.
    pub fn size(&self) -> usize {
        self.lines.len()
    }

    pub fn value(&self, state: &State<i64>) -> Option<i64> {
        let from_lines = self.lines.iter().map(|(variable, line)| line.apply(*state.get(*variable)?));
        self.constant.map(Some).into_iter().chain(from_lines).all_equal_value().ok()?
    }

    pub fn meet(&self, other: &Self) -> Self {
        let constants_differ = self.constant.zip(other.constant).is_some_and(|(a, b)| a != b);
        if self.is_unknown() || other.is_unknown() || constants_differ {
            return Self::default();
        }
        let pairs = self.lines.iter().merge_join_by(&other.lines, |a, b| a.0.cmp(&b.0));
        let lines = pairs.map(|pair| match pair {
            itertools::EitherOrBoth::Both((variable, f), (_, g)) => Some((*variable, f.meet(g)?)),
            one => Some(one.into_left().clone()),
        });
        lines
            .collect::<Option<_>>()
            .map_or_else(Self::default, |lines| Self { constant: self.constant.or(other.constant), lines })
    }

    /// This term with each variable replaced by `earlier`'s term for it.
    pub fn substitute(&self, earlier: impl Fn(VarId) -> Self) -> Self {
        let through = |(variable, outer): &(VarId, Line)| {
            let inner = earlier(*variable);
            let constant = inner.constant.map_or(Some(None), |number| outer.apply(number).map(Some));
            let lines = inner.lines.iter().map(|(source, line)| Some((*source, line.then(outer)?))).collect();
            constant.zip(lines).map_or_else(Self::default, |(constant, lines)| Self { constant, lines })
        };
        let mut parts = self.constant.map(Self::number).into_iter().chain(self.lines.iter().map(through));
        let first = parts.next().unwrap_or_default();
        parts.try_fold(first, |all, part| Some(all.meet(&part)).filter(|all| !all.is_unknown())).unwrap_or_default()
    }

    pub fn describe(&self, program: &Program) -> String {
        let lines = self.lines.iter().map(|(variable, line)| line.describe(&program.variables[*variable].name));
        let parts = self.constant.map(|number| number.to_string()).into_iter().chain(lines).collect_vec();
        match parts.as_slice() {
            [] => "unknown".to_owned(),
            [only] => only.clone(),
            _ => format!("meet({})", parts.join(", ")),
        }
    }
}
