//! What a condition says of a variable. The numbers that have one element form a class. Each class is tried in the
//! variable's place, and those with which the condition can go this way are joined.

use std::sync::Arc;

use itertools::{Itertools, iproduct};

use super::{Element, Lattice, Shape, TOP, known};
use crate::{
    analysis::values::{Domain, State},
    program::{Arithmetic, BinaryOp, Expr, ExprId, Exprs, Program, Signedness, UnaryOp, VarId},
};

#[derive(Clone, Copy)]
struct Class {
    /// `None` for any numbers at all.
    element: Option<Element>,
    /// All of its numbers lie between these.
    low: i64,
    high: i64,
}

const ANYTHING: Class = Class { element: None, low: i64::MIN, high: i64::MAX };

pub struct Classes(Vec<Class>);

impl Class {
    /// Its bounds, as an operator reads them.
    fn bounds(self, Arithmetic { bits, signedness }: Arithmetic) -> (i128, i128) {
        match signedness == Signedness::Unsigned && self.low < 0 {
            true => (if self.high < 0 { 1 << (bits - 1) } else { 0 }, (1 << bits) - 1),
            false => (self.low.into(), self.high.into()),
        }
    }

    /// Whether a comparison can be true of a number of this class and one of another.
    fn can_be(self, op: BinaryOp, kind: Arithmetic, other: Self) -> bool {
        let (a, b) = (self.bounds(kind), other.bounds(kind));
        match op {
            BinaryOp::Less => a.0 < b.1,
            BinaryOp::LessOrEqual => a.0 <= b.1,
            BinaryOp::Greater | BinaryOp::GreaterOrEqual => other.can_be(op.mirrored(), kind, self),
            BinaryOp::Equal => a.0 <= b.1 && b.0 <= a.1 && self.element.zip(other.element).is_none_or(|(a, b)| a == b),
            _ => a.0 != a.1 || a != b,
        }
    }
}

impl Classes {
    /// A number between two samples is taken to be in the class of one of them.
    pub fn new(shape: &Shape, samples: &[i64]) -> Self {
        let mut classes: Vec<Class> = Vec::new();
        for (at, number) in samples.iter().enumerate() {
            let element = Some(shape.number(*number));
            let low = at.checked_sub(1).map_or(i64::MIN, |before| samples[before] + 1);
            let high = samples.get(at + 1).map_or(i64::MAX, |next| next - 1);
            match classes.iter_mut().find(|class| class.element == element) {
                Some(class) => class.high = high,
                None => classes.push(Class { element, low, high }),
            }
        }
        Self(classes)
    }

    fn within(&self, shape: &Shape, value: Element) -> Vec<Class> {
        self.0.iter().copied().filter(|class| class.element.is_some_and(|it| shape.is_within(it, value))).collect()
    }

    /// `None` if the condition cannot have this truth.
    pub fn refine(
        &self,
        lattice: &Arc<Lattice>,
        program: &Program,
        (expr, truth): (ExprId, bool),
        state: &mut State<Element>,
    ) -> Option<()> {
        let admits = |state: &State<Element>, tried| {
            Trial { classes: self, lattice, exprs: &program.exprs, state, tried }.admits(expr, truth)
        };
        let is_single = |x: &VarId| !program.variables[*x].summary && !program.variables[*x].shared;
        for x in program.exprs.mentions(expr).into_iter().unique().filter(is_single) {
            let classes = self.within(&lattice.shape, state.get(x).copied().unwrap_or(TOP));
            let fits = |class: &&Class| {
                let mut narrowed = state.clone();
                narrowed.set(program, x, class.element.and_then(known));
                admits(&narrowed, Some((x, **class)))
            };
            let left = classes.iter().filter(fits).filter_map(|class| class.element).collect_vec();
            if left.len() < classes.len() {
                state.set(program, x, known(left.into_iter().reduce(|a, b| lattice.shape.join(a, b))?));
            }
        }
        admits(state, None).then_some(())
    }
}

/// A state, perhaps with one variable held to a class.
struct Trial<'a> {
    classes: &'a Classes,
    lattice: &'a Arc<Lattice>,
    exprs: &'a Exprs,
    state: &'a State<Element>,
    tried: Option<(VarId, Class)>,
}

impl Trial<'_> {
    fn exactly(&self, number: i64) -> Vec<Class> {
        vec![Class { element: Some(self.lattice.shape.number(number)), low: number, high: number }]
    }

    /// The classes that an expression's value can be in.
    fn classes_of(&self, expr: ExprId) -> Vec<Class> {
        match (&self.exprs[expr], self.tried) {
            (&Expr::Number(number), _) => self.exactly(number),
            (_, Some((x, class))) if self.exprs.read_whole(expr) == [x] => vec![class],
            (&Expr::Convert { operand, from, bits }, _) if from.signed && bits >= from.bits => self.classes_of(operand),
            _ => {
                let value = self.lattice.evaluate(self.exprs, expr, self.state).unwrap_or(TOP);
                // Nothing is known of an element that no number has.
                Some(self.classes.within(&self.lattice.shape, value))
                    .filter(|it| !it.is_empty())
                    .unwrap_or(vec![ANYTHING])
            }
        }
    }

    fn admits(&self, expr: ExprId, truth: bool) -> bool {
        let compares = |left: &[Class], op: BinaryOp, kind, right: &[Class]| {
            iproduct!(left, right).any(|(a, b)| a.can_be(if truth { op } else { op.negated() }, kind, *b))
        };
        let parts_admit = match self.exprs[expr] {
            Expr::Unary(UnaryOp::Not, part) => self.admits(part, !truth),
            Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), _, a, b) if truth == (op == BinaryOp::And) => {
                self.admits(a, truth) && self.admits(b, truth)
            }
            Expr::Binary(BinaryOp::And | BinaryOp::Or, _, a, b) => self.admits(a, truth) || self.admits(b, truth),
            Expr::Binary(op, kind, a, b) if op.is_comparison() => {
                compares(&self.classes_of(a), op, kind, &self.classes_of(b))
            }
            _ => true,
        };
        parts_admit && compares(&self.classes_of(expr), BinaryOp::NotEqual, Arithmetic::TOY, &self.exactly(0))
    }
}
