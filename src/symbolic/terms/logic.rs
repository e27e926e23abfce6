//! What guards are about, and values that depend on the path.
//!
//! A variable holds a few values, each under a guard, as in Sen and others' MultiSE. So a join loses nothing, and a condition
//! is a guard over tests of plain symbols.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{
    Atom, Guard, Guards, Name, Symbol, Term, Terms, Value,
    range::{Range, Span, satisfying},
};
use crate::{
    program::{Arithmetic, BinaryOp, Integer, Signedness},
    symbolic::codec::codec,
};

/// How many values a variable may hold before some are blended.
const MAX_VALUES: usize = 8;
/// The same for one that holds only numbers, such as the kind of an event.
const MAX_NUMBERS: usize = 16;
/// The size in decisions past which the guard of a value, a write or a mark is given up.
pub const MAX_GUARD: usize = 24;
/// How many earlier tests of a symbol a new one is held against.
const MAX_RELATED: usize = 6;
/// How many atoms a blend remembers.
const MAX_BLURRED: usize = 64;

/// The guards exclude each other, and one of them holds.
pub type Values = SmallVec<[(Guard, Value); 1]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Equals(i64),
    AtMost(i64),
}

/// Why a path may go either way although it tests nothing that we follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Choice {
    /// The library or the program's input decides.
    Free,
    /// An allocation fails.
    Failure,
    /// Which of its cases a callee takes.
    Outcome,
    /// Which way a path came to a join. Only the function's own path condition says what that means.
    Join,
    /// A callee's test that its summary leaves out.
    Hidden,
    /// It stands for a condition that was given up.
    Guess,
    /// A havoc has left a value as it was.
    Unchanged,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Proposition {
    Test(Symbol, Test),
    Choice(Choice),
}

/// A test of a symbol, its atom, and its guard in the light of the earlier tests.
type Tested = (Test, Guard, Guard);

#[derive(Default)]
pub struct Logic {
    pub terms: Terms,
    pub guards: Guards,
    /// The search is past its budget, so it keeps fewer conditions.
    pub is_hurried: bool,
    propositions: Vec<Proposition>,
    tests: FxHashMap<Symbol, SmallVec<[Tested; 2]>>,
    /// What was there before each `Term::Changed`, and the choice that it still is.
    before: FxHashMap<Symbol, (Values, Option<Guard>)>,
    /// The atoms that a path condition has forgotten although the state depended on them.
    given_up: FxHashSet<Atom>,
    /// The tests of values that are likely as they were before a havoc, and that could not be held against those.
    estranged: FxHashSet<Atom>,
    /// For a blend, the atoms that told its values apart.
    blurred: FxHashMap<Symbol, Vec<Atom>>,
    names: u64,
    choices: FxHashMap<Name, Guard>,
}

impl Test {
    /// What is left of a range if the test comes out so.
    pub fn narrow(self, range: &Range, truth: bool) -> Option<Range> {
        match (self, truth) {
            (Self::Equals(number), true) => range.within((number, number)),
            (Self::Equals(number), false) => range.without(number),
            (Self::AtMost(number), true) => range.within((i64::MIN, number)),
            (Self::AtMost(number), false) => range.within((number.checked_add(1)?, i64::MAX)),
        }
    }
}

impl Logic {
    pub fn only(value: Value) -> Values {
        smallvec![(Guard::TRUE, value)]
    }

    /// A name that no step has.
    pub fn name(&mut self) -> Name {
        self.names += 1;
        Name(Name::BLEND, self.names)
    }

    pub fn unknown(&mut self) -> Value {
        let name = self.name();
        self.terms.add(Term::Unknown(name))
    }

    pub fn proposition(&self, atom: Atom) -> Proposition {
        let Some(index) = atom.index() else { return Proposition::Choice(Choice::Join) };
        self.propositions.get(index).copied().unwrap_or(Proposition::Choice(Choice::Guess))
    }

    /// How deep the entry value is that an atom tests, if it tests one that callers are told of.
    pub fn entry_depth(&self, atom: Atom) -> Option<u16> {
        let Proposition::Test(symbol, _) = self.proposition(atom) else { return None };
        self.terms.is_told(symbol).then(|| self.terms.depth(symbol))
    }

    /// Whether an atom says that an allocation has failed.
    pub fn is_failure(&self, atom: Atom) -> bool {
        match self.proposition(atom) {
            Proposition::Test(symbol, Test::Equals(0)) => matches!(self.terms.get(symbol), Term::Block(_)),
            proposition => proposition == Proposition::Choice(Choice::Failure),
        }
    }

    /// Where no allocation fails that was first asked about after so many atoms.
    pub fn no_failure_since(&mut self, atoms: usize) -> Guard {
        let failures = (atoms..self.guards.atoms()).rev().map(Atom::at).filter(|&it| self.is_failure(it)).collect_vec();
        let literals = failures.into_iter().map(|it| self.guards.literal(it, false)).collect_vec();
        self.guards.all(literals)
    }

    /// A new atom, whatever is known of others.
    pub fn propose(&mut self, proposition: Proposition) -> Guard {
        let (atom, guard) = self.guards.new_atom();
        // The atoms in between stand for operations that were given up.
        self.propositions.resize(atom.index().unwrap_or_default(), Proposition::Choice(Choice::Guess));
        self.propositions.push(proposition);
        guard
    }

    pub fn choice(&mut self, choice: Choice) -> Guard {
        self.propose(Proposition::Choice(choice))
    }

    /// The same choice each time that it is asked for.
    pub fn named_choice(&mut self, name: Name, choice: Choice) -> Guard {
        let guard = self.choices.get(&name).copied().unwrap_or_else(|| self.choice(choice));
        *self.choices.entry(name).or_insert(guard)
    }

    /// The guard itself, or a guess in the place of one that is too large.
    pub fn bounded(&mut self, guard: Guard) -> Guard {
        if self.guards.is_larger(guard, MAX_GUARD) { self.choice(Choice::Guess) } else { guard }
    }

    pub fn give_up(&mut self, atoms: impl IntoIterator<Item = Atom>) {
        self.given_up.extend(atoms);
    }

    /// Whether a path may take it either way although no real path does.
    pub fn is_guess(&self, atom: Atom) -> bool {
        self.proposition(atom) == Proposition::Choice(Choice::Guess) || self.given_up.contains(&atom)
    }

    pub fn is_given_up(&self, atom: Atom) -> bool {
        self.given_up.contains(&atom)
    }

    /// Whether it may well repeat an earlier test, although the search takes the two to be unrelated.
    pub fn may_repeat(&self, atom: Atom) -> bool {
        self.estranged.contains(&atom)
    }

    pub fn before(&self, changed: Symbol) -> Option<&Values> {
        self.before.get(&changed).map(|it| &it.0)
    }

    /// The value of which a `Choice::Unchanged` says that it is the old one.
    pub fn unchanged(&self, atom: Atom) -> Option<Symbol> {
        let is_its =
            |choice: Option<Guard>| choice.and_then(|it| self.guards.decision(it)).is_some_and(|it| it.atom == atom);
        self.before.iter().find(|it| is_its(it.1.1)).map(|it| *it.0)
    }

    pub fn set_before(&mut self, changed: Symbol, values: Values) {
        self.before.insert(changed, (values, None));
    }

    /// The tests of the symbols that an atom's own is computed from.
    pub fn on_operands(&self, atom: Atom) -> Vec<Atom> {
        let Proposition::Test(symbol, _) = self.proposition(atom) else { return Vec::new() };
        let operands = self.terms.leaves(symbol).into_iter().filter(|it| *it != symbol);
        self.guards.support_of_all(operands.filter_map(|it| self.tests.get(&it)).flatten().map(|it| it.1))
    }

    pub fn tested(&self) -> impl Iterator<Item = Symbol> {
        self.tests.keys().copied()
    }

    pub fn is_tested(&self, symbol: Symbol) -> bool {
        self.tests.contains_key(&symbol)
    }

    pub fn test(&mut self, value: Value, test: Test) -> Guard {
        let test = match test {
            Test::Equals(number) => Test::Equals(number.wrapping_sub(value.offset)),
            Test::AtMost(number) => Test::AtMost(number.saturating_sub(value.offset)),
        };
        let symbol = value.symbol;
        let range = self.terms.range(symbol);
        if let Some(truth) = [true, false].into_iter().find(|&truth| test.narrow(&range, !truth).is_none()) {
            return truth.into();
        }
        let earlier = self.tests.get(&symbol).map_or(&[][..], |it| it);
        if let Some(&(_, _, known)) = earlier.iter().find(|it| it.0 == test) {
            return known;
        }
        let earlier: SmallVec<[_; MAX_RELATED]> = earlier.iter().take(MAX_RELATED).map(|it| (it.0, it.1)).collect();
        if let Some(same) = self.restate(symbol, test) {
            return same;
        }
        let unchanged = self.test_before(symbol, test);
        let atom = self.propose(Proposition::Test(symbol, test));
        // What was known of it is too much to carry over.
        if unchanged.is_some_and(|it| it.is_none()) {
            self.estranged.extend(self.guards.support(atom));
        }
        let unchanged = unchanged.flatten();
        let own = self.relate(&earlier, &range, test, atom);
        let guard = unchanged.map_or(own, |(is_unchanged, old)| self.guards.choose(is_unchanged, old, own));
        self.tests.entry(symbol).or_default().push((test, atom, guard));
        guard
    }

    /// The test as one of an operand, where that says just the same.
    fn restate(&mut self, symbol: Symbol, test: Test) -> Option<Guard> {
        match (self.terms.get(symbol), test) {
            (Term::Indexed { base, .. }, Test::Equals(0)) => Some(self.test(base.into(), test)),
            (Term::Convert(operand, from, bits), Test::Equals(number)) if bits > from.bits => {
                Some(self.test(operand, Test::Equals(Integer::hold(number.into(), from.bits))))
            }
            // A narrow number is held with its sign, so its upper half is negative.
            (Term::Convert(operand, from @ Integer { bits: ..32, signed: false }, bits), Test::AtMost(number))
                if bits > from.bits =>
            {
                let (is_upper, half) = (self.test(operand, Test::AtMost(-1)), 1 << (from.bits - 1));
                let limit = if number < half { number } else { number - 2 * half };
                let is_within = if number == half - 1 { Guard::TRUE } else { self.test(operand, Test::AtMost(limit)) };
                Some(if number < half {
                    self.guards.without(is_within, is_upper)
                } else {
                    self.guards.choose(is_upper, is_within, Guard::TRUE)
                })
            }
            // One bit has two values.
            (Term::Binary(BinaryOp::BitAnd, _, _, mask), Test::Equals(number @ 1..))
                if mask.as_number() == Some(number) && number.count_ones() == 1 =>
            {
                let is_clear = self.test(symbol.into(), Test::Equals(0));
                Some(self.guards.not(is_clear))
            }
            (Term::Binary(BinaryOp::ShiftRight, _, bits, by), Test::Equals(number @ 0..)) if bits.offset == 0 => {
                let Term::Binary(BinaryOp::BitAnd, _, _, mask) = self.terms.get(bits.symbol) else { return None };
                let (mask, by) = (mask.as_number().filter(|it| *it > 0)?, by.as_number()?);
                let is_exact = (0..=mask.trailing_zeros().into()).contains(&by) && number <= mask >> by;
                is_exact.then(|| self.test(bits, Test::Equals(number << by)))
            }
            // A `_Bool` is tested by its lowest bit.
            (Term::Convert(operand, Integer { bits: 8, .. }, 1), Test::Equals(number)) => {
                let is_false = self.test(operand, Test::Equals(0));
                Some(if number == 0 { is_false } else { self.guards.not(is_false) })
            }
            (Term::Binary(BinaryOp::BitXor, _, a, b), Test::Equals(number)) => {
                Some(self.test(a, Test::Equals(number ^ b.as_number()?)))
            }
            (Term::Binary(BinaryOp::BitOr, _, a, b), Test::Equals(0)) => {
                let [a, b] = [a, b].map(|it| self.test(it, test));
                Some(self.guards.and(a, b))
            }
            _ => None,
        }
    }

    /// For a value that a havoc has left: the choice that it is the old one, and the test of that, if anything is known of it.
    fn test_before(&mut self, symbol: Symbol, test: Test) -> Option<Option<(Guard, Guard)>> {
        let is_known = |it: &(Guard, Value)| it.1.as_number().is_some() || self.is_tested(it.1.symbol);
        let (old, choice) = self.before.get(&symbol).filter(|it| it.0.iter().any(is_known))?.clone();
        let truth = self.where_any(&old, |logic, value| logic.test(value, test));
        if self.guards.is_larger(truth, MAX_GUARD / 4) {
            return Some(None);
        }
        let choice = choice.unwrap_or_else(|| self.choice(Choice::Unchanged));
        self.before.insert(symbol, (old, Some(choice)));
        Some(Some((choice, truth)))
    }

    /// Decides a test by the earlier ones where they settle it, so that `x == 1` and `x == 2` exclude each other.
    fn relate(&mut self, earlier: &[(Test, Guard)], range: &Range, test: Test, atom: Guard) -> Guard {
        if let Some(truth) = [true, false].into_iter().find(|&truth| test.narrow(range, !truth).is_none()) {
            return truth.into();
        }
        let Some((&(first, guard), rest)) = earlier.split_first() else { return atom };
        match [true, false].map(|truth| first.narrow(range, truth).map(|it| self.relate(rest, &it, test, atom))) {
            [Some(yes), Some(no)] => self.guards.choose(guard, yes, no),
            [yes, no] => yes.or(no).unwrap_or(atom),
        }
    }

    fn is_within(&mut self, value: Value, (low, high): Span) -> Guard {
        if low == high {
            return self.test(value, Test::Equals(low));
        }
        let is_below = low.checked_sub(1).map_or(Guard::FALSE, |below| self.test(value, Test::AtMost(below)));
        let fits = if high == i64::MAX { Guard::TRUE } else { self.test(value, Test::AtMost(high)) };
        self.guards.without(fits, is_below)
    }

    /// Adding a constant is taken not to wrap.
    pub fn compare(&mut self, op: BinaryOp, kind: Arithmetic, a: Value, b: Value) -> Guard {
        let is_unsigned = kind.signedness == Signedness::Unsigned;
        match (op, a.as_number(), b.as_number()) {
            _ if a.symbol == b.symbol => {
                let kind = if a.as_number().is_some() { kind } else { Arithmetic::TOY };
                let [a, b] = [a, b].map(|it| Integer::hold(it.offset.into(), kind.bits));
                (op.apply(kind, a, b) != Some(0)).into()
            }
            (_, Some(_), _) => self.compare(op.mirrored(), kind, b, a),
            (BinaryOp::NotEqual | BinaryOp::Greater | BinaryOp::GreaterOrEqual, ..) => {
                let opposite = self.compare(op.negated(), kind, a, b);
                self.guards.not(opposite)
            }
            (_, _, Some(number)) => {
                let spans = satisfying(op, is_unsigned, number).into_iter().filter(|(low, high)| low <= high);
                let guards: SmallVec<[_; 2]> = spans.map(|span| self.is_within(a, span)).collect();
                self.guards.any(guards)
            }
            (BinaryOp::Equal, ..) if self.are_apart(a, b) => Guard::FALSE,
            _ => {
                let (a, b) = (self.as_at_entry(a, b), self.as_at_entry(b, a));
                let (op, a, b) = if a.symbol < b.symbol { (op, a, b) } else { (op.mirrored(), b, a) };
                let difference = self.terms.add(Term::Difference(a.symbol, b.symbol));
                if is_unsigned && op != BinaryOp::Equal {
                    self.terms.set_unsigned(difference.symbol);
                }
                self.compare(op, Arithmetic::TOY, difference.plus(a.offset.wrapping_sub(b.offset)), Value::number(0))
            }
        }
    }

    /// A test of a difference, for these values of its operands. Unsigned ones may be too large to subtract.
    pub fn test_difference(&mut self, (a, b): (Value, Value), test: Test, is_unsigned: bool) -> Guard {
        let signedness = if is_unsigned { Signedness::Unsigned } else { Arithmetic::TOY.signedness };
        let kind = Arithmetic { signedness, ..Arithmetic::TOY };
        match test {
            Test::Equals(amount) => self.compare(BinaryOp::Equal, kind, a, b.plus(amount)),
            Test::AtMost(amount @ 0..) => self.compare(BinaryOp::LessOrEqual, kind, a, b.plus(amount)),
            Test::AtMost(amount) => self.compare(BinaryOp::Less, kind, a.plus(!amount), b),
        }
    }

    /// A pointer that is compared with a function is a hook or a method. Those are taken to outlast a havoc.
    fn as_at_entry(&mut self, value: Value, other: Value) -> Value {
        match (self.terms.get(value.symbol), self.terms.get(other.symbol)) {
            (Term::Changed(_, address, extent), Term::Procedure(_)) => self.terms.add(Term::Loaded(address, extent)),
            _ => value,
        }
    }

    /// Whether two pointers lead into different objects: two known ones, or a new one and one that was there before.
    fn are_apart(&self, a: Value, b: Value) -> bool {
        let [a, b] = [a, b].map(|it| self.terms.root(it.symbol));
        let is_apart = |own: Symbol, other: Symbol| match self.terms.get(own) {
            Term::Block(_) | Term::Stack(_) if other < own && self.terms.sources(other).is_empty() => true,
            Term::Block(_) | Term::Stack(_) if self.terms.is_entry(other) => true,
            term => term.is_object() && self.terms.get(other).is_object(),
        };
        a != b && (is_apart(a, b) || is_apart(b, a))
    }

    /// Where the value at hand has a property.
    pub fn where_any(&mut self, values: &Values, mut has: impl FnMut(&mut Self, Value) -> Guard) -> Guard {
        values.iter().fold(Guard::FALSE, |all, &(guard, value)| {
            let own = has(self, value);
            self.guards.choose(guard, own, all)
        })
    }

    /// Where they lie in each of the stretches that these rising numbers end, and then where they lie above all. A search
    /// tree makes each guard short.
    pub fn stretches(&mut self, values: &Values, ends: &[i64]) -> Vec<Guard> {
        let (lower, [middle, upper @ ..]) = ends.split_at(ends.len() / 2) else { return vec![Guard::TRUE] };
        let is_low = self.where_any(values, |logic, value| logic.test(value, Test::AtMost(*middle)));
        let mut all = Vec::new();
        for (side, ends) in [(is_low, lower), (self.guards.not(is_low), upper)] {
            let own = if side.is_false() { vec![side; ends.len() + 1] } else { self.stretches(values, ends) };
            all.extend(own.into_iter().map(|it| self.guards.and(side, it)));
        }
        all
    }

    pub fn equals(&mut self, values: &Values, number: i64) -> Guard {
        self.where_any(values, |logic, value| logic.test(value, Test::Equals(number)))
    }

    /// Where they are other than zero.
    pub fn truth(&mut self, values: &Values) -> Guard {
        let is_zero = self.equals(values, 0);
        self.guards.not(is_zero)
    }

    /// One where the guard holds, and zero elsewhere.
    pub fn indicator(&mut self, guard: Guard) -> Values {
        self.choose(guard, &Self::only(Value::number(1)), &Self::only(Value::number(0)))
    }

    pub fn choose(&mut self, test: Guard, yes: &Values, no: &Values) -> Values {
        if yes == no {
            return yes.clone();
        }
        let mut all: Values = yes.iter().map(|&(guard, value)| (self.guards.and(guard, test), value)).collect();
        all.extend(no.iter().map(|&(guard, value)| (self.guards.without(guard, test), value)));
        self.gather(all)
    }

    /// Without the values that a path rules out, and with the guards that are left open.
    pub fn given(&mut self, values: &Values, path: Guard) -> Values {
        if values.len() == 1 {
            return values.clone();
        }
        let all = values.iter().map(|&(guard, value)| (self.guards.given(guard, path), value)).collect();
        self.gather(all)
    }

    pub fn flat_map(&mut self, values: &Values, mut each: impl FnMut(&mut Self, Value) -> Values) -> Values {
        if let [(_, only)] = values[..] {
            return each(self, only);
        }
        let mut all = Values::new();
        for &(outer, value) in values {
            all.extend(each(self, value).into_iter().map(|(inner, value)| (self.guards.and(outer, inner), value)));
        }
        self.gather(all)
    }

    pub fn map(&mut self, values: &Values, mut each: impl FnMut(&mut Self, Value) -> Value) -> Values {
        self.flat_map(values, |logic, value| Self::only(each(logic, value)))
    }

    /// Applies an operation to each pair that can occur together.
    pub fn pairs(&mut self, a: &Values, b: &Values, mut each: impl FnMut(&mut Self, Value, Value) -> Values) -> Values {
        if let ([(_, a)], [(_, b)]) = (&a[..], &b[..]) {
            return each(self, *a, *b);
        }
        let mut all = Values::new();
        for (&(first, a), &(second, b)) in a.iter().cartesian_product(b) {
            let both = self.guards.and(first, second);
            if !both.is_false() {
                all.extend(each(self, a, b).into_iter().map(|(inner, value)| (self.guards.and(both, inner), value)));
            }
        }
        self.gather(all)
    }

    /// Makes `Values` of guarded values: each once, and no more than a few.
    pub fn gather(&mut self, all: Values) -> Values {
        let mut values = Values::new();
        for (guard, value) in all.into_iter().filter(|it| !it.0.is_false()) {
            match values.iter_mut().find(|it| it.1 == value) {
                Some(same) => same.0 = self.guards.or(same.0, guard),
                None => values.push((guard, value)),
            }
        }
        let are_numbers = values.len() <= MAX_NUMBERS && values.iter().all(|it| it.1.as_number().is_some());
        if values.len() > MAX_VALUES && (self.is_hurried || !are_numbers) {
            values = self.blend_alike(values);
        }
        let has_block =
            !self.is_hurried && values.iter().any(|it| matches!(self.terms.get(it.1.symbol), Term::Block(_)));
        // A branch that tests a blend would be cut off from all that the comparison was about.
        let is_truth = values.len() == 2 && values.iter().all(|it| matches!(it.1.as_number(), Some(0 | 1)));
        let most = if has_block || is_truth { 3 * MAX_GUARD } else { MAX_GUARD };
        match values[..] {
            [] => Self::only(self.unknown()),
            [(_, only)] => Self::only(only),
            _ if values.iter().any(|it| self.guards.is_larger(it.0, most)) => self.blend_large(values, most),
            _ => values,
        }
    }

    /// Keeps apart what a status or a pointer is tested for: zero, each sign, and the first few objects.
    fn blend_alike(&mut self, values: Values) -> Values {
        let mut objects = 4..MAX_VALUES - 1;
        let mut class = |value: Value| match self.span(value) {
            _ if value.is_failure() => Some(3),
            (0, 0) => Some(0),
            (_, ..0) => Some(1),
            _ if self.terms.get(value.symbol).is_object() => objects.next(),
            (1.., _) => Some(2),
            _ => None,
        };
        let classified = values.into_iter().map(|it| (class(it.1), it)).collect();
        self.blend_classes(classified)
    }

    /// One value for each class.
    pub fn blend_classes<Class: Ord>(&mut self, mut values: Vec<(Class, (Guard, Value))>) -> Values {
        values.sort_by(|a, b| a.0.cmp(&b.0));
        let blend = |alike: &[(Class, (Guard, Value))]| {
            let alike = alike.iter().map(|it| it.1).collect_vec();
            (self.guards.any(alike.iter().map(|it| it.0)), self.blend_guarded(&alike))
        };
        values.chunk_by(|a, b| a.0 == b.0).map(blend).collect()
    }

    fn blend_guarded(&mut self, values: &[(Guard, Value)]) -> Value {
        let blend = self.blend(&values.iter().map(|it| it.1).collect_vec());
        if blend != values[0].1 {
            let earlier = values.iter().flat_map(|it| self.blurred(it.1.symbol)).copied();
            let own = self.guards.support_of_all(values.iter().map(|it| it.0));
            let atoms = own.into_iter().chain(earlier).unique().take(MAX_BLURRED).collect();
            self.blurred.insert(blend.symbol, atoms);
        }
        blend
    }

    /// The atoms that a symbol depends on in a way that is no longer known.
    pub fn blurred(&self, symbol: Symbol) -> &[Atom] {
        self.blurred.get(&symbol).map_or(&[], |it| it)
    }

    fn blend_large(&mut self, values: Values, most: usize) -> Values {
        let (large, mut kept): (Values, Values) =
            values.iter().copied().partition(|it| self.guards.is_larger(it.0, most));
        let covered = self.guards.any(kept.iter().map(|it| it.0));
        if large.len() == 1 || self.guards.is_larger(covered, most) {
            return Self::only(self.blend_guarded(&values));
        }
        kept.push((self.guards.not(covered), self.blend_guarded(&large)));
        kept
    }

    pub fn span(&self, value: Value) -> Span {
        self.terms.span_of_value(value)
    }

    /// One value that stands for any of these.
    pub fn blend(&mut self, values: &[Value]) -> Value {
        if values.iter().map(|it| it.plain()).all_equal() {
            return values[0];
        }
        let name = self.name();
        let is_number = |it: &Value| matches!(self.terms.get(it.symbol), Term::Zero | Term::Among(..));
        let hull = values.iter().map(|&it| self.span(it)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let blend = match hull.filter(|_| values.iter().all(is_number)) {
            Some(span) => self.terms.add(Term::Among(name, span)),
            None => self.terms.derived(name, values.iter().copied()),
        };
        if values.iter().all(|it| !self.terms.range(it.symbol).allows(it.offset.wrapping_neg())) {
            self.terms.set_nonzero(blend.symbol);
        }
        blend
    }

    /// Frees what a finished summary has no use for.
    pub fn shrink(&mut self) {
        self.guards.shrink();
        (self.tests, self.blurred) = Default::default();
    }
}

codec!(Logic { terms, guards, propositions; is_hurried, tests, before, given_up, estranged, blurred, names, choices });
codec!(
    enum Proposition {
        Test(symbol, test),
        Choice(choice),
    }
);
codec!(
    enum Test {
        Equals(number),
        AtMost(number),
    }
);
codec!(
    enum Choice {
        Free,
        Failure,
        Outcome,
        Join,
        Hidden,
        Guess,
        Unchanged,
    }
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tests_of_one_symbol_are_related() {
        let mut logic = Logic::default();
        let x = logic.unknown();
        let [one, two] = [1, 2].map(|number| logic.test(x, Test::Equals(number)));
        assert!(logic.guards.and(one, two).is_false());
        let is_positive = logic.compare(BinaryOp::Greater, Arithmetic::TOY, x, Value::number(0));
        assert!(logic.guards.without(two, is_positive).is_false());
        assert_eq!(logic.test(x.plus(1), Test::Equals(3)), two);
    }

    #[test]
    fn many_error_codes_are_still_told_from_success() {
        let mut logic = Logic::default();
        let (mut status, mut succeeds) = (Logic::only(Value::number(0)), Guard::TRUE);
        for code in 1..20 {
            let fails = logic.choice(Choice::Free);
            status = logic.choose(fails, &Logic::only(Value::number(-code)), &status);
            succeeds = logic.guards.without(succeeds, fails);
        }
        assert!(status.len() <= MAX_VALUES);
        assert_eq!(logic.equals(&status, 0), succeeds);
    }
}
