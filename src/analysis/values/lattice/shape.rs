//! The order and the operations of a lattice, from those of the lattices that it is made of.

use itertools::{Itertools, iproduct};

use super::{Element, TOP, UNKNOWN, listed::Tables};
use crate::{
    analysis::{
        Claim,
        values::{Domain, signs::Signs},
    },
    datalog::rules::runtime::intern,
    program::{Arithmetic, BinaryOp, Integer, Signedness},
};

/// The most elements that sets can be made of.
const MAX_MEMBERS: usize = 30;

pub enum Shape {
    Listed(Tables),
    /// The built-in analysis.
    Signs,
    /// The pair `(a, b)` is the element `a * size of the second + b`.
    Product(Box<Self>, Box<Self>),
    /// A set has a bit for each member, none of which is within another. With it comes the set that covers every
    /// number, or `TOP` if none does.
    Sets(Box<Self>, Element),
}

fn members(set: Element) -> impl Iterator<Item = Element> + Clone {
    (1..=MAX_MEMBERS).filter(move |member| set >> member & 1 == 1)
}

/// The set of the greatest of some elements.
fn set_of(base: &Shape, elements: impl IntoIterator<Item = Element>) -> Element {
    let all = elements.into_iter().sorted().dedup().collect_vec();
    let is_greatest = |a: &&Element| **a != TOP && all.iter().all(|b| b == *a || !base.is_within(**a, *b));
    all.iter().filter(is_greatest).map(|member| 1 << member).sum()
}

impl Shape {
    pub fn product(first: Self, second: Self) -> Result<Self, String> {
        first.size().checked_mul(second.size()).ok_or("this product has too many elements")?;
        Ok(Self::Product(first.into(), second.into()))
    }

    /// `samples` stand for all numbers, and the base knows the element of each.
    pub fn sets(base: Self, samples: &[i64]) -> Result<Self, String> {
        if base.size() > MAX_MEMBERS + 1 {
            return Err(format!("these would be sets of {} elements, and the limit is {MAX_MEMBERS}", base.size() - 1));
        }
        let everything = set_of(&base, samples.iter().map(|number| base.number(*number)));
        Ok(Self::Sets(base.into(), everything))
    }

    fn size(&self) -> usize {
        match self {
            Self::Listed(tables) => tables.names.len(),
            Self::Signs => 7,
            Self::Product(first, second) => first.size() * second.size(),
            Self::Sets(base, _) => 1 << base.size(),
        }
    }

    /// Applies an operation of the lattices that this one is made of, to each factor or to each pair of members.
    fn lift(&self, a: Element, b: Element, operation: impl Fn(&Self, Element, Element) -> Element) -> Element {
        match self {
            Self::Product(first, second) => {
                let size = second.size();
                operation(first, a / size, b / size) * size + operation(second, a % size, b % size)
            }
            Self::Sets(base, everything) => {
                let spelt = |set: Element| if set == TOP { *everything } else { set };
                let each = |set: Element| members(spelt(set)).chain((spelt(set) == TOP).then_some(TOP));
                self.gathered(iproduct!(each(a), each(b)).map(|(a, b)| operation(base, a, b)))
            }
            Self::Listed(_) | Self::Signs => unreachable!("it is not made of others"),
        }
    }

    /// In a lattice of sets, the least that covers some elements of its base.
    fn gathered(&self, elements: impl IntoIterator<Item = Element>) -> Element {
        let Self::Sets(base, everything) = self else { unreachable!("it is one of sets") };
        let set = set_of(base, elements);
        let is_covered = |element| members(set).any(|member| base.is_within(element, member));
        if *everything != TOP && members(*everything).all(is_covered) { TOP } else { set }
    }

    pub(super) fn number(&self, number: i64) -> Element {
        match self {
            Self::Listed(tables) => tables.numbers.get(&number).copied().unwrap_or(TOP),
            Self::Signs => Signs.number(number).map_or(TOP, Element::from),
            _ => self.lift(TOP, TOP, |part, _, _| part.number(number)),
        }
    }

    pub(super) fn binary(&self, op: BinaryOp, kind: Arithmetic, left: Element, right: Element) -> Element {
        match self {
            // The tables are for signed operands.
            Self::Listed(_) if kind.signedness == Signedness::Unsigned => TOP,
            Self::Listed(tables) => tables.operations.get(&op).map_or(TOP, |table| table[left][right]),
            Self::Signs if left == TOP || right == TOP => TOP,
            Self::Signs => Signs.binary(op, kind, &(left as u8), &(right as u8)).map_or(TOP, Element::from),
            _ => self.lift(left, right, |part, left, right| part.binary(op, kind, left, right)),
        }
    }

    /// A conversion that may change a number.
    pub(super) fn convert(&self, value: Element) -> Element {
        match self {
            Self::Listed(tables) => tables.conversions.get(&value).copied().unwrap_or(TOP),
            Self::Signs => TOP,
            _ => self.lift(value, value, |part, value, _| part.convert(value)),
        }
    }

    pub(super) fn join(&self, a: Element, b: Element) -> Element {
        match self {
            _ if a == b => a,
            _ if a == TOP || b == TOP => TOP,
            Self::Listed(tables) => tables.joins[a][b],
            Self::Signs => Signs.join(&(a as u8), &(b as u8)).map_or(TOP, Element::from),
            Self::Product(..) => self.lift(a, b, Self::join),
            Self::Sets(..) => self.gathered(members(a | b)),
        }
    }

    pub(super) fn is_within(&self, a: Element, b: Element) -> bool {
        self.join(a, b) == b
    }

    /// Whether some element is within both.
    pub(super) fn overlap(&self, a: Element, b: Element) -> bool {
        match self {
            _ if a == TOP || b == TOP => true,
            Self::Listed(_) | Self::Signs => (1..self.size()).any(|c| self.is_within(c, a) && self.is_within(c, b)),
            Self::Product(first, second) => {
                let size = second.size();
                first.overlap(a / size, b / size) && second.overlap(a % size, b % size)
            }
            Self::Sets(base, _) => iproduct!(members(a), members(b)).any(|(a, b)| base.overlap(a, b)),
        }
    }

    pub(super) fn claim(&self, value: Element) -> Claim {
        match self {
            _ if value == TOP => Claim::Named(UNKNOWN),
            Self::Listed(tables) => Claim::Named(tables.names[value]),
            Self::Signs => Signs.claim(&(value as u8), Integer::TOY),
            Self::Product(first, second) => {
                let size = second.size();
                Claim::Named(intern(&format!("({},{})", first.claim(value / size), second.claim(value % size))))
            }
            Self::Sets(base, _) => Claim::Among(members(value).map(|it| intern(&base.claim(it).to_string())).collect()),
        }
    }
}
