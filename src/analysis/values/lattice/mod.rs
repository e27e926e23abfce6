//! The finite lattices of rule files: listed element by element, or made of others.

pub mod arithmetic;
mod classes;
pub mod listed;
mod shape;

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use self::classes::Classes;
pub use self::shape::Shape;
use super::{Domain, State};
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, ExprId, Integer, Program},
};

/// An index, below the size of its shape.
type Element = usize;

/// The greatest element, and its name.
const TOP: Element = 0;
const UNKNOWN: &str = "?";

pub struct Lattice {
    shape: Shape,
    /// Only a lattice that learns from branches has them.
    classes: Option<Classes>,
    /// Those that have been made so far.
    claims: Mutex<FxHashMap<Element, Claim>>,
}

impl Lattice {
    /// With `samples`, it learns from branches. They are sorted, and the shape knows the element of each.
    pub fn new(shape: Shape, samples: Option<&[i64]>) -> Self {
        Self { classes: samples.map(|samples| Classes::new(&shape, samples)), shape, claims: Mutex::default() }
    }

    /// Whether the first of two of its claims is within the second, the second within the first, and whether both can
    /// be true.
    pub fn compare(&self, a: &Claim, b: &Claim) -> Option<[bool; 3]> {
        let claims = self.claims.lock().unwrap_or_else(PoisonError::into_inner);
        let element = |claim: &Claim| claims.iter().find(|it| it.1 == claim).map(|it| *it.0);
        let (a, b) = (element(a)?, element(b)?);
        Some([self.shape.is_within(a, b), self.shape.is_within(b, a), self.shape.overlap(a, b)])
    }
}

fn known(element: Element) -> Option<Element> {
    (element != TOP).then_some(element)
}

impl Domain for Arc<Lattice> {
    type Value = Element;

    const FINITE: bool = true;

    fn number(&self, number: i64) -> Option<Element> {
        known(self.shape.number(number))
    }

    fn any(&self) -> Option<Element> {
        Some(TOP)
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &Element, right: &Element) -> Option<Element> {
        Some(self.shape.binary(op, kind, *left, *right))
    }

    fn join(&self, a: &Element, b: &Element) -> Option<Element> {
        known(self.shape.join(*a, *b))
    }

    fn stored(&self, value: Element, _: Option<Integer>) -> Option<Element> {
        known(value)
    }

    fn assume(&self, program: &Program, expr: ExprId, holds: bool, state: &mut State<Element>) -> Option<()> {
        self.classes.as_ref().map_or(Some(()), |classes| classes.refine(self, program, (expr, holds), state))
    }

    fn claim(&self, value: &Element, _: Integer) -> Claim {
        let mut claims = self.claims.lock().unwrap_or_else(PoisonError::into_inner);
        claims.entry(*value).or_insert_with(|| self.shape.claim(*value)).clone()
    }

    fn convert(&self, value: &Element, from: Integer, bits: u8) -> Option<Element> {
        Some(if from.signed && bits >= from.bits { *value } else { self.shape.convert(*value) })
    }
}
