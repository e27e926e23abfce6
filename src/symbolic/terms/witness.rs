//! A way through a guard whose tests can hold together. A guard relates only tests of one symbol; this also relates a term
//! to its operands.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    Atom, Decision, Guard, Guards, Logic, Proposition, Symbol, Term, Terms, Value,
    range::{Range, Span},
};
use crate::{
    collections::closure,
    program::{BinaryOp, Integer},
};

/// How many decisions are tried. If none has led to a witness by then, there is taken to be none.
const MAX_TRIES: usize = 400;
/// How often ranges are passed between terms and their operands.
const ROUNDS: usize = 3;

/// How often an operand that has only a few values is tried with each, and how many are few.
const MAX_MODELS: usize = 16;
const FEW: u64 = 4;

/// The atoms on the way, with their values.
pub type Witness = FxHashMap<Atom, bool>;

/// The ranges of the symbols that were tested, and for each symbol those of them that are computed from it.
#[derive(Clone, Default)]
struct Ranges {
    known: FxHashMap<Symbol, Range>,
    uses: Vec<(Symbol, Symbol)>,
}

pub fn witness(logic: &Logic, guard: Guard) -> Option<Witness> {
    let mut found = Witness::default();
    search(logic, guard, &Ranges::default(), &mut found, &mut 0).then_some(found)
}

/// Some way through a guard, whether or not its tests can hold together.
pub fn any_way(guards: &Guards, mut guard: Guard) -> Witness {
    let mut found = Witness::default();
    while let Some(Decision { atom, low, high }) = guards.decision(guard) {
        let truth = high.is_true() || low.is_false();
        found.insert(atom, truth);
        guard = if truth { high } else { low };
    }
    found
}

fn search(logic: &Logic, guard: Guard, ranges: &Ranges, found: &mut Witness, tries: &mut usize) -> bool {
    let Some(Decision { atom, low, high }) = logic.guards.decision(guard) else {
        return guard.is_true() && ranges.has_model(&logic.terms, &mut { MAX_MODELS });
    };
    // The shorter way first.
    let sides = if high.is_true() { [(true, high), (false, low)] } else { [(false, low), (true, high)] };
    for (truth, rest) in sides.into_iter().filter(|it| !it.1.is_false()) {
        *tries += 1;
        let is_found = match logic.proposition(atom) {
            _ if *tries > MAX_TRIES => return false,
            Proposition::Choice(_) => search(logic, rest, ranges, found, tries),
            Proposition::Test(symbol, test) => {
                test.narrow(&ranges.of(&logic.terms, symbol), truth).is_some_and(|range| {
                    let mut ranges = ranges.clone();
                    ranges.settle(&logic.terms, symbol, range).is_some() && search(logic, rest, &ranges, found, tries)
                })
            }
        };
        if is_found {
            found.insert(atom, truth);
            return true;
        }
    }
    false
}

impl Ranges {
    fn of(&self, terms: &Terms, symbol: Symbol) -> Range {
        self.known.get(&symbol).cloned().unwrap_or_else(|| terms.range(symbol))
    }

    /// `None` if nothing fits any more.
    fn settle(&mut self, terms: &Terms, symbol: Symbol, range: Range) -> Option<()> {
        if !terms.get(symbol).operands().is_empty() && !self.uses.contains(&(symbol, symbol)) {
            let parts =
                closure([symbol], |it| terms.get(it).operands()).into_iter().filter(|it| *it != Symbol::default());
            self.uses.extend(parts.map(|part| (part, symbol)));
        }
        self.known.insert(symbol, range);
        let mut touched = vec![symbol];
        for _ in 0..ROUNDS {
            let related = self.uses.iter().filter(|it| touched.contains(&it.0)).map(|it| it.1).dedup().collect_vec();
            touched = self.uses.iter().filter(|it| related.contains(&it.1)).map(|it| it.0).collect();
            related.into_iter().try_for_each(|it| self.pass_on(terms, it))?;
        }
        Some(())
    }

    /// Whether some values of the flags and bits among the operands fit. It is taken to be so once `tries` are spent.
    fn has_model(&self, terms: &Terms, tries: &mut usize) -> bool {
        let is_flag = |it: &Symbol| {
            let (low, high) = self.of(terms, *it).span;
            (1..FEW).contains(&high.abs_diff(low))
        };
        let flag = self.uses.iter().filter(|it| it.0 != it.1).map(|it| it.0).find(is_flag);
        let Some(flag) = flag.filter(|_| *tries > 0) else { return true };
        *tries -= 1;
        let range = self.of(terms, flag);
        (range.span.0..=range.span.1).filter_map(|it| range.within((it, it))).any(|only| {
            let mut tried = self.clone();
            tried.settle(terms, flag, only).is_some() && tried.has_model(terms, tries)
        })
    }

    fn narrow(&mut self, terms: &Terms, symbol: Symbol, span: Span) -> Option<()> {
        self.known.insert(symbol, self.of(terms, symbol).within(span)?);
        Some(())
    }

    fn exclude(&mut self, terms: &Terms, value: Value, number: i64) -> Option<()> {
        self.known.insert(value.symbol, self.of(terms, value.symbol).without(number.wrapping_sub(value.offset))?);
        Some(())
    }

    fn least(&self, terms: &Terms, value: Value) -> i64 {
        let least = self.of(terms, value.symbol).span.0;
        let is_nonzero = |it: Value| it.offset == 0 && !self.of(terms, it.symbol).allows(0);
        match terms.get(value.symbol) {
            Term::Convert(operand, from, bits) if least == 0 && bits > from.bits && is_nonzero(operand) => 1,
            _ => least,
        }
        .saturating_add(value.offset)
    }

    /// The one number that a value can be.
    fn only(&self, terms: &Terms, value: Value) -> Option<i64> {
        let (low, high) = self.of(terms, value.symbol).span;
        let number = if low == high { low } else { self.computed(terms, value.symbol)? };
        Some(number.wrapping_add(value.offset))
    }

    fn computed(&self, terms: &Terms, symbol: Symbol) -> Option<i64> {
        let part = |it, bits| Some(Integer::hold(self.only(terms, it)?.into(), bits));
        match terms.get(symbol) {
            Term::Binary(op, kind, a, b) => op.apply(kind, part(a, kind.bits)?, part(b, kind.bits)?),
            Term::Difference(a, b) => Some(self.only(terms, a.into())?.wrapping_sub(self.only(terms, b.into())?)),
            Term::Convert(operand, from, bits) => Some(from.convert(part(operand, from.bits)?, bits)),
            _ => None,
        }
    }

    fn pass_on(&mut self, terms: &Terms, symbol: Symbol) -> Option<()> {
        // What is held as a negative number is then larger than all others.
        let is_huge = |it: Symbol| self.of(terms, it).span.1 < 0 || self.computed(terms, it).is_some_and(|it| it < 0);
        if terms.is_unsigned(symbol) && terms.get(symbol).operands().into_iter().any(is_huge) {
            return Some(());
        }
        if let Some(number) = self.computed(terms, symbol) {
            self.narrow(terms, symbol, (number, number))?;
        }
        let range = self.of(terms, symbol);
        match terms.get(symbol) {
            Term::Difference(a, b) => self.pass_difference(terms, symbol, a, b),
            Term::Binary(BinaryOp::Subtract, _, a, b) if range.span == (0, 0) || !range.allows(0) => {
                let (a, b) = if a.symbol < b.symbol { (a, b) } else { (b, a) };
                let Some(difference) = terms.find(Term::Difference(a.symbol, b.symbol)) else { return Some(()) };
                let equal = b.offset.wrapping_sub(a.offset);
                match range.allows(0) {
                    true => self.narrow(terms, difference, (equal, equal)),
                    false => self.exclude(terms, difference.into(), equal),
                }
            }
            // A product of sizes is taken not to wrap.
            Term::Binary(BinaryOp::Multiply, _, a, b) if [a, b].into_iter().all(|it| self.least(terms, it) > 0) => {
                self.narrow(terms, symbol, (1, i64::MAX))
            }
            Term::Binary(BinaryOp::BitAnd | BinaryOp::Multiply, _, a, b) if !range.allows(0) => {
                self.exclude(terms, a, 0).and(self.exclude(terms, b, 0))
            }
            Term::Convert(operand, ..) if !range.allows(0) => self.exclude(terms, operand, 0),
            _ => Some(()),
        }
    }

    fn pass_difference(&mut self, terms: &Terms, difference: Symbol, a: Symbol, b: Symbol) -> Option<()> {
        // A bound near the end of the numbers stands for none.
        let bound =
            |a: i64, b: i64, none: i64| if a.unsigned_abs().max(b.unsigned_abs()) >> 61 > 0 { none } else { a + b };
        let plus = |a: Span, b: Span| (bound(a.0, b.0, i64::MIN), bound(a.1, b.1, i64::MAX));
        let minus = |a: Span, b: Span| plus(a, (b.1.saturating_neg(), b.0.saturating_neg()));
        let [own, first, second] = [difference, a, b].map(|it| self.of(terms, it));
        self.narrow(terms, difference, minus(first.span, second.span))?;
        self.narrow(terms, a, plus(second.span, own.span))?;
        self.narrow(terms, b, minus(first.span, own.span))?;
        if own.span == (0, 0) {
            first.holes.iter().try_for_each(|&hole| self.exclude(terms, b.into(), hole))?;
            second.holes.iter().try_for_each(|&hole| self.exclude(terms, a.into(), hole))?;
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::Arithmetic;

    #[test]
    fn a_witness_respects_the_order_of_two_symbols() {
        let mut logic = Logic::default();
        let (x, y) = (logic.unknown(), logic.unknown());
        let mut less = |a, b| logic.compare(BinaryOp::Less, Arithmetic::TOY, a, b);
        let all = [less(Value::number(3), x), less(x, y), less(y, Value::number(6)), less(y, Value::number(5))];
        let mut both = |last| logic.guards.all([last, all[0], all[1]]);
        let (fits, is_too_tight) = (both(all[2]), both(all[3]));
        assert!(witness(&logic, fits).is_some());
        assert!(witness(&logic, is_too_tight).is_none());
    }
}
