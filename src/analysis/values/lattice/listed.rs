//! The tables of a lattice whose elements a rule file lists.

use itertools::{Itertools, iproduct};
use rustc_hash::FxHashMap;

use super::{Element, TOP, UNKNOWN};
use crate::program::BinaryOp;

const MAX_ELEMENTS: usize = 64;

pub type Name = &'static str;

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

pub struct Tables {
    /// By element.
    pub(super) names: Vec<Name>,
    pub(super) joins: Vec<Vec<Element>>,
    pub(super) numbers: FxHashMap<i64, Element>,
    pub(super) operations: FxHashMap<BinaryOp, Vec<Vec<Element>>>,
    pub(super) conversions: FxHashMap<Element, Element>,
}

pub(super) fn operator_named(symbol: &str) -> Option<BinaryOp> {
    BinaryOp::ALL.into_iter().find(|op| op.notation().0 == symbol)
}

impl Tables {
    pub fn new(listing: &mut Listing) -> Result<Self, Mistake> {
        let listed = listing.elements.iter().copied().filter(|name| *name != UNKNOWN).sorted();
        let names = [UNKNOWN].into_iter().chain(listed).collect_vec();
        if names.len() > MAX_ELEMENTS + 1 {
            return Err((
                "Element",
                format!("there are {} elements, and the limit is {MAX_ELEMENTS}", names.len() - 1),
            ));
        }
        let (joins, numbers, operations, conversions) = Default::default();
        let mut tables = Self { names, joins, numbers, operations, conversions };
        // The first mistake should be the same one in each run.
        _ = (listing.joins.sort(), listing.operations.sort(), listing.conversions.sort());
        tables.set_joins(&listing.joins)?;
        tables.numbers = tables.abstractions(listing.numbers.iter().copied())?;
        let converted = |&(from, to): &(Name, Name)| Ok((tables.element("Converts", from)?, format!("`{from}`"), to));
        tables.conversions = tables.table("Converts", listing.conversions.iter().map(converted))?;
        for rows in listing.operations.chunk_by(|a, b| a.0 == b.0) {
            let unknown = || ("Computes", format!("`{}` is not a binary operator", rows[0].0));
            tables.operations.insert(operator_named(rows[0].0).ok_or_else(unknown)?, tables.operator(rows)?);
        }
        Ok(tables)
    }

    fn abstractions(&self, rows: impl Iterator<Item = (i64, Name)>) -> Result<FxHashMap<i64, Element>, Mistake> {
        let rows = rows.sorted_by_key(|(number, name)| (number.unsigned_abs(), *number, *name));
        self.table("Abstracts", rows.map(|(number, name)| Ok((number, number.to_string(), name))))
    }

    /// Takes the rows of `Abstracts` for further numbers. One that has none can be anything.
    pub fn add_numbers(&mut self, asked: &[i64], rows: impl Iterator<Item = (i64, Name)>) -> Result<(), Mistake> {
        let found = self.abstractions(rows)?;
        asked.iter().for_each(|number| _ = self.numbers.entry(*number).or_insert(*found.get(number).unwrap_or(&TOP)));
        Ok(())
    }

    pub(super) fn element(&self, relation: &'static str, name: Name) -> Result<Element, Mistake> {
        let all = || self.names[1..].iter().chain([&UNKNOWN]).join(", ");
        let unknown = || (relation, format!("`{name}` is not an `Element`; there are {}", all()));
        self.names.iter().position(|known| *known == name).ok_or_else(unknown)
    }

    pub fn has(&self, name: Name) -> bool {
        self.names.contains(&name)
    }

    pub(super) fn is_within(&self, a: Element, b: Element) -> bool {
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
        let mut within = all.clone().map(|a| all.clone().map(|b| a == b || b == TOP).collect_vec()).collect_vec();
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
            let least = own.into_iter().chain([TOP]).find(|&c| covering.iter().all(|&other| self.is_within(c, other)));
            let (a, b) = (self.names[a], self.names[b]);
            least.ok_or_else(|| {
                ("Computes", format!("`{op}` is not monotone: the rows that cover `{a} {op} {b}` disagree"))
            })
        };
        all.clone().map(|a| all.clone().map(|b| result(a, b)).collect()).collect()
    }
}
