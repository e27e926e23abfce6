//! A finite lattice of values, as a rule file lists it.

use std::sync::Arc;

use itertools::{Itertools, iproduct};
use rustc_hash::FxHashMap;

use super::Domain;
use crate::{
    analysis::Claim,
    program::{Arithmetic, BinaryOp, Integer, Signedness},
};

/// The name of the greatest element, which is "unknown".
const TOP: &str = "?";
const MAX_ELEMENTS: usize = 64;

type Name = &'static str;
/// An index into the names. `TOP` is the last.
type Element = usize;

/// The rows of a rule file's relations.
pub struct Listing {
    pub elements: Vec<Name>,
    pub joins: Vec<(Name, Name, Name)>,
    pub numbers: Vec<(i64, Name)>,
    pub operations: Vec<(Name, Name, Name, Name)>,
    pub conversions: Vec<(Name, Name)>,
}

/// The relation that is wrong, and how.
pub type Mistake = (&'static str, String);

pub struct Lattice {
    names: Vec<Name>,
    joins: Vec<Vec<Element>>,
    numbers: FxHashMap<i64, Element>,
    operations: FxHashMap<BinaryOp, Vec<Vec<Element>>>,
    conversions: FxHashMap<Element, Element>,
}

impl Lattice {
    pub fn new(mut listing: Listing) -> Result<Self, Mistake> {
        let names = listing.elements.iter().copied().filter(|name| *name != TOP).sorted().chain([TOP]).collect_vec();
        if names.len() > MAX_ELEMENTS + 1 {
            return Err((
                "Element",
                format!("there are {} elements, and the limit is {MAX_ELEMENTS}", names.len() - 1),
            ));
        }
        let (joins, numbers, operations, conversions) = Default::default();
        let mut lattice = Self { names, joins, numbers, operations, conversions };
        // The first mistake should be the same one in each run.
        _ = (listing.joins.sort(), listing.numbers.sort(), listing.operations.sort(), listing.conversions.sort());
        lattice.set_joins(&listing.joins)?;
        lattice.numbers =
            lattice.table("Abstracts", listing.numbers.into_iter().map(|(n, name)| Ok((n, n.to_string(), name))))?;
        let converted = |&(from, to): &(Name, Name)| Ok((lattice.element("Converts", from)?, format!("`{from}`"), to));
        lattice.conversions = lattice.table("Converts", listing.conversions.iter().map(converted))?;
        for rows in listing.operations.chunk_by(|a, b| a.0 == b.0) {
            let unknown = || ("Computes", format!("`{}` is not a binary operator", rows[0].0));
            let op = BinaryOp::ALL.into_iter().find(|op| op.notation().0 == rows[0].0).ok_or_else(unknown)?;
            lattice.operations.insert(op, lattice.operator(rows)?);
        }
        Ok(lattice)
    }

    fn element(&self, relation: &'static str, name: Name) -> Result<Element, Mistake> {
        let unknown = || (relation, format!("`{name}` is not an `Element`; there are {}", self.names.join(", ")));
        self.names.iter().position(|known| *known == name).ok_or_else(unknown)
    }

    fn top(&self) -> Element {
        self.names.len() - 1
    }

    fn known(&self, element: Element) -> Option<Element> {
        (element != self.top()).then_some(element)
    }

    fn is_within(&self, a: Element, b: Element) -> bool {
        self.joins[a][b] == b
    }

    /// Rows of a key, its description and a value, of which each key may have only one.
    fn table<K: Eq + std::hash::Hash>(
        &self,
        relation: &'static str,
        rows: impl Iterator<Item = Result<(K, String, Name), Mistake>>,
    ) -> Result<FxHashMap<K, Element>, Mistake> {
        let mut table = FxHashMap::default();
        for row in rows {
            let (key, described, name) = row?;
            let new = self.element(relation, name)?;
            if let Some(old) = table.insert(key, new).filter(|old| *old != new) {
                return Err((relation, format!("{described} gives both `{}` and `{name}`", self.names[old])));
            }
        }
        Ok(table)
    }

    /// The stated joins give the order: each operand is within the result. The other joins follow from that.
    fn set_joins(&mut self, stated: &[(Name, Name, Name)]) -> Result<(), Mistake> {
        let (all, name) = (0..self.names.len(), |element: Element| self.names[element]);
        let mut within =
            all.clone().map(|a| all.clone().map(|b| a == b || b == self.top()).collect_vec()).collect_vec();
        let row = |&(a, b, c): &(Name, Name, Name)| {
            Ok((self.element("Join", a)?, self.element("Join", b)?, self.element("Join", c)?))
        };
        let stated: Vec<_> = stated.iter().map(row).collect::<Result<_, Mistake>>()?;
        stated.iter().for_each(|&(a, b, c)| (within[a][c], within[b][c]) = (true, true));
        for (middle, a, b) in iproduct!(all.clone(), all.clone(), all.clone()) {
            within[a][b] |= within[a][middle] && within[middle][b];
        }
        let join = |a: Element, b: Element| {
            let above = all.clone().filter(|&c| within[a][c] && within[b][c]).collect_vec();
            let least = above.iter().copied().filter(|&c| above.iter().all(|&other| within[c][other]));
            least.exactly_one().map_err(|_| {
                ("Join", format!("no one element is the least that covers `{}` and `{}`", name(a), name(b)))
            })
        };
        let joins: Vec<Vec<_>> =
            all.clone().map(|a| all.clone().map(|b| join(a, b)).collect()).collect::<Result<_, _>>()?;
        if let Some(&(a, b, c)) = stated.iter().find(|&&(a, b, c)| joins[a][b] != c) {
            let (a, b, c, least) = (name(a), name(b), name(c), name(joins[a][b]));
            return Err((
                "Join",
                format!("`{a}` and `{b}` cannot join to `{c}`, since `{least}` covers both and is less"),
            ));
        }
        self.joins = joins;
        Ok(())
    }

    /// A pair with no row of its own takes the least result of the rows that cover it.
    fn operator(&self, rows: &[(Name, Name, Name, Name)]) -> Result<Vec<Vec<Element>>, Mistake> {
        let (all, op, element) = (0..self.names.len(), rows[0].0, |name| self.element("Computes", name));
        let row =
            |&(_, a, b, c): &(Name, Name, Name, Name)| Ok(((element(a)?, element(b)?), format!("`{a} {op} {b}`"), c));
        let stated = self.table("Computes", rows.iter().map(row))?;
        let result = |a: Element, b: Element| {
            let covering =
                stated.iter().filter(|((x, y), _)| self.is_within(a, *x) && self.is_within(b, *y)).map(|(_, c)| *c);
            let covering = covering.sorted().dedup().collect_vec();
            let own = stated.get(&(a, b)).map_or(covering.clone(), |own| vec![*own]);
            let least =
                own.into_iter().chain([self.top()]).find(|&c| covering.iter().all(|&other| self.is_within(c, other)));
            let (a, b) = (self.names[a], self.names[b]);
            least.ok_or_else(|| {
                ("Computes", format!("`{op}` is not monotone: the rows that cover `{a} {op} {b}` disagree"))
            })
        };
        all.clone().map(|a| all.clone().map(|b| result(a, b)).collect()).collect()
    }

    /// Whether the first of two named elements is within the second, the second within the first, and whether any
    /// element is within both.
    pub fn compare(&self, a: Name, b: Name) -> [bool; 3] {
        let [a, b] = [a, b].map(|name| self.element("Element", name).unwrap_or(self.top()));
        let overlap = (0..self.top()).any(|c| self.is_within(c, a) && self.is_within(c, b));
        [self.is_within(a, b), self.is_within(b, a), overlap]
    }
}

impl Domain for Arc<Lattice> {
    type Value = Element;

    const FINITE: bool = true;

    fn number(&self, number: i64) -> Option<Element> {
        self.numbers.get(&number).copied()
    }

    fn any(&self) -> Option<Element> {
        Some(self.top())
    }

    fn binary(&self, op: BinaryOp, kind: Arithmetic, left: &Element, right: &Element) -> Option<Element> {
        // The tables are for signed operands.
        let table = self.operations.get(&op).filter(|_| kind.signedness != Signedness::Unsigned)?;
        Some(table[*left][*right])
    }

    fn join(&self, a: &Element, b: &Element) -> Option<Element> {
        self.known(self.joins[*a][*b])
    }

    fn stored(&self, value: Element, _: Option<Integer>) -> Option<Element> {
        self.known(value)
    }

    fn claim(&self, value: &Element, _: Integer) -> Claim {
        Claim::Named(self.names[*value])
    }

    fn convert(&self, value: &Element, from: Integer, bits: u8) -> Option<Element> {
        if from.signed && bits >= from.bits { Some(*value) } else { self.conversions.get(value).copied() }
    }
}
